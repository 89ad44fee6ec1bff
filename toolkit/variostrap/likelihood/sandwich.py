"""The variance inflation factors of REML's intervals, for values that are not Gaussian.

The estimates hold, but the likelihood's scores vary more than the information H says. For a
parameter with the gradient g, its variance grows by the factor::

    k = g' inv(H) J inv(H) g / g' inv(H) g

J is the scores' true covariance. It is estimated twice, and the larger k counts. The first estimate
is the sum of the outer products of the records' centred scores, which responds to outliers. The
second is the covariance of the scores of Gaussian-copula fields, which responds to a variance that
follows the mean.

The gradients are those of what the study area shows: its variance and c(0), in place of the sill
and rsv. A range far beyond the area leaves H almost singular in the latter, and k means nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit

from ..core.intervals.correlation import semivariance
from ..core.intervals.profile_deviance import Point, sill_is_free
from ..core.numerics.arrays import TINY, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, PARTIAL_SILL, PHI, RSV, SILL, matern
from .copula import (
    LEAST_LOG_RATIO,
    MOST_LOG_RATIO,
    Sampler,
    centred_copula_sampler,
    copula_sampler,
    is_gaussian,
)
from .densities import Density
from .deviance import Likelihood
from .scores import LOG_SILL, STEP, USUAL_DIRECTIONS, Scores, more_clustered, scores_at

FIELDS = 120  # in a batch
# Batches are added until chance moves a standard error by no more than this share of it, or until
# there are so many fields, or so many values in all of them.
MONTE_CARLO_ERROR = 0.03
MOST_FIELDS = 1200
MOST_VALUES = 1_000_000
_GAUSSIAN, _UNCENTRED, _CENTRED = range(3)  # the kinds of simulated fields
OF_THE_DEVIANCE, OF_THE_SILL = range(2)  # the columns of `Inflation.regions`

# Some quantities, from a density's model and cluster effect, and theta.
Quantities = Callable[[Density, Floats], Floats]


class Inflation(NamedTuple):
    """The variance inflation factors k of a fit.

    Attributes
    ----------
    parameters : array (6,)
        For their variances.
    regions : array (6, 2)
        The same for their intervals, as the two factors of a `Region`.
    correlogram : array (distances,)
        For the correlogram.
    fading_distance, smoothness, cluster_variance : float
        For those three.
    others : float
        The mean for any further directions, such as those of an anisotropy transform.
    """

    parameters: Floats
    regions: Floats
    correlogram: Floats
    fading_distance: float
    smoothness: float
    cluster_variance: float
    others: float


class Sandwich:
    """The variability of the scores at a fit.

    Parameters
    ----------
    likelihood : Likelihood
    values : array (records,)
    optimum : Point
    fixed : mapping
    others : sequence of Density
        Each lies one `STEP` away in a direction that is not among the parameters.
    free_smoothness, free_cluster_effect : bool
        Whether the log smoothness, or the cluster effect's share, is a further parameter.

    Attributes
    ----------
    unequal_variances : array (terms,)
        As in `Scores`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        optimum: Point,
        fixed: Mapping[str, float],
        others: Sequence[Density] = (),
        *,
        free_smoothness: bool = False,
        free_cluster_effect: bool = False,
    ) -> None:
        self._likelihood = likelihood
        self._fixed = fixed
        self._point = _within_the_area(likelihood, optimum)
        self._is_within_the_area = self._point.log_phi == optimum.log_phi
        self._free_smoothness = free_smoothness
        self._further = []  # one step along each further parameter
        if free_smoothness:
            smoother = matern(likelihood.model.smoothness * np.exp(STEP))
            self._further.append(replace(likelihood.density, model=smoother))
        if free_cluster_effect:
            self._further.append(more_clustered(likelihood.density))
        fitted = USUAL_DIRECTIONS + len(self._further)

        found = _simulated_scores(likelihood, values, self._point, [*self._further, *others])
        self._of_others = _mean_factor(found, slice(fitted, None))
        self.unequal_variances = found.unequal_variances
        self._by_record = found.data_by_record[:fitted]
        self._of_fields = found.of_fields[:fitted]
        self._of_log_variances = found.of_log_variances[:fitted]

        information = found.information(fitted)
        free = self._free_directions(fitted)
        self._variance_of_log_sill = 1 / information[LOG_SILL, LOG_SILL]
        # The gradient of the variance that a record has, given the others.
        self._of_the_scale = information[LOG_SILL] * self._variance_of_log_sill
        self._covariance = free @ np.linalg.pinv(free.T @ information @ free, 1e-12) @ free.T

    def _free_directions(self, fitted: int) -> Floats:
        """Return a basis (fitted, free) of the directions that move no fixed parameter."""
        if not self._likelihood.model.structured:
            free = list(range(USUAL_DIRECTIONS, fitted))
            if "nugget" not in self._fixed:
                free.append(LOG_SILL)
            return np.eye(fitted)[:, free]
        if not self._fixed:
            return np.eye(fitted)
        gradient = self._gradient(lambda density, theta: theta)
        return null_space([gradient[:, PARAMETERS.index(name)] for name in self._fixed])

    def _gradient(self, quantities: Quantities) -> Floats:
        """Return derivatives with shape (direction, quantity), at a sill of 1."""

        def at(density: Density, log_sill: float, log_phi: float, log_ratio: float) -> Floats:
            sill = np.exp(log_sill)
            theta = np.array([sill * expit(-log_ratio), sill * expit(log_ratio), np.exp(log_phi)])
            return np.nan_to_num(quantities(density, theta))

        density = self._likelihood.density
        log_phi, log_ratio = self._point
        moved = [
            at(density, STEP, log_phi, log_ratio),
            at(density, 0, log_phi + STEP, log_ratio),
            at(density, 0, log_phi, log_ratio + STEP),
            *(at(further, 0, log_phi, log_ratio) for further in self._further),
        ]
        return (np.array(moved) - at(density, 0, log_phi, log_ratio)) / STEP

    def _gaussian_variance(self, gradient: Floats) -> Floats:
        """Return ``g' inv(H) g`` for each column of a gradient."""
        return np.maximum((gradient * (self._covariance @ gradient)).sum(axis=0), TINY)

    def _factors(self, gradient: Floats, kind: int = _CENTRED) -> Floats:
        """Return k for each column of a gradient. What is fixed has no variance to inflate."""
        weights = self._covariance @ gradient
        gaussian = self._gaussian_variance(gradient)
        by_records = np.square(weights.T @ self._by_record).sum(axis=1) / gaussian
        variance_by_kind = np.einsum("ap,akb->kpb", weights, self._of_fields).var(axis=-1)
        by_fields = variance_by_kind[kind] / np.maximum(variance_by_kind[_GAUSSIAN], TINY)
        factors = np.maximum(np.maximum(by_records, by_fields), 1)
        return np.where(gaussian > 1e-14, factors, 1)

    def inflation(self, distances: Floats) -> Inflation:
        """Return the factors, with the correlogram's at these distances."""
        pairs = self._likelihood.vecchia.pairs

        def parameters_of_the_area(density: Density, theta: Floats) -> Floats:
            model = density.model
            seen = theta.copy()
            seen[PARTIAL_SILL] *= pairs.mean_standardized(model, theta[PHI])
            seen[PHI] = theta[PHI] / self._point.phi  # so that no factor depends on the unit
            return model.all_parameters(seen)

        def cluster_variance(density: Density, theta: Floats) -> Floats:
            return theta[[NUGGET]] * density.cluster_share

        def reach_and_smoothness(density: Density, theta: Floats) -> Floats:
            model = density.model
            return np.log(np.append(model.fading_distance(theta[PHI]), model.smoothness))

        gradient = self._gradient(parameters_of_the_area)
        factors = self._factors(gradient)
        # The variances are those of a field without end, whose level in this area is by chance.
        # If the range reaches beyond the area, the data cannot tell how far that level strays.
        if self._is_within_the_area:
            variances = [NUGGET, PARTIAL_SILL, SILL]
            factors[variances] = self._factors(gradient[:, variances], _UNCENTRED)
        fading_distance, smoothness = self._factors(self._gradient(reach_and_smoothness))
        if not self._free_smoothness:
            fading_distance = factors[PHI]  # the same but for rounding
        return Inflation(
            parameters=factors,
            regions=self._shape_and_scale(gradient, factors),
            correlogram=self._factors(self._gradient_of_the_correlogram(distances)),
            fading_distance=fading_distance,
            smoothness=smoothness,
            cluster_variance=self._factors(self._gradient(cluster_variance)).item(),
            others=self._of_others,
        )

    def _gradient_of_the_correlogram(self, distances: Floats) -> Floats:
        """Return that of ``log(gamma(h) / S**2)``, whose individual part follows the scale."""

        def log_semivariances(density: Density, theta: Floats) -> Floats:
            share = density.cluster_share
            return np.log([semivariance(density.model, theta, share, h) for h in distances])

        likelihood = self._likelihood
        point = self._point
        mean_standardized = likelihood.vecchia.pairs.mean_standardized(likelihood.model, point.phi)
        individual = (1 - point.rsv) * (1 - likelihood.density.cluster_share)
        individual_share = individual / (1 - point.rsv + point.rsv * mean_standardized)
        return self._gradient(log_semivariances) - individual_share * self._of_the_scale[:, None]

    def _shape_and_scale(self, gradient: Floats, factors: Floats) -> Floats:
        """Divide each parameter's factor between the deviance and the sill.

        Inflating the whole region for the sill's sake would let it run off to endless ranges. So
        the deviance is inflated no more than phi and rsv need, and the sill takes the rest.
        """
        variance = self._gaussian_variance(gradient)
        from_the_scale = np.zeros(len(factors))
        if sill_is_free(self._fixed):
            from_the_scale = gradient[LOG_SILL] ** 2 * self._variance_of_log_sill
        is_split = from_the_scale > 1e-9 * variance
        is_split[NUGGET] = False  # an endless range leaves the nugget bounded

        of_deviance = np.where(is_split, np.minimum(factors, factors[[PHI, RSV]].max()), factors)
        rest = (factors - of_deviance) * variance / np.where(is_split, from_the_scale, 1)
        of_sill = of_deviance + rest
        # No parameter knows less about the overall scale than the sill does.
        of_sill = np.minimum(of_sill, max(of_sill[SILL], factors[SILL]))
        return np.column_stack([of_deviance, of_sill])

    def degrees_of_freedom(self) -> Floats:
        """Return Satterthwaite's degrees of freedom (terms,): 2 over the log variance's own."""
        gradient = self._of_log_variances
        variance = (gradient * (self._covariance @ gradient)).sum(axis=0)
        return 2 / np.maximum(variance, 1e-12)


def _simulated_scores(
    likelihood: Likelihood, values: Floats, point: Point, others: Sequence[Density]
) -> Scores:
    """Return the scores of the data, and of all three kinds of fields."""
    columns = likelihood.columns(values)
    residuals = columns[:, -1]
    random = np.random.RandomState(0)
    samplers: list[Sampler] | None = None

    def with_new_fields() -> Floats:
        nonlocal samplers
        noise = random.standard_normal((len(columns), FIELDS))
        gaussian = likelihood.density.simulate(point.phi, point.rsv, noise)
        if samplers is None:
            samplers = _copula_samplers(likelihood, residuals, point, gaussian)
        return np.column_stack([columns, gaussian, *(sample(noise) for sample in samplers)])

    def of_a_batch() -> Scores:
        with_fields = with_new_fields()
        if samplers:
            return scores_at(likelihood, with_fields, point, others, kinds=1 + len(samplers))
        found = scores_at(likelihood, with_fields, point, others)
        return found._replace(of_fields=found.of_fields.repeat(3, axis=1))

    found = of_a_batch()
    most = min(MOST_FIELDS, MOST_VALUES // len(columns))
    while (
        found.of_fields.shape[-1] + FIELDS <= most and _monte_carlo_error(found) > MONTE_CARLO_ERROR
    ):
        found = found.with_fields_of(of_a_batch())
    return found


def _copula_samplers(
    likelihood: Likelihood, residuals: Floats, point: Point, gaussian: Floats
) -> list[Sampler]:
    """Return the samplers of both kinds of copula fields, or none for Gaussian residuals."""
    if is_gaussian(likelihood, residuals, gaussian):
        return []
    return [
        copula_sampler(likelihood, residuals, point),
        centred_copula_sampler(likelihood, residuals, point),
    ]


def _monte_carlo_error(found: Scores) -> float:
    """Return the largest relative error that the fields leave in the root of a factor.

    That is judged for the usual scores, and for the estimates that follow from them.
    """
    usual = slice(USUAL_DIRECTIONS)
    to_estimates = np.linalg.pinv(found.information(USUAL_DIRECTIONS), 1e-12)
    weights = np.vstack([np.eye(USUAL_DIRECTIONS), to_estimates])

    def relative(by_field: Floats) -> Floats:
        return by_field / np.maximum(by_field.mean(axis=-1, keepdims=True), TINY)

    slopes = np.tensordot(weights, found.of_fields[usual], 1)
    squares = relative(np.square(slopes - slopes.mean(axis=-1, keepdims=True)))
    by_fields = (squares - squares[:, [_GAUSSIAN]]).std(axis=-1).max()
    information = found.information_by_field[usual, usual]
    by_records = relative(np.einsum("pa,acb,pc->pb", weights, information, weights)).std(axis=-1)
    return float(max(by_fields, by_records.max()) / np.sqrt(slopes.shape[-1]) / 2)


def _within_the_area(likelihood: Likelihood, point: Point) -> Point:
    """Return a point with the same c(0), at which every parameter still has a score.

    The correlation there has fallen to 1 / e across the area, as for an exponential model whose
    phi is the area's diameter.
    """
    model = likelihood.model
    pairs = likelihood.vecchia.pairs
    log_phi, log_ratio = point
    longest = float(likelihood.vecchia.lengths.across / model.inverse_standardized(1 - np.exp(-1)))
    if point.phi > longest:
        ratio_of_means = pairs.mean_standardized(model, point.phi) / pairs.mean_standardized(
            model, longest
        )
        log_ratio += float(np.log(ratio_of_means))
        log_phi = np.log(longest)
    return Point(float(log_phi), float(np.clip(log_ratio, LEAST_LOG_RATIO, MOST_LOG_RATIO)))


def _mean_factor(found: Scores, directions: slice) -> float:
    """Return the mean k of some directions, by records or by fields, whichever is larger."""
    if not len(found.of_data[directions]):
        return 1.0
    of_data = np.square(found.data_by_record[directions]).sum()
    of_gaussian = found.information(len(found.of_data)).diagonal()[directions].sum()
    by_records = of_data / max(of_gaussian, TINY)
    variance_by_kind = found.of_fields[directions].var(axis=-1).sum(axis=0)
    by_fields = variance_by_kind[_CENTRED] / max(variance_by_kind[_GAUSSIAN], TINY)
    return max(1.0, by_records, by_fields)
