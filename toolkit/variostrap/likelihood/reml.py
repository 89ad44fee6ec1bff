"""Restricted maximum likelihood: all the points, and no bins."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import cast

import pandas as pd
import xarray as xr

from ..core.base import limits, validation
from ..core.base.result import Result, chain_of, data_of
from ..core.fit import advice, correlogram_table
from ..core.fit.findings import Area
from ..core.fit.least_squares import Fitter, Solution
from ..core.fit.method import ByLikelihood, Estimate, Size
from ..core.fit.settings import Quality, Settings
from ..core.notes import InputError, Kind, Note, Remedy
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.lags import Lags
from ..core.numerics.models import Model
from ..core.numerics.points import spatial_order
from ..core.numerics.threads import single_blas_thread
from ..core.sample.complete_rows import Description
from ..core.sample.sample import Sample, points_of, regression_of
from ..core.variogram.binning import Binning
from ..core.variogram.variogram import Variogram
from . import (
    clusters,
    coefficients,
    correlogram,
    directions,
    disclosure,
    estimation,
    intervals,
    model_choice,
)
from .block_vecchia import EXACT_UP_TO
from .descent import tabulated_optimum
from .deviance import Likelihood
from .replicates import Restricted
from .shapes import ShapedLikelihood
from .tabulation import Table

_NOTABLE_INFLATION = 1.25
_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


class REML(ByLikelihood):
    """The likelihood is tabulated once, and stays with the fit for its intervals."""

    interval_kind = "profile"
    uses_bins = False
    band = staticmethod(intervals.of_the_curve)
    anonymous = staticmethod(disclosure.anonymous)
    withheld = staticmethod(disclosure.notes)
    correlogram = staticmethod(correlogram.table)

    def check(self, settings: Settings, size: Size) -> Settings:
        if settings.anisotropic and "phi" in settings.model_spec.constrain(settings.fixed):
            raise InputError(
                "anisotropic=True estimates the range in each direction, so phi must be free and "
                'the model other than "nugget".'
            )
        if settings.estimates_smoothness and "phi" in settings.fixed:
            raise InputError(
                "Phi means something else at each smoothness, so it cannot be fixed while that is "
                "estimated. Leave phi free, or give the smoothness as a number."
            )
        factor = validation.factor(settings.factor, size.places, dense_up_to=EXACT_UP_TO)
        return replace(settings, factor=factor)

    def settle(self, vario: Variogram, settings: Settings) -> tuple[Settings, list[Note]]:
        if not settings.anisotropic:
            advice.all_directions(vario, "REML without anisotropic=True")
        with single_blas_thread():
            return model_choice.settle(vario.sample, settings)

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        with single_blas_thread():
            found = estimation.estimate(vario.sample, settings.as_named())
        return found._replace(added=_with_bins(found.added, vario))

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        return intervals.of_parameters(fit, level, plain).copy()

    def fading_distance(self, fit: Result, phi: Floats) -> Floats:
        found = super().fading_distance(fit, phi)
        if Settings.of(fit).estimates_smoothness:  # then it is no fixed multiple of phi
            found[1:] = intervals.of_the_fading_distance(fit)
        return found

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        if len(order) > limits.REML_BOOTSTRAP_POINTS:
            raise InputError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points.",
                Remedy("own_intervals", "Use the fit's own se and interval()."),
            )
        linear = coefficients.regression(cast(Sample, chain_of(fit)["sample"]), order)
        settings = Settings.of(fit)
        likelihood = Likelihood(
            lags.coords,
            linear.outcome,
            linear.design,
            settings.model_spec,
            dense=settings.factor == "dense",
        )
        shaped = ShapedLikelihood(likelihood, intervals.family_of(fit))
        return Restricted.around(shaped, intervals.slices_of(fit), linear.outcome)

    def why_unusable(self, fit: Result) -> Note:
        # The bins play no part in a likelihood, so advice about them would mislead.
        status = Quality.of(fit).status
        why = _WHY[status]
        if status == "no_structure" and Settings.of(fit).cluster_effect:
            why = "The likelihood is highest without any structure between locations."
        return Note(Kind.FAILURE, f"{why} Its intervals still show what the data allow.")

    def area(self, fit: Result) -> Area | None:
        area = correlogram.area(fit)
        if area is not None and Settings.of(fit).cluster_effect:
            return area._replace(own_share=clusters.own_share(fit))
        return area

    def table(self, fit: Result, name: str) -> pd.DataFrame:
        if name == "coefficients":
            return coefficients.table(data_of(fit))
        makers = {
            "smoothness": intervals.smoothness_table,
            "cluster_effect": clusters.table,
            "anisotropy": directions.table,
        }
        return makers[name](fit)

    def fitter_of(
        self, coords: Floats, values: Floats, design: Floats | None, model: Model
    ) -> Callable[[Mapping[str, float]], Solution]:
        likelihood = Likelihood(coords, values, design, model)
        return lambda fixed: tabulated_optimum(Table(likelihood, values[None], fixed), None)

    def tables(self, fit: Result) -> dict[str, pd.DataFrame]:
        settings = Settings.of(fit)
        shown = {}
        if settings.model_spec.structured and correlogram.has_one(fit):
            caption = correlogram_table.CAPTION
            if settings.anisotropic:
                caption += " along the longest range"
            table = correlogram.table(fit, None, 0.95)
            shown[caption] = correlogram_table.shown(table, Description.of(fit).unit)
        if settings.cluster_effect:
            shown["Cluster effect (a part of the nugget)"] = clusters.shown(fit)
        if settings.estimates_smoothness:
            headings = ["Estimate", "95% lower", "95% upper"]
            shown["Smoothness"] = intervals.smoothness_table(fit).set_axis(headings, axis=1)
        if settings.anisotropic:
            shown["Anisotropy (the ranges above are the longest)"] = directions.shown(fit)
        if coefficients.count(data_of(fit)) > 1 and data_of(fit).sizes["term"]:
            shown["Regression, allowing for spatial correlation"] = coefficients.shown(data_of(fit))
        return shown

    def facts(self, fit: Result) -> dict[str, str]:
        data = data_of(fit)
        aic = "AIC"
        if Description.of(fit).residuals:
            aic += " (comparable only with the same covariates)"
        facts = {"Loss": f"{Quality.of(fit).loss:,.2f}", aic: f"{data.aic:,.2f}"}
        if "plain_se" in data:
            most = float((data["se"] / data["plain_se"]).fillna(1).max())
            if most > _NOTABLE_INFLATION:
                facts["Errors widened for non-Gaussian values"] = f"up to {most:.1f} times"
        return facts


def _with_bins(added: xr.Dataset, vario: Variogram) -> xr.Dataset:
    """Add what the plot of the bins needs, to show what the curve describes."""
    sample = vario.sample
    order = spatial_order(points_of(sample), sample.values)
    coords = points_of(sample)[order]
    if regression_of(sample):
        # The joint fit's residuals can differ from the sample's.
        linear = coefficients.regression(sample, order)
        residuals = linear.outcome - linear.design @ added["coefficient"].values / linear.scale
        bins = Binning.of(vario).lags(coords).variogram(residuals)
        added = added.assign(joint_gamma=("lag", bins.gamma))
    if "anisotropy" in added:
        distance = data_of(vario)["distance"].values * directions.lengthening(vario, added, coords)
        added = added.assign(major_distance=("lag", distance))
    return added
