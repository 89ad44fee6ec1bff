"""A document as a Word file, in styles that a manuscript can take over."""

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from .document import Part, Picture, Table, Text

_WIDTH = 6.7  # inches: 170 mm, the text of an A4 page
# For each role: the style, its size in points, and the space before and after it.
_STYLES = {
    "title": ("Title", 20, 0, 2),
    "subtitle": ("Subtitle", 10, 0, 12),
    "heading": ("Heading 1", 13, 16, 4),
    "body": ("Body Text", 10.5, 0, 6),
    "lead": ("Answer", 12, 4, 10),
    "caution": ("Caution", 10, 2, 6),
    "reference": ("Bibliography", 9.5, 0, 4),
    "caption": ("Caption", 9.5, 8, 6),
    "cell": ("Table Text", 9.5, 2, 2),
}
_BARS = {"lead": ("2A6F97", "E9F0F4"), "caution": ("E6A000", "FCF3DE")}


def _xml(markup: str) -> Any:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    return parse_xml(re.sub(r"^<[\w:]+", lambda tag: f"{tag[0]} {nsdecls('w')}", markup))


def _legal(words: object) -> str:
    """Replace the control characters that XML cannot hold."""
    return re.sub("[\\x00-\\x08\\x0b-\\x1f\\ud800-\\udfff\\ufffe\\uffff]", " ", str(words))


def _blank(title: str) -> Any:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Mm, Pt

    document = docx.Document()
    about, section = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = _legal(title)[:250], "", ""
    about.created = about.modified = datetime.now(UTC)
    section.page_width, section.page_height = Mm(210), Mm(297)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(20)
    for role, (name, size, before, after) in _STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles[
                "Normal"
            ]
        style = document.styles[name]
        for own in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:numPr"):  # the template's
            own.getparent().remove(own)
        style.font.name, style.font.size = "Arial", Pt(size)
        style.font.bold, spacing = role in ("title", "heading"), style.paragraph_format
        if role in _BARS:
            bar, fill = _BARS[role]
            left = f'<w:left w:val="single" w:sz="24" w:space="6" w:color="{bar}"/>'
            style.element.get_or_add_pPr().append(_xml(f"<w:pBdr>{left}</w:pBdr>"))
            style.element.pPr.append(_xml(f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'))
            spacing.left_indent, spacing.keep_together = Pt(9), True
        if role == "reference":
            spacing.left_indent, spacing.first_line_indent = Pt(14), Pt(-14)
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1 if role == "cell" else 1.12
    footer = section.footer.paragraphs[0]
    footer.style, footer.alignment = "Table Text", 1
    footer._p.append(_xml('<w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))
    return document


def _paragraph(document: Any, part: Text, role: str = "") -> Any:
    paragraph = document.add_paragraph(style=_STYLES[role or part.role][0])
    if part.label:
        paragraph.add_run(_legal(f"{part.label} ")).bold = True
    paragraph.add_run(_legal(part.words))
    return paragraph


def _characters_needed(heading: object, cells: Sequence[object]) -> int:
    """Return a column's width with its margins. A heading may wrap, but a cell should not."""
    pieces = [*str(heading).split(), *map(str, cells)]
    longest = max(len(piece) for piece in pieces)
    return min(longest, 70) + 5


def _table(document: Any, part: Table) -> None:
    from docx.shared import Inches

    _paragraph(document, part.caption, "caption").paragraph_format.keep_with_next = True
    rows = [[part.cells.index.name or "", *part.cells], *part.cells.itertuples()]
    table = document.add_table(len(rows), len(rows[0]))
    table.autofit = False
    lengths = [_characters_needed(heading, cells) for heading, *cells in zip(*rows, strict=True)]
    widths = [Inches(_WIDTH * length / sum(lengths)) for length in lengths]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for i, (row, values) in enumerate(zip(table.rows, rows, strict=True)):
        row._tr.get_or_add_trPr().append(_xml("<w:tblHeader/>" if i == 0 else "<w:cantSplit/>"))
        sides = {"top": 8} if i == 0 else {}
        sides |= {"bottom": 4 if i == 0 else 8} if i in (0, len(rows) - 1) else {}
        rules = "".join(f'<w:{side} w:val="single" w:sz="{size}"/>' for side, size in sides.items())
        for j, (cell, value) in enumerate(zip(row.cells, values, strict=True)):
            cell.width, paragraph = widths[j], cell.paragraphs[0]
            cell._tc.get_or_add_tcPr().append(_xml(f"<w:tcBorders>{rules}</w:tcBorders>"))
            paragraph.style, paragraph.alignment = "Table Text", 2 if j else 0
            paragraph.paragraph_format.keep_with_next = i < len(rows) - 1 < 20
            paragraph.add_run(_legal(value)).bold = i == 0
    document.add_paragraph(style="Table Text")


def docx_bytes(title: str, parts: Sequence[Part]) -> bytes:
    """Return the content of a .docx file."""
    from docx.shared import Inches

    document = _blank(title)
    for part in parts:
        if isinstance(part, Table):
            _table(document, part)
        elif isinstance(part, Picture):
            paragraph = document.add_paragraph(style="Body Text")
            paragraph.paragraph_format.keep_with_next, paragraph.alignment = True, 1
            picture = paragraph.add_run().add_picture(
                io.BytesIO(part.png), Inches(min(part.inches, _WIDTH))
            )
            picture._inline.docPr.set("descr", _legal(part.caption.words))
            _paragraph(document, part.caption, "caption")
        else:
            _paragraph(document, part)
    document.save(file := io.BytesIO())
    return file.getvalue()
