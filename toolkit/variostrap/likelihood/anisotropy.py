"""Geometric anisotropy: the one likelihood on a transformed map, and intervals for its axes.

A transform is the vector ``s * (cos 2 angle, sin 2 angle)``, where ``s = -log(ratio)`` is its size.
The deviance is smooth in it, even at isotropy. A transform keeps areas, so on its map phi is the
geometric mean of the two axes' ranges, which hardly depends on it. Users get the major axis's:
``phi * exp(s / 2)``.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import LOWER, UPPER, Floats
from .densities import Density
from .descent import coarse_starts, descend
from .deviance import Likelihood
from .p_values import positive

LARGEST_SIZE = np.log(50)  # a ratio that reaches it stands for zero
# The ratios from which a search may start, and at how many angles. The thinner an ellipse, the more
# exactly it must be aimed.
_STARTS = {0.5: 6, 0.2: 8, 0.08: 16}
_STARTING_LOG_RATIOS = (-2, 4)  # within these, the direction makes a difference

# A search for the best direction exaggerates the ratio. Without this factor on the deviance, its
# interval covers about 92% in simulations.
RATIO_CORRECTION = 1.15
ISOTROPY_LEVEL = 0.05
_ANY_ANGLE = (0, 180)
_NEARLY_ANY_ANGLE = 165  # degrees
ANGLE, RATIO = range(2)


class Axes(NamedTuple):
    """The major axis's `angle` in degrees clockwise from north, and the `ratio` of the ranges."""

    angle: Any
    ratio: Any

    @classmethod
    def of(cls, transform: Floats) -> "Axes":
        """Return the axes of transforms (..., 2), with the angle from 0 to 180."""
        doubled = np.degrees(np.arctan2(transform[..., 1], transform[..., 0]))
        return cls(doubled / 2 % 180, np.exp(-size_of(transform)))

    @property
    def transform(self) -> Floats:
        """The transform (2,) of one pair of axes."""
        doubled = np.radians(2 * self.angle)
        return -np.log(self.ratio) * np.array([np.cos(doubled), np.sin(doubled)])


class BestTransform(NamedTuple):
    """The `transform` (2,), and its `gain` in deviance over isotropy."""

    transform: Floats
    gain: float


def size_of(transform: Floats) -> Floats:
    """Return s for transforms (..., 2)."""
    return np.hypot(transform[..., 0], transform[..., 1])


def matrix_of(transform: Floats) -> Floats:
    """Return the matrix (2, 2) that takes coordinates to the map where the field is isotropic."""
    size = size_of(transform)
    first, second = transform
    reflection = np.array([[first, -second], [-second, -first]]) / (size or 1)
    return np.cosh(size / 2) * np.eye(2) + np.sinh(size / 2) * reflection


def turned_back(transforms: Floats, turn: Floats) -> Floats:
    """Return what transforms (..., 2) of ``coords @ turn`` are on the map of `coords` itself."""
    columns = []
    for first, second in np.eye(2):
        reflection = turn @ np.array([[first, -second], [-second, -first]]) @ turn.T
        columns.append([reflection[0, 0], -reflection[0, 1]])
    return transforms @ np.array(columns)


def perturbed(density: Density, step: float) -> list[Density]:
    """Return a density under a slight transform, in each of the two ways."""
    return [replace(density, transform=matrix_of(step * unit)) for unit in np.eye(2)]


def _within_limits(transform: Floats) -> Floats:
    return transform * min(LARGEST_SIZE / (size_of(transform) or 1), 1)


def search(
    likelihood_on: Callable[[Floats], Likelihood],
    values: Floats,
    fixed: Mapping[str, float],
    step: Callable[[], object],
) -> BestTransform:
    """Find the best transform. `likelihood_on` takes a map's matrix, and `step` is progress."""

    def deviance_from(likelihood: Likelihood, own_map: Floats) -> Callable[..., float]:
        columns = likelihood.columns(values)

        def deviance(
            log_phi: float, log_ratio: float, first: float = 0, second: float = 0
        ) -> float:
            step()
            wanted = matrix_of(_within_limits(np.array([first, second])))
            density = replace(likelihood.density, transform=np.linalg.solve(own_map, wanted))
            return likelihood.deviance(density, columns, fixed, Point(log_phi, log_ratio))

        return deviance

    likelihood = likelihood_on(np.eye(2))
    deviance = deviance_from(likelihood, np.eye(2))
    isotropic = descend(likelihood, deviance, coarse_starts(likelihood, values, fixed), fixed)

    log_phi, log_ratio = isotropic.point
    starts: list[tuple[float, ...]] = [(log_phi, log_ratio, 0.0, 0.0)]
    for ratio, count in _STARTS.items():
        for k in range(count):
            transform = Axes(180 * k / count, ratio).transform
            starts.append((log_phi, np.clip(log_ratio, *_STARTING_LOG_RATIOS), *transform))
    limits = [(-LARGEST_SIZE, LARGEST_SIZE), (-LARGEST_SIZE, LARGEST_SIZE)]
    best = descend(likelihood, deviance, starts, fixed, limits)

    if not likelihood.is_exact and size_of(best.more) > 1:
        new_map = matrix_of(_within_limits(best.more))  # on which other sites are neighbours
        likelihood = likelihood_on(new_map)
        deviance = deviance_from(likelihood, new_map)
        best = descend(likelihood, deviance, [(*best.point, *best.more)], fixed, limits)
    return BestTransform(_within_limits(best.more), max(isotropic.deviance - best.deviance, 0))


class AnisotropyProfile(NamedTuple):
    """`transforms` (ray, step, 2) that lead away from the best, and their deviance difference."""

    transforms: Floats
    deviance_difference: Floats

    @property
    def best(self) -> Axes:
        """The estimates."""
        return Axes.of(self.transforms[0, 0])

    def table(self, gain: float | None, inflation: float) -> Floats:
        """Return estimate, standard error, 95% bounds and p-value, as (angle and ratio, 5).

        `gain` is that over isotropy. It is None if there is no structure whose direction could be
        tested, and then the data allow any angle and any ratio.
        """
        one_sigma = self._bounds(inflation)
        se = (one_sigma[:, UPPER] - one_sigma[:, LOWER]) / 2
        bounds = self._bounds(inflation * chdtri(1, 0.05))
        bounds[RATIO] = self._bounds(inflation * RATIO_CORRECTION * chdtri(1, 0.05))[RATIO]

        if gain is None:
            p_value = np.nan
            bounds[RATIO, LOWER] = 0
        else:
            p_value = positive(chdtrc(2, gain / inflation))
        # Isotropy is two conditions, so the region of one would exclude it three times too often.
        if gain is None or p_value > ISOTROPY_LEVEL:
            bounds[ANGLE] = _ANY_ANGLE
            bounds[RATIO, UPPER] = 1
        return np.column_stack([self.best, se, bounds, np.full(2, p_value)])

    def _bounds(self, limit: float) -> Floats:
        """Return the extremes (angle and ratio, 2) where the deviance difference is in a limit."""
        slack = limit - self.deviance_difference
        is_crossed = slack[:, :-1] * slack[:, 1:] < 0
        share_of_step = slack[:, :-1][is_crossed] / -np.diff(slack)[is_crossed]
        steps = np.diff(self.transforms, axis=1)[is_crossed]
        border = self.transforms[:, :-1][is_crossed] + share_of_step[:, None] * steps
        inside = Axes.of(np.vstack([self.transforms[slack >= 0], border]))

        # An interval that passes north goes on below 0 or above 180.
        angles = (inside.angle - self.best.angle + 90) % 180 - 90 + self.best.angle
        bounds = np.array([[angles.min(), angles.max()], [inside.ratio.min(), inside.ratio.max()]])
        if np.ptp(angles) > _NEARLY_ANY_ANGLE:
            bounds[ANGLE] = _ANY_ANGLE
        if bounds[RATIO, LOWER] <= 1.01 * np.exp(-LARGEST_SIZE):
            bounds[RATIO, LOWER] = 0
        return bounds
