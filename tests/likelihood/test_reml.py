import numpy as np
import pytest
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import chi2

import variostrap as vs
from support import LAYOUTS, fitted, layout, run_r


def reml(sample, **options):
    return fitted(
        sample, method="reml", **{"model": "exponential", "cluster_effect": False} | options
    )


def deviance(sample, nugget, partial_sill, phi):
    """-2 log restricted likelihood, straight from its definition."""
    n, z = len(sample), sample.values
    covariance = partial_sill * np.exp(-cdist(sample.coords, sample.coords) / phi)
    factor = cho_factor(covariance + nugget * np.eye(n))
    weights = cho_solve(factor, np.ones(n))
    residuals = z - weights @ z / weights.sum()
    logs = (
        2 * np.log(np.diag(factor[0])).sum() + np.log(weights.sum()) + (n - 1) * np.log(2 * np.pi)
    )
    return logs + residuals @ cho_solve(factor, residuals)


@pytest.mark.parametrize(
    ("kind", "model", "structure"),
    [
        ("clustered", "exponential", "corExp"),
        ("gridded", "exponential", "corExp"),
        ("clustered", "gaussian", "corGaus"),
        ("clustered", "spherical", "corSpher"),
    ],
)
def test_agrees_with_nlme(kind, model, structure):
    sample = layout(kind, n=250)
    fit = reml(sample, model=model)
    # The spherical likelihood has several maxima, so nlme starts in the best one.
    start = fit.params.values[2] * 1.01 if model == "spherical" else 100
    code = f"""start <- {structure}(c({start}, 0.3), ~ x + y, nugget = TRUE)
        m <- gls(z ~ 1, d, correlation = start)
        p <- coef(m$modelStruct$corStruct, unconstrained = FALSE); v <- diag(m$apVar)
        out <- data.frame(phi = p[1], rsv = 1 - p[2], sill = m$sigma^2, aic = AIC(m),
            loss = -2 * logLik(m)[1], se_phi = p[1] * sqrt(v[1]),
            se_sill = 2 * m$sigma^2 * sqrt(v[3]))"""
    expected = run_r("nlme", code, sample).iloc[0]
    names = ["phi", "rsv", "sill"]
    np.testing.assert_allclose(fit.params.sel(parameter=names), expected[names], rtol=2e-3)
    slack = 0.02 if model == "spherical" else 3e-3  # its likelihood has kinks between the nodes
    assert (fit.loss, fit.dataset.aic) == pytest.approx((expected.loss, expected.aic), abs=slack)
    if model != "spherical":
        np.testing.assert_allclose(
            fit.dataset.plain_se[[2, 3]], expected[["se_phi", "se_sill"]], rtol=0.02
        )


WITH_VALUE = {  # (nugget, partial sill, phi) from the parameter's value g and two free numbers
    "nugget": lambda g, a, b: (g, a, b),
    "partial_sill": lambda g, a, b: (a, g, b),
    "phi": lambda g, a, b: (a, b, g),
    "sill": lambda g, a, b: (g * a / (a + 70), g * 70 / (a + 70), b),
    "rsv": lambda g, a, b: (a * (1 - g), a * g, b),
    "practical_range": lambda g, a, b: (a, b, g / np.log(20 * b / (a + b))),
}


@pytest.mark.parametrize("name", WITH_VALUE)
def test_bounds_lie_where_the_profile_likelihood_says(name):
    sample = layout("repeated", n=200)
    fit = reml(sample)
    assert fit.loss == pytest.approx(deviance(sample, *fit.params.values[:3]), abs=1e-4)
    for bound in fit.interval(0.9, plain=True).sel(parameter=name).values:
        best = minimize(
            lambda x, g=bound: deviance(sample, *WITH_VALUE[name](g, *np.exp(x))),
            np.log([40, 90]),
            method="Nelder-Mead",
            options={"xatol": 1e-2, "fatol": 1e-4},
        )
        assert best.fun - fit.loss == pytest.approx(chi2.ppf(0.9, 1), abs=0.03)


@pytest.mark.parametrize(
    "fixed",
    [
        {"nugget": 20},
        {"nugget": 0},
        {"partial_sill": 50},
        {"phi": 90},
        {"nugget": 20, "partial_sill": 50},
        {"nugget": 0, "phi": 20},
        {"nugget": 20, "partial_sill": 50, "phi": 90},
    ],
    ids=str,
)
def test_fixed_parameters(fixed):
    sample = layout("clustered", n=150)
    fit = reml(sample, fixed=fixed)
    theta = dict(zip(("nugget", "partial_sill", "phi"), fit.params.values, strict=False))
    assert fit.loss == pytest.approx(deviance(sample, **theta), abs=2e-3)
    for name, value in theta.items():
        lower, upper = fit.interval().sel(parameter=name).values
        if name in fixed:
            assert (lower, value, upper, fit.se.sel(parameter=name)) == (*[fixed[name]] * 3, 0)
            continue
        assert lower < value < upper
        for change in (0.99, 1.01):
            assert deviance(sample, **theta | {name: value * change}) > deviance(sample, **theta)


def test_the_nugget_model_gives_the_sample_variance(sample):
    fit, variance = reml(sample, model="nugget"), sample.values.var(ddof=1)
    np.testing.assert_allclose(
        [fit.params[0], fit.dataset.plain_se[0]], [variance, variance * (2 / 399) ** 0.5]
    )
    ratios = variance / fit.interval(plain=True).values[0]
    np.testing.assert_allclose(399 * (ratios - 1 - np.log(ratios)), chi2.ppf(0.95, 1), rtol=1e-3)
    assert fit.dataset.aic > reml(sample).dataset.aic


def test_intervals_that_the_data_cannot_close_are_infinite(sample):
    noise = np.random.default_rng(4).normal(size=400)
    flat = reml(vs.Sample(sample.coords, noise))
    assert flat.interval().sel(parameter="phi").values.tolist() == [0, np.inf]
    assert flat.interval().sel(parameter="rsv", bound="lower") == 0
    trend = reml(vs.Sample(sample.coords, noise + sample.coords[:, 0] / 100))
    assert trend.status == "no_sill"
    assert np.isinf(trend.interval().sel(parameter=["phi", "sill"], bound="upper")).all()
    assert 0 < trend.interval()[0, 0] < trend.params[0] < trend.interval()[0, 1] < 2
    assert "∞" in trend._repr_html_()


@pytest.mark.parametrize("kind", LAYOUTS)
def test_nearest_neighbours_come_close_to_the_exact_fit(kind):
    exact, sparse = (reml(layout(kind), factor=factor) for factor in ("dense", "vecchia"))
    assert (np.abs(sparse.params - exact.params) < 0.2 * exact.se).all()
    np.testing.assert_allclose(sparse.dataset.plain_se, exact.dataset.plain_se, rtol=0.1)


@pytest.mark.parametrize(
    "options", [{"method": "reml"}, {"method": "gls"}, {"model": "spherical"}], ids=str
)
def test_units_offsets_and_row_order(options):
    sample = layout("repeated", n=200)
    other = vs.Sample(sample.coords[::-1] * 1e-6 + 1, sample.values[::-1] * 1e6 + 1e12)
    first, second = fitted(sample, **options), fitted(other, 500e-6, **options)
    scale = np.array([1e12, 1e12, 1e-6, 1e12, 1, 1e-6])[:, None]
    np.testing.assert_allclose(
        *(one.to_frame().select_dtypes("number") / by for one, by in [(second, scale), (first, 1)]),
        rtol=1e-5,
    )


def test_copied_rows_and_an_impossible_nugget():
    sample = layout("clustered", n=150)
    copied = reml(vs.Sample(*(np.r_[a, a[:20]] for a in (sample.coords, sample.values))))
    np.testing.assert_allclose(copied.params, reml(sample).params, rtol=1e-5)
    assert "20 that repeated" in copied.notes[0]
    with pytest.raises(ValueError, match="Leave the nugget free"):
        reml(layout("repeated"), fixed={"nugget": 0})


def test_skewed_values_draw_a_warning_only_from_a_method_that_ignores_them(sample):
    skewed = vs.Sample(sample.coords, np.exp(sample.values / 12))
    assert not reml(sample).notes
    assert not [note for note in reml(skewed).notes if "Gaussian" in note]
    assert "Errors widened for non-Gaussian values" in repr(reml(skewed))
    with pytest.warns(vs.VariostrapWarning, match="far from Gaussian"):
        vs.fit(vs.variogram(skewed), method="gls")


@pytest.mark.parametrize("method", ["gls", "reml"])
def test_saved_fits_keep_their_intervals_and_bootstraps_continue(tmp_path, method):
    fit = fitted(layout("repeated", n=120), model="matern", smoothness=0.8, method=method)
    vs.save(fit, tmp_path / "fit.nc", include_data=False)
    xr.testing.assert_identical(vs.load(tmp_path / "fit.nc").interval(0.8), fit.interval(0.8))
    vs.save(vs.bootstrap(fit, 20, rng=1), tmp_path / "boot.nc")
    longer = vs.load(tmp_path / "boot.nc").extend(550)
    xr.testing.assert_identical(longer.dataset, vs.bootstrap(fit, 550, rng=1).dataset)
