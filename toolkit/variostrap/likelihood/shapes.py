"""The shape: the parameters beyond the nugget, the partial sill and phi. Each is free or fixed.

A shape is a vector of four numbers.

* The logarithm of the Matérn smoothness.
* The clustering ``log(1 + m * odds)``. The odds are the cluster variance over the individual one,
  and m is the size of the largest cluster. The likelihood changes gently with that.
* The two numbers of a direction's transform, which `anisotropy` defines.

With the cluster effect's share k of the nugget, and Z, which says who is at which site::

    V = (1 - rsv) * ((1 - k) I + k Z Z') + rsv R
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.fit.settings import Settings
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import ROUGHEST, Model, matern
from .anisotropy import LARGEST_SIZE, matrix_of, size_of
from .deviance import Likelihood

SHAPE_NUMBERS = 4
SMOOTHNESS, CLUSTERING = range(2)
DIRECTION = [2, 3]
SMOOTHEST = 5.0
_MOST_ODDS = 1e6


def log_lengthening(shape: Floats) -> Floats:
    """Return what turns log phi on the map that keeps areas into that of the major axis."""
    return size_of(shape[..., DIRECTION]) / 2


@dataclass(frozen=True)
class Family:
    """The shapes that a fit may take.

    Attributes
    ----------
    model : Model
        The model, if its smoothness is fixed.
    free : tuple of int
        The positions of the free numbers.
    cluster_size : int
        The most records at one site.
    """

    model: Model
    free: tuple[int, ...] = ()
    cluster_size: int = 1

    @classmethod
    def of(cls, settings: Settings, cluster_size: int) -> "Family":
        """Return the shapes that some settings allow."""
        is_free = [settings.estimates_smoothness, settings.cluster_effect]
        is_free += [settings.anisotropic] * len(DIRECTION)
        return cls(settings.model_spec, tuple(np.flatnonzero(is_free).tolist()), cluster_size)

    def without(self, *positions: int) -> "Family":
        """Return the family in which some more numbers stay where they are."""
        return replace(self, free=tuple(one for one in self.free if one not in positions))

    @property
    def limits(self) -> Floats:
        """The lowest and the highest value (4, 2) of each number."""
        smoothness = np.log([ROUGHEST, SMOOTHEST])
        clustering = [0, np.log1p(self.cluster_size * _MOST_ODDS)]
        transform = [-LARGEST_SIZE, LARGEST_SIZE]
        return np.array([smoothness, clustering, transform, transform])

    def within_limits(self, shape: Floats) -> Floats:
        """Return the nearest shape that is allowed. The transforms fill a disc."""
        shape = np.clip(shape, self.limits[:, LOWER], self.limits[:, UPPER])
        shape[DIRECTION] /= max(size_of(shape[DIRECTION]) / LARGEST_SIZE, 1)
        return shape

    def model_at(self, shape: Floats) -> Model:
        """Return the model of one shape."""
        if SMOOTHNESS not in self.free:
            return self.model
        return matern(round(float(np.exp(shape[SMOOTHNESS])), 12))

    def with_cluster_share(self, share: float) -> Floats:
        """Return the shape in which the cluster effect has a share of the nugget."""
        shape = np.zeros(SHAPE_NUMBERS)
        shape[CLUSTERING] = np.log1p(self.cluster_size * share / (1 - share))
        return shape

    def cluster_share(self, shape: Floats) -> Any:
        """Return the cluster effect's share of the nugget, for shapes (..., 4)."""
        odds = np.expm1(shape[..., CLUSTERING]) / self.cluster_size
        return odds / (1 + odds)


@dataclass(frozen=True)
class ShapedLikelihood:
    """The likelihood at any shape of a `family`.

    The points of the `base` likelihood lie on the map of the transform `own_map`, on which its
    blocks were laid out.
    """

    base: Likelihood
    family: Family
    own_map: tuple[float, ...] = (0.0, 0.0)

    def at(self, shape: Floats) -> Likelihood:
        """Return the likelihood of one shape."""
        transform = None
        if tuple(shape[DIRECTION]) != self.own_map:
            own = matrix_of(np.array(self.own_map))
            transform = np.linalg.solve(own, matrix_of(shape[DIRECTION]))
        likelihood = copy(self.base)
        likelihood.has_free_smoothness = SMOOTHNESS in self.family.free
        likelihood.density = replace(
            self.base.density,
            model=self.family.model_at(shape),
            cluster_share=float(self.family.cluster_share(shape)),
            transform=transform,
        )
        return likelihood

    def with_model(self, model: Model) -> "ShapedLikelihood":
        """Return the likelihood of another model, whose smoothness is fixed."""
        return replace(self, family=replace(self.family.without(SMOOTHNESS), model=model))
