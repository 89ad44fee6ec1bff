"""The pair search, gstat's distance bins, and the empirical variogram on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .arrays import Array, Floats
from .reml.blocks import tiles_of

_TILE = 64  # points
_TILES_AT_ONCE = 16  # so that their distances stay in the processor's cache
# Rows of a batch that stay in the processor's cache between two passes. Smaller blocks are no
# faster, and make threads queue for the interpreter lock.
_CACHE_ROWS = 4096
_PI = 3.14159265359  # gstat's, whose last digit decides a pair that lies on a sector's border


def spatial_order(coords: Floats, values: Floats) -> Array:
    """Return an order that depends on the data alone, and keeps neighbours close in memory."""
    order = np.lexsort((values, coords[:, 1], coords[:, 0]))
    # Left in order of value, later records at one place would all get positive residuals.
    shuffle = np.random.RandomState(0).permutation(len(order))
    return order[np.lexsort((shuffle, coords[order, 1], coords[order, 0]))]


def thin(coords: Array, size: int) -> Array:
    """Return at most `size` of the points, always the same ones."""
    if len(coords) <= size:
        return coords
    return coords[np.random.RandomState(0).permutation(len(coords))[:size]]


def count_pairs(coords: Floats, max_dist: float) -> int:
    """Count the pairs within `max_dist`. Above 2,000 points this is a quick estimate."""
    probes = thin(coords, 2000)
    found = KDTree(probes).count_neighbors(KDTree(coords), max_dist * (1 + 1e-9))
    return round((found / len(probes) - 1) * len(coords) / 2)


class Bins(NamedTuple):
    """An empirical variogram: for each bin that holds pairs, its number and its three figures."""

    lag: Array
    distance: Floats
    gamma: Floats
    counts: Array


@dataclass(frozen=True)
class Lags:
    """Bins (lower, upper] up to `max_dist`, with zero distances in the first.

    They are equal unless their upper `edges` are given. If `robust`, the estimator is that of
    Cressie and Hawkins, and otherwise Matheron's. A `sector` is a direction, in degrees clockwise
    from north, and how far a pair may depart from it.
    """

    coords: Floats
    max_dist: float
    n_bins: int
    robust: bool
    edges: Floats | None = None
    sector: tuple[float, float] | None = None

    def reordered(self, order: Array) -> "Lags":
        """Return the same bins for the points in another order."""
        return replace(self, coords=self.coords[order])

    def batch_variogram(self, pairs: sparse.csr_array) -> "BatchMatheron | BatchCressie":
        """Return the estimator for many sets of values, given the `adjacency`."""
        return BatchCressie(pairs) if self.robust else BatchMatheron(pairs)

    def pairs(self) -> Iterator[tuple[Array, Array, Floats, Array]]:
        """Yield (first point, second point, distance, bin) in chunks of bounded size."""
        width = self.max_dist / self.n_bins
        # A pair on a bin's edge must not change sides with the rounding of its coordinates.
        slack = 1e-10 * width + 4 * np.spacing(np.abs(self.coords).max())
        for i, j, distance in _search(self.coords, self.max_dist + 2 * slack):
            distance[distance <= slack] = 0
            if self.edges is None:
                bins = np.maximum(np.ceil((distance - slack) / width) - 1, 0).astype(np.intp)
            else:
                bins = np.searchsorted(self.edges, distance - slack)
            inside = bins < self.n_bins
            if self.sector is not None:
                inside &= _in_sector(self.coords, i, j, distance, self.sector)
            if not inside.all():
                kept = np.flatnonzero(inside)
                i, j, distance, bins = i[kept], j[kept], distance[kept], bins[kept]
            yield i, j, distance, bins

    def variogram(self, values: Floats) -> Bins:
        """Return the bins that hold pairs."""
        return self._bins(self._sums(values))

    def variograms(self, values: Floats, edges: Sequence[Floats]) -> list[Bins]:
        """Return the variogram for each of several sets of upper edges, from one pair search."""
        finest = np.unique(np.concatenate(edges))
        sums = Lags._sums(
            replace(self, max_dist=finest[-1], n_bins=len(finest), edges=finest), values
        )
        found = []
        for ends in edges:
            coarse = np.searchsorted(
                ends, finest
            )  # what lies beyond the last edge is cut off below
            found.append(
                self._bins(np.array([np.bincount(coarse, row)[: len(ends)] for row in sums]))
            )
        return found

    def _sums(self, values: Floats) -> Floats:
        """Return each bin's pairs, and the sums of their distances and differences: (3, bins)."""
        sums = np.zeros((3, self.n_bins))
        for i, j, distance, bins in self.pairs():
            differences = np.abs(values[i] - values[j]) ** (0.5 if self.robust else 2)
            for row, weights in zip(sums, (None, distance, differences), strict=True):
                row += np.bincount(bins, weights, self.n_bins)
        return sums

    def _bins(self, sums: Floats) -> Bins:
        used = np.flatnonzero(sums[0])
        counts, distances, differences = sums[:, used]
        gamma = _cressie(differences, counts) if self.robust else differences / (2 * counts)
        return Bins(used, distances / counts, gamma, counts.astype(np.int64))

    def adjacency(self) -> sparse.csr_array:
        """Return all pairs as one matrix.

        If k bins hold pairs, a pair i < j in the b-th is a one in row ``i * k + b``, column j.
        """
        chunks = [
            np.array([np.minimum(i, j), np.maximum(i, j), bins], np.int32)
            for i, j, _, bins in self.pairs()
        ]
        i, j, bins = np.hstack(chunks)
        renumbered = np.cumsum(np.bincount(bins) > 0, dtype=np.int32) - 1
        n, k = len(self.coords), int(renumbered[-1]) + 1
        return sparse.csr_array((np.ones(len(i)), (i * k + renumbered[bins], j)), (n * k, n))


def _search(coords: Floats, radius: float) -> Iterator[tuple[Array, Array, Floats]]:
    """Yield (one point, the other, distance) of the pairs within `radius`, in chunks.

    The points are cut into compact tiles. Each tile is compared with itself, and with the later
    tiles whose boxes come close enough.
    """
    tiles = tiles_of(np.arange(len(coords)), coords, _TILE)
    low = np.array([coords[tile].min(axis=0) for tile in tiles])
    high = np.array([coords[tile].max(axis=0) for tile in tiles])
    for k, tile in enumerate(tiles):
        gaps = np.maximum(np.maximum(low[k:] - high[k], low[k] - high[k:]), 0)
        close = k + np.flatnonzero(np.linalg.norm(gaps, axis=1) <= radius)
        for start in range(0, len(close), _TILES_AT_ONCE):
            others = np.concatenate([tiles[m] for m in close[start : start + _TILES_AT_ONCE]])
            distances = cdist(coords[tile], coords[others])
            within = distances <= radius
            if start == 0:  # the tile itself, whose pairs count once
                within[:, : len(tile)] &= ~np.tri(len(tile), dtype=bool)
            found = np.flatnonzero(within)
            rows = found // len(others)
            yield tile[rows], others[found - rows * len(others)], distances.take(found)


def _in_sector(
    coords: Floats, i: Array, j: Array, distance: Floats, sector: tuple[float, float]
) -> Array:
    """Return which pairs lie in a sector, or share a location."""
    angle, tolerance = (degrees * _PI / 180 for degrees in sector)
    east = coords[:, 0][i] - coords[:, 0][j]
    north = coords[:, 1][i] - coords[:, 1][j]
    along = np.abs(east * math.sin(angle) + north * math.cos(angle))
    level = distance
    if coords.shape[1] == 3:
        level = np.sqrt(east * east + north * north)  # as seen from above
    cosine = np.divide(along, level, np.ones(len(along)), where=distance * level > 0)
    return cosine >= math.cos(tolerance)


class BatchMatheron:
    """Matheron's estimator for many sets of values at the same points.

    A bin's sum of squared differences is ``sum(degree * z**2) - 2 * z @ adjacency @ z``,
    which takes one multiplication a pair and forms no differences.
    """

    def __init__(self, pairs: sparse.csr_array) -> None:
        n, lengths = pairs.shape[1], np.diff(pairs.indptr)
        k = len(lengths) // n
        bins = np.repeat(np.tile(np.arange(k, dtype=np.int32), n), lengths)
        degree = lengths + np.bincount(pairs.indices * k + bins, minlength=n * k)
        self._degree = degree.reshape(n, k).T.astype(float)
        self._counts = self._degree.sum(axis=1, keepdims=True) / 2
        step = max(_CACHE_ROWS // k, 1)
        self._blocks = [
            (slice(i, i + step), pairs[i * k : (i + step) * k]) for i in range(0, n, step)
        ]

    def __call__(self, values: Floats) -> Floats:
        """Turn roughly centred values of shape (points, batch) into gamma (batch, bins)."""
        squares = self._degree @ (values * values)
        sums = squares.copy()
        for points, pairs in self._blocks:
            partners = (pairs @ values).reshape(-1, *sums.shape)
            sums -= 2 * np.einsum("ikb,ib->kb", partners, values[points])
        sums[sums < 1e-12 * squares] = 0  # equal values: what is left is rounding
        return np.ascontiguousarray((sums / (2 * self._counts)).T)


class BatchCressie:
    """The Cressie-Hawkins estimator for many sets of values at the same points."""

    def __init__(self, pairs: sparse.csr_array) -> None:
        k = pairs.shape[0] // pairs.shape[1]
        self._pairs = [pairs[b::k].nonzero() for b in range(k)]
        self._counts = np.array([len(i) for i, _ in self._pairs])

    def __call__(self, values: Floats) -> Floats:
        """Turn values of shape (points, batch) into gamma (batch, bins)."""
        sums = np.zeros((values.shape[1], len(self._pairs)))
        for b, (i, j) in enumerate(self._pairs):
            for start in range(0, len(i), 1024):
                roots = values[i[start : start + 1024]] - values[j[start : start + 1024]]
                sums[:, b] += np.sqrt(np.abs(roots, out=roots), out=roots).sum(axis=0)
        return _cressie(sums, self._counts)


def _cressie(sums: Floats, counts: Array) -> Floats:
    """Turn sums of sqrt(|z_i - z_j|) into semi-variances, with gstat's correction for bias."""
    return (sums / counts) ** 4 / (2 * (0.457 + 0.494 / counts))
