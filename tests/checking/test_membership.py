"""Groups are shared only if no set of records with the same memberships has one to four."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from variostrap.checking import membership

N = 120


def survey(rng, places=N, is_binary=False):
    table = pd.DataFrame(rng.uniform(0, 2000, (places, 2)), columns=["x", "y"])
    table = table.rename_axis("village").reset_index().iloc[np.arange(N) % places]
    table["z"] = rng.binomial(1, 0.4, N) if is_binary else rng.normal(size=N)
    return table.reset_index(drop=True)


def as_rows(table, **options):
    return vs.Sample.from_frame(table, x="x", y="y", value="z", **options)


def as_arrays(table):
    return vs.Sample(table[["x", "y"]].to_numpy(), table.z.to_numpy())


def in_degrees(table):
    table = table.assign(lon=7 + table.x / 1e5, lat=51 + table.y / 1e5).reset_index(drop=True)
    return vs.Sample.from_frame(table, lon="lon", lat="lat", value="z")


def some_groups(rng):
    """Return the memberships (records, groups) of ranges of ages that often nearly meet."""
    age = rng.permutation(N)
    groups = []
    for _ in range(rng.integers(2, 5)):
        ends = np.sort(rng.choice([0, 40, 80, N], 2, replace=False))
        first, last = ends + rng.choice([0, 0, 0, 0, 0, -6, -1, 2, 4, 5], 2)
        groups.append((first <= age) & (age < last))
    return np.column_stack(groups)


@pytest.mark.parametrize("has_whole", [True, False])
@pytest.mark.parametrize(
    ("make", "places", "is_binary"),
    [(as_rows, 12, True), (as_arrays, N, True), (as_arrays, 12, False), (in_degrees, N, True)],
)
def test_the_decision_is_that_of_the_true_memberships(make, places, is_binary, has_whole):
    rng = np.random.default_rng(1)
    table = survey(rng, places, is_binary)
    whole = make(table) if has_whole else None
    decisions = Counter()
    for _ in range(14):
        is_member = some_groups(rng)
        counted = is_member if has_whole else is_member[is_member.any(axis=1)]
        smallest = min(Counter(map(tuple, counted)).values())
        found = membership.of_samples([make(table[rows]) for rows in is_member.T], whole)
        assert found.reveals_records == (smallest < 5)
        if has_whole:
            assert found.n_in_no_group == np.sum(is_member.sum(axis=1) == 0)
            assert found.n_in_several_groups == np.sum(is_member.sum(axis=1) > 1)
        decisions[found.reveals_records] += 1
    assert min(decisions[True], decisions[False]) >= 2


@pytest.mark.parametrize(
    ("parts", "is_withheld"),
    [
        ([slice(1, 60), slice(60, None)], True),  # one person is in neither
        ([slice(0, 60), slice(60, 116)], True),
        ([slice(0, 60), slice(59, None)], True),  # one is in both
        ([slice(0, 60), slice(60, 119), slice(0, None, 2)], True),  # a third one overlaps
        ([slice(0, 61), slice(1, 61)], True),
        ([slice(0, 60), slice(60, 115)], False),
        ([slice(0, 60), slice(60, None)], False),
    ],
)
def test_cases_in_villages_that_cannot_be_told_apart(parts, is_withheld):
    rng = np.random.default_rng(2)
    table = survey(rng, 6, is_binary=True)
    found = membership.of_samples([as_arrays(table[rows]) for rows in parts], as_arrays(table))
    assert found.reveals_records is is_withheld


def test_clusters_are_matched_although_their_mean_locations_move():
    rng = np.random.default_rng(3)
    table = survey(rng, 12)
    table[["x", "y"]] += rng.normal(0, 5, (N, 2))
    groups = [as_rows(table[k:].reset_index(drop=True), cluster="village") for k in (0, 1)]
    assert membership.of_samples(groups, None).reveals_records


def test_a_contrast_of_nested_groups_is_not_saved_for_sharing(tmp_path):
    table = survey(np.random.default_rng(4), is_binary=True)
    samples = {"over 40": as_arrays(table[:61]), "over 41": as_arrays(table[1:61])}
    fits = {name: vs.fit(vs.variogram(one), method="reml") for name, one in samples.items()}
    with pytest.warns(vs.VariostrapWarning, match="Do not share this contrast"):
        compared = vs.contrast(fits)
    vs.save(compared, tmp_path / "own.nc")
    for result in (compared, vs.load(tmp_path / "own.nc")):
        with pytest.raises(ValueError, match="Fewer than five records tell"):
            vs.save(result, tmp_path / "shared.nc", include_data=False)
    assert not (tmp_path / "shared.nc").exists()


@pytest.mark.parametrize(
    ("sizes", "may_overlap", "is_withheld"),
    [([121, 120], True, True), ([121, 120], False, False), ([150, 149], False, True)],
)
def test_an_earlier_file_is_judged_by_its_sizes(sizes, may_overlap, is_withheld):
    assert membership.of_sizes(sizes, 300, may_overlap=may_overlap).reveals_records is is_withheld
