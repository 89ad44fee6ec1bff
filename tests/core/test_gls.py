import re
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.spatial.distance import cdist

import variostrap as vs
from support import fitted, layout
from variostrap.core.fit.gls import BinCovariance
from variostrap.core.numerics.lags import Lags
from variostrap.core.numerics.models import MODELS


def pairwise_covariance(coords, nugget, partial_sill, phi):
    """The pairs-by-pairs formula, for ten bins up to 500."""
    distance = cdist(coords, coords)
    c = partial_sill * np.exp(-distance / phi) + nugget * np.eye(len(coords))
    i, j = np.nonzero(np.triu(distance <= 500, 1))
    members = np.maximum(np.ceil(distance[i, j] / 50), 1) == np.arange(1, 11)[:, None]
    means = members / members.sum(axis=1, keepdims=True)
    cross = c[i][:, i] - c[i][:, j] - c[j][:, i] + c[j][:, j]
    return means @ cross**2 @ means.T / 2


def test_the_covariance_matches_simulation():
    coords = layout("repeated").coords
    lags = Lags(coords, 500, 10, False)
    root = np.linalg.cholesky(70 * np.exp(-cdist(coords, coords) / 120) + 30 * np.eye(300))
    gamma = lags.batch_estimator()(root @ np.random.default_rng(0).normal(size=(300, 30_000)))
    bins = BinCovariance(lags, MODELS["exponential"])
    exact = bins.exact(30, 70, 120)
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    np.testing.assert_allclose(np.cov(gamma.T) / scale, exact / scale, atol=0.035)
    np.testing.assert_allclose(bins.interpolated(np.array([[30.0, 70, 120]]))[0], exact, rtol=0.03)


def test_fit_and_errors_equal_textbook_gls():
    sample = layout("repeated", n=160)
    fit = fitted(sample, method="gls")
    theta, data = fit.params.values[:3], fit.dataset
    expected, covariance = curve_fit(
        lambda h, nugget, partial_sill, phi: nugget + partial_sill * (1 - np.exp(-h / phi)),
        data.distance.values,
        data.gamma.values,
        [30, 70, 120],
        pairwise_covariance(sample.coords, *theta),
        absolute_sigma=True,
        ftol=1e-14,
    )
    np.testing.assert_allclose(theta, expected, rtol=1e-3)
    np.testing.assert_allclose(fit.se[:3], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert fit.se[3] == pytest.approx(np.sqrt(covariance[:2, :2].sum()), rel=1e-3)
    log_bounds = np.log(theta[2]) + 1.959964 * fit.se.values[2] / theta[2] * np.array([-1, 1])
    np.testing.assert_allclose(fit.interval(plain=True)[2], np.exp(log_bounds), rtol=1e-6)


def test_memory_at_2000_points():
    vario = vs.variogram(vs.datasets.simulated_field(2000, size=6667), max_dist=624, n_bins=10)
    tracemalloc.start()
    fit = vs.fit(vario, method="gls")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.status == "ok"
    assert peak < 200e6


def test_refusals(sample, fit):
    with pytest.raises(ValueError, match="Matheron"):
        vs.fit(vs.variogram(sample, estimator="cressie"), method="gls")
    with pytest.raises(ValueError, match="50 bins"):
        fitted(sample, n_bins=80, method="gls")
    with pytest.raises(ValueError, match=r"vs\.bootstrap"):
        fit.interval()
    assert not hasattr(fit, "se")


@pytest.mark.parametrize("method", ["gls", "reml"])
def test_a_zero_nugget_is_refused_where_records_at_one_location_differ(method):
    sample = layout("repeated", n=100)
    with pytest.raises(ValueError, match=r"Two such records are row (\d+) and row (\d+)") as error:
        vs.fit(vs.variogram(sample, edges=[0, 200, 400, 600]), method=method, fixed={"nugget": 0})
    first, second = map(int, re.findall(r"row (\d+)", str(error.value)))
    assert (sample.coords[first] == sample.coords[second]).all()


@pytest.mark.parametrize("gap", [1e-4, 1e-2, 1])
def test_a_zero_nugget_beside_near_duplicates_has_intervals(gap):
    sample = layout("repeated", n=100)
    coords = sample.coords + np.random.default_rng(0).uniform(0, gap, (100, 2))
    vario = vs.variogram(vs.Sample(coords, sample.values), edges=[2, 200, 400, 600])
    fit = vs.fit(vario, method="gls", fixed={"nugget": 0})
    lower, upper = fit.interval().T
    assert not ((fit.params < lower) | (fit.params > upper)).any()
