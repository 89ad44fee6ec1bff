"""What a display says, and its plain-text form."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from .labels import in_ascii, number

_MOST_ROWS = 40


def written(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its numbers written out."""
    return table.map(number).rename(index=number)


def as_text(cells: pd.DataFrame) -> str:
    """Write a table of text for a terminal. Its signs are spelt out first, to keep it aligned."""
    return cells.map(in_ascii).rename(index=in_ascii, columns=in_ascii).to_string()


class Finding(NamedTuple):
    """What one check found, and what to try next: as `code`, and as `advice` in words.

    What `departs` from the assumptions without being `flagged` is only noted.
    """

    name: str
    flagged: bool
    sentence: str
    code: str = ""
    advice: str = ""
    departs: bool = False


@dataclass(frozen=True)
class Summary:
    """The content of a display. Every string in it is text, never markup."""

    title: str
    facts: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    problem: str = ""
    cautions: Sequence[object] = ()
    open_tables: int = 1
    findings: Sequence[Finding] = ()
    footnote: str = ""  # to the first table
    details: Mapping[str, str] = field(default_factory=dict)  # facts that are folded away

    def written_tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables as text, cut to a length that suits a display."""
        tables = {}
        for caption, table in self.tables.items():
            if len(table) > _MOST_ROWS:
                caption += f" (first {_MOST_ROWS} of {len(table):,} rows; to_frame() has all)"
            tables[caption] = written(table.head(_MOST_ROWS))
        return tables

    def text(self) -> str:
        """Write the summary for a terminal."""
        lines = [self.title]
        if self.problem:
            lines.append(textwrap.fill(self.problem, 90))
        lines += [f"  {name}: {value}" for name, value in self.facts.items()]
        for found in self.findings:
            name = found.name
            if found.flagged:
                name += " (flagged)"
            elif found.departs:
                name += " (noted)"
            lines.append(textwrap.fill(f"{name}: {found.sentence}", 90, subsequent_indent="  "))
            if found.code:
                lines.append(f"  Try: {found.code}")
        for index, (caption, table) in enumerate(self.written_tables().items()):
            lines += ["", caption, as_text(table)]
            if index == 0 and self.footnote:
                lines.append(textwrap.fill(self.footnote, 90, subsequent_indent="  "))
        if self.details:
            lines += ["", "Details"]
            lines += [f"  {name}: {value}" for name, value in self.details.items()]
        for caution in self.cautions:
            lines.append(textwrap.fill(f"Note: {caution}", 90, subsequent_indent="  "))
        return in_ascii("\n".join(lines))
