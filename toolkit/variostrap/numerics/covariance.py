"""Covariance matrices and their dense Cholesky factor."""

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.spatial.distance import cdist

from . import Floats
from .models import Model

_PANEL = 96  # rows


def correlation(distance: Floats, model: Model, phi: float) -> Floats:
    """Return the model's correlation at the given distances."""
    # Exact zeros fill in with ever smaller products during a factorization, down to denormal
    # numbers, on which many processors are very slow. The floor keeps them away.
    return np.maximum(1 - model.rise(distance * (1 / phi)), 1e-30)


def lower_correlation(coords: Floats, model: Model, phi: float, scale: float = 1) -> Floats:
    """Return `scale` times the correlation matrix; only its lower triangle is complete."""
    n = len(coords)
    matrix = np.zeros((n, n))
    for start in range(0, n, 32):
        rows = slice(start, start + 32)
        block = correlation(cdist(coords[start:], coords[rows]).T, model, phi)
        np.multiply(block, scale, out=matrix[rows, start:])
    return matrix.T  # column-major, so that LAPACK works in place


def cholesky(
    coords: Floats, model: Model, partial_sill: float, phi: float, nugget: Floats | float
) -> Floats:
    """Return the lower Cholesky factor, adding to the diagonal no more than it takes."""
    for jitter in (0, *np.logspace(-14, -4, 6)):
        matrix = lower_correlation(coords, model, phi, partial_sill)
        np.fill_diagonal(matrix, (partial_sill + nugget) * (1 + jitter))
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise ValueError(
        "The model's covariance matrix cannot be factorized. Fit a model with a free nugget."
    )


class DenseFactor:
    """The exact factor L of the covariance, and the data decorrelated by it.

    L is kept as panels of rows, each without its zeros above the diagonal and without the
    leading columns that could not move a score by 1e-6. With points in spatial order and a
    short range, that is most of them.
    """

    def __init__(
        self,
        coords: Floats,
        scores: Floats,
        model: Model,
        partial_sill: float,
        phi: float,
        nugget: Floats,
    ) -> None:
        factor = cholesky(coords, model, partial_sill, phi, nugget)
        self.residuals: Floats = solve_triangular(factor, scores, lower=True, check_finite=False)
        negligible = 1e-6 / np.abs(self.residuals).max()
        self._panels = []
        for start in range(0, len(coords), _PANEL):
            panel = factor[start : start + _PANEL, : start + _PANEL]
            first = np.searchsorted(np.cumsum(np.abs(panel).max(axis=0)), negligible)
            self._panels.append((start, first, panel[:, first:].copy(order="F")))

    def correlate(self, noise: Floats) -> Floats:
        """Return L @ noise, for noise of shape (points, batch)."""
        out = np.empty_like(noise)
        for start, first, panel in self._panels:
            stop = start + len(panel)
            np.matmul(panel, noise[first:stop], out=out[start:stop])
        return out
