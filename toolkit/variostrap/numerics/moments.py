"""Skewness and kurtosis, and the one rule for "not Gaussian"."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats


class Moments(NamedTuple):
    """The skewness and the excess kurtosis, which are 0 for Gaussian values."""

    skewness: Any
    kurtosis: Any

    @property
    def size(self) -> float:
        """Both in one number, weighted as in Jarque and Bera's test by their standard errors."""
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
