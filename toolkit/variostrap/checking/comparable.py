"""Whether two groups' estimates may be subtracted, and whether they are independent."""

import re
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.base.result import Result, chain_of, data_of
from ..core.fit.settings import Settings
from ..core.numerics.distances import to_nearest
from ..core.numerics.models import PARAMETERS
from ..core.numerics.sites import Sites, same_location_within
from ..core.sample.columns import fold
from ..core.sample.complete_rows import Description
from ..core.sample.globe import in_system

_VARIANCES = ("nugget", "partial_sill", "sill")
_LENGTHS = ("phi", "practical_range")
_INTERMINGLED = 0.25  # of one group's records that have the other's as their neighbours


class Barred(NamedTuple):
    """Some `parameters` that cannot be subtracted, and `why`."""

    parameters: tuple[str, ...]
    why: str


class Dependence(NamedTuple):
    """Whether two groups are known to be dependent, and what must be said about that."""

    is_dependent: bool
    why: str = ""


def refusals(first: Result, second: Result) -> list[Barred]:
    """Return the parameters of two groups that cannot be subtracted."""
    return _by_the_data(first, second) + _by_the_settings(Settings.of(first), Settings.of(second))


def _by_the_data(first: Result, second: Result) -> list[Barred]:
    a = Description.of(first)
    b = Description.of(second)
    found = []
    if fold(a.unit) != fold(b.unit):
        units = f"{a.unit or 'none given'} and {b.unit or 'none given'}"
        found.append(Barred(_LENGTHS, f"the distances have different units ({units}). Convert one"))
    if "studentized" in (a.residuals, b.residuals):
        why = "studentized residuals have a scale of their own. Use raw ones, as vs.adjust gives"
        found.append(Barred(_VARIANCES, why))
    elif a.value_unit != b.value_unit:
        units = f"{a.value_unit or 'none given'} and {b.value_unit or 'none given'}"
        found.append(Barred(_VARIANCES, f"the values have different units ({units}). Convert one"))
    elif _scale(a) != _scale(b):
        found.append(Barred(_VARIANCES, f"{a.name} and {b.name} are on different scales"))
    return found


def _by_the_settings(one: Settings, other: Settings) -> list[Barred]:
    found = []
    if (one.model, one.smoothness) != (other.model, other.smoothness) or one.estimates_smoothness:
        why = "it means something else in each model. Use the practical range"
        found.append(Barred(("phi",), why))
    if one.anisotropic != other.anisotropic:
        why = "only one of the fits is anisotropic. Fit both in the same way"
        found.append(Barred(_LENGTHS, why))
    held = tuple(name for name in PARAMETERS if name in _held(one) | _held(other))
    if held:
        found.append(Barred(held, "in one of the fits, that was fixed and not estimated"))
    return found


def same_lengths(first: Result, second: Result) -> bool:
    """Return whether a distance means the same in two fits."""
    same_unit = fold(Description.of(first).unit) == fold(Description.of(second).unit)
    return same_unit and Settings.of(first).anisotropic == Settings.of(second).anisotropic


def _held(settings: Settings) -> set[str]:
    fixed = settings.model_spec.constrain(settings.fixed)
    held = set(fixed)
    if "nugget" in fixed and "partial_sill" in fixed:
        held |= {"sill", "rsv"}
    if fixed.get("nugget") == 0 or fixed.get("partial_sill") == 0:
        held.add("rsv")
    if "phi" in held and "rsv" in held:
        held.add("practical_range")
    return held


def _scale(about: Description) -> tuple[bool, list[str]]:
    """Return what the values' name says of their transformation."""
    return about.is_logarithm, re.findall("log10|log2|sqrt", about.name.lower())


def dependence(first: Result, second: Result) -> Dependence:
    """Judge by their locations whether two groups are dependent."""
    first_sample = chain_of(first).get("sample")
    second_sample = chain_of(second).get("sample")
    if first_sample is None or second_sample is None:
        a = Description.of(first)
        b = Description.of(second)
        if (a.n_points, a.extent) == (b.n_points, b.extent):
            return Dependence(True, "they have the same locations, so they are not independent")
        why = "without their data, it could not be checked that they share no locations"
        return Dependence(False, why)

    own = data_of(first_sample)
    other = data_of(second_sample)
    coords = own["coords"].values
    gaps, _ = KDTree(coords).query(in_system(other["coords"].values, other.attrs, own.attrs))
    if (gaps <= same_location_within(coords)).any():
        why = (
            "they share locations, so they are not independent. If these are different places "
            "with the same local coordinates, shift one of them"
        )
        return Dependence(True, why)
    spacing = np.median(to_nearest(Sites(coords).coords))
    if np.mean(gaps < 2 * spacing) > _INTERMINGLED:
        why = (
            "they cover the same area. The intervals take them to be independent, and are wider "
            "than they need be if both follow one spatial pattern"
        )
        return Dependence(False, why)
    return Dependence(False)
