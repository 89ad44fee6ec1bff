"""The Cholesky factor L of a model's covariance, ``C = L L'``.

::

    C[i, j] = partial_sill * correlation(distance[i, j])
    C[i, i] = partial_sill + nugget
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from ..cautions import InputError
from .arrays import TINY, Floats
from .models import Model
from .threads import single_blas_thread

_PANEL = 64  # rows
_NEGLIGIBLE = 1e-7  # of the nugget: a smaller covariance counts as zero
_JITTERS = (0, *np.logspace(-14, -4, 6))  # the diagonal is raised by the first share that works


class _Panel(NamedTuple):
    """Some rows of a lower triangle, from the column `first` to the diagonal."""

    rows: slice
    first: int
    entries: Floats

    def columns(self, start: int, stop: int) -> Floats:
        """Return a view of some columns, by their numbers in the whole matrix."""
        return self.entries[:, start - self.first : stop - self.first]

    @property
    def corner(self) -> Floats:
        """The square on the diagonal."""
        return self.columns(self.rows.start, self.rows.stop)


class DenseFactor:
    """L, built and kept as panels of rows.

    A panel starts at the first point that is noticeably correlated with it, since L is zero before
    that too. With points sorted by x and a short range, that leaves out most of the work.

    Parameters
    ----------
    coords : array (points, axes)
    model : Model
    nugget, partial_sill, phi : float
    """

    def __init__(
        self, coords: Floats, model: Model, nugget: float, partial_sill: float, phi: float
    ) -> None:
        least_correlation = np.clip(_NEGLIGIBLE * nugget / max(partial_sill, TINY), 1e-15, 0.5)
        reach = phi * model.inverse_standardized(1 - least_correlation)
        rightmost = np.maximum.accumulate(coords[:, 0])

        def covariance(start: int, jitter: float) -> _Panel:
            rows = slice(start, min(start + _PANEL, len(coords)))
            first = int(np.searchsorted(rightmost, coords[rows, 0].min() - reach))
            first = min(first - first % _PANEL, start)
            distance = cdist(coords[first : rows.stop], coords[rows]).T
            entries = model.correlation(distance, phi)
            entries *= partial_sill
            panel = _Panel(rows, first, entries)
            np.fill_diagonal(panel.corner, (partial_sill + nugget) * (1 + jitter))
            return panel

        for jitter in _JITTERS:
            self._panels: list[_Panel] = []
            starts = range(0, len(coords), _PANEL)
            if all(self._append(covariance(start, jitter)) for start in starts):
                return
        raise InputError(
            "The model's covariance matrix cannot be factorized. Fit a model with a free nugget."
        )

    def _append(self, panel: _Panel) -> bool:
        """Turn a panel of C into one of L, in place. Return whether it was positive definite."""
        for earlier in self._panels[panel.first // _PANEL :]:
            shared = max(panel.first, earlier.first)
            start = earlier.rows.start
            block = panel.columns(start, earlier.rows.stop)
            block -= (earlier.columns(shared, start) @ panel.columns(shared, start).T).T
            block[:] = blas.dtrsm(1, earlier.corner, block, side=1, lower=1, trans_a=1)

        left = panel.columns(panel.first, panel.rows.start)
        factor, failed = lapack.dpotrf(panel.corner - left @ left.T, lower=True)
        panel.corner[:] = factor
        self._panels.append(panel)
        return not failed

    def decorrelate(self, values: Floats) -> Floats:
        """Return ``inv(L) @ values``, for values (points,)."""
        noise = np.zeros_like(values)
        for panel in self._panels:
            explained = panel.entries @ noise[panel.first : panel.rows.stop]
            noise[panel.rows] = blas.dtrsv(panel.corner, values[panel.rows] - explained, lower=1)
        return noise

    def correlate(self, noise: Floats) -> Floats:
        """Return ``L @ noise``, for noise (points,) or (points, batch)."""
        values = np.empty_like(noise)
        for panel in self._panels:
            np.matmul(panel.entries, noise[panel.first : panel.rows.stop], out=values[panel.rows])
        return values


def gaussian_field(coords: Floats, model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Return a Gaussian field (points,) with mean zero, and the parameters `theta` (3,)."""
    with single_blas_thread():
        factor = DenseFactor(coords, model, *theta)
        return factor.correlate(rng.standard_normal(len(coords)))
