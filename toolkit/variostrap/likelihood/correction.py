"""Correct a table that comes from blocks by a few accurate values, called anchors.

The error depends smoothly on the shape of the variogram, and is zero for a flat one. So it is
kriged over that shape. The constants were chosen by comparing with the exact tables of real and
simulated surveys. tests/benchmarks/blocks.py measures the result on other samples.

Each anchor goes where the kriging of the errors is least sure within the confidence set, until it
is sure enough everywhere in it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, expit

from ..core.intervals.profile_deviance import Point
from ..core.intervals.region import confidence_set
from ..core.numerics.arrays import Floats
from ..core.numerics.models import Model
from .deviance import Likelihood
from .surface import RELEVANT_DEPTH, TOLERANCE, Surface

_LAGS = 4
_FAINTEST_INCREASE = 1 / 300  # of the semi-variance; a block cannot see less
_LENGTH = 12  # the range of the errors' correlation between shapes
_SMOOTHNESS_LENGTH = 3  # and between log smoothnesses
_CLUSTER_LENGTH = 3  # and in the log variance that a cluster effect gives to a site's sum
_PHI_LENGTH = 0.3  # and in log phi, for a model whose likelihood has many local optima
_PHI_SHARE = 0.1  # of the errors' variance that then depends on log phi
# The covariance that is left across the map counts up to this much, and half at a fiftieth of the
# semi-variance, which is about the error of a block's mean.
_MOST_LEFT = 4
_HALF_LEFT = 0.02

_FEWEST_ANCHORS = 6
_MOST_ANCHORS = 24
_SLACK = 1 / 6  # of the deviance beyond the 95% region, which may be in doubt


class Places(NamedTuple):
    """Points of a table. `shape` is (points, 5), and the others are (points,)."""

    log_phi: Floats
    log_smoothness: Floats
    log_clustering: Floats
    shape: Floats

    def only(self, position: int) -> "Places":
        """Return the place at one position."""
        return Places(*(column[[position]] for column in self))


class Prediction(NamedTuple):
    """The `errors` (points, 2) of both entries, and their standard `doubt` up to a factor."""

    errors: Floats
    doubt: Floats


def places_of(
    likelihood: Likelihood, log_phi: Floats, log_ratio: Floats, cluster_share: Floats
) -> Places:
    """Describe each point's variogram by its increase beyond a site's neighbours, at four lags.

    The fifth number is what the blocks' covariance has left across the map.
    """
    model = likelihood.model
    lengths = likelihood.vecchia.lengths
    lags = np.geomspace(lengths.neighbours, lengths.across, _LAGS + 1)
    clustering = 1 + cluster_share * (likelihood.density.sites.counts.mean() - 1)
    nugget = expit(-log_ratio[:, None]) * clustering[:, None]  # as the sites' sums see it
    rsv = expit(log_ratio[:, None])
    gamma = nugget + rsv * model.standardized(lags / np.exp(log_phi[:, None]))

    increase = gamma[:, 1:] / gamma[:, :1] - 1
    left = (nugget + rsv - gamma[:, -1:]) / gamma[:, :1]
    if likelihood.drops_constant:
        left = np.zeros_like(left)
    shape = [np.arcsinh(increase / _FAINTEST_INCREASE), _MOST_LEFT * left / (left + _HALF_LEFT)]
    log_smoothness = np.full(len(log_phi), np.log(min(model.smoothness, 100)))
    return Places(log_phi, log_smoothness, np.log(clustering), np.hstack(shape))


def _correlation(distance: Floats) -> Floats:
    """Return the Matérn correlation of smoothness 2.5."""
    u = np.sqrt(5) * distance
    return (1 + u + u * u / 3) * np.exp(-u)


def _with_flat(places: Places) -> Floats:
    """Return the correlation with a flat variogram, whose shape is 0."""
    return _correlation(np.linalg.norm(places.shape, axis=1) / _LENGTH)


class ErrorKriging:
    """Simple kriging of the errors of the log determinant and the log sum of squares."""

    def __init__(self, *, many_minima: bool) -> None:
        self._many_minima = many_minima
        self._known = Places(np.empty(0), np.empty(0), np.empty(0), np.empty((0, _LAGS + 1)))
        self._errors = np.empty((0, 2))

    def _covariance(self, first: Places, second: Places) -> Floats:
        """Return the errors' covariance (first, second), given that a flat variogram has none."""
        covariance = _correlation(cdist(first.shape, second.shape) / _LENGTH)
        covariance -= np.outer(_with_flat(first), _with_flat(second))
        apart = np.abs(first.log_smoothness[:, None] - second.log_smoothness)
        covariance *= _correlation(apart / _SMOOTHNESS_LENGTH)
        apart = np.abs(first.log_clustering[:, None] - second.log_clustering)
        covariance *= _correlation(apart / _CLUSTER_LENGTH)
        if self._many_minima:
            apart = np.abs(first.log_phi[:, None] - second.log_phi)
            covariance *= 1 - _PHI_SHARE + _PHI_SHARE * _correlation(apart / _PHI_LENGTH)
        return covariance

    def add(self, place: Places, error: Floats) -> None:
        """Take in the errors (2,) at one place."""
        self._known = Places(*map(np.concatenate, zip(self._known, place, strict=True)))
        self._errors = np.vstack([self._errors, error])

    def predict(self, places: Places) -> Prediction:
        """Return the errors at some places."""
        among = self._covariance(self._known, self._known) + 1e-8 * np.eye(len(self._errors))
        towards = self._covariance(self._known, places)
        weights = np.linalg.solve(among, towards)
        variance = 1 - _with_flat(places) ** 2 - (weights * towards).sum(axis=0)
        return Prediction(weights.T @ self._errors, np.sqrt(np.maximum(variance, 1e-8)))


def _allowed_doubt(difference: Floats) -> Floats:
    """Return the standard error that the kriging may have at each deviance difference.

    It is half the tolerance at the 95% bounds. Within, it shrinks with the distance from the
    optimum, since a tilt there would move the estimates.
    """
    limit = chdtri(1, 0.05)
    within = np.sqrt(np.clip(difference / limit, 0.05, 1))
    return TOLERANCE / 2 * within + _SLACK * np.maximum(difference - limit, 0)


class _Candidates:
    """An uncorrected surface's optimum, and the points that an anchor may bring into the set."""

    def __init__(self, likelihood: Likelihood, surface: Surface) -> None:
        near = confidence_set(surface, surface.lowest + RELEVANT_DEPTH / 2, size=30)
        far = confidence_set(surface, surface.lowest + 3 * RELEVANT_DEPTH, size=20)
        self.likelihood = likelihood
        self.log_phi = np.concatenate([[surface.optimum.log_phi], near.log_phi, far.log_phi])
        self.log_ratio = np.concatenate(
            [[surface.optimum.log_ratio], near.log_ratio, far.log_ratio]
        )
        self.cluster_share = np.concatenate(
            [[surface.cluster_share], near.cluster_share, far.cluster_share]
        )
        self.deviance = np.concatenate([[surface.lowest], near.deviance, far.deviance])
        self.shortest = 1 + int(near.log_phi.argmin())  # the position of the shortest range
        self.places = places_of(likelihood, self.log_phi, self.log_ratio, self.cluster_share)


class _Expected(NamedTuple):
    """The corrected deviance at some candidates, and its doubt up to a factor."""

    deviance: Floats
    doubt: Floats


class _Doubtful(NamedTuple):
    """One of some candidates, and its doubt as a multiple of what is allowed there."""

    candidates: _Candidates
    position: int
    excess: float


class Correction:
    """The anchors of one set of values, which all Matérn models of them can share.

    `columns` are those of the values, and `step` is called after each anchor. Where the likelihood
    is exact there is nothing to correct, and no anchor is computed.
    """

    def __init__(self, likelihood: Likelihood, columns: Floats, step: Callable[[], object]) -> None:
        self._is_needed = likelihood.model.structured and not likelihood.is_exact
        self._columns = columns
        self._step = step
        self._to_deviance = np.array([1, likelihood.degrees_of_freedom])  # from the two entries
        self._kriging = ErrorKriging(many_minima=likelihood.model.many_minima)
        self._surfaces: dict[float, Surface] = {}  # by smoothness
        self._candidates: dict[float, _Candidates] = {}
        self._with_knots = True
        self._standardized_errors: list[float] = []  # in standard deviations of the kriging

    def include(self, likelihood: Likelihood, surface: Surface, most: int = _MOST_ANCHORS) -> None:
        """Take in a model's surface, and add up to `most` anchors where they are needed."""
        model = likelihood.model
        self._surfaces[model.smoothness] = surface
        if not self._is_needed:
            return
        candidates = _Candidates(likelihood, surface)
        self._candidates[model.smoothness] = candidates
        for _ in range(most):
            if not self._standardized_errors:
                # All anchors must be made in one way.
                self._with_knots = likelihood.vecchia.needs_knots(model, candidates.log_phi.max())
                self._anchor(candidates, 0)
                continue
            if len(self._standardized_errors) == 1:
                # The error changes fastest at short ranges, where the kriging would be too sure.
                self._anchor(candidates, candidates.shortest)
                continue
            doubtful = self._most_doubtful()
            if self._is_sure(doubtful.excess):
                return
            self._anchor(doubtful.candidates, doubtful.position)

    def _is_sure(self, excess: float) -> bool:
        """Return whether the largest `excess` is allowed, given the kriging's errors so far."""
        if len(self._standardized_errors) < _FEWEST_ANCHORS:
            return False
        # The first error is the overall level, which says little about its changes.
        size = np.sqrt(np.mean(np.square(self._standardized_errors[1:])))
        return bool(size * excess < 1)

    def _expected(self, candidates: _Candidates) -> _Expected:
        errors, doubt = self._kriging.predict(candidates.places)
        return _Expected(candidates.deviance + errors @ self._to_deviance, doubt)

    def _most_doubtful(self) -> _Doubtful:
        expected = {some: self._expected(some) for some in self._candidates.values()}
        lowest = min(found.deviance.min() for found in expected.values())
        worst_of_each = []
        for candidates, found in expected.items():
            excess = found.doubt / _allowed_doubt(found.deviance - lowest)
            worst_of_each.append(_Doubtful(candidates, int(excess.argmax()), float(excess.max())))
        return max(worst_of_each, key=lambda one: one.excess)

    def _anchor(self, candidates: _Candidates, position: int) -> None:
        point = Point(candidates.log_phi[position], candidates.log_ratio[position])
        likelihood = candidates.likelihood.with_cluster(candidates.cluster_share[position])
        error = likelihood.error_of_blocks(point, self._columns, with_knots=self._with_knots)
        place = candidates.places.only(position)
        expected = self._kriging.predict(place)
        standardized_error = (error - expected.errors[0]) @ self._to_deviance / expected.doubt[0]
        self._standardized_errors.append(standardized_error)
        self._kriging.add(place, error)
        self._step()

    def lowest(self, model: Model) -> float:
        """Return about the lowest deviance of `surface`, for less work."""
        if not self._is_needed:
            return self._surfaces[model.smoothness].lowest
        return float(self._expected(self._candidates[model.smoothness]).deviance.min())

    def surface(self, model: Model) -> Surface:
        """Return a model's surface plus its kriged error."""
        surface = self._surfaces[model.smoothness]
        if not self._is_needed:
            return surface
        likelihood = self._candidates[model.smoothness].likelihood
        shares = surface.cluster_shares(surface.layer_positions)
        share, log_phi, log_ratio = np.meshgrid(
            shares, surface.log_phi, surface.log_ratio, indexing="ij"
        )
        places = places_of(likelihood, log_phi.ravel(), log_ratio.ravel(), share.ravel())
        errors = self._kriging.predict(places).errors
        of_determinant, of_square = errors.T.reshape(2, *log_phi.shape)
        if surface.layers is None:
            return replace(
                surface,
                log_determinant=surface.log_determinant + of_determinant[0],
                log_rss=surface.log_rss + of_square,
            )
        layers = replace(
            surface.layers,
            log_determinant=surface.layers.log_determinant + of_determinant,
            log_rss=surface.layers.log_rss + of_square,
        )
        return surface.at_the_best_of(layers)
