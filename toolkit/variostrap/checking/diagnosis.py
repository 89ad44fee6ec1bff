"""Check the assumptions behind a fit."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Result,
    batches,
    build,
    cautioned,
    chain_of,
    data_of,
    inherited,
    shared_notes,
    validation,
)
from ..display import Summary, canvas, check_plots
from ..display.summary import Finding
from ..fitting import Fit, Settings, findings_of
from ..numerics import PARAMETERS, single_blas_thread
from ..sample import Description, Sample
from ..sample.sample import row_names
from . import influence
from .examination import CHECKS, LEVEL, Examination
from .verdicts import verdict


class Diagnosis(Result, kind="diagnosis"):
    """Six checks of a fit, made by `diagnose`.

    Its `dataset` holds ``flagged(check)`` and ``p_value(check)``, the numbers behind each plot,
    ``row(outlier)`` with positions in the table, and ``estimate_without(parameter)``.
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
            pd.DataFrame(table, pd.Index(CHECKS, name="Check"), copy=True), shared_notes(self)
        )

    def _anonymous(self) -> xr.Dataset:
        data = self._data.drop_dims(["outlier", "rank"], errors="ignore")
        if not data.n_outliers:
            return data
        # Exact estimates with and without one record would give its value.
        for name in {"estimate", "headline"} & data.keys():
            pairs = zip(data[name].values, data[f"{name}_without"].values, strict=True)
            rough = [_roughly(before, after) for before, after in pairs]
            data = data.assign({f"{name}_without": (data[name].dims, rough)})
        return data

    def _panels(self) -> dict[str, canvas.Panel]:
        return panels(self, self._data)

    def _describe(self) -> Summary:
        data, about, tables = self._data, Description.of(self), {}
        facts = {"Points": f"{about.n_points:,}", **Settings.of(self).facts()}
        facts |= {"A fault is flagged at": f"p ≤ {LEVEL:g}", "Seed": str(data.seed)}
        if data.n_tested < 0.9 * about.n_points:
            facts["Trend, direction and shape tested on"] = f"{data.n_tested:,} records"
        if data.n_outliers:
            caption = "Estimates with and without the records that stand out"
            tables[caption] = influence.table(data, findings_of(self.fit))
        if data.n_outliers and "row" in data:
            positions = {"Position, for iloc": list(map(str, data["row"].values))}
            tables["The records that stand out"] = outlying_records(self).assign(**positions)
        count = int(data["flagged"].sum())
        title = f"Checks of the fit to {about.name}: {count or 'none'} of {len(CHECKS)} flagged"
        return Summary(title, facts, tables, findings=findings(self, data), open_tables=2)


def findings(diagnosis: Diagnosis, data: xr.Dataset) -> list[Finding]:
    """Return what each check found, as far as `data`, all or part of its dataset, tells."""
    found = []
    for check, flagged in zip(CHECKS, data["flagged"].values, strict=True):
        said = verdict(check, data, diagnosis.fit)
        found.append(
            Finding(check.capitalize(), bool(flagged), said.sentence, said.code, said.advice)
        )
    return found


def panels(diagnosis: Diagnosis, data: xr.Dataset) -> dict[str, canvas.Panel]:
    """Return each check's plot, from all or part of a diagnosis's dataset."""
    changes = influence.changes(data, findings_of(diagnosis.fit))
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
    columns["Standard errors from expected"] = data["deviation"].values.round(1)
    return pd.DataFrame(columns, row_names(sample, points))


def _roughly(before: float, after: float) -> float:
    """Return `after` to about two digits."""
    if 0 < before < 2 * after:
        return before * np.round(after / before, 2)
    return float(f"{after:.2g}")


def diagnose(
    fit: Fit, *, rng: validation.Seed = None, progress: batches.Progress = True
) -> Diagnosis:
    """Check what a fit and its intervals assume.

    ================ ==================================================================
    ``structure``    Is there any? It is flagged if none is shown.
    ``trend``        Do the values drift across the region, more than correlation explains?
    ``direction``    Does the range depend on the direction?
    ``shape``        Does the model suit the bins, and which of the models fits best?
    ``distribution`` Are the decorrelated residuals Gaussian, and would a logarithm help?
    ``influence``    Do a few records that stand out from their neighbours move the estimates?
    ================ ==================================================================

    Parameters
    ----------
    fit : Fit
        A fit by any method, usable or not.
    rng, progress
        As for `bootstrap`.

    Examples
    --------
    >>> import variostrap as vs
    >>> fit = vs.fit(vs.variogram(vs.datasets.simulated_field(300, size=1500, rng=1)))
    >>> bool(vs.diagnose(fit, rng=1).dataset["flagged"].sel(check="trend"))
    False
    """
    validation.instance(fit, Fit, "vs.fit(vario); a bootstrap's is boot.fit")
    seed, parts = validation.seed(rng), list[xr.Dataset]()
    with batches.reporting(progress, "Checks") as report, single_blas_thread():
        examination = Examination(fit, seed)
        for check in CHECKS:
            report(len(parts) + 1, len(CHECKS) + 1)
            parts.append(getattr(examination, check)())
        ranking = examination.ranking()
    decided = {
        name: ("check", np.array([part.attrs.pop(name) for part in parts]))
        for name in ("flagged", "p_value")
    }
    attrs = inherited(fit) | {k: v for part in parts for k, v in part.attrs.items()}
    data = xr.Dataset(
        decided | {"aic_gap": ranking}, {"check": list(CHECKS), "parameter": list(PARAMETERS)}
    )
    data = xr.merge([data, *parts], compat="override", join="exact", combine_attrs="drop")
    return build(Diagnosis, data.assign_attrs(attrs, seed=seed), fit)
