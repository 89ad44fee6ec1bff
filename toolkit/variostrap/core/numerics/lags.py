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
from .points import thin, tiles_of
from .sites import same_location_within

# Rows of a batch that stay in the processor's cache between two passes. Smaller blocks are no
# faster, and make threads queue for the interpreter lock.
_CACHE_ROWS = 4096
_CACHE_PAIRS = 1024


_TILE = 64  # points
_TILES_AT_ONCE = 16  # so that their distances stay in the processor's cache
_COUNTED_EXACTLY_UP_TO = 2000  # points
_GSTAT_PI = 3.14159265359  # its last digit decides a pair that lies on a sector's border


def matheron(squares: Floats, counts: Array) -> Floats:
    """Return ``sum((z_i - z_j)**2) / (2 N)``, from that sum and the bins' counts N."""
    return squares / (2 * counts)


def cressie(roots: Floats, counts: Array) -> Floats:
    """Return ``mean(sqrt|z_i - z_j|)**4 / (2 (0.457 + 0.494 / N))``, from the sum of the roots.

    This is Cressie and Hawkins's estimator, with the correction for bias that gstat uses.
    """
    return (roots / counts) ** 4 / (2 * (0.457 + 0.494 / counts))


class BatchMatheron:
    """Matheron's estimator for many sets of values at the same points.

    With the bin's adjacency matrix A, and each point's number of partners d::

        sum((z_i - z_j)**2) = sum(d * z**2) - 2 * z' A z

    That takes one multiplication a pair, and forms no differences.

    Parameters
    ----------
    adjacency : sparse array (points * bins, points)
        From `Lags.adjacency`.
    """

    def __init__(self, adjacency: sparse.csr_array) -> None:
        points = adjacency.shape[1]
        bins = adjacency.shape[0] // points
        later_partners = np.diff(adjacency.indptr)
        bin_of_row = np.tile(np.arange(bins, dtype=np.int32), points)
        bin_of_pair = np.repeat(bin_of_row, later_partners)
        earlier_partners = np.bincount(
            adjacency.indices * bins + bin_of_pair, minlength=points * bins
        )
        partners = later_partners + earlier_partners
        self._partners = partners.reshape(points, bins).T.astype(float)
        self._counts = self._partners.sum(axis=1, keepdims=True) / 2

        step = max(_CACHE_ROWS // bins, 1)
        self._blocks = []
        for start in range(0, points, step):
            rows = adjacency[start * bins : (start + step) * bins]
            self._blocks.append((slice(start, start + step), rows))

    def __call__(self, values: Floats) -> Floats:
        """Turn roughly centred values (points, batch) into semi-variances (batch, bins)."""
        squares = self._partners @ (values * values)
        sums = squares.copy()
        for points, adjacency in self._blocks:
            sum_of_partners = (adjacency @ values).reshape(-1, *sums.shape)
            sums -= 2 * np.einsum("ikb,ib->kb", sum_of_partners, values[points])
            del sum_of_partners  # so that the next block reuses its memory, which is much faster
        sums[sums < 1e-12 * squares] = 0  # equal values: what is left is rounding
        return np.ascontiguousarray(matheron(sums, self._counts).T)


class BatchCressie:
    """Cressie and Hawkins's estimator for many sets of values, made as `BatchMatheron` is."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        bins = adjacency.shape[0] // adjacency.shape[1]
        self._pairs = [adjacency[lag::bins].nonzero() for lag in range(bins)]
        self._counts = np.array([len(first) for first, _ in self._pairs])

    def __call__(self, values: Floats) -> Floats:
        """Turn values (points, batch) into semi-variances (batch, bins)."""
        sums = np.zeros((values.shape[1], len(self._pairs)))
        for lag, (first, second) in enumerate(self._pairs):
            for start in range(0, len(first), _CACHE_PAIRS):
                some = slice(start, start + _CACHE_PAIRS)
                roots = values[first[some]] - values[second[some]]
                np.abs(roots, out=roots)
                np.sqrt(roots, out=roots)
                sums[:, lag] += roots.sum(axis=0)
        return cressie(sums, self._counts)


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
        return BatchMatheron(adjacency)
