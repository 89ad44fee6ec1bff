"""Choose the reader for a file, and unpack what is compressed."""

import bz2
import gzip
import lzma
import re
import zipfile
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from ..core.base import limits
from ..core.cautions import InputError
from . import excel, gis, library_formats, r_files
from .delimited_text import read_text
from .table_choice import File, NoTable, Request, SeveralTables, Tables, choose, reading

# By a file's first bytes, since R's own files are compressed without saying so.
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_READERS: dict[str, Any] = {
    **dict.fromkeys([".rds", ".rda", ".rdata"], r_files.r_data),
    **dict.fromkeys([".sav", ".zsav"], partial(library_formats.readstat, "sav")),
    **dict.fromkeys([".parquet", ".geoparquet", ".pq"], library_formats.parquet),
    **dict.fromkeys([".geojson", ".geojsonl", ".geojsons", ".json"], library_formats.geojson),
    ".dta": library_formats.stata,
    ".por": partial(library_formats.readstat, "por"),
    ".sas7bdat": partial(library_formats.readstat, "sas7bdat"),
    ".xpt": partial(library_formats.readstat, "xport"),
    ".shp": gis.shapefile,
    ".gpkg": gis.geopackage,
}
_NOT_READ = re.compile(
    r"\.(pdf|docx?|rtf|ods|xlsb|numbers|xml|html?|km[lz]|gpx|tiff?|png|jpe?g|nc)"
)
_BESIDE = re.compile(r"\.(shx|dbf|prj|cpg|sbn|sbx|qix|qpj|qmd)")  # a shapefile's other parts
_ABOUT = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$|\.md$", re.IGNORECASE)
_MOST_MEMBERS = 500


def tables_in(file: File, request: Request, depth: int = 0) -> Tables:
    """Return the tables of a file, which lies within so many archives."""
    if not file.content:
        raise NoTable("It is empty. Export the data again.")
    if depth > 2:
        raise NoTable("It is an archive within an archive. Unpack it first.")
    if _NOT_READ.fullmatch(file.suffix):
        remedy = "If vs.save wrote it, use vs.load." if file.suffix == ".nc" else ""
        raise NoTable(f"{file.suffix} files are not read. Export the table as CSV.", remedy)
    if _BESIDE.fullmatch(file.suffix):
        raise NoTable(
            "It is a dBase table or one part of a shapefile. Put all of a shapefile's parts "
            "into one zip file and open that, or export the table as CSV."
        )
    for start, library in _PACKED.items():
        if file.content.startswith(start):
            with reading("a compressed file"), library.open(file.open()) as source:
                content = source.read(limits.FILE_BYTES + 1)
            limits.check_bytes(len(content))
            name = re.sub(r"\.(gz|gzip|bz2|xz)$", "", file.name, flags=re.IGNORECASE)
            return tables_in(File(name, content), request, depth + 1)
    # Exports often call a text file .xls, and a workbook .csv.
    if file.content.startswith(b"PK\3\4"):
        return _in_zip(file, request, depth)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        if "EncryptedPackage".encode("utf-16-le") in file.content:
            raise InputError("It is protected by a password. Save a copy without one.")
        return excel.xls(file, request)
    if file.suffix in _READERS:
        return _READERS[file.suffix](file, request)
    return {"data": partial(read_text, file, request)}


def _in_zip(file: File, request: Request, depth: int) -> Tables:
    with reading("a zip archive or an Excel workbook"):
        archive = zipfile.ZipFile(file.open())
    limits.check_bytes(sum(one.file_size for one in archive.infolist()))  # zipfile holds them to it
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        return excel.xlsx(file, request)
    if any(one.flag_bits & 1 for one in archive.infolist()):
        raise InputError("It is protected by a password. Unpack it first.")
    names = [name for name in names if not re.search(r"(^|/)\.[^/]*$|__MACOSX|/$", name)]
    if len(names) > _MOST_MEMBERS:
        raise InputError(f"It holds {len(names):,} files. Unpack it, and name the one to read.")

    def content_of(name: str) -> bytes | None:
        with reading("a zip archive"):
            return archive.read(name) if name in names else None

    def member(name: str) -> Tables:
        folder, slash, own_name = name.rpartition("/")
        content = content_of(name) or b""
        inner = File(own_name, content, lambda other: content_of(folder + slash + other))
        return tables_in(inner, request, depth + 1)

    def table(name: str, inner: str | None = None) -> pd.DataFrame:
        try:
            return choose(member(name), inner, request.wanted)
        except SeveralTables as error:
            raise SeveralTables([f"{name}/{one}" for one in error.tables]) from None

    files = list(filter(_may_hold_data, names))
    for name in files:
        if request.table and request.table.startswith(f"{name}/"):
            return {request.table: partial(table, name, request.table.removeprefix(f"{name}/"))}
    if not files:
        raise NoTable("It holds no data file. A shapefile needs its .shp part.")
    if len(files) == 1:
        return member(files[0])
    return {name: partial(table, name) for name in files}


def _may_hold_data(name: str) -> bool:
    suffix = PurePosixPath(name).suffix.lower()
    return not (_BESIDE.fullmatch(suffix) or _NOT_READ.fullmatch(suffix) or _ABOUT.search(name))
