"""The two estimators of a bin's semi-variance, for one set of values and for a batch."""

import numpy as np
from scipy import sparse

from .arrays import Array, Floats
from .points import tiles_of

# Rows of a batch that stay in the processor's cache between two passes. Smaller blocks are no
# faster, and make threads queue for the interpreter lock.
_CACHE_ROWS = 4096
_CACHE_PAIRS = 1024

_GROUP = 4  # close points, whose partial sums are shared
_MANY_PAIRS = 100  # for each point; from here on, sharing them saves time


def matheron(squares: Floats, counts: Array) -> Floats:
    """Return ``sum((z_i - z_j)**2) / (2 N)``, from that sum and the bins' counts N."""
    return squares / (2 * counts)


def cressie(roots: Floats, counts: Array) -> Floats:
    """Return ``mean(sqrt|z_i - z_j|)**4 / (2 (0.457 + 0.494 / N))``, from the sum of the roots.

    This is Cressie and Hawkins's estimator, with the correction for bias that gstat uses.
    """
    return (roots / counts) ** 4 / (2 * (0.457 + 0.494 / counts))


class BatchMatheron:
    """Matheron's estimator for many sets of values at the same points.

    With the bin's adjacency matrix A, and each point's number of partners d::

        sum((z_i - z_j)**2) = sum(d * z**2) - 2 * z' A z

    That takes one multiplication a pair, and forms no differences.

    Parameters
    ----------
    adjacency : sparse array (points * bins, points)
        From `Lags.adjacency`.
    coords : array (points, axes)
    """

    def __init__(self, adjacency: sparse.csr_array, coords: Floats) -> None:
        points = adjacency.shape[1]
        bins = adjacency.shape[0] // points
        later_partners = np.diff(adjacency.indptr)
        bin_of_row = np.tile(np.arange(bins, dtype=np.int32), points)
        bin_of_pair = np.repeat(bin_of_row, later_partners)
        earlier_partners = np.bincount(
            adjacency.indices * bins + bin_of_pair, minlength=points * bins
        )
        partners = later_partners + earlier_partners
        self._partners = partners.reshape(points, bins).T.astype(float)
        self._counts = self._partners.sum(axis=1, keepdims=True) / 2

        self._summing = None
        if adjacency.nnz > _MANY_PAIRS * points:
            adjacency, self._summing = _by_partial_sums(adjacency, coords)
        step = max(_CACHE_ROWS // bins, 1)
        self._blocks = []
        for start in range(0, points, step):
            rows = adjacency[start * bins : (start + step) * bins]
            self._blocks.append((slice(start, start + step), rows))

    def __call__(self, values: Floats) -> Floats:
        """Turn roughly centred values (points, batch) into semi-variances (batch, bins)."""
        squares = self._partners @ (values * values)
        sums = squares.copy()
        terms = values
        if self._summing is not None:
            terms = self._summing @ values
        for points, adjacency in self._blocks:
            sum_of_partners = (adjacency @ terms).reshape(-1, *sums.shape)
            sums -= 2 * np.einsum("ikb,ib->kb", sum_of_partners, values[points])
            del sum_of_partners  # so that the next block reuses its memory, which is much faster
        sums[sums < 1e-12 * squares] = 0  # equal values: what is left is rounding
        return np.ascontiguousarray(matheron(sums, self._counts).T)


def _by_partial_sums(
    adjacency: sparse.csr_array, coords: Floats
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Factorize an adjacency matrix as ``choosing @ summing``, which take less work together.

    This is the method of the four Russians. Seen from afar, close points often lie in one bin. So
    `summing` adds up each subset of each small group once, and `choosing` picks among those sums.
    """
    points = np.arange(len(coords))
    groups = tiles_of(points, coords, _GROUP)
    group = np.empty(len(points), np.int32)
    bit = np.empty(len(points), np.int32)
    for number, members in enumerate(groups):
        group[members] = number
        bit[members] = 2 ** np.arange(len(members))

    # A subset's number within its group is the sum of its members' bits.
    subsets = 2**_GROUP
    sums = subsets * len(groups)
    subset, member = np.nonzero(np.arange(subsets)[:, None] & bit)
    places = (subsets * group[member] + subset, member)
    summing = sparse.csr_array((np.ones(len(member)), places), (sums, len(points)))

    chosen = adjacency @ sparse.csr_array((bit, (points.astype(np.int32), group)))
    columns = subsets * chosen.indices + chosen.data.astype(np.int32)
    entries = (np.ones(chosen.nnz), columns, chosen.indptr)
    return sparse.csr_array(entries, (adjacency.shape[0], sums)), summing


class BatchCressie:
    """Cressie and Hawkins's estimator for many sets of values, made as `BatchMatheron` is."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        bins = adjacency.shape[0] // adjacency.shape[1]
        self._pairs = [adjacency[lag::bins].nonzero() for lag in range(bins)]
        self._counts = np.array([len(first) for first, _ in self._pairs])

    def __call__(self, values: Floats) -> Floats:
        """Turn values (points, batch) into semi-variances (batch, bins)."""
        sums = np.zeros((values.shape[1], len(self._pairs)))
        for lag, (first, second) in enumerate(self._pairs):
            for start in range(0, len(first), _CACHE_PAIRS):
                some = slice(start, start + _CACHE_PAIRS)
                roots = values[first[some]] - values[second[some]]
                np.abs(roots, out=roots)
                np.sqrt(roots, out=roots)
                sums[:, lag] += roots.sum(axis=0)
        return cressie(sums, self._counts)
