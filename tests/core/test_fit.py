import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import least_squares

import variostrap as vs
from support import LAYOUTS, fitted, layout, run_r, shared
from variostrap.core.fit.least_squares import STATUSES, solve
from variostrap.core.numerics.models import BASIC, MODELS

H = np.linspace(30, 600, 10)
EXPONENTIAL = MODELS["exponential"]


def solved(gamma, fixed=None, h=H):
    solution = solve(np.array([gamma], float), h, 1 / H[None], EXPONENTIAL, fixed or {})
    return solution.theta[0], STATUSES[solution.code[0]]


@pytest.mark.parametrize(
    ("n_bins", "published"), [(10, [85206, 146428, 54.51]), (13, [88231, 145524, 62.86])]
)
def test_case_study(birth, n_bins, published):
    fit = fitted(birth, 800, n_bins)
    assert fit.status == "ok"
    np.testing.assert_allclose(fit.params[:3], published, rtol=0.002)


def test_birth_at_400_m_has_no_sill_and_no_huge_number(birth):
    fit = fitted(birth, 400, 13)
    assert fit.status == "no_sill"
    assert fit.params[1:].isnull().all()
    assert "greater longest distance" in " ".join(repr(fit).split())


def test_birth_losses_are_never_above_the_reference(birth):
    for row in pd.read_csv(shared("reference/birth_fits.csv")).itertuples():
        fit = fitted(birth, row.max_dist, row.n_bins)
        assert fit.loss <= row.loss * (1 + 1e-8)
        if not row.gstat_warned:
            assert fit.relative_bias == pytest.approx(row.relative_bias, rel=0.01)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_loss_is_never_above_gstat(kind, seed):
    sample = layout(kind, seed)
    code = """v <- variogram(z ~ 1, ~ x + y, d, cutoff = 500, width = 50)
        m <- fit.variogram(v, vgm(var(d$z), 'Exp', 500 / 3, 0))
        line <- variogramLine(m, dist_vector = v$dist)$gamma
        out <- data.frame(loss = sum(v$np / v$dist^2 * (v$gamma - line)^2))"""
    assert fitted(sample).loss <= run_r("gstat", code, sample).loss[0] * (1 + 1e-9)


@pytest.mark.parametrize("held", [(), *[(name,) for name in BASIC], BASIC[:2], BASIC[1:], BASIC])
def test_fit_is_as_good_as_a_general_optimizer(vario, held):
    guess = {"nugget": 45.0, "partial_sill": 55.0, "phi": 150.0}
    fit = vs.fit(vario, fixed={name: guess[name] for name in held})
    h, gamma, counts = (vario.dataset[name].values for name in ("distance", "gamma", "n_pairs"))
    start, free = np.array(list(guess.values())), [name not in held for name in BASIC]

    def residuals(values):
        theta = start.copy()
        theta[free] = values
        return np.sqrt(counts) / h * (gamma - theta[0] - theta[1] * (1 - np.exp(-h / theta[2])))

    best = start[free]
    if any(free):
        best = least_squares(residuals, best, bounds=(0, np.inf), ftol=1e-15, xtol=1e-15).x
    np.testing.assert_allclose(fit.params.values[:3][free], best, rtol=1e-4)
    assert fit.loss == pytest.approx((residuals(best) ** 2).sum(), rel=1e-8)
    assert all(fit.params.sel(parameter=name) == guess[name] for name in held)


@pytest.mark.parametrize("truth", [(60, 40, 200), (0, 5, 90), (1e-3, 1, 2000), (99, 1, 40)])
def test_exact_curves_are_recovered(truth):
    theta, status = solved(truth[0] + truth[1] * (1 - np.exp(-H / truth[2])))
    assert status == "ok"
    np.testing.assert_allclose(theta, truth, rtol=2e-5, atol=2e-5)


def test_statuses_of_known_shapes():
    assert solved(np.full(10, 5))[1] == "no_structure"
    assert solved(np.zeros(10))[1] == "no_structure"
    assert solved(10 - H / 600)[1] == "no_structure"
    assert solved(10 - H / 600, {"nugget": 0})[1] == "no_structure"
    assert solved(10 - H / 600, {"phi": 100})[1] == "no_structure"
    assert solved(1 + H)[1] == "no_sill"
    assert solved(H**2)[1] == "no_sill"
    assert solved([1, 6, *[5] * 8], h=np.r_[0, H[1:]])[1] == "short_range"


def test_derived_quantities(vario):
    fit = vs.fit(vario, fixed={"nugget": 60, "partial_sill": 40, "phi": 200})
    np.testing.assert_allclose(fit.params[3:], [100, 0.4, 415.89], rtol=1e-5)
    assert fit.relative_bias == pytest.approx(100 / vario.sample.values.var(ddof=1))
    # This model starts above 95% of its sill.
    assert EXPONENTIAL.all_parameters(np.array([99.0, 1, 200]))[5] == 0


def test_a_bin_of_zero_distances_gets_a_finite_weight():
    coords = np.repeat(layout("gridded").coords[:150], 2, axis=0)
    values = np.sin(coords / 90).sum(axis=1) + np.random.default_rng(0).normal(0, 0.5, 300)
    fit = fitted(vs.Sample(coords, values), 480, 12)
    assert fit.dataset.distance[0] == 0
    assert np.isfinite(fit.loss)
    assert fit.params[0] == pytest.approx(0.25, rel=0.35)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_row_order_does_not_matter(kind):
    sample = layout(kind)
    order = np.random.default_rng(1).permutation(len(sample))
    permuted = vs.Sample(sample.coords[order], sample.values[order])
    xr.testing.assert_identical(fitted(permuted).dataset, fitted(sample).dataset)


def test_compare_equals_single_fits(sample):
    comparison = vs.compare(sample, max_dist=[600, 800], n_bins=[2, 10, 13], fixed=None)
    data = comparison.dataset
    assert data.estimate.dims == ("max_dist", "n_bins", "parameter")
    single = fitted(sample, 800, 10)
    np.testing.assert_array_equal(data.estimate.sel(max_dist=800, n_bins=10), single.params)
    assert (data.status.sel(n_bins=2) == "failed").all()
    assert "Too few bins" in comparison.notes[0]
    with pytest.raises(ValueError, match="No combination"):
        vs.compare(sample, max_dist=600, n_bins=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_bins": 2}, "Too few bins"),
        ({"model": "Exp"}, "'exponential'"),
        ({"fixed": {"range": 3}}, "'phi'"),
        ({"fixed": {"phi": 0}}, "fixed phi"),
        ({"fixed": {"nugget": -1}}, "fixed nugget"),
        ({"fixed": 0}, "must be a dict"),
    ],
)
def test_bad_options(sample, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(sample, **options)


def test_a_misspelled_option_of_compare_is_named(sample):
    with pytest.raises(ValueError, match=r"'model', 'method'.*not 'modle'"):
        vs.compare(sample, modle="spherical")


def test_a_skipped_step_is_named(sample):
    with pytest.raises(ValueError, match=r"vs\.variogram"):
        vs.fit(sample)
