"""The correlation of two records within the study area."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist, pdist, squareform

import real_surveys
import variostrap as vs
from scenarios import along_axes, draw
from support import ROOT, layout
from support import plain_reml as reml
from variostrap.likelihood.surface import TOLERANCE


def by_definition(coords, distances, nugget, partial_sill, phi):
    def gamma(h):
        return nugget + partial_sill * (1 - np.exp(-h / phi))

    return 1 - gamma(np.asarray(distances)) / gamma(pdist(coords)).mean()


@pytest.mark.parametrize("kind", ["clustered", "gridded", "repeated"])
def test_it_is_one_minus_gamma_over_its_mean(kind):
    sample = layout(kind, n=200)
    fit = reml(sample)
    table = fit.correlogram()
    apart = squareform(pdist(np.unique(sample.coords, axis=0)))
    assert table.index[0] == 0
    assert table.index[1] == pytest.approx(np.median(np.sort(apart, axis=1)[:, 1]))
    assert table.index.is_monotonic_increasing
    assert [f"{h:e}"[1:8] for h in table.index[2:]] == [".000000"] * 2
    expected = by_definition(sample.coords, table.index, *fit.params.values[:3])
    np.testing.assert_allclose(table.estimate, expected, atol=2e-4)
    assert list(table.columns) == ["estimate", "lower", "upper"]
    assert table.estimate.iloc[0] <= fit.params.values[4]


def exact_deviance_difference(fit, at, value):
    """How far the deviance rises if the correlogram is held at a value, at the distance `at`."""
    sample = fit.variogram.sample
    distance = cdist(sample.coords, sample.coords)
    z = sample.values
    n = len(z)

    def deviance(log_phi):
        correlation = np.exp(-distance / np.exp(log_phi))
        mean = (correlation.sum() - n) / (n * (n - 1))
        rsv = value / (np.exp(-at / np.exp(log_phi)) - mean * (1 - value))
        if not 0 < rsv < 1:
            return 1e6 - log_phi
        factor = cho_factor(rsv * correlation + (1 - rsv) * np.eye(n))
        weights = cho_solve(factor, np.ones(n))
        rest = z - weights @ z / weights.sum()
        logs = 2 * np.log(factor[0].diagonal()).sum() + np.log(weights.sum())
        sill = rest @ cho_solve(factor, rest) / (n - 1)
        return logs + (n - 1) * (np.log(2 * np.pi * sill) + 1)

    return minimize_scalar(deviance, bounds=(4, 11)).fun - fit.loss


def test_its_upper_bound_lies_where_the_profile_likelihood_says():
    fit = reml(layout("clustered", n=150))
    upper = fit.correlogram(60, level=0.9).upper.item()
    inflation = np.interp(60, fit.dataset.correlogram_distance, fit.dataset.correlogram_inflation)
    assert exact_deviance_difference(fit, 60, upper) / inflation == pytest.approx(2.706, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_widened_lower_bound_does_not_stop_short_of_the_profile(seed):
    fit = reml(draw(seed, 200, rsv=0.9, phi=300, values="skewed"))
    estimate, lower, _ = fit.correlogram().iloc[0]
    at_the_estimate = fit.dataset.correlogram_inflation.values[0]
    inflation = np.interp(lower, [0, estimate], [1, at_the_estimate])
    # The widening is taken up to one step of the mesh too early, so it may err on the wide side.
    assert 3.841 - 0.05 < exact_deviance_difference(fit, 0, lower) / inflation < 3.841 + TOLERANCE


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
    space = fit.variogram.sample.dataset.space.values
    found = fit.correlogram([0, 2e5])
    expected = by_definition(space, found.index, *fit.params.values[:3])
    np.testing.assert_allclose(found.estimate, expected, atol=2e-4)


def test_it_runs_along_the_longest_range():
    sample = draw(1, 250, ratio=0.3, phi=300)
    fit = reml(sample, anisotropic=True)
    found = fit.correlogram([0, 100, 300])
    mapped = along_axes(sample.coords, *fit.anisotropy.estimate)
    expected = by_definition(mapped, found.index, *fit.params.values[:3])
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
    "birth": (141.4, 0.074, 0.232),
    "birth_adjusted": (141.4, 0.061, 0.171),
    "calcium": (49.0, 0.628, 0.860),
    "gambia": (3475, 0.095, 0.140),
    "sulfate": (124_556, 0.692, 0.765),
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
        assert -0.001 < lower < estimate <= upper < 1, name
        assert (lower > 0) == (fit.dataset.structure_p <= 0.05), name
        if name == "trees":
            assert fit.interval().values[4, 0] > 0.1
        if name == "magnetic":
            assert fit.interval().values[2, 1] == np.inf
