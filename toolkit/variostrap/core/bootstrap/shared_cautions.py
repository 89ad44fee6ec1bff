"""Say a caution once, however many fits of a comparison share it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..display import labels
from ..notes import Note

Cell = tuple[int, ...]  # a fit's position along each axis


def said_once(notes: Mapping[Cell, list[Note]], axes: Mapping[str, list[Any]]) -> list[Note]:
    """Return each caution with the fits that it is about. If their numbers differ, it has none."""
    sharing: dict[Note, dict[Cell, Note]] = {}
    for cell, of_the_fit in notes.items():
        for note in of_the_fit:
            in_general = replace(note, text=note.summary or note.text)
            sharing.setdefault(in_general, {})[cell] = note

    said = []
    for note, by_cell in sharing.items():
        if len(set(by_cell.values())) == 1:
            note = next(iter(by_cell.values()))
        said.append(replace(note, where=_named(list(by_cell), axes)))
    return said


def _named(cells: Sequence[Cell], axes: Mapping[str, list[Any]]) -> str:
    """Name some fits by their settings, together if they are all combinations of those."""
    if len(cells) == math.prod(map(len, axes.values())) > 1:
        return "All fits"
    used = [sorted(set(positions)) for positions in zip(*cells, strict=True)]
    if len(cells) < math.prod(map(len, used)):
        return "; ".join(_named([cell], axes) for cell in cells)
    parts = []
    for (name, values), positions in zip(axes.items(), used, strict=True):
        chosen = [values[position] for position in positions]
        if name in ("max_dist", "n_bins"):
            parts.append(f"{name}={labels.listed([f'{value:g}' for value in chosen])}")
        else:
            parts.append(labels.listed(chosen))
    return ", ".join(parts)
