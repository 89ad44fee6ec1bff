"""What a referee would look for: numbers that agree, citations, and sentences that can be read."""

import re

import docx
import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from scenarios import draw
from survey_designs import clustered
from variostrap.core.display import labels

PLACE = {"x": "x", "y": "y", "unit": "m", "residuals": "raw"}


def numbers_in(cell):
    return [float(x.replace(",", "")) for x in re.findall(r"-?\d[\d,]*\.?\d*", cell)]


@pytest.fixture(scope="module")
def report():
    sample = draw(1, 200)
    k = np.arange(200)
    table = pd.DataFrame(10 * sample.coords, columns=["x", "y"]).assign(
        z=np.exp(sample.values), soil=np.resize(["clay", "loam", "sand"], 200), depth=1 + k % 9
    )
    table.loc[7, "soil"] = "marl"

    def adjusted(rows):
        return vs.adjust(rows, "log(z) ~ soil + log(depth)", value_unit="mg/kg", **PLACE)

    groups = {
        "west (dry)": adjusted(table[table.x < 9000]),
        "east": adjusted(table[table.x > 11e3]),
    }
    return vs.report(adjusted(table), groups=groups, subset="year = 2020", n_replicates=50, rng=1)


@pytest.fixture(scope="module")
def word(report, tmp_path_factory):
    path = tmp_path_factory.mktemp("word") / "report.docx"
    report.to_docx(path, include_data=True)
    return docx.Document(path)


def test_rounding_never_puts_an_estimate_outside_its_interval():
    rng = np.random.default_rng(0)
    for _ in range(5000):
        estimate = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 6)
        below, above = abs(estimate) * 10 ** rng.uniform(-5, 1, 2) * (rng.random(2) > 0.2)
        numbers = (estimate, estimate - below, estimate + above, rng.choice([1, 100, 0.001]))
        middle, lower, upper = labels.rounded_values(*numbers)
        assert lower <= middle <= upper, numbers


def test_the_case_studys_nugget_lies_within_its_interval(birth):
    table = vs.report(birth, max_dist=800, n_bins=13, rng=1).to_frame().iloc[:6]
    assert table.loc["Nugget", "WLS estimate"] == 88_000
    for method in ("REML", "WLS"):
        estimate = table[f"{method} estimate"]
        assert estimate.between(table[f"{method} 95% lower"], table[f"{method} 95% upper"]).all()


def test_word_the_web_page_and_the_frame_agree(report, word, tmp_path):
    heading, *rows = ([cell.text for cell in row.cells] for row in word.tables[0].rows)
    assert heading == ["", "REML (95% interval)", "WLS (bootstrap standard error)"]
    report.to_html(tmp_path / "report.html")
    page = pd.read_html(tmp_path / "report.html", thousands=None, encoding="utf-8")[0].fillna("")
    assert page.to_numpy().tolist() == rows

    frame = report.to_frame()
    rows = [row for row in rows if any(row[1:])]
    assert len(rows) == len(frame)
    for name, reml, wls in rows:
        scale = 1000 if name.endswith("(km)") else 1
        own = frame.loc[name.replace("(km)", "(m)")] / scale
        assert numbers_in(reml) == pytest.approx(own.filter(like="REML").tolist())
        if wls:
            assert numbers_in(wls) == pytest.approx(own[["WLS estimate", "WLS standard error"]])


def test_the_openings_numbers_stand_in_table_1_above_the_parameters(report, word):
    names = [row.cells[0].text for row in word.tables[0].rows]
    start = names.index("In the study area")
    end = names.index("Parameters of the model, for an unlimited region")
    cells = [numbers_in(row.cells[1].text) for row in word.tables[0].rows[start + 1 : end]]
    _, said = report.text.split("\n\n")[0].replace("95% interval", "").split("a correlation of")
    assert [number for cell in cells for number in cell] == numbers_in(said)


def test_the_text_cites_every_table_and_figure(word):
    captions = [one.text.split(".")[0] for one in word.paragraphs if one.style.name == "Caption"]
    text = " ".join(one.text for one in word.paragraphs if one.style.name == "Body Text")
    assert len(captions) >= 8
    assert set(re.findall(r"(?:Table|Figure) \d", text)) == set(captions)


def test_categories_sizes_and_the_unit_are_accounted_for(report):
    text = repr(report)
    assert 'The reference category of soil is "clay".' in text
    assert "a coefficient of soil rests on one row" in text
    assert "marl" not in text
    assert "measured in mg/kg before its logarithm was taken" in text
    [sizes] = re.findall(r"We compared (.*?)\. ", report.text)
    named = map(int, re.findall(r"(\d+) records", sizes))
    assert f"because {199 - sum(named)} records are in none of them" in text


def test_a_rare_reference_is_not_named():
    sample = draw(1, 100)
    table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values, g="rest")
    table.loc[:2, "g"] = "leprosy"
    assert vs.adjust(table, "z ~ g", **PLACE).dataset.references == '{"g": null}'


def test_a_statsmodels_reference_is_named():
    from statsmodels.formula.api import ols

    sample = draw(1, 100)
    table = pd.DataFrame(sample.coords, columns=["x", "y"])
    table = table.assign(z=sample.values, g=np.resize(["a", "b"], 100), k=np.arange(100) % 3)
    adjusted = vs.adjust(table, ols("z ~ g + C(k)", table).fit(), **PLACE)
    assert adjusted.dataset.references == '{"g": "a", "k": "0"}'


def test_sentences_have_one_unit_and_no_piles_of_brackets(report):
    for sentence in re.split(r"(?<=\.)\s+", report.text.split("References")[0]):
        assert not re.search(r"\) \(|\(\(|\)\)", sentence), sentence
        assert not (re.search(r"\d m\b", sentence) and re.search(r"\d km\b", sentence)), sentence
    methods = report.text.split("Methods\n\n")[1].split("\n\nResults")[0].split("\n\n")
    assert len(methods) == 5
    assert max(len(paragraph.split()) for paragraph in methods) < 150


def test_the_longest_direction_is_named_even_if_none_was_shown():
    made = vs.report(draw(1, 150), anisotropic=True, n_replicates=20, rng=1)
    for verb in ("is", "was"):
        said = rf"No preferred direction {verb} shown \(p = \S+\), but the model allows one. In its"
        assert re.search(said, made.text)
    assert "simpler" not in repr(made)


def test_least_squares_alone_is_said_to_lack_the_cluster_effect():
    sample = clustered(1, 40, 4, 0.4, 0.3, 0.3).sample
    made = vs.report(sample, n_bins=10, n_replicates=20, rng=1)
    assert "a nugget and a cluster effect" in made.text
    assert "least squares cannot have a cluster effect" in " ".join(made.notes)
    assert "this model has no cluster effect" not in repr(made)
