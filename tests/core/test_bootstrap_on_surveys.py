"""Default bins, advice and replicates where the addresses are not uniform."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import variostrap as vs
from support import field, fitted, layout, shared
from variostrap.study.layouts import place


def words(result):
    return " ".join(repr(result).split())


def default_fits(layout, n, runs, **truth):
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        coords = layout(n, rng) if callable(layout) else place(layout, n, rng)
        yield vs.fit(vs.variogram(vs.Sample(coords, field(coords, rng, **truth))))


@pytest.mark.slow
def test_towns_seldom_give_an_absurd_share_and_never_in_silence():
    fits = default_fits("towns", 1000, 100, nugget=75, partial_sill=25, phi=100)
    absurd = [fit for fit in fits if fit.status == "ok" and fit.params[4] > 0.9]
    assert len(absurd) <= 25
    assert all("nugget" in " ".join(fit.notes) for fit in absurd)


@pytest.mark.parametrize(
    ("layout", "n", "phi"),
    [
        ("infill", 200, 200),
        ("low", 600, 1000),
        (lambda n, rng: rng.normal(rng.uniform(0, 2e4, (n // 10, 2)).repeat(10, 0), 5), 600, 1500),
    ],
    ids=["infill", "smooth", "households"],
)
def test_default_bins_reach_the_sill(layout, n, phi):
    fits = list(default_fits(layout, n, 24, nugget=20, partial_sill=80, phi=phi))
    assert sum(f.status == "ok" and f.params[5] < 1.5 * f.variogram.max_dist for f in fits) >= 18


def test_the_first_default_bin_holds_the_200_closest_pairs():
    rng = np.random.default_rng(0)
    vario = vs.variogram(vs.Sample(coords := place("low", 1000, rng), rng.normal(size=1000)))
    assert vario.max_dist == pytest.approx(30 * np.sort(pdist(coords))[199])
    assert vario.dataset.n_pairs[0] == 200
    assert "Bins (n_bins): 30 (default)" in repr(vario)
    assert vs.compare(vario.sample).dataset.n_bins == 30


def test_a_few_tight_villages_still_fill_enough_bins():
    def villages(n, rng):
        return rng.normal(rng.uniform(0, 2e4, (10, 2)).repeat(n // 10, 0), 1)

    assert all(fit.dataset.sizes["lag"] >= 6 for fit in default_fits(villages, 200, 10))


def test_birth_with_default_bins(birth):
    fit = vs.fit(vs.variogram(birth), method="wls")
    assert "closest pairs contradict the nugget" in words(fit)
    boot = vs.bootstrap(fit, rng=1)
    sill, rsv = boot.interval().values[3:5]
    assert 180_000 < sill[0] < 229_000 < sill[1]
    assert rsv[0] < 0.23 < rsv[1]  # REML's estimate
    assert boot.dataset["variance"].mean() == pytest.approx(birth.values.var(), rel=0.05)


def test_birth_with_fine_bins_blames_the_first_and_its_remedy_works(birth):
    text = words(fitted(birth, 800, 30))
    assert "still rising" not in text
    assert "outweighs all the others" in text
    assert fitted(birth, 800, 15).status == fitted(birth, 1600, 30).status == "ok"


def test_phi_of_birth_is_unstable_whatever_the_seed(birth, monkeypatch):
    monkeypatch.setattr(
        "variostrap.core.bootstrap.bounds.MOST_DOUBLINGS", 0
    )  # no bound matters here
    fit = fitted(birth, 800, 13)
    for seed in range(10):
        boot = vs.bootstrap(fit, rng=seed)
        assert any("Unstable standard error for: range parameter phi" in one for one in boot.notes)
        table = pd.read_csv(io.StringIO(boot.to_frame().to_csv()))
        is_unstable = table.Remark[:3].fillna("").str.contains("unstable standard error")
        assert is_unstable.tolist() == [False, False, np.isfinite(table["95% upper"][2])]


def test_a_well_determined_fit_has_no_cautions():
    fit = fitted(vs.datasets.simulated_field(2000, size=4000, rng=4), 800)
    boot = vs.bootstrap(fit, rng=1)
    assert boot.notes == ()
    table = boot.to_frame()
    assert table.to_csv() == pd.DataFrame(table).to_csv()


def test_advice_on_a_trend_suits_the_reach_of_the_bins(sample):
    trend = vs.Sample(sample.coords, sample.coords[:, 0])
    assert "Try a greater longest distance" in words(fitted(trend, 500))
    assert "greater longest distance" not in words(fitted(trend, 3000))
    assert "djust for a drift" in words(fitted(trend, 3000))


def test_an_extrapolated_nugget_is_pointed_out():
    coords = layout("gridded").coords
    sample = vs.Sample(coords, field(coords, np.random.default_rng(0), 1, 99, 60))
    assert "nugget is an extrapolation" in words(fitted(sample))
    assert "extrapolation" not in words(fitted(sample, fixed={"nugget": 1}))


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-3, 1])
@pytest.mark.parametrize("model", ["exponential", "gaussian"])
@pytest.mark.parametrize("factor", ["dense", "vecchia"])
def test_replicates_resemble_the_data_however_close_two_addresses(gap, model, factor):
    rng = np.random.default_rng(1)
    coords = rng.uniform(0, 1500, (250, 2))
    coords[:8] = coords[-8:] + gap
    fit = fitted(vs.Sample(coords, field(coords, rng)), model=model, fixed={"nugget": 0})
    drawn = vs.bootstrap(fit, 100, factor=factor, rng=1).dataset
    assert drawn["variance"].mean() == pytest.approx(drawn.sample_variance, rel=0.15)


def test_replicates_of_a_binary_outcome_keep_its_variance(sample):
    cases = vs.Sample(sample.coords, sample.values > np.quantile(sample.values, 0.6))
    drawn = vs.bootstrap(fitted(cases, 700), 200, rng=1).dataset
    assert drawn["variance"].mean() == pytest.approx(0.24, rel=0.1)


def test_a_broken_run_is_refused(fit, monkeypatch):
    monkeypatch.setattr(
        "variostrap.core.numerics.values.BackTransform.__call__", lambda _, y: 30 * y
    )
    with pytest.raises(ValueError, match=r"times the variance of the data.*reml"):
        vs.bootstrap(fit, 100, filter=vs.QuantileFilter(1), rng=1)


def test_intervals_that_must_not_be_reported_are_marked(boot):
    egocor = vs.bootstrap(boot.fit, 100, compat="egocor", rng=1)
    assert egocor.to_frame().to_csv().count("do not report the interval") == 6
    trimmed, whole = boot.refilter(vs.QuantileFilter(0.75)), boot.refilter(vs.QuantileFilter(1))
    assert "would be too narrow" in words(trimmed)
    np.testing.assert_allclose(trimmed.interval(), whole.interval())


def test_a_rare_outcome_keeps_its_warning_after_adjusting():
    survey = vs.datasets.simulated_survey(400)
    survey["low"] = (survey.birthweight < survey.birthweight.quantile(0.03)).astype(int)
    vario = vs.variogram(vs.adjust(survey, "low ~ bmi", x="x", y="y"))
    fit = vs.fit(vario, method="wls", fixed={"phi": 100})
    assert not [note for note in fit.notes if "few distinct" in note]
    with pytest.warns(vs.VariostrapWarning, match="few distinct values.*97%"):
        vs.bootstrap(fit, 50, rng=1)


@pytest.mark.parametrize(
    ("file", "x", "y", "value"),
    [
        ("P7_BSKGEO08.csv", "Xco", "Yco", "WatTab50"),
        ("columbus.dta", "x_cntrd", "y_cntrd", "CRIME"),
        ("gambia.csv", "x", "y", "pos"),
        ("moje_punkty.gpkg", None, None, "tavg"),
        ("walker.dat", "Xlocation", "Ylocation", "V"),
    ],
)
def test_public_files_give_intervals_around_their_variance(file, x, y, value):
    where = {"lon": x, "lat": y} if file == "columbus.dta" else {"x": x, "y": y}
    sample = vs.read(shared(f"data/{file}"), value=value, **where)
    boot = vs.bootstrap(vs.fit(vs.variogram(sample)), 300, rng=1)
    sill, rsv = boot.interval().values[3:5]
    assert sill[0] < sample.values.var() < sill[1]
    assert rsv[0] > 0
    assert "copies" not in " ".join(boot.notes)
