"""The Matérn model with an estimated smoothness."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import real_surveys
import variostrap as vs
from scenarios import draw, matern
from support import require
from variostrap.core.numerics import models
from variostrap.likelihood.surface import Surface
from variostrap.likelihood.tabulation import doubtful_gaps

FREE = {"method": "reml", "model": "matern", "smoothness": "estimate"}


@pytest.fixture(scope="module")
def free():
    return vs.fit(vs.variogram(draw(5, 200, shape="matern 1.5", phi=150, rsv=0.97)), **FREE)


def at(fit, smoothness):
    return vs.fit(fit.variogram, **FREE | {"smoothness": smoothness})


@pytest.mark.parametrize("nu", [0.15, 0.7, 2.2, 5, 10])
def test_the_tabulated_curve_is_the_bessel_function(nu):
    u = np.geomspace(1e-12, 200, 20_000)
    np.testing.assert_allclose(models.matern(nu).standardized(u), 1 - matern(nu, u), atol=1e-9)


@pytest.mark.parametrize(("shape", "phi"), [("matern 0.25", 250), ("matern 1.5", 120)])
def test_the_estimate_agrees_with_gpboost(shape, phi):
    """GPBoost maximizes the full likelihood, whose optimum lies a little off the restricted."""
    try:
        import gpboost
    except OSError as error:
        require(False, f"needs GPBoost, which on a Mac needs Homebrew's libomp: {error}")

    sample = draw(7, 250, shape=shape, phi=phi, rsv=0.95)
    model = gpboost.GPModel(
        gp_coords=np.array(sample.coords),
        cov_function="matern_estimate_shape",
        num_parallel_threads=1,
    )
    model.fit(y=np.array(sample.values), X=np.ones((len(sample), 1)))
    expected = np.ravel(model.get_cov_pars())[3]
    found = vs.fit(vs.variogram(sample), **FREE).smoothness
    assert found.estimate.item() == pytest.approx(expected, rel=0.15)


def test_its_bounds_lie_where_fits_at_a_fixed_smoothness_say(free):
    estimate, lower, upper = free.smoothness.iloc[0]
    assert 0.5 < lower < estimate < upper
    assert at(free, estimate).loss == pytest.approx(free.loss, abs=1e-3)
    assert min(at(free, estimate * k).loss for k in (0.9, 1.1)) > free.loss
    standardized = (at(free, lower).loss - free.loss) / free.dataset.smoothness_inflation.item()
    assert standardized == pytest.approx(3.84, abs=0.25)
    assert free.dataset.aic == pytest.approx(at(free, estimate).dataset.aic + 2)


def test_all_intervals_allow_for_it(free):
    """They hold those of another smoothness, at the level that its deviance leaves."""
    from scipy.stats import chi2

    other = at(free, free.smoothness.estimate.item() * 0.72)
    left = chi2.cdf(chi2.ppf(0.95, 1) - (other.loss - free.loss), 1)
    for read in (type(free).interval, type(free).band):
        ours, theirs = read(free, plain=True).values, read(other, left, plain=True).values
        assert (ours[:, 0] <= theirs[:, 0] * 1.03).all()
        assert (ours[:, 1] >= theirs[:, 1] * 0.97).all()
    held = at(free, free.smoothness.estimate.item())
    assert free.se.loc["phi"] > 1.3 * held.se.loc["phi"]
    assert free.correlogram().upper.iloc[0] > held.correlogram().upper.iloc[0]


def test_noise_leaves_it_open():
    fit = vs.fit(vs.variogram(draw(3, 120, rsv=0)), **FREE)
    assert fit.smoothness.iloc[0, 1:].tolist() == [0, np.inf]
    assert fit.correlogram().lower.iloc[1] <= 0


def test_it_is_saved_whole(free, tmp_path):
    vs.save(free, tmp_path / "fit.nc", include_data=False)
    again = vs.load(tmp_path / "fit.nc")
    assert repr(again) == repr(free)
    xr.testing.assert_identical(again.interval(0.8), free.interval(0.8))
    pd.testing.assert_frame_equal(again.smoothness, free.smoothness)


def test_the_report_and_the_explorer_take_it(free):
    options = {"model": "matern", "smoothness": "estimate"}
    text = vs.report(free.variogram.sample, rng=1, n_replicates=100, **options).text
    assert "Under the Matern model with its smoothness estimated" in text
    assert f"The smoothness was {free.smoothness.estimate.item():.2g} (" in text
    assert 'smoothness="estimate"' in vs.explore(free).code


def test_refusals(free):
    for options, cause in [
        ({"method": "wls"}, 'needs method="reml"'),
        ({"model": "exponential"}, "matern"),
        ({"smoothness": "auto"}, '"estimate"'),
        ({"fixed": {"phi": 100}}, "Leave phi free"),
    ]:
        with pytest.raises(ValueError, match=cause):
            vs.fit(free.variogram, **FREE | options)
    assert not hasattr(at(free, 1.5), "smoothness")


def test_a_sharp_dip_between_four_even_rows_is_in_doubt():
    log_phi = np.arange(4.0)
    deviance = np.array([935.0, 33, 51, 73])[:, None]  # a cubic dips far below the middle two
    surface = Surface(log_phi, np.zeros(1), deviance, np.zeros((1, 4, 1)), 100, {})
    assert 1.5 in doubtful_gaps(surface, 0.14)


@pytest.mark.slow
def test_a_large_survey_without_noise_has_its_bound_where_a_direct_fit_puts_it():
    fit = vs.fit(vs.variogram(real_surveys.survey("magnetic")), **FREE)
    rise = at(fit, fit.smoothness["upper"].item()).loss - fit.loss
    assert rise / fit.dataset["smoothness_inflation"].item() == pytest.approx(3.84, rel=0.05)
