"""Split the work of a likelihood: records into sites, and sites into blocks."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..arrays import Array, Floats

# Each level has at least this many times the sites of all before it. With fewer, the earlier sites
# that lie within a block would take up all its neighbours.
_LEAST_GROWTH = 8


class Sites:
    """The distinct locations of some records.

    The records of a site reduce exactly to their sum, which alone is correlated with other sites,
    and to contrasts, which are independent and have the nugget as their variance.
    """

    def __init__(self, coords: Floats) -> None:
        # Locations that differ by rounding alone are one site.
        cells = np.rint((coords - coords.min(axis=0)) * (1e10 / np.ptp(coords, axis=0).max()))
        _, first, self.index, self.counts = np.unique(
            cells, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.index = self.index.ravel()
        self.first, self.coords, self.roots = first, coords[first], np.sqrt(self.counts)
        entries = 1 / self.roots[self.index], (self.index, np.arange(len(coords)))
        self._summing = sparse.csr_array(entries)

    def __len__(self) -> int:
        """Return the number of sites."""
        return len(self.counts)

    def sums(self, columns: Floats) -> Floats:
        """Return each site's sum over the root of its count, with shape (sites, columns)."""
        return self._summing @ columns

    def spread(self, sums: Floats) -> Floats:
        """Return for each record its site's mean, from `sums`."""
        return self._summing.T @ sums

    def contrasts(self, columns: Floats) -> Floats:
        """Return Helmert's: each record against those before it at its site."""
        order = np.argsort(self.index, kind="stable")
        order = order[self.counts[self.index[order]] > 1]
        start = np.searchsorted(self.index[order], self.index[order])
        values, rank = columns[order], np.arange(len(order)) - start
        before, later = np.cumsum(values, axis=0) - values, rank > 0
        k = rank[later, None]
        return (k * values[later] - (before - before[start])[later]) / np.sqrt(k * (k + 1))


class Block(NamedTuple):
    """Sites whose density is taken given the first `known` of them."""

    members: Array
    known: int


class Layout:
    """Sites in blocks, with the distances that every evaluation of a model there needs."""

    def __init__(self, sites: Sites, size: int, neighbours: int) -> None:
        self.sites = sites
        self.blocks = partition(sites.coords, size, neighbours)

    @property
    def is_exact(self) -> bool:
        """Whether all sites form one block."""
        return len(self.blocks) == 1

    @cached_property
    def distances(self) -> list[Floats]:
        """Each block's `packed_distances`."""
        return [packed_distances(self.sites.coords[block.members]) for block in self.blocks]


def packed_distances(coords: Floats) -> Floats:
    """Return the lower triangle of the distances with its diagonal, as LAPACK packs it."""
    return lapack.dtrttp(cdist(coords, coords).T, "L")[0]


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
    unit = (coords - coords.min(axis=0)) / np.ptp(coords, axis=0).max()
    unit += random.uniform(0, 1e-7, unit.shape)

    blocks = [Block(order[:first], 0)]
    done = np.zeros(n, dtype=bool)
    done[order[:first]] = True
    levels = max(int(np.log(n / first) / np.log(_LEAST_GROWTH)), 1)
    ends = np.geomspace(first, n, levels + 1).round().astype(int)
    for start, stop in pairwise(ends):
        tree = KDTree(unit[order[:stop]])
        for own in tiles_of(order[start:stop], unit, size):
            outermost = own[[*unit[own].argmin(axis=0), *unit[own].argmax(axis=0)]]
            around = np.unique(order[tree.query(unit[outermost], min(stop, 2 * first))[1]])
            candidates = around[done[around]]
            if len(candidates) < neighbours:
                candidates = np.flatnonzero(done)
            known = candidates[_best_neighbours(unit[own], unit[candidates], neighbours)]
            blocks.append(Block(np.concatenate([known, own]), len(known)))
            done[own] = True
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
    """Return `count` sites, each as far as possible from those before it."""
    chosen, gap = np.zeros(count, dtype=np.intp), np.full(len(coords), np.inf)
    for k in range(1, count):
        np.minimum(gap, cdist(coords[chosen[k - 1], None], coords)[0], out=gap)
        chosen[k] = np.argmax(gap > gap.max() * (1 - 1e-7))  # the first of a tie, in any unit
    return chosen


def patches(coords: Floats, size: int) -> Array:
    """Return about `size` of the points, as patches all over the map, which keep close pairs."""
    if len(coords) <= size:
        return np.arange(len(coords))
    tiles = tiles_of(np.arange(len(coords)), coords, 20)
    chosen = np.linspace(0, len(tiles) - 1, len(tiles) * size // len(coords)).round().astype(int)
    return np.sort(np.concatenate([tiles[k] for k in chosen]))


def tiles_of(sites: Array, coords: Floats, size: int) -> list[Array]:
    """Cut across the longer side until no piece has more than `size` sites."""
    if (pieces := -(-len(sites) // size)) == 1:
        return [sites]
    along = coords[sites, np.ptp(coords[sites], axis=0).argmax()]
    halves = np.split(sites[np.argsort(along)], [len(sites) * (pieces // 2) // pieces])
    return [tile for half in halves for tile in tiles_of(half, coords, size)]
