"""Check the assumptions behind a fit."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import batches, validation
from ..core.base.cautioned_tables import cautioned
from ..core.base.result import Result, anonymous, build, chain_of, data_of, inherited, shared_notes
from ..core.display import canvas
from ..core.display.summary import Finding, Summary
from ..core.display.tense import Tense
from ..core.fit.fit_result import Fit, findings_of
from ..core.fit.settings import Settings
from ..core.numerics.models import PARAMETERS
from ..core.numerics.threads import single_blas_thread
from ..core.sample.complete_rows import Description
from ..core.sample.sample import Sample, row_names
from . import (
    check_plots,
    direction,
    disclosure,
    distribution,
    influence,
    shape,
    structure,
    trend,
    without_outliers,
)
from .check import LEVEL, Found, Verdict
from .subject import Subject

CHECKS = {
    "structure": structure.CHECK,
    "trend": trend.CHECK,
    "direction": direction.CHECK,
    "shape": shape.CHECK,
    "distribution": distribution.CHECK,
    "influence": influence.CHECK,
}


class Diagnosis(Result, kind="diagnosis"):
    """Six checks of a fit, made by `diagnose`.

    Its `dataset` holds ``p_value(check)``, ``departs(check)``, ``flagged(check)``, and the
    numbers behind each plot. ``row(outlier)`` gives the outliers' positions in the table.
    ``estimate_without(parameter)`` is the fit without those that are ``left_out(outlier)``.
    ``headline`` and ``headline_without`` hold the neighbours' correlation, the share and the fading
    distance, with and without the outliers.
    """

    @property
    def fit(self) -> Fit:
        """The fit that was checked."""
        return cast(Fit, self._source)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each check."""
        found = findings(self, self._data)
        table = {
            "Flagged": [finding.flagged for finding in found],
            "p": self._data["p_value"].values,
            "Verdict": [finding.sentence for finding in found],
            "Try next": [finding.code for finding in found],
        }
        return cautioned(
            pd.DataFrame(table, pd.Index(list(CHECKS), name="Check"), copy=True), shared_notes(self)
        )

    def _anonymous(self) -> xr.Dataset:
        return disclosure.anonymous(self._data)

    def _panels(self) -> dict[str, canvas.Panel]:
        return panels(self, self._data)

    def _describe(self) -> Summary:
        data = self._data
        about = Description.of(self)
        facts = {"Records": f"{about.n_points:,}", **Settings.of(self).facts()}
        facts |= {"A departure is shown at": f"p ≤ {LEVEL:g}", "Seed": str(data.seed)}
        if data.n_tested < 0.9 * about.n_points:
            facts["Trend, direction and shape tested on"] = f"{data.n_tested:,} records"
        tables = {}
        if data.n_outliers:
            caption = "Estimates with and without the records that stand out"
            tables[caption] = without_outliers.table(data, findings_of(self.fit))
        if data.n_outliers and "row" in data:
            positions = {"Position, for iloc": list(map(str, data["row"].values))}
            tables["The records that stand out"] = outlying_records(self).assign(**positions)
        count = int(data["flagged"].sum())
        title = f"Checks of the fit to {about.name}: {count or 'none'} of {len(CHECKS)} flagged"
        return Summary(title, facts, tables, findings=findings(self, data), open_tables=2)


def _found(check: str, diagnosis: Diagnosis, data: xr.Dataset) -> Found:
    return Found(
        p_value=data["p_value"].sel(check=check).item(),
        departs=data["departs"].sel(check=check).item(),
        flagged=data["flagged"].sel(check=check).item(),
        data=data,
        fit=diagnosis.fit,
    )


def verdict(check: str, diagnosis: Diagnosis, data: xr.Dataset) -> Verdict:
    """Put one check into words, as far as `data`, all or part of the diagnosis's dataset, tells."""
    return CHECKS[check].verdict(_found(check, diagnosis, data))


def limitations(diagnosis: Diagnosis) -> list[str]:
    """Return a manuscript's sentence on each departure, flagged or not."""
    said = []
    data = anonymous(diagnosis)
    for name, check in CHECKS.items():
        found = _found(name, diagnosis, data)
        if found.departs or (name == "influence" and data.n_outliers):
            said.append(check.limitation(found))
    return list(filter(None, said))


def on_influence(diagnosis: Diagnosis) -> str:
    """Return an opening's sentence on the records that decide the answer, if there are any."""
    found = _found("influence", diagnosis, anonymous(diagnosis))
    if found.flagged:
        return influence.limitation(found, Tense.PRESENT)
    return ""


def findings(diagnosis: Diagnosis, data: xr.Dataset) -> list[Finding]:
    """Return every check's verdict, from all or part of a diagnosis's dataset."""
    found = []
    for check in CHECKS:
        one = _found(check, diagnosis, data)
        said = CHECKS[check].verdict(one)
        name = check.capitalize()
        found.append(Finding(name, one.flagged, said.sentence, said.code, said.advice, one.departs))
    return found


def panels(diagnosis: Diagnosis, data: xr.Dataset) -> dict[str, canvas.Panel]:
    """Return each check's plot, from all or part of a diagnosis's dataset."""
    changes = without_outliers.changes(data, findings_of(diagnosis.fit))
    return {check: partial(check_plots.draw, check, data, changes) for check in CHECKS}


def outlying_records(diagnosis: Diagnosis) -> pd.DataFrame:
    """Return the records that stand out, by their place in the table. This needs the data."""
    data = data_of(diagnosis)
    sample = cast(Sample, chain_of(diagnosis)["sample"])
    points = data_of(sample).indexes["point"].get_indexer(data["row"].values)
    if "formula" in data.attrs:  # otherwise the outcome may have been weighted
        columns = {"Value": data_of(sample)["outcome"].values[points]}
    elif Description.of(sample).residuals:
        columns = {"Residual": sample.values[points]}
    else:
        columns = {"Value": sample.values[points]}
    if "n_heaps" not in data.attrs:
        columns["Standard errors from expected"] = data["deviation"].values.round(1)
    if not data["left_out"].all():
        columns["Left out"] = np.where(data["left_out"].values, "yes", "no")
    return pd.DataFrame(columns, row_names(sample, points))


def diagnose(
    fit: Fit, *, rng: validation.Seed = None, progress: batches.Progress = True
) -> Diagnosis:
    """Check what a fit and its intervals assume.

    ================ ==================================================================
    ``structure``    Is there any?
    ``trend``        Do the values drift across the region, more than correlation explains?
    ``direction``    Does the range depend on the direction?
    ``shape``        Does the model's curve suit the bins?
    ``distribution`` Are the decorrelated residuals Gaussian, and would a logarithm help?
    ``influence``    Does the most extreme record, or a heap at one location, decide the answer?
    ================ ==================================================================

    A departure is flagged if it changes the answer and has a remedy that is not yet applied. Any
    other is noted.

    Parameters
    ----------
    fit : Fit
        A fit by any method, usable or not.
    rng : int or numpy.random.Generator, optional
        The seed of the first plot's permutations. No p-value and no flag depends on it.
    progress
        As for `bootstrap`.

    Returns
    -------
    Diagnosis
        Each check's p-value, its verdict in words, and its plot.

    See Also
    --------
    report : Run these checks as a part of the whole analysis.

    Notes
    -----
    The checks are made at REML's optimum, whatever the fit's method. Structure has the level 0.05,
    and each of the others has 0.03. :doc:`/docs/methods/checks` defines every test.

    References
    ----------
    * D'Agostino R, Pearson ES (1973). Tests for departure from normality.
      https://doi.org/10.1093/biomet/60.3.613
    * Rosner B (1983). Percentage points for a generalized ESD many-outlier procedure.
      https://doi.org/10.1080/00401706.1983.10487848

    Examples
    --------
    This field gets a steady rise towards the east.

    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> tilted = vs.Sample(sample.coords, sample.values + sample.coords[:, 0] / 100)
    >>> checks = vs.diagnose(vs.fit(vs.variogram(tilted)), rng=1).dataset
    >>> checks["check"].values[checks["flagged"]].tolist()
    ['trend']
    """
    validation.instance(fit, Fit, "vs.fit(vario); a bootstrap's is boot.fit")
    seed = validation.seed(rng)
    results = []
    with batches.reporting(progress, "Checks") as report, single_blas_thread():
        subject = Subject(fit, seed)
        for done, check in enumerate(CHECKS.values(), 1):
            report(done, len(CHECKS) + 1)
            results.append(check.test(subject))

    variables = {
        "flagged": ("check", [result.flagged for result in results]),
        "departs": ("check", [result.departs for result in results]),
        "p_value": ("check", [result.p_value for result in results]),
    }
    parts = [xr.Dataset(variables, {"check": list(CHECKS), "parameter": list(PARAMETERS)})]
    attrs = inherited(fit)
    for result in results:
        parts.append(result.data)
        attrs |= result.data.attrs
    data = xr.merge(parts, compat="override", join="exact", combine_attrs="drop")
    return build(Diagnosis, data.assign_attrs(attrs, seed=seed), fit)
