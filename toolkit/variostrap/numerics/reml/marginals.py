"""What a transformation of a Gaussian field does to its correlation."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats


def latent_correlation(transform: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """Return the map from a correlation of transformed values to that of the Gaussian ones.

    With the transformation's Hermite coefficients a, the former is ``sum(a[k]**2 * latent**k)``.
    """
    x = ndtri((np.arange(20_000) + 0.5) / 20_000)
    y = transform(x)
    y = (y - y.mean()) / y.std()
    shares, previous, hermite = np.zeros(41), np.ones_like(x), x
    for k in range(1, 13):
        shares[k] = np.mean(y * hermite) ** 2
        previous, hermite = hermite, (x * hermite - np.sqrt(k) * previous) / np.sqrt(k + 1)
    shares[-1] = max(1 - shares.sum(), 0)  # the rest matters only near a correlation of 1
    latent = np.linspace(0, 1, 2001)
    seen = np.polynomial.polynomial.polyval(latent, shares / shares.sum())
    return lambda correlation: np.interp(correlation, seen, latent)
