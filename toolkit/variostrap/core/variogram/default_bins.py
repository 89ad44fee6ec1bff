"""Bins that are as fine as the locations allow, and as long as the field needs."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from ..numerics.arrays import Floats
from ..numerics.distances import diagonal, some_distances
from ..numerics.lags import Lags, count_pairs
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..numerics.values import scores_of_residuals

FEWEST_BINS = 6
MOST_BINS = 30
FIRST_BIN_PAIRS = 200
# An exponential model's correlation halves at 0.69 phi, so this is three practical ranges.
HALF_DISTANCES = 13
BINS_PER_CUBE_ROOT = 0.7  # of the number of pairs
TOWN_SHARE = 0.75  # of the pairs within a town
_VILLAGE_SHARE = 0.05  # of the pairs, or
_VILLAGE_PARTNERS = 50  # for each point: the bins must hold this much, to see beyond a village
_MOST_PAIRS = 5_000_000


class DefaultBins(NamedTuple):
    """The options of `variogram` that are used unless they are given."""

    max_dist: float
    n_bins: int


def default_bins(
    coords: Floats, values: Floats, outcome: Floats, *, structured: bool
) -> DefaultBins:
    """Choose the bins for values (points,), which are an `outcome` or its residuals.

    The values have a say only if they are known to be `structured`. On noise, bins that follow
    them would pick out whatever chance has made.
    """
    order = spatial_order(coords, values)
    coords = coords[order]
    n = len(coords)
    places = Sites(coords).coords
    distances = some_distances(coords)

    def holding(share: float) -> float:
        return np.quantile(distances, share, method="higher")

    shortest = holding(min(_VILLAGE_SHARE, _VILLAGE_PARTNERS / n))
    # Beyond a third of the way across, only the region's edges meet.
    longest = max(diagonal(places) / 3, holding(0.5))
    longest = float(min(longest, holding(min(1, 2 * _MOST_PAIRS / n**2))))

    spacing = _first_bin_width(places)
    wanted = max(MOST_BINS * spacing, shortest)
    if structured and wanted < longest:
        scores = scores_of_residuals(values, outcome)[order]
        wanted = max(wanted, HALF_DISTANCES * _half_distance(coords, scores, spacing, longest))
    max_dist = float(min(wanted, longest))

    # A few tight clusters leave gaps among the distances, and so most bins empty.
    while max_dist < longest and _bins_with_pairs(distances, max_dist) < FEWEST_BINS:
        max_dist = min(2 * max_dist, longest)

    # Two or three distant towns leave a gap that no bins can fill, so theirs stay within a town.
    if _bins_with_pairs(distances, max_dist) < FEWEST_BINS:
        max_dist = _within_a_town(distances, max_dist)

    # Many records at shared locations measure the nugget, unless a wide first bin blurs them.
    width = max(_first_bin_width(coords), max_dist / MOST_BINS)
    return DefaultBins(max_dist, max(int(max_dist / width + 1e-6), FEWEST_BINS))


def bins_up_to(coords: Floats, max_dist: float) -> int:
    """Return the number of bins for a `max_dist` that was given."""
    wanted = round(BINS_PER_CUBE_ROOT * np.cbrt(count_pairs(coords, max_dist)))
    return int(np.clip(wanted, FEWEST_BINS, MOST_BINS))


def _bins_with_pairs(distances: Floats, max_dist: float) -> int:
    lags = distances[distances < max_dist] * MOST_BINS // max_dist
    return len(np.unique(lags))


def _within_a_town(distances: Floats, max_dist: float) -> float:
    """Return a distance that holds most pairs before the first gap, if it gives enough bins."""
    lags = distances * MOST_BINS // max_dist
    first_empty = np.setdiff1d(np.arange(MOST_BINS), lags)[0]
    within = distances[(lags < first_empty) & (distances > 0)]
    if len(within) < FIRST_BIN_PAIRS:
        return max_dist
    reach = float(np.quantile(within, TOWN_SHARE))
    if _bins_with_pairs(within, reach) < FEWEST_BINS:
        return max_dist
    return reach


def _first_bin_width(points: Floats) -> float:
    """Return the distance that holds the 200 closest pairs, or fewer or more to suit the size."""
    distances, _ = KDTree(points).query(points, min(len(points), 12))
    to_others = distances[:, 1:].ravel()
    pairs = min(len(points) // 2, max(FIRST_BIN_PAIRS, len(points) // 10))
    rank = 2 * pairs - 1  # each pair appears twice
    return float(np.partition(to_others, rank)[rank])


def _half_distance(coords: Floats, scores: Floats, shortest: float, longest: float) -> float:
    """Return the distance at which the correlation of the scores has fallen by half."""
    edges = np.geomspace(shortest, longest, 40)
    scores = scores - scores.mean()
    counts = np.zeros(len(edges))
    products = np.zeros(len(edges))
    step = np.log(longest / shortest) / (len(edges) - 1)
    for pairs, _ in Lags(coords, longest, 1).pairs():
        beyond = np.maximum(pairs.distance / (shortest * (1 + 1e-9)), 1)
        lag = np.minimum(np.ceil(np.log(beyond) / step).astype(np.intp), len(edges) - 1)
        counts += np.bincount(lag, minlength=len(edges))
        products += np.bincount(lag, scores[pairs.first] * scores[pairs.second], len(edges))

    used = counts > 0
    covariance = products[used] / counts[used]
    falling = isotonic_regression(covariance, weights=counts[used], increasing=False).x
    has_halved = falling < falling[0] / 2
    return float(edges[used][has_halved].min(initial=longest))
