"""Split the work of a likelihood: records into sites, and sites into blocks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .arrays import Array, Floats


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


def partition(coords: Floats, size: int, neighbours: int) -> list[Block]:
    """Return compact blocks, from coarse to fine, each with its nearest predecessors.

    Each level is random, and four times as large as all before it. So early blocks span the map,
    and carry the long-range correlation. With `size` at the number of sites, one block is exact.
    """
    n, random = len(coords), np.random.RandomState(0)
    if n <= size + neighbours:
        return [Block(np.arange(n), 0)]
    order = random.permutation(n)
    # A trace of noise settles ties, as on a grid, in the same way whatever the units.
    unit = (coords - coords.min(axis=0)) / np.ptp(coords, axis=0).max()
    unit += random.uniform(0, 1e-7, unit.shape)
    start = size + neighbours
    blocks, done = [Block(order[:start], 0)], np.zeros(n, dtype=bool)
    done[order[:start]] = True
    while start < n:
        stop = n if 7 * start > n else 5 * start
        tree = KDTree(unit[order[:stop]])
        for own in _tiles(order[start:stop], unit, size):
            count = min(stop, 8 * (size + neighbours))
            near = order[tree.query(unit[own].mean(axis=0), count)[1]]
            near = near[done[near]]
            near = near if len(near) >= neighbours else np.flatnonzero(done)
            gap = cdist(unit[near], unit[own]).min(axis=1)
            near = near[np.argsort(gap, kind="stable")[:neighbours]]
            blocks.append(Block(np.concatenate([near, own]), len(near)))
            done[own] = True
        start = stop
    return blocks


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
    tiles = _tiles(np.arange(len(coords)), coords, 20)
    chosen = np.linspace(0, len(tiles) - 1, len(tiles) * size // len(coords)).round().astype(int)
    return np.sort(np.concatenate([tiles[k] for k in chosen]))


def _tiles(sites: Array, coords: Floats, size: int) -> list[Array]:
    """Cut across the longer side until no piece has more than `size` sites."""
    if (pieces := -(-len(sites) // size)) == 1:
        return [sites]
    along = coords[sites, np.ptp(coords[sites], axis=0).argmax()]
    halves = np.split(sites[np.argsort(along)], [len(sites) * (pieces // 2) // pieces])
    return [tile for half in halves for tile in _tiles(half, coords, size)]
