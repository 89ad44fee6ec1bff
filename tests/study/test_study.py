import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest
import xarray as xr
from scipy.stats import skew

import variostrap as vs
from variostrap.core.numerics.models import MODELS
from variostrap.study import design as designs
from variostrap.study.fields import lognormal

SMALL = {"n": [300, 400], "density": "high", "max_dist_factor": 2, "runs": 12, "n_replicates": 60}
SMALL |= {"tau": [1.2, 3], "alpha": 0.9, "rng": 1}


@pytest.fixture(scope="module")
def study():
    return vs.study.run(**SMALL)


def test_a_run_is_what_the_public_functions_give(monkeypatch):
    """But for the further draws for a doubtful bound, which a study does without."""
    monkeypatch.setattr("variostrap.core.bootstrap.bounds.MOST_DOUBLINGS", 0)
    calls, original = [], designs.Design._bootstrap
    monkeypatch.setattr(designs.Design, "_bootstrap", lambda *a: calls.append(a) or original(*a))
    data = vs.study.run(**SMALL | {"n": 800, "runs": 2}).dataset.squeeze(
        ["n", "density", "max_dist_factor"]
    )
    for (_, fit, algorithm, seed), label in zip(calls, ("default", "egocor"), strict=False):
        assert fit.variogram.max_dist == pytest.approx(2 * 415.89, abs=0.01)
        compat = None if algorithm == "default" else algorithm
        for filter, name in (
            (vs.CheckFilter(1.2), "tau=1.2"),
            (vs.QuantileFilter(0.9), "alpha=0.9"),
        ):
            boot = vs.bootstrap(fit, 60, filter=filter, compat=compat, rng=seed)
            run = data.sel(run=0, procedure=f"{label} {name}")
            lower, upper = boot.interval().values.T
            np.testing.assert_allclose(run.se, boot.se, rtol=1e-6)
            np.testing.assert_allclose(run.width, upper - lower, rtol=1e-6)
            np.testing.assert_array_equal(
                run.covered, (lower <= data.truth) & (data.truth <= upper)
            )
    assert len(calls) == 4


def test_measures_follow_the_papers_definitions(study):
    data = study.dataset.sel(fit_method="wls", n=400).squeeze()
    theta = data.estimate.values[:, :3]
    converged = ((theta > 0) & (theta < 1000)).all(axis=1)
    assert 2 < converged.sum() < 12
    assert study.convergence().loc[("wls", 400), "converged"] == converged.mean()
    pooled = data.sel(procedure=["default tau=1.2", "default tau=3"], parameter="phi")
    se, true_se = pooled.se.values[converged], theta[converged, 2].std(ddof=1)
    row = study.measures("n").sort_index().loc["wls", "default", "check", 400, "phi"]
    assert row.true_se_mc_error == pytest.approx(true_se / np.sqrt(2 * (converged.sum() - 1)))
    assert row.mse == pytest.approx(se.var(ddof=1) + (se.mean() - true_se) ** 2, rel=1e-5)
    assert row.coverage == pytest.approx(pooled.covered.values[converged].mean())
    everything = (
        study.measures("n", runs="all").sort_index().loc["wls", "default", "check", 400, "phi"]
    )
    assert (everything.runs, everything.coverage) == (12, pytest.approx(pooled.covered.mean()))


def test_runs_do_not_depend_on_workers_or_on_other_scenarios(study):
    part = vs.study.run(**SMALL | {"n": 400, "runs": 5, "n_jobs": 2})
    xr.testing.assert_identical(part.dataset, study.dataset.sel(n=[400], run=range(5)))


@pytest.mark.parametrize(
    ("density", "grid", "cells"),
    [("middle", 2, {(0, 1), (1, 0)}), ("high", 3, {(2, 2), (0, 1), (1, 1), (2, 0)})],
)
def test_densities(monkeypatch, density, grid, cells):
    seen = []
    monkeypatch.setattr(designs, "Sample", lambda *a, **k: seen.append(a[0]) or vs.Sample(*a, **k))
    vs.study.run(**SMALL | {"n": 400, "runs": 2, "density": density})
    found, counts = np.unique(seen[0] * grid // 10_000, axis=0, return_counts=True)
    assert (set(map(tuple, found)), set(counts)) == (cells, {400 // len(cells)})


def test_the_lognormal_field_is_skewed_and_has_the_true_variogram():
    rng = np.random.default_rng(0)
    coords = np.column_stack(
        [np.repeat(np.arange(3000) * 1e5, 3) + np.tile([0, 0, 200], 3000), np.zeros(9000)]
    )
    theta = np.array([60.0, 40, 200])
    fields = [lognormal(coords, MODELS["exponential"], theta, rng, 0.6) for _ in range(25)]
    here, again, there = np.reshape(fields, (-1, 3)).T
    gammas = [np.mean((here - other) ** 2) / 2 for other in (again, there)]
    np.testing.assert_allclose([*gammas, here.var()], [60, 100 - 40 / np.e, 100], rtol=0.03)
    assert skew(here) == pytest.approx(2.26, abs=0.25)


def test_own_locations_and_parameters(sample, tmp_path):
    truth = {"nugget": 2e5, "partial_sill": 8e5, "phi": 100}
    options = SMALL | {"n": None, "density": None, "locations": sample, "truth": truth}
    study = vs.study.run(**options, outcome="lognormal")
    assert study.dataset.n.values.tolist() == [400]
    assert study.dataset.estimate.sel(parameter="sill").median() == pytest.approx(1e6, rel=0.25)
    assert study.dataset.converged.any()
    vs.save(study, tmp_path / "study.nc")
    xr.testing.assert_identical(vs.load(tmp_path / "study.nc").dataset, study.dataset)
    assert "<img" in study._repr_html_()


def test_noise_in_towns_and_grids_with_default_bins(tmp_path):
    options = SMALL | {"n": 200, "density": ["towns", "infill"], "algorithm": "default", "runs": 6}
    options |= {"truth": {"nugget": 1, "partial_sill": 0, "phi": 100}, "checkpoint": tmp_path / "c"}
    study = vs.study.run(**options | {"max_dist_factor": None, "n_bins": None})
    rsv = study.measures("max_dist_factor", runs="all").xs("rsv", level="parameter")
    assert (rsv.answered > 0.5).all()
    np.testing.assert_allclose(rsv.claimed + rsv.coverage, rsv.answered)
    assert (rsv.claimed < 0.1).all()
    assert "default bins" in repr(study)
    again = vs.study.run(**options | {"max_dist_factor": None, "n_bins": None})
    xr.testing.assert_identical(again.dataset, study.dataset)


def test_a_hopeless_design_is_reported_not_raised():
    study = vs.study.run(**SMALL | {"n": 10, "density": "low", "runs": 3})
    assert (study.dataset.status == "failed").all()
    assert (study.measures(runs="all").coverage == 0).all()
    assert "Simulation study" in study._repr_html_()


def stored_runs(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result(study, tmp_path):
    output, checkpoint = tmp_path / "study.nc", tmp_path / "study.nc.checkpoint"
    command = [sys.executable, "-m", "variostrap.study", output, "--n-jobs", "1"]
    for name, value in SMALL.items():
        command += [f"--{name.replace('_', '-')}", *map(str, np.atleast_1d(value))]
    with subprocess.Popen(command) as process:
        while process.poll() is None and stored_runs(checkpoint) < 3:
            time.sleep(0.01)
        process.kill()
    assert not output.exists()
    refused = subprocess.run([*command, "--n-bins", "8"], capture_output=True, text=True)
    assert "n_bins was 10, and is now 8" in refused.stderr
    assert 3 <= stored_runs(checkpoint) < 24
    subprocess.run(command, check=True, capture_output=True)
    xr.testing.assert_identical(vs.load(output).dataset, study.dataset)


def test_a_checkpoint_remembers_its_seed_and_repeats_no_run(tmp_path, monkeypatch):
    options = SMALL | {"runs": 2, "rng": None, "checkpoint": tmp_path / "c"}
    first = vs.study.run(**options)
    monkeypatch.setattr(designs.Design, "run", None)
    xr.testing.assert_identical(vs.study.run(**options).dataset, first.dataset)


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n" * 50)
    with pytest.raises(ValueError, match="not a study's checkpoint"):
        vs.study.run(**SMALL, checkpoint=tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8") == "x,y,z\n" * 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": "dense"}, "'middle'"),
        ({"runs": 10**7}, "runs"),
        ({"runs": 400_000}, "fewer runs"),
        ({"n": 10**6}, "n must be"),
        ({"truth": {"phi": 3}}, "keys"),
        ({"truth": {"nugget": 99, "partial_sill": 1, "phi": 3}}, "practical range is 0"),
        ({"tau": [], "alpha": []}, "at least one"),
        ({"locations": np.ones((5, 2))}, "not both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        vs.study.run(**SMALL | options)


@pytest.mark.parametrize("wrong", [{"n_replicates": 1_000_000, "alpha": 0.5}, {"n": 5}])
def test_a_refused_study_leaves_no_checkpoint(tmp_path, wrong):
    options = {"n": 100, "density": "high", "max_dist_factor": 2, "runs": 2, "n_replicates": 20}
    options |= {"checkpoint": tmp_path / "c", "rng": 1}
    with pytest.raises(ValueError, match=r"limit|whole number"):
        vs.study.run(**options | wrong)
    assert not (tmp_path / "c").exists()
    assert vs.study.run(**options).dataset.sizes["run"] == 2
