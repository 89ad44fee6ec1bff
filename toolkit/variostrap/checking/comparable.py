"""Whether two groups' estimates may be subtracted, and whether they are independent."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.cautions import Caution
from ..core.display import labels
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.numerics.distances import to_nearest
from ..core.numerics.models import PARAMETERS
from ..core.numerics.sites import Sites, same_location_within
from ..core.sample.columns import fold
from ..core.sample.globe import in_system
from ..core.sample.records import Description
from ..likelihood.reml import RemlFit

Member = RemlFit | Bootstrap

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


def fit_of(member: Member) -> Fit:
    """Return the fit of a group."""
    if isinstance(member, Bootstrap):
        return member.fit
    return member


def refusals(first: Member, second: Member) -> list[Barred]:
    """Return the parameters of two groups that cannot be subtracted."""
    return _by_the_data(first, second) + _by_the_settings(first.settings, second.settings)


def _by_the_data(first: Member, second: Member) -> list[Barred]:
    a = first.about
    b = second.about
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


def same_lengths(first: Member, second: Member) -> bool:
    """Return whether a distance means the same in two fits."""
    same_unit = fold(first.about.unit) == fold(second.about.unit)
    return same_unit and first.settings.anisotropic == second.settings.anisotropic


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


def dependence(first: Member, second: Member) -> Dependence:
    """Judge by their locations whether two groups are dependent."""
    first_sample = fit_of(first).variogram.source
    second_sample = fit_of(second).variogram.source
    if first_sample is None or second_sample is None:
        a = first.about
        b = second.about
        if (a.n_points, a.extent) == (b.n_points, b.extent):
            return Dependence(True, "they have the same locations, so they are not independent")
        why = "without their data, it could not be checked that they share no locations"
        return Dependence(False, why)

    coords = first_sample.coords
    others = in_system(second_sample.coords, second_sample.projection, first_sample.projection)
    gaps, _ = KDTree(coords).query(others)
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


class Doubt(NamedTuple):
    """A caution on a pair of groups, whose names go between its `start` and `why`."""

    start: str
    why: str


def on_the_groups(first: Member, second: Member) -> list[Doubt]:
    """Return the doubts that bear on all differences between two groups."""
    doubts = []
    is_dependent, why = dependence(first, second)
    if why:
        doubts.append(Doubt("No intervals for" if is_dependent else "Take care with", why))
    if fold(first.about.unit) != fold(second.about.unit):
        why = "in different units of distance, each share refers to the group's own area"
        doubts.append(Doubt("Take care with", why))
    if first.settings.cluster_effect != second.settings.cluster_effect:
        why = "only one of the fits has a cluster effect, which counts towards its share"
        doubts.append(Doubt("Take care with", why))
    return doubts


def on_the_parameters(first: Member, second: Member) -> list[Doubt]:
    """Return the doubts that bear on the differences in single parameters."""
    doubts = []
    refused = refusals(first, second)
    for barred, why in refused:
        what = ", ".join(labels.parameter(name).lower() for name in barred)
        doubts.append(Doubt(f"No difference in {what} is computed for", why))
    one = first.about
    other = second.about
    subtracts_variances = not any("nugget" in barred for barred, _ in refused)
    if one.name != other.name and subtracts_variances and not one.value_unit:
        doubts.append(
            Doubt("Take care with", f"{one.name} and {other.name} must have the same unit")
        )
    return doubts


def on_pairs(
    names: Sequence[str], members: Sequence[Member], judge: Callable[[Member, Member], list[Doubt]]
) -> list[Caution]:
    """Return a caution for each doubt of a `judge`, with the pairs that it concerns."""
    pairs = list(combinations(zip(names, members, strict=True), 2))
    concerned: dict[Doubt, list[str]] = {}
    for (a, first), (b, second) in pairs:
        for doubt in judge(first, second):
            concerned.setdefault(doubt, []).append(f"{a} and {b}")
    cautions = []
    for doubt, which in concerned.items():
        named = "all pairs" if len(which) == len(pairs) > 1 else "; ".join(which)
        cautions.append(Caution(f"{doubt.start} {named}: {doubt.why}."))
    return cautions
