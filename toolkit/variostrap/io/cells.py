"""Turn rows of cells, from a text file or a spreadsheet, into a table."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ..core.base import limits
from ..core.display import labels
from ..core.notes import InputError, Kind, Note, as_json
from ..core.numerics.arrays import Floats
from ..core.sample.columns import (
    BLANKS,
    NOTES,
    Ambiguous,
    Unusable,
    as_column,
    fold,
    is_number,
    no_column,
    parse,
)
from ..core.sample.detection_limits import THOUSANDS_OR_DECIMALS, is_nondetect
from .cell_storage import Cells, Row, filled
from .table_choice import NoTable, Request

_HEAD = 200  # rows searched for the header
_HEAD_CELLS = 1_000_000
_REMARKS = 4  # rows below the header that may hold units, limits and the like
_TAIL = 100  # rows searched for totals
_OTHER = {".": ",", ",": ".", None: ","}
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
_LIMIT = re.compile(
    r"(L[Oo][DQR]|MDL|(?i:(\w+ )?(detection|reporting|quanti\w+) limits?|limits? of \w+))"
    r"\s*(\(.*\))?:?"
)
_PLAIN = re.compile(r"(?:(?:-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|NA)?\n)*+", re.ASCII)
_NO_THOUSANDS = re.compile(r"\.(\d{1,2}|\d{4,})$|^-?(0|\d{4,})\.", re.MULTILINE)


def named_row(rows: Sequence[Row], wanted: Sequence[Hashable]) -> int | None:
    """Return the position of the first row that holds all the `wanted` names."""
    names = {fold(name) for name in wanted}
    if not names:
        return None
    for position, (_, cells) in enumerate(rows[:_HEAD]):
        if names <= {fold(cell) for cell in cells}:
            return position
    return None


def _header_row(rows: Sequence[Row]) -> int:
    """Return the position of the row with the most different names above the first numbers."""
    numbers = np.array([sum(map(is_number, cells)) for _, cells in rows[: 2 * _HEAD]])
    first = int(np.argmax(numbers > np.median(numbers) / 2))
    if first == 0 and numbers[0] == sum(map(filled, rows[0][1])):
        raise NoTable(f"Line {rows[0][0]} holds numbers only. Put a row of column names above it.")
    if first + 1 < len(rows) and numbers[first] < numbers[first + 1] - 1:
        first += 1  # some of the names, such as years, are numbers themselves
    names = [len({fold(c) for c in cells if filled(c)}) for _, cells in rows[: max(first, 1)]]
    return int(np.argmax(names))


def to_frame(
    source: Iterable[Row],
    request: Request,
    *,
    usual_decimal: str | None,
    kind: str,
    padded: bool = True,
    ragged: bool = False,
    notes: Sequence[Note] = (),
) -> pd.DataFrame:
    """Find the header, check the rows below it, and convert the numbers.

    Parameters
    ----------
    source : iterable of (line, cells)
        The whole file or sheet. It is read no further than the limits.
    request : Request
        Without any wanted columns, all are converted.
    usual_decimal : str or None
        The decimal mark to assume if the cells do not tell.
    kind : {"line", "row"}
        What messages call a row.
    padded : bool
        Whether a short row is taken to end in empty cells. If not, it is an error.
    ragged : bool
        Whether rows leave out their last empty cells, as a sheet's do.
    notes : list of Note
        Cautions about the file so far.
    """
    wanted = request.wanted
    decimal = request.decimal
    rest = (row for row in source if any(map(filled, row[1])))
    rows = first_rows(rest, 2 * _HEAD)
    if not rows:
        raise NoTable("It is empty. Export the data again.")
    position = named_row(rows, wanted)
    if position is None:
        position = _header_row(rows)
        names = [str(cell).strip() for cell in rows[position][1] if filled(cell)]
        for name in wanted:
            if fold(name) not in map(fold, names):
                raise NoTable(no_column(name, names))
    _, header = rows[position]
    first = rows[position + 1 :]
    first += islice(rest, max(_REMARKS + 1 - len(first), 0))
    if not first:
        raise NoTable("It has no rows of data below the column names. Export the data again.")
    notes = list(notes)
    remarks = _remarks(first)
    notes += _skipped(remarks, kind)
    first = [row for row in first if row not in remarks]
    body = Cells(chain(first, _within_limits(rest, header, request)), len(header))
    if ragged:
        header += [None] * (max(body.widths) - len(header))
    else:
        notes += _check_widths(header, body, kind, padded)
    limits.check_table(len(body.lines), len(header))

    @cache
    def file_decimal() -> tuple[str | None, bool]:
        """Return the mark that the columns agree on, and whether any of them groups thousands."""
        positions = range(len(header))
        marks = {_decimal_of(body.column(k, 5000)) for k in positions} - {None}
        mark = marks.pop() if len(marks) == 1 else usual_decimal
        return mark, any(_groups_thousands(body.column(k, 5000), mark) for k in positions)

    used = {fold(name) for name in wanted}
    names = []
    series = []
    tails = []
    for k, name in enumerate(header):
        if not filled(name) and not any(map(filled, body.column(k))):
            continue
        names.append(" ".join(str(name).split()) if filled(name) else f"column {k + 1}")
        tails.append(body.last(k, _TAIL))
        if not used or fold(name) in used:
            series.append(as_column(_convert(body.column(k), decimal, file_decimal)))
        else:  # only its name is needed
            blank = np.full(len(body.lines), -1, dtype=np.int8)
            series.append(pd.Series(pd.Categorical.from_codes(blank, [])))
    frame = pd.concat(series, axis=1, keys=range(len(names))).set_axis(names, axis=1)
    frame.index = pd.Index(body.lines, name=kind)
    _check_totals(frame, tails, kind)
    frame.attrs[NOTES] = as_json(notes)
    return frame


def first_rows(rows: Iterator[Row], most: int) -> list[Row]:
    """Return the first rows, in which to look for the header: fewer, if they are very wide."""
    first: list[Row] = []
    cells = 0
    for row in rows:
        first.append(row)
        cells += len(row[1])
        if len(first) == most or (len(first) > 2 and cells > _HEAD_CELLS):
            break
    return first


def _remarks(rows: Sequence[Row]) -> list[Row]:
    """Return the first rows that are called a limit, or have only text where numbers belong."""
    records = [cells for _, cells in rows[: 2 * _REMARKS + 1]]
    record = max(records, key=lambda cells: sum(map(is_number, cells)))
    if sum(map(is_number, record)) < 2:
        return []
    found = []
    for row in rows[:_REMARKS]:
        _, cells = row
        over_numbers = [
            cell for cell, other in zip(cells, record, strict=False) if is_number(other)
        ]
        label = next(filter(filled, cells))
        is_a_limit = _LIMIT.fullmatch(str(label).strip())
        has_no_number = not any(map(is_number, cells)) and any(map(_is_text, over_numbers))
        if is_a_limit or has_no_number:
            found.append(row)
        elif all(map(is_number, over_numbers)):  # the records have begun
            break
    return found


def _is_text(cell: Any) -> bool:
    return filled(cell) and fold(cell) not in BLANKS and not isinstance(cell, Unusable | bool)


def _skipped(rows: Sequence[Row], kind: str) -> list[Note]:
    if not rows:
        return []
    what = "units or limits, and no record"
    contents = []
    for line, cells in rows:
        words = ", ".join(str(cell).strip() for cell in cells if filled(cell))[:80]
        contents.append(f"{kind} {line} ({words})")
    count = labels.counted(len(rows), kind, f"{kind}s")
    shared = f"Skipped {count} below the column names, as holding {what}."
    private = f"Skipped {labels.listed(contents)}, as holding {what}."
    return [Note(Kind.FILE, shared, private=private)]


def _within_limits(rows: Iterable[Row], header: list[Any], request: Request) -> Iterator[Row]:
    """Pass rows on, until there are too many for a table, or complete ones for a sample."""
    names = set(map(fold, request.wanted))
    complete = 0
    width = len(header)
    used = [k for k, name in enumerate(header) if fold(name) in names]

    def known(cell: Any) -> bool:
        text = "" if cell is None else fold(cell)
        if text in BLANKS:
            return False
        return not request.codes or request.codes.isdisjoint(
            [text, parse(text, "."), parse(text, ",")]
        )

    for count, row in enumerate(rows):
        _, cells = row
        width = max(width, len(cells))
        limits.check_table(count, width)
        if used and len(cells) > used[-1]:
            complete += all(known(cells[k]) for k in used)
            limits.check_points(complete)
        yield row


def _check_widths(header: list[Any], body: Cells, kind: str, padded: bool) -> list[Note]:
    named = max(i + 1 for i, cell in enumerate(header) if filled(cell))
    usual = int(np.bincount(body.widths).argmax())
    short = []
    for line, width, used in zip(body.lines, body.widths, body.filled, strict=True):
        # A row that is longer than the rest has been shifted, even if it ends in an empty cell.
        longer = width > max(usual, len(header)) or used > len(header)
        if longer or (width < named and not padded):
            raise InputError(
                f"{kind.capitalize()} {line} has {width} fields, but there are {named} column "
                "names. Look for a missing field, or for a separator in an unquoted text or number."
            )
        if width < named:
            short.append(line)
    if not short:
        return []
    found = f"{len(short)} {kind}s have fewer fields than there are column names"
    effect = "Their last columns count as missing. Check that the file is complete."
    private = f"{found}, first {kind} {short[0]}. {effect}"
    return [Note(Kind.FILE, f"{found}. {effect}", private=private)]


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


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """Return a column of the usual kind, many times faster than cell by cell."""
    if set(map(type, cells)) != {str}:
        return None
    text = "\n".join(cells) + "\n"
    if text.count("\n") > len(cells) or not _PLAIN.fullmatch(text):
        return None
    if "." in text and not _NO_THOUSANDS.search(text):
        return None
    return np.array([np.nan if cell in ("", "NA") else float(cell) for cell in cells])


def _convert(
    cells: Sequence[Any], declared: str | None, file_decimal: Callable[[], tuple[str | None, bool]]
) -> Any:
    """Convert the numbers in a column. Other cells stay text, to be refused if they are used."""
    if declared != ",":
        plain = _plain_numbers(cells)
        if plain is not None:
            return plain
    decimal = declared or _decimal_of(cells)
    grouped = bool(declared) or _groups_thousands(cells, decimal)
    if not decimal and any(
        isinstance(c, str) and is_number(c) and set(c) & set(".,") for c in cells
    ):
        decimal, grouped = file_decimal()
    other = _OTHER[decimal]
    converted: list[Any] = []
    for cell in cells:
        if not isinstance(cell, str) or isinstance(cell, Unusable):
            converted.append(np.nan if cell is None else cell)
            continue
        text = fold(cell)
        if decimal and THOUSANDS_OR_DECIMALS.search(text) and is_nondetect(cell):
            converted.append(_with_a_plain_limit(text, decimal, grouped))
            continue
        value = parse(text, decimal or ".")
        # Without proof, 4,528 is as likely a decimal in the other style as a number of thousands.
        if decimal:
            doubtful = other in text and not grouped
        else:
            doubtful = bool(set(text) & set(".,"))
        if value is None or (doubtful and text not in BLANKS):
            converted.append(Ambiguous(cell) if is_number(text) else cell.strip())
        else:
            converted.append(value)
    return converted


def _with_a_plain_limit(text: str, decimal: str, grouped: bool) -> str:
    """Write a non-detect's limit so that it can be read without knowing its column's mark."""
    if decimal not in text and not grouped:
        return Ambiguous(text)
    return THOUSANDS_OR_DECIMALS.sub(lambda limit: f"{parse(limit[0], decimal):g}", text)


def _check_totals(frame: pd.DataFrame, tails: Sequence[Sequence[Any]], kind: str) -> None:
    """Refuse a last row that adds up the others. `tails` are each column's last cells."""
    adding_up = 0
    lines = []
    for (_, column), tail in zip(frame.items(), tails, strict=True):
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(float)
            with np.errstate(invalid="ignore"):
                is_sum = np.isclose(numbers[-1], np.nansum(numbers[:-1]), rtol=1e-4, atol=0)
            adding_up += bool(is_sum and (np.abs(numbers[:-1]) > 0).sum() > 3)
            continue
        is_label = np.array([fold(cell).rstrip(":") in _TOTALS for cell in tail])
        if is_label[-3:].any() and not is_label[:-3].any():
            lines += list(frame.index[-len(tail) :][is_label])
    # One column may add up by chance, or because it is centred or nearly all zero.
    if adding_up >= 2:
        lines.insert(0, frame.index[-1])
    if lines:
        raise InputError(
            f"{kind.capitalize()} {lines[0]} looks like a row of totals or averages, not a record. "
            "Delete it from the file."
        )
