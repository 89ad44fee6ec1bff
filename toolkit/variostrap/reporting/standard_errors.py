"""Least squares as the paper reports it: each estimate with its bootstrap standard error."""

from collections.abc import Mapping
from math import isnan, nan

import pandas as pd

from ..core.base.result import data_of
from ..core.bootstrap.bootstrap import unstable_errors
from ..core.display import labels
from ..core.display.labels import Unit
from ..core.fit import reportable
from ..core.fit.settings import Settings
from ..core.numerics.models import BASIC, PARAMETERS
from . import phrases
from .analysis import Analysis

_NAMES = {name: labels.short_name(name).lower() for name in PARAMETERS}


def _numbers(analysis: Analysis, name: str, scale: float) -> tuple[float, float]:
    """Return a parameter's estimate and its standard error, as far as they may be reported."""
    # Without intervals, the findings withhold only what the test or the fit's status rules out.
    estimate = analysis.least_squares_alone.parameters[name].estimate
    error = nan
    if analysis.boot and not isnan(estimate):
        error = analysis.boot.se.sel(parameter=name).item()
    return estimate * scale, error * scale


def unstable(analysis: Analysis) -> list[str]:
    """Return the parameters that are reported with an error that hangs on a few replicates."""
    if analysis.boot is None:
        return []
    names = [
        name
        for name, is_so in zip(PARAMETERS, unstable_errors(analysis.boot), strict=True)
        if is_so
    ]
    return [name for name in names if not isnan(_numbers(analysis, name, 1)[0])]


def cells(analysis: Analysis, units: Mapping[str, Unit]) -> list[str]:
    """Return a cell for each parameter. An unstable error gets a star."""
    starred = unstable(analysis)
    column = []
    for name in reportable.ORDER:
        estimate, error = _numbers(analysis, name, units[name].scale)
        if name in Settings.of(analysis.main).fixed:
            cell = "fixed"
        elif isnan(estimate):
            cell = reportable.DASH
        else:
            cell = "{} ({})".format(*labels.rounded_with_error(estimate, error))
        if name in starred:
            cell += "*"
        column.append(cell)
    return column


def table(analysis: Analysis) -> pd.DataFrame:
    """Return the same as rounded numbers, with distances in the coordinates' own unit."""
    attrs = data_of(analysis.main).attrs
    units = reportable.own_units(attrs)
    rows = {}
    for name in reportable.ORDER:
        estimate, error = _numbers(analysis, name, units[name].scale)
        if not isnan(estimate):
            places = labels.places_with_error(estimate, error)
            estimate = round(estimate, places)
            error = round(error, places)
        rows[reportable.heading(name, units[name], attrs)] = [estimate, error]
    return pd.DataFrame(rows, ["WLS estimate", "WLS standard error"]).T


def _amounts(analysis: Analysis, names: list[str], verb: str) -> str:
    """Say what some parameters are, and leave out those that may not be reported."""
    attrs = data_of(analysis.main).attrs
    units = reportable.units_of(analysis.findings.parameters, attrs)
    said: list[str] = []
    for name in names:
        estimate, error = _numbers(analysis, name, units[name].scale)
        if isnan(estimate) or name in Settings.of(analysis.main).fixed:
            continue
        first, second = labels.rounded_with_error(estimate, error)
        if name == "rsv":
            first += "%"
            second += " percentage points"
        elif units[name].name:
            first += f" {units[name].name}"
            second += f" {units[name].name}"
        words = f"the {_NAMES[name]} {verb} {first}"
        if not isnan(error):
            words += f" (standard error {second})"
        said.append(words)
    return labels.listed(said)


def answer(analysis: Analysis, verb: str = "is") -> list[str]:
    """Return the sentence on the structured share and the practical range, if there is one."""
    if not analysis.findings.structure.shown:
        return ["So neither a structured share nor a range is reported."]
    if analysis.main.status != "ok":
        return ["Least squares found no usable curve, and so gives no share and no range."]
    amounts = _amounts(analysis, ["rsv", "practical_range"], verb)
    return [f"{phrases.under_the_model(analysis)}, {amounts}."]


def results(analysis: Analysis) -> list[str]:
    """Return the sentences on all estimates, and on how far their errors can be trusted."""
    said = answer(analysis, "was")
    if analysis.main.status != "ok":
        return said
    amounts = _amounts(analysis, list(BASIC), "was")
    if amounts:
        said.append(f"{amounts[0].upper()}{amounts[1:]}.")
    said.append(f"The sill was {analysis.main.relative_bias:.2f} times the sample variance.")
    names = [f"the {_NAMES[name]}" for name in unstable(analysis)]
    if names:
        said.append(
            f"A few extreme replicates decided the standard error of {labels.listed(names)}."
        )
    return said
