"""Values measured at points."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import columns, limits
from .display import labels
from .display.summary import Summary
from .notes import announce
from .numerics import Floats
from .result import Result


class Sample(Result):
    """Values measured at points in the plane.

    Rows with a missing coordinate or value are dropped, counted and reported. Repeated
    locations are kept.

    Parameters
    ----------
    coords : array_like of shape (n, 2)
        The x and y of each point, both in the same unit of length.
    values : array_like of shape (n,)
        The value at each point.
    name : str, optional
        What was measured.
    unit, value_unit : str, optional
        The units of the coordinates and of the values, for tables and axes.

    Examples
    --------
    >>> import variostrap as vs
    >>> len(vs.Sample([[0, 0], [0, 50], [50, 0]], [3.1, 2.7, 3.4], unit="m"))
    3
    """

    def __init__(
        self,
        coords: ArrayLike,
        values: ArrayLike,
        *,
        name: str = "value",
        unit: str = "",
        value_unit: str = "",
    ) -> None:
        coords, values = _as_array("coords", coords), _as_array("values", values)
        if coords.ndim != 2 or coords.shape[1] != 2:
            raise ValueError(
                f"coords must have shape (n, 2), one row of x and y a point, not {coords.shape}."
            )
        if values.ndim != 1:
            raise ValueError(f"values must have shape (n,), not {values.shape}.")
        if len(coords) != len(values):
            raise ValueError(
                f"The lengths differ: {len(coords):,} coordinates but {len(values):,} values. "
                "Give one value for each point."
            )
        x, y = (_finite(pd.Series(axis, name="coords")) for axis in coords.T)
        numbers = _finite(pd.Series(values, name="values"))
        self._hold(_dataset(x, y, numbers, str(name), unit, value_unit, []), None)

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        value: Hashable,
        x: Hashable = None,
        y: Hashable = None,
        unit: str = "",
        value_unit: str = "",
    ) -> Self:
        """Make a sample from the columns of a table.

        Parameters
        ----------
        frame : pandas.DataFrame
            One row for each record.
        value : str
            The column of measured values.
        x, y : str
            The columns of planar coordinates.
        unit, value_unit : str, optional
            The units of x and y and of the values, for tables and axes.

        Returns
        -------
        Sample
        """
        east, north, column = (columns.find(frame, name) for name in (x, y, value))
        name = str(column.name)
        data = _dataset(_finite(east), _finite(north), _finite(column), name, unit, value_unit, [])
        return cls._wrap(data)

    @property
    def coords(self) -> Floats:
        """The coordinates, with shape (n, 2)."""
        return self._data["coords"].values

    @property
    def values(self) -> Floats:
        """The values, with shape (n,)."""
        return self._data["value"].values

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing coordinate or value."""
        return int(self._data.attrs["n_dropped"])

    def __len__(self) -> int:
        """Return the number of points."""
        return len(self.values)

    def to_frame(self) -> pd.DataFrame:
        """Return a table that describes the values."""
        attrs = self._data.attrs
        table = {labels.with_unit(attrs["name"], attrs["value_unit"]): _statistics(self.values)}
        return pd.DataFrame(table, index=_STATISTICS).T

    def _describe(self) -> Summary:
        facts = {
            "Points": f"{len(self):,}",
            "Rows dropped": f"{self.n_dropped:,}",
            "Repeated locations": f"{len(self) - len(np.unique(self.coords, axis=0)):,}",
            "Variance": labels.number(self._data.attrs["sample_variance"]),
        }
        return Summary(f"Sample of {self._data.attrs['name']}", facts, {"Summary": self.to_frame()})


def _as_array(name: str, data: ArrayLike) -> np.ndarray[Any, Any]:
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.nan, np.ma.getdata(data))
    try:
        return np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length. Give a regular array.") from None


def _finite(column: pd.Series) -> Floats:
    values = columns.to_numbers(column)
    # Losses hold fourth powers, which must not overflow.
    wrong = np.flatnonzero(np.abs(values) > 1e50)
    if len(wrong):
        kind = "infinite" if np.isinf(values[wrong[0]]) else "too large to compute with"
        raise ValueError(
            f"{columns.place(column, wrong[0])}: {values[wrong[0]]} is {kind}. "
            "Correct it, or mark it as missing."
        )
    return values


def _dataset(
    x: Floats, y: Floats, values: Floats, name: str, unit: str, value_unit: str, notes: list[str]
) -> xr.Dataset:
    coords = np.column_stack([x, y])
    located = ~np.isnan(coords).any(axis=1)
    kept = located & ~np.isnan(values)
    n, dropped = int(kept.sum()), int((~kept).sum())
    if n < 3:
        raise ValueError(
            f"Too few points: {n} of {len(values):,} rows have both coordinates and a value. "
            "A variogram needs at least 3, and a useful one 100 or more."
        )
    if n > limits.POINTS:
        raise ValueError(
            f"{n:,} points are more than the limit of {limits.POINTS:,}. "
            "Analyse a region at a time, or a random subset."
        )
    if np.ptp(values[kept]) < 1e-50:
        raise ValueError(
            f"The values of {name!r} are constant ({values[kept][0]:g}), so there is no variation "
            "to describe. Check that this is the right column."
        )
    if not np.ptp(coords[kept], axis=0).any():
        raise ValueError("All points share one location. Check the coordinate columns.")
    if dropped:
        notes.append(
            f"Dropped {dropped:,} of {len(values):,} rows: {(~located).sum():,} with a missing "
            f"coordinate and {(located & ~kept).sum():,} with a missing value."
        )
    return xr.Dataset(
        {
            "coords": (("point", "axis"), coords[kept]),
            "value": ("point", values[kept]),
            "missing_coords": (("missing_point", "axis"), coords[located & ~kept]),
        },
        {"point": np.flatnonzero(kept), "axis": ["x", "y"]},
        {
            "name": name,
            "unit": str(unit),
            "value_unit": str(value_unit),
            "n_points": n,
            "n_dropped": dropped,
            "sample_variance": float(np.sort(values[kept]).var(ddof=1)),
            "notes": announce(notes),
        },
    )


_STATISTICS = ["Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum", "Mean"]


def _statistics(values: Floats) -> list[float]:
    return [*np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), values.mean()]
