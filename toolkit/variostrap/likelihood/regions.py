"""What only a likelihood's confidence region gives: a cluster effect, a smoothness, and errors."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from ..core.intervals.area import PairDistances, correlogram, own_share
from ..core.intervals.region import (
    ConfidenceSet,
    Region,
    confidence_set,
    correlations,
    extremes,
    hull,
)
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, PHI
from .surface import Surface

ONE_SIGMA = 0.682689  # the level of an interval that reaches one standard error to each side


class LikelihoodRegion(Region):
    """A region whose slices are tables of the restricted likelihood."""

    surface: Surface

    def gain_of_the_field(self) -> float:
        """Return how far the deviance without a field, but with any cluster effect, lies above."""
        _, flat = self.surface.without_field()
        return flat - self.surface.lowest

    def cluster_variance(self, level: float, shape: float) -> Floats:
        """Return bounds (2,) on the variance of the cluster effect."""
        points = confidence_set(self.surface, self._limit(level, shape))
        lower = points.low[:, NUGGET] * points.cluster_share
        upper = points.high[:, NUGGET] * _open_at_the_last_layer(self.surface, points)
        return np.array([lower.min(), upper.max()])

    def own_share(self, pairs: PairDistances, level: float, shape: float) -> Floats:
        """Return bounds (2,) on the cluster effect's part of c(0)."""
        points = confidence_set(self.surface, self._limit(level, shape))
        lower = own_share(self.model, points.low, points.cluster_share, pairs)
        shares = _open_at_the_last_layer(self.surface, points)
        upper = own_share(self.model, points.low, shares, pairs)
        return np.array([lower.min(), min(upper.max(), 1)])

    def fading_distance(self, level: float, shape: float) -> Floats:
        """Return bounds (2,) on the distance at which the structured part has faded."""
        each = []
        for one, points in self._points(level, shape, shape):
            each.append(one.model.fading_distance(extremes(one, points)[PHI]))
        return hull(each)

    def tapered_correlation(
        self,
        pairs: PairDistances,
        distance: float,
        level: float,
        shape: float,
        least_shape: float,
    ) -> Floats:
        """Return bounds (2,) on the correlogram at one distance.

        `shape` holds at the estimate. Where records are uncorrelated, the scores' variance
        does not depend on their distribution. So towards a correlation of 0 the inflation falls
        linearly to `least_shape`, as Wilson's interval takes its variance at the value it tests.
        """
        at = np.array([distance])
        theta = self.surface.solution.theta[0]
        estimate = correlogram(self.model, theta, self.surface.cluster_share, pairs, at).item()
        shape = max(shape, least_shape)

        def inflation_at(correlation: Any) -> Any:
            return np.interp(correlation, [0, estimate], [least_shape, shape])

        each = []
        for one, points in self._points(level, shape, shape):
            found = correlations(one, points, pairs, at)
            if estimate > 0:
                found = found[points.deviance <= self._limit(level, inflation_at(found)) + 1e-6]
            if len(found):
                each.append(np.array([found.min(), found.max()]))
        bounds = hull(each)

        if estimate > 0 and shape > least_shape:
            # That lower bound is a point of the mesh, up to one step short of the border. The
            # region with the inflation that holds there has points on the border itself.
            inflation = float(inflation_at(bounds[LOWER]))
            on_the_border = self.correlation(pairs, distance, level, inflation)
            bounds[LOWER] = min(bounds[LOWER], on_the_border[LOWER])
        return bounds

    def smoothness(self, level: float, shape: float) -> Floats:
        """Return bounds (2,) on the smoothness, which are 0 and infinity at the outer slices."""
        ordered = sorted(self.slices, key=lambda one: one.model.smoothness)
        log_smoothness = np.log([one.model.smoothness for one in ordered])
        difference = np.array([one.surface.lowest for one in ordered]) - self.surface.lowest
        root = np.sqrt(np.maximum(difference, 0))  # nearly straight on each side of the optimum
        limit = np.sqrt(shape * chdtri(1, 1 - level))
        inside = np.flatnonzero(root <= limit)
        bounds = np.array([0, np.inf])
        if inside[0] > 0:
            across = [inside[0], inside[0] - 1]
            bounds[LOWER] = np.exp(np.interp(limit, root[across], log_smoothness[across]))
        if inside[-1] < len(ordered) - 1:
            across = [inside[-1], inside[-1] + 1]
            bounds[UPPER] = np.exp(np.interp(limit, root[across], log_smoothness[across]))
        return bounds

    def standard_errors(self) -> Floats:
        """Return the parameters' Gaussian standard errors, from the observed information.

        On a boundary, such as a zero nugget, the curvature says nothing. Half the width of the 68%
        interval, which agrees with it elsewhere, stands in, as it does over slices or layers.
        """
        if len(self.slices) == 1 and self.surface.layers is None:
            errors = self.surface.standard_errors(self.model)
            if errors is not None:
                return errors
        bounds = self.intervals(ONE_SIGMA, np.ones((len(PARAMETERS), 2)))
        return (bounds[:, UPPER] - bounds[:, LOWER]) / 2


def _open_at_the_last_layer(surface: Surface, points: ConfidenceSet) -> Floats:
    """Return the points' cluster shares, but 1 where the layers and not the data end them."""
    last = surface.cluster_shares(surface.layer_positions[-1:])
    return np.where(points.cluster_share >= last, 1, points.cluster_share)
