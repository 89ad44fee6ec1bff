"""Correct a table that comes from blocks by a few accurate values, called anchors.

The error depends smoothly on the variogram's curve, and is zero for a flat one. So it is kriged
over that curve. The constants were chosen by comparing with the exact tables of real and
simulated surveys. tests/benchmarks/blocks.py measures the result on other samples.

Each anchor goes where the kriging of the errors is least sure within the confidence set, until it
is sure enough everywhere in it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, expit

from ..core.intervals.profile_deviance import Point
from ..core.intervals.region import inside_and_border, mesh_around
from ..core.numerics.arrays import Floats
from ..core.numerics.points import thin
from .deviance import Likelihood
from .shapes import SHAPE_NUMBERS
from .slices import Slices
from .surface import RELEVANT_DEPTH, TOLERANCE
from .tabulation import Step

_LAGS = 4
_FAINTEST_INCREASE = 1 / 300  # of the semi-variance; a block cannot see less
_LENGTH = 12  # the range of the errors' correlation between curves
_SMOOTHNESS_LENGTH = 3  # and between log smoothnesses
_CLUSTER_LENGTH = 3  # and in the log variance that a cluster effect gives to a site's sum
_TRANSFORM_LENGTH = 3  # and between the matrices of two directions
_PHI_LENGTH = 0.3  # and in log phi, for a model whose likelihood has many local optima
_PHI_SHARE = 0.1  # of the errors' variance that then depends on log phi
# The covariance that is left across the map counts up to this much, and half at a fiftieth of the
# semi-variance, which is about the error of a block's mean.
_MOST_LEFT = 4
_HALF_LEFT = 0.02

_FEWEST_ANCHORS = 6
_MOST_ANCHORS = 24
_MOST_CANDIDATES = 2000  # near the optimum, and as many farther out
_SLACK = 1 / 6  # of the deviance beyond the 95% region, which may be in doubt


class Places(NamedTuple):
    """Points. `shape` (points, 6) is divided by its lengths. `curve` is (points, 5)."""

    log_phi: Floats
    shape: Floats
    curve: Floats

    def only(self, position: int) -> "Places":
        """Return the place at one position."""
        return Places(*(column[[position]] for column in self))


class Prediction(NamedTuple):
    """The `errors` (points, 2) of both entries, and their standard `doubt` up to a factor."""

    errors: Floats
    doubt: Floats


def places_of(likelihood: Likelihood, log_phi: Floats, log_ratio: Floats) -> Places:
    """Describe each point's variogram by its increase beyond a site's neighbours, at four lags.

    The fifth number is what the blocks' covariance has left across the map.
    """
    model = likelihood.model
    lengths = likelihood.vecchia.lengths
    lags = np.geomspace(lengths.neighbours, lengths.across, _LAGS + 1)
    clustering = 1 + likelihood.density.cluster_share * (likelihood.density.sites.counts.mean() - 1)
    nugget = expit(-log_ratio[:, None]) * clustering  # as the sites' sums see it
    rsv = expit(log_ratio[:, None])
    gamma = nugget + rsv * model.standardized(lags / np.exp(log_phi[:, None]))

    increase = gamma[:, 1:] / gamma[:, :1] - 1
    left = (nugget + rsv - gamma[:, -1:]) / gamma[:, :1]
    if likelihood.drops_constant:
        left = np.zeros_like(left)
    curve = [np.arcsinh(increase / _FAINTEST_INCREASE), _MOST_LEFT * left / (left + _HALF_LEFT)]
    transform = likelihood.density.transform
    if transform is None:
        transform = np.eye(2)
    shape = [
        np.log(min(model.smoothness, 100)) / _SMOOTHNESS_LENGTH,
        np.log(clustering) / _CLUSTER_LENGTH,
        *transform.ravel() / _TRANSFORM_LENGTH,
    ]
    return Places(log_phi, np.tile(shape, (len(log_phi), 1)), np.hstack(curve))


def _correlation(distance: Floats) -> Floats:
    """Return the Matérn correlation of smoothness 2.5."""
    u = np.sqrt(5) * distance
    return (1 + u + u * u / 3) * np.exp(-u)


def _with_flat(places: Places) -> Floats:
    """Return the correlation with a flat variogram, whose curve is 0."""
    return _correlation(np.linalg.norm(places.curve, axis=1) / _LENGTH)


class ErrorKriging:
    """Simple kriging of the errors of the log determinant and the log sum of squares."""

    def __init__(self, *, many_minima: bool) -> None:
        self._many_minima = many_minima
        self._known = Places(np.empty(0), np.empty((0, 6)), np.empty((0, _LAGS + 1)))
        self._errors = np.empty((0, 2))

    def _covariance(self, first: Places, second: Places) -> Floats:
        """Return the errors' covariance (first, second), given that a flat variogram has none."""
        covariance = _correlation(cdist(first.curve, second.curve) / _LENGTH)
        covariance -= np.outer(_with_flat(first), _with_flat(second))
        covariance *= _correlation(cdist(first.shape, second.shape))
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
    """The optimum of uncorrected slices, and the points that an anchor may bring into the set."""

    def __init__(self, slices: Slices, likelihoods: list[Likelihood]) -> None:
        surface = slices.surface
        sets = [np.array([[0, *surface.optimum, np.nan, surface.lowest]])]
        for depth, size in ((RELEVANT_DEPTH / 2, 30), (3 * RELEVANT_DEPTH, 20)):
            limit = surface.lowest + depth
            points = inside_and_border(mesh_around(surface, limit, size), limit)
            sets.append(thin(points, _MOST_CANDIDATES))
        number, rows, self.log_ratio, _, self.deviance = np.concatenate(sets).T
        self.slice = number.astype(np.intp)
        self.log_phi = slices.log_phi(self.slice, rows)
        self.shortest = 1 + int(rows[1 : 1 + len(sets[1])].argmin())  # its position

        by_slice = []
        for one in np.unique(self.slice):
            own = self.slice == one
            by_slice.append(places_of(likelihoods[one], self.log_phi[own], self.log_ratio[own]))
        back = self.slice.argsort(kind="stable").argsort()
        self.places = Places(*(np.concatenate(part)[back] for part in zip(*by_slice, strict=True)))


class Correction:
    """The anchors of one set of values, which all shapes share.

    `likelihood_at` takes a shape. `columns` are those of the values, and `step` is called for each
    anchor. Where the likelihood is exact there is nothing to correct, and no anchor is computed.
    """

    def __init__(
        self, likelihood_at: Callable[[Floats], Likelihood], columns: Floats, step: Step
    ) -> None:
        likelihood = likelihood_at(np.zeros(SHAPE_NUMBERS))
        self._is_needed = likelihood.model.structured and not likelihood.is_exact
        self._likelihood_at = likelihood_at
        self._columns = columns
        self._step = step
        self._to_deviance = np.array([1, likelihood.degrees_of_freedom])  # from the two entries
        self._kriging = ErrorKriging(many_minima=likelihood.model.many_minima)
        self._with_knots = True
        self._standardized_errors: list[float] = []  # in standard deviations of the kriging
        self._known: dict[tuple[float, ...], Floats] = {}  # the kriged errors of each slice

    def add_anchors(self, slices: Slices, most: int = _MOST_ANCHORS) -> bool:
        """Add up to `most` anchors where some uncorrected slices need them. Say if any were."""
        if not self._is_needed:
            return False
        likelihoods = [self._likelihood_at(shape) for shape in slices.shape]
        candidates = _Candidates(slices, likelihoods)
        earlier = len(self._standardized_errors)
        for count in range(earlier, earlier + most):
            position: int | None
            if count == 0:
                # All anchors must be made in one way.
                first = likelihoods[0]
                self._with_knots = first.vecchia.needs_knots(first.model, candidates.log_phi.max())
                position = 0
            elif count == 1:
                # The error changes fastest at short ranges, where the kriging would be too sure.
                position = candidates.shortest
            else:
                position = self._most_doubtful(candidates)
            if position is None:
                break
            self._anchor(likelihoods[candidates.slice[position]], candidates, position)
        return len(self._standardized_errors) > earlier

    def _most_doubtful(self, candidates: _Candidates) -> int | None:
        """Return the position of the most doubtful candidate, unless all are sure enough."""
        errors, doubt = self._kriging.predict(candidates.places)
        deviance = candidates.deviance + errors @ self._to_deviance
        excess = doubt / _allowed_doubt(deviance - deviance.min())
        # The first error is the overall level, which says little about its changes.
        size = np.sqrt(np.mean(np.square(self._standardized_errors[1:])))
        if len(self._standardized_errors) >= _FEWEST_ANCHORS and size * excess.max() < 1:
            return None
        return int(excess.argmax())

    def _anchor(self, likelihood: Likelihood, candidates: _Candidates, position: int) -> None:
        point = Point(candidates.log_phi[position], candidates.log_ratio[position])
        error = likelihood.error_of_blocks(point, self._columns, with_knots=self._with_knots)
        place = candidates.places.only(position)
        expected = self._kriging.predict(place)
        standardized_error = (error - expected.errors[0]) @ self._to_deviance / expected.doubt[0]
        self._standardized_errors.append(standardized_error)
        self._kriging.add(place, error)
        self._known.clear()
        self._step()

    def applied(self, slices: Slices) -> Slices:
        """Return some slices plus their kriged error."""
        if not self._is_needed:
            return slices
        surface = slices.surface
        errors = []
        for number, shape in enumerate(slices.shape):
            key = (*shape, *slices.ends[number])
            if key not in self._known:
                rows = slices.log_phi(number, surface.log_phi)
                log_phi, log_ratio = np.meshgrid(rows, surface.log_ratio, indexing="ij")
                places = places_of(self._likelihood_at(shape), log_phi.ravel(), log_ratio.ravel())
                self._known[key] = self._kriging.predict(places).errors.T.reshape(2, *log_phi.shape)
            errors.append(self._known[key])
        return slices.plus(np.array(errors))
