"""Values that a laboratory reports as lying beyond a limit, such as "< 2" or ">2400"."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..base import validation
from ..cautions import Caution, Change, InputError
from ..display import labels
from ..numerics.arrays import Array
from . import columns
from .declarations import Declared
from .records import Records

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
_ABOVE = r"(?:>=?|≥|gt|greater than|more than|above|over)"
_TOO_HIGH = rf"(?:{_ABOVE} ?(?:u?lo[dq]|ul|range|limit)|tntc)"
_WITH_AN_UPPER_LIMIT = [re.compile(rf"{_ABOVE} ?{_LIMIT}"), re.compile(rf"{_LIMIT} ?\+")]
THOUSANDS_OR_DECIMALS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_SUBSTITUTE = (
    "Choose what to put in the place of non-detects. Half the limit is usual (nondetects=0.5)."
)
_USE_THE_LIMIT = (
    "Choose half the limit for non-detects (nondetects=0.5). An upper limit is then taken as it is."
)


class _Side(NamedTuple):
    """How values on one side of a limit are written, and what is said of them."""

    without_a_limit: str
    with_a_limit: list[re.Pattern[str]]
    where: str
    size: str
    example: str
    remedy: str

    def limit_of(self, cell: Any) -> str | None:
        """Return a cell's limit as it is written, which may be empty, or None for other cells."""
        text = columns.fold(cell)
        if re.fullmatch(self.without_a_limit, text):
            return ""
        for pattern in self.with_a_limit:
            match = pattern.fullmatch(text)
            if match:
                return match["limit"]
        return None


_LOW = _Side(_NOT_DETECTED, _WITH_A_LIMIT, "below a detection limit", "low", "< 2", _SUBSTITUTE)
_HIGH = _Side(
    _TOO_HIGH, _WITH_AN_UPPER_LIMIT, "above an upper limit", "high", "> 2400", _USE_THE_LIMIT
)


class Substituted(NamedTuple):
    """A table with numbers for its non-detects, the `rows` of those by column, and any cautions."""

    frame: pd.DataFrame
    multiple: float | None
    rows: dict[str, Array]
    cautions: list[Caution]

    def counted_in(self, records: Records) -> Records:
        """Return records whose description says how many of their values were substituted."""
        if self.multiple is None or not self.rows:
            return records
        counts = {}
        for name, is_below in self.rows.items():
            if is_below[records.positions].any():
                counts[name] = int(is_below[records.positions].sum())
        return records.described(nondetects=self.multiple, nondetect_counts=counts)


def is_beyond_a_limit(cell: Any) -> bool:
    """Return whether a cell says that its value lies below or above a limit."""
    return isinstance(cell, str) and any(side.limit_of(cell) is not None for side in (_LOW, _HIGH))


def found_in(column: pd.Series) -> Array:
    """Return which cells lie beyond a limit. Classes such as "<5", "5-9" and ">9" do not."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return np.zeros(len(column), dtype=bool)
    cells = column.dropna().astype(str).value_counts()
    cells = cells[[columns.fold(cell) not in columns.BLANKS for cell in cells.index]]
    beyond = [cell for cell in cells.index if is_beyond_a_limit(cell)]
    others = cells.drop(beyond)
    numbers = others[[columns.is_number(cell) for cell in others.index]]
    are_all_low = others.empty and all(_LOW.limit_of(cell) is not None for cell in beyond)
    if not are_all_low and numbers.sum() <= others.sum() / 2:
        beyond = []
    return column.astype(str).isin(beyond).to_numpy()


def substituted(
    frame: pd.DataFrame, names: Iterable[Hashable], multiple: float | None, declared: Declared
) -> Substituted:
    """Put a `multiple` of each lower limit, and each upper limit itself, in its value's place."""
    if multiple is not None:
        multiple = validation.number(
            "nondetects, a multiple of the limit,", multiple, zero=True, most=1
        )
    rows = {}
    cautions = []
    for name in names:
        column = columns.find(frame, name)
        is_beyond = found_in(column)
        if not is_beyond.any():
            continue
        cells = column.to_numpy(object, copy=True)
        is_blanked = declared.blanked(column).isna().to_numpy()
        for side in (_LOW, _HIGH):
            is_on_it = is_beyond.copy()
            is_on_it[is_beyond] = [side.limit_of(cell) is not None for cell in column[is_beyond]]
            cautions += _declared_missing(column, side, int(np.sum(is_on_it & is_blanked)))
            is_on_it &= ~is_blanked
            count = int(is_on_it.sum())
            for position in np.flatnonzero(is_on_it).tolist():
                number = _in_its_place(column, position, side, multiple, count)
                cells[position] = columns.Substitute(number)
            if side is _LOW:
                rows[str(column.name)] = is_on_it
            elif count:
                values = labels.counted(count, "value", "values")
                words = f"In {column.name}, {values} lay {side.where}, which was substituted."
                cautions.append(Change(words))
        frame = frame.copy()
        frame[column.name] = pd.Series(cells, frame.index, object)
    return Substituted(frame, multiple, rows, cautions)


def _in_its_place(
    column: pd.Series, position: int, side: _Side, multiple: float | None, count: int
) -> float:
    cell = column.iloc[position]
    columns.check_usable(column.iloc[[position]])
    where = f"{columns.place(column, position)}: {str(cell)[:60]!r}"
    limit = side.limit_of(cell)
    if side is _HIGH and multiple is not None:
        multiple = 1
    if multiple == 0:
        return 0.0
    if not limit:
        words = f'Write it in, as in "{side.example}", and choose for non-detects (nondetects=0.5).'
        raise InputError(
            f"{where} seems to mark a value {side.where}, but gives no limit.",
            words,
        )
    if multiple is None:
        raise InputError(
            f"{where} is a value {side.where} ({count:,} in all). Such values are {side.size}, and "
            "not missing.",
            side.remedy,
        )
    mark = "," if limit.rfind(",") > limit.rfind(".") else "."
    number = columns.parse(limit, mark)
    if number is None or (mark == "," and THOUSANDS_OR_DECIMALS.fullmatch(limit)):
        raise InputError(f"{where} {columns.Ambiguous.reason}", columns.Ambiguous.remedy)
    return multiple * number


def _declared_missing(column: pd.Series, side: _Side, count: int) -> list[Caution]:
    if not count:
        return []
    values = labels.counted(count, "value", "values")
    verb = "was" if count == 1 else "were"
    words = (
        f"In {column.name!r}, {values} {side.where} {verb} declared missing. That drops the "
        f"{side.size}est values, and so biases the variances and can hide structure."
    )
    remedy = f"Do not declare them. {side.remedy}"
    return [Caution(words, remedy)]
