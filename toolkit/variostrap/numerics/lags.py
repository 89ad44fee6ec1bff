"""The pair search, gstat's distance bins, and the empirical variogram on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from . import Array, Floats

_SEARCH_BLOCK = 2048  # points; two blocks make at most four million pairs
# Rows of a batch that stay in the processor's cache between two passes. Smaller blocks are no
# faster, and make threads queue for the interpreter lock.
_CACHE_ROWS = 4096


def spatial_order(coords: Floats, values: Floats) -> Array:
    """Return an order that depends on the data alone, and keeps neighbours close in memory."""
    order = np.lexsort((values, coords[:, 1], coords[:, 0]))
    # Left in order of value, later records at one place would all get positive residuals.
    shuffle = np.random.RandomState(0).permutation(len(order))
    return order[np.lexsort((shuffle, coords[order, 1], coords[order, 0]))]


def thin(coords: Floats, size: int) -> Floats:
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
    """Equal bins (lower, upper] up to `max_dist`, with zero distances in the first."""

    coords: Floats
    max_dist: float
    n_bins: int

    def pairs(self) -> Iterator[tuple[Array, Array, Floats, Array]]:
        """Yield (first point, second point, distance, bin) in chunks of bounded size."""
        width = self.max_dist / self.n_bins
        # A pair on a bin's edge must not change sides with the rounding of its coordinates.
        slack = 1e-10 * width + 4 * np.spacing(np.abs(self.coords).max())
        x, y = np.ascontiguousarray(self.coords.T)
        for i, j in self._search(self.max_dist + 2 * slack):
            dx, dy = x[i] - x[j], y[i] - y[j]
            distance = np.sqrt(dx * dx + dy * dy)
            distance[distance <= slack] = 0
            bins = np.maximum(np.ceil((distance - slack) / width) - 1, 0).astype(np.intp)
            inside = bins < self.n_bins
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
            sums += np.bincount(bins, (values[i] - values[j]) ** 2, self.n_bins)
        used = np.flatnonzero(counts)
        counts = counts[used]
        return used, distances[used] / counts, sums[used] / (2 * counts), counts

    def adjacency(self) -> tuple[sparse.csr_array, int]:
        """Return all pairs as one matrix, and the number k of bins that hold any.

        A pair (i, j) in the b-th of those bins is a one in row ``i * k + b`` and column j.
        """
        chunks = [np.array([i, j, bins], dtype=np.int32) for i, j, _, bins in self.pairs()]
        i, j, bins = np.concatenate(chunks, axis=1)
        del chunks
        renumbered = np.cumsum(np.bincount(bins) > 0, dtype=np.int32) - 1
        n, k = len(self.coords), int(renumbered[-1]) + 1
        return sparse.csr_array((np.ones(len(i)), (i * k + renumbered[bins], j)), (n * k, n)), k


class BatchVariogram:
    """The empirical variogram of many sets of values at the same points.

    A bin's sum of squared differences is ``sum(degree * z**2) - 2 * z @ adjacency @ z``,
    which takes one multiplication a pair and forms no differences.
    """

    def __init__(self, lags: Lags) -> None:
        pairs, k = lags.adjacency()
        n, lengths = len(lags.coords), np.diff(pairs.indptr)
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
