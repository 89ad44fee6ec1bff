"""The one writer of HTML, for displays and for documents.

All text is escaped. Styles are inline, since notebook viewers drop style sheets, and colours follow
the notebook's theme.
"""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

from . import labels, raster
from .document import Part, Picture, Table, Text
from .summary import Finding, Summary

_RED = "220,60,60"
_AMBER = "230,160,0"
_GREEN = "60,160,90"
_BLUE = "42,111,151"
_NOTES_IN_VIEW = 3
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def _bar(colour: str, opacity: float = 0.14) -> str:
    return f"border-left:4px solid rgb({colour});background:rgba({colour},{opacity})"


class _Look(NamedTuple):
    """The styles of a table, of all its cells, and what its headings add."""

    table: str
    cell: str
    heading: str


_THIN_RULE = "border-bottom:1px solid rgba(128,128,128,.45)"
_IN_A_DISPLAY = _Look("margin:4px 0;font-size:inherit", "padding:2px 10px", _THIN_RULE)
# With no width of their own, the headings wrap before the rows' names do.
_COMPACT = _IN_A_DISPLAY._replace(cell="padding:0 5px", heading=f"{_THIN_RULE};width:1px")
_IN_A_DOCUMENT = _Look(
    table="margin:0;width:100%;font-size:.92em;border-top:1.5px solid;border-bottom:1.5px solid",
    cell="padding:.25em .6em;vertical-align:top;font-weight:400",
    heading="border-bottom:1px solid;font-weight:600",
)
_PARAGRAPH = "margin:.6em 0;text-align:left"
# For each role of a document's text, its tag and its style.
_ROLES = {
    "title": ("h1", "font-size:1.6em;line-height:1.2;margin:.6em 0 .2em"),
    "subtitle": ("p", "opacity:.7;margin:0 0 1.4em"),
    "heading": ("h2", "font-size:1.15em;margin:1.6em 0 .4em;break-after:avoid"),
    "lead": ("p", f"{_PARAGRAPH};font-size:1.15em;padding:.6em .9em;{_bar(_BLUE, 0.1)}"),
    "body": ("p", _PARAGRAPH),
    "caution": ("p", f"{_PARAGRAPH};padding:.4em .9em;{_bar(_AMBER)}"),
    "caption": ("p", f"{_PARAGRAPH};font-size:.9em"),
    "reference": ("p", f"{_PARAGRAPH};font-size:.9em;padding-left:1.5em;text-indent:-1.5em"),
}


def text(value: object) -> str:
    """Escape text. Each dollar sign gets its own element, so that MathJax finds no pair."""
    return escape(str(value)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _element(tag: str, style: str, content: str) -> str:
    return f'<{tag} style="{style}">{content}</{tag}>'


def _row(names: Iterable[object], cells: Iterable[object], tag: str, style: str) -> str:
    # A name gives way before the numbers are cut off.
    name_style = f"{style};text-align:left;white-space:normal;width:auto"
    parts = [_element("th", name_style, text(name)) for name in names]
    parts += [_element(tag, f"{style};text-align:right", text(cell)) for cell in cells]
    return _element("tr", "background:none", "".join(parts))


def _table(table: pd.DataFrame, look: _Look) -> str:
    cell = f"{look.cell};background:none;white-space:nowrap"
    heading = f"{cell};white-space:normal;vertical-align:bottom;{look.heading}"
    corner = [name or "" for name in table.index.names]
    rows = [_row(corner, table.columns, "th", heading)]
    for name, *cells in table.itertuples():
        names = name if isinstance(name, tuple) else [name]
        rows.append(_row(names, cells, "td", cell))
    style = "border-collapse:collapse;table-layout:auto;overflow-wrap:normal;color:inherit"
    whole = _element("table", f"{style};{look.table}", "".join(rows))
    return _element("div", "overflow-x:auto", whole)


def _image(png: bytes, width: int, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    style = "max-width:100%;height:auto;border-radius:4px"
    return f'<img alt="{escape(description)}" width="{width}" style="{style}" src="{source}">'


def _folded(caption: str, content: str, *, is_open: bool = False) -> str:
    start = "<details open" if is_open else "<details"
    summary = _element("summary", "cursor:pointer", text(caption))
    return f'{start} style="margin:4px 0">{summary}{content}</details>'


def callout(message: str, *, severe: bool = False) -> str:
    """Return a caution or, if `severe`, an error."""
    role = "alert" if severe else "note"
    style = f"{_bar(_RED if severe else _AMBER)};padding:4px 10px;margin:4px 0"
    return f'<div role="{role}" style="{style}">{text(message)}</div>'


def finding(found: Finding) -> str:
    """Return what one check found. A word, and not the colour alone, says whether it is flagged."""
    bar = _bar(_GREEN, 0)
    word = "passed"
    if found.flagged:
        bar = _bar(_AMBER)
        word = "flagged"
    name = f"<b>{text(found.name)}</b> {_element('span', 'opacity:.7', word)}"
    said = text(found.sentence)
    if found.code:
        said += f"<div>Try: {_element('code', 'user-select:all', text(found.code))}</div>"
    content = f"{_element('div', 'flex:0 0 11em', name)}<div>{said}</div>"
    return _element("div", f"{bar};padding:3px 10px;margin:2px 0;display:flex;gap:10px", content)


def styled(markup: str) -> str:
    """Return markup in the size and the colours of a display."""
    style = (
        "font-size:13px;display:grid;grid-template-columns:minmax(0,1fr);line-height:1.5;"
        "max-width:960px;color:var(--jp-ui-font-color1,inherit)"
    )
    return f'<div class="variostrap {_NO_MATH}" style="{style}">{markup}</div>'


def display(summary: Summary, png: bytes | None = None, *, tables_first: bool = False) -> str:
    """Return a summary, with a figure if there is one. Lesser tables are folded away."""
    facts = []
    for name, value in summary.facts.items():
        fact = f"{_element('span', 'opacity:.7', text(name))} {text(value)}"
        facts.append(_element("span", "display:inline-block;margin-right:1.2em", fact))
    parts = [
        _element("div", "font-weight:600;font-size:1.1em", text(summary.title)),
        f"<div>{' '.join(facts)}</div>",
    ]
    parts += [callout(line, severe=True) for line in (summary.verdict, summary.problem) if line]
    parts += map(finding, summary.findings)
    parts += _notes(summary)

    for index, (caption, table) in enumerate(summary.written_tables().items()):
        if tables_first and index == 0:  # so that it stays in place while cautions come and go
            heading = _element("div", "font-weight:600", text(caption))
            parts.insert(0, heading + _table(table, _COMPACT))
        else:
            is_open = index < summary.open_tables
            parts.append(_folded(caption, _table(table, _IN_A_DISPLAY), is_open=is_open))
    if png:
        parts.append(_image(png, raster.width(png), f"Figure: {summary.title}"))
    return styled("".join(parts))


def _notes(summary: Summary) -> list[str]:
    """Return the first notes, and the others folded away."""
    if summary.findings:  # they take up most of the notes
        in_view = 0
        caption = labels.counted(len(summary.notes), "note", "notes")
    else:
        in_view = _NOTES_IN_VIEW
        caption = labels.counted(len(summary.notes) - in_view, "more note", "more notes")
    notes = [callout(note) for note in summary.notes]
    if len(notes) <= in_view:
        return notes
    return [*notes[:in_view], _folded(caption, "".join(notes[in_view:]))]


def _paragraph(part: Text, role: str) -> str:
    tag, style = _ROLES[role]
    words = text(part.words)
    if part.label:
        words = f"<b>{text(part.label)}</b> {words}"
    return f'<{tag} class="{role}" style="{style}">{words}</{tag}>'


def _part(part: Part) -> str:
    if isinstance(part, Text):
        return _paragraph(part, part.role)
    caption = _paragraph(part.caption, "caption")
    if isinstance(part, Table):
        content = caption + _table(part.cells, _IN_A_DOCUMENT)
    if isinstance(part, Picture):
        content = _image(part.png, round(104 * part.inches), part.caption.words) + caption
    return _element("figure", "margin:1.4em 0;break-inside:avoid", content)


def document(parts: Sequence[Part]) -> str:
    """Return a document, for a notebook."""
    style = "max-width:46em;font-size:15px;line-height:1.5;overflow-wrap:anywhere"
    body = "\n".join(map(_part, parts))
    return f'<div class="vs-report {_NO_MATH}" style="{style}">{body}</div>'


def page(title: str, parts: Sequence[Part]) -> str:
    """Return a document as a web page that needs no other file, and may load none."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        "<style>body{font-family:system-ui,sans-serif;color:#1c1c1c;background:#fff;margin:2em 1em}"
        f".vs-report{{margin:auto}}</style></head><body>{document(parts)}</body></html>\n"
    )
