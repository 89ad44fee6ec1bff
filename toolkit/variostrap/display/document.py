"""A document, as parts that HTML, Word and plain text can each show. Strings are never markup."""

import base64
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

from .html import text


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

_TAGS = {"title": "h1", "heading": "h2"}
_STYLE = """
.vs-report{max-width:46em;font-size:15px;line-height:1.5;overflow-wrap:anywhere}
.vs-report h1{font-size:1.6em;line-height:1.2;margin:.6em 0 .2em}
.vs-report h2{font-size:1.15em;margin:1.6em 0 .4em;break-after:avoid}
.vs-report p{margin:.6em 0;text-align:left}
.vs-report .subtitle{opacity:.7;margin:0 0 1.4em}
.vs-report .lead{font-size:1.15em;border-left:4px solid #2a6f97;background:rgba(42,111,151,.1);
  padding:.6em .9em}
.vs-report .caution{border-left:4px solid #e6a000;background:rgba(230,160,0,.13);padding:.4em .9em}
.vs-report .reference,.vs-report .caption{font-size:.9em}
.vs-report .reference{padding-left:1.5em;text-indent:-1.5em}
.vs-report figure{margin:1.4em 0;break-inside:avoid;overflow-x:auto}
.vs-report img{max-width:100%;height:auto}
.vs-report table{border-collapse:collapse;width:100%;font-size:.92em;color:inherit;margin:0;
  border-top:1.5px solid;border-bottom:1.5px solid;overflow-wrap:normal;table-layout:auto}
.vs-report table tr,.vs-report table tbody tr:nth-child(n){background:none}
.vs-report table th,.vs-report table td{padding:.25em .6em;text-align:left;vertical-align:top;
  font-weight:400}
.vs-report table thead th{border-bottom:1px solid;font-weight:600;vertical-align:bottom}
.vs-report table td,.vs-report table thead th+th{text-align:right}
.vs-report table td{white-space:nowrap}
"""


def _words(part: Text) -> str:
    return f"<b>{text(part.label)}</b> " * bool(part.label) + text(part.words)


def _html(part: Part) -> str:
    if isinstance(part, Text):
        tag = _TAGS.get(part.role, "p")
        return f'<{tag} class="{part.role}">{_words(part)}</{tag}>'
    caption = f'<p class="caption">{_words(part.caption)}</p>'
    if isinstance(part, Picture):
        source = f"data:image/png;base64,{base64.b64encode(part.png).decode()}"
        size = f'width="{round(104 * part.inches)}" alt="{escape(part.caption.words)}"'
        return f'<figure><img {size} src="{source}">{caption}</figure>'
    head = "".join(f"<th>{text(c)}</th>" for c in [part.cells.index.name or "", *part.cells])
    rows = "".join(
        f"<tr><th>{text(name)}</th>{''.join(f'<td>{text(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in part.cells.itertuples()
    )
    table = f"<thead><tr>{head}</tr></thead><tbody>{rows}</tbody>"
    return f"<figure>{caption}<table>{table}</table></figure>"


def fragment(parts: Sequence[Part]) -> str:
    """Return HTML for a notebook."""
    classes, body = "vs-report tex2jax_ignore mathjax_ignore", "\n".join(map(_html, parts))
    return f'<style>{_STYLE}</style><div class="{classes}">{body}</div>'


def page(title: str, parts: Sequence[Part]) -> str:
    """Return a web page that needs no other file, and may load none."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        "<style>body{font-family:system-ui,sans-serif;color:#1c1c1c;background:#fff;margin:2em 1em}"
        f".vs-report{{margin:auto}}</style></head><body>{fragment(parts)}</body></html>\n"
    )


def plain(parts: Sequence[Part]) -> str:
    """Return the paragraphs and the tables as plain text."""

    def written(part: Text | Table) -> str:
        if isinstance(part, Table):
            return f"{written(part.caption)}\n{part.cells.to_string()}"
        return f"{part.label} {part.words}".strip()

    return "\n\n".join(written(part) for part in parts if not isinstance(part, Picture))
