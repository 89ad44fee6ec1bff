"""Tabulate the likelihood at a shape near the optimum, and from that at any other shape.

The table at the centre has all rows. Another shape needs only those where its deviance is low. With
the same smoothness, its table differs so gently from the centre's that a few rows give that
difference, which is carried on beyond them. Another smoothness takes a table of its own.
"""

from dataclasses import replace

import numpy as np

from ..core.numerics.arrays import Array, Floats
from .correction import Correction
from .descent import log_half_distance
from .shapes import SMOOTHNESS, ShapedLikelihood
from .slices import Slices
from .surface import RELEVANT_DEPTH, spline
from .tabulation import DOUBT, Table, fine_ratios

# How far a rougher spline may differ in deviance from the one that is used, which is more accurate.
_DOUBT = 0.3
_MARGIN = 2  # in deviance, by which the rows reach beyond the confidence set
_FIRST_ROWS = 4
_ROW_SPACING = 1.4  # in log phi, at first. Wider ones can hide a dip from both splines.
_OWN_DEPTH = 15  # in deviance beyond that set, to which a table of its own reaches
_LOOKS = 50  # in log phi


class Centre:
    """The complete `table` at a `shape`, and the tables around it.

    Attributes
    ----------
    uncorrected : Slices
        Its own slice, with the error of the blocks.
    correction : Correction
    """

    def __init__(self, shaped: ShapedLikelihood, shape: Floats, table: Table) -> None:
        table.complete()
        self.shaped = shaped
        self.shape = shape
        self.table = table
        self.uncorrected = Slices.single(table.surface(), shape)
        self.correction = Correction(shaped.at, table.columns, table.step)
        self.correction.add_anchors(self.uncorrected)
        self._nodes = self.uncorrected.surface.log_phi
        self._looks = np.union1d(np.linspace(table.grid[0], table.grid[-1], _LOOKS), self._nodes)
        self._differences: dict[bytes, dict[int, Floats]] = {}
        self._own_tables: dict[bytes, Slices] = {}
        self._ratios = fine_ratios(self.uncorrected.surface)

    def corrected(self) -> Slices:
        """Return the centre's own slice."""
        return self.correction.applied(self.uncorrected)

    def excess(self, slices: Slices) -> Floats:
        """Return how far corrected slices lie above the centre's lowest, as (slice, phi, ratio)."""
        lowest = self.corrected().surface.deviance(self._looks, self._ratios).min()
        return slices.surface.deviance(self._looks, self._ratios) - lowest

    def around(self, shapes: Floats, depth: float) -> Slices:
        """Return the uncorrected slices at shapes (k, 4). They are accurate up to a `depth`."""
        if (shapes[:, SMOOTHNESS] == self.shape[SMOOTHNESS]).all():
            return self._by_their_differences(shapes, depth)
        return Slices.joined([self._by_its_own_table(shape, depth) for shape in shapes])

    def whole(self, shape: Floats) -> Slices:
        """Return the corrected slice at one shape, over all phi."""
        if shape[SMOOTHNESS] == self.shape[SMOOTHNESS]:
            return self.correction.applied(self.around(shape[None], RELEVANT_DEPTH))
        table = self.table.of_another(self.shaped.at(shape))
        table.complete()
        return self.correction.applied(self.uncorrected.resampled(table.surface(), shape))

    def _by_its_own_table(self, shape: Floats, depth: float) -> Slices:
        if np.array_equal(shape, self.shape):
            return self.uncorrected
        if shape.tobytes() not in self._own_tables:
            surface = self.uncorrected.surface
            table = self.table.of_another(self.shaped.at(shape))
            half = surface.optimum.log_phi + log_half_distance(self.table.likelihood.model)
            start = half - log_half_distance(table.likelihood.model)
            table.walk(start, depth + _OWN_DEPTH, surface.lowest)
            table.refine(2 * DOUBT, surface.lowest)
            self._own_tables[shape.tobytes()] = self.uncorrected.resampled(table.surface(), shape)
        return self._own_tables[shape.tobytes()]

    def _by_their_differences(self, shapes: Floats, depth: float) -> Slices:
        """Compute the same rows for all, so that splines can run from one slice to the next."""
        known = [row for shape in shapes for row in self._differences.get(shape.tobytes(), ())]
        rows = np.unique(known) if known else self._first_rows(depth)
        while True:
            slices = self._from_rows(shapes, rows)
            excess = self.excess(self.correction.applied(slices))
            rough = self.excess(self.correction.applied(self._from_rows(shapes, rows, rough=True)))
            first, last = self._enclosing(excess, depth)
            further = [min(first, rows[0]), max(last, rows[-1])]
            doubtful = self._looks[is_doubtful(excess, rough, depth).any(axis=(0, 2))]
            for gap in np.intersect1d(
                self._nodes[rows].searchsorted(doubtful), range(1, len(rows))
            ):
                middle = self._nodes[rows[[gap - 1, gap]]].mean()
                further.append(np.abs(self._nodes - middle).argmin())
            if np.isin(further, rows).all():
                return slices
            rows = np.union1d(rows, further)

    def _first_rows(self, depth: float) -> Array:
        first, last = self._enclosing(self.excess(self.corrected()), depth)
        low, high = self._nodes[[first, last]]
        wanted = np.linspace(low, high, max(_FIRST_ROWS, 1 + round((high - low) / _ROW_SPACING)))
        return np.unique(np.abs(self._nodes - wanted[:, None]).argmin(axis=1))

    def _enclosing(self, excess: Floats, depth: float) -> tuple[int, int]:
        """Return two rows that enclose the confidence set, and the lowest point of each slice."""
        reach = np.maximum(depth, excess.min(axis=(1, 2), keepdims=True)) + _MARGIN
        relevant = self._looks[np.any(excess < reach, axis=(0, 2))]
        first = int(self._nodes.searchsorted(relevant[0], side="right")) - 1
        last = int(self._nodes.searchsorted(relevant[-1]))
        if last - first < 2:  # a parabola takes three
            return max(first - 1, 0), min(last + 1, len(self._nodes) - 1)
        return first, last

    def _from_rows(self, shapes: Floats, rows: Array, *, rough: bool = False) -> Slices:
        differences = [[self._difference(shape, row) for row in rows] for shape in shapes]
        nodes = self._nodes[rows]
        weights = spline(nodes, rough=rough)(np.clip(self._nodes, nodes[0], nodes[-1]))
        slices = self.uncorrected[[0] * len(shapes)].plus(weights @ np.swapaxes(differences, 1, 2))
        return replace(slices, shape=shapes)

    def _difference(self, shape: Floats, row: int) -> Floats:
        """Return what another shape adds to both tables in one row, as an array (2, ratio)."""
        own = np.vstack(self.table.rows[self._nodes[row]])
        if np.array_equal(shape, self.shape):
            return np.zeros(own.shape)
        known = self._differences.setdefault(shape.tobytes(), {})
        if row not in known:
            known[row] = np.vstack(self.table.row_of(self.shaped.at(shape), self._nodes[row])) - own
        return known[row]


def is_doubtful(excess: Floats, rough: Floats, depth: float) -> Array:
    """Return where two interpolations of the deviance difference disagree, and it matters."""
    allowed = _DOUBT * np.maximum(excess / 4, 1)
    return (np.minimum(excess, rough) < depth) & (np.abs(excess - rough) > allowed)
