"""Undeclared codes draw a caution, and real values that look like them do not."""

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


def cautions(found):
    return [note for note in found.notes if "code" in note]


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
    ],
)
def test_a_family_of_codes_gets_one_caution_whose_advice_ends_it(values, codes):
    (caution,) = cautions(sample(values, codes))
    advised = eval(re.search(r"missing=(.*)\.$", caution)[1])
    assert advised == {"z": pytest.approx(sorted(codes))}
    declared = sample(values, codes, missing=advised)
    assert (cautions(declared), declared.n_dropped) == ([], len(codes))


@pytest.mark.parametrize(
    "values",
    [
        np.r_[88, 92, RNG.integers(94, 101, 298)],  # oxygen saturation
        np.r_[97, 98, 99, RNG.integers(18, 90, 297)],  # age
        RNG.integers(-3, 4, 300),
        RNG.integers(-9, 10, 300),
        RNG.integers(0, 2000, 300),
        np.r_[-8.99988, MEASURED[1:]],
    ],
)
def test_real_values_are_no_codes(values):
    assert not cautions(sample(values.astype(float)))


@pytest.mark.slow
def test_skewed_whole_numbers_are_seldom_taken_for_codes():
    rng = np.random.default_rng(1)
    alarms = [bool(cautions(sample(rng.lognormal(2.5, 1, 300).round()))) for _ in range(300)]
    assert np.mean(alarms) < 0.02


@pytest.mark.parametrize("codes", [[9], [8, 9], [7, 8, 9]])
@pytest.mark.parametrize("answers", [[0, 0, 0, 1], [1, 2], [1, 2, 3, 4, 5]])
def test_single_digits_are_codes_above_a_short_scale(answers, codes):
    assert f'"z": {codes}' in cautions(sample(np.resize(answers, 300), codes))[0]


@pytest.mark.parametrize("mean", [0.3, 1, 2])
@pytest.mark.slow
def test_the_tail_of_a_count_is_seldom_taken_for_codes(mean):
    rng = np.random.default_rng(2)
    counts = rng.poisson(mean * rng.gamma(2, 0.5, (200, 300)))
    assert np.mean([bool(cautions(sample(one))) for one in counts]) < 0.02
