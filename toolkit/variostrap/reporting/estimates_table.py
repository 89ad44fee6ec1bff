"""Table 1: what a report opens with, and the model's parameters.

Each row is rounded once, here, for the documents, their sentences and `to_frame` alike. Least
squares stands as the paper reports it, with its bootstrap standard error.
"""

from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np
import pandas as pd

from ..core.display import labels
from ..core.display.labels import Unit
from ..core.fit import reportable
from ..core.fit.findings import Quantity
from ..core.numerics.models import PARAMETERS
from ..likelihood.reml import RemlFit
from . import phrases
from .analysis import Analysis

FADING = "fading_distance"
_NO_UNIT = Unit("")
_BOUNDS = ["estimate", "95% lower", "95% upper"]


@dataclass(frozen=True)
class Row:
    """One quantity, in its `unit`.

    Attributes
    ----------
    reml_cell : str
        REML's estimate with its interval, of which `reml` holds the three rounded numbers.
    wls : tuple of float, or None
        The estimate of least squares and its standard error, if it has that quantity.
    is_unstable : bool
        Whether that error hangs on a few replicates.
    is_open : bool
        Whether REML's interval has an open bound.
    """

    name: str
    unit: Unit = _NO_UNIT
    reml_cell: str = ""
    reml: tuple[float, ...] = (nan, nan, nan)
    wls: tuple[float, float] | None = None
    is_unstable: bool = False
    is_fixed: bool = False
    is_open: bool = False

    @property
    def heading(self) -> str:
        """The row's label in `numbers`."""
        return self._marked(labels.with_unit(self.name, self.unit.name))

    @property
    def written_heading(self) -> str:
        """The row's label in a document, where a unit with brackets gets no others."""
        return self._marked(labels.aside(self.name, self.unit.name, link="in"))

    def _marked(self, heading: str) -> str:
        if self.is_fixed:
            return f"{heading}, fixed"
        return heading

    @property
    def wls_cell(self) -> str:
        """The estimate of least squares with its error. An unstable one gets a star."""
        if self.wls is None:
            return ""
        if self.is_fixed:
            return "fixed"
        if isnan(self.wls[0]):
            return reportable.DASH
        cell, error = labels.rounded_with_error(*self.wls)
        if not isnan(self.wls[1]):
            cell += f" ({error})"
        if self.is_unstable:
            cell += "*"
        return cell

    @property
    def wls_numbers(self) -> tuple[float, float]:
        """What that cell writes."""
        if self.wls is None or isnan(self.wls[0]):
            return nan, nan
        places = labels.places_with_error(*self.wls)
        return round(self.wls[0], places), round(self.wls[1], places)


def _rounded(name: str, quantity: Quantity, unit: Unit = _NO_UNIT) -> Row:
    numbers = labels.rounded_values(*quantity.numbers, unit.scale)
    is_open = isnan(quantity.estimate) and (quantity.lower == 0 or quantity.upper == inf)
    return Row(name, unit, reportable.cell(quantity, unit.scale), tuple(numbers), is_open=is_open)


def _share(name: str, quantity: Quantity) -> Row:
    numbers = tuple(float(labels.percentage(x)) for x in quantity.numbers)
    return Row(name, reportable.PERCENT, reportable.share(quantity), numbers)


def _with_least_squares(row: Row, analysis: Analysis, name: str) -> Row:
    """Add what least squares found for a parameter, or for the fading distance."""
    if analysis.wls is None:
        return row
    # Without intervals, the findings withhold only what the test or the fit's status rules out.
    findings = analysis.wls.findings
    parameter = name
    factor = 1.0
    if name == FADING:  # it is a multiple of phi
        parameter = "phi"
        factor = float(analysis.wls.model.fading_distance(1.0))
    scale = factor * row.unit.scale
    estimate = findings.parameters[parameter].estimate * scale
    if analysis.reml and row.is_open:  # an error would suggest a precision that the data lack
        return replace(row, wls=(nan, nan))
    if analysis.boot is None or isnan(estimate):
        return replace(row, wls=(estimate, nan))
    error = analysis.boot.se.sel(parameter=parameter).item() * scale
    is_unstable = bool(analysis.boot.errors.unstable[PARAMETERS.index(parameter)])
    return replace(row, wls=(estimate, error), is_unstable=is_unstable)


def _distance_unit(analysis: Analysis, *, allow_km: bool) -> Unit:
    """Return the one unit of all distances in the table."""
    if allow_km:
        return phrases.unit_of_the_ranges(analysis)
    return Unit(analysis.main.about.unit)


def parameter_rows(analysis: Analysis, *, allow_km: bool = True) -> dict[str, Row]:
    """Return a row for each of the six parameters, by its name."""
    units = reportable.own_units(analysis.main.about.units)
    units["phi"] = _distance_unit(analysis, allow_km=allow_km)
    units["practical_range"] = units["phi"]
    rows = {}
    for name in reportable.ORDER:
        row = _rounded(labels.short_name(name), analysis.findings.parameters[name], units[name])
        row = replace(row, is_fixed=name in analysis.main.settings.fixed)
        rows[name] = _with_least_squares(row, analysis, name)
    return rows


def fading_row(analysis: Analysis, *, allow_km: bool = True) -> Row:
    """Return the row of the fading distance."""
    unit = _distance_unit(analysis, allow_km=allow_km)
    row = _rounded("Fading distance", analysis.findings.fading_distance, unit)
    return _with_least_squares(row, analysis, FADING)


def _opening_rows(analysis: Analysis, *, allow_km: bool) -> list[Row]:
    findings = analysis.findings
    rows = []
    if findings.neighbours is not None:
        numbers = tuple(round(x, 2) for x in findings.neighbours.numbers)
        cell = reportable.correlation(findings.neighbours)
        rows.append(Row("Neighbours' correlation", _NO_UNIT, cell, numbers))
        rows.append(_share("Share of the area's variance", findings.share))
    if findings.own_share and phrases.tells_the_own_share(analysis):
        rows.append(_share("The locations' own part of that share", findings.own_share))
    fading = fading_row(analysis, allow_km=allow_km)
    rows.append(fading)
    if analysis.direction:
        across = "Fading distance across the longest range"
        rows.append(_rounded(across, analysis.direction.across, fading.unit))
        rows.append(_rounded("Longest direction", analysis.direction.angle, Unit("° from north")))
    return rows


def _further_rows(analysis: Analysis, reml: RemlFit) -> list[Row]:
    """Return the rows of the parameters that only some models have."""
    settings = reml.settings
    rows = []
    if settings.cluster_effect:
        unit = Unit(reml.about.units.variance)
        variance = Quantity(*reml.profile.cluster_variance)
        rows.append(_rounded("Cluster effect, a part of the nugget", variance, unit))
    if settings.estimates_smoothness:
        numbers = tuple(labels.significant(x, 2) for x in reml.smoothness.iloc[0])
        rows.append(Row("Smoothness", _NO_UNIT, phrases.smoothness(reml), numbers))
    if analysis.direction:
        rows.append(_rounded("Shortest range over longest", analysis.direction.ratio))
    return rows


def has_least_squares(analysis: Analysis) -> bool:
    """Return whether a document's table has that column. The Results say why it has not."""
    if analysis.wls is None:
        return False
    return analysis.reml is None or analysis.wls.status == "ok"


def cells(analysis: Analysis) -> pd.DataFrame:
    """Return the table of a document. A row without cells is the heading of those below it."""
    rows = list(parameter_rows(analysis).values())
    if analysis.reml:
        rows = [
            Row("In the study area"),
            *_opening_rows(analysis, allow_km=True),
            Row("Parameters of the model, for an unlimited region"),
            *rows,
            *_further_rows(analysis, analysis.reml),
        ]
    columns = {}
    if analysis.reml:
        columns["REML (95% interval)"] = [row.reml_cell for row in rows]
    if has_least_squares(analysis):
        heading = "WLS (bootstrap standard error)" if analysis.boot else "WLS"
        columns[heading] = [row.wls_cell for row in rows]
    return pd.DataFrame(columns, [row.written_heading for row in rows])


def numbers(analysis: Analysis) -> pd.DataFrame:
    """Return the table of estimates as numbers, with the bootstrap's intervals."""
    parameters = parameter_rows(analysis, allow_km=False)
    rows = list(parameters.values())
    if analysis.reml:
        rows += _further_rows(analysis, analysis.reml)
        rows += _opening_rows(analysis, allow_km=False)
    table = pd.DataFrame(index=[row.heading for row in rows])
    if analysis.reml:
        table[[f"REML {name}" for name in _BOUNDS]] = np.array([row.reml for row in rows])
    table["WLS estimate"] = [row.wls_numbers[0] for row in rows]
    errors = pd.Series([row.wls_numbers[1] for row in rows], table.index)
    if not analysis.papers_method:
        table = table.join(_intervals_of_least_squares(analysis, parameters))
        errors = errors.mask(np.isinf(table["WLS 95% upper"]))
    table["WLS standard error"] = errors
    return table


def _intervals_of_least_squares(analysis: Analysis, rows: dict[str, Row]) -> pd.DataFrame:
    """Return the bootstrap's bounds, after the estimates of GLS that they belong to."""
    columns = ["GLS estimate", *(f"WLS {name}" for name in _BOUNDS[1:])]
    table = pd.DataFrame(nan, [row.heading for row in rows.values()], columns)
    boot = analysis.boot
    if boot is None:
        return table
    found = boot.fit.findings_with(boot.gls_params.values, boot.interval().values)
    for name, row in rows.items():
        gls, lower, upper = labels.rounded_values(*found.parameters[name].numbers, row.unit.scale)
        # The estimate is rounded to suit its standard error, and must still lie between them.
        estimate, _ = row.wls_numbers
        if estimate < lower:
            lower = estimate
        if estimate > upper:
            upper = estimate
        table.loc[row.heading] = [gls, lower, upper]
    return table
