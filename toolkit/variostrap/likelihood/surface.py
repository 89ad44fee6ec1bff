"""A tabulated restricted likelihood: its deviance anywhere, its optimum and its curvature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..core.fit.least_squares import NO_SILL, NO_STRUCTURE, OK, SHORT_RANGE, Solution
from ..core.intervals.profile_deviance import (
    Profiled,
    ProfileDeviance,
    implied_log_sill,
    sill_is_free,
)
from ..core.numerics.arrays import Floats
from ..core.numerics.models import NUGGET, PARAMETERS, PARTIAL_SILL, SILL, Model

TOLERANCE = 0.25  # the error in deviance that a table may have where it matters
RELEVANT_DEPTH = 9  # deviance above the lowest, within which it matters: three standard errors
_FLAT = 1e-3  # a difference in deviance that means nothing
_NEAR_THE_END = 3  # a phi within this factor of the table's longest has no sill
_DIFFERENCE_STEP = 0.01
_LOG_SILL_SHIFTS = np.sinh(np.linspace(-2.5, 4.5, 4001))


def spline(nodes: Floats, *, rough: bool = False) -> Callable[[Floats], Floats]:
    """Return the function that gives each node's weight, from x (...) to weights (..., nodes).

    The spline is quintic. A `rough` one has a lower degree, and shows how much that is in doubt.
    """
    degree = 5
    if rough:
        degree = 3 if len(nodes) > 4 else max(len(nodes) - 2, 1)
    return _spline(tuple(nodes), degree)


@lru_cache(32)  # the slices of a fit share their nodes
def _spline(at: tuple[float, ...], degree: int) -> Callable[[Floats], Floats]:
    from scipy.interpolate import make_interp_spline

    nodes = np.array(at)
    if len(nodes) == 1:
        return lambda x: np.ones((*x.shape, 1))
    degree = min(len(nodes) - 1, degree)
    knots = None
    if len(nodes) == degree + 1:  # one polynomial; older SciPy finds no knots for an even degree
        knots = nodes[[0, -1]].repeat(degree + 1)
    return make_interp_spline(nodes, np.eye(len(nodes)), degree, knots)


def deviance_of(
    log_determinant: Floats,
    log_rss: Floats,
    log_ratio: Floats,
    degrees_of_freedom: int,
    fixed: Mapping[str, float],
) -> Profiled:
    """Return ``degrees_of_freedom * log(2 pi sill) + S / sill + log_determinant``.

    S is the residual sum of squares (RSS). The best sill is ``S / degrees_of_freedom``, unless it
    follows from the ratio and a fixed variance. The tables' last axis is that of `log_ratio`.
    """
    if sill_is_free(fixed):
        log_sill = log_rss - np.log(degrees_of_freedom)
        return Profiled(
            degrees_of_freedom * (log_sill + (np.log(2 * np.pi) + 1)) + log_determinant, log_sill
        )
    implied = implied_log_sill(fixed, log_ratio)
    log_sill = np.broadcast_to(implied[..., None, :], log_rss.shape)
    deviance = degrees_of_freedom * (log_sill + np.log(2 * np.pi)) + np.exp(log_rss - log_sill)
    return Profiled(deviance + log_determinant, log_sill)


@dataclass(frozen=True)
class Surface(ProfileDeviance):
    """The deviance (-2 log likelihood) of a batch of values. Splines fill in between the nodes.

    Attributes
    ----------
    log_phi, log_ratio : arrays
        The nodes. An axis that a fixed parameter pins down has a single one.
    log_determinant : array (phi, ratio), or (batch, phi, ratio)
    log_rss : array (batch, phi, ratio)
        The likelihood's two entries.
    degrees_of_freedom : int
    fixed : mapping
    span : pair of floats, optional
        The ends of the log phi that a fit may take, if the nodes cover only a part of it.
    """

    log_phi: Floats
    log_ratio: Floats
    log_determinant: Floats
    log_rss: Floats
    degrees_of_freedom: int
    fixed: Mapping[str, float]
    span: tuple[float, float] | None = None

    @cached_property
    def _phi_weights(self) -> Callable[[Floats], Floats]:
        return spline(self.log_phi)

    @cached_property
    def _ratio_weights(self) -> Callable[[Floats], Floats]:
        return spline(self.log_ratio)

    def at(self, log_phi: Floats, log_ratio: Floats) -> Profiled:
        """Return arrays (batch, phi, ratio) on a mesh. Each axis may have a row for each batch."""
        return self.interpolated(self._phi_weights(log_phi), log_ratio)

    def deviance(self, log_phi: Floats, log_ratio: Floats) -> Floats:
        """Return the deviance (batch, phi, ratio) on a mesh, at the best sill."""
        if not sill_is_free(self.fixed):
            return super().deviance(log_phi, log_ratio)
        # It is then linear in the two tables, so one spline serves for both.
        ratio_weights = np.swapaxes(self._ratio_weights(log_ratio), -1, -2)
        return self._phi_weights(log_phi) @ self._at_the_nodes @ ratio_weights

    @cached_property
    def _at_the_nodes(self) -> Floats:
        tables = (self.log_determinant, self.log_rss)
        return deviance_of(*tables, self.log_ratio, self.degrees_of_freedom, self.fixed).deviance

    def interpolated(self, phi_weights: Floats, log_ratio: Floats) -> Profiled:
        """Return the deviance and the log sill, given any weights (phi, nodes) in log phi."""
        ratio_weights = np.swapaxes(self._ratio_weights(log_ratio), -1, -2)
        log_determinant = phi_weights @ self.log_determinant @ ratio_weights
        log_rss = phi_weights @ self.log_rss @ ratio_weights
        return deviance_of(log_determinant, log_rss, log_ratio, self.degrees_of_freedom, self.fixed)

    def log_sill_shifts(self, cost: Floats) -> tuple[Floats, Floats]:
        """Return the moves of the log sill, down and up, that add `cost` to the deviance.

        A shift costs ``degrees_of_freedom * (shift + exp(-shift) - 1)``.
        """
        shifts = _LOG_SILL_SHIFTS
        signed_root_of_cost = np.sign(shifts) * np.sqrt(
            self.degrees_of_freedom * (shifts + np.expm1(-shifts))
        )
        down = np.interp(-np.sqrt(cost), signed_root_of_cost, shifts)
        up = np.interp(np.sqrt(cost), signed_root_of_cost, shifts)
        return down, up

    def solve(self) -> Solution:
        """Return each batch's estimates, status and deviance."""
        log_phi, log_ratio = self.optima
        ends = np.broadcast_to(self.log_ratio[[0, -1]], (len(log_phi), 2))
        found = self.at(log_phi[:, None], np.column_stack([log_ratio, ends]))
        deviance, without_signal, without_noise = found.deviance[:, 0].T
        log_sill, log_sill_without_signal, _ = found.log_sill[:, 0].T
        theta = self.theta(log_phi, log_ratio, log_sill)

        code = np.full(len(theta), OK, dtype=np.int8)
        if "phi" not in self.fixed:
            shortest, longest = self.span or self.log_phi[[0, -1]]
            code[log_phi < shortest + 0.01] = SHORT_RANGE
            code[log_phi > longest - np.log(_NEAR_THE_END)] = NO_SILL

        ratio_is_free = len(self.log_ratio) > 1
        if ratio_is_free and "nugget" not in self.fixed:
            no_noise = without_noise < deviance + _FLAT / 100
            no_noise |= log_ratio > self.log_ratio[-1] - 1  # splines can ripple in the last step
            theta[no_noise, NUGGET] = 0
        if ratio_is_free and "partial_sill" not in self.fixed:
            no_signal = without_signal < deviance + _FLAT
            code[no_signal] = NO_STRUCTURE
            theta[no_signal, PARTIAL_SILL] = 0
            variance = np.exp(log_sill_without_signal[no_signal])
            theta[no_signal, NUGGET] = self.fixed.get("nugget", variance)
        return Solution(theta, code, deviance)

    @cached_property
    def solution(self) -> Solution:
        """What `solve` returns, for reading only."""
        return self.solve()

    def standard_errors(self, model: Model) -> Floats | None:
        """Return the first batch's standard errors (6,), unless its optimum is on a boundary.

        With the deviance's curvature H, a parameter with the gradient g has the variance
        ``2 g' inv(H) g``. The log sill adds a variance of ``2 / degrees_of_freedom`` to the
        three variances.
        """
        steps = _DIFFERENCE_STEP * np.array([-1, 0, 1])
        log_phi = self.optimum.log_phi + steps
        log_ratio = self.optimum.log_ratio + steps
        found = self.at(log_phi, log_ratio)
        deviance = found.deviance[0]
        in_phi = np.diff(deviance[:, 1], 2).item()
        in_ratio = np.diff(deviance[1], 2).item()
        in_both = (deviance[2, 2] - deviance[2, 0] - deviance[0, 2] + deviance[0, 0]) / 4

        ratio_is_free = len(self.log_ratio) > 1
        is_free = [len(self.log_phi) > 1, ratio_is_free]
        curvature = np.array([[in_phi, in_both], [in_both, in_ratio]])[is_free][:, is_free]
        if self.solution.code[0] != OK or (np.linalg.eigvalsh(curvature) <= 0).any():
            return None
        if ratio_is_free and self.solution.theta[0, NUGGET] == 0:
            return None

        values = model.all_parameters(self.theta(log_phi[:, None], log_ratio, found.log_sill[0]))
        by_phi = values[2, 1] - values[0, 1]
        by_ratio = values[1, 2] - values[1, 0]
        gradient = np.array([by_phi, by_ratio])[is_free] / 2
        variance = 2 * (gradient * np.linalg.solve(curvature, gradient)).sum(axis=0)

        follows_the_sill = np.zeros(len(PARAMETERS))
        if sill_is_free(self.fixed):
            follows_the_sill[[NUGGET, PARTIAL_SILL, SILL]] = 1
        by_log_sill = values[1, 1] * follows_the_sill
        return np.sqrt(variance + by_log_sill**2 * 2 / self.degrees_of_freedom)
