"""Keep the rows that have a location and a value, describe them, and caution about what is odd."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..base import limits
from ..base.result import Record
from ..display import labels
from ..notes import InputError, Kind, Note, Severity, announce
from ..numerics import distances
from ..numerics.arrays import Array, Floats
from ..numerics.sites import Sites, originals
from ..numerics.values import Levels
from .clusters_of_records import heaps, near_duplicates
from .locations import Located

# What is worth a caution. None of these changes a number.
_COMMONEST = 1 / 3  # of the records that have one value
_MANY_COPIES = 0.05  # of the records; from here on, the caution stands beside the answer
_REMOTE = 30  # times as far from the centre as nine in ten points are
_UNEXPLAINED = 0.001  # of the variance, which a plane leaves of a coordinate in another system
_ENOUGH_TO_TELL = 20  # points


@dataclass(frozen=True)
class Description(Record):
    """What is known of a sample even without its data."""

    name: str
    unit: str
    value_unit: str
    n_points: int
    n_dropped: int
    sample_variance: float
    n_places: int | None = None
    extent: float = np.inf  # the diagonal of the region
    residuals: str | None = None  # their kind, if the values are residuals
    weighted: bool | None = None  # whether their regression has unequal weights
    random_groups: int | None = None  # if they are those of a mixed model
    n_without_residual: int = 0  # of the dropped rows
    residuals_of: str | None = None  # the outcome's name, if the values are residuals
    unit_before_logarithm: str | None = None  # of an outcome whose logarithm a formula took
    cluster_column: str | None = None  # whose records were put at their mean location

    @property
    def outcome(self) -> str:
        """The name of what was measured, whether or not the values are its residuals."""
        return self.residuals_of or self.name

    @property
    def is_logarithm(self) -> bool:
        """Whether the user's name for the values says that they are logarithms."""
        return bool(re.search(r"(?<![a-z])(log(?![iy])|ln(?![a-z]))", self.name.lower()))


def to_dataset(
    where: Located,
    values: Floats,
    name: str,
    value_unit: str,
    outcome: Floats | None = None,
    unexplained: Array | None = None,
) -> xr.Dataset:
    """Return a sample's dataset, from a value for every row of a table.

    If the values are residuals, cautions are about their `outcome`. The rows `unexplained` have
    none, although nothing of theirs is missing.
    """
    is_located = np.asarray(np.isfinite(where.coords).all(axis=1))
    is_kept = is_located & ~np.isnan(values)
    coords = where.coords[is_kept]
    _refuse_unusable(coords, values[is_kept], name, len(values))

    no_residual = np.zeros(len(values), dtype=bool)
    if unexplained is not None:
        no_residual[unexplained] = is_located[unexplained]
    no_value = is_located & ~is_kept & ~no_residual
    dropped = {
        "with a missing coordinate": (~is_located).sum(),
        "with a missing value": no_value.sum(),
        "without a residual": no_residual.sum(),
    }

    if outcome is None:
        outcome = values
    sites = Sites(coords)
    notes = [
        *where.notes,
        *_dropped_rows(dropped, len(values)),
        *_few_values(outcome[is_kept]),
        *_copied_rows(sites, outcome[is_kept]),
        *_remote_points(coords),
        *_a_coordinate(coords, outcome[is_kept]),
    ]
    if "cluster_column" not in where.origin:
        notes += [*near_duplicates(sites), *heaps(sites)]
    about = Description(
        name=name,
        unit=where.unit,
        value_unit=str(value_unit or ""),
        n_points=len(coords),
        n_dropped=len(values) - len(coords),
        sample_variance=float(np.sort(values[is_kept]).var(ddof=1)),  # the same in any order
        n_places=len(sites),
        extent=distances.diagonal(coords if where.space is None else where.space[is_kept]),
        n_without_residual=int(no_residual.sum()),
    )

    variables = {
        "coords": (("point", "axis"), coords),
        "value": ("point", values[is_kept]),
        "missing_coords": (("missing_point", "axis"), where.coords[no_value]),
    }
    attrs = about.attrs() | dict(where.origin) | {"crs": where.crs} | announce(notes)
    data = xr.Dataset(variables, {"point": np.flatnonzero(is_kept), "axis": ["x", "y"]}, attrs)
    if where.space is not None:
        data["space"] = (("point", "space_axis"), where.space[is_kept])
        data.attrs["distances"] = "chords"
    if where.rows is not None and not where.rows.equals(pd.RangeIndex(len(values))):
        data["row"] = _row_labels(where.rows[is_kept])
    return data


def _refuse_unusable(coords: Floats, values: Floats, name: str, rows: int) -> None:
    if len(values) < 3:
        raise InputError(
            f"Too few points: {len(values)} of {rows:,} rows have both coordinates and a value. "
            "A variogram needs at least 3, and a useful one 100 or more."
        )
    limits.check_points(len(values))
    if np.ptp(values) < 1e-50:
        raise InputError(
            f"The values of {name!r} are constant ({values[0]:g}), so there is no variation "
            "to describe. Check that this is the right column."
        )
    if not np.ptp(coords, axis=0).any():
        raise InputError("All points share one location. Check the coordinate columns.")


def _row_labels(rows: pd.Index) -> xr.Variable:
    attrs = {"kind": "line" if rows.name == "line" else "row"}
    if rows.dtype.kind == "i":
        return xr.Variable("point", rows.to_numpy(np.int64), attrs)
    return xr.Variable("point", list(map(str, rows)), attrs)


def _dropped_rows(counts: dict[str, int], rows: int) -> list[Note]:
    reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
    if not reasons:
        return []
    words = f"Dropped {sum(counts.values()):,} of {rows:,} rows: {labels.listed(reasons)}."
    return [Note(Kind.DROPPED_ROWS, words)]


def _few_values(outcome: Floats) -> list[Note]:
    n = len(outcome)
    _, counts = np.unique(outcome, return_counts=True)
    has_one_usual_value = counts.max() > max(_COMMONEST * n, 1)
    if Levels.of(outcome) is not Levels.FEW and not has_one_usual_value:
        return []
    words = (
        f"There are few distinct values ({len(counts):,}; the commonest makes up "
        f"{counts.max() / n:.0%}). The bootstrap assumes a continuous outcome, so its "
        "results may mislead. REML's intervals allow for it."
    )
    return [Note(Kind.DISTRIBUTION, words)]


def _copied_rows(sites: Sites, outcome: Floats) -> list[Note]:
    copies = len(outcome) - len(np.unique(originals(sites, outcome)))
    if not copies:
        return []
    rows = labels.counted(copies, "row repeats", "rows repeat")
    words = (
        f"{rows} another row's location and value, which chance does not explain. REML and the "
        "test for structure leave such copies out, but they bias the bins. Keep one row of each."
    )
    if copies > _MANY_COPIES * len(outcome):
        return [Note(Kind.COPIES, words, Severity.GRAVE)]
    return [Note(Kind.COPIES, words)]


def _a_coordinate(coords: Floats, outcome: Floats) -> list[Note]:
    """Caution about an outcome that is a plane over the map."""
    if len(outcome) < _ENOUGH_TO_TELL:
        return []
    centred = outcome - outcome.mean()
    axes = coords - coords.mean(axis=0)
    slopes, *_ = np.linalg.lstsq(axes, centred, rcond=None)
    if np.var(centred - axes @ slopes) >= _UNEXPLAINED * np.var(centred):
        return []
    words = (
        "The values follow from the location alone, as those of a coordinate do. Check that the "
        "right column was chosen as the outcome."
    )
    return [Note(Kind.COORDINATES, words, Severity.GRAVE)]


def _remote_points(coords: Floats) -> list[Note]:
    from_centre = np.hypot(*(coords - np.median(coords, axis=0)).T)
    is_remote = from_centre > _REMOTE * np.quantile(from_centre, 0.9)
    if not is_remote.any() or not from_centre[~is_remote].any():
        return []
    words = (
        f"{labels.counted(is_remote.sum(), 'point lies', 'points lie')} very far from all the "
        "rest. Check them on the map: a failed geocode is often recorded as (0, 0)."
    )
    return [Note(Kind.COORDINATES, words, Severity.GRAVE)]
