"""Intervals for the angle and the ratio of an anisotropic fit."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from ..arrays import LOWER, UPPER, Floats
from ..p_values import positive
from .anisotropy import LARGEST_SIZE, Axes

# A search for the best direction exaggerates the ratio. Without this factor on the deviance, its
# interval covers about 92% in simulations.
RATIO_ALLOWANCE = 1.15
ISOTROPY_LEVEL = 0.05
_ANY_ANGLE = (0, 180)
_NEARLY_ANY_ANGLE = 165  # degrees
ANGLE, RATIO = range(2)


class StretchProfile(NamedTuple):
    """`stretches` (ray, step, 2) that lead away from the best, and the deviance's `rise` there."""

    stretches: Floats
    rise: Floats

    @property
    def best(self) -> Axes:
        """The estimates."""
        return Axes.of(self.stretches[0, 0])

    def table(self, gain: float | None, widening: float) -> Floats:
        """Return estimate, standard error, 95% bounds and p-value, as (angle and ratio, 5).

        `gain` is that over isotropy. It is None if there is no structure whose direction could be
        tested, and then the data allow any angle and any ratio.
        """
        one_sigma = self._bounds(widening)
        se = (one_sigma[:, UPPER] - one_sigma[:, LOWER]) / 2
        bounds = self._bounds(widening * chdtri(1, 0.05))
        bounds[RATIO] = self._bounds(widening * RATIO_ALLOWANCE * chdtri(1, 0.05))[RATIO]

        if gain is None:
            p_value = np.nan
            bounds[RATIO, LOWER] = 0
        else:
            p_value = positive(chdtrc(2, gain / widening))
        # Isotropy is two conditions, so the region of one would exclude it three times too often.
        if gain is None or p_value > ISOTROPY_LEVEL:
            bounds[ANGLE] = _ANY_ANGLE
            bounds[RATIO, UPPER] = 1
        return np.column_stack([self.best, se, bounds, np.full(2, p_value)])

    def _bounds(self, limit: float) -> Floats:
        """Return the extremes (angle and ratio, 2) where the rise is within a limit."""
        slack = limit - self.rise
        is_crossed = slack[:, :-1] * slack[:, 1:] < 0
        share_of_step = slack[:, :-1][is_crossed] / -np.diff(slack)[is_crossed]
        steps = np.diff(self.stretches, axis=1)[is_crossed]
        border = self.stretches[:, :-1][is_crossed] + share_of_step[:, None] * steps
        inside = Axes.of(np.vstack([self.stretches[slack >= 0], border]))

        # An interval that passes north goes on below 0 or above 180.
        angles = (inside.angle - self.best.angle + 90) % 180 - 90 + self.best.angle
        bounds = np.array([[angles.min(), angles.max()], [inside.ratio.min(), inside.ratio.max()]])
        if np.ptp(angles) > _NEARLY_ANY_ANGLE:
            bounds[ANGLE] = _ANY_ANGLE
        if bounds[RATIO, LOWER] <= 1.01 * np.exp(-LARGEST_SIZE):
            bounds[RATIO, LOWER] = 0
        return bounds
