"""Generalized least squares on the bins of a variogram, and its linearized errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Floats
from .bin_covariance import BinCovariance
from .least_squares import FULL_RISE, LEAST_RISE, Solution
from .models import BASIC, NUGGET, PARTIAL_SILL, PHI, RSV, Model
from .weighted_fit import Weighted, trace_of

_SETTLED = 1e-4  # the relative change at which the bins' covariance has converged
_DIFFERENCE_STEP = 1e-5  # of each parameter


@dataclass(frozen=True)
class Generalized:
    """The fitter that minimizes ``r' inv(S) r``, for the residuals r and their covariance S.

    S depends on the parameters, so the fit is iterated.

    Attributes
    ----------
    start : Weighted
        It gives the first parameters.
    bins : BinCovariance
    tabulate : bool
        Whether to interpolate S, which pays off over many replicates.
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
        first = self.start(gamma, fixed)
        return self.start.reweigh(gamma, fixed, first, self._covariance, _SETTLED)

    def _covariance(self, theta: Floats) -> Floats:
        """Return S with shape (rows, bins, bins), for theta (rows, 3)."""
        nugget, partial_sill, phi = theta.T
        distance = self.start.distance[self.start.distance > 0]
        height = partial_sill * self.model.rise(distance[-1] / phi)
        nugget = np.maximum(nugget, trace_of(nugget + height))

        # Beyond these ranges the curve is flat or straight, and only its height matters.
        flat, straight = self.model.inverse_rise(np.array([FULL_RISE, LEAST_RISE]))
        phi = np.clip(phi, distance[0] / flat, distance[-1] / straight)
        partial_sill = height / self.model.rise(distance[-1] / phi)

        theta = np.column_stack([nugget, partial_sill, phi])
        if self.tabulate:
            return self.bins.interpolated(theta)
        return np.array([self.bins.exact(*row) for row in theta])

    def standard_errors(self, theta: Floats, fixed: Mapping[str, float]) -> Floats:
        """Return the standard errors (6,) of all parameters, at `theta` (3,).

        With the curve's Jacobian J, a parameter with the gradient g has the variance
        ``g' inv(J' inv(S) J) g``. Both are central differences, whose step cancels.
        """
        model = self.model
        distance = self.start.distance
        is_free = [name not in model.constrain(fixed) for name in BASIC]
        sill = theta[NUGGET] + theta[PARTIAL_SILL]
        steps = _DIFFERENCE_STEP * np.diag([sill, theta[PARTIAL_SILL], theta[PHI]])[is_free]
        above = theta + steps
        below = theta - steps

        jacobian = (model.gamma(distance, above) - model.gamma(distance, below)).T
        gradient = model.all_parameters(above) - model.all_parameters(below)
        root = np.linalg.cholesky(self._covariance(theta[None])[0])
        weighted_jacobian = np.linalg.solve(root, jacobian)
        return np.linalg.norm(np.linalg.pinv(weighted_jacobian).T @ gradient, axis=0)


def wald_intervals(estimate: Floats, se: Floats, z: float) -> Floats:
    """Return bounds (6, 2) that reach `z` standard errors to each side of the six estimates.

    They are symmetric for the nugget and rsv. The others are so on the log scale:
    ``estimate * exp(± z * se / estimate)``.
    """
    change = z * se[:, None] * [-1, 1]
    bounds = np.maximum(estimate[:, None] + change, 0)
    bounds[RSV] = np.minimum(bounds[RSV], 1)

    on_log_scale = estimate > 0
    on_log_scale[[NUGGET, RSV]] = False
    positive = estimate[on_log_scale, None]
    with np.errstate(over="ignore"):
        bounds[on_log_scale] = positive * np.exp(change[on_log_scale] / positive)
    return bounds
