"""Simulate random fields exactly at given locations."""

from dataclasses import replace

import numpy as np

from .arrays import Floats
from .covariance import DenseFactor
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
            model, rise=lambda u: 1 - np.log1p(share * (1 - rise(u))) / np.log1p(share)
        )
        parts = np.array([max(log_sd**2 - np.log1p(share), 0), np.log1p(share), phi])
        return np.sqrt(square_mean) * np.exp(simulate(coords, latent, parts, rng) - log_sd**2 / 2)
    with single_blas_thread():
        factor = DenseFactor(coords, model, partial_sill, phi, np.full(len(coords), nugget))
        return factor.correlate(rng.standard_normal(len(coords)))
