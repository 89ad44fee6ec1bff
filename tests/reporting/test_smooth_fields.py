"""REML estimates the smoothness of a field that is shown to be smoother than exponential."""

import numpy as np
import pytest

import real_surveys
import variostrap as vs
from scenarios import draw
from support import plain_reml as reml
from survey_designs import small_field

SMOOTH = {"shape": "Matérn 2.5", "nugget": 0.02, "reach": 1600, "layout": "grid of 64"}
QUICK = {"n_replicates": 20, "rng": 1}


@pytest.fixture(scope="module")
def survey():
    return small_field(2, **SMOOTH)


@pytest.fixture(scope="module")
def report(survey):
    return vs.report(survey.sample, **QUICK)


def test_the_interval_holds_a_truth_that_a_smooth_field_gives(survey, report):
    _, lower, upper = report.fit.correlogram(survey.neighbour_distance).iloc[0]
    assert lower < survey.neighbours < upper
    assert "Matern model with its smoothness estimated" in report.text
    assert "a smoother Matern model by a likelihood ratio test" in report.text
    assert "The field was smoother than the exponential model allows (p " in report.text


def test_a_named_model_stays(survey):
    named = vs.report(survey.sample, model="exponential", **QUICK)
    assert named.fit.dataset.model == "exponential"
    assert "smoother field" not in named.text


def test_the_check_of_the_shape_follows_the_same_rule(survey):
    said = vs.diagnose(reml(survey.sample), rng=1).to_frame().loc["shape"]
    assert "smoother than the exponential model" in said["Verdict"]
    assert said["Flagged"]
    assert 'smoothness="estimate"' in said["Try next"]


def test_an_exponential_field_keeps_its_model_without_a_caution():
    made = vs.report(draw(1, 150), **QUICK)
    assert made.fit.dataset.model == "exponential"
    assert "a smoother Matern model by a likelihood ratio test" in made.text
    assert "not shown to be smoother than the exponential model allows (p > 0.05)" in made.text
    assert not [note for note in made.notes if "highest value" in note]


def test_its_fit_does_all_that_an_exponential_one_does(report, tmp_path, small_batches):
    boot = vs.bootstrap(report.fit, 20, rng=1)
    np.testing.assert_equal(boot.interval().values, report.fit.interval().values)
    other = reml(draw(1, 150, east=5000))
    for member in (report.fit, boot):
        compared = vs.contrast({"smooth": member, "rough": other})
        assert np.isfinite(compared.interval().sel(parameter="rsv")).all()
    assert np.isfinite(vs.contrast({"smooth": report.fit, "rough": other}).correlogram()).all(
        axis=None
    )
    assert 'model="Mat"' in report.fit.to_gstat()
    assert vs.explore(report.fit).result.dataset.model == "matern"
    vs.save(report, tmp_path / "report.nc")
    assert vs.load(tmp_path / "report.nc").text == report.text


def chosen(sample):
    return vs.fit(vs.variogram(sample), method="reml").dataset.model


def test_the_births_are_not_smoother():
    assert chosen(real_surveys.survey("birth")) == "exponential"


@pytest.mark.slow
@pytest.mark.parametrize("values", ["gaussian", "very skewed", "counts"])
def test_exponential_fields_seldom_pass_for_smoother_whatever_their_values(values):
    models = [chosen(draw(seed, 200, values=values, rsv=0.8)) for seed in range(40)]
    assert models.count("matern") <= 3
