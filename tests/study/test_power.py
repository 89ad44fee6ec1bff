"""Planning a survey."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import variostrap as vs
from support import ROOT
from variostrap.study import runner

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


def plan(truth, **options):
    options = {"method": "reml", "max_dist_factor": None, "runs": 4, "rng": 1} | options
    return vs.study.run(truth=truth, **options)


def villages():
    return np.repeat(np.random.default_rng(1).uniform(0, 3000, (60, 2)), 4, axis=0)


@pytest.mark.parametrize(("model", "factor"), [("exponential", np.log(20)), ("gaussian", 1.7308)])
def test_a_true_fading_distance_is_where_five_percent_are_left(model, factor):
    study = plan({"rsv": 0.04, "fading_distance": 500}, n=60, density="high", model=model, runs=2)
    np.testing.assert_allclose(study.dataset.truth[:3], [0.96, 0.04, 500 / factor], rtol=1e-4)
    assert "True fading distance: 500" in repr(study)


@pytest.mark.parametrize("outcome", ["gaussian", "binary", "heavy_tailed"])
def test_a_true_cluster_effect_is_shared_within_a_location_alone(outcome, monkeypatch):
    designs = []
    monkeypatch.setattr(runner, "_check_size", lambda design, _: designs.append(design))
    truth = {"rsv": 0.2, "fading_distance": 1, "cluster_effect": 0.3}
    plan(truth, locations=villages(), outcome=outcome, runs=2)
    within, total = [], []
    for seed in range(60):
        sample = designs[0].sample(240, "own", np.random.default_rng(seed))
        values = pd.Series(sample.values)
        within.append(values.groupby(sample.coords[:, 0]).var().mean())
        total.append(values.var())
    np.testing.assert_allclose([np.mean(within), np.mean(total)], [0.5, 1], atol=0.04)


def test_a_cluster_effect_alone_gives_no_power_and_needs_shared_locations():
    truth = {"rsv": 0, "fading_distance": 500, "cluster_effect": 0.5}
    study = plan(truth, locations=villages(), runs=12)
    assert study.power()["power"].item() <= 0.25
    assert "True cluster effect: 0.5" in repr(study)
    with pytest.raises(ValueError, match="needs records that share a location"):
        plan(truth, n=100)
    with pytest.raises(ValueError, match="part of the nugget"):
        plan(truth | {"rsv": 0.6}, locations=villages())


def test_a_plan_leads_with_its_power_and_has_the_ratio_of_the_distances_bounds():
    sample = vs.datasets.simulated_field(400, size=3000, rng=1)
    study = plan({"rsv": 0.9, "fading_distance": 400}, locations=sample, runs=3)
    data = study.dataset.squeeze()
    ratio = data.distance_ratio
    assert study.power()["distance_ratio"].item() == np.median(ratio)
    assert ((ratio > 1.3) & (ratio < 4)).all()
    lower = data.width.sel(parameter="phi") / (ratio - 1)
    estimate = data.estimate.sel(parameter="phi")
    assert ((lower < estimate) & (estimate < ratio * lower)).all()
    assert repr(study).index("Power") < repr(study).index("Convergence")
    assert study.figure().axes[0].get_ylabel() == "Power (%)"


def test_locations_in_degrees_are_refused():
    near_the_origin = np.random.default_rng(1).random((50, 2))
    named = pd.DataFrame(near_the_origin, columns=["longitude", "latitude"])
    for locations in (named, near_the_origin + np.array([8, 50])):
        with pytest.raises(ValueError, match=r"look like degrees.*Give locations a sample"):
            plan(None, locations=locations)
