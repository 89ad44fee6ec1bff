"""What only a likelihood's confidence region gives: bounds on the shape, and standard errors."""

from functools import cache

import numpy as np
from scipy.special import chdtri

from ..core.intervals.correlation import Correlation
from ..core.intervals.profile_deviance import Point, sill_is_free
from ..core.intervals.region import Region, SliceLabel, extremes, hull
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, PHI
from .shapes import SMOOTHNESS, Family, log_lengthening
from .slices import Slices
from .surface import Surface

ONE_SIGMA = 0.682689  # the level of an interval that reaches one standard error to each side
_MESH = 150  # steps along each axis of a single slice
_MESH_OF_MANY = 60
_ROOT_PRECISION = 0.01


class LikelihoodRegion(Region):
    """The region through some `slices` of a `family`. The first slice is the estimate's.

    Attributes
    ----------
    filled : Slices
        Those slices, and the ones between.
    solution : Solution
        The estimate.
    optimum : Point
        Where it lies. With a direction, phi is that of the major axis, as in all bounds.
    """

    surface: Surface

    def __init__(self, slices: Slices, family: Family) -> None:
        self.family = family
        self.filled = slices.filled
        every = np.arange(len(self.filled))
        shapes = self.filled.shape
        at_zero, at_one = (self.filled.log_phi(every, np.full(len(every), row)) for row in (0, 1))
        described = map(
            SliceLabel,
            map(family.model_at, shapes),
            family.cluster_share(shapes),
            at_zero + log_lengthening(shapes),
            at_one - at_zero,
        )
        size = _MESH_OF_MANY if len(slices) > 1 else _MESH
        super().__init__(self.filled.surface, list(described), size)

        best = self.labels[0]
        log_phi, log_ratio = self.surface.optimum
        self.optimum = Point(best.offset + best.stretch * log_phi, log_ratio)
        self.solution = slices.first.surface.solve()._replace(cluster_share=best.cluster_share)
        if "phi" not in self.surface.fixed:
            self.solution.theta[0, PHI] = self.optimum.phi

    @property
    def cluster_share(self) -> float:
        """The cluster effect's share of the nugget, at the estimate."""
        return float(self.labels[0].cluster_share)

    def ratio_statistic_of_the_field(self) -> float:
        """Return how far the deviance without a field, but with any cluster effect, lies above."""
        return float(self.surface.without_field().min() - self.surface.lowest)

    def cluster_variance(self, level: float, inflation: float) -> Floats:
        """Return bounds (2,) on the variance of the cluster effect."""
        each = []
        for _, points in self._points(level, inflation, inflation):
            lower = points.low[:, NUGGET] * points.cluster_share
            upper = points.high[:, NUGGET] * points.cluster_share
            each.append(np.array([lower.min(), upper.max()]))
        return hull(each)

    def fading_distance(self, level: float, inflation: float) -> Floats:
        """Return bounds (2,) on the distance at which the structured part has faded."""
        each = []
        for model, points in self._points(level, inflation, inflation):
            each.append(model.fading_distance(extremes(model, self.surface, points)[PHI]))
        return hull(each)

    def tapered_correlation(
        self,
        correlation: Correlation,
        estimate: float,
        level: float,
        inflation: float,
        least_inflation: float,
    ) -> Floats:
        """Return bounds (2,).

        `inflation` holds at the estimate. Where records are uncorrelated, the scores' variance
        does not depend on their distribution. So towards a correlation of 0 it falls linearly to
        `least_inflation`, as Wilson's interval takes its variance at the value that it tests.
        """
        from scipy.optimize import brentq

        inflation = max(inflation, least_inflation)

        @cache
        def bounds_at(root: float) -> Floats:
            return self.correlation(correlation, level, root**2, root**2)

        def excess(root: float) -> float:
            """Return by how much the inflation is too small for the lower bound that it gives."""
            needed = np.interp(bounds_at(root)[LOWER], [0, estimate], [least_inflation, inflation])
            return float(np.sqrt(needed) - root)

        # A bound is nearly linear in the root of the inflation, so few steps find it.
        least, most = np.sqrt([least_inflation, inflation])
        root = most
        if estimate > 0:
            root = brentq(excess, least, most, xtol=_ROOT_PRECISION)
        return np.array([bounds_at(root)[LOWER], bounds_at(most)[UPPER]])

    def _error_of_scale(self, share: Floats, correlation: Floats) -> Floats:
        """Take out the error that the curve shares with the variance, the more the flatter it is.

        A curve whose sill is fixed shares none, and is left with the error of the variance itself.
        """
        if not sill_is_free(self.surface.fixed):
            return np.sqrt(1 - share**2)
        return np.sqrt(1 - (1 - share) * (1 - np.maximum(correlation, 0)))

    def shapes_within(self, difference: float) -> Floats:
        """Return the shapes (k, 4) up to a deviance difference, and those where a line reaches it.

        The root of the difference is nearly straight along a line, and so is interpolated.
        """
        root = np.sqrt(np.maximum(self.surface.lowest_of_each - self.surface.lowest, 0))
        slack = np.sqrt(difference) - root
        shapes = self.filled.shape
        # A slice follows the one before it on its line, and one on no line follows the estimate.
        line = self.filled.line
        after = np.flatnonzero((line == 0) | (line == np.roll(line, 1)))
        before = np.where(line[after] == 0, 0, after - 1)
        is_crossed = slack[before] * slack[after] < 0
        before = before[is_crossed]
        after = after[is_crossed]
        share_of_step = slack[before] / (slack[before] - slack[after])
        border = shapes[before] + share_of_step[:, None] * (shapes[after] - shapes[before])
        return np.vstack([shapes[slack >= 0], border])

    def smoothness(self, level: float, inflation: float) -> Floats:
        """Return bounds (2,) on the smoothness. At the ends of its search, they are open."""
        logs = self.shapes_within(inflation * chdtri(1, 1 - level))[:, SMOOTHNESS]
        bounds = np.array([logs.min(), logs.max()])
        is_open = np.isclose(bounds, self.family.limits[SMOOTHNESS], rtol=0, atol=0.02)
        return np.where(is_open, [0, np.inf], np.exp(bounds))

    def standard_errors(self) -> Floats:
        """Return the parameters' Gaussian standard errors, from the observed information.

        On a boundary, such as a zero nugget, the curvature says nothing. Half the width of the 68%
        interval, which agrees with it elsewhere, stands in, as it does for a free shape.
        """
        if len(self.labels) == 1:
            errors = self.surface.standard_errors(self.model)
            if errors is not None:
                return errors
        bounds = self.intervals(ONE_SIGMA, np.ones((len(PARAMETERS), 2)))
        return (bounds[:, UPPER] - bounds[:, LOWER]) / 2
