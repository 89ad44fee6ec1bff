"""Coordinates from a table: from x and y, longitude and latitude, or a geometry."""

import re
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display.code import literal
from ..notes import InputError, Kind, Note, Remedy, Severity, notes_in
from ..numerics.arrays import Floats
from . import columns, geometry, globe

_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_SPELLINGS = {r"met(er|re)s?": "m", r"kilomet(er|re)s?": "km", r"miles?": "mi", r"f(oo|ee)t": "ft"}
_IF_DEGREES = Remedy(
    "degrees_or_lengths",
    "If they are, pass them as lon= and lat=. If they are lengths, give their unit, as in "
    'unit="km".',
)
_IF_NO_LENGTHS = Remedy("if_degrees", "If they are degrees, pass them as lon= and lat=.")
_NOT_DEGREES = Remedy(
    "not_degrees",
    "Check whether lon= and lat= are swapped, use x= and y= for metres, or declare a missing code "
    "with missing=.",
)
_SMALLEST_REGION = 10  # metres across, of a survey that does not start at its own origin
_MOST_CODES = 20  # of a category that is numbered from 0 or 1


class Located(NamedTuple):
    """Coordinates with NaN where they are missing, their unit and system, and any cautions."""

    coords: Floats
    unit: str
    crs: str
    notes: list[Note]
    rows: pd.Index | None = None  # the table's own labels
    origin: Mapping[str, Any] = MappingProxyType({})  # its columns, for the code that is suggested
    space: Floats | None = None  # in three dimensions, if no flat map keeps the distances


def locate(
    frame: pd.DataFrame,
    *,
    x: Hashable,
    y: Hashable,
    lon: Hashable,
    lat: Hashable,
    unit: str,
    missing: columns.Missing,
) -> Located:
    """Return the coordinates of every row of a table."""
    found = _coordinates(frame, x, y, lon, lat, unit, missing)
    origin: dict[str, Any] = {}
    for axis, name in {"x": x, "y": y, "lon": lon, "lat": lat}.items():
        if name is not None:
            origin[f"{axis}_column"] = str(name)
    if not origin:
        origin["from_geometry"] = 1
    if missing is not None:
        origin["missing_codes"] = literal(missing)
    return found._replace(rows=frame.index, origin={**found.origin, **origin})


def _coordinates(
    frame: pd.DataFrame,
    x: Hashable,
    y: Hashable,
    lon: Hashable,
    lat: Hashable,
    unit: str,
    missing: columns.Missing,
) -> Located:
    if isinstance(missing, Mapping):
        for name in missing:
            columns.find(frame, name)
    notes = notes_in(frame.attrs, columns.NOTES)
    if (x, y) == ("geometry.x", "geometry.y") and x not in frame:
        own = geometry.find(frame)
        if own is None:
            raise InputError(
                f"The table has no geometry. The columns are: {columns.listed(frame)}."
            )
        return planar(geometry.points(own).coords[:, :2], unit, notes)
    names = {"x": x, "y": y, "lon": lon, "lat": lat}
    given = [axis for axis, name in names.items() if name is not None]
    if not given:
        shapes = geometry.find(frame)
        if shapes is not None:
            return _from_geometry(geometry.points(shapes), unit, notes)
    if given == ["x"]:
        words = f"Only x was given, so the records are taken to lie along one line, at {x!r}."
        remedy = Remedy("name_both_coordinates", "If they do not, name y= too.")
        notes.append(Note(Kind.COORDINATES, words, Severity.GRAVE, remedy=remedy))
        along = columns.measured(columns.find(frame, x), missing, notes)
        return Located(np.column_stack([along, np.zeros(len(along))]), str(unit or ""), "", notes)
    if given not in (["x", "y"], ["lon", "lat"]):
        raise InputError(
            "Name the coordinates: either x= and y= for lengths such as metres, or lon= and lat= "
            f"for degrees. The columns are: {columns.listed(frame.columns)}."
        )
    pair = [columns.find(frame, names[axis]) for axis in given]
    if pair[0].name == pair[1].name:
        raise InputError(f"Both coordinates are the column {pair[0].name!r}. Name two columns.")
    coords = np.column_stack([columns.measured(column, missing, notes) for column in pair])
    notes += _categories(coords, pair)
    if "x" in given:
        return planar(coords, unit, notes, f"{x} {y}")
    if "lat" in columns.fold(lon) and "lon" in columns.fold(lat):
        words = (
            f"The longitude {lon!r} and the latitude {lat!r} look swapped, which would distort "
            "distances."
        )
        notes.append(Note(Kind.COORDINATES, words, Severity.GRAVE))
    return _from_degrees(coords, pair, unit, notes)


def _categories(coords: Floats, pair: list[pd.Series]) -> list[Note]:
    """Caution about a coordinate that is a few small whole numbers, unlike the other one."""
    first, second = (np.unique(axis[~np.isnan(axis)]) for axis in coords.T)
    notes = []
    for own, other, column in ((first, second, pair[0]), (second, first, pair[1])):
        is_coded = len(own) > 1 and np.isin(own, np.arange(_MOST_CODES + 1)).all()
        if is_coded and len(other) > 10 * len(own):
            words = (
                f"The coordinate {column.name!r} has only {len(own)} different values, all small "
                "whole numbers. It looks like a category, and if it is one, no result means "
                "anything."
            )
            remedy = Remedy("check_the_coordinates")
            notes.append(Note(Kind.COORDINATES, words, Severity.GRAVE, remedy=remedy))
    return notes


def planar(coords: Floats, unit: str, notes: list[Note], names: str = "") -> Located:
    """Take coordinates as they are, with a caution if they look like degrees."""
    unit = str(unit or "")
    known = coords[~np.isnan(coords).any(axis=1)]
    if len(known):
        notes += _like_degrees(known, unit, names.lower())
    return Located(coords, unit, "", notes)


def _like_degrees(coords: Floats, unit: str, names: str) -> list[Note]:
    smaller, larger = np.sort(np.abs(coords).max(axis=0))
    if smaller > 90 or larger > 360:
        return []
    low = coords.min(axis=0)
    high = coords.max(axis=0)
    width = (high - low).max()
    is_named = re.search("lon|lng", names) and "lat" in names
    # A field plot starts near its own origin, and is often measured in round numbers.
    is_far_off = np.maximum(low, -high).max() > 0.25 * width
    is_fine = (np.abs(coords * 2 - np.round(coords * 2)) > 1e-6).mean() > 0.5
    if not (is_named or (is_far_off and is_fine)):
        return []

    words = "The coordinates look like degrees, in which distances are distorted."
    if not unit:
        return [Note(Kind.COORDINATES, words, Severity.GRAVE, remedy=_IF_DEGREES)]
    # A unit is easily given in error. But true lengths must be able to end the warning's urgency.
    words = f"The coordinates are taken as lengths in {unit}, but they look like degrees."
    is_tiny = width * _METRES.get(_spelt(unit), np.inf) < _SMALLEST_REGION
    severity = Severity.GRAVE if is_named or is_tiny else Severity.CAUTION
    return [Note(Kind.COORDINATES, words, severity, remedy=_IF_NO_LENGTHS)]


def _from_geometry(points: geometry.Points, unit: str, notes: list[Note]) -> Located:
    axes = [
        pd.Series(axis, points.column.index, name=points.column.name) for axis in points.coords.T
    ]
    coords = np.column_stack([columns.measured(axis, None, notes) for axis in axes[:2]])
    present = ~np.isnan(coords).any(axis=1)
    crs = globe.system(points.crs)
    if crs is not None and crs.is_geocentric:
        if np.isnan(points.coords[present]).any():
            raise InputError(
                f"Geocentric points ({crs.name}) need X, Y and Z. Check the table's CRS."
            )
        return _from_degrees(globe.degrees(points.coords, crs), axes, unit, notes)
    depths = np.unique(axes[2].dropna())
    if len(depths) > 1:
        effect = (
            "which is ignored: what differs with depth ends up in the nugget. Analyse one depth at "
            "a time, or adjust for it."
        )
        span = f"from {depths[0] + 0:g} to {depths[-1] + 0:g}"
        shared = f"The points have a depth or height, {effect}"
        private = f"The points have a depth or height ({span}), {effect}"
        notes.append(Note(Kind.COORDINATES, shared, private=private))
    if crs is None or not present.any() or not (crs.is_geographic or crs.is_projected):
        return planar(coords, unit, notes)
    if str(points.crs) == "OGC:CRS84" and np.nanmax(np.abs(coords)) > 360:
        words = "GeoJSON should hold degrees, but this does not. Its x and y are taken as they are."
        notes.append(Note(Kind.COORDINATES, words, Severity.GRAVE))
        return planar(coords, unit, notes)
    low = np.nanmin(coords, axis=0)
    high = np.nanmax(coords, axis=0)
    if str(points.crs) == "OGC:CRS84" and (np.abs(low) < 0.15 * high).all() and high.max() > 10:
        words = (
            "GeoJSON holds degrees, so these points span a continent. They start near (0, 0), as a "
            "field plot's do."
        )
        remedy = Remedy(
            "lengths_into_columns", 'If they are lengths, pass x="geometry.x", y="geometry.y".'
        )
        notes.append(Note(Kind.COORDINATES, words, Severity.GRAVE, remedy=remedy))
    degrees = globe.degrees(coords, crs)
    if crs.is_projected:
        if not np.isfinite(degrees[present]).all():
            raise InputError(f"Some points lie outside {crs.name}. Check the table's CRS.")
        error = globe.distortion(coords[present], crs)
        if error <= globe.TOLERATED:
            own = crs.axis_info[0]
            name, metres = _unit(unit, own.unit_name, own.unit_conversion_factor)
            scale = own.unit_conversion_factor / metres
            origin = _times(scale * np.eye(2))
            return Located(coords * scale, name, crs.to_string(), notes, origin=origin)
        words = (
            f"{crs.name} distorts distances here by up to {error:.1%}, so they were measured anew, "
            "from longitude and latitude."
        )
        remedy = Remedy(code='x="geometry.x", y="geometry.y" keeps its own.')
        notes.append(Note(Kind.COORDINATES, words, remedy=remedy))
    return _from_degrees(degrees, axes, unit, notes, coords if crs.is_projected else None)


def _times(matrix: Floats) -> dict[str, Any]:
    """Record what the coordinates of the CRS were multiplied by, if anything."""
    if (matrix == np.eye(2)).all():
        return {}
    return {"crs_matrix": matrix.ravel()}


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
    degrees: Floats, pair: list[pd.Series], unit: str, notes: list[Note], like: Floats | None = None
) -> Located:
    """Map the degrees. The y axis of the map that they came from, `like`, remains north."""
    for values, column, name, least, most in (
        (degrees[:, 0], pair[0], "longitude", -180, 360),
        (degrees[:, 1], pair[1], "latitude", -90, 90),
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
    known = ~np.isnan(degrees).any(axis=1)
    coords = np.full(degrees.shape, np.nan)
    space = np.full((len(degrees), 3), np.nan)
    if not known.any():
        return Located(coords, unit, "", notes)
    mapped = globe.mapped(degrees[known])
    coords[known] = mapped.flat
    space[known] = mapped.space
    matrix = np.eye(2) / metres
    if like is not None:
        matrix = globe.turn(coords[known], like[known]) / metres
    located = Located(coords @ matrix, unit, mapped.crs, notes, origin=_times(matrix))
    if mapped.keeps_distances:
        return located
    return located._replace(space=np.column_stack([space[:, :2] @ matrix, space[:, 2] / metres]))
