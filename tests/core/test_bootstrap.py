import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.stats import norm, rankdata

import variostrap as vs
from scenarios import draw
from support import LAYOUTS, fitted, layout
from variostrap.core.bootstrap.draws import BATCH, resample_indices
from variostrap.core.bootstrap.steps import Resampler
from variostrap.core.fit import fit_result
from variostrap.core.numerics.models import BASIC
from variostrap.core.numerics.points import spatial_order
from variostrap.core.variogram import evidence


def literal_bootstrap(sample, size, seed, tau, egocor):
    """The paper's steps, one replicate at a time. Only the random indices are borrowed."""
    n = len(sample)
    scores = norm.ppf((rankdata(sample.values, "ordinal" if egocor else "average") - 0.5) / n)
    order = np.arange(n) if egocor else spatial_order(sample.coords, sample.values)
    coords, z, y = sample.coords[order], sample.values[order], scores[order]
    nugget, partial_sill, phi = fitted(vs.Sample(coords, y)).params.loc[list(BASIC)].values
    covariance = partial_sill * np.exp(-cdist(coords, coords) / phi)
    factor = np.linalg.cholesky(covariance + (1e-15 if egocor else nugget) * np.eye(n))
    x = np.linalg.solve(factor, y)
    kept, drawn = [], 0
    while len(kept) < size:
        indices = resample_indices(seed, drawn // BATCH, n, BATCH)[:, drawn % BATCH]
        drawn += 1
        z_star = np.interp(factor @ x[indices], np.sort(y), np.sort(z))
        star = fitted(vs.Sample(coords, z_star, as_is=["value"]))
        variance = (z_star if egocor else z).var(ddof=1)
        if star.status == "ok" and star.params.sel(parameter="sill") <= tau * variance:
            kept.append(star.params.values)
    return np.array(kept), drawn


@pytest.mark.parametrize(("kind", "compat"), [("repeated", None), ("clustered", "egocor")])
def test_batches_agree_with_the_literal_algorithm(kind, compat, monkeypatch):
    sample = layout(kind)
    sample = vs.Sample(sample.coords, sample.values.round())  # with ties
    boot = vs.bootstrap(fitted(sample), 140, filter=vs.CheckFilter(1.1), compat=compat, rng=5)
    for module in (evidence, fit_result):  # replicates need no test
        monkeypatch.setattr(module, "structure_of", lambda sample: evidence.Structure())
    expected, drawn = literal_bootstrap(sample, 140, 5, 1.1, compat == "egocor")
    data = boot.dataset
    assert data.sizes["replicate"] == drawn > 140
    np.testing.assert_allclose(data.estimate[data.status == "ok"], expected, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(boot.se, expected.std(axis=0, ddof=1), rtol=1e-6)
    np.testing.assert_allclose(boot.correlation, np.corrcoef(expected.T), atol=1e-6)
    bounds = np.percentile(expected, [5, 95], axis=0).T
    np.testing.assert_allclose(boot.interval(0.9, plain=True), bounds, rtol=1e-6, atol=1e-6)
    curves = expected[:, :1] + expected[:, 1:2] * (1 - np.exp(-250 / expected[:, 2:3]))
    band = boot.band(0.9, plain=True).sel(h=250)
    np.testing.assert_allclose(band, np.percentile(curves, [5, 95]), rtol=1e-6)
    assert boot.acceptance_rate == 140 / drawn


def test_resampled_indices_are_uniform_and_differ_between_batches():
    indices = resample_indices(0, 0, 50, 2000)
    counts = np.bincount(indices.ravel())
    assert len(counts) == 50
    assert ((counts - 2000) ** 2 / 2000).sum() < 85  # chi-square, 49 degrees of freedom
    assert (indices == resample_indices(0, 1, 50, 2000)).mean() < 0.03


def test_birth_standard_errors(birth):
    fit = fitted(birth, 800, 13)
    np.testing.assert_allclose(vs.bootstrap(fit, rng=1).se[:2], [60_000, 61_500], rtol=0.07)
    # EgoCor's matrix is nearly singular here, so one seed's result depends on the processor.
    papers = {"filter": vs.CheckFilter(), "compat": "egocor"}
    runs = [vs.bootstrap(fit, rng=seed, **papers) for seed in range(1, 8)]
    middle = np.median([run.se[:3] for run in runs], axis=0)
    np.testing.assert_allclose(middle, [145_215, 338_533, 338], rtol=0.25)
    assert runs[0].dataset["variance"].mean() > 4 * birth.values.var()


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize(
    ("length", "value", "shift"), [(1e-6, 1e6, 0), (1e6, 1e-6, 0), (0.3048, 0.1, 0), (1, 1, 1e8)]
)
def test_units_and_offsets(kind, length, value, shift):
    sample = layout(kind)
    other = vs.Sample(sample.coords * length + shift, sample.values * value - shift)
    first, second = fitted(sample), fitted(other, 500 * length)
    scale = np.array([value**2, value**2, length, value**2, 1, length])
    np.testing.assert_array_equal(second.dataset.n_pairs, first.dataset.n_pairs)
    np.testing.assert_allclose(second.params / scale, first.params, rtol=1e-7)
    errors = [vs.bootstrap(fit, 100, rng=1).se for fit in (first, second)]
    np.testing.assert_allclose(errors[1] / scale, errors[0], rtol=1e-6)


def test_row_order_does_not_matter(boot, sample):
    reverse = vs.Sample(sample.coords[::-1], sample.values[::-1])
    np.testing.assert_allclose(vs.bootstrap(fitted(reverse, 700), 300, rng=1).se, boot.se, 1e-7)


def test_check_filter_keeps_exactly_b_and_says_why_not(boot, sample):
    data = boot.refilter(vs.CheckFilter(1.1)).dataset
    assert (data.kept.sum("replicate") == 300).all()
    sill = data.unfiltered.sel(parameter="sill")
    np.testing.assert_array_equal(
        data.status == "sill_too_large", (sill > 1.1 * sample.values.var(ddof=1)).values
    )
    np.testing.assert_array_equal(data.status == "ok", data.kept.all("parameter"))


def test_quantile_filter_trims_each_parameter_on_its_own(boot):
    trimmed = boot.refilter(vs.QuantileFilter(0.85))
    data = trimmed.dataset
    usable = data.unfiltered.values[data.status.isin(["ok", "trimmed"])]
    assert len(usable) == 353  # ceil(300 / 0.85)
    assert (data.kept.sum("replicate") == 300).all()
    np.testing.assert_allclose(trimmed.se, np.sort(usable, axis=0)[:300].std(axis=0, ddof=1))
    assert "trimmed" not in boot.refilter(vs.QuantileFilter(1)).dataset.status


@pytest.mark.parametrize(
    "filter", [vs.CheckFilter(1.05), vs.CheckFilter(9), vs.QuantileFilter(0.6)]
)
def test_refilter_equals_a_fresh_run(boot, fit, filter):
    fresh = vs.bootstrap(fit, 300, filter=filter, rng=1)
    xr.testing.assert_identical(boot.refilter(filter).dataset, fresh.dataset)
    xr.testing.assert_identical(fresh.refilter(boot.filter).dataset, boot.dataset)


def test_refilter_draws_only_what_is_missing(fit, monkeypatch):
    boot = vs.bootstrap(fit, 300, rng=1)
    held = -(-boot.dataset.sizes["replicate"] // BATCH)
    drawn, draw = [], Resampler.draw
    monkeypatch.setattr(Resampler, "draw", lambda *task: drawn.extend(task[1]) or draw(*task))
    boot.refilter(vs.CheckFilter(5))
    assert drawn == []
    wanted = -(-boot.refilter(vs.QuantileFilter(0.5)).dataset.sizes["replicate"] // BATCH)
    assert drawn == list(range(held, wanted)) != []


@pytest.mark.parametrize("n_jobs", [2, -1])
def test_n_jobs_does_not_change_the_replicates(boot, fit, n_jobs):
    xr.testing.assert_identical(vs.bootstrap(fit, 300, rng=1, n_jobs=n_jobs).dataset, boot.dataset)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), 2**100])
def test_the_seed_is_recorded(fit, rng):
    first = vs.bootstrap(fit, 20, rng=rng)
    again = vs.bootstrap(fit, 20, rng=first.dataset.attrs["seed"])
    xr.testing.assert_identical(first.dataset, again.dataset)


@pytest.mark.parametrize("filter", [vs.CheckFilter(1.3), vs.QuantileFilter(0.8)])
def test_monte_carlo_error_matches_the_spread_between_seeds(filter):
    fit = fitted(layout("repeated", n=160))
    runs = [vs.bootstrap(fit, 200, filter=filter, rng=seed) for seed in range(80)]
    spread = np.std([run.se[:2] for run in runs], axis=0, ddof=1)
    np.testing.assert_allclose(np.mean([run.se_mc_error[:2] for run in runs], axis=0), spread, 0.25)


def test_fixed_parameters_stay_fixed(vario):
    boot = vs.bootstrap(vs.fit(vario, fixed={"nugget": 50.1, "phi": 170.3}), 100, rng=1)
    assert boot.se.values[[0, 2]].tolist() == [0, 0]
    assert boot.interval().sel(parameter="phi").values.tolist() == [170.3, 170.3]
    assert boot.se[1] > 0


def test_repeated_locations_with_a_zero_nugget():
    sample = layout("repeated")
    fit = fitted(sample, fixed={"nugget": 0})
    with pytest.warns(vs.VariostrapWarning, match="same location"):
        boot = vs.bootstrap(fit, 100, rng=1)
    assert boot.dataset["variance"].mean() == pytest.approx(sample.values.var(), rel=0.3)
    twice = vs.Sample(np.tile(sample.coords[:3], (20, 1)), np.tile(sample.values[:3], 20))
    doubled = layout("clustered")
    doubled = vs.Sample(np.r_[doubled.coords, twice.coords], np.r_[doubled.values, twice.values])
    assert np.isfinite(vs.bootstrap(fitted(doubled, fixed={"nugget": 0}), 50, rng=1).se).all()


def test_the_cap_on_draws_is_stated(fit):
    with pytest.raises(ValueError, match=r"cap of 2,000 draws.*sill too large.*Raise.*tau"):
        vs.bootstrap(fit, 50, filter=vs.CheckFilter(0.3), rng=1)


def test_an_unusable_fit_is_refused(sample):
    trend = fitted(vs.Sample(sample.coords, sample.coords[:, 0]))
    with pytest.raises(ValueError, match=r"no_sill.*greater longest distance"):
        vs.bootstrap(trend)


def test_an_interrupt_stops_the_cell(boot, fit):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vs.bootstrap(fit, 300, rng=1, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        boot.extend(3000, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        boot.refilter(vs.QuantileFilter(0.2), progress=interrupt)


@pytest.mark.parametrize("filter", [vs.CheckFilter(1.1), vs.QuantileFilter(0.8)], ids=repr)
def test_the_spread_of_the_datasets_estimates_is_the_standard_error(boot, filter):
    chosen = boot.refilter(filter)
    data = chosen.dataset
    np.testing.assert_allclose(data["estimate"].std("replicate", ddof=1), chosen.se)
    assert data["estimate"].count() < data["unfiltered"].count()
    xr.testing.assert_equal(data["unfiltered"].where(data["kept"]), data["estimate"])


@pytest.mark.parametrize(
    "options", [{"drift": 30}, {"rsv": 0}, {"phi": 8, "layout": "sites"}, {"phi": 2000}], ids=str
)
def test_a_fit_that_cannot_be_bootstrapped_names_reml(options):
    fits = (fitted(draw(seed, 150, **options), 300) for seed in range(20))
    unusable = next(fit for fit in fits if fit.status != "ok")
    assert 'method="reml"' in repr(unusable)
    with pytest.raises(ValueError, match='method="reml"'):
        vs.bootstrap(unusable)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: vs.CheckFilter(0), "tau"),
        (lambda fit: vs.CheckFilter(np.nan), "tau"),
        (lambda fit: vs.QuantileFilter(0), "alpha"),
        (lambda fit: vs.QuantileFilter(90), "alpha"),
        (lambda fit: vs.bootstrap(fit, 1), "n_replicates"),
        (lambda fit: vs.bootstrap(fit, 10.5), "n_replicates"),
        (lambda fit: vs.bootstrap(fit, filter=3), "CheckFilter"),
        (lambda fit: vs.bootstrap(fit, tau=3), r"filter=vs.CheckFilter\(tau=3\)"),
        (lambda fit: vs.report(fit.variogram.sample, alpha=0.9), r"QuantileFilter\(alpha=0.9\)"),
        (lambda fit: vs.bootstrap(fit, filter=vs.QuantileFilter(1e-320)), "raise alpha"),
        (lambda fit: vs.bootstrap(fit, compat="EgoCor"), "'egocor'"),
        (lambda fit: vs.bootstrap(fit, rng=-1), "rng"),
        (lambda fit: vs.bootstrap(fit, n_jobs=0), "n_jobs"),
        (lambda fit: vs.bootstrap(fit, 10).interval(95), "level"),
    ],
)
def test_bad_options(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_a_fixed_variance_keeps_its_share_for_the_scores(vario):
    boot = vs.bootstrap(vs.fit(vario, fixed={"nugget": 50}), 20, rng=1)
    values = vario.sample.values
    scores = norm.ppf((rankdata(values) - 0.5) / len(values))
    assert boot.dataset.score_model[0] / scores.var() == pytest.approx(50 / values.var())
