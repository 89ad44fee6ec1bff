"""The one rule for "a copied row".

Whole-number scores in a village coincide often, and so do values at a detection limit. Two
measurements with six digits do not. So each repeat is judged by how common its own value is.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import pdtrc

from .arrays import Array, Floats
from .sites import Sites
from .values import Levels

BEYOND_CHANCE = 0.001
MOST_BY_CHANCE = 0.2  # of the repeats that are called copies
# Two values are equal if they agree to six digits, and differ by a trifle of the spread of all.
SIX_DIGITS = 5e-6
TRIFLE = 0.001  # standard deviations
# The closest pair is on its own if the next ones are so many times as far apart, and as unlike.
LONE_PAIR = 10
_NEXT_PAIRS = 20


def originals(sites: Sites, outcome: Floats) -> Array:
    """Return for each record the position of the one that it copies, or else its own."""
    own = np.arange(len(outcome))
    original = own.copy()
    if len(sites) == len(outcome):
        return original
    readings = _as_read(sites.index, outcome)
    leeway = _share_within(outcome, outcome - readings)
    # What is left is judged again, so that the rule finds nothing in its own result.
    while True:
        left = np.flatnonzero(original == own)
        found = left[_one_pass(sites.index[left], readings[left], leeway[left])]
        if (found == left).all():
            return original
        original[left] = found
        original = original[original]


def _as_read(site: Array, outcome: Floats) -> Floats:
    """Give the values of a site that are equal to six digits the lowest of them."""
    order = np.lexsort((outcome, site))
    ordered = outcome[order]
    tolerance = np.minimum(SIX_DIGITS * np.abs(ordered[1:]), TRIFLE * outcome.std())
    is_new = np.r_[True, (np.diff(site[order]) != 0) | (np.diff(ordered) > tolerance)]
    readings = np.empty(len(outcome))
    readings[order] = ordered[is_new][np.cumsum(is_new) - 1]
    return readings


def _share_within(outcome: Floats, distance: Floats) -> Floats:
    """Return about what share of all values lies within a `distance` of each."""
    shares = np.linspace(0, 1, 21)
    quantiles = np.quantile(outcome, shares)
    below = np.interp(outcome - distance, quantiles, shares)
    return np.interp(outcome + distance, quantiles, shares) - below


def distinct(original: Array, design: Floats) -> tuple[Array, Floats]:
    """Return the originals, and for each the mean design of itself and its copies."""
    records, group, counts = np.unique(original, return_inverse=True, return_counts=True)
    if len(records) == len(original):
        return records, design
    # Averaged as departures from one record, so that what is constant stays so exactly.
    departures = np.zeros((len(records), design.shape[1]))
    np.add.at(departures, group, design - design[original])
    return records, design[records] + departures / counts[:, None]


def _one_pass(site: Array, outcome: Floats, leeway: Floats) -> Array:
    """Return for each record the position of the one that it copies, by one pass of the rule.

    A *reading* is one value at one site, however often it was recorded. A repeat that is not exact
    happens by chance more often, by its `leeway`.
    """
    _, level = np.unique(outcome, return_inverse=True)
    key = site.astype(np.int64) * len(outcome) + level
    _, first, reading = np.unique(key, return_index=True, return_inverse=True)
    original = np.arange(len(outcome))
    repeats = np.flatnonzero(first[reading] != original)
    site_count = site.max() + 1

    of_the_readings = np.bincount(reading, leeway).astype(float)
    chance = _chance_of_a_repeat(site[first], level[first], of_the_readings)
    chance = chance[reading[repeats]]
    is_all_repeats = len(first) == site_count and chance.prod() <= BEYOND_CHANCE
    if Levels.of(outcome) is Levels.FEW:
        # All of one village may fall ill, so a single site that differs proves nothing.
        differing_sites = site_count - np.bincount(level[first]).max()
        if not is_all_repeats or differing_sites < 2:
            return original
    copies = repeats
    if not is_all_repeats:
        # A whole village may lie at zero or at a detection limit.
        is_an_end = np.isin(level, [0, level.max()])
        most_of_another = np.bincount(reading[~is_an_end]).max(initial=2)
        is_a_limit = is_an_end & (np.bincount(reading)[reading] > most_of_another)
        chance[is_a_limit[repeats]] = 1
        copies = repeats[_are_too_many(chance, len(outcome) - site_count)]
    original[copies] = first[reading[copies]]
    return original


def _chance_of_a_repeat(site: Array, level: Array, leeway: Floats) -> Floats:
    """Return for each reading the chance that a further record at its site repeats one as rare."""
    of_level = np.bincount(level)
    # For a value that is seen once, Good and Turing's estimate of how often it would recur.
    if_seen_once = min(2 * np.sum(of_level == 2) / max(np.sum(of_level == 1), 1), 1)
    frequency = np.maximum(of_level[level] - 1, if_seen_once) / (len(level) - 1) + leeway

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


def lone_twins(coords: Floats, values: Floats) -> Array:
    """Return the closest two records if they alone would pull the nugget to zero, or else none."""
    distances, neighbours = KDTree(coords).query(coords, 2)
    order = np.argsort(distances[:, 1], kind="stable")
    closest = order[:2]
    following = order[2 : 2 + 2 * _NEXT_PAIRS]
    if not len(following) or distances[following[0], 1] <= LONE_PAIR * distances[closest[0], 1]:
        return closest[:0]
    usual = np.sqrt(np.mean(np.square(values[following] - values[neighbours[following, 1]])))
    if LONE_PAIR * np.ptp(values[closest]) >= usual:
        return closest[:0]
    return np.sort(closest)
