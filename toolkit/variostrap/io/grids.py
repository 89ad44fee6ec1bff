"""Turn rows of cells, from a text file or a spreadsheet, into a table."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..base import limits
from ..numerics import Floats
from ..sample.columns import (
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
from .tables import NoTable, Request

Row = tuple[int, list[Any]]  # the line number and the cells

_HEAD = 200  # rows searched for the header
_OTHER = {".": ",", ",": ".", None: ","}
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
_PLAIN = re.compile(r"(?:(?:-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|NA)?\n)*+", re.ASCII)
_NO_THOUSANDS = re.compile(r"\.(\d{1,2}|\d{4,})$|^-?(0|\d{4,})\.", re.MULTILINE)


def filled(cell: Any) -> bool:
    """Return whether a cell holds anything but spaces."""
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def named_row(rows: Sequence[Row], wanted: Sequence[Hashable]) -> int | None:
    """Return the position of the first row that holds all the `wanted` names."""
    names = {fold(name) for name in wanted}
    for position, (_, cells) in enumerate(rows[:_HEAD] if names else ()):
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
    """
    wanted, decimal = request.wanted, request.decimal
    rest = (row for row in source if any(map(filled, row[1])))
    if not (rows := list(islice(rest, 2 * _HEAD))):
        raise NoTable("It is empty. Export the data again.")
    position = named_row(rows, wanted)
    if position is None:
        position = _header_row(rows)
        names = [str(cell).strip() for cell in rows[position][1] if filled(cell)]
        for name in wanted:
            if fold(name) not in map(fold, names):
                raise NoTable(no_column(name, names))
    header, body = rows[position][1], rows[position + 1 :]
    body += _within_limits(rest, header, request)
    if not body:
        raise NoTable("It has no rows of data below the column names. Export the data again.")
    if ragged:
        header += [None] * (max(len(cells) for _, cells in body) - len(header))
        limits.check_table(len(body), len(header))
    notes = [] if ragged else _check_widths(header, body, kind, padded)
    if len(body) > 1 and _holds_units(body[0][1], body[1][1]):
        line, cells = body.pop(0)
        units = ", ".join(str(cell).strip() for cell in cells if filled(cell))[:80]
        notes.append(f"Skipped {kind} {line}, which looks like a row of units: {units}.")

    cells_by_column = list(zip_longest(*(cells for _, cells in body)))
    cells_by_column += [(None,) * len(body)] * (len(header) - len(cells_by_column))

    @cache
    def file_decimal() -> tuple[str | None, bool]:
        """Return the mark that the columns agree on, and whether any of them groups thousands."""
        heads = [cells[:5000] for cells in cells_by_column]
        marks = {_decimal_of(cells) for cells in heads} - {None}
        mark = marks.pop() if len(marks) == 1 else usual_decimal
        return mark, any(_groups_thousands(cells, mark) for cells in heads)

    used = {fold(name) for name in wanted}
    names, series = [], []
    for number, (name, values) in enumerate(zip(header, cells_by_column, strict=False), 1):
        if filled(name) or any(map(filled, values)):
            names.append(" ".join(str(name).split()) if filled(name) else f"column {number}")
            convert = not used or fold(name) in used
            series.append(as_column(_convert(values, decimal, file_decimal) if convert else values))
    frame = pd.concat(series, axis=1, keys=range(len(names))).set_axis(names, axis=1)
    frame.index = pd.Index([line for line, _ in body], name=kind)
    _check_totals(frame, kind)
    frame.attrs[NOTES] = notes
    return frame


def _within_limits(rows: Iterable[Row], header: list[Any], request: Request) -> Iterator[Row]:
    """Pass rows on, until there are too many for a table, or complete ones for a sample."""
    names, complete, width = set(map(fold, request.wanted)), 0, len(header)
    used = [k for k, name in enumerate(header) if fold(name) in names]

    def known(cell: Any) -> bool:
        if cell is None or (text := fold(cell)) in BLANKS:
            return False
        return not request.codes or request.codes.isdisjoint(
            [text, parse(text, "."), parse(text, ",")]
        )

    for count, row in enumerate(rows):
        limits.check_table(count, width := max(width, len(row[1])))
        if used and len(cells := row[1]) > used[-1]:
            complete += all(known(cells[k]) for k in used)
            limits.check_points(complete)
        yield row


def _check_widths(header: list[Any], body: Sequence[Row], kind: str, padded: bool) -> list[str]:
    named = max(i + 1 for i, cell in enumerate(header) if filled(cell))
    usual = int(np.bincount([len(cells) for _, cells in body]).argmax())
    short = []
    for line, cells in body:
        # A row that is longer than the rest has been shifted, even if it ends in an empty cell.
        longer = len(cells) > max(usual, len(header)) or any(map(filled, cells[len(header) :]))
        if longer or (len(cells) < named and not padded):
            raise ValueError(
                f"{kind.capitalize()} {line} has {len(cells)} fields, but there are {named} column "
                "names. Look for a missing field, or for a separator in an unquoted text or number."
            )
        if len(cells) < named:
            short.append(line)
    if not short:
        return []
    return [
        f"{len(short)} {kind}s have fewer fields than there are column names, first {kind} "
        f"{short[0]}. Their last columns count as missing. Check that the file is complete."
    ]


def _holds_units(cells: list[Any], below: list[Any]) -> bool:
    over_numbers = [
        filled(cell)
        and fold(cell) not in BLANKS
        and not isinstance(cell, Unusable | bool)
        and not any(map(str.isdigit, str(cell).strip()[:1]))
        for cell, other in zip(cells, below, strict=False)
        if is_number(other)
    ]
    return not any(map(is_number, cells)) and sum(over_numbers) >= 2


def _decimal_of(cells: Sequence[Any]) -> str | None:
    """Return the decimal mark under which more of the cells are numbers, if either is."""
    texts = [fold(cell) for cell in cells if isinstance(cell, str)]
    lead = sum((parse(t, ",") is None) - (parse(t, ".") is None) for t in texts)
    return None if lead == 0 else "." if lead > 0 else ","


def _groups_thousands(cells: Sequence[Any], decimal: str | None) -> bool:
    """Return whether a cell such as 1,234.5 or 1,234,567 proves that thousands are separated."""
    other = _OTHER[decimal]
    texts = (fold(cell) for cell in cells if isinstance(cell, str) and other in cell)
    return any(parse(text, other) is None and is_number(text) for text in texts)


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """Return a column of the usual kind, many times faster than cell by cell."""
    if not all(type(cell) is str for cell in cells):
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
    if declared != "," and (plain := _plain_numbers(cells)) is not None:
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
        value = parse(text, decimal or ".")
        # Without proof, 4,528 is as likely a decimal in the other style as a number of thousands.
        doubtful = (other in text and not grouped) if decimal else bool(set(text) & set(".,"))
        if value is None or (doubtful and text not in BLANKS):
            converted.append(Ambiguous(cell) if is_number(text) else cell.strip())
        else:
            converted.append(value)
    return converted


def _check_totals(frame: pd.DataFrame, kind: str) -> None:
    numbers = frame.select_dtypes("number").to_numpy(float)
    with np.errstate(invalid="ignore"):
        sums = np.isclose(numbers[-1], np.nansum(numbers[:-1], axis=0), rtol=1e-4, atol=0)
    # One column may add up by chance, or because it is centred or nearly all zero.
    sums &= (np.abs(numbers[:-1]) > 0).sum(axis=0) > 3
    lines = [frame.index[-1]] if sums.sum() >= 2 else []
    for _, column in frame.select_dtypes(exclude="number").items():
        labels = column.tail(100).map(lambda cell: fold(cell).rstrip(":"))
        if labels.isin(_TOTALS).tail(3).any() and not labels.isin(_TOTALS).iloc[:-3].any():
            lines += list(labels.index[labels.isin(_TOTALS)])
    if lines:
        raise ValueError(
            f"{kind.capitalize()} {lines[0]} looks like a row of totals or averages, not a record. "
            "Delete it from the file."
        )
