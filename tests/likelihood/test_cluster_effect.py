import numpy as np
import pandas as pd
import pytest
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import real_surveys
import variostrap as vs
from support import plain_reml, run_r
from survey_designs import clustered
from variostrap.core.numerics.models import MODELS
from variostrap.likelihood.deviance import Likelihood


def reml(sample, **options):
    return plain_reml(sample, **{"cluster_effect": True} | options)


def households(seed=0, places=70, cluster=0.4, field=0.5):
    """One to six records at each place, and a covariate of the person and one of the place."""
    rng = np.random.default_rng(seed)
    where = rng.uniform(0, 2000, (places, 2))
    place = np.repeat(np.arange(places), rng.integers(1, 7, places))
    covariance = field * np.exp(-cdist(where, where) / 300) + cluster * np.eye(places)
    level = np.linalg.cholesky(covariance) @ rng.standard_normal(places)
    table = pd.DataFrame(where[place], columns=["x", "y"]).assign(place=place)
    table["age"] = rng.normal(size=len(table))
    table["height"] = rng.normal(size=places)[place]
    table["z"] = level[place] + 0.3 * table.age + rng.normal(0, 0.6, len(table))
    return table


def adjusted(table):
    return vs.adjust(table, "z ~ age + height", x="x", y="y", residuals="raw")


class Textbook:
    """The restricted deviance from the whole covariance matrix."""

    def __init__(self, table):
        self.distances = cdist(table[["x", "y"]], table[["x", "y"]])
        self.design = np.column_stack([np.ones(len(table)), table.age, table.height])
        self.z = table.z.to_numpy()

    def covariance(self, individual, cluster, partial_sill, phi):
        field = partial_sill * np.exp(-self.distances / phi)
        return field + cluster * (self.distances == 0) + individual * np.eye(len(self.z))

    def deviance(self, *parameters):
        factor = cho_factor(self.covariance(*parameters))
        weighted = cho_solve(factor, self.design)
        information = self.design.T @ weighted
        rest = self.z - self.design @ np.linalg.solve(information, weighted.T @ self.z)
        logs = 2 * np.log(factor[0].diagonal()).sum() + np.linalg.slogdet(information)[1]
        return logs + rest @ cho_solve(factor, rest) + (len(rest) - 3) * np.log(2 * np.pi)

    def lowest(self, start, held=None, at=None):
        def deviance(logs):
            parameters = np.exp(logs)
            if held is not None:
                parameters[held] = at
            return self.deviance(*parameters)

        bounds = [(log - 12, log + 12) for log in np.log(start)]  # a wild step is singular
        return minimize(deviance, np.log(start), method="L-BFGS-B", bounds=bounds)


def parameters(fit):
    nugget, partial_sill, phi = fit.params.values[:3]
    cluster = fit.cluster_effect.estimate.item()
    return np.array([nugget - cluster, cluster, partial_sill, phi])


@pytest.fixture(scope="module")
def table():
    return households(2)


@pytest.fixture(scope="module")
def fit(table):
    return reml(adjusted(table))


def test_the_estimates_minimize_the_textbook_deviance(table, fit):
    found = Textbook(table).lowest([0.3, 0.3, 0.3, 200])
    np.testing.assert_allclose(parameters(fit), np.exp(found.x), rtol=0.01)
    assert fit.loss == pytest.approx(found.fun, abs=0.01)
    assert fit.dataset.aic == pytest.approx(found.fun + 2 * 7, abs=0.01)
    assert fit.cluster_effect.columns.tolist() == ["estimate", "lower", "upper"]


def test_the_coefficients_are_those_of_generalized_least_squares(table, fit):
    book = Textbook(table)
    weighted = np.linalg.solve(book.covariance(*parameters(fit)), book.design)
    covariance = np.linalg.inv(book.design.T @ weighted)
    np.testing.assert_allclose(fit.coefficients.estimate, covariance @ weighted.T @ book.z, 1e-4)
    np.testing.assert_allclose(fit.coefficients.se, np.sqrt(covariance.diagonal()), 1e-4)


def test_the_bounds_lie_where_the_profile_has_risen_by_the_limit(table, fit):
    book = Textbook(table)
    start = parameters(fit)
    for bound in filter(np.isfinite, fit.interval(plain=True).values[2]):
        assert book.lowest(start, 3, bound).fun - fit.loss == pytest.approx(3.84, abs=0.1)
    limit = 3.84 * fit.dataset.cluster_inflation.item()
    upper = fit.cluster_effect.upper.item()
    assert book.lowest(start, 1, upper).fun - fit.loss == pytest.approx(limit, abs=0.1)


def test_the_correlogram_has_the_effect_at_distance_0_alone(table, fit):
    book = Textbook(table)
    individual, cluster, partial_sill, phi = parameters(fit)
    variance = np.linalg.lstsq(book.design, book.z, rcond=None)[1].item() / (len(table) - 3)
    at_100 = individual + cluster + partial_sill * (1 - np.exp(-100 / phi))
    expected = 1 - np.array([individual, at_100]) / variance
    np.testing.assert_allclose(fit.correlogram([0, 100]).estimate, expected, atol=1e-3)


def test_blocks_agree_with_the_exact_likelihood():
    sample = adjusted(households(1, places=300))
    exact, blocks = reml(sample, factor="dense"), reml(sample, factor="vecchia")
    np.testing.assert_allclose(parameters(blocks), parameters(exact), rtol=0.05)
    np.testing.assert_allclose(blocks.cluster_effect, exact.cluster_effect, atol=0.02)
    np.testing.assert_allclose(blocks.correlogram(), exact.correlogram(), atol=0.01)


def test_simulated_fields_and_the_precision_have_the_models_covariance():
    table = households(2, places=15)
    coords = table[["x", "y"]].to_numpy()
    likelihood = Likelihood(coords, table.z.to_numpy(), None, MODELS["exponential"])
    density = likelihood.with_cluster(0.25).density
    expected = Textbook(table).covariance(0.6, 0.2, 0.2, 300)
    root = density.simulate(300, 0.2, np.eye(len(table)))
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-10)
    precision = density.precision(300, 0.2)
    np.testing.assert_allclose(precision.multiply(expected[0]), np.eye(len(table))[0], atol=1e-10)
    np.testing.assert_allclose(precision.diagonal, np.linalg.inv(expected).diagonal())


def test_without_a_field_it_is_nlmes_random_intercept(table):
    code = """m <- lme(z ~ age + height, d, ~ 1 | place); v <- as.numeric(VarCorr(m)[, 1])
        out <- data.frame(cluster = v[1], individual = v[2], loss = -2 * logLik(m)[1])"""
    expected = run_r("nlme", code, table).iloc[0]
    fit = reml(adjusted(table), model="nugget")
    np.testing.assert_allclose(parameters(fit)[:2], expected[["individual", "cluster"]], rtol=2e-3)
    assert fit.loss == pytest.approx(expected.loss, abs=0.01)


@pytest.mark.parametrize(
    ("name", "expected", "gain"),
    [
        ("gambia", [0.18955, 0.00871, 0.0261, 23_339], 3.11),
        ("ghana", [1.39938, 0.02878, 0.05542, 111_225], 1.52),
        ("moss", [0.02079, 0.08062, 0.31891, 11_136], 32.06),
    ],
)
def test_real_surveys_give_what_a_direct_search_does(name, expected, gain):
    sample = real_surveys.survey(name)
    fit = reml(sample)
    np.testing.assert_allclose(parameters(fit), expected, rtol=0.004)
    assert reml(sample, cluster_effect=False).loss - fit.loss == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("fixed", [{"nugget": 0.8}, {"phi": 300}, {"partial_sill": 0.5}])
def test_fixed_parameters_leave_the_effect_free(table, fixed):
    fit = reml(adjusted(table), fixed=fixed)
    assert fit.loss == pytest.approx(Textbook(table).deviance(*parameters(fit)), abs=0.03)
    estimate, lower, upper = fit.cluster_effect.iloc[0]
    assert lower < estimate < upper


def test_it_keeps_the_range_that_the_plain_model_loses():
    sample = clustered(0, 150, 5, 0.4, 0.5, 0.3).sample
    with pytest.warns(vs.VariostrapWarning, match="100% of the records share a location"):
        plain = reml(sample, cluster_effect=False)
    assert plain.interval().values[2, 1] < 400
    lower, upper = reml(sample).interval().values[2]
    assert lower < 400 < upper


def test_only_housemates_are_correlated():
    sample = clustered(1, 80, 4, 0.5, 0.5, 0).sample
    report = vs.report(sample, n_replicates=50, rng=1)
    assert "No distance is given" in report.text
    assert "All of that may be the locations' own" in report.text
    assert report.fit.interval().values[1, 0] == 0
    _, lower, upper = report.fit.correlogram(0).iloc[0]
    assert 0.3 < lower < 0.5 < upper < 0.7


def test_a_field_that_only_housemates_suggest_is_claimed_by_no_interval(small_batches):
    fit = reml(clustered(14, 30, 6, 0.5, 0.5, 0).sample)
    lower = {"parameter": "partial_sill", "bound": "lower"}
    assert fit.dataset.between_sites_p > 0.05
    assert fit.interval(plain=True).loc[lower] > 0
    assert fit.interval().loc[lower] == 0
    assert vs.bootstrap(fit, 20, rng=1).interval().loc[lower] == 0


def test_without_a_field_the_whole_share_is_the_locations_own():
    fit = reml(clustered(0, 5, 20, 0.5, 0.5, 0).sample, model="nugget")
    own = fit.findings.own_share
    np.testing.assert_allclose(own.numbers, fit.correlogram(0).iloc[0], atol=0.03)
    assert own.estimate == pytest.approx(fit.correlogram(0).estimate.item())


def test_a_report_has_it_from_a_fifth_of_the_records_on(table):
    report = vs.report(adjusted(table), n_replicates=50, rng=1)
    assert "the locations' own effects" in report.text.split("Methods")[0]
    assert "with a nugget and a cluster effect" in report.text
    unasked = vs.report(adjusted(table), n_replicates=50, rng=1, cluster_effect=False)
    assert not hasattr(unasked.fit, "cluster_effect")

    singles = households(3, places=100).drop_duplicates("place")
    for revisits, has_it in {11: False, 12: True}.items():  # 22 of 111, and 24 of 112
        again = singles[:revisits].assign(z=singles.z[:revisits] + np.arange(1, revisits + 1) / 9)
        report = vs.report(adjusted(pd.concat([singles, again])), n_replicates=50, rng=1)
        assert hasattr(report.fit, "cluster_effect") == has_it


def test_without_shared_locations_it_is_left_out_and_bad_options_are_refused(sample, vario):
    with pytest.warns(vs.VariostrapWarning, match="was left out.*cluster="):
        reml(sample)
    with pytest.raises(ValueError, match='method="reml" only'):
        vs.fit(vario, cluster_effect=True)
    with pytest.raises(ValueError, match="True or False"):
        reml(sample, cluster_effect="village")


def test_its_bootstrap_draws_and_refits_the_effect(table, fit):
    boot = vs.bootstrap(fit, 200, rng=1)
    nugget = boot.dataset.unfiltered.sel(parameter="nugget").median()
    assert nugget == pytest.approx(fit.params.loc["nugget"].item(), rel=0.2)
    assert nugget > 1.5 * parameters(fit)[0]

    replicates = boot.replicator.resampler.values(0)
    coords = boot.replicator.resampler.fitter.shaped.base.density.sites
    within = np.square(coords.contrasts(replicates)).mean()
    assert within == pytest.approx(parameters(fit)[0], rel=0.2)


@pytest.mark.parametrize("include_data", [True, False])
def test_it_is_saved(fit, tmp_path, include_data):
    vs.save(fit, tmp_path / "fit.nc", include_data=include_data)
    loaded = vs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.cluster_effect, fit.cluster_effect)
