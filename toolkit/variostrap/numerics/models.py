"""Variogram models in gstat's parameterization, and the quantities derived from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import Array, Floats

BASIC = ("nugget", "partial_sill", "phi")
PARAMETERS = (*BASIC, "sill", "rsv", "practical_range")


@dataclass(frozen=True)
class Model:
    """A model ``gamma(h) = nugget + partial_sill * rise(h / phi)``.

    Attributes
    ----------
    rise : callable
        One minus the correlation: it goes from 0 to 1.
    inverse : callable
        The inverse of `rise`.
    """

    rise: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]

    def reach(self, share: Array | float) -> Floats:
        """Return ``h / phi`` at which the model has risen by `share` of its partial sill."""
        return self.inverse(np.asarray(share, dtype=float))

    def gamma(self, distance: Floats, theta: Floats) -> Floats:
        """Evaluate parameters of shape (..., 3) at k distances, giving shape (..., k).

        At distance zero this is the nugget: two records at one place are still two records.
        """
        nugget, partial_sill, phi = np.moveaxis(theta, -1, 0)[..., None]
        return nugget + np.where(partial_sill == 0, 0, partial_sill * self.rise(distance / phi))

    def derive(self, theta: Floats) -> Floats:
        """Extend parameters of shape (..., 3) to all of `PARAMETERS`."""
        nugget, partial_sill, phi = np.moveaxis(theta, -1, 0)
        sill = nugget + partial_sill
        with np.errstate(divide="ignore", invalid="ignore"):
            rsv = partial_sill / sill
            share = np.clip(1 - 0.05 / rsv, 0, 1)
        practical_range = np.where(share == 0, 0, phi * self.reach(share))
        return np.stack([nugget, partial_sill, phi, sill, rsv, practical_range], axis=-1)


def _exponential(u: Floats) -> Floats:
    return -np.expm1(-u)


def _exponential_inverse(share: Floats) -> Floats:
    return -np.log1p(-share)


MODELS = {"exponential": Model(_exponential, _exponential_inverse)}
