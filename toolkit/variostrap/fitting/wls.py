"""Weighted least squares on the bins: the paper's method."""

from dataclasses import replace
from itertools import product
from typing import ClassVar

import numpy as np
import xarray as xr

from ..base import Kind, Note, Refusal, Remedy, Result, data_of, validation
from ..empirical import Binning, Variogram
from ..empirical.variogram import check_reach
from ..numerics import BASIC, OK, PARAMETERS, Array, Floats, Lags, spatial_order
from ..numerics.fitters import WEIGHTS, Fitter, Weighted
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
        solution = weighted(vario, settings)(data_of(vario)["gamma"].values[None], settings.fixed)
        return Estimate(solution, xr.Dataset(), notes)

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        return weighted(fit, Settings.of(fit))


def enough_bins(vario: Variogram, settings: Settings) -> tuple[Note, ...]:
    """Refuse fewer bins than parameters, and return a caution if there are just as many."""
    bins, places = data_of(vario).sizes["lag"], Size.of(vario).places
    free = len(BASIC) - len(settings.shape.constrain(settings.fixed))
    more = Remedy("Raise n_bins or max_dist", "Use more bins", "Raise “Bins” or “Longest distance”")
    if Binning.of(vario).edges is not None:
        more = Remedy("Give more edges", "Use more bins")
    if places <= 3:
        collect = f"With only {places} locations, collect more"
        more = Remedy(collect, collect)
    remedy = Remedy(*(f"{words}." if words else "" for words in more))
    if bins < free:
        raise Refusal(
            f"Too few bins: {bins} hold pairs, but {free} parameters are to be estimated.",
            remedy._replace(code=f"{more.code}, or fix a parameter."),
        )
    if bins > free:
        return ()
    words = "There are no more bins than parameters, so nothing tests the fit."
    return (Note(Kind.BINS, words, remedy=remedy),)


def weighted(bins: Result, settings: Settings) -> Weighted:
    """Return the fitter for the bins of a variogram or a fit."""
    distance, counts = (data_of(bins)[name].values for name in ("distance", "n_pairs"))
    width = 2 * Binning.of(bins).middles[0]
    return Weighted(settings.shape, distance, counts, width, settings.weights or "distance")


def on_other_bins(vario: Variogram, settings: Settings, max_dists: Floats, n_bins: Array) -> Floats:
    """Return the estimates (max_dist, n_bins, parameter). They are NaN unless a fit is usable."""
    sample = vario.sample
    check_reach(sample, max_dists.max())
    order = spatial_order(points_of(sample), sample.values)
    lags = Binning.of(vario).lags(points_of(sample)[order])
    edges = [reach / count * np.arange(1, count + 1) for reach, count in product(max_dists, n_bins)]
    model = settings.shape
    free = len(BASIC) - len(model.constrain(settings.fixed))
    found = np.full((len(edges), len(PARAMETERS)), np.nan)
    for k, bins in enumerate(lags.variograms(sample.values[order], edges)):
        if len(bins.lag) < free or not bins.distance.any():
            continue
        fitter = Weighted(model, bins.distance, bins.counts, edges[k][0], str(settings.weights))
        solution = fitter(bins.gamma[None], settings.fixed)
        if solution.code[0] == OK:
            found[k] = model.derive(solution.theta[0])
    return found.reshape(len(max_dists), len(n_bins), -1)
