"""Delimited text and Geo-EAS files, as people save them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from ..core.base import limits
from ..core.notes import InputError, Kind, Note, Remedy
from ..core.sample.columns import fold, is_number
from .cell_storage import Row
from .cells import first_rows, named_row, to_frame
from .table_choice import File, NoTable, Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCE = re.compile(r"```\w*\s*")  # around text that was pasted from a chat
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 gb18030 cp932 cp949 cp950 mac_roman cp850"
_PIECE = 2_000_000  # characters
_MOST_NAMES = 9999  # in a Geo-EAS file
_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to occur inside a field


def read_text(file: File, request: Request) -> pd.DataFrame:
    """Read a text file whose encoding, separator and header are not known."""
    wanted = request.wanted
    text, guessed = _decode(file.content, request.encoding, wanted)
    text = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    _check_size(text)
    head = _head(text)
    lines = _lines(text)
    rows = _geo_eas(head, lines, wanted)
    if rows:
        separator = " "
    else:
        declared = re.fullmatch(r'"?sep=(.)"?', head[0])
        if declared:
            separator = declared[1]
            lines = chain([""], islice(lines, 1, None))
        else:
            separator = max(_SEPARATORS, key=lambda s: _merit(head[:400], s, wanted))
        rows = _split(lines, separator, check=True)
    if separator == " ":
        _check_words(text)
    first = first_rows(rows, 1000)
    _name_row_labels([row for row in first if row[1] and row[0] <= len(head)], head)
    notes = []
    if guessed and not wanted:
        words = "The file is not valid UTF-8, so its encoding was guessed. Numbers are unaffected."
        remedy = Remedy(
            "name_the_encoding",
            'If letters look wrong, name its encoding, such as encoding="cp1250".',
        )
        notes.append(Note(Kind.FILE, words, remedy=remedy))
    return to_frame(
        chain(first, rows),
        request,
        usual_decimal="." if separator in ", " else None,
        kind="line",
        padded=separator != " ",
        notes=notes,
    )


def _lines(text: str) -> Iterator[str]:
    """Yield the lines one by one, so that the text is never held twice."""
    start = 0
    while start <= len(text):
        end = text.find("\n", start)
        if end < 0:
            end = len(text)
        line = text[start:end]
        yield "" if line[:3] == "```" and _FENCE.fullmatch(line) else line
        start = end + 1


def _head(text: str) -> list[str]:
    """Return the first lines, from which the layout is told."""
    lines = list(islice(_lines(text[:_PIECE]), _MOST_NAMES + 3))
    if len(text) > _PIECE and len(lines) > 2:
        lines.pop()  # it may be cut short
    return lines


def _check_size(text: str) -> None:
    """Refuse too many lines or cells below the first line, before any is split."""
    rows = text.count("\n")
    limits.check_table(rows)
    separators = max(text.count(one, max(text.find("\n"), 0)) for one in _SEPARATORS[:-1])
    limits.check_table(1, separators + rows)


def _check_words(text: str) -> None:
    """Refuse too many cells with spaces between them, where runs of spaces defeat a count."""
    words = 0
    for start in range(0, len(text), _PIECE):
        words += len(text[start : start + _PIECE].split())
        limits.check_table(1, words - start // _PIECE)  # a cut may split a word


def _decode(raw: bytes, encoding: str | None, wanted: Sequence[Hashable]) -> tuple[str, bool]:
    """Return the text, and whether its letters rest on a guess."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        if head[1::2].count(0) > head[::2].count(0):
            encoding = "utf-16-le"
        else:
            encoding = "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
        guessed = False
    except LookupError:
        raise InputError(f'encoding={encoding!r} is unknown. An example is "cp1252".') from None
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(
                f"It is not valid {encoding} at byte {error.start:,}. Save it again as UTF-8."
            ) from None
        # Code pages agree on digits and separators, so the choice only matters for names.
        raw = raw.removeprefix(codecs.BOM_UTF8)
        names = [fold(name) for name in wanted if not str(name).isascii()]
        lenient = raw.decode("utf-8", "replace")
        stray = lenient.count("\ufffd")
        mostly_utf8 = len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * stray
        pages = _CODE_PAGES.split()
        pages.insert(0 if mostly_utf8 else len(pages), "utf-8")
        page = max(
            pages, key=lambda p: sum(n in fold(raw[:50_000].decode(p, "replace")) for n in names)
        )
        text = raw.decode(page, "replace")
        guessed = True
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 20:
        raise NoTable(
            "It is neither text nor a format that variostrap reads. Save the data as CSV."
        )
    return text, guessed


def _split(lines: Iterable[str], separator: str, *, check: bool) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    is_unclosed = False

    def with_their_ends() -> Iterator[str]:
        nonlocal is_unclosed
        yield from (f"{line}\n" for line in lines)
        is_unclosed = True  # a row that comes after this has run into the end of the file

    reader = csv.reader(with_their_ends(), delimiter=separator, skipinitialspace=True)
    start = 1
    width = 0
    try:
        for cells in reader:
            has_line_breaks = reader.line_num > start and separator != " "
            if check and has_line_breaks and _swallows_rows(cells, separator, width, is_unclosed):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
            width = len(cells)
    except csv.Error:
        if check:
            raise InputError(
                f'Line {start} opens a quotation mark (") that swallows the next lines. '
                "Close or remove it."
            ) from None


def _swallows_rows(cells: Sequence[str], separator: str, width: int, is_unclosed: bool) -> bool:
    """Tell a stray quote from a text with line breaks, given the `width` of the row before."""
    if not any("\n" in cell and cell.count(separator) >= max(width - 1, 2) for cell in cells):
        return False
    if is_unclosed or width not in (0, 1, len(cells)):
        return True
    # Two stray quotes in one column leave a row of the right width. Without them, it is several.
    records = 0
    for line in separator.join(cells).split("\n"):
        fields = line.split(separator)
        records += len(fields) == len(cells) and sum(map(is_number, fields)) >= 2
    return records > 1


def _name_row_labels(rows: Sequence[Row], lines: Sequence[str]) -> None:
    """Add the name that R's write.table omits above its quoted row labels."""
    if len(rows) > 1 and len({cells[0] for _, cells in rows[1:]}) == len(rows) - 1:
        header = rows[0][1]
        if all(len(c) == len(header) + 1 and lines[i - 1].startswith('"') for i, c in rows[1:]):
            header.insert(0, "")


def _merit(lines: Sequence[str], separator: str, wanted: Sequence[Hashable]) -> tuple[bool, int]:
    """Rate a separator by whether it reveals the wanted names, then by the rows it splits alike."""
    rows = list(_split(lines, separator, check=False))
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return named_row(rows, wanted) is not None, max(widths.values(), default=0)


def _geo_eas(
    head: Sequence[str], lines: Iterator[str], wanted: Sequence[Hashable]
) -> Iterator[Row] | None:
    """Return the rows of a Geo-EAS file: a title, a count, that many names, then numbers."""
    if len(head) > 3:
        count = re.fullmatch(r"\s*(\d{1,4})(\s+[\d.eE+-]+)*\s*", head[1])
    else:
        count = None
    if not count or int(count[1]) < 2:
        return None
    end = 2 + int(count[1])
    names = [line.strip() for line in head[2:end]]
    widths = {len(line.split()) for line in head[:3]}
    if not all(names) or all(map(is_number, names[0].split())) or (count[2] and len(widths) == 1):
        return None  # an ordinary table whose first record starts with a whole number
    # Names tend to be followed by a description, as in "V variable, concentration in ppm".
    for name in wanted:
        starts = [i for i, n in enumerate(names) if re.split("[ ,]", fold(n))[0] == fold(name)]
        if len(starts) == 1 and fold(name) not in map(fold, names):
            names[starts[0]] = str(name)
    body = ((number, line.split()) for number, line in enumerate(islice(lines, end, None), end + 1))
    return chain([(3, names)], body)
