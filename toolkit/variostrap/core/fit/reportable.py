"""Findings as the rows and cells of a table."""

from collections.abc import Collection, Mapping
from math import inf, nan

import pandas as pd

from ..display import labels
from ..display.labels import Unit, Units
from . import verdict
from .correlogram_table import COLUMNS
from .findings import Findings, Known, Quantity

# The order in which readers ask.
ORDER = ("rsv", "practical_range", "nugget", "partial_sill", "sill", "phi")
DASH = "–"  # for what the data do not determine
PERCENT = Unit("%", 100)


SUMMARY = "What to report"


def units_of(parameters: Mapping[str, Quantity], of: Units) -> dict[str, Unit]:
    """Return the unit in which each parameter is written. Long distances are in km."""
    units = dict.fromkeys(ORDER, Unit(of.variance)) | {"rsv": PERCENT}
    for name in ("phi", "practical_range"):
        numbers = (*parameters[name].numbers, *parameters["phi"].numbers)  # the first that is known
        units[name] = labels.distance_unit(of.distance, *numbers)
    return units


def heading(name: str, unit: Unit, fixed: Collection[str] = ()) -> str:
    """Return a parameter's row label."""
    label = labels.with_unit(labels.short_name(name), unit.name)
    if name in fixed:
        label += ", fixed"
    return label


def cell(quantity: Quantity, scale: float = 1) -> str:
    """Write a quantity with its interval, rounded to its uncertainty."""
    return _cell(quantity, *labels.rounded(*quantity.numbers, scale))


def _cell(quantity: Quantity, estimate: str, lower: str, upper: str) -> str:
    known = quantity.known
    if known is Known.NOTHING:
        return DASH
    if known is Known.ESTIMATE_ALONE:
        return estimate
    if known is Known.FIXED:
        return lower
    if known is Known.ESTIMATE:
        return f"{estimate} ({lower} to {upper})"
    if quantity.upper == inf:
        return f"at least {lower}"
    if quantity.lower in (-inf, -1):
        return f"at most {upper}"
    return f"{lower} to {upper}"


def cells(parameters: Mapping[str, Quantity], units: Mapping[str, Unit]) -> pd.Series:
    """Return a cell for each parameter."""
    return pd.Series({heading(k, units[k]): cell(parameters[k], units[k].scale) for k in ORDER})


def own_units(of: Units) -> dict[str, Unit]:
    """Return the `units_of` parameters whatever their size."""
    return units_of(dict.fromkeys(ORDER, Quantity()), of)


def correlation(quantity: Quantity) -> str:
    """Write a correlation, or a difference of two, to the two decimals that sentences have."""
    return _cell(quantity, *(labels.decimals(x, 2) for x in quantity.numbers))


def share(quantity: Quantity) -> str:
    """Write a share of the area's variance in percent, as sentences have it."""
    if quantity.known is Known.AT_MOST:
        return f"at most {labels.percentage(quantity.upper)}"
    return _cell(quantity, *map(labels.percentage, quantity.numbers))


def summary_numbers(findings: Findings) -> pd.DataFrame:
    """Return the table of `Fit.summary`."""
    quantities = {
        "neighbours": findings.neighbours or Quantity(),
        "share": findings.share,
        "fading_distance": findings.fading_distance,
        "p_value": Quantity(findings.structure.p_value or nan),
    }
    rows = {}
    for name, quantity in quantities.items():
        if quantity.known is Known.NOTHING:
            quantity = Quantity()
        rows[name] = quantity.numbers
    return pd.DataFrame.from_dict(rows, "index", float, COLUMNS)


def summary_cells(findings: Findings, unit: str, heading: str) -> pd.DataFrame:
    """Return the same table in words, rounded as a report's is, with one column `heading`."""
    cells = {}
    name_of_the_share = labels.short_name("rsv")
    if findings.neighbours is not None:
        apart = labels.rough_length(findings.neighbour_distance, unit)
        cells[f"Neighbours' correlation, at {apart}"] = correlation(findings.neighbours)
        name_of_the_share = "Share of the area's variance"
    cells[f"{name_of_the_share} (%)"] = share(findings.share)

    reach = findings.fading_distance
    name, scale = labels.distance_unit(unit, *reach.numbers)
    cells[labels.with_unit("Fading distance", name)] = cell(reach, scale)
    cells[verdict.EVIDENCE] = verdict.graded(findings.structure)
    return pd.DataFrame({heading: cells})
