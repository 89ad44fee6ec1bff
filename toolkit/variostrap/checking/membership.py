"""Which records some groups have in common, with each other and with the whole sample.

For a yes-or-no outcome, a variance and a size give the exact number of cases. Two groups that
differ by one record therefore give its outcome. So groups may be shared only if every set of
records that belongs to the same groups, or to none, is empty or has at least five.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.base import limits
from ..core.base.records import Record
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.distances import to_nearest
from ..core.numerics.sites import Sites, same_location_within
from ..core.sample.globe import in_system
from ..core.sample.sample import Sample


@dataclass(frozen=True)
class Membership(Record):
    """Whether groups reveal a few records, and why their sizes do not add up to the whole's."""

    reveals_records: bool = False
    n_in_no_group: int = 0
    n_in_several_groups: int = 0
    n_outside_the_whole: int = 0


def of_samples(groups: Sequence[Sample], whole: Sample | None) -> Membership:
    """Match the records by their rows in the table, or failing that, by location and outcome."""
    samples = list(groups)
    if whole is not None:
        samples.insert(0, whole)
    records = _records(samples)
    keys = ["location", "outcome"]
    if _are_rows_of_one_table(records, has_whole=whole is not None):
        keys = ["row"]
    counts = records.groupby([*keys, "sample"]).size().unstack(fill_value=0).to_numpy()
    if whole is None:
        return _of_counts(counts, counts.sum(axis=1), has_whole=False)
    return _of_counts(counts[:, 1:], counts[:, 0], has_whole=True)


def of_sizes(sizes: Sequence[int], whole: int | None, *, may_overlap: bool) -> Membership:
    """Judge groups of which only the sizes are known, as if no record could be told apart."""
    counts = np.array([sizes])
    total = np.array([whole or sum(sizes)])
    return _of_counts(counts, total, has_whole=whole is not None, may_overlap=may_overlap)


def _records(samples: Sequence[Sample]) -> pd.DataFrame:
    """Return a row for each record of each sample, with its label, location and outcome."""
    first = samples[0]
    known = Sites(first.coords).coords
    within = same_location_within(known)
    if any(sample.about.cluster_column for sample in samples):
        # A cluster's mean location moves a little with each record that a group lacks.
        within = float(np.median(to_nearest(known))) / 2

    tables = []
    for number, sample in enumerate(samples):
        coords = in_system(sample.coords, sample.projection, first.projection)
        known = _with_new_locations(known, coords, within)
        columns = {
            "sample": number,
            "row": sample.row_labels.astype(str),
            "location": KDTree(known).query(coords)[1],
            "outcome": sample.outcome,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def _with_new_locations(known: Floats, coords: Floats, within: float) -> Floats:
    gaps, _ = KDTree(known).query(coords)
    return np.vstack([known, np.unique(coords[gaps > within], axis=0)])


def _are_rows_of_one_table(records: pd.DataFrame, *, has_whole: bool) -> bool:
    """Return whether a label stands for the same record wherever it occurs."""
    if records.duplicated(["sample", "row"]).any():
        return False
    by_row = records.groupby("row")
    if (by_row["location"].nunique() > 1).any() or (by_row["outcome"].nunique() > 1).any():
        return False
    if has_whole:
        return bool((by_row["sample"].min() == 0).all())
    # Without a whole, labels that differ could be those of two copies of a table.
    return bool((by_row.size() > 1).any())


def _of_counts(
    counts: Array, totals: Array, *, has_whole: bool, may_overlap: bool = True
) -> Membership:
    """Judge groups by their `counts` (kinds, groups) of records that cannot be told apart.

    The whole has `totals` (kinds,) of those. Which of them a group holds is unknown, so both
    extremes are tried: that the groups hold the same ones, and that they hold different ones.
    """
    room = np.maximum(totals, counts.max(axis=1))
    kind = np.repeat(np.arange(len(room)), room)
    position = np.arange(len(kind)) - (np.cumsum(room) - room)[kind]
    in_the_whole = position < totals[kind]

    nested = position[:, None] < counts[kind]
    starts = np.cumsum(counts, axis=1) - counts
    disjoint = (position[:, None] - starts[kind]) % room[kind, None] < counts[kind]
    n_groups = disjoint.sum(axis=1)

    arrangements = [disjoint]
    is_a_partition = has_whole and (n_groups == 1).all()
    if may_overlap and not is_a_partition:
        arrangements.append(nested)
    reveals_records = False
    for is_member in arrangements:
        if has_whole:
            is_member = np.column_stack([is_member, in_the_whole])
        _, sizes = np.unique(is_member[is_member.any(axis=1)], axis=0, return_counts=True)
        reveals_records |= bool(sizes.min() < limits.FEWEST_RECORDS)
    return Membership(
        reveals_records=reveals_records,
        n_in_no_group=int(np.sum(n_groups == 0)),
        n_in_several_groups=int(np.sum(n_groups > 1)),
        n_outside_the_whole=int(np.sum(~in_the_whole)),
    )
