"""The pair search, gstat's distance bins, and the empirical variogram on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .arrays import Array, Floats

_SEARCH_BLOCK = 2048  # points; two blocks make at most four million pairs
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
        x, y, *up = np.ascontiguousarray(self.coords.T)
        for i, j in self._search(self.max_dist + 2 * slack):
            dx, dy = x[i] - x[j], y[i] - y[j]
            distance = np.sqrt(
                dx * dx + dy * dy + (up[0][i] - up[0][j]) ** 2 if up else dx * dx + dy * dy
            )
            distance[distance <= slack] = 0
            if self.edges is None:
                bins = np.maximum(np.ceil((distance - slack) / width) - 1, 0).astype(np.intp)
            else:
                bins = np.searchsorted(self.edges, distance - slack)
            inside = bins < self.n_bins
            if self.sector is not None:
                angle, tolerance = (degrees * _PI / 180 for degrees in self.sector)
                along = np.abs(dx * math.sin(angle) + dy * math.cos(angle))
                level = np.hypot(dx, dy) if up else distance
                cosine = np.divide(along, level, np.ones(len(i)), where=distance * level > 0)
                inside &= cosine >= math.cos(tolerance)
            if not inside.all():
                i, j, distance, bins = i[inside], j[inside], distance[inside], bins[inside]
            yield i, j, distance, bins

    def _search(self, radius: float) -> Iterator[tuple[Array, Array]]:
        starts = range(0, len(self.coords), _SEARCH_BLOCK)
        trees = [(start, KDTree(self.coords[start : start + _SEARCH_BLOCK])) for start in starts]
        for index, (start, tree) in enumerate(trees):
            within = tree.query_pairs(radius, output_type="ndarray")
            yield within[:, 0] + start, within[:, 1] + start
            for other_start, other in trees[index + 1 :]:
                between = tree.sparse_distance_matrix(other, radius, output_type="ndarray")
                if len(between):
                    yield between["i"] + start, between["j"] + other_start

    def variogram(self, values: Floats) -> tuple[Array, Floats, Floats, Array]:
        """Return (bin number, mean distance, gamma, pair count) of the bins that hold pairs."""
        counts = np.zeros(self.n_bins, dtype=np.int64)
        distances, sums = np.zeros((2, self.n_bins))
        for i, j, distance, bins in self.pairs():
            counts += np.bincount(bins, minlength=self.n_bins)
            distances += np.bincount(bins, distance, self.n_bins)
            differences = np.abs(values[i] - values[j])
            sums += np.bincount(bins, differences ** (0.5 if self.robust else 2), self.n_bins)
        used = np.flatnonzero(counts)
        counts = counts[used]
        gamma = _cressie(sums[used], counts) if self.robust else sums[used] / (2 * counts)
        return used, distances[used] / counts, gamma, counts

    def adjacency(self) -> sparse.csr_array:
        """Return all pairs as one matrix.

        If k bins hold pairs, a pair (i, j) in the b-th is a one in row ``i * k + b``, column j.
        """
        i, j, bins = np.hstack([np.array([i, j, b], np.int32) for i, j, _, b in self.pairs()])
        renumbered = np.cumsum(np.bincount(bins) > 0, dtype=np.int32) - 1
        n, k = len(self.coords), int(renumbered[-1]) + 1
        return sparse.csr_array((np.ones(len(i)), (i * k + renumbered[bins], j)), (n * k, n))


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
