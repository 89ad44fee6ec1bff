"""The normal-score transformation and its inverse."""

import numpy as np
from scipy.special import ndtri

from .arrays import Floats

_CACHE_ROWS = 1024


def normal_scores(values: Floats, *, share_ties: bool = True) -> Floats:
    """Return the normal quantiles at (rank - 1/2) / n.

    Tied values share their mid-rank, or else are ranked in row order.
    """
    if share_ties:
        _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
        below = (np.cumsum(counts) - counts / 2)[group]
    else:
        below = np.argsort(np.argsort(values, kind="stable")).astype(float) + 0.5
    return ndtri(below / len(values))


class BackTransform:
    """Linear interpolation from scores to values, clamped to the data's range.

    It gives what `numpy.interp` gives, without the binary search: in a table whose cells are
    narrower than any gap between scores, one comparison finds the segment.
    """

    def __init__(self, scores: Floats, values: Floats) -> None:
        knots, first = np.unique(scores, return_index=True)
        self._low, self._high = knots[0], knots[-1]
        self._per_unit = 1.01 / np.diff(knots).min()
        cells = ((knots - self._low) * self._per_unit).astype(np.intp)
        # For each cell, the segment in force at its start and the knot that ends this segment.
        self._segment = np.maximum(np.searchsorted(cells, np.arange(cells[-1] + 1)) - 1, 0)
        self._end = knots[self._segment + 1]
        self._slope = np.diff(values[first]) / np.diff(knots)
        self._intercept = values[first][:-1] - self._slope * knots[:-1]

    def __call__(self, scores: Floats) -> Floats:
        """Transform scores of shape (points, batch) in place, and return them."""
        for start in range(0, len(scores), _CACHE_ROWS):  # pieces that fit the processor's cache
            piece = scores[start : start + _CACHE_ROWS]
            np.clip(piece, self._low, self._high, out=piece)
            cell = ((piece - self._low) * self._per_unit).astype(np.intp)
            segment = self._segment.take(cell, mode="clip")
            segment += piece > self._end.take(cell, mode="clip")
            piece *= self._slope.take(segment, mode="clip")
            piece += self._intercept.take(segment, mode="clip")
        return scores
