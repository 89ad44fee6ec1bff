"""Refuse covariates that leave no difference between places, as the village does."""

import numpy as np
from scipy import sparse

from ..core.notes import InputError, Remedy
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.linear_models import basis_of
from ..core.numerics.sites import Sites
from ..core.sample.clusters_of_records import tight_groups
from ..core.sample.sample import Sample, design_of, points_of
from ..core.variogram import evidence

MOST_ABSORBED = 0.8  # of the differences between places, which the covariates may take
FEWEST_GROUPS = 10  # a few towns or plots are regions of their own, and not places
_REMEDY = Remedy(
    "drop_the_place",
    "Leave out the covariate that names the place. To allow for what a village's records share, "
    "name its column with cluster= instead, and a report gives each an effect of its own.",
)


def refuse_them(sample: Sample) -> None:
    """Refuse an adjusted sample whose covariates tell its locations, or its tight groups, apart."""
    design = design_of(sample)
    sites = Sites(points_of(sample))
    count = len(sites)
    is_absorbed = _absorbs(design, sites.index)
    if not is_absorbed and design.shape[1] >= MOST_ABSORBED * FEWEST_GROUPS:
        group = tight_groups(sites)
        count = group.max() + 1
        is_absorbed = count >= FEWEST_GROUPS and _absorbs(design, group[sites.index])
        # Plots that were sampled densely have structure of their own, and may be compared so.
        is_absorbed = (
            is_absorbed and evidence.structure_of(sample).grade is not evidence.Grade.CLEAR
        )
    if is_absorbed:
        raise InputError(
            f"The covariates remove all, or nearly all, differences between the {count:,} places, "
            "so no spatial structure would be left to find.",
            _REMEDY,
        )


def _absorbs(design: Floats, place: Array) -> bool:
    """Return whether a design spans most of the degrees of freedom between some places."""
    counts = np.bincount(place)
    if design.shape[1] - 1 <= MOST_ABSORBED * (len(counts) - 1):
        return False
    indicators = sparse.csr_array((1 / np.sqrt(counts[place]), (place, np.arange(len(place)))))
    spanned = np.square(indicators @ basis_of(design)).sum()
    return bool(spanned - 1 > MOST_ABSORBED * (len(counts) - 1))
