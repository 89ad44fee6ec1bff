"""How far REML's uncertainty must be widened for values that are not Gaussian.

The estimates hold, but the likelihood's derivatives vary more than the information H says. For a
parameter with the gradient g, its variance grows by the factor::

    k = g' inv(H) J inv(H) g / g' inv(H) g

J is the derivatives' real covariance. It is estimated twice, and the larger k counts: from each
record's share of the derivatives, which sees outliers, and from fields simulated with the data's
histogram, which see a variance that follows the mean.

The gradients are those of what the study area shows: its variance and c(0), in place of the sill
and rsv. A range far beyond the area leaves H almost singular in the latter, and k means nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit

from ..arrays import TINY, Floats
from ..distances import diagonal
from ..models import NUGGET, PARAMETERS, PARTIAL_SILL, PHI, RSV, SILL, Model, matern
from .area import correlogram
from .densities import Density, Point
from .derivatives import LOG_SILL, STEP, USUAL_DIRECTIONS, Derivatives, derivatives
from .likelihood import Likelihood
from .lookalikes import LEAST_LOG_RATIO, MOST_LOG_RATIO, centred_lookalikes, lookalikes
from .surface import sill_is_free

FIELDS = 120
_GAUSSIAN, _ALIKE, _CENTRED = range(3)  # the kinds of simulated fields
SHAPE, SCALE = range(2)  # the columns of `Widening.regions`

# Some quantities, from a model and its theta.
Quantities = Callable[[Model, Floats], Floats]


class Widening(NamedTuple):
    """The factors k of a fit.

    Attributes
    ----------
    parameters : array (6,)
        For their variances.
    regions : array (6, 2)
        The same for their intervals, as the shape and the scale of a `Region`.
    correlogram : array (distances,)
        For the correlogram.
    fading_distance, smoothness : float
        For those two.
    """

    parameters: Floats
    regions: Floats
    correlogram: Floats
    fading_distance: float
    smoothness: float


class Sandwich:
    """The variability of the derivatives at a fit.

    Parameters
    ----------
    likelihood : Likelihood
    values : array (records,)
    optimum : Point
    fixed : mapping
    others : sequence of Density
        Each lies one `STEP` away in a direction that is not among the parameters.
    free_smoothness : bool
        Whether log smoothness is a fourth parameter.

    Attributes
    ----------
    of_others : float
        The mean c of the `others`.
    unequal_variances : array (terms,)
        As in `Derivatives`.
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
    ) -> None:
        self._likelihood = likelihood
        self._fixed = fixed
        self._point = _within_the_area(likelihood, optimum)
        self._is_within_the_area = self._point.log_phi == optimum.log_phi
        self._smoother = None
        fitted = USUAL_DIRECTIONS
        if free_smoothness:
            self._smoother = matern(likelihood.model.smoothness * np.exp(STEP))
            others = [replace(likelihood.density, model=self._smoother), *others]
            fitted += 1

        found = _simulated_derivatives(likelihood, values, self._point, others)
        self.of_others = _mean_factor(found, slice(fitted, None))
        self.unequal_variances = found.unequal_variances
        self._by_record = found.data_by_record[:fitted]
        self._of_fields = found.of_fields[:fitted]
        self._of_log_variances = found.of_log_variances[:fitted]

        information = found.information(fitted)
        free = self._free_directions(fitted)
        self._variance_of_log_sill = 1 / information[LOG_SILL, LOG_SILL]
        self._covariance = free @ np.linalg.pinv(free.T @ information @ free, 1e-12) @ free.T

    def _free_directions(self, fitted: int) -> Floats:
        """Return a basis (fitted, free) of the directions that move no fixed parameter."""
        if not self._likelihood.model.structured:
            count = 0 if "nugget" in self._fixed else 1
            return np.eye(fitted)[:, :count]
        if not self._fixed:
            return np.eye(fitted)
        gradient = self._gradient(lambda model, theta: theta)
        return null_space([gradient[:, PARAMETERS.index(name)] for name in self._fixed])

    def _gradient(self, quantities: Quantities) -> Floats:
        """Return derivatives with shape (direction, quantity), at a sill of 1."""

        def at(model: Model, log_sill: float, log_phi: float, log_ratio: float) -> Floats:
            sill = np.exp(log_sill)
            theta = np.array([sill * expit(-log_ratio), sill * expit(log_ratio), np.exp(log_phi)])
            return np.nan_to_num(quantities(model, theta))

        model = self._likelihood.model
        log_phi, log_ratio = self._point
        moved = [
            at(model, STEP, log_phi, log_ratio),
            at(model, 0, log_phi + STEP, log_ratio),
            at(model, 0, log_phi, log_ratio + STEP),
        ]
        if self._smoother is not None:
            moved.append(at(self._smoother, 0, log_phi, log_ratio))
        return (np.array(moved) - at(model, 0, log_phi, log_ratio)) / STEP

    def _gaussian_variance(self, gradient: Floats) -> Floats:
        """Return ``g' inv(H) g`` for each column of a gradient."""
        return np.maximum((gradient * (self._covariance @ gradient)).sum(axis=0), TINY)

    def _factors(self, gradient: Floats, kind: int = _CENTRED) -> Floats:
        """Return c for each column of a gradient. What is fixed has no variance to widen."""
        weights = self._covariance @ gradient
        gaussian = self._gaussian_variance(gradient)
        by_records = np.square(weights.T @ self._by_record).sum(axis=1) / gaussian
        variance_by_kind = np.einsum("ap,akb->kpb", weights, self._of_fields).var(axis=-1)
        by_fields = variance_by_kind[kind] / np.maximum(variance_by_kind[_GAUSSIAN], TINY)
        factors = np.maximum(np.maximum(by_records, by_fields), 1)
        return np.where(gaussian > 1e-14, factors, 1)

    def widening(self, distances: Floats) -> Widening:
        """Return the factors, with the correlogram's at these distances."""
        pairs = self._likelihood.geography.pairs

        def parameters_of_the_area(model: Model, theta: Floats) -> Floats:
            seen = theta.copy()
            seen[PARTIAL_SILL] *= pairs.mean_rise(model, theta[PHI])
            seen[PHI] = theta[PHI] / self._point.phi  # so that no factor depends on the unit
            return model.all_parameters(seen)

        def correlations(model: Model, theta: Floats) -> Floats:
            return correlogram(model, theta, pairs, distances)

        def reach_and_smoothness(model: Model, theta: Floats) -> Floats:
            return np.log(np.append(model.fading_distance(theta[PHI]), model.smoothness))

        gradient = self._gradient(parameters_of_the_area)
        factors = self._factors(gradient)
        # The variances are those of a field without end, whose level in this area is by chance.
        # If the range reaches beyond the area, the data cannot tell how far that level strays.
        if self._is_within_the_area:
            variances = [NUGGET, PARTIAL_SILL, SILL]
            factors[variances] = self._factors(gradient[:, variances], _ALIKE)
        fading_distance, smoothness = self._factors(self._gradient(reach_and_smoothness))
        if self._smoother is None:
            fading_distance = factors[PHI]  # the same but for rounding
        return Widening(
            parameters=factors,
            regions=self._shape_and_scale(gradient, factors),
            correlogram=self._factors(self._gradient(correlations)),
            fading_distance=fading_distance,
            smoothness=smoothness,
        )

    def _shape_and_scale(self, gradient: Floats, factors: Floats) -> Floats:
        """Divide each parameter's factor between the region's shape and its scale.

        Widening the whole region for the sill's sake would let it run off to endless ranges. So
        the shape is widened no more than phi and rsv need, and the scale takes the rest.
        """
        variance = self._gaussian_variance(gradient)
        from_the_scale = np.zeros(len(factors))
        if sill_is_free(self._fixed):
            from_the_scale = gradient[LOG_SILL] ** 2 * self._variance_of_log_sill
        is_split = from_the_scale > 1e-9 * variance
        is_split[NUGGET] = False  # an endless range leaves the nugget bounded

        shape = np.where(is_split, np.minimum(factors, factors[[PHI, RSV]].max()), factors)
        scale = shape + (factors - shape) * variance / np.where(is_split, from_the_scale, 1)
        # No parameter knows less about the overall scale than the sill does.
        scale = np.minimum(scale, max(scale[SILL], factors[SILL]))
        return np.column_stack([shape, scale])

    def freedom(self) -> Floats:
        """Return Satterthwaite's degrees of freedom (terms,): 2 over the log variance's own."""
        gradient = self._of_log_variances
        variance = (gradient * (self._covariance @ gradient)).sum(axis=0)
        return 2 / np.maximum(variance, 1e-12)


def _simulated_derivatives(
    likelihood: Likelihood, values: Floats, point: Point, others: Sequence[Density]
) -> Derivatives:
    """Return the derivatives of the data, and of all three kinds of fields."""
    columns = likelihood.columns(values)
    residuals = columns[:, -1]
    noise = np.random.RandomState(0).standard_normal((len(columns), FIELDS))
    fields = lookalikes(likelihood, residuals, point, noise)
    if not fields.differ:
        found = derivatives(likelihood, np.column_stack([columns, fields.gaussian]), point, others)
        return found._replace(of_fields=found.of_fields.repeat(3, axis=1))
    centred = centred_lookalikes(likelihood, residuals, point, noise)
    columns = np.column_stack([columns, fields.gaussian, fields.alike, centred])
    return derivatives(likelihood, columns, point, others, kinds=3)


def _within_the_area(likelihood: Likelihood, point: Point) -> Point:
    """Return a point with the same c(0), at which every parameter still has a derivative.

    The correlation there has fallen to 1 / e across the area, as for an exponential model whose
    phi is the area's diagonal.
    """
    model = likelihood.model
    pairs = likelihood.geography.pairs
    log_phi, log_ratio = point
    longest = float(diagonal(likelihood.density.coords) / model.inverse_rise(1 - np.exp(-1)))
    if point.phi > longest:
        rise_ratio = pairs.mean_rise(model, point.phi) / pairs.mean_rise(model, longest)
        log_ratio += float(np.log(rise_ratio))
        log_phi = np.log(longest)
    return Point(float(log_phi), float(np.clip(log_ratio, LEAST_LOG_RATIO, MOST_LOG_RATIO)))


def _mean_factor(found: Derivatives, directions: slice) -> float:
    """Return the mean c of some directions, by records or by fields, whichever is larger."""
    if not len(found.of_data[directions]):
        return 1.0
    of_data = found.data_by_record[directions].var(axis=1).sum()
    of_gaussian = found.fields_by_record[directions].var(axis=1).sum(axis=0).mean()
    by_records = of_data / max(of_gaussian, TINY)
    variance_by_kind = found.of_fields[directions].var(axis=-1).sum(axis=0)
    by_fields = variance_by_kind[_CENTRED] / max(variance_by_kind[_GAUSSIAN], TINY)
    return max(1.0, by_records, by_fields)
