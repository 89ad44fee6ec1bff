"""Weighted least squares on the bins: the paper's method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import xarray as xr

from ..base import validation
from ..base.result import Result, data_of
from ..notes import InputError, Kind, Note, Remedy
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags
from ..numerics.models import BASIC, Model
from ..sample.complete_rows import Description
from ..variogram.binning import Binning
from ..variogram.variogram import Variogram
from . import advice
from .least_squares import NOT_CONVERGED, Fitter, Solution, solve
from .method import Estimate, Method, Size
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

    on_values: ClassVar[bool] = False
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


class WLS(Method):
    """A curve through the bins, each with a weight."""

    instant: ClassVar[bool] = True
    why_unusable = staticmethod(advice.why_unusable)
    doubts = staticmethod(advice.doubts)

    def check(self, settings: Settings, size: Size) -> Settings:
        return replace(settings, weights=validation.choice("weights", settings.weights, WEIGHTS))

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        notes = enough_bins(vario, settings)
        fitter = weighted(vario, settings)
        batch_of_one = data_of(vario)["gamma"].values[None]
        solution = fitter(batch_of_one, settings.fixed)
        return Estimate(solution, xr.Dataset(), notes)

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        return weighted(fit, Settings.of(fit))


def enough_bins(vario: Variogram, settings: Settings) -> tuple[Note, ...]:
    """Refuse fewer bins than parameters, and return a caution if there are just as many."""
    size = Size.of(vario)
    free = _free_parameters(settings)
    if size.bins > free:
        return ()

    name = "more_bins"
    code = "Raise n_bins or max_dist"
    if Binning.of(vario).max_dist > Description.of(vario).extent:
        name = "shorter_distance"
        code = "The bins reach beyond all pairs, so lower max_dist"
    if Binning.of(vario).edges is not None:
        name = "more_edges"
        code = "Give more edges"
    if size.places <= len(BASIC):
        name = "more_locations"
        code = f"With only {size.places} locations, collect more"
    details = (str(size.places),)

    if size.bins < free:
        raise InputError(
            f"Too few bins: {size.bins} hold pairs, but {free} parameters are to be estimated.",
            Remedy(name, f"{code}, or fix a parameter.", details),
        )
    caution = "There are no more bins than parameters, so nothing tests the fit."
    return (Note(Kind.BINS, caution, remedy=Remedy(name, f"{code}.", details)),)


def _free_parameters(settings: Settings) -> int:
    return len(BASIC) - len(settings.model_spec.constrain(settings.fixed))


def weighted(bins: Result, settings: Settings) -> Weighted:
    """Return the fitter for the bins of a variogram or a fit."""
    ends = Binning.of(bins).ends
    return Weighted(
        model=settings.model_spec,
        distance=data_of(bins)["distance"].values,
        counts=data_of(bins)["n_pairs"].values,
        width=ends[ends > 0][0],
        weights=settings.weights or "distance",
    )
