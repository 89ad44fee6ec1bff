"""The variogram that a study simulates, from any of the ways in which a user may give it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.base import validation
from ..core.notes import InputError
from ..core.numerics.models import BASIC, FADED, NUGGET, PARTIAL_SILL, PRACTICAL_RANGE, Model

_OF_THE_PAPER = {"nugget": 60, "partial_sill": 40, "phi": 200}
_PLANNED = {"rsv": 0.1, "fading_distance": 500}
_KEYS = [set(BASIC), {"rsv", "fading_distance"}, {"rsv", "practical_range"}]


class Truth(NamedTuple):
    """The basic parameters `theta`, and the two things beyond them that may have been given."""

    theta: tuple[float, ...]
    cluster_effect: float | None
    fading_distance: float | None


def checked_truth(truth: Mapping[str, float] | None, model: Model) -> Truth:
    """Return what the option `truth` of `run` means."""
    if truth is None:
        truth = _OF_THE_PAPER
    if not isinstance(truth, Mapping) or set(truth) - {"cluster_effect"} not in _KEYS:
        raise InputError(
            f"truth must be a dict with the keys of {_OF_THE_PAPER} or of {_PLANNED}, not "
            f"{truth!r}. It may have a practical_range in place of that distance, and a "
            "cluster_effect too."
        )
    fading_distance = None
    if "phi" in truth:
        theta = tuple(validation.number(f"The true {k}", truth[k], zero=k != "phi") for k in BASIC)
        validation.number("The true nugget plus partial_sill", theta[NUGGET] + theta[PARTIAL_SILL])
    else:
        name = "The true rsv, a share such as 0.1,"
        rsv = validation.number(name, truth["rsv"], zero=True, most=1)
        if "fading_distance" in truth:
            name = "The true fading_distance"
            fading_distance = validation.number(name, truth["fading_distance"])
            phi = fading_distance / float(model.fading_distance(1.0))
        else:
            phi = _phi_of_a_practical_range(truth["practical_range"], rsv, model)
        theta = (1 - rsv, rsv, float(phi))
    return Truth(theta, _cluster_effect(truth, theta[NUGGET]), fading_distance)


def _phi_of_a_practical_range(given: float, rsv: float, model: Model) -> float:
    practical_range = validation.number("The true practical_range", given)
    if rsv <= FADED:
        raise InputError(
            "With an rsv of 0.05 or less, the curve starts above 95% of its sill, and so has no "
            "practical range. Give the true fading_distance instead."
        )
    at_a_phi_of_1 = model.all_parameters(np.array([1 - rsv, rsv, 1]))[PRACTICAL_RANGE]
    return practical_range / at_a_phi_of_1


def _cluster_effect(truth: Mapping[str, float], nugget: float) -> float | None:
    if "cluster_effect" not in truth:
        return None
    variance = validation.number("The true cluster_effect", truth["cluster_effect"], zero=True)
    if variance and variance >= nugget:
        raise InputError(
            f"The true cluster_effect is a part of the nugget, and so must be below {nugget:g}."
        )
    return variance
