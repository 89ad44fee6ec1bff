"""Values measured at points."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..base import validation
from ..base.result import Result
from ..cautions import Caution, InputError, warn
from ..display import canvas, labels
from ..display.summary import Summary
from ..numerics import distances
from ..numerics.arrays import Array, Floats
from ..numerics.distances import distances_for
from ..numerics.linear_models import basis_of, without_fit
from ..numerics.points import Pose, standard_pose
from ..numerics.sites import Sites, Within
from ..numerics.threads import single_blas_thread
from . import columns, detection_limits, missing_codes, sample_plots
from .clusters_of_records import joined
from .complete_rows import complete_records, copied_from, copies_among
from .declarations import Declared, Missing
from .locations import Located, locate, planar
from .records import Records

CLUSTERED = 0.2  # of the records share a location, in a sample that calls for a cluster effect
_STATISTICS = ["Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum", "Mean"]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Sample(Records, Result):
    """Values measured at points in the plane.

    Rows with a missing coordinate or value are dropped, counted and reported, and so are copies of
    another row. Repeated locations are kept.

    Parameters
    ----------
    coords : array_like of shape (n, 2)
        The x and y of each point, both in the same unit of length. Along a transect, x alone.
    values : array_like of shape (n,)
        The value at each point.
    name : str, optional
        What was measured.
    as_is : list of str, optional
        Which of ``"x"``, ``"y"`` and `name` to take as they are, as for `from_frame`.
    unit, value_unit : str, optional
        The units of the coordinates and of the values, for tables and axes.

    Attributes
    ----------
    coords : array of shape (n, 2)
        The coordinates on a flat map.
    values : array of shape (n,)

    Notes
    -----
    Its `dataset` holds ``coords`` and ``value`` by ``point``, which is the row's position in the
    table, and ``row``, which is its label. An adjusted sample also has ``outcome`` and ``design``.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.Sample([[0, 0], [0, 40], [30, 0]], [3.1, 2.7, 3.4], unit="m")
    >>> print(sample.distance_summary().max())
    50.0
    """

    def __init__(
        self,
        coords: ArrayLike,
        values: ArrayLike,
        *,
        name: str = "value",
        as_is: Iterable[str] = (),
        unit: str = "",
        value_unit: str = "",
    ) -> None:
        coords = _as_array("coords", coords)
        values = _as_array("values", values)
        if coords.shape in ((coords.size,), (coords.size, 1)):
            coords = np.column_stack([coords, np.zeros(coords.size)])
        if coords.ndim != 2 or coords.shape[1] != 2:
            raise InputError(
                f"coords must have shape (n, 2), one row of x and y a point, not {coords.shape}."
            )
        if values.ndim != 1:
            raise InputError(f"values must have shape (n,), not {values.shape}.")
        if len(coords) != len(values):
            raise InputError(
                f"The lengths differ: {len(coords):,} coordinates but {len(values):,} values. "
                "Give one value for each point."
            )
        pair = [pd.Series(axis, name=label) for axis, label in zip(coords.T, "xy", strict=True)]
        declared = Declared.of(pd.DataFrame(columns=list({"x", "y", name})), None, as_is)
        located = planar(pair, unit, [], declared)._replace(origin=declared.as_code())
        records = _records(located, pd.Series(values, name=name), value_unit, declared)
        super().__init__(**vars(records))
        self.__post_init__()
        warn(self.cautions)

    @classmethod
    def from_records(cls, records: Records) -> Self:
        """Make a sample of records that have been checked already."""
        sample = cls.__new__(cls)
        Records.__init__(sample, **vars(records))
        sample.__post_init__()
        return sample

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        value: Hashable,
        x: Hashable = None,
        y: Hashable = None,
        lon: Hashable = None,
        lat: Hashable = None,
        cluster: Hashable = None,
        missing: Missing = None,
        nondetects: float | None = None,
        as_is: Iterable[Hashable] = (),
        unit: str = "",
        value_unit: str = "",
    ) -> Self:
        """Make a sample from the columns of a table.

        Parameters
        ----------
        frame : pandas.DataFrame or geopandas.GeoDataFrame
            One row for each record. A table with a geometry of points needs no coordinate columns.
        value : str
            The column of measured values. Letter case and stray spaces in names do not matter.
        x, y : str, optional
            The columns of planar coordinates. A transect needs `x` alone.
        lon, lat : str, optional
            Or the columns of longitude and latitude in degrees, which may be written as in
            ``59°54'12" N``. Distances are then in metres, or with ``unit="km"`` in kilometres.
        cluster : str, optional
            A column that names each record's village or household. The records of each are put at
            their mean location, so that they can share a cluster effect.
        missing : number, str, list or dict, optional
            Codes that stand for a missing value, such as -999. A dict gives them by column.
        nondetects : float, optional
            The multiple of its limit to put in the place of a value such as ``"< 2"``, which lies
            below a detection limit. The usual one is 0.5. A value such as ``">2400"`` then becomes
            its limit. Without `nondetects`, both are refused.
        as_is : list of str, optional
            Columns that mean what they say. Nothing in them is refused for looking like a missing
            code or like degrees, and nothing is merged or dropped for looking like a mistake.
        unit, value_unit : str, optional
            The units of x and y and of the values, for tables and axes.
        """
        validation.instance(frame, pd.DataFrame, "vs.read_table, or pass a file to vs.read")
        declared = Declared.of(frame, missing, as_is)
        located = locate(frame, {"x": x, "y": y, "lon": lon, "lat": lat}, unit, declared)
        located = joined(located, frame, cluster, declared)
        below = detection_limits.substituted(frame, [value], nondetects, declared)
        located.cautions.extend(below.cautions)
        records = _records(located, columns.find(below.frame, value), value_unit, declared)
        warn(records.about.cautions)
        return cls.from_records(below.counted_in(records))

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the data."""
        return self.about.cautions

    @property
    def points(self) -> Floats:
        """The coordinates between which distances are measured. Across a continent, three."""
        return self.coords if self.space is None else self.space

    @property
    def outcome(self) -> Floats:
        """What was measured: the values, or what they are the residuals of."""
        return self.values if self.measured is None else self.measured

    @property
    def design(self) -> Floats:
        """The design (points, terms) of the sample's regression, or else a constant."""
        if self.regression is None:
            return np.ones((len(self), 1))
        return self.regression.design

    @cached_property
    def pose(self) -> Pose:
        """The points in the position and the order that the data alone decide."""
        residuals = self.values
        if self.regression is not None:  # the same for raw and for studentized ones
            with single_blas_thread():
                residuals = without_fit(basis_of(self.design), self.outcome)
        return standard_pose(self.points, residuals)

    @cached_property
    def correlogram_distances(self) -> Floats:
        """The default distances of a correlogram: 0, that of neighbours, and two longer ones."""
        return distances_for(self.points)

    @cached_property
    def shared_records(self) -> float:
        """The share of the records that have their location in common with another."""
        counts = Sites(self.points).counts
        return float(counts[counts > 1].sum() / len(self))

    @cached_property
    def can_tell_cluster_effect(self) -> bool:
        """Whether records at one location differ, by more than the covariates explain."""
        if not self.shared_records:
            return False
        outcome = self.outcome if self.regression else self.values
        with single_blas_thread():
            basis = basis_of(self.design)
            residuals = without_fit(basis, outcome)
            within = Within.of(Sites(self.points), basis, residuals[:, None])
        differs = within.square[0] > 1e-12 * (residuals @ residuals)
        return bool(within.degrees_of_freedom > 0 and differs)

    @property
    def calls_for_cluster_effect(self) -> bool:
        """Whether so many records share a location that a model should have that effect."""
        return self.shared_records >= CLUSTERED and self.can_tell_cluster_effect

    @property
    def row_labels(self) -> Array:
        """What the user's table calls each record's row."""
        return self.positions if self.rows is None else self.rows

    def row_names(self, points: Array) -> list[str]:
        """Say where some of the points stand in the user's table, as in "line 12"."""
        return [f"{self.row_kind} {label}" for label in self.row_labels[points]]

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped, for example for want of a coordinate or a value."""
        return self.about.n_dropped

    def __len__(self) -> int:
        """Return the number of points."""
        return len(self.values)

    @cached_property
    def _distances(self) -> distances.Distances:
        return distances.describe(self.points)

    def distance_summary(self) -> pd.Series:
        """Return the extremes, quartiles and mean of the distances between all pairs of points.

        Above 4,000 points, the quartiles and the mean come from eight million random pairs.
        """
        name = labels.with_unit("Distance between points", self.about.unit)
        if len(self) > distances.EXACT_POINTS:
            name += ", from random pairs"
        return pd.Series(self._distances.statistics, _STATISTICS, name=name)

    def to_frame(self) -> pd.DataFrame:
        """Return a table that describes the values and the distances between points."""
        about = self.about
        statistics = [*np.quantile(self.values, [0, 0.25, 0.5, 0.75, 1]), self.values.mean()]
        name = labels.with_unit(about.name, about.value_unit)
        rows = [pd.Series(statistics, _STATISTICS, name=name), self.distance_summary()]
        return pd.DataFrame(rows)

    def without_data(self) -> Self:
        """Refuse, since nothing would be left."""
        raise InputError("A sample is nothing but its data. Save a variogram or a fit instead.")

    def _labelled(self) -> xr.Dataset:
        variables: dict[str, Any] = {
            "coords": (("point", "axis"), self.coords),
            "value": ("point", self.values),
            "missing_coords": (("missing_point", "axis"), self.missing_coords),
        }
        coords: dict[str, Any] = {"point": self.positions, "axis": ["x", "y"]}
        attrs = self.about.attrs() | {"crs": self.projection.crs}
        if self.projection.matrix is not None:
            attrs["crs_matrix"] = self.projection.matrix.ravel()
        if self.space is not None:
            variables["space"] = (("point", "space_axis"), self.space)
        if self.rows is not None:
            variables["row"] = ("point", self.rows, {"kind": self.row_kind})
        if self.measured is not None:
            variables["outcome"] = ("point", self.measured)
        if self.regression is not None:
            variables["design"] = (("point", "term"), self.design)
            coords["term"] = self.regression.terms
        if self.regression is not None and self.regression.term_labels is not None:
            variables["term_label"] = ("term", self.regression.term_labels)
            variables["term_covariate"] = ("term", self.regression.term_covariates)
        return xr.Dataset(variables, coords, attrs)

    def _panels(self) -> dict[str, canvas.Panel]:
        bars = (self._distances.edges, self._distances.shares, self.about.unit)
        return {
            "map": partial(sample_plots.sample_map, self),
            "distances": partial(sample_plots.distance_histogram, *bars),
        }

    def _describe(self) -> Summary:
        about = self.about
        facts = {
            "Records": f"{len(self):,}",
            "Rows dropped": f"{self.n_dropped:,}",
            "Repeated locations": f"{len(self) - len(Sites(self.coords)):,}",
            "Variance": labels.number(about.sample_variance),
        }
        for column, count in (about.nondetect_counts or {}).items():
            substitute = f"{about.nondetects:.3g} times the limit"
            facts[f"Non-detects in {column}"] = f"{count:,}, taken as {substitute}"
        if about.cluster_column:
            facts["Locations"] = f"the mean of each {about.cluster_column}"
        if self.space is not None:
            facts["Distances"] = "straight lines through the globe"
        tables = {"Summary": self.to_frame()}
        return Summary(f"Sample of {about.name}", facts, tables, cautions=self.cautions)


def _records(where: Located, column: pd.Series, value_unit: str, declared: Declared) -> Records:
    values = missing_codes.measured(column, declared)
    original = copied_from(where, values, is_trusted=declared.trusts(column.name))
    left_out = {"n_copies": copies_among(original)}
    return complete_records(where, values, str(column.name), value_unit, left_out=left_out)


def _as_array(name: str, data: ArrayLike) -> np.ndarray[Any, Any]:
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.nan, np.ma.getdata(data))
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a regular array.") from None
