"""Tell a file's format, and unpack what is compressed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from ..core.base import limits
from ..core.notes import InputError, Remedy
from . import excel, gis, library_formats, parquet, r_tables
from .delimited_text import read_text
from .table_choice import File, NoTable, Request, SeveralTables, Tables, choose, reading

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\0": lzma}
# A pattern for a file's first bytes, and what reads it.
_READERS: dict[bytes, Any] = {
    rb"RD[XAB][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d+\r?\n|B\n[\x02\x03]\0": r_tables.r_data,
    rb"<stata_dta>": library_formats.stata,
    rb"\$FL[23]": partial(library_formats.readstat, "sav"),
    rb"\0{12}\xc2\xea\x81\x60": partial(library_formats.readstat, "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": partial(library_formats.readstat, "xport"),
    rb"PAR1\x15": parquet.parquet,
    rb"\0\0\x27\x0a": gis.shapefile,
    rb'(\xef\xbb\xbf|\x1e)?\s*\{\s*"': library_formats.geojson,
}
_BY_SUFFIX: dict[str, Any] = {
    ".dta": library_formats.stata,
    ".por": partial(library_formats.readstat, "por"),
}
_NOT_READ = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"II[*+]\0|MM\0[*+]": "a TIFF raster",
    rb"MATLAB \d": "a MATLAB file",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"SQLite format 3": "an SQLite database",
    rb".{4}Standard (Jet|ACE)": "an Access database",
    rb"7z\xbc\xaf|Rar!|.{257}ustar|\x28\xb5\x2f\xfd": "a 7z, rar, tar or zstd archive",
    rb"\x93NUMPY|\x80[\x02-\x05]": "a NumPy or pickle file",
    rb"!table\s": "a MapInfo table",
    rb"fgb\x03": "a FlatGeobuf file",
    rb"(\xef\xbb\xbf)?\s*\[\s*[{\[]": "JSON but not GeoJSON",
    rb"(?i:(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|kml|gpx))": "XML, KML or HTML",
    rb"\{\\rtf": "a text document",
}
_IN_ZIP = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "content.xml": "an OpenDocument file, such as .ods",
    "Index/Document.iwa": "an Apple Numbers file",
    "doc.kml": "a KMZ file",
}
_ABOUT = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$|\.(pdf|md|xml|html?|docx?|png|jpe?g)$", re.I)
_BESIDE = re.compile(r"\.(shx|dbf|prj|cpg|sbn|sbx|qix|qpj|qmd)")  # a shapefile's other parts


def _not_read(what: str) -> NoTable:
    return NoTable(f"It is {what}, which variostrap does not read. Export the table as CSV.")


class _Unpacker:
    """Reads streams, while all that it has read stays within the limit."""

    def __init__(self) -> None:
        self._size = 0

    def read(self, source: Any) -> bytes:
        content = io.BytesIO()
        for piece in iter(partial(source.read, 1 << 22), b""):
            self._size += len(piece)
            limits.check_bytes(self._size)
            content.write(piece)
        return content.getvalue()


def tables_in(file: File, request: Request) -> Tables:
    """Return a file's tables."""
    return _tables(file, request, _Unpacker(), depth=0)


def _tables(file: File, request: Request, unpacker: _Unpacker, depth: int) -> Tables:
    start = file.content[:512]
    if not start:
        raise NoTable("It is empty. Export the data again.")
    suffix = file.suffix
    if depth > 2:
        raise _not_read("an archive within an archive")
    if start.startswith(b"PK\3\4"):
        return _in_zip(file, request, unpacker, depth)
    for magic, library in _PACKED.items():
        if re.sub(rb"^BZh\d", b"BZh9", start).startswith(magic):
            if suffix in (".gz", ".gzip", ".bz2", ".xz"):
                name = file.stem
            else:
                name = file.name
            with reading("a compressed file"), library.open(file.open()) as source:
                unpacked = File(name, unpacker.read(source))
            return _tables(unpacked, request, unpacker, depth + 1)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return _in_office_file(file, request)
    if _BESIDE.fullmatch(suffix):
        raise NoTable(
            "It is a dBase table or one part of a shapefile. Put all of a shapefile's parts "
            "into one zip file and open that, or export the table as CSV."
        )
    for pattern, reader in _READERS.items():
        if re.match(pattern, start, re.DOTALL):
            return reader(file, request)
    if start.startswith(b"SQLite format 3\0") and (suffix == ".gpkg" or start[68:70] == b"GP"):
        return gis.geopackage(file, request)
    if re.match(rb"CDF[\x01\x02\x05]|\x89HDF", start):
        remedy = Remedy(code="If vs.save wrote it, use vs.load.")
        raise NoTable(_not_read("a NetCDF or HDF5 file").cause, remedy)
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, start, re.DOTALL):
            raise _not_read(what)
    if suffix in (".gpkg", ".shp"):
        raise NoTable(f"It is named {suffix}, but is no such file. Export the layer again.")
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix](file, request)
    if suffix in (".geojson", ".json"):
        return library_formats.geojson(file, request)
    return {"data": partial(read_text, file, request)}


def _in_office_file(file: File, request: Request) -> Tables:
    content = file.content
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("It is protected by a password. Save a copy without one.")
    if "WordDocument".encode("utf-16-le") in content and file.suffix != ".xls":
        raise _not_read("a Word document")
    return excel.xls(file, request)


def _in_zip(file: File, request: Request, unpacker: _Unpacker, depth: int) -> Tables:
    with reading("a zip archive or an Excel workbook"), zipfile.ZipFile(file.open()) as archive:
        members = archive.infolist()
    limits.check_bytes(sum(member.file_size for member in members))  # zipfile holds them to it
    names = [member.filename for member in members]
    for name in _IN_ZIP.keys() & names:
        raise _not_read(_IN_ZIP[name])
    if any(name.endswith(".gdbtable") for name in names):
        raise _not_read("an Esri File Geodatabase")
    if "[Content_Types].xml" in names:
        return excel.xlsx(file, request)
    if any(member.flag_bits & 1 for member in members):
        raise InputError("It is protected by a password. Unpack it first.")
    names = [name for name in names if not re.search(r"(^|/)\.[^/]*$|__MACOSX|/$", name)]
    if len(names) > 500:
        raise InputError(f"It holds {len(names):,} files. Unpack it, and name the one to read.")

    def content_of(name: str) -> bytes | None:
        if name not in names:
            return None
        with reading("a zip archive"), zipfile.ZipFile(file.open()) as archive:
            return unpacker.read(archive.open(name))

    def member(name: str) -> Tables:
        folder, slash, own_name = name.rpartition("/")
        content = content_of(name) or b""
        inner = File(own_name, content, lambda other: content_of(folder + slash + other))
        return _tables(inner, request, unpacker, depth + 1)

    def table(name: str, inner: str | None = None) -> pd.DataFrame:
        try:
            return choose(member(name), inner, request.wanted)
        except SeveralTables as error:
            raise SeveralTables([f"{name}/{one}" for one in error.tables]) from None

    files = [name for name in names if not _BESIDE.fullmatch(PurePosixPath(name).suffix.lower())]
    files = [name for name in files if not _ABOUT.search(name)] or files
    for name in files:
        if request.table and request.table.startswith(f"{name}/"):
            return {request.table: partial(table, name, request.table.removeprefix(f"{name}/"))}
    if not files:
        raise NoTable("It holds no data file. A shapefile needs its .shp part.")
    if len(files) == 1:
        return member(files[0])
    return {name: partial(table, name) for name in files}
