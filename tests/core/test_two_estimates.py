"""A bootstrap's standard error belongs to least squares, and its interval to the minimum of Q."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize

import variostrap as vs
from scenarios import draw
from support import fitted
from variostrap.core.bootstrap import bounds
from variostrap.core.bootstrap.steps import Resampler
from variostrap.core.intervals.bins import Pools, pooled_logarithms

BASIC = ["nugget", "partial_sill", "phi"]


@pytest.fixture(scope="module")
def case_study(birth):
    return fitted(birth, 800, 13)


@pytest.fixture(scope="module")
def extended():
    """Ten pairs of twins lie half a metre apart, and least squares hangs on their bin."""
    sample = draw(2, 300, rsv=0.5)
    rng = np.random.default_rng(0)
    coords = np.r_[sample.coords, sample.coords[:10] + 0.5]
    values = np.r_[sample.values, sample.values[:10] + rng.normal(0, 2, 10)]
    vario = vs.variogram(vs.Sample(coords, values), edges=[1, *range(60, 601, 60)])
    return vs.bootstrap(vs.fit(vario, weights="equal", fixed={"phi": 150}), 200, rng=1)


@pytest.fixture(scope="module")
def doubtful():
    """A run whose first draws leave it open whether phi has an upper bound."""
    runs = (vs.bootstrap(fit, 128, rng=1) for fit in usable_fits())
    for run in runs:
        if bounds.covariance_of(run.fit, run.draws.gamma, run.draws.closest, 128).is_in_doubt:
            return run


def usable_fits():
    fits = (fitted(draw(seed, 200, rsv=0.6), 600) for seed in range(50))
    return (fit for fit in fits if fit.status == "ok" and fit.dataset.structure_p <= 0.05)


def test_gls_params_minimize_q(sample):
    """The robust estimator leaves the first bin whole, so the dataset has all that Q needs."""
    vario = vs.variogram(sample, max_dist=900, n_bins=10, estimator="cressie")
    boot = vs.bootstrap(vs.fit(vario), 128, rng=1)
    gamma, _ = boot.replicator.resampler.variograms(range(boot.regions.covariance.n_draws // 128))
    np.testing.assert_allclose(gamma[:128], boot.dataset["gamma"][:128])
    covariance = np.cov(np.log(gamma), rowvar=False)
    observed = np.log(vario.dataset["gamma"].values) + np.diag(covariance) / 2

    def q(logs):
        nugget, partial_sill, phi = np.exp(logs)
        curve = nugget + partial_sill * (1 - np.exp(-vario.dataset["distance"].values / phi))
        return (observed - np.log(curve)) @ np.linalg.solve(covariance, observed - np.log(curve))

    best = np.exp(minimize(q, np.log(boot.fit.params.loc[BASIC])).x)
    np.testing.assert_allclose(boot.gls_params.loc[BASIC], best, rtol=1e-3)
    assert boot.gls_params.loc["rsv"] == pytest.approx(best[1] / best[:2].sum(), rel=1e-3)


def test_every_interval_holds_both_estimates():
    for fit, _ in zip(usable_fits(), range(8), strict=False):
        boot = vs.bootstrap(fit, 50, rng=1)
        lower, upper = boot.interval().T
        for estimate in (fit.params, boot.gls_params):
            assert not ((estimate < lower) | (estimate > upper)).any()


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"nugget": 0}},
        {"fixed": {"phi": 90}},
        {"fixed": {"partial_sill": 30}},
        {"model": "nugget"},
    ],
    ids=str,
)
def test_what_is_fixed_stays_so(vario, options):
    boot = vs.bootstrap(vs.fit(vario, **options), 50, rng=1)
    lower, upper = boot.interval().loc["sill"]
    assert 0 < lower < boot.gls_params.loc["sill"] < upper
    for name, value in options.get("fixed", {"partial_sill": 0}).items():
        assert boot.gls_params.loc[name] == value
    assert "GLS estimate" in repr(boot)


def test_other_bootstraps_have_no_estimate_of_their_own(fit):
    assert not hasattr(vs.bootstrap(fit, 20, compat="egocor", rng=1), "gls_params")
    reml = vs.fit(vs.variogram(draw(1, 60)), method="reml")
    np.testing.assert_equal(vs.bootstrap(reml, 20, rng=1).gls_params.values, reml.params.values)


def test_an_extended_bound_is_marked_wherever_it_is_shown(extended):
    interval = extended.interval()
    assert (
        interval.loc["rsv", "lower"]
        == extended.fit.params.loc["rsv"]
        < extended.gls_params.loc["rsv"]
    )
    assert "rsv lower" in interval.extended
    assert "sill lower" not in interval.extended.replace("partial_sill", "")
    assert "lower bound extended" in extended.to_frame()["Remark"].iloc[4]
    assert "lower bound extended" in extended.correlogram(0).to_csv()

    panel = vs.explore(extended)
    for shown in (repr(extended), extended._repr_html_(), panel._boots.view.markup()):
        assert f"{interval.loc['rsv', 'lower'].item():.4g}*" in shown
        assert f"{extended.gls_params.loc['rsv'].item():.4g}" in shown
        assert " ".join(shown.split()).count("speak against the estimate of least squares") == 1


def test_nothing_is_marked_if_nothing_is_extended(boot):
    assert "extended" not in boot.interval().attrs
    assert "*" not in repr(boot)
    assert "extended" not in boot.to_frame().to_csv()


def test_the_case_study(case_study):
    boot = vs.bootstrap(case_study, rng=1)
    assert boot.gls_params.loc["rsv"] == pytest.approx(0.33, abs=0.02)
    assert boot.interval().extended == "nugget lower, partial_sill upper, rsv upper"


@pytest.mark.parametrize("seeds", [[5], pytest.param(range(30), marks=pytest.mark.slow)], ids=str)
def test_no_seed_opens_phi_on_the_case_study(case_study, seeds):
    for seed in seeds:
        lower, upper = vs.bootstrap(case_study, rng=seed).interval().loc["phi"]
        assert 25 < lower < upper < 1000


def test_the_monte_carlo_error_of_a_margin_is_its_spread_between_runs(doubtful):
    gamma, _ = doubtful.replicator.resampler.variograms(range(160))
    bins = doubtful.fit.bins
    margins = []
    for run in np.split(gamma, 40):
        pools = Pools.from_draws(bins, run)
        logarithms = pooled_logarithms(pools.weights, run)
        covariance = bounds.Covariance(pools, len(run), False)
        margins.append(covariance.profile(doubtful.fit).margins_of_phi(logarithms, 0.95))
    nearest = np.abs(np.mean(margins, axis=0)).argmin()
    assert np.std(margins, axis=0)[nearest] == pytest.approx(1, abs=0.35)


def test_further_draws_are_spent_only_on_a_doubt(doubtful, monkeypatch):
    assert doubtful.regions.covariance.n_draws > 128 == doubtful.n_replicates
    monkeypatch.setattr(Resampler, "variograms", None)
    clear = vs.bootstrap(fitted(draw(1, 500, phi=60), 600), 300, rng=1)
    assert np.isfinite(clear.interval()).all()


def test_they_are_saved_and_depend_on_no_filter(doubtful, tmp_path):
    trimmed = vs.bootstrap(doubtful.fit, 128, filter=vs.QuantileFilter(0.5), rng=1)
    xr.testing.assert_identical(trimmed.interval(), doubtful.interval())
    vs.save(doubtful, tmp_path / "boot.nc", include_data=False)
    loaded = vs.load(tmp_path / "boot.nc")
    xr.testing.assert_identical(loaded.interval(), doubtful.interval())


def test_a_doubt_that_remains_is_said(doubtful, monkeypatch):
    monkeypatch.setattr(bounds, "MOST_DOUBLINGS", 0)
    boot = vs.bootstrap(doubtful.fit, 128, rng=1)
    assert "After 128 draws it is still in doubt" in " ".join(repr(boot).split())


def test_standardized_values_are_said(sample, boot):
    cases = vs.Sample(sample.coords, sample.values > np.median(sample.values))
    assert "standardized, in place of" in repr(vs.bootstrap(fitted(cases, 700), 20, rng=1))
    assert "standardized" not in repr(boot)
