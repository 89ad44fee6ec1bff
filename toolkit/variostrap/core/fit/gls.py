"""Generalized least squares: the bins with their Gaussian covariance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ..base import batches, limits
from ..cautions import Caution, InputError
from ..intervals.bins import BinDeviance, Pools
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags
from ..numerics.models import BASIC, NUGGET, PARAMETERS, PARTIAL_SILL, PHI, RSV, Model
from ..numerics.points import spatial_order
from ..numerics.threads import single_blas_thread
from ..sample.records import Size
from ..variogram.variogram import Variogram
from . import advice
from .bin_intervals import BinIntervals
from .extended_bounds import Bounds
from .least_squares import FLAT_SHARE, LEAST_SHARE_REACHED, OK, Fitter, Solution
from .settings import Settings
from .wls import Weighted, WlsFit, enough_bins, trace_of, weighted

_TILE = 128  # points
_TABLE_STEP = 0.4  # of log phi, between tabulated covariances

_SETTLED = 1e-4  # the relative change at which the bins' covariance has converged
_DIFFERENCE_STEP = 1e-5  # of each parameter

_USELESS_ERROR = 0.5  # of rsv, which lies between 0 and 1


class BinCovariance:
    """``Cov(gamma_k, gamma_l) = 2 tr(A_k C A_l C)``, where ``gamma_k = z' A_k z``.

    C is the covariance of the values z. Each A is sparse. The trace is summed over tiles of points,
    so no product is ever held whole.

    Parameters
    ----------
    lags : Lags
    model : Model
    step : callable, optional
        It is called after each row of tiles, to show the progress.
    """

    def __init__(self, lags: Lags, model: Model, step: Callable[[], object] | None = None) -> None:
        self._step = step
        self._coords = lags.coords
        self._model = model
        self._max_dist = lags.max_dist
        self._table: dict[tuple[float, float, int], Floats] = {}

        forms = _quadratic_forms(lags.adjacency())
        self._bins = forms.shape[0] // forms.shape[1]
        self._forms = []
        for start in range(0, len(self._coords), _TILE):
            self._forms.append(forms[start * self._bins : (start + _TILE) * self._bins])

    def exact(self, nugget: float, partial_sill: float, phi: float) -> Floats:
        """Return the covariance (bins, bins)."""
        columns = []  # of C, by tile
        for start in range(0, len(self._coords), _TILE):
            tile = slice(start, start + _TILE)
            distance = cdist(self._coords, self._coords[tile])
            # A's rows sum to zero, so C can shed its sill, which may be huge, as a constant.
            covariance = -partial_sill * self._model.standardized(distance / phi)
            covariance[tile] += nugget * np.eye(distance.shape[1])
            columns.append(covariance)

        total = np.zeros((self._bins, self._bins))
        for a, b in combinations_with_replacement(range(len(columns)), 2):
            if a == b and self._step is not None:
                self._step()
            left = (self._forms[a] @ columns[b]).reshape(-1, self._bins, columns[b].shape[1])
            right = (self._forms[b] @ columns[a]).reshape(-1, self._bins, columns[a].shape[1])
            traces = np.tensordot(left, right, ((0, 2), (2, 0)))
            occurrences = 1 if a == b else 2
            total += (traces + traces.T) * occurrences
        return total

    def interpolated(self, theta: Floats) -> Floats:
        """Return covariances (rows, bins, bins) for `theta` (rows, 3), at a fraction of the cost.

        The covariance is a quadratic form in nugget and partial sill. Its three coefficients are
        tabulated as they are needed, and interpolated linearly in log phi.
        """
        nugget, partial_sill, phi = theta.T[..., None, None]
        position = np.log(phi / self._max_dist) / _TABLE_STEP
        below = np.floor(position)
        neighbours = [(below, 1 + below - position), (below + 1, position - below)]

        total = np.zeros((len(theta), self._bins, self._bins))
        for nodes, weight in neighbours:
            used, index = np.unique(nodes.ravel().astype(int), return_inverse=True)
            noise = self._tabulated(1, 0, 0)
            signal = np.array([self._tabulated(0, 1, node) for node in used])[index]
            both = np.array([self._tabulated(1, 1, node) for node in used])[index]
            mixed = both - signal - noise
            at_node = nugget**2 * noise + nugget * partial_sill * mixed + partial_sill**2 * signal
            total += weight * at_node
        return total

    def _tabulated(self, nugget: float, partial_sill: float, node: int) -> Floats:
        key = (nugget, partial_sill, node)
        if key not in self._table:
            phi = self._max_dist * np.exp(node * _TABLE_STEP)
            self._table[key] = self.exact(nugget, partial_sill, phi)
        return self._table[key]


def _quadratic_forms(adjacency: sparse.csr_array) -> sparse.csr_array:
    """Return each bin's matrix A, with their rows interleaved as in `Lags.adjacency`.

    Each of a bin's N pairs adds ``1 / (2 N)`` at (i, i) and (j, j), and takes it from (i, j) and
    (j, i).
    """
    bins = adjacency.shape[0] // adjacency.shape[1]
    rows, j = adjacency.nonzero()
    i, lag = np.divmod(rows, bins)
    weight = 0.5 / np.bincount(lag)[lag]

    entries = np.concatenate([weight, weight, -weight, -weight])
    entry_rows = np.concatenate([i, j, i, j]) * bins + np.tile(lag, 4)
    entry_columns = np.concatenate([i, j, j, i])
    return sparse.csr_array((entries, (entry_rows, entry_columns)), adjacency.shape)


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

    fits_raw_values: ClassVar[bool] = False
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
        return self.start.reweigh(gamma, fixed, first, self.covariance, _SETTLED)

    def covariance(self, theta: Floats) -> Floats:
        """Return S with shape (rows, bins, bins), for theta (rows, 3)."""
        nugget, partial_sill, phi = theta.T
        distance = self.start.distance[self.start.distance > 0]
        height = partial_sill * self.model.standardized(distance[-1] / phi)
        nugget = np.maximum(nugget, trace_of(nugget + height))

        # Beyond these ranges the curve is flat or straight, and only its height matters.
        flat, straight = self.model.inverse_standardized(
            np.array([FLAT_SHARE, LEAST_SHARE_REACHED])
        )
        phi = np.clip(phi, distance[0] / flat, distance[-1] / straight)
        partial_sill = height / self.model.standardized(distance[-1] / phi)

        theta = np.column_stack([nugget, partial_sill, phi])
        if self.tabulate:
            return self.bins.interpolated(theta)
        return np.array([self.bins.exact(*row) for row in theta])

    def standard_errors(
        self, theta: Floats, covariance: Floats, fixed: Mapping[str, float]
    ) -> Floats:
        """Return the standard errors (6,) of all parameters, at `theta` (3,) and its S.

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
        root = np.linalg.cholesky(covariance)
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


def _exact_fitter(
    vario: Variogram, settings: Settings, step: Callable[[], object] | None = None
) -> Generalized:
    sample = vario.sample
    lags = vario.held_lags().reordered(spatial_order(sample.points, sample.values))
    covariance = BinCovariance(lags, settings.model_spec, step)
    return Generalized(weighted(vario, settings), covariance, tabulate=False)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlsFit(WlsFit):
    """A fit by generalized least squares, with linearized standard errors and profile intervals."""

    pools: Pools | None  # which only a usable fit has

    @cached_property
    def _intervals(self) -> BinIntervals | None:
        if self.pools is None:
            return None
        return BinIntervals(self, BinDeviance(self.pools, self.model, self.settings.fixed))

    def _bounds(self, level: float, *, plain: bool) -> Bounds:
        if plain or self._intervals is None:
            z = ndtri((1 + level) / 2)
            return Bounds.as_they_are(wald_intervals(self.estimate, self.se.values, z))
        return self._intervals.of_the_parameters(level)

    def replicate_fitter(self, lags: Lags, order: Array) -> Fitter:
        """Return the same fit, with a table of the bins' covariances that all replicates share."""
        start = weighted(self.variogram, self.settings)
        return Generalized(start, BinCovariance(lags, self.model), tabulate=True)


def check(settings: Settings, size: Size) -> Settings:
    """Refuse too large a problem."""
    if size.points > limits.GLS_POINTS or size.bins > limits.GLS_BINS:
        raise InputError(
            f"GLS is limited to {limits.GLS_POINTS:,} points and {limits.GLS_BINS} bins.",
            'Use fewer, or method="reml".',
        )
    return settings


def fit(vario: Variogram, settings: Settings) -> GlsFit:
    """Fit the bins by generalized least squares."""
    cautions = [*enough_bins(vario, settings)]
    advice.all_directions(vario.binning, "GLS")
    if vario.binning.estimator != "matheron":
        raise InputError(
            'GLS knows the covariance of Matheron\'s estimator only. Use method="wls".'
        )
    sample = vario.sample
    bins = vario.bins
    if settings.fixed.get("nugget") == 0 and bins.distance[0] == 0 and bins.gamma[0] > 0:
        raise advice.zero_nugget_at_shared_locations(sample)

    se = np.full(len(PARAMETERS), np.nan)
    pools = None
    with single_blas_thread(), batches.stepping("GLS", 2 + len(sample) // 14) as step:
        fitter = _exact_fitter(vario, settings, step)
        solution = fitter(bins.gamma[None], settings.fixed)
        if solution.code[0] == OK:
            [of_bins] = fitter.covariance(solution.theta)
            se = fitter.standard_errors(solution.theta[0], of_bins, settings.fixed)
            curve = settings.model_spec.gamma(bins.distance, solution.theta[0])
            pools = Pools.from_theory(bins, of_bins, curve)

    if se[RSV] > _USELESS_ERROR:
        words = (
            "These bins cannot split the sill into its parts. The standard error of rsv is "
            f"{se[RSV]:.2g}."
        )
        cautions.append(Caution(words, f"Try more bins. {advice.OR_REML}"))
    cautions += advice.far_from_gaussian(sample)
    own = {"standard_errors": se, "pools": pools, "own_cautions": tuple(cautions)}
    return GlsFit.from_solution(vario, settings, solution, bins.distance, **own)
