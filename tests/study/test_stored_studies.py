import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from support import ROOT, shared

DATA = ROOT / "notebooks/data"
BASIC = ["nugget", "partial_sill", "phi"]


@pytest.fixture(scope="module")
def paper():
    return vs.load(DATA / "paper-study.nc")


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(DATA / "published.csv", index_col=[0, 1, 2], dtype={"level": str})


def test_the_published_figures_are_the_papers(published):
    for row in pd.read_csv(shared("reference/paper_tables.csv"), dtype={"level": str}).itertuples():
        threshold = row.grouped_by in ("tau", "alpha")
        key = ("threshold", str(float(row.level))) if threshold else (row.grouped_by, row.level)
        for name in ("true_se", "mean_se", "sd_se", "mse"):
            found = published.loc[(row.filter, *key), f"{name}:{row.parameter}"]
            assert found == pytest.approx(getattr(row, name), rel=1e-5)


def test_the_stored_study_is_what_the_code_gives(paper):
    live = vs.study.run(n=500, runs=2, rng=1).dataset.sel(parameter=paper.dataset.parameter)
    stored = paper.dataset.sel(n=[500], run=[0, 1])
    np.testing.assert_allclose(live.estimate, stored.estimate, rtol=1e-4)
    np.testing.assert_allclose(live.se, stored.se, rtol=0.02)
    assert (DATA / "paper-study.nc").stat().st_size < 3e6


def test_it_reproduces_the_paper(paper, published):
    assert paper.dataset.status.shape[:4] == (3, 3, 3, 300)
    np.testing.assert_allclose(paper.convergence().converged, [0.51, 0.76, 0.92], atol=0.05)
    egocor = paper.measures().xs("egocor", level="algorithm")
    for (_, filter, threshold, name), row in egocor.iterrows():
        if name in BASIC and threshold != 1:
            expected = published.loc[(filter, "threshold", str(threshold))]
            assert row.true_se == pytest.approx(expected[f"true_se:{name}"], rel=0.1)
            assert row.mean_se == pytest.approx(expected[f"mean_se:{name}"], rel=0.25)


@pytest.mark.parametrize("tau", [1.2, 1.5])
def test_the_default_beats_the_papers_best(paper, tau):
    rows = paper.measures().sort_index().loc["wls", "default", "check", tau].loc[BASIC]
    assert (rows.mse < [86.7, 230.9, 17536]).all()
    assert (rows.coverage > 0.87).all()


@pytest.mark.parametrize("name", ["small", "large"])
def test_reml_covers_over_all_runs(name):
    table = vs.load(DATA / f"methods-{name}.nc").measures("n", runs="all").loc["reml"]
    rows = table[table.index.isin([*BASIC, "rsv"], level="parameter")]
    assert (rows.answered == 1).all()
    assert rows.coverage.between(0.92, 0.98).all()


def test_the_stored_comparison_is_what_the_code_gives():
    options = {"max_dist_factor": 1.5, "algorithm": "default", "tau": [1.5, 3], "alpha": []}
    live = vs.study.run(
        n=500, density="high", runs=2, method=["wls", "gls", "reml"], rng=2, **options
    )
    stored = vs.load(DATA / "methods-small.nc").dataset.sel(n=[500], density=["high"], run=[0, 1])
    for name in ("estimate", "se", "width"):
        np.testing.assert_allclose(live.dataset[name], stored[name], rtol=0.01)
