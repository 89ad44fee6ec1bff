"""From places on the Earth to coordinates in which straight lines are the right distances."""

from typing import Any, NamedTuple

import numpy as np

from ..cautions import InputError
from ..numerics.arrays import Floats
from ..numerics.points import thin
from .records import Projection

TOLERATED = 0.005  # relative error of a distance
_RADIUS = 6_371_000


def system(description: Any) -> Any:
    """Return a pyproj CRS, or None for one that is missing or declared undefined."""
    if description is None or (isinstance(description, str) and not description):
        return None
    import pyproj

    try:
        crs = pyproj.CRS(description)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The coordinate system {str(description)[:80]!r} is unknown. Save the points in "
            "another, or give their coordinates as columns."
        ) from None
    if crs.name.lower().startswith("undefined"):
        return None
    return crs


def _converted(coords: Floats, source: Any, target: Any) -> Floats:
    import pyproj

    return np.column_stack(
        pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*coords.T)[:2]
    )


def degrees(coords: Floats, crs: Any) -> Floats:
    """Return longitude and latitude, with NaN where the coordinates are missing."""
    found = _converted(coords, crs, 4326)
    return np.where(np.isnan(coords).any(axis=1, keepdims=True), np.nan, found)


def distortion(coords: Floats, crs: Any) -> float:
    """Return the largest relative error of a map's distances: of short steps, and of far pairs."""
    outermost = coords[[*coords.argmin(axis=0), *coords.argmax(axis=0)]]
    starts = np.vstack([outermost, thin(coords, 200)])
    metres = crs.axis_info[0].unit_conversion_factor
    steps = 100 / metres * np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
    ends = [starts + step for step in steps]
    ends.append(np.roll(starts, 2, axis=0))
    first = np.tile(starts, (len(ends), 1))
    second = np.vstack(ends)

    # On the map's own ellipsoid: a change of datum can jump between two neighbours.
    own = crs.geodetic_crs
    to_degrees = np.degrees(own.axis_info[0].unit_conversion_factor)
    first_place, second_place = np.split(
        _converted(np.vstack([first, second]), crs, own) * to_degrees, 2
    )
    _, _, true = own.get_geod().inv(*first_place.T, *second_place.T)
    is_apart = true > 1
    on_the_map = np.hypot(*(first - second)[is_apart].T) * metres
    return float(np.abs(on_the_map / true[is_apart] - 1).max(initial=0))


class Mapped(NamedTuple):
    """Places on an azimuthal equidistant map around their centre.

    Attributes
    ----------
    crs : str
    flat : array (places, 2)
        Their metres on the map.
    space : array (places, 3)
        Their metres east, north and up, as seen from the centre.
    keeps_distances : bool
        Whether the map's errors are within what is tolerated.
    """

    crs: str
    flat: Floats
    space: Floats
    keeps_distances: bool


def mapped(places: Floats) -> Mapped:
    """Map longitudes and latitudes (places, 2)."""
    import pyproj

    # Directions from the Earth's centre know no date line.
    lon, lat = np.radians(places).T
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    a, b, c = vectors.min(axis=0) + vectors.max(axis=0)
    centre = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
    origin = f"+lon_0={centre[0]:.6f} +lat_0={centre[1]:.6f}"
    crs = f"+proj=aeqd {origin} +datum=WGS84 +units=m"
    flat = np.column_stack(pyproj.Proj(crs)(*places.T))
    steps = f"+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 {origin}"
    to_space = pyproj.Transformer.from_pipeline(f"+proj=pipeline {steps}")
    space = np.column_stack(to_space.transform(places[:, 0], places[:, 1], np.zeros(len(places))))
    angle = min(np.hypot(*flat.T).max() / _RADIUS, 3)
    error_at_the_edge = 1 / np.sinc(angle / np.pi) - 1
    return Mapped(crs, flat, space, bool(error_at_the_edge <= TOLERATED))


def turn(coords: Floats, like: Floats) -> Floats:
    """Return the rotation after which coordinates point the same way as others do."""
    one, other = ((points - points.mean(axis=0)) @ [1, 1j] for points in (coords, like))
    angle = np.angle(other @ one.conj())
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def in_system(coords: Floats, own: Projection, other: Projection) -> Floats:
    """Return a sample's coordinates on another's map."""
    if not own.crs or not other.crs:
        return coords
    if own.matrix is not None:
        coords = coords @ np.linalg.inv(own.matrix)
    if own.crs != other.crs:
        coords = _converted(coords, own.crs, other.crs)
    coords = np.nan_to_num(coords, posinf=1e12, neginf=-1e12)
    if other.matrix is not None:
        coords = coords @ other.matrix
    return coords
