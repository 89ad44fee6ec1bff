"""The one test for spatial structure, and the one decision that is made from it.

Its p-value is graded here. Every display, table and sentence takes that grade, whatever the method
of fitting, so one sample has one verdict.
"""

from dataclasses import dataclass
from enum import StrEnum
from math import nan
from typing import Any

from ..base.result import Record, Result, cached, data_of
from ..numerics.arrays import Floats
from ..numerics.sites import Sites
from ..numerics.threads import single_blas_thread
from ..sample.sample import Sample, design_of, pose_of, regression_of
from . import structure_test
from .structure_test import CLEAR_UP_TO, WEAK_UP_TO


@dataclass(frozen=True)
class Evidence(Record):
    """The outcome of the test, and what the closest pairs show. A file may hold only a part.

    Attributes
    ----------
    structure_p : float
        The one-sided p-value for a positive correlation of close records.
    structure_z : float
        The largest statistic, in standard deviations.
    closest_pairs, closest_distance, closest_gamma
        The number of the closest pairs, their mean distance and their semi-variance.
    unlike_p : float or None
        The p-value for a negative one. Saved files know it by this name.
    """

    structure_p: float = nan
    structure_z: float = nan
    closest_pairs: int = 0
    closest_distance: float = nan
    closest_gamma: float = nan
    unlike_p: float | None = None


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


@dataclass(frozen=True)
class Structure:
    """What the test showed.

    Attributes
    ----------
    p_value : float or None
        The test of all records. It is None if there was none.
    between_p : float or None
        The same test of the locations, each taken once. It is made if some records share a
        location, and the test of all records shows structure.
    negative_p : float or None
        The test of all records, for a negative correlation of close ones.
    """

    p_value: float | None
    between_p: float | None = None
    negative_p: float | None = None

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
    order, coords, _ = pose_of(sample)
    regression = regression_of(sample)
    outcome = sample.values[order]
    if regression is not None:
        outcome = regression.outcome[order]
    return coords, outcome, design_of(sample)[order]


@cached
def tested(sample: Sample) -> Evidence:
    """Test a sample for structure."""
    with single_blas_thread():
        test = structure_test.among_records(*_records(sample))
    pose = pose_of(sample)
    closest = structure_test.closest_pairs(pose.coords, sample.values[pose.order])
    return Evidence(
        structure_p=test.positive_p,
        structure_z=test.z,
        closest_pairs=closest.pairs,
        closest_distance=closest.distance,
        closest_gamma=closest.gamma,
        unlike_p=test.negative_p,
    )


@cached
def between_p(sample: Sample) -> float | None:
    """Test a sample with each location taken once, if some records share one."""
    coords, outcome, design = _records(sample)
    if len(Sites(coords)) == len(coords):
        return None
    with single_blas_thread():
        return structure_test.between_sites(coords, outcome, design).positive_p


def attrs_of(sample: Sample) -> dict[str, Any]:
    """Return the attributes in which every result that is made from a sample keeps its test."""
    test = tested(sample)
    attrs = test.attrs()
    if Grade.of(test.structure_p) is not Grade.NONE and between_p(sample) is not None:
        attrs["between_sites_p"] = between_p(sample)
    return attrs


def structure_of(result: Result) -> Structure:
    """Return the verdict on a sample, or the one that a result keeps."""
    attrs = attrs_of(result) if isinstance(result, Sample) else data_of(result).attrs
    return Structure(attrs.get("structure_p"), attrs.get("between_sites_p"), attrs.get("unlike_p"))
