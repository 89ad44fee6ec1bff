"""Planning a survey."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import variostrap as vs
from support import ROOT

PLACES = np.random.default_rng(0).uniform(0, 2000, (200, 2))
PLAN = {"locations": PLACES, "max_dist_factor": None, "rng": 1}
TRUTH = {"rsv": 0.3, "practical_range": 500}


@pytest.fixture(scope="module")
def study():
    return vs.study.run(n=[60, 120], truth=TRUTH, method="reml", runs=6, **PLAN)


@pytest.mark.parametrize("model", ["exponential", "spherical", "matern"])
def test_the_truth_may_be_a_share_and_a_practical_range(model):
    options = {"n": 30, "runs": 2, "n_replicates": 2, "algorithm": "default", "model": model}
    truth = vs.study.run(truth=TRUTH, **options, **PLAN).dataset["truth"]
    np.testing.assert_allclose(truth.loc[["sill", *TRUTH]], [1, 0.3, 500])
    if model == "exponential":
        assert truth.loc["phi"] == pytest.approx(500 / np.log(0.3 / 0.05), rel=1e-6)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"rsv": 10, "practical_range": 500}, "a share such as 0.1"),
        ({"rsv": 0.05, "practical_range": 500}, "no practical range"),
        ({"rsv": 0.3, "phi": 500}, "practical_range"),
    ],
)
def test_an_impossible_truth_is_refused(truth, words):
    with pytest.raises(ValueError, match=words):
        vs.study.run(truth=truth, **PLAN)


@pytest.mark.parametrize("method", ["reml", "wls"])
def test_a_row_is_what_the_public_functions_give(method, monkeypatch):
    samples = []
    made = vs.study.design.Design.sample
    monkeypatch.setattr(
        vs.study.design.Design, "sample", lambda *a: samples.append(made(*a)) or samples[-1]
    )
    truth = {"rsv": 0.8, "practical_range": 400}
    options = {"method": method, "algorithm": "default", "tau": 3, "alpha": [], "n_bins": None}
    row = vs.study.run(truth=truth, runs=3, **options, **PLAN).power().iloc[0]
    fits = [vs.fit(vs.variogram(sample), method=method) for sample in samples]
    assert row.power == np.mean([fit.dataset.structure_p <= 0.05 for fit in fits])
    results = fits if method == "reml" else [vs.bootstrap(fit, rng=1) for fit in fits]
    widths = [one.correlogram().eval("upper - lower").iloc[:2] for one in results]
    tolerance = 1e-9 if method == "reml" else 0.1  # the bootstraps have another seed
    expected = np.median(widths, axis=0)
    np.testing.assert_allclose(row[["share_width", "neighbours_width"]], expected, rtol=tolerance)
    if method == "reml":
        lower, upper = np.transpose([fit.interval().loc["phi"] for fit in fits])
        assert row.distance_bounded == np.mean((lower > 0) & (upper < np.inf))


def test_several_sizes_have_a_plot_and_survive_saving(study, tmp_path):
    table = study.power()
    assert table.index.get_level_values("n").tolist() == [60, 120]
    [line] = [one for one in study.figure().axes[-1].lines if one.get_marker() == "o"]
    np.testing.assert_allclose(line.get_xydata(), np.c_[[60, 120], 100 * table["power"]])
    vs.save(study, tmp_path / "study.nc")
    assert vs.load(tmp_path / "study.nc").power().equals(table)


def test_an_earlier_study_says_that_it_lacks_the_tests():
    with pytest.raises(ValueError, match="Run the study again"):
        vs.load(ROOT / "tests/fixtures/study-format-1.nc").power()


@pytest.mark.slow
def test_it_agrees_with_a_simulation_without_the_study():
    runs = 150
    row = vs.study.run(truth=TRUTH, method="reml", runs=runs, **PLAN).power().iloc[0]
    correlation = np.exp(-cdist(PLACES, PLACES) * np.log(0.3 / 0.05) / 500)
    root = np.linalg.cholesky(0.3 * correlation + 0.7 * np.eye(len(PLACES)))
    found = []
    for values in np.random.default_rng(2).standard_normal((runs, len(PLACES))) @ root.T:
        fit = vs.fit(vs.variogram(vs.Sample(PLACES, values)), method="reml")
        share, neighbours = fit.correlogram().eval("upper - lower").iloc[:2]
        lower, upper = fit.interval().loc["phi"].values
        found.append(
            [fit.dataset.structure_p <= 0.05, lower > 0 and upper < np.inf, share, neighbours]
        )
    power, bounded = np.mean(found, axis=0)[:2]
    print(row, power, bounded, np.median(found, axis=0)[2:])
    assert 0.3 < power < 0.95
    assert row.power == pytest.approx(power, abs=3 * np.sqrt(2) * row.power_mc_error)
    assert row.distance_bounded == pytest.approx(bounded, abs=3 * np.sqrt(0.5 / runs))
    widths = row[["share_width", "neighbours_width"]]
    np.testing.assert_allclose(widths, np.median(found, axis=0)[2:], rtol=0.15)
