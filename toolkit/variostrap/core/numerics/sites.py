"""The one rule for "the same location", and the one for "a copied row".

Whole-number scores in a village coincide often, and so do values at a detection limit. Two
measurements with six digits do not. So each repeat is judged by how common its own value is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from .arrays import Array, Floats
from .values import Levels

# Of the map's longer side: a millimetre in 1,000 km. That is far more than a change of coordinate
# system rounds off, and far less than any survey measures.
SAME_LOCATION = 1e-9

BEYOND_CHANCE = 0.001
MOST_BY_CHANCE = 0.2  # of the repeats that are called copies


def same_location_within(coords: Floats) -> float:
    """Return the distance up to which two of these points count as one location."""
    rounding = 4 * np.spacing(np.abs(coords).max())
    return float(SAME_LOCATION * np.ptp(coords, axis=0).max() + rounding)


class Sites:
    """The distinct locations of some records.

    The records of a site reduce exactly to their sum, which alone is correlated with other sites,
    and to contrasts, which are independent and have the nugget as their variance.

    Attributes
    ----------
    coords : array (sites, axes)
        Where the sites are.
    counts, first : arrays (sites,)
        How many records each has, and the position of the first of them.
    index : array (records,)
        Each record's site.
    """

    def __init__(self, coords: Floats) -> None:
        cells = np.rint((coords - coords.min(axis=0)) / same_location_within(coords))
        _, first, index, counts = np.unique(
            cells, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.coords = coords[first]
        self.counts = counts
        self.first = first
        self.index = index.ravel()

    @cached_property
    def _summing(self) -> sparse.csr_array:
        weights = 1 / np.sqrt(self.counts)[self.index]
        records = np.arange(len(self.index))
        return sparse.csr_array((weights, (self.index, records)))

    def __len__(self) -> int:
        """Return the number of sites."""
        return len(self.counts)

    @property
    def repeats(self) -> int:
        """The number of records beyond the first of each site, and so that of the `contrasts`."""
        return len(self.index) - len(self)

    def sums(self, columns: Floats) -> Floats:
        """Turn (records, k) into each site's sum over the root of its count, (sites, k)."""
        return self._summing @ columns

    def means_by_record(self, sums: Floats) -> Floats:
        """Turn `sums` (sites, k) into the mean of each record's site, (records, k)."""
        return self._summing.T @ sums

    def contrasts(self, columns: Floats) -> Floats:
        """Turn (records, k) into Helmert's contrasts, (records - sites, k).

        A record z with m records before it at its site gives
        ``(m * z - their sum) / sqrt(m * (m + 1))``.
        """
        by_site = np.argsort(self.index, kind="stable")
        is_shared = self.counts[self.index[by_site]] > 1
        by_site = by_site[is_shared]
        site = self.index[by_site]
        site_start = np.searchsorted(site, site)
        earlier_count = np.arange(len(by_site)) - site_start

        values = columns[by_site]
        running_sum = np.cumsum(values, axis=0) - values
        earlier_sum = running_sum - running_sum[site_start]

        later = earlier_count > 0
        m = earlier_count[later, None]
        return (m * values[later] - earlier_sum[later]) / np.sqrt(m * (m + 1))


class Within(NamedTuple):
    """What the differences within sites say.

    Attributes
    ----------
    degrees_of_freedom : int
        The number of differences, less that of the covariates that vary within sites.
    square : array (batch,)
        Their sum of squares, after a regression on those.
    """

    degrees_of_freedom: int
    square: Floats

    @classmethod
    def of(cls, sites: Sites, basis: Floats, residuals: Floats) -> "Within":
        """Summarize residuals (records, batch) within sites, given the design's `basis`."""
        directions, sizes, _ = np.linalg.svd(sites.contrasts(basis), full_matrices=False)
        varying = directions[:, sizes > 1e-7]
        contrasts = sites.contrasts(residuals)
        rest = contrasts - varying @ (varying.T @ contrasts)
        return cls(len(contrasts) - varying.shape[1], np.square(rest).sum(axis=0))


def originals(sites: Sites, outcome: Floats) -> Array:
    """Return for each record the position of the one that it copies, or else its own."""
    own = np.arange(len(outcome))
    original = own.copy()
    if len(sites) == len(outcome):
        return original
    # What is left is judged again, so that the rule finds nothing in its own result.
    while True:
        left = np.flatnonzero(original == own)
        found = left[_one_pass(sites.index[left], outcome[left])]
        if (found == left).all():
            return original
        original[left] = found
        original = original[original]


def distinct(original: Array, design: Floats) -> tuple[Array, Floats]:
    """Return the originals, and for each the mean design of itself and its copies."""
    records, group, counts = np.unique(original, return_inverse=True, return_counts=True)
    if len(records) == len(original):
        return records, design
    # Averaged as departures from one record, so that what is constant stays so exactly.
    departures = np.zeros((len(records), design.shape[1]))
    np.add.at(departures, group, design - design[original])
    return records, design[records] + departures / counts[:, None]


def _one_pass(site: Array, outcome: Floats) -> Array:
    """Return for each record the position of the one that it copies, by one pass of the rule.

    A *reading* is one value at one site, however often it was recorded.
    """
    _, level = np.unique(outcome, return_inverse=True)
    key = site.astype(np.int64) * len(outcome) + level
    _, first, reading = np.unique(key, return_index=True, return_inverse=True)
    original = np.arange(len(outcome))
    repeats = np.flatnonzero(first[reading] != original)
    site_count = site.max() + 1

    chance = _chance_of_a_repeat(site[first], level[first])[reading[repeats]]
    is_all_repeats = len(first) == site_count and chance.prod() <= BEYOND_CHANCE
    if Levels.of(outcome) is Levels.FEW:
        # All of one village may fall ill, so a single site that differs proves nothing.
        differing_sites = site_count - np.bincount(level[first]).max()
        if not is_all_repeats or differing_sites < 2:
            return original
    copies = repeats
    if not is_all_repeats:
        copies = repeats[_are_too_many(chance, len(outcome) - site_count)]
    original[copies] = first[reading[copies]]
    return original


def _chance_of_a_repeat(site: Array, level: Array) -> Floats:
    """Return for each reading the chance that a further record at its site repeats one as rare."""
    of_level = np.bincount(level)
    # For a value that is seen once, Good and Turing's estimate of how often it would recur.
    if_seen_once = min(2 * np.sum(of_level == 2) / max(np.sum(of_level == 1), 1), 1)
    frequency = np.maximum(of_level[level] - 1, if_seen_once) / (len(level) - 1)

    # The more similar the records of a site are, the more often they coincide.
    of_site = np.bincount(site)
    rank = (np.cumsum(of_level) - of_level / 2)[level]
    within = rank - (np.bincount(site, rank) / of_site)[site]
    crowding = 1.0
    if within.any():
        variance_within = within @ within / (len(site) - len(of_site))
        crowding = max(np.sqrt(rank.var() / variance_within), 1)
    return np.minimum(of_site[site] * frequency * crowding, 1)


def _are_too_many(chance: Floats, trials: int) -> Array:
    """Return which repeats are the least likely ones, as far as chance gives far fewer of those."""
    ordered = np.sort(chance)
    observed = np.arange(1, len(ordered) + 1)
    expected = trials * ordered
    is_excess = expected <= MOST_BY_CHANCE * observed
    is_excess &= pdtrc(observed - 1, expected) <= BEYOND_CHANCE
    return chance <= ordered[is_excess].max(initial=-1)
