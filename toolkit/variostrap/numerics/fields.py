"""Simulate random fields exactly at given locations."""

import numpy as np

from . import Floats
from .covariance import DenseFactor
from .models import Model
from .threads import single_blas_thread


def simulate(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Return one Gaussian field with mean zero and the variogram (nugget, partial sill, phi)."""
    nugget, partial_sill, phi = theta
    with single_blas_thread():
        factor = DenseFactor(coords, model, partial_sill, phi, np.full(len(coords), nugget))
        return factor.correlate(rng.standard_normal(len(coords)))
