"""REML with covariates, in villages, and on values that are not Gaussian."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

import variostrap as vs
from support import field, fitted, layout, run_r, shared
from variostrap.core.numerics.models import MODELS
from variostrap.core.numerics.points import spatial_order
from variostrap.likelihood import block_vecchia
from variostrap.study.fields import OUTCOMES

FORMULA = "z ~ age + smooth + group"


def reml(sample, **options):
    return fitted(
        sample, method="reml", **{"model": "exponential", "cluster_effect": False} | options
    )


def words(result):
    return " ".join(repr(result).split())


def survey(seed=0, n=200, size=1500, phi=120):
    rng = np.random.default_rng(seed)
    x, y = (coords := rng.uniform(0, size, (n, 2))).T
    smooth = np.sin(coords @ rng.normal(0, 4 / size, 2) + rng.uniform(0, 6)) + x / size
    frame = pd.DataFrame({"x": x, "y": y, "age": rng.normal(40, 9, n), "smooth": smooth})
    frame["group"] = rng.choice(["a", "b", "c"], n)
    mean = 0.3 * frame.age + 5 * smooth + 4 * (frame.group == "b")
    return frame.assign(z=mean + field(coords, rng, phi=phi))


def adjusted(frame, model=FORMULA, residuals="raw"):
    return vs.adjust(frame, model, x="x", y="y", residuals=residuals)


@pytest.fixture(scope="module")
def joint():
    return reml(adjusted(survey()))


@pytest.fixture(scope="module")
def moss():
    table = vs.read_table(shared("data/moss.rda"))
    frame = pd.DataFrame(table[["log_Zn", "log_dist2road"]])
    frame[["x", "y"]] = [(p.x, p.y) for p in table["geometry"]]
    return vs.variogram(adjusted(frame, "log_Zn ~ log_dist2road"))


def test_moss_matches_spmodel(moss):
    fit = vs.fit(moss, method="reml", model="exponential", cluster_effect=False)
    np.testing.assert_allclose(fit.params[:3], [0.07897, 0.35953, 8237], rtol=0.03)
    expected = [[9.76825, 0.25216], [-0.56287, 0.02013]]
    np.testing.assert_allclose(fit.coefficients[["estimate", "se"]], expected, rtol=0.01)
    assert fit.loss == pytest.approx(367.196, abs=0.02)


def test_wls_cautions_about_patterned_covariates_only(moss):
    assert "spatial pattern of their own" in words(vs.fit(moss, method="wls"))
    assert "spatial pattern" not in words(fitted(adjusted(survey(), "z ~ age + group")))


@pytest.mark.parametrize("factor", ["dense", "vecchia"])
def test_factors_and_missing_rows_agree_with_nlme(factor):
    frame = survey(1, 240)
    frame.loc[::17, "age"], frame.loc[5::31, "x"], frame.loc[3::40, "z"] = np.nan, np.nan, np.nan
    code = f"""m <- gls({FORMULA}, na.omit(d), corExp(c(100, 0.3), ~ x + y, nugget = TRUE))
        p <- coef(m$modelStruct$corStruct, unconstrained = FALSE); t <- summary(m)$tTable
        out <- data.frame(b = t[, 1], se = t[, 2], phi = p[1], rsv = 1 - p[2], sill = m$sigma^2,
            loss = -2 * logLik(m)[1], aic = AIC(m), row.names = NULL)"""
    expected, fit = run_r("nlme", code, frame), reml(adjusted(frame), factor=factor)
    tolerance = 2e-3 if factor == "dense" else 0.02
    names = ["phi", "rsv", "sill"]
    np.testing.assert_allclose(fit.params.sel(parameter=names), expected[names].iloc[0], tolerance)
    np.testing.assert_allclose(fit.coefficients.estimate, expected.b, tolerance)
    np.testing.assert_allclose(fit.coefficients.se, expected.se, tolerance)
    assert (fit.loss, fit.dataset.aic) == pytest.approx(expected[["loss", "aic"]].iloc[0], abs=0.02)


def test_studentized_residuals_only_change_the_scale(joint):
    ols, default = (
        smf.ols(FORMULA, survey()).fit(),
        reml(adjusted(survey(), residuals="studentized")),
    )
    scale = [ols.scale, ols.scale, 1, ols.scale, 1, 1]
    np.testing.assert_allclose(default.params * scale, joint.params, rtol=1e-5)
    pd.testing.assert_frame_equal(default.coefficients, joint.coefficients, rtol=1e-4)
    assert default.loss == pytest.approx(joint.loss)
    np.testing.assert_allclose(joint.variogram.sample.values, ols.resid)
    for name, column in (("ols_coefficient", ols.params), ("ols_se", ols.bse)):
        np.testing.assert_allclose(joint.dataset[name], column[joint.coefficients.index])
    assert "OLS estimate" in joint._repr_html_()
    assert "only with the same covariates" in words(joint)


def test_a_category_of_one_goes_with_its_row(joint):
    frame = survey()
    frame.loc[0, "group"] = "A rare one"
    alone, without = reml(adjusted(frame)), reml(adjusted(frame[1:]))
    np.testing.assert_allclose(alone.params, without.params, rtol=1e-5)


def test_statsmodels_models_say_what_happens():
    frame = survey().assign(w=lambda f: 1 + (f.group == "a"))
    weighted = adjusted(frame, smf.wls("z ~ age", frame, weights=frame.w).fit())
    assert "taken as precisions" in weighted.notes[0]
    root = np.sqrt(frame.w)
    by_hand = adjusted(
        frame.assign(z=frame.z * root, age=frame.age * root, w=root), "z ~ 0 + w + age"
    )
    np.testing.assert_allclose(reml(weighted).coefficients, reml(by_hand).coefficients, rtol=1e-4)
    mixed = smf.mixedlm("z ~ age", frame, groups="group").fit()
    sample = adjusted(frame, mixed)
    np.testing.assert_allclose(sample.values, mixed.resid)
    assert "plain data" in sample.notes[0]
    assert reml(sample).coefficients.index.tolist() == ["Intercept"]


@pytest.mark.slow
def test_a_smooth_covariates_interval_holds_its_level():
    covered = []
    for seed in range(300):
        fit = reml(adjusted(survey(seed, phi=200), "z ~ age + smooth"))
        row, data = fit.coefficients.loc["smooth"], fit.dataset.sel(term="smooth")
        covered.append(
            [row.lower < 5 < row.upper, abs(data.ols_coefficient - 5) < 1.97 * data.ols_se]
        )
    joint, ordinary = np.mean(covered, axis=0)
    print(f"REML covers {joint:.1%}, and least squares {ordinary:.1%}")
    assert 0.92 <= joint <= 0.98
    assert ordinary < 0.7


@pytest.mark.parametrize("method", ["wls", "reml"])
def test_each_replicate_repeats_the_regression(method):
    frame = survey()
    frame = frame.iloc[spatial_order(frame[["x", "y"]].to_numpy(), frame.z.to_numpy())]
    raw, studentized = (
        vs.bootstrap(fitted(adjusted(frame, residuals=kind), method=method), 20, rng=1)
        for kind in ("raw", "studentized")
    )
    design = raw.fit.variogram.sample.dataset.design.values
    resampler = raw.replicator.resampler
    residuals = resampler.regress(resampler.values(0))
    np.testing.assert_allclose(design.T @ residuals, 0, atol=1e-7)
    refit, errors = (
        studentized.replicator.resampler.regress,
        np.sin(np.arange(200.0))[:, None],
    )
    expected = adjusted(frame.assign(z=errors), residuals="studentized").values
    np.testing.assert_allclose(refit(errors)[:, 0], expected, rtol=2e-3)
    assert studentized.dataset["variance"].std() < 0.01
    egocor = vs.bootstrap(fitted(studentized.fit.variogram.sample), 20, compat="egocor", rng=1)
    assert egocor.dataset["variance"].std() > 0.05


def test_covariates_are_saved_only_with_the_data(joint, tmp_path):
    vs.save(joint, path := tmp_path / "fit.nc")
    again = reml(vs.load(path).variogram.sample)
    xr.testing.assert_identical(again.dataset, joint.dataset)
    vs.save(joint, path, include_data=False)
    pd.testing.assert_frame_equal(vs.load(path).coefficients, joint.coefficients)
    assert vs.load(path)._repr_html_() == joint._repr_html_()
    for data in xr.open_groups(path).values():
        assert 200 not in data.sizes.values()
        data.close()


def exact_profile(sample, phi):
    """The lowest deviance at this phi, from the eigenvalues of all the records."""
    roots, vectors = np.linalg.eigh(np.exp(-cdist(sample.coords, sample.coords) / phi))
    one, z, n = vectors.sum(axis=0), vectors.T @ sample.values, len(sample)

    def deviance(rsv):
        w = 1 / (1 - rsv + rsv * roots)
        square = w @ z**2 - (w @ (one * z)) ** 2 / (w @ one**2)
        logs = np.log(w @ one**2) - np.log(w).sum()
        return logs + (n - 1) * (np.log(2 * np.pi * square / (n - 1)) + 1)

    return minimize_scalar(deviance, bounds=(0, 1 - 1e-7), options={"xatol": 1e-7}).fun


def villages(jitter, sites=70, people=30):
    rng = np.random.default_rng(1001)
    centres = rng.uniform(0, 1000, (sites, 2))
    root = np.linalg.cholesky(0.3 * np.exp(-cdist(centres, centres) / 300))
    values = (root @ np.random.default_rng(2).normal(size=sites)).repeat(people)
    values += 0.7**0.5 * np.random.default_rng(2).normal(size=sites * people)
    return vs.Sample(rng.normal(centres.repeat(people, 0), jitter), values)


def test_villages_are_exact_and_give_a_lower_bound():
    fit = reml(villages(0))
    assert fit.params[2] == pytest.approx(674, rel=0.03)  # the likelihood is all but flat there
    lower, upper = fit.interval(plain=True).values[2]
    assert exact_profile(villages(0), lower) - fit.loss == pytest.approx(3.84, abs=0.05)
    assert upper == np.inf
    assert "only a lower bound for the distance" in words(fit)
    assert fit.summary().loc["fading_distance"].isna().tolist() == [True, False, False]
    assert "determined" not in fit.status.message


@pytest.mark.parametrize("checks", ["exact", "knots"])
@pytest.mark.parametrize("kind", ["households", "long range"])
def test_blocks_put_the_bounds_where_the_exact_likelihood_does(kind, checks, monkeypatch):
    if checks == "knots":
        monkeypatch.setattr(block_vecchia, "_ANCHORED_EXACTLY_UP_TO", 0)
    sample = villages(3, 50, 24)
    if kind == "long range":
        sample = vs.datasets.simulated_field(1200, phi=900, rng=3)
    fit = reml(sample)
    assert fit.dataset.likelihood_factor == "vecchia"
    best = exact_profile(sample, fit.params.values[2])
    assert fit.loss == pytest.approx(best, abs=0.3)
    for bound in filter(np.isfinite, fit.interval(plain=True).values[2]):
        assert exact_profile(sample, bound) - best == pytest.approx(3.84, abs=0.5)


def test_the_band_is_the_profile_of_the_curve():
    sample = layout("repeated", seed=1, n=150)
    fit = reml(sample)
    band = fit.band(0.9, plain=True)
    np.testing.assert_allclose(band[0], fit.interval(0.9, plain=True)[0])
    np.testing.assert_allclose(fit.band()[0], fit.interval()[0])
    distance, best = cdist(sample.coords, sample.coords), np.inf
    for phi in np.geomspace(20, 2000, 40):
        for rsv in np.linspace(0.4, 0.98, 40):
            sill = band.sel(h=100, bound="upper").item() / (1 - rsv * np.exp(-100 / phi))
            factor = cho_factor(sill * (rsv * np.exp(-distance / phi) + (1 - rsv) * np.eye(150)))
            weights = cho_solve(factor, np.ones(150))
            rest = sample.values - weights @ sample.values / weights.sum()
            logs = 2 * np.log(factor[0].diagonal()).sum() + np.log(weights.sum())
            best = min(best, logs + 149 * np.log(2 * np.pi) + rest @ cho_solve(factor, rest))
    assert best - fit.loss == pytest.approx(2.706, abs=0.1)
    assert "95% band" in fit.figure().axes[0].get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match=r"vs\.bootstrap\(fit\)\.band"):
        fitted(sample).band()


def test_noise_is_called_noise(sample):
    fit = reml(vs.Sample(sample.coords, np.random.default_rng(4).normal(size=400)))
    assert words(fit).count("structure is inconclusive") == 1
    assert "do not report the estimate" in fit.to_frame().to_csv()


def test_without_structure_the_widening_is_the_kurtosis(sample):
    """The variance of a sample variance is (kurtosis - 1) / n, not 2 / n."""
    z = np.random.default_rng(0).standard_t(5, 400)
    data = reml(vs.Sample(sample.coords, z), model="nugget").dataset
    kurtosis = np.mean((z - z.mean()) ** 4) / z.var() ** 2
    assert (data.se[0] / data.plain_se[0]) ** 2 == pytest.approx((kurtosis - 1) / 2, rel=0.25)
    assert kurtosis > 4


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_every_outcome_has_the_true_variogram(outcome):
    rng, x = np.random.default_rng(0), np.arange(2000).repeat(3) * 1e5 + np.tile([0, 0, 200], 2000)
    arguments = np.column_stack([x, 0 * x]), MODELS["exponential"], np.array([60.0, 40, 200]), rng
    here, again, there = np.reshape([OUTCOMES[outcome](*arguments) for _ in range(25)], (-1, 3)).T
    gammas = [np.mean((here - other) ** 2) / 2 for other in (again, there)]
    np.testing.assert_allclose([*gammas, here.var()], [60, 100 - 40 / np.e, 100], rtol=0.04)


def test_a_rare_outcome_keeps_a_sensible_bound_on_its_nugget():
    frame = vs.datasets.simulated_survey(1000)
    frame["low"] = 1 * (frame.birthweight < frame.birthweight.quantile(0.03))
    fit = reml(adjusted(frame, "low ~ bmi + datediff"))
    assert 0.03 * 0.97 < fit.interval().values[0, 1] < 0.06
    assert "logarithm" not in words(fit)


def test_a_lost_reference_category_is_replaced_by_name():
    frame = survey()
    frame.loc[frame.group == "a", "x"] = np.nan
    found, expected = reml(adjusted(frame)), reml(adjusted(frame[frame.group != "a"]))
    pd.testing.assert_frame_equal(found.coefficients, expected.coefficients, rtol=1e-4)
    assert "group[T.c] follows from" in adjusted(frame, smf.ols(FORMULA, frame).fit()).notes[0]


def test_rows_without_a_location_do_not_change_the_replicates_scale():
    frame = survey()
    frame.loc[:39, "x"], frame.loc[:39, "z"] = np.nan, frame.z[:40] + np.resize([30, -30], 40)
    sample = adjusted(frame, smf.ols(FORMULA, frame).fit(), residuals="studentized")
    drawn = vs.bootstrap(fitted(sample), 100, rng=1).dataset
    assert drawn["variance"].mean() == pytest.approx(drawn.sample_variance, rel=0.02)
    assert drawn.sample_variance < 0.6


def test_a_risk_difference_gets_a_robust_error():
    row = np.arange(200)
    frame = survey().assign(
        e=1 * (row < 20), z=1 * ((row < 20) & (row % 2 == 0) | (row % 40 == 39))
    )
    expected = smf.ols("z ~ e", frame).fit(cov_type="HC1").bse.e
    assert reml(adjusted(frame, "z ~ e")).coefficients.se.e == pytest.approx(expected, rel=0.1)


def test_a_villages_outcome_goes_with_its_mean_covariates():
    sites = survey(n=60)
    people = sites.loc[sites.index.repeat(2)].reset_index(drop=True)
    people["age"] += np.resize([5, -5], 120)
    found, expected = (reml(adjusted(frame, "z ~ age")) for frame in (people, sites))
    np.testing.assert_allclose(found.coefficients, expected.coefficients, rtol=1e-4)


def test_a_fixed_nugget_does_not_make_structure_of_noise(sample):
    noise = vs.Sample(sample.coords[:200], np.random.default_rng(4).normal(size=200))
    assert "is inconclusive" in words(reml(noise, fixed={"nugget": 0}))


def test_cases_that_are_all_in_one_village_are_not_called_independent():
    rng, village = np.random.default_rng(1), np.arange(150) % 10
    coords = rng.uniform(0, 5000, (10, 2))[village] + rng.normal(0, 20, (150, 2))
    report = vs.report(vs.Sample(coords, village == 0, unit="m"), rng=1, n_replicates=100)
    assert report.fit.interval().sel(parameter="rsv", bound="lower") > 0.5
    assert report.text.startswith("There is clear evidence of spatial structure")
    assert "at least 0%" not in report.text


@pytest.mark.parametrize("unit", [1, 1e-3, 50])
def test_the_unit_of_the_weights_does_not_matter(unit):
    frame = survey().assign(w=np.resize([0.2, 0.8, 2], 200))
    fit = reml(adjusted(frame, smf.wls("z ~ age", frame, weights=frame.w * unit).fit()))
    root = np.sqrt(frame.w / frame.w.mean())
    by_hand = frame.assign(z=frame.z * root, age=frame.age * root, w=root)
    np.testing.assert_allclose(fit.params, reml(adjusted(by_hand, "z ~ 0 + w + age")).params, 1e-4)


def test_the_widening_stays_sane_when_the_range_runs_off_the_table():
    rng = np.random.default_rng(3)
    coords = rng.uniform(0, 400, (500, 2))
    values = np.exp(0.15 * (field(coords, rng, 1, 300, 1e5) + coords[:, 0] / 150))
    fit = reml(vs.Sample(coords, values + rng.gamma(2, 0.1, 500)))
    assert fit.interval().values[2, 1] == np.inf
    assert fit.dataset.inflation.values[:, 0].max() < 5
    assert fit.interval().values[4, 0] > 0.7 * fit.interval(plain=True).values[4, 0] > 0.1


def test_a_range_is_open_where_the_exact_deviance_is_flat():
    """Close points on a smooth surface leave no room for the trace of nugget that ends a table."""
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 1e5, (60, 2)).repeat(5, axis=0) + rng.normal(0, 10, (300, 2))
    root = np.linalg.cholesky(np.exp(-((cdist(coords, coords) / 1e6) ** 1.2)))
    sample = vs.Sample(coords, root @ rng.standard_normal(300))
    fit = reml(sample)
    assert fit.interval().values[2, 1] == np.inf

    def without_nugget(phi):
        factor = cho_factor(np.exp(-cdist(coords, coords) / phi))
        weights = cho_solve(factor, np.ones(300))
        rest = sample.values - weights @ sample.values / weights.sum()
        logs = 2 * np.log(factor[0].diagonal()).sum() + np.log(weights.sum())
        return logs + 299 * (np.log(2 * np.pi * (rest @ cho_solve(factor, rest)) / 299) + 1)

    assert without_nugget(4e6) - fit.loss < 0.1
    lower = fit.interval(plain=True).values[2, 0]
    assert without_nugget(lower) - fit.loss == pytest.approx(3.84, abs=0.1)


@pytest.mark.parametrize("seed", [0, 19])
def test_bounds_do_not_jump_with_the_level(seed):
    fit = vs.fit(vs.variogram(vs.datasets.simulated_field(200, size=2200, rng=seed)), method="reml")
    levels = 1 - np.geomspace(0.2, 0.0005, 25)
    lower = np.array([fit.interval(level).values[4, 0] for level in levels])
    assert (np.diff(lower) <= 1e-3).all()
    assert np.abs(np.diff(lower)).max() < 0.05
    if seed == 0:  # the likelihood ratio is 37
        assert fit.interval(0.9991).values[4, 0] == pytest.approx(0.16, abs=0.01)
