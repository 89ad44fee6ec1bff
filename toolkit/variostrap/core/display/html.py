"""The HTML of displays, and the pieces that all HTML is made of.

All text is escaped. Styles are inline, since notebook viewers drop style sheets, and colours follow
the notebook's theme.
"""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from typing import NamedTuple

import pandas as pd

from . import canvas, labels
from .summary import Finding, Summary

_RED = "220,60,60"
AMBER = "230,160,0"
_GREEN = "60,160,90"
_GREY = "128,128,128"
_NOTES_IN_VIEW = 3
NO_MATH = "tex2jax_ignore mathjax_ignore"


def bar_style(colour: str, opacity: float = 0.14) -> str:
    """Return the style of a tinted box with a bar at its left."""
    return f"border-left:4px solid rgb({colour});background:rgba({colour},{opacity})"


class Look(NamedTuple):
    """The styles of a table, of all its cells, and what its headings add."""

    table: str
    cell: str
    heading: str


_THIN_RULE = "border-bottom:1px solid rgba(128,128,128,.45)"
_IN_A_DISPLAY = Look("margin:4px 0;font-size:inherit", "padding:2px 10px", _THIN_RULE)
# With no width of their own, the headings wrap before the rows' names do.
_COMPACT = Look("margin:4px 0;font-size:.9em", "padding:0 4px", f"{_THIN_RULE};width:1px")


def text(value: object) -> str:
    """Escape text. Each dollar sign gets its own element, so that MathJax finds no pair."""
    return escape(str(value)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def element(tag: str, style: str, content: str) -> str:
    """Return an element around `content`, which is markup."""
    return f'<{tag} style="{style}">{content}</{tag}>'


def kept_in_word(markup: str) -> str:
    """Wrap markup in a table that a browser does not lay out. Quarto's Word files keep no more."""
    # An untrusted notebook keeps only the alignment, without which a cell is aligned right.
    unseen = "all:unset;display:contents;text-align:left"
    for tag in ("td", "tr", "tbody"):
        markup = element(tag, unseen, markup)
    return f'<table role="presentation" style="{unseen}">{markup}</table>'


def _row(names: Iterable[object], cells: Iterable[object], tag: str, style: str) -> str:
    # A name gives way before the numbers are cut off.
    name_style = f"{style};text-align:left;white-space:normal;width:auto"
    parts = [element("th", name_style, text(name)) for name in names]
    parts += [element(tag, f"{style};text-align:right", text(cell)) for cell in cells]
    return element("tr", "background:none", "".join(parts))


def table_of(table: pd.DataFrame, look: Look) -> str:
    """Return a table of text."""
    cell = f"{look.cell};background:none;white-space:nowrap"
    heading = f"{cell};white-space:normal;vertical-align:bottom;{look.heading}"
    corner = [name or "" for name in table.index.names]
    rows = [_row(corner, table.columns, "th", heading)]
    for name, *cells in table.itertuples():
        names = name if isinstance(name, tuple) else [name]
        is_a_subheading = all(one == "" for one in cells)
        rows.append(
            _row(names, cells, "td", f"{cell};font-weight:600" if is_a_subheading else cell)
        )
    style = "border-collapse:collapse;table-layout:auto;overflow-wrap:normal;color:inherit"
    whole = element("table", f"{style};{look.table}", "".join(rows))
    return element("div", "overflow-x:auto", whole)


def image(png: bytes, width: int, description: str) -> str:
    """Return an image that holds its PNG."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    style = "max-width:100%;height:auto;border-radius:4px"
    return f'<img alt="{escape(description)}" width="{width}" style="{style}" src="{source}">'


def _folded(caption: str, content: str, *, is_open: bool = False) -> str:
    start = "<details open" if is_open else "<details"
    summary = element("summary", "cursor:pointer", text(caption))
    return f'{start} style="margin:4px 0">{summary}{content}</details>'


def callout(message: str, *, severe: bool = False) -> str:
    """Return a caution or, if `severe`, an error."""
    role = "alert" if severe else "note"
    style = f"{bar_style(_RED if severe else AMBER)};padding:4px 10px;margin:4px 0"
    return kept_in_word(f'<div role="{role}" style="{style}">{text(message)}</div>')


def finding(found: Finding) -> str:
    """Return what one check found. A word, and not the colour alone, says whether it is flagged."""
    bar = bar_style(_GREEN, 0)
    word = "passed"
    if found.flagged:
        bar = bar_style(AMBER)
        word = "flagged"
    elif found.departs:
        bar = bar_style(_GREY, 0)
        word = "noted"
    name = f"<b>{text(found.name)}</b> {element('span', 'opacity:.7', word)}"
    words = text(found.sentence)
    if found.code:
        words += f"<div>Try: {element('code', 'user-select:all', text(found.code))}</div>"
    content = f"{element('div', 'flex:0 0 11em', name)}<div>{words}</div>"
    style = f"{bar};padding:3px 10px;margin:2px 0;display:flex;gap:10px"
    return kept_in_word(element("div", style, content))


def styled(markup: str) -> str:
    """Return markup in the size and the colours of a display."""
    style = (
        "font-size:13px;display:grid;grid-template-columns:minmax(0,1fr);line-height:1.5;"
        "max-width:960px;color:var(--jp-ui-font-color1,inherit)"
    )
    return f'<div class="variostrap {NO_MATH}" style="{style}">{markup}</div>'


def _facts(facts: Mapping[str, str]) -> str:
    spans = []
    for name, value in facts.items():
        fact = f"{element('span', 'opacity:.7', text(name))} {text(value)}"
        spans.append(element("span", "display:inline-block;margin-right:1.2em", fact))
    return f"<div>{' '.join(spans)}</div>"


def display(
    summary: Summary, png: bytes = b"", further_png: bytes = b"", *, tables_first: bool = False
) -> str:
    """Return a summary with its figure. Lesser tables and further plots follow it, folded away."""
    parts = [
        kept_in_word(element("div", "font-weight:600;font-size:1.1em", text(summary.title))),
        _facts(summary.facts),
    ]
    if summary.problem:
        parts.append(callout(summary.problem, severe=True))
    parts += map(finding, summary.findings)

    folded = []
    for index, (caption, table) in enumerate(summary.written_tables().items()):
        footnote = ""
        if index == 0 and summary.footnote:
            footnote = kept_in_word(element("div", "font-size:.92em", text(summary.footnote)))
        content = table_of(table, _IN_A_DISPLAY) + footnote
        if tables_first and index == 0:  # so that it stays in place while cautions come and go
            heading = element("div", "font-weight:600", text(caption))
            parts.insert(0, heading + table_of(table, _COMPACT) + footnote)
        elif index < summary.open_tables:
            parts.append(_folded(caption, content, is_open=True))
        else:
            folded.append(_folded(caption, content))

    parts += _notes(summary)
    if png:
        parts.append(image(png, canvas.width(png), f"Figure: {summary.title}"))
    if further_png:
        plots = image(further_png, canvas.width(further_png), "Further plots")
        folded.append(_folded("Further plots", plots))
    if summary.details:
        folded.append(_folded("Details", _facts(summary.details)))
    return styled("".join([*parts, *folded]))


def _notes(summary: Summary) -> list[str]:
    """Return the first notes, and the others folded away."""
    if summary.findings:  # they take up most of the notes
        in_view = 0
        caption = labels.counted(len(summary.cautions), "note", "notes")
    else:
        in_view = _NOTES_IN_VIEW
        caption = labels.counted(len(summary.cautions) - in_view, "more note", "more notes")
    notes = [callout(str(note)) for note in summary.cautions]
    if len(notes) <= in_view:
        return notes
    return [*notes[:in_view], _folded(caption, "".join(notes[in_view:]))]
