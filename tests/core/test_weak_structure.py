"""What is said about noise and about weak structure, with default settings."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.stats import binomtest

import variostrap as vs
from support import field
from variostrap.study.layouts import place


def noise(seed, layout="low", n=200, values=lambda z: z):
    rng = np.random.default_rng(seed)
    return vs.Sample(place(layout, n, rng), values(rng.standard_normal(n)))


@pytest.fixture(scope="module")
def chance():
    """A bootstrap of noise whose percentiles claim structure."""
    for seed in range(20):
        fit = vs.fit(vs.variogram(noise(seed)))
        if fit.status == "ok" and fit.dataset.structure_p > 0.1:
            return vs.bootstrap(fit, 200, rng=1)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["low", "towns", "infill"])
@pytest.mark.parametrize(
    "values", [lambda z: z, np.exp, lambda z: 1.0 * (z > 1.5)], ids=["normal", "skewed", "rare"]
)
def test_both_tests_hold_their_level_with_default_bins(layout, values):
    varios = [vs.variogram(noise(seed, layout, values=values)) for seed in range(300)]
    own = np.array([vario.dataset.structure_p for vario in varios])
    permuted = np.array([vs.permutation_test(v, 99, rng=i).p_value for i, v in enumerate(varios)])
    for p_values, level in ((own, 0.025), (own, 0.1), (permuted, 0.05)):
        assert binomtest((p_values <= level).sum(), 300, level, "greater").pvalue > 0.003


def test_noise_is_seldom_reported_as_structure():
    claims = []
    for seed in range(40):
        with suppress(ValueError):
            boot = vs.bootstrap(vs.fit(vs.variogram(noise(seed))), 100, rng=1)
            claims.append([boot.interval(plain=p).values[4, 0] > 0 for p in (False, True)])
    default, plain = np.sum(claims, axis=0)
    assert default <= 2
    assert plain == len(claims) > 15


def test_without_structure_the_intervals_hold_a_flat_line(chance):
    nugget, partial_sill, phi, sill, rsv, reach = chance.interval().values
    assert partial_sill[0] == rsv[0] == 0
    assert phi.tolist() == reach.tolist() == [0, np.inf]
    variance, band = chance.dataset.sample_variance, chance.band()
    assert max(nugget[0], sill[0]) < 0.9 * variance < 1.1 * variance < min(nugget[1], sill[1])
    assert ((band[:, 0] < variance) & (variance < band[:, 1])).all()
    assert np.isfinite(chance.interval(plain=True)).all()
    np.testing.assert_array_equal(chance.to_frame().filter(like="95%"), chance.interval())


def test_it_is_said_plainly_and_once(chance):
    for result in (chance, chance.fit):
        for text in (repr(result), result._repr_html_()):
            assert text.count("is inconclusive") == 1
        assert "do not report the estimate" in result.to_frame().to_csv()


def test_an_unusable_fit_of_noise_is_not_blamed_on_the_bins():
    fits = [vs.fit(vs.variogram(noise(seed)), method="wls") for seed in range(12)]
    assert {fit.status for fit in fits} >= {"no_sill", "no_structure"}
    for fit in fits:
        if fit.status != "ok":
            with pytest.raises(ValueError, match=r"is inconclusive.*reml"):
                vs.bootstrap(fit)
            assert "max_dist," not in repr(fit)


def test_gls_intervals_follow():
    fits = [vs.fit(vs.variogram(noise(seed), n_bins=8), method="gls") for seed in range(12)]
    fit = next(f for f in fits if f.status == "ok" and f.dataset.structure_p > 0.1)
    assert fit.interval().values[1, 0] == 0 < fit.interval(plain=True).values[1, 0]
    assert fit.interval().values[2].tolist() == [0, np.inf]


def test_a_fixed_nugget_leaves_only_the_range_to_vanish(chance):
    boot = vs.bootstrap(vs.fit(chance.fit.variogram, fixed={"nugget": 0.01}), 100, rng=1)
    nugget, partial_sill, phi = boot.interval().values[:3]
    assert (nugget.tolist(), phi[0]) == ([0.01, 0.01], 0)
    assert partial_sill[0] > 0.5


def test_the_test_ignores_bins_units_and_row_order():
    rng = np.random.default_rng(4)
    coords = place("infill", 200, rng)
    values = field(coords, rng, 85, 15)
    first = vs.variogram(vs.Sample(coords, values), max_dist=100).dataset
    second = vs.variogram(vs.Sample(coords[::-1] * 0.3048, values[::-1] / 7)).dataset
    assert 0.001 < first.structure_p == second.structure_p
    assert first.closest_pairs == second.closest_pairs
