"""Findings as the rows and cells of a table."""

from collections.abc import Mapping
from math import inf
from typing import Any

import pandas as pd

from ..display import labels
from ..fitting import Known, Quantity

# The order in which readers ask.
ORDER = ("rsv", "practical_range", "nugget", "partial_sill", "sill", "phi")
DASH = "–"  # for what the data do not determine


def scale_of(name: str) -> int:
    """Return what a parameter is multiplied by when it is printed."""
    return 100 if name == "rsv" else 1


def heading(name: str, attrs: Mapping[Any, Any]) -> str:
    """Return a parameter's row label."""
    label = "Structured share (%)" if name == "rsv" else labels.parameter(name, attrs)
    if f"fixed_{name}" in attrs:
        label += ", fixed"
    return label


def cell(quantity: Quantity, scale: int = 1) -> str:
    """Write a quantity with its interval, rounded to its uncertainty."""
    estimate, lower, upper = labels.rounded(*quantity.numbers, scale)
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


def cells(parameters: Mapping[str, Quantity], attrs: Mapping[Any, Any]) -> pd.Series:
    """Return a cell for each parameter."""
    return pd.Series({heading(k, attrs): cell(parameters[k], scale_of(k)) for k in ORDER})


def rounded(parameters: Mapping[str, Quantity], attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """Return the same as numbers."""
    rows = {}
    for name in ORDER:
        rows[heading(name, attrs)] = labels.rounded_values(
            *parameters[name].numbers, scale_of(name)
        )
    return pd.DataFrame(rows, ["estimate", "95% lower", "95% upper"]).T
