import numpy as np
import pandas as pd
import pytest

import variostrap as vs

COORDS = [[0, 0], [100, 0], [0, 100], [100, 100], [100, 100]]


def test_missing_rows_are_dropped_counted_and_reported():
    coords = [*COORDS, [np.nan, 5], [7, 7]]
    with pytest.warns(vs.VariostrapWarning, match="Dropped 2 of 7 rows") as caught:
        sample = vs.Sample(coords, [1, 2, 3, 4, 5, 6, None])
    assert caught[0].filename == __file__
    assert (sample.n_dropped, sample.values.tolist()) == (2, [1, 2, 3, 4, 5])
    assert "Dropped 2" in repr(sample)


def test_masked_values_are_missing():
    values = np.ma.masked_equal([1, 2, -9, 4, 5], -9)
    assert vs.Sample(COORDS, values).values.tolist() == [1, 2, 4, 5]


def test_frame_and_csv_give_the_same_sample(sample, tmp_path):
    frame = pd.DataFrame({"E": sample.coords[:, 0], "N": sample.coords[:, 1], "z": sample.values})
    frame.to_csv(tmp_path / "a.csv", index=False)
    names = {"x": "E", "y": "N", "value": "z"}
    for other in (vs.Sample.from_frame(frame, **names), vs.read(tmp_path / "a.csv", **names)):
        np.testing.assert_array_equal(other.coords, sample.coords)
        np.testing.assert_array_equal(other.values, sample.values)


@pytest.mark.parametrize(
    ("coords", "values", "message"),
    [
        (COORDS, [3] * 5, "constant"),
        (COORDS[:2], [1, 2], "Too few points"),
        (COORDS, [1, 2, np.inf, 4, 5], "row 2: inf is infinite"),
        ([*COORDS[:4], [0, -np.inf]], range(5), "infinite"),
        (COORDS, [1, 2, 3], "5 coordinates but 3 values"),
        (np.eye(3), [1, 2, 3], r"shape \(n, 2\)"),
        ([[1, 2], [3]], [1, 2], "differ in length"),
        ([[5, 5]] * 4, range(4), "one location"),
        (COORDS, [1, 2, "three", 4, 5], "'three' is not a number"),
        (COORDS, [1, 2, 3, 4, 1e200], "too large"),
        (COORDS, np.arange(5) * 1j, "not a number"),
        (COORDS, pd.date_range("2020", periods=5), "holds dates"),
    ],
)
def test_bad_input_names_its_cause(coords, values, message):
    with pytest.raises(ValueError, match=message):
        vs.Sample(coords, values)


def test_results_cannot_be_changed(boot):
    values = np.arange(5.0)
    sample = vs.Sample(COORDS, values)
    values[0] = 99
    assert sample.values[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        sample.values[0] = 1
    with pytest.raises(AttributeError):
        boot.seed = 2
    boot.dataset["estimate"][0, 0] = -1
    boot.dataset.attrs["seed"] = 2
    assert (boot.seed, boot.dataset["estimate"][0, 0] >= 0) == (1, True)


def test_example_data_is_seeded_and_labelled():
    survey = vs.datasets.simulated_survey(200)
    pd.testing.assert_frame_equal(survey, vs.datasets.simulated_survey(200))
    assert "simulated" in survey.attrs["source"]
    assert not survey.equals(vs.datasets.simulated_survey(200, rng=1))


def test_simulated_fields_have_the_variogram_asked_for():
    errors = []
    for seed in range(40):
        sample = vs.datasets.simulated_field(400, size=2000, rng=seed)
        data = vs.variogram(sample, max_dist=600, n_bins=10).dataset
        errors.append(data.gamma.values - 100 + 40 * np.exp(-data.distance.values / 200))
    assert (np.abs(np.mean(errors, axis=0)) < 3.5 * np.std(errors, axis=0) / 40**0.5).all()


def test_birth_distance_quartiles(birth):
    quartiles = birth.distance_summary().iloc[1:4]
    np.testing.assert_allclose(quartiles, [4243.7, 6970.1, 10220.5], atol=0.05)


def test_distances_of_a_large_sample_match_the_closed_form():
    rng = np.random.default_rng(0)
    coords = np.r_[rng.uniform(0, 1, (30_000, 2)), [[0, 0], [0, 0], [1, 1]]]
    summary = vs.Sample(coords, rng.normal(size=len(coords))).distance_summary()
    assert summary["Mean"] == pytest.approx((2 + 2**0.5 + 5 * np.arcsinh(1)) / 15, rel=0.005)
    assert (summary["Minimum"], summary["Maximum"]) == (0, 2**0.5)


def test_thin_ice_is_pointed_out(sample):
    with pytest.warns(vs.VariostrapWarning, match="very few pairs"):
        vs.variogram(sample, max_dist=200, n_bins=20)
    with pytest.warns(vs.VariostrapWarning, match="3 points lie very far"):
        vs.Sample(np.r_[sample.coords[3:] + 5e6, np.full((3, 2), 12.5)], sample.values)


def test_copied_rows_that_are_kept_are_pointed_out_and_so_is_their_effect():
    sample, rows = vs.datasets.simulated_field(200, nugget=10, size=2000), np.r_[:200, :180]
    with pytest.warns(vs.VariostrapWarning, match="as they are, with 180 rows that repeated"):
        copied = vs.Sample(sample.coords[rows], sample.values[rows], as_is=["value"])
    with pytest.warns(vs.VariostrapWarning, match="misjudges how much records differ"):
        boot = vs.bootstrap(vs.fit(vs.variogram(copied, max_dist=600, n_bins=9)), 200, rng=1)
    assert boot.dataset["variance"].mean() == pytest.approx(copied.values.var(), rel=0.25)


def test_locations_that_differ_by_rounding_alone_count_once():
    rng = np.random.default_rng(0)
    coords, values = rng.uniform(0, 5000, (100, 2)), rng.normal(size=100)
    twins = np.nextafter(coords[:20], np.inf)
    assert len(vs.Sample(np.vstack([coords, twins]), np.r_[values, values[:20]])) == 100
    sample = vs.Sample(np.vstack([coords, twins]), np.r_[values, values[:20] + 1], unit="m")
    assert "Repeated locations: 20" in repr(sample)
    assert "120 records at 100 locations" in vs.report(sample, rng=1, n_replicates=100).text
