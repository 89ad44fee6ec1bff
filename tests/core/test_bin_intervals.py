"""The region of a fit to the bins, against a search that shares none of its code."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize
from scipy.stats import binomtest, chi2, f

import variostrap as vs
from scenarios import draw
from support import ROOT, field, shared
from variostrap.core.intervals.bins import BinDeviance, Pools, pooling
from variostrap.core.numerics.lags import Bins
from variostrap.core.numerics.models import MODELS

QUANTITIES = {
    "nugget": lambda nugget, partial_sill, phi: nugget,
    "phi": lambda nugget, partial_sill, phi: phi,
    "sill": lambda nugget, partial_sill, phi: nugget + partial_sill,
    "rsv": lambda nugget, partial_sill, phi: partial_sill / (nugget + partial_sill),
}


@pytest.fixture(scope="module")
def clear():
    return vs.variogram(draw(1, 900, rsv=0.6, phi=100), max_dist=500, n_bins=10)


def curve(h, nugget, partial_sill, phi):
    return nugget + partial_sill * (1 - np.exp(-h / phi))


def extremes(fit, covariance, limit_of, quantity):
    """Minimize and maximize a quantity, subject to Q - min Q <= limit_of(min Q)."""
    data = fit.dataset
    observed = np.log(data.gamma.values) + np.diag(covariance) / 2

    def deviance(logs):
        r = observed - np.log(curve(data.distance.values, *np.exp(logs)))
        return r @ np.linalg.solve(covariance, r)

    best = minimize(deviance, np.log(fit.params.values[:3]))
    inside = {"type": "ineq", "fun": lambda logs: best.fun + limit_of(best.fun) - deviance(logs)}
    bounds = []
    for sign in (1, -1):
        found = minimize(
            lambda logs, sign=sign: sign * np.log(quantity(*np.exp(logs))),
            best.x,
            bounds=best.x[:, None] + [-1.2, 1.2],
            constraints=inside,
        )
        bounds.append(quantity(*np.exp(found.x)))
    estimate = quantity(*fit.params.values[:3])
    return [min(bounds[0], estimate), max(bounds[1], estimate)]


def test_a_bootstraps_bounds_are_the_extremes_over_the_region(clear):
    """The robust estimator leaves the first bin whole."""
    fit = vs.fit(vs.variogram(clear.sample, max_dist=500, n_bins=10, estimator="cressie"))
    boot = vs.bootstrap(fit, 200, rng=1)
    covariance = np.cov(np.log(boot.dataset.gamma.values[:200]), rowvar=False)

    def limit_of(lowest):
        return f.ppf(0.9, 1, 192) * (199 + lowest) / 192

    for name, quantity in QUANTITIES.items():
        expected = extremes(fit, covariance, limit_of, quantity)
        np.testing.assert_allclose(boot.interval(0.9).sel(parameter=name), expected, rtol=0.015)
    expected = extremes(fit, covariance, limit_of, lambda *theta: curve(250, *theta))
    np.testing.assert_allclose(boot.band(0.9).sel(h=250), expected, rtol=0.005)

    relative = (boot.dataset.gamma / boot.dataset.variance).values[:200]
    covariance = np.cov(np.log(relative), rowvar=False)

    least, most = extremes(fit, covariance, limit_of, lambda *theta: curve(40, *theta))
    semivariances = np.array([curve(40, *fit.params.values[:3]), most, least])
    expected = 1 - semivariances / clear.sample.values.var(ddof=1)
    np.testing.assert_allclose(boot.correlogram(40, 0.9).iloc[0, :3], expected, rtol=0.015)


def test_so_are_those_of_gls(clear):
    fit = vs.fit(clear, method="gls")
    covariance = fit.pools.covariance
    for name, quantity in QUANTITIES.items():
        expected = extremes(fit, covariance, lambda _: chi2.ppf(0.95, 1), quantity)
        np.testing.assert_allclose(fit.interval().sel(parameter=name), expected, rtol=0.015)


def test_an_estimated_covariance_keeps_the_level_with_few_draws():
    """Ten bins measure one flat line, and thirty draws give their covariance."""
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(600):
        observed, *draws = np.exp(rng.normal(-0.005, 0.1, (31, 10)))
        bins = Bins(np.arange(10), np.arange(1.0, 11), observed, np.full(10, 100))
        pools = Pools.from_draws(bins, np.array(draws))
        deviance = BinDeviance(pools, MODELS["nugget"], {}, len(draws))
        log_sill = deviance.at(deviance.log_phi, deviance.log_ratio).log_sill.item()
        limits = np.array([deviance.small_sample_correction(0.95), 1]) * chi2.ppf(0.95, 1)
        covered.append(abs(log_sill) <= deviance.log_sill_shifts(limits)[1])
    with_it, without = np.sum(covered, axis=0)
    assert binomtest(with_it, 600, 0.95).pvalue > 0.01
    assert without < 0.88 * 600


def test_bins_are_pooled_if_thin_or_zero_or_too_many_for_the_draws():
    counts = np.array([2, 8, 50, 50, 50, 5])
    bins = Bins(np.arange(6), np.arange(6.0), np.array([1, 1, 0, 1, 1, 1.0]), counts)
    expected = [[0.2, 0.8, 0, 0, 0, 0], [0, 0, 0.5, 0.5, 0, 0], [0, 0, 0, 0, 10 / 11, 1 / 11]]
    np.testing.assert_allclose(pooling(bins), expected)
    assert len(pooling(bins, np.ones((6, 6)))) == 2


@pytest.mark.parametrize(("n_bins", "size"), [(10, 2), (300, 50)])
def test_a_run_with_few_draws_is_little_wider(clear, n_bins, size):
    fit = vs.fit(vs.variogram(clear.sample, max_dist=500, n_bins=n_bins), weights="pairs")
    few, many = (vs.bootstrap(fit, b, rng=1).interval().sel(parameter="rsv") for b in (size, 1500))
    assert few[0] < 0.6 < few[1]
    assert 0.6 < np.ptp(few.values) / np.ptp(many.values) < 2


def test_the_closest_pairs_rule_out_a_nugget_of_zero():
    """The first bin alone cannot: the field ends within it. Thirty places are visited twice."""
    rng = np.random.default_rng(2)
    coords = rng.uniform(0, 1500, (570, 2))
    coords = np.vstack([coords, coords[:30]])
    base = vs.Sample(coords, field(coords, rng, 0.6, 0.4, 40))
    vario = vs.variogram(base, max_dist=600, n_bins=8)
    robust = vs.variogram(base, max_dist=600, n_bins=8, estimator="cressie")
    split, whole = (
        vs.bootstrap(vs.fit(v), 300, rng=1).interval().values[0] for v in (vario, robust)
    )
    assert whole[0] == 0
    assert 0.1 < split[0] < 0.6 < split[1]


@pytest.mark.parametrize("shape", ["gaussian", "wave", "two scales"])
def test_the_interval_holds_the_estimate_under_a_wrong_shape(shape):
    fit = vs.fit(vs.variogram(draw(3, 400, shape=shape, rsv=0.9, phi=80), max_dist=600, n_bins=12))
    boot = vs.bootstrap(fit, 150, rng=1)
    for estimate, bounds in [
        (fit.params.values, boot.interval(0.5).values),
        (fit.dataset.curve.values, boot.band(0.5).values),
        (boot.correlogram()["estimate"], boot.correlogram(level=0.5).to_numpy()[:, 1:]),
    ]:
        assert ((bounds[:, 0] <= estimate) & (estimate <= bounds[:, 1])).all()


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"nugget": 0.4}},
        {"fixed": {"nugget": 0}},
        {"fixed": {"partial_sill": 0.6}},
        {"fixed": {"phi": 100}},
        {"fixed": {"nugget": 0.4, "partial_sill": 0.6}},
        {"model": "spherical"},
        {"model": "gaussian"},
        {"model": "matern", "smoothness": 1.5},
    ],
    ids=str,
)
def test_fixed_parameters_stay_and_the_others_are_bounded(clear, options):
    fit = vs.fit(clear, **options)
    bounds = vs.bootstrap(fit, 130, rng=1).interval().to_pandas()
    fixed = options.get("fixed", {})
    for name in ("nugget", "partial_sill", "phi"):
        lower, upper = bounds.loc[name]
        if name in fixed:
            assert lower == upper == fixed[name]
        else:
            assert 0 < lower < upper < 4 * lower


def test_the_filter_moves_the_errors_and_not_the_intervals(boot):
    for filter in (vs.CheckFilter(1.1), vs.QuantileFilter(0.8)):
        fresh = vs.bootstrap(boot.fit, 300, filter=filter, rng=1)
        xr.testing.assert_identical(fresh.interval(), boot.interval())
        assert not fresh.se.equals(boot.se)
    longer = vs.bootstrap(boot.fit, 600, rng=1)
    xr.testing.assert_identical(boot.extend(600).interval(), longer.interval())


def test_the_nugget_model_has_no_correlation(clear):
    boot = vs.bootstrap(vs.fit(clear, model="nugget"), 60, rng=1)
    assert (boot.correlogram().to_numpy() == 0).all()


def test_a_bootstrap_of_reml_has_remls_intervals():
    fit = vs.fit(vs.variogram(draw(1, 150)), method="reml")
    boot = vs.bootstrap(fit, 100, rng=1)
    xr.testing.assert_identical(boot.interval(), fit.interval())
    assert boot.correlogram().equals(fit.correlogram())
    assert "Intervals: REML's own" in repr(boot)


def test_a_file_without_data_keeps_the_intervals_and_the_correlogram(boot, tmp_path):
    vs.save(boot, tmp_path / "boot.nc", include_data=False)
    vs.save(vs.load(tmp_path / "boot.nc"), tmp_path / "again.nc")
    loaded = vs.load(tmp_path / "again.nc")
    np.testing.assert_allclose(loaded.interval(), boot.interval())
    np.testing.assert_allclose(loaded.correlogram(), boot.correlogram())


def test_old_files_get_the_region_where_they_hold_enough():
    old = vs.load(ROOT / "tests/fixtures/bootstrap-format-6.nc")
    reml = vs.fit(old.fit.variogram, method="reml").correlogram().iloc[1]
    assert old.correlogram().iloc[1].lower < reml.estimate < old.correlogram().iloc[1].upper

    fresh = vs.bootstrap(old.fit, 400, rng=old.seed)
    np.testing.assert_allclose(old.extend(400).interval(), fresh.interval())

    bare = vs.load(ROOT / "tests/fixtures/without-data-format-1.nc")
    assert not np.allclose(bare.interval(), bare.interval(plain=True))
    with pytest.raises(ValueError, match="saved without the distances"):
        bare.correlogram()

    gls = vs.load(ROOT / "tests/fixtures/gls-format-6.nc")
    np.testing.assert_array_equal(gls.interval(), gls.interval(plain=True))


@pytest.mark.parametrize(
    ("file", "formula"),
    [
        ("birth.csv", "birthweight ~ 1"),
        ("gambia.csv", "pos ~ age + netuse + treated + green + phc"),
    ],
)
def test_the_neighbours_correlation_overlaps_remls_on_real_surveys(file, formula):
    table = vs.read_table(shared(f"data/{file}"))
    vario = vs.variogram(vs.adjust(table, formula, x="x", y="y", residuals="raw"))
    ours = vs.bootstrap(vs.fit(vario), 300, rng=1).correlogram().iloc[1]
    remls = vs.fit(vario, method="reml").correlogram().iloc[1]
    assert max(ours.lower, remls.lower) < min(ours.upper, remls.upper)
    assert ours.upper - ours.lower < 0.25
