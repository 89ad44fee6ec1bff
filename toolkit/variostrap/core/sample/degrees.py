"""Read longitudes and latitudes, and recognize them where they are passed as something else."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import Caution, InputError
from ..numerics.arrays import Floats
from . import columns
from .declarations import Declared

_SIDES = {"longitude": "ew", "latitude": "ns"}  # the second of each is negative
_NAMES = {
    "longitude": re.compile(r"(?<![a-z])(gps|dd|decimal)?(longitud[eo]?|long?|lng)(num)?(?![a-z])"),
    "latitude": re.compile(r"(?<![a-z])(gps|dd|decimal)?(latitud[eo]?|lat)(num)?(?![a-z])"),
}
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[nsew]?) ?(?P<sign>[+-]?)(?P<degrees>{_PART})[ °:d]*"
    rf"(?:(?<=[ °:d])(?P<minutes>{_PART})[ '′’:]*)?"
    rf"(?:(?<=[ '′’:])(?P<seconds>{_PART})[ '′’\"”]*)?"
    r"(?P<after>[nsew]?)"
)
_LOOK_ALIKES = {"º": "°", "˚": "°", "´": "'"}
_SWAP = "Exchange lon= and lat=."

# Coordinates that come with a unit are taken for degrees only if that unit makes no sense.
_SMALLEST_REGION = 30  # metres across, of a survey that does not start at its own origin
_FAR_OFF = 10  # times the region's width from the origin
_OPEN_SEA = 4  # degrees around (0, 0)


def angle(cell: Any) -> tuple[float, str] | None:
    """Return the degrees in a cell such as 59°54'12" N, and its hemisphere's letter if any."""
    match = _ANGLE.fullmatch(columns.fold(str(cell).translate(str.maketrans(_LOOK_ALIKES))))
    if not match:
        return None
    written = filter(None, match.group("degrees", "minutes", "seconds"))
    parts = [float(part.replace(",", ".")) for part in written]
    side = match["before"] + match["after"]
    has_early_decimals = any(part % 1 for part in parts[:-1])
    if has_early_decimals or len(side) > 1 or max(parts[1:], default=0) > 60:
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    is_negative = match["sign"] == "-" or side in ("s", "w")
    return (-size if is_negative else size), side


def in_decimals(column: pd.Series, axis: str) -> pd.Series:
    """Return a column of a "longitude" or a "latitude" with numbers for its written angles."""
    if column.dtype.kind != "O":
        return column
    cells = column.tolist()
    for position, cell in enumerate(cells):
        found = angle(cell) if isinstance(cell, str) else None
        if found is None:
            continue
        cells[position], side = found
        if side not in _SIDES[axis]:
            where = columns.place(column, position)
            raise InputError(f"{where}: {cell!r} is not a {axis}.", _SWAP)
    return columns.as_column(cells).set_axis(column.index).rename(column.name)


def axis_named(name: Hashable) -> str | None:
    """Return "longitude" or "latitude" if a column's name says that it is one of them."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()
    axes = [axis for axis, pattern in _NAMES.items() if pattern.search(words)]
    return axes[0] if len(axes) == 1 else None


def refuse_swapped(lon: Hashable, lat: Hashable, declared: Declared) -> None:
    """Refuse a longitude and a latitude whose names say the opposite."""
    axes = (axis_named(lon), axis_named(lat))
    is_swapped = axes in (("latitude", "longitude"), ("latitude", None), (None, "longitude"))
    if is_swapped and not declared.trusts(lon, lat):
        remedy = f"{_SWAP} If the names are wrong, {declared.overruling(lon, lat)}."
        raise InputError(
            f"The longitude {lon!r} and the latitude {lat!r} look swapped, which would distort "
            "distances.",
            remedy,
        )


def refuse_as_lengths(
    coords: Floats, names: Sequence[Hashable], metres: float | None, declared: Declared
) -> list[Caution]:
    """Refuse x and y that are degrees, and caution if they may be.

    `metres` is the length of their unit. It is None if they have none, and infinite if unknown.
    """
    coords = coords[~np.isnan(coords).any(axis=1)]
    if not len(coords) or declared.trusts(*names):
        return []
    smaller, larger = np.sort(np.abs(coords).max(axis=0))
    if smaller > 90 or larger > 360:
        return []
    low = coords.min(axis=0)
    high = coords.max(axis=0)
    width = (high - low).max()
    offset = np.maximum(low, -high).max()

    is_named = set(map(axis_named, names)) == set(_NAMES)
    # A field plot starts near its own origin, and is often measured in round numbers.
    is_far_off = offset > 0.25 * width and larger > _OPEN_SEA
    if not is_named and not (is_far_off and _are_finer_than(coords, 0.5)):
        return []

    if metres is not None and not is_named:
        is_odd = width * metres < _SMALLEST_REGION or high.min() < 0
        if not (offset > _FAR_OFF * width or (is_odd and _are_finer_than(coords, 0.001))):
            words = "The coordinates are taken as lengths, but they could be degrees."
            remedy = "If they are degrees, give them as longitude and latitude (lon= and lat=)."
            return [Caution(words, remedy)]

    overrule = declared.overruling(*dict.fromkeys(names))
    remedy = (
        "Give them as longitude and latitude (lon= and lat= in vs.read, vs.adjust or "
        f"vs.Sample.from_frame). If they are lengths, give their unit (unit=), and {overrule}."
    )
    raise InputError("The coordinates look like degrees, in which distances are distorted.", remedy)


def _are_finer_than(coords: Floats, step: float) -> bool:
    """Return whether most coordinates are no multiples of a step."""
    steps = coords / step
    return bool(np.mean(np.abs(steps - np.round(steps)) > 1e-6) > 0.5)
