"""The options of a variogram: as they are checked, completed, kept and described."""

import numbers
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..base import limits, validation
from ..base.result import Record, Result
from ..display import labels
from ..notes import InputError, Remedy
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags, Sector, count_pairs
from ..sample.complete_rows import Description
from ..sample.sample import Sample, outcome_of, points_of
from . import evidence
from .default_bins import FEWEST_BINS, DefaultBins, bins_up_to, default_bins

ESTIMATORS = ("matheron", "cressie")
USUAL_TOLERANCE = 22.5  # degrees, so that four directions take in all pairs
_ANY_DIRECTION = 90
_MOST_EDGES_SHOWN = 12


@dataclass(frozen=True)
class Binning(Record):
    """The options of `variogram`. `defaults` names those that it chose itself.

    `edges` are the upper ends of bins that are not equal.
    """

    max_dist: float
    n_bins: int
    estimator: str
    defaults: str
    edges: Floats | None = None
    direction: float | None = None
    tolerance: float = _ANY_DIRECTION

    def attrs(self) -> dict[str, Any]:
        """Return the attributes to store. A tolerance means nothing without a direction."""
        attrs = super().attrs()
        if self.sector is None:
            del attrs["tolerance"]
        return attrs

    @property
    def sector(self) -> Sector | None:
        """The direction and its tolerance, unless all pairs count."""
        if self.direction is None:
            return None
        return Sector(self.direction, self.tolerance)

    @property
    def ends(self) -> Array:
        """The upper end of each bin."""
        if self.edges is not None:
            return np.atleast_1d(self.edges)
        return self.max_dist / self.n_bins * np.arange(1, self.n_bins + 1)

    @property
    def is_default(self) -> bool:
        """Whether the user has chosen nothing about the bins."""
        return set(self.defaults.split()) == set(labels.OPTIONS) and self.sector is None

    def options(self) -> dict[str, Any]:
        """Return the options of `variogram` that give these bins."""
        options: dict[str, Any] = {"max_dist": self.max_dist, "n_bins": self.n_bins}
        if self.edges is not None:
            options = {"edges": self.ends.tolist()}
        if self.estimator != "matheron":
            options["estimator"] = self.estimator
        if self.sector is not None:
            options |= self.sector._asdict()
        return options

    def lags(self, coords: Floats) -> Lags:
        """Return these bins at some points."""
        return Lags(
            coords,
            self.max_dist,
            self.n_bins,
            robust=self.estimator == "cressie",
            edges=None if self.edges is None else self.ends,
            sector=self.sector,
        )


def binning_for(
    sample: Sample,
    coords: Floats,
    *,
    max_dist: Any,
    n_bins: Any,
    estimator: str | None,
    edges: Any,
    direction: Any,
    tolerance: Any,
) -> Binning:
    """Check the options of `variogram`, and choose those that are left out."""
    defaults = []
    if estimator is None:
        defaults.append("estimator")
        estimator = "matheron"
    validation.choice("estimator", estimator, ESTIMATORS)
    sector = _checked_sector(direction, tolerance)
    in_sector = {} if sector is None else sector._asdict()

    if edges is not None:
        if max_dist is not None or n_bins is not None:
            raise InputError("edges takes the place of max_dist and n_bins. Leave those out.")
        ends = _checked_edges(edges)
        check_reach(sample, ends[-1])
        return Binning(float(ends[-1]), len(ends), estimator, " ".join(defaults), ends, **in_sector)

    usual_count = None
    if max_dist is None:
        defaults.append("max_dist")
        max_dist, usual_count = usual_bins(sample)
    max_dist = validation.number("max_dist", max_dist)
    check_reach(sample, max_dist)

    if n_bins is None:
        defaults.append("n_bins")
        n_bins = usual_count or bins_up_to(coords, max_dist)
        if sector is not None:
            share_of_pairs = sector.tolerance / _ANY_DIRECTION
            n_bins = max(round(n_bins * np.sqrt(share_of_pairs)), FEWEST_BINS)
    n_bins = validation.whole("n_bins", n_bins, 1, limits.BINS)
    return Binning(max_dist, n_bins, estimator, " ".join(defaults), **in_sector)


def usual_bins(sample: Sample) -> DefaultBins:
    """Return a sample's default bins."""
    grade = evidence.Grade.of(evidence.tested(sample).structure_p)
    structured = grade is evidence.Grade.CLEAR
    return default_bins(points_of(sample), sample.values, outcome_of(sample), structured=structured)


def _checked_edges(edges: Any) -> Floats:
    given = []
    if np.iterable(edges) and not isinstance(edges, str):
        given = list(islice(edges, 2 * limits.BINS + 1))  # an endless list must end here
    ends = np.array([validation.number("Each of the edges", edge, zero=True) for edge in given])
    if not 1 <= np.count_nonzero(ends) <= limits.BINS or (np.diff(ends) <= 0).any():
        raise InputError(
            "edges must be a list of increasing distances, such as [0, 50, 100, 200], for 1 to "
            f"{limits.BINS} bins."
        )
    return ends


def _checked_sector(direction: Any, tolerance: Any) -> Sector | None:
    if direction is None:
        if tolerance is not None:
            raise InputError("tolerance needs a direction, such as direction=45.")
        return None
    if isinstance(direction, numbers.Real) and -360 <= float(direction) < 0:
        direction = float(direction) + 360
    name = "direction, in degrees from north,"
    direction = validation.number(name, direction, zero=True, most=360)
    if tolerance is None:
        tolerance = USUAL_TOLERANCE
    tolerance = validation.number("tolerance", tolerance, most=_ANY_DIRECTION)
    if tolerance == _ANY_DIRECTION:
        return None
    return Sector(direction, tolerance)


def check_reach(sample: Sample, max_dist: float) -> None:
    """Refuse a distance within which there are too many pairs."""
    if len(sample) ** 2 / 2 > limits.PAIRS:
        check_pairs(count_pairs(points_of(sample), max_dist), limits.PAIRS)


def check_pairs(count: int, limit: int) -> None:
    """Refuse more pairs than a step can take."""
    if count > limit:
        factor = 0.9 * (limit / count) ** 0.5
        raise InputError(
            f"About {count:,} pairs lie in the bins, more than the limit of {limit:,} for this "
            "step.",
            about_max_dist(f"Multiply {{}} by {factor:.2g} or less."),
        )


def about_max_dist(sentence: str) -> Remedy:
    """Return a remedy in which ``{}`` stands for the longest distance, as each reader knows it."""
    before, _, after = sentence.partition("{}")
    return Remedy("about_max_dist", sentence.format("max_dist"), (before, after))


def bin_facts(result: Result) -> dict[str, str]:
    """Describe the bins behind a result."""
    bins = Binning.of(result)
    about = Description.of(result)
    facts = {
        "Records": f"{about.n_points:,}",
        labels.OPTIONS["max_dist"]: labels.length(bins.max_dist, about.unit),
        labels.OPTIONS["n_bins"]: str(bins.n_bins),
        labels.OPTIONS["estimator"]: bins.estimator.capitalize(),
    }
    for name in bins.defaults.split():
        facts[labels.OPTIONS[name]] += " (default)"
    if bins.edges is not None:
        ends = [labels.number(end, grouped=False) for end in bins.ends]
        if len(ends) > _MOST_EDGES_SHOWN:
            ends = [*ends[:10], "…", ends[-1]]
        facts["Bins end at"] = ", ".join(ends)
    if bins.sector is not None:
        facts["Direction"] = f"{bins.direction:g}° ± {bins.tolerance:g}°, clockwise from north"
    return facts
