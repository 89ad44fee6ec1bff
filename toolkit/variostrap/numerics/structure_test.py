"""The test for spatial structure. It uses the closest pairs, whatever the bins.

Moran's statistic of the normal scores y is ``sum(w * y_i * y_j)`` over the pairs, with the weights
``w = exp(-distance / scale)``. It is taken at five scales, from the tenth closest pair to the
farthest, and each is standardized among shuffles of the values. The largest of the five has nearly
the power of a test that knows the true range.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .arrays import Floats
from .distances import some_distances
from .lags import Lags
from .normal_scores import normal_scores
from .pair_search import Pairs, count_pairs
from .points import spatial_order, thin
from .sites import Sites

PARTNERS = 40  # of each point, on average
SCALES = 5
_FINEST_RANK = 10  # the pair whose distance is the shortest scale
_LEAST_WEIGHT = 0.01  # lighter pairs are left out
_MOST_PAIRS = 3_000_000
_CLOSEST = 30  # pairs; also enough to hide any one of them in a file that is saved without data

_ROUNDS = 9
_SHUFFLES = 111  # in each round
SMALLEST_P = 1 / (1 + _ROUNDS * _SHUFFLES)
# Most samples are settled by the first round, one way or the other.
SETTLED_Z = 10  # at the widest scale, where the statistic is nearly normal
SETTLED_P = 0.3
# In noise, the largest of the five lies up to about this far above the normal quantile of its p.
SELECTION_ALLOWANCE = 0.7


class Evidence(NamedTuple):
    """The outcome of the test, and what the closest pairs show.

    Attributes
    ----------
    structure_p : float
        The one-sided p-value.
    structure_z : float
        The largest statistic, in standard deviations.
    closest_pairs, closest_distance, closest_gamma
        The number of the closest pairs, their mean distance and their semi-variance.
    """

    structure_p: float
    structure_z: float
    closest_pairs: int
    closest_distance: float
    closest_gamma: float


def weigh_evidence(coords: Floats, values: Floats) -> Evidence:
    """Test values (points,) for structure."""
    order = spatial_order(coords, values)
    share_of_pairs = min(0.5, PARTNERS / len(coords))
    radius = float(np.quantile(some_distances(coords[order]), share_of_pairs, method="higher"))
    while count_pairs(coords[order], radius) > _MOST_PAIRS:
        kept = thin(np.arange(len(order)), len(order) * 2 // 3)
        order = order[np.sort(kept)]
    values = values[order]

    chunks = [pairs for pairs, _ in Lags(coords[order], radius, 1).pairs()]
    pairs = Pairs(*map(np.concatenate, zip(*chunks, strict=True)))
    ranked = np.sort(pairs.distance)
    kernels = _kernels(pairs, np.maximum(ranked, 1e-6 * radius), len(values))
    p_value, z = _largest_moran(normal_scores(values), kernels)

    is_close = pairs.distance <= ranked[:_CLOSEST][-1] + 1e-9 * radius
    differences = values[pairs.first[is_close]] - values[pairs.second[is_close]]
    return Evidence(
        structure_p=p_value,
        structure_z=z,
        closest_pairs=int(is_close.sum()),
        closest_distance=float(pairs.distance[is_close].mean()),
        closest_gamma=float(np.mean(differences**2) / 2),
    )


def between_sites(sites: Sites, values: Floats) -> float:
    """Return the same test's p-value with each location taken once.

    A location's value is its sum over the root of its count, whose variance is the same for all if
    the records are independent.
    """
    sums = sites.sums(values - values.mean())
    return weigh_evidence(sites.coords, sums).structure_p


def _kernels(pairs: Pairs, ranked: Floats, n: int) -> list[sparse.csr_array]:
    """Return the weights (n, n) at each scale. `ranked` are the pairs' distances in order."""
    ranks = np.geomspace(min(_FINEST_RANK, len(ranked)), len(ranked), SCALES)
    kernels = []
    for rank in ranks.round().astype(int):
        weights = np.exp(-pairs.distance / ranked[rank - 1])
        near = weights > _LEAST_WEIGHT
        places = (pairs.first[near], pairs.second[near])
        kernels.append(sparse.csr_array((weights[near], places), (n, n)))
    return kernels


def _largest_moran(scores: Floats, kernels: list[sparse.csr_array]) -> tuple[float, float]:
    """Return the p-value among shuffles, and the size, of the largest standardized statistic."""

    def moran(columns: Floats) -> Floats:
        return np.array([np.einsum("ib,ib->b", columns, kernel @ columns) for kernel in kernels])

    scores = scores - scores.mean()
    random = np.random.RandomState(0)
    statistics = moran(scores[:, None])  # (scale, column); the data are the first column
    for _ in range(_ROUNDS):
        shuffled = np.column_stack([random.permutation(scores) for _ in range(_SHUFFLES)])
        statistics = np.column_stack([statistics, moran(shuffled)])

        # The p-value treats the data as one shuffle among the others, which makes it exact.
        largest = _standardized(statistics, by=statistics).max(axis=0)
        as_high = int((largest >= largest[0] - 1e-6).sum())
        p_value = as_high / len(largest)
        z_by_scale = _standardized(statistics, by=statistics[:, 1:])[:, 0]
        z = float(z_by_scale.max())
        if z_by_scale[-1] > SETTLED_Z:
            return SMALLEST_P, z
        if p_value > SETTLED_P:
            break

    if as_high == 1:
        return p_value, z
    # With few cases of a binary outcome, one close pair of them makes a huge z by chance.
    most = max(ndtri(1 - p_value) + SELECTION_ALLOWANCE, 0)
    return p_value, min(z, most)


def _standardized(statistics: Floats, by: Floats) -> Floats:
    mean = by.mean(axis=1, keepdims=True)
    sd = by.std(axis=1, keepdims=True)
    return (statistics - mean) / (sd + 1e-9)
