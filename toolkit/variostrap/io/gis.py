"""GeoPackages and shapefiles, read by GDAL from memory.

GDAL is never given a path. It would parse one as an address, and it tells a format by its content,
so a file could name others for it to open. It gets only bytes whose kind has been checked here.
"""

import io
import sqlite3
import zipfile
from contextlib import closing
from functools import partial
from itertools import count

import pandas as pd

from ..core.base import limits
from ..core.cautions import InputError
from .table_choice import File, NoTable, Request, Tables, extra, numbered, reading

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_JOURNAL_MODE = slice(18, 20)  # in SQLite's header
_MOST_STEPS = 500  # of a million steps each, which take some seconds


def geopackage(file: File, request: Request) -> Tables:
    """Return the layers of a GeoPackage."""
    if file.beside(f"{file.name}-wal"):
        raise InputError(
            "It is open in another program, which has not yet written its latest changes into it. "
            "Close it there first."
        )
    content = bytearray(file.content)
    content[_JOURNAL_MODE] = b"\1\1"  # in memory there is no journal to look for
    with reading("a GeoPackage"), closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(content)
        is_geopackage = "gpkg_contents" in [name.lower() for name, _ in _entries(database)]
        removed = _remove_what_is_not_stored(database)
        plain = database.serialize()
    if not is_geopackage or "gpkg_contents" in map(str.lower, removed):
        raise NoTable("It is an SQLite database, but not a GeoPackage. Export the table as CSV.")
    return {**_layers(plain, "a GeoPackage"), **{name: partial(_refuse, name) for name in removed}}


def _entries(database: sqlite3.Connection) -> list[tuple[str, str]]:
    query = "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')"
    return database.execute(query).fetchall()


def _remove_what_is_not_stored(database: sqlite3.Connection) -> list[str]:
    """Remove the tables and views that SQLite alone cannot read, and return their names.

    GDAL adds functions and virtual tables to SQLite that open files and addresses.
    """
    steps = count()
    database.set_progress_handler(lambda: next(steps) > _MOST_STEPS, 1_000_000)
    removed = []
    for name, kind in _entries(database):
        quoted = name.replace('"', '""')
        rows = limits.ROWS + 1 if kind == "view" else 1  # a view might never end
        try:
            database.execute(f'SELECT count(*) FROM (SELECT * FROM "{quoted}" LIMIT {rows})')
        except sqlite3.Error:
            removed.append(name)
    database.execute("PRAGMA writable_schema = ON")
    for name in removed:
        database.execute("DELETE FROM sqlite_master WHERE ? IN (name, tbl_name)", [name])
    database.commit()
    return removed


def _refuse(name: str) -> pd.DataFrame:
    raise NoTable(
        f"The layer {name!r} is not stored in the file, but computed or fetched. Export it as a "
        "new GeoPackage, or as CSV."
    )


def shapefile(file: File, request: Request) -> Tables:
    """Return the table of a shapefile, with the parts that lie beside it under the same name."""
    if not file.content.startswith(b"\0\0\x27\x0a"):
        raise NoTable("It is named .shp, but is no such file. Export the layer again.")
    parts = {".shp": file.content}
    for suffix in _SHAPEFILE_PARTS:
        content = file.beside(file.stem + suffix) or file.beside(file.stem + suffix.upper())
        if content:
            parts[suffix] = content
    lacking = [suffix for suffix in (".shx", ".dbf") if suffix not in parts]
    if lacking:
        raise InputError(
            f"A shapefile consists of several files, and this one lacks its {' and '.join(lacking)}"
            ". Put all the files that have its name into one zip file, and open that."
        )
    limits.check_bytes(sum(map(len, parts.values())))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for suffix, content in parts.items():
            packed.writestr(f"data{suffix}", content)
    format = "a shapefile"
    layers = _layers(archive.getvalue(), format)
    with reading(format):  # GDAL lists no layer if a part is damaged
        if not layers:
            raise InputError("no layer was found")
    (layer,) = layers.values()
    return {file.stem: layer}


def _layers(content: bytes, format: str) -> Tables:
    geopandas = extra("geopandas", "geo")
    pyogrio = extra("pyogrio", "geo")

    def layer(name: str) -> pd.DataFrame:
        with reading(format):
            about = pyogrio.read_info(content, layer=name)
            columns = len(about["fields"])
            limits.check_table(about["features"], columns)
            most = limits.most_rows(columns) + 1
            frame = geopandas.read_file(io.BytesIO(content), layer=name, rows=most)
            limits.check_table(len(frame), columns)
            return numbered(frame)

    with reading(format):
        return {name: partial(layer, name) for name, _ in pyogrio.list_layers(content)}
