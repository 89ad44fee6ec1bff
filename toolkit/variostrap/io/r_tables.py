"""R's data frames, matrices and sf, sp and geodata objects as tables."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.base import limits
from ..core.notes import InputError
from ..core.sample.columns import Unusable, as_column, fold, is_number, no_column
from ..core.sample.geometry import GEOMETRY, Position
from .table_choice import File, NoTable, Request, Tables, numbered, reading

if TYPE_CHECKING:
    from .r_files import Node

Columns = Iterator[tuple[str, Any]]


def r_data(file: File, request: Request) -> Tables:
    """Return the tables in an .rds or .RData file, also those that are in a list."""
    from .r_files import parse

    with reading("an R data file"):
        objects = parse(file.content, request.encoding)
        found = {name: node for name, node in objects if _is_table(node)}
        has = [set(map(fold, _data(node).texts("names"))) for node in found.values()]
        if request.table or not any(set(map(fold, request.wanted)) <= names for names in has):
            for name, node in objects:
                if name not in found:
                    found |= _tables_within(name, node, is_alone=len(objects) == 1)
    if not found:
        raise NoTable("It holds no data frame. In R, turn your data into one, and save that.")
    return {name: partial(_table, node, request) for name, node in found.items()}


def _tables_within(name: str, node: "Node", *, is_alone: bool) -> dict[str, "Node"]:
    """Return the tables in a list, or a matrix whose columns have names."""
    start = "" if is_alone else f"{name}$"
    found = {start + key: item for key, item in node.items() if _is_table(item)}
    if any(_column_names(node)):
        found[name] = node
    return found


def _is_table(node: "Node") -> bool:
    return _data(node) is not node or bool({"data.frame", "geodata"} & set(node.texts("class")))


def _data(node: "Node") -> "Node":
    """Return the data frame within an sp object, and any other object itself."""
    spatial = any(kind.startswith("Spatial") for kind in node.texts("class"))
    return (node.get("data") if spatial else None) or node


def _column_names(matrix: "Node") -> list[str]:
    """Return a name, or an empty text, for each column of a matrix."""
    shape = matrix.texts("dim")
    if len(shape) != 2:
        return []
    if shape[1] > 30_000:
        return []
    names = matrix.get("dimnames")
    return (names and list(names.items()[1][1].values())) or [""] * int(shape[1])


def _rows(frame: "Node") -> int:
    names = frame.get("row.names")
    if names is None:
        return int((frame.texts("dim") or [len(frame)])[0])
    compact = len(names) == 2 and np.ma.is_masked(names.values()[0])
    if compact:
        return abs(int(names.values()[1]))
    return len(names)


def _table(node: "Node", request: Request) -> pd.DataFrame:
    classes = node.texts("class")
    parts = dict(node.items())
    data = parts["coords"] if "geodata" in classes else _data(node)
    rows = _rows(data)
    names = data.texts("names")
    if rows > limits.ROWS:  # what was not asked for does no harm
        for name in request.wanted:
            if fold(name) not in map(fold, names):
                raise NoTable(no_column(name, names))
    limits.check_table(rows, len(names))
    with reading("an R table"):
        if "geodata" in classes:
            columns = [*_coordinates(data, ""), *_columns("data", parts["data"], rows)]
            if "covariate" in parts:
                columns += _columns("", parts["covariate"], rows)
        else:
            columns = list(_columns("", data, rows))
        if data is not node and "geodata" not in classes:
            own = {name for name, _ in columns}
            columns += [(name, cells) for name, cells in _sp_points(node, rows) if name not in own]
        frame = pd.DataFrame({k: cells for k, (_, cells) in enumerate(columns)}, range(rows))
    return numbered(frame.set_axis([name for name, _ in columns], axis=1))


def _columns(name: str, node: "Node", rows: int) -> Columns:
    """Yield the columns that an object makes. Those of a table within a table get dotted names."""
    classes = node.texts("class")
    start = f"{name}." if name else ""
    if "data.frame" in classes:
        active = node.texts("sf_column")  # the first geometry is the one that is used
        for key, item in sorted(
            node.items(), key=lambda pair: "sfc" in pair[1].texts("class") and pair[0] not in active
        ):
            yield from _columns(start + key, item, rows)
    elif "sfc" in classes:
        crs = _sf_system(node.get("crs"))
        yield name, [_sf_point(shape, crs) for _, shape in node.items()]
    else:
        labels = [] if node.is_list else _column_names(node) or [""]
        if node.is_list or len(node) != rows * len(labels):
            yield name, as_column([Unusable("<R object>")] * rows)
            return
        values = node.values()
        for k, label in enumerate(labels):
            if len(labels) == 1 and name:
                own = name
            else:
                own = f"{start}{label or k + 1}"
            yield own, _vector(node, classes, values[k * rows : (k + 1) * rows])


def _vector(node: "Node", classes: list[str], values: Any) -> Any:
    """Return a vector as pandas has it. Dates stay numbers, as they are in R's models."""
    if isinstance(values, list):
        codes = node.texts("na_values")
        texts = pd.array([None if cell in codes else cell for cell in values], "string")
        # Codes such as "01" are categories in R, and would pass for numbers here.
        if any(map(is_number, texts[:100])):
            return pd.Categorical(texts)
        return texts
    missing = np.ma.getmaskarray(values).copy()
    values = np.ma.getdata(values)
    if "factor" in classes:
        levels = node.texts("levels")
        cells = np.array([None, *levels], dtype=object)[np.where(missing, 0, values).astype(int)]
        known = [level for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(cells, known, ordered="ordered" in classes)
    if "integer64" in classes:
        values = values.view(np.int64)
        missing |= values == np.iinfo(np.int64).min
    span = node.texts("na_range")
    if len(span) == 2:
        missing |= (span[0] <= values) & (values <= span[1])
    missing |= np.isin(values, node.texts("na_values"))
    if values.dtype.kind == "c":
        return values
    if values.dtype.kind == "f":
        return np.where(missing, np.nan, values)
    if values.dtype == bool:
        return pd.arrays.BooleanArray(values, missing)
    return pd.arrays.IntegerArray(values, missing)


def _sf_system(crs: "Node | None") -> str:
    if crs:
        known = {name: item.values() for name, item in crs.items()}
    else:
        known = {}
    found = [known[key][0] for key in ("wkt", "proj4string", "input") if len(known.get(key, ()))]
    return next((text for text in found if isinstance(text, str)), "")


def _sf_point(shape: "Node", crs: str) -> Position | None:
    axes, kind, _ = shape.texts("class")
    if not len(shape):
        return None
    if kind == "POINT" or (kind == "MULTIPOINT" and len(shape) == len(axes)):
        coords = np.ma.filled(shape.values().astype(float), np.nan)
        return Position.at(coords[: 3 if "Z" in axes else 2], crs)
    return Position((), crs, kind.capitalize())


def _coordinates(matrix: "Node", crs: str) -> Columns:
    axes = list(_columns("", matrix, _rows(matrix)))[:3]
    coords = np.column_stack(
        [pd.Series(cells).to_numpy(float, na_value=np.nan) for _, cells in axes]
    )
    pairs = zip(axes, ("x", "y", "depth"), strict=False)
    yield from _located(
        coords, [usual if name.isdigit() else name for (name, _), usual in pairs], crs
    )


def _located(coords: Any, names: list[str], crs: str) -> Columns:
    yield from zip(names, coords.T, strict=False)
    yield GEOMETRY, [Position.at(point, crs) for point in coords]


def _cell_centres(node: "Node", rows: int) -> Any:
    """Return the centres of an sp grid's cells. They run along x first, and from the top down."""
    grid = node.get("grid")
    if grid is None or np.prod(grid.texts("cells.dim"), dtype=float) != rows:
        raise InputError("its grid does not have one cell for each row")
    slots = (grid.texts(slot) for slot in ("cellcentre.offset", "cellsize", "cells.dim"))
    axes = [first + size * np.arange(count) for first, size, count in zip(*slots, strict=True)]
    if len(axes) > 1:
        axes[1] = axes[1][::-1]
    mesh = np.meshgrid(*axes, indexing="ij")
    return np.column_stack([axis.ravel(order="F") for axis in mesh])


def _sp_points(node: "Node", rows: int) -> Columns:
    coords = node.get("coords")
    system = node.get("proj4string")
    if system:
        crs = next(filter(None, system.texts("comment") + system.texts("projargs")), "")
    else:
        crs = ""
    if any(kind.startswith("SpatialGrid") for kind in node.texts("class")):
        yield from _located(_cell_centres(node, rows), ["x", "y", "depth"], crs)
    elif coords is not None and not coords.is_list:
        yield from _coordinates(coords, crs)
    else:
        kind = node.texts("class")[0].removesuffix("DataFrame")
        yield GEOMETRY, [Position((), crs, f"{kind} object")] * rows
