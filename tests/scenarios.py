"""Seeded samples with one known fault or none, simulated without the package."""

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

import variostrap as vs


def matern(nu, u):
    u = np.maximum(u, 1e-30)
    return 2 ** (1 - nu) / gamma(nu) * u**nu * kv(nu, u)


CORRELATIONS = {
    "exponential": lambda u: np.exp(-u),
    "gaussian": lambda u: np.exp(-(u**2)),
    "wave": lambda u: np.sinc(u / np.pi),
    "spherical": lambda u: np.where(u < 1, 1 - 1.5 * u + 0.5 * u**3, 0),
    "matern 0.25": lambda u: matern(0.25, u),
    "matern 1.5": lambda u: (1 + u) * np.exp(-u),
    "two scales": lambda u: (np.exp(-u) + np.exp(-u / 15)) / 2,
}
VALUES = {
    "gaussian": lambda z, rng: z,
    "skewed": lambda z, rng: np.exp(0.6 * z),
    "very skewed": lambda z, rng: np.exp(z),
    "counts": lambda z, rng: rng.poisson(2 * np.exp(0.6 * z)).astype(float),
    "binary": lambda z, rng: (z > 0.84).astype(float),
}


def places(layout, n, rng):
    """Points in a square of 2,000: evenly, in twelve towns, or at sites of five records each.

    The layouts grid, roads and valley are kept for checking constants, and never for choosing them.
    """
    if layout == "grid":
        side = int(np.ceil(np.sqrt(n)))
        return np.column_stack(np.divmod(np.arange(n), side)) * 2000 / side
    if layout == "roads":
        ends = rng.uniform(0, 2000, (2, 8, 2))[:, rng.integers(8, size=n)]
        return ends[0] + rng.random((n, 1)) * (ends[1] - ends[0]) + rng.normal(0, 15, (n, 2))
    if layout == "valley":
        return rng.normal(0, [1100, 180], (n, 2))
    if layout == "towns":
        return rng.uniform(0, 2000, (12, 2))[rng.integers(12, size=n)] + rng.normal(0, 80, (n, 2))
    copies = 5 if layout == "sites" else 1
    return rng.uniform(0, 2000, (n // copies, 2)).repeat(copies, axis=0)


def field_behind(z, covariance, nugget, rng):
    """Draw the field that lies behind Gaussian values, given its covariance and their nugget."""
    n = len(z)
    field = np.linalg.cholesky(covariance + 1e-9 * np.eye(n)) @ rng.standard_normal(n)
    noisy = field + rng.normal(0, np.sqrt(nugget), n)
    return field + covariance @ np.linalg.solve(covariance + nugget * np.eye(n), z - noisy)


def along_axes(coords, angle, ratio):
    east, north = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    return np.column_stack([coords @ [east, north], coords @ [north, -east] / ratio])


@lru_cache(32)  # a sample cannot change, and remembers its test for structure and its likelihoods
def draw(
    seed,
    n=500,
    *,
    layout="even",
    values="gaussian",
    shape="exponential",
    rsv=0.7,
    phi=150,
    angle=30,
    ratio=1,
    drift=0,
    outliers=0,
    east=0,
):
    """`drift` is the rise across the square, and `outliers` are shifted by 8, in standard units."""
    rng = np.random.default_rng(seed)
    coords = places(layout, n, rng)
    mapped = along_axes(coords, angle, ratio)
    covariance = rsv * CORRELATIONS[shape](cdist(mapped, mapped) / phi) + (1 - rsv) * np.eye(n)
    z = np.linalg.cholesky(covariance) @ rng.standard_normal(n) + drift * coords[:, 0] / 2000
    z[:outliers] += 8
    return vs.Sample(coords + np.array([east, 0]), VALUES[values](z, rng), unit="m")
