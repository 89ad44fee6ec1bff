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
_STEP = 0.4  # of log phi, between tabulated covariances


class BinCovariance:
    """``Cov(gamma_k, gamma_l) = 2 tr(A_k C A_l C)``, where ``gamma_k = z' A_k z``.

    Each A is sparse. The trace is summed over tiles of points, so no product is ever held whole.
    """

    def __init__(self, lags: Lags, model: Model, step: Callable[[], object] = tuple) -> None:
        self._step = step  # called after each row of tiles
        self._coords, self._model, self._longest = lags.coords, model, lags.max_dist
        pairs = lags.adjacency()
        (rows, j), k = pairs.nonzero(), pairs.shape[0] // pairs.shape[1]
        (i, bins), n = np.divmod(rows, k), len(lags.coords)
        weight = 0.5 / np.bincount(bins)[bins]
        first, second = np.r_[i, j, i, j], np.r_[i, j, j, i]
        entries = np.r_[weight, weight, -weight, -weight], (first * k + np.tile(bins, 4), second)
        forms = sparse.csr_array(entries, (n * k, n))
        self._forms = [forms[start * k : (start + _TILE) * k] for start in range(0, n, _TILE)]
        self._bins = k
        self._table: dict[tuple[float, float, int], Floats] = {}

    def exact(self, nugget: float, partial_sill: float, phi: float) -> Floats:
        """Return the covariance matrix of the bins."""
        columns = []
        for start in range(0, len(self._coords), _TILE):
            # A's rows sum to zero, so C can shed its sill, which may be huge, as a constant.
            distance = cdist(self._coords, self._coords[start : start + _TILE])
            columns.append(-partial_sill * self._model.rise(distance / phi))
            columns[-1][start : start + _TILE] += nugget * np.eye(distance.shape[1])
        k, total = self._bins, np.zeros((self._bins, self._bins))
        for a, b in combinations_with_replacement(range(len(columns)), 2):
            if a == b:
                self._step()
            left = (self._forms[a] @ columns[b]).reshape(-1, k, columns[b].shape[1])
            right = (self._forms[b] @ columns[a]).reshape(-1, k, columns[a].shape[1])
            traces = np.tensordot(left, right, ((0, 2), (2, 0)))
            total += (traces + traces.T) * (1 if a == b else 2)
        return total

    def interpolated(self, theta: Floats) -> Floats:
        """Return a matrix for each row of `theta`, at a fraction of the cost.

        The covariance is a quadratic form in nugget and partial sill. Its three coefficients are
        tabulated as they are needed, and interpolated linearly in log phi.
        """
        nugget, partial_sill, phi = theta.T[..., None, None]
        position = np.log(phi / self._longest) / _STEP
        below = np.floor(position)
        total = np.zeros((len(theta), self._bins, self._bins))
        for nodes, share in ((below, 1 + below - position), (below + 1, position - below)):
            used, index = np.unique(nodes.ravel().astype(int), return_inverse=True)
            noise = self._tabulated(1, 0, 0)
            signal = np.array([self._tabulated(0, 1, node) for node in used])[index]
            mixed = np.array([self._tabulated(1, 1, node) for node in used])[index] - signal - noise
            total += share * (
                nugget**2 * noise + nugget * partial_sill * mixed + partial_sill**2 * signal
            )
        return total

    def _tabulated(self, nugget: float, partial_sill: float, node: int) -> Floats:
        key = (nugget, partial_sill, node)
        if key not in self._table:
            self._table[key] = self.exact(
                nugget, partial_sill, self._longest * np.exp(node * _STEP)
            )
        return self._table[key]
