"""Find the pairs of points, sort them into bins, and estimate the bins' semi-variances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .arrays import Array, Floats
from .estimators import BatchCressie, BatchMatheron, cressie, matheron
from .points import thin, tiles_of
from .sites import same_location_within

_TILE = 64  # points
_TILES_AT_ONCE = 16  # so that their distances stay in the processor's cache
_COUNTED_EXACTLY_UP_TO = 2000  # points
_GSTAT_PI = 3.14159265359  # its last digit decides a pair that lies on a sector's border


class Pairs(NamedTuple):
    """The positions of each pair's two points, and their distance. All have the shape (pairs,)."""

    first: Array
    second: Array
    distance: Floats


class Sector(NamedTuple):
    """A direction in degrees clockwise from north, and how far a pair may depart from it."""

    direction: float
    tolerance: float

    def holds(self, coords: Floats, pairs: Pairs) -> Array:
        """Return which pairs lie in the sector, or share a location."""
        angle = self.direction * _GSTAT_PI / 180
        tolerance = self.tolerance * _GSTAT_PI / 180
        east = coords[:, 0][pairs.first] - coords[:, 0][pairs.second]
        north = coords[:, 1][pairs.first] - coords[:, 1][pairs.second]
        along = np.abs(east * math.sin(angle) + north * math.cos(angle))

        from_above = pairs.distance
        if coords.shape[1] == 3:
            from_above = np.sqrt(east * east + north * north)
        is_apart = pairs.distance * from_above > 0
        cosine = np.divide(along, from_above, np.ones(len(along)), where=is_apart)
        return cosine >= math.cos(tolerance)


def pairs_within(coords: Floats, radius: float) -> Iterator[Pairs]:
    """Yield each pair within `radius` once, in chunks of bounded size.

    The points are cut into compact tiles. Each tile is compared with itself, and with the later
    tiles whose boxes come close enough.
    """
    tiles = tiles_of(np.arange(len(coords)), coords, _TILE)
    low = np.array([coords[tile].min(axis=0) for tile in tiles])
    high = np.array([coords[tile].max(axis=0) for tile in tiles])
    for k, tile in enumerate(tiles):
        gaps = np.maximum(low[k:] - high[k], low[k] - high[k:])
        between_boxes = np.linalg.norm(np.maximum(gaps, 0), axis=1)
        close_tiles = k + np.flatnonzero(between_boxes <= radius)

        for start in range(0, len(close_tiles), _TILES_AT_ONCE):
            some_tiles = close_tiles[start : start + _TILES_AT_ONCE]
            others = np.concatenate([tiles[m] for m in some_tiles])
            distances = cdist(coords[tile], coords[others])
            within = distances <= radius
            if start == 0:  # the tile itself, whose pairs count once
                within[:, : len(tile)] &= ~np.tri(len(tile), dtype=bool)
            found = np.flatnonzero(within)
            rows = found // len(others)
            columns = found - rows * len(others)
            yield Pairs(tile[rows], others[columns], distances.take(found))


def count_pairs(coords: Floats, radius: float) -> int:
    """Count the pairs within `radius`. Above 2,000 points this is a quick estimate."""
    probes = thin(coords, _COUNTED_EXACTLY_UP_TO)
    found = KDTree(probes).count_neighbors(KDTree(coords), radius * (1 + 1e-9))
    partners_of_each = found / len(probes) - 1  # a probe finds itself too
    return round(partners_of_each * len(coords) / 2)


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
        """Return these bins for the points in another order."""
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

    def batch_estimator(self) -> BatchMatheron | BatchCressie:
        """Return the estimator for many sets of values. It keeps all pairs in memory."""
        adjacency = self.adjacency()
        if self.robust:
            return BatchCressie(adjacency)
        return BatchMatheron(adjacency, self.coords)
