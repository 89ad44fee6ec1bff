"""Delimited text and Geo-EAS files, as people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence

import charset_normalizer
import numpy as np
import pandas as pd

from ..core.base import limits
from ..core.cautions import InputError
from ..core.sample.columns import BLANKS, fold, is_number
from . import cells, header
from .header import Header, Row
from .table_choice import File, NoTable, Request, reading

# Others are named by the user. With any further code page, names such as "µg/L" are often misread.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to occur inside a field
_PIECE = 2_000_000  # bytes
_MOST_LINES = 10_002  # that are looked at first. A Geo-EAS file may have 9,999 names
_NO_MARK = "\1"  # with which pandas reads whole numbers alone


def read_text(file: File, request: Request) -> pd.DataFrame:
    """Read a text file whose encoding, separator and header are not known."""
    content = _in_utf8(file.content, request.encoding).rstrip(b"\x1a\0")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\n ")
    _check_size(content, _SEPARATORS[:-1])
    lines = content[:_PIECE].decode(errors="ignore").split("\n", _MOST_LINES)[:_MOST_LINES]

    separator = " "
    rows = _geo_eas(lines, request.wanted)
    if rows is None:
        separator = max(_SEPARATORS, key=lambda one: _merit(lines[:400], one, request.wanted))
        rows = header.first_rows(_split(lines, separator))
        _name_row_labels(rows, lines)
    if separator == " ":
        _check_size(re.sub(rb"[ \t]{2,}", b" ", content), " \t")
    found = header.find(rows, request.wanted, "line")
    marks = cells.marks_of(found, "." if separator in ", " else None)

    *_, records = content.split(b"\n", found.first_line - 1)
    widths = _widths(records, found, separator)
    with reading("a table of text"):
        body = pd.read_csv(
            io.BytesIO(records),
            sep=r"\s+" if separator == " " else separator,
            decimal=request.decimal or marks.decimal or _NO_MARK,
            names=range(widths.max()),
            usecols=range(widths.max()),
            dtype={k: object for k in range(widths.max()) if _is_read_as_text(found.column(k))},
            na_values=[*BLANKS, *map(str.upper, BLANKS)],
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            float_precision="round_trip",
            low_memory=False,
        ).set_axis(widths.index)
    _refuse_widths(widths[body.iloc[:, len(found.names) :].notna().any(axis=1)], found)
    frame = cells.to_frame(body, found, request.decimal, marks)
    of_the_records = widths.loc[frame.index]
    _refuse_widths(of_the_records[of_the_records < _named(found)], found)
    return frame


def _is_read_as_text(first_cells: Sequence[str]) -> bool:
    """Return whether pandas must leave a column alone. It would turn TRUE and 1.10 into others."""
    return cells.may_be_codes(first_cells) or not any(map(is_number, first_cells))


def _in_utf8(raw: bytes, encoding: str | None) -> bytes:
    try:
        if encoding is None:
            guess = charset_normalizer.from_bytes(raw, threshold=10, cp_isolation=_ENCODINGS).best()
            text = str(guess or raw.decode())
        else:
            text = raw.decode(encoding)
    except LookupError:
        raise InputError(f'encoding={encoding!r} is unknown. An example is "cp1252".') from None
    except UnicodeDecodeError:
        text = ""
    if not text or len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 20:
        raise NoTable(
            "It is neither text in a known encoding, nor a format that variostrap reads. Save the "
            'data as CSV in UTF-8, or name its encoding, such as encoding="cp1250".'
        )
    return text.lstrip("\ufeff").encode()


def _check_size(content: bytes, separators: str) -> None:
    """Refuse too many lines or cells below the first line, before any is split."""
    skeleton = _only(f"{separators}\n", content)
    rows = skeleton.count(b"\n")
    limits.check_table(rows)
    start = max(skeleton.find(b"\n"), 0)
    limits.check_table(1, rows + max(skeleton.count(one.encode(), start) for one in separators))


def _only(characters: str, content: bytes) -> bytes:
    """Delete all but some characters."""
    return content.translate(None, bytes(set(range(256)) - set(characters.encode())))


def _split(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Yield each row with the line on which it starts."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            yield line, row
            line = first_line + reader.line_num
    except csv.Error:  # a field has become too long
        yield line, ["\n"]


def _merit(lines: Sequence[str], separator: str, wanted: Sequence[Hashable]) -> tuple[bool, int]:
    """Rate a separator by whether it reveals the wanted names, then by the rows it splits alike."""
    rows = list(_split(lines, separator))
    widths = Counter(len(row) for _, row in rows if len(row) > 1)
    return header.named_row(rows, wanted) is not None, max(widths.values(), default=0)


def _named(found: Header) -> int:
    """Return the number of columns up to the last that has a name."""
    return max(position + 1 for position, name in enumerate(found.names) if header.filled(name))


def _widths(records: bytes, found: Header, separator: str) -> pd.Series:
    """Return each row's number of fields by its line, and 0 if it is blank. pandas hides both."""
    if separator != " " and _are_regular(records, separator, len(found.names)):
        first = found.first_line
        index = pd.RangeIndex(first, first + records.count(b"\n") + 1, name="line")
        return pd.Series(len(found.names), index)

    lines = io.TextIOWrapper(io.BytesIO(records), "utf-8")
    by_line = {}
    may_be_quoted = b'"' in records
    for line, row in _split(lines, separator, found.first_line):
        by_line[line] = len(row) if any(row) else 0
        if may_be_quoted and "\n" in "".join(row) and _swallows_rows(row, separator, found):
            raise InputError(
                f'Line {line} opens a quotation mark (") that swallows the next lines. '
                "Close or remove it."
            )
    widths = pd.Series(np.fromiter(by_line.values(), int), np.fromiter(by_line, int))

    # A row that is longer than the rest has been shifted, even if it ends in an empty cell.
    usual = widths[widths > 0].mode().min()
    _refuse_widths(widths[widths > max(usual, len(found.names))], found)
    return widths.rename_axis("line")


def _are_regular(records: bytes, separator: str, width: int) -> bool:
    """Return whether each line is one row of this width, which saves splitting them all."""
    skeleton = _only(f'{separator}"\n', records).replace(b'""', b"")
    row = separator.encode() * (width - 1)
    return skeleton + b"\n" == (row + b"\n") * (skeleton.count(b"\n") + 1)


def _swallows_rows(row: Sequence[str], separator: str, found: Header) -> bool:
    """Tell a stray quote from a text with line breaks."""
    if len(row) < _named(found):
        return True
    # Stray quotes in one column leave a row of the right width. Without them, it is several.
    records = 0
    for line in separator.join(row).split("\n"):
        fields = line.split(separator)
        records += len(fields) == len(row) and sum(map(is_number, fields)) >= 2
    return records > 1


def _refuse_widths(wrong: pd.Series, found: Header) -> None:
    if len(wrong):
        raise InputError(
            f"Line {wrong.index[0]} has {wrong.iloc[0]} fields, but there are {_named(found)} "
            "column names. Look for a missing field, or for a separator in an unquoted text or "
            "number. An empty field needs its separator too."
        )


def _name_row_labels(rows: Sequence[Row], lines: Sequence[str]) -> None:
    """Add the name that R's write.table omits above its quoted row labels."""
    if len(rows) > 1 and len({row[0] for _, row in rows[1:]}) == len(rows) - 1:
        names = rows[0][1]
        if all(len(row) == len(names) + 1 and lines[k - 1][0] == '"' for k, row in rows[1:]):
            names.insert(0, "")


def _geo_eas(lines: Sequence[str], wanted: Sequence[Hashable]) -> list[Row] | None:
    """Return the first rows of a Geo-EAS file: a title, a count, that many names, then numbers."""
    count = len(lines) > 3 and re.fullmatch(r"\s*(\d{1,4})(\s+[\d.eE+-]+)*\s*", lines[1])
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
    return [(3, names), *header.first_rows(_split(lines[end:], " ", end + 1))]
