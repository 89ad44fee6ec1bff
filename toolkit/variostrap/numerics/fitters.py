"""Least-squares fitters. The original fit and its replicates use the same one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from .arrays import Array, Floats
from .bin_covariance import BinCovariance
from .least_squares import LEAST_RISE, NOT_CONVERGED, Solution, solve
from .models import BASIC, Model

WEIGHTS = ("distance", "pairs", "cressie", "equal")  # gstat's fit.method 7, 1, 2 and 6


class Fitter(Protocol):
    """A way to get parameters from each row of a batch."""

    on_values: ClassVar[bool]  # whether a row is the values at the points, or their variogram

    @property
    def model(self) -> Model:
        """The model that is fitted."""

    def __call__(self, rows: Floats, fixed: Mapping[str, float], /) -> Solution:
        """Fit each row."""


@dataclass(frozen=True)
class Weighted:
    """Weighted least squares on one set of bins."""

    on_values: ClassVar[bool] = False
    model: Model
    distance: Floats
    counts: Array
    width: float
    weights: str

    def __call__(self, gamma: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit variograms of shape (batch, bins)."""
        fixed = self.model.constrain(fixed)
        root = np.ones(len(self.counts)) if self.weights == "equal" else np.sqrt(self.counts)
        if self.weights == "distance":
            # A bin of zero distances alone would get an infinite weight; its middle stands in.
            root /= np.where(self.distance > 0, self.distance, self.width / 2)
        solution = solve(gamma, self.distance, root[None, :], self.model, fixed)
        if self.weights == "cressie":
            return self.reweigh(gamma, fixed, solution, self._variance, 1e-7)
        return solution

    def _variance(self, theta: Floats) -> Floats:
        curve = self.model.gamma(self.distance, theta)
        return np.maximum(curve, _floor(curve[:, -1:])) ** 2 / self.counts

    def reweigh(
        self,
        gamma: Floats,
        fixed: Mapping[str, float],
        solution: Solution,
        spread: Callable[[Floats], Floats],
        tolerance: float,
    ) -> Solution:
        """Refit each row until its weights are those that its own model implies.

        `spread` turns parameters into the bins' variances, or into their covariance matrices.
        """
        rows, current = np.arange(len(gamma)), spread(solution.theta)
        for iteration in range(60):
            full = current.ndim == 3
            root = np.linalg.inv(np.linalg.cholesky(current)) if full else current**-0.5
            found = solve(gamma[rows], self.distance, root, self.model, fixed)
            for whole, part in zip(solution, found, strict=True):
                whole[rows] = part
            change = spread(found.theta) - current
            moved, size = (np.einsum("bkk->bk", a) if full else a for a in (change, current))
            unsettled = (np.abs(moved) > tolerance * size).any(axis=1)
            # Ever shorter steps calm a row that would swing between two fits.
            step = 1 if iteration < 4 else 0.6 if iteration < 20 else 0.3
            rows, current = rows[unsettled], (current + step * change)[unsettled]
            if not len(rows):
                break
        solution.code[rows] = NOT_CONVERGED
        return solution


def _floor(level: Floats) -> Floats:
    """Return a stand-in for a semi-variance of zero, whose weight would be infinite."""
    return np.where(level > 0, 1e-6 * level, 1)


@dataclass(frozen=True)
class Generalized:
    """Generalized least squares, iterated from the weighted fit.

    Attributes
    ----------
    tabulate : bool
        Whether to interpolate the bins' covariance, which pays off over many replicates.
    """

    on_values: ClassVar[bool] = False
    start: Weighted
    bins: BinCovariance
    tabulate: bool

    @property
    def model(self) -> Model:
        """The model that is fitted."""
        return self.start.model

    def __call__(self, gamma: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit variograms of shape (batch, bins)."""
        fixed = self.model.constrain(fixed)
        return self.start.reweigh(gamma, fixed, self.start(gamma, fixed), self._spread, 1e-4)

    def _spread(self, theta: Floats) -> Floats:
        nugget, partial_sill, phi = theta.T
        distance, rise = self.start.distance, self.model.rise
        # Beyond these ranges the curve is straight or flat, and only its height matters.
        limits = distance[distance > 0][[0, -1]] / self.model.reach(
            np.array([1 - 1e-8, LEAST_RISE])
        )
        height, phi = partial_sill * rise(distance[-1] / phi), np.clip(phi, *limits)
        nugget = np.maximum(nugget, _floor(nugget + height))
        theta = np.column_stack([nugget, height / rise(distance[-1] / phi), phi])
        if self.tabulate:
            return self.bins.interpolated(theta)
        return np.array([self.bins.exact(*row) for row in theta])

    def standard_errors(self, theta: Floats, fixed: Mapping[str, float]) -> Floats:
        """Return the linearized standard errors of all parameters (Pardo-Igúzquiza and Dowd)."""
        free = [name not in self.model.constrain(fixed) for name in BASIC]
        steps = 1e-5 * np.diag([theta[:2].sum(), theta[1], theta[2]])[free]
        distance, model = self.start.distance, self.model
        jacobian = (model.gamma(distance, theta + steps) - model.gamma(distance, theta - steps)).T
        gradient = model.derive(theta + steps) - model.derive(theta - steps)
        white = np.linalg.solve(np.linalg.cholesky(self._spread(theta[None])[0]), jacobian)
        return np.linalg.norm(np.linalg.pinv(white).T @ gradient, axis=0)


def wald_intervals(estimate: Floats, se: Floats, z: float) -> Floats:
    """Return bounds for all parameters: symmetric for nugget and rsv, else on the log scale."""
    change = z * se[:, None] * [-1, 1]
    bounds = np.maximum(estimate[:, None] + change, 0)
    bounds[4] = np.minimum(bounds[4], 1)
    skewed = np.array([False, True, True, True, False, True]) & (estimate > 0)
    with np.errstate(over="ignore"):
        bounds[skewed] = estimate[skewed, None] * np.exp(change[skewed] / estimate[skewed, None])
    return bounds
