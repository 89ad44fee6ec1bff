"""Planar coordinates from a table: from x and y, longitude and latitude, or a geometry."""

import re
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics import Floats
from . import columns

_EARTH_RADIUS = 6_371_000
_TOLERATED, _REFUSED = 0.005, 0.05  # relative errors of a distance


class Located(NamedTuple):
    """Coordinates with NaN where they are missing, their unit and system, and any cautions."""

    coords: Floats
    unit: str
    crs: str
    notes: list[str]
    rows: pd.Index | None = None  # the table's own labels
    origin: Mapping[str, Any] = MappingProxyType({})  # its columns, for the code that is suggested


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
    found, named = (
        _coordinates(frame, x, y, lon, lat, unit, missing),
        dict(x=x, y=y, lon=lon, lat=lat),
    )
    origin = {f"{axis}_column": str(name) for axis, name in named.items() if name is not None}
    return found._replace(rows=frame.index, origin=origin or {"from_geometry": 1})


def _coordinates(
    frame: pd.DataFrame,
    x: Hashable,
    y: Hashable,
    lon: Hashable,
    lat: Hashable,
    unit: str,
    missing: columns.Missing,
) -> Located:
    for name in missing if isinstance(missing, Mapping) else ():
        columns.find(frame, name)
    notes = list(frame.attrs.get(columns.NOTES, ()))
    given = [name is not None for name in (x, y, lon, lat)]
    if not any(given) and getattr(frame, "active_geometry_name", None):
        return _from_geometry(frame, unit, notes)
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise ValueError(
            "Name the coordinates: either x= and y= for lengths such as metres, or lon= and lat= "
            f"for degrees. The columns are: {columns.listed(frame.columns)}."
        )
    pair = [columns.find(frame, name) for name in ((x, y) if given[0] else (lon, lat))]
    if pair[0].name == pair[1].name:
        raise ValueError(f"Both coordinates are the column {pair[0].name!r}. Name two columns.")
    coords = np.column_stack([columns.measured(column, missing, notes) for column in pair])
    if given[0]:
        return planar(coords, unit, notes, f"{x} {y}")
    if "lat" in columns.fold(lon) and "lon" in columns.fold(lat):
        notes.append(f"lon={lon!r} and lat={lat!r} look swapped, which would distort distances.")
    return _in_metres(coords, pair, unit, notes)


def planar(coords: Floats, unit: str, notes: list[str], names: str = "") -> Located:
    """Take coordinates as they are, with a caution if they look like degrees."""
    known = coords[~np.isnan(coords).any(axis=1)]
    if len(known):
        low, high = known.min(axis=0), known.max(axis=0)
        size = np.sort(np.abs(known).max(axis=0))
        named = re.search("lon|lng", names.lower()) and "lat" in names.lower()
        # A field plot starts near its own origin, and is often measured in round numbers.
        far_off = np.maximum(low, -high).max() > 0.25 * (high - low).max()
        fine = (np.abs(known * 2 - np.round(known * 2)) > 1e-6).mean() > 0.5
        if size[0] <= 90 and size[1] <= 360 and (named or (far_off and fine and not unit)):
            notes.append(
                "The coordinates look like degrees, in which distances are distorted. If they are, "
                'pass them as lon= and lat=. If they are lengths, give their unit, as in unit="km".'
            )
    return Located(coords, str(unit or ""), "", notes)


def _from_geometry(frame: Any, unit: str, notes: list[str]) -> Located:
    points = frame.geometry
    present = ~(points.isna() | points.is_empty).to_numpy()
    single = points.geom_type.isin(["Point", "MultiPoint"]) & (points.count_geometries() == 1)
    wrong = np.flatnonzero(present & ~single.to_numpy())
    if len(wrong):
        raise ValueError(
            f"{columns.place(points, wrong[0])}: a {points.iloc[wrong[0]].geom_type} is not a "
            "single point. Replace each shape by one point, such as its centroid."
        )
    coords = np.full((len(frame), 2), np.nan)
    coords[present] = points[present].get_coordinates().to_numpy()
    pair = [pd.Series(axis, frame.index, name=points.name) for axis in coords.T]
    coords = np.column_stack([columns.measured(axis, None, notes) for axis in pair])
    crs = points.crs
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return planar(coords, unit, notes)

    import pyproj

    degrees = np.column_stack(
        pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*coords.T)
    )
    if crs.is_projected and present.any():
        if not np.isfinite(degrees[present]).all():
            raise ValueError(f"Some points lie outside {crs.name}. Check the table's CRS.")
        factors = pyproj.Proj(crs).get_factors(*degrees[present].T)
        error = np.abs(np.r_[factors.tissot_semimajor, factors.tissot_semiminor] - 1).max()
        if error <= _TOLERATED:
            name = crs.axis_info[0].unit_name
            own = "m" if name in ("metre", "meter") else name
            _check_unit(unit, own)
            return Located(coords, own, crs.to_string(), notes)
        notes.append(
            f"{crs.name} distorts distances here by up to {error:.1%}, so the points were "
            "projected anew, to metres around their centre."
        )
    return _in_metres(degrees, pair, unit, notes)


def in_common(first: Floats, crs: str, second: Floats, other_crs: str) -> tuple[Floats, Floats]:
    """Return two samples' coordinates in one system. Each may have been projected on its own."""
    if not crs or not other_crs or crs == other_crs:
        return first, second
    import pyproj

    moved = pyproj.Transformer.from_crs(other_crs, crs, always_xy=True).transform(*second.T)
    return first, np.nan_to_num(np.column_stack(moved), posinf=1e12, neginf=-1e12)


def _check_unit(given: str, actual: str) -> None:
    if given and given != actual:
        raise ValueError(f"These coordinates give distances in {actual}. Leave out unit={given!r}.")


def _in_metres(degrees: Floats, pair: list[pd.Series], unit: str, notes: list[str]) -> Located:
    """Project with the azimuthal equidistant projection around the points' centre."""
    import pyproj

    _check_unit(unit, "m")
    for values, column, name, least, most in (
        (degrees[:, 0], pair[0], "longitude", -180, 360),
        (degrees[:, 1], pair[1], "latitude", -90, 90),
    ):
        wrong = np.flatnonzero((values < least) | (values > most))
        if len(wrong):
            raise ValueError(
                f"{columns.place(column, wrong[0])}: {values[wrong[0]]:g} is not a {name} in "
                f"degrees ({least} to {most}). Check whether lon= and lat= are swapped, use x= "
                "and y= for metres, or declare a missing code with missing=."
            )
    rows = np.flatnonzero(~np.isnan(degrees).any(axis=1))
    coords = np.full(degrees.shape, np.nan)
    if not len(rows):
        return Located(coords, "m", "", notes)
    # Directions from the Earth's centre know no date line.
    lon, lat = np.radians(degrees[rows]).T
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    a, b, c = vectors.min(axis=0) + vectors.max(axis=0)
    centre = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
    crs = f"+proj=aeqd +lon_0={centre[0]:.6f} +lat_0={centre[1]:.6f} +datum=WGS84 +units=m"
    coords[rows] = np.column_stack(pyproj.Proj(crs)(*degrees[rows].T))
    radius = np.hypot(*coords[rows].T).max()
    angle = min(radius / _EARTH_RADIUS, 3)
    error = 1 / np.sinc(angle / np.pi) - 1
    spread = f"The points lie up to {radius / 1000:,.0f} km from their centre"
    if error > _REFUSED:
        farthest = rows[np.argmin(vectors @ np.median(vectors, axis=0))]
        raise ValueError(
            f"{spread}, too far for one flat map. Analyse one region at a time, or look for a "
            f"wrong location. The most remote is at: {columns.place(pair[0], farthest)}."
        )
    if error > _TOLERATED:
        notes.append(
            f"{spread}, so distances near the edge may be {error:.1%} too long. "
            "Consider analysing one region at a time."
        )
    return Located(coords, "m", crs, notes)
