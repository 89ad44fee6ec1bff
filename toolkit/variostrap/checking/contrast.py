"""Compare groups: towns, sites or years."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, cast

import numpy as np

from ..core.base import limits
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.cautions import Caution, InputError, warn
from ..core.fit.fit_result import Fit
from ..core.numerics.arrays import Floats
from ..core.numerics.models import PARAMETERS
from ..core.sample import spellings
from ..core.sample.sample import Sample
from ..likelihood.reml import RemlFit
from . import membership
from .comparable import Member, dependence, fit_of, on_pairs, on_the_groups, refusals
from .contrast_result import Contrast, group_name
from .membership import Membership


def contrast(results: Mapping[Any, Fit | Bootstrap]) -> Contrast:
    """Compare the variograms of separate groups.

    Parameters
    ----------
    results : dict
        A REML fit or a bootstrap for each group, by its label. A bootstrap enters with its
        `gls_params`, which its intervals belong to.

    Returns
    -------
    Contrast
        Groups that share records or locations are shown side by side, without intervals for their
        differences. What is not comparable, such as phi of two models, is not subtracted.

    See Also
    --------
    report : Write up the differences, with its option ``groups``.

    Notes
    -----
    The groups are taken to be independent. The interval of a difference combines the two groups'
    own intervals by the method of Zou and Donner, whose formula is in :doc:`/docs/methods/reml`.

    References
    ----------
    * Zou GY, Donner A (2008). Construction of confidence limits about effect measures.
      https://doi.org/10.1002/sim.3095

    Examples
    --------
    >>> import variostrap as vs
    >>> fits = {}
    >>> for town, nugget in [("A", 10), ("B", 80)]:
    ...     sample = vs.datasets.simulated_field(300, nugget=nugget, size=1000, rng=nugget)
    ...     fits[town] = vs.fit(vs.variogram(sample), method="reml")
    >>> vs.contrast(fits).interval().sel(parameter="nugget").round(-1).values
    array([[-100.,  -60.]])
    """
    return contrast_within(None, results)


def contrast_within(whole: Sample | None, results: Mapping[Any, Fit | Bootstrap]) -> Contrast:
    """Compare groups that will be shared together with the `whole` sample, if there is one."""
    groups, members = _checked(results)
    independent = []
    comparable = []
    for first, second in combinations(members, 2):
        independent.append(not dependence(first, second).is_dependent)
        barred = {name for one in refusals(first, second) for name in one.parameters}
        comparable.append([name not in barred for name in PARAMETERS])

    cautions = spellings.doubts("The names of some groups", map(str, results))
    cautions += on_pairs(list(map(group_name, groups)), members, on_the_groups)
    n_pairs = len(independent)
    if n_pairs > 1:
        words = f"Among {n_pairs} pairs, some intervals will miss 0 by chance."
        level = 1 - 0.05 / n_pairs
        remedy = f"For a 95% chance that all of a parameter's hold, use the level {level:.6g}."
        cautions.append(Caution(words, remedy))

    result = Contrast(
        groups=tuple(groups),
        members=tuple(map(_without_coefficients, members)),
        estimate=np.array(list(map(_estimate, members))),
        comparable=np.array(comparable),
        independent=np.array(independent),
        membership=_membership(members, whole),
        own_cautions=tuple(cautions),
    )
    warn([*cautions, *result.on_sharing, *result.on_the_parameters])
    return result


def _without_coefficients(member: Member) -> Member:
    """With the mean of all records, the groups' means would give that of any left over."""
    fit = fit_of(member)
    if not isinstance(fit, RemlFit):
        return member
    fit = replace(fit, regression=None)
    if isinstance(member, Bootstrap):
        return replace(member, fit=fit)
    return fit


def _estimate(member: Member) -> Floats:
    """Return the estimates (6,) that a group's intervals belong to."""
    if isinstance(member, Bootstrap):
        return member.gls_params.values
    return member.params.values


def _membership(members: list[Member], whole: Sample | None) -> Membership:
    """Judge the groups that have their data. The others have been shared already."""
    samples = [fit_of(member).variogram.source for member in members]
    present = [sample for sample in samples if sample is not None]
    if len(present) < 2:
        return Membership()
    return membership.of_samples(present, whole)


def _checked(results: Mapping[Any, Fit | Bootstrap]) -> tuple[list[str], list[Member]]:
    if not isinstance(results, Mapping) or not 2 <= len(results) <= limits.GROUPS:
        raise InputError(
            f"contrast takes 2 to {limits.GROUPS} labelled results, as in "
            f'{{"north": a, "south": b}}.'
        )
    names = [" ".join(str(label).split()) for label in results]
    if len(set(names)) < len(names):
        raise InputError("Two groups have the same label. Give each its own.")
    spellings.refuse_twice_named(names)
    for name, member in zip(names, results.values(), strict=True):
        if isinstance(member, Bootstrap) and member.options.egocor:
            raise InputError(f'{name}: the intervals of compat="egocor" do not hold. Leave it out.')
        if not isinstance(member, Member):
            raise InputError(
                f'{name}: a contrast needs vs.fit(vario, method="reml") or vs.bootstrap(fit), '
                "whose intervals hold their level."
            )
    return names, cast(list[Member], list(results.values()))
