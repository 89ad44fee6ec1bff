"""A tabulated restricted likelihood: its optimum, its curvature, and its plausible points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..arrays import Floats
from ..least_squares import NO_SILL, NO_STRUCTURE, OK, SHORT_RANGE, Solution
from ..models import BASIC, Model

_FLAT = 1e-3  # a difference in deviance that means nothing
TOLERANCE = 0.25  # the error in deviance that a table may have where it matters
PLAUSIBLE = 9  # deviance above the best, within which it matters


class Plausible(NamedTuple):
    """Points all over a confidence region, its border included.

    Attributes
    ----------
    t, v : arrays (points,)
        Log phi, and the log ratio of partial sill to nugget.
    deviance : array (points,)
        With the best sill.
    low, high : arrays (points, 3)
        The parameters there, with the lowest and with the highest plausible sill.
    """

    t: Floats
    v: Floats
    deviance: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Surface:
    """The deviance (-2 log likelihood) over log phi and log(partial sill / nugget), for a batch.

    The sill is profiled out, or follows from a fixed parameter. Splines fill in between the
    nodes. An axis that a fixed parameter pins down has a single node. If the nodes cover only a
    part of the log phi that a fit may take, `span` holds the ends of the whole.
    """

    log_phi: Floats
    log_ratio: Floats
    log_determinant: Floats  # (phi, ratio)
    log_square: Floats  # (batch, phi, ratio)
    freedom: int
    fixed: Mapping[str, float]
    span: tuple[float, float] | None = None
    _regions: dict[tuple[float, int], Floats] = field(default_factory=dict, init=False)

    @cached_property
    def _splines(self) -> list[Callable[[Floats], Floats]]:
        return [spline(self.log_phi), spline(self.log_ratio)]

    @property
    def _sill_is_free(self) -> bool:
        return not (self.fixed.get("nugget") or self.fixed.get("partial_sill"))

    def _at(self, t: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Return deviance and log sill on the mesh t by v, which may differ from row to row."""
        return self._weighted(self._splines[0](t), v)

    def _weighted(self, left: Floats, v: Floats) -> tuple[Floats, Floats]:
        right = np.swapaxes(self._splines[1](v), -1, -2)
        return self.evaluate(left @ self.log_determinant @ right, left @ self.log_square @ right, v)

    def evaluate(self, determinant: Floats, log_square: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Return deviance and log sill for entries like the table's, whose last axis is `v`."""
        log_sill = log_square - np.log(self.freedom)
        if not self._sill_is_free:
            name, sign = ("nugget", -1) if self.fixed.get("nugget") else ("partial_sill", 1)
            log_sill = np.log(self.fixed[name] / expit(sign * v))[..., None, :] + 0 * log_square
        deviance = self.freedom * (log_sill + np.log(2 * np.pi)) + np.exp(log_square - log_sill)
        return deviance + determinant, log_sill

    def deviance(self, t: Floats, v: Floats) -> Floats:
        """Return the deviance with shape (batch, t, v)."""
        return self._at(t, v)[0]

    def deviance_by(self, weights: Floats, v: Floats) -> Floats:
        """Return the same for another interpolation in t, whose `weights` have shape (t, nodes)."""
        return self._weighted(weights, v)[0]

    @cached_property
    def optimum(self) -> tuple[Floats, Floats]:
        """Find each row's lowest point on a mesh, then zoom in on it."""
        rows, axes = np.arange(len(self.log_square)), (self.log_phi, self.log_ratio)
        # Between the nodes, which lie closest where the surface is hardest.
        meshes = [
            np.tile(np.interp(np.arange(4 * len(a) - 3) / 4, range(len(a)), a), (len(rows), 1))
            for a in axes
        ]
        for width in 0.6 * 0.5 ** np.arange(22):
            deviance = self.deviance(*meshes)
            at = np.unravel_index(
                deviance.reshape(len(rows), -1).argmin(axis=1), deviance.shape[1:]
            )
            t, v = (mesh[rows, i] for mesh, i in zip(meshes, at, strict=True))
            meshes = [
                np.clip(centre[:, None] + width * np.linspace(-1, 1, 13), a[0], a[-1])
                for centre, a in zip((t, v), axes, strict=True)
            ]
        return t, v

    def _theta(self, t: Floats, v: Floats, log_sill: Floats) -> Floats:
        sill = np.exp(log_sill)
        theta = np.stack(np.broadcast_arrays(sill * expit(-v), sill * expit(v), np.exp(t)), axis=-1)
        for name, value in self.fixed.items():
            theta[..., BASIC.index(name)] = value
        return theta

    def solve(self) -> Solution:
        """Return each row's estimates, status and deviance."""
        t, v = self.optimum
        ends = np.broadcast_to(self.log_ratio[[0, -1]], (len(t), 2))
        deviance, log_sill = (a[:, 0] for a in self._at(t[:, None], np.column_stack([v, ends])))
        theta = self._theta(t, v, log_sill[:, 0])
        no_signal, no_noise = (deviance[:, 1:] < deviance[:, :1] + [_FLAT, _FLAT / 100]).T
        no_noise |= v > self.log_ratio[-1] - 1  # splines can ripple within the last step
        code = np.full(len(t), OK, dtype=np.int8)
        if "phi" not in self.fixed:
            shortest, longest = self.span or self.log_phi[[0, -1]]
            code[t < shortest + 0.01] = SHORT_RANGE
            code[t > longest - np.log(3)] = NO_SILL
        if "nugget" not in self.fixed and len(self.log_ratio) > 1:
            theta[no_noise, 0] = 0
        if "partial_sill" not in self.fixed and len(self.log_ratio) > 1:
            code[no_signal] = NO_STRUCTURE
            theta[no_signal, 1] = 0
            theta[no_signal, 0] = self.fixed.get("nugget", np.exp(log_sill[no_signal, 1]))
        return Solution(theta, code, deviance[:, 0])

    @cached_property
    def solution(self) -> Solution:
        """What `solve` returns, for reading only."""
        return self.solve()

    @property
    def lowest(self) -> float:
        """The first row's lowest deviance."""
        return float(self.solution.loss[0])

    def plausible(self, limit: float, room: float = 1, size: int = 150) -> Plausible:
        """Return points all over the region in which the first row's deviance is below `limit`.

        What a point leaves of the limit, times `room`, lets the sill move from its best value.
        The points lie on a mesh of `size` by `size`, and where the border crosses it.
        """
        if (limit, size) not in self._regions:
            t, v, slack, log_sill = self._region(limit, size)
            nodes = np.stack(np.broadcast_arrays(t[:, None], v, log_sill, slack), axis=-1)
            points = [nodes[slack >= 0]]
            for mesh in (nodes, nodes.transpose(1, 0, 2)):  # where the border crosses the mesh
                crossed = mesh[:-1, :, 3] * mesh[1:, :, 3] < 0
                a, b = mesh[:-1][crossed], mesh[1:][crossed]
                with np.errstate(invalid="ignore"):  # a pure nugget's log ratio is infinite
                    points.append(a + np.nan_to_num(b - a) * a[:, 3:] / (a[:, 3:] - b[:, 3:]))
            self._regions[limit, size] = np.concatenate(points).T
        t, v, log_sill, slack = self._regions[limit, size]
        # Moving the log sill by a shift costs freedom * (shift + exp(-shift) - 1).
        shifts = np.sinh(np.linspace(-2.5, 4.5, 4001))
        cost = np.sign(shifts) * np.sqrt(self.freedom * (shifts + np.expm1(-shifts)))
        allowed = np.sqrt(np.abs(slack) * room) * [[-1], [1]]
        shift = np.interp(allowed, cost, shifts) * self._sill_is_free
        low, high = self._theta(t, v, log_sill + shift)
        return Plausible(t, v, limit - slack, low, high)

    def _region(self, limit: float, final_size: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Return a mesh fitted around the region, and the slack and log sill on it."""
        axes, best = (self.log_phi, self.log_ratio), [x[0] for x in self.optimum]
        box = [(a[0], a[-1]) for a in axes]
        for size in (50, 50, final_size):
            t, v = (
                np.union1d(np.linspace(*ends, size), x) if len(a) > 1 else a
                for ends, x, a in zip(box, best, axes, strict=True)
            )
            deviance, log_sill = (a[0] for a in self._at(t, v))
            for axis, (mesh, near) in enumerate(
                zip((t, v), np.nonzero(deviance < limit + 3), strict=True)
            ):
                if len(mesh) > 1:
                    low, high = mesh[near.min()], mesh[near.max()]
                    margin = 0.15 * (high - low) + 1.5 / size * np.ptp(mesh)
                    box[axis] = max(low - margin, axes[axis][0]), min(high + margin, axes[axis][-1])
        return t, v, limit - deviance, log_sill

    def standard_errors(self, model: Model) -> Floats | None:
        """Return the first row's standard errors from the curvature, unless it is on a boundary."""
        solution, step = self.solve(), 0.01 * np.array([-1, 0, 1])
        t, v = (x[0] + step for x in self.optimum)
        d, log_sill = (a[0] for a in self._at(t, v))
        mixed = (d[2, 2] - d[2, 0] - d[0, 2] + d[0, 0]) / 4
        curvature = np.array([[np.diff(d[:, 1], 2)[0], mixed], [mixed, np.diff(d[1], 2)[0]]])
        free = [len(self.log_phi) > 1, len(self.log_ratio) > 1]
        curvature = curvature[free][:, free]
        on_boundary = free[1] and solution.theta[0, 0] == 0
        if solution.code[0] != OK or on_boundary or (np.linalg.eigvalsh(curvature) <= 0).any():
            return None
        values = model.derive(self._theta(t[:, None], v, log_sill))
        gradient = np.array([values[2, 1] - values[0, 1], values[1, 2] - values[1, 0]])[free] / 2
        variance = 2 * (gradient * np.linalg.solve(curvature, gradient)).sum(axis=0)
        with_sill = values[1, 1] * [1, 1, 0, 1, 0, 0] * self._sill_is_free
        return np.sqrt(variance + with_sill**2 * 2 / self.freedom)


def spline(nodes: Floats, degree: int = 5) -> Callable[[Floats], Floats]:
    """Return the function that gives each node's weight in an interpolation, along a last axis."""
    from scipy.interpolate import make_interp_spline

    if len(nodes) == 1:
        return lambda x: np.ones((*x.shape, 1))
    degree = min(len(nodes) - 1, degree)
    knots = None
    if len(nodes) == degree + 1:  # one polynomial; older SciPy finds no knots for an even degree
        knots = nodes[[0, -1]].repeat(degree + 1)
    return make_interp_spline(nodes, np.eye(len(nodes)), degree, knots)
