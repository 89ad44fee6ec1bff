import tracemalloc

import numpy as np
import pytest

import variostrap as vs


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    return vs.Sample(rng.uniform(0, 1000, (60_000, 2)), rng.normal(size=60_000))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda large, fit: vs.variogram(large, max_dist=2000), "pairs.*limit.*Multiply max_dist"),
        (lambda large, fit: vs.variogram(large, max_dist=5, n_bins=10**9), "n_bins.* to 500"),
        (lambda large, fit: vs.bootstrap(fit, 10**9), "n_replicates.* to 1,000,000"),
        (lambda large, fit: vs.compare(large, max_dist=range(1, 99), n_bins=range(3, 99)), "fewer"),
        (lambda large, fit: vs.compare(large, max_dist=range(1, 10**9)), "fewer"),
    ],
)
def test_refusal_comes_before_allocation(large, fit, call, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call(large, fit)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_too_many_points():
    values = np.arange(250_001.0)
    with pytest.raises(ValueError, match=r"limit of 250,000.*region"):
        vs.Sample(np.column_stack([values, values]), values)
