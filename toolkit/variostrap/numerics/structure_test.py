"""What the closest pairs say, whatever the bins: is there structure, and at what scale."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from .arrays import Array, Floats
from .distances import diagonal
from .lags import Lags, count_pairs, spatial_order, thin
from .normal_scores import normal_scores
from .reml.blocks import Sites

_TESTED_PAIRS, _DEFAULT_PAIRS = 3_000_000, 5_000_000
_ROUNDS, _SHUFFLES = 9, 111  # the latter in each round
SMALLEST_P = 1 / (1 + _ROUNDS * _SHUFFLES)
_CLOSEST = 30  # pairs; also enough to hide any one of them in a file that is saved without data


class Evidence(NamedTuple):
    """The test of no structure, and the mean distance and semi-variance of the closest pairs."""

    structure_p: float
    structure_z: float
    closest_pairs: int
    closest_distance: float
    closest_gamma: float


def weigh_evidence(coords: Floats, values: Floats) -> Evidence:
    """Test for structure among each point's 40 closest partners, on average."""
    order = spatial_order(coords, values)
    share = min(0.5, 40 / len(coords))
    radius = float(np.quantile(_distances(coords[order]), share, method="higher"))
    while count_pairs(coords[order], radius) > _TESTED_PAIRS:
        order = order[np.sort(thin(np.arange(len(order)), len(order) * 2 // 3))]
    coords, values = coords[order], values[order]
    chunks = zip(*Lags(coords, radius, 1, robust=False).pairs(), strict=True)
    i, j, distance, _ = map(np.concatenate, chunks)
    ranked = np.sort(distance)
    close = distance <= ranked[:_CLOSEST][-1] + 1e-9 * radius
    return Evidence(
        *_test(normal_scores(values), i, j, distance, np.maximum(ranked, 1e-6 * radius)),
        int(close.sum()),
        float(distance[close].mean()),
        float(np.mean((values[i[close]] - values[j[close]]) ** 2) / 2),
    )


def between_sites(sites: Sites, values: Floats) -> float:
    """Return the same test's p-value with each location taken once.

    A location's value is its sum over the root of its count, whose variance is the same for all if
    the records are independent.
    """
    return weigh_evidence(sites.coords, sites.sums(values - values.mean())).structure_p


def _test(
    scores: Floats, i: Array, j: Array, distance: Floats, ranked: Floats
) -> tuple[float, float]:
    """Return the p-value among shuffles, and the size, of the largest of five Moran statistics.

    Their weights ``exp(-distance / scale)`` run from the ten closest pairs to all of them. The
    largest has nearly the power of a test that knows the true range.
    """
    n, scores = len(scores), scores - scores.mean()
    kernels = []
    for rank in np.geomspace(min(10, len(ranked)), len(ranked), 5).round().astype(int):
        weights = np.exp(-distance / ranked[rank - 1])
        near = weights > 0.01
        kernels.append(sparse.csr_array((weights[near], (i[near], j[near])), (n, n)))

    def moran(columns: Floats) -> Floats:
        return np.array([np.einsum("ib,ib->b", columns, k @ columns) for k in kernels])

    found, random = moran(scores[:, None]), np.random.RandomState(0)
    for _ in range(_ROUNDS):
        shuffled = np.column_stack([random.permutation(scores) for _ in range(_SHUFFLES)])
        found = np.column_stack([found, moran(shuffled)])
        # The p-value treats the data as one shuffle among the others, which makes it exact.
        largest, z = _standardized(found, found).max(axis=0), _standardized(found, found[:, 1:])
        as_high = int((largest >= largest[0] - 1e-6).sum())
        p_value, size = as_high / len(largest), float(z[:, 0].max())
        # Most samples are settled by the first round, one way or the other.
        if z[-1, 0] > 10:
            return SMALLEST_P, size
        if p_value > 0.3:
            break
    # With few cases of a binary outcome, one close pair of them makes a huge z by chance.
    return p_value, size if as_high == 1 else min(size, max(ndtri(1 - p_value) + 0.7, 0))


def _standardized(statistics: Floats, by: Floats) -> Floats:
    return (statistics - by.mean(axis=1, keepdims=True)) / (by.std(axis=1, keepdims=True) + 1e-9)


def default_bins(coords: Floats, values: Floats, *, structured: bool) -> tuple[float, int]:
    """Return max_dist and n_bins: as fine as the locations allow, and as long as the field needs.

    The values have a say only if they are known to be `structured`. On noise, bins that follow
    them would pick out whatever chance has made.
    """
    order = spatial_order(coords, values)
    coords, values, n = coords[order], values[order], len(coords)
    places = np.unique(coords, axis=0)
    # The bins must see beyond a village, and not so far that only the region's edges meet.
    apart, shares = _distances(coords), [min(0.05, 50 / n), 0.5, min(1, 2 * _DEFAULT_PAIRS / n**2)]
    least, median, most = np.quantile(apart, shares, method="higher")
    longest = float(min(max(diagonal(places) / 3, median), most))
    spacing = _close_distance(places)
    wanted = max(30 * spacing, least)
    if structured and wanted < longest:
        wanted = max(wanted, 13 * _half_distance(coords, values, spacing, longest))
    max_dist = float(min(wanted, longest))
    # A few tight clusters leave gaps among the distances, and so most bins empty.
    while max_dist < longest and len(np.unique(apart[apart < max_dist] * 30 // max_dist)) < 6:
        max_dist = min(2 * max_dist, longest)
    # Many records at shared locations measure the nugget, unless a wide first bin blurs them.
    width = max(_close_distance(coords), max_dist / 30)
    return max_dist, max(int(max_dist / width + 1e-6), 6)


def _close_distance(points: Floats) -> float:
    """Return the distance that holds the 200 closest pairs, or fewer or more to suit the size."""
    nearest = KDTree(points).query(points, min(len(points), 12))[0][:, 1:].ravel()
    rank = 2 * min(len(points) // 2, max(200, len(points) // 10)) - 1  # each pair appears twice
    return float(np.partition(nearest, rank)[rank])


def _half_distance(coords: Floats, values: Floats, width: float, longest: float) -> float:
    """Return the distance at which the correlation of the scores has fallen by half."""
    edges, scores = np.geomspace(width, longest, 40), normal_scores(values)
    scores -= scores.mean()
    counts, products = np.zeros((2, len(edges)))
    for i, j, distance, _ in Lags(coords, longest, 1, robust=False).pairs():
        bins = np.searchsorted(edges[:-1] * (1 + 1e-9), distance)
        counts += np.bincount(bins, minlength=len(edges))
        products += np.bincount(bins, scores[i] * scores[j], len(edges))
    used = counts > 0
    falling = isotonic_regression(
        products[used] / counts[used], weights=counts[used], increasing=False
    ).x
    return float(edges[used][falling < falling[0] / 2].min(initial=longest))


def _distances(coords: Floats) -> Floats:
    """Return the distances between distinct locations, or a fair sample of them."""
    distances = pdist(thin(coords, max(700, min(len(coords) // 20, 2000))))
    if not distances.any():
        distances = pdist(thin(np.unique(coords, axis=0), 2000))
    return distances[distances > 0]
