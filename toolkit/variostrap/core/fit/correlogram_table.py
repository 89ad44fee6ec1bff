"""A correlogram's table, whichever method gives its numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..base import validation
from ..display import labels
from ..numerics.arrays import Floats

COLUMNS = ["estimate", "lower", "upper"]
_HEADINGS = {"estimate": "Estimate", "lower": "95% lower", "upper": "95% upper"}
CAPTION = "Correlogram: the correlation of two records, by their distance"
# Two rows among the default distances.
SHARE = 0
NEIGHBOURS = 1


def checked_distances(distances: Iterable[float] | float) -> Floats:
    """Return one distance or several as an array."""
    given = validation.several("distances", distances)
    return np.array([validation.number("Each distance", one, zero=True) for one in given])


def by_distance(distances: Floats, numbers: Floats) -> pd.DataFrame:
    """Return the table of an estimate and its bounds (distances, 3)."""
    return pd.DataFrame(numbers, pd.Index(distances, name="distance"), COLUMNS)


def shown(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Return the table at the default distances as a display has it."""
    rows = [labels.length(distance, unit) for distance in table.index]
    rows[SHARE] = "0 (the share of the area's variance)"
    rows[NEIGHBOURS] += " (neighbours)"
    return table.round(3).add(0).set_axis(rows).rename(columns=_HEADINGS)
