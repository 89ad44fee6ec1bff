"""Covariance matrices and their dense Cholesky factor."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from .arrays import Floats
from .models import Model

_PANEL = 64  # rows


def correlation(distance: Floats, model: Model, phi: float) -> Floats:
    """Return the model's correlation at the given distances."""
    # Exact zeros fill in with ever smaller products during a factorization, down to denormal
    # numbers, on which many processors are very slow. The floor keeps them away.
    return np.maximum(1 - model.rise(distance * (1 / phi)), 1e-30)


class DenseFactor:
    """The Cholesky factor L of a model's covariance at some points.

    L is built and kept as panels of rows. A panel ends at the diagonal, and starts at the first
    point that is noticeably correlated with it: L is zero before that too. With points sorted by
    x and a short range, that leaves out most of the work.
    """

    def __init__(
        self, coords: Floats, model: Model, partial_sill: float, phi: float, nugget: Floats
    ) -> None:
        negligible = np.clip(1e-7 * nugget.min() / max(partial_sill, 1e-300), 1e-15, 0.5)
        reach = phi * model.reach(1 - negligible)
        rightmost = np.maximum.accumulate(coords[:, 0])
        for jitter in (0, *np.logspace(-14, -4, 6)):  # add to the diagonal no more than it takes
            self._panels: list[tuple[slice, int, Floats]] = []  # rows, first column, entries
            for start in range(0, len(coords), _PANEL):
                rows = slice(start, min(start + _PANEL, len(coords)))
                first = int(np.searchsorted(rightmost, coords[rows, 0].min() - reach))
                first = min(first - first % _PANEL, start)
                panel = correlation(cdist(coords[first : rows.stop], coords[rows]).T, model, phi)
                panel *= partial_sill
                np.fill_diagonal(
                    panel[:, start - first :], (partial_sill + nugget[rows]) * (1 + jitter)
                )
                if not self._append(rows, first, panel):
                    break
            else:
                return
        raise ValueError(
            "The model's covariance matrix cannot be factorized. Fit a model with a free nugget."
        )

    def _append(self, rows: slice, first: int, panel: Floats) -> bool:
        """Turn a panel of the covariance into one of L. Return whether it was positive definite."""
        for columns, other_first, other in self._panels[first // _PANEL :]:
            shared, at = max(first, other_first), columns.start
            block = panel[:, at - first : columns.stop - first]
            left = other[:, shared - other_first : at - other_first]
            block -= (left @ panel[:, shared - first : at - first].T).T
            block[:] = blas.dtrsm(1, other[:, -_PANEL:], block, side=1, lower=1, trans_a=1)
        left, corner = panel[:, : rows.start - first], panel[:, rows.start - first :]
        corner[:], failed = lapack.dpotrf(corner - left @ left.T, lower=True)
        self._panels.append((rows, first, panel))
        return not failed

    def decorrelate(self, values: Floats) -> Floats:
        """Return inv(L) @ values, for values of shape (points,)."""
        out = np.zeros_like(values)
        for rows, first, panel in self._panels:
            rest = values[rows] - panel @ out[first : rows.stop]
            out[rows] = blas.dtrsv(panel[:, rows.start - first :], rest, lower=1)
        return out

    def correlate(self, noise: Floats) -> Floats:
        """Return L @ noise, for noise of shape (points,) or (points, batch)."""
        out = np.empty_like(noise)
        for rows, first, panel in self._panels:
            np.matmul(panel, noise[first : rows.stop], out=out[rows])
        return out
