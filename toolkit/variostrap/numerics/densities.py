"""The Gaussian density of values at sites, as a product over blocks.

The covariance is ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. Of some columns C, the
likelihood needs ``log|V|`` and the products ``C' inv(V) C``.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist, pdist, squareform

from .arrays import Array, Floats
from .blocks import Block, Sites
from .covariance import correlation
from .models import Model


@dataclass(frozen=True)
class Density:
    """A model at some sites. It is exact if there is one block.

    The model holds for the coordinates multiplied by `stretch`, a matrix of shape (2, 2).
    """

    sites: Sites
    blocks: Sequence[Block]
    model: Model
    stretch: Array | None = None

    @cached_property
    def coords(self) -> Floats:
        """Where the sites are, for the model."""
        coords = self.sites.coords
        return coords if self.stretch is None else stretched(coords, self.stretch)

    def _correlation(self, members: Array, phi: float) -> Floats:
        """Return R for the sites' sums, in LAPACK's order. Only the lower triangle is certain."""
        coords, n = self.coords[members], len(members)
        if n <= 256:  # the model's curve is the dearest part, so each pair is evaluated once
            matrix = squareform(correlation(pdist(coords), self.model, phi), checks=False)
            np.fill_diagonal(matrix, 1)
        else:
            matrix = np.zeros((n, n))
            for start in range(0, n, 32):  # pieces that stay in the cache
                distance = cdist(coords[start : start + 32], coords[start:])
                matrix[start : start + 32, start:] = correlation(distance, self.model, phi)
        if (roots := self.sites.roots[members]).max() > 1:
            matrix *= roots
            matrix *= roots[:, None]
        return matrix.T

    def products(
        self, phi: float, rsv: Floats, columns: Floats, terms: int
    ) -> tuple[Floats, Floats, Floats]:
        """Return, by rsv, log|V|, the products with the first `terms` columns, and the squares.

        R is rotated to a tridiagonal matrix, after which each rsv costs one pass over the sites.
        """
        within = self.sites.contrasts(columns)
        determinant = len(within) * np.log1p(-rsv)
        cross = within[:, :terms].T @ within / (1 - rsv[:, None, None])
        squares = np.einsum("ik,ik->k", within, within) / (1 - rsv[:, None])
        for diagonal, beside, signs, rotated in self._rotated(phi, self.sites.sums(columns)):
            band = np.ones((2, len(diagonal)), order="F")
            for i, share in enumerate(rsv):
                pivots, band[1, :-1], _ = lapack.dpttrf(
                    1 - share + share * diagonal, share * beside[:-1], True, True
                )
                white, weights = lapack.dtbtrs(band, rotated, "L", diag="U")[0], signs / pivots
                determinant[i] += signs @ np.log(pivots)
                cross[i] += (white[:, :terms].T * weights) @ white
                squares[i] += weights @ np.square(white, out=white)
        return determinant, cross, squares

    def _rotated(self, phi: float, sums: Floats) -> Iterator[list[Floats]]:
        """Yield long tridiagonal matrices, of many blocks each, with signs and rotated columns.

        A block given its neighbours is the density of both, less that of the neighbours.
        """
        parts, held = [], 0
        for number, (members, known) in enumerate(self.blocks, 1):
            matrix = self._correlation(members, phi)
            for n, sign in ((known, -1.0), (len(members), 1.0))[known == 0 :]:
                packed, diagonal, beside, scales, _ = lapack.dsytrd(
                    matrix[:n, :n], lower=1, lwork=n * (8 if n < 500 else 32), overwrite_a=sign > 0
                )
                rotated, work = sums[members[:n]], 64 * sums.shape[1] + 5000
                work = work if sums.shape[1] > 8 else 8  # few columns are faster without blocking
                rotated[1:] = lapack.dormqr("L", "T", packed[1:, :-1], scales, rotated[1:], work)[0]
                parts.append((diagonal, np.append(beside, 0), np.full(n, sign), rotated))
                held += rotated.size
            if held > 100_000 or number == len(self.blocks):
                yield [np.asfortranarray(np.concatenate(p)) for p in zip(*parts, strict=True)]
                parts, held = [], 0

    def _covariance(self, members: Array, phi: float, rsv: float) -> Floats:
        matrix = self._correlation(members, phi)
        matrix *= rsv
        matrix.flat[:: len(matrix) + 1] += 1 - rsv
        return matrix

    def _factors(self, phi: float, rsv: float) -> Iterator[tuple[Array, int, Floats]]:
        for members, known in self.blocks:
            matrix = self._covariance(members, phi, rsv)
            yield members, known, lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[0]

    def whiten(self, phi: float, rsv: float, columns: Floats) -> tuple[Floats, Floats]:
        """Return each row's share of log|V|, and the columns made independent."""
        sums, logs = self.sites.sums(columns), np.full(len(columns), np.log1p(-rsv))
        white = np.concatenate([sums, self.sites.contrasts(columns) / np.sqrt(1 - rsv)])
        for members, known, factor in self._factors(phi, rsv):
            white[members[known:]] = _solved(factor, sums[members])[known:]
            logs[members[known:]] = 2 * np.log(factor.diagonal()[known:])
        return logs, white

    def gram(self, phi: float, rsv: float, columns: Floats, knots: Array) -> tuple[float, Floats]:
        """Return ``log|V|`` and ``C' inv(V) C``, exactly as far as the field at `knots` goes.

        Blocks miss long-range correlation. With knots across the map, little of it is left to them.
        """
        sums, within, k = self.sites.sums(columns), self.sites.contrasts(columns), len(knots)
        determinant, gram = len(within) * np.log1p(-rsv), np.zeros((k + sums.shape[1],) * 2)
        gram[k:, k:] = within.T @ within / (1 - rsv)
        at = self.coords[knots]
        root = np.linalg.cholesky(correlation(cdist(at, at), self.model, phi) + 1e-6 * np.eye(k))
        for members, known in self.blocks:
            matrix, both = self._covariance(members, phi, rsv), sums[members]
            if k:
                loads = correlation(cdist(self.coords[members], at), self.model, phi)
                loads *= np.sqrt(rsv) * self.sites.roots[members, None]
                loads = blas.dtrsm(1, root, loads.T, lower=1, overwrite_b=1)
                matrix = blas.dsyrk(-1, loads, 1, matrix, trans=1, lower=1, overwrite_c=1)
                both = np.hstack([loads.T, both])
            factor = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[0]
            white = _solved(factor, both)[known:]
            determinant += 2 * np.log(factor.diagonal()[known:]).sum()
            gram += white.T @ white
        inner = gram[:k, :k] + np.eye(k)
        explained = gram[k:, :k] @ np.linalg.solve(inner, gram[:k, k:])
        return determinant + np.linalg.slogdet(inner)[1], gram[k:, k:] - explained

    def precision(self, phi: float, rsv: float) -> tuple[Callable[[Floats], Floats], Floats]:
        """Return a function that multiplies a column by inv(V), and the diagonal of inv(V)."""
        sites, parts = self.sites, []
        for members, known, factor in self._factors(phi, rsv):
            rows = np.tril(lapack.dtrtri(factor, lower=1)[0])[known:]
            layout = np.tile(members, len(rows)), len(members) * np.arange(len(rows) + 1)
            parts.append(sparse.csr_array((rows.ravel(), *layout), (len(rows), len(sites))))
        root, share = sparse.vstack(parts, "csr"), 1 / sites.counts

        def multiply(column: Floats) -> Floats:
            sums = sites.sums(column)
            within = column - sites.spread(sums)
            return sites.spread(root.T @ (root @ sums)) + within / (1 - rsv)

        diagonal = root.power(2).sum(axis=0) * share + (1 - share) / (1 - rsv)
        return multiply, diagonal[sites.index]

    def simulate(self, phi: float, rsv: float, noise: Floats) -> Floats:
        """Turn independent normal columns into fields with the covariance V."""
        drawn = self.sites.sums(noise)
        sums = drawn.copy()
        for members, known, factor in self._factors(phi, rsv):
            given = blas.dtrsm(1, factor[:known, :known], sums[members[:known]], lower=1)
            both = np.concatenate([given, drawn[members[known:]]])
            sums[members[known:]] = np.tril(factor)[known:] @ both
        return self.sites.spread(sums - np.sqrt(1 - rsv) * drawn) + np.sqrt(1 - rsv) * noise


def stretched(coords: Floats, matrix: Array) -> Floats:
    """Return coordinates, from the first point, with east and north multiplied by a matrix."""
    moved = coords - coords[0]
    moved[:, :2] = moved[:, :2] @ matrix
    return moved


def _solved(factor: Floats, columns: Floats) -> Floats:
    return blas.dtrsm(1, factor, columns.T, side=1, lower=1, trans_a=1).T
