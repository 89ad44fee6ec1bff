"""Put slices along a straight line through the shapes, until they span the confidence set."""

from dataclasses import replace

import numpy as np

from ..core.numerics.arrays import Array, Floats
from .centre import Centre, is_doubtful
from .shapes import SMOOTHNESS
from .slices import Slices

_GROWTH = 1.5  # of a line that still ends within the confidence set
_SHORTEST = 0.02  # line, in standard errors
# Without splines between them, slices lie at most this many standard errors apart. The extremes
# between them then add about 2% to the width of an interval.
_WIDEST_GAP = 0.8
_NARROWEST_GAP = 0.3  # with splines, beyond which their doubt is accepted
_MOST_ROUNDS = 8
# The first positions: as shares of the way to the 95% bounds, and of that to the line's depth.
_WITHOUT_SPLINES = np.array([0.33, 0.66, 0.92])
_WITH_SPLINES = np.array([0.525, 1.05])


class Line:
    """The shapes ``centre + position * heading``. The heading is about one standard error long.

    The line reaches `depth` in deviance, and the 95% bounds lie at `limit`.
    """

    def __init__(self, centre: Centre, heading: Floats, depth: float, limit: float) -> None:
        self._centre = centre
        self._heading = heading
        self._depth = depth
        self._is_interpolated = not heading[SMOOTHNESS]  # as in `Slices.filled`
        self._room = np.array([-self._room_towards(-heading), self._room_towards(heading)])
        steps = np.sqrt(limit) * _WITHOUT_SPLINES
        if self._is_interpolated:
            steps = np.sqrt(depth) * _WITH_SPLINES
        self._positions = np.unique(np.clip([0, *steps, *-steps], *self._room))

    @property
    def has_room(self) -> bool:
        """Whether the line leads anywhere. From a corner of the limits, it may not."""
        return bool(self._room.any())

    def _room_towards(self, heading: Floats) -> float:
        """Return how far a heading leads from the centre before it leaves the shape's limits."""
        if not self._is_interpolated:  # then it may bend at the limits of the other numbers
            heading = heading * np.eye(len(heading))[SMOOTHNESS]
        family = self._centre.shaped.family
        inside = 0.0
        outside = 1e3
        for _ in range(40):
            middle = (inside + outside) / 2
            shape = self._centre.shape + middle * heading
            if np.abs(family.within_limits(shape) - shape).max() < 1e-6:
                inside = middle
            else:
                outside = middle
        return inside * (inside > _SHORTEST)

    def _shapes(self, positions: Floats) -> Floats:
        centre = self._centre
        shapes = centre.shape + positions[:, None] * self._heading
        for row in np.flatnonzero(positions):  # the centre's own stays exactly as it is
            shapes[row] = centre.shaped.family.within_limits(shapes[row])
        return shapes

    def grown(self) -> Slices:
        """Return the uncorrected slices, after adding as many as it takes."""
        for _ in range(_MOST_ROUNDS):
            slices = self._slices()
            further = self._further(self._centre.correction.applied(slices))
            if np.isin(further, self._positions).all():
                break
            self._positions = np.union1d(self._positions, further)
        return slices

    def _slices(self) -> Slices:
        slices = self._centre.around(self._shapes(self._positions), self._depth)
        return replace(slices, position=self._positions)

    def _further(self, slices: Slices) -> Floats:
        """Return the positions that lengthen the line, or that halve a gap which is too wide."""
        lowest = slices.surface.roughly_lowest()
        lowest -= lowest[self._positions == 0]
        is_inside = lowest[[0, -1]] < self._depth
        longer = np.clip(_GROWTH * self._positions[[0, -1]], *self._room)[is_inside]
        middles = (self._positions[:-1] + self._positions[1:]) / 2
        if self._is_interpolated:
            return np.append(longer, middles[self._is_in_doubt(slices, middles)])
        return np.append(longer, middles[self._is_too_wide(lowest)])

    def _is_in_doubt(self, slices: Slices, middles: Floats) -> Array:
        excess = self._centre.excess(slices.between(middles))
        rough = self._centre.excess(slices.between(middles, rough=True))
        is_in_doubt = is_doubtful(excess, rough, self._depth).any(axis=(1, 2))
        return is_in_doubt & (np.diff(self._positions) > 2 * _NARROWEST_GAP)

    def _is_too_wide(self, lowest: Floats) -> Array:
        """Judge the gaps in standard errors, which are the signed root of the deviance difference.

        Beyond two of them, an interval is inflated as much, and the gaps may grow with it.
        """
        side = np.sign(np.arange(len(lowest)) - lowest.argmin())
        root = np.sqrt(np.minimum(lowest - lowest.min(), self._depth))
        allowed = _WIDEST_GAP * np.maximum(np.minimum(root[:-1], root[1:]) / 2, 1)
        is_too_wide = np.abs(np.diff(side * root)) > allowed
        return is_too_wide & (np.diff(self._positions) > _SHORTEST)
