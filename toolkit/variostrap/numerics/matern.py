"""The Matérn curve, ``1 - 2**(1 - nu) / Gamma(nu) * u**nu * K_nu(u)``.

K is the modified Bessel function of the second kind. It is slow, so closed forms and a table stand
in for it wherever they can.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .arrays import Floats

# The table is even in log u. It runs from u = 1e-26 to 90, where the rise is 1.
_TABLE_START = -60
_TABLE_STEP = 0.005
_TABLE_NODES = 12_900


def matern_rise(nu: float, u: Floats) -> Floats:
    """Return the curve of smoothness `nu` at ``u = h / phi``, in the shape of `u`."""
    u = np.clip(u, 1e-26, 700)  # where neither factor overflows
    if nu == 0.5:
        return 1 - np.exp(-u)
    if nu == 1.5:
        return 1 - np.exp(-u) * (1 + u)
    if nu == 2.5:
        return 1 - np.exp(-u) * (1 + u + u * u / 3)
    if u.size > _TABLE_NODES / 4:  # then the table soon pays for itself
        return _from_the_table(nu, u)
    if nu == 1:
        return np.maximum(_from_bessel(nu, u, special.k1(u)), 0)
    return np.maximum(_from_bessel(nu, u, special.kv(nu, u)), 0)


def _from_bessel(nu: float, u: Floats, bessel: Floats) -> Floats:
    return 1 - 2 ** (1 - nu) / special.gamma(nu) * u**nu * bessel


@lru_cache(64)
def _table(nu: float) -> Floats:
    """Return the coefficients (4, interval) of a cubic spline over log u, the highest first."""
    from scipy.interpolate import CubicSpline

    steps = np.arange(_TABLE_NODES)
    u = np.exp(_TABLE_START + _TABLE_STEP * steps)
    return CubicSpline(steps, _from_bessel(nu, u, special.kv(nu, u))).c


def _from_the_table(nu: float, u: Floats) -> Floats:
    """Return the curve to ten digits, over ten times as fast as the Bessel function does."""
    position = (np.log(u) - _TABLE_START) / _TABLE_STEP
    np.clip(position, 0, _TABLE_NODES - 2, out=position)
    interval = position.astype(np.intp)
    position -= interval

    highest, *others = _table(nu)
    rise = highest.take(interval)
    for coefficients in others:  # Horner's scheme
        rise *= position
        rise += coefficients.take(interval)
    return np.clip(rise, 0, 1, out=rise)
