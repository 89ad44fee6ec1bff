"""The bins of a variogram: their options, and their defaults.

The default bins are as fine as the locations allow, and as long as the field needs.
"""

import numbers
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from ..base import limits, validation
from ..base.records import Record
from ..cautions import InputError
from ..display import labels
from ..numerics.arrays import Array, Floats
from ..numerics.distances import diagonal, some_distances
from ..numerics.lags import Lags, Sector, count_pairs
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..numerics.values import scores_of_residuals
from ..sample.records import Description
from ..sample.sample import Sample
from . import evidence

ESTIMATORS = ("matheron", "cressie")
USUAL_TOLERANCE = 22.5  # degrees, so that four directions take in all pairs
MAX_DIST = "longest distance (max_dist)"  # as a remedy names it
_ANY_DIRECTION = 90
_MOST_EDGES_SHOWN = 12


FEWEST_BINS = 6
MOST_BINS = 30
FIRST_BIN_PAIRS = 200
# An exponential model's correlation halves at 0.69 phi, so this is three practical ranges.
HALF_DISTANCES = 13
BINS_PER_CUBE_ROOT = 0.7  # of the number of pairs
TOWN_SHARE = 0.75  # of the pairs within a town
_VILLAGE_SHARE = 0.05  # of the pairs, or
_VILLAGE_PARTNERS = 50  # for each point: the bins must hold this much, to see beyond a village
_MOST_PAIRS = 5_000_000


@dataclass(frozen=True, eq=False)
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
        """Return the attributes. A tolerance means nothing without a direction."""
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


class DefaultBins(NamedTuple):
    """The options of `variogram` that are used unless they are given."""

    max_dist: float
    n_bins: int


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
    structured = evidence.structure_of(sample).grade is evidence.Grade.CLEAR
    return default_bins(sample.points, sample.values, sample.outcome, structured=structured)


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
        check_pairs(count_pairs(sample.points, max_dist), limits.PAIRS)


def check_pairs(count: int, limit: int) -> None:
    """Refuse more pairs than a step can take."""
    if count > limit:
        factor = 0.9 * (limit / count) ** 0.5
        raise InputError(
            f"About {count:,} pairs lie in the bins, more than the limit of {limit:,} for this "
            "step.",
            f"Multiply the {MAX_DIST} by {factor:.2g} or less.",
        )


def bin_facts(bins: Binning, about: Description) -> dict[str, str]:
    """Describe the bins of a sample."""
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


def default_bins(
    coords: Floats, values: Floats, outcome: Floats, *, structured: bool
) -> DefaultBins:
    """Choose the bins for values (points,), which are an `outcome` or its residuals.

    The values have a say only if they are known to be `structured`. On noise, bins that follow
    them would pick out whatever chance has made.
    """
    order = spatial_order(coords, values)
    coords = coords[order]
    n = len(coords)
    places = Sites(coords).coords
    distances = some_distances(coords)

    def holding(share: float) -> float:
        return np.quantile(distances, share, method="higher")

    shortest = holding(min(_VILLAGE_SHARE, _VILLAGE_PARTNERS / n))
    # Beyond a third of the way across, only the region's edges meet.
    longest = max(diagonal(places) / 3, holding(0.5))
    longest = float(min(longest, holding(min(1, 2 * _MOST_PAIRS / n**2))))

    spacing = _first_bin_width(places)
    wanted = max(MOST_BINS * spacing, shortest)
    if structured and wanted < longest:
        scores = scores_of_residuals(values, outcome)[order]
        wanted = max(wanted, HALF_DISTANCES * _half_distance(coords, scores, spacing, longest))
    max_dist = float(min(wanted, longest))

    # A few tight clusters leave gaps among the distances, and so most bins empty.
    while max_dist < longest and _bins_with_pairs(distances, max_dist) < FEWEST_BINS:
        max_dist = min(2 * max_dist, longest)

    # Two or three distant towns leave a gap that no bins can fill, so theirs stay within a town.
    if _bins_with_pairs(distances, max_dist) < FEWEST_BINS:
        max_dist = _within_a_town(distances, max_dist)

    # Many records at shared locations measure the nugget, unless a wide first bin blurs them.
    width = max(_first_bin_width(coords), max_dist / MOST_BINS)
    return DefaultBins(max_dist, max(int(max_dist / width + 1e-6), FEWEST_BINS))


def bins_up_to(coords: Floats, max_dist: float) -> int:
    """Return the number of bins for a `max_dist` that was given."""
    wanted = round(BINS_PER_CUBE_ROOT * np.cbrt(count_pairs(coords, max_dist)))
    return int(np.clip(wanted, FEWEST_BINS, MOST_BINS))


def _bins_with_pairs(distances: Floats, max_dist: float) -> int:
    lags = distances[distances < max_dist] * MOST_BINS // max_dist
    return len(np.unique(lags))


def _within_a_town(distances: Floats, max_dist: float) -> float:
    """Return a distance that holds most pairs before the first gap, if it gives enough bins."""
    lags = distances * MOST_BINS // max_dist
    first_empty = np.setdiff1d(np.arange(MOST_BINS), lags)[0]
    within = distances[(lags < first_empty) & (distances > 0)]
    if len(within) < FIRST_BIN_PAIRS:
        return max_dist
    reach = float(np.quantile(within, TOWN_SHARE))
    if _bins_with_pairs(within, reach) < FEWEST_BINS:
        return max_dist
    return reach


def _first_bin_width(points: Floats) -> float:
    """Return the distance that holds the 200 closest pairs, or fewer or more to suit the size."""
    distances, _ = KDTree(points).query(points, min(len(points), 12))
    to_others = distances[:, 1:].ravel()
    pairs = min(len(points) // 2, max(FIRST_BIN_PAIRS, len(points) // 10))
    rank = 2 * pairs - 1  # each pair appears twice
    return float(np.partition(to_others, rank)[rank])


def _half_distance(coords: Floats, scores: Floats, shortest: float, longest: float) -> float:
    """Return the distance at which the correlation of the scores has fallen by half."""
    edges = np.geomspace(shortest, longest, 40)
    scores = scores - scores.mean()
    counts = np.zeros(len(edges))
    products = np.zeros(len(edges))
    step = np.log(longest / shortest) / (len(edges) - 1)
    for pairs, _ in Lags(coords, longest, 1).pairs():
        beyond = np.maximum(pairs.distance / (shortest * (1 + 1e-9)), 1)
        lag = np.minimum(np.ceil(np.log(beyond) / step).astype(np.intp), len(edges) - 1)
        counts += np.bincount(lag, minlength=len(edges))
        products += np.bincount(lag, scores[pairs.first] * scores[pairs.second], len(edges))

    used = counts > 0
    covariance = products[used] / counts[used]
    falling = isotonic_regression(covariance, weights=counts[used], increasing=False).x
    has_halved = falling < falling[0] / 2
    return float(edges[used][has_halved].min(initial=longest))
