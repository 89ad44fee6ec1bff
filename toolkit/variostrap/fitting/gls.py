"""Generalized least squares: the bins with their Gaussian covariance."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ..base import Kind, Note, Refusal, Remedy, Result, batches, data_of, limits
from ..empirical import Binning, Variogram, held_lags
from ..numerics import (
    OK,
    PARAMETERS,
    Array,
    Fitter,
    Floats,
    Lags,
    single_blas_thread,
    spatial_order,
)
from ..numerics.bin_covariance import BinCovariance
from ..numerics.generalized_fit import Generalized, wald_intervals
from ..numerics.models import RSV
from ..sample import points_of
from . import bin_advice, distribution_advice
from .certainty import widened
from .method import Estimate, Size
from .settings import Settings
from .wls import WLS, enough_bins, weighted

_USELESS_ERROR = 0.5  # of rsv, which lies between 0 and 1


class GLS(WLS):
    """Iterated from the weighted fit, with linearized standard errors."""

    options = ()
    interval_kind = "wald"
    instant = False

    def check(self, settings: Settings, size: Size) -> Settings:
        if size.points > limits.GLS_POINTS or size.bins > limits.GLS_BINS:
            raise Refusal(
                f"GLS is limited to {limits.GLS_POINTS:,} points and {limits.GLS_BINS} bins.",
                Remedy('Use fewer, or method="reml".', "Use fewer, or choose REML under “Method”."),
            )
        return settings

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        notes = [*enough_bins(vario, settings)]
        bin_advice.all_directions(vario, "GLS")
        if Binning.of(vario).estimator != "matheron":
            raise ValueError(
                'GLS knows the covariance of Matheron\'s estimator only. Use method="wls".'
            )
        sample = vario.sample
        lags = held_lags(vario).reordered(spatial_order(points_of(sample), sample.values))
        se = np.full(len(PARAMETERS), np.nan)
        with single_blas_thread(), batches.stepping("GLS", 2 + len(sample) // 14) as step:
            covariance = BinCovariance(lags, settings.model_spec, step)
            fitter = Generalized(weighted(vario, settings), covariance, tabulate=False)
            solution = fitter(data_of(vario)["gamma"].values[None], settings.fixed)
            if solution.code[0] == OK:
                se = fitter.standard_errors(solution.theta[0], settings.fixed)
        if se[RSV] > _USELESS_ERROR:
            words = (
                f"The standard error of rsv is {se[RSV]:.2g}, so these bins cannot split the sill "
                "into its parts, and the intervals mean little. Try more bins."
            )
            notes.append(Note(Kind.FIT, words, towards_reml=bin_advice.OR_REML))
        notes += distribution_advice.if_not_allowed_for(sample)
        return Estimate(solution, xr.Dataset({"se": ("parameter", se)}), tuple(notes))

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        data = data_of(fit)
        z = ndtri((1 + level) / 2)
        bounds = wald_intervals(data["estimate"].values, data["se"].values, z)
        if plain:
            return bounds
        return widened(fit, bounds, level)

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        settings = Settings.of(fit)
        covariance = BinCovariance(lags, settings.model_spec)
        return Generalized(weighted(fit, settings), covariance, tabulate=True)
