"""The cells of a table, held by column in about as little memory as their text takes."""

from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest
from typing import Any

Row = tuple[int, list[Any]]  # the line number and the cells

_CELLS_AT_A_TIME = 200_000
_BETWEEN = "\0"


class Cells:
    """Rows, packed as they come. Each cell as a Python object would take ten times the room.

    Attributes
    ----------
    lines : list of int
        Each row's line number.
    widths, filled : lists of int
        Each row's number of cells, and the number up to the last that holds anything.
    """

    def __init__(self, rows: Iterable[Row], width: int) -> None:
        self.lines: list[int] = []
        self.widths: list[int] = []
        self.filled: list[int] = []
        self._pieces: list[tuple[int, list[str | Sequence[Any]]]] = []  # rows, and their columns
        remaining = iter(rows)
        rows_at_a_time = max(_CELLS_AT_A_TIME // width, 1)
        for piece in iter(lambda: list(islice(remaining, rows_at_a_time)), []):
            self.lines += [line for line, _ in piece]
            self.widths += [len(cells) for _, cells in piece]
            self.filled += [_filled_width(cells) for _, cells in piece]
            columns = zip_longest(*(cells for _, cells in piece))
            self._pieces.append((len(piece), list(map(_packed, columns))))

    def column(self, position: int, most: int | None = None) -> list[Any]:
        """Return a column's cells, or the first `most`. A row that is too short gives None."""
        cells: list[Any] = []
        for rows, columns in self._pieces:
            if most is not None and len(cells) >= most:
                break
            cells += _unpacked(columns[position]) if position < len(columns) else [None] * rows
        return cells[:most]

    def last(self, position: int, count: int) -> list[Any]:
        """Return a column's last cells."""
        cells: list[Any] = []
        for rows, columns in reversed(self._pieces):
            if len(cells) >= count:
                break
            if position < len(columns):
                cells[:0] = _unpacked(columns[position])
            else:
                cells[:0] = [None] * rows
        return cells[-count:]


def filled(cell: Any) -> bool:
    """Return whether a cell holds anything but spaces."""
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def _filled_width(cells: list[Any]) -> int:
    width = len(cells)
    while width and not filled(cells[width - 1]):
        width -= 1
    return width


def _packed(cells: Sequence[Any]) -> str | Sequence[Any]:
    if set(map(type, cells)) != {str}:
        return cells
    text = _BETWEEN.join(cells)
    if text.count(_BETWEEN) == len(cells) - 1:
        return text
    return cells


def _unpacked(packed: str | Sequence[Any]) -> Sequence[Any]:
    if isinstance(packed, str):
        return packed.split(_BETWEEN)
    return packed
