"""Restricted maximum likelihood: all the points, and no bins."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...base import Kind, Note, Refusal, Remedy, Result, chain_of, data_of, limits, validation
from ...base.result import cached
from ...empirical import Binning, Variogram
from ...numerics import Array, Fitter, Floats, Lags, single_blas_thread, spatial_order
from ...numerics.models import NUGGET, RSV, SILL
from ...numerics.reml.likelihood import EXACT_UP_TO, Likelihood
from ...numerics.reml.regions import LOWER, UPPER
from ...numerics.reml.tabulation import Restricted
from ...sample import Description, Sample, points_of, regression_of
from .. import bin_advice
from ..method import Estimate, Method, Size
from ..settings import Quality, Settings
from . import coefficients, correlogram, directions, estimation, kept_likelihood

_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


class REML(Method):
    """The likelihood is tabulated once, and stays with the fit for its intervals."""

    options, interval_kind, uses_bins = ("factor", "anisotropic"), "profile", False

    def check(self, settings: Settings, size: Size) -> Settings:
        if settings.anisotropic and "phi" in settings.shape.constrain(settings.fixed):
            raise ValueError(
                "anisotropic=True estimates the range in each direction, so phi must be free and "
                'the model other than "nugget".'
            )
        if settings.estimates_smoothness and settings.anisotropic:
            raise Refusal(
                "An estimated smoothness cannot be combined with a direction.",
                Remedy(
                    "Estimate the smoothness without anisotropic=True, and then pass that number.",
                    "Untick “Estimate it” and type the smoothness, or untick “Allow a direction”.",
                ),
            )
        if settings.estimates_smoothness and "phi" in settings.fixed:
            raise ValueError(
                "Phi means something else at each smoothness, so it cannot be fixed while that is "
                "estimated. Leave phi free, or give the smoothness as a number."
            )
        factor = validation.factor(settings.factor, size.places, dense_up_to=EXACT_UP_TO)
        return replace(settings, factor=factor, anisotropic=bool(settings.anisotropic))

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        if not settings.anisotropic:
            bin_advice.all_directions(vario, "REML without anisotropic=True")
        sample = vario.sample
        with single_blas_thread():
            found = estimation.estimate(
                sample,
                settings.shape,
                settings.factor == "dense",
                settings.anisotropic,
                settings.estimates_smoothness,
                *settings.fixed.items(),
            )
        order, added = spatial_order(points_of(sample), sample.values), found.added
        if regression_of(sample):
            # The curve describes the joint fit's residuals, which can be unlike the sample's.
            outcome, design, _, scale = coefficients.regression(sample, order)
            residuals = outcome - design @ added["coefficient"].values / scale
            gamma = Binning.of(vario).lags(points_of(sample)[order]).variogram(residuals)[2]
            added = added.assign(joint_gamma=("lag", gamma))
        if settings.anisotropic:
            factors = directions.lengthening(vario, added, points_of(sample)[order])
            added = added.assign(
                major_distance=("lag", data_of(vario)["distance"].values * factors)
            )
        return found._replace(added=added)

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        return _intervals(fit, level, plain).copy()

    def band(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Blend the nugget's widening at the origin into the sill's where the curve levels off."""
        region, h = kept_likelihood.region_of(fit), data_of(fit)["h"].values
        inflation = _inflation(fit, plain)
        near = region.band(h, level, *inflation[NUGGET])
        far = region.band(h, level, *inflation[SILL])
        phi = np.exp(region.surface.optimum[0])
        return near + (far - near) * region.model.rise(h / phi)[:, None]

    def fading_distance(self, fit: Result, phi: Floats) -> Floats:
        found = super().fading_distance(fit, phi)
        if Settings.of(fit).estimates_smoothness:  # then it is no fixed multiple of phi
            inflation = max(data_of(fit)["fading_inflation"].item(), kept_likelihood.deferral(fit))
            found[1:] = kept_likelihood.region_of(fit).fading_distance(0.95, inflation)
        return found

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        if len(order) > limits.REML_BOOTSTRAP_POINTS:
            raise Refusal(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points.",
                Remedy("Use the fit's own se and interval().", "Use the fit's own intervals."),
            )
        outcome, design, *_ = coefficients.regression(cast(Sample, chain_of(fit)["sample"]), order)
        settings, nodes = Settings.of(fit), data_of(fit)["log_phi"].values
        dense = settings.factor == "dense"
        likelihood = Likelihood(lags.coords, outcome, design, settings.shape, dense=dense)
        return Restricted(likelihood, nodes)

    def why_unusable(self, fit: Result) -> Note:
        # The bins play no part in a likelihood, so advice about them would mislead.
        why = _WHY[Quality.of(fit).status]
        return Note(Kind.FAILURE, f"{why} Its intervals still show what the data allow.")

    def tables(self, fit: Result) -> dict[str, pd.DataFrame]:
        settings, shown = Settings.of(fit), {}
        if settings.shape.structured and correlogram.basis_of(fit) is not None:
            caption = "Correlogram: how alike two records are, by their distance"
            if settings.anisotropic:
                caption += " along the longest range"
            shown[caption] = correlogram.shown(fit)
        if settings.estimates_smoothness:
            headings = ["Estimate", "95% lower", "95% upper"]
            shown["Smoothness"] = smoothness_table(fit).set_axis(headings, axis=1)
        if settings.anisotropic:
            shown["Anisotropy (the ranges above are the longest)"] = directions.shown(fit)
        if coefficients.count(data_of(fit)) > 1 and data_of(fit).sizes["term"]:
            shown["Regression, allowing for spatial correlation"] = coefficients.shown(data_of(fit))
        return shown

    def facts(self, fit: Result) -> dict[str, str]:
        data = data_of(fit)
        scope = " (comparable only with the same covariates)" * bool(Description.of(fit).residuals)
        facts = {"Loss": f"{Quality.of(fit).loss:,.2f}", f"AIC{scope}": f"{data.aic:,.2f}"}
        if "plain_se" in data and (most := float((data.se / data.plain_se).fillna(1).max())) > 1.25:
            facts["Errors widened for non-Gaussian values"] = f"up to {most:.1f} times"
        return facts


def smoothness_table(fit: Result) -> pd.DataFrame:
    """Return the estimated smoothness with its 95% interval."""
    inflation = max(data_of(fit)["smoothness_inflation"].item(), kept_likelihood.deferral(fit))
    lower, upper = kept_likelihood.region_of(fit).smoothness(0.95, inflation)
    row = [Settings.of(fit).fitted_smoothness, lower, upper]
    return pd.DataFrame([row], ["smoothness"], correlogram.COLUMNS)


def _inflation(fit: Result, plain: bool) -> Floats:
    """Return each parameter's widening as (shape, scale)."""
    data = data_of(fit)
    if plain:
        return np.ones((6, 2))
    # Format 1 holds none for values that are not Gaussian.
    inflation = data["inflation"].values if "inflation" in data else np.ones((6, 2))
    return np.maximum(inflation, [kept_likelihood.deferral(fit), 1])


@cached
def _intervals(fit: Result, level: float, plain: bool) -> Floats:
    region, inflation = kept_likelihood.region_of(fit), _inflation(fit, plain)
    surface = region.surface
    bounds = region.intervals(level, inflation)
    if not plain and Settings.of(fit).anisotropic and bounds[RSV, LOWER] == 0 and not surface.fixed:
        # A search over directions leaves no structure at the region's very border, where the
        # nugget has no room to vary. It must have that of independent values.
        flat = surface.log_square[0, 0, 0] - np.log(surface.freedom)
        room = np.sqrt(2 * inflation[SILL, 1] * chdtri(1, 1 - level) / surface.freedom)
        for variance in (NUGGET, SILL):
            bounds[variance, UPPER] = max(bounds[variance, UPPER], np.exp(flat + room))
    return bounds
