"""A summary as HTML. All text is escaped, and colours follow the notebook's theme."""

import base64
from collections.abc import Iterable
from html import escape

import pandas as pd

from . import raster
from .summary import Finding, Summary

_RULE = "1px solid rgba(128,128,128,.45)"
_CELL = "padding:2px 10px;background:none;white-space:nowrap"
_COMPACT_CELL = "padding:0 5px;background:none;white-space:nowrap"
_NAME = "text-align:left;white-space:normal"  # it gives way before the numbers are cut off


def text(value: object) -> str:
    """Escape text. Each dollar sign gets its own element, so that MathJax finds no pair."""
    return escape(str(value)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def callout(message: str, *, severe: bool = False) -> str:
    """Return a caution or, if `severe`, an error."""
    colour = "220,60,60" if severe else "230,160,0"
    return (
        f'<div role="{"alert" if severe else "note"}" style="border-left:4px solid rgb({colour});'
        f'background:rgba({colour},.14);padding:4px 10px;margin:4px 0">{text(message)}</div>'
    )


def finding(found: Finding) -> str:
    """Return what one check found. A word, and not the colour alone, says whether it is flagged."""
    colour, word = ("230,160,0", "flagged") if found.flagged else ("60,160,90", "passed")
    code = f'<div>Try: <code style="user-select:all">{text(found.code)}</code></div>'
    return (
        f'<div style="border-left:4px solid rgb({colour});padding:3px 10px;margin:2px 0;'
        f'background:rgba({colour},{0.14 * found.flagged});display:flex;gap:10px">'
        f'<div style="flex:0 0 11em"><b>{text(found.name)}</b> <span '
        f'style="opacity:.7">{word}</span>'
        f"</div><div>{text(found.sentence)}{code * bool(found.code)}</div></div>"
    )


def _row(names: Iterable[object], cells: Iterable[object], tag: str, style: str) -> str:
    left = [f'<th style="{style};{_NAME};width:auto">{text(name)}</th>' for name in names]
    right = [f'<{tag} style="{style};text-align:right">{text(cell)}</{tag}>' for cell in cells]
    return f'<tr style="background:none">{"".join(left + right)}</tr>'


def _table(table: pd.DataFrame, *, compact: bool = False) -> str:
    cell_style = _COMPACT_CELL if compact else _CELL
    heading_style = f"{cell_style};white-space:normal;vertical-align:bottom;border-bottom:{_RULE}"
    if compact:
        heading_style += ";width:1px"  # so that the headings wrap before the rows' names do
    corner = [name or "" for name in table.index.names]
    rows = [_row(corner, table.columns, "th", heading_style)]
    for name, *cells in table.itertuples():
        names = name if isinstance(name, tuple) else [name]
        rows.append(_row(names, cells, "td", cell_style))
    return (
        '<div style="overflow-x:auto"><table style="border-collapse:collapse;margin:4px 0;'
        f'color:inherit;font-size:inherit">{"".join(rows)}</table></div>'
    )


def render(summary: Summary, png: bytes | None = None, *, tables_first: bool = False) -> str:
    """Return a summary, with a figure if there is one. Lesser tables are folded away."""
    facts = (
        f'<span style="display:inline-block;margin-right:1.2em"><span style="opacity:.7">'
        f"{text(name)}</span> {text(value)}</span> "
        for name, value in summary.facts.items()
    )
    parts = [f'<div style="font-weight:600;font-size:1.1em">{text(summary.title)}</div>']
    parts += [f"<div>{''.join(facts)}</div>"]
    parts += [callout(line, severe=True) for line in (summary.verdict, summary.problem) if line]
    parts += map(finding, summary.findings)
    shown = 0 if summary.findings else 3  # the findings take up most of the notes
    parts += map(callout, summary.notes[:shown])
    if more := summary.notes[shown:]:
        caption = f"{len(more)} {'more ' * bool(shown)}note{'s' * (len(more) > 1)}"
        parts.append(_folded(caption, "".join(map(callout, more))))
    for index, (caption, table) in enumerate(summary.written_tables().items()):
        if tables_first and not index:  # so that it stays in place while cautions come and go
            heading = f'<div style="font-weight:600">{text(caption)}</div>'
            parts.insert(0, heading + _table(table, compact=True))
        else:
            parts.append(_folded(caption, _table(table), is_open=index < summary.open_tables))
    if png:
        parts.append(
            f'<img alt="Figure: {escape(summary.title)}" width="{raster.width(png)}" '
            'style="max-width:100%;height:auto;border-radius:4px" '
            f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        )
    return styled("".join(parts))


def styled(markup: str) -> str:
    """Return markup in the size and the colours of a display."""
    return (
        '<div class="variostrap tex2jax_ignore mathjax_ignore" style="font-size:13px;'
        "display:grid;grid-template-columns:minmax(0,1fr);"
        f'line-height:1.5;max-width:960px;color:var(--jp-ui-font-color1,inherit)">{markup}</div>'
    )


def _folded(caption: str, content: str, *, is_open: bool = False) -> str:
    return (
        f'<details{" open" * is_open} style="margin:4px 0"><summary style="cursor:pointer">'
        f"{text(caption)}</summary>{content}</details>"
    )
