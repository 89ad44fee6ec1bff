"""How far REML's uncertainty must be widened for values that are not Gaussian.

The estimates hold, but the score varies more than the information H says. For a parameter with
the gradient g, its variance grows by ``c = g' inv(H) J inv(H) g / g' inv(H) g``, where J is the
score's real covariance. J is estimated twice, and the larger c counts: from each point's share of
the score, which sees outliers, and from fields simulated with the data's histogram, which see a
variance that follows the mean.

The gradients are those of what the study area shows: its variance and c(0), in place of the sill
and rsv. A range far beyond the area leaves H almost singular in the latter, and c means nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit, logit, ndtr

from ..arrays import Floats
from ..distances import diagonal
from ..models import NUGGET, PARAMETERS, PARTIAL_SILL, PHI, RSV, SILL, Model, matern
from .area import correlogram
from .densities import Density
from .likelihood import Likelihood
from .marginals import latent_correlation

_FIELDS, STEP = 120, 1e-4
_SHARED = 30  # of the Gaussian fields, whose points' shares of the score give the information
_NORMAL, _REAL, _CENTRED = range(3)  # the kinds of simulated fields

# Some quantities, from a model and its (nugget, partial sill, phi).
Quantities = Callable[[Model, Floats], Floats]


class Widening(NamedTuple):
    """The factors c of a fit.

    Attributes
    ----------
    parameters : array (parameter,)
        For their variances.
    split : array (parameter, 2)
        The same for their intervals, as the shape and the scale of a `Region`.
    correlogram : array (distances,)
        For the correlogram.
    fading_distance, smoothness : float
        For those two.
    """

    parameters: Floats
    split: Floats
    correlogram: Floats
    fading_distance: float
    smoothness: float


class Sandwich:
    """The score at a fit, in the directions log sill, log phi and log(partial sill / nugget).

    With `free_smoothness`, log smoothness is a fourth. `others` are densities that lie one `STEP`
    away in further directions, and `of_others` is the mean c of those.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        t: float,
        v: float,
        fixed: Mapping[str, float],
        others: Sequence[Density] = (),
        *,
        free_smoothness: bool = False,
    ) -> None:
        self._likelihood = likelihood
        self._t, self._v = _within_the_area(likelihood, t, v)
        self._is_within_the_area = self._t == t
        self._smoother = None
        fitted = 3  # directions
        if free_smoothness:
            self._smoother = matern(likelihood.model.smoothness * np.exp(STEP))
            others = [replace(likelihood.density, model=self._smoother), *others]
            fitted = 4

        columns = likelihood.columns(values[None])
        noise = np.random.RandomState(0).standard_normal((len(columns), _FIELDS))
        normal, real = fields_like(likelihood, columns[:, -1], self._t, self._v, noise)
        kinds = [normal]
        if real is not normal:
            kinds += [real, _centred_fields(likelihood, columns[:, -1], self._t, self._v, noise)]
        columns = np.column_stack([columns, *kinds])
        totals, each, of_terms, self.unequal = scores(
            likelihood, columns, self._t, self._v, others, kinds=len(kinds)
        )
        fields = totals[:, 1:].reshape(-1, len(kinds), _FIELDS)
        if len(kinds) == 1:
            fields = fields.repeat(3, axis=1)
        self.of_others = _mean_factor(each[fitted:], fields[fitted:])
        self._own = each[:fitted, :, 0]
        self._fields = fields[:fitted]
        self._of_terms = of_terms[:fitted]

        information = expected_information(each[:fitted])
        free = np.eye(fitted)
        if fixed:
            gradient = self._gradient(lambda model, theta: theta)
            free = null_space([gradient[:, PARAMETERS.index(name)] for name in fixed])
        if not likelihood.model.structured:
            free = np.eye(fitted)[:, : int("nugget" not in fixed)]
        self._scale_is_free = not (fixed.get("nugget") or fixed.get("partial_sill"))
        self._scale_variance = 1 / information[0, 0]
        self._inverse = free @ np.linalg.pinv(free.T @ information @ free, 1e-12) @ free.T

    def _gradient(self, quantities: Quantities) -> Floats:
        """Return derivatives with shape (direction, quantity), at a sill of 1."""

        def at(model: Model, log_sill: float, t: float, v: float) -> Floats:
            sill = np.exp(log_sill)
            theta = np.array([sill * expit(-v), sill * expit(v), np.exp(t)])
            return np.nan_to_num(quantities(model, theta))

        model, t, v = self._likelihood.model, self._t, self._v
        moved = [at(model, STEP, t, v), at(model, 0, t + STEP, v), at(model, 0, t, v + STEP)]
        if self._smoother is not None:
            moved.append(at(self._smoother, 0, t, v))
        return (np.array(moved) - at(model, 0, t, v)) / STEP

    def _gaussian_variance(self, gradient: Floats) -> Floats:
        return np.maximum((gradient * (self._inverse @ gradient)).sum(axis=0), 1e-300)

    def _factors(self, gradient: Floats, kind: int = _CENTRED) -> Floats:
        """Return c for each column of a gradient. What is fixed has no variance to widen."""
        direction = self._inverse @ gradient
        gaussian = self._gaussian_variance(gradient)
        by_points = np.square(direction.T @ self._own).sum(axis=1) / gaussian
        variances = np.einsum("ap,akb->kpb", direction, self._fields).var(axis=-1)
        by_fields = variances[kind] / np.maximum(variances[_NORMAL], 1e-300)
        factors = np.maximum(np.maximum(by_points, by_fields), 1)
        return np.where(gaussian > 1e-14, factors, 1)

    def widening(self, distances: Floats) -> Widening:
        """Return the factors, with the correlogram's at these distances."""
        pairs = self._likelihood.pairs

        def parameters_of_the_area(model: Model, theta: Floats) -> Floats:
            seen = theta.copy()
            seen[PARTIAL_SILL] *= pairs.mean_rise(model, theta[PHI])
            seen[PHI] = theta[PHI] / np.exp(self._t)  # so that no factor depends on the unit
            return model.derive(seen)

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
            factors[variances] = self._factors(gradient[:, variances], _REAL)
        fading_distance, smoothness = self._factors(self._gradient(reach_and_smoothness))
        if self._smoother is None:
            fading_distance = factors[PHI]  # the same but for rounding
        return Widening(
            factors,
            self._split(gradient, factors),
            self._factors(self._gradient(correlations)),
            fading_distance,
            smoothness,
        )

    def _split(self, gradient: Floats, factors: Floats) -> Floats:
        """Divide each parameter's factor between the region's shape and its scale.

        Widening the whole region for the sill's sake would let it run off to endless ranges. So
        the shape is widened no more than phi and rsv need, and the scale takes the rest.
        """
        gaussian = self._gaussian_variance(gradient)
        of_scale = gradient[0] ** 2 * self._scale_variance * self._scale_is_free
        splits = of_scale > 1e-9 * gaussian
        splits[NUGGET] = False  # an endless range leaves the nugget bounded
        shape = np.where(splits, np.minimum(factors, factors[[PHI, RSV]].max()), factors)
        scale = shape + (factors - shape) * gaussian / np.where(splits, of_scale, 1)
        # No parameter knows less about the overall scale than the sill does.
        scale = np.minimum(scale, max(scale[SILL], factors[SILL]))
        return np.column_stack([shape, scale])

    def freedom(self) -> Floats:
        """Return Satterthwaite's degrees of freedom for each coefficient's standard error."""
        spread = (self._of_terms * (self._inverse @ self._of_terms)).sum(axis=0)
        return 2 / np.maximum(spread, 1e-12)


def _within_the_area(likelihood: Likelihood, t: float, v: float) -> tuple[float, float]:
    """Return a point (t, v) with the same c(0), at which every parameter still has a score.

    The correlation there has fallen to 1 / e across the area, as for an exponential model whose
    phi is the area's diagonal.
    """
    model, pairs = likelihood.model, likelihood.pairs
    longest = float(diagonal(likelihood.density.coords) / model.reach(1 - 1 / np.e))
    if np.exp(t) > longest:
        v += float(np.log(pairs.mean_rise(model, np.exp(t)) / pairs.mean_rise(model, longest)))
        t = float(np.log(longest))
    # At the ends of the table the ratio has no effect.
    return float(t), float(np.clip(v, -2.8, 8))


def _mean_factor(each: Floats, fields: Floats) -> float:
    """Return the mean c of some directions, from their points' shares and their fields' scores."""
    if not len(each):
        return 1.0
    by_points = each.var(axis=1).sum(axis=0)
    normal, real = fields.var(axis=-1).sum(axis=0)[[_NORMAL, _CENTRED]]
    return max(1.0, by_points[0] / max(by_points[1:].mean(), 1e-300), real / max(normal, 1e-300))


def fields_like(
    likelihood: Likelihood, residuals: Floats, t: float, v: float, noise: Floats
) -> tuple[Floats, Floats]:
    """Return Gaussian fields, and fields with the residuals' histogram if that is not Gaussian.

    Both kinds come from the same noise, so the first shows what the second gives by chance.
    """
    density, basis = likelihood.density, likelihood.basis
    normal = density.simulate(np.exp(t), expit(v), noise)
    # A long-range field's histogram is odd by chance, and that must not count as its law.
    chance = _shape(normal - basis @ (basis.T @ normal))
    if (np.abs(_shape(residuals) - chance.mean(axis=1)) <= 3 * chance.std(axis=1)).all():
        return normal, normal
    transform = _to_histogram(residuals)
    latent_rsv = min(float(latent_correlation(transform)(expit(v))), expit(8))
    return normal, transform(density.simulate(np.exp(t), latent_rsv, noise))


def _centred_fields(
    likelihood: Likelihood, residuals: Floats, t: float, v: float, noise: Floats
) -> Floats:
    """Return fields that each have the residuals' histogram within the study area.

    A long range lifts a field as a whole into one part of the histogram, which changes all its
    variances at once. Here, what the regression takes out is that of independent values instead.
    """
    basis, transform = likelihood.basis, _to_histogram(residuals)
    log_mean_rise = np.log(likelihood.pairs.mean_rise(likelihood.model, np.exp(t)))
    latent_share = latent_correlation(transform)(expit(v + log_mean_rise))  # c(0)
    latent_rsv = expit(min(logit(latent_share) - log_mean_rise, 8))
    latent = likelihood.density.simulate(np.exp(t), latent_rsv, noise)
    latent -= basis @ (basis.T @ latent)
    latent *= np.sqrt(1 - basis.shape[1] / len(basis)) / latent.std()
    latent += basis @ (basis.T @ noise)
    return transform(latent)


def _to_histogram(residuals: Floats) -> Callable[[Floats], Floats]:
    """Return the function that gives standard normal values the residuals' histogram."""
    ranked = np.sort(residuals)

    def transform(z: Floats) -> Floats:
        return ranked[np.minimum((ndtr(z) * len(ranked)).astype(np.intp), len(ranked) - 1)]

    return transform


def scores(
    likelihood: Likelihood,
    columns: Floats,
    t: float,
    v: float,
    others: Sequence[Density],
    kinds: int = 1,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the scores of the data and of some `kinds` of fields, which follow it in `columns`.

    Then come each point's share of the first scores, the gradients of the coefficients' log
    variances, and the factor on each such variance that allows for unequal variances.
    """
    totals, shares, variances, own = [], [], [], likelihood.density
    terms, back = likelihood.basis.shape[1], np.linalg.inv(likelihood.triangle)
    nearby = [(own, t, v), (own, t + STEP, v), (own, t, v + STEP), *((d, t, v) for d in others)]
    for number, (density, log_phi, log_ratio) in enumerate(nearby):
        logs, white = density.whiten(np.exp(log_phi), expit(log_ratio), columns)
        basis, white = white[:, :terms], white[:, terms:]
        covariance = np.linalg.inv(basis.T @ basis)
        if number == 0:
            slopes = covariance @ (basis.T @ white)
        white -= basis @ slopes
        np.square(white, out=white)
        if number == 0:
            sills = white.mean(axis=0)
            weights = basis @ covariance @ back.T  # of the whitened rows, in each coefficient
            unequal = (white[:, 0] @ weights**2) / (sills[0] * (weights**2).sum(axis=0))
            # A field's own sill is part of its score; the data's is fitted.
            sills[1:] = sills[1:].reshape(kinds, -1).mean(axis=1).repeat(len(sills[1:]) // kinds)
            totals.append(-white.sum(axis=0) / sills)
            shares.append(-white[:, : _SHARED + 1] / sills[: _SHARED + 1])
        totals.append(logs.sum() + white.sum(axis=0) / sills)
        shares.append(logs[:, None] + white[:, : _SHARED + 1] / sills[: _SHARED + 1])
        variances.append(np.log((back @ covariance * back).sum(axis=1)))
    centre, *moved = variances
    of_terms = np.array([np.ones_like(centre), *((x - centre) / STEP for x in moved)])
    each = _derivatives(shares)
    return _derivatives(totals), each - each.mean(axis=1, keepdims=True), of_terms, unequal


def expected_information(each: Floats) -> Floats:
    """Return the information, from each point's share of the simulated fields' scores."""
    return np.einsum("aib,cib->ac", each[..., 1:], each[..., 1:]) / _SHARED


def _shape(values: Floats) -> Floats:
    """Return the skewness and the kurtosis of each column."""
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    square = z * z
    return np.array([(square * z).mean(axis=0), (square * square).mean(axis=0)])


def _derivatives(deviances: list[Floats]) -> Floats:
    """Turn the deviance's derivative in log sill, and its values at nearby points, into scores."""
    by_sill, centre, *moved = deviances
    return -np.array([by_sill, *((x - centre) / STEP for x in moved)]) / 2
