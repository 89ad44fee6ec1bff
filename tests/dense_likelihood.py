"""Villages in a smooth field with a direction, and their likelihood written out in full."""

from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import along_axes, matern
from support import plain_reml

OPTIONS = {
    "villages": {"cluster_effect": True},
    "smoothness": {"model": "matern", "smoothness": "estimate"},
    "direction": {"anisotropic": True},
}
NAMES = ["individual", "cluster", "partial_sill", "phi", "smoothness", "angle", "ratio"]
ALL = tuple(OPTIONS)


@cache
def villages(seed=1, sites=70, size=2, smoothness=1.5, ratio=0.4, field=1, own=0.1, east=0):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (sites, 2))
    mapped = along_axes(places, 30, ratio)
    covariance = field * matern(smoothness, cdist(mapped, mapped) / 150) + own * np.eye(sites)
    z = np.repeat(np.linalg.cholesky(covariance) @ rng.normal(size=sites), size)
    coords = np.repeat(places, size, axis=0) + np.array([east, 0])
    return vs.Sample(coords, z + rng.normal(0, 0.3, len(z)), unit="m")


@cache
def fitted(free, seed=1):
    options = {}
    for name in free:
        options |= OPTIONS[name]
    return plain_reml(villages(seed), **options)


def dense_deviance(sample, individual, cluster, partial_sill, phi, smoothness, angle, ratio):
    places, site = np.unique(sample.coords, axis=0, return_inverse=True)
    mapped = along_axes(places, angle, ratio)
    between = partial_sill * matern(smoothness, cdist(mapped, mapped) / phi)
    between += cluster * np.eye(len(places))
    site = site.ravel()
    factor = cho_factor(between[np.ix_(site, site)] + individual * np.eye(len(site)))
    weights = cho_solve(factor, np.ones(len(site)))
    rest = sample.values - weights @ sample.values / weights.sum()
    logs = 2 * np.log(factor[0].diagonal()).sum() + np.log(weights.sum())
    return logs + rest @ cho_solve(factor, rest) + (len(site) - 1) * np.log(2 * np.pi)


def estimates(fit, free):
    found = dict(zip(NAMES, [0, 0, 0, 0, 0.5, 0, 1], strict=True))
    nugget, found["partial_sill"], found["phi"] = fit.dataset["curve"].attrs.values()
    if "villages" in free:
        found["cluster"] = fit.cluster_effect["estimate"].item()
    if "smoothness" in free:
        found["smoothness"] = fit.smoothness["estimate"].item()
    if "direction" in free:
        found["angle"], found["ratio"] = fit.anisotropy["estimate"]
    return found | {"individual": nugget - found["cluster"]}


def lowest(sample, start, free, **held):
    """Minimize the dense deviance over the logarithms of all that is free and not held."""
    names = ["individual", "partial_sill", "phi"]
    names += ["cluster"] * ("villages" in free) + ["smoothness"] * ("smoothness" in free)
    names += ["angle", "ratio"] * ("direction" in free)
    names = [name for name in names if name not in held]
    logs = np.log([max(start[name], 0.01) for name in names])
    bounds = {"smoothness": np.log([0.15, 5]), "ratio": np.log([0.02, 1])}

    def deviance(logs):
        moved = dict(zip(names, np.exp(logs), strict=True))
        return dense_deviance(sample, **start | held | moved)

    box = [bounds.get(name, (log - 8, log + 8)) for name, log in zip(names, logs, strict=True)]
    return minimize(deviance, logs, method="L-BFGS-B", bounds=box, tol=1e-7).fun
