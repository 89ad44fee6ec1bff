"""The Gaussian density of values at sites, as a product over blocks.

Of some columns C with the shape (records, k), the likelihood needs ``log|V|`` and the products
``C' inv(V) C``.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from ..core.cautions import InputError
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.distances import diagonal
from ..core.numerics.models import Model
from ..core.numerics.sites import Sites
from .block_vecchia import Block, Layout, packed_distances
from .rotations import Products, Rotation

_PIECE = 16_384  # numbers that stay in the processor's cache between two passes
_KEPT_UP_TO = 1500  # sites in a block whose distances are kept; more would double the memory
_MOST_KEPT = 1_000_000  # numbers in the Cholesky factors of one point
_MOST_ROTATED = 200_000  # numbers that are held at a time


class Gram(NamedTuple):
    """``log|V|``, and the matrix ``C' inv(V) C`` with the shape (k, k)."""

    log_determinant: float
    matrix: Floats


class Whitened(NamedTuple):
    """Each record's share of ``log|V|`` (records,), and the columns made independent."""

    log_variances: Floats
    columns: Floats


class Reduced(NamedTuple):
    """What `Density.products` needs of the columns C, whatever the parameters. C begins with X.

    Attributes
    ----------
    sums : array (sites, columns)
        The sites' sums.
    cross : array (terms, columns)
        ``X' C`` of the contrasts within sites.
    squares : array (columns,)
        The diagonal of their ``C' C``.
    """

    sums: Floats
    cross: Floats
    squares: Floats


class Precision(NamedTuple):
    """A function that multiplies a column by inv(V), and the diagonal (records,) of inv(V)."""

    multiply: Callable[[Floats], Floats]
    diagonal: Floats


@dataclass(frozen=True)
class Density:
    """A model at sites that are laid out in blocks.

    The model holds for the coordinates multiplied by `transform`, a matrix of shape (2, 2).
    If it `drops_constant`, the correlation that is left across the map is taken out of R.

    The `cluster_share` of the nugget is an effect that the records of a site have in common. Sums
    and contrasts are first scaled so that the nugget is the same for all, as it is without one.
    """

    layout: Layout
    model: Model
    transform: Array | None = None
    drops_constant: bool = False
    cluster_share: float = 0

    @property
    def sites(self) -> Sites:
        """The sites."""
        return self.layout.sites

    @cached_property
    def coords(self) -> Floats:
        """Where the sites are, for the model."""
        if self.transform is None:
            return self.sites.coords
        return transformed(self.sites.coords, self.transform)

    @cached_property
    def _sum_variance(self) -> Floats:
        """The variance (sites,) that a nugget of 1 gives to each site's sum."""
        return 1 + self.cluster_share * (self.sites.counts - 1)

    @cached_property
    def _counts(self) -> Floats:
        """How many independent records each site is worth."""
        return self.sites.counts / self._sum_variance

    def _sums(self, columns: Floats) -> Floats:
        sums = self.sites.sums(columns)
        if self.cluster_share:
            sums /= np.sqrt(self._sum_variance)[:, None]
        return sums

    def _contrasts(self, columns: Floats) -> Floats:
        return self.sites.contrasts(columns) / np.sqrt(1 - self.cluster_share)

    @cached_property
    def _log_scaling(self) -> Floats:
        """What that scaling takes out of ``log|V|``: for the sites, and then their contrasts."""
        of_contrasts = np.full(self.sites.repeats, np.log1p(-self.cluster_share))
        return np.concatenate([np.log(self._sum_variance), of_contrasts])

    def _structured_part(self, number: int, phi: float, rsv: float, constant: float) -> Floats:
        """Return the lower triangle of ``rsv * (R - constant)`` for one block."""

        def covariance(distances: Floats) -> Floats:
            values = self.model.correlation(distances, phi)
            values -= constant
            values *= rsv
            return values

        members = self.layout.blocks[number].members
        n = len(members)
        if n > _KEPT_UP_TO:
            coords = self.coords[members]
            upper = np.zeros((n, n))
            for start in range(0, n, 16):
                rows = slice(start, start + 16)
                upper[rows, start:] = np.triu(covariance(cdist(coords[rows], coords[start:])))
            return upper.T

        if self.transform is None:
            distances = self.layout.distances[number]
        else:
            distances = packed_distances(self.coords[members])
        packed = np.empty_like(distances)
        for start in range(0, len(packed), _PIECE):
            piece = slice(start, start + _PIECE)
            packed[piece] = covariance(distances[piece])
        lower, _ = lapack.dtpttr(n, packed, "L")
        return lower

    def _covariances(self, phi: float, rsv: float) -> Iterator[tuple[Block, Floats]]:
        """Yield each block with V for its sites' sums. Only the lower triangle is filled."""
        constant = 0.0
        if self.drops_constant:
            constant = 1 - self.model.standardized(np.array([diagonal(self.coords) / phi])).item()
        for number, block in enumerate(self.layout.blocks):
            matrix = self._structured_part(number, phi, rsv, constant)
            counts = self._counts[block.members]
            if counts.max() > 1:
                roots = np.sqrt(counts)
                matrix *= roots
                matrix *= roots[:, None]
            np.fill_diagonal(matrix, 1 - rsv + rsv * (1 - constant) * counts)
            yield block, matrix

    @cached_property
    def _kept_factors(self) -> dict[tuple[float, float], list[tuple[Block, Floats]]]:
        return {}

    def _factors(self, phi: float, rsv: float) -> Iterable[tuple[Block, Floats]]:
        """Return each block with its lower Cholesky factor. Small ones serve many batches."""
        factors = ((block, _cholesky(matrix)) for block, matrix in self._covariances(phi, rsv))
        if sum(len(block.members) ** 2 for block in self.layout.blocks) > _MOST_KEPT:
            return factors
        if (phi, rsv) not in self._kept_factors:
            self._kept_factors[phi, rsv] = list(factors)
        return self._kept_factors[phi, rsv]

    def reduced(self, columns: Floats, terms: int) -> Reduced:
        """Reduce the columns (records, k) for `products`. The first `terms` of them are X."""
        within = self.sites.contrasts(columns)
        return Reduced(
            sums=self.sites.sums(columns),
            cross=within[:, :terms].T @ within,
            squares=np.einsum("ik,ik->k", within, within),
        )

    def products(self, phi: float, rsv: Floats, columns: Reduced) -> Products:
        """Return the products for one phi and many rsv."""
        sums = columns.sums / np.sqrt(self._sum_variance)[:, None]
        individual = (1 - rsv) * (1 - self.cluster_share)
        total = Products(
            log_determinant=self.sites.repeats * np.log1p(-rsv) + self._log_scaling.sum(),
            cross=columns.cross / individual[:, None, None],
            squares=columns.squares / individual[:, None],
        )
        rotation = Rotation.fastest_for(sums.shape[1])
        parts = []
        held = 0
        for block, matrix in self._covariances(phi, 1):
            members, known = block
            if known:
                of_neighbours = matrix[:known, :known].copy("F")
                parts.append(rotation.rotate(of_neighbours, sums[members[:known]], -1))
            parts.append(rotation.rotate(matrix, sums[members], 1))
            held += (known + len(members)) * sums.shape[1]
            if held > _MOST_ROTATED or block is self.layout.blocks[-1]:
                rotation.add(total, parts, rsv)
                parts = []
                held = 0
        return total

    def whiten(self, phi: float, rsv: float, columns: Floats) -> Whitened:
        """Return ``inv(L) C``, where ``V = L L'``. The sites come first, then their contrasts."""
        sums = self._sums(columns)
        log_variances = np.full(len(columns), np.log1p(-rsv))
        white = np.empty(columns.shape)
        white[len(sums) :] = self._contrasts(columns) / np.sqrt(1 - rsv)
        for (members, known), factor in self._factors(phi, rsv):
            white[members[known:]] = _solved(factor, sums[members])[known:]
            log_variances[members[known:]] = 2 * np.log(factor.diagonal()[known:])
        return Whitened(log_variances + self._log_scaling, white)

    def gram(self, phi: float, rsv: float, columns: Floats, knots: Array | None = None) -> Gram:
        """Return ``log|V|`` and ``C' inv(V) C``, exactly as far as the field at `knots` goes.

        Blocks miss long-range correlation. With knots across the map, V is ``W + A A'``, where the
        loads A carry what the knots explain, and only W is left to the blocks. Woodbury's identity
        then gives both results from ``log|W|`` and the products of A and C with inv(W).
        """
        sums = self._sums(columns)
        within = self._contrasts(columns)
        loads = np.empty((len(sums), 0))
        if knots is not None:
            loads = self._loads(phi, rsv, knots)
        k = loads.shape[1]

        log_determinant = len(within) * np.log1p(-rsv) + self._log_scaling.sum()
        gram = np.zeros((k + sums.shape[1], k + sums.shape[1]))
        gram[k:, k:] = within.T @ within / (1 - rsv)
        for (members, known), matrix in self._covariances(phi, rsv):
            rows = sums[members]
            if k:  # W = V - A A'
                own = loads[members]
                matrix = blas.dsyrk(-1, own.T, 1, matrix, trans=1, lower=1, overwrite_c=1)
                rows = np.hstack([own, rows])
            factor = _cholesky(matrix)
            white = _solved(factor, rows)[known:]
            log_determinant += 2 * np.log(factor.diagonal()[known:]).sum()
            gram += white.T @ white

        inner = gram[:k, :k] + np.eye(k)
        explained = gram[k:, :k] @ np.linalg.solve(inner, gram[:k, k:])
        return Gram(log_determinant + np.linalg.slogdet(inner).logabsdet, gram[k:, k:] - explained)

    def _loads(self, phi: float, rsv: float, knots: Array) -> Floats:
        """Return A with shape (sites, knots). The trace on the diagonal keeps W positive."""
        at = self.coords[knots]
        among = self.model.correlation(cdist(at, at), phi) + 1e-6 * np.eye(len(at))
        root = np.linalg.cholesky(among)
        loads = np.empty((len(self.coords), len(at)))
        rows = max(_PIECE // len(at), 1)
        for start in range(0, len(loads), rows):
            piece = slice(start, start + rows)
            loads[piece] = self.model.correlation(cdist(self.coords[piece], at), phi)
        loads *= np.sqrt(rsv) * np.sqrt(self._counts)[:, None]
        return blas.dtrsm(1, root, loads.T, lower=1, overwrite_b=1).T

    def precision(self, phi: float, rsv: float) -> Precision:
        """Return inv(V), which is ``root' root`` for the sites' sums."""
        sites = self.sites
        parts = []
        for (members, known), factor in self._factors(phi, rsv):
            inverse, _ = lapack.dtrtri(factor, lower=1)
            rows = inverse[known:] / np.sqrt(self._sum_variance[members])
            columns = np.tile(members, len(rows))
            row_starts = len(members) * np.arange(len(rows) + 1)
            shape = (len(rows), len(sites))
            parts.append(sparse.csr_array((rows.ravel(), columns, row_starts), shape))
        root = sparse.vstack(parts, "csr")
        individual = (1 - rsv) * (1 - self.cluster_share)

        def multiply(column: Floats) -> Floats:
            sums = sites.sums(column)
            within = column - sites.means_by_record(sums)
            return sites.means_by_record(root.T @ (root @ sums)) + within / individual

        share = 1 / sites.counts  # of a site's sum that one record has
        by_site = root.power(2).sum(axis=0) * share + (1 - share) / individual
        return Precision(multiply, by_site[sites.index])

    def simulate(self, phi: float, rsv: float, noise: Floats) -> Floats:
        """Turn independent normal columns (records, k) into fields with the covariance V."""
        independent = self.sites.sums(noise)
        sums = independent.copy()
        for (members, known), factor in self._factors(phi, rsv):
            given = blas.dtrsm(1, factor[:known, :known], sums[members[:known]], lower=1)
            both = np.concatenate([given, independent[members[known:]]])
            sums[members[known:]] = factor[known:] @ both
        sums *= np.sqrt(self._sum_variance)[:, None]
        # Each record keeps its own noise, as far as that does not move its site's sum.
        own_sd = np.sqrt((1 - rsv) * (1 - self.cluster_share))
        independent *= own_sd
        sums -= independent
        fields = self.sites.means_by_record(sums)
        fields += own_sd * noise
        return fields


def transformed(coords: Floats, matrix: Array) -> Floats:
    """Return coordinates, from the first point, with east and north multiplied by a matrix."""
    moved = coords - coords[0]
    moved[:, :2] = moved[:, :2] @ matrix
    return moved


def _cholesky(matrix: Floats) -> Floats:
    factor, failure = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
    if failure:
        raise InputError(
            "The covariance of the records is singular to rounding, because the model has almost "
            "no nugget and is very smooth at their spacing. Leave the nugget free, or choose a "
            "rougher model."
        )
    return factor


def _solved(factor: Floats, columns: Floats) -> Floats:
    """Return ``inv(factor) @ columns``, in the place of the columns."""
    return blas.dtrsm(1, factor, columns.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
