import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from scenarios import draw, places
from support import plain_reml as reml


def about(word, result):
    return [note for note in result.notes if word in note]


def test_copies_are_left_out_beside_a_true_revisit():
    sample = draw(4, 300)
    coords = np.r_[sample.coords, sample.coords[[99]]]
    values = np.r_[sample.values, sample.values[99] + 0.5]
    clean = reml(vs.Sample(coords, values))
    copied = reml(vs.Sample(np.r_[coords, coords[:15]], np.r_[values, values[:15]]))
    np.testing.assert_allclose(copied.params, clean.params, rtol=1e-4)
    assert about("15 that repeated", copied)


@pytest.mark.parametrize("size", [2, 18])
@pytest.mark.parametrize("kind", ["scores", "binary", "counts", "detection limit"])
def test_chance_ties_are_no_copies(kind, size):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        z = np.repeat(0.6 * rng.normal(size=80), size) + 0.8 * rng.normal(size=80 * size)
        values = {
            "scores": (60 + 9 * z).round(),
            "binary": 1.0 * (z > 1),
            "counts": rng.poisson(np.exp(z / 2)),
            "detection limit": np.maximum(np.exp(z), 1),
        }[kind]
        sample = vs.Sample(rng.uniform(0, 2000, (80, 2)).repeat(size, axis=0), values)
        assert not about("repeat", sample)


def test_a_sites_yes_or_no_for_each_of_its_people_is_a_copy():
    sample = draw(1, 100, values="binary")
    copied = vs.Sample(sample.coords.repeat(4, axis=0), sample.values.repeat(4))
    assert about("300 that repeated", copied)
    np.testing.assert_allclose(reml(copied).params, reml(sample).params, rtol=1e-4)


@pytest.mark.parametrize("ill", [9, 10])
def test_an_outbreak_in_one_village_is_no_copy(ill):
    coords = np.random.default_rng(0).uniform(0, 1000, (30, 2)).repeat(10, axis=0)
    sample = vs.Sample(coords, 1.0 * (np.arange(300) < ill))
    assert not about("repeat", sample)
    assert vs.variogram(sample).dataset.structure_p <= 0.001


@pytest.fixture
def housemates():
    rng = np.random.default_rng(3)
    coords = rng.uniform(0, 2000, (120, 2)).repeat(3, axis=0) + rng.normal(0, 3, (360, 2))
    table = pd.DataFrame(coords, columns=["x", "y"])
    table["z"] = rng.normal(size=120).repeat(3) + rng.normal(size=360)
    return table.assign(home=[f"h{k}" for k in np.arange(360) // 3])


def joined(table, **options):
    return vs.Sample.from_frame(table, x="x", y="y", value="z", cluster="home", **options)


def test_near_duplicates_draw_a_caution_that_names_the_way_to_join_them(housemates):
    with pytest.warns(vs.VariostrapWarning, match="near-duplicates.*cluster="):
        vs.Sample.from_frame(housemates, x="x", y="y", value="z")
    report = vs.report(joined(housemates), n_replicates=50, rng=1)
    assert "No distance is given" in report.text
    assert "The records of each home were put at their mean location" in report.text
    assert not about("near-duplicates", report)


@pytest.mark.parametrize("layout", ["even", "towns", "grid", "roads", "valley", "line"])
def test_ordinary_layouts_have_no_near_duplicates(layout):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        coords = rng.uniform(0, 2000, 200) if layout == "line" else places(layout, 200, rng)
        assert not about("near-duplicates", vs.Sample(coords, rng.normal(size=200)))


def test_every_way_to_make_a_sample_puts_records_at_their_mean(housemates, tmp_path):
    means = housemates.groupby("home")[["x", "y"]].transform("mean")
    housemates.to_csv(tmp_path / "homes.csv", index=False)
    where = {"x": "x", "y": "y", "cluster": "HOME"}
    for sample in (
        joined(housemates),
        vs.read(tmp_path / "homes.csv", value="z", **where),
        vs.adjust(housemates, "z ~ 1", **where),
    ):
        np.testing.assert_allclose(sample.coords, means)
        assert not sample.notes


def test_degrees_across_the_date_line_are_averaged_on_the_map(housemates):
    table = housemates.assign(lon=(housemates.x - 1000) / 1e5 % 360 - 180, lat=housemates.y / 1e5)
    table.loc[:2, "lon"] = [179.99999, -179.99999, 179.99998]
    sample = vs.Sample.from_frame(table, lon="lon", lat="lat", value="z", cluster="home")
    assert np.ptp(sample.coords, axis=0).max() < 2500


def test_rows_without_a_cluster_stay_and_rows_without_a_location_go(housemates):
    housemates.loc[[0, 1], "home"] = [None, "unknown"]
    housemates.loc[3, "x"] = np.nan
    sample = joined(housemates, missing={"home": "unknown"})
    np.testing.assert_allclose(sample.coords[:3], housemates[["x", "y"]][:3])
    np.testing.assert_allclose(sample.coords[3], housemates[["x", "y"]][4:6].mean())
    assert about("2 rows have no 'home'", sample)
    assert sample.n_dropped == 1


def test_a_column_that_names_no_clusters(housemates):
    with pytest.raises(ValueError, match="start again in each district"):
        joined(housemates.assign(home=np.arange(360) // 3 % 10))
    with pytest.warns(vs.VariostrapWarning, match="far from the others.*mistyped code"):
        joined(housemates.assign(home=["h50", *housemates.home[1:]]))
    with pytest.raises(ValueError, match="fewer than two clusters"):
        joined(housemates.assign(home=1))
    with pytest.raises(ValueError, match="no column 'home'"):
        joined(housemates.drop(columns="home"))


@pytest.mark.parametrize("digits", [6, 7, 15])
@pytest.mark.parametrize("copies", [1, 80])
def test_copies_that_were_rounded_leave_the_sample(digits, copies):
    sample = draw(4, 300)
    table = pd.DataFrame(sample.coords, columns=["x", "y"])
    table = table.assign(z=100 + 10 * sample.values, age=np.arange(300) % 50)
    again = table[:copies].assign(z=[float(f"{z:.{digits}g}") for z in table.z[:copies]])
    both = pd.concat([table, again], ignore_index=True)
    for formula in ("z ~ 1", "z ~ age"):
        expected, found = (vs.adjust(one, formula, x="x", y="y") for one in (table, both))
        np.testing.assert_allclose(found.values, expected.values)
        assert found.n_dropped == copies
    assert len(vs.Sample(both[["x", "y"]], both.z)) == 300


def test_values_that_differ_only_far_behind_a_large_constant_are_no_copies():
    sample = draw(4, 300)
    assert len(vs.Sample(sample.coords[:60].repeat(5, axis=0), 1e7 + sample.values)) == 300


@pytest.mark.parametrize(("apart", "difference"), [(0, 0.001), (0.01, 0), (0.1, 0.001)])
def test_no_single_pair_drives_the_nugget_to_zero(apart, difference):
    sample = draw(4, 300)
    coords = np.r_[sample.coords, sample.coords[:1] + apart]
    values = np.r_[sample.values, sample.values[:1] + difference]
    found = reml(vs.Sample(coords, values))
    np.testing.assert_allclose(found.params, reml(sample).params, rtol=1e-2)
    assert about("REML left out 1 row", found)


def test_whole_villages_at_zero_are_no_copies():
    rng = np.random.default_rng(0)
    values = np.r_[np.zeros(30), rng.lognormal(3, 1, 270)]
    assert len(vs.Sample(rng.uniform(0, 3e4, (30, 2)).repeat(10, axis=0), values)) == 300
