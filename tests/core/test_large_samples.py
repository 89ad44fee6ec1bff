import tracemalloc

import joblib
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

import variostrap as vs
from support import LAYOUTS, field, fitted, layout, require
from variostrap.core.numerics.cholesky import DenseFactor
from variostrap.core.numerics.models import MODELS
from variostrap.core.numerics.values import BackTransform, normal_scores
from variostrap.core.numerics.vecchia import Neighbours, VecchiaFactor


def test_neighbours_are_the_nearest_predecessors():
    coords = layout("clustered").coords
    found = Neighbours(coords)
    for position, point in enumerate(found.order):
        before = found.order[:position]
        nearest = before[np.argsort(cdist(coords[[point]], coords[before])[0])[:30]]
        assert set(found.index[point]) - {-1} == set(nearest)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize(("factor", "error"), [(DenseFactor, 1e-6), (VecchiaFactor, 0.03)])
def test_factors_reproduce_the_covariance_and_the_data(kind, factor, error):
    sample = layout(kind)
    coords, n = sample.coords[np.argsort(sample.coords[:, 0])], len(sample)
    made = factor(coords, MODELS["exponential"], 0.3, 0.7, 40)
    root = made.correlate(np.eye(n))
    exact = 0.7 * np.exp(-cdist(coords, coords) / 40) + 0.3 * np.eye(n)
    np.testing.assert_allclose(root @ root.T, exact, atol=error)
    np.testing.assert_allclose(root @ made.decorrelate(sample.values), sample.values, atol=1e-6)


def test_the_table_look_up_equals_interpolation():
    rng = np.random.default_rng(0)
    values = rng.lognormal(size=900).round(1)
    scores = normal_scores(values)
    probes = np.r_[rng.normal(0, 2, 50_000), scores][:, None]
    expected = np.interp(probes, np.sort(scores), np.sort(values))
    np.testing.assert_allclose(BackTransform(scores, values)(probes), expected, atol=1e-12)


@pytest.mark.parametrize("kind", ["uniform", "clustered", "repeated"])
def test_sparse_and_dense_standard_errors_agree(kind):
    rng = np.random.default_rng(1)
    coords = rng.uniform(0, 3200, (600, 2))
    if kind == "clustered":
        coords = rng.normal(coords[rng.integers(16, size=600)], 150)
    elif kind == "repeated":
        coords = coords[rng.integers(200, size=600)]
    fit = fitted(vs.Sample(coords, field(coords, rng)), 700)
    options = {"filter": vs.CheckFilter(1.5), "rng": 1, "n_jobs": 2}
    dense, sparse = (vs.bootstrap(fit, 15_000, factor=f, **options) for f in ("dense", "vecchia"))
    np.testing.assert_allclose(sparse.se, dense.se, rtol=0.05)


@pytest.mark.slow
def test_a_large_sample_gets_the_sparse_factor_and_a_small_display(tmp_path, boot):
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 20_000, (16_000, 2))
    sample = vs.Sample(coords, np.sin(coords / 130).sum(axis=1) + rng.normal(size=16_000))
    fit = fitted(sample, 600)
    large = vs.bootstrap(fit, 50, rng=1)
    assert (large.dataset.factor, boot.dataset.factor) == ("vecchia", "dense")
    assert max(len(result._repr_html_()) for result in (sample, large)) < 200_000
    vs.save(large, tmp_path / "large.nc")
    more = vs.load(tmp_path / "large.nc").extend(200)
    xr.testing.assert_identical(more.dataset, large.extend(200).dataset)
    with pytest.raises(ValueError, match='factor="auto"'):
        vs.bootstrap(fit, factor="dense")


def test_memory_grows_with_the_results_only(fit):
    def peak(size):
        tracemalloc.start()
        result = vs.bootstrap(fit, size, rng=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most, result.dataset.nbytes

    (small, _), (large, result) = peak(1000), peak(20_000)
    assert large - small < 2 * result


def test_blas_has_one_thread_during_a_run_and_is_restored(fit):
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    require(threads(), "needs a BLAS that threadpoolctl can see, which Apple's Accelerate is not")
    with threadpool_limits(2):
        before, during = threads(), []
        vs.bootstrap(fit, 200, n_jobs=2, progress=lambda *_: during.extend(threads()))
        assert (set(during), threads()) == ({1}, before)


def test_processes_give_the_same_replicates(fit, boot):
    with joblib.parallel_config(backend="loky", n_jobs=2):
        xr.testing.assert_identical(vs.bootstrap(fit, 300, rng=1).dataset, boot.dataset)
