"""A document as a Word file, in styles that a manuscript can take over."""

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from .document import Part, Picture, Tabulated, Text

_WIDTH = 6.7  # inches: 170 mm, the text of an A4 page
_CENTRED = 1
_RIGHT = 2
_HEAVY_RULE = 8  # in eighths of a point
_LIGHT_RULE = 4
_MOST_ROWS_TOGETHER = 20  # on one page


class _Style(NamedTuple):
    """A style's name, its size and the space around it in points, and its bar's two colours."""

    name: str
    size: float
    before: float
    after: float
    bold: bool = False
    bar: str = ""
    fill: str = ""


_STYLES = {
    "title": _Style("Title", 20, 0, 2, bold=True),
    "subtitle": _Style("Subtitle", 10, 0, 12),
    "heading": _Style("Heading 1", 13, 16, 4, bold=True),
    "body": _Style("Body Text", 10.5, 0, 6),
    "lead": _Style("Answer", 12, 4, 10, bar="2A6F97", fill="E9F0F4"),
    "caution": _Style("Caution", 10, 2, 6, bar="E6A000", fill="FCF3DE"),
    "reference": _Style("Bibliography", 9.5, 0, 4),
    "caption": _Style("Caption", 9.5, 8, 6),
    "cell": _Style("Table Text", 9.5, 2, 2),
}


def _xml(markup: str) -> Any:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    return parse_xml(re.sub(r"^<[\w:]+", lambda tag: f"{tag[0]} {nsdecls('w')}", markup))


def _legal(words: object) -> str:
    """Replace the control characters that XML cannot hold."""
    return re.sub("[\\x00-\\x08\\x0b-\\x1f\\ud800-\\udfff\\ufffe\\uffff]", " ", str(words))


def _blank(title: str) -> Any:
    import docx
    from docx.shared import Mm

    document = docx.Document()
    about = document.core_properties
    about.title = _legal(title)[:250]
    about.author = ""
    about.comments = ""
    about.created = datetime.now(UTC)
    about.modified = about.created

    section = document.sections[0]
    section.page_width = Mm(210)
    section.page_height = Mm(297)
    for side in ("left", "right", "top", "bottom"):
        setattr(section, f"{side}_margin", Mm(20))
    for role in _STYLES:
        _define_style(document, role)

    footer = section.footer.paragraphs[0]
    footer.style = _STYLES["cell"].name
    footer.alignment = _CENTRED
    footer._p.append(_xml('<w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))
    return document


def _define_style(document: Any, role: str) -> None:
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt

    wanted = _STYLES[role]
    if wanted.name not in document.styles:
        added = document.styles.add_style(wanted.name, WD_STYLE_TYPE.PARAGRAPH)
        added.base_style = document.styles["Normal"]
    style = document.styles[wanted.name]
    for own in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:numPr"):  # the template's
        own.getparent().remove(own)
    style.font.name = "Arial"
    style.font.size = Pt(wanted.size)
    style.font.bold = wanted.bold

    paragraph = style.paragraph_format
    if wanted.bar:
        left = f'<w:left w:val="single" w:sz="24" w:space="6" w:color="{wanted.bar}"/>'
        properties = style.element.get_or_add_pPr()
        properties.append(_xml(f"<w:pBdr>{left}</w:pBdr>"))
        properties.append(_xml(f'<w:shd w:val="clear" w:color="auto" w:fill="{wanted.fill}"/>'))
        paragraph.left_indent = Pt(9)
        paragraph.keep_together = True
    if role == "heading":
        paragraph.keep_with_next = True
    if role == "reference":
        paragraph.left_indent = Pt(14)
        paragraph.first_line_indent = Pt(-14)
    paragraph.space_before = Pt(wanted.before)
    paragraph.space_after = Pt(wanted.after)
    paragraph.line_spacing = 1 if role == "cell" else 1.12


def _paragraph(document: Any, part: Text, role: str = "") -> Any:
    paragraph = document.add_paragraph(style=_STYLES[role or part.role].name)
    if part.label:
        paragraph.add_run(_legal(f"{part.label} ")).bold = True
    paragraph.add_run(_legal(part.words))
    return paragraph


def _characters_needed(heading: object, cells: Sequence[object]) -> int:
    """Return a column's width with its margins. A heading may wrap once, but a cell should not."""
    pieces = [*str(heading).split(), *map(str, cells)]
    longest = max(len(piece) for piece in pieces)
    return min(max(longest, len(str(heading)) // 2), 70) + 5


def _rule(side: str, size: int) -> str:
    return f'<w:{side} w:val="single" w:sz="{size}"/>'


def _table(document: Any, part: Tabulated) -> None:
    from docx.shared import Inches

    _paragraph(document, part.caption, "caption").paragraph_format.keep_with_next = True
    rows = [[part.cells.index.name or "", *part.cells], *part.cells.itertuples()]
    table = document.add_table(len(rows), len(rows[0]))
    table.autofit = False
    lengths = [_characters_needed(heading, cells) for heading, *cells in zip(*rows, strict=True)]
    widths = [Inches(_WIDTH * length / sum(lengths)) for length in lengths]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for number, (row, values) in enumerate(zip(table.rows, rows, strict=True)):
        is_heading = number == 0
        is_a_subheading = not any(values[1:])
        is_last = number == len(rows) - 1
        rules = ""
        if is_heading:
            rules = _rule("top", _HEAVY_RULE) + _rule("bottom", _LIGHT_RULE)
        elif is_last:
            rules = _rule("bottom", _HEAVY_RULE)
        row._tr.get_or_add_trPr().append(_xml("<w:tblHeader/>" if is_heading else "<w:cantSplit/>"))

        for column, (cell, value) in enumerate(zip(row.cells, values, strict=True)):
            cell.width = widths[column]
            cell._tc.get_or_add_tcPr().append(_xml(f"<w:tcBorders>{rules}</w:tcBorders>"))
            paragraph = cell.paragraphs[0]
            paragraph.style = "Table Text"
            paragraph.alignment = _RIGHT if column else 0
            is_short = len(rows) <= _MOST_ROWS_TOGETHER
            paragraph.paragraph_format.keep_with_next = is_short and not is_last
            paragraph.add_run(_legal(value)).bold = is_heading or is_a_subheading
    document.add_paragraph(style="Table Text")


def _add(document: Any, parts: Sequence[Part]) -> None:
    from docx.shared import Inches

    for part in parts:
        if isinstance(part, Tabulated):
            _table(document, part)
        elif isinstance(part, Picture):
            paragraph = document.add_paragraph(style="Body Text")
            paragraph.paragraph_format.keep_with_next = True
            paragraph.alignment = _CENTRED
            picture = paragraph.add_run().add_picture(
                io.BytesIO(part.png), Inches(min(part.inches, _WIDTH))
            )
            picture._inline.docPr.set("descr", _legal(part.caption.words))
            _paragraph(document, part.caption, "caption")
        else:
            _paragraph(document, part)


def docx_bytes(title: str, manuscript: Sequence[Part], notes: Sequence[Part]) -> bytes:
    """Return the content of a .docx file, whose `notes` start on a page of their own."""
    document = _blank(title)
    _add(document, manuscript)
    heading = _paragraph(document, Text("Notes for the author", "title"))
    heading.paragraph_format.page_break_before = True
    remark = "These notes are no part of the manuscript. Remove them before you send it."
    _add(document, [Text(remark, "subtitle"), *notes])
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()
