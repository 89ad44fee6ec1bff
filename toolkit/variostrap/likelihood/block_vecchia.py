"""The block Vecchia layout, and all else that likelihoods at the same sites share."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..core.numerics.arrays import Array, Floats
from ..core.numerics.distances import PairDistances, diameter, pair_distances
from ..core.numerics.models import Model
from ..core.numerics.points import on_unit_map, tiles_of
from ..core.numerics.sites import Sites

# Each level has at least this many times the sites of all before it. With fewer, the earlier sites
# that lie within a block would take up all its neighbours.
_LEAST_GROWTH = 8

EXACT_UP_TO = 600  # sites
_ANCHORED_EXACTLY_UP_TO = 1500  # sites; beyond, the anchors come from knots and wider blocks
# The sites in each block, and its neighbours.
BLOCKS = (64, 48)
WIDE_BLOCKS = (96, 128)
_KNOTS_PER_ROOT = 1.8  # of the number of sites; with fewer, the anchors lose accuracy
_MOST_KNOTS = 400
_KNOT_SPACING = 1 / 30  # of the distance across the map, which is about how far that many lie apart


class Block(NamedTuple):
    """Sites whose density is taken given the first `known` of them."""

    members: Array
    known: int


class Layout:
    """Sites in blocks of `size`, each given so many `neighbours`."""

    def __init__(self, sites: Sites, size: int, neighbours: int) -> None:
        self.sites = sites
        self.blocks = partition(sites.coords, size, neighbours)

    @property
    def is_exact(self) -> bool:
        """Whether all sites form one block."""
        return len(self.blocks) == 1

    @cached_property
    def distances(self) -> list[Floats]:
        """Each block's `packed_distances`, which every evaluation of a model needs."""
        return [packed_distances(self.sites.coords[block.members]) for block in self.blocks]


def packed_distances(coords: Floats) -> Floats:
    """Return the lower triangle of the distances with its diagonal, as LAPACK packs it."""
    packed, _ = lapack.dtrttp(cdist(coords, coords).T, "L")
    return packed


def partition(coords: Floats, size: int, neighbours: int) -> list[Block]:
    """Return compact blocks of `size` sites, each given `neighbours` of the sites before it.

    The blocks come in levels, from coarse to fine. Each level is a random part of the sites, so
    early blocks span the map and carry the long-range correlation. If all sites fit into one
    block, it is exact.
    """
    n = len(coords)
    first = size + neighbours
    if n <= first:
        return [Block(np.arange(n), 0)]
    random = np.random.RandomState(0)
    order = random.permutation(n)
    # A trace of noise settles ties, as on a grid, in the same way whatever the units.
    places = on_unit_map(coords) + random.uniform(0, 1e-7, coords.shape)

    blocks = [Block(order[:first], 0)]
    is_done = np.zeros(n, dtype=bool)
    is_done[order[:first]] = True
    levels = max(int(np.log(n / first) / np.log(_LEAST_GROWTH)), 1)
    level_ends = np.geomspace(first, n, levels + 1).round().astype(int)
    for start, stop in pairwise(level_ends):
        tree = KDTree(places[order[:stop]])
        for own in tiles_of(order[start:stop], places, size):
            outermost = own[[*places[own].argmin(axis=0), *places[own].argmax(axis=0)]]
            _, near = tree.query(places[outermost], min(stop, 2 * first))
            around = np.unique(order[near])
            candidates = around[is_done[around]]
            if len(candidates) < neighbours:
                candidates = np.flatnonzero(is_done)

            known = candidates[_best_neighbours(places[own], places[candidates], neighbours)]
            blocks.append(Block(np.concatenate([known, own]), len(known)))
            is_done[own] = True
    return blocks


def _best_neighbours(own: Floats, candidates: Floats, count: int) -> Array:
    """Return the positions of the `count` candidates that get the most votes from a block's sites.

    A site gives its k-th nearest candidate 1 / k**2 votes. So a site in the country keeps its
    neighbours, although those of a site in town are much closer.
    """
    nearest = np.argsort(cdist(own, candidates), axis=1)[:, :count]
    weights = np.tile(1 / np.arange(1, count + 1) ** 2, len(own))
    votes = np.bincount(nearest.ravel(), weights, len(candidates))
    return np.argsort(-votes, kind="stable")[:count]


def spread_out(coords: Floats, count: int) -> Array:
    """Return the positions of `count` sites, each as far as possible from those before it."""
    chosen = np.zeros(count, dtype=np.intp)
    gap = np.full(len(coords), np.inf)
    for k in range(1, count):
        from_the_last = cdist(coords[chosen[k - 1], None], coords)[0]
        np.minimum(gap, from_the_last, out=gap)
        chosen[k] = np.argmax(gap > gap.max() * (1 - 1e-7))  # the first of a tie, in any unit
    return chosen


class Lengths(NamedTuple):
    """The distance between the closest 1% of neighbours, to a fourth neighbour, and across."""

    closest: float
    neighbours: float
    across: float


class BlockVecchia:
    """Sites, in one block if `dense`, and otherwise in blocks that suit the model."""

    def __init__(self, sites: Sites, model: Model, *, dense: bool) -> None:
        self.sites = sites
        if dense:
            self.layout = Layout(sites, len(sites), 0)
        elif model.many_minima:  # its near neighbours hardly screen off the farther ones
            self.layout = Layout(sites, *WIDE_BLOCKS)
        else:
            self.layout = Layout(sites, *BLOCKS)

    @cached_property
    def pairs(self) -> PairDistances:
        """The distances between the records."""
        return pair_distances(self.sites)

    @cached_property
    def lengths(self) -> Lengths:
        """The scales of the map."""
        coords = self.sites.coords
        nearest, _ = KDTree(coords).query(coords, min(5, len(coords)))
        return Lengths(
            closest=np.quantile(nearest[:, 1], 0.01),
            neighbours=np.median(nearest[:, -1]),
            across=diameter(coords),
        )

    @cached_property
    def accurate_layout(self) -> Layout:
        """The layout for the few points at which more work can be afforded."""
        if self.layout.is_exact:
            return self.layout
        if len(self.sites) <= _ANCHORED_EXACTLY_UP_TO:
            return Layout(self.sites, len(self.sites), 0)
        return Layout(self.sites, *WIDE_BLOCKS)

    @cached_property
    def knots(self) -> Array:
        """The positions of sites all over the map."""
        count = min(round(_KNOTS_PER_ROOT * np.sqrt(len(self.sites))), _MOST_KNOTS)
        return spread_out(self.sites.coords, count)

    def needs_knots(self, model: Model, log_phi: float) -> bool:
        """Return whether a correlation reaches so far that wide blocks alone would miss some."""
        return bool(model.fading_distance(np.exp(log_phi)) > _KNOT_SPACING * self.lengths.across)
