"""The parts of a report, in their order."""

import re
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import TypeVar

import pandas as pd
import xarray as xr

from ..base import chain_of, data_of
from ..base.result import anonymous, panels_of, summary_of
from ..display import assumptions, canvas, journal, labels
from ..display.document import Part, Picture, Table, Text
from ..display.summary import written
from ..fitting import Known, coefficients
from ..numerics.models import FADED
from ..sample import Description
from . import answer, influence, manuscript, phrases, reportable
from .analysis import Analysis
from .cautions import cautions
from .diagnosis import Diagnosis, findings
from .examination import CHECKS

T = TypeVar("T")


def title(analysis: Analysis) -> str:
    """Return the report's title."""
    words = f"Spatial structure of {phrases.outcome(analysis)}"
    if analysis.subset:
        words += f" ({analysis.subset})"
    return words


def estimates(analysis: Analysis, write: Callable[..., T]) -> dict[str, T]:
    """Return each method's parameters, as a function of `reportable` writes them."""
    attrs = data_of(analysis.main).attrs
    return {name: write(found.parameters, attrs) for name, found in analysis.by_method.items()}


def panel(analysis: Analysis) -> canvas.Panel:
    """Return the report's figure."""
    reml, wls, source = analysis.reml, analysis.wls, analysis.with_intervals
    first = data_of(reml) if reml else None
    second = data_of(wls) if wls and wls.status == "ok" else None
    return partial(
        journal.variogram, data_of(analysis.vario), first, source.band() if source else None, second
    )


def prose(
    analysis: Analysis, seed: int, version: str, include_data: bool = False
) -> dict[str, list[Text]]:
    """Return the text of the answer, the methods, the results and the references."""
    methods = manuscript.methods(analysis, seed, version)
    grave = [Text(c.words, "caution", c.label) for c in cautions(analysis, include_data) if c.grave]
    lead = Text(answer.lead(analysis), "lead")
    works = [Text(work, "reference") for work in manuscript.references(methods)]
    return {
        "answer": [lead, *answer.absorbed(analysis), *grave, *answer.advice(analysis)],
        "methods": [Text("Methods", "heading"), Text(methods)],
        "results": [Text("Results", "heading"), Text(manuscript.results(analysis))],
        "references": [Text("References", "heading"), *works],
    }


class Contents:
    """The whole report, in `parts`. Without a `dpi` it has no figures."""

    def __init__(
        self, analysis: Analysis, seed: int, version: str, *, include_data: bool, dpi: int | None
    ) -> None:
        self._analysis, self._dpi, self._tables, self._figures = analysis, dpi, count(1), count(1)
        text = prose(analysis, seed, version, include_data)
        records = Description.of(analysis.vario).n_points
        facts = f"{records:,} records · variostrap {version} · seed {seed}"
        self.parts: list[Part] = [
            Text(title(analysis), "title"),
            Text(facts, "subtitle"),
            *text["answer"],
        ]
        self._estimates()
        self.parts += [*text["methods"], *text["results"]]
        self._regression(include_data)
        self._groups()
        if diagnosis := analysis.diagnosis:
            self._checks(diagnosis, data_of(diagnosis) if include_data else anonymous(diagnosis))
        if include_data and (sample := chain_of(analysis.vario).get("sample")):
            self._figure("The records.", [panels_of(sample)["map"]], (5.5, 4.5))
        if notes := [c for c in cautions(analysis, include_data) if not c.grave]:
            self.parts += [
                Text("Cautions", "heading"),
                *(Text(c.words, "caution", c.label) for c in notes),
            ]
        self.parts += text["references"]

    def _table(self, caption: str, cells: pd.DataFrame) -> None:
        caption += " A dash marks what the data do not determine." * bool(
            (cells == "–").any(axis=None)
        )
        self.parts.append(Table(Text(caption, label=f"Table {next(self._tables)}."), cells))

    def _figure(self, caption: str, panels: list[canvas.Panel], size: tuple[float, float]) -> None:
        if self._dpi:
            figure, label = canvas.arrange(panels, 3, size), f"Figure {next(self._figures)}."
            png = canvas.png(figure, small=self._dpi < 300, dpi=self._dpi)
            self.parts.append(
                Picture(
                    Text(caption, label=label), png, min(figure.get_figwidth(), journal.SIZE[0])
                )
            )

    def _estimates(self) -> None:
        analysis, subject = self._analysis, phrases.subject(self._analysis)
        cells = pd.DataFrame(estimates(analysis, reportable.cells))
        cells = cells.rename(columns={"WLS": "WLS with bootstrap"} if analysis.boot else {})
        caption = f"The semi-variogram of {subject}: estimates, with 95% intervals."
        if analysis.reml and analysis.wls:
            caption += " Report REML's; least squares (WLS) is for comparison."
        if analysis.findings.neighbours is not None:
            caption += (
                " These parameters describe a field without end, so the structured share can be "
                "larger and less certain than the share of the study area's variance."
            )
        parameters = analysis.findings.parameters
        if (
            parameters["practical_range"].known is Known.ESTIMATE
            and parameters["rsv"].lower < FADED
        ):
            caption += " The practical range shrinks to 0 as the structured share nears 5%."
        if Description.of(analysis.vario).residuals == "studentized":
            caption += " Variances are relative to the residual variance of least squares."
        self._table(caption, cells)
        caption = (
            f"Empirical and fitted semi-variograms of {subject}. Larger circles hold more pairs."
        )
        if analysis.with_intervals:
            source = "REML's" if analysis.reml else "the bootstrap's"
            caption += f" The shading is {source} pointwise 95% band."
        self._figure(caption, [panel(analysis)], journal.SIZE)

    def _regression(self, include_data: bool) -> None:
        reml = self._analysis.reml
        if reml is None or coefficients.count(data_of(reml)) == 1:
            return
        data = data_of(reml) if include_data else anonymous(reml)
        if not data.sizes["term"]:  # a caution says that all are withheld
            return
        table = coefficients.table(data)
        level = r"(?:(?:C|factor)\(([^(),]*)[^[]*)?\[(?:T\.)?(.*?)\]"
        estimates = [labels.with_interval(*row) for row in table.to_numpy()[:, [0, 2, 3]]]
        cells = {
            "Estimate (95% interval)": estimates,
            "p": coefficients.headed(table)["p"].to_numpy(),
        }
        terms = [re.sub(level, r"\1 (\2)", term) for term in table.index]
        caption = "The regression, by REML, allowing for the spatial correlation."
        if "n_withheld" in data.attrs:
            caption += " Coefficients that rest on fewer than five records are withheld."
        self._table(caption, pd.DataFrame(cells, terms))

    def _groups(self) -> None:
        if groups := self._analysis.groups:
            summary = summary_of(groups)
            self.parts += [Text("Groups", "heading"), Text(f"{summary.title}.")]
            for caption, table in summary.tables.items():
                self._table(f"{caption}.", table.iloc[:3].T)
            caption = "The groups' semi-variograms, and their structured shares with 95% intervals."
            self._figure(caption, list(panels_of(groups).values())[:2], (3.35, 2.7))

    def _checks(self, diagnosis: Diagnosis, data: xr.Dataset) -> None:
        self.parts.append(Text("Checks", "heading"))
        advised = False
        for name, flagged, sentence, code in findings(diagnosis, data):
            self.parts.append(
                Text(sentence, "caution" if flagged else "body", f"{name}{', flagged' * flagged}.")
            )
            if code and code not in ("fit.interval()", "fit.correlogram()"):
                self.parts.append(Text(code, "code"))
                advised = True
        if advised:
            rows = (
                f"the rows of your table with {subset}"
                if (subset := self._analysis.subset)
                else "your table"
            )
            self.parts.append(Text(f"In this code, fit is report.fit, and table is {rows}."))
        if data.n_outliers:
            cells = influence.table(data, self._analysis.findings)
            if len(cells):
                self._table("Estimates with and without the records that stand out.", cells)
        if data.n_outliers and "row" in data:
            caption = "The records that stand out"
            self._table(f"{caption}.", written(summary_of(diagnosis).tables[caption]))
        self._figure(
            "The six checks.", [partial(assumptions.draw, k, data) for k in CHECKS], (2.9, 2.4)
        )
