"""A flag has a remedy that ends it. Every other departure is stated."""

import io
import re

import docx
import numpy as np
import pandas as pd
import pytest

import real_surveys
import variostrap as vs
from scenarios import draw
from support import field, shared
from variostrap.core.display import labels
from variostrap.reporting.report import file_of

pytestmark = pytest.mark.usefixtures("unpainted")

ADVICE = r"Rely on|[Dd]o not report|Before you report|Try |check (it|them) for"


def report(sample, **options):
    return vs.report(sample, rng=1, n_replicates=100, **options)


def table_of(sample):
    return pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)


def flags(checked):
    return checked.to_frame().query("Flagged").index.tolist()


def fix_for(check, checked):
    return checked.verdict(check).fix


def test_a_misfit_that_its_remedy_leaves_is_stated_and_not_flagged():
    sample = draw(1, 500, shape="wave", phi=40, rsv=0.9)
    first = report(sample, model="exponential")
    assert "shape" in flags(first.diagnosis)
    options = fix_for("shape", first.diagnosis).options
    second = report(sample, **options)
    assert "shape" not in flags(second.diagnosis)
    assert "Shape (noted)" in repr(second.diagnosis)
    assert re.search(r"departed from the fitted curve \(p.*?\), so the share and the", second.text)


def test_a_binary_outcome_and_noise_are_no_flags():
    made = report(draw(4, 300, values="binary", rsv=0))
    assert not flags(made.diagnosis)
    assert made.diagnosis.dataset["departs"].sel(check=["structure", "distribution"]).all()
    assert "The outcome takes few values" in made.text
    assert "fits best" not in repr(made)


def test_no_p_value_depends_on_the_seed():
    fit = vs.fit(vs.variogram(draw(5, 200, ratio=0.6)), fixed={"nugget": 0.3})
    first, second = (vs.diagnose(fit, rng=seed).dataset for seed in (1, 2))
    np.testing.assert_array_equal(first["p_value"], second["p_value"])
    assert not first["permuted"].equals(second["permuted"])


def test_on_a_strip_the_rise_is_along_it():
    rng = np.random.default_rng(21)
    coords = rng.uniform(0, 1, (200, 2)) * [10_000, 20]
    sample = vs.Sample(coords, coords[:, 0] / 3000 + rng.normal(size=200))
    verdict = vs.diagnose(vs.fit(vs.variogram(sample), method="reml")).to_frame().Verdict["trend"]
    assert "towards the east" in verdict


def test_a_drift_across_a_continent_is_not_asked_for_twice():
    table = vs.read_table(shared("data/sulfate.rda"))
    made = report(vs.adjust(table, "sulfate ~ geometry.x + geometry.y", residuals="raw"))
    assert "already allow for a drift" in repr(made)
    assert "a linear drift in easting and northing" in made.text
    assert "geometry" not in made.text


def test_the_default_bins_of_two_distant_towns_stay_within_a_town():
    rng = np.random.default_rng(3)
    coords = rng.uniform(0, 1500, (240, 2))
    coords[120:, 0] += 150_000
    values = field(coords, rng, 1, 1, 150) + np.repeat([0, 2.5], 120)
    vario = vs.variogram(vs.Sample(coords, values))
    assert 500 < vario.max_dist < 1500
    assert vs.fit(vario).status == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gambia", "moss", "sulfate", "liberia", "corn"])
def test_the_advice_takes_a_real_survey_to_a_report_in_three_steps(name):
    _, formula, where = real_surveys.SURVEYS[name]
    table = real_surveys.table_of(name)
    options = {}
    for _ in range(4):
        made = report(vs.adjust(table, formula, residuals="raw", **where), **options)
        if "Before you report this" not in made.text:
            return
        fix = fix_for(flags(made.diagnosis)[-1], made.diagnosis)
        if fix.leaves_out:
            table = table.drop(index=table.index[made.diagnosis.dataset["row"].values])
        options = {key: value for key, value in (fix.options or options).items() if key != "method"}
    pytest.fail(made.text)


@pytest.mark.parametrize("case", [{"drift": 6}, {"rsv": 0}, {"outliers": 1}], ids=str)
def test_the_word_file_keeps_all_advice_for_its_last_page(case):
    content = file_of(report(draw(3, 300, **case)).contents(300), "docx")
    paragraphs = docx.Document(io.BytesIO(content)).paragraphs
    start = [paragraph.text for paragraph in paragraphs].index("Notes for the author")
    assert paragraphs[start].paragraph_format.page_break_before
    manuscript = " ".join(paragraph.text for paragraph in paragraphs[:start])
    assert "References" in manuscript
    assert not re.search(ADVICE, manuscript)
    assert re.search(ADVICE, " ".join(paragraph.text for paragraph in paragraphs[start:]))


def test_table_1_has_the_bootstraps_standard_errors():
    made = report(draw(1, 300))
    row = re.search(r"\nNugget .*?\) +([\d.]+) \(([\d.]+)\)", repr(made))
    assert float(row[1]) == pytest.approx(made.bootstrap.fit.params.values[0], abs=0.05)
    assert float(row[2]) == pytest.approx(made.bootstrap.se.values[0], abs=0.05)


@pytest.mark.parametrize(
    ("numbers", "written"),
    [((0.23, 0.11), "0.23 (0.11)"), ((0.159, 0.2), "0.16 (0.20)"), ((1480, 9312), "1,500 (9,300)")],
)
def test_an_estimate_and_its_error_have_the_same_places(numbers, written):
    assert "{} ({})".format(*labels.rounded_with_error(*numbers)) == written


def test_a_share_that_may_be_tiny_leaves_the_practical_range_no_lower_bound():
    table = report(draw(2, 150, rsv=0.5, values="skewed")).to_frame()["REML 95% lower"]
    assert table["Structured share (%)"] < 5
    assert not table["Practical range (m)"] > 0


def test_a_direction_has_its_angle_both_distances_and_its_own_bins():
    made = report(draw(3, 300, ratio=0.3, phi=200), anisotropic=True)
    opening = made.text.split("\n")[0]
    angle, along, across = re.search(
        r"farthest at (\d+) .*? fades out at about ([\d,]+) m .* across it at about (\d+) m",
        opening,
    ).groups()
    assert abs(int(angle) - 30) < 15
    ratio = made.fit.anisotropy.estimate["ratio"]
    assert int(across) / int(along.replace(",", "")) == pytest.approx(ratio, rel=0.15)
    assert "Fading distance across the longest range" in repr(made)
    circles = made.figure().axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(circles[:, 0], made.fit.dataset["major_distance"])


def test_the_screen_and_the_export_agree_on_the_outliers(tmp_path):
    checked = report(draw(3, 300, outliers=1)).diagnosis
    vs.save(checked, tmp_path / "d.nc", include_data=False)
    shared_verdict = vs.load(tmp_path / "d.nc").to_frame().Verdict["influence"]
    assert "goes from" in shared_verdict
    on_the_screen = checked.to_frame().Verdict["influence"]
    assert re.sub(r" and the (nugget|sill) shrinks by \d+%", "", on_the_screen) == shared_verdict


def test_groups_follow_the_bins_and_those_left_out_are_named():
    groups = {"north": draw(1, 150), "again": draw(1, 150), "tiny": None}
    made = report(groups["north"], groups=groups, max_dist=400, n_bins=7)
    assert "no difference could be tested, because they share locations" in made.text
    assert "We could not analyse tiny separately. Its records were too few" in made.text
    assert "Zou" not in made.text
    curves = made.analysis.groups.figure().axes[0]
    assert [len(dots.get_offsets()) for dots in curves.collections] == [7, 7]


def test_each_group_has_its_own_correlation_and_share():
    fits = {k: vs.fit(vs.variogram(draw(k, 150, east=9000 * k)), method="reml") for k in (1, 2)}
    text = repr(vs.contrast(fits))
    for fit in fits.values():
        estimate, lower, upper = fit.correlogram().iloc[1]
        assert f"{estimate:.2f} ({lower:.2f} to {upper:.2f})" in text


def test_terms_are_written_in_words():
    rng = np.random.default_rng(0)
    table = table_of(draw(1, 200)).assign(age=rng.uniform(20, 60, 200), sex=[1.0, 2.0] * 100)
    table["dose"] = rng.uniform(0, 1e10, 200)
    formula = "z ~ bs(age, df=4) + factor(sex) + dose + I(x^2)"
    text = repr(report(vs.adjust(table, formula, x="x", y="y")))
    assert "adjusting for age (spline), sex, dose and x^2" in text
    assert "\nsex: 2 " in text
    assert not re.search(r"df=|\de-\d|I\(", text)
