"""A document, as parts that HTML, Word and plain text can each show. Strings are never markup."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

from ..core.display import html

_BLUE = "42,111,151"
_IN_A_DOCUMENT = html.Look(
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
    "lead": ("p", f"{_PARAGRAPH};font-size:1.15em;padding:.6em .9em;{html.bar_style(_BLUE, 0.1)}"),
    "body": ("p", _PARAGRAPH),
    "caution": ("p", f"{_PARAGRAPH};padding:.4em .9em;{html.bar_style(html.AMBER)}"),
    "caption": ("p", f"{_PARAGRAPH};font-size:.9em"),
    "reference": ("p", f"{_PARAGRAPH};font-size:.9em;padding-left:1.5em;text-indent:-1.5em"),
}


class Text(NamedTuple):
    """A paragraph. Its `role` is title, subtitle, heading, lead, body, caution or reference.

    A `label` stands before it, in bold.
    """

    words: str
    role: str = "body"
    label: str = ""


class Tabulated(NamedTuple):
    """A table of text under its caption."""

    caption: Text
    cells: pd.DataFrame


class Picture(NamedTuple):
    """A figure above its caption."""

    caption: Text
    png: bytes
    inches: float


Part = Text | Tabulated | Picture


def plain(parts: Sequence[Part]) -> str:
    """Return the paragraphs and the tables as plain text."""

    def written(part: Text | Tabulated) -> str:
        if isinstance(part, Tabulated):
            return f"{written(part.caption)}\n{part.cells.to_string()}"
        return f"{part.label} {part.words}".strip()

    return "\n\n".join(written(part) for part in parts if not isinstance(part, Picture))


def _paragraph(part: Text, role: str) -> str:
    tag, style = _ROLES[role]
    words = html.text(part.words)
    if part.label:
        words = f"<b>{html.text(part.label)}</b> {words}"
    return f'<{tag} class="{role}" style="{style}">{words}</{tag}>'


def _part(part: Part) -> str:
    if isinstance(part, Text):
        return _paragraph(part, part.role)
    caption = _paragraph(part.caption, "caption")
    if isinstance(part, Tabulated):
        content = caption + html.table_of(part.cells, _IN_A_DOCUMENT)
    if isinstance(part, Picture):
        content = html.image(part.png, round(104 * part.inches), part.caption.words) + caption
    return html.element("figure", "margin:1.4em 0;break-inside:avoid", content)


def _document(markups: Iterable[str]) -> str:
    style = "max-width:46em;font-size:15px;line-height:1.5;overflow-wrap:anywhere"
    body = "\n".join(markups)
    return f'<div class="vs-report {html.NO_MATH}" style="{style}">{body}</div>'


def as_html(parts: Sequence[Part]) -> str:
    """Return a document as a piece of a page."""
    return _document(map(_part, parts))


def for_a_notebook(parts: Sequence[Part]) -> str:
    """Return a document whose text outlasts the notebook's conversion to Word."""
    markups = []
    for part in parts:
        markup = _part(part)
        if isinstance(part, Text):
            markup = html.kept_in_word(markup)
        markups.append(markup)
    return _document(markups)


def as_page(title: str, parts: Sequence[Part]) -> str:
    """Return a document as a web page that needs no other file, and may load none."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        "<style>body{font-family:system-ui,sans-serif;color:#1c1c1c;background:#fff;margin:2em 1em}"
        f".vs-report{{margin:auto}}</style></head><body>{as_html(parts)}</body></html>\n"
    )
