"""The Matérn model's likelihood over its smoothness, with a table of its own at each.

The lowest deviance of each table gives the profile over log smoothness. Tables are added to fill
the confidence region, whose slices they become, and to pin down its optimum. Gaps are
measured in the signed root of the deviance difference, which counts standard errors from the
optimum.
"""

from collections.abc import Callable

import numpy as np

from ..core.intervals.region import Slice
from ..core.numerics.arrays import Floats
from ..core.numerics.models import ROUGHEST, Model, matern
from .correction import Correction
from .surface import Surface
from .tabulation import DOUBT, Table

SMOOTHEST = 5.0
_MOST_STEPS = 12  # of each search
_ANCHORS = 2  # for each slice; they all share them
_DEPTH = 30  # in deviance: a region that reaches so far has open bounds
_SETTLED = 0.01  # the deviance that a step may still promise: a tenth of a standard error
_CLOSEST = 0.005  # two log smoothnesses that are told apart
# With slices this many standard errors apart, the extremes between them add about 2% to the width
# of an interval, and up to 10% if the quantity hangs closely on the smoothness.
_WIDEST_GAP = 0.75
_FILLED_TO = 2.0  # standard errors, which takes in the 95% region


class Family:
    """Tables of the likelihood, begun by `new_table`, at as many smoothnesses as it takes.

    Each covers its part of the confidence region only, until `slices` completes the best.
    """

    def __init__(self, new_table: Callable[[Model], Table]) -> None:
        self._new_table = new_table
        self._tables: dict[float, Table] = {}  # by log smoothness
        self._uncorrected: dict[float, Surface] = {}
        _, rougher, middle, smoother, _ = np.linspace(np.log(ROUGHEST), np.log(SMOOTHEST), 5)
        first = new_table(_model(middle))
        self._correction = Correction(first.likelihood, first.columns, first.step)
        for node in (middle, rougher, smoother):
            self._add(node)
        self._add_while(self._outwards)
        self._add_while(self._towards_the_optimum)

    def _add(self, node: float) -> None:
        model = _model(node)
        start = None
        reference = np.inf
        if self._uncorrected:
            # The nearest slice's optimum, with the same distance to half the correlation.
            nearest = min(self._uncorrected, key=lambda known: abs(known - node))
            start = self._uncorrected[nearest].optimum.log_phi
            start += float(
                np.log(_model(nearest).inverse_standardized(0.5) / model.inverse_standardized(0.5))
            )
            reference = min(surface.lowest for surface in self._uncorrected.values())
        table = self._new_table(model)
        self._tables[node] = table
        table.walk(start, _DEPTH, reference)
        table.refine(2 * DOUBT, reference)
        self._uncorrected[node] = table.surface()
        self._correction.include(table.likelihood, self._uncorrected[node], _ANCHORS)

    def _best(self) -> float:
        nodes, deviance = self._profile()
        return float(nodes[deviance.argmin()])

    def _slice(self, node: float) -> Slice:
        return Slice(_model(node), self._correction.surface(_model(node)))

    def provisional(self) -> Slice:
        """Return the best slice so far."""
        return self._slice(self._best())

    def slices(self, of_share: float, of_smoothness: float) -> list[Slice]:
        """Fill the region, given two inflation factors. Return all slices, the best first."""
        self._add_while(lambda: self._into_a_gap(min(of_share, of_smoothness), _WIDEST_GAP))
        # The smoothness's own bounds are interpolated, and so can do with wider gaps.
        self._add_while(lambda: self._into_a_gap(of_smoothness, 2 * _WIDEST_GAP))
        self._add_while(self._towards_the_optimum)
        best = self._best()
        table = self._tables[best]
        table.complete()
        self._correction.include(table.likelihood, table.surface(), 2 * _ANCHORS)
        others = sorted(self._tables.keys() - {best})
        return [self._slice(node) for node in (best, *others)]

    def _outwards(self) -> float | None:
        """Return an end of the search, unless the outermost slice on its side is ruled out."""
        nodes, deviance = self._profile()
        is_relevant = deviance < deviance.min() + _DEPTH
        if is_relevant[0] and nodes[0] - np.log(ROUGHEST) > _CLOSEST:
            return float(np.log(ROUGHEST))
        if is_relevant[-1] and np.log(SMOOTHEST) - nodes[-1] > _CLOSEST:
            return float(np.log(SMOOTHEST))
        return None

    def _add_while(self, next_node: Callable[[], float | None]) -> None:
        for _ in range(_MOST_STEPS):
            node = next_node()
            if node is None:
                return
            self._add(node)

    def _profile(self) -> tuple[Floats, Floats]:
        """Return the log smoothnesses in order, and the lowest deviance at each."""
        nodes = sorted(self._tables)
        return np.array(nodes), np.array([self._correction.lowest(_model(node)) for node in nodes])

    def _towards_the_optimum(self) -> float | None:
        """Return the vertex of the parabola around the lowest node, if it promises a gain."""
        nodes, deviance = self._profile()
        lowest = deviance.argmin()
        middle = np.clip(lowest, 1, len(nodes) - 2)
        three = slice(middle - 1, middle + 2)
        offsets = nodes[three] - nodes[lowest]
        curvature, slope, _ = np.polyfit(offsets, deviance[three] - deviance[lowest], 2)
        if curvature <= 0 or slope**2 / (4 * curvature) < _SETTLED:
            return None
        vertex = np.clip(nodes[lowest] - slope / (2 * curvature), nodes[0], nodes[-1])
        if np.abs(nodes - vertex).min() < _CLOSEST:
            return None
        return float(vertex)

    def _into_a_gap(self, inflation: float, allowed: float) -> float | None:
        """Return a node within the widest gap that reaches into the region, if it is too wide."""
        nodes, deviance = self._profile()
        side = np.sign(nodes - nodes[deviance.argmin()])
        root = side * np.sqrt((deviance - deviance.min()) / inflation)
        within = np.clip(root, -_FILLED_TO, _FILLED_TO)
        gaps = np.abs(np.diff(within)) * (np.diff(nodes) > 2 * _CLOSEST)
        widest = gaps.argmax()
        if gaps[widest] <= allowed:
            return None
        ends = slice(widest, widest + 2)
        inner, outer = sorted(within[ends], key=abs)
        pieces = np.ceil(gaps[widest] / allowed)
        wanted_root = inner + (outer - inner) / pieces
        share = (wanted_root - root[widest]) / (root[widest + 1] - root[widest])
        return float(nodes[widest] + share * (nodes[widest + 1] - nodes[widest]))


def _model(log_smoothness: float) -> Model:
    return matern(float(np.clip(np.exp(log_smoothness), ROUGHEST, SMOOTHEST)))
