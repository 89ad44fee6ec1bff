"""Whether two groups' estimates may be subtracted, and whether they are independent."""

import re

import numpy as np
from scipy.spatial import KDTree

from ..base import Result, chain_of, data_of
from ..fitting import Settings
from ..numerics import Floats
from ..sample import Description
from ..sample.columns import fold
from ..sample.locations import in_common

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
    elif _functions(a.name) != _functions(b.name):
        found.append((_VARIANCES, f"{a.name} and {b.name} are on different scales"))
    one, other = Settings.of(first), Settings.of(second)
    if (one.model, one.smoothness) != (other.model, other.smoothness):
        found.append((("phi",), "it means something else in each model. Use the practical range"))
    if one.anisotropic != other.anisotropic:
        found.append((_LENGTHS, "only one of the fits is anisotropic. Fit both in the same way"))
    return found


def _functions(name: str) -> list[str]:
    return re.findall(r"(?<![a-z])(log10|log2|log|sqrt)(?![a-z])", name.lower())


def _places(first: Result, second: Result) -> tuple[Floats, Floats] | None:
    samples = [chain_of(result).get("sample") for result in (first, second)]
    if samples[0] is None or samples[1] is None:
        return None
    a, b = data_of(samples[0]), data_of(samples[1])
    return in_common(a["coords"].values, a.crs, b["coords"].values, b.crs)


def dependence(first: Result, second: Result) -> tuple[bool, str]:
    """Return whether two groups are known to be dependent, and what must be said about that."""
    a, b = Description.of(first), Description.of(second)
    if (places := _places(first, second)) is None:
        if (a.n_points, a.extent) == (b.n_points, b.extent):
            return True, "they have the same locations, so they are not independent"
        return False, "without their data, it could not be checked that they share no locations"
    one, other = places
    gaps = KDTree(one).query(other)[0]
    if shared := len(np.unique(other[gaps <= 1e-8 * np.ptp(one, axis=0).max()], axis=0)):
        return True, (
            f"they share {shared:,} location{'s' * (shared > 1)}, so they are not independent. If "
            "these are different places with the same local coordinates, shift one of them"
        )
    own = np.unique(one, axis=0)
    if np.mean(gaps < 2 * np.median(KDTree(own).query(own, 2)[0][:, 1])) > 0.25:
        return False, (
            "they cover the same area. The intervals take them to be independent, and are wider "
            "than they need be if both follow one spatial pattern"
        )
    return False, ""
