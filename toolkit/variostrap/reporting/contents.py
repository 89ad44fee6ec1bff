"""The parts of a report, in their order."""

import re
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

from ..base import chain_of, data_of
from ..base.result import anonymous, panels_of, summary_of
from ..display import assumptions, canvas, journal, labels
from ..display.document import Part, Picture, Table, Text
from ..display.summary import written
from ..fitting import Fit, Settings, coefficients, method_of
from ..numerics import PARAMETERS
from ..resampling import Bootstrap
from ..sample import Description
from . import answer, manuscript
from .analysis import Analysis
from .diagnosis import findings, with_and_without
from .examination import CHECKS

_ORDER = (4, 5, 0, 1, 3, 2)  # what readers ask first


def title(analysis: Analysis) -> str:
    """Return the report's title."""
    return f"Spatial structure of {answer.outcome(analysis)}"


def rounded(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Return each method's estimates and bounds as text, rounded to their uncertainty."""
    pairs = {"REML": (analysis.reml, analysis.reml), "WLS": (analysis.wls, analysis.boot)}
    return {name: _rounded(fit, source) for name, (fit, source) in pairs.items() if fit}


def _rounded(fit: Fit, source: Fit | Bootstrap | None) -> pd.DataFrame:
    attrs, rows = data_of(fit).attrs, {}
    bounds = np.full((6, 2), np.nan) if source is None else source.interval().values
    values = labels.tidy(np.vstack([fit.params.values, bounds.T]), attrs)
    if method_of(fit).verdict(fit).startswith("No spatial structure"):
        values[:, [2, 5]] = np.nan  # the range of what may not exist
    values[0, values[2] == np.inf] = np.nan  # where the search stopped is no estimate
    for k in _ORDER:
        name = "Structured share (%)" if k == 4 else labels.parameter(PARAMETERS[k], attrs)
        name += ", fixed" * (PARAMETERS[k] in Settings.of(fit).fixed)
        rows[name] = labels.rounded(values[0, k], values[1, k], values[2, k], 100 if k == 4 else 1)
    return pd.DataFrame(rows, ["estimate", "95% lower", "95% upper"]).T


def _cell(estimate: str, lower: str, upper: str) -> str:
    if lower == "n/a" or lower == upper:
        return "–" if estimate == "n/a" else estimate
    if upper == "∞" and estimate == "n/a":
        return "–" if lower == "0" else f"at least {lower}"
    return f"{lower} to {upper}" if estimate == "n/a" else f"{estimate} ({lower} to {upper})"


def _estimates(analysis: Analysis) -> Table:
    names = {"REML": "REML", "WLS": "WLS with bootstrap" if analysis.boot else "WLS"}
    cells = {
        names[method]: pd.Series([_cell(*row) for row in table.to_numpy()], table.index)
        for method, table in rounded(analysis).items()
    }
    table = pd.DataFrame(cells)
    dash = " A dash marks what the data do not determine." * bool((table == "–").any(axis=None))
    words = (
        f"The semi-variogram of {answer.outcome(analysis)}: estimates, with 95% intervals.{dash}"
    )
    return Table(Text(words, label="Table 1."), table)


def panel(analysis: Analysis) -> canvas.Panel:
    """Return the report's figure."""
    reml, wls, source = analysis.reml, analysis.wls, analysis.with_intervals
    curves = [
        data_of(fit) if fit else None for fit in (reml, wls if wls and wls.status == "ok" else None)
    ]
    return partial(
        journal.variogram,
        data_of(analysis.vario),
        curves[0],
        source.band() if source else None,
        curves[1],
    )


def _picture(label: str, words: str, figure: "canvas.Figure", dpi: int) -> Picture:
    png = canvas.png(figure, small=dpi < 300, dpi=dpi)
    return Picture(Text(words, label=label), png, min(figure.get_figwidth(), journal.SIZE[0]))


def cautions(analysis: Analysis, include_data: bool = False) -> list[tuple[str, str]]:
    """Return each caution once, with what it is about. The answer has taken up the verdicts."""
    about = {
        "The data.": analysis.vario,
        "REML.": analysis.reml,
        "WLS.": analysis.boot or analysis.wls,
    }
    said = {method_of(fit).verdict(fit) for fit in (analysis.reml, analysis.wls) if fit}
    found: dict[str, str] = {}
    for label, result in about.items():
        for note in [note for note in (result.notes if result else ()) if note not in said]:
            found.setdefault(note if include_data else _without_records(note), label)
    for part, why in analysis.failures.items():
        for verdict in filter(None, said):
            why = why.replace(f"{verdict} ", "")
        if part != "REML":
            found[why] = f"{part} gave no result."
    if analysis.groups:
        names = tuple(f"{name}: " for name in data_of(analysis.groups)["group"].values)
        found |= {note: "Groups." for note in analysis.groups.notes if not note.startswith(names)}
    return [(label, note) for note, label in found.items()]


def _without_records(note: str) -> str:
    code = (
        r"^(Column .*?), (line|row) .*: \S+ stands out like a code for a missing value (\(.*?\)).*"
    )
    general = (
        r"\1 has a value that looks like a code for a missing one \3. It was used as a number."
    )
    return re.sub(r" \(from \S+ to \S+\)", "", re.sub(code, general, note))


def prose(analysis: Analysis, seed: int, version: str) -> dict[str, list[Text]]:
    """Return the text of the answer, the methods, the results and the references."""
    methods = manuscript.methods(analysis, seed, version)
    return {
        "answer": [Text(answer.lead(analysis), "lead"), *answer.advice(analysis)],
        "methods": [Text("Methods", "heading"), Text(methods)],
        "results": [Text("Results", "heading"), Text(manuscript.results(analysis))],
        "references": [Text("References", "heading")]
        + [Text(work, "reference") for work in manuscript.references(methods)],
    }


def parts(
    analysis: Analysis, seed: int, version: str, *, include_data: bool, dpi: int | None
) -> list[Part]:
    """Return the whole report. Without a `dpi` it has no figures."""
    text, about = prose(analysis, seed, version), Description.of(analysis.vario)
    tables, figures = (map(f"{kind} {{}}.".format, count(2)) for kind in ("Table", "Figure"))
    facts = f"{about.n_points:,} records · variostrap {version} · seed {seed}"
    found: list[Part] = [Text(title(analysis), "title"), Text(facts, "subtitle"), *text["answer"]]
    found.append(_estimates(analysis))

    def draw(label: str, words: str, panels: list[canvas.Panel], size: tuple[float, float]) -> None:
        if dpi:
            found.append(_picture(label, words, canvas.arrange(panels, 3, size), dpi))

    source = "REML's" if analysis.reml else "the bootstrap's"
    band = f" The shading is {source} pointwise 95% band." * bool(analysis.with_intervals)
    words = f"Empirical and fitted semi-variograms of {answer.outcome(analysis)}."
    words += f" Larger circles hold more pairs.{band}"
    draw("Figure 1.", words, [panel(analysis)], journal.SIZE)
    found += [*text["methods"], *text["results"]]
    if analysis.reml and data_of(analysis.reml).sizes["term"] > 1:
        table = coefficients.table(data_of(analysis.reml))
        cells = {
            "Estimate (95% interval)": [
                labels.with_interval(*row) for row in table.to_numpy()[:, [0, 2, 3]]
            ],
            "p": coefficients.headed(table)["p"].to_numpy(),
        }
        caption = Text(
            "The regression, by REML, allowing for the spatial correlation.", label=next(tables)
        )
        terms = [
            re.sub(r"(?:(?:C|factor)\(([^(),]*)[^[]*)?\[(?:T\.)?(.*?)\]", r"\1 (\2)", t)
            for t in table.index
        ]
        found.append(Table(caption, pd.DataFrame(cells, terms)))
    if groups := analysis.groups:
        summary = summary_of(groups)
        found += [Text("Groups", "heading"), Text(f"{summary.title}.")]
        for heading, table in summary.tables.items():
            table = (
                table.iloc[[4, 5, 0]]
                .T.replace("n/a", "–", regex=True)
                .replace(r"^– \((.*)\)$", r"\1", regex=True)
            )
            found.append(Table(Text(f"{heading}.", label=next(tables)), table))
        words = "The groups' semi-variograms, and their structured shares with 95% intervals."
        draw(next(figures), words, list(panels_of(groups).values())[:2], (3.35, 2.7))
    if diagnosis := analysis.diagnosis:
        data = data_of(diagnosis) if include_data else anonymous(diagnosis)
        found.append(Text("Checks", "heading"))
        for name, flagged, sentence, code in findings(diagnosis, data):
            found.append(
                Text(sentence, "caution" if flagged else "body", f"{name}{', flagged' * flagged}.")
            )
            found += [Text(code, "code")] * (bool(code) and code != "fit.interval()")
        if any(isinstance(part, Text) and part.role == "code" for part in found):
            found.append(
                Text("In this code, fit is the report's fit (report.fit), and table is your table.")
            )
        if data.n_outliers:
            caption = Text(
                "Estimates with and without the records that stand out.", label=next(tables)
            )
            found.append(
                Table(
                    caption, with_and_without(data).map(lambda x: labels.number(float(f"{x:.3g}")))
                )
            )
        if "row" in data and data.n_outliers:
            caption = Text("The records that stand out.", label=next(tables))
            found.append(
                Table(caption, written(summary_of(diagnosis).tables["The records that stand out"]))
            )
        draw(
            next(figures),
            "The six checks.",
            [partial(assumptions.draw, k, data) for k in CHECKS],
            (2.9, 2.4),
        )
    if include_data and (sample := chain_of(analysis.vario).get("sample")):
        draw(next(figures), "The records.", [panels_of(sample)["map"]], (5.5, 4.5))
    if notes := cautions(analysis, include_data):
        found += [
            Text("Cautions", "heading"),
            *(Text(note, "caution", label) for label, note in notes),
        ]
    return found + text["references"]
