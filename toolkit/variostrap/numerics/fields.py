"""Simulate random fields exactly at given locations."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri, owens_t

from .arrays import Floats
from .cholesky import DenseFactor
from .models import Model
from .threads import single_blas_thread


def simulate(
    coords: Floats, model: Model, theta: Floats, rng: np.random.Generator, log_sd: float = 0
) -> Floats:
    """Return one field with the variogram (nugget, partial sill, phi).

    It is Gaussian with mean zero, or log-normal if `log_sd`, the standard deviation of its
    logarithm, is given.
    """
    nugget, partial_sill, phi = theta
    if log_sd:
        # A log-normal field has the covariance mean**2 * expm1(covariance of its logarithm).
        square_mean = (nugget + partial_sill) / np.expm1(log_sd**2)
        share, rise = partial_sill / square_mean, model.rise
        latent = replace(
            model, rise=lambda u: 1 - np.log1p(share * (1 - rise(u))) / (np.log1p(share) or 1)
        )
        parts = np.array([max(log_sd**2 - np.log1p(share), 0), np.log1p(share), phi])
        return np.sqrt(square_mean) * np.exp(simulate(coords, latent, parts, rng) - log_sd**2 / 2)
    with single_blas_thread():
        factor = DenseFactor(coords, model, partial_sill, phi, np.full(len(coords), nugget))
        return factor.correlate(rng.standard_normal(len(coords)))


def _with_noise(
    draw: Callable[[np.random.Generator, int], Floats],
    coords: Floats,
    model: Model,
    theta: Floats,
    rng: np.random.Generator,
) -> Floats:
    signal = simulate(coords, model, theta * [0, 1, 1], rng) if theta[1] else 0
    return signal + np.sqrt(theta[0]) * draw(rng, len(coords))


def _heavy(rng: np.random.Generator, n: int) -> Floats:
    return rng.standard_t(5, n) / np.sqrt(5 / 3)


def _contaminated(rng: np.random.Generator, n: int) -> Floats:
    return rng.standard_normal(n) * np.where(rng.random(n) < 0.02, 5, 1) / np.sqrt(1.48)


def _counts(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Poisson counts around a log-normal rate of mean 2. Their own variance is the nugget."""
    rate, variance = np.full(len(coords), 2.0), 2 * theta[1] / theta[0]
    if variance:
        log_sd = np.sqrt(np.log1p(variance / 4))
        rate = simulate(coords, model, np.array([0, variance, theta[2]]), rng, log_sd)
    return rng.poisson(rate) * np.sqrt(theta[0] / 2)


def _binary(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Mark the top fifth of a Gaussian field, whose correlation is chosen to give the model's."""
    (nugget, partial_sill, phi), cut, grid = theta, ndtri(0.8), np.linspace(0, 1, 2001)
    seen = 1 - 2 * owens_t(cut, np.sqrt((1 - grid) / (1 + grid))) / 0.16
    rsv, rise = partial_sill / (nugget + partial_sill), model.rise
    top = np.interp(rsv, seen, grid) if rsv else 0
    latent = replace(
        model, rise=lambda u: 1 - np.interp(rsv * (1 - rise(u)), seen, grid) / (top or 1)
    )
    field = simulate(coords, latent, np.array([1 - top, top, phi]), rng)
    return (field > cut) * np.sqrt((nugget + partial_sill) / 0.16)


# Each is scaled so that it has exactly the variogram asked for.
OUTCOMES: dict[str, Callable[[Floats, Model, Floats, np.random.Generator], Floats]] = {
    "gaussian": simulate,
    "lognormal": partial(simulate, log_sd=0.6),
    "heavy_tailed": partial(_with_noise, _heavy),
    "contaminated": partial(_with_noise, _contaminated),
    "count": _counts,
    "binary": _binary,
}
