"""A cluster effect, a smoothness and a direction together, against the dense likelihood."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import real_surveys
import variostrap as vs
from dense_likelihood import ALL, OPTIONS, dense_deviance, estimates, fitted, lowest, villages
from scenarios import matern
from support import plain_reml

pytestmark = pytest.mark.usefixtures("unpainted", "small_batches")
COMBINATIONS = [
    tuple(name for name, is_free in zip(OPTIONS, free, strict=True) if is_free)
    for free in product([False, True], repeat=3)
    if any(free)
]


@pytest.mark.parametrize("free", COMBINATIONS, ids=" ".join)
def test_the_optimum_is_that_of_the_dense_likelihood(free):
    fit = fitted(free)
    found = estimates(fit, free)
    assert dense_deviance(villages(), **found) == pytest.approx(fit.loss, abs=0.02)
    assert lowest(villages(), found, free) == pytest.approx(fit.loss, abs=0.05)
    parameters = 4 + len(free) + ("direction" in free)
    assert fit.dataset.aic == pytest.approx(fit.loss + 2 * parameters)


@pytest.mark.parametrize("free", [("villages", "smoothness"), ALL], ids=" ".join)
def test_the_bounds_lie_where_the_dense_profile_has_risen_by_the_limit(free):
    fit = fitted(free)
    data = fit.dataset
    bounds = [("phi", bound, 1) for bound in fit.interval(plain=True).values[2]]
    bounds.append(("cluster", fit.cluster_effect["upper"].item(), data.cluster_inflation))
    bounds.append(("smoothness", fit.smoothness["lower"].item(), data.smoothness_inflation))
    closed = [bound for bound in bounds if 0 < bound[1] < np.inf]
    assert len(closed) >= 3
    for name, bound, inflation in closed:
        rise = lowest(villages(), estimates(fit, free), free, **{name: bound}) - fit.loss
        # The slices may fall short, by up to a tenth of the way to a bound.
        assert 0.9**2 * 3.84 < rise / float(inflation) < 3.84 + 0.25, name


def test_all_three_together_are_checked_compared_and_saved(tmp_path):
    fit = fitted(ALL)
    assert not [note for note in fit.notes if "together" in note]
    assert len(vs.diagnose(fit, rng=1).to_frame()) == 6
    other = vs.fit(vs.variogram(villages(2, east=5000)), method="reml", anisotropic=True)
    assert np.isfinite(vs.contrast({"a": fit, "b": other}).correlogram()).all(axis=None)
    vs.save(fit, tmp_path / "fit.nc")
    loaded = vs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.correlogram(40, 0.9), fit.correlogram(40, 0.9))


def test_all_three_together_are_shared_only_with_more_records_than_equations(tmp_path):
    with pytest.raises(ValueError, match=r"could give away the values of .* and it has 140"):
        vs.save(fitted(ALL), tmp_path / "fit.nc", include_data=False)
    options = OPTIONS["villages"] | OPTIONS["smoothness"] | OPTIONS["direction"]
    fit = plain_reml(villages(size=30), **options)
    vs.save(fit, tmp_path / "fit.nc", include_data=False)
    loaded = vs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.correlogram(40, 0.9), fit.correlogram(40, 0.9))


def test_in_noise_all_three_leave_everything_open():
    fit = plain_reml(
        villages(field=0, own=1e-9),
        **OPTIONS["villages"] | OPTIONS["smoothness"] | OPTIONS["direction"],
    )
    assert fit.dataset.structure_p > 0.05
    assert fit.interval().values[[2, 4], 0].tolist() == [0, 0]
    assert fit.interval().values[2, 1] == np.inf
    assert fit.cluster_effect["lower"].item() == 0
    assert fit.anisotropy.loc["angle", ["lower", "upper"]].tolist() == [0, 180]


def test_a_smooth_field_with_duplicates_gets_both_and_says_so():
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 1000, (220, 2))
    covariance = matern(2.5, cdist(places, places) / 60) + 1e-9 * np.eye(220)
    site = np.r_[np.arange(220), np.arange(32)]
    z = (np.linalg.cholesky(covariance) @ rng.normal(size=220))[site] + rng.normal(0, 0.2, 252)
    sample = vs.Sample(places[site], z, unit="m")
    fit = vs.fit(vs.variogram(sample), method="reml")
    assert "a cluster effect, as a fifth" in repr(fit)
    assert "the Matern model, as the field is smoother" in repr(fit)
    report = vs.report(sample, n_replicates=20, rng=1)
    assert report.fit.dataset.identical(fit.dataset)
    _, lower, upper = report.to_frame().loc["Fading distance (m)"].iloc[:3]
    assert lower < 355 < upper < 700


def test_what_is_named_or_compared_is_not_chosen():
    vario = vs.variogram(villages(ratio=1, smoothness=2.5, own=0.01))
    chosen = vs.fit(vario, method="reml").dataset
    assert (chosen.model, chosen.cluster_effect) == ("matern", 1)
    assert vs.fit(vario, method="reml", model="exponential").dataset.model == "exponential"
    assert "cluster_effect" not in vs.fit(vario, method="reml", cluster_effect=False).dataset.attrs
    compared = vs.compare(vario.sample, method=["reml"]).dataset
    assert compared["loss"].item() == plain_reml(vario.sample).loss


@pytest.mark.parametrize("free", [("smoothness",), ("villages", "smoothness")], ids=" ".join)
def test_each_replicate_estimates_its_own_smoothness(free):
    fit = fitted(free)
    resampler = vs.bootstrap(fit, 20, rng=1).replicator.resampler
    values = resampler.values(0)[:, :4].T
    solution = resampler.fitter(values, {})
    coords = resampler.fitter.shaped.base.density.sites
    options = {key: value for name in free for key, value in OPTIONS[name].items()}
    for row, loss in zip(values, solution.loss, strict=True):
        direct = plain_reml(vs.Sample(coords.coords[coords.index], row), **options)
        # It chooses among nine smoothnesses, and interpolates the cluster effect.
        assert loss == pytest.approx(direct.loss, abs=0.7)
    assert len(set(solution.smoothness)) > 1


def test_that_widens_the_standard_error_of_phi():
    fit = fitted(("smoothness",))
    held = plain_reml(villages(), model="matern", smoothness=fit.smoothness["estimate"].item())
    free, fixed = (vs.bootstrap(one, 100, rng=1) for one in (fit, held))
    assert free.se.sel(parameter="phi") > 1.3 * fixed.se.sel(parameter="phi")
    lower, upper = free.band(plain=True).values.T
    assert (lower < fit.dataset["curve"]).all()
    assert (fit.dataset["curve"] < upper).all()


def test_the_check_of_the_shape_quotes_no_aic():
    assert "AIC" not in repr(vs.diagnose(plain_reml(real_surveys.survey("calcium")), rng=1))


def test_a_thin_ellipse_through_a_few_villages_is_no_direction():
    rng = np.random.default_rng(197)
    places = rng.uniform(0, 100, (100, 2))
    covariance = 0.15 * np.exp(-cdist(places, places) / 15) + 0.15 * np.eye(100)
    z = np.repeat(np.linalg.cholesky(covariance) @ rng.standard_normal(100), 10)
    sample = vs.Sample(np.repeat(places, 10, axis=0), z + rng.normal(0, 0.7**0.5, 1000))
    ratio = plain_reml(sample, cluster_effect=True, anisotropic=True).anisotropy.loc["ratio"]
    assert ratio["estimate"] < 0.03
    assert ratio["p_value"] > 0.05  # the chi-square distribution alone gives 0.017
    assert ratio["upper"] == 1


@pytest.mark.slow
def test_villages_do_not_invent_a_direction():
    samples = [villages(seed, 80, 6, 0.5, 1, field=0.1, own=0.05) for seed in range(40)]
    fits = [plain_reml(one, cluster_effect=True, anisotropic=True) for one in samples]
    assert sum(fit.anisotropy["p_value"].iloc[0] <= 0.05 for fit in fits) <= 5
