"""Each allowance in REML's intervals, against its formula or against simulated truth."""

import numpy as np
import pytest
from scipy import stats

import variostrap as vs
from scenarios import draw
from support import layout
from support import plain_reml as reml
from variostrap.likelihood import anisotropy, sandwich


def test_a_coefficients_interval_is_students_with_its_own_freedom():
    fit = reml(layout("clustered", n=100))
    degrees_of_freedom = fit.dataset.coefficient_degrees_of_freedom.item()
    assert degrees_of_freedom < 30
    estimate, se, lower, upper, p_value = fit.coefficients.iloc[0]
    assert (lower, upper) == pytest.approx(stats.t.interval(0.95, degrees_of_freedom, estimate, se))
    assert p_value == pytest.approx(2 * stats.t.sf(abs(estimate) / se, degrees_of_freedom))


def test_the_band_runs_from_the_nuggets_interval_to_the_sills():
    sample = draw(2, 300, values="skewed", phi=100)
    fit = vs.fit(vs.variogram(sample, max_dist=2500), method="reml")
    nugget, _, _, sill, *_ = fit.interval().values
    inflation = fit.dataset.inflation.values
    assert abs(np.log(inflation[0, 1] / inflation[3, 1])) > 0.2
    np.testing.assert_allclose(fit.band()[0], nugget, atol=1e-4)
    np.testing.assert_allclose(fit.band()[-1], sill, rtol=2e-3)


def test_a_directions_p_value_allows_for_the_widening():
    table = anisotropy.table(lambda difference: np.array([[0.5, 0], [0.6, 0.1]]), 12, 3)
    assert table[0, -1] == pytest.approx(stats.chi2.sf(4, 2) * np.sinh(0.5) / 0.5)


def test_the_simulated_fields_see_a_variance_that_follows_the_mean():
    """The sample variance of a log-normal field varies far more than its records alone show."""
    field = {"n": 200, "values": "skewed", "rsv": 0.8, "phi": 300}
    variances = np.array([draw(seed, **field).values.var() for seed in range(300)])
    spread = variances.std() / variances.mean()
    fits = [reml(draw(seed, **field)).dataset.sel(parameter="sill") for seed in range(8)]
    errors = [[one.se / one.estimate, one.plain_se / one.estimate] for one in fits]
    widened, plain = np.median(errors, axis=0)
    assert plain < 0.5 * spread
    assert 0.7 * spread < widened < 1.3 * spread


def test_the_records_own_shares_see_a_heavy_tail(monkeypatch):
    """The variance of a sample variance grows by half the excess kurtosis."""
    monkeypatch.setattr(sandwich, "is_gaussian", lambda *_: True)  # the fields then add nothing
    coords = draw(0, 300).coords
    values = np.random.default_rng(0).standard_t(4, 300)
    data = reml(vs.Sample(coords, values), model="nugget").dataset
    factor = (data.se[0] / data.plain_se[0]).item() ** 2
    assert factor == pytest.approx(1 + stats.kurtosis(values) / 2, rel=0.05)


def test_without_evidence_the_region_just_takes_in_no_structure():
    fits = (reml(draw(seed, 150, rsv=0.2)) for seed in range(100))
    fit = next(one for one in fits if one.profile.no_structure_inflation > 1)
    assert fit.dataset.structure_p > 0.05
    assert fit.interval(plain=True).values[4, 0] > 0
    assert fit.interval().values[4, 0] == 0
    assert fit.interval(0.93).values[4, 0] > 0
