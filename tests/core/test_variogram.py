import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import variostrap as vs
from support import LAYOUTS, layout, run_r, shared
from variostrap.core.numerics.lags import Lags


def test_bins_by_hand():
    sample = vs.Sample([[0, 0], [0, 0], [10, 0], [40, 0]], [1, 3, 6, 10])
    data = vs.variogram(sample, max_dist=30, n_bins=3).dataset
    assert data.lag.values.tolist() == [0, 2]
    assert data.n_pairs.values.tolist() == [3, 1]
    np.testing.assert_allclose(data.distance, [20 / 3, 30])
    np.testing.assert_allclose(data.gamma, [(4 + 25 + 9) / 6, 16 / 2])


def test_birth_bins_equal_the_reference(birth):
    expected = pd.read_csv(shared("reference/birth_variogram_800_13.csv"))
    data = vs.variogram(birth, max_dist=800, n_bins=13).dataset
    for name in expected:
        np.testing.assert_allclose(data[name], expected[name], rtol=1e-12)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_bins_equal_gstat(kind):
    sample = layout(kind)
    code = "out <- variogram(z ~ 1, ~ x + y, d, cutoff = 500, width = 50)"
    expected = run_r("gstat", code, sample)
    data = vs.variogram(sample, max_dist=500, n_bins=10).dataset
    np.testing.assert_array_equal(data.n_pairs, expected["np"])
    np.testing.assert_allclose(data.distance, expected["dist"], rtol=1e-12)
    np.testing.assert_allclose(data.gamma, expected["gamma"], rtol=1e-12)


def test_chunked_search_equals_all_pairs():
    rng = np.random.default_rng(0)
    coords, values = rng.uniform(0, 1000, (4500, 2)), rng.normal(size=4500)
    data = vs.variogram(vs.Sample(coords, values), max_dist=600, n_bins=6).dataset
    bins = np.ceil(pdist(coords) / 100).astype(int) - 1
    counts = np.bincount(bins)[:6]
    np.testing.assert_array_equal(data.n_pairs, counts)
    sums = np.bincount(bins, pdist(values[:, None], "sqeuclidean"))[:6]
    np.testing.assert_allclose(data.gamma, sums / counts / 2)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_a_batch_equals_all_pairs(kind):
    coords = layout(kind).coords
    batch = np.random.default_rng(0).normal(size=(len(coords), 3))
    lags = Lags(coords, 503, 6, False)
    found = lags.batch_estimator()(batch)
    bins = np.maximum(np.ceil(pdist(coords) * 6 / 503), 1).astype(int) - 1
    counts = np.bincount(bins)[:6]
    for values, gamma in zip(batch.T, found, strict=True):
        sums = np.bincount(bins, pdist(values[:, None], "sqeuclidean"))[:6]
        np.testing.assert_allclose(gamma, sums[counts > 0] / counts[counts > 0] / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_dist": 1e-3}, "No pairs"),
        ({"max_dist": -1}, "max_dist must be"),
        ({"max_dist": np.inf}, "max_dist must be"),
        ({"max_dist": "800"}, "max_dist must be"),
        ({"n_bins": 0}, "n_bins must be"),
        ({"n_bins": 2.5}, "n_bins must be"),
        ({"n_bins": True}, "n_bins must be"),
        ({"estimator": "other"}, "'matheron'"),
    ],
)
def test_bad_options(sample, options, message):
    with pytest.raises(ValueError, match=message):
        vs.variogram(sample, **options)
