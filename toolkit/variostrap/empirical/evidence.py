"""The one test for spatial structure, and the one decision that is made from it.

Its p-value is graded here. Every display, table and sentence takes that grade, whatever the method
of fitting, so one sample has one verdict.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from ..base.result import Result, cached, chain_of, data_of
from ..numerics.sites import Sites
from ..numerics.structure_test import Evidence, between_sites, weigh_evidence
from ..sample import Description, Sample, points_of

# The conventional levels of significance.
WEAK_UP_TO = 0.05
CLEAR_UP_TO = 0.01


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
        The test of all records. It is None for an early release's file that holds no data.
    between_p : float or None
        The same test of the locations, each taken once. It is made if some records share a
        location, and the test of all records shows structure.
    """

    p_value: float | None
    between_p: float | None = None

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
        """Whether different locations are shown to be alike, so that there is a range."""
        return self.shown and not self.within_sites_only


@cached
def weigh(sample: Sample) -> Evidence:
    """Test a sample for structure."""
    return weigh_evidence(points_of(sample), sample.values)


@cached
def _between_p(sample: Sample) -> float | None:
    if Description.of(sample).n_places == len(sample):
        return None
    sites = Sites(points_of(sample))
    if len(sites) == len(sample) or Grade.of(weigh(sample).structure_p) is Grade.NONE:
        return None
    return between_sites(sites, sample.values)


def of(result: Result) -> Evidence | None:
    """Return a result's test. An early release's file that holds no data has none."""
    attrs = data_of(result).attrs
    if "structure_p" in attrs:
        return Evidence(**{name: attrs[name] for name in Evidence._fields})
    sample = chain_of(result).get("sample")
    if sample is None:
        return None
    return weigh(sample)


def structure_of(result: Result) -> Structure:
    """Return what the test showed for a result's sample."""
    test = of(result)
    if test is None:
        return Structure(None)
    between_p = data_of(result).attrs.get("between_sites_p")
    sample = chain_of(result).get("sample")
    if between_p is None and sample is not None:
        between_p = _between_p(sample)
    return Structure(test.structure_p, between_p)


def attrs_of(result: Result) -> dict[str, Any]:
    """Return the attributes that keep the test with a result that has lost its sample."""
    test = of(result)
    if test is None:
        return {}
    attrs = test._asdict()
    between_p = structure_of(result).between_p
    if between_p is not None:
        attrs["between_sites_p"] = between_p
    return attrs
