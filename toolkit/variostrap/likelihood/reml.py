"""Restricted maximum likelihood: all the points, and no bins."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import nan
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import limits, validation
from ..core.base.result import labelled_bounds
from ..core.cautions import Caution, InputError
from ..core.display import canvas, labels
from ..core.display.summary import Summary
from ..core.fit import advice, correlogram_table, kriging, reportable
from ..core.fit.extended_bounds import Bounds
from ..core.fit.findings import Findings, Quantity
from ..core.fit.fit_plots import Drawn, Marks, curve_over_bins
from ..core.fit.fit_result import Fit, verdict_first
from ..core.fit.least_squares import Fitter, Solution
from ..core.fit.settings import Settings
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.lags import Lags
from ..core.numerics.models import NUGGET, Model
from ..core.numerics.points import spatial_order
from ..core.numerics.thin_bins import Pooling
from ..core.numerics.threads import single_blas_thread
from ..core.sample.records import Size
from ..core.variogram.variogram import Variogram
from . import coefficients, directions, estimation, model_choice
from .block_vecchia import EXACT_UP_TO
from .coefficients import Coefficients
from .descent import tabulated_optimum
from .deviance import Likelihood
from .intervals import Profile
from .replicates import RemlFitter
from .shapes import ShapedLikelihood
from .tabulation import Table

_NOTABLE_INFLATION = 1.25
_IN_VIEW = ("Records", "Model", "Method")  # of the display's facts
_HEADINGS = ["Estimate", "95% lower", "95% upper"]
_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RemlFit(Fit):
    """A fit by REML. Its likelihood was tabulated once, and stays with it as its `profile`.

    Attributes
    ----------
    plain_se, regression, axes, individual_variance
        As in `estimation.Estimate`. An earlier or a shared file may lack the first two.
    joint_gamma : array (bins,), optional
        The bins of the joint fit's residuals, which can differ from the sample's.
    major_distance : array (bins,), optional
        Their distances along the longest range, if there is a direction.
    """

    profile: Profile
    aic: float
    plain_se: Floats | None
    regression: Coefficients | None
    axes: Floats | None
    individual_variance: float | None
    joint_gamma: Floats | None
    major_distance: Floats | None

    def _bounds(self, level: float, *, plain: bool) -> Bounds:
        return Bounds.as_they_are(self.profile.of_the_parameters(level, plain))

    def band(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return the pointwise profile-likelihood band. See `Fit.band`."""
        bounds = self.profile.of_the_curve(self.h, validation.level(level), plain)
        return labelled_bounds(bounds, level, ("h", self.h))

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the correlation of two records at some distances. See `Fit.correlogram`."""
        at = self.profile.default_distances()
        if distances is not None:
            at = correlogram_table.checked_distances(distances)
        numbers = self.profile.correlations(at, validation.level(level))
        return correlogram_table.by_distance(at, numbers)

    @property
    def smoothness(self) -> pd.DataFrame:
        """The estimated smoothness. See `Fit.smoothness`."""
        if not self.settings.estimates_smoothness:
            return super().smoothness
        row = [self.settings.fitted_smoothness, *self.profile.of_the_smoothness]
        return pd.DataFrame([row], ["smoothness"], correlogram_table.COLUMNS)

    @property
    def cluster_effect(self) -> pd.DataFrame:
        """The variance of the locations' own effects. See `Fit.cluster_effect`."""
        if not self.settings.cluster_effect:
            return super().cluster_effect
        row = self.profile.cluster_variance
        return pd.DataFrame([row], ["cluster_effect"], correlogram_table.COLUMNS)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The regression by term. See `Fit.coefficients`."""
        if self.regression is None:
            return super().coefficients
        return self.regression.table()

    @property
    def anisotropy(self) -> pd.DataFrame:
        """The angle and the ratio. See `Fit.anisotropy`."""
        if self.axes is None:
            return super().anisotropy
        return directions.labelled(self.axes)

    @property
    def n_coefficients(self) -> int:
        """The number of the regression's coefficients, the mean included."""
        return self.regression.count if self.regression else 1

    @property
    def on_the_withheld(self) -> tuple[Caution, ...]:
        """The caution on coefficients that are not shared without the data, if there are any."""
        return self.regression.cautions() if self.regression else ()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of any fit, and what is withheld."""
        return (*super().cautions, *self.on_the_withheld)

    def without_data(self) -> Self:
        """Return the fit without its sample, its thin bins and its rarest coefficients."""
        pooling = Pooling(self.bins.counts)
        changes: dict[str, Any] = {}
        if self.regression is not None:
            changes["regression"] = self.regression.without_data()
        if self.joint_gamma is not None:
            changes["joint_gamma"] = pooling.mean(self.joint_gamma)
        if self.major_distance is not None:
            changes["major_distance"] = pooling.mean(self.major_distance)
        return replace(super().without_data(), **changes)

    def replicate_fitter(self, lags: Lags, order: Array) -> Fitter:
        """Return REML for the values of each replicate, at the shapes near the fit's."""
        if len(order) > limits.REML_BOOTSTRAP_POINTS:
            raise InputError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points.",
                "Use the fit's own standard errors and intervals.",
            )
        linear = coefficients.regression(self.variogram.sample, order)
        dense = self.settings.factor == "dense"
        likelihood = Likelihood(lags.coords, linear.outcome, linear.design, self.model, dense=dense)
        shaped = ShapedLikelihood(likelihood, self.profile.family)
        return RemlFitter.around(shaped, self.profile.slices, linear.outcome)

    def why_unusable(self) -> Caution:
        """Explain a status other than ``ok``. Advice about the bins would mislead."""
        why = _WHY[self.status]
        if self.status == "no_structure" and self.settings.cluster_effect:
            why = "The likelihood is highest without any structure between locations."
        return Caution(f"{why} Its intervals still show what the data allow.")

    @cached_property
    def findings(self) -> Findings:
        """What may be reported of the fit, and of the study area."""
        bounds = self.profile.of_the_parameters(0.95, False)
        return self.findings_with(self.estimate, bounds, self.profile.area)

    def _findings_with_a_correlogram(self) -> Findings:
        if self.findings.neighbours is None:
            return replace(self.findings, share=Quantity())
        return self.findings

    def _fading_distance(self, numbers: Floats) -> Floats:
        found = super()._fading_distance(numbers)
        if self.settings.estimates_smoothness:  # then it is no fixed multiple of phi
            found[1:] = self.profile.of_the_fading_distance
        return found

    def _kriging_curve(self) -> kriging.Curve:
        nugget, partial_sill, phi = map(float, self.theta)
        curve = kriging.Curve(nugget, partial_sill, phi, individual=nugget)
        if self.individual_variance is not None:
            curve = curve._replace(individual=float(self.individual_variance))
        if self.axes is not None and partial_sill:
            angle, ratio = map(float, self.anisotropy["estimate"])
            curve = curve._replace(angle=angle % 180, ratio=ratio)
        return curve.in_the_outcomes_unit(self.about)

    @property
    def drawn(self) -> Drawn:
        """The fit as a plot has it, over the bins that its curve describes."""
        drawn = super().drawn
        if self.joint_gamma is not None:
            bins = drawn.bins._replace(gamma=self.joint_gamma)
            drawn = drawn._replace(bins=bins, ols_gamma=self.bins.gamma)
        if self.major_distance is not None:
            bins = drawn.bins._replace(distance=self.major_distance)
            drawn = drawn._replace(bins=bins, has_direction=True)
        return drawn

    def attrs(self) -> dict[str, Any]:
        """Return the attributes of its dataset, with the AIC."""
        return super().attrs() | {"aic": self.aic}

    def _labelled(self) -> xr.Dataset:
        data = super()._labelled()
        if self.plain_se is not None:
            data["plain_se"] = ("parameter", np.where(np.isnan(self.estimate), nan, self.plain_se))
        if self.individual_variance is not None:
            data["individual_variance"] = self.individual_variance
        if self.joint_gamma is not None:
            data["joint_gamma"] = ("lag", self.joint_gamma)
        if self.major_distance is not None:
            data["major_distance"] = ("lag", self.major_distance)
        if self.axes is not None:
            table = self.anisotropy
            axes = [("axes", table.index.tolist()), ("statistic", table.columns.tolist())]
            data["anisotropy"] = xr.DataArray(self.axes, axes)
        for record in filter(None, [self.profile, self.regression]):
            data = data.assign(record.variables()).assign_attrs(record.attrs())
        return data

    def _panels(self) -> dict[str, canvas.Panel]:
        nugget = labels.tidy(self.estimate, self.about.sample_variance)[NUGGET]
        marks = Marks(nugget, self.findings.fading_distance.estimate, "fading distance")
        if self.individual_variance is not None:
            marks = marks._replace(individual_variance=self.individual_variance)
        return {"fit": partial(curve_over_bins, self.drawn, marks=marks, band=self.band().values)}

    def _facts(self) -> dict[str, str]:
        aic = "AIC"
        if self.about.residuals:
            aic += " (comparable only with the same covariates)"
        facts = super()._facts() | {"Loss": f"{self.loss:,.2f}", aic: f"{self.aic:,.2f}"}
        if self.plain_se is not None:
            most = float((self.se / self.plain_se).fillna(1).max())
            if most > _NOTABLE_INFLATION:
                facts["Errors widened for non-Gaussian values"] = f"up to {most:.1f} times"
        return facts

    def _tables(self) -> dict[str, pd.DataFrame]:
        settings = self.settings
        unit = self.about.unit
        tables = {
            reportable.SUMMARY: reportable.summary_cells(
                self._findings_with_a_correlogram(), unit, "Estimate (95% interval)"
            ),
            "Parameters": self.to_frame(),
        }
        if self.model.structured and self.correlogram_distances is not None:
            caption = correlogram_table.CAPTION
            if settings.anisotropic:
                caption += " along the longest range"
            tables[caption] = correlogram_table.shown(self.correlogram(), unit)
        if settings.cluster_effect:
            variance = labels.with_unit("Variance", self.about.units.variance)
            rows = {
                variance: self.profile.cluster_variance,
                "Share of the area's variance": self.profile.own_share.round(3),
            }
            tables["Cluster effect (a part of the nugget)"] = pd.DataFrame(rows, _HEADINGS).T
        if settings.estimates_smoothness:
            tables["Smoothness"] = self.smoothness.set_axis(_HEADINGS, axis=1)
        if settings.anisotropic:
            caption = "Anisotropy (the ranges above are the longest)"
            tables[caption] = directions.shown(self.anisotropy)
        if self.regression and self.regression.count > 1 and len(self.regression.term):
            caption = "Regression, allowing for spatial correlation"
            tables[caption] = self.regression.shown(self.about.least_squares)
        return tables

    def _describe(self) -> Summary:
        facts = self._facts()
        problem = ""
        if self.status != "ok" and not self.verdict:
            problem = str(self.why_unusable())
        return Summary(
            title=f"Fitted semi-variogram of {self.about.name}",
            facts={name: facts[name] for name in _IN_VIEW},
            tables=self._tables(),
            problem=problem,
            cautions=verdict_first(self.verdict, self.cautions),
            details={name: fact for name, fact in facts.items() if name not in _IN_VIEW},
        )


def check(settings: Settings, size: Size) -> Settings:
    """Refuse a fixed phi without a meaning, and choose between the exact likelihood and blocks."""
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
    factor = validation.factor(settings.factor, size.sites, dense_up_to=EXACT_UP_TO)
    return replace(settings, factor=factor)


def fit(vario: Variogram, settings: Settings) -> RemlFit:
    """Choose what was left open of the model, and fit it to the variogram's sample."""
    if not settings.anisotropic:
        advice.all_directions(vario.binning, "REML without anisotropic=True")
    sample = vario.sample
    with single_blas_thread():
        settings, on_the_settings = model_choice.settle(sample, settings)
        found = estimation.estimate(sample, settings.as_named())
    settings = replace(settings, fitted_smoothness=found.profile.settings.fitted_smoothness)

    # The plot is to show the bins that the curve describes.
    order = spatial_order(sample.points, sample.values)
    coords = sample.points[order]
    joint_gamma = None
    if sample.regression:
        linear = coefficients.regression(sample, order)
        residuals = linear.outcome - linear.design @ found.coefficients.estimate / linear.scale
        joint_gamma = vario.binning.lags(coords).variogram(residuals).gamma
    distance = vario.bins.distance
    if found.axes is not None:
        distance = distance * directions.lengthening(vario, directions.labelled(found.axes), coords)

    return RemlFit.from_solution(
        vario,
        settings,
        found.solution,
        distance,
        correlogram_distances=found.profile.correlogram_distances,
        standard_errors=found.se,
        own_cautions=(*on_the_settings, *found.cautions),
        profile=found.profile,
        aic=found.aic,
        plain_se=found.plain_se,
        regression=found.coefficients,
        axes=found.axes,
        individual_variance=found.individual_variance,
        joint_gamma=joint_gamma,
        major_distance=None if found.axes is None else distance,
    )


def fitter_of(
    coords: Floats, values: Floats, design: Floats | None, model: Model
) -> Callable[[Mapping[str, float]], Solution]:
    """Return the function that fits some values (points,), given the fixed parameters."""
    likelihood = Likelihood(coords, values, design, model)
    return lambda fixed: tabulated_optimum(Table(likelihood, values[None], fixed), None)
