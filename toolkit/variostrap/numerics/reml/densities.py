"""The Gaussian density of values at sites, as a product over blocks.

The covariance is ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. Of some columns C, the
likelihood needs ``log|V|`` and the products ``C' inv(V) C``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from ..arrays import Array, Floats
from ..cholesky import correlation
from ..distances import diagonal
from ..models import Model
from .blocks import Block, Layout, Sites, packed_distances

_PIECE = 16_384  # numbers that stay in the processor's cache between two passes
_KEPT_UP_TO = 1500  # sites in a block whose distances are kept; more would double the memory
_CHUNK = 200_000  # rotated numbers that are held at a time
_MANY_COLUMNS = 40  # from here on, eigenvectors pay for themselves


class Products(NamedTuple):
    """What the likelihood needs of the columns C, of which the first are the design X.

    Attributes
    ----------
    log_determinant : array (rsv,)
        ``log|V|``.
    cross : array (rsv, terms, columns)
        ``X' inv(V) C``.
    squares : array (rsv, columns)
        The diagonal of ``C' inv(V) C``.
    """

    log_determinant: Floats
    cross: Floats
    squares: Floats


class _Rotated(NamedTuple):
    """A correlation matrix that was rotated to a tridiagonal one, and the columns with it.

    Each array has a row for each site. Several of these can be stacked. A block given its
    neighbours is the density of both less that of the neighbours, so `sign` is 1 or -1.
    """

    diagonal: Floats
    beside: Floats
    sign: Floats
    columns: Floats


@dataclass(frozen=True)
class Density:
    """A model at sites that are laid out in blocks.

    The model holds for the coordinates multiplied by `stretch`, a matrix of shape (2, 2).
    If it `drops_constant`, the correlation that is left across the map is taken out of R.
    """

    layout: Layout
    model: Model
    stretch: Array | None = None
    drops_constant: bool = False

    @property
    def sites(self) -> Sites:
        """The sites."""
        return self.layout.sites

    @cached_property
    def coords(self) -> Floats:
        """Where the sites are, for the model."""
        coords = self.sites.coords
        return coords if self.stretch is None else stretched(coords, self.stretch)

    def _structured_part(self, number: int, phi: float, rsv: float, constant: float) -> Floats:
        """Return the lower triangle of ``rsv * (R - constant)`` for one block."""

        def covariance(distances: Floats) -> Floats:
            return rsv * (correlation(distances, self.model, phi) - constant)

        members = self.layout.blocks[number].members
        n = len(members)
        if n > _KEPT_UP_TO:
            coords = self.coords[members]
            upper = np.zeros((n, n))
            for start in range(0, n, 16):
                rows = slice(start, start + 16)
                upper[rows, start:] = np.triu(covariance(cdist(coords[rows], coords[start:])))
            return upper.T
        if self.stretch is None:
            distances = self.layout.distances[number]
        else:
            distances = packed_distances(self.coords[members])
        packed = np.empty_like(distances)
        for start in range(0, len(packed), _PIECE):
            packed[start : start + _PIECE] = covariance(distances[start : start + _PIECE])
        return lapack.dtpttr(n, packed, "L")[0]

    def _covariances(self, phi: float, rsv: float) -> Iterator[tuple[Block, Floats]]:
        """Yield each block with V for its sites' sums. Only the lower triangle is filled."""
        constant = 0.0
        if self.drops_constant:
            constant = 1 - self.model.rise(np.array([diagonal(self.coords) / phi])).item()
        for number, block in enumerate(self.layout.blocks):
            matrix = self._structured_part(number, phi, rsv, constant)
            counts = self.sites.counts[block.members]
            if counts.max() > 1:
                matrix *= np.sqrt(counts)
                matrix *= np.sqrt(counts)[:, None]
            np.fill_diagonal(matrix, 1 - rsv + rsv * (1 - constant) * counts)
            yield block, matrix

    def products(self, phi: float, rsv: Floats, columns: Floats, terms: int) -> Products:
        """Return the products for one phi and many rsv. The first `terms` columns are X.

        The rotation that makes R tridiagonal or diagonal does the same to V at every rsv. After
        it, each rsv costs one pass over the sites.
        """
        within = self.sites.contrasts(columns)
        total = Products(
            len(within) * np.log1p(-rsv),
            within[:, :terms].T @ within / (1 - rsv[:, None, None]),
            np.einsum("ik,ik->k", within, within) / (1 - rsv[:, None]),
        )
        rotate, add = _to_tridiagonal, _add_tridiagonal
        if columns.shape[1] >= _MANY_COLUMNS:
            rotate, add = _to_diagonal, _add_diagonal
        sums = self.sites.sums(columns)
        parts = []
        held = 0
        for number, ((members, known), matrix) in enumerate(self._covariances(phi, 1), 1):
            if known:
                parts.append(rotate(matrix[:known, :known].copy("F"), sums[members[:known]], -1))
            parts.append(rotate(matrix, sums[members], 1))
            held += (known + len(members)) * columns.shape[1]
            if held > _CHUNK or number == len(self.layout.blocks):
                add(total, _stacked(parts), rsv)
                parts = []
                held = 0
        return total

    def _factors(self, phi: float, rsv: float) -> Iterator[tuple[Array, int, Floats]]:
        """Yield each block's members, how many are known, and its lower Cholesky factor."""
        for (members, known), matrix in self._covariances(phi, rsv):
            yield members, known, _cholesky(matrix)

    def whiten(self, phi: float, rsv: float, columns: Floats) -> tuple[Floats, Floats]:
        """Return each row's share of log|V|, and the columns made independent."""
        sums = self.sites.sums(columns)
        logs = np.full(len(columns), np.log1p(-rsv))
        white = np.empty(columns.shape)
        white[len(sums) :] = self.sites.contrasts(columns) / np.sqrt(1 - rsv)
        for members, known, factor in self._factors(phi, rsv):
            white[members[known:]] = _solved(factor, sums[members])[known:]
            logs[members[known:]] = 2 * np.log(factor.diagonal()[known:])
        return logs, white

    def gram(
        self, phi: float, rsv: float, columns: Floats, knots: Array | None = None
    ) -> tuple[float, Floats]:
        """Return ``log|V|`` and ``C' inv(V) C``, exactly as far as the field at `knots` goes.

        Blocks miss long-range correlation. With knots across the map, V is ``W + A A'``, where the
        loads A carry what the knots explain, and only W is left to the blocks. Woodbury's identity
        then gives both results from ``log|W|`` and the products of A and C with inv(W).
        """
        sums = self.sites.sums(columns)
        within = self.sites.contrasts(columns)
        k = 0
        if knots is not None:
            k = len(knots)
            sums = np.hstack([self._loads(phi, rsv, knots), sums])
        determinant = len(within) * np.log1p(-rsv)
        gram = np.zeros((sums.shape[1], sums.shape[1]))
        gram[k:, k:] = within.T @ within / (1 - rsv)
        for (members, known), matrix in self._covariances(phi, rsv):
            both = sums[members]
            if k:
                matrix = blas.dsyrk(-1, both[:, :k].T, 1, matrix, trans=1, lower=1, overwrite_c=1)
            factor = _cholesky(matrix)
            white = _solved(factor, both)[known:]
            determinant += 2 * np.log(factor.diagonal()[known:]).sum()
            gram += white.T @ white
        inner = gram[:k, :k] + np.eye(k)
        explained = gram[k:, :k] @ np.linalg.solve(inner, gram[:k, k:])
        return determinant + np.linalg.slogdet(inner)[1], gram[k:, k:] - explained

    def _loads(self, phi: float, rsv: float, knots: Array) -> Floats:
        """Return A with shape (sites, knots). The trace on the diagonal keeps W positive."""
        at = self.coords[knots]
        among = correlation(cdist(at, at), self.model, phi) + 1e-6 * np.eye(len(at))
        root = np.linalg.cholesky(among)
        loads = np.empty((len(self.coords), len(at)))
        rows = max(_PIECE // len(at), 1)
        for start in range(0, len(loads), rows):
            piece = slice(start, start + rows)
            loads[piece] = correlation(cdist(self.coords[piece], at), self.model, phi)
        loads *= np.sqrt(rsv) * self.sites.roots[:, None]
        return blas.dtrsm(1, root, loads.T, lower=1, overwrite_b=1).T

    def precision(self, phi: float, rsv: float) -> tuple[Callable[[Floats], Floats], Floats]:
        """Return a function that multiplies a column by inv(V), and the diagonal of inv(V)."""
        sites, parts = self.sites, []
        for members, known, factor in self._factors(phi, rsv):
            rows = lapack.dtrtri(factor, lower=1)[0][known:]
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
            sums[members[known:]] = factor[known:] @ both
        return self.sites.spread(sums - np.sqrt(1 - rsv) * drawn) + np.sqrt(1 - rsv) * noise


def stretched(coords: Floats, matrix: Array) -> Floats:
    """Return coordinates, from the first point, with east and north multiplied by a matrix."""
    moved = coords - coords[0]
    moved[:, :2] = moved[:, :2] @ matrix
    return moved


def _cholesky(matrix: Floats) -> Floats:
    return lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[0]


def _stacked(parts: list[_Rotated]) -> _Rotated:
    return _Rotated(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _to_tridiagonal(matrix: Floats, columns: Floats, sign: int) -> _Rotated:
    n = len(matrix)
    work = n * (16 if n < 500 else 32)
    reflectors, diagonal, beside, scales, _ = lapack.dsytrd(
        matrix, lower=1, lwork=work, overwrite_a=1
    )
    # With the least workspace, LAPACK takes the way that is faster for few columns.
    columns[1:] = lapack.dormqr(
        "L", "T", reflectors[1:, :-1], scales, columns[1:], columns.shape[1]
    )[0]
    return _Rotated(diagonal, np.concatenate([beside, [0]]), np.full(n, float(sign)), columns)


def _add_tridiagonal(total: Products, rotated: _Rotated, rsv: Floats) -> None:
    terms = total.cross.shape[1]
    columns = np.asfortranarray(rotated.columns)
    signed = columns * rotated.sign[:, None]
    for i, share in enumerate(rsv):
        diagonal = 1 - share + share * rotated.diagonal
        pivots, _, solved, _ = lapack.dptsv(diagonal, share * rotated.beside[:-1], columns)
        gram = signed.T @ solved
        total.log_determinant[i] += rotated.sign @ np.log(pivots)
        total.cross[i] += gram[:terms]
        total.squares[i] += gram.diagonal()


def _to_diagonal(matrix: Floats, columns: Floats, sign: int) -> _Rotated:
    n = len(matrix)
    eigenvalues, eigenvectors, _ = lapack.dsyevd(matrix, lower=1, overwrite_a=1)
    return _Rotated(eigenvalues, np.zeros(n), np.full(n, float(sign)), eigenvectors.T @ columns)


def _add_diagonal(total: Products, rotated: _Rotated, rsv: Floats) -> None:
    terms = total.cross.shape[1]
    variances = 1 - rsv[:, None] + rsv[:, None] * rotated.diagonal
    weights = rotated.sign / variances
    total.log_determinant[:] += np.log(variances) @ rotated.sign
    total.squares[:] += weights @ np.square(rotated.columns)
    for term in range(terms):
        total.cross[:, term] += (weights * rotated.columns[:, term]) @ rotated.columns


def _solved(factor: Floats, columns: Floats) -> Floats:
    return blas.dtrsm(1, factor, columns.T, side=1, lower=1, trans_a=1).T
