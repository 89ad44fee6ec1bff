"""Weighted least squares on the bins: the paper's method."""

from dataclasses import replace
from itertools import product
from typing import ClassVar

import numpy as np
import xarray as xr

from ..base import Kind, Note, Refusal, Remedy, Result, data_of, validation
from ..empirical import Binning, Variogram
from ..empirical.binning import check_reach
from ..numerics import BASIC, OK, PARAMETERS, Array, Fitter, Floats, Lags, spatial_order
from ..numerics.weighted_fit import WEIGHTS, Weighted
from ..sample import points_of
from . import bin_advice
from .method import Estimate, Method, Size
from .settings import Settings


class WLS(Method):
    """A curve through the bins, each with a weight."""

    options: ClassVar[tuple[str, ...]] = ("weights",)
    instant: ClassVar[bool] = True
    why_unusable = staticmethod(bin_advice.why_unusable)
    doubts = staticmethod(bin_advice.doubts)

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

    code = "Raise n_bins or max_dist"
    words = "Use more bins."
    control = "Raise “Bins” or “Longest distance”."
    if Binning.of(vario).edges is not None:
        code = "Give more edges"
        control = ""
    if size.places <= len(BASIC):
        code = f"With only {size.places} locations, collect more"
        words = f"{code}."
        control = ""

    if size.bins < free:
        raise Refusal(
            f"Too few bins: {size.bins} hold pairs, but {free} parameters are to be estimated.",
            Remedy(f"{code}, or fix a parameter.", words, control),
        )
    caution = "There are no more bins than parameters, so nothing tests the fit."
    return (Note(Kind.BINS, caution, remedy=Remedy(f"{code}.", words, control)),)


def _free_parameters(settings: Settings) -> int:
    return len(BASIC) - len(settings.model_spec.constrain(settings.fixed))


def weighted(bins: Result, settings: Settings) -> Weighted:
    """Return the fitter for the bins of a variogram or a fit."""
    return Weighted(
        model=settings.model_spec,
        distance=data_of(bins)["distance"].values,
        counts=data_of(bins)["n_pairs"].values,
        width=2 * Binning.of(bins).middles[0],
        weights=settings.weights or "distance",
    )


def on_other_bins(vario: Variogram, settings: Settings, max_dists: Floats, n_bins: Array) -> Floats:
    """Return the estimates (max_dist, n_bins, parameter). They are NaN unless a fit is usable."""
    sample = vario.sample
    check_reach(sample, max_dists.max())
    order = spatial_order(points_of(sample), sample.values)
    lags = Binning.of(vario).lags(points_of(sample)[order])
    edges = [reach / count * np.arange(1, count + 1) for reach, count in product(max_dists, n_bins)]
    model = settings.model_spec
    free = _free_parameters(settings)
    found = np.full((len(edges), len(PARAMETERS)), np.nan)
    for k, bins in enumerate(lags.variograms(sample.values[order], edges)):
        if len(bins.lag) < free or not bins.distance.any():
            continue
        fitter = Weighted(model, bins.distance, bins.counts, edges[k][0], str(settings.weights))
        solution = fitter(bins.gamma[None], settings.fixed)
        if solution.code[0] == OK:
            found[k] = model.all_parameters(solution.theta[0])
    return found.reshape(len(max_dists), len(n_bins), -1)
