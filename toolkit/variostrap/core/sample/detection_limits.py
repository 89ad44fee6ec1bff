"""Values that a laboratory reports as lying below its detection limit, such as "< 2"."""

import json
import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..base import validation
from ..display import labels
from ..notes import InputError, Kind, Note, Remedy, Severity
from ..numerics.arrays import Array
from . import columns

# All of these are matched against folded text.
_LIMIT = r"(?P<limit>[.,]?\d[\d.,]*(?:e[+-]?\d+)?)(?: ?(?:pp[mbt]|%|[a-zμ]+/[a-z]+\d?))?"
_BELOW = r"(?:<=?|≤|lt|less than|below)"
_OF_A_LIMIT = r"(?:[mi]?dl|l?lo[dqr]|[mp]ql|m?rl|ld|lq|ng|bg|detection limit)"
_NOT_DETECTED = (
    rf"(?:{_BELOW} ?{_OF_A_LIMIT}|n\.? ?d\.?|n\.n\.|b\.?d\.?l\.?|bd|bl?oq|blq|bld|"
    r"not detected|non-?detect(?:ed)?|undetect(?:ed|able))"
)
_WITH_A_LIMIT = [
    re.compile(rf"{_BELOW} ?{_LIMIT}(?: ?\(?(?:u|uj|{_OF_A_LIMIT}|{_NOT_DETECTED})\)?)?"),
    re.compile(rf"{_NOT_DETECTED} ?[(\[:=@]? ?{_BELOW}? ?{_LIMIT}[)\]]?"),
    re.compile(rf"{_LIMIT} ?\(?(?:u|uj|{_NOT_DETECTED})\)?"),
]
THOUSANDS_OR_DECIMALS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_SUBSTITUTE = Remedy(
    "substitute_nondetects",
    "Give nondetects=, the multiple of the limit to put in its place. The usual one is 0.5.",
)


class Substituted(NamedTuple):
    """A table with numbers for its non-detects, the `rows` of those by column, and any cautions."""

    frame: pd.DataFrame
    multiple: float | None
    rows: dict[str, Array]
    notes: list[Note]

    def attrs(self, points: Array) -> dict[str, Any]:
        """Return what a sample of the rows at these positions records."""
        counts = {name: int(is_below[points].sum()) for name, is_below in self.rows.items()}
        counts = {name: count for name, count in counts.items() if count}
        if not counts:
            return {}
        return {"nondetects": self.multiple, "nondetect_counts": json.dumps(counts)}


def counts_in(attrs: dict[Any, Any]) -> dict[str, int]:
    """Return how many of a sample's values were substituted, by column."""
    return json.loads(attrs.get("nondetect_counts", "{}"))


def _limit_of(cell: Any) -> str | None:
    """Return a non-detect's limit as it is written, which may be empty, or None for other cells."""
    text = columns.fold(cell)
    if re.fullmatch(_NOT_DETECTED, text):
        return ""
    for pattern in _WITH_A_LIMIT:
        match = pattern.fullmatch(text)
        if match:
            return match["limit"]
    return None


def is_nondetect(cell: Any) -> bool:
    """Return whether a cell says that its value lies below a limit."""
    return isinstance(cell, str) and _limit_of(cell) is not None


def found_in(column: pd.Series) -> Array:
    """Return which cells are non-detects. Classes such as "<5" and "5-9" are none."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return np.zeros(len(column), dtype=bool)
    cells = column.dropna().astype(str).value_counts()
    cells = cells[[columns.fold(cell) not in columns.BLANKS for cell in cells.index]]
    below = [cell for cell in cells.index if is_nondetect(cell)]
    others = cells.drop(below)
    numbers = others[[columns.is_number(cell) for cell in others.index]]
    if len(others) and numbers.sum() <= others.sum() / 2:
        below = []
    return column.astype(str).isin(below).to_numpy()


def substituted(
    frame: pd.DataFrame, names: Iterable[Hashable], multiple: float | None, missing: columns.Missing
) -> Substituted:
    """Put a `multiple` of its limit in the place of each non-detect in some columns."""
    if multiple is not None:
        multiple = validation.number(
            "nondetects, a multiple of the limit,", multiple, zero=True, most=1
        )
    rows = {}
    notes = []
    for name in names:
        column = columns.find(frame, name)
        is_below = found_in(column)
        is_blanked = columns.without_codes(column, missing).isna().to_numpy()
        notes += _declared_missing(column, int(np.sum(is_below & is_blanked)))
        is_below = is_below & ~is_blanked
        if not is_below.any():
            continue
        cells = column.to_numpy(object, copy=True)
        for position in np.flatnonzero(is_below).tolist():
            cells[position] = _in_its_place(column, position, multiple, is_below.sum())
        frame = frame.copy()
        frame[column.name] = pd.Series(cells, frame.index, object)
        rows[str(column.name)] = is_below
    return Substituted(frame, multiple, rows, notes)


def _in_its_place(column: pd.Series, position: int, multiple: float | None, count: int) -> float:
    cell = column.iloc[position]
    columns.check_usable(column.iloc[[position]])
    where = f"{columns.place(column, position)}: {str(cell)[:60]!r}"
    limit = _limit_of(cell)
    if multiple == 0:
        return 0.0
    if not limit:
        raise InputError(
            f"{where} seems to mark a value below the detection limit, but gives no limit.",
            Remedy(
                "write_the_limit",
                'Write it in, as in "< 2", and give nondetects=0.5 to use half of it.',
            ),
        )
    if multiple is None:
        raise InputError(
            f"{where} is a value below a detection limit ({count:,} in all). Such values are low, "
            "and not missing.",
            _SUBSTITUTE,
        )
    mark = "," if limit.rfind(",") > limit.rfind(".") else "."
    number = columns.parse(limit, mark)
    if number is None or (mark == "," and THOUSANDS_OR_DECIMALS.fullmatch(limit)):
        raise InputError(f"{where} {columns.Ambiguous.reason}", columns.Ambiguous.remedy)
    return multiple * number


def _declared_missing(column: pd.Series, count: int) -> list[Note]:
    if not count:
        return []
    values = labels.counted(count, "value", "values")
    verb = "was" if count == 1 else "were"
    words = (
        f"In {column.name!r}, {values} below a detection limit {verb} declared missing. That drops "
        "the lowest values, and so biases the variances and can hide structure."
    )
    remedy = _SUBSTITUTE._replace(code=f"Do not declare them. {_SUBSTITUTE.code}")
    return [Note(Kind.MISSING_CODE, words, Severity.GRAVE, remedy=remedy)]
