"""Villages as they are really recorded: misspelt, misread, and mistaken for covariates."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from support import field

MAP = {"x": "x", "y": "y", "unit": "m"}


def villagers(size=8, scatter=15, villages=20):
    rng = np.random.default_rng(6)
    village = np.repeat(np.arange(villages), size)
    places = 500_000 + rng.uniform(0, 20_000, (villages, 2))[village]
    table = pd.DataFrame(places + rng.normal(0, scatter, places.shape), columns=["x", "y"])
    table["z"] = rng.normal(size=villages)[village] + rng.normal(size=len(village))
    table["village"] = [f"Mbéya {number}" for number in village]
    return table.assign(person=range(len(table)), district=np.where(table.x > 510_000, "e", "w"))


def by_village(table, cluster="village"):
    return vs.Sample.from_frame(table, value="z", cluster=cluster, **MAP)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (villagers(), {"cluster": "village"}),
        (villagers(scatter=0), {}),
        (villagers(), {}),
        (villagers(size=45), {}),
        (villagers(size=3, scatter=5, villages=60), {}),
    ],
)
def test_the_village_as_a_covariate_is_refused(table, options):
    with pytest.raises(ValueError, match=r"differences between the \d\d places.*cluster="):
        vs.adjust(table, "z ~ village", **MAP, **options)
    assert len(vs.adjust(table, "z ~ district + x + y", **MAP, **options)) == len(table)


def test_plots_with_structure_of_their_own_may_be_covariates():
    table = villagers(size=25, villages=12)
    table["z"] += field(table[["x", "y"]], np.random.default_rng(0), 1, 10, 15)
    assert len(vs.adjust(table, "z ~ village", **MAP)) == 300


@pytest.mark.parametrize(
    "respell",
    [
        str.lower,
        lambda name: unicodedata.normalize("NFD", name),
        lambda name: name.replace("é", "e"),
        lambda name: name.replace(" ", "\u00a0 "),
    ],
)
def test_spellings_of_a_village_are_one_cluster(respell):
    table = villagers()
    expected = by_village(table)
    table.loc[::16, "village"] = table.village[::16].map(respell)
    found = by_village(table)
    np.testing.assert_array_equal(found.coords, expected.coords)
    assert repr(table.village[0]) in found.notes[0]
    assert "Mb" not in found.to_frame().to_csv()


def test_names_that_only_look_like_spellings_but_lie_apart_are_not_moved_together():
    table = villagers()
    table.loc[table.village == "Mbéya 1", "village"] = "mbeya 0"
    moves = np.hypot(*(by_village(table).coords - table[["x", "y"]].to_numpy()).T)
    assert moves.max() < 100


def test_categories_that_look_the_same_are_one_and_others_get_a_caution():
    table = villagers().assign(job=["Café", "Cafe\u0301", "Café ", "farm"] * 40)
    assert vs.adjust(table, "z ~ job", **MAP).dataset.sizes["term"] == 2
    genotypes = vs.adjust(table.assign(job=["Aa", "aa"] * 80), "z ~ job", cluster="village", **MAP)
    assert genotypes.dataset.sizes["term"] == 2
    assert "as 'Aa' and 'aa' do. They count as different" in genotypes.notes[0]


def test_so_do_groups(sample):
    halves = (vs.Sample(sample.coords[rows], sample.values[rows]) for rows in np.s_[:40, 40:80])
    east, other = (vs.fit(vs.variogram(half), method="reml") for half in halves)
    assert "as 'East' and 'east' do" in vs.contrast({"East": east, "east": other}).notes[0]


def test_a_persons_number_silences_nothing():
    each_alone, near_duplicates = by_village(villagers(), "person").notes
    assert "Each 'person' has one record only" in each_alone
    assert "near-duplicates" in near_duplicates


@pytest.mark.parametrize("size", [3, 8])
def test_one_bad_reading_moves_nobody_and_keeps_its_caution(size):
    table = villagers(size)
    expected = table[["x", "y"]][:size].drop(index=1).mean()
    table.loc[1, ["x", "y"]] = 0
    sample = by_village(table)
    np.testing.assert_allclose(sample.coords[:2], [expected, [0, 0]])
    assert "row 1 is the farthest" in sample.notes[0]
    assert "often recorded as (0, 0)" in sample.notes[1]
