"""Simulate random fields exactly at given locations.

Each kind in `OUTCOMES` takes coords (points, axes), a model, theta (3,) and a random generator. It
returns values (points,) that have exactly that variogram.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri, owens_t

from ..core.numerics.arrays import Floats
from ..core.numerics.cholesky import gaussian_field
from ..core.numerics.models import Model

_LOG_SD = 0.6  # of the log-normal outcome
_MEAN_COUNT = 2.0
_PREVALENCE = 0.2
_BINARY_VARIANCE = 0.16  # at that prevalence


def lognormal(
    coords: Floats, model: Model, theta: Floats, rng: np.random.Generator, log_sd: float = _LOG_SD
) -> Floats:
    """Return a field whose logarithm is Gaussian, with the standard deviation `log_sd`.

    Its covariance is ``mean**2 * expm1(covariance of the logarithm)``.
    """
    nugget, partial_sill, phi = theta
    squared_mean = (nugget + partial_sill) / np.expm1(log_sd**2)
    relative_sill = partial_sill / squared_mean
    latent_sill = np.log1p(relative_sill)
    latent_nugget = max(log_sd**2 - latent_sill, 0)

    def latent_standardized(u: Floats) -> Floats:
        return 1 - np.log1p(relative_sill * (1 - model.standardized(u))) / (latent_sill or 1)

    latent_theta = np.array([latent_nugget, latent_sill, phi])
    latent = gaussian_field(
        coords, replace(model, standardized=latent_standardized), latent_theta, rng
    )
    return np.sqrt(squared_mean) * np.exp(latent - log_sd**2 / 2)


def _with_noise(
    noise: Callable[[np.random.Generator, int], Floats],
    coords: Floats,
    model: Model,
    theta: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return a Gaussian field, plus some `noise` of variance 1 as its nugget."""
    nugget, partial_sill, phi = theta
    signal = np.zeros(len(coords))
    if partial_sill:
        signal = gaussian_field(coords, model, np.array([0, partial_sill, phi]), rng)
    return signal + np.sqrt(nugget) * noise(rng, len(coords))


def _heavy_tailed(rng: np.random.Generator, n: int) -> Floats:
    """Return Student's t with five degrees of freedom, whose variance is 5 / 3."""
    return rng.standard_t(5, n) / np.sqrt(5 / 3)


def _contaminated(rng: np.random.Generator, n: int) -> Floats:
    """Return normal values of which 2% are five times as large. Their variance is 1.48."""
    values = rng.standard_normal(n)
    is_wild = rng.random(n) < 0.02
    return values * np.where(is_wild, 5, 1) / np.sqrt(1.48)


def _counts(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Return Poisson counts around a log-normal rate. Their own variance is the nugget."""
    nugget, partial_sill, phi = theta
    rate = np.full(len(coords), _MEAN_COUNT)
    if partial_sill:
        rate_variance = _MEAN_COUNT * partial_sill / nugget
        log_sd = np.sqrt(np.log1p(rate_variance / _MEAN_COUNT**2))
        rate = lognormal(coords, model, np.array([0, rate_variance, phi]), rng, log_sd)
    return rng.poisson(rate) * np.sqrt(nugget / _MEAN_COUNT)


def _binary(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Mark the top fifth of a Gaussian field, whose correlation is chosen to give the model's."""
    nugget, partial_sill, phi = theta
    cut = ndtri(1 - _PREVALENCE)
    latent = np.linspace(0, 1, 2001)
    # The correlation of the marks, for each of those latent ones.
    seen = 1 - 2 * owens_t(cut, np.sqrt((1 - latent) / (1 + latent))) / _BINARY_VARIANCE

    rsv = partial_sill / (nugget + partial_sill)
    latent_rsv = 0.0
    if rsv:
        latent_rsv = np.interp(rsv, seen, latent)

    def latent_standardized(u: Floats) -> Floats:
        return 1 - np.interp(rsv * (1 - model.standardized(u)), seen, latent) / (latent_rsv or 1)

    latent_theta = np.array([1 - latent_rsv, latent_rsv, phi])
    field = gaussian_field(
        coords, replace(model, standardized=latent_standardized), latent_theta, rng
    )
    return (field > cut) * np.sqrt((nugget + partial_sill) / _BINARY_VARIANCE)


OUTCOMES: dict[str, Callable[[Floats, Model, Floats, np.random.Generator], Floats]] = {
    "gaussian": gaussian_field,
    "lognormal": lognormal,
    "heavy_tailed": partial(_with_noise, _heavy_tailed),
    "contaminated": partial(_with_noise, _contaminated),
    "count": _counts,
    "binary": _binary,
}
