"""Find a table's columns and turn them into numbers, without dropping any text unseen."""

import datetime
import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import Caution, InputError
from ..numerics.arrays import Floats

_CAUTIONS = "variostrap_notes"  # the key in a table's attrs for cautions from reading it
BLANKS = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"})
_DECLARE = "Correct it, or if it stands for a missing value, declare a missing code (missing=)."


class Unusable(str):
    """A cell that does no harm until its column is used."""

    reason = "holds a list or another object, not one value. Make a column of plain values."
    remedy = ""


class Ambiguous(Unusable):
    """A cell that is a number only once its decimal mark is known."""

    reason = "may hold a decimal mark or a thousands separator, and it is unclear which."
    remedy = (
        'Read the file with decimal="." or decimal=",", and write all numbers in the column that '
        "way."
    )


class Uncalculated(Unusable):
    """A formula of a workbook that some program wrote, and no spreadsheet has worked out."""

    reason = (
        "is a formula that has not been calculated yet. Open the workbook in Excel and save it. "
        "In LibreOffice, press Ctrl+Shift+F9 before you save."
    )


class Substitute(float):
    """A number that was put in the place of a value beyond a limit, and so is no missing code."""


def cautions_on(frame: pd.DataFrame) -> list[Caution]:
    """Return the cautions from reading a table."""
    return [Caution(*parts) for parts in json.loads(frame.attrs.get(_CAUTIONS, "[]"))]


def add_cautions(frame: pd.DataFrame, cautions: list[Caution]) -> None:
    """Leave cautions with a table. They are text, so that pandas can still save it anywhere."""
    frame.attrs[_CAUTIONS] = json.dumps(list(map(astuple, [*cautions_on(frame), *cautions])))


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
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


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


def finite_numbers(column: pd.Series) -> Floats:
    """Return a column as finite numbers, with NaN for blanks."""
    values = to_numbers(column)
    # Losses hold fourth powers, which must not overflow.
    too_large = np.flatnonzero(np.abs(values) > 1e50)
    if len(too_large):
        position = too_large[0]
        if np.isinf(values[position]):
            kind = "infinite"
        else:
            kind = "too large to compute with"
        raise InputError(f"{place(column, position)}: {values[position]} is {kind}.", _DECLARE)
    return values
