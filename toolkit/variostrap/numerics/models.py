"""Variogram models in gstat's parameterization, and the quantities derived from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import special
from scipy.special import logit

from .arrays import Array, Floats

BASIC = ("nugget", "partial_sill", "phi")
PARAMETERS = (*BASIC, "sill", "rsv", "practical_range")
NUGGET, PARTIAL_SILL, PHI, SILL, RSV, PRACTICAL_RANGE = range(len(PARAMETERS))
FADED = 0.05  # what is left of the structured part at the fading distance
# The Matérn curve's table in log u. It runs from u = 1e-26 to 90, where the rise is 1.
_MATERN_START, _MATERN_STEP, _MATERN_NODES = -60, 0.005, 12_900


@dataclass(frozen=True)
class Model:
    """A model ``gamma(h) = nugget + partial_sill * rise(h / phi)``.

    Attributes
    ----------
    rise : callable
        One minus the correlation: it goes from 0 to 1.
    inverse : callable, optional
        The inverse of `rise`. Without it, a table is used.
    rough : bool
        Whether the loss has many local minima in phi, so that it needs a finer search.
    structured : bool
        False for the pure nugget, which has no partial sill and no phi.
    smoothness : float
        Near the origin the curve rises as ``h ** (2 * min(smoothness, 1))``. It is Matérn's nu.
    gstools, scikit_gstat : float
        Those libraries' range parameters, as multiples of phi.
    """

    rise: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats] | None = None
    rough: bool = False
    structured: bool = True
    smoothness: float = 0.5
    gstools: float = np.nan
    scikit_gstat: float = np.nan

    def reach(self, share: Array | float) -> Floats:
        """Return ``h / phi`` at which the model has risen by `share` of its partial sill."""
        share = np.asarray(share, dtype=float)
        if self.inverse is not None:
            return self.inverse(share)
        return np.exp(np.interp(logit(share), *_inverse_table(self.rise)))

    def fading_distance(self, phi: Floats | float) -> Floats:
        """Return the distance at which the structured part has faded to 5% of itself.

        The practical range is where it has faded to 5% of the sill, and so shrinks to 0 as the
        structured share falls to 5%.
        """
        return phi * self.reach(1 - FADED)

    def constrain(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """Add to the fixed parameters those that the model itself lacks."""
        return dict(fixed) if self.structured else {**fixed, "partial_sill": 0.0, "phi": 1.0}

    def gamma(self, distance: Floats, theta: Floats) -> Floats:
        """Evaluate parameters of shape (..., 3) at k distances, giving shape (..., k).

        At distance zero this is the nugget: two records at one place are still two records.
        """
        nugget, partial_sill, phi = np.moveaxis(theta, -1, 0)[..., None]
        return nugget + np.where(partial_sill == 0, 0, partial_sill * self.rise(distance / phi))

    def derive(self, theta: Floats) -> Floats:
        """Extend parameters of shape (..., 3) to all of `PARAMETERS`."""
        nugget, partial_sill, phi = np.moveaxis(theta, -1, 0)
        sill, phi = nugget + partial_sill, phi if self.structured else phi * np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            rsv = partial_sill / sill
            share = np.clip(1 - 0.05 / rsv, 0, 1)
        practical_range = np.where(share == 0, 0, phi * self.reach(share))
        return np.stack([nugget, partial_sill, phi, sill, rsv, practical_range], axis=-1)


@lru_cache(64)
def _inverse_table(rise: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    log_u = np.r_[np.linspace(-59, -8, 2000, endpoint=False), np.linspace(-8, 5, 20_000)]
    share = np.maximum.accumulate(rise(np.exp(log_u)))
    resolved = (share > 1e-11) & (share < 1)
    return logit(share[resolved]), log_u[resolved]


def _exponential(u: Floats) -> Floats:
    return -np.expm1(-u)


def _exponential_inverse(share: Floats) -> Floats:
    return -np.log1p(-share)


def _spherical(u: Floats) -> Floats:
    u = np.minimum(u, 1)
    return u * (1.5 - 0.5 * u * u)


def _gaussian(u: Floats) -> Floats:
    return -np.expm1(-u * u)


def _matern(nu: float, u: Floats) -> Floats:
    u = np.clip(u, 1e-26, 700)  # where neither factor overflows
    if nu in (0.5, 1.5, 2.5):  # closed forms are many times faster than the Bessel function
        return 1 - np.exp(-u) * (1 + (nu > 1) * u + (nu > 2) * u * u / 3)
    if u.size > _MATERN_NODES / 4:  # then the table soon pays for itself
        return _tabulated_matern(nu, u)
    bessel = special.k1(u) if nu == 1 else special.kv(nu, u)
    return np.maximum(1 - 2 ** (1 - nu) / special.gamma(nu) * u**nu * bessel, 0)


@lru_cache(64)
def _matern_table(nu: float) -> Floats:
    """Return the coefficients (4, interval) of a cubic spline of the rise over log u."""
    from scipy.interpolate import CubicSpline

    steps = np.arange(_MATERN_NODES)
    u = np.exp(_MATERN_START + _MATERN_STEP * steps)
    rise = 1 - 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u)
    return CubicSpline(steps, rise).c


def _tabulated_matern(nu: float, u: Floats) -> Floats:
    """Return the rise to ten digits, over ten times as fast as the Bessel function does."""
    position = (np.log(u) - _MATERN_START) / _MATERN_STEP
    np.clip(position, 0, _MATERN_NODES - 2, out=position)
    interval = position.astype(np.intp)
    position -= interval
    highest, *others = _matern_table(nu)
    rise = highest.take(interval)
    for coefficients in others:
        rise *= position
        rise += coefficients.take(interval)
    return np.clip(rise, 0, 1, out=rise)


@lru_cache(64)
def matern(smoothness: float) -> Model:
    """Return the Matérn model of a given smoothness."""
    return Model(
        partial(_matern, smoothness),
        smoothness=smoothness,
        gstools=smoothness**0.5,
        scikit_gstat=4 * smoothness**0.5,
    )


MODELS = {
    "exponential": Model(_exponential, _exponential_inverse, gstools=1, scikit_gstat=3),
    "spherical": Model(_spherical, rough=True, gstools=1, scikit_gstat=1),
    "gaussian": Model(_gaussian, smoothness=np.inf, gstools=np.pi**0.5 / 2, scikit_gstat=2),
    "matern": matern(1.0),
    "nugget": Model(_exponential, _exponential_inverse, structured=False),
}
