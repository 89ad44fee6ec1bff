"""Pool the bins that hold so few pairs that they would give away two records' difference.

Bins follow each other by distance, so whoever has them also has the sum of squared differences up
to each bin's end. Two such sums can be subtracted, even if they come from different sets of bins.
So any two ends that are shared must have at least five pairs between them.
"""

import numpy as np

from .arrays import Array, Floats
from .lags import Bins

FEWEST_PAIRS = 5


def safe_ends(ends: Array) -> Array:
    """Return those of some ends that may be shared. Each is the number of pairs up to it.

    The choice runs inwards, so that one more end among the closest pairs changes no other.
    """
    safe: list[int] = []
    for end in np.unique(ends[ends >= FEWEST_PAIRS])[::-1]:
        if not safe or safe[-1] - end >= FEWEST_PAIRS:
            safe.append(end)
    return np.array(safe)


def may_end(counts: Array) -> Array:
    """Return after which bins a pool may end, given their numbers of pairs."""
    ends = np.cumsum(counts)
    return np.isin(ends, safe_ends(ends))


def weights(counts: Array, is_last: Array) -> Floats:
    """Return the weights (pools, bins) that average the bins up to each one that `is_last`."""
    pool_of_bin = np.cumsum(is_last) - is_last
    pairs = (pool_of_bin == np.arange(is_last.sum())[:, None]) * counts
    return pairs / pairs.sum(axis=1, keepdims=True)


class Pooling:
    """The pools of bins with these numbers of pairs. They end where `is_last`, if given."""

    def __init__(self, counts: Array, is_last: Array | None = None) -> None:
        self.is_last = may_end(counts) if is_last is None else is_last
        self._weights = weights(counts, self.is_last)
        self.counts = (self._weights > 0) @ counts

    def mean(self, values: Floats) -> Floats:
        """Average some values (..., bins) over each pool's pairs."""
        if self.is_last.all():
            return values
        return values @ self._weights.T

    def of_bins(self, bins: Bins) -> Bins:
        """Return the pools as bins, each with the number of its last."""
        distance = self.mean(bins.distance)
        return Bins(bins.lag[self.is_last], distance, self.mean(bins.gamma), self.counts)
