"""How values are distributed: whether they are discrete or Gaussian, and their normal scores."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .arrays import Floats

FEW_LEVELS = 10
SEVERAL_LEVELS = 30
# Ranked among themselves, so many tied records move the scores by 2% of their standard deviation.
MOST_TIED = 0.05
_RECORDS_FOR_EACH = 5  # level, on average; with fewer, ties are those of a small sample

_CACHE_ROWS = 1024  # of a batch, which stay in the processor's cache between the passes


class Levels(Enum):
    """How many different values an outcome takes."""

    FEW = auto()  # as answers on a scale do; they cannot be made normal
    SEVERAL = auto()  # as counts do; their variance follows their mean
    MANY = auto()

    @classmethod
    def of(cls, values: Floats) -> "Levels":
        """Grade values (n,)."""
        levels = len(np.unique(values))
        if levels < min(FEW_LEVELS, len(values)):
            return cls.FEW
        if levels < min(SEVERAL_LEVELS, len(values) / _RECORDS_FOR_EACH):
            return cls.SEVERAL
        return cls.MANY


def splits_ties(outcome: Floats, residuals: Floats) -> bool:
    """Return whether many records share an outcome, but not a residual.

    Their residuals then rank by the fitted value alone. Normal scores would blow those slight
    differences up into a copy of the covariate, and so of its map.
    """
    levels, counts = np.unique(outcome, return_counts=True)
    if counts.max() <= max(MOST_TIED * len(outcome), _RECORDS_FOR_EACH):
        return False
    of_the_commonest = residuals[outcome == levels[counts.argmax()]]
    return bool(np.ptp(of_the_commonest) > 1e-9 * residuals.std())


class Moments(NamedTuple):
    """The skewness and the excess kurtosis, which are 0 for Gaussian values."""

    skewness: Any
    kurtosis: Any

    @property
    def size(self) -> float:
        """The skewness and the kurtosis in one number, weighted as in Jarque and Bera's test."""
        return float(np.hypot(2 * self.skewness, self.kurtosis))


def moments(values: Floats) -> Moments:
    """Return ``mean(z**3)`` and ``mean(z**4) - 3`` of the standardized values z.

    Values (n,) give two numbers, and columns (n, k) two arrays (k,).
    """
    sd = values.std(axis=0)
    z = (values - values.mean(axis=0)) / np.where(sd > 0, sd, 1)
    square = z * z
    return Moments((square * z).mean(axis=0), (square * square).mean(axis=0) - 3)


STANDARD_ERRORS = 3  # by which a moment must lie beyond chance
# Among very many records a trifle lies beyond chance, so the size counts too.
NOTICEABLE = Moments(skewness=0.2, kurtosis=0.4)
FAR = Moments(skewness=0.75, kurtosis=1.5)


class Departure(Enum):
    """How far values are from Gaussian."""

    NONE = auto()
    SLIGHT = auto()
    FAR = auto()

    @classmethod
    def of(cls, values: Floats, gaussian: Floats | None = None) -> "Departure":
        """Grade values (n,) by whichever of their two moments is the worse.

        Chance is what the columns of `gaussian` (n, fields) show. Without them it is that of
        independent values, whose moments have the variances ``6 / n`` and ``24 / n``.
        """
        found = np.array(moments(values))
        expected = np.zeros(2)
        error = np.sqrt(np.array([6, 24]) / len(values))
        if gaussian is not None:
            of_fields = np.array(moments(gaussian))
            expected = of_fields.mean(axis=1)
            error = of_fields.std(axis=1)

        size = np.abs(found - expected)
        is_beyond_chance = size > STANDARD_ERRORS * error
        if (is_beyond_chance & (size > FAR)).any():
            return cls.FAR
        if (is_beyond_chance & (size > NOTICEABLE)).any():
            return cls.SLIGHT
        return cls.NONE


def logarithm_helps(before: Moments, after: Moments) -> bool:
    """Return whether logarithms take away most of the residuals' departure from Gaussian."""
    return after.size < before.size / 2


def normal_scores(values: Floats, *, share_ties: bool = True) -> Floats:
    """Return the normal quantiles at ``(rank - 1/2) / n``, for values (n,).

    Tied values share their mid-rank, or else are ranked in row order.
    """
    if share_ties:
        _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
        rank_less_half = (np.cumsum(counts) - counts / 2)[group]
    else:
        rank_less_half = np.argsort(np.argsort(values, kind="stable")).astype(float) + 0.5
    return ndtri(rank_less_half / len(values))


def scores_of_residuals(residuals: Floats, outcome: Floats) -> Floats:
    """Return the residuals' normal scores, or if their ranks mislead, themselves standardized."""
    if splits_ties(outcome, residuals):
        return (residuals - residuals.mean()) / residuals.std()
    return normal_scores(residuals)


class BackTransform:
    """Linear interpolation from normal scores to values, clamped to the data's range.

    It gives what `numpy.interp` gives, without the binary search: in a table whose cells are
    narrower than any gap between scores, one comparison finds the segment.

    Parameters
    ----------
    scores, values : arrays (points,)
    """

    def __init__(self, scores: Floats, values: Floats) -> None:
        knots, first = np.unique(scores, return_index=True)
        self._lowest = knots[0]
        self._highest = knots[-1]
        self._slope = np.diff(values[first]) / np.diff(knots)
        self._intercept = values[first][:-1] - self._slope * knots[:-1]

        self._cells_per_unit = 1.01 / np.diff(knots).min()
        cell_of_knot = ((knots - self._lowest) * self._cells_per_unit).astype(np.intp)
        knots_before_cell = np.searchsorted(cell_of_knot, np.arange(cell_of_knot[-1] + 1))
        # For each cell, the segment in force at its start and the knot that ends this segment.
        self._segment = np.maximum(knots_before_cell - 1, 0)
        self._segment_end = knots[self._segment + 1]

    def __call__(self, scores: Floats) -> Floats:
        """Transform scores (points, batch) in place, and return them."""
        for start in range(0, len(scores), _CACHE_ROWS):
            piece = scores[start : start + _CACHE_ROWS]
            np.clip(piece, self._lowest, self._highest, out=piece)
            cell = ((piece - self._lowest) * self._cells_per_unit).astype(np.intp)
            segment = self._segment.take(cell, mode="clip")
            segment += piece > self._segment_end.take(cell, mode="clip")
            piece *= self._slope.take(segment, mode="clip")
            piece += self._intercept.take(segment, mode="clip")
        return scores
