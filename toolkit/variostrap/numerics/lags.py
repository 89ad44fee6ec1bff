"""gstat's distance bins, and the empirical variogram on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array, Floats
from .estimators import BatchCressie, BatchMatheron, cressie, matheron
from .pair_search import Pairs, Sector, pairs_within
from .sites import same_location_within


class Bins(NamedTuple):
    """An empirical variogram. Each array has an entry for each bin that holds pairs.

    Attributes
    ----------
    lag : array
        The bin's number, from 0.
    distance : array
        The mean distance of its pairs.
    gamma : array
        Their semi-variance.
    counts : array
        Their number.
    """

    lag: Array
    distance: Floats
    gamma: Floats
    counts: Array


class _Sums(NamedTuple):
    """For each bin: its pairs, their distances, and the powers of their differences."""

    counts: Array
    distances: Array
    differences: Array


@dataclass(frozen=True)
class Lags:
    """Bins (lower, upper] at some points, with zero distances in the first.

    Attributes
    ----------
    coords : array (points, axes)
    max_dist, n_bins
        The bins are equal, unless there are `edges`.
    robust : bool
        Whether the estimator is that of Cressie and Hawkins, and not Matheron's.
    edges : array (n_bins,), optional
        The bins' upper ends.
    sector : Sector, optional
        The only direction whose pairs count.
    """

    coords: Floats
    max_dist: float
    n_bins: int
    robust: bool = False
    edges: Floats | None = None
    sector: Sector | None = None

    def reordered(self, order: Array) -> "Lags":
        """Return the same bins for the points in another order."""
        return replace(self, coords=self.coords[order])

    def pairs(self) -> Iterator[tuple[Pairs, Array]]:
        """Yield chunks of pairs, each with the pairs' bins."""
        width = self.max_dist / self.n_bins
        # A pair on a bin's edge must not change sides with the rounding of its coordinates.
        slack = 1e-10 * width + 4 * np.spacing(np.abs(self.coords).max())
        same_location = same_location_within(self.coords)
        for pairs in pairs_within(self.coords, self.max_dist + 2 * slack):
            distance = pairs.distance
            distance[distance <= same_location] = 0
            if self.edges is None:
                lag = np.maximum(np.ceil((distance - slack) / width) - 1, 0).astype(np.intp)
            else:
                lag = np.searchsorted(self.edges, distance - slack)

            inside = lag < self.n_bins
            if self.sector is not None:
                inside &= self.sector.holds(self.coords, pairs)
            if inside.all():
                yield pairs, lag
            else:
                kept = np.flatnonzero(inside)
                yield Pairs(pairs.first[kept], pairs.second[kept], distance[kept]), lag[kept]

    def variogram(self, values: Floats) -> Bins:
        """Return the variogram of values (points,)."""
        return self._bins(self._sums(values))

    def variograms(self, values: Floats, edges: Sequence[Floats]) -> list[Bins]:
        """Return the variogram for each of several sets of upper edges, from one pair search."""
        all_edges = np.unique(np.concatenate(edges))
        finest = replace(self, max_dist=all_edges[-1], n_bins=len(all_edges), edges=all_edges)
        fine_sums = Lags._sums(finest, values)
        found = []
        for ends in edges:
            lag = np.searchsorted(ends, all_edges)
            # What lies beyond the last edge falls into one more bin, which is cut off.
            sums = [np.bincount(lag, fine)[: len(ends)] for fine in fine_sums]
            found.append(self._bins(_Sums(*sums)))
        return found

    def _sums(self, values: Floats) -> _Sums:
        power = 0.5 if self.robust else 2
        counts = np.zeros(self.n_bins)
        distances = np.zeros(self.n_bins)
        differences = np.zeros(self.n_bins)
        for pairs, lag in self.pairs():
            difference = np.abs(values[pairs.first] - values[pairs.second]) ** power
            counts += np.bincount(lag, minlength=self.n_bins)
            distances += np.bincount(lag, pairs.distance, self.n_bins)
            differences += np.bincount(lag, difference, self.n_bins)
        return _Sums(counts, distances, differences)

    def _bins(self, sums: _Sums) -> Bins:
        lag = np.flatnonzero(sums.counts)
        counts = sums.counts[lag]
        estimator = cressie if self.robust else matheron
        return Bins(
            lag=lag,
            distance=sums.distances[lag] / counts,
            gamma=estimator(sums.differences[lag], counts),
            counts=counts.astype(np.int64),
        )

    def adjacency(self) -> sparse.csr_array:
        """Return all pairs as one matrix of shape (points * k, points), if k bins hold pairs.

        A pair i < j in the b-th of those bins is a one in row ``i * k + b``, column j.
        """
        chunks = []
        for pairs, lag in self.pairs():
            earlier = np.minimum(pairs.first, pairs.second)
            later = np.maximum(pairs.first, pairs.second)
            chunks.append(np.array([earlier, later, lag], np.int32))
        i, j, lag = np.hstack(chunks)

        among_used = np.cumsum(np.bincount(lag) > 0, dtype=np.int32) - 1
        k = int(among_used[-1]) + 1
        n = len(self.coords)
        rows = i * k + among_used[lag]
        return sparse.csr_array((np.ones(len(i)), (rows, j)), (n * k, n))

    def batch_estimator(
        self, adjacency: sparse.csr_array | None = None
    ) -> BatchMatheron | BatchCressie:
        """Return the estimator for many sets of values. It keeps all pairs in memory."""
        if adjacency is None:
            adjacency = self.adjacency()
        if self.robust:
            return BatchCressie(adjacency)
        return BatchMatheron(adjacency)
