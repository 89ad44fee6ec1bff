"""Weighted least squares on the bins: the paper's method."""

from dataclasses import replace
from typing import ClassVar

import xarray as xr

from ..base import Result, checks, data_of
from ..empirical import Binning, Variogram, evidence
from ..numerics import BASIC, Array, Lags
from ..numerics.fitters import WEIGHTS, Fitter, Weighted
from . import advice
from .method import Estimate, Method, Size
from .settings import Settings


class WLS(Method):
    """A curve through the bins, each with a weight."""

    option = "weights"
    instant: ClassVar[bool] = True
    why_unusable = staticmethod(advice.why_unusable)
    doubts = staticmethod(advice.doubts)

    def check(self, settings: Settings, size: Size) -> Settings:
        return replace(settings, weights=checks.choice("weights", settings.weights, WEIGHTS))

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        gamma = data_of(vario)["gamma"].values
        free = len(BASIC) - len(settings.shape.constrain(settings.fixed))
        if len(gamma) < free:
            raise ValueError(
                f"Too few bins: {len(gamma)} hold pairs, but {free} parameters are to be "
                "estimated. Raise n_bins or max_dist, or fix a parameter."
            )
        note = "There are no more bins than parameters, so nothing tests the fit. Raise n_bins."
        solution = weighted(vario, settings)(gamma[None, :], settings.fixed)
        return Estimate(solution, xr.Dataset(), (note,) * (len(gamma) == free))

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        return weighted(fit, Settings.of(fit))

    def verdict(self, fit: Result) -> str:
        return evidence.no_structure(advice.structure(fit))

    def facts(self, fit: Result) -> dict[str, str]:
        return {"Spatial structure": evidence.verdict(evidence.of(fit))}


def weighted(bins: Result, settings: Settings) -> Weighted:
    """Return the fitter for the bins of a variogram or a fit."""
    data, binning = data_of(bins), Binning.of(bins)
    distance, counts = data["distance"].values, data["n_pairs"].values
    width = binning.max_dist / binning.n_bins
    return Weighted(settings.shape, distance, counts, width, settings.weights or "distance")
