"""The distances within a study area: of all pairs, of neighbours, and those that are reported."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .arrays import Floats
from .distances import diagonal, diameter, to_nearest
from .models import Model
from .points import thin
from .sites import Sites

_MOST_SITES = 2000  # beyond these, a fixed random subset gives the distances
_ROWS = 64  # of the matrix of distances at a time, so that they stay in the cache
# Distances in a group differ by under 10%, so their mean stands for them to three digits.
_GROUPS_PER_LOG = 10
_GROUPS = 250  # these reach down to what `Sites` takes for one location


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
