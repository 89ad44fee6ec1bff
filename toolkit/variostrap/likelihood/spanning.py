"""Choose the slices of a fit: lines along the free numbers, and more where a bound lies off those.

The parameters are the vector x: log phi, the log ratio, and the shape. Let C be their covariance,
from the deviance's curvature. If the deviance were quadratic, the bounds of a quantity with the
gradient g would lie along ``C g``. It is not, so each bound is sought anew from the best point that
the slices have for it. With the deviance's gradient d there, and its slack s, the step is::

    C (m g - d) / 2,   where m**2 = (d' C d + 4 s) / (g' C g)

That is a step of sequential quadratic programming, which ends where g and d are parallel.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..core.intervals.correlation import Correlation
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import LOWER, UPPER, Array, Floats
from ..core.numerics.models import NUGGET, PARTIAL_SILL, PHI, Model
from .anisotropy import Axes, size_of
from .centre import Centre, is_doubtful
from .regions import LikelihoodRegion
from .shapes import CLUSTERING, DIRECTION, SHAPE_NUMBERS, SMOOTHNESS, log_lengthening
from .slices import Slices

_SHAPE = slice(2, None)  # of x
# The standard error of each number where the deviance is flat. It sets the length of a first step.
_LARGEST_ERRORS = np.array([2, 2, 0.7, 0.8, 0.5, 0.5])
_CURVATURE_STEP = 0.05
_SLOPE_STEP = 1e-4
# A bound whose shape lies this many standard errors from the nearest slice is about 1% short.
_NEAR = 0.3
_MOST_OFF_THE_LINES = 45  # with all of the shape free, the bounds can need 35
_ROUNDS = 5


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


class Spanning:
    """The slices around a `centre`. Besides the parameters, some `correlations` are reported."""

    def __init__(self, centre: Centre, correlations: list[Correlation]) -> None:
        self._centre = centre
        self._family = centre.shaped.family
        self._correlations = correlations
        surface = centre.uncorrected.surface
        moves = [len(surface.log_phi) > 1, len(surface.log_ratio) > 1]
        self._free = np.r_[np.flatnonzero(moves), 2 + np.array(self._family.free)]
        self._covariance = self._covariance_at(np.r_[surface.optimum, centre.shape])
        self._gradients = cache(self._differentiate)  # a point is often the extreme of several
        self._precision = np.linalg.pinv(self._covariance[_SHAPE, _SHAPE])

    def slices(self, depth: float, limit: float) -> Slices:
        """Return slices that reach `depth` in deviance, and are aimed at the bounds at `limit`."""
        centre = self._centre
        lines = [
            Line(centre, heading / self._length(heading), depth, limit)
            for heading in self._headings()
        ]

        def along_the_lines() -> Slices:
            grown = [line.grown() for line in lines if line.has_room]
            numbered = [one.on_line(number) for number, one in enumerate(grown, 1)]
            return Slices.joined([centre.uncorrected, *numbered])

        slices = along_the_lines()
        if centre.correction.add_anchors(slices):  # which may move the confidence set
            slices = along_the_lines()
        if len(self._family.free) == 1:
            return centre.correction.applied(slices)

        for _ in range(_ROUNDS):
            region = LikelihoodRegion(centre.correction.applied(slices), self._family)
            wanted = list(self._shapes_of_the_bounds(region, limit))
            if DIRECTION[0] in self._family.free:
                # The longest range has a corner at isotropy, which no gradient points to.
                isotropic = region.filled.shape[0].copy()
                isotropic[DIRECTION] = 0
                wanted.append(isotropic)
            # A slice just outside the set holds no bound, and so cannot stand in for one within.
            is_inside = region.surface.lowest_of_each < region.surface.lowest + limit
            known = region.filled.shape[is_inside | (region.filled.line == 0)]
            new = self._apart(wanted, known, _NEAR * np.sqrt(limit) / 2)
            new = new[: _MOST_OFF_THE_LINES - np.sum(slices.line == 0)]
            if not new:
                break
            slices = Slices.joined([slices, *(centre.around(shape[None], limit) for shape in new)])
        centre.correction.add_anchors(slices)
        return centre.correction.applied(slices)

    def _length(self, moves: Floats) -> Floats:
        """Return moves (..., 4) of the shape in standard errors."""
        return np.sqrt(np.abs(np.sum(moves @ self._precision * moves, axis=-1)))

    def _apart(self, wanted: list[Floats], known: Floats, gap: float) -> list[Floats]:
        """Return those shapes that lie a `gap` from the known ones and from each other."""
        new: list[Floats] = []
        for shape in wanted:
            if self._length(np.vstack([known, *new]) - shape).min() > gap:
                new.append(shape)
        return new

    def _headings(self) -> Iterator[Floats]:
        """Yield a heading for the smoothness, one for the clustering, and four for a direction."""
        covariance = self._covariance[_SHAPE, _SHAPE]
        if SMOOTHNESS in self._family.free:
            yield covariance[SMOOTHNESS]
        if CLUSTERING in self._family.free:
            # Alone, so that it reaches the best model without a field.
            yield np.eye(SHAPE_NUMBERS)[CLUSTERING]
        if DIRECTION[0] not in self._family.free:
            return
        turn = 2 * np.radians(Axes.of(self._centre.shape[DIRECTION]).angle)
        of_the_size = np.array([0, 0, np.cos(turn), np.sin(turn)])
        of_the_angle = np.array([0, 0, -np.sin(turn), np.cos(turn)])
        in_the_plane = np.diag([0, 0, 1, 1]) @ covariance
        first, second = (in_the_plane @ gradient for gradient in (of_the_size, of_the_angle))
        first = first / self._length(first)
        second = second / self._length(second)
        yield from (first, second, first + second, first - second)

    def _profiled(self, x: Floats) -> tuple[float, float]:
        """Return the deviance and the best log sill."""
        table = self._centre.table
        likelihood = self._centre.shaped.at(x[_SHAPE])
        return likelihood.profiled(table.columns, table.fixed, Point(*x[:2]))

    def _covariance_at(self, x: Floats) -> Floats:
        """Return C (6, 6). No number's standard error exceeds its largest."""
        x = x.copy()
        limits = self._family.limits
        inward = np.clip(x[_SHAPE], limits[:, LOWER], limits[:, UPPER] - 2 * _CURVATURE_STEP)
        x[_SHAPE] = np.where(np.isin(range(SHAPE_NUMBERS), self._family.free), inward, x[_SHAPE])
        steps = _CURVATURE_STEP * np.eye(len(x))[self._free]
        here, _ = self._profiled(x)
        ahead = [self._profiled(x + step)[0] for step in steps]
        curvature = np.empty((len(steps), len(steps)))
        for a, b in combinations_with_replacement(range(len(steps)), 2):
            both, _ = self._profiled(x + steps[a] + steps[b])
            curvature[a, b] = (both - ahead[a] - ahead[b] + here) / _CURVATURE_STEP**2
            curvature[b, a] = curvature[a, b]

        scales = np.outer(_LARGEST_ERRORS[self._free], _LARGEST_ERRORS[self._free])
        information, axes = np.linalg.eigh(curvature / 2 * scales)
        covariance = np.zeros((len(x), len(x)))
        of_the_free = (axes / np.maximum(information, 1)) @ axes.T * scales
        covariance[np.ix_(self._free, self._free)] = of_the_free
        return covariance

    def _quantities(self, model: Model, shape: Floats, theta: Floats) -> Floats:
        """Return all that is reported (points, k), at shapes (points, 4) and theta (points, 3)."""
        share = self._family.cluster_share(shape)
        correlations = [one.of(model, theta, share) for one in self._correlations]
        sill = theta[:, NUGGET] + theta[:, PARTIAL_SILL]
        rsv = theta[:, PARTIAL_SILL] / sill
        phi = theta[:, PHI]
        columns = [theta[:, NUGGET], np.log(sill), rsv, np.log(phi), *correlations]
        if SMOOTHNESS in self._family.free:
            columns += [np.log(model.fading_distance(phi)), shape[:, SMOOTHNESS]]
        if CLUSTERING in self._family.free:
            columns.append(theta[:, NUGGET] * share)
        if DIRECTION[0] in self._family.free:
            turned = Axes.of(shape[:, DIRECTION]).turned_from(self._centre.shape[DIRECTION])
            columns += [size_of(shape[:, DIRECTION]), turned]
        return np.column_stack(columns)

    def _at(self, x: Floats) -> Floats:
        """Return the deviance at one point, followed by the quantities."""
        deviance, log_sill = self._profiled(x)
        shape = x[_SHAPE]
        major = x[:1] + log_lengthening(shape)
        theta = self._centre.uncorrected.surface.theta(major, x[1:2], np.array([log_sill]))
        [quantities] = self._quantities(self._family.model_at(shape), shape[None], theta)
        return np.append(deviance, quantities)

    def _shapes_of_the_bounds(self, region: LikelihoodRegion, limit: float) -> Iterator[Floats]:
        """Yield the shape at which each bound is likely to lie."""
        highest = region.surface.lowest + limit
        xs = []
        slacks = []
        values = []
        for model, points in region.points_below(highest):
            shapes = region.filled.shape[points.slice]
            log_phi = region.filled.log_phi(points.slice, points.log_phi)
            xs.append(np.column_stack([log_phi, points.log_ratio, shapes]))
            slacks.append(np.abs(highest - points.deviance))
            values.append(self._quantities(model, shapes, points.best))
        x_of = np.concatenate(xs)
        slack = np.concatenate(slacks)
        by_quantity = np.concatenate(values).T

        for quantity, of_the_points in enumerate(by_quantity, 1):
            for side in (-1, 1):
                # A quantity of the shape alone is the same all over a slice. Its best point counts.
                extreme = np.flatnonzero(side * of_the_points == np.max(side * of_the_points))
                point = extreme[slack[extreme].argmax()]
                x = x_of[point]
                gradients = self._gradients(*x)
                of_deviance = gradients[:, 0]
                wanted = side * gradients[:, quantity]
                size = wanted @ self._covariance @ wanted
                if size > 0:
                    steepness = of_deviance @ self._covariance @ of_deviance
                    wanted *= np.sqrt((steepness + 4 * slack[point]) / size)
                    step = self._covariance @ (wanted - of_deviance) / 2
                    yield self._family.within_limits((x + step)[_SHAPE])

    def _differentiate(self, *numbers: float) -> Floats:
        """Return the derivatives (6, 1 + k) of the deviance and of the quantities."""
        x = np.array(numbers)
        here = self._at(x)
        gradients = np.zeros((len(x), len(here)))
        for position in self._free:
            there = self._at(x + _SLOPE_STEP * np.eye(len(x))[position])
            gradients[position] = (there - here) / _SLOPE_STEP
        return gradients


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
