"""Generalized least squares: the bins with their Gaussian covariance."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ..base import Kind, Note, Refusal, Remedy, Result, batches, data_of, limits
from ..empirical import Binning, Variogram, held_lags
from ..numerics import OK, Array, Floats, Lags, single_blas_thread, spatial_order
from ..numerics.bin_covariance import BinCovariance
from ..numerics.fitters import Fitter, Generalized, wald_intervals
from ..sample import points_of
from . import bin_advice
from .certainty import widened
from .method import Estimate, Size
from .settings import Settings
from .wls import WLS, enough_bins, weighted


class GLS(WLS):
    """Iterated from the weighted fit, with linearized standard errors."""

    options, interval_kind, instant = (), "wald", False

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
        sample, gamma = vario.sample, data_of(vario)["gamma"].values[None, :]
        lags = held_lags(vario).reordered(spatial_order(points_of(sample), sample.values))
        with single_blas_thread(), batches.stepping("GLS", 2 + len(sample) // 14) as step:
            covariance = BinCovariance(lags, settings.shape, step)
            fitter = Generalized(weighted(vario, settings), covariance, tabulate=False)
            solution, se = fitter(gamma, settings.fixed), np.full(6, np.nan)
            if solution.code[0] == OK:
                se = fitter.standard_errors(solution.theta[0], settings.fixed)
        if se[4] > 0.5:
            words = (
                f"The standard error of rsv is {se[4]:.2g}, so these bins cannot split the sill "
                "into its parts, and the intervals mean little. Try more bins."
            )
            notes.append(Note(Kind.FIT, words, towards_reml=bin_advice.OR_REML))
        notes += bin_advice.not_gaussian(sample.values)
        return Estimate(solution, xr.Dataset({"se": ("parameter", se)}), tuple(notes))

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        data = data_of(fit)
        bounds = wald_intervals(data["estimate"].values, data["se"].values, ndtri((1 + level) / 2))
        return bounds if plain else widened(fit, bounds, level)

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        settings = Settings.of(fit)
        covariance = BinCovariance(lags, settings.shape)
        return Generalized(weighted(fit, settings), covariance, tabulate=True)
