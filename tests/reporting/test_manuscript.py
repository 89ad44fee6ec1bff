"""A report that can be sent as it is."""

import re

import numpy as np
import pandas as pd
import pytest

import real_surveys
import variostrap as vs
from scenarios import draw
from variostrap.core.display import labels
from variostrap.reporting import document

pytestmark = pytest.mark.usefixtures("unpainted")

PLACE = {"x": "x", "y": "y", "unit": "m", "residuals": "raw"}
CODE = r"\w=|vs\.|\bmax_dist|n_bins|interval\(|\bfit\.\w"


def table_of(seed, n=200, **case):
    sample = draw(seed, n, **case)
    return pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)


def report(sample, **options):
    return vs.report(sample, rng=1, n_replicates=100, **options)


def test_the_outcome_has_its_label_and_unit_also_after_saving(tmp_path):
    table = table_of(1).assign(age=np.arange(200) % 7)
    made = report(vs.adjust(table, "z ~ age", value_unit="g", **PLACE), label="birth weight")
    vs.save(made, tmp_path / "r.nc", include_data=False)
    text = repr(vs.load(tmp_path / "r.nc"))
    assert text == repr(made)
    assert text.startswith("Spatial structure of birth weight")
    assert "We analysed birth weight (g) in" in text
    assert "of the remaining variance" in text
    assert not re.search(r"\bz\b", text)


def test_long_distances_are_in_km_but_the_numbers_keep_their_unit():
    sample = draw(1, 300)
    near, far = (report(vs.Sample(sample.coords * k, sample.values, unit="m")) for k in (1, 1000))
    for row in ("Practical range", "Range parameter phi"):
        in_m = re.search(rf"{row} \(m\) +(.*?\))", repr(near))[1]
        assert re.search(rf"{row} \(km\) +(.*?\))", repr(far))[1] == in_m
    assert far.figure().axes[0].get_xlabel() == "Distance (km)"
    estimates = [one.to_frame().loc["Practical range (m)"].iloc[0] for one in (near, far)]
    assert estimates[1] == 1000 * estimates[0]


def test_a_binary_outcome_gets_its_prevalence_and_risk_differences(tmp_path):
    table = table_of(1, 300, values="binary").assign(net=np.arange(300) % 2)
    made = report(vs.adjust(table, "z ~ net", **PLACE))
    vs.save(made, tmp_path / "r.nc", include_data=False)
    text = repr(vs.load(tmp_path / "r.nc"))
    assert f"a prevalence of {table.z.mean():.1%}" in text
    assert "linear probability model" in text
    assert "Risk difference (95% interval)" in text


def test_the_prevalence_does_not_give_away_a_withheld_category():
    table = table_of(1, 300, values="binary").assign(kind=["rare"] * 3 + ["usual"] * 297)
    made = report(vs.adjust(table, "z ~ kind", **PLACE))
    assert made.dataset.prevalence == pytest.approx(round(table.z.mean() / 0.05) * 0.05)
    assert "a prevalence of about" in made.text


def test_terms_are_whole_and_a_long_category_is_summarised():
    table = table_of(1, 300)
    table["age"] = pd.cut(15 + np.arange(300) % 29 + 1, [15, 25, 35, 45]).astype(str)
    table["dose (mg)"] = np.arange(300) % 4
    table["home"] = np.arange(300) % 50
    formula = "z ~ age + `dose (mg)` + C(home) + age:`dose (mg)`"
    text = repr(report(vs.adjust(table, formula, **PLACE)))
    assert "adjusting for age, dose (mg), home and age x dose (mg)" in text
    for row in (
        "age: (25, 35] ",
        "dose (mg) ",
        "age: (35, 45] x dose (mg) ",
        "home (49 coefficients)",
    ):
        assert f"\n{row}" in text
    assert "home: " not in text


def test_rows_without_a_residual_are_not_called_missing():
    table = table_of(1).assign(kind=["alone", "also alone", *["a", "b"] * 99])
    table.loc[5, "z"] = np.nan
    sample = vs.adjust(table, "z ~ kind", **PLACE)
    assert "1 with a missing value and 2 that the regression fitted" in " ".join(sample.notes)
    assert sample.dataset.sizes["missing_point"] == 1
    assert "for a coordinate, the outcome or a covariate and 2 that the" in report(sample).text


def test_groups_have_names_and_sizes_and_no_plot_of_what_is_withheld():
    groups = {1: draw(1, 200), 2: draw(0, 150, rsv=0, east=9000), 3: draw(2, 120, east=20_000)}
    text = repr(report(groups[1], groups=groups))
    assert "group 1 (200 records), group 2 (150 records) and group 3 (120 records)" in text
    assert "\ngroup 1 minus group 2 " in text
    assert not re.search(CODE, text)
    fits = {k: vs.fit(vs.variogram(one), method="reml") for k, one in groups.items()}
    axes = vs.contrast(fits).figure().axes[1]
    dots = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "o"]
    assert np.isnan(dots).tolist() == [False, True, False]


def test_the_influence_plot_has_only_what_its_table_has():
    checked = report(draw(2, 200, rsv=0, outliers=1)).diagnosis
    axes = checked.figure().axes[-1]
    assert {label.get_text() for label in axes.get_yticklabels()} == {
        "correlation",
        "share",
    }
    assert len(checked.outlying_records()) == 1


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"drift": 6}, "Adjust for a drift"),
        ({"ratio": 0.2, "phi": 300}, "Allow a direction"),
        ({"shape": "gaussian", "rsv": 0.9}, "Estimate the smoothness"),
        ({"values": "very skewed"}, "Analyse the logarithm"),
        ({"outliers": 1}, "check it for errors"),
    ],
)
def test_a_remedy_is_given_in_words(fault, remedy):
    text = repr(report(draw(3, 300, **fault), model="exponential"))
    assert remedy in text
    assert not re.search(CODE, text)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["birth", "gambia", "moss", "sulfate", "ghana", "liberia", "corn"])
def test_a_real_report_holds_code_only_in_the_brackets_of_a_caution(name):
    made = vs.report(real_surveys.survey(name), rng=1)
    assert not re.search(CODE, re.sub(r"\([^()]*\)", "", repr(made)))
    manuscript = document.plain(made.contents(None).manuscript)
    assert not re.search(CODE, manuscript)


def test_an_estimate_at_its_bound_keeps_two_digits():
    assert labels.with_interval(1.43, 1.43, 40) == "1.4 (1.4 to 40)"
