"""Find the row of column names among the first rows of a text file or a sheet."""

import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ..core.cautions import Caution
from ..core.display import labels
from ..core.sample.columns import BLANKS, Unusable, fold, is_number, no_column
from ..core.sample.degrees import angle
from ..core.sample.detection_limits import is_beyond_a_limit
from .table_choice import NoTable

Row = tuple[int, list[Any]]  # the line number and the cells

_HEAD_ROWS = 400
_HEAD_CELLS = 1_000_000
_REMARKS = 4  # rows below the header that may hold units, limits and the like
_LIMIT = re.compile(
    r"(L[Oo][DQR]|MDL|(?i:(\w+ )?(detection|reporting|quanti\w+) limits?|limits? of \w+))"
    r"\s*(\(.*\))?:?"
)


class Header(NamedTuple):
    """A table's `names`, its first `records`, and the rows of `remarks` between the two."""

    names: list[Any]
    records: list[Row]
    remarks: list[Row]

    @property
    def first_line(self) -> int:
        """The line on which the records begin."""
        line, _ = self.records[0]
        return line

    def column(self, position: int) -> list[Any]:
        """Return the first records' cells in one column."""
        return [cells[position] for _, cells in self.records if position < len(cells)]


def filled(cell: Any) -> bool:
    """Return whether a cell holds anything but spaces."""
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Return the first rows that hold anything: fewer, if they are very wide."""
    first: list[Row] = []
    count = 0
    for line, cells in rows:
        if any(map(filled, cells)):
            first.append((line, cells))
        count += len(cells)
        if len(first) == _HEAD_ROWS or (len(first) > 2 and count > _HEAD_CELLS):
            break
    return first


def find(rows: Sequence[Row], wanted: Sequence[Hashable], kind: str) -> Header:
    """Find the header among the `first_rows`. Messages call a row by its `kind`."""
    if not rows:
        raise NoTable("It is empty. Export the data again.")
    position = named_row(rows, wanted)
    if position is None:
        position = _likely_row(rows, kind)
        names = [str(cell).strip() for cell in rows[position][1] if filled(cell)]
        for name in wanted:
            if fold(name) not in map(fold, names):
                cause = no_column(name, names)
                if not cause.isascii():
                    cause += ' If letters look wrong, name the encoding, as in encoding="cp1250".'
                raise NoTable(cause)
    below = list(rows[position + 1 :])
    remarks = _remarks(below)
    if len(below) == len(remarks):
        raise NoTable("It has no rows of data below the column names. Export the data again.")
    return Header(rows[position][1], below[len(remarks) :], remarks)


def named_row(rows: Sequence[Row], wanted: Sequence[Hashable]) -> int | None:
    """Return the position of the first row that holds all the `wanted` names."""
    names = {fold(name) for name in wanted}
    if not names:
        return None
    for position, (_, cells) in enumerate(rows):
        if names <= {fold(cell) for cell in cells}:
            return position
    return None


def _likely_row(rows: Sequence[Row], kind: str) -> int:
    """Return the position of the row with the most different names above the first numbers."""
    numbers = np.array([sum(map(_is_a_value, cells)) for _, cells in rows])
    first = int(np.argmax(numbers > np.median(numbers) / 2))
    if first + 1 < len(rows) and numbers[first] < numbers[first + 1] - 1:
        first += 1  # some of the names, such as years, are numbers themselves
    names = [len({fold(c) for c in cells if filled(c)}) for _, cells in rows[: max(first, 1)]]
    position = int(np.argmax(names))

    line, cells = rows[position]
    if numbers[position] and not any(map(_is_text, _over_numbers(cells, rows[position:]))):
        raise NoTable(
            f"{kind.capitalize()} {line} holds a record, and no names. Put a row of column names "
            "above it."
        )
    return position


def _over_numbers(cells: list[Any], below: Sequence[Row]) -> list[Any]:
    """Return a row's cells in the columns where the records `below` have numbers."""
    records = [cells for _, cells in below[: 2 * _REMARKS + 1]]
    record = max(records, key=lambda one: sum(map(is_number, one)))
    return [cell for cell, other in zip(cells, record, strict=False) if is_number(other)]


def _is_a_value(cell: Any) -> bool:
    return is_number(cell) or is_beyond_a_limit(cell)


def _is_text(cell: Any) -> bool:
    if not filled(cell) or isinstance(cell, Unusable | bool):
        return False
    return not (fold(cell) in BLANKS or _is_a_value(cell))


def _remarks(rows: Sequence[Row]) -> list[Row]:
    """Return the first rows that are called a limit, or have only text where numbers belong."""

    def is_a_remark(row: Row) -> bool:
        _, cells = row
        if _LIMIT.fullmatch(str(next(filter(filled, cells))).strip()):
            return True
        over_numbers = _over_numbers(cells, rows)
        has_text = any(_is_text(cell) or is_beyond_a_limit(cell) for cell in over_numbers)
        has_numbers = any(is_number(cell) or angle(cell) for cell in cells)
        return len(over_numbers) > 1 and has_text and not has_numbers

    return list(takewhile(is_a_remark, rows[:_REMARKS]))


def skipped(rows: Sequence[Row], kind: str) -> list[Caution]:
    """Say which rows were taken for remarks."""
    if not rows:
        return []
    what = "as holding units, limits or a remark, and no record"
    contents = []
    for line, cells in rows:
        words = ", ".join(str(cell).strip() for cell in cells if filled(cell))[:80]
        contents.append(f"{kind} {line} ({words})")
    shared = f"Skipped {labels.counted(len(rows), kind, f'{kind}s')}, {what}."
    return [Caution(shared, private=f"Skipped {labels.listed(contents)}, {what}.")]
