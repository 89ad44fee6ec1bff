"""What a fit found, and which of its numbers may be reported.

That is decided here, once. Displays, tables and sentences only put a `Findings` into words.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf, isnan, nan
from typing import NamedTuple

from ..numerics.arrays import Floats
from ..numerics.models import FADED, PARAMETERS, Model
from ..variogram.evidence import Structure

_ROUNDING = 0.005  # a share that is this close to 0% or 100% is printed as that, and bounds nothing


class Known(Enum):
    """What the data say about a quantity."""

    ESTIMATE = auto()  # with its interval
    ESTIMATE_ALONE = auto()
    FIXED = auto()
    BOTH_BOUNDS = auto()
    AT_LEAST = auto()
    AT_MOST = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class Quantity:
    """An estimate and its 95% bounds. What must not be reported is NaN.

    A bound at `floor` or at `ceiling` is open: it rules nothing out.
    """

    estimate: float = nan
    lower: float = nan
    upper: float = nan
    floor: float = 0
    ceiling: float = inf

    @property
    def known(self) -> Known:
        """Which of the three numbers say something."""
        if isnan(self.lower):
            if isnan(self.estimate):
                return Known.NOTHING
            return Known.ESTIMATE_ALONE
        if self.lower == self.upper:
            return Known.FIXED
        if not isnan(self.estimate):
            return Known.ESTIMATE
        if self.is_unbounded:
            return Known.NOTHING
        if self.lower <= self.floor:
            return Known.AT_MOST
        if self.upper >= self.ceiling:
            return Known.AT_LEAST
        return Known.BOTH_BOUNDS

    @property
    def is_unbounded(self) -> bool:
        """Whether both bounds are open."""
        return self.lower <= self.floor and self.upper >= self.ceiling

    @property
    def numbers(self) -> tuple[float, float, float]:
        """The estimate, the lower bound and the upper bound."""
        return self.estimate, self.lower, self.upper

    def without_estimate(self) -> "Quantity":
        """Return the bounds alone, unless the value was fixed."""
        if self.known is Known.FIXED:
            return self
        return replace(self, estimate=nan)


class Area(NamedTuple):
    """What a fit says about the study area. Each array is (estimate, lower, upper)."""

    neighbour_distance: float
    neighbours: Floats
    share: Floats
    own_share: Floats | None = None


@dataclass(frozen=True)
class Findings:
    """All that may be said about a fit.

    Attributes
    ----------
    structure : Structure
        What the test showed.
    parameters : dict of Quantity
        The paper's six.
    share : Quantity
        The share of the variance that location accounts for: c(0), or without a correlogram, rsv.
    fading_distance : Quantity
        Where the structured part has faded to 5%.
    neighbours : Quantity or None
        The correlogram at `neighbour_distance`, if the fit has one.
    own_share : Quantity or None
        The part of `share` that is the locations' own, if the fit has a cluster effect.
    """

    structure: Structure
    parameters: Mapping[str, Quantity]
    share: Quantity
    fading_distance: Quantity
    neighbours: Quantity | None = None
    neighbour_distance: float = nan
    own_share: Quantity | None = None


def decide(
    structure: Structure,
    model: Model,
    numbers: Floats,
    fading_distance: Floats,
    area: Area | None,
) -> Findings:
    """Return the findings, from each parameter's (estimate, lower, upper) in `numbers`."""
    parameters = _parameters(structure, model, numbers)

    reach = Quantity(*fading_distance)
    if not structure.shown_between_sites and reach.known is not Known.FIXED:
        reach = Quantity()
    if reach.lower == 0 or reach.upper == inf:
        reach = reach.without_estimate()

    if area is None:
        rsv = replace(parameters["rsv"], floor=_ROUNDING, ceiling=1 - _ROUNDING)
        return Findings(structure, parameters, rsv, reach)
    share = reportable_share(structure, area.share)
    neighbours = reportable_correlation(structure, area.neighbours)
    own = None
    if area.own_share is not None:
        own = replace(Quantity(*area.own_share), floor=_ROUNDING, ceiling=1 - _ROUNDING)
    return Findings(structure, parameters, share, reach, neighbours, area.neighbour_distance, own)


def reportable_correlation(structure: Structure, numbers: Floats) -> Quantity:
    """Return a correlation's (estimate, lower, upper). No model can estimate a negative one."""
    correlation = replace(Quantity(*numbers), floor=-1, ceiling=1)
    if structure.shown_negative:
        return replace(correlation, estimate=nan, lower=-1)
    return correlation


def reportable_share(structure: Structure, numbers: Floats) -> Quantity:
    """Return the (estimate, lower, upper) of a share of the variance, in the same way."""
    share = replace(Quantity(*numbers), floor=_ROUNDING, ceiling=1 - _ROUNDING)
    if structure.shown_negative:
        return replace(share, estimate=nan, lower=0)
    if not structure.shown and share.lower > share.floor:
        return Quantity()  # only a fixed parameter keeps it from 0, and that is no finding
    return share


def _parameters(structure: Structure, model: Model, numbers: Floats) -> dict[str, Quantity]:
    found = {name: Quantity(*row) for name, row in zip(PARAMETERS, numbers, strict=True)}
    # Where a bound is open, the estimate only tells where the search stopped.
    withheld = [name for name in PARAMETERS if found[name].upper == inf]
    if "sill" in withheld:
        withheld.append("rsv")
    if model.structured and not structure.shown:  # then the sill's split is chance
        withheld += ["nugget", "partial_sill", "rsv"]
    for name in withheld:
        found[name] = found[name].without_estimate()
    if found["rsv"].lower < FADED:  # each parameter has its own inflation, which may hide that
        found["practical_range"] = replace(found["practical_range"], lower=0)
    if found["practical_range"].estimate == 0:  # the curve starts above 95% of its sill
        found["practical_range"] = Quantity()
    if not structure.shown_between_sites:
        for name in ("phi", "practical_range"):
            if found[name].known is not Known.FIXED:
                found[name] = Quantity()
    return found
