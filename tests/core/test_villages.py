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
        (villagers(scatter=1500), {}),
        (villagers(size=3, scatter=5, villages=60), {}),
    ],
)
def test_the_village_as_a_covariate_is_refused(table, options):
    with pytest.raises(ValueError, match=r"differences between the \d\d places.*cluster="):
        vs.adjust(table, "z ~ village", **MAP, **options)
    assert len(vs.adjust(table, "z ~ district + x + y", **MAP, **options)) == len(table)


def test_the_village_may_be_a_covariate_if_it_is_taken_as_it_is():
    assert len(vs.adjust(villagers(), "z ~ village", as_is=["village"], **MAP)) == 160


def test_the_rows_and_varieties_of_a_field_trial_are_no_places():
    row, column = np.indices((20, 12)).reshape(2, -1)
    table = pd.DataFrame({"x": 4.0 * row, "y": 2.0 * column, "row": row})
    table["z"] = np.random.default_rng(0).normal(size=240)
    table["variety"] = np.random.default_rng(1).permutation(240) % 30
    assert len(vs.adjust(table, "z ~ factor(row) + factor(variety)", **MAP)) == 240


@pytest.mark.parametrize("codes_in_a_district", [5, 10, 17])
def test_codes_that_start_again_in_each_district_are_refused(codes_in_a_district):
    table = villagers().assign(village=np.arange(160) // 8 % codes_in_a_district)
    with pytest.raises(ValueError, match=r"start again in each district.*as_is=\["):
        by_village(table)
    trusted = vs.Sample.from_frame(table, value="z", cluster="village", as_is=["village"], **MAP)
    assert trusted.dataset.n_sites == codes_in_a_district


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
    assert "taken as one cluster" in found.notes[0]
    assert "Mb" not in found.to_frame().to_csv()


def test_names_that_only_look_like_spellings_but_lie_apart_are_not_moved_together():
    table = villagers()
    table.loc[table.village == "Mbéya 1", "village"] = "mbeya 0"
    moves = np.hypot(*(by_village(table).coords - table[["x", "y"]].to_numpy()).T)
    assert moves.max() < 100


def test_spellings_of_a_category_are_one_and_the_methods_say_so():
    table = villagers().assign(job=["Café", "Cafe\u0301", "CAFÉ ", "farm"] * 40)
    clean = vs.adjust(table.assign(job=["Café", "Café", "Café", "farm"] * 40), "z ~ job", **MAP)
    for formula in ("z ~ job", 'z ~ I(job == "CAFÉ ")'):
        found = vs.adjust(table, formula, **MAP)
        np.testing.assert_allclose(found.values, clean.values)
    methods = vs.report(found, rng=1, n_replicates=20).text.partition("We analysed")[2]
    assert "In job, spellings that differ only in their capitals were merged." in methods


def test_genotypes_are_refused_unless_they_are_taken_as_they_are():
    table = villagers().assign(type=["AA", "Aa", "aa", "Aa"] * 40)
    with pytest.raises(ValueError, match=r'only in their capitals.*as_is=\["type"\]'):
        vs.adjust(table, "z ~ type", **MAP)
    assert vs.adjust(table, "z ~ type", as_is=["type"], **MAP).dataset.sizes["term"] == 3


def test_an_accent_may_change_the_meaning_and_draws_a_caution():
    found = vs.adjust(villagers().assign(job=["pêche", "péché"] * 80), "z ~ job", **MAP)
    assert found.dataset.sizes["term"] == 2
    assert "They count as different" in found.notes[0]


def test_groups_whose_names_differ_in_their_capitals_are_refused(sample):
    halves = [vs.Sample(sample.coords[rows], sample.values[rows]) for rows in np.s_[:40, 40:80]]
    east, other = (vs.fit(vs.variogram(half), method="reml") for half in halves)
    with pytest.raises(ValueError, match="'East' and 'east' differ only"):
        vs.contrast({"East": east, "east": other})
    with pytest.raises(ValueError, match="'East' and 'east' differ only"):
        vs.report(sample, groups={"East": halves[0], "east": halves[1]})


def test_a_persons_number_silences_nothing():
    each_alone, near_duplicates = by_village(villagers(), "person").notes
    assert "Each 'person' has one record only" in each_alone
    assert "near-duplicates" in near_duplicates


@pytest.mark.parametrize("size", [3, 8])
def test_one_bad_reading_moves_nobody_and_keeps_its_caution(size):
    table = villagers(size)
    expected = table[["x", "y"]][:size].drop(index=1).mean()
    table.loc[1, ["x", "y"]] = 12.5
    sample = by_village(table)
    np.testing.assert_allclose(sample.coords[:2], [expected, [12.5, 12.5]])
    assert "row 1 is the farthest" in sample.notes[0]
    assert "very far from all the rest" in sample.notes[1]


@pytest.mark.parametrize("sign", "*/")
def test_villages_within_districts_as_covariates_are_refused(sign):
    table = villagers(scatter=300).assign(d=np.arange(160) // 40, v=np.arange(160) // 8 % 5)
    formula = f"z ~ factor(d) {sign} factor(v)"
    with pytest.raises(ValueError, match=r'the 20 places.*as_is=\["d", "v"\]'):
        vs.adjust(table, formula, **MAP)
    assert len(vs.adjust(table, formula, as_is=["d", "v"], **MAP)) == 160
