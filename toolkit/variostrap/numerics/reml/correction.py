"""Correct a table that comes from blocks by a few accurate values.

The table's error depends smoothly on the shape of the variogram, and is zero for a flat one. So it
is kriged over that shape. Each check goes where the kriging is least sure of a plausible point,
until it is sure enough of all of them.

The constants below were chosen by comparing with the exact tables of real and simulated surveys.
tests/benchmarks/blocks.py measures the result on other samples.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, expit

from ..arrays import Floats
from ..models import Model
from .likelihood import Likelihood
from .surface import PLAUSIBLE, TOLERANCE, Surface

_FEWEST_CHECKS = 6
_MOST_CHECKS = 24
_SLACK = 1 / 6  # of the deviance beyond the 95% region, which may be in doubt
_LAGS = 4
_FAINTEST_RISE = 1 / 300  # of the semi-variance; a block cannot see less
_LENGTH = 12  # the range of the errors' correlation between shapes
_SMOOTHNESS_LENGTH = 3  # and between log smoothnesses
_ROUGH_LENGTH = 0.3  # and in t, for a model whose likelihood has many local optima
# The covariance that is left across the map counts up to this much, and half at a fiftieth of the
# semi-variance, which is about the error of a block's mean.
_MOST_LEFT = 4
_HALF_LEFT = 0.02


class _Places(NamedTuple):
    """Points of a table by their t, their model's log smoothness, and their variogram's shape.

    The arrays have the shapes (points,), (points,) and (points, k).
    """

    t: Floats
    log_smoothness: Floats
    shape: Floats


def _places(likelihood: Likelihood, t: Floats, v: Floats) -> _Places:
    """Describe each variogram by its rise beyond a site's neighbours, at some lags.

    The last number is what the blocks' covariance has left across the map.
    """
    density = likelihood.density
    lengths = likelihood.lengths
    lags = np.geomspace(lengths.neighbours, lengths.across, _LAGS + 1)
    rsv = expit(v[:, None])
    gamma = expit(-v[:, None]) + rsv * density.model.rise(lags / np.exp(t[:, None]))
    rise = gamma[:, 1:] / gamma[:, :1] - 1
    left = (1 - gamma[:, -1:]) / gamma[:, :1]
    if likelihood.drops_constant:
        left = np.zeros_like(left)
    shape = [np.arcsinh(rise / _FAINTEST_RISE), _MOST_LEFT * left / (left + _HALF_LEFT)]
    log_smoothness = np.full(len(t), np.log(min(density.model.smoothness, 100)))
    return _Places(t, log_smoothness, np.hstack(shape))


def _matern(distance: Floats) -> Floats:
    """Return the Matérn correlation of smoothness 2.5."""
    u = np.sqrt(5) * distance
    return (1 + u + u * u / 3) * np.exp(-u)


class _Kriging:
    """The errors of the log determinant and the log sum of squares, from those that are known."""

    def __init__(self, *, rough: bool) -> None:
        self._rough = rough
        self._known = _Places(np.empty(0), np.empty(0), np.empty((0, _LAGS + 1)))
        self._errors = np.empty((0, 2))

    def _with_flat(self, places: _Places) -> Floats:
        return _matern(np.linalg.norm(places.shape, axis=1) / _LENGTH)

    def _covariance(self, first: _Places, second: _Places) -> Floats:
        """Return the errors' covariance, given that a flat variogram has none."""
        covariance = _matern(cdist(first.shape, second.shape) / _LENGTH)
        covariance -= np.outer(self._with_flat(first), self._with_flat(second))
        apart = np.abs(first.log_smoothness[:, None] - second.log_smoothness)
        covariance *= _matern(apart / _SMOOTHNESS_LENGTH)
        if self._rough:
            apart = np.abs(first.t[:, None] - second.t)
            covariance *= 0.9 + 0.1 * _matern(apart / _ROUGH_LENGTH)
        return covariance

    def add(self, place: _Places, error: Floats) -> None:
        """Take in the errors (2,) at one place."""
        self._known = _Places(*map(np.concatenate, zip(self._known, place, strict=True)))
        self._errors = np.vstack([self._errors, error])

    def predict(self, places: _Places) -> tuple[Floats, Floats]:
        """Return the errors (points, 2), and their standard deviations (points,) up to a factor."""
        among = self._covariance(self._known, self._known) + 1e-8 * np.eye(len(self._errors))
        towards = self._covariance(self._known, places)
        weights = np.linalg.solve(among, towards)
        variance = 1 - self._with_flat(places) ** 2 - (weights * towards).sum(axis=0)
        return weights.T @ self._errors, np.sqrt(np.maximum(variance, 1e-8))


def _allowed(rise: Floats) -> Floats:
    """Return the standard error that the kriging may have where the deviance has risen so far.

    It is half the tolerance at the 95% bounds. Within, it shrinks with the distance from the
    optimum, since a tilt there would move the estimates.
    """
    limit = chdtri(1, 0.05)
    within = np.sqrt(np.clip(rise / limit, 0.05, 1))
    return TOLERANCE / 2 * within + _SLACK * np.maximum(rise - limit, 0)


class _Member:
    """A `rough` surface, with its optimum and the points that a check might make plausible."""

    def __init__(self, likelihood: Likelihood, rough: Surface) -> None:
        self.likelihood = likelihood
        near = rough.plausible(rough.lowest + PLAUSIBLE / 2, size=30)
        far = rough.plausible(rough.lowest + 3 * PLAUSIBLE, size=20)
        self.v = np.concatenate([rough.optimum[1], near.v, far.v])
        self.deviance = np.concatenate([[rough.lowest], near.deviance, far.deviance])
        self.places = _places(likelihood, np.concatenate([rough.optimum[0], near.t, far.t]), self.v)


class Correction:
    """The checks of one set of values, which all Matérn models of them can share.

    `columns` are those of the values, and `step` is called after each check. Where the likelihood
    is exact there is nothing to correct, and no check is made.
    """

    def __init__(self, likelihood: Likelihood, columns: Floats, step: Callable[[], object]) -> None:
        self._is_needed = likelihood.model.structured and not likelihood.is_exact
        self._columns = columns
        self._step = step
        self._to_deviance = np.array([1, likelihood.freedom])
        self._kriging = _Kriging(rough=likelihood.model.rough)
        self._surfaces: dict[float, Surface] = {}  # by smoothness
        self._members: dict[float, _Member] = {}
        self._with_knots = True
        self._surprises: list[float] = []  # in standard deviations of the kriging

    def include(self, likelihood: Likelihood, rough: Surface, checks: int = _MOST_CHECKS) -> None:
        """Take in a model's surface, and make up to so many `checks` where they are needed most."""
        self._surfaces[likelihood.model.smoothness] = rough
        if not self._is_needed:
            return
        member = self._members[likelihood.model.smoothness] = _Member(likelihood, rough)
        for _ in range(checks):
            if not self._surprises:
                # All checks must be made alike.
                self._with_knots = likelihood.needs_knots(member.places.t.max())
                self._check(member, 0)
                continue
            doubtful, k, excess = self._most_doubtful()
            if self._is_sure(excess):
                return
            self._check(doubtful, k)

    def _is_sure(self, excess: float) -> bool:
        """Return whether the largest `excess` is allowed, at the size of the surprises so far."""
        if len(self._surprises) < _FEWEST_CHECKS:
            return False
        # The first surprise is the error's level, which says little about its changes.
        size = np.sqrt(np.mean(np.square(self._surprises[1:])))
        return bool(size * excess < 1)

    def _expected(self, member: _Member) -> tuple[Floats, Floats]:
        """Return the corrected deviance at a member's points, and its relative doubt."""
        errors, doubt = self._kriging.predict(member.places)
        return member.deviance + errors @ self._to_deviance, doubt

    def _most_doubtful(self) -> tuple[_Member, int, float]:
        """Return the point whose doubt is largest for what it may be, and that ratio."""
        expected = {member: self._expected(member) for member in self._members.values()}
        lowest = min(deviance.min() for deviance, _ in expected.values())
        worst = []
        for member, (deviance, doubt) in expected.items():
            excess = doubt / _allowed(deviance - lowest)
            worst.append((member, int(excess.argmax()), float(excess.max())))
        return max(worst, key=lambda one: one[2])

    def _check(self, member: _Member, k: int) -> None:
        place = _Places(*(array[[k]] for array in member.places))
        expected, doubt = self._kriging.predict(place)
        error = member.likelihood.error_of_blocks(
            place.t[0], member.v[k], self._columns, with_knots=self._with_knots
        )
        self._surprises.append((error - expected[0]) @ self._to_deviance / doubt[0])
        self._kriging.add(place, error)
        self._step()

    def lowest(self, model: Model) -> float:
        """Return about the lowest deviance of `surface`, for less work."""
        if not self._is_needed:
            return self._surfaces[model.smoothness].lowest
        return float(self._expected(self._members[model.smoothness])[0].min())

    def surface(self, model: Model) -> Surface:
        """Return a model's surface plus its kriged error."""
        rough = self._surfaces[model.smoothness]
        if not self._is_needed:
            return rough
        t, v = np.meshgrid(rough.log_phi, rough.log_ratio, indexing="ij")
        places = _places(self._members[model.smoothness].likelihood, t.ravel(), v.ravel())
        of_determinant, of_square = self._kriging.predict(places)[0].T.reshape(2, *t.shape)
        return replace(
            rough,
            log_determinant=rough.log_determinant + of_determinant,
            log_square=rough.log_square + of_square,
        )
