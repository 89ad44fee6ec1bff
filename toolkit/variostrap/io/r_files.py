"""R's data frames, matrices and sf, sp and geodata objects as tables."""

import codecs
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.base import limits
from ..core.cautions import InputError
from ..core.sample.columns import Unusable, as_column, fold, is_number
from ..core.sample.geometry import GEOMETRY, Position
from .table_choice import File, NoTable, Request, Tables, numbered, reading

Columns = Iterator[tuple[str, Any]]

_TABLES = ("data.frame", "geodata")
_CLASSES = (*_TABLES, "sfc", "sfg", "factor", "integer64", "haven_labelled_spss")
_TEXT_STARTS = (b"\0\4\0\x09", b"\0\0\x80\x09")  # in ASCII and in UTF-8
_AXES = ("x", "y", "depth")


class _Object(NamedTuple):
    """An object of one of the `_CLASSES`, whose attributes rdata would otherwise drop."""

    value: Any
    attrs: Mapping[str, Any]


def r_data(file: File, request: Request) -> Tables:
    """Return the tables in an .rds or .RData file, also those that are in a list."""
    from rdata import conversion, parser

    if sum(map(file.content.count, _TEXT_STARTS)) > limits.R_OBJECTS:
        raise limits.TooLarge(
            f"It holds more than the limit of {limits.R_OBJECTS:,} texts. In R, save only the rows "
            "and columns that you need."
        )
    with reading("an R data file"):
        compact = {name: _bounded(name, one) for name, one in parser.DEFAULT_ALTREP_MAP.items()}
        parsed = parser.parse_data(file.content, altrep_constructor_dict=compact)
        encoding = codecs.lookup(request.encoding or parsed.extra.encoding or "ascii").name
    convert = partial(
        conversion.convert,
        constructor_dict=dict.fromkeys(_CLASSES, _Object),
        default_encoding="utf-8" if encoding == "ascii" else encoding,
    )

    # A workspace may hold functions and models, which rdata cannot convert.
    found: dict[str, Callable[[], Any]] = {}
    within: dict[str, Callable[[], Any]] = {}
    with reading("an R data file"):
        objects = {"data": parsed.object}
        if file.content.startswith(b"RD"):
            objects = _by_tag(parsed.object, convert)
        for name, one in objects.items():
            classes = _by_tag(one.attributes, convert).get("class")
            if classes is None:
                with suppress(Exception):
                    within |= _tables_within(name, convert(one), is_alone=len(objects) == 1)
            elif any(map(_is_a_table, convert(classes))):
                found[name] = partial(convert, one)

    tables = {name: cache(partial(_table, make)) for name, make in found.items()}
    if request.table or not any(_has(table, request) for table in tables.values()):
        tables |= {name: cache(partial(_table, make)) for name, make in within.items()}
    if not tables:
        raise NoTable("It holds no data frame. In R, turn your data into one, and save that.")
    return tables


def _bounded(name: bytes, expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Leave a sequence such as 1:2e9 empty. It takes a few bytes in the file."""

    def expand_if_short(state: Any) -> Any:
        if name.startswith(b"compact") and state.value[0] > limits.ROWS:
            state.value = np.array([0, *state.value[1:]])
        return expand(state)

    return expand_if_short


def _by_tag(link: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the unconverted objects of a workspace, or the attributes of one."""
    objects = {}
    while link is not None and link.tag is not None:
        objects[convert(link.tag)] = link.value[0]
        link = link.value[1]
    return objects


def _is_a_table(kind: str) -> bool:
    return kind in _TABLES or (kind.startswith("Spatial") and kind.endswith("DataFrame"))


def _classes(one: Any) -> list[str]:
    if isinstance(one, _Object):
        return list(one.attrs["class"])
    return list(getattr(one, "class", ()))  # as sp's objects have it


def _has(table: Callable[[], pd.DataFrame], request: Request) -> bool:
    """Return whether a table has the wanted columns. One that is refused may have them."""
    try:
        return set(map(fold, request.wanted)) <= set(map(fold, table().columns))
    except InputError:
        return not request.wanted


def _tables_within(name: str, one: Any, *, is_alone: bool) -> dict[str, Callable[[], Any]]:
    """Return the tables in a list, or a matrix whose columns have names."""
    if isinstance(one, list):
        one = dict(enumerate(one, 1))
    if not isinstance(one, dict):
        return {name: lambda: one} if np.ndim(one) == 2 and hasattr(one, "coords") else {}
    start = "" if is_alone else f"{name}$"
    keys = [key for key in one if any(map(_is_a_table, _classes(one[key])))]
    return {f"{start}{key}": partial(one.get, key) for key in keys}


def _table(make: Callable[[], Any]) -> pd.DataFrame:
    with reading("an R table"):
        one = make()
        if "geodata" in _classes(one):
            rows = _rows(one.value["coords"])
            columns = list(_located(one.value["coords"], ""))
            columns += _columns("data", one.value["data"], rows)
            if "covariate" in one.value:
                columns += _columns("", one.value["covariate"], rows)
        elif hasattr(one, "proj4string"):
            rows = _rows(one.data)
            columns = list(_columns("", one.data, rows))
            columns += [pair for pair in _sp_points(one, rows) if pair[0] not in dict(columns)]
        else:
            rows = _rows(one)
            columns = list(_columns("", one, rows))
        frame = pd.DataFrame({k: cells for k, (_, cells) in enumerate(columns)}, range(rows))
    return numbered(frame.set_axis([name for name, _ in columns], axis=1))


def _rows(table: Any) -> int:
    """Return the length of a data frame or a matrix, unless it is too large."""
    if not isinstance(table, _Object):
        limits.check_table(*np.shape(table))
        return len(table)
    names = table.attrs["row.names"]
    rows = len(names)
    if rows == 2 and np.ma.is_masked(names[0]):  # R's short form of 1 to n
        rows = abs(int(names[1]))
    limits.check_table(rows, len(table.value))
    return rows


def _columns(name: str, one: Any, rows: int) -> Columns:
    """Yield the columns that an object makes. Those of a table within a table get dotted names."""
    start = f"{name}." if name else ""
    classes = _classes(one)
    values = one.value if isinstance(one, _Object) else one
    if "data.frame" in classes:
        names = list(one.attrs["names"])
        active = one.attrs.get("sf_column", ())  # the first geometry is the one that is used
        for key in sorted(names, key=lambda k: "sfc" in _classes(values[k]) and k not in active):
            if names.count(key) > 1:  # rdata keeps only the last
                yield start + key, as_column([Unusable("<named twice>")] * rows)
            else:
                yield from _columns(start + key, values[key], rows)
    elif "sfc" in classes:
        crs = _sf_system(one.attrs.get("crs") or {})
        shapes = values.values() if isinstance(values, dict) else values
        yield name, [_sf_point(shape, crs) for shape in shapes]
    elif getattr(values, "shape", ())[:1] != (rows,) or values.ndim > 2:
        yield name, as_column([Unusable("<R object>")] * rows)
    else:
        labels = range(1, 1 + values.size // max(rows, 1))
        if values.ndim == 2 and hasattr(values, "coords"):
            labels = values.coords.get(values.dims[1], np.array(labels)).data
        matrix = np.ma.asarray(values).reshape(rows, len(labels))
        attrs = one.attrs if isinstance(one, _Object) else {}
        for label, vector in zip(labels, matrix.T, strict=True):
            own = name if name and len(labels) == 1 else f"{start}{label}"
            yield own, _vector(vector, classes, attrs)


def _vector(vector: Any, classes: list[str], attrs: Mapping[str, Any]) -> Any:
    """Return a vector as pandas has it. Dates stay numbers, as they are in R's models."""
    values = np.ascontiguousarray(np.ma.getdata(vector))
    missing = np.ma.getmaskarray(vector) | np.isin(values, attrs.get("na_values", []))
    if "factor" in classes:
        levels = attrs["levels"].tolist()
        cells = np.array([None, *levels], dtype=object)[np.where(missing, 0, values).astype(int)]
        known = [level for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(cells, known, ordered="ordered" in classes)
    if values.dtype.kind in "UOS":
        texts = pd.array(np.where(missing, np.array(None), values), "string")
        # Codes such as "01" are categories in R, and would pass for numbers here.
        return pd.Categorical(texts) if any(map(is_number, texts[:100])) else texts
    if "integer64" in classes:
        values = values.view(np.int64)
        missing |= values == np.iinfo(np.int64).min
    if "na_range" in attrs:
        low, high = attrs["na_range"]
        missing |= (low <= values) & (values <= high)
    if values.dtype.kind in "fc":
        return np.where(missing, np.nan, values)
    if values.dtype == bool:
        return pd.arrays.BooleanArray(values, missing)
    return pd.arrays.IntegerArray(values, missing)


def _first_text(*vectors: Any) -> str:
    texts = (text for vector in vectors for text in np.ravel(vector).tolist())
    return next((text for text in texts if isinstance(text, str) and text), "")


def _sf_system(crs: Mapping[str, Any]) -> str:
    return _first_text(*map(crs.get, ("wkt", "proj4string", "input")))


def _sf_point(shape: _Object, crs: str) -> Position | None:
    axes, kind, _ = _classes(shape)
    if not len(shape.value):
        return None
    if kind == "POINT" or (kind == "MULTIPOINT" and len(shape.value) == 1):
        coords: Any = np.ma.filled(np.ma.asarray(shape.value, float), np.nan).ravel()
        return Position.at(coords[: 3 if "Z" in axes else 2], crs)
    return Position((), crs, kind.capitalize())


def _located(matrix: Any, crs: str) -> Columns:
    """Yield the columns of some coordinates, and their geometry."""
    axes = {}
    for (name, cells), usual in zip(_columns("", matrix, _rows(matrix)), _AXES, strict=False):
        axes[usual if name.isdigit() else name] = pd.Series(cells).to_numpy(float, na_value=np.nan)
    yield from axes.items()
    yield GEOMETRY, [Position.at(point, crs) for point in zip(*axes.values(), strict=True)]


def _sp_points(one: Any, rows: int) -> Columns:
    crs = _first_text(getattr(one.proj4string, "comment", None), one.proj4string.projargs)
    [kind] = _classes(one)
    if kind.startswith("SpatialGrid"):
        yield from _located(_cell_centres(vars(one.grid), rows), crs)
    elif hasattr(getattr(one, "coords", None), "shape"):
        yield from _located(one.coords, crs)
    else:
        yield GEOMETRY, [Position((), crs, f"{kind.removesuffix('DataFrame')} object")] * rows


def _cell_centres(grid: Mapping[str, Any], rows: int) -> Any:
    """Return the centres of an sp grid's cells. They run along x first, and from the top down."""
    slots = [np.asarray(grid[name]) for name in ("cellcentre.offset", "cellsize", "cells.dim")]
    if np.prod(slots[-1], dtype=float) != rows:
        raise InputError("its grid does not have one cell for each row")
    axes = [first + size * np.arange(count) for first, size, count in zip(*slots, strict=True)]
    if len(axes) > 1:
        axes[1] = axes[1][::-1]
    mesh = np.meshgrid(*axes, indexing="ij")
    return np.column_stack([axis.ravel(order="F") for axis in mesh])
