"""Delimited text and Geo-EAS files, as people save them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from ..base import limits
from ..sample.columns import NOTES, fold, is_number
from . import grids
from .tables import NoTable, Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCE = re.compile(r"```\w*\s*")  # around text that was pasted from a chat
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 gb18030 cp932 cp949 cp950 mac_roman cp850"
_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to occur inside a field


def read_text(path: Path, request: Request) -> pd.DataFrame:
    """Read a text file whose encoding, separator and header are not known."""
    wanted = request.wanted
    text, guessed = _decode(path.read_bytes(), request.encoding, wanted)
    text = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    limits.check_table(text.count("\n") - 1)
    limits.check_table(1, max(map(text.count, _SEPARATORS[:-1])))
    lines = text.split("\n")
    lines = ["" if line[:3] == "```" and _FENCE.fullmatch(line) else line for line in lines]
    if rows := _geo_eas(lines, wanted):
        separator = " "
    else:
        if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
            separator, lines[0] = declared[1], ""
        else:
            separator = max(_SEPARATORS, key=lambda s: _merit(lines[:400], s, wanted))
        rows = _split(lines, separator, check=True)
        rows = chain(head := list(islice(rows, 1000)), rows)
        _name_row_labels([row for row in head if row[1]], lines)
    frame = grids.to_frame(
        rows,
        request,
        usual_decimal="." if separator in ", " else None,
        kind="line",
        padded=separator != " ",
    )
    if guessed and not wanted:
        frame.attrs[NOTES].append(
            "The file is not valid UTF-8, so its encoding was guessed. Numbers are unaffected. "
            'If letters look wrong, name its encoding, such as encoding="cp1250".'
        )
    return frame


def _decode(raw: bytes, encoding: str | None, wanted: Sequence[Hashable]) -> tuple[str, bool]:
    """Return the text, and whether its letters rest on a guess."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guessed = raw.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f'encoding={encoding!r} is unknown. An example is "cp1252".') from None
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise ValueError(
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
        text, guessed = raw.decode(page, "replace"), True
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 20:
        raise NoTable(
            "It is neither text nor a format that variostrap reads. Save the data as CSV."
        )
    return text, guessed


def _split(lines: Iterable[str], separator: str, *, check: bool) -> Iterator[grids.Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start, width = 1, 0
    try:
        for cells in reader:
            # A stray quote swallows the rows that follow into one field.
            if check and reader.line_num > start and separator != " ":
                least = max(width - 1, 2)
                if any("\n" in c and c.count(separator) >= least for c in cells):
                    raise csv.Error
            yield start, cells
            start, width = reader.line_num + 1, len(cells)
    except csv.Error:
        if check:
            raise ValueError(
                f'Line {start} opens a quotation mark (") that swallows the next lines. '
                "Close or remove it."
            ) from None


def _name_row_labels(rows: Sequence[grids.Row], lines: Sequence[str]) -> None:
    """Add the name that R's write.table omits above its quoted row labels."""
    if len(rows) > 1 and len({cells[0] for _, cells in rows[1:]}) == len(rows) - 1:
        header = rows[0][1]
        if all(len(c) == len(header) + 1 and lines[i - 1].startswith('"') for i, c in rows[1:]):
            header.insert(0, "")


def _merit(lines: Sequence[str], separator: str, wanted: Sequence[Hashable]) -> tuple[bool, int]:
    """Rate a separator by whether it reveals the wanted names, then by the rows it splits alike."""
    rows = list(_split(lines, separator, check=False))
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return grids.named_row(rows, wanted) is not None, max(widths.values(), default=0)


def _geo_eas(lines: Sequence[str], wanted: Sequence[Hashable]) -> Iterator[grids.Row] | None:
    """Return the rows of a Geo-EAS file: a title, a count, that many names, then numbers."""
    count = re.fullmatch(r"\s*(\d{1,4})(\s+[\d.eE+-]+)*\s*", lines[1]) if len(lines) > 3 else None
    if not count or int(count[1]) < 2:
        return None
    end = 2 + int(count[1])
    names = [line.strip() for line in lines[2:end]]
    widths = {len(line.split()) for line in lines[:3]}
    if not all(names) or all(map(is_number, names[0].split())) or (count[2] and len(widths) == 1):
        return None  # an ordinary table whose first record starts with a whole number
    # Names tend to be followed by a description, as in "V variable, concentration in ppm".
    for name in wanted:
        starts = [i for i, n in enumerate(names) if re.split("[ ,]", fold(n))[0] == fold(name)]
        if len(starts) == 1 and fold(name) not in map(fold, names):
            names[starts[0]] = str(name)
    body = ((number, line.split()) for number, line in enumerate(lines[end:], end + 1))
    return chain([(3, names)], body)
