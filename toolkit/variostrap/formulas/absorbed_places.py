"""Refuse covariates that leave no difference between places, as the village does."""

import re
from itertools import compress
from typing import NoReturn

import numpy as np
import pandas as pd

from ..core.cautions import InputError
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.linear_models import basis_of
from ..core.numerics.sites import Sites
from ..core.sample.declarations import Declared
from ..core.sample.records import Regression
from ..core.sample.sample import Sample
from ..core.variogram import evidence

MOST_ABSORBED = 0.8  # of the differences between places, which the covariates may take
FEWEST_PLACES = 10  # a few towns or plots are regions of their own, and not places
DENSE_PLOT = 20  # records, among which structure can be sought
_NARROW = 0.05  # of the variance of the coordinates, across a valley


def refuse_them(sample: Sample, declared: Declared) -> None:
    """Refuse an adjusted sample whose covariates tell its locations, or its villages, apart."""
    regression = sample.regression
    if regression is None:
        return
    design = regression.design
    covariates = _covariates(regression)
    is_judged = np.array([not declared.trusts(*names) for names in covariates])
    # A category's level is known by its name too, since weights may have scaled its column.
    is_a_level = np.array(["[T." in term for term in regression.terms])
    is_a_level |= np.isin(design, (-1, 0, 1)).all(axis=0)

    for names in dict.fromkeys(compress(covariates, is_judged & is_a_level)):
        # The categories of an interaction, such as villages within districts, are those of all.
        levels = design[:, is_a_level & [set(own) <= set(names) for own in covariates]]
        if levels.shape[1] < FEWEST_PLACES - 1:
            continue
        _, category = np.unique(np.sign(levels), axis=0, return_inverse=True)
        count = category.max() + 1
        if _are_places(category, sample.coords):
            # Plots that were sampled densely have structure of their own, and may be compared so.
            is_dense = len(sample) >= DENSE_PLOT * count
            if not (is_dense and evidence.structure_of(sample).grade is evidence.Grade.CLEAR):
                _refuse(names, count, declared)

    sites = Sites(sample.points)
    if _spans(design[:, is_judged], sites):
        _refuse((), len(sites), declared)


def _refuse(names: tuple[str, ...], count: int, declared: Declared) -> NoReturn:
    words = (
        "Leave out the covariate that names the place. To allow for what a village's records "
        "share, name its column as the clusters (cluster=), and a report gives each an effect of "
        "its own."
    )
    if any(names):
        words += f" To seek structure within the places alone, {declared.overruling(*names)}."
    raise InputError(
        f"The covariates remove all, or nearly all, differences between the {count:,} places, "
        "so no spatial structure would be left to find.",
        words,
    )


def _covariates(regression: Regression) -> list[tuple[str, ...]]:
    """Return the columns behind each term. Indicators that were made by hand count as one."""
    found = []
    for position, term in enumerate(regression.terms):
        names = [""]
        if "[" in term and regression.term_covariates:
            names = regression.term_covariates[position].split(" × ")
        elif "[" in term:  # as statsmodels writes them
            factors = re.sub(r"\[.*?\]", "", term).split(":")
            names = [re.sub(r"""^(C\()?(Q\(["'])?|["',)].*""", "", one) for one in factors]
        found.append(tuple(names))
    return found


def _are_places(category: Array, coords: Floats) -> bool:
    """Return whether categories explain where their records lie, along both axes of the region.

    The rows of a field trial explain one axis only. In a valley, only one counts.
    """
    centred = coords - coords.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    along = pd.DataFrame(centred @ axes)
    total = along.var()
    within = np.square(along - along.groupby(category).transform("mean")).sum()
    freedom = len(coords) - (category.max() + 1)
    is_explained = within < (1 - MOST_ABSORBED) * total * freedom
    return bool(is_explained[total > _NARROW * total.sum()].all())


def _spans(design: Floats, sites: Sites) -> bool:
    """Return whether a design spans most of the degrees of freedom between the sites."""
    most = MOST_ABSORBED * (len(sites) - 1)
    if design.shape[1] - 1 <= most:
        return False
    return bool(np.square(sites.sums(basis_of(design))).sum() - 1 > most)
