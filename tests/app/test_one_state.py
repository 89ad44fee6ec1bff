"""Each change leaves the other choices, and nothing on offer belongs to earlier ones."""

import random
import threading
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from app_user import User
from scenarios import draw
from variostrap.app import answer, preview

pytestmark = pytest.mark.usefixtures("unpainted")

TUNED = {"model": "spherical", "n_bins": 7, "max_dist": "700", "filter": "check", "tau": 2.5}
TUNED |= {"n_replicates": 30, "seed": 5}
MOVES = {
    "decimal": ["", "."],
    "unit": ["m", "km"],
    "label": ["", "weight"],
    "value_unit": ["", "g"],
    "logarithm": [False, True],
    "shift": ["20", "30,5"],
    "drift": [False, True],
    "group": ["", "sex"],
    "max_dist": ["", "600", "900"],
    "n_bins": [None, 6],
    "model": ["exponential", "spherical", "matern"],
    "smoothness": ["1", "1.5"],
    "filter": ["", "check", "quantile"],
    "tau": [1.5, 3],
    "alpha": [0.8, 0.9],
    "n_replicates": [20, 40],
    "seed": [1, 2],
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(preview, "picture", lambda panels, description: "")
    sample = draw(3, 200, drift=6)
    table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)
    table = table.assign(age=np.random.default_rng(0).uniform(20, 60, 200), sex=["f", "m"] * 100)
    table.to_csv(path := tmp_path / "survey.csv", index=False)
    return path


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_changes_ends_in_the_answer_of_its_last_state(path, seed):
    rng = random.Random(seed)
    user = User(path)
    user.choose(value="z", shift="20", n_replicates=20)
    expected = asdict(user.choices)
    for step in range(40):
        name = rng.choice(list(MOVES))
        expected[name] = rng.choice(MOVES[name])
        user.choose(**{name: expected[name]})
        assert asdict(user.choices) == expected
        assert {key: one.value for key, one in user.controls.items()}.items() <= expected.items()
        if step % 8 == 0:  # and the user does not wait for it
            user.app._start.click()
        if step == 20:
            user.ask()
        with user.app._state.lock:
            if user.app._downloads.value:
                assert user.app._answer.choices == user.choices

    other = User(path)
    other.choose(value="z", **{name: expected[name] for name in MOVES})
    files, others = user.ask(), other.ask()
    assert (files["html"], files["py"]) == (others["html"], others["py"])


def test_a_remedy_its_undoing_and_a_name_leave_the_tuning_and_the_pins(path):
    user = User(path)
    user.choose(value="z", **TUNED)
    first = user.ask()
    before = user.choices
    user.app._pin.click()

    files = user.remedy("trend")
    assert user.choices == replace(before, drift=True)
    assert b'"z ~ x + y"' in files["py"]
    assert b'n_bins=7, model="spherical", filter=vs.CheckFilter(tau=2.5)' in files["py"]
    user.app._pin.click()
    user.choose(label="depth", decimal=".", drift=False)
    assert user.choices == replace(before, label="depth", decimal=".")
    assert len(user.app.pinned) == 2

    _, use, _ = next(iter(user.app._pins.fits)).children
    use.click()
    assert user.choices == before
    assert user.downloads()["html"] == first["html"]


def test_an_outdated_answer_cannot_be_used_until_the_change_is_undone(path):
    user = User(path)
    user.choose(value="z", **TUNED)
    files = user.ask()
    user.choose(tau=2)
    assert not user.downloads()
    assert user.app.result is None
    assert "no answer for these choices" in user.screen()
    assert user.app._checks.buttons["trend"].disabled
    assert user.app._pin.disabled
    user.choose(tau=2.5)
    assert user.downloads() == files
    assert not user.app._checks.buttons["trend"].disabled


def test_a_change_during_a_run_ends_that_run(path, monkeypatch):
    user = User(path)
    user.choose(value="z", **TUNED)
    user.ask()
    started, moved, report = threading.Event(), threading.Event(), answer.report

    def held_back(*arguments, **options):
        made = report(*arguments, **options)
        started.set()
        moved.wait(60)
        return made

    monkeypatch.setattr(answer, "report", held_back)
    user.choose(seed=6)
    user.app._update.click()
    assert started.wait(60)
    user.choose(tau=2)
    moved.set()
    assert not user.downloads()
    assert b"CheckFilter(tau=2" in user.ask()["py"]


def test_each_control_of_the_tuning_reaches_the_answer(path):
    user = User(path)
    user.choose(value="z", drift=True, n_replicates=20)
    moves = {
        "max_dist": "600",
        "n_bins": 6,
        "model": "matern",
        "smoothness": "2",
        "filter": "check",
    }
    moves |= {"tau": 2, "n_replicates": 30, "seed": 10_001, "anisotropic": True}
    moves |= {"cluster_effect": False}
    scripts = {user.app.code}
    for name, value in [*moves.items(), ("filter", "quantile"), ("alpha", 0.8)]:
        user.choose(**{name: value})
        assert user.app.code not in scripts, name
        scripts.add(user.app.code)
    assert {*moves, "alpha"} == user.app._tuning.controls.keys()


def test_a_corrected_file_keeps_the_choices_and_another_does_not(path):
    user = User(path)
    user.choose(value="z", add=("age", False), group="sex", only=("f",), **TUNED)
    before = user.choices
    pd.read_csv(path).drop(columns="sex").to_csv(path, index=False)
    user.upload(path)
    assert user.choices == before
    assert "your choices are kept" in user.screen()
    assert "no column 'sex'" in user.preview()
    assert not user.ask()
    user.upload(path.rename(path.with_name("another.csv")))
    assert (user.choices.value, user.choices.model) == ("", "")


def test_a_look_at_another_sheet_loses_nothing(path):
    table = pd.read_csv(path)
    table.loc[41, "z"] += 30
    with pd.ExcelWriter(book := path.with_suffix(".xlsx")) as writer:
        table.to_excel(writer, sheet_name="2019", index=False)
        table.rename(columns={"age": "years"}).to_excel(writer, sheet_name="2020", index=False)
    user = User(book)
    user.choose(sheet="2019", value="z", add=("age", False), drift=True, n_replicates=20)
    user.ask()
    files = user.remedy(43)
    user.choose(sheet="2020")
    assert "no column 'age'" in user.preview()
    assert (user.ask(), user.app.code, user.choices.rows_left_out) == ({}, "", [])
    user.choose(sheet="2019")
    assert user.downloads() == files


def test_a_name_and_a_unit_belong_to_their_outcome(path):
    user = User(path)
    user.choose(label="depth", value="z", value_unit="cm")
    before = user.choices
    user.choose(value="age")
    assert (user.choices.label, user.choices.value_unit) == ("", "")
    user.choose(value="z")
    assert user.choices == before
    assert (before.label, before.value_unit) == ("depth", "cm")


def test_a_drift_along_a_transect_can_be_ticked(path):
    pd.read_csv(path).assign(y=0).to_csv(path, index=False)
    user = User(path)
    user.choose(value="z", drift=True)
    assert '"z ~ x"' in user.app.code


def test_a_click_on_an_option_that_is_gone_meanwhile_changes_nothing(path):
    user = User(path)
    menu = user.controls["value"]
    click = {"index": menu.options.index(("z", "z"))}
    user.app._upload.forget.click()
    menu.set_state(click)
    assert user.choices.value == ""

    user.upload(path)
    menu.set_state(click)
    assert user.choices.value == "z"
