"""Findings as the rows and cells of a table."""

from collections.abc import Mapping
from math import inf
from typing import Any

import pandas as pd

from ..display import labels
from ..display.labels import Unit
from .findings import Known, Quantity

# The order in which readers ask.
ORDER = ("rsv", "practical_range", "nugget", "partial_sill", "sill", "phi")
DASH = "–"  # for what the data do not determine
PERCENT = Unit("%", 100)


def units_of(parameters: Mapping[str, Quantity], attrs: Mapping[Any, Any]) -> dict[str, Unit]:
    """Return the unit in which each parameter is written. Long distances are in km."""
    units = dict.fromkeys(ORDER, Unit(labels.squared_unit(attrs))) | {"rsv": PERCENT}
    for name in ("phi", "practical_range"):
        numbers = (*parameters[name].numbers, *parameters["phi"].numbers)  # the first that is known
        units[name] = labels.distance_unit(attrs.get("unit", ""), *numbers)
    return units


def heading(name: str, unit: Unit, attrs: Mapping[Any, Any]) -> str:
    """Return a parameter's row label."""
    label = labels.with_unit(labels.short_name(name), unit.name)
    if f"fixed_{name}" in attrs:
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


def cells(
    parameters: Mapping[str, Quantity],
    attrs: Mapping[Any, Any],
    units: Mapping[str, Unit] | None = None,
) -> pd.Series:
    """Return a cell for each parameter. Columns of one table must be given the same `units`."""
    units = units or units_of(parameters, attrs)
    rows = {heading(k, units[k], attrs): cell(parameters[k], units[k].scale) for k in ORDER}
    return pd.Series(rows)


def own_units(attrs: Mapping[Any, Any]) -> dict[str, Unit]:
    """Return the `units_of` parameters whatever their size."""
    return units_of(dict.fromkeys(ORDER, Quantity()), attrs)


def correlation(quantity: Quantity) -> str:
    """Write a correlation, or a difference of two, to the two decimals that sentences have."""
    return _cell(quantity, *(labels.decimals(x, 2) for x in quantity.numbers))


def share(quantity: Quantity) -> str:
    """Write a share of the area's variance in percent, as sentences have it."""
    if quantity.known is Known.AT_MOST:
        return f"at most {labels.percentage(quantity.upper)}"
    return _cell(quantity, *map(labels.percentage, quantity.numbers))
