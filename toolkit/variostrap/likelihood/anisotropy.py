"""Geometric anisotropy: the one likelihood on a transformed map, and intervals for its axes.

A transform is the vector ``s * (cos 2 angle, sin 2 angle)``, where ``s = -log(ratio)`` is its size.
The deviance is smooth in it, even at isotropy. A transform keeps areas, so on its map phi is the
geometric mean of the two axes' ranges, which hardly depends on it. Users get the major axis's:
``phi * exp(s / 2)``.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from ..core.numerics.arrays import LOWER, TINY, UPPER, Floats
from .densities import Density
from .p_values import positive

LARGEST_SIZE = np.log(50)  # a ratio that reaches it stands for zero
# The ratios from which a search may start, and at how many angles. The thinner an ellipse, the more
# exactly it must be aimed.
_STARTS = {0.5: 6, 0.2: 8, 0.08: 16}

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

    def turned_from(self, transform: Floats) -> Any:
        """Return by how many degrees, from -90 to 90, the angle differs from a transform's."""
        return (self.angle - Axes.of(transform).angle + 90) % 180 - 90

    @property
    def transform(self) -> Floats:
        """The transform (2,) of one pair of axes."""
        doubled = np.radians(2 * self.angle)
        return -np.log(self.ratio) * np.array([np.cos(doubled), np.sin(doubled)])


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


def starting_transforms() -> list[Floats]:
    """Return the transforms from which a search may start."""
    transforms = []
    for ratio, count in _STARTS.items():
        transforms += [Axes(180 * k / count, ratio).transform for k in range(count)]
    return transforms


def table(within: Callable[[float], Floats], gain: float | None, inflation: float) -> Floats:
    """Return estimate, standard error, 95% bounds and p-value, as (angle and ratio, 5).

    `within` gives the transforms (k, 2) up to a deviance difference, the best first. `gain` is that
    over isotropy. It is None if there is no structure whose direction could be tested, and then the
    data allow any angle and any ratio.
    """
    one_sigma = _bounds(within(inflation))
    se = (one_sigma[:, UPPER] - one_sigma[:, LOWER]) / 2
    limit = inflation * chdtri(1, 0.05)
    bounds = _bounds(within(limit))
    bounds[RATIO] = _bounds(within(RATIO_CORRECTION * limit))[RATIO]

    if gain is None:
        p_value = np.nan
        bounds[RATIO, LOWER] = 0
    else:
        p_value = _p_value(gain / inflation, within(limit)[0])
    # Isotropy is two conditions, so the region of one would exclude it three times too often.
    if gain is None or p_value > ISOTROPY_LEVEL:
        bounds[ANGLE] = _ANY_ANGLE
        bounds[RATIO, UPPER] = 1
    return np.column_stack([Axes.of(within(limit)[0]), se, bounds, np.full(2, p_value)])


def _p_value(gain: float, transform: Floats) -> float:
    """Test isotropy, with Bonferroni's factor for the many angles at which a thin ellipse can lie.

    The chi-square distribution takes the transforms of size s to form a circle of length 2 pi s.
    Transforms that keep areas form a hyperbolic plane, where its length is 2 pi sinh(s).
    """
    size = max(float(size_of(transform)), TINY)
    return float(positive(min(chdtrc(2, gain) * np.sinh(size) / size, 1)))


def _bounds(transforms: Floats) -> Floats:
    """Return the extremes (angle and ratio, 2) of some transforms. The first is the best."""
    inside = Axes.of(transforms)
    # An interval that passes north goes on below 0 or above 180.
    angles = inside.angle[0] + inside.turned_from(transforms[0])
    bounds = np.array([[angles.min(), angles.max()], [inside.ratio.min(), inside.ratio.max()]])
    if np.ptp(angles) > _NEARLY_ANY_ANGLE:
        bounds[ANGLE] = _ANY_ANGLE
    if bounds[RATIO, LOWER] <= 1.01 * np.exp(-LARGEST_SIZE):
        bounds[RATIO, LOWER] = 0
    return bounds
