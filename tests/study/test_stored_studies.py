"""The stored studies hold the manual's rates. Each is read only if the code still gives it."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from support import ROOT, shared
from variostrap.study.fields import OUTCOMES

DATA = ROOT / "notebooks/data"
BASIC = ["nugget", "partial_sill", "phi"]


def reaches_the_aim(coverage, runs):
    """The aim for any data is 90%. A true 90% stays within two Monte Carlo errors of that."""
    return (coverage >= 0.9 - 2 * np.sqrt(0.9 * 0.1 / runs)).all()


def holds_the_nominal_level(measures):
    """Among a dozen cells, a true 95% stays within three Monte Carlo errors."""
    return (abs(measures.coverage - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / measures.runs)).all()


def options_of(data):
    """Return the options of `study.run` that a dataset records, apart from its scenarios."""
    attrs = data.attrs
    thresholds = data["threshold"].to_series().groupby(data["filter"].values).unique()
    algorithms = [name for name in ("default", "egocor") if name in data["algorithm"]]
    options = {
        "truth": data["truth"].sel(parameter=BASIC).to_series().to_dict(),
        "model": attrs["model"],
        "smoothness": attrs.get("smoothness"),
        "method": data["fit_method"].values.tolist(),
        "outcome": attrs["outcome"],
        "n_bins": None if attrs["n_bins"] == "default" else attrs["n_bins"],
        "n_replicates": attrs["n_replicates"],
        "rng": attrs["seed"],
    }
    if attrs["fitted_model"] != attrs["model"]:
        options["fitted_model"] = attrs["fitted_model"]
    if algorithms:
        options["algorithm"] = algorithms
        options["tau"] = list(thresholds["check"])
        options["alpha"] = list(thresholds.get("quantile", []))
    return options


def repeat_two_runs(data, n, density, factor):
    """Run the start of one scenario again, and require the numbers that are stored."""
    scenario = {"n": n, "density": density, "max_dist_factor": None if np.isnan(factor) else factor}
    live = vs.study.run(runs=2, **scenario, **options_of(data)).dataset
    live = live.sel(parameter=data["parameter"])
    kept = data.sel({name: live[name] for name in (*scenario, "run")})
    tolerances = {"estimate": 1e-4, "se": 0.02, "width": 0.04}  # for what `compact` has rounded
    if "plain_width" in data:
        tolerances = dict.fromkeys(tolerances, 0.01)
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(live[name], kept[name], rtol=tolerance)
    for name in ("status", "converged", "covered", "claimed"):
        np.testing.assert_array_equal(live[name], kept[name])


@cache
def stored(name):
    """Return a study, once the code has reproduced runs of its smallest size."""
    study = vs.load(DATA / f"{name}.nc")
    data = study.dataset
    if name != "methods-small":  # GLS takes long, and one study ties it
        data = data.isel(
            fit_method=data["fit_method"] != "gls", procedure=data["fitted_by"] != "gls"
        )
    factor = float(data["max_dist_factor"].min())
    repeat_two_runs(data, int(data["n"].min()), data["density"].values.tolist()[-1], factor)
    return study


@pytest.fixture
def paper():
    return stored("paper-study")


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


@pytest.mark.parametrize("name", sorted(path.stem for path in DATA.glob("*.nc")))
def test_each_stored_study_is_what_the_code_gives(name):
    assert isinstance(stored(name), vs.study.Study)
    assert (DATA / f"{name}.nc").stat().st_size < 3e6


def test_so_are_other_layouts_other_bins_and_a_size_whose_likelihood_is_approximated(paper):
    for density, factor in product(["low", "middle", "high"], [1.1, 1.5, 2.0]):
        repeat_two_runs(paper.dataset, 500, density, factor)
    repeat_two_runs(stored("defaults-25").dataset, 200, "towns", np.nan)
    repeat_two_runs(stored("values-lognormal").dataset, 1000, "high", 1.5)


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
    table = stored(f"methods-{name}").measures("n", runs="all").loc["reml"]
    rows = table[table.index.isin([*BASIC, "rsv"], level="parameter")]
    assert (rows.answered == 1).all()
    assert holds_the_nominal_level(rows)


@pytest.mark.parametrize("rsv", [0, 10, 25, 60])
def test_default_settings_hold_their_level(rsv):
    study = stored(f"defaults-{rsv}")
    usable = study.measures(["n", "density"], runs="usable").drop(
        ["phi", "practical_range"], level=-1
    )
    assert len(usable) == 24
    assert reaches_the_aim(usable.coverage / usable.answered, usable.runs)
    if rsv == 0:
        assert (study.measures(["n", "density"], runs="all").claimed <= 0.05).all()


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_reml_holds_its_level_whatever_the_values(outcome):
    study = stored(f"values-{outcome}")
    default, plain = (
        study.measures("n", runs="all", plain=p).drop("practical_range", level=-1)
        for p in (False, True)
    )
    assert reaches_the_aim(default.coverage, default.runs)
    if outcome == "gaussian":
        assert holds_the_nominal_level(default)
        assert (default.median_width < 1.1 * plain.median_width).all()
