"""What `vs.fit` and `vs.bootstrap` choose if the user chooses nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import real_surveys
import variostrap as vs
from scenarios import draw
from support import field

MAP = {"x": "x", "y": "y", "unit": "m"}


def table_of(sample, **columns):
    return pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values, **columns)


def variety_trial(seed):
    """120 varieties in two replicates, on a field whose structured share is 0.8."""
    rng = np.random.default_rng(seed)
    places = np.indices((12, 20)).reshape(2, -1).T * [4, 1.5]
    variety = np.r_[rng.permutation(120), rng.permutation(120)]
    z = field(places, rng, 0.2, 0.8, 5) + rng.normal(size=120)[variety]
    table = table_of(vs.Sample(places, z), variety=variety)
    return vs.adjust(table, "z ~ factor(variety)", **MAP)


def with_close_twins():
    """Twins a metre apart are nearly equal, which no default bin shows."""
    sample = draw(1, 400, rsv=0.4)
    twins = sample.values[:30] + np.random.default_rng(0).normal(0, 0.2, 30)
    return vs.Sample(
        np.vstack([sample.coords, sample.coords[:30] + 1]), np.r_[sample.values, twins]
    )


UNSOUND = {
    "no usable curve": lambda: draw(1, 200, drift=30),
    "share a location": lambda: draw(1, 200, layout="sites"),
    "doubtful nugget": with_close_twins,
    "covariates take a part": lambda: variety_trial(0),
}


def test_a_sound_fit_is_the_papers():
    vario = vs.variogram(draw(1, 400))
    fit = vs.fit(vario)
    xr.testing.assert_equal(fit.dataset, vs.fit(vario, method="wls").dataset)
    assert "Method: WLS, because nothing speaks against least squares" in repr(fit)


@pytest.mark.parametrize("reason", UNSOUND)
def test_an_unsound_one_gives_way_to_reml(reason, tmp_path):
    sample = UNSOUND[reason]()
    vario = vs.variogram(sample)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fit = vs.fit(vario)
    assert not [one for one in raised if 'method="reml"' in str(one.message)]
    xr.testing.assert_equal(fit.dataset, vs.fit(vario, method="reml").dataset)
    [line] = [line for line in repr(fit).splitlines() if "Method:" in line]
    assert "REML, because" in line
    assert reason in line
    vs.save(fit, tmp_path / "fit.nc")
    assert line in repr(vs.load(tmp_path / "fit.nc"))

    assert vs.explore(sample).result.dataset.method == "reml"
    with pytest.raises(ValueError, match=rf"{reason}.*vs\.compare"):
        vs.report(sample, method="wls")


@pytest.mark.parametrize(
    ("bins", "options"),
    [
        ({"max_dist": 800}, {}),
        ({"n_bins": 12}, {}),
        ({"edges": [100, 200, 400, 800]}, {}),
        ({"estimator": "matheron"}, {}),
        ({"direction": 45}, {}),
        ({}, {"weights": "distance"}),
        ({}, {"method": "wls"}),
    ],
    ids=str,
)
def test_whoever_chooses_gets_least_squares(bins, options):
    fit = vs.fit(vs.variogram(draw(1, 200, layout="sites"), **bins), **options)
    assert "Method: WLS\n" in repr(fit)


def test_an_option_of_reml_alone_needs_no_method():
    assert vs.fit(
        vs.variogram(draw(1, 200, layout="sites")), cluster_effect=True
    ).cluster_effect.size


def test_a_refusal_by_reml_says_why_it_was_chosen():
    vario = vs.variogram(draw(1, 200, layout="sites"))
    with pytest.raises(ValueError, match=r"REML was chosen, because.*zero nugget.*wls"):
        vs.fit(vario, fixed={"nugget": 0})


def test_a_variety_trial_gets_its_share():
    shares = [vs.fit(vs.variogram(variety_trial(seed))).params.values[4] for seed in range(7)]
    assert np.nanmedian(shares) == pytest.approx(0.8, abs=0.1)


def test_the_births_get_their_share(birth):
    assert vs.fit(vs.variogram(birth)).params.values[4] == pytest.approx(0.23, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", real_surveys.SURVEYS)
def test_every_real_survey_gets_an_answer(name):
    result = vs.fit(vs.variogram(real_surveys.survey(name)))
    if result.dataset.method == "wls":
        result = vs.bootstrap(result, 200, rng=1)
    lower, upper = result.correlogram()[["lower", "upper"]].iloc[1]
    assert 0 < upper - lower < 0.65


@pytest.mark.parametrize(("phi", "tau"), [(100, 1.5), (700, 3)])
def test_one_rule_gives_tau(phi, tau):
    sample = draw(3, 300, phi=phi)
    bins = {"max_dist": 600, "n_bins": 10}
    options = {"n_replicates": 50, "rng": 1}
    fit = vs.fit(vs.variogram(sample, **bins))
    assert (fit.relative_bias < 1.2) == (tau == 1.5)
    boot = vs.bootstrap(fit, **options)
    assert boot.filter == vs.CheckFilter(tau)
    assert vs.report(sample, method="wls", **bins, **options).bootstrap.filter == boot.filter
    assert vs.explore(fit)._boots.chosen() == boot.filter
    compared = vs.compare(sample, **bins, **options).dataset
    np.testing.assert_array_equal(compared["se"].squeeze(), boot.se)


def test_a_method_is_selected_by_its_name(sample):
    compared = vs.compare(sample, max_dist=700, n_bins=10, method=["wls", "reml"]).dataset
    reml = vs.fit(vs.variogram(sample), method="reml")
    np.testing.assert_array_equal(
        compared["estimate"].sel(fit_method="reml").squeeze(), reml.params
    )
    report = vs.report(sample, n_replicates=50, rng=1).dataset
    np.testing.assert_array_equal(report["estimate"].sel(fit_method="reml"), reml.params)


@pytest.mark.parametrize("method", ["wls", "reml"])
def test_kriging_gets_the_outcomes_unit(method, tmp_path):
    sample = draw(1, 300)
    age = np.random.default_rng(0).normal(size=300)
    table = table_of(sample, age=age).eval("z = 400 * z + 100 * age")
    raw = vs.adjust(table, "z ~ age", **MAP)
    assert raw.values.std() == pytest.approx(400 * sample.values.std(), rel=0.02)
    studentized = vs.adjust(table, "z ~ age", residuals="studentized", **MAP)
    fits = [vs.fit(vs.variogram(one, max_dist=700), method=method) for one in (raw, studentized)]
    vs.save(fits[1], tmp_path / "fit.nc", include_data=False)
    expected, *others = (one.to_gstools() for one in [*fits, vs.load(tmp_path / "fit.nc")])
    for model in others:
        assert (model.nugget, model.var) == pytest.approx((expected.nugget, expected.var), rel=0.03)
