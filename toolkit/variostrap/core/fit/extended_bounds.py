"""Extend a bound to hold the fit's own estimate, and mark that wherever the bound is shown."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..display import labels
from ..numerics.arrays import LOWER, UPPER, Array, Floats

_SIDES = ("lower", "upper")
_WHY = "the bins, weighed by how they vary together, speak against the estimate of least squares"


class Bounds(NamedTuple):
    """Lower and upper `values` (rows, 2), and which were extended to hold the fit's estimate."""

    values: Floats
    is_extended: Array

    @classmethod
    def as_they_are(cls, values: Floats) -> "Bounds":
        """Return bounds of which none was extended."""
        return cls(values, np.zeros(values.shape, dtype=bool))


def extend_bounds(estimate: Floats, bounds: Floats, negligible: Floats | float = 0) -> Bounds:
    """Extend bounds (rows, 2) to hold an estimate (rows,). A `negligible` move is not marked."""
    lower = np.fmin(bounds[:, LOWER], estimate)
    upper = np.fmax(bounds[:, UPPER], estimate)
    is_lowered = estimate + negligible < bounds[:, LOWER]
    is_raised = estimate - negligible > bounds[:, UPPER]
    return Bounds(np.column_stack([lower, upper]), np.column_stack([is_lowered, is_raised]))


def footnote(is_extended: Array) -> str:
    """Explain the stars of a display's table, if it has any."""
    if not is_extended.any():
        return ""
    return f"* Extended to hold the first estimate: {_WHY}."


def remarks(is_extended: Array) -> list[str]:
    """Return a remark for each row, which is empty if neither of its bounds was extended."""
    remarks = ["" for _ in is_extended]
    for row, side in zip(*is_extended.nonzero(), strict=True):
        remarks[row] = f"{_SIDES[side]} bound extended to hold the first estimate"
    return remarks


def attrs(names: Iterable[str], is_extended: Array) -> dict[str, str]:
    """Return the attribute that names the extended bounds of an interval, if there are any."""
    named = [name for name, row in zip(names, is_extended, strict=True) if row.any()]
    if not named:
        return {}
    sides = [_SIDES[side] for side in is_extended.nonzero()[1]]
    return {"extended": ", ".join(map(" ".join, zip(named, sides, strict=True)))}


def starred(table: pd.DataFrame, is_extended: Array) -> pd.DataFrame:
    """Return a display's table of parameters, with stars for extended bounds, and no remarks."""
    cells = table.drop(columns="Remark", errors="ignore").astype(object)
    for row, side in zip(*is_extended.nonzero(), strict=True):
        cells.iat[row, side - 2] = f"{labels.number(cells.iat[row, side - 2])}*"
    return cells
