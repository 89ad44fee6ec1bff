"""gstat, GSTools and PyKrige predict with a fit what the kriging equations give for its curve."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import draw
from support import ROOT, field, run_r

TARGETS = np.array([[310.0, 420.0], [900.0, 150.0], [655.0, 800.0]])
STANDARDIZED = {
    "exponential": lambda u, nu: 1 - np.exp(-u),
    "spherical": lambda u, nu: np.where(u < 1, 1.5 * u - 0.5 * u**3, 1),
    "gaussian": lambda u, nu: 1 - np.exp(-(u**2)),
    "matern": lambda u, nu: 1 - 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u),
}
CASES = {
    "exponential": ({}, {}),
    "spherical": ({}, {"model": "spherical"}),
    "gaussian": ({}, {"model": "gaussian", "method": "reml"}),
    "rough": ({}, {"model": "matern", "smoothness": 0.15, "method": "reml"}),
    "smoothness": ({}, {"model": "matern", "smoothness": "estimate", "method": "reml"}),
    "direction": ({"ratio": 0.2, "phi": 300}, {"method": "reml", "anisotropic": True}),
    "no sill": ({"drift": 20}, {}),
    "no sill by REML": ({"drift": 40}, {"method": "reml"}),
    "nugget": ({}, {"model": "nugget"}),
}


@pytest.fixture(scope="module", params=CASES)
def fit(request):
    fault, options = CASES[request.param]
    drawn = draw(3, 120, **fault)
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])  # so that no direction is its own mirror image
    found = vs.fit(vs.variogram(vs.Sample(drawn.coords @ turn, drawn.values)), **options)
    assert found.params.isnull().any() or "no sill" not in request.param
    return found


def gamma(fit, first, second):
    """The fit's own curve between points, with the angle read as the manual defines it."""
    drawn = fit.dataset.curve.attrs
    axes = np.eye(2)
    if "anisotropy" in fit.dataset:
        angle, ratio = fit.anisotropy.estimate
        sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        axes = np.array([[sin, cos / ratio], [cos, -sin / ratio]])
    distance = cdist(first @ axes, second @ axes)
    nu = fit.dataset.attrs.get("fitted_smoothness", fit.dataset.attrs.get("smoothness"))
    standardized = STANDARDIZED.get(fit.dataset.model, STANDARDIZED["exponential"])
    u = np.maximum(distance / drawn["phi"], 1e-20)
    return np.where(distance > 0, drawn["nugget"] + drawn["partial_sill"] * standardized(u, nu), 0)


def ordinary_kriging(fit):
    sample = fit.variogram.sample
    n = len(sample)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = gamma(fit, sample.coords, sample.coords), 0
    right = np.vstack([gamma(fit, sample.coords, TARGETS), np.ones(len(TARGETS))])
    weights = np.linalg.solve(system, right)
    return sample.values @ weights[:n], (weights * right).sum(axis=0)


def test_gstools_and_pykrige(fit):
    import gstools
    from pykrige import OrdinaryKriging

    model, sample, data = fit.to_gstools(), fit.variogram.sample, fit.dataset
    np.testing.assert_allclose(model.variogram(data.h.values[1:]), data.curve[1:], rtol=1e-6)
    expected = ordinary_kriging(fit)
    krige = gstools.krige.Ordinary(model, sample.coords.T, sample.values, exact=True)
    values, variances = krige(TARGETS.T)
    np.testing.assert_allclose(values, expected[0], rtol=1e-4)
    np.testing.assert_allclose(variances, expected[1], rtol=1e-4, atol=1e-7 * model.sill)
    krige = OrdinaryKriging(*sample.coords.T, sample.values, model)
    np.testing.assert_allclose(krige.execute("points", *TARGETS.T), expected, rtol=1e-4)


def test_gstat(fit):
    data = fit.dataset
    angle = np.radians(fit.anisotropy.estimate["angle"]) if "anisotropy" in data else 0
    h = ", ".join(map(str, data.h.values[[1, 50, 200]]))
    x, y = (", ".join(map(str, axis)) for axis in TARGETS.T)
    code = (
        f"m <- {fit.to_gstat()}; new <- data.frame(x = c({x}), y = c({y})); "
        "out <- krige(z ~ 1, ~ x + y, d, new, m); "
        f"out$gamma <- variogramLine(m, dist_vector = c({h}), "
        f"dir = c({np.sin(angle)}, {np.cos(angle)}, 0))$gamma"
    )
    out = run_r("gstat", code, fit.variogram.sample)
    np.testing.assert_allclose(out.gamma, data.curve[[1, 50, 200]], rtol=1e-6)
    np.testing.assert_allclose(out[["var1.pred", "var1.var"]].T, ordinary_kriging(fit), rtol=1e-4)


def test_the_curve_outlasts_saving_and_an_open_one_is_cautioned(fit, tmp_path, recwarn):
    has_slices = fit.settings.has_a_free_shape  # too many to share for so few records
    vs.save(fit, tmp_path / "fit.nc", include_data=has_slices)
    recwarn.clear()
    assert vs.load(tmp_path / "fit.nc").to_gstat() == fit.to_gstat()
    is_open = fit.status != "ok" or (
        fit.dataset.method == "reml" and np.isinf(fit.interval().values).any()
    )
    assert any("do not determine" in str(one.message) for one in recwarn) == is_open


@pytest.mark.parametrize("hand_over", [vs.Fit.to_gstat, vs.Fit.to_gstools])
def test_degrees_are_cautioned(hand_over):
    table = vs.datasets.simulated_survey(200)
    degrees = pd.DataFrame({"e": table.x / 1e5, "n": 50 + table.y / 1e5, "z": table.birthweight})
    fit = vs.fit(vs.variogram(vs.Sample.from_frame(degrees, lon="e", lat="n", value="z")))
    with pytest.warns(vs.VariostrapWarning, match="not with degrees"):
        hand_over(fit)


def test_a_fit_from_an_earlier_release_is_handed_over():
    old = vs.load(ROOT / "tests/fixtures/reml-format-1.nc")
    model = old.to_gstools()
    np.testing.assert_allclose(model.variogram(old.dataset.h.values[1:]), old.dataset.curve[1:])


SHARED = {
    "least squares": {"method": "wls", "fixed": {"nugget": 0.5}},
    "no cluster effect": {"method": "reml", "cluster_effect": False},
    "cluster effect": {"method": "reml", "cluster_effect": True},
    "and a direction": {"method": "reml", "cluster_effect": True, "anisotropic": True},
    "that alone": {"method": "reml", "cluster_effect": True, "model": "nugget"},
    "studentized": {"method": "reml", "cluster_effect": True},
}


@pytest.fixture(scope="module", params=SHARED)
def of_villages(request):
    """A fit to villages of 1 to 8 records in any order, and the table of those."""
    rng = np.random.default_rng(2)
    centres = rng.uniform(0, 1000, (50, 2))
    village = rng.permutation(np.repeat(np.arange(50), rng.integers(1, 9, 50)))
    z = field(centres, rng, nugget=0.5, partial_sill=1, phi=300)[village]
    table = pd.DataFrame(centres[village], columns=["x", "y"])
    table["z"] = 20 + z + rng.normal(0, 0.8, len(z))
    residuals = "studentized" if request.param == "studentized" else "raw"
    sample = vs.adjust(table, "z ~ 1", x="x", y="y", residuals=residuals)
    return vs.fit(vs.variogram(sample), **SHARED[request.param]), table


def kriged_records(fit, table):
    """Solve the equations of all records. Two at one place differ by their own errors alone."""
    data, coords, n = fit.dataset, table[["x", "y"]].to_numpy(), len(table)
    individual = data.curve.nugget
    if "cluster_effect" in data.attrs:
        individual -= fit.cluster_effect.estimate.item()
        assert 0 < individual < 0.9 * data.curve.nugget
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = np.where(cdist(coords, coords) > 0, gamma(fit, coords, coords), individual)
    np.fill_diagonal(system, 0)
    right = np.vstack([gamma(fit, coords, TARGETS), np.ones(len(TARGETS))])
    weights = np.linalg.solve(system, right)
    scale = data.residual_scale**2 if data.residuals == "studentized" else 1
    return table.z.to_numpy() @ weights[:n], scale * (weights * right).sum(axis=0)


def test_gstools_kriges_the_site_means_as_the_equations_do_the_records(of_villages):
    import gstools

    fit, table = of_villages
    sites = fit.site_means()
    means = table.groupby(["x", "y"], sort=False).z.mean().reset_index()
    np.testing.assert_allclose(sites[["x", "y", "mean"]], means)
    kriging = gstools.krige.Ordinary(
        fit.to_gstools(), (sites.x, sites.y), sites["mean"], cond_err=sites.error_variance
    )
    np.testing.assert_allclose(kriging(TARGETS.T), kriged_records(fit, table), rtol=1e-6)


def test_gstat_kriges_shared_locations_with_the_weights_that_its_call_gives(of_villages):
    fit, table = of_villages
    model = fit.to_gstat()
    [(weights, added)] = re.findall(r"(weights=rep\(.*\)),\n.*add (\S+) to", model)
    x, y = (", ".join(map(str, axis)) for axis in TARGETS.T)
    code = (
        f"m <- {model}; new <- data.frame(x = c({x}), y = c({y})); "
        f"out <- krige(z ~ 1, ~ x + y, d, new, m, {weights}); "
        f"out$var1.var <- out$var1.var + {added}"
    )
    out = run_r("gstat", code, table)
    np.testing.assert_allclose(out[["var1.pred", "var1.var"]].T, kriged_records(fit, table), 1e-6)


def test_what_cannot_be_kriged_is_refused():
    import statsmodels.formula.api as smf

    sample = draw(1, 120, layout="sites")
    with pytest.raises(ValueError, match="nugget of 0"):
        vs.fit(vs.variogram(sample), method="wls", fixed={"nugget": 0}).to_gstat()
    table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)
    model = smf.wls("z ~ 1", table, weights=1 + np.arange(120) % 3).fit()
    with pytest.raises(ValueError, match="weighted regression"):
        vs.fit(vs.variogram(vs.adjust(table, model, x="x", y="y"))).site_means()
