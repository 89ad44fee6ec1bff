"""Whether two groups' estimates may be subtracted, and whether they are independent."""

import re

import numpy as np
from scipy.spatial import KDTree

from ..base import Result, chain_of, data_of
from ..fitting import Settings, bin_advice
from ..numerics import PARAMETERS, Floats
from ..sample import Description
from ..sample.columns import fold
from ..sample.globe import in_system

_VARIANCES, _LENGTHS = ("nugget", "partial_sill", "sill"), ("phi", "practical_range")


def refusals(first: Result, second: Result) -> list[tuple[tuple[str, ...], str]]:
    """Return the parameters that cannot be subtracted, each time with the reason."""
    a, b, found = Description.of(first), Description.of(second), list[tuple[tuple[str, ...], str]]()
    if fold(a.unit) != fold(b.unit):
        units = f"{a.unit or 'none given'} and {b.unit or 'none given'}"
        found.append((_LENGTHS, f"the distances have different units ({units}). Convert one"))
    if "studentized" in (a.residuals, b.residuals):
        why = 'studentized residuals have a scale of their own. Use residuals="raw" in vs.adjust'
        found.append((_VARIANCES, why))
    elif a.value_unit != b.value_unit:
        units = f"{a.value_unit or 'none given'} and {b.value_unit or 'none given'}"
        found.append((_VARIANCES, f"the values have different units ({units}). Convert one"))
    elif _scale(first) != _scale(second):
        found.append((_VARIANCES, f"{a.name} and {b.name} are on different scales"))
    one, other = Settings.of(first), Settings.of(second)
    if (one.model, one.smoothness) != (other.model, other.smoothness) or one.estimates_smoothness:
        found.append((("phi",), "it means something else in each model. Use the practical range"))
    if one.anisotropic != other.anisotropic:
        found.append((_LENGTHS, "only one of the fits is anisotropic. Fit both in the same way"))
    if held := tuple(name for name in PARAMETERS if name in _held(one) | _held(other)):
        found.append((held, "in one of the fits, that was fixed and not estimated"))
    return found


def same_lengths(first: Result, second: Result) -> bool:
    """Return whether a distance means the same in two fits."""
    same_unit = fold(Description.of(first).unit) == fold(Description.of(second).unit)
    return same_unit and Settings.of(first).anisotropic == Settings.of(second).anisotropic


def _held(settings: Settings) -> set[str]:
    fixed = settings.shape.constrain(settings.fixed)
    held = set(fixed) | ({"sill", "rsv"} if {"nugget", "partial_sill"} <= fixed.keys() else set())
    held |= {"rsv"} if 0 in (fixed.get("nugget"), fixed.get("partial_sill")) else set()
    return held | ({"practical_range"} if {"phi", "rsv"} <= held else set())


def _scale(result: Result) -> tuple[bool, list[str]]:
    """Return what the values' name says of their transformation."""
    name = Description.of(result).name.lower()
    return bin_advice.is_logarithm(result), re.findall("log10|log2|sqrt", name)


def _places(first: Result, second: Result) -> tuple[Floats, Floats] | None:
    samples = [chain_of(result).get("sample") for result in (first, second)]
    if samples[0] is None or samples[1] is None:
        return None
    a, b = data_of(samples[0]), data_of(samples[1])
    return a["coords"].values, in_system(b["coords"].values, b.attrs, a.attrs)


def dependence(first: Result, second: Result) -> tuple[bool, str]:
    """Return whether two groups are known to be dependent, and what must be said about that."""
    a, b = Description.of(first), Description.of(second)
    if (places := _places(first, second)) is None:
        if (a.n_points, a.extent) == (b.n_points, b.extent):
            return True, "they have the same locations, so they are not independent"
        return False, "without their data, it could not be checked that they share no locations"
    one, other = places
    gaps = KDTree(one).query(other)[0]
    if (gaps <= 1e-8 * np.ptp(one, axis=0).max()).any():
        return True, (
            "they share locations, so they are not independent. If these are different places "
            "with the same local coordinates, shift one of them"
        )
    own = np.unique(one, axis=0)
    if np.mean(gaps < 2 * np.median(KDTree(own).query(own, 2)[0][:, 1])) > 0.25:
        return False, (
            "they cover the same area. The intervals take them to be independent, and are wider "
            "than they need be if both follow one spatial pattern"
        )
    return False, ""
