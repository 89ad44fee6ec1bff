"""The distances within a study area: of all pairs, of neighbours, and those that are reported."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import cdist, pdist

from .arrays import Array, Floats
from .models import Model
from .points import thin
from .sites import Sites, same_location_within

EXACT_POINTS = 4000
_RANDOM_PAIRS = 500_000  # in each of `_CHUNKS`
_CHUNKS = 16
_BARS = 40  # of the histogram
_LINE = 1e-3  # a map's breadth over its length, under which it shows one direction only


_MOST_SITES = 2000  # beyond these, a fixed random subset gives the distances
_ROWS = 64  # of the matrix of distances at a time, so that they stay in the cache
# Distances in a group differ by under 10%, so their mean stands for them to three digits.
_GROUPS_PER_LOG = 10
_GROUPS = 250  # these reach down to what `Sites` takes for one location


class Distances(NamedTuple):
    """The distances between all pairs.

    Attributes
    ----------
    statistics : list
        The minimum, the three quartiles, the maximum and the mean.
    edges, shares : arrays
        A histogram, in shares of the pairs.
    """

    statistics: list[float]
    edges: Array
    shares: Floats


def diagonal(coords: Floats) -> float:
    """Return the diagonal of the box around the points."""
    return float(np.hypot.reduce(np.ptp(coords, axis=0)))


def on_one_line(coords: Floats) -> bool:
    """Return whether the points show one direction only, as seen from above."""
    centred = coords[:, :2] - coords[:, :2].mean(axis=0)
    length, breadth = np.linalg.svd(centred, compute_uv=False)
    return bool(breadth < _LINE * length)


def to_nearest(places: Floats) -> Floats:
    """Return the distance from each of some distinct places to the nearest other one."""
    distances, _ = KDTree(places).query(places, 2)
    return distances[:, 1]  # the first is to itself


def some_distances(coords: Floats) -> Floats:
    """Return the distances between distinct locations, or a fair sample of them."""
    size = max(700, min(len(coords) // 20, 2000))
    distances = pdist(thin(coords, size))
    same_location = same_location_within(coords)
    if distances.max() <= same_location:
        distances = pdist(thin(Sites(coords).coords, 2000))
    return distances[distances > same_location]


def describe(coords: Floats) -> Distances:
    """Describe all pairs. Above `EXACT_POINTS`, all but the extremes come from random pairs."""
    if len(coords) <= EXACT_POINTS:
        distances = pdist(coords)
        shortest = distances.min()
        longest = distances.max()
    else:
        distances = _of_random_pairs(coords)
        places = Sites(coords).coords
        shortest = 0
        if len(places) == len(coords):
            shortest = to_nearest(places).min()
        longest = diameter(places)
    counts, edges = np.histogram(distances, _BARS, (0, longest))
    quartiles = np.quantile(distances, [0.25, 0.5, 0.75], overwrite_input=True)
    statistics = [shortest, *quartiles, longest, distances.mean()]
    return Distances(statistics, edges, counts / len(distances))


def _of_random_pairs(coords: Floats) -> Floats:
    rng = np.random.default_rng(0)
    n = len(coords)
    chunks = []
    for _ in range(_CHUNKS):
        first = rng.integers(n, size=_RANDOM_PAIRS)
        second = (first + rng.integers(1, n, size=_RANDOM_PAIRS)) % n
        chunks.append(np.linalg.norm(coords[first] - coords[second], axis=1))
    return np.concatenate(chunks)


def diameter(places: Floats) -> float:
    """Return the longest distance, which lies between two corners."""
    corners = places
    if places.shape[1] == 3:  # on a globe every point is a corner, so take the outermost few
        directions = np.random.default_rng(0).normal(size=(2000, 3))
        outermost = [(places @ direction).argmax() for direction in directions]
        corners = places[np.unique(outermost)]
    elif len(places) > 3:
        centred = places - places.mean(axis=0)
        hull = ConvexHull(centred, qhull_options="QJ")  # "QJ" copes with points on one line
        corners = places[hull.vertices]
    longest = 0.0
    for start in range(0, len(corners), 64):
        longest = max(longest, cdist(corners[start : start + 64], corners).max())
    return float(longest)


class PairDistances(NamedTuple):
    """The distances between all pairs of records, in groups.

    Attributes
    ----------
    distance : array (groups,)
        The mean distance in each group. It is 0 for records at one location.
    share : array (groups,)
        Each group's share of the pairs.
    """

    distance: Floats
    share: Floats

    def mean_standardized(self, model: Model, phi: Floats | float) -> Floats:
        """Return the standardized variogram, averaged over the pairs, in the shape of `phi`."""
        ranges, position = np.unique(phi, return_inverse=True)  # few, and a curve can be dear
        means = model.standardized(self.distance / ranges[:, None]) @ self.share
        return means[position].reshape(np.shape(phi))


def pair_distances(sites: Sites) -> PairDistances:
    """Group the pairs of records by the logarithm of their distance."""
    records = sites.counts.sum()
    together = (sites.counts * (sites.counts - 1)).sum() / (records * (records - 1))

    chosen = thin(np.arange(len(sites)), _MOST_SITES)
    coords = sites.coords[chosen]
    counts = sites.counts[chosen].astype(float)
    farthest = diagonal(coords)
    pairs = np.zeros(_GROUPS)
    sums = np.zeros(_GROUPS)
    for start in range(0, len(coords), _ROWS):
        rows = slice(start, start + _ROWS)
        distance = cdist(coords[rows], coords[start:]).ravel()
        weight = np.triu(np.outer(counts[rows], counts[start:]), 1).ravel()
        below_farthest = np.log(farthest / np.maximum(distance, 1e-30 * farthest))
        group = np.minimum((_GROUPS_PER_LOG * below_farthest).astype(np.intp), _GROUPS - 1)
        pairs += np.bincount(group, weight, _GROUPS)
        sums += np.bincount(group, weight * distance, _GROUPS)

    used = np.flatnonzero(pairs)[::-1]
    distance = np.append(0, sums[used] / pairs[used])
    share = np.append(together, (1 - together) * pairs[used] / pairs.sum())
    return PairDistances(distance, share)


def neighbour_distance(sites: Sites) -> float:
    """Return the median distance from a location to the nearest other one."""
    return float(np.median(to_nearest(sites.coords)))


def distances_for(coords: Floats) -> Floats:
    """Return the default distances of some points."""
    sites = Sites(coords)
    return default_distances(neighbour_distance(sites), diameter(sites.coords))


def default_distances(neighbour: float, extent: float) -> Floats:
    """Return 0, the neighbour distance, and two round distances on the way to a third of `extent`.

    They are spaced evenly in the logarithm, and each is the next of 1, 2, 5, 10 and so on.
    """
    powers = 10.0 ** (np.floor(np.log10(neighbour)) + np.arange(16))
    round_distances = np.outer(powers, [1, 2, 5]).ravel()
    distances = [0.0, neighbour]
    for wanted in np.geomspace(neighbour, extent / 3, 4)[1:3]:
        longer = round_distances[round_distances > 1.001 * distances[-1]]
        distances.append(longer[np.abs(np.log(longer / wanted)).argmin()])
    return np.array(distances)
