"""Undeclared codes are refused, and real values that look like them are not."""

import re

import numpy as np
import pandas as pd
import pytest

import variostrap as vs

RNG = np.random.default_rng(0)
PLACES = pd.DataFrame(RNG.uniform(0, 1000, (300, 2)), columns=["x", "y"])
MEASURED = RNG.uniform(5, 40, 300)
COUNTS = RNG.poisson(2, 300).astype(float)


def sample(values, codes=(), **options):
    values = np.r_[codes, values[len(codes) :]]
    return vs.Sample.from_frame(PLACES.assign(z=values), x="x", y="y", value="z", **options)


def refusal(*arguments, make=sample, **options):
    try:
        make(*arguments, **options)
    except ValueError as error:
        return str(error)
    return ""


def advised(message):
    return eval(re.search(r"missing=(.*?)\)\. If they", message)[1])


@pytest.mark.parametrize("values", [MEASURED, COUNTS])
@pytest.mark.parametrize(
    "codes",
    [
        [9996, 9998],
        [998, 999],
        [88888],
        [77, 88, 99],
        [97, 98],
        [9994, 9995, 9996, 9999],
        [999999996],
        [99.98, 99.99],
        [np.float32(999.9)],
        [-7, -8, -9],
        [-77, 777],
        [float(np.finfo(np.float32).min)],
    ],
)
def test_a_family_of_codes_gets_one_refusal_whose_advice_ends_it(values, codes):
    missing = advised(refusal(values, codes))
    assert missing == {"z": pytest.approx(sorted(codes))}
    assert sample(values, codes, missing=missing).n_dropped == len(codes)
    assert sample(values, codes, as_is=["z"]).n_dropped == 0


@pytest.mark.parametrize(
    "values",
    [
        np.r_[88, 92, RNG.integers(94, 101, 298)],  # oxygen saturation
        np.r_[97, 98, 99, RNG.integers(18, 90, 297)],  # age
        RNG.integers(-3, 4, 300),
        RNG.integers(-9, 10, 300),
        RNG.integers(0, 2000, 300),
        np.r_[-8.99988, MEASURED[1:]],
        RNG.choice([-1, 1], 300),
        RNG.choice([3, 4, 8, 9], 300),  # months
        np.r_[-1, np.random.default_rng(1).normal(10, 4, 299).clip(1).round()],
        np.r_[7, RNG.integers(1, 6, 299)],
        RNG.choice([-5, 0, 5], 300),
        RNG.choice([0, 1, 2, 4, 8], 300),  # doses
        RNG.gamma(2, 5, 300) * (RNG.random(300) < 0.7),  # rainfall
        np.minimum(RNG.lognormal(6, 1, 300), 2400),  # at an upper limit
    ],
)
def test_real_values_are_no_codes(values):
    assert not refusal(values.astype(float))


@pytest.mark.slow
def test_skewed_whole_numbers_are_seldom_taken_for_codes():
    rng = np.random.default_rng(1)
    alarms = [bool(refusal(rng.lognormal(2.5, 1, 300).round())) for _ in range(300)]
    assert np.mean(alarms) < 0.02


@pytest.mark.parametrize("codes", [[9], [8, 9], [7, 8, 9]])
@pytest.mark.parametrize("answers", [[0, 0, 0, 1], [1, 2], [1, 2, 3, 4, 5]])
def test_single_digits_are_codes_above_a_short_scale(answers, codes):
    assert f'"z": {codes}' in refusal(np.resize(answers, 300), codes * 2)


@pytest.mark.parametrize("mean", [0.3, 1, 2])
@pytest.mark.slow
def test_the_tail_of_a_count_is_seldom_taken_for_codes(mean):
    rng = np.random.default_rng(2)
    counts = rng.poisson(mean * rng.gamma(2, 0.5, (200, 300)))
    assert np.mean([bool(refusal(one)) for one in counts]) < 0.02


@pytest.mark.parametrize("code", [0, -100, 20_000])
def test_a_repeated_value_far_from_all_others_is_a_code(code):
    weights = RNG.normal(3400, 450, 300).clip(2100, 4100).round()
    assert advised(refusal(weights, [code] * 12)) == {"z": [code]}


@pytest.mark.parametrize(
    ("formula", "cells"),
    [
        ("z ~ c", np.resize([20, 31, 45], 300)),
        ("z ~ factor(c)", np.resize([0, 1], 300)),
        ("z ~ c", np.resize(["no", "yes"], 300)),
    ],
)
def test_a_code_in_a_covariate_or_among_categories(formula, cells):
    table = PLACES.assign(z=MEASURED, c=[-999] * 11 + cells[11:].tolist())
    options = {"x": "x", "y": "y", "missing": {"z": -1}}
    options["missing"] = advised(refusal(table, formula, make=vs.adjust, **options))
    assert options["missing"] == {"z": -1, "c": [-999]}
    found = vs.adjust(table, formula, **options)
    np.testing.assert_allclose(found.values, vs.adjust(table[11:], formula, x="x", y="y").values)


@pytest.mark.parametrize("code", [-999, 0])
def test_a_code_in_one_coordinate(code):
    table = (PLACES + 500_000).assign(z=MEASURED)
    table.loc[:2, "y"] = code
    message = refusal(table, make=vs.Sample.from_frame, x="x", y="y", value="z")
    assert advised(message) == {"y": [code]}


def test_as_is_names_columns_of_the_table():
    assert "no column 'depth'" in refusal(MEASURED, as_is=["depth"])
    assert len(vs.Sample(PLACES, np.r_[-999, MEASURED[1:]], as_is=["value"])) == 300


def test_a_further_code_is_advised_for_its_own_column_alone():
    table = PLACES.assign(
        z=np.r_[-999, np.arange(299) % 120], s=np.r_[np.arange(290) % 2, [99] * 10]
    )
    message = refusal(table, "z ~ s", make=vs.adjust, x="x", y="y", missing=-999)
    assert advised(message) == {"z": [-999], "s": [-999, 99]}


def test_the_edge_of_a_grid_that_is_filled_in_is_no_code():
    grid = np.indices((10, 10)).reshape(2, -1).T * 100.0
    coords = np.r_[grid, RNG.uniform(450, 550, (200, 2))]
    assert len(vs.Sample(coords, MEASURED)) == 300
