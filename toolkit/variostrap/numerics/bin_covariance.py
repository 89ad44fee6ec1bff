"""The covariance of Matheron's estimator for a Gaussian field."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from .arrays import Floats
from .lags import Lags
from .models import Model

_TILE = 128  # points
_TABLE_STEP = 0.4  # of log phi, between tabulated covariances


class BinCovariance:
    """``Cov(gamma_k, gamma_l) = 2 tr(A_k C A_l C)``, where ``gamma_k = z' A_k z``.

    C is the covariance of the values z. Each A is sparse. The trace is summed over tiles of points,
    so no product is ever held whole.

    Parameters
    ----------
    lags : Lags
    model : Model
    step : callable, optional
        It is called after each row of tiles, to show the progress.
    """

    def __init__(self, lags: Lags, model: Model, step: Callable[[], object] | None = None) -> None:
        self._step = step
        self._coords = lags.coords
        self._model = model
        self._max_dist = lags.max_dist
        self._table: dict[tuple[float, float, int], Floats] = {}

        forms = _quadratic_forms(lags.adjacency())
        self._bins = forms.shape[0] // forms.shape[1]
        self._forms = []
        for start in range(0, len(self._coords), _TILE):
            self._forms.append(forms[start * self._bins : (start + _TILE) * self._bins])

    def exact(self, nugget: float, partial_sill: float, phi: float) -> Floats:
        """Return the covariance (bins, bins)."""
        columns = []  # of C, by tile
        for start in range(0, len(self._coords), _TILE):
            tile = slice(start, start + _TILE)
            distance = cdist(self._coords, self._coords[tile])
            # A's rows sum to zero, so C can shed its sill, which may be huge, as a constant.
            covariance = -partial_sill * self._model.rise(distance / phi)
            covariance[tile] += nugget * np.eye(distance.shape[1])
            columns.append(covariance)

        total = np.zeros((self._bins, self._bins))
        for a, b in combinations_with_replacement(range(len(columns)), 2):
            if a == b and self._step is not None:
                self._step()
            left = (self._forms[a] @ columns[b]).reshape(-1, self._bins, columns[b].shape[1])
            right = (self._forms[b] @ columns[a]).reshape(-1, self._bins, columns[a].shape[1])
            traces = np.tensordot(left, right, ((0, 2), (2, 0)))
            occurrences = 1 if a == b else 2
            total += (traces + traces.T) * occurrences
        return total

    def interpolated(self, theta: Floats) -> Floats:
        """Return covariances (rows, bins, bins) for `theta` (rows, 3), at a fraction of the cost.

        The covariance is a quadratic form in nugget and partial sill. Its three coefficients are
        tabulated as they are needed, and interpolated linearly in log phi.
        """
        nugget, partial_sill, phi = theta.T[..., None, None]
        position = np.log(phi / self._max_dist) / _TABLE_STEP
        below = np.floor(position)
        neighbours = [(below, 1 + below - position), (below + 1, position - below)]

        total = np.zeros((len(theta), self._bins, self._bins))
        for nodes, weight in neighbours:
            used, index = np.unique(nodes.ravel().astype(int), return_inverse=True)
            noise = self._tabulated(1, 0, 0)
            signal = np.array([self._tabulated(0, 1, node) for node in used])[index]
            both = np.array([self._tabulated(1, 1, node) for node in used])[index]
            mixed = both - signal - noise
            at_node = nugget**2 * noise + nugget * partial_sill * mixed + partial_sill**2 * signal
            total += weight * at_node
        return total

    def _tabulated(self, nugget: float, partial_sill: float, node: int) -> Floats:
        key = (nugget, partial_sill, node)
        if key not in self._table:
            phi = self._max_dist * np.exp(node * _TABLE_STEP)
            self._table[key] = self.exact(nugget, partial_sill, phi)
        return self._table[key]


def _quadratic_forms(adjacency: sparse.csr_array) -> sparse.csr_array:
    """Return all A, with their rows interleaved as those of `Lags.adjacency` are.

    Each of a bin's N pairs adds ``1 / (2 N)`` at (i, i) and (j, j), and takes it from (i, j) and
    (j, i).
    """
    bins = adjacency.shape[0] // adjacency.shape[1]
    rows, j = adjacency.nonzero()
    i, lag = np.divmod(rows, bins)
    weight = 0.5 / np.bincount(lag)[lag]

    entries = np.concatenate([weight, weight, -weight, -weight])
    entry_rows = np.concatenate([i, j, i, j]) * bins + np.tile(lag, 4)
    entry_columns = np.concatenate([i, j, j, i])
    return sparse.csr_array((entries, (entry_rows, entry_columns)), adjacency.shape)
