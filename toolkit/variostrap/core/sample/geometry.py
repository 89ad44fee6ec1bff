"""The points in a table's geometry: a GeoDataFrame's, or those read from R or GeoJSON."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..cautions import InputError
from ..numerics.arrays import Floats
from . import columns

GEOMETRY = "geometry"


@dataclass(frozen=True, order=True, slots=True)
class Position:
    """A point's x, y and perhaps z; or, by its `kind`, another shape.

    It carries its own coordinate system, which so survives merging and selecting. It is a plain
    value, so that pandas can find repeated locations and group by them.
    """

    coords: tuple[float, ...]
    crs: str
    kind: str = "Point"

    @classmethod
    def at(cls, coords: Any, crs: str) -> Self:
        """Return a point from any sequence of numbers."""
        return cls(tuple(map(float, np.array(coords, dtype=float))), crs)

    def __str__(self) -> str:
        """Write a point as well-known text, which GIS programs read."""
        if not self.coords:
            return self.kind
        kind = "POINT Z" if len(self.coords) > 2 else "POINT"
        return f"{kind} ({' '.join(map(str, self.coords))})"

    @property
    def x(self) -> float:
        """The first coordinate."""
        return self.coords[0]

    @property
    def y(self) -> float:
        """The second coordinate."""
        return self.coords[1]


class Points(NamedTuple):
    """x, y and z with NaN where they are missing, their system, and the column for messages."""

    coords: Floats
    crs: Any
    column: pd.Series


def find(frame: pd.DataFrame) -> pd.Series | None:
    """Return a table's geometry, if it has one."""
    if getattr(frame, "active_geometry_name", None):
        return frame.geometry
    for _, column in frame.items():
        if column.dtype == object and any(isinstance(cell, Position) for cell in column):
            return column
    return None


def points(column: pd.Series) -> Points:
    """Return the points of a geometry, which must hold no other shapes."""
    coords = np.full((len(column), 3), np.nan)
    shapes = np.full(len(column), "", dtype=object)
    if column.dtype == object:
        systems = set()
        for row, cell in enumerate(column):
            if isinstance(cell, Position):
                coords[row, : len(cell.coords)] = cell.coords
                if cell.kind != "Point":
                    shapes[row] = cell.kind
                systems.add(cell.crs)
        if len(systems) > 1:
            raise InputError(
                "The rows have different coordinate systems. Convert them to one first."
            )
        crs = systems.pop()
    else:
        present = ~(column.isna() | column.is_empty).to_numpy()
        single = column.geom_type.isin(["Point", "MultiPoint"]) & (column.count_geometries() == 1)
        crs = column.crs
        wrong = present & ~single.to_numpy()
        shapes[wrong] = column.geom_type.to_numpy()[wrong]
        coords[present & ~wrong] = (
            column[present & ~wrong].get_coordinates(include_z=True).to_numpy()
        )
    if (shapes != "").any():
        row = np.flatnonzero(shapes != "")[0]
        raise InputError(
            f"{columns.place(column, row)}: a {shapes[row]} is not a single point. Replace each "
            "shape by one point, such as its centroid."
        )
    return Points(coords, crs, column)
