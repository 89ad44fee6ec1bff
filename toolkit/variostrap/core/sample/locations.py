"""Coordinates from a table: from x and y, longitude and latitude, or a geometry."""

import re
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cautions import Caution, Change, InputError
from ..display.code import literal
from ..numerics import distances
from ..numerics.arrays import Array, Floats
from ..numerics.sites import Sites
from . import columns, degrees, geometry, globe, missing_codes
from .declarations import Declared
from .records import Projection

_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_SPELLINGS = {r"met(er|re)s?": "m", r"kilomet(er|re)s?": "km", r"miles?": "mi", r"f(oo|ee)t": "ft"}
_NOT_DEGREES = (
    "Check whether the longitude and the latitude are swapped. Give locations in metres as lengths "
    "(x= and y=), and declare any missing code (missing=)."
)
_OF_THE_GEOMETRY = ("geometry.x", "geometry.y")
# Two coordinates in one cell: with their hemispheres, or as plain numbers.
_TWO_IN_ONE = [
    r"(.+[NS])[,; ]+(.+[EW])",
    r"([NS].+?)[,; ]+([EW].+)",
    r"(-?[0-9]+,[0-9]+)[; ]+(-?[0-9]+,[0-9]+)",
    r"(-?[0-9]+[.][0-9]+)[°,; ]+(-?[0-9]+[.][0-9]+)",
    r"^(-?[0-9]+)[,;] *(-?[0-9]+)$",
]
# (0, 0) is far from the other records if it lies so many times as far from them as nearly all lie
# from their neighbours, and on a flat map also so far in relation to their diagonal.
_GAP_TO_ZERO = 5
_OFF_THE_MAP = 0.1
_MOST_CODES = 20  # of a category that is numbered from 0 or 1


class Located(NamedTuple):
    """Coordinates with NaN where they are missing, their unit and system, and any cautions."""

    coords: Floats
    unit: str
    projection: Projection
    cautions: list[Caution]
    rows: pd.Index | None = None  # the table's own labels
    origin: Mapping[str, Any] = MappingProxyType({})  # what the `Description` says of its columns
    space: Floats | None = None  # in three dimensions, if no flat map keeps the distances
    at_zero: Array = np.zeros(0, dtype=int)  # the rows whose (0, 0) stood for no location


def locate(
    frame: pd.DataFrame, axes: Mapping[str, Hashable], unit: str, declared: Declared
) -> Located:
    """Return the coordinates of every row. `axes` has the columns of x, y, lon and lat, or None."""
    names = {axis: name for axis, name in axes.items() if name is not None}
    found = _coordinates(frame, names, unit, declared)
    origin: dict[str, Any] = {f"{axis}_column": str(name) for axis, name in names.items()}
    if not origin:
        origin["from_geometry"] = True
    return found._replace(rows=frame.index, origin=origin | declared.as_code())


def _coordinates(
    frame: pd.DataFrame, names: Mapping[str, Hashable], unit: str, declared: Declared
) -> Located:
    cautions = columns.cautions_on(frame)
    if not names:
        shapes = geometry.find(frame)
        if shapes is not None:
            return _from_geometry(geometry.points(shapes), unit, cautions, declared)
    pair = _columns(frame, names)
    given = list(names)
    if given == ["x"]:
        words = (
            f"Only x was given, so the records are taken to lie along one line, at {names['x']!r}."
        )
        remedy = "If they do not, name y= too."
        cautions.append(Caution(words, remedy))
        along = columns.finite_numbers(declared.blanked(pair[0]))
        missing_codes.refuse(pair[0], along, declared, missing_codes.among_coordinates)
        return Located(
            np.column_stack([along, np.zeros(len(along))]), str(unit or ""), Projection(), cautions
        )
    if given not in (["x", "y"], ["lon", "lat"]):
        raise InputError(
            "Name the coordinates: either x= and y= for lengths such as metres, or lon= and lat= "
            f"for degrees. The columns are: {columns.listed(frame.columns)}."
        )
    pair = [declared.blanked(column) for column in pair]
    if given == ["x", "y"]:
        return planar(pair, unit, cautions, declared)
    degrees.refuse_swapped(pair[0].name, pair[1].name, declared)
    pair = [degrees.in_decimals(pair[0], "longitude"), degrees.in_decimals(pair[1], "latitude")]
    places, at_zero = _numbers(pair, declared, cautions, are_degrees=True)
    return _from_degrees(places, pair, unit, cautions)._replace(at_zero=at_zero)


def _columns(frame: pd.DataFrame, names: Mapping[str, Hashable]) -> list[pd.Series]:
    """Return the columns of the coordinates, which may be those of a geometry."""
    if tuple(names.values()) == _OF_THE_GEOMETRY and _OF_THE_GEOMETRY[0] not in frame:
        shapes = geometry.find(frame)
        if shapes is None:
            raise InputError(
                f"The table has no geometry. The columns are: {columns.listed(frame)}."
            )
        return _axes(geometry.points(shapes))[:2]
    found = [columns.find(frame, name) for name in names.values()]
    for column in found:
        _refuse_other_texts(column, are_lengths="x" in names)
    if len(found) == 2 and found[0].name == found[1].name:
        raise InputError(f"Both coordinates are the column {found[0].name!r}. Name two columns.")
    return found


def _axes(points: geometry.Points) -> list[pd.Series]:
    """Return a geometry's x, y and z as columns."""
    shapes = points.column
    return [pd.Series(axis, shapes.index, name=shapes.name) for axis in points.coords.T]


def _refuse_other_texts(column: pd.Series, *, are_lengths: bool) -> None:
    """Refuse a column that holds both coordinates, or angles in the place of lengths."""
    if column.dtype.kind != "O":
        return
    cells = (cell for cell in column.dropna() if columns.fold(cell) not in columns.BLANKS)
    cell = next(cells, 0)
    if not isinstance(cell, str) or columns.is_number(cell):
        return
    if degrees.angle(cell):
        if are_lengths:
            remedy = "Pass the coordinates as lon= and lat=."
            raise InputError(f"Column {column.name!r} holds degrees, such as {cell!r}.", remedy)
        return
    for pattern in _TWO_IN_ONE:
        match = re.search(pattern, cell)
        is_first = match and not re.search(r"\d", cell[: match.start()])
        if match and is_first and all(map(degrees.angle, match.groups())):
            order = ["lat", "lon"]  # as phones and maps on the web write them
            if are_lengths:
                order = ["x", "y"]
            elif cell.upper().startswith("POINT"):
                order = ["lon", "lat"]
            split = f"table[{literal(column.name)}].str.extract({literal(pattern)})"
            remedy = (
                f"Split it, and check that the order is right: table[{literal(order)}] = {split}"
            )
            raise InputError(
                f"Column {column.name!r} holds both coordinates, as in {cell[:60]!r}.", remedy
            )


def _numbers(
    pair: list[pd.Series], declared: Declared, cautions: list[Caution], *, are_degrees: bool
) -> tuple[Floats, Array]:
    """Return two columns as coordinates, and the rows whose (0, 0) stands for none."""
    coords = np.column_stack([columns.finite_numbers(column) for column in pair])
    at_zero = np.zeros(0, dtype=int)
    if not declared.trusts(*(column.name for column in pair)):
        at_zero = _failed_geocodes(coords, are_degrees=are_degrees)
        coords[at_zero] = np.nan
        cautions += _categories(coords, pair)
    for column, values in zip(pair, coords.T, strict=True):
        missing_codes.refuse(column, values, declared, missing_codes.among_coordinates)
    return coords, at_zero


def _failed_geocodes(coords: Floats, *, are_degrees: bool) -> Array:
    """Return the rows at (0, 0), if that is far from all other records."""
    is_zero = (coords == 0).all(axis=1)
    others = coords[~is_zero & ~np.isnan(coords).any(axis=1)]
    if not is_zero.any() or len(np.unique(others, axis=0)) < 3:
        return np.zeros(0, dtype=int)
    gap = np.hypot(*others.T).min()
    spacing = np.quantile(distances.to_nearest(Sites(others).coords), 0.95)
    is_outside = are_degrees or gap > _OFF_THE_MAP * distances.diagonal(others)
    return np.flatnonzero(is_zero & is_outside & (gap > _GAP_TO_ZERO * spacing))


def _categories(coords: Floats, pair: list[pd.Series]) -> list[Caution]:
    """Caution about a coordinate that is a few small whole numbers, unlike the other one."""
    first, second = (np.unique(axis[~np.isnan(axis)]) for axis in coords.T)
    cautions = []
    for own, other, column in ((first, second, pair[0]), (second, first, pair[1])):
        is_coded = len(own) > 1 and np.isin(own, np.arange(_MOST_CODES + 1)).all()
        if is_coded and len(other) > 10 * len(own):
            words = (
                f"The coordinate {column.name!r} has only {len(own)} different values, all small "
                "whole numbers. It looks like a category, and if it is one, no result means "
                "anything."
            )
            cautions.append(Caution(words, "Check the columns of the coordinates."))
    return cautions


def planar(
    pair: list[pd.Series], unit: str, cautions: list[Caution], declared: Declared
) -> Located:
    """Take two columns as lengths."""
    unit = str(unit or "")
    coords, at_zero = _numbers(pair, declared, cautions, are_degrees=False)
    metres = _METRES.get(_spelt(unit), np.inf) if unit else None
    cautions += degrees.refuse_as_lengths(
        coords, [column.name for column in pair], metres, declared
    )
    return Located(coords, unit, Projection(), cautions, at_zero=at_zero)


def _from_geometry(
    points: geometry.Points, unit: str, cautions: list[Caution], declared: Declared
) -> Located:
    axes = _axes(points)
    crs = globe.system(points.crs)
    if crs is not None and crs.is_geocentric:
        if np.isnan(points.coords[:, 2]).sum() > np.isnan(points.coords[:, 0]).sum():
            raise InputError(
                f"Geocentric points ({crs.name}) need X, Y and Z. Check the table's CRS."
            )
        return _from_degrees(globe.degrees(points.coords, crs), axes, unit, cautions)
    cautions += _depths(axes[2])
    pair = axes[:2]
    if crs is None or axes[0].isna().all() or not (crs.is_geographic or crs.is_projected):
        return planar(pair, unit, cautions, declared)
    is_geojson = str(points.crs) == "OGC:CRS84"
    if is_geojson and np.nanmax(np.abs(points.coords[:, :2])) > 360:
        words = "GeoJSON should hold degrees, but this does not. Its x and y are taken as they are."
        cautions.append(Caution(words))
        return planar(pair, unit, cautions, declared)
    coords, at_zero = _numbers(pair, declared, cautions, are_degrees=crs.is_geographic)
    if is_geojson:
        cautions += _like_a_plot(coords)
    return _in_its_system(coords, crs, pair, unit, cautions)._replace(at_zero=at_zero)


def _depths(heights: pd.Series) -> list[Caution]:
    depths = np.unique(heights.dropna())
    if len(depths) < 2:
        return []
    effect = (
        "which is ignored: what differs with depth ends up in the nugget. Analyse one depth at "
        "a time, or adjust for it."
    )
    span = f"from {depths[0] + 0:g} to {depths[-1] + 0:g}"
    shared = f"The points have a depth or height, {effect}"
    private = f"The points have a depth or height ({span}), {effect}"
    return [Caution(shared, private=private)]


def _like_a_plot(coords: Floats) -> list[Caution]:
    """Caution about a GeoJSON file whose degrees may be lengths."""
    low = np.nanmin(coords, axis=0)
    high = np.nanmax(coords, axis=0)
    if not ((np.abs(low) < 0.15 * high).all() and high.max() > 10):
        return []
    words = (
        "GeoJSON holds degrees, so these points span a continent. They start near (0, 0), as a "
        "field plot's do."
    )
    remedy = 'If they are lengths, pass x="geometry.x", y="geometry.y".'
    return [Caution(words, remedy)]


def _in_its_system(
    coords: Floats, crs: Any, pair: list[pd.Series], unit: str, cautions: list[Caution]
) -> Located:
    """Keep a projection if it keeps the distances, and otherwise map the degrees."""
    present = ~np.isnan(coords).any(axis=1)
    places = globe.degrees(coords, crs)
    if crs.is_projected:
        if not np.isfinite(places[present]).all():
            raise InputError(f"Some points lie outside {crs.name}. Check the table's CRS.")
        error = globe.distortion(coords[present], crs)
        if error <= globe.TOLERATED:
            own = crs.axis_info[0]
            name, metres = _unit(unit, own.unit_name, own.unit_conversion_factor)
            scale = own.unit_conversion_factor / metres
            projection = _projection(crs.to_string(), scale * np.eye(2))
            return Located(coords * scale, name, projection, cautions)
        words = (
            f"{crs.name} distorts distances here by up to {error:.1%}, so they were measured anew, "
            "from longitude and latitude."
        )
        remedy = 'To keep that map, name its coordinates (x="geometry.x", y="geometry.y").'
        cautions.append(Change(words, remedy))
    return _from_degrees(places, pair, unit, cautions, coords if crs.is_projected else None)


def _projection(crs: str, matrix: Floats) -> Projection:
    if (matrix == np.eye(2)).all():
        return Projection(crs)
    return Projection(crs, matrix)


def _spelt(unit: str) -> str:
    """Return a unit's short name."""
    name = columns.fold(unit)
    return next((short for text, short in _SPELLINGS.items() if re.fullmatch(text, name)), name)


def _unit(given: str, own: str = "m", metres: float = 1) -> tuple[str, float]:
    """Return the unit for distances and its length in metres: the one `given`, or else `own`."""
    name = _spelt(given or own)
    if not given or given == own:
        return ("m" if name == "m" else own), metres
    if name not in _METRES:
        raise InputError(
            "These coordinates give distances in m, km, mi or ft. Choose one, or leave out "
            f"unit={given!r}."
        )
    return name, _METRES[name]


def _from_degrees(
    places: Floats,
    pair: list[pd.Series],
    unit: str,
    cautions: list[Caution],
    like: Floats | None = None,
) -> Located:
    """Map the degrees. The y axis of the map that they came from, `like`, remains north."""
    for values, column, name, least, most in (
        (places[:, 0], pair[0], "longitude", -180, 360),
        (places[:, 1], pair[1], "latitude", -90, 90),
    ):
        outside = np.flatnonzero((values < least) | (values > most))
        if len(outside):
            row = outside[0]
            raise InputError(
                f"{columns.place(column, row)}: {values[row]:g} is not a {name} in "
                f"degrees ({least} to {most}).",
                _NOT_DEGREES,
            )
    unit, metres = _unit(unit)
    known = ~np.isnan(places).any(axis=1)
    coords = np.full(places.shape, np.nan)
    space = np.full((len(places), 3), np.nan)
    if not known.any():
        return Located(coords, unit, Projection(), cautions)
    mapped = globe.mapped(places[known])
    coords[known] = mapped.flat
    space[known] = mapped.space
    matrix = np.eye(2) / metres
    if like is not None:
        matrix = globe.turn(coords[known], like[known]) / metres
    located = Located(coords @ matrix, unit, _projection(mapped.crs, matrix), cautions)
    if mapped.keeps_distances:
        return located
    return located._replace(space=np.column_stack([space[:, :2] @ matrix, space[:, 2] / metres]))
