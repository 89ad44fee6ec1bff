"""A document, as parts that HTML, Word and plain text can each show. Strings are never markup."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd


class Text(NamedTuple):
    """A paragraph. Its `role` is title, subtitle, heading, lead, body, caution or reference.

    A `label` stands before it, in bold.
    """

    words: str
    role: str = "body"
    label: str = ""


class Table(NamedTuple):
    """A table of text under its caption."""

    caption: Text
    cells: pd.DataFrame


class Picture(NamedTuple):
    """A figure above its caption."""

    caption: Text
    png: bytes
    inches: float


Part = Text | Table | Picture


def plain(parts: Sequence[Part]) -> str:
    """Return the paragraphs and the tables as plain text."""

    def written(part: Text | Table) -> str:
        if isinstance(part, Table):
            return f"{written(part.caption)}\n{part.cells.to_string()}"
        return f"{part.label} {part.words}".strip()

    return "\n\n".join(written(part) for part in parts if not isinstance(part, Picture))
