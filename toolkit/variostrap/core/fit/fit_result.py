"""The result of a fit. Each method has a subclass of it, beside the code that makes one."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isnan, nan
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..base import validation
from ..base.result import Result, labelled_bounds, with_remarks
from ..cautions import Caution, InputError, NoSuchMember, shared, warn
from ..display import canvas, labels
from ..display.painter import Circles
from ..display.summary import Summary
from ..intervals.correlation import Correlation
from ..numerics.arrays import LOWER, UPPER, Array, Floats
from ..numerics.lags import Bins, Lags
from ..numerics.models import BASIC, NUGGET, PARAMETERS, PHI, PRACTICAL_RANGE, SILL, THETA, Model
from ..numerics.thin_bins import Pooling
from ..sample.records import Description
from ..variogram.binning import Binning, bin_facts
from ..variogram.evidence import Structure, structure_of
from ..variogram.variogram import Variogram
from . import extended_bounds, kriging, reportable, verdict
from .correlogram_table import NEIGHBOURS
from .extended_bounds import Bounds
from .findings import (
    Area,
    Findings,
    Known,
    Quantity,
    decide,
    reportable_correlation,
    reportable_share,
)
from .fit_plots import Drawn, Marks, curve_over_bins
from .least_squares import STATUSES, Fitter, Solution
from .settings import Settings, Status

CURVE_POINTS = 201
NEEDS_REML = (
    'Only a REML fit has a correlogram of its own. Use vs.fit(vario, method="reml"), or '
    "vs.bootstrap(fit).correlogram()."
)
_NO_ERRORS = (
    "A WLS fit has no standard errors or intervals of its own. Use vs.bootstrap(fit), or fit with "
    'method="reml".'
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A fitted semi-variogram model, made by `fit`.

    Its `dataset` adds ``estimate(parameter)``, ``fitted(lag)`` and ``curve(h)`` to the variogram's.
    A REML fit also has ``se``, and ``plain_se`` for the errors that assume Gaussian values.

    Attributes
    ----------
    variogram : Variogram
        The empirical variogram.
    status : Status
        ``"ok"``, or why the fit cannot be used; ``status.message`` explains it.
    loss : float
        The weighted sum of squares, or for REML minus twice the restricted log likelihood.
    """

    variogram: Variogram
    settings: Settings
    structure: Structure
    status: Status
    loss: float
    estimate: Floats  # (6,), with NaN for what the data do not determine
    theta: Floats  # (3,), the parameters of the curve, which has all of them
    h: Floats
    curve: Floats  # at h
    fitted: Floats  # at the bins
    correlogram_distances: Floats | None  # which an earlier file may lack
    standard_errors: Floats | None = None
    own_cautions: tuple[Caution, ...] = ()

    @classmethod
    def from_solution(
        cls,
        vario: Variogram,
        settings: Settings,
        solution: Solution,
        distance: Floats,
        **others: Any,
    ) -> Self:
        """Return the fit of a batch of one, whose bins lie at these distances."""
        model = settings.model_spec
        theta = solution.theta[0]
        h = np.linspace(0, max(vario.max_dist, distance.max()), CURVE_POINTS)
        if "correlogram_distances" not in others:
            others["correlogram_distances"] = vario.sample.correlogram_distances
        return cls(
            variogram=vario,
            settings=settings,
            structure=structure_of(vario.sample),
            status=Status(STATUSES[solution.code[0]]),
            loss=float(solution.loss[0]),
            estimate=model.all_parameters(solution.estimates(settings.fixed))[0],
            theta=theta,
            h=h,
            curve=model.gamma(h, theta),
            fitted=model.gamma(distance, theta),
            **others,
        )

    @property
    def about(self) -> Description:
        """What is known of the sample."""
        return self.variogram.about

    @property
    def binning(self) -> Binning:
        """The options of the variogram."""
        return self.variogram.binning

    @property
    def bins(self) -> Bins:
        """The variogram's bins."""
        return self.variogram.bins

    @property
    def model(self) -> Model:
        """The model, at any smoothness that was estimated."""
        return self.settings.model_spec

    @property
    def params(self) -> xr.DataArray:
        """The estimates by ``parameter``. Those that the data do not determine are NaN."""
        return by_parameter(self.estimate, "estimate")

    @property
    def relative_bias(self) -> float:
        """The model's sill divided by the sample variance. Near 1 is good."""
        return float(self.estimate[SILL] / self.about.sample_variance)

    @property
    def se(self) -> xr.DataArray:
        """The standard errors of a GLS or REML fit, by ``parameter``."""
        if self.standard_errors is None:
            raise NoSuchMember(_NO_ERRORS)
        return by_parameter(np.where(np.isnan(self.estimate), np.nan, self.standard_errors), "se")

    def summary(self) -> pd.DataFrame:
        """Return the four numbers to report, with their 95% intervals.

        Returns
        -------
        pandas.DataFrame
            With the columns ``estimate``, ``lower`` and ``upper``. The rows are the ``neighbours``'
            correlation, the ``share`` of the area's variance, the ``fading_distance``, and the
            ``p_value`` of the test for structure. A distance with an open bound has no estimate,
            and without evidence of structure it has no bounds either. For the intervals of least
            squares, use the `summary` of its bootstrap.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
        >>> summary = vs.fit(vs.variogram(sample), method="reml").summary()
        >>> summary.loc[["neighbours", "share"]].round(1)
                    estimate  lower  upper
        neighbours       0.4    0.3    0.5
        share            0.6    0.4    0.7
        """
        return reportable.summary_numbers(self._findings_with_a_correlogram())

    def interval(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return the profile intervals of a REML or a GLS fit.

        Parameters
        ----------
        level : float
            The confidence level.
        plain : bool
            If True, give the textbook interval, which for GLS is Wald's. By default it is
            widened to include a partial sill of zero unless the test shows structure, and REML's
            allows for non-Gaussian values.

        Returns
        -------
        xarray.DataArray
            With dimensions ``parameter`` and ``bound`` (``lower``, ``upper``). An
            interval that the data cannot close has an infinite bound. The attribute ``extended``
            names any bound of GLS that was extended to hold the estimate.
        """
        return labelled_interval(self._bounds(validation.level(level), plain=plain), level)

    def band(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a REML fit's pointwise profile-likelihood band for the curve.

        Parameters
        ----------
        level, plain
            As for `interval`.

        Returns
        -------
        xarray.DataArray
            With dimensions ``h`` (the distance) and ``bound`` (``lower``, ``upper``).
        """
        raise InputError('Only a fit with method="reml" has a band. Use vs.bootstrap(fit).band().')

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the correlation of two records at some distances, by a REML fit.

        The correlation is one minus the curve over the sample's variance. At distance 0 it is the
        share of the study area's variance that location accounts for. A survey can determine it
        even if it cannot determine the sill or the range, so it is there whatever the fit's
        `status`. For an anisotropic fit it runs along the longest range.

        Parameters
        ----------
        distances : list of numbers, optional
            By default 0, the median distance from a location to the nearest other one, and two
            longer ones. The neighbours' correlation depends least on the model being right.
        level : float
            The confidence level of the profile-likelihood intervals.

        Returns
        -------
        pandas.DataFrame
            By ``distance``, with the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
        >>> vs.fit(vs.variogram(sample), method="reml").correlogram([0, 100]).round(1)
                  estimate  lower  upper
        distance
        0.0            0.6    0.4    0.7
        100.0          0.4    0.3    0.5
        """
        raise InputError(NEEDS_REML)

    @property
    def smoothness(self) -> pd.DataFrame:
        """The Matérn smoothness of a fit with ``smoothness="estimate"``, with its 95% interval.

        It is one row, with the columns ``estimate``, ``lower`` and ``upper``. The search runs from
        0.15 to 5, and a bound that lies beyond is 0 or infinite.
        """
        raise NoSuchMember(
            'This fit has no estimated smoothness. Fit with method="reml", model="matern", '
            'smoothness="estimate".'
        )

    @property
    def cluster_effect(self) -> pd.DataFrame:
        """The variance of the locations' own effects, for a fit with ``cluster_effect=True``.

        It is one row, with the columns ``estimate``, ``lower`` and ``upper`` of a 95% interval.
        The nugget is this variance plus that of the individual records.
        """
        raise NoSuchMember(
            'This fit has no cluster effect. Fit with method="reml", cluster_effect=True. If you '
            "did, the fit's notes say why it was left out."
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """A REML fit's regression by term, in the outcome's unit, with 95% intervals.

        The columns are ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. All allow for
        the spatial correlation.
        """
        raise NoSuchMember('This fit has no coefficients. Fit the sample with method="reml".')

    @property
    def anisotropy(self) -> pd.DataFrame:
        """The ``angle`` and the ``ratio`` of an anisotropic fit, with columns as `coefficients`.

        The angle is the direction of the longest range, in degrees clockwise from north. Its
        interval may reach past 0 or 180, and runs from 0 to 180 if the angle is unknown. The ratio
        is the shortest range over the longest. The p-value tests whether all directions have one
        range, and is NaN if no structure was shown between locations.
        """
        raise NoSuchMember('This fit has no direction. Fit with method="reml", anisotropic=True.')

    def range_in(self, library: str) -> float:
        """Return the range parameter that gives this curve in another library.

        Parameters
        ----------
        library : {"gstat", "gstools", "scikit-gstat"}
            For gstat's ``range``, GSTools' ``len_scale``, or scikit-gstat's effective range.
        """
        factors = {
            "gstat": 1,
            "gstools": self.model.gstools,
            "scikit-gstat": self.model.scikit_gstat,
        }
        validation.choice("library", library, factors)
        return float(self.estimate[PHI] * factors[library])

    def site_means(self) -> pd.DataFrame:
        """Return the outcome's mean at each location, with the error variance that kriging needs.

        Returns
        -------
        pandas.DataFrame
            A row for each location, with its ``x`` and ``y`` as in ``sample.coords``, the ``mean``
            and its ``error_variance``. For m records, that is the variance of any cluster effect,
            plus the rest of the nugget divided by m. GSTools takes it as ``cond_err``.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.Sample([[0, 0], [0, 0], [90, 0], [0, 40]], [1, 3, 7, 4])
        >>> vario = vs.variogram(sample, max_dist=100, n_bins=3)
        >>> vs.fit(vario, fixed={"nugget": 4, "partial_sill": 2, "phi": 50}).site_means()
              x     y  mean  error_variance
        0   0.0   0.0   2.0             2.0
        1  90.0   0.0   7.0             4.0
        2   0.0  40.0   4.0             4.0
        """
        return kriging.site_means(self._kriging_curve(), self.variogram.sample)

    def to_gstools(self) -> Any:
        """Return the fitted curve as a GSTools ``CovModel``, which PyKrige takes too.

        It needs the package gstools. Krige the `site_means` with it, and give their error variances
        as ``cond_err``. PyKrige has no such option, and so suits only one record at each location.
        GSTools subtracts its kriging variances from the sill, so for a curve without one they can
        be a few percent off. See `to_gstat` for what is handed over.

        Examples
        --------
        >>> import variostrap as vs
        >>> vario = vs.variogram(vs.datasets.simulated_field())
        >>> vs.fit(vario, fixed={"nugget": 60, "partial_sill": 40, "phi": 200}).to_gstools()
        Exponential(dim=2, var=40.0, len_scale=2e+02, nugget=60.0)
        """
        model = kriging.to_gstools(self._kriging_curve(), self.settings)
        warn(kriging.cautions(self.about, is_open=self._is_open))
        return model

    def to_gstat(self) -> str:
        """Return the fitted curve as the text of a call of ``vgm``, for R's gstat.

        It includes any direction and smoothness. If the data leave a parameter open, it is still
        the curve that the fit used, with a caution. After `adjust` it describes the residuals in
        the outcome's unit, even if they were studentized. So give the kriging the outcome and the
        same covariates.

        If records share a location, the nugget is the cluster effect alone, or 0. The rest of it
        goes into ``krige`` as the records' ``weights``, which a comment within the call gives.

        Examples
        --------
        >>> import variostrap as vs
        >>> vario = vs.variogram(vs.datasets.simulated_field())
        >>> vs.fit(vario, fixed={"nugget": 60, "partial_sill": 40, "phi": 200}).to_gstat()
        'vgm(psill=40, model="Exp", range=200, nugget=60)'
        """
        model = kriging.to_gstat(self._kriging_curve(), self.settings, self.about)
        warn(kriging.cautions(self.about, is_open=self._is_open))
        return model

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the estimates; for GLS and REML, with intervals at `level`.

        A last column, ``Remark``, marks any estimate that should not be reported.
        """
        if not self.settings.has_intervals:
            return with_remarks(self.parameter_table({}), self.remarks(self.findings))
        bounds = self._bounds(validation.level(level), plain=False)
        errors = np.where(has_both_bounds(bounds.values), self.se, np.nan)
        table = self.parameter_table({"Standard error": errors, **bound_columns(bounds, level)})
        extended = extended_bounds.remarks(bounds.is_extended)
        return with_remarks(table, self.remarks(self.findings), extended)

    def without_data(self) -> Self:
        """Return the fit without its sample, and with its thin bins pooled."""
        return replace(
            self,
            variogram=self.variogram.without_data(),
            fitted=Pooling(self.bins.counts).mean(self.fitted),
            own_cautions=shared(self.own_cautions),
        )

    # What each method provides.

    @abstractmethod
    def replicate_fitter(self, lags: Lags, order: Array) -> Fitter:
        """Return what repeats the fit on other values. `lags` has the points in this `order`."""

    @abstractmethod
    def why_unusable(self) -> Caution:
        """Explain a status other than ``ok``, and say what to try."""

    def _bounds(self, level: float, *, plain: bool) -> Bounds:
        """Return the bounds (6, 2). `RemlFit` and `GlsFit` override this."""
        raise NoSuchMember(_NO_ERRORS)

    def _kriging_curve(self) -> kriging.Curve:
        nugget, partial_sill, phi = map(float, self.theta)
        curve = kriging.Curve(nugget, partial_sill, phi, individual=nugget)
        return curve.in_the_outcomes_unit(self.about)

    # What the rest of the package uses.

    @cached_property
    def findings(self) -> Findings:
        """What may be reported of the fit, with its own intervals if it has any."""
        bounds = np.full((len(PARAMETERS), 2), np.nan)
        if self.settings.has_intervals:
            bounds = self._bounds(0.95, plain=False).values
        return self.findings_with(self.estimate, bounds)

    def findings_with(self, estimate: Floats, bounds: Floats, area: Area | None = None) -> Findings:
        """Return the findings from some `estimate` (6,) and its 95% `bounds` (6, 2)."""
        numbers = labels.tidy(np.vstack([estimate, bounds.T]), self.about.sample_variance).T
        return decide(self.structure, self.model, numbers, self._fading_distance(numbers), area)

    def _fading_distance(self, numbers: Floats) -> Floats:
        """Return its (estimate, lower, upper), given those of the parameters (6, 3)."""
        return self.model.fading_distance(numbers[PHI])

    def _findings_with_a_correlogram(self) -> Findings:
        """Add the correlations of the curve, which for a fit to the bins have no bounds."""
        if self.correlogram_distances is None or self.status != "ok":
            return replace(self.findings, share=Quantity())
        distances = self.correlogram_distances[: NEIGHBOURS + 1]
        share, neighbours = (np.array([one, nan, nan]) for one in self.correlations(distances))
        return replace(
            self.findings,
            share=reportable_share(self.structure, share),
            neighbours=reportable_correlation(self.structure, neighbours),
            neighbour_distance=distances[NEIGHBOURS],
        )

    def correlations(self, distances: Floats) -> Floats:
        """Return one minus the curve over the sample variance."""
        theta = np.nan_to_num(self.estimate[THETA], nan=1)  # a nugget has no phi
        variance = self.about.sample_variance
        return np.array([Correlation(h, variance).of(self.model, theta) for h in distances])

    @property
    def verdict(self) -> tuple[Caution, ...]:
        """The caution on what the data leave open, such as whether there is any structure."""
        if not self.model.structured:
            return ()  # the model claims none
        if self.settings.uses_bins:
            return verdict.inconclusive(self.structure)
        return verdict.inconclusive(self.structure) or verdict.left_open(self.findings)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the data and the bins, the verdict, and the fit's own."""
        return (*self.variogram.cautions, *self.verdict, *self.own_cautions)

    @property
    def _is_open(self) -> bool:
        return self.status != "ok" or self.findings.parameters["phi"].known is Known.AT_LEAST

    def parameter_table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Return the estimates beside other columns by parameter."""
        variance = self.about.sample_variance
        columns = {"Estimate": self.estimate, **columns}
        table = {name: labels.tidy(column, variance) for name, column in columns.items()}
        rows = []
        for name in PARAMETERS:
            label = labels.parameter(name, self.about.units)
            if name in self.settings.fixed:
                label += ", fixed"
            rows.append(label)
        return pd.DataFrame(table, rows)

    def remarks(self, findings: Findings) -> list[str]:
        """Return a remark for each parameter whose estimate the `findings` withhold."""
        remarks = []
        for name, estimate in zip(PARAMETERS, self.estimate, strict=True):
            is_withheld = isnan(findings.parameters[name].estimate)
            is_withheld |= self.status != "ok" and self.settings.uses_bins
            is_estimated = name not in self.settings.fixed and not isnan(estimate)
            remarks.append("do not report the estimate" if is_withheld and is_estimated else "")
        return remarks

    @property
    def drawn(self) -> Drawn:
        """The fit as a plot has it."""
        circles = Circles(self.bins.distance, self.bins.gamma, self.bins.counts)
        return Drawn(self.about, circles, self.h, self.curve, self.settings.model, self.status)

    def attrs(self) -> dict[str, Any]:
        """Return the attributes of its dataset, which those of later results have too."""
        attrs = self.variogram.attrs() | self.structure.attrs() | self.settings.attrs()
        return attrs | {"loss": self.loss, "relative_bias": self.relative_bias}

    def _labelled(self) -> xr.Dataset:
        variables = self.variogram.variables() | {
            "estimate": ("parameter", self.estimate),
            "fitted": ("lag", self.fitted),
            "curve": ("h", self.curve, dict(zip(BASIC, self.theta, strict=True))),
        }
        if self.standard_errors is not None:
            variables["se"] = ("parameter", self.se.values)
        coords: dict[str, Any] = {"parameter": list(PARAMETERS), "h": self.h}
        if self.correlogram_distances is not None:
            coords["correlogram_distance"] = self.correlogram_distances
        return xr.Dataset(variables, coords, self.attrs() | {"status": self.status.value})

    def _panels(self) -> dict[str, canvas.Panel]:
        estimate = labels.tidy(self.estimate, self.about.sample_variance)
        reach = estimate[PRACTICAL_RANGE]
        name = f"practical range {labels.length(reach, self.about.unit)}"
        marks = Marks(estimate[NUGGET], reach, name, estimate[SILL])
        return {"fit": partial(curve_over_bins, self.drawn, marks=marks)}

    def _facts(self) -> dict[str, str]:
        loss = self.loss
        if np.allclose(self.fitted, self.bins.gamma, rtol=1e-6, atol=0):
            loss = 0  # what is left is rounding
        return {
            **bin_facts(self.binning, self.about),
            **self.settings.facts(),
            "Status": labels.status(self.status),
            "Sample variance": labels.number(self.about.sample_variance),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(loss),
        }

    def _describe(self) -> Summary:
        is_extended = np.zeros((len(PARAMETERS), 2), dtype=bool)
        if self.settings.has_intervals:
            is_extended = self._bounds(0.95, plain=False).is_extended
        findings = self._findings_with_a_correlogram()
        tables = {
            "Parameters": extended_bounds.starred(self.to_frame(), is_extended),
            reportable.SUMMARY: reportable.summary_cells(findings, self.about.unit, "Estimate"),
        }
        problem = ""
        if self.status != "ok":
            problem = f"This fit cannot be used. {self.why_unusable()}"
        return Summary(
            title=f"Fitted semi-variogram of {self.about.name}",
            facts=self._facts() | {verdict.EVIDENCE: verdict.graded(self.structure)},
            tables=tables,
            problem=problem,
            cautions=verdict_first(self.verdict, self.cautions),
            footnote=extended_bounds.footnote(is_extended),
        )


def verdict_first(found: Iterable[Caution], cautions: Iterable[Caution]) -> list[Caution]:
    """Put a verdict before the other cautions, of which a display may fold some away."""
    return list(dict.fromkeys([*found, *cautions]))


def by_parameter(values: Floats, name: str) -> xr.DataArray:
    """Return a labelled copy of some values (6,)."""
    return xr.DataArray(values.copy(), [("parameter", list(PARAMETERS))], name=name)


def labelled_interval(bounds: Bounds, level: float) -> xr.DataArray:
    """Label the parameters' bounds, and name those that were extended."""
    interval = labelled_bounds(bounds.values.copy(), level, ("parameter", list(PARAMETERS)))
    return interval.assign_attrs(extended_bounds.attrs(PARAMETERS, bounds.is_extended))


def bound_columns(bounds: Bounds, level: float) -> dict[str, Floats]:
    """Return the two columns of an interval, by their headings."""
    lower, upper = bounds.values.T
    return {f"{100 * level:g}% lower": lower, f"{100 * level:g}% upper": upper}


def has_both_bounds(bounds: Floats) -> Array:
    """Return which parameters' intervals (6, 2) are closed. Only those get a standard error."""
    is_closed = ~np.isinf(bounds[:, UPPER])
    is_closed[PHI] &= bounds[PHI, LOWER] != 0
    return is_closed
