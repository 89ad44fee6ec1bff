"""The least-squares fitter, for a whole batch of variograms at once.

For a given phi the model is linear in nugget and partial sill, so those two have a closed
form. Only log phi is searched: on a grid, then by safeguarded Newton steps from each promising
local minimum. No starting values are needed, and no step depends on the units.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import TINY, Array, Floats
from ..numerics.models import BASIC, NUGGET, PARTIAL_SILL, PHI, Model

STATUSES = ("ok", "no_structure", "no_sill", "short_range", "not_converged")
OK, NO_STRUCTURE, NO_SILL, SHORT_RANGE, NOT_CONVERGED = range(len(STATUSES))

# A model that has risen by less than this share of its partial sill at the longest distance
# is a straight line or a parabola there, and its sill is a guess.
LEAST_SHARE_REACHED = 0.1
FLAT_SHARE = 1 - 1e-8  # a model that has risen so far at the first bin is flat
_STRAIGHT_SHARE = 1e-5  # at the last bin, where the search ends
_NEGLIGIBLE = 1e-6  # a share of the sill that counts as none
_DIFFERENCE_STEP = 2e-5  # in log phi, for the loss's derivatives
_SETTLED_STEP = 1e-6  # in log phi
_MOST_STEPS = 40
_MOST_NUMBERS = 4_000_000  # in an array of shape (rows, grid, bins)


class Solution(NamedTuple):
    """The best fit to each row of a batch.

    Attributes
    ----------
    theta : array (rows, 3)
        Where the search ended.
    code : array (rows,)
        The position of its status in `STATUSES`.
    loss : array (rows,)
        What was minimized.
    cluster_share : float, or array (rows,)
        How much of the nugget is an effect that the records of a site share.
    smoothness : float, or array (rows,)
        Each row's own if it was estimated, and otherwise NaN.
    """

    theta: Floats
    code: Array
    loss: Floats
    cluster_share: Floats | float = 0.0
    smoothness: Floats | float = np.nan

    @staticmethod
    def stacked(parts: "list[Solution]") -> "Solution":
        """Return the solutions of several batches as one."""
        return Solution(
            theta=np.concatenate([part.theta for part in parts]),
            code=np.concatenate([part.code for part in parts]),
            loss=np.concatenate([part.loss for part in parts]),
        )

    def estimates(self, fixed: Mapping[str, float]) -> Floats:
        """Return `theta` with NaN wherever the number only tells where the search ended."""
        cannot_split = np.isin(self.code, [SHORT_RANGE, NOT_CONVERGED])
        has_partial_sill = self.theta[:, PARTIAL_SILL] > 0
        unknown = np.zeros(self.theta.shape, dtype=bool)
        unknown[:, NUGGET] = cannot_split
        unknown[:, PARTIAL_SILL] = (cannot_split | (self.code == NO_SILL)) & has_partial_sill
        unknown[:, PHI] = self.code != OK
        is_free = np.array([name not in fixed for name in BASIC])
        return np.where(unknown & is_free, np.nan, self.theta)


class Fitter(Protocol):
    """A way to get parameters from each row of a batch. A fit and its replicates share one."""

    fits_raw_values: ClassVar[bool]  # whether a row is the values at the points, or their variogram

    @property
    def model(self) -> Model:
        """The model that is fitted."""

    def __call__(self, rows: Floats, fixed: Mapping[str, float], /) -> Solution:
        """Fit each row."""


def solve(
    gamma: Floats, distance: Floats, root: Floats, model: Model, fixed: Mapping[str, float]
) -> Solution:
    """Minimize ``sum(weight * (gamma - model.gamma(distance))**2)``, with no parameter below 0.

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
    usual_grid = 600 if model.many_minima else 120
    rows_at_once = max(_MOST_NUMBERS // (len(distance) * usual_grid), 1)
    if len(root) > rows_at_once:
        parts = []
        for start in range(0, len(gamma), rows_at_once):
            rows = slice(start, start + rows_at_once)
            parts.append(solve(gamma[rows], distance, root[rows], model, fixed))
        return Solution.stacked(parts)

    profile = _Profile(gamma, distance, root, model, fixed)
    if "phi" in fixed:
        phi = np.full(len(gamma), fixed["phi"])
        log_phi = np.full(len(gamma), np.log(fixed["phi"]))
    else:
        log_phi = _best_log_phi(profile)
        phi = np.exp(log_phi)
    line = profile.at(log_phi[:, None])
    theta = np.column_stack([line.nugget, line.partial_sill, phi])

    code = _classify(theta, distance, model, fixed)
    if "nugget" not in fixed and "partial_sill" not in fixed:
        flat = code == NO_STRUCTURE  # any split of the sill fits; call all of it nugget
        theta[flat, NUGGET] += theta[flat, PARTIAL_SILL]
        theta[flat, PARTIAL_SILL] = 0

    residuals = gamma - model.gamma(distance, theta)
    weighted = profile.weighted(residuals[:, None, :])
    return Solution(theta, code, _dot(weighted, weighted)[:, 0])


class _Line(NamedTuple):
    """The regression of the bins on the standardized variogram, as arrays (rows, phi)."""

    loss: Floats
    nugget: Floats
    partial_sill: Floats


class _Profile:
    """The loss of each row as a function of log phi alone. It is made as `solve` is called."""

    def __init__(
        self,
        gamma: Floats,
        distance: Floats,
        root: Floats,
        model: Model,
        fixed: Mapping[str, float],
    ) -> None:
        self.distance = distance
        self.model = model
        self._gamma = gamma
        self._root = root
        self._fixed = fixed
        self._ones = self.weighted(np.ones((1, 1, len(distance))))
        self._total_weight = _dot(self._ones, self._ones)
        self._mean_gamma, self._centred_gamma = self._centre(gamma[:, None, :])
        self.flat_loss = _dot(self._centred_gamma, self._centred_gamma)  # of a level line

    def of_rows(self, rows: Array) -> "_Profile":
        """Return the profile of some of the rows, which may repeat."""
        root = self._root
        if len(root) > 1:
            root = root[rows]
        return _Profile(self._gamma[rows], self.distance, root, self.model, self._fixed)

    def weighted(self, vectors: Floats) -> Floats:
        """Weight vectors (rows, any, bins), so that the loss is their sum of squares."""
        if self._root.ndim == 3:
            return vectors @ self._root.transpose(0, 2, 1)
        return vectors * self._root[:, None, :]

    def _centre(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the weighted means, and the weighted departures from them."""
        # Centring first keeps the loss accurate when one bin's weight dwarfs the others'.
        weighted = self.weighted(vectors)
        mean = _dot(weighted, self._ones) / self._total_weight
        return mean, weighted - mean[..., None] * self._ones

    def at(self, log_phi: Floats) -> _Line:
        """Return the best line at log phi of shape (rows or 1, any).

        Its slope is the partial sill, and its intercept the nugget. Where the intercept would be
        negative, the line goes through the origin.
        """
        standardized = self.model.standardized(self.distance * np.exp(-log_phi)[..., None])
        mean_standardized, centred_standardized = self._centre(standardized)
        squares = _dot(centred_standardized, centred_standardized) + TINY
        products = _dot(centred_standardized, self._centred_gamma)
        weight = self._total_weight

        def slope_given(nugget: float) -> Floats:
            numerator = products + weight * mean_standardized * (self._mean_gamma - nugget)
            return np.maximum(numerator / (squares + weight * mean_standardized**2), 0)

        if "partial_sill" in self._fixed:
            slope = np.full(products.shape, self._fixed["partial_sill"])
        elif "nugget" in self._fixed:
            slope = slope_given(self._fixed["nugget"])
        else:
            slope = np.maximum(products / squares, 0)
            starts_below_zero = self._mean_gamma < slope * mean_standardized
            slope = np.where(starts_below_zero, slope_given(0), slope)

        best_intercept = self._mean_gamma - slope * mean_standardized
        if "nugget" in self._fixed:
            nugget = np.full(products.shape, self._fixed["nugget"])
        else:
            nugget = np.maximum(best_intercept, 0)

        loss = self.flat_loss + slope * (slope * squares - 2 * products)
        loss = loss + weight * (best_intercept - nugget) ** 2
        return _Line(loss, nugget, slope)


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("...k,...k->...", left, right)


def _best_log_phi(profile: _Profile) -> Floats:
    """Return each row's log phi: the best of the descents from its dips on a grid."""
    grid = _grid(profile.distance, profile.model)
    losses = profile.at(grid[None, :]).loss
    rows, nodes = _dips(losses)
    loss_at_node = losses[rows, nodes]

    candidates = profile.of_rows(rows)
    is_inner = (nodes > 0) & (nodes < len(grid) - 1)
    found = _descend(candidates, grid[nodes], grid[nodes - is_inner], grid[nodes + is_inner])
    loss = candidates.at(found[:, None]).loss[:, 0]
    # Near the optimum the two losses differ by rounding only, and the descent knows better.
    rounding = 1e-13 * candidates.flat_loss[:, 0]
    found = np.where(loss <= loss_at_node + rounding, found, grid[nodes])

    by_row_then_loss = np.lexsort((np.minimum(loss, loss_at_node), rows))
    first_of_each_row = np.searchsorted(rows, np.arange(len(losses)))
    return found[by_row_then_loss[first_of_each_row]]


def _grid(distance: Floats, model: Model) -> Floats:
    """Span log phi from a flat model to a straight one, coarsely where no fit is usable."""
    shares = np.array([FLAT_SHARE, LEAST_SHARE_REACHED, _STRAIGHT_SHARE])
    flat, usable, straight = np.log(model.inverse_standardized(shares))
    bins = np.log(distance[distance > 0])
    step = 0.02 if model.many_minima else 0.1
    fine = np.arange(bins[0] - flat, bins[-1] - usable + 0.3, step)
    if model.many_minima:  # the loss changes its form, and may dip, wherever phi passes a bin
        between_bins = (bins[1:] + bins[:-1]) / 2
        fine = np.union1d(fine, np.concatenate([bins[1:], between_bins]) - flat)
    coarse = np.linspace(fine[-1], bins[-1] - straight, 10)[1:]
    return np.concatenate([fine, coarse])


def _dips(losses: Floats) -> tuple[Array, Array]:
    """Return the rows and nodes of each row's lowest point, and of the dips that may beat it."""
    left = losses[:, :-2]
    middle = losses[:, 1:-1]
    right = losses[:, 2:]
    depth = np.maximum(left, right) - middle
    is_dip = (middle <= np.minimum(left, right)) & (depth > 1e-10 * np.abs(middle))
    may_win = middle - depth <= losses.min(axis=1, keepdims=True)

    chosen = np.zeros(losses.shape, dtype=bool)
    chosen[:, 1:-1] = is_dip & may_win
    chosen[np.arange(len(losses)), losses.argmin(axis=1)] = True
    rows, nodes = np.nonzero(chosen)
    return rows, nodes


def _descend(profile: _Profile, start: Floats, low: Floats, high: Floats) -> Floats:
    """Find a minimum in each bracket: by Newton steps, or by halving where they leave it."""
    position = start
    active = low < high
    stencil = np.array([-_DIFFERENCE_STEP, 0, _DIFFERENCE_STEP])
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        left, middle, right = profile.at(position[:, None] + stencil).loss.T
        slope = (right - left) / 2
        curvature = right - 2 * middle + left
        active &= np.abs(slope) > 2e-16 * profile.flat_loss[:, 0]  # less is rounding

        low = np.where(slope < 0, position, low)
        high = np.where(slope > 0, position, high)
        newton = position - _DIFFERENCE_STEP * slope / np.where(curvature > 0, curvature, np.nan)
        stays_inside = (low <= newton) & (newton <= high)
        target = np.where(stays_inside, newton, (low + high) / 2)

        step = np.where(active, target - position, 0)
        position = position + step
        active &= np.abs(step) > _SETTLED_STEP
    return position


def _classify(theta: Floats, distance: Floats, model: Model, fixed: Mapping[str, float]) -> Array:
    """Return each row's status. Of those that apply, the last below counts."""
    nugget, partial_sill, phi = theta.T
    code = np.full(len(theta), OK, dtype=np.int8)
    if "phi" in fixed:
        if "partial_sill" not in fixed:
            code[partial_sill == 0] = NO_STRUCTURE
        return code

    # One bin below the sill cannot tell both where the curve starts and how fast it rises.
    telling_bin = min(1, len(distance) - 1)
    if "nugget" in fixed and distance[0] > 0:
        telling_bin = 0
    standardized = model.standardized(distance / phi[:, None])
    left_to_the_sill = partial_sill * (1 - standardized[:, 0])
    code[1 - standardized[:, telling_bin] < _NEGLIGIBLE] = SHORT_RANGE
    code[standardized[:, -1] < LEAST_SHARE_REACHED] = NO_SILL
    code[left_to_the_sill <= _NEGLIGIBLE * (nugget + partial_sill)] = NO_STRUCTURE
    return code
