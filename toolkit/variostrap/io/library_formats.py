"""Stata, SPSS, SAS, Parquet and GeoJSON files, each read by a library that knows the format."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ..core.base import limits
from ..core.sample.columns import as_column
from ..core.sample.geometry import GEOMETRY, Position
from .table_choice import File, NoTable, Request, Tables, extra, numbered, reading


def _with_dates_if_possible(read: Callable[[bool], Any]) -> Any:
    """Read dates as the numbers that they are stored as, if one lies outside the calendar."""
    try:
        return read(True)
    except MemoryError:
        raise
    except Exception:
        return read(False)


def stata(file: File, request: Request) -> Tables:
    """Return the table of a Stata file, with codes rather than value labels."""

    def read(dates: bool) -> pd.DataFrame:
        with pd.read_stata(
            file.open(), convert_categoricals=False, convert_dates=dates, iterator=True
        ) as reader:
            most = limits.most_rows(len(reader.variable_labels()))
            return reader.read(most + 1)

    with reading("a Stata file"):
        frame = _with_dates_if_possible(read)
    limits.check_table(*frame.shape)
    return {"data": partial(numbered, frame)}


def readstat(kind: str, file: File, request: Request) -> Tables:
    """Return the table of an SPSS or SAS file. The missing codes that it declares are missing."""
    read = getattr(extra("pyreadstat", "spss"), f"read_{kind}")
    if request.encoding and kind != "por":
        read = partial(read, encoding=request.encoding)
    with reading("an SPSS file" if kind in ("sav", "por") else "a SAS file"):
        about = read(file.open(), metadataonly=True)[1]
        limits.check_table(about.number_rows or 0, about.number_columns)
        most = {}
        if not about.number_rows:  # some formats do not say
            most["row_limit"] = limits.most_rows(about.number_columns) + 1
        frame = _with_dates_if_possible(
            lambda dates: read(file.open(), disable_datetime_conversion=not dates, **most)
        )[0]
    limits.check_table(*frame.shape)
    return {"data": partial(numbered, frame)}


def geojson(file: File, request: Request) -> Tables:
    """Return the features of a GeoJSON file. GDAL would turn a true among numbers into a 1."""
    raw = file.content
    limits.check_table(raw.count(b'"Feature"'))
    limits.check_table(1, raw.count(b",") + raw.count(b"["))
    if b'"Feature"' not in raw.replace(b"\0", b""):
        raise NoTable("It is JSON but not GeoJSON features, and is not read. Export it as CSV.")
    with reading("GeoJSON"):
        text = raw.decode(request.encoding or json.detect_encoding(raw), "replace").lstrip("\ufeff")
        try:
            content = json.loads(text)
        except json.JSONDecodeError:  # perhaps one feature on each line
            lines = text.replace("\x1e", "").split("\n")
            content = {"features": [json.loads(line) for line in lines if line.strip()]}
        features = content.get("features", [content])
        rows = [feature.get("properties") or {} for feature in features]
        names = list(dict.fromkeys(name for row in rows for name in row))
        limits.check_table(len(rows), len(names))
        frame = pd.DataFrame({name: as_column([row.get(name) for row in rows]) for name in names})
        crs = ((content.get("crs") or {}).get("properties") or {}).get("name", "OGC:CRS84")
        frame[GEOMETRY] = [_position(f.get("geometry"), crs) for f in features]
    return {"data": partial(numbered, frame)}


def _position(geometry: dict[str, Any] | None, crs: str) -> Position | None:
    if not geometry:
        return None
    kind = geometry["type"]
    coords = geometry.get("coordinates")
    if kind == "MultiPoint" and coords and len(coords) == 1:
        kind = "Point"
        coords = coords[0]
    if kind == "Point":
        return Position.at((coords or [])[:3], crs)
    return Position((), crs, kind)


def parquet(file: File, request: Request) -> Tables:
    """Return the table of a Parquet or GeoParquet file."""
    library = extra("pyarrow.parquet", "parquet")
    with reading("a Parquet file"), file.open() as handle:
        about = library.read_metadata(handle)
        _check_declared_size(about)
        # As a dictionary, a long value that is repeated in every row takes its room once.
        leaves = [about.schema.column(k) for k in range(about.num_columns)]
        varying = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        stored = about.schema.to_arrow_schema()
        flat = [field.name for field in stored if field.name in varying]
        is_geo = b"geo" in (about.metadata or {})
        if is_geo or len(flat) < len(varying):
            compact = library.ParquetFile(handle, read_dictionary=varying)
            _check_expanded_size(compact, [] if is_geo else flat)
        if is_geo:
            frame = extra("geopandas", "geo").read_parquet(handle)
        else:
            frame = library.ParquetFile(handle, read_dictionary=flat).read().to_pandas()
            if any(frame.index.names):
                frame = frame.reset_index()
            # What was not stored as categories does not become them.
            plain = [f.name for f in stored if f.name in flat and not _is_dictionary(f.type)]
            frame = frame.astype({name: object for name in plain if name in frame})
    return {"data": partial(numbered, frame)}


def _check_declared_size(about: Any) -> None:
    limits.check_table(about.num_rows, about.num_columns)
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    limits.check_bytes(sum(group.total_byte_size for group in groups))
    values = 0
    fixed_bytes = 0
    for k in range(about.num_columns):
        count = sum(group.column(k).num_values for group in groups)  # a cell can hold a list
        values += count
        fixed_bytes += count * max(about.schema.column(k).length, 0)
    limits.check_table(1, values)
    limits.check_bytes(fixed_bytes)


def _check_expanded_size(compact: Any, stay_compact: list[str]) -> None:
    """Refuse geometries and nested values that are too large once they are written out in full."""
    size = 0
    for group in range(compact.num_row_groups):  # nested dictionaries cannot span these
        table = compact.read_row_group(group)
        for name, column in zip(table.column_names, table.columns, strict=True):
            if name not in stay_compact:
                size += sum(map(_size, column.chunks))
        limits.check_bytes(size)


def _is_dictionary(kind: Any) -> bool:
    return extra("pyarrow", "parquet").types.is_dictionary(kind)


def _size(array: Any) -> int:
    """Return the bytes that an array takes once its dictionaries are expanded."""
    if _is_dictionary(array.type):
        compute = extra("pyarrow.compute", "parquet")
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return compute.sum(lengths).as_py() or 0
    if hasattr(array, "storage"):  # of an extension type
        return _size(array.storage)
    if hasattr(array, "values"):  # a list or a map
        return _size(array.values)
    if array.type.num_fields:
        return sum(map(_size, array.flatten()))
    return array.nbytes
