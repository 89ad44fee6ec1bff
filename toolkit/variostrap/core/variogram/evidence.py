"""The one test for spatial structure, and the one decision that is made from it.

Its p-value is graded here. Every display, table and sentence takes that grade, whatever the method
of fitting, so one sample has one verdict.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from math import nan
from typing import ClassVar

from ..base.records import Record
from ..base.result import cached
from ..numerics.arrays import Floats
from ..numerics.sites import Sites
from ..numerics.threads import single_blas_thread
from ..sample.sample import Sample
from . import structure_test
from .structure_test import CLEAR_UP_TO, WEAK_UP_TO


class Grade(StrEnum):
    """How strong the evidence for spatial structure is."""

    NONE = "none"
    WEAK = "weak"
    CLEAR = "clear"

    @classmethod
    def of(cls, p_value: float) -> "Grade":
        """Grade a one-sided p-value."""
        if p_value <= CLEAR_UP_TO:
            return cls.CLEAR
        if p_value <= WEAK_UP_TO:
            return cls.WEAK
        return cls.NONE


@dataclass(frozen=True, eq=False)
class Structure(Record):
    """What the test showed, and what the closest pairs do. A file may hold only a part.

    Attributes
    ----------
    p_value : float or None
        The test of all records. It is None if there was none.
    between_p : float or None
        The same test of the locations, each taken once. It is made if some records share a
        location, and the test of all records shows structure.
    negative_p : float or None
        The test of all records, for a negative correlation of close ones.
    z : float or None
        The largest statistic of the test of all records, in standard deviations.
    closest_pairs, closest_distance, closest_gamma
        The number of the closest pairs, their mean distance and their semi-variance.
    """

    NAMES: ClassVar[Mapping[str, str]] = {
        "p_value": "structure_p",
        "between_p": "between_sites_p",
        "z": "structure_z",
    }

    p_value: float | None = None
    between_p: float | None = None
    negative_p: float | None = None
    z: float | None = None
    closest_pairs: int = 0
    closest_distance: float = nan
    closest_gamma: float = nan

    @property
    def grade(self) -> Grade | None:
        """The strength of the evidence, or None if there was no test."""
        if self.p_value is None:
            return None
        return Grade.of(self.p_value)

    @property
    def shown(self) -> bool:
        """Whether structure may be reported. Without a test, nothing is withheld."""
        return self.grade is not Grade.NONE

    @property
    def within_sites_only(self) -> bool:
        """Whether the evidence rests on records that share a location, such as repeat visits."""
        return self.between_p is not None and Grade.of(self.between_p) is Grade.NONE

    @property
    def shown_between_sites(self) -> bool:
        """Whether different locations are shown to be correlated, so that there is a range."""
        return self.shown and not self.within_sites_only

    @property
    def shown_negative(self) -> bool:
        """Whether neighbours clearly have a negative correlation, and no positive one is shown."""
        if self.negative_p is None or self.shown:
            return False
        return Grade.of(self.negative_p) is Grade.CLEAR


def _records(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Return the coordinates, the outcome and the design, in the order that the data decide."""
    order, coords, _ = sample.pose
    regression = sample.regression
    outcome = sample.values[order]
    if regression is not None:
        outcome = regression.outcome[order]
    return coords, outcome, sample.design[order]


@cached
def structure_of(sample: Sample) -> Structure:
    """Test a sample for structure."""
    coords, outcome, design = _records(sample)
    between_p = None
    with single_blas_thread():
        test = structure_test.among_records(coords, outcome, design)
        if test.positive_p <= WEAK_UP_TO and len(Sites(coords)) < len(coords):
            between_p = structure_test.between_sites(coords, outcome, design).positive_p
    closest = structure_test.closest_pairs(coords, sample.values[sample.pose.order])
    return Structure(test.positive_p, between_p, test.negative_p, test.z, *closest)
