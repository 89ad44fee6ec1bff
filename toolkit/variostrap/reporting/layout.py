"""The parts of a report, in their order."""

from collections.abc import Iterable
from functools import partial
from itertools import count

import pandas as pd

from ..checking import without_outliers
from ..core.display import canvas, labels
from ..core.display.summary import written
from ..core.fit import reportable
from ..core.numerics.thin_bins import may_end
from ..likelihood.coefficients import Coefficients
from . import answer_text, estimates_table, journal, methods_text, opening, phrases
from .analysis import Analysis
from .document import Part, Picture, Tabulated, Text
from .group_section import Groups
from .opening import cautions

_MOST_LEVELS = 12  # of one covariate; more would fill the page


def regression(analysis: Analysis, found: Coefficients) -> tuple[str, pd.DataFrame]:
    """Return the caption and the cells of REML's coefficients, all or those that may be shared."""
    table = found.table()
    table["label"] = found.term if found.term_label is None else found.term_label
    table["covariate"] = found.term if found.term_covariate is None else found.term_covariate
    rows = []
    names = []
    for covariate, terms in table.groupby("covariate", sort=False):
        if len(terms) > _MOST_LEVELS:
            names.append(labels.aside(str(covariate), f"{len(terms):,} coefficients"))
            rows.append(["not listed", ""])
            continue
        for term in terms.itertuples():
            names.append(term.label)
            estimate = labels.with_interval(term.estimate, term.lower, term.upper)
            rows.append([estimate, labels.p_cell(term.p_value)])

    heading = "Risk difference" if analysis.binary else "Coefficient"
    unit = analysis.vario.about.value_unit
    outcome = labels.aside(phrases.outcome(analysis), unit, link="in")
    caption = f"The regression of {outcome}, by REML, allowing for the spatial correlation."
    if analysis.binary:
        caption += " The model is linear, so a coefficient of 0.01 is one percentage point of risk."
    for covariate, level in (analysis.vario.about.references or {}).items():
        if level is not None:
            caption += f" The reference category of {covariate} is “{level}”."
        elif covariate in table["covariate"].values:
            caption += f" The reference category of {covariate} is not listed."
    if found.n_withheld:
        caption += " Coefficients that rest on fewer than five records are withheld."
    return (caption, pd.DataFrame(rows, names, [f"{heading} (95% interval)", "p"]))


def title(analysis: Analysis) -> str:
    """Return the report's title."""
    return f"Spatial structure of {phrases.outcome_in_the_subset(analysis)}"


def panel(analysis: Analysis) -> canvas.Panel:
    """Return the report's figure. It is made to be published, so thin bins are pooled."""
    reml = analysis.reml.without_data() if analysis.reml else None
    wls = analysis.wls if analysis.wls and analysis.wls.status == "ok" else None
    return partial(journal.variogram, analysis.vario.without_data(), reml, wls)


def _is_a_caution(part: Part) -> bool:
    return isinstance(part, Text) and part.role == "caution"


class Contents:
    """The whole report, as the `parts` of its `sections`. Without a `dpi` it has no figures.

    Its `prose` is the text of the answer, the methods, the results and the references.
    """

    def __init__(
        self, analysis: Analysis, seed: int, version: str, *, include_data: bool, dpi: int | None
    ) -> None:
        self._analysis = analysis
        self._include_data = include_data
        self._dpi = dpi
        self._tables = count(1)
        self._figures = count(1)
        self._cited: dict[str, list[str]] = {}  # the labels of each topic's tables and figures
        self._cautions = cautions(analysis, include_data)
        self.title = title(analysis)
        self.subject = phrases.subject(analysis)

        # These are numbered as they are made, and so come before the text that cites them.
        estimates = self._estimates()
        regression = self._regression()
        groups = self._groups()
        map_of_records = self._map()

        answer = self._answer()
        manuscript = [
            Text("Methods", "heading"),
            *map(Text, methods_text.methods(analysis, seed, version)),
            Text("Results", "heading"),
            Text(answer_text.results(analysis, self._cited)),
        ]
        works = [Text(work, "reference") for work in methods_text.references(analysis)]
        references = [Text("References", "heading"), *works]
        self.prose = [*answer, *manuscript, *references]

        records = analysis.vario.about.n_points
        facts = f"{records:,} records · variostrap {version} · seed {seed}"
        self.sections: dict[str, list[Part]] = {
            "title": [Text(self.title, "title"), Text(facts, "subtitle")],
            "answer": [*answer, *estimates],
            "manuscript": [*manuscript, *regression],
            "groups": groups,
            "map": map_of_records,
            "checks": self._checks(),
            "cautions": self._other_cautions(),
            "references": [*references],
        }

    @property
    def parts(self) -> list[Part]:
        """All parts, in their order."""
        return [part for section in self.sections.values() for part in section]

    @property
    def manuscript(self) -> list[Part]:
        """The parts that a journal may see. They hold no advice."""
        names = ("title", "answer", "manuscript", "groups", "map", "references")
        parts = [part for name in names for part in self.sections[name]]
        return [part for part in parts if not _is_a_caution(part)]

    @property
    def notes_for_the_author(self) -> list[Part]:
        """The other parts."""
        beside_the_answer = filter(_is_a_caution, self.sections["answer"])
        return [*beside_the_answer, *self.sections["checks"], *self.sections["cautions"]]

    def _label(self, topic: str, label: str) -> str:
        self._cited.setdefault(topic, []).append(label)
        return f"{label}."

    def _table(self, topic: str, caption: str, cells: pd.DataFrame) -> Tabulated:
        name = f"Table {next(self._tables)}"
        if (cells == reportable.DASH).any(axis=None):
            caption += f" In {name}, a dash marks what the data do not determine."
        label = self._label(topic, name)
        return Tabulated(Text(caption, label=label), cells)

    def _figure(
        self, topic: str, caption: str, panels: Iterable[canvas.Panel], size: tuple[float, float]
    ) -> list[Picture]:
        label = self._label(topic, f"Figure {next(self._figures)}")
        if not self._dpi:
            return []
        figure = canvas.arrange(list(panels), 3, size)
        png = canvas.png(figure, small=self._dpi < 300, dpi=self._dpi)
        inches = min(figure.get_figwidth(), journal.SIZE[0])
        return [Picture(Text(caption, label=label), png, inches)]

    def _answer(self) -> list[Text]:
        analysis = self._analysis
        cautions = [
            Text(one.words, "caution", one.label)
            for one in self._cautions
            if one.is_beside_the_answer
        ]
        lead = Text(opening.lead(analysis), "lead")
        return [lead, *opening.absorbed(analysis), *cautions, *opening.advice(analysis)]

    def _caption_of_the_estimates(self) -> str:
        analysis = self._analysis
        findings = analysis.findings
        is_anisotropic = analysis.main.settings.anisotropic
        caption = f"The spatial structure of {self.subject}."
        if analysis.reml and estimates_table.has_least_squares(analysis):
            caption += " REML is the main analysis, and least squares (WLS) is for comparison."
        if findings.neighbours is not None:
            apart = phrases.rough_distance(analysis, findings.neighbour_distance)
            caption += f" Neighbours are typically {apart} apart."
        if is_anisotropic:
            caption += " REML's distances are those in the longest direction."
        if analysis.vario.about.residuals == "studentized":
            caption += " Variances are relative to the residual variance of least squares."
        if any(row.is_unstable for row in estimates_table.parameter_rows(analysis).values()):
            caption += " A starred error hangs on a few extreme replicates."
        return caption

    def _estimates(self) -> list[Part]:
        analysis = self._analysis
        subject = self.subject
        cells = estimates_table.cells(analysis)
        table = self._table("estimates", self._caption_of_the_estimates(), cells)
        caption = (
            f"Empirical and fitted semi-variograms of {subject}. Larger circles hold more pairs."
        )
        if not may_end(analysis.vario.bins.counts).all():
            caption += " Bins of fewer than five pairs are pooled with their neighbours."
        if analysis.reml and analysis.reml.settings.anisotropic:
            caption += (
                " Each pair's distance is converted to its equivalent in the longest direction."
            )
        if analysis.reml:
            caption += " The shading is REML's pointwise 95% band."
        return [table, *self._figure("estimates", caption, [panel(analysis)], journal.SIZE)]

    def _regression(self) -> list[Part]:
        reml = self._analysis.reml
        if reml is None or reml.regression is None or reml.regression.count == 1:
            return []
        found = reml.regression if self._include_data else reml.regression.without_data()
        if not len(found.term):  # a caution says that all are withheld
            return []
        return [self._table("regression", *regression(self._analysis, found))]

    def _groups(self) -> list[Part]:
        if self._analysis.groups is None:
            return []
        groups = Groups(self._analysis.groups)
        caption = (
            "Each group by REML, with 95% intervals. The p-value is that of its test for spatial "
            "structure."
        )
        parts: list[Part] = [Text("Groups", "heading")]
        parts.append(self._table("groups", caption, groups.estimates()))
        differences = groups.differences()
        if differences is not None:
            caption = f"Differences, with 95% intervals. {groups.footing()}"
            parts.append(self._table("groups", caption, differences))
        caption = (
            "The groups' semi-variograms, and their estimates with 95% intervals. An arrow marks "
            "an open bound."
        )
        curves, estimates = groups.panels()
        panels = [curves, estimates]
        if self._analysis.groups_reveal_records and not self._include_data:
            caption = "The groups' estimates with 95% intervals. An arrow marks an open bound."
            panels = [estimates]
        return [*parts, *self._figure("groups", caption, panels, (3.35, 2.7))]

    def _checks(self) -> list[Part]:
        checked = self._analysis.diagnosis
        if checked is None:
            return []
        if not self._include_data:
            checked = checked.without_data()
        outliers = checked.evidence.influence
        parts: list[Part] = [Text("Checks", "heading")]
        for found in checked.findings():
            words = f"{found.sentence} {found.advice}".strip()
            if found.flagged:
                parts.append(Text(words, "caution", f"{found.name}, flagged."))
            else:
                parts.append(Text(words, "body", f"{found.name}."))
        if self._analysis.unsound:
            words = f"REML stands alone, because {self._analysis.unsound}."
            parts.append(Text(words, "body", "Method."))
        shown: list[Part] = []
        cells = without_outliers.table(outliers, checked.fit)
        if outliers.n_outliers and len(cells):
            caption = "Estimates with and without the records that the check of influence left out."
            shown.append(self._table("checks", caption, cells))
        if outliers.n_outliers and outliers.row is not None:
            records = written(checked.outlying_records())
            shown.append(self._table("checks", "The records that stand out.", records))
        panels = checked._panels().values()
        shown += self._figure("checks", "The six checks.", panels, (2.9, 2.4))
        citation = answer_text.citation(self._cited, "checks", "the evidence for these checks")
        return [*parts, *map(Text, citation), *shown]

    def _map(self) -> list[Part]:
        sample = self._analysis.vario.source
        if sample is None or not self._include_data:
            return []
        return [*self._figure("map", "The records.", [sample._panels()["map"]], (5.5, 4.5))]

    def _other_cautions(self) -> list[Part]:
        found = [one for one in self._cautions if not one.is_beside_the_answer]
        if not found:
            return []
        return [Text("Cautions", "heading"), *(Text(c.words, "caution", c.label) for c in found)]
