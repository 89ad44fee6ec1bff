"""The test for spatial structure. It uses the closest pairs, whatever the bins.

For residuals e, and the weights ``w = exp(-distance / scale)``, Moran's statistic is studentized::

    sum(w * e_i * e_j) / sqrt(sum(w**2 * e_i**2 * e_j**2))

So a spread that differs by place does not pass for structure. This is our own test, by analogy with
DiCiccio and Romano (2017). It is taken at five scales, from the tenth closest pair to the farthest,
and each is standardized among permutations of the residuals. Each permutation is regressed on the
covariates again, as Freedman and Lane do. The largest of the five has nearly the power of a test
that knows the true range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import bdtr, bdtrc, ndtri

from ..numerics.arrays import TINY, Array, Floats
from ..numerics.distances import some_distances
from ..numerics.lags import Lags, Pairs, count_pairs
from ..numerics.linear_models import basis_of, without_fit
from ..numerics.points import thin
from ..numerics.sites import Sites

# The conventional levels of significance.
WEAK_UP_TO = 0.05
CLEAR_UP_TO = 0.01

PARTNERS = 40  # of each point, on average
SCALES = 5
_FINEST_RANK = 10  # the pair whose distance is the shortest scale
_LEAST_WEIGHT = 0.01  # lighter pairs are left out
_MOST_PAIRS = 3_000_000
_CLOSEST = 30  # pairs

_BATCH = 111  # permutations
_USUAL_PERMUTATIONS = 999
SMALLEST_P = 1 / (1 + _USUAL_PERMUTATIONS)
# Permuting goes on while a p-value could lie on the other side of a level, with more than this
# chance. It ends at these many permutations, or sooner if there are very many pairs.
DOUBT = 0.001
MOST_PERMUTATIONS = 40_000
_MOST_PRODUCTS = 5e9
_LATER_GROWTH = 1.25  # of the permutations between two looks, once there are the usual number
_MOST_VALUES = 1_000_000  # that are permuted at a time
# Most samples are settled by the first batch, one way or the other.
SETTLED_Z = 10  # at the widest scale, where the statistic is nearly normal
SETTLED_P = 0.3
# In noise, the largest of the five lies up to about this far above the normal quantile of its p.
SELECTION_CORRECTION = 0.7


class PValues(NamedTuple):
    """The result of the test.

    Attributes
    ----------
    positive_p, negative_p : float
        The one-sided p-values for a positive and for a negative correlation of close records.
    z : float
        The largest statistic, in standard deviations.
    """

    positive_p: float
    negative_p: float
    z: float


class Closest(NamedTuple):
    """The number of the closest `pairs`, their mean `distance` and their semi-variance."""

    pairs: int
    distance: float
    gamma: float


class Moran:
    """The studentized statistic, for some matrices (points, points) of the pairs' weights."""

    def __init__(self, kernels: Sequence[sparse.csr_array]) -> None:
        self._kernels = [(kernel, kernel.power(2)) for kernel in kernels]

    def __call__(self, residuals: Floats) -> Floats:
        """Return the statistics (kernel, column) of residuals (points, column)."""
        squares = residuals * residuals
        statistics = []
        for weights, squared_weights in self._kernels:
            total = np.einsum("ib,ib->b", residuals, weights @ residuals)
            variance = np.einsum("ib,ib->b", squares, squared_weights @ squares)
            statistics.append(total / np.sqrt(np.maximum(variance, TINY)))
        return np.array(statistics)


def among_records(coords: Floats, outcome: Floats, design: Floats) -> PValues:
    """Test an outcome (points,) for structure that a design (points, terms) does not explain."""
    points, pairs = _near_pairs(coords)
    basis = basis_of(design[points])
    outcome = outcome[points]
    residuals = without_fit(basis, outcome)
    if residuals @ residuals <= 1e-26 * (outcome @ outcome):  # the covariates explain it all
        return PValues(1.0, 1.0, 0.0)

    kernels = _kernels(pairs, len(points))
    products = sum(kernel.nnz for kernel in kernels) + basis.size
    most = int(np.clip(_MOST_PRODUCTS / products, _USUAL_PERMUTATIONS, MOST_PERMUTATIONS))
    return _permutation_p_values(Moran(kernels), residuals / residuals.std(), basis, most)


def between_sites(coords: Floats, outcome: Floats, design: Floats) -> PValues:
    """Repeat the test with each location taken once.

    A location's outcome and covariates are its sums over the root of its count. Their variance is
    the same for all if the records are independent.
    """
    sites = Sites(coords)
    return among_records(sites.coords, sites.sums(outcome), sites.sums(design))


def closest_pairs(coords: Floats, values: Floats) -> Closest:
    """Describe the closest pairs of values (points,)."""
    points, pairs = _near_pairs(coords)
    values = values[points]
    ranked = np.sort(pairs.distance)
    is_close = pairs.distance <= ranked[:_CLOSEST][-1] + 1e-9 * ranked[-1]
    differences = values[pairs.first[is_close]] - values[pairs.second[is_close]]
    return Closest(
        pairs=int(is_close.sum()),
        distance=float(pairs.distance[is_close].mean()),
        gamma=float(np.mean(differences**2) / 2),
    )


def _near_pairs(coords: Floats) -> tuple[Array, Pairs]:
    """Return the points that are used, which are all but in a huge sample, and their pairs."""
    points = np.arange(len(coords))
    share_of_pairs = min(0.5, PARTNERS / len(coords))
    radius = float(np.quantile(some_distances(coords), share_of_pairs, method="higher"))
    while count_pairs(coords[points], radius) > _MOST_PAIRS:
        points = np.sort(thin(points, len(points) * 2 // 3))
    chunks = [pairs for pairs, _ in Lags(coords[points], radius, 1).pairs()]
    return points, Pairs(*map(np.concatenate, zip(*chunks, strict=True)))


def _kernels(pairs: Pairs, n: int) -> list[sparse.csr_array]:
    """Return the weights (n, n) at each scale."""
    ranked = np.sort(pairs.distance)
    ranked = np.maximum(ranked, 1e-6 * ranked[-1] or 1)  # pairs at one location need a scale too
    ranks = np.geomspace(min(_FINEST_RANK, len(ranked)), len(ranked), SCALES)
    kernels = []
    for rank in ranks.round().astype(int):
        weights = np.exp(-pairs.distance / ranked[rank - 1])
        near = weights > _LEAST_WEIGHT
        places = (pairs.first[near].astype(np.int32), pairs.second[near].astype(np.int32))
        kernels.append(sparse.csr_array((weights[near], places), (n, n)))
    return kernels


def _permutation_p_values(moran: Moran, residuals: Floats, basis: Floats, most: int) -> PValues:
    """Permute the residuals until both verdicts are beyond doubt, or `most` times."""
    random = np.random.RandomState(0)
    batches = [moran(residuals[:, None])]  # (scale, column); the data are the first column
    permutations = 0
    goal = _BATCH
    at_a_time = max(_MOST_VALUES // len(residuals), 1)
    while True:
        while permutations < goal or permutations % _BATCH:
            count = min(at_a_time, _BATCH - permutations % _BATCH)
            permuted = np.tile(residuals, (count, 1))
            for row in permuted:
                random.shuffle(row)
            batches.append(moran(without_fit(basis, np.ascontiguousarray(permuted.T))))
            permutations += count
        statistics = np.hstack(batches)

        # A p-value treats the data as one permutation among the others.
        standardized = _standardized(statistics, by=statistics)
        as_high = _as_extreme(standardized)
        as_low = _as_extreme(-standardized)
        positive_p = max((1 + as_high) / (1 + permutations), SMALLEST_P)
        negative_p = max((1 + as_low) / (1 + permutations), SMALLEST_P)
        z_by_scale = _standardized(statistics, by=statistics[:, 1:])[:, 0]

        if z_by_scale[-1] > SETTLED_Z:
            positive_p = SMALLEST_P
            is_settled = True
        elif permutations < _USUAL_PERMUTATIONS:
            is_settled = positive_p > SETTLED_P
        else:
            is_settled = all(
                _is_sure(as_high, permutations, at) for at in (WEAK_UP_TO, CLEAR_UP_TO)
            )
        if permutations >= most or (is_settled and _is_sure(as_low, permutations, CLEAR_UP_TO)):
            break
        growth = 3 if permutations < _USUAL_PERMUTATIONS else _LATER_GROWTH
        goal = min(round(growth * permutations), most)

    z = float(z_by_scale.max())
    if positive_p > SMALLEST_P:
        # With few cases of a binary outcome, one close pair of them makes a huge z by chance.
        z = min(z, max(ndtri(1 - positive_p) + SELECTION_CORRECTION, 0))
    return PValues(positive_p, negative_p, z)


def _standardized(statistics: Floats, by: Floats) -> Floats:
    mean = by.mean(axis=1, keepdims=True)
    sd = by.std(axis=1, keepdims=True)
    return (statistics - mean) / (sd + 1e-6)  # rounding alone is no variation


def _as_extreme(standardized: Floats) -> int:
    """Count the permutations whose largest statistic is as large as the data's."""
    largest = standardized.max(axis=0)
    return int(np.sum(largest[1:] >= largest[0] - 1e-6))


def _is_sure(count: int, permutations: int, level: float) -> bool:
    """Return whether a count of permutations is too low, or too high, for a p-value at a level."""
    as_few = bdtr(count, permutations, level)
    as_many = bdtrc(count - 1, permutations, level)
    return bool(min(as_few, as_many) < DOUBT)
