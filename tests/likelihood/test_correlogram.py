"""The correlation of two records within the study area."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.stats import chi2

import real_surveys
import variostrap as vs
from scenarios import draw
from support import ROOT, field, layout
from support import plain_reml as reml


def by_definition(variance, distances, nugget, partial_sill, phi):
    return 1 - (nugget + partial_sill * (1 - np.exp(-np.asarray(distances) / phi))) / variance


@pytest.mark.parametrize("kind", ["clustered", "gridded", "repeated"])
def test_it_is_one_minus_gamma_over_the_sample_variance(kind):
    sample = layout(kind, n=200)
    fit = reml(sample)
    table = fit.correlogram()
    apart = squareform(pdist(np.unique(sample.coords, axis=0)))
    assert table.index[0] == 0
    assert table.index[1] == pytest.approx(np.median(np.sort(apart, axis=1)[:, 1]))
    assert table.index.is_monotonic_increasing
    assert [f"{h:e}"[1:8] for h in table.index[2:]] == [".000000"] * 2
    expected = by_definition(sample.values.var(ddof=1), table.index, *fit.params.values[:3])
    np.testing.assert_allclose(table.estimate, expected, atol=2e-4)
    assert list(table.columns) == ["estimate", "lower", "upper"]


def exact_bounds(fit, at, level):
    """Search the methods page's formula on a fine mesh, with a dense likelihood."""
    sample = fit.variogram.sample
    z = sample.values
    n = len(z)
    log_ratio = np.linspace(-6, 12, 1500)[:, None]
    deviance, individual, semivariance = [], [], []
    for phi in np.geomspace(20, 60_000, 150):
        eigenvalues, vectors = np.linalg.eigh(np.exp(-cdist(sample.coords, sample.coords) / phi))
        variances = 1 + np.exp(log_ratio) * eigenvalues
        ones, values = vectors.sum(axis=0), z @ vectors
        weight = (ones**2 / variances).sum(axis=1)
        rss = (values**2 / variances).sum(axis=1) - (ones * values / variances).sum(
            axis=1
        ) ** 2 / weight
        deviance.append((n - 1) * np.log(rss) + np.log(variances).sum(axis=1) + np.log(weight))
        individual.append(rss / (n - 1) / z.var(ddof=1))
        semivariance.append(individual[-1] * (1 - np.exp(log_ratio[:, 0]) * np.expm1(-at / phi)))
    deviance, u, v = map(np.ravel, (deviance, individual, semivariance))

    inflation = np.interp(at, fit.dataset.correlogram_distance, fit.dataset.correlogram_inflation)
    weight = np.sqrt(np.abs(1 - u * np.minimum(v, 1)))

    def room(correlation):
        """Return how far the best curve that has this correlation lies within its limit."""
        delta = np.clip(np.log((1 - correlation) / v) / weight, -20, 20)
        cost = deviance - deviance.min() + (n - 1) * (delta + np.expm1(-delta))
        tapered = np.interp(correlation, [0, estimate], [1, inflation])
        return tapered * chi2.ppf(level, 1) - cost.min()

    estimate = 1 - v[deviance.argmin()]
    return [brentq(room, estimate, end) if room(end) < 0 else end for end in (0, 0.9999)]


def test_its_bounds_are_those_of_a_dense_search():
    fit = reml(layout("clustered", n=150))
    found = fit.correlogram(60, level=0.9).iloc[0]
    np.testing.assert_allclose(found[1:], exact_bounds(fit, 60, 0.9), atol=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_so_are_widened_ones(seed):
    fit = reml(draw(seed, 150, rsv=0.9, phi=300, values="skewed"))
    found = fit.correlogram().iloc[0]
    np.testing.assert_allclose(found[1:], exact_bounds(fit, 0, 0.95), atol=0.005)


def test_a_strip_with_a_slope_across_it_gets_the_correlation_of_its_own_pairs():
    """The model's mean over all pairs is far from the sample's variance here."""
    places = 50.0 * np.indices((60, 5)).reshape(2, -1).T
    z = field(places, np.random.default_rng(0), 0.02, 1, 300) + places[:, 1] / 100
    is_near = pdist(places) < 51
    own = 1 - pdist(z[:, None], "sqeuclidean")[is_near].mean() / 2 / z.var(ddof=1)
    estimate, lower, upper = reml(vs.Sample(places, z)).correlogram(50).iloc[0]
    assert estimate == pytest.approx(own, abs=0.04)
    assert lower < 0.83 < upper < lower + 0.1  # the true correlation


def test_a_fixed_nugget_leaves_the_error_of_the_variance():
    sample = draw(1, 200)
    estimate, lower, upper = reml(sample, fixed={"nugget": 0.3}).correlogram(0).iloc[0]
    assert estimate == pytest.approx(1 - 0.3 / sample.values.var(ddof=1))
    error = (1 - estimate) * np.sqrt(2 * (1 - estimate**2) / 199)
    assert upper - lower == pytest.approx(2 * 1.96 * error, rel=0.05)


def test_it_is_there_whatever_the_status():
    noise = draw(4, 200, rsv=0)
    fits = [reml(noise), reml(draw(4, 200, rsv=0, drift=6)), reml(noise, model="nugget")]
    fits += [reml(draw(seed, 120, rsv=0)) for seed in range(6)]
    assert {"no_sill", "no_structure"} <= {fit.status for fit in fits}
    for fit in fits:
        table = fit.correlogram()
        assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()
        assert table.abs().max(axis=None) <= 1
    _, lower, upper = fits[0].correlogram().iloc[1]
    assert lower <= 0 < upper < 0.25
    assert fits[1].correlogram().lower.iloc[1] > 0.2
    assert (fits[2].correlogram() == 0).all(axis=None)


def test_across_a_continent_and_with_covariates():
    rng, sample = np.random.default_rng(0), draw(1, 200)
    lon, lat = (sample.coords / 50 + [0, 20]).T
    age = rng.normal(size=200)
    table = pd.DataFrame({"lon": lon, "lat": lat, "age": age, "z": sample.values + 3 * age})
    fit = reml(vs.adjust(table, "z ~ age", lon="lon", lat="lat"))
    variance = fit.variogram.sample.values.var(ddof=2)
    found = fit.correlogram([0, 2e5])
    expected = by_definition(variance, found.index, *fit.params.values[:3])
    np.testing.assert_allclose(found.estimate, expected, atol=2e-4)


def test_it_runs_along_the_longest_range():
    sample = draw(1, 250, ratio=0.3, phi=300)
    fit = reml(sample, anisotropic=True)
    found = fit.correlogram([0, 100, 300])
    expected = by_definition(sample.values.var(ddof=1), found.index, *fit.params.values[:3])
    np.testing.assert_allclose(found.estimate, expected, atol=2e-4)
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()


def test_it_is_saved_without_the_data(tmp_path):
    fit = reml(draw(1, 150))
    vs.save(fit, tmp_path / "fit.nc", include_data=False)
    found = vs.load(tmp_path / "fit.nc").correlogram([7, 77], level=0.8)
    pd.testing.assert_frame_equal(found, fit.correlogram([7, 77], level=0.8))


def test_refusals(fit):
    with pytest.raises(ValueError, match='method="reml"'):
        fit.correlogram()
    with pytest.raises(ValueError, match="Repeat the fit from the data"):
        vs.load(ROOT / "tests/fixtures/contrast-format-3.nc").correlogram()
    good = reml(draw(1, 100))
    for distances in ([-1], [np.nan], [], "far"):
        with pytest.raises(ValueError, match="istance"):
            good.correlogram(distances)
    with pytest.raises(ValueError, match="level"):
        good.correlogram(level=95)


# From an independent calculation: the neighbour distance, the correlation there, and c(0).
REFERENCE = {
    "birth": (141.4, 0.073, 0.231),
    "birth_adjusted": (141.4, 0.061, 0.166),
    "calcium": (49.0, 0.570, 0.838),
    "gambia": (3475, 0.070, 0.116),
    "sulfate": (124_556, 0.849, 0.885),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_real_surveys_match_their_reference(name):
    distance, neighbours, share = REFERENCE[name]
    sample = real_surveys.survey(name)
    exact = reml(sample, factor="dense").correlogram([distance, 0]).estimate
    np.testing.assert_allclose(exact, [neighbours, share], atol=0.005)

    by_default = reml(sample)
    assert by_default.correlogram().index[1] == pytest.approx(distance, rel=0.02)
    np.testing.assert_allclose(by_default.correlogram([distance, 0]).estimate, exact, atol=0.005)


@pytest.mark.slow
def test_a_real_survey_with_structure_gets_a_correlation_above_zero():
    assert len(real_surveys.SURVEYS) == 13
    for name in real_surveys.SURVEYS:
        fit = reml(real_surveys.survey(name))
        estimate, lower, upper = fit.correlogram().iloc[1]
        assert -0.05 < lower < estimate <= upper < 1, name
        assert (lower > 0) == (fit.dataset.structure_p <= 0.05), name
        if name == "trees":
            assert fit.interval().values[4, 0] > 0.1
        if name == "magnetic":
            assert fit.interval().values[2, 1] == np.inf
