"""Run the six checks on a fit, and gather their numbers in one dataset."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import logit, ndtri

from ..base import central, data_of, inherited, limits
from ..empirical import Binning, evidence
from ..fitting import Fit, Settings, bin_advice, method_of
from ..fitting.fit import findings_of
from ..fitting.reml import coefficients, directions, kept_likelihood
from ..numerics import MODELS, Array, Floats, Model, spatial_order
from ..numerics.distances import on_one_line
from ..numerics.linear_models import independent_columns
from ..numerics.normal_scores import normal_scores
from ..numerics.p_values import smallest_of
from ..numerics.reml import model_tests, outliers
from ..numerics.reml.blocks import patches
from ..numerics.reml.likelihood import Likelihood
from ..numerics.reml.sandwich import fields_like
from ..sample import Description, points_of
from ..sample.covariates import without
from . import influence

CHECKS = ("structure", "trend", "direction", "shape", "distribution", "influence")
LEVEL = 0.03  # of each test; five at 5% would flag over a fifth of all sound fits
_MOST = 2500  # records in the tests that simulate
_GROUP = limits.FEWEST_RECORDS


class Examination:
    """A fit's data, as the checks share them. Each check returns its part of the dataset."""

    def __init__(self, fit: Fit, seed: int) -> None:
        self.fit, self.settings, self.rng = fit, Settings.of(fit), np.random.default_rng(seed)
        self.sample = sample = fit.variogram.sample
        self.order = order = spatial_order(points_of(sample), sample.values)
        self.coords, self.residuals = points_of(sample)[order], sample.values[order]
        self.mapped = directions.mapped(data_of(fit), self.coords)
        self.centred = (self.coords - self.coords.mean(axis=0))[:, :2]
        self.on_line = on_one_line(self.coords)
        self.outcome, self.design, _, self.scale = coefficients.regression(sample, order)
        self.discrete = len(np.unique(self.outcome)) < 10
        self.model = (
            self.settings.shape if self.settings.shape.structured else MODELS["exponential"]
        )
        self.whole = self._likelihood(self.model, np.arange(len(order)))
        places = len(self.whole.density.sites)
        if min(len(self.whole.points) - self.design.shape[1], 2 * places) < 20:
            raise ValueError(
                "Too few points to check: it takes 20 records at 10 locations or more."
            )
        self.part = self.whole.points[patches(self.coords[self.whole.points], _MOST)]
        self.own = self.whole
        if len(self.part) < len(order):
            self.part = self.part[self._likelihood(self.model, self.part).points]
            self.own = self._likelihood(self.model, self.part)
        self.optimum = self._optimum()

    def _optimum(self) -> Floats:
        """Return (t, v) for the records that are tested. A REML fit has done most of the search."""
        values = self.outcome[self.part]
        if (
            method_of(self.fit).uses_bins
            or self.settings.fixed
            or self.model != self.settings.shape
        ):
            return model_tests.optimum(self.own, values)
        known = kept_likelihood.optimum_of(self.fit)
        if self.own is self.whole:
            return known
        return model_tests.optimum(self.own, values, known[None])

    @cached_property
    def deviance(self) -> float:
        """The deviance of the records that are tested."""
        return self.own.accurate_deviance(self.outcome[self.part], *self.optimum)

    def _design(self, rows: Array) -> Floats:
        return self.design[rows][:, independent_columns(self.design[rows])]

    def _likelihood(self, model: Model, rows: Array) -> Likelihood:
        return Likelihood(self.mapped[rows], self.outcome[rows], self._design(rows), model)

    def _starts(self, model: Model) -> Floats:
        """Return points near the values' and the scores' optimum, for a model of the same reach."""
        shift = np.log(self.model.reach(0.8) / model.reach(0.8))
        steps = shift + np.linspace(-0.8, 0.8, 7 if model.rough else 3)
        first, (t, v) = self.optimum + np.array([shift, 0]), self.tests.optimum
        return np.array([first, *((t + step, np.clip(v, -2, 2)) for step in steps)])

    @cached_property
    def tests(self) -> model_tests.Adequacy:
        """The tests of trend, direction and shape."""
        rows = self.part
        values = self.outcome if self.discrete else self.residuals
        return model_tests.examine(
            self.mapped[rows],
            values[rows],
            self._design(rows),
            self.model,
            self.rng,
            self.optimum[0],
            free_smoothness=self.settings.estimates_smoothness,
        )

    def structure(self) -> xr.Dataset:
        """Compare the closest pairs with shuffled values."""
        structure, rows = evidence.structure_of(self.fit), self.part
        values = self.residuals[rows] - self.residuals[rows].mean()
        shuffled = self.rng.permuted(np.tile(values, (99, 1)), axis=1)
        bins = self._bins("shuffled", np.vstack([values, shuffled]).T.copy())
        fault = not structure.shown_between_sites
        if not self.settings.shape.structured:  # the nugget model's fault is the opposite one
            fault = structure.shown
        return bins.assign_attrs(p_value=structure.p_value, flagged=fault)

    @cached_property
    def _estimator(self) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The mean distances of the fit's bins, and what gives their semi-variances for a batch."""
        lags = Binning.of(self.fit).lags(self.coords[self.part])
        values = self.residuals[self.part]
        distance = data_of(self.fit)["distance"].values
        if self.own is not self.whole:
            distance = lags.variogram(values).distance
        if not len(distance):  # in these patches, that is
            lags = replace(lags, max_dist=Description.of(self.fit).extent, edges=None, sector=None)
            distance = lags.variogram(values).distance
        return distance, lags.batch_variogram(lags.adjacency())

    def _bins(self, name: str, columns: Floats) -> xr.Dataset:
        """Return the first column's bins, and the envelope of the others'."""
        distance, estimator = self._estimator
        gamma = estimator(columns - columns.mean(axis=0))
        data = {"bin_distance": ("bin", distance), f"{name}_gamma": ("bin", gamma[0])}
        envelope = {name: (("bin", "bound"), central(gamma[1:], 0.95))}
        attrs = {"p_value": model_tests.envelope_test(gamma[0], gamma[1:])}
        return xr.Dataset({**data, **envelope}, attrs=attrs)

    def trend(self) -> xr.Dataset:
        """Average the values in strips along the direction in which they rise."""
        centred = self.centred
        slope = np.linalg.lstsq(centred, self.residuals - self.residuals.mean(), rcond=1e-6)[0]
        along = centred @ slope / (np.hypot(*slope) or 1)
        strips = np.array_split(np.argsort(along), min(20, len(along) // _GROUP))
        means = np.array([(along[rows].mean(), self.residuals[rows].mean()) for rows in strips])
        attrs = {
            "trend_angle": np.degrees(np.arctan2(*slope)) % 360,
            "trend_slope": np.hypot(*slope),
            "trend_axes": "xy"[np.ptp(centred, axis=0).argmax()] if self.on_line else "xy",
        }
        data = {"strip_position": ("strip", means[:, 0]), "strip_mean": ("strip", means[:, 1])}
        return xr.Dataset(data, attrs=attrs | _decided(self.tests.trend))

    def direction(self) -> xr.Dataset:
        """Compute the variograms of four directions."""
        bins, angles = Binning.of(self.fit), [0, 45, 90, 135]
        found = np.full((2, len(angles), 7), np.nan)
        for k, angle in enumerate(angles):
            sector = Binning(bins.max_dist, 7, bins.estimator, "", None, angle, 22.5)
            lag, *both, pairs = sector.lags(self.coords[self.part]).variogram(
                self.residuals[self.part]
            )
            found[:, k, lag] = np.where(pairs >= 10, both, np.nan)
        names, dims = ("sector_distance", "sector_gamma"), ("sector", "sector_lag")
        data = {name: (dims, array) for name, array in zip(names, found, strict=True)}
        testable = not (self.on_line or self.settings.anisotropic)
        return xr.Dataset(
            data, {"sector": angles}, _decided(self.tests.direction if testable else np.nan)
        )

    def shape(self) -> xr.Dataset:
        """Simulate the fitted curve's bins."""
        data, values = data_of(self.fit), self.outcome[self.part]
        nugget, partial_sill, phi = data["estimate"].values[:3]
        t, v = self.optimum
        residuals = self.own.columns(values[None])[:, -1]
        sill = self.own.gram(t, v, residuals[:, None]).item() / len(residuals)
        if np.isfinite(nugget + partial_sill + (phi if partial_sill else 0)):
            sill = nugget + partial_sill
            t, v = np.log(phi) if partial_sill else t, np.clip(logit(partial_sill / sill), -12, 12)
        noise = self.rng.standard_normal((len(residuals), 199))
        normal, fields = fields_like(self.own, residuals, t, v, noise)
        basis = self.own.basis
        fields, normal = (x - basis @ (basis.T @ x) for x in (fields, normal))
        robust = Binning.of(self.fit).estimator == "cressie" and method_of(self.fit).uses_bins
        power = 0.5 if robust else 2  # the sill is what the fit's own estimator sees of the spread
        seen = [np.mean(np.abs(x - np.roll(x, len(x) // 2, 0)) ** power) for x in (normal, fields)]
        fields *= np.sqrt(sill) * (seen[0] / seen[1]) ** (1 / power)
        bins = self._bins("simulated", np.column_stack([residuals, fields]))
        # A curve that was fitted freely must be of the wrong family to miss; a held one need not.
        held = bool(self.settings.fixed) or not self.settings.shape.structured
        p_value = self.tests.shape
        if held:
            p_value = smallest_of(min(p_value, bins.p_value), 2)
        return bins.assign_attrs(_decided(p_value))

    def ranking(self) -> xr.DataArray:
        """Return how far each model's AIC lies above the best. Wild values count by their rank."""
        skewness, kurtosis = outliers.moments(self.white)
        known = {}
        if (abs(skewness) > 0.5 or kurtosis > 1) and not self.discrete:
            values = normal_scores(self.residuals[self.part])
        else:
            values = self.outcome[self.part]
            known[self.model] = self.deviance
        aic = []
        for model in MODELS.values():
            if model not in known:
                likelihood = self.own.with_model(model)
                at = model_tests.optimum(likelihood, values, self._starts(model))
                known[model] = likelihood.accurate_deviance(values, *at)
            aic.append(known[model] + 4 * model.structured)
        return xr.DataArray(np.subtract(aic, min(aic)), {"candidate": list(MODELS)})

    @cached_property
    def white(self) -> Floats:
        """The decorrelated residuals, sorted."""
        return np.sort(outliers.decorrelated(self.whole, self.outcome, *self.optimum))

    def distribution(self) -> xr.Dataset:
        """Compare the decorrelated residuals with Gaussian ones, also after a logarithm."""
        white = self.white
        before, p_value = outliers.moments(white), outliers.normality(white)
        skewness, kurtosis = before
        attrs = {"skewness": skewness, "kurtosis": kurtosis, "discrete": int(self.discrete)}
        attrs["log_tried"] = int((shift := self._shift()) is not None)
        if p_value <= LEVEL and shift is not None:
            logs = np.log(self.outcome[self.part] * self.scale + shift)
            at = model_tests.optimum(self.own, logs, self._starts(self.model))
            deviance = self.own.accurate_deviance(logs, *at)
            freedom = len(logs) - self.own.basis.shape[1]
            gain = self.deviance - deviance - 2 * freedom * (logs.mean() - np.log(self.scale))
            after = outliers.moments(outliers.decorrelated(self.own, logs, *at))
            # What one wild value does, a logarithm lessens but does not mend.
            if gain > 4 and bin_advice.logarithm_helps(before, after) and after.departure < 15:
                attrs["log_shift"] = shift
                attrs["log_skewness"], attrs["log_kurtosis"] = after
        quantiles = np.array([ndtri((np.arange(len(white)) + 0.5) / len(white)), white])
        starts = np.arange(0, len(white) - _GROUP + 1, _GROUP)
        means = np.add.reduceat(quantiles, starts, axis=1) / np.diff(starts, append=len(white))
        data = {
            "qq": (("qq_axis", "rank"), quantiles),
            "qq_means": (("qq_axis", "rank_group"), means),
        }
        # Among very many records, a trifle is significant.
        noticeable = abs(skewness) > 0.2 or abs(kurtosis) > 0.4
        return xr.Dataset(data, attrs=attrs | _decided(p_value, noticeable))

    def _shift(self) -> float | None:
        """Return what must be added to take logarithms, if those make sense."""
        values = self.outcome * self.scale
        if self.discrete or values.min() < 0 or bin_advice.is_logarithm(self.fit):
            return None
        return float(f"{values[values > 0].min():.1g}") * (values.min() == 0)

    def influence(self) -> xr.Dataset:
        """Find the records that their neighbours cannot predict, and refit without them."""
        t, v = self.optimum
        points, sizes, p_value = outliers.outlying(self.whole, self.outcome, t, v, LEVEL)
        if self.discrete:  # a rare answer is no outlier, but one far off the scale is
            low, high = np.quantile(np.delete(self.outcome, points), [0, 1])
            far = np.abs(self.outcome[points] - (low + high) / 2) > 1.5 * (high - low or np.inf)
            points, sizes, p_value = points[far], sizes[far], p_value if far.any() else np.nan
        points = self.order[points]
        before = data_of(self.fit)["estimate"].values
        headline = influence.headline_of(self.fit)
        refit = influence.Refit(before, str(self.fit.status), headline)
        if len(points):
            refit = influence.refit(self.fit, without(self.sample, points))
        data = {
            "row": ("outlier", data_of(self.sample)["point"].values[points]),
            "deviation": ("outlier", sizes),
            "estimate": ("parameter", before),
            "estimate_without": ("parameter", refit.parameters),
            **influence.stored(headline, refit.headline),
        }
        attrs = {
            "n_outliers": len(points),
            "status_without": refit.status,
            "n_tested": len(self.part),
        }
        found = xr.Dataset(data, attrs=attrs)
        moved = influence.moves_an_estimate(
            found.assign_attrs(inherited(self.fit)), findings_of(self.fit)
        )
        return found.assign_attrs(_decided(p_value, moved))


def _decided(p_value: float, matters: bool | np.bool_ = True) -> dict[str, float]:
    return {"p_value": float(p_value), "flagged": bool(p_value <= LEVEL and matters)}
