"""The shape of a distribution: its skewness and its kurtosis."""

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


def logarithm_helps(before: Moments, after: Moments) -> bool:
    """Return whether logarithms take away most of the residuals' departure from Gaussian."""
    return after.size < before.size / 2
