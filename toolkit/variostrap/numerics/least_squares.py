"""The least-squares fitter, for a whole batch of variograms at once.

For a given phi the model is linear in nugget and partial sill, so those two have a closed
form. Only log phi is searched: on a grid, then by safeguarded Newton steps from each promising
local minimum. No starting values are needed, and no step depends on the units.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats
from .models import BASIC, Model

STATUSES = ("ok", "no_structure", "no_sill", "short_range", "not_converged")
OK, NO_STRUCTURE, NO_SILL, SHORT_RANGE, NOT_CONVERGED = range(5)

# A model that has risen by less than this share of its partial sill at the longest distance
# is a straight line or a parabola there, and its sill is a guess.
LEAST_RISE = 0.1
_NEGLIGIBLE = 1e-6
_STENCIL = 2e-5


class Solution(NamedTuple):
    """The best (nugget, partial sill, phi) of each row, its index in `STATUSES`, and its loss."""

    theta: Floats
    code: Array
    loss: Floats

    def estimates(self, fixed: Mapping[str, float]) -> Floats:
        """Return `theta` with NaN wherever the number only tells where the search ended."""
        unknown = np.zeros(self.theta.shape, dtype=bool)
        unknown[:, 0] = np.isin(self.code, [SHORT_RANGE, NOT_CONVERGED])
        unknown[:, 1] = (self.code == NO_SILL) | unknown[:, 0]
        unknown[:, 2] = self.code != OK
        unknown[:, 1] &= self.theta[:, 1] > 0
        unknown &= np.array([name not in fixed for name in BASIC])
        return np.where(unknown, np.nan, self.theta)


class _Profile:
    """The loss of each row as a function of log phi alone."""

    def __init__(
        self,
        gamma: Floats,
        distance: Floats,
        root: Floats,
        model: Model,
        fixed: Mapping[str, float],
    ) -> None:
        self.distance, self.root, self.model, self.fixed = distance, root, model, fixed
        self.ones = self.whiten(np.ones((1, 1, len(distance))))
        self.total = _dot(self.ones, self.ones)
        self.mean, self.centred = self._centre(gamma[:, None, :])
        self.spread = _dot(self.centred, self.centred)

    def whiten(self, vectors: Floats) -> Floats:
        """Weigh vectors of shape (rows, any, bins) so that the loss is their sum of squares."""
        if self.root.ndim == 3:
            return vectors @ self.root.transpose(0, 2, 1)
        return vectors * self.root[:, None, :]

    def _centre(self, vectors: Floats) -> tuple[Floats, Floats]:
        # Centring first keeps the loss accurate when one bin's weight dwarfs the others'.
        white = self.whiten(vectors)
        mean = _dot(white, self.ones) / self.total
        return mean, white - mean[..., None] * self.ones

    def __call__(self, log_phi: Floats) -> tuple[Floats, Floats, Floats]:
        """Return loss, nugget and partial sill at log phi of shape (rows or 1, any)."""
        level, rise = self._centre(self.model.rise(self.distance * np.exp(-log_phi)[..., None]))
        square, cross = _dot(rise, rise) + 1e-300, _dot(rise, self.centred)

        def slope_given(nugget: float) -> Floats:
            top = cross + self.total * level * (self.mean - nugget)
            return np.maximum(top / (square + self.total * level**2), 0)

        if "partial_sill" in self.fixed:
            slope = np.full(cross.shape, self.fixed["partial_sill"])
        elif "nugget" in self.fixed:
            slope = slope_given(self.fixed["nugget"])
        else:
            slope = np.maximum(cross / square, 0)
            slope = np.where(self.mean < slope * level, slope_given(0), slope)
        offset = self.mean - slope * level
        if "nugget" in self.fixed:
            nugget = np.full(cross.shape, self.fixed["nugget"])
        else:
            nugget = np.maximum(offset, 0)
        loss = self.spread + slope * (slope * square - 2 * cross)
        return loss + self.total * (offset - nugget) ** 2, nugget, slope


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("...k,...k->...", left, right)


def _grid(distance: Floats, model: Model) -> Floats:
    """Span log phi from a flat model to a straight one, coarsely where no fit is usable."""
    flat, usable, straight = np.log(model.reach(np.array([1 - 1e-8, LEAST_RISE, 1e-5])))
    shortest, longest = np.log(distance[distance > 0][[0, -1]])
    fine = np.arange(shortest - flat, longest - usable + 0.3, 0.02 if model.rough else 0.1)
    if model.rough:  # the loss changes its form, and may dip, wherever phi passes a bin
        bins = np.log(distance[distance > 0])
        fine = np.union1d(fine, np.r_[bins[1:], (bins[1:] + bins[:-1]) / 2] - flat)
    return np.concatenate([fine, np.linspace(fine[-1], longest - straight, 10)[1:]])


def _descend(profile: _Profile, start: Floats, low: Floats, high: Floats) -> Floats:
    """Find a minimum in each bracket: by Newton steps, or by halving where they leave it."""
    position, active = start, low < high
    stencil = np.array([-_STENCIL, 0, _STENCIL])
    for _ in range(40):
        if not active.any():
            break
        left, middle, right = profile(position[:, None] + stencil)[0].T
        slope, curvature = (right - left) / 2, right - 2 * middle + left
        active &= np.abs(slope) > 2e-16 * profile.spread[:, 0]
        low, high = np.where(slope < 0, position, low), np.where(slope > 0, position, high)
        newton = position - _STENCIL * slope / np.where(curvature > 0, curvature, np.nan)
        target = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        step = np.where(active, target - position, 0)
        position = position + step
        active &= np.abs(step) > 1e-6
    return position


def solve(
    gamma: Floats, distance: Floats, root: Floats, model: Model, fixed: Mapping[str, float]
) -> Solution:
    """Minimize each row's weighted squared error, with non-negative parameters.

    Parameters
    ----------
    gamma : array (rows, bins)
        Empirical variograms.
    distance : array (bins,)
        The bins' distances, increasing.
    root : array (1 or rows, bins) or (rows, bins, bins)
        Square roots of the weights; or matrices W, for the loss ``|W @ residuals|**2``.
    model : Model
        The model to fit.
    fixed : mapping
        Values of the parameters that are not estimated.
    """
    step = max(4_000_000 // (len(distance) * (600 if model.rough else 120)), 1)
    if len(gamma) > step and len(root) > 1:  # weights by row need memory for rows x grid x bins
        parts = [
            solve(gamma[i : i + step], distance, root[i : i + step], model, fixed)
            for i in range(0, len(gamma), step)
        ]
        return Solution(*map(np.concatenate, zip(*parts, strict=True)))
    profile = _Profile(gamma, distance, root, model, fixed)
    if "phi" in fixed:
        log_phi = np.full(len(gamma), np.log(fixed["phi"]))
    else:
        grid = _grid(distance, model)
        losses = profile(grid[None, :])[0]
        rows, at = _candidates(losses)
        local = _Profile(gamma[rows], distance, root[rows] if len(root) > 1 else root, model, fixed)
        inner = (at > 0) & (at < len(grid) - 1)
        found = _descend(local, grid[at], grid[at - inner], grid[at + inner])
        loss = local(found[:, None])[0][:, 0]
        # Near the optimum the two losses differ by rounding only, and the descent knows better.
        found = np.where(loss <= losses[rows, at] + 1e-13 * local.spread[:, 0], found, grid[at])
        order = np.lexsort((np.minimum(loss, losses[rows, at]), rows))
        log_phi = found[order[np.searchsorted(rows, np.arange(len(gamma)))]]
    _, nugget, partial_sill = profile(log_phi[:, None])
    phi = np.full(len(gamma), fixed["phi"]) if "phi" in fixed else np.exp(log_phi)
    theta = np.column_stack([nugget, partial_sill, phi])
    code = _classify(theta, distance, model, fixed)
    if not fixed.keys() & {"nugget", "partial_sill"}:
        flat = code == NO_STRUCTURE  # any split of the sill fits; call all of it nugget
        theta[flat, 0], theta[flat, 1] = theta[flat, :2].sum(axis=1), 0
    residual = profile.whiten((gamma - model.gamma(distance, theta))[:, None, :])
    return Solution(theta, code, _dot(residual, residual)[:, 0])


def _candidates(losses: Floats) -> tuple[Array, Array]:
    """Return (row, grid index) of each row's lowest point and of the dips that may beat it."""
    middle, left, right = losses[:, 1:-1], losses[:, :-2], losses[:, 2:]
    depth = np.maximum(left, right) - middle
    chosen = np.zeros(losses.shape, dtype=bool)
    chosen[:, 1:-1] = (middle <= np.minimum(left, right)) & (depth > 1e-10 * np.abs(middle))
    chosen[:, 1:-1] &= middle - depth <= losses.min(axis=1, keepdims=True)
    chosen[np.arange(len(losses)), losses.argmin(axis=1)] = True
    rows, at = np.nonzero(chosen)
    return rows, at


def _classify(theta: Floats, distance: Floats, model: Model, fixed: Mapping[str, float]) -> Array:
    nugget, partial_sill, phi = theta.T
    code = np.full(len(theta), OK, dtype=np.int8)
    if "phi" in fixed:
        code[(partial_sill == 0) & ("partial_sill" not in fixed)] = NO_STRUCTURE
        return code
    rise = model.rise(distance / phi[:, None])
    # One bin below the sill cannot tell both where the curve starts and how fast it rises.
    telling = 1 if "nugget" not in fixed or distance[0] == 0 else 0
    code[1 - rise[:, min(telling, len(distance) - 1)] < _NEGLIGIBLE] = SHORT_RANGE
    code[rise[:, -1] < LEAST_RISE] = NO_SILL
    code[partial_sill * (1 - rise[:, 0]) <= _NEGLIGIBLE * (nugget + partial_sill)] = NO_STRUCTURE
    return code
