"""Keep the rows that have a location and a value, describe them, and caution about what is odd."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..base import limits
from ..cautions import Caution, Change, InputError
from ..display import labels
from ..numerics import distances
from ..numerics.arrays import Array, Floats
from ..numerics.copies import originals
from ..numerics.sites import Sites
from .clusters_of_records import heaps, near_duplicates
from .locations import Located
from .records import DROPPED, REASONS, Description, Records

_REMOTE = 30  # times as far from the centre as nine in ten points are
_UNEXPLAINED = 0.001  # of the variance, which a plane leaves of a coordinate in another system
_ENOUGH_TO_TELL = 20  # points


def copied_from(where: Located, outcome: Floats, *, is_trusted: bool) -> Array:
    """Return for each row of a table the position of the one that it copies, or else its own.

    An outcome that `is_trusted` keeps its copies, and a note says so.
    """
    own = np.arange(len(outcome))
    original = own.copy()
    rows = np.flatnonzero(np.isfinite(where.coords).all(axis=1) & ~np.isnan(outcome))
    limits.check_points(len(rows))
    if len(rows) > 1 and np.ptp(where.coords[rows], axis=0).any():
        original[rows] = rows[originals(Sites(where.coords[rows]), outcome[rows])]
    count = len(copies_among(original))
    if not (count and is_trusted):
        return original
    words = f"The data were taken as they are, with {labels.counted(count, 'row', 'rows')}"
    where.cautions.append(Change(f"{words} {REASONS['n_copies']}."))
    return own


def copies_among(original: Array) -> Array:
    """Return the positions of the rows that copy another."""
    return np.flatnonzero(original != np.arange(len(original)))


def complete_records(
    where: Located,
    values: Floats,
    name: str,
    value_unit: str,
    outcome: Floats | None = None,
    left_out: Mapping[str, Array] = MappingProxyType({}),
) -> Records:
    """Return the records of a sample, from a value for every row of a table.

    If the values are residuals, cautions are about their `outcome`. `left_out` has the positions
    of further rows to drop, by the keys of `REASONS`.
    """
    is_located = np.asarray(np.isfinite(where.coords).all(axis=1))
    left_out = {"n_at_zero": where.at_zero, **left_out}
    reason = np.full(len(values), "", dtype=object)
    for field, rows in left_out.items():
        reason[rows] = field
    has_no_reason = reason == ""
    is_kept = is_located & ~np.isnan(values) & has_no_reason
    coords = where.coords[is_kept]
    _refuse_unusable(coords, values[is_kept], name, len(values))

    no_value = is_located & ~is_kept & has_no_reason
    counts: dict[str, Any] = {field: int(np.sum(reason == field)) for field in REASONS}
    dropped = {
        "with a missing coordinate": np.sum(~is_located & has_no_reason),
        "with a missing value": no_value.sum(),
    }
    dropped |= {words: counts[field] for field, words in REASONS.items()}

    if outcome is None:
        outcome = values
    sites = Sites(coords)
    cautions = [
        *where.cautions,
        *_dropped_rows(dropped, len(values)),
        *_remote_points(coords),
        *_a_coordinate(coords, outcome[is_kept]),
    ]
    if "cluster_column" not in where.origin:
        cautions += [*near_duplicates(sites), *heaps(sites)]
    about = Description(
        name=name,
        unit=where.unit,
        value_unit=str(value_unit or ""),
        n_points=len(coords),
        n_dropped=len(values) - len(coords),
        sample_variance=float(np.sort(values[is_kept]).var(ddof=1)),  # the same in any order
        n_sites=len(sites),
        extent=distances.diagonal(coords if where.space is None else where.space[is_kept]),
        cautions=tuple(cautions),
        distances=None if where.space is None else "chords",
        **counts,
        **where.origin,
    )
    records = Records(
        about=about,
        coords=coords,
        values=values[is_kept],
        positions=np.flatnonzero(is_kept),
        missing_coords=where.coords[no_value],
        projection=where.projection,
        space=None if where.space is None else where.space[is_kept],
    )
    if where.rows is None or where.rows.equals(pd.RangeIndex(len(values))):
        return records
    return _with_row_labels(records, where.rows[is_kept])


def _refuse_unusable(coords: Floats, values: Floats, name: str, rows: int) -> None:
    if len(values) < 3:
        raise InputError(
            f"Too few points: {len(values)} of {rows:,} rows have both coordinates and a value. "
            "A variogram needs at least 3, and a useful one 100 or more."
        )
    limits.check_points(len(values))
    if np.ptp(values) < 1e-50:
        raise InputError(
            f"The values of {name!r} are constant, so there is no variation "
            "to describe. Check that this is the right column."
        )
    if not np.ptp(coords, axis=0).any():
        raise InputError("All points share one location. Check the coordinate columns.")


def _with_row_labels(records: Records, rows: pd.Index) -> Records:
    kind = "line" if rows.name == "line" else "row"
    if rows.dtype.kind == "i":
        return replace(records, rows=rows.to_numpy(np.int64), row_kind=kind)
    return replace(records, rows=np.array(list(map(str, rows))), row_kind=kind)


def _dropped_rows(counts: dict[str, int], rows: int) -> list[Caution]:
    reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
    if not reasons:
        return []
    words = f"{DROPPED} {sum(counts.values()):,} of {rows:,} rows: {labels.listed(reasons)}."
    return [Caution(words)]


def _a_coordinate(coords: Floats, outcome: Floats) -> list[Caution]:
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
    return [Caution(words)]


def _remote_points(coords: Floats) -> list[Caution]:
    from_centre = np.hypot(*(coords - np.median(coords, axis=0)).T)
    is_remote = from_centre > _REMOTE * np.quantile(from_centre, 0.9)
    if not is_remote.any() or not from_centre[~is_remote].any():
        return []
    words = (
        f"{labels.counted(is_remote.sum(), 'point lies', 'points lie')} very far from all the "
        "rest. Check them on the map, and look for a typing error."
    )
    return [Caution(words)]
