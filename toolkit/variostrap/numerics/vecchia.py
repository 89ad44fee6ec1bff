"""Vecchia's approximation: each point depends only on its nearest neighbours among earlier ones."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .arrays import Floats
from .cholesky import correlation
from .models import Model

NEIGHBOURS = 30


class Neighbours:
    """The points in a fixed random order, each with its nearest predecessors.

    A random order approximates much better than a sweep across the map, because the first
    points are far apart and carry the long-range correlation.

    Attributes
    ----------
    order : array (n,)
        The points, earliest first.
    index : array (n, m)
        The neighbours of each point. The first few points have too few, and are padded with -1.
    """

    def __init__(self, coords: Floats) -> None:
        n, random = len(coords), np.random.RandomState(0)
        self.coords, self.order = coords, random.permutation(n)
        # A trace of noise settles ties, as on a grid, in the same way whatever the units.
        unit = (coords - coords.min(axis=0)) / np.ptp(coords, axis=0).max()
        points = unit[self.order] + random.uniform(0, 1e-8, unit.shape)
        m = min(NEIGHBOURS, n - 1)
        self.index = np.full((n, m), -1)
        start = 1
        while start < n:
            stop = min(max(2 * start, 2 * m), n)
            tree, todo, k = KDTree(points[:stop]), np.arange(start, stop), 2 * m
            while len(todo):
                found = tree.query(points[todo], min(k, stop))[1]
                earlier = found < todo[:, None]
                first = np.argsort(~earlier, axis=1, kind="stable")[:, :m]
                nearest = np.where(earlier, self.order[found], -1)
                self.index[self.order[todo]] = np.take_along_axis(nearest, first, axis=1)
                todo, k = todo[earlier.sum(axis=1) < np.minimum(todo, m)], 2 * k
            start = stop

    def correlations(self, model: Model, phi: float) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield points, the correlations among their neighbours, and those with the point."""
        axes = np.ascontiguousarray(self.coords.T)
        m = self.index.shape[1]
        first, second = np.triu_indices(m, 1)
        # Each correlation is computed once; `slot` spreads them over a symmetric matrix.
        slot = np.full((m, m), len(first))
        slot[first, second] = slot[second, first] = np.arange(len(first))
        for start in range(0, len(self.coords), 128):
            rows = slice(start, start + 128)
            index = self.index[rows]
            gaps, real = [x[index] - x[rows, None] for x in axes], index >= 0
            squares = sum((gap[:, first] - gap[:, second]) ** 2 for gap in gaps)
            among = np.ones((len(index), len(first) + 1))
            among[:, :-1] = correlation(np.sqrt(squares), model, phi) * real[:, second]
            yield rows, among[:, slot], correlation(np.hypot.reduce(gaps), model, phi) * real


class VecchiaFactor:
    """A sparse stand-in for `DenseFactor`: ``y = weights @ y + sd * x``."""

    def __init__(
        self, coords: Floats, model: Model, partial_sill: float, phi: float, nugget: Floats
    ) -> None:
        neighbours = Neighbours(coords)
        index = neighbours.index
        n, m = index.shape
        nugget = np.maximum(nugget, 1e-10)
        weights, variance = np.empty((n, m)), np.empty(n)
        for rows, among, towards in neighbours.correlations(model, phi):
            among *= partial_sill
            among[:, np.arange(m), np.arange(m)] += nugget[index[rows]]
            towards *= partial_sill
            weights[rows] = np.linalg.solve(among, towards[..., None])[..., 0]
            variance[rows] = partial_sill - (weights[rows] * towards).sum(axis=1)
        self._sd = np.sqrt(np.maximum(variance, 0) + nugget)

        # Points at one depth of the dependency graph can be computed together.
        depth = np.zeros(n + 1, dtype=np.intp)  # the last entry serves the padding
        for point in neighbours.order:
            depth[point] = depth[index[point]].max() + 1
        by_depth = np.argsort(depth[:-1], kind="stable")
        self._steps = []
        for level in np.split(by_depth, np.flatnonzero(np.diff(depth[by_depth])) + 1):
            parts = (
                weights[level].ravel(),
                index[level].ravel() % n,
                m * np.arange(len(level) + 1),
            )
            self._steps.append((level, sparse.csr_array(parts, (len(level), n))))

    def decorrelate(self, values: Floats) -> Floats:
        """Turn values of shape (points,) into the noise that would give them."""
        out = values.copy()
        for level, weights in self._steps:
            out[level] -= weights @ values
        return out / self._sd

    def correlate(self, noise: Floats) -> Floats:
        """Turn noise of shape (points, batch) into correlated values, in place."""
        noise *= self._sd[:, None]
        for level, weights in self._steps:
            noise[level] += weights @ noise
        return noise
