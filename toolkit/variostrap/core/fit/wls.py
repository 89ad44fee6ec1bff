"""Weighted least squares on the bins: the paper's method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..base import validation
from ..cautions import Caution, InputError
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags
from ..numerics.models import BASIC, Model
from ..sample.records import Size
from ..variogram.binning import MAX_DIST
from ..variogram.variogram import Variogram
from . import advice
from .fit_result import Fit
from .least_squares import NOT_CONVERGED, Fitter, Solution, solve
from .settings import Settings

WEIGHTS = ("distance", "pairs", "cressie", "equal")  # gstat's fit.method 7, 1, 2 and 6
_MOST_ITERATIONS = 60
_SETTLED = 1e-7  # the relative change at which Cressie's weights have converged


@dataclass(frozen=True)
class Weighted:
    """The fitter for one set of bins.

    Attributes
    ----------
    model : Model
    distance, counts : arrays (bins,)
        The mean distance h and the number N of each bin's pairs.
    width : float
        That of the first bin.
    weights : str
        One of `WEIGHTS`, for ``N / h**2``, ``N``, ``N / gamma(h)**2`` or 1.
    """

    fits_raw_values: ClassVar[bool] = False
    model: Model
    distance: Floats
    counts: Array
    width: float
    weights: str

    def __call__(self, gamma: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit variograms of shape (batch, bins)."""
        fixed = self.model.constrain(fixed)
        solution = solve(gamma, self.distance, self._root_weights()[None, :], self.model, fixed)
        if self.weights == "cressie":
            return self.reweigh(gamma, fixed, solution, self._cressie_variance, _SETTLED)
        return solution

    def _root_weights(self) -> Floats:
        """Return the square roots of the weights. Cressie's start from the counts."""
        if self.weights == "equal":
            return np.ones(len(self.counts))
        if self.weights == "distance":
            # A bin of zero distances alone would get an infinite weight; its middle stands in.
            distance = np.where(self.distance > 0, self.distance, self.width / 2)
            return np.sqrt(self.counts) / distance
        return np.sqrt(self.counts)

    def _cressie_variance(self, theta: Floats) -> Floats:
        curve = self.model.gamma(self.distance, theta)
        curve = np.maximum(curve, trace_of(curve[:, -1:]))
        return curve**2 / self.counts

    def reweigh(
        self,
        gamma: Floats,
        fixed: Mapping[str, float],
        solution: Solution,
        covariance_of: Callable[[Floats], Floats],
        tolerance: float,
    ) -> Solution:
        """Refit each row until its weights are those that its own model implies.

        Parameters
        ----------
        gamma : array (batch, bins)
        fixed : mapping
        solution : Solution
            The start. It is changed in place, and returned.
        covariance_of : callable
            From theta (rows, 3) to the bins' variances (rows, bins), or to their covariance
            (rows, bins, bins).
        tolerance : float
            The relative change in the variances at which a row has settled.
        """
        rows = np.arange(len(gamma))
        covariance = covariance_of(solution.theta)
        for iteration in range(_MOST_ITERATIONS):
            found = solve(gamma[rows], self.distance, _inverse_root(covariance), self.model, fixed)
            solution.theta[rows] = found.theta
            solution.code[rows] = found.code
            solution.loss[rows] = found.loss

            change = covariance_of(found.theta) - covariance
            moved = np.abs(_variances(change)) > tolerance * _variances(covariance)
            unsettled = moved.any(axis=1)
            covariance = (covariance + _damping(iteration) * change)[unsettled]
            rows = rows[unsettled]
            if not len(rows):
                break
        solution.code[rows] = NOT_CONVERGED
        return solution


def trace_of(level: Floats) -> Floats:
    """Return a stand-in for a semi-variance of zero, whose weight would be infinite."""
    return np.where(level > 0, 1e-6 * level, 1)


def _inverse_root(covariance: Floats) -> Floats:
    if covariance.ndim == 3:
        return np.linalg.inv(np.linalg.cholesky(covariance))
    return covariance**-0.5


def _variances(covariance: Floats) -> Floats:
    if covariance.ndim == 3:
        return np.einsum("bkk->bk", covariance)
    return covariance


def _damping(iteration: int) -> float:
    """Return the share of a change that is taken. Shorter steps calm a fit that would swing."""
    if iteration < 4:
        return 1
    if iteration < 20:
        return 0.6
    return 0.3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WlsFit(Fit):
    """A curve through the bins, each with a weight."""

    def replicate_fitter(self, lags: Lags, order: Array) -> Fitter:
        """Return the same weighted fit."""
        return weighted(self.variogram, self.settings)

    def why_unusable(self) -> Caution:
        """Explain a status other than ``ok`` by the bins."""
        return advice.why_unusable(self)


def check(settings: Settings, size: Size) -> Settings:
    """Return the settings with their weights checked."""
    return replace(settings, weights=validation.choice("weights", settings.weights, WEIGHTS))


def fit(vario: Variogram, settings: Settings) -> WlsFit:
    """Fit the bins by weighted least squares."""
    cautions = enough_bins(vario, settings)
    batch_of_one = vario.bins.gamma[None]
    solution = weighted(vario, settings)(batch_of_one, settings.fixed)
    return WlsFit.from_solution(
        vario, settings, solution, vario.bins.distance, own_cautions=cautions
    )


def enough_bins(vario: Variogram, settings: Settings) -> tuple[Caution, ...]:
    """Refuse fewer bins than parameters, and return a caution if there are just as many."""
    size = vario.size
    free = _free_parameters(settings)
    if size.bins > free:
        return ()

    remedy = f"Raise the number of bins (n_bins) or the {MAX_DIST}"
    if vario.max_dist > vario.about.extent:
        remedy = f"The bins reach beyond all pairs, so lower the {MAX_DIST}"
    if vario.binning.edges is not None:
        remedy = "Give more edges"
    if size.sites <= len(BASIC):
        remedy = f"With only {size.sites} locations, collect more"

    if size.bins < free:
        cause = f"Too few bins: {size.bins} hold pairs, but {free} parameters are to be estimated."
        raise InputError(cause, f"{remedy}, or fix a parameter.")
    words = "There are no more bins than parameters, so nothing tests the fit."
    return (Caution(words, f"{remedy}."),)


def _free_parameters(settings: Settings) -> int:
    return len(BASIC) - len(settings.model_spec.constrain(settings.fixed))


def weighted(vario: Variogram, settings: Settings) -> Weighted:
    """Return the fitter for the bins of a variogram."""
    ends = vario.binning.ends
    return Weighted(
        model=settings.model_spec,
        distance=vario.bins.distance,
        counts=vario.bins.counts,
        width=ends[ends > 0][0],
        weights=settings.weights or "distance",
    )
