"""The intervals of a fit to the bins: the extremes over all curves that the bins do not rule out.

Least squares need not find the centre of that region, so each interval is extended, if need be,
to hold the fit's own estimate.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..intervals.bins import BinDeviance
from ..intervals.correlation import Correlation
from ..intervals.region import Region, SliceLabel, hull, inflation_to_include_zero
from ..numerics.arrays import Floats
from ..numerics.models import NUGGET, PARAMETERS, PARTIAL_SILL, SILL
from .extended_bounds import Bounds, extend_bounds
from .fit_result import Fit
from .least_squares import NO_SILL, NO_STRUCTURE, OK, SHORT_RANGE, Solution

_MESH = 70  # steps along each axis
_AT_THE_END = 1  # of the log ratios, where the search cannot tell one from the next
# Extensions that would not show: as a share of a parameter, and in a correlation.
_ROUNDING = 1e-6
_UNSEEN = 0.0005


class Correlogram(NamedTuple):
    """The correlations (distances,) of the fitted curve and at the lowest Q, and their bounds."""

    estimate: Floats
    at_the_optimum: Floats
    bounds: Bounds


class BinIntervals:
    """The bounds that one `profile` deviance puts on a `fit`. The parameters' are remembered."""

    def __init__(self, fit: Fit, profile: BinDeviance) -> None:
        self._fit = fit
        self._model = fit.model
        self._is_shown = fit.structure.shown
        self._profile = profile
        self._region = Region(profile, [SliceLabel(self._model)], _MESH)
        self._known: dict[float, Bounds] = {}

    def _inflation(self, level: float) -> tuple[float, float]:
        """Return the factors for the region's shape and for its scale."""
        small_sample_correction = self._profile.small_sample_correction(level)
        if self._is_shown:
            return small_sample_correction, small_sample_correction
        to_no_structure = inflation_to_include_zero(self._region.ratio_statistic(), self._profile)
        return max(small_sample_correction, to_no_structure), small_sample_correction

    @property
    def _takes_in_a_flat_line(self) -> bool:
        return not self._is_shown and self._profile.fixed.keys() <= {"phi"}

    def _flat(self, level: float) -> Floats:
        """Return bounds (2,) on the height of a flat line.

        At the region's very border, where it may lie, the region itself leaves it no room to vary.
        """
        profile = self._profile
        log_sill = profile.at(profile.log_phi[:1], profile.log_ratio[:1]).log_sill.item()
        cost = profile.small_sample_correction(level) * chdtri(1, 1 - level)
        return np.exp(log_sill + np.array(profile.log_sill_shifts(cost)))

    @cached_property
    def _theta(self) -> Floats:
        """The curve (3,) at the lowest Q. The ends of the ratios stand for a variance of 0."""
        profile = self._profile
        log_phi, log_ratio = profile.optima
        log_sill = profile.at(log_phi, log_ratio).log_sill
        [theta] = profile.theta(log_phi, log_ratio, log_sill.ravel())
        if len(profile.log_ratio) == 1:  # what is fixed decides the ratio
            return theta
        if "partial_sill" not in profile.fixed and log_ratio < profile.log_ratio[0] + _AT_THE_END:
            theta[PARTIAL_SILL] = 0
        if "nugget" not in profile.fixed and log_ratio > profile.log_ratio[-1] - _AT_THE_END:
            theta[NUGGET] = 0
        return theta

    @property
    def estimate(self) -> Floats:
        """The parameters (6,) at the lowest Q. Those that it does not determine are NaN."""
        profile = self._profile
        code = OK
        if self._theta[PARTIAL_SILL] == 0:
            code = NO_STRUCTURE
        elif "phi" not in profile.fixed and profile.optimum.log_phi <= profile.log_phi[0]:
            code = SHORT_RANGE
        elif "phi" not in profile.fixed and profile.optimum.log_phi >= profile.log_phi[-1]:
            code = NO_SILL
        solution = Solution(self._theta[None], np.array([code]), np.array([profile.lowest]))
        return self._model.all_parameters(solution.estimates(profile.fixed))[0]

    @property
    def curve(self) -> Floats:
        """The semi-variances (h,) at the lowest Q."""
        return self._model.gamma(self._fit.h, self._theta)

    def of_the_parameters(self, level: float) -> Bounds:
        """Return bounds (6, 2)."""
        if level not in self._known:
            inflation = np.tile(self._inflation(level), (len(PARAMETERS), 1))
            bounds = self._region.intervals(level, inflation)
            if self._takes_in_a_flat_line:
                variances = [NUGGET, SILL]
                bounds[variances] = hull([bounds[variances], np.tile(self._flat(level), (2, 1))])
            estimate = self._fit.estimate
            self._known[level] = extend_bounds(estimate, bounds, _ROUNDING * estimate)
        return Bounds(*map(np.copy, self._known[level]))

    def of_the_curve(self, level: float) -> Floats:
        """Return bounds (h, 2)."""
        bounds = self._region.band(self._fit.h, level, *self._inflation(level))
        if self._takes_in_a_flat_line:
            bounds = hull([bounds, np.tile(self._flat(level), (len(bounds), 1))])
        return extend_bounds(self._fit.curve, bounds).values

    def of_the_correlogram(self, distances: Floats, level: float) -> Correlogram:
        """Return the estimates and the bounds, if the covariance is that of relative bins."""
        correlations = [Correlation(h, self._fit.about.sample_variance) for h in distances]
        estimate = self._fit.correlations(distances)
        inflation = self._inflation(level)
        bounds = [self._region.correlation(one, level, *inflation) for one in correlations]
        return Correlogram(
            estimate=estimate,
            at_the_optimum=np.array([one.of(self._model, self._theta) for one in correlations]),
            bounds=extend_bounds(estimate, np.reshape(bounds, (-1, 2)), _UNSEEN),
        )
