"""No one record or location decides the answer unnamed."""

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from app_user import User
from scenarios import draw


def opening(report):
    return report.text.split("\n\n")[0]


def report_of(coords, values):
    return vs.report(vs.Sample(coords, values, unit="m"), n_replicates=20, rng=1)


def flagged(report):
    return report.diagnosis.dataset["flagged"].to_series().loc[lambda flags: flags].index.tolist()


def left_out(report):
    data = report.diagnosis.dataset
    return sorted(data["row"].values[data["left_out"].values])


def with_heaps(*sizes):
    sample = draw(3, 250)
    coords = sample.coords.copy()
    centres = np.array([[1000, 1000], [400, 1500]])[: len(sizes)]
    coords[: sum(sizes)] = centres.repeat(sizes, axis=0)
    return coords, sample.values


@pytest.mark.parametrize("factor", [100, 1e4, 1e9])
def test_a_typing_error_in_a_skewed_outcome_is_named_however_large(factor):
    sample = draw(4, 200, values="very skewed")
    values = sample.values.copy()
    values[136] = factor * np.median(values) * 3
    report = report_of(sample.coords, values)
    assert "Without the one most extreme record, there is clear evidence" in opening(report)
    assert "influence" in flagged(report)
    assert left_out(report) == [136]
    assert "136" not in report.text


def test_one_outlier_that_moves_the_nugget_by_a_quarter_matters():
    sample = draw(5, 300, rsv=0.3)
    values = sample.values.copy()
    values[7] += 11.5
    before, after = (
        vs.fit(vs.variogram(vs.Sample(sample.coords[rows], values[rows])), method="reml")
        for rows in (np.arange(300), np.arange(300) != 7)
    )
    fall = 1 - (after.params / before.params).loc["nugget"].item()
    assert 0.2 < fall < 0.45
    said = vs.diagnose(before, rng=1).to_frame().loc["influence"]
    assert said["Flagged"]
    assert f"the nugget shrinks by {fall:.0%}" in said["Verdict"]


@pytest.mark.parametrize(
    ("sizes", "named"),
    [([30], "30 records that are heaped at one location"), ([20, 15], "heaped at 2 locations")],
)
def test_failed_geocodes_are_named_and_the_shape_is_not_blamed(sizes, named, tmp_path):
    report = report_of(*with_heaps(*sizes))
    assert named in opening(report)
    assert flagged(report) == ["influence"]
    assert left_out(report) == list(range(sum(sizes)))
    assert report.fit.dataset.model == "exponential"
    assert "(1000, 1000)" in report.fit.variogram.sample.notes[0]
    assert "(1000" not in repr(report)
    vs.save(report, tmp_path / "report.nc", include_data=False)
    assert vs.load(tmp_path / "report.nc").text == report.text


def test_villages_of_unequal_sizes_are_no_heaps():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 5000, (60, 2)).repeat(rng.integers(2, 40, 60), axis=0)
    assert vs.Sample(coords, rng.normal(size=len(coords))).notes == ()


def test_the_app_offers_to_leave_a_heap_out_and_to_take_it_in_again(tmp_path, unpainted):
    coords, values = with_heaps(30)
    pd.DataFrame(coords, columns=["x", "y"]).assign(z=values).to_csv(
        tmp_path / "a.csv", index=False
    )
    user = User(tmp_path / "a.csv")
    user.choose(value="z", n_replicates=20)
    user.ask()
    user.remedy("influence")
    assert user.app.result.dataset.n_points == 220
    assert "heaped" not in user.screen()
    [button] = user.app._columns.left_out.children
    button.click()
    assert user.choices.left_out == ()
