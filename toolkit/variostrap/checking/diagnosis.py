"""Check the assumptions behind a fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import batches, validation
from ..core.base.result import Result
from ..core.cautions import Caution
from ..core.display import canvas
from ..core.display.labels import Tense
from ..core.display.summary import Finding, Summary
from ..core.fit.fit_result import Fit
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.models import PARAMETERS
from ..core.numerics.threads import single_blas_thread
from ..core.sample.records import Description
from . import (
    check_plots,
    direction,
    distribution,
    influence,
    shape,
    structure,
    trend,
    without_outliers,
)
from .check import LEVEL, Found, Verdict
from .evidence import Evidence
from .subject import Subject

CHECKS = {
    "structure": structure.CHECK,
    "trend": trend.CHECK,
    "direction": direction.CHECK,
    "shape": shape.CHECK,
    "distribution": distribution.CHECK,
    "influence": influence.CHECK,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(Result):
    """Six checks of a fit, made by `diagnose`.

    Its `dataset` holds ``p_value(check)``, ``departs(check)``, ``flagged(check)``, and the
    numbers behind each plot. ``row(outlier)`` gives the outliers' positions in the table.
    ``estimate_without(parameter)`` is the fit without those that are ``left_out(outlier)``.
    ``headline`` and ``headline_without`` hold the neighbours' correlation, the share and the fading
    distance, with and without the outliers.

    Attributes
    ----------
    fit : Fit
        The fit that was checked.
    """

    fit: Fit
    seed: int
    p_values: Floats  # by check, as the next two are
    departs: Array
    flagged: Array
    evidence: Evidence
    earlier: xr.Dataset | None = None  # any further variables that it was saved with

    @property
    def about(self) -> Description:
        """What is known of the sample."""
        return self.fit.about

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of the fit."""
        return self.fit.cautions

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each check."""
        findings = self.findings()
        table = {
            "Flagged": self.flagged,
            "p": self.p_values,
            "Verdict": [finding.sentence for finding in findings],
            "Try next": [finding.code for finding in findings],
        }
        return pd.DataFrame(table, pd.Index(list(CHECKS), name="Check"), copy=True)

    def without_data(self) -> Self:
        """Return the checks without their records, and with rounder numbers."""
        evidence = self.evidence.without_data(self.about.n_points)
        return replace(self, fit=self.fit.without_data(), evidence=evidence, earlier=None)

    def found(self, check: str) -> Found:
        """Return the result of one check."""
        index = list(CHECKS).index(check)
        return Found(
            p_value=float(self.p_values[index]),
            departs=bool(self.departs[index]),
            flagged=bool(self.flagged[index]),
            evidence=self.evidence,
            fit=self.fit,
        )

    def verdict(self, check: str) -> Verdict:
        """Put one check into words."""
        return CHECKS[check].verdict(self.found(check))

    def findings(self) -> list[Finding]:
        """Return every check's verdict, as a display has it."""
        findings = []
        for check in CHECKS:
            found = self.found(check)
            sentence, code, advice, _ = self.verdict(check)
            name = check.capitalize()
            findings.append(Finding(name, found.flagged, sentence, code, advice, found.departs))
        return findings

    def limitations(self) -> list[str]:
        """Return a manuscript's sentence on each departure, flagged or not."""
        sentences = []
        for name, check in CHECKS.items():
            found = self.found(name)
            if found.departs or (name == "influence" and self.evidence.influence.n_outliers):
                sentences.append(check.limitation(found))
        return list(filter(None, sentences))

    def on_influence(self) -> str:
        """Return an opening's sentence on the records that decide the answer, if there are any."""
        found = self.found("influence")
        if found.flagged:
            return influence.limitation(found, Tense.PRESENT)
        return ""

    def outlying_records(self) -> pd.DataFrame:
        """Return the records that stand out, by their place in the table. This needs the data."""
        outliers = self.evidence.influence
        sample = self.fit.variogram.sample
        points = pd.Index(sample.positions).get_indexer(pd.Index(outliers.row))
        if self.about.formula:  # otherwise the outcome may have been weighted
            columns = {"Value": sample.outcome[points]}
        elif self.about.residuals:
            columns = {"Residual": sample.values[points]}
        else:
            columns = {"Value": sample.values[points]}
        if outliers.deviation is not None and not outliers.n_heaps:
            columns["Standard errors from expected"] = outliers.deviation.round(1)
        if outliers.left_out is not None and not outliers.left_out.all():
            columns["Left out"] = np.where(outliers.left_out, "yes", "no")
        return pd.DataFrame(columns, sample.row_names(points))

    def _labelled(self) -> xr.Dataset:
        variables = {
            "flagged": ("check", self.flagged),
            "departs": ("check", self.departs),
            "p_value": ("check", self.p_values),
        }
        attrs = self.fit.attrs() | {"seed": self.seed}
        for record in self.evidence:
            variables |= record.variables()
            attrs |= record.attrs()
        coords = {"check": list(CHECKS), "parameter": list(PARAMETERS)}
        return xr.Dataset(variables, coords, attrs).assign(self.earlier or {})

    def _panels(self) -> dict[str, canvas.Panel]:
        return {
            check: partial(check_plots.draw, check, self.evidence, self.fit, flagged=flagged)
            for check, flagged in zip(CHECKS, self.flagged, strict=True)
        }

    def _describe(self) -> Summary:
        about = self.about
        outliers = self.evidence.influence
        facts = {"Records": f"{about.n_points:,}", **self.fit.settings.facts()}
        facts |= {"A departure is shown at": f"p ≤ {LEVEL:g}", "Seed": str(self.seed)}
        if outliers.n_tested < 0.9 * about.n_points:
            facts["Trend, direction and shape tested on"] = f"{outliers.n_tested:,} records"
        tables = {}
        if outliers.n_outliers:
            caption = "Estimates with and without the records that stand out"
            tables[caption] = without_outliers.table(outliers, self.fit)
        if outliers.n_outliers and outliers.row is not None:
            positions = {"Position, for iloc": list(map(str, outliers.row))}
            tables["The records that stand out"] = self.outlying_records().assign(**positions)
        findings = self.findings()
        if any(finding.code for finding in findings):
            facts["In the code"] = "write your own names for this fit and for its table"
        count = int(self.flagged.sum())
        return Summary(
            title=f"Checks of the fit to {about.name}: {count or 'none'} of {len(CHECKS)} flagged",
            facts=facts,
            tables=tables,
            cautions=self.cautions,
            findings=findings,
            open_tables=2,
        )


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

    p_values, departs, flagged, records = zip(*results, strict=True)
    return Diagnosis(
        fit=fit,
        seed=seed,
        p_values=np.array(p_values),
        departs=np.array(departs),
        flagged=np.array(flagged),
        evidence=Evidence(*records),
    )
