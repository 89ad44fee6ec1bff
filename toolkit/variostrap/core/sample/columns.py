"""Find a table's columns and turn them into numbers, without dropping any text unseen."""

import datetime
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd

from ..display.code import Code, literal
from ..display.labels import listed as in_words
from ..notes import InputError, Kind, Note, Remedy, Severity
from ..numerics.arrays import Array, Floats

Missing = float | str | Iterable[float | str] | Mapping[str, Any] | None

NOTES = "variostrap_notes"  # the key in a table's attrs for cautions from reading it
BLANKS = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"})
_NEAR_A_CODE = 0.1  # of its size: an oxygen saturation of 88 beside 94 to 100 is a value
_TOP_OF_A_SCALE = 0.05  # of the records have its highest answer
_LARGEST_FAMILY = 20  # codes in one column
_DECLARE = Remedy(
    "correct_the_cell", "Correct it, or if it stands for a missing value, declare it with missing=."
)


class Unusable(str):
    """A cell that does no harm until its column is used."""

    reason = "holds a list or another object, not one value. Make a column of plain values."
    remedy = Remedy()


class Ambiguous(Unusable):
    """A cell that is a number only once its decimal mark is known."""

    reason = "may hold a decimal mark or a thousands separator, and it is unclear which."
    remedy = Remedy(
        "choose_the_decimal_mark",
        'Read the file with decimal="." or decimal=",", and write all numbers in the column that '
        "way.",
    )


class Uncalculated(Unusable):
    """A formula of a workbook that some program wrote, and no spreadsheet has worked out."""

    reason = (
        "is a formula that has not been calculated yet. Open the workbook in Excel and save it. "
        "In LibreOffice, press Ctrl+Shift+F9 before you save."
    )


def as_column(cells: Sequence[Any]) -> pd.Series:
    """Return cells as a column. pandas' own type for text would drop what marks them `Unusable`."""
    marked = not isinstance(cells, np.ndarray) and any(isinstance(c, Unusable) for c in cells)
    return pd.Series(cells, dtype=object if marked else None)


def check_usable(column: pd.Series, kind: type[Unusable] = Unusable) -> None:
    """Refuse a column that holds a cell of this `kind`."""
    if column.dtype != object:
        return
    for position, cell in enumerate(column):
        if isinstance(cell, kind):
            cause = f"{place(column, position)}: {str(cell)[:60]!r} {cell.reason}"
            raise InputError(cause, cell.remedy)


def truth_values(column: pd.Series) -> pd.Series | None:
    """Return a column that holds nothing but TRUE, FALSE and blanks as such, and otherwise None."""
    if column.dtype.kind == "b":
        return column.astype("boolean")
    if column.dtype.kind != "O":
        return None
    cells: list[bool | None] = []
    for cell, blank in zip(column, column.isna(), strict=True):
        text = "" if blank else fold(cell)
        if text in BLANKS:
            cells.append(None)
        elif text in ("true", "false"):
            cells.append(text == "true")
        else:
            return None
    return pd.Series(cells, column.index, "boolean", column.name)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{grouping} '’])\d{{3}}(?:\1\d{{3}})*)"
    body = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{body}|inf|infinity)", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def fold(text: Any) -> str:
    """Return the form in which texts are compared: blind to case, spacing and Unicode form."""
    text = str(text)
    if not text.isascii():
        # Superscripts would become ordinary digits, and 10² would be read as 102.
        text = re.sub("([⁰¹²³⁴-⁹])", r"^\1", text)
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\ufeff", "")
    return " ".join(text.casefold().split())


def parse(text: str, decimal: str) -> float | None:
    """Return folded text as a number, NaN if it is blank, or None if it is neither."""
    if text in BLANKS:
        return np.nan
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PLAIN[decimal]))
    return None


def is_number(cell: Any) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    text = fold(cell)
    return text not in BLANKS and any(parse(text, mark) is not None for mark in ".,")


def find(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """Return the column `name`, ignoring case and stray spaces unless they tell columns apart."""
    if not isinstance(name, Hashable):
        raise InputError(f"Give a column's name in quotes, not a {type(name).__name__}.")
    labels = list(frame.columns)
    matches = [i for i, label in enumerate(labels) if label == name]
    matches = matches or [i for i, label in enumerate(labels) if fold(label) == fold(name)]
    if len(matches) > 1:
        places = " and ".join(str(i + 1) for i in matches)
        raise InputError(f"The name {name!r} fits columns {places}. Give them different names.")
    if not matches:
        raise InputError(no_column(name, labels))
    return frame.iloc[:, matches[0]]


def listed(labels: Iterable[Hashable]) -> str:
    """List column names for a message."""
    return ", ".join(repr(label)[:80] for label in list(labels)[:200])


def no_column(name: Hashable, labels: Iterable[Hashable]) -> str:
    """Say that a column does not exist, and which do."""
    return f"There is no column {name!r}. The columns are: {listed(labels)}."


def place(column: pd.Series, position: int) -> str:
    """Say where a cell is. Tables read from files are indexed by their line or row."""
    kind = "line" if column.index.name == "line" else "row"
    return f"Column {column.name!r}, {kind} {column.index[position]}"


def without_codes(column: pd.Series, missing: Missing) -> pd.Series:
    """Blank the cells that hold one of the declared `missing` codes."""
    if isinstance(missing, Mapping):
        folded = {fold(key): codes for key, codes in missing.items()}
        missing = missing.get(cast(str, column.name), folded.get(fold(column.name)))
    if missing is None:
        return column
    codes = {fold(code) for code in _as_list(missing)}
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        hit = np.zeros(len(column), dtype=bool)
    else:
        cells = [fold(cell) for cell in column]
        values = np.array([parse(cell, ".") for cell in cells], dtype=float)
        hit = np.array([cell in codes for cell in cells], dtype=bool)
    for code in codes:
        value = parse(code, ".")
        if value is None:
            value = parse(code, ",")
        if value is not None:
            # A code such as 1e31 or -99.9 may have been stored in single precision.
            if abs(value) < 3.4e38:
                single = float(np.float32(value))
            else:
                single = value
            hit |= np.isin(values, [value, single])
    if not hit.any():
        return column
    blanked = as_column(column.astype(object).mask(hit).tolist())
    return blanked.set_axis(column.index).rename(column.name)


def all_codes(missing: Missing) -> frozenset[str | float]:
    """Return the missing codes of any column, folded and as numbers."""
    if missing is None:
        return frozenset()
    by_column: Iterable[Any] = [missing]
    if isinstance(missing, Mapping):
        by_column = missing.values()
    texts = {fold(code) for codes in by_column for code in _as_list(codes)}
    numbers = {parse(text, mark) for text in texts for mark in ".,"}
    return frozenset(code for code in texts | numbers if code is not None)


def _as_list(codes: Any) -> list[Any]:
    if np.iterable(codes) and not isinstance(codes, str):
        return list(codes)
    return [codes]


def to_numbers(column: pd.Series) -> Floats:
    """Return a column as floats, with NaN for blanks. Anything else in it is an error."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    check_usable(column)
    truths = truth_values(column)
    if truths is not None:
        return truths.to_numpy(float, na_value=np.nan)
    _refuse_other_kinds(column)
    values = np.full(len(column), np.nan)
    for position, (cell, blank) in enumerate(zip(column, column.isna(), strict=True)):
        if blank:
            continue
        text = fold(cell)
        value = parse(text, ".")
        if "," in text and re.fullmatch(r"[\d,. +-]+", text):
            raise InputError(
                f"{place(column, position)}: {cell!r} {Ambiguous.reason}", Ambiguous.remedy
            )
        if value is None:
            raise InputError(
                f"{place(column, position)}: {str(cell)[:60]!r} is not a number.", _DECLARE
            )
        values[position] = value
    return values


def _refuse_other_kinds(column: pd.Series) -> None:
    """Refuse a column without any number as a whole, since none of its cells is at fault."""
    cells = [cell for cell in column.dropna() if fold(cell) not in BLANKS]
    if not cells or not isinstance(cells[0], str | datetime.date) or any(map(is_number, cells)):
        return
    kind = "dates" if isinstance(cells[0], datetime.date) else "text"
    raise InputError(
        f"Column {column.name!r} holds {kind}, such as {str(cells[0])[:60]!r}, and no numbers. "
        "Choose a column of numbers, or recode this one, as 1 and 0 for yes and no."
    )


def measured(column: pd.Series, missing: Missing, notes: list[Note]) -> Floats:
    """Return a column as finite numbers or NaN, adding a note on any likely missing code."""
    values = to_numbers(without_codes(column, missing))
    # Losses hold fourth powers, which must not overflow.
    too_large = np.flatnonzero(np.abs(values) > 1e50)
    if len(too_large):
        position = too_large[0]
        if np.isinf(values[position]):
            kind = "infinite"
        else:
            kind = "too large to compute with"
        raise InputError(f"{place(column, position)}: {values[position]} is {kind}.", _DECLARE)
    codes = _likely_codes(values[~np.isnan(values)])
    if codes:
        notes.append(_undeclared(column, np.flatnonzero(np.isin(values, codes)), codes))
    return values


def _undeclared(column: pd.Series, rows: Array, codes: list[float]) -> Note:
    written = [f"{code:.{_digits(code)}g}" for code in codes]
    count = f"({len(rows):,} in all)"
    if len(codes) == 1:
        found = f"stands out like a code for a missing value {count}, but was used as a number"
        shared = f"Column {column.name!r} has a value that {found}."
        private = f"{place(column, rows[0])}: {written[0]} {found}."
    else:
        found = f"stand out like codes for missing values {count}, but were used as numbers"
        shared = f"Column {column.name!r} has values that {found}."
        private = f"{place(column, rows[0])} and others: {in_words(written)} {found}."
    declared = literal({str(column.name): list(map(Code, written))})
    remedy = Remedy(
        "declare_the_code",
        "Declare any such code as missing.",
        private=f"If that is right, pass missing={declared}.",
    )
    return Note(Kind.MISSING_CODE, shared, Severity.GRAVE, private, remedy=remedy)


def _digits(code: float) -> int:
    """Return how many digits to write: all of a whole number's, or else single precision's."""
    return 12 if code == round(code) and abs(code) < 1e12 else 7


@cache
def _customary_codes() -> Floats:
    """Return codes such as 99, 9996, 88888 and 99.98 with either sign, 7 to 9, and -1 to -9."""
    whole = [96, 97, 98, 99]
    for digits in range(2, 10):
        whole += [int(digit * digits) for digit in ("6", "7", "8")]
    for digits in range(3, 10):
        whole += range(10**digits - 10, 10**digits)
    sizes = [code / 10**decimals for code in whole for decimals in range(4)]
    sizes = [size for size in sizes if size > 60 or 9.98 < size < 10]
    codes = np.array([*sizes, *np.negative(sizes), *range(-9, 0), 7, 8, 9, -999.25, -32768])
    return np.union1d(codes, codes.astype(np.float32))


def _likely_codes(values: Floats) -> list[float]:
    """Return the customary missing codes that lie well outside the other values."""
    is_customary = np.isin(values, _customary_codes()) | (np.abs(values) >= 1e20)
    if is_customary.all() or not is_customary.any():
        return []
    low = values[~is_customary].min()
    high = values[~is_customary].max()

    def gap(code: float) -> float:
        return max(low - code, code - high)

    # Above a short scale, 9 is a code. Above the thin tail of a count, it is a count.
    is_whole = (values[~is_customary] % 1 == 0).all()
    is_a_scale = is_whole and (high == 1 or np.mean(values == high) >= _TOP_OF_A_SCALE)
    codes = []
    for code in sorted(np.unique(values[is_customary]), key=gap):
        margin = max((high - low) / 2, _NEAR_A_CODE * abs(code), 1)
        if code in (7, 8, 9):
            margin = 1 if is_a_scale and code > high else np.inf
        has_odd_sign = code < low - 1 and code < 0 <= low
        if gap(code) > margin or has_odd_sign:
            codes.append(float(code))
        else:  # it is a value, and so may be the next one: a scale can run from -3 to 3
            low = min(low, code)
            high = max(high, code)
    return sorted(codes) if len(codes) <= _LARGEST_FAMILY else []
