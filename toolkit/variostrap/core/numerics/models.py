"""The variogram models, and the six parameters.

The Matérn model has ``f(u) = 1 - 2**(1 - nu) / Gamma(nu) * u**nu * K_nu(u)``. K is the modified
Bessel function of the second kind. It is slow, so a table stands in for it at many distances.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import special
from scipy.special import logit

from .arrays import Array, Floats

# The table is even in log u. It runs from u = 1e-26 to 90, where the curve is 1.
_TABLE_START = -60
_TABLE_STEP = 0.005
_TABLE_NODES = 12_900
_POWER_LAW_BELOW = -20  # in log u, where the curve is a multiple of u**(2 nu) to 16 decimals

BASIC = ("nugget", "partial_sill", "phi")
PARAMETERS = (*BASIC, "sill", "rsv", "practical_range")
NUGGET, PARTIAL_SILL, PHI, SILL, RSV, PRACTICAL_RANGE = range(len(PARAMETERS))
THETA = slice(len(BASIC))  # where the basic three stand among all parameters

ROUGHEST = 0.15  # of the Matérn smoothnesses
SMOOTHEST_GIVEN = 10  # of those that a user may fix
FADED = 0.05  # what the curve lacks of its sill at the practical range, by the paper's definition
# Exact zeros fill in with ever smaller products during a factorization, down to denormal numbers,
# on which many processors are very slow. This floor keeps them away.
_LEAST_CORRELATION = 1e-30


def standardized_matern(nu: float, u: Floats) -> Floats:
    """Return the curve of smoothness `nu` at ``u = h / phi``, in the shape of `u`."""
    u = np.clip(u, 1e-26, 700)  # where neither factor overflows
    if u.size > _TABLE_NODES / 4:  # then the table soon pays for itself
        return _from_the_table(nu, u)
    return np.maximum(_from_bessel(nu, u), 0)


def _from_bessel(nu: float, u: Floats) -> Floats:
    return 1 - 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u)


@lru_cache(64)
def _table(nu: float) -> Floats:
    """Return the coefficients (4, interval) of cubics over log u, the highest first.

    Each runs through the ends of its interval, and through the next node on either side.
    """
    log_u = _TABLE_START + _TABLE_STEP * np.arange(-1, _TABLE_NODES + 1)
    first = log_u.searchsorted(_POWER_LAW_BELOW)
    u = np.exp(log_u[first:])
    computed = _from_bessel(nu, u)
    curve = np.append(computed[0] * np.exp(2 * nu * (log_u[:first] - log_u[first])), computed)
    second = np.diff(curve, 2)[:-1] / 2
    third = np.diff(curve, 3) / 6
    return np.array([third, second, np.diff(curve)[1:-1] - second - third, curve[1:-2]])


def _from_the_table(nu: float, u: Floats) -> Floats:
    """Return the curve to ten digits, over ten times as fast as the Bessel function does."""
    position = (np.log(u) - _TABLE_START) / _TABLE_STEP
    np.clip(position, 0, _TABLE_NODES - 2, out=position)
    interval = position.astype(np.intp)
    position -= interval

    highest, *others = _table(nu)
    standardized = highest.take(interval)
    for coefficients in others:  # Horner's scheme
        standardized *= position
        standardized += coefficients.take(interval)
    return np.clip(standardized, 0, 1, out=standardized)


def _standardized_with_a_jump(
    standardized: Callable[[Floats], Floats], share: float, together: float, u: Floats
) -> Floats:
    return share * (u > together) + (1 - share) * standardized(u)


@dataclass(frozen=True)
class Model:
    """A model ``gamma(h) = nugget + partial_sill * standardized(h / phi)``.

    Attributes
    ----------
    standardized : callable
        The standardized variogram f, which is one minus the correlation. It goes from 0 to 1.
    inverse : callable, optional
        The inverse of `standardized`. Without it, a table is used.
    many_minima : bool
        Whether the loss has many local minima in phi, so that it needs a finer search.
    structured : bool
        False for the pure nugget, which has no partial sill and no phi.
    smoothness : float
        Near the origin the curve rises as ``h ** (2 * min(smoothness, 1))``. It is Matérn's nu.
    gstools, scikit_gstat : float
        Those libraries' range parameters, as multiples of phi.
    """

    standardized: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats] | None = None
    many_minima: bool = False
    structured: bool = True
    smoothness: float = 0.5
    gstools: float = np.nan
    scikit_gstat: float = np.nan

    def inverse_standardized(self, share: Array | float) -> Floats:
        """Return the ``h / phi`` at which the standardized variogram reaches `share`."""
        share = np.asarray(share, dtype=float)
        if self.inverse is not None:
            return self.inverse(share)
        logits, log_u = _inverse_table(self.standardized)
        return np.exp(np.interp(logit(share), logits, log_u))

    def correlation(self, distance: Floats, phi: float) -> Floats:
        """Return ``1 - standardized(distance / phi)``, the correlation of the structured part."""
        if self.standardized is _exponential:  # a subtraction from 1 would lose small correlations
            return np.exp(np.maximum(distance * (-1 / phi), np.log(_LEAST_CORRELATION)))
        return np.maximum(1 - self.standardized(distance * (1 / phi)), _LEAST_CORRELATION)

    def fading_distance(self, phi: Floats | float) -> Floats:
        """Return the distance at which the structured part has faded to 5% of itself.

        The practical range is where it has faded to 5% of the sill, and so shrinks to 0 as the
        structured share falls to 5%.
        """
        return phi * self.inverse_standardized(1 - FADED)

    def with_a_jump(self, share: float, together: float) -> "Model":
        """Return a model that rises at once by a `share`, as soon as ``h / phi > together``."""
        standardized = partial(_standardized_with_a_jump, self.standardized, share, together)
        # The correlation reaches no farther than it did.
        return replace(self, standardized=standardized, inverse=self.inverse_standardized)

    def constrain(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """Add to the fixed parameters those that the model itself lacks."""
        if self.structured:
            return dict(fixed)
        return {**fixed, "partial_sill": 0.0, "phi": 1.0}

    def gamma(self, distance: Floats, theta: Floats) -> Floats:
        """Return the semi-variance.

        At distance zero it is the nugget: two records at one place are still two records.

        Parameters
        ----------
        distance : array (k,)
        theta : array (..., 3)

        Returns
        -------
        array (..., k)
        """
        nugget = theta[..., NUGGET, None]
        partial_sill = theta[..., PARTIAL_SILL, None]
        phi = theta[..., PHI, None]
        structured_part = partial_sill * self.standardized(distance / phi)
        return nugget + np.where(partial_sill == 0, 0, structured_part)

    def all_parameters(self, theta: Floats) -> Floats:
        """Extend `theta` (..., 3) to all of `PARAMETERS` (..., 6).

        ::

            sill = nugget + partial_sill
            rsv = partial_sill / sill
            gamma(practical_range) = 0.95 * sill

        The practical range is 0 if the curve starts above that level.
        """
        nugget = theta[..., NUGGET]
        partial_sill = theta[..., PARTIAL_SILL]
        phi = theta[..., PHI]
        if not self.structured:
            phi = phi * np.nan
        sill = nugget + partial_sill
        with np.errstate(divide="ignore", invalid="ignore"):
            rsv = partial_sill / sill
            needed = np.clip(1 - FADED / rsv, 0, 1)
        practical_range = np.where(needed == 0, 0, phi * self.inverse_standardized(needed))
        return np.stack([nugget, partial_sill, phi, sill, rsv, practical_range], axis=-1)


@lru_cache(64)
def _inverse_table(standardized: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Return the logit of a standardized variogram, and log(h / phi), wherever it still grows."""
    near_the_origin = np.linspace(-59, -8, 2000, endpoint=False)
    log_u = np.concatenate([near_the_origin, np.linspace(-8, 5, 20_000)])
    share = np.maximum.accumulate(standardized(np.exp(log_u)))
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


@lru_cache(64)
def matern(smoothness: float) -> Model:
    """Return the Matérn model of a given smoothness."""
    return Model(
        partial(standardized_matern, smoothness),
        smoothness=smoothness,
        gstools=smoothness**0.5,
        scikit_gstat=4 * smoothness**0.5,
    )


MODELS = {
    "exponential": Model(_exponential, _exponential_inverse, gstools=1, scikit_gstat=3),
    "spherical": Model(_spherical, many_minima=True, gstools=1, scikit_gstat=1),
    "gaussian": Model(_gaussian, smoothness=np.inf, gstools=np.pi**0.5 / 2, scikit_gstat=2),
    "matern": matern(1.0),
    "nugget": Model(_exponential, _exponential_inverse, structured=False),
}


def by_smoothness(model: Model, smoothness: Floats) -> Iterator[tuple[Model, Array]]:
    """Yield the model of each smoothness (rows,), with the rows that have it. NaN is `model`'s."""
    yield model, np.isnan(smoothness)
    for value in np.unique(smoothness[~np.isnan(smoothness)]):
        yield matern(float(value)), smoothness == value
