"""Guess which columns of a table hold the locations, where that is clear."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..core.sample import columns, geometry

# For each kind, the names of a pair. What they have before and after the axis must agree.
_PAIRS = {
    "degrees": [(r"(.*[ _.])?(?:lon|long|longitude|lng)", r"(.*[ _.])?(?:lat|latitude)")],
    "lengths": [
        (r"(utm[ _.]?)?x([ _.].*|co\w*)?", r"(utm[ _.]?)?y([ _.].*|co\w*)?"),
        (r"(utm[ _.]?)?east(?:ing)?([ _.].*)?", r"(utm[ _.]?)?north(?:ing)?([ _.].*)?"),
        (r"(utm[ _.]?)e", r"(utm[ _.]?)n"),
    ],
}
_CONSECUTIVE = 0.5  # of the numbers of rows, of which a selection may have left out the others


def locations(table: pd.DataFrame) -> dict[str, Any]:
    """Return the choices of `kind`, `east` and `north`, or none if they are in doubt."""
    if geometry.find(table) is not None:
        return {"kind": "geometry"}
    for kind, patterns in _PAIRS.items():
        pairs = []
        for east, north in patterns:
            pairs += _pairs(_named(table, east), _named(table, north))
        if len(pairs) == 1:
            return {"kind": kind, "east": pairs[0][0], "north": pairs[0][1]}
        if pairs:
            break
    return {}


def _named(table: pd.DataFrame, pattern: str) -> dict[str, re.Match[str]]:
    found = {}
    for name, column in table.items():
        match = re.fullmatch(pattern, columns.fold(name))
        if match and not (numbers_the_rows(column) or _may_number_some_rows(column)):
            found[str(name)] = match
    return found


def _pairs(
    easts: dict[str, re.Match[str]], norths: dict[str, re.Match[str]]
) -> list[tuple[str, str]]:
    pairs = []
    for east, north in product(easts, norths):
        is_spelt_alike = east.islower() == north.islower()
        if is_spelt_alike and easts[east].groups() == norths[north].groups():
            pairs.append((east, north))
    return pairs


def _may_number_some_rows(column: pd.Series) -> bool:
    """Return whether a column could be what a selection has left of the rows' numbers."""
    return _has_distinct_whole_numbers(column) and column.is_monotonic_increasing


def _has_distinct_whole_numbers(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf" or not column.is_unique:
        return False
    return bool((column.to_numpy(float, na_value=np.nan) % 1 == 0).all())


def numbers_the_rows(column: pd.Series) -> bool:
    """Tell R's column "X", whose numbers mostly follow each other, in whatever order."""
    if not _has_distinct_whole_numbers(column):
        return False
    steps = np.diff(np.sort(column.to_numpy(float)))
    return bool(np.mean(steps == 1) >= _CONSECUTIVE)
