"""The four numbers to report are the same wherever they stand, and a manuscript says each once."""

import io
import re
from collections import Counter

import docx
import lxml.html
import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from scenarios import draw
from support import shared
from survey_designs import clustered

QUICK = {"n_replicates": 50, "rng": 1}
ROWS = ["neighbours", "share", "fading_distance", "p_value"]


def reml(sample, **options):
    return vs.fit(vs.variogram(sample), method="reml", **options)


def in_view(result):
    """Return a display's page without what is folded away."""
    page = lxml.html.fromstring(result._repr_html_())
    for folded in page.xpath("//details[not(@open)]"):
        folded.drop_tree()
    return page


@pytest.fixture(scope="module")
def boot():
    return vs.bootstrap(vs.fit(vs.variogram(draw(1, 300), max_dist=700, n_bins=10)), 200, rng=1)


def test_the_summary_of_reml_has_the_correlogram_and_three_times_phi():
    report = vs.report(draw(1, 300), **QUICK)
    fit, summary = report.fit, report.summary()
    assert (list(summary.index), list(summary)) == (ROWS, ["estimate", "lower", "upper"])
    np.testing.assert_array_equal(summary, fit.summary())
    np.testing.assert_allclose(summary.iloc[:2], fit.correlogram().iloc[[1, 0]])
    phi = [fit.params.loc["phi"], *fit.interval().loc["phi"]]
    np.testing.assert_allclose(summary.loc["fading_distance"], np.log(20) * np.array(phi))
    assert summary.loc["p_value", "estimate"] == vs.permutation_test(fit.variogram, rng=1).p_value


def test_least_squares_has_a_summary_without_bounds_that_outlasts_sharing(boot, tmp_path):
    summary = boot.fit.summary()
    np.testing.assert_allclose(summary.estimate[:2], boot.correlogram().estimate.iloc[[1, 0]])
    assert summary[["lower", "upper"]].isna().all(axis=None)
    for result in (boot.fit, boot):
        vs.save(result, tmp_path / "shared.nc", include_data=False)
        np.testing.assert_allclose(vs.load(tmp_path / "shared.nc").summary(), result.summary())


def test_a_bootstraps_intervals_go_with_their_own_estimates(boot):
    gls = boot.gls_params.values
    own = boot.correlogram().iloc[[1, 0]][["gls_estimate", "lower", "upper"]]
    np.testing.assert_allclose(boot.summary().iloc[:2], own)
    assert own.gls_estimate.iloc[1] == pytest.approx(
        1 - gls[0] / boot.fit.variogram.sample.values.var(ddof=1), abs=0.04
    )
    assert boot.summary().estimate["fading_distance"] == pytest.approx(np.log(20) * gls[2])
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(boot.to_frame().to_csv()))["GLS estimate"], gls
    )

    other = vs.bootstrap(vs.fit(vs.variogram(draw(2, 300, east=9000), n_bins=10)), 200, rng=1)
    np.testing.assert_array_equal(vs.contrast({"a": boot, "b": other}).dataset.estimate[0], gls)
    report = vs.report(draw(1, 300), max_dist=700, n_bins=10, n_replicates=200, rng=1)
    np.testing.assert_allclose(report.dataset.gls_estimate, gls)
    assert report.to_frame().loc["Sill", "GLS estimate"] == pytest.approx(gls[3], rel=0.02)


def test_a_display_leads_with_one_table_and_one_figure(boot):
    page = in_view(reml(draw(1, 300)))
    assert [one.tag for one in page.xpath("//table[not(@role)] | //img")] == ["table", "img"]
    assert re.search("Neighbours.*Share.*Fading distance.*Evidence", page.text_content())
    assert not re.search("Nugget|AIC|Practical", page.text_content())

    page = in_view(boot)
    assert [one.tag for one in page.xpath("//table[not(@role)] | //img")] == ["table", "img"]
    assert "Standard error" in page.text_content()
    assert not re.search("Monte Carlo|Correlations", page.text_content())
    assert len(boot.figure().axes) == 2
    assert "Monte Carlo error" in boot._repr_html_()


def test_no_standard_error_stands_beside_an_open_bound():
    report = vs.report(draw(1, 150, phi=600), n_bins=10, **QUICK)
    for result in (report.fit, report.bootstrap):
        table = result.to_frame()
        is_open = np.isinf(table["95% upper"])
        assert is_open.any()
        assert table["Standard error"].isna().equals(is_open)
        assert np.isfinite(result.se.values[is_open]).all()
    assert re.search(r"Fading distance \(m\) +at least \S+ +-\n", repr(report))


def test_a_fit_without_a_sill_says_so_in_its_legend():
    axes = vs.fit(vs.variogram(draw(3, 120, drift=20)), method="wls").figure().axes[0]
    assert not [text for text in axes.texts if "level off" in text.get_text()]
    assert "exponential (does not level off)" in [one.get_text() for one in axes.get_legend().texts]


def test_the_births_keep_their_estimates_whatever_the_p_value():
    birth_table = vs.read_table(shared("data/birth.csv"))
    shares = {}
    for covariates in ("1", "datediff + primiparous + bmi"):
        sample = vs.adjust(birth_table, f"birthweight ~ {covariates}", x="x", y="y", unit="m")
        report = vs.report(sample, **QUICK)
        estimate, lower, upper = report.summary().loc["share"]
        assert f"accounts for {estimate:.0%} ({lower:.0%} to {upper:.0%})" in report.text
        assert re.search(r"have a correlation of 0\.0\d \(95% interval", report.text)
        assert not re.search("No spatial structure|WLS|other bins", report.text)
        shares[report.summary().estimate["p_value"] <= 0.05] = round(estimate, 2)
    assert shares == {True: 0.23, False: 0.17}


def test_the_methods_describe_no_step_that_was_not_taken():
    clean = vs.report(draw(1, 200), **QUICK)
    assert clean.diagnosis.dataset.n_outliers == 0
    assert not re.search("repeated the analysis|widened to include", clean.text)
    wild = vs.report(draw(1, 200, outliers=1), **QUICK)
    assert "We repeated the analysis without the one most extreme record." in wild.text
    noise = vs.report(draw(3, 200, rsv=0), **QUICK)
    assert not re.search("likelihood ratio|fading distance is", noise.text)


@pytest.mark.parametrize("order", [1, -1])
def test_the_results_say_which_group_is_higher_and_by_how_much(order):
    groups = {"weak": draw(1, 300, rsv=0.25), "strong": draw(2, 300, rsv=0.95, east=9000)}
    groups = dict(list(groups.items())[::order])
    text = vs.report(groups["weak"], groups=groups, **QUICK).text
    fits = {name: reml(groups[name], model="exponential") for name in ("strong", "weak")}
    estimate, lower, upper = vs.contrast(fits).correlogram().iloc[1]
    assert (
        f"was higher in strong than in weak, by {estimate:.2f} ({lower:.2f} to {upper:.2f})" in text
    )


def with_a_heap():
    sample = draw(1, 300, rsv=0.8)
    coords = sample.coords.copy()
    coords[:40] = 1000
    return vs.Sample(coords, sample.values, unit="m")


TWO_OF_EACH = {
    "north": draw(1, 150, layout="sites"),
    "south": draw(2, 150, layout="sites", east=9000),
    "tiny": None,
    "wee": None,
}
REPORTS = {
    "an outlier": lambda: (draw(1, 200, outliers=1), {}),
    "noise": lambda: (draw(3, 200, rsv=0, outliers=1), {}),
    "a heap": lambda: (with_a_heap(), {}),
    "a misfit": lambda: (draw(1, 300, shape="wave", phi=40, rsv=0.9), {}),
    "skewed": lambda: (vs.Sample(draw(1, 200).coords, np.exp(draw(1, 200).values)), {}),
    "households": lambda: (clustered(1, 80, 4, 0.5, 0.5, 0).sample, {}),
    "groups": lambda: (draw(3, 200, rsv=0), {"groups": TWO_OF_EACH, "cluster_effect": False}),
}


@pytest.mark.parametrize("name", REPORTS)
def test_no_sentence_stands_twice_and_one_check_alone_advises_on_the_logarithm(name, tmp_path):
    sample, options = REPORTS[name]()
    report = vs.report(sample, **options, **QUICK)
    report.to_docx(tmp_path / "report.docx")
    paragraphs = [one.text for one in docx.Document(tmp_path / "report.docx").paragraphs]
    sentences = [one for text in paragraphs for one in re.split(r"(?<=\.) (?=[A-Z])", text)]
    counts = Counter(one for one in sentences if len(one.split()) > 3)
    assert [one for one, count in counts.items() if count > 1] == []
    assert not [note for note in report.fit.notes if "logarithm" in note]
