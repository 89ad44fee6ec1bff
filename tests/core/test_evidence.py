"""The one test for structure, and all else that once took a covariate's map for it."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import draw
from support import ROOT
from survey_designs import clustered
from variostrap.core.variogram import structure_test

OUTCOMES = {
    "coin tosses": lambda rng: rng.binomial(1, 0.12, 400),
    "counts": lambda rng: rng.poisson(0.7, 400),
    "five points": lambda rng: rng.binomial(4, 0.4, 400),
    "a detection limit": lambda rng: np.maximum(rng.lognormal(size=400), 1),
}


def by_the_river(kind, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 2000, (400, 2)), columns=["x", "y"])
    table = table.assign(z=OUTCOMES[kind](rng), to_river=abs(table.y - 900))
    return vs.adjust(table, "z ~ to_river", x="x", y="y", residuals="raw")


def p_value(sample):
    return vs.variogram(sample).dataset.structure_p


@pytest.mark.parametrize("kind", OUTCOMES)
@pytest.mark.slow
def test_a_covariates_map_is_no_structure(kind):
    assert sum(p_value(by_the_river(kind, seed)) <= 0.05 for seed in range(20)) <= 3


@pytest.mark.parametrize("kind", OUTCOMES)
def test_nor_does_it_get_into_the_replicates_or_the_checks(kind):
    vario = vs.variogram(by_the_river(kind, 2), max_dist=600, n_bins=6)
    fit = vs.fit(vario, fixed={"phi": 200, "partial_sill": 1e-3 * vario.dataset.sample_variance})
    boot = vs.bootstrap(fit, 100, rng=1)
    gamma = boot.dataset.gamma.mean("replicate").values
    assert gamma[0] == pytest.approx(gamma[-1], rel=0.05)
    checks = vs.diagnose(vs.fit(vario, method="reml"), rng=1).dataset.p_value
    assert checks.sel(check=["trend", "direction", "shape"]).min() > 0.01


@pytest.mark.slow
def test_a_spread_that_differs_by_place_is_no_structure():
    claims = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        coords = np.r_[rng.normal(1000, 60, (80, 2)), rng.uniform(0, 2000, (170, 2))]
        values = rng.normal(size=250) * np.repeat([3, 1], [80, 170])
        vario = vs.variogram(vs.Sample(coords, values), max_dist=300, n_bins=6)
        claims.append([vario.dataset.structure_p, vs.permutation_test(vario, 99, rng=1).p_value])
    assert (np.less_equal(claims, 0.05).sum(axis=0) <= 7).all()


def test_what_a_regression_takes_out_gives_no_negative_correlation():
    found = []
    for seed in range(5):
        sample = draw(seed, 200, rsv=0)
        table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)
        table["district"] = table.x // 400 * 10 + table.y // 400
        adjusted = vs.adjust(table, "z ~ C(district)", x="x", y="y", as_is=["district"])
        found.append(vs.variogram(adjusted).dataset.negative_p)
    assert np.median(found) > 0.1


def test_between_locations_the_covariates_are_allowed_for_too():
    found = []
    for seed in range(5):
        sample = clustered(seed, 60, 4, 0.5, 0.5, 0).sample
        table = pd.DataFrame(sample.coords, columns=["x", "y"])
        table["z"] = sample.values + table.x / 500
        found.append(vs.variogram(vs.adjust(table, "z ~ x", x="x", y="y")).dataset.between_sites_p)
    assert np.median(found) > 0.1


@pytest.mark.slow
def test_a_spread_that_differs_is_no_wrong_shape():
    flags = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        coords = np.r_[rng.normal(1000, 60, (80, 2)), rng.uniform(0, 2000, (170, 2))]
        values = rng.normal(size=250) * np.repeat([2, 1], [80, 170])
        fit = vs.fit(vs.variogram(vs.Sample(coords, values)), method="reml")
        flags.append(vs.diagnose(fit, rng=1).dataset.flagged.sel(check="shape").item())
    assert sum(flags) <= 1


def test_the_statistic_is_morans_studentized():
    rng = np.random.default_rng(0)
    weights = np.triu(rng.random((8, 8)), 1)
    e = rng.normal(size=8)
    products = weights * np.outer(e, e)
    moran = structure_test.Moran([structure_test.sparse.csr_array(weights)])
    assert moran(e[:, None]).item() == pytest.approx(products.sum() / np.linalg.norm(products))


def test_a_verdict_near_its_level_does_not_hang_on_the_permutations(monkeypatch):
    near = (draw(seed, 100, rsv=0.25) for seed in range(200))
    sample = next(one for one in near if 0.043 < p_value(one) < 0.057)
    found = []
    state = np.random.RandomState
    for seed in range(1, 5):
        monkeypatch.setattr(np.random, "RandomState", lambda _, seed=seed: state(seed))
        found.append(p_value(vs.Sample(sample.coords, sample.values)))
    assert np.ptp(found) < 0.006  # among 999 shuffles, the standard error alone is 0.007


def test_negatively_correlated_neighbours_are_called_so():
    places = 2.0 * np.indices((18, 18)).reshape(2, -1).T
    noise = np.random.default_rng(7).normal(size=len(places))
    values = noise - 0.3 * (cdist(places, places) == 2) @ noise
    report = vs.report(vs.Sample(places, values, unit="m"), rng=1)
    assert "negatively correlated (p <= 0.001)" in report.text.split("Methods")[0]
    assert "Estimate the smoothness" not in repr(report)
    assert report.fit.dataset.model == "exponential"
    assert "negatively correlated" in repr(report.fit)


def poses(coords):
    angle = 0.7
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return [coords * [-1, 1], coords[:, ::-1], coords @ turn + [5e5, 4e6]]


@pytest.mark.parametrize("layout", ["even", "grid", "sites"])
@pytest.mark.parametrize("values", ["very skewed", "binary"])
def test_mirroring_turning_and_reordering_change_nothing(layout, values):
    sample = draw(1, 100, layout=layout, values=values, rsv=0.4)

    def results(coords, rows):
        vario = vs.variogram(vs.Sample(coords[rows], sample.values[rows]))
        fit = vs.fit(vario, method="reml", cluster_effect=layout == "sites")
        return fit.dataset.structure_p, np.c_[fit.se, fit.interval()]

    p, numbers = results(sample.coords, np.arange(100))
    for seed, coords in enumerate(poses(sample.coords)):
        other_p, others = results(coords, np.random.default_rng(seed).permutation(100))
        assert other_p == p
        np.testing.assert_allclose(others, numbers, rtol=0.005)


def test_a_direction_turns_with_the_map():
    sample = draw(1, 140, ratio=0.3, phi=300)
    angles = []
    for coords in (sample.coords, *poses(sample.coords)):
        vario = vs.variogram(vs.Sample(coords, sample.values))
        angles.append(vs.fit(vario, method="reml", anisotropic=True).anisotropy.estimate["angle"])
    own = angles[0]
    assert own == pytest.approx(30, abs=15)
    expected = np.array([own, -own, 90 - own, own - np.degrees(0.7)]) % 180
    np.testing.assert_allclose(angles, expected, atol=0.5)


def test_an_earlier_file_keeps_its_p_value_and_a_new_fit_gets_todays():
    """Version 0.2.0 saved a report on coin tosses, adjusted for the distance to a river."""
    old = vs.load(ROOT / "tests/fixtures/misled-format-4.nc")
    assert old.dataset.structure_p == 0.001
    assert vs.fit(old.fit.variogram).dataset.structure_p > 0.05
