"""Values measured at points."""

from collections.abc import Hashable, Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..base import names, validation
from ..base.cautioned_tables import cautioned
from ..base.result import Result, build, cached, data_of, shared_notes
from ..display import canvas, labels
from ..display.summary import Summary
from ..notes import InputError
from ..numerics import distances
from ..numerics.area import distances_for
from ..numerics.arrays import Array, Floats
from ..numerics.linear_models import basis_of, without_fit
from ..numerics.points import Pose, standard_pose
from ..numerics.sites import Sites, Within
from ..numerics.threads import single_blas_thread
from . import columns, detection_limits, missing_codes, sample_plots
from .clusters_of_records import joined
from .complete_rows import Description, copied_from, copies_among, to_dataset
from .declarations import Declared, Missing
from .locations import Located, locate, planar

CLUSTERED = 0.2  # of the records share a location, in a sample that calls for a cluster effect
_STATISTICS = ["Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum", "Mean"]


class Regression(NamedTuple):
    """What residuals came from. They are on the scale of the outcome divided by `scale`."""

    outcome: Floats
    design: Floats
    terms: list[str]
    scale: float


class Sample(Result, kind="sample"):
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
        located = planar(pair, unit, [], declared)._replace(origin=declared.attrs())
        self._hold(_dataset(located, pd.Series(values, name=name), value_unit, declared), None)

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
        located.notes.extend(below.notes)
        data = _dataset(located, columns.find(below.frame, value), value_unit, declared)
        sample = build(cls, data.assign_attrs(below.attrs(data["point"].values)))
        names.remember_table(sample, frame)
        return sample

    @property
    def coords(self) -> Floats:
        """The coordinates on a flat map, with shape (n, 2)."""
        return self._data["coords"].values

    @property
    def values(self) -> Floats:
        """The values, with shape (n,)."""
        return self._data["value"].values

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped, for example for want of a coordinate or a value."""
        return Description.of(self).n_dropped

    def __len__(self) -> int:
        """Return the number of points."""
        return len(self.values)

    @cached_property
    def _distances(self) -> distances.Distances:
        return distances.describe(points_of(self))

    def distance_summary(self) -> pd.Series:
        """Return the extremes, quartiles and mean of the distances between all pairs of points.

        Above 4,000 points, the quartiles and the mean come from eight million random pairs.
        """
        name = labels.with_unit("Distance between points", Description.of(self).unit)
        if len(self) > distances.EXACT_POINTS:
            name += ", from random pairs"
        return pd.Series(self._distances.statistics, _STATISTICS, name=name)

    def to_frame(self) -> pd.DataFrame:
        """Return a table that describes the values and the distances between points."""
        about = Description.of(self)
        statistics = [*np.quantile(self.values, [0, 0.25, 0.5, 0.75, 1]), self.values.mean()]
        name = labels.with_unit(about.name, about.value_unit)
        rows = [pd.Series(statistics, _STATISTICS, name=name), self.distance_summary()]
        return cautioned(pd.DataFrame(rows), shared_notes(self))

    def _panels(self) -> dict[str, canvas.Panel]:
        bars = (self._distances.edges, self._distances.shares, Description.of(self).unit)
        return {
            "map": partial(sample_plots.sample_map, self._data),
            "distances": partial(sample_plots.distance_histogram, *bars),
        }

    def _describe(self) -> Summary:
        about = Description.of(self)
        facts = {
            "Records": f"{len(self):,}",
            "Rows dropped": f"{self.n_dropped:,}",
            "Repeated locations": f"{len(self) - len(Sites(self.coords)):,}",
            "Variance": labels.number(about.sample_variance),
        }
        for column, count in detection_limits.counts_in(self._data.attrs).items():
            substitute = f"{self._data.attrs['nondetects']:.3g} times the limit"
            facts[f"Non-detects in {column}"] = f"{count:,}, taken as {substitute}"
        if about.cluster_column:
            facts["Locations"] = f"the mean of each {about.cluster_column}"
        if "space" in self._data:
            facts["Distances"] = "straight lines through the globe"
        return Summary(f"Sample of {about.name}", facts, {"Summary": self.to_frame()})


def _dataset(where: Located, column: pd.Series, value_unit: str, declared: Declared) -> xr.Dataset:
    values = missing_codes.measured(column, declared)
    original = copied_from(where, values, is_trusted=declared.trusts(column.name))
    left_out = {"n_copies": copies_among(original)}
    return to_dataset(where, values, str(column.name), value_unit, left_out=left_out)


def points_of(sample: Sample) -> Floats:
    """Return the coordinates between which distances are measured. Across a continent, three."""
    return data_of(sample).get("space", data_of(sample)["coords"]).values


@cached
def pose_of(sample: Sample) -> Pose:
    """Return a sample's points in the position and the order that the data alone decide."""
    residuals = sample.values
    regression = regression_of(sample)
    if regression is not None:  # the same for raw and for studentized ones
        with single_blas_thread():
            residuals = without_fit(basis_of(regression.design), regression.outcome)
    return standard_pose(points_of(sample), residuals)


@cached
def default_distances_of(sample: Sample) -> Floats:
    """Return the distances of a sample's correlogram: 0, that of neighbours, and two longer."""
    return distances_for(points_of(sample))


@cached
def shared_records(sample: Sample) -> float:
    """Return the share of the records that have their location in common with another."""
    counts = Sites(points_of(sample)).counts
    return float(counts[counts > 1].sum() / len(sample))


@cached
def can_tell_cluster_effect(sample: Sample) -> bool:
    """Return whether records at one location differ, by more than the covariates explain."""
    if not shared_records(sample):
        return False
    outcome = outcome_of(sample) if regression_of(sample) else sample.values
    with single_blas_thread():
        basis = basis_of(design_of(sample))
        residuals = without_fit(basis, outcome)
        within = Within.of(Sites(points_of(sample)), basis, residuals[:, None])
    return bool(
        within.degrees_of_freedom > 0 and within.square[0] > 1e-12 * (residuals @ residuals)
    )


def calls_for_cluster_effect(sample: Sample) -> bool:
    """Return whether so many records share a location that a model should have that effect."""
    return shared_records(sample) >= CLUSTERED and can_tell_cluster_effect(sample)


def outcome_of(sample: Sample) -> Floats:
    """Return what was measured: the values, or what they are the residuals of."""
    return data_of(sample).get("outcome", data_of(sample)["value"]).values


def design_of(sample: Sample) -> Floats:
    """Return the design (points, terms) of the sample's regression, or else a constant."""
    if "design" in data_of(sample):
        return data_of(sample)["design"].values
    return np.ones((len(sample), 1))


def regression_of(sample: Sample) -> Regression | None:
    """Return the regression behind an adjusted sample, if it is known."""
    data = data_of(sample)
    if "design" not in data:
        return None
    terms = data["term"].values.tolist()
    return Regression(data["outcome"].values, data["design"].values, terms, data.residual_scale)


def row_names(sample: Sample, points: Array) -> list[str]:
    """Say where some of a sample's points stand in the user's table, as in "line 12"."""
    data = data_of(sample)
    rows = data.get("row", data["point"])
    return [f"{rows.attrs.get('kind', 'row')} {name}" for name in rows.values[points]]


def _as_array(name: str, data: ArrayLike) -> np.ndarray[Any, Any]:
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.nan, np.ma.getdata(data))
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a regular array.") from None
