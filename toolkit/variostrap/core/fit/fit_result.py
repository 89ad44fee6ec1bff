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
from ..notes import Kind, NoSuchMember, Note
from ..numerics import thin_bins
from ..numerics.models import PARAMETERS, PHI
from ..sample.complete_rows import Description
from ..variogram import evidence, variogram_plots
from ..variogram.binning import bin_facts
from ..variogram.variogram import Variogram
from . import extended_bounds, kriging, verdict
from .findings import Findings, Known, decide
from .method import Method
from .options import method_named, reml
from .settings import Quality, Settings, Status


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

    def to_gstools(self) -> Any:
        """Return the fitted curve as a GSTools ``CovModel``, which PyKrige takes too.

        It needs the package gstools. See `to_gstat` for what is handed over. GSTools subtracts its
        kriging variances from the sill, so for a curve without one they can be a few percent off.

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

        It includes any direction and smoothness, and a cluster effect as a part of the nugget. If
        the data leave a parameter open, it is still the curve that the fit used, with a caution.
        After `adjust` it describes the residuals in the outcome's unit, even if they were
        studentized. So give the kriging the outcome and the same covariates. gstat fails if records
        share a location, and a caution then gives the remedy.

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
        if method_of(self).interval_kind:
            table = parameter_table(self, {"Standard error": self.se}, self.interval(level))
        else:
            table = parameter_table(self, {}, None)
        problem = str(self._problem() or "")
        is_extended = method_of(self).extended_bounds(self, level)
        cautions = [problem, extended_bounds.caution(is_extended), *shared_notes(self)]
        return cautioned(table, cautions, extended_bounds.remarks(is_extended))

    def _panels(self) -> dict[str, canvas.Panel]:
        band = None if method_of(self).uses_bins else self.band()
        return {"fit": partial(variogram_plots.fit, self._data, band=band)}

    def _problem(self) -> Note | None:
        if self.status == "ok":
            return None
        method = method_of(self)
        why = method.why_unusable(self)
        if method.uses_bins:
            return replace(why, text=f"This fit cannot be used. {why.text}")
        return why  # its intervals stand even without an estimate

    def _describe(self) -> Summary:
        about = Description.of(self)
        method = method_of(self)
        loss = self.loss
        if np.allclose(self._data["fitted"], self._data["gamma"], rtol=1e-6, atol=0):
            loss = 0  # what is left is rounding
        facts = bin_facts(self) | Settings.of(self).facts()
        facts |= {
            "Spatial structure": verdict.graded(evidence.structure_of(self)),
            "Status": labels.status(self.status),
            "Sample variance": labels.number(about.sample_variance),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(loss),
        }
        is_extended = method.extended_bounds(self, 0.95)
        parameters = extended_bounds.starred(self.to_frame(), is_extended)
        return Summary(
            title=f"Fitted semi-variogram of {about.name}",
            facts=facts | method.facts(self),
            tables={"Parameters": parameters, **method.tables(self)},
            footnote=extended_bounds.footnote(is_extended),
            verdict=verdict_of(self),
            open_tables=4,
        )


def method_of(fit: Fit) -> Method:
    """Return the method that made a fit."""
    return method_named(Settings.of(fit).method)


def findings_with(fit: Fit, interval: xr.DataArray | None) -> Findings:
    """Return what a fit found, given the 95% intervals of itself or of its bootstrap."""
    bounds = np.full((len(PARAMETERS), 2), np.nan)
    if interval is not None:
        bounds = interval.values
    numbers = labels.tidy(np.vstack([fit.params.values, bounds.T]), data_of(fit).attrs).T
    return decide(
        evidence.structure_of(fit),
        Settings.of(fit).model_spec,
        numbers,
        method_of(fit).fading_distance(fit, numbers[PHI]),
        method_of(fit).area(fit),
    )


@cached
def findings_of(fit: Fit) -> Findings:
    """Return what a fit found, with its own intervals if it has any."""
    if method_of(fit).interval_kind:
        return findings_with(fit, fit.interval())
    return findings_with(fit, None)


def verdict_of(fit: Fit) -> str:
    """Say what the data leave open, such as whether there is any structure."""
    if not Settings.of(fit).model_spec.structured:
        return ""  # the model claims none
    words = verdict.not_shown(evidence.structure_of(fit))
    if words or method_of(fit).uses_bins:
        return words
    return verdict.left_open(findings_of(fit), Description.of(fit).unit)


def parameter_table(
    fit: Fit, errors: Mapping[str, xr.DataArray], interval: xr.DataArray | None
) -> pd.DataFrame:
    """Return a fit's estimates beside columns of `errors` and an `interval`."""
    columns = {"Estimate": fit.params, **errors}
    if interval is not None:
        for bound in ("lower", "upper"):
            columns[f"{100 * interval.level:g}% {bound}"] = interval.sel(bound=bound)
    attrs = data_of(fit).attrs
    table = {name: labels.tidy(column.values, attrs) for name, column in columns.items()}

    fixed = Settings.of(fit).fixed
    rows = []
    for name in PARAMETERS:
        label = labels.parameter(name, attrs)
        if name in fixed:
            label += ", fixed"
        rows.append(label)
    return pd.DataFrame(table, rows)


def verdict_notes(fit: Fit) -> list[Note]:
    """Return a fit's verdict as a note, if it has one."""
    words = verdict_of(fit)
    if not words:
        return []
    return [Note(Kind.VERDICT, words)]
