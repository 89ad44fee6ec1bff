"""Turn the cells below a header, from a text file or a sheet, into a table of numbers and texts."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.cautions import InputError
from ..core.sample.columns import BLANKS, Ambiguous, Unusable, add_cautions, fold, is_number, parse
from ..core.sample.detection_limits import THOUSANDS_OR_DECIMALS, is_beyond_a_limit
from .header import Header, Row, filled, skipped

_OTHER = {".": ",", ",": ".", None: ","}
_JUDGED_TEXTS = 1000  # of a column, among which it must have a number to be converted
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_EXACT_DIGITS = 15  # that a float holds
_LAST_ROWS = 8  # that may be totals
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}


class Marks(NamedTuple):
    """A `decimal` mark if one is known, and whether thousands are proved to be `grouped`."""

    decimal: str | None
    grouped: bool


def marks_of(header: Header, usual: str | None) -> Marks:
    """Return the marks that the columns agree on, or else the `usual` decimal mark."""
    columns = [header.column(position) for position in range(len(header.names))]
    decimals = set(map(_decimal_of, columns)) - {None}
    decimal = decimals.pop() if len(decimals) == 1 else usual
    return Marks(decimal, any(_groups_thousands(cells, decimal) for cells in columns))


def _decimal_of(cells: Sequence[Any]) -> str | None:
    """Return the decimal mark under which more of the cells are numbers, if either is."""
    texts = [fold(cell) for cell in cells if isinstance(cell, str)]
    lead = sum((parse(t, ",") is None) - (parse(t, ".") is None) for t in texts)
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def _groups_thousands(cells: Sequence[Any], decimal: str | None) -> bool:
    """Return whether a cell such as 1,234.5 or 1,234,567 proves that thousands are separated."""
    other = _OTHER[decimal]
    texts = (fold(cell) for cell in cells if isinstance(cell, str) and other in cell)
    return any(parse(text, other) is None and is_number(text) for text in texts)


def may_be_codes(cells: Sequence[Any]) -> bool:
    """Return whether cells are like 1.10, 007 or a long identifier, which numbers would merge."""
    texts = [str(cell).strip() for cell in cells]
    if any(is_number(text) for text in texts if not _PLAIN.fullmatch(text)):
        return False
    texts = list(filter(_PLAIN.fullmatch, texts))
    decimals = [text.partition(".")[2] for text in texts if "." in text]
    if not decimals:
        return any(len(text) > _EXACT_DIGITS or re.match(r"0\d", text) for text in texts)
    # What follows a code's point is a count, and so is never like the 05 in 1.05.
    if any(re.match(r"0\d", one) for one in decimals):
        return False
    return "0" not in decimals or max(map(len, decimals)) > 1


def _are_codes(cells: Sequence[Any]) -> bool:
    if not may_be_codes(cells):
        return False
    texts = {re.sub(r"\.0+$", "", str(cell).strip()) for cell in cells if is_number(cell)}
    is_too_long = any(text.isdigit() and len(text) > _EXACT_DIGITS for text in texts)
    return is_too_long or len(set(map(float, texts))) < len(texts)


def to_frame(
    body: pd.DataFrame, header: Header, declared: str | None, of_the_file: Marks
) -> pd.DataFrame:
    """Name and convert the columns of a `body`, which has them by their positions.

    Its index has the rows' numbers, and its name says what messages call a row.
    """
    kind = str(body.index.name)
    body = body.dropna(how="all")
    footnotes = _footnotes(body)
    body = body.iloc[: len(body) - len(footnotes)]

    named = {position: name for position, name in enumerate(header.names) if filled(name)}
    used = body.columns[body.notna().any()]
    body = body.reindex(columns=sorted({*named, *used}))
    names = [" ".join(str(named.get(k, f"column {int(k) + 1}")).split()) for k in body.columns]
    columns = [_converted(column, declared, of_the_file) for _, column in body.items()]
    frame = pd.concat(columns, axis=1).set_axis(names, axis=1)
    _refuse_totals(frame)
    add_cautions(frame, skipped([*header.remarks, *footnotes], kind))
    return frame


def _footnotes(body: pd.DataFrame) -> list[Row]:
    """Return the last rows, as far as they hold a few words and nothing else."""
    found: list[Row] = []
    for position in range(len(body) - 1, 0, -1):
        cells = body.iloc[position].dropna().tolist()
        is_an_identifier = str(cells[0]).isalnum()  # of a record that has no values
        if 2 * len(cells) > body.shape[1] or is_an_identifier or any(map(is_number, cells)):
            break
        found.insert(0, (body.index[position], cells))
    return found


def _converted(column: pd.Series, declared: str | None, of_the_file: Marks) -> pd.Series:
    """Convert the numbers in a column. Other cells stay text, to be refused if they are used."""
    if column.dtype.kind in "iu" and column.abs().max() < 10**_EXACT_DIGITS:
        return column.astype(float)
    if column.dtype.kind != "O":
        return column
    distinct = column.dropna().unique().tolist()
    texts = [cell for cell in distinct if type(cell) is str]
    first = texts[:_JUDGED_TEXTS]
    read: dict[str, float | str] = {text: text.strip() for text in texts}
    has_numbers = any(is_number(text) or is_beyond_a_limit(text) for text in first)
    if has_numbers and not _are_codes(distinct):
        marks = _marks_in(texts, declared, of_the_file)
        read = {text: _number_or_text(text, marks) for text in texts}
    read |= {text: np.nan for text in texts if fold(text) in BLANKS}

    cells = column.to_numpy(object, copy=True)
    position = pd.Index(texts, dtype=object).get_indexer(pd.Index(cells, dtype=object))
    is_text = position >= 0
    cells[is_text] = np.array(list(read.values()), dtype=object)[position[is_text]]
    converted = pd.Series(cells, column.index, object)
    if any(isinstance(cell, Unusable) for cell in [*distinct, *read.values()]):
        return converted  # pandas' own type for text would drop what marks them
    return converted.infer_objects()


def _marks_in(texts: list[str], declared: str | None, of_the_file: Marks) -> Marks:
    """Return a column's own marks, or the file's if it does not tell."""
    if declared:
        return Marks(declared, grouped=True)
    decimal = _decimal_of(texts)
    if not decimal and any(is_number(text) and set(text) & set(".,") for text in texts):
        return of_the_file
    return Marks(decimal, _groups_thousands(texts, decimal))


def _number_or_text(cell: str, marks: Marks) -> float | str:
    decimal, grouped = marks
    text = fold(cell)
    if decimal and THOUSANDS_OR_DECIMALS.search(text) and is_beyond_a_limit(cell):
        # The limit is written anew, so that it can be read without knowing its column's marks.
        if decimal not in text and not grouped:
            return Ambiguous(text)
        return THOUSANDS_OR_DECIMALS.sub(lambda limit: f"{parse(limit[0], decimal):g}", text)

    # Without proof, 4,528 is as likely a decimal in the other style as a number of thousands.
    is_doubtful = bool(set(text) & set(".,"))
    if decimal:
        is_doubtful = _OTHER[decimal] in text and not grouped
    value = parse(text, decimal or ".")
    if value is not None and not is_doubtful:
        return value
    return Ambiguous(cell) if is_number(text) else cell.strip()


def _refuse_totals(frame: pd.DataFrame) -> None:
    """Refuse one of the last rows if its numbers sum up those above it."""
    start = max(len(frame) - _LAST_ROWS, 4)
    if start >= len(frame):
        return
    counts = np.zeros((3, len(frame) - start), int)
    for _, column in frame.select_dtypes("number").items():
        counts += _against_the_rows_above(column.to_numpy(float), start)
    texts = frame.select_dtypes(exclude="number")
    for position, (varying, sums, means) in enumerate(counts.T, start):
        # One column may add up by chance, and a word such as "average" may be a category.
        is_a_summary = sums >= 2
        for _, column in texts.items():
            if fold(column.iloc[position]).rstrip(":") in _TOTALS:
                is_no_category = column.iloc[:position].dropna().is_unique
                is_a_summary |= is_no_category or 2 * (sums + means) >= max(varying, 1)
        if is_a_summary:
            raise InputError(
                f"{str(frame.index.name).capitalize()} {frame.index[position]} looks like a row of "
                "totals or averages, not a record. Delete it from the file."
            )


def _against_the_rows_above(values: np.ndarray, start: int) -> np.ndarray:
    """Tell which values from `start` on can be judged, are a sum, and are a mean. Shape (3, k)."""
    first = values[:start]
    last = values[start:]
    records = first[np.isfinite(first)]
    if np.count_nonzero(records) <= 3 or np.ptp(records) == 0:
        return np.zeros((3, len(last)), bool)
    is_known = np.isfinite(last)
    total = np.cumsum([records.sum(), *np.where(is_known, last, 0)[:-1]])
    mean = total / np.cumsum([len(records), *is_known[:-1]])
    is_a_sum = np.isclose(last, total, rtol=1e-4, atol=0)
    is_a_mean = np.abs(last - mean) < 0.02 * records.std()
    return np.array([is_known, is_a_sum, is_a_mean])
