"""A tabulated restricted likelihood: its deviance anywhere, its optimum and its curvature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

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


def spline(nodes: Floats, degree: int = 5) -> Callable[[Floats], Floats]:
    """Return the function that gives each node's weight, from x (...) to weights (..., nodes)."""
    from scipy.interpolate import make_interp_spline

    if len(nodes) == 1:
        return lambda x: np.ones((*x.shape, 1))
    degree = min(len(nodes) - 1, degree)
    knots = None
    if len(nodes) == degree + 1:  # one polynomial; older SciPy finds no knots for an even degree
        knots = nodes[[0, -1]].repeat(degree + 1)
    return make_interp_spline(nodes, np.eye(len(nodes)), degree, knots)


@dataclass(frozen=True)
class Layers:
    """Tables at growing shares of the cluster effect in the nugget, of which the first is 0.

    A position counts the layers from 0, and splines fill in between them.

    Attributes
    ----------
    cluster_share : array (layer,)
    log_determinant, log_rss : arrays (layer, phi, ratio)
    best : float
        The position of the optimum.
    """

    cluster_share: Floats
    log_determinant: Floats
    log_rss: Floats
    best: float = 0

    @property
    def positions(self) -> Floats:
        """The positions of the tabulated layers."""
        return np.arange(len(self.cluster_share), dtype=float)

    @cached_property
    def _weights(self) -> Callable[[Floats], Floats]:
        return spline(self.positions)

    def shares_at(self, positions: Floats) -> Floats:
        """Return the cluster effect's share at some positions."""
        shares = self._weights(positions) @ self.cluster_share
        return np.where(positions > 0, np.maximum(shares, 0), 0)

    def tables_at(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return the log determinant and the log RSS, each as (positions, phi, ratio)."""
        weights = self._weights(positions)
        return (
            np.tensordot(weights, self.log_determinant, 1),
            np.tensordot(weights, self.log_rss, 1),
        )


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
    log_determinant : array (phi, ratio)
    log_rss : array (batch, phi, ratio)
        The likelihood's two entries.
    degrees_of_freedom : int
    fixed : mapping
    span : pair of floats, optional
        The ends of the log phi that a fit may take, if the nodes cover only a part of it.
    layers : Layers, optional
        With a cluster effect, the tables at all its shares. The surface's own is then the best.
    """

    log_phi: Floats
    log_ratio: Floats
    log_determinant: Floats
    log_rss: Floats
    degrees_of_freedom: int
    fixed: Mapping[str, float]
    span: tuple[float, float] | None = None
    layers: Layers | None = None

    @cached_property
    def _phi_weights(self) -> Callable[[Floats], Floats]:
        return spline(self.log_phi)

    @cached_property
    def _ratio_weights(self) -> Callable[[Floats], Floats]:
        return spline(self.log_ratio)

    @property
    def layer_positions(self) -> Floats:
        """The positions of the layers. Without a cluster effect, there is only the first."""
        if self.layers is None:
            return np.zeros(1)
        return self.layers.positions

    @property
    def best_layer(self) -> float:
        """The position of the surface's own table among the layers."""
        if self.layers is None:
            return 0.0
        return self.layers.best

    def cluster_shares(self, positions: Floats) -> Floats:
        """Return the cluster effect's share of the nugget at some positions."""
        if self.layers is None:
            return np.zeros(positions.shape)
        return self.layers.shares_at(positions)

    @cached_property
    def cluster_share(self) -> float:
        """The cluster effect's share of the nugget at the optimum."""
        return self.cluster_shares(np.array([self.best_layer])).item()

    def across(self, positions: Floats) -> "Surface":
        """Return the surface whose batch is the layers at some positions."""
        if self.layers is None:
            return self
        log_determinant, log_rss = self.layers.tables_at(positions)
        return replace(self, log_determinant=log_determinant, log_rss=log_rss, layers=None)

    def without_field(self) -> tuple[float, float]:
        """Return the position of the best layer for no partial sill, and the deviance there."""
        nodes = self.layer_positions
        flat = self.across(nodes).deviance(self.log_phi, self.log_ratio[:1]).max(axis=(1, 2))
        return _lowest_between(nodes, flat)

    def at_the_best_of(self, layers: Layers) -> "Surface":
        """Return the table that holds the optimum of some layers, which have these nodes."""
        layered = replace(self, layers=layers)
        positions = layers.positions
        best, _ = _lowest_between(positions, layered.across(positions).solve().loss)
        # A spline rounds off the corner at which a variance reaches 0, so look from close by.
        near = np.unique(np.clip(best + np.linspace(-0.45, 0.45, 7), 0, positions[-1]))
        found = layered.across(near).solve()
        best, lowest = _lowest_between(near, found.loss)

        # A field that ends before it reaches another site is the cluster effect by another name.
        if found.code[found.loss.argmin()] == SHORT_RANGE and "partial_sill" not in self.fixed:
            position, deviance = layered.without_field()
            if deviance < lowest + TOLERANCE:
                best = position

        log_determinant, log_rss = layers.tables_at(np.array([best]))
        return replace(
            self,
            log_determinant=log_determinant[0],
            log_rss=log_rss,
            layers=replace(layers, best=best),
        )

    def at(self, log_phi: Floats, log_ratio: Floats) -> Profiled:
        """Return arrays (batch, phi, ratio) on a mesh. Each axis may have a row for each batch."""
        return self.interpolated(self._phi_weights(log_phi), log_ratio)

    def deviance(self, log_phi: Floats, log_ratio: Floats) -> Floats:
        """Return the deviance (batch, phi, ratio) on a mesh, without the sill."""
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
        return Solution(theta, code, deviance, self.cluster_share)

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


def lowest_between(nodes: Floats, deviance: Floats) -> tuple[Floats, Floats]:
    """Return where a spline through the deviance (nodes, ...) is lowest, and how low."""
    fine = np.linspace(nodes[0], nodes[-1], 200 * len(nodes))
    between = spline(nodes)(fine) @ deviance
    return fine[between.argmin(axis=0)], between.min(axis=0)


def _lowest_between(nodes: Floats, deviance: Floats) -> tuple[float, float]:
    position, lowest = lowest_between(nodes, deviance)
    return float(position), float(lowest)
