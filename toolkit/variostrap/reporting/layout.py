"""The parts of a report, in their order."""

from collections.abc import Iterable
from functools import partial
from itertools import count

import pandas as pd
import xarray as xr

from ..checking import diagnosis, without_outliers
from ..core.base.result import anonymous, chain_of, data_of, panels_of
from ..core.display import canvas, labels
from ..core.display.summary import written
from ..core.fit import reportable
from ..core.fit.findings import Quantity
from ..core.fit.settings import Settings
from ..core.numerics.models import FADED
from ..core.sample.complete_rows import Description
from ..likelihood import clusters, coefficients
from . import journal, methods_text, opening, phrases, results_text, standard_errors
from .analysis import Analysis, Direction
from .document import Part, Picture, Tabulated, Text
from .group_section import Groups
from .methods_text import references
from .opening import cautions

_MOST_LEVELS = 12  # of one covariate; more would fill the page


def regression(analysis: Analysis, data: xr.Dataset) -> tuple[str, pd.DataFrame]:
    """Return the caption and the cells of REML's coefficients, all or those that may be shared."""
    table = coefficients.table(data)
    table["label"] = data.get("term_label", data["term"]).values
    table["covariate"] = data.get("term_covariate", data["term"]).values
    rows = []
    names = []
    for covariate, terms in table.groupby("covariate", sort=False):
        if len(terms) > _MOST_LEVELS:
            names.append(f"{covariate} ({len(terms):,} coefficients)")
            rows.append(["not listed", ""])
            continue
        for term in terms.itertuples():
            names.append(term.label)
            estimate = labels.with_interval(term.estimate, term.lower, term.upper)
            rows.append([estimate, labels.p_cell(term.p_value)])

    heading = "Risk difference" if analysis.binary else "Coefficient"
    outcome = labels.with_unit(phrases.outcome(analysis), Description.of(analysis.vario).value_unit)
    caption = f"The regression of {outcome}, by REML, allowing for the spatial correlation."
    if analysis.binary:
        caption += " The model is linear, so a coefficient of 0.01 is one percentage point of risk."
    is_level = (table["label"] != table["covariate"]) & table["label"].str.contains(": ")
    if is_level.any():
        caption += " Each level of a category is compared with its reference, which is not listed."
    if "n_withheld" in data.attrs:
        caption += " Coefficients that rest on fewer than five records are withheld."
    return (caption, pd.DataFrame(rows, names, [f"{heading} (95% interval)", "p"]))


def title(analysis: Analysis) -> str:
    """Return the report's title."""
    words = f"Spatial structure of {phrases.outcome(analysis)}"
    if analysis.subset:
        words += f" ({analysis.subset})"
    return words


def panel(analysis: Analysis) -> canvas.Panel:
    """Return the report's figure."""
    reml = None
    if analysis.reml:
        reml = data_of(analysis.reml)
    band = None
    if analysis.with_intervals:
        band = analysis.with_intervals.band()
    wls = None
    if analysis.wls and analysis.wls.status == "ok":
        wls = data_of(analysis.wls)
    return partial(journal.variogram, data_of(analysis.vario), reml, band, wls)


def prose(
    analysis: Analysis, seed: int, version: str, include_data: bool = False
) -> dict[str, list[Text]]:
    """Return the text of the answer, the methods, the results and the references."""
    methods = methods_text.methods(analysis, seed, version)
    grave = [Text(c.words, "caution", c.label) for c in cautions(analysis, include_data) if c.grave]
    lead = Text(opening.lead(analysis), "lead")
    works = [Text(work, "reference") for work in references(analysis)]
    return {
        "answer": [lead, *opening.absorbed(analysis), *grave, *opening.advice(analysis)],
        "methods": [Text("Methods", "heading"), Text(methods)],
        "results": [Text("Results", "heading"), Text(results_text.results(analysis))],
        "references": [Text("References", "heading"), *works],
    }


def _is_a_caution(part: Part) -> bool:
    return isinstance(part, Text) and part.role == "caution"


def _direction_rows(analysis: Analysis, direction: Direction) -> pd.DataFrame:
    """Return the rows that a preferred direction adds to the table of estimates."""
    along = analysis.findings.fading_distance
    unit = labels.distance_unit(Description.of(analysis.vario).unit, *along.numbers)
    cells = {
        "Longest direction (° from north)": reportable.cell(direction.angle),
        labels.with_unit("Fading distance along it", unit.name): reportable.cell(along, unit.scale),
        labels.with_unit("Fading distance across it", unit.name): reportable.cell(
            direction.across, unit.scale
        ),
    }
    return pd.DataFrame({"REML": cells})


class Contents:
    """The whole report, as the `parts` of its `sections`. Without a `dpi` it has no figures."""

    def __init__(
        self, analysis: Analysis, seed: int, version: str, *, include_data: bool, dpi: int | None
    ) -> None:
        self._analysis = analysis
        self._include_data = include_data
        self._dpi = dpi
        self._tables = count(1)
        self._figures = count(1)
        self.title = title(analysis)
        self.subject = phrases.subject(analysis)
        text = prose(analysis, seed, version, include_data)
        records = Description.of(analysis.vario).n_points
        facts = f"{records:,} records · variostrap {version} · seed {seed}"
        self.sections: dict[str, list[Part]] = {
            "title": [Text(self.title, "title"), Text(facts, "subtitle")],
            "answer": [*text["answer"], *self._estimates()],
            "manuscript": [*text["methods"], *text["results"], *self._regression()],
            "groups": self._groups(),
            "map": self._map(),
            "checks": self._checks(),
            "cautions": self._cautions(),
            "references": [*text["references"]],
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

    def _table(self, caption: str, cells: pd.DataFrame) -> Tabulated:
        if (cells == reportable.DASH).any(axis=None):
            caption += " A dash marks what the data do not determine."
        return Tabulated(Text(caption, label=f"Table {next(self._tables)}."), cells)

    def _figure(
        self, caption: str, panels: Iterable[canvas.Panel], size: tuple[float, float]
    ) -> list[Picture]:
        if not self._dpi:
            return []
        figure = canvas.arrange(list(panels), 3, size)
        png = canvas.png(figure, small=self._dpi < 300, dpi=self._dpi)
        label = f"Figure {next(self._figures)}."
        inches = min(figure.get_figwidth(), journal.SIZE[0])
        return [Picture(Text(caption, label=label), png, inches)]

    def _estimates(self) -> list[Part]:
        analysis = self._analysis
        subject = phrases.subject(analysis)
        attrs = data_of(analysis.main).attrs
        units = reportable.units_of(analysis.findings.parameters, attrs)
        cells = pd.DataFrame(
            {
                method: reportable.cells(found.parameters, attrs, units)
                for method, found in analysis.by_method.items()
            }
        )
        caption = f"The semi-variogram of {subject}: estimates"
        caption += ", with 95% intervals." if analysis.with_intervals else "."
        if analysis.reml and analysis.wls and analysis.wls.status != "ok":
            cells = cells.drop(columns="WLS")  # the Results say that it found no curve
        if len(cells.columns) > 1:
            caption += " REML is the main analysis, and least squares (WLS) is for comparison."
        if analysis.boot:
            cells = cells.drop(columns="WLS")
            cells["WLS (bootstrap standard error)"] = standard_errors.cells(analysis, units)
        if analysis.boot and not analysis.papers_method:
            caption += (
                " The interval of WLS makes better use of the bins than its estimate does, and so "
                "can be narrower than the standard error suggests."
            )
            of_wls = analysis.by_method["WLS"].parameters
            bounds = {name: one.without_estimate() for name, one in of_wls.items()}
            cells["WLS, 95% interval"] = reportable.cells(bounds, attrs, units)
        if standard_errors.unstable(analysis):
            caption += " A starred error hangs on a few extreme replicates."
        if analysis.direction:
            cells = pd.concat([cells, _direction_rows(analysis, analysis.direction)]).fillna("")
            caption += " REML's ranges are those in the longest direction."
        if analysis.findings.neighbours is not None:
            caption += (
                " These parameters describe an unlimited region, so the structured share can be "
                "larger and less certain than the share of the study area's variance."
            )
        if analysis.reml and Settings.of(analysis.reml).cluster_effect:
            cluster = reportable.cell(Quantity(*clusters.variance(analysis.reml)))
            caption += f" REML's nugget includes the cluster effect's variance of {cluster}."
        parameters = analysis.findings.parameters
        if analysis.findings.structure.shown_between_sites and parameters["rsv"].lower < FADED:
            caption += " The practical range is undefined, or 0, for a structured share under 5%."
        if Description.of(analysis.vario).residuals == "studentized":
            caption += " Variances are relative to the residual variance of least squares."
        elif phrases.covariates(analysis):
            caption += " The variances are those that remain after the adjustment."
        table = self._table(caption, cells)
        caption = (
            f"Empirical and fitted semi-variograms of {subject}. Larger circles hold more pairs."
        )
        if analysis.reml and Settings.of(analysis.reml).anisotropic:
            caption += (
                " Each pair's distance is stretched to its equivalent in the longest direction."
            )
        if analysis.with_intervals:
            source = "REML's" if analysis.reml else "the bootstrap's"
            caption += f" The shading is {source} pointwise 95% band."
        return [table, *self._figure(caption, [panel(analysis)], journal.SIZE)]

    def _regression(self) -> list[Part]:
        reml = self._analysis.reml
        if reml is None or coefficients.count(data_of(reml)) == 1:
            return []
        data = data_of(reml) if self._include_data else anonymous(reml)
        if not data.sizes["term"]:  # a caution says that all are withheld
            return []
        return [self._table(*regression(self._analysis, data))]

    def _groups(self) -> list[Part]:
        if self._analysis.groups is None:
            return []
        groups = Groups(self._analysis.groups)
        caption = (
            "Each group by REML, with 95% intervals. The p-value is that of its test for spatial "
            "structure."
        )
        parts: list[Part] = [Text("Groups", "heading"), Text(groups.sentence())]
        parts.append(self._table(caption, groups.estimates()))
        differences = groups.differences()
        if differences is not None:
            caption = f"Differences, with 95% intervals. {groups.footing()}"
            parts.append(self._table(caption, differences))
        caption = (
            "The groups' semi-variograms, and their estimates with 95% intervals. An arrow marks "
            "an open bound."
        )
        curves, estimates = groups.panels()
        panels = [curves, estimates]
        if self._analysis.groups_reveal_records and not self._include_data:
            caption = "The groups' estimates with 95% intervals. An arrow marks an open bound."
            panels = [estimates]
        return [*parts, *self._figure(caption, panels, (3.35, 2.7))]

    def _checks(self) -> list[Part]:
        checked = self._analysis.diagnosis
        if checked is None:
            return []
        if self._include_data:
            data = data_of(checked)
        else:
            data = anonymous(checked)
        parts: list[Part] = [Text("Checks", "heading")]
        for found in diagnosis.findings(checked, data):
            words = f"{found.sentence} {found.advice}".strip()
            if found.flagged:
                parts.append(Text(words, "caution", f"{found.name}, flagged."))
            else:
                parts.append(Text(words, "body", f"{found.name}."))
        cells = without_outliers.table(data, self._analysis.findings)
        if data.n_outliers and len(cells):
            caption = "Estimates with and without the records that stand out."
            parts.append(self._table(caption, cells))
        if data.n_outliers and "row" in data:
            records = written(diagnosis.outlying_records(checked))
            parts.append(self._table("The records that stand out.", records))
        panels = diagnosis.panels(checked, data).values()
        return [*parts, *self._figure("The six checks.", panels, (2.9, 2.4))]

    def _map(self) -> list[Part]:
        sample = chain_of(self._analysis.vario).get("sample")
        if sample is None or not self._include_data:
            return []
        return [*self._figure("The records.", [panels_of(sample)["map"]], (5.5, 4.5))]

    def _cautions(self) -> list[Part]:
        found = [one for one in cautions(self._analysis, self._include_data) if not one.grave]
        if not found:
            return []
        return [Text("Cautions", "heading"), *(Text(c.words, "caution", c.label) for c in found)]
