"""The result of a fit, and what may be reported of it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import validation
from ..base.cautioned_tables import cautioned
from ..base.result import Result, cached, data_of, labelled_bounds, shared_notes
from ..display import canvas, labels
from ..display.summary import Summary
from ..intervals.correlation import Correlation
from ..notes import Kind, NoSuchMember, Note
from ..numerics import thin_bins
from ..numerics.arrays import LOWER, UPPER, Array, Floats
from ..numerics.models import PARAMETERS, PHI, THETA
from ..sample.complete_rows import Description
from ..variogram import evidence, variogram_plots
from ..variogram.binning import bin_facts
from ..variogram.variogram import Variogram
from . import extended_bounds, kriging, summary_table, verdict
from .correlogram_table import NEIGHBOURS
from .findings import (
    Area,
    Findings,
    Known,
    Quantity,
    decide,
    reportable_correlation,
    reportable_share,
)
from .method import Method
from .options import method_named, reml
from .settings import Quality, Settings, Status

_IN_VIEW = ("Records", "Model", "Method")  # of the facts about a REML fit


class Fit(Result, kind="fit"):
    """A fitted semi-variogram model, made by `fit`.

    Its `dataset` adds ``estimate(parameter)``, ``fitted(lag)`` and ``curve(h)`` to the
    variogram's.
    A REML fit also has ``se``, and ``plain_se`` for the errors that assume Gaussian values.
    """

    @property
    def variogram(self) -> Variogram:
        """The empirical variogram."""
        return cast(Variogram, self._source)

    @property
    def params(self) -> xr.DataArray:
        """The estimates by ``parameter``. Those that the data do not determine are NaN."""
        return self._data["estimate"].copy()

    @property
    def status(self) -> Status:
        """``"ok"``, or why the fit cannot be used; ``status.message`` explains it."""
        return Status(Quality.of(self).status)

    @property
    def loss(self) -> float:
        """The weighted sum of squares, or for REML minus twice the restricted log likelihood."""
        return Quality.of(self).loss

    @property
    def relative_bias(self) -> float:
        """The model's sill divided by the sample variance. Near 1 is good."""
        return Quality.of(self).relative_bias

    @property
    def se(self) -> xr.DataArray:
        """The standard errors of a GLS or REML fit, by ``parameter``."""
        self._with_own_errors()
        return self._data["se"].copy()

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
        return cautioned(summary_table.numbers(_summarized(self)), shared_notes(self))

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
        method = self._with_own_errors()
        bounds = method.intervals(self, validation.level(level), plain=plain)
        interval = labelled_bounds(bounds, level, ("parameter", list(PARAMETERS)))
        if not plain:
            interval.attrs |= extended_bounds.attrs(PARAMETERS, method.extended_bounds(self, level))
        return interval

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
        bounds = method_of(self).band(self, validation.level(level), plain=plain)
        return labelled_bounds(bounds, level, ("h", self._data["h"].values))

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
        return cautioned(reml().correlogram(self, distances, level), shared_notes(self))

    @property
    def smoothness(self) -> pd.DataFrame:
        """The Matérn smoothness of a fit with ``smoothness="estimate"``, with its 95% interval.

        It is one row, with the columns ``estimate``, ``lower`` and ``upper``. The search runs from
        0.15 to 5, and a bound that lies beyond is 0 or infinite.
        """
        if not Settings.of(self).estimates_smoothness:
            raise NoSuchMember(
                'This fit has no estimated smoothness. Fit with method="reml", model="matern", '
                'smoothness="estimate".'
            )
        return cautioned(reml().table(self, "smoothness"), shared_notes(self))

    @property
    def cluster_effect(self) -> pd.DataFrame:
        """The variance of the locations' own effects, for a fit with ``cluster_effect=True``.

        It is one row, with the columns ``estimate``, ``lower`` and ``upper`` of a 95% interval.
        The nugget is this variance plus that of the individual records.
        """
        if not Settings.of(self).cluster_effect:
            raise NoSuchMember(
                'This fit has no cluster effect. Fit with method="reml", cluster_effect=True. If '
                "you did, the fit's notes say why it was left out."
            )
        return cautioned(reml().table(self, "cluster_effect"), shared_notes(self))

    def _own_notes(self) -> list[Note]:
        # The verdict follows from the numbers, and so is made anew.
        kept = [note for note in super()._own_notes() if note.kind is not Kind.VERDICT]
        return [*verdict_notes(self), *kept, *method_of(self).withheld(self)]

    def _anonymous(self) -> xr.Dataset:
        return thin_bins.pooled(method_of(self).anonymous(self))

    @property
    def coefficients(self) -> pd.DataFrame:
        """A REML fit's regression by term, in the outcome's unit, with 95% intervals.

        The columns are ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. All allow for
        the spatial correlation.
        """
        if "coefficient" not in self._data:
            raise NoSuchMember('This fit has no coefficients. Fit the sample with method="reml".')
        return cautioned(reml().table(self, "coefficients"), shared_notes(self))

    @property
    def anisotropy(self) -> pd.DataFrame:
        """The ``angle`` and the ``ratio`` of an anisotropic fit, with columns as `coefficients`.

        The angle is the direction of the longest range, in degrees clockwise from north. Its
        interval may reach past 0 or 180, and runs from 0 to 180 if the angle is unknown. The ratio
        is the shortest range over the longest. The p-value tests whether all directions have one
        range, and is NaN if no structure was shown between locations.
        """
        if "anisotropy" not in self._data:
            raise NoSuchMember(
                'This fit has no direction. Fit with method="reml", anisotropic=True.'
            )
        return cautioned(reml().table(self, "anisotropy"), shared_notes(self))

    def _with_own_errors(self) -> Method:
        method = method_of(self)
        if not method.interval_kind:
            raise NoSuchMember(
                "A WLS fit has no standard errors or intervals of its own. "
                'Use vs.bootstrap(fit), or fit with method="reml".'
            )
        return method

    def range_in(self, library: str) -> float:
        """Return the range parameter that gives this curve in another library.

        Parameters
        ----------
        library : {"gstat", "gstools", "scikit-gstat"}
            For gstat's ``range``, GSTools' ``len_scale``, or scikit-gstat's effective range.
        """
        model = Settings.of(self).model_spec
        factors = {"gstat": 1, "gstools": model.gstools, "scikit-gstat": model.scikit_gstat}
        validation.choice("library", library, factors)
        return float(self.params.values[PHI] * factors[library])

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
        return kriging.site_means(self, self.variogram.sample)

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
        return kriging.to_gstools(self, is_open=self._is_open())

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
        return kriging.to_gstat(self, is_open=self._is_open())

    def _is_open(self) -> bool:
        bounded_below_only = findings_of(self).parameters["phi"].known is Known.AT_LEAST
        return self.status != "ok" or bounded_below_only

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the estimates; for GLS and REML, with intervals at `level`."""
        columns = {}
        if method_of(self).interval_kind:
            interval = self.interval(level)
            errors = self.se.where(has_both_bounds(interval.values))
            columns = {"Standard error": errors, **bound_columns(interval)}
        table = parameter_table(self, columns)
        problem = str(self._problem() or "")
        is_extended = method_of(self).extended_bounds(self, level)
        cautions = [problem, extended_bounds.caution(is_extended), *shared_notes(self)]
        return cautioned(table, cautions, extended_bounds.remarks(is_extended))

    def _panels(self) -> dict[str, canvas.Panel]:
        if method_of(self).uses_bins:
            return {"fit": partial(variogram_plots.fit, self._data)}
        reach = findings_of(self).fading_distance.estimate
        plot = partial(variogram_plots.fit, self._data, band=self.band(), fading_distance=reach)
        return {"fit": plot}

    def _problem(self) -> Note | None:
        if self.status == "ok":
            return None
        method = method_of(self)
        why = method.why_unusable(self)
        if method.uses_bins:
            return replace(why, text=f"This fit cannot be used. {why.text}")
        if verdict_of(self):
            return None
        return why  # its intervals stand even without an estimate

    def _describe(self) -> Summary:
        about = Description.of(self)
        method = method_of(self)
        loss = self.loss
        if np.allclose(self._data["fitted"], self._data["gamma"], rtol=1e-6, atol=0):
            loss = 0  # what is left is rounding
        facts = bin_facts(self) | Settings.of(self).facts()
        facts |= {
            "Status": labels.status(self.status),
            "Sample variance": labels.number(about.sample_variance),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(loss),
        }
        facts |= method.facts(self)

        is_extended = method.extended_bounds(self, 0.95)
        parameters = {"Parameters": extended_bounds.starred(self.to_frame(), is_extended)}
        findings = _summarized(self)
        details = {}
        if method.uses_bins:
            facts[verdict.EVIDENCE] = verdict.graded(findings.structure)
            answer = summary_table.shown(findings, about.unit, "Estimate")
            tables = parameters | {summary_table.CAPTION: answer}
        else:
            details = {name: facts.pop(name) for name in list(facts) if name not in _IN_VIEW}
            answer = summary_table.shown(findings, about.unit, "Estimate (95% interval)")
            tables = {summary_table.CAPTION: answer} | parameters
        return Summary(
            title=f"Fitted semi-variogram of {about.name}",
            facts=facts,
            tables=tables | method.tables(self),
            footnote=extended_bounds.footnote(is_extended),
            verdict=verdict_of(self),
            details=details,
        )


def method_of(fit: Fit) -> Method:
    """Return the method that made a fit."""
    return method_named(Settings.of(fit).method)


def findings_with(fit: Fit, estimate: Floats, bounds: Floats, area: Area | None) -> Findings:
    """Return the findings from the `estimate` (6,) and 95% `bounds` (6, 2) that go with it."""
    numbers = labels.tidy(np.vstack([estimate, bounds.T]), data_of(fit).attrs).T
    return decide(
        evidence.structure_of(fit),
        Settings.of(fit).model_spec,
        numbers,
        method_of(fit).fading_distance(fit, numbers[PHI]),
        area,
    )


@cached
def findings_of(fit: Fit) -> Findings:
    """Return what a fit found, with its own intervals if it has any."""
    method = method_of(fit)
    bounds = np.full((len(PARAMETERS), 2), np.nan)
    if method.interval_kind:
        bounds = fit.interval().values
    return findings_with(fit, fit.params.values, bounds, method.area(fit))


def distances_of(fit: Result) -> Floats | None:
    """Return the default distances of a fit's correlogram. An earlier file may lack them."""
    if "correlogram_distance" not in data_of(fit):
        return None
    return data_of(fit)["correlogram_distance"].values


def _summarized(fit: Fit) -> Findings:
    """Return the findings with a correlogram, which for a fit to the bins has no bounds."""
    findings = findings_of(fit)
    distances = distances_of(fit)
    if findings.neighbours is not None:
        return findings
    if distances is None or fit.status != "ok":
        return replace(findings, share=Quantity())
    theta = np.nan_to_num(fit.params.values[THETA], nan=1)  # a nugget has no phi
    model = Settings.of(fit).model_spec
    variance = Description.of(fit).sample_variance
    share, neighbours = (
        np.array([Correlation(h, variance).of(model, theta), np.nan, np.nan])
        for h in distances[: NEIGHBOURS + 1]
    )
    return replace(
        findings,
        share=reportable_share(findings.structure, share),
        neighbours=reportable_correlation(findings.structure, neighbours),
        neighbour_distance=distances[NEIGHBOURS],
    )


def verdict_of(fit: Fit) -> str:
    """Say what the data leave open, such as whether there is any structure."""
    if not Settings.of(fit).model_spec.structured:
        return ""  # the model claims none
    words = verdict.not_shown(evidence.structure_of(fit))
    if words or method_of(fit).uses_bins:
        return words
    return verdict.left_open(findings_of(fit))


def parameter_table(fit: Fit, columns: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Return a fit's estimates beside other columns by parameter."""
    attrs = data_of(fit).attrs
    columns = {"Estimate": fit.params, **columns}
    table = {name: labels.tidy(column.values, attrs) for name, column in columns.items()}

    fixed = Settings.of(fit).fixed
    rows = []
    for name in PARAMETERS:
        label = labels.parameter(name, attrs)
        if name in fixed:
            label += ", fixed"
        rows.append(label)
    return pd.DataFrame(table, rows)


def bound_columns(interval: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the two columns of an interval, by their headings."""
    level = f"{100 * interval.level:g}%"
    return {f"{level} {bound}": interval.sel(bound=bound) for bound in ("lower", "upper")}


def has_both_bounds(bounds: Floats) -> Array:
    """Return which parameters' intervals (6, 2) are closed. Only those get a standard error."""
    is_closed = ~np.isinf(bounds[:, UPPER])
    is_closed[PHI] &= bounds[PHI, LOWER] != 0
    return is_closed


def verdict_notes(fit: Fit) -> list[Note]:
    """Return a fit's verdict as a note, if it has one."""
    words = verdict_of(fit)
    if not words:
        return []
    return [Note(Kind.VERDICT, words)]
