"""How a bound is marked if it was extended to hold the fit's own estimate.

Each function takes `is_extended` (rows, 2), for the lower and the upper bounds.
"""

from collections.abc import Iterable

import pandas as pd

from ..display import labels
from ..numerics.arrays import Array

_SIDES = ("lower", "upper")
_WHY = "the bins, weighed by how they vary together, speak against the estimate of least squares"


def footnote(is_extended: Array) -> str:
    """Explain the stars of a display's table, if it has any."""
    if not is_extended.any():
        return ""
    return f"* Extended to hold the first estimate: {_WHY}."


def caution(is_extended: Array) -> str:
    """Explain the remarks of an exported table, if it has any."""
    if not is_extended.any():
        return ""
    return f"A bound is extended to hold the estimate where {_WHY}."


def remarks(is_extended: Array) -> list[str]:
    """Return a remark for each row, which is empty if neither of its bounds was extended."""
    said = ["" for _ in is_extended]
    for row, side in zip(*is_extended.nonzero(), strict=True):
        said[row] = f"{_SIDES[side]} bound extended"
    return said


def attrs(names: Iterable[str], is_extended: Array) -> dict[str, str]:
    """Return the attribute that names the extended bounds of an interval, if there are any."""
    named = [name for name, row in zip(names, is_extended, strict=True) if row.any()]
    if not named:
        return {}
    sides = [_SIDES[side] for side in is_extended.nonzero()[1]]
    return {"extended": ", ".join(map(" ".join, zip(named, sides, strict=True)))}


def starred(table: pd.DataFrame, is_extended: Array) -> pd.DataFrame:
    """Star the extended bounds in a display's table, whose last two columns are the bounds."""
    cells = pd.DataFrame(table.to_numpy(object), table.index, table.columns)
    for row, side in zip(*is_extended.nonzero(), strict=True):
        cells.iat[row, side - 2] = f"{labels.number(cells.iat[row, side - 2])}*"
    return cells
