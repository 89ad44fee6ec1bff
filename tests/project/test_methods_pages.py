"""The library against a second implementation, which was written from the methods pages alone."""

import numpy as np
import pandas as pd
import pytest

import from_the_manual as manual
import variostrap as vs
from support import field


def survey(seed, n, **truth):
    rng = np.random.default_rng(seed)
    coords = rng.uniform(0, [1500, 1000], (n, 2))
    return coords, field(coords, rng, **truth) / 10, rng


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_test_for_structure(seed):
    coords, values, rng = survey(seed, 150, nugget=85, partial_sill=15)
    age = rng.normal(size=150) + coords[:, 0] / 500
    outcome = np.exp(0.6 * values) + 0.3 * age
    table = pd.DataFrame({"x": coords[:, 0], "y": coords[:, 1], "age": age, "outcome": outcome})
    found = vs.variogram(vs.adjust(table, "outcome ~ age", x="x", y="y")).dataset.structure_p

    design = np.column_stack([np.ones(150), age])
    expected = manual.structure_p(coords, outcome, design, 5000, rng)
    fewest_permutations = 999 if found <= 0.3 else 111
    error = np.sqrt(expected * (1 - expected) * (1 / fewest_permutations + 1 / 5000))
    assert found == pytest.approx(expected, abs=3 * error)


def test_the_bootstraps_interval():
    coords, values, rng = survey(5, 250, phi=80)
    skewed = np.exp(0.3 * values)
    fit = vs.fit(vs.variogram(vs.Sample(coords, skewed), max_dist=500, n_bins=12))
    expected = manual.bootstrap_interval(coords, skewed, 500, 12, 5000, rng)
    found = vs.bootstrap(fit, 5000, rng=1).interval()
    for name, (lower, upper) in expected.items():
        bounds = found.sel(parameter=name).values
        assert bounds == pytest.approx([lower, upper], abs=0.08 * (upper - lower)), name
        assert np.isfinite(upper)


@pytest.mark.parametrize("seed", [1, 3])
def test_the_neighbours_correlation_of_skewed_values(seed):
    coords, values, rng = survey(seed, 180)
    skewed = np.exp(0.7 * values)
    fit = vs.fit(vs.variogram(vs.Sample(coords, skewed)), method="reml")
    _, neighbours, *_ = fit.correlogram().itertuples()

    expected = manual.neighbours_correlation(coords, skewed, np.ones((180, 1)), 600, rng)
    assert expected.k > 1.4  # so that the factor and its taper decide the bounds
    assert neighbours.estimate == pytest.approx(expected.estimate, abs=0.003)
    assert neighbours.lower == pytest.approx(expected.lower, abs=0.01)
    assert neighbours.upper == pytest.approx(expected.upper, abs=0.02)
