import gstools
import numpy as np
import pytest
import skgstat
import xarray as xr

import variostrap as vs
from support import LAYOUTS, fitted, layout, run_r
from variostrap.core.bootstrap.draws import BATCH
from variostrap.core.fit.least_squares import solve
from variostrap.core.numerics.models import MODELS, Model

THETA = {"nugget": 20, "partial_sill": 70, "phi": 130}
SHAPES = [("exponential", None), ("spherical", None), ("gaussian", None)]
SHAPES += [("matern", nu) for nu in (0.3, 0.5, 1, 1.5, 2.5, 4)]
GSTAT = {"exponential": "Exp", "spherical": "Sph", "gaussian": "Gau", "matern": "Mat"}


@pytest.mark.parametrize(("model", "nu"), SHAPES)
def test_curves_equal_gstools_and_scikit_gstat(vario, model, nu):
    fit = vs.fit(vario, model=model, smoothness=nu, fixed=THETA)
    h, curve = fit.dataset.h.values[1:], fit.dataset.curve.values[1:]
    other = getattr(gstools, model.capitalize())(
        dim=2, nugget=20, var=70, len_scale=fit.range_in("gstools"), **({"nu": nu} if nu else {})
    )
    np.testing.assert_allclose(curve, other.variogram(h), rtol=1e-9)
    assert other.variogram(fit.params.values[5]) == pytest.approx(0.95 * 90, rel=1e-6)
    arguments = (fit.range_in("scikit-gstat"), 70, *([nu] if nu else []), 20)
    np.testing.assert_allclose(curve, getattr(skgstat.models, model)(h, *arguments), rtol=1e-9)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize("model", GSTAT)
def test_models_and_weights_against_gstat(kind, model):
    """Our parameters give gstat's curve the loss that we report, and gstat does no better."""
    sample = layout(kind)
    fits = [fitted(sample, model=model, weights=name) for name in ("distance", "pairs", "equal")]
    ours = ", ".join(str(v) for fit in fits for v in fit.params.fillna(1).values[:3])
    code = f"""v <- variogram(z ~ 1, ~ x + y, d, cutoff = 500, width = 50)
        p <- matrix(c({ours}), 3); w <- list(v$np / v$dist^2, v$np, 1)
        make <- function(p) vgm(p[2], '{GSTAT[model]}', p[3], p[1], kappa = 1)
        line <- function(m) variogramLine(m, dist_vector = v$dist)$gamma
        loss <- function(m, i) sum(w[[i]] * (v$gamma - line(m))^2)
        theirs <- function(i) fit.variogram(v, make(c(30, 70, 150)), fit.method = c(7, 1, 6)[i])
        out <- data.frame(ours = sapply(1:3, function(i) loss(make(p[, i]), i)),
                          theirs = sapply(1:3, function(i) loss(theirs(i), i)))"""
    for fit, row in zip(fits, run_r("gstat", code, sample).itertuples(), strict=True):
        assert fit.loss <= row.theirs * (1 + 1e-9)
        assert fit.status != "ok" or fit.loss == pytest.approx(row.ours, rel=1e-7)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_cressie_estimator_and_weights_against_gstat(kind):
    """gstat's method 2 stops before its weights settle, so it is restarted until they do."""
    sample = layout(kind)
    code = """v <- variogram(z ~ 1, ~ x + y, d, cutoff = 500, width = 50, cressie = TRUE)
        m <- vgm(70, 'Exp', 120, 30)
        for (i in 1:30) m <- fit.variogram(v, m, fit.method = 2)
        out <- data.frame(gamma = v$gamma, fitted = variogramLine(m, dist_vector = v$dist)$gamma)"""
    expected = run_r("gstat", code, sample)
    vario = vs.variogram(sample, max_dist=500, n_bins=10, estimator="cressie")
    np.testing.assert_allclose(vario.dataset.gamma, expected.gamma, rtol=1e-12)
    np.testing.assert_allclose(
        vs.fit(vario, weights="cressie").dataset.fitted, expected.fitted, 1e-3
    )


def test_the_spherical_fit_finds_the_lowest_of_its_minima():
    rng, h = np.random.default_rng(0), np.linspace(25, 600, 14)
    gamma = 60 + 40 * MODELS["spherical"].standardized(h / 250) + rng.normal(0, 12, (300, 14))
    arguments = (gamma, h, np.ones((1, 14)), MODELS["spherical"])
    scan = np.array([solve(*arguments, {"phi": phi}).loss for phi in np.geomspace(20, 1e5, 2500)])
    dips = ((scan[1:-1] < scan[:-2] - 1e-9) & (scan[1:-1] < scan[2:] - 1e-9)).sum(axis=0)
    assert (dips > 1).sum() > 30
    assert (solve(*arguments, {}).loss <= scan.min(axis=0) * (1 + 1e-9)).all()


@pytest.mark.parametrize("method", ["wls", "gls", "reml"])
def test_the_nugget_model(vario, method):
    fit = vs.fit(vario, model="nugget", method=method)
    data = vario.dataset
    assert fit.status == "ok"
    np.testing.assert_array_equal(fit.params[[1, 2, 4, 5]], [0, np.nan, 0, 0])
    if method == "wls":
        assert fit.params[0] == pytest.approx(
            np.average(data.gamma, weights=data.n_pairs / data.distance**2)
        )
    boot = vs.bootstrap(fit, 50, rng=1)
    assert boot.se[0] > 0 == boot.se[1]
    assert "<img" in fit._repr_html_() + boot._repr_html_()


@pytest.mark.parametrize(
    ("estimator", "options", "tolerance"),
    [
        ("cressie", {"model": "spherical", "weights": "pairs"}, 1e-6),
        ("matheron", {"model": "matern", "smoothness": 1.5, "weights": "cressie"}, 1e-5),
        ("matheron", {"model": "gaussian", "weights": "equal", "fixed": {"nugget": 25}}, 1e-6),
        ("matheron", {"method": "gls"}, 0.02),
        ("matheron", {"method": "reml"}, 0.01),
        ("matheron", {"method": "reml", "factor": "vecchia", "fixed": {"phi": 100}}, 0.01),
    ],
)
def test_replicates_repeat_the_original_fit(estimator, options, tolerance, small_batches):
    sample = layout("repeated", n=200)
    sample = vs.Sample(
        *(a[np.lexsort(sample.coords.T[::-1])] for a in (sample.coords, sample.values))
    )

    named = {"model": "exponential", "cluster_effect": False}

    def analyse(sample):
        return vs.fit(
            vs.variogram(sample, max_dist=600, n_bins=10, estimator=estimator), **named | options
        )

    boot = vs.bootstrap(analyse(sample), 30, rng=1)
    replicates = boot.replicator.resampler.values(0)
    assert replicates.shape[1] >= BATCH
    for number in np.flatnonzero(boot.dataset.status == "ok")[:5]:
        again = analyse(vs.Sample(sample.coords, replicates[:, number]))
        np.testing.assert_allclose(boot.dataset.gamma[number], again.dataset.gamma, rtol=1e-9)
        difference = np.abs(boot.dataset.estimate[number] - again.params)
        assert (difference <= 5 * tolerance * boot.se + 1e-9).all()
    xr.testing.assert_identical(vs.bootstrap(boot.fit, 30, rng=1, n_jobs=2).dataset, boot.dataset)


def test_a_new_model_is_one_definition(sample, monkeypatch):
    monkeypatch.setitem(MODELS, "stable", Model(lambda u: -np.expm1(-(u**1.5))))
    panel = vs.explore(sample)
    panel._fits.model.value, panel._boots.size.value = "stable", 50
    panel._boots.run.click()
    _, _, phi, _, rsv, reach = panel.result.fit.params.values
    assert reach == pytest.approx(phi * np.log(rsv / 0.05) ** (1 / 1.5), rel=1e-5)
    options = {"n": 300, "density": "high", "max_dist_factor": 2, "runs": 2, "n_replicates": 20}
    study = vs.study.run(model="stable", method=["wls", "gls", "reml"], rng=1, **options)
    assert study.dataset.procedure.values[-2:].tolist() == ["gls", "reml"]
    assert (study.dataset.status != "failed").all()
    assert len(study.to_frame()) == 26


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothness": 2}, "matern"),
        ({"model": "matern", "smoothness": 50}, "smoothness"),
        ({"weights": 7}, "'distance'"),
        ({"method": "gls", "weights": "pairs"}, "wls"),
        ({"model": "nugget", "fixed": {"phi": 3}}, "'nugget'"),
    ],
)
def test_bad_options(vario, options, message):
    with pytest.raises(ValueError, match=message):
        vs.fit(vario, **options)
