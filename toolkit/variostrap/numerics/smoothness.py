"""The Matérn model's likelihood over its smoothness, with a table of its own at each.

The lowest deviance of each table gives the profile over log smoothness. Tables are added to fill
the confidence region, whose slices they become, and to pin down its optimum. Gaps are
measured in the signed root of the profile's rise, which counts standard errors from the optimum.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats
from .models import Model, matern
from .profiles import Surface
from .regions import Slice

ROUGHEST, SMOOTHEST = 0.15, 5.0
_MOST_STEPS = 12  # of each search
_SETTLED = 0.002  # the deviance that a step may still promise: a twentieth of a standard error
_CLOSEST = 0.005  # two log smoothnesses that are told apart
# With slices this many standard errors apart, the extremes between them add about 2% to the width
# of an interval, and up to 10% if the quantity hangs closely on the smoothness.
_WIDEST_GAP = 0.75
_FILLED_TO = 2.0  # standard errors, which takes in the 95% region


class Family:
    """Tables of the likelihood, made by `tabulate`, at as many smoothnesses as it takes."""

    def __init__(self, tabulate: Callable[[Model], Surface]) -> None:
        self._tabulate = tabulate
        self._slices: dict[float, Slice] = {}  # by log smoothness
        for node in np.linspace(np.log(ROUGHEST), np.log(SMOOTHEST), 5):
            self._add(node)
        self._add_while(lambda: self._into_a_gap(1))
        self._add_while(self._towards_the_optimum)
        self.best = min(self._slices.values(), key=lambda one: one.surface.lowest)

    def _add(self, node: float) -> None:
        model = matern(float(np.clip(np.exp(node), ROUGHEST, SMOOTHEST)))
        self._slices[node] = Slice(model, self._tabulate(model))

    def _add_while(self, next_node: Callable[[], float | None]) -> None:
        for _ in range(_MOST_STEPS):
            node = next_node()
            if node is None:
                return
            self._add(node)

    def _profile(self) -> tuple[Floats, Floats]:
        """Return the log smoothnesses in order, and the lowest deviance at each."""
        nodes = sorted(self._slices)
        return np.array(nodes), np.array([self._slices[node].surface.lowest for node in nodes])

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

    def _into_a_gap(self, widening: float) -> float | None:
        """Return a node within the widest gap that reaches into the region, if it is too wide."""
        nodes, deviance = self._profile()
        side = np.sign(nodes - nodes[deviance.argmin()])
        root = side * np.sqrt((deviance - deviance.min()) / widening)
        within = np.clip(root, -_FILLED_TO, _FILLED_TO)
        gaps = np.abs(np.diff(within)) * (np.diff(nodes) > 2 * _CLOSEST)
        widest = gaps.argmax()
        if gaps[widest] <= _WIDEST_GAP:
            return None
        ends = slice(widest, widest + 2)
        share = (within[ends].mean() - root[widest]) / np.diff(root[ends])[0]
        return float(nodes[widest] + share * np.diff(nodes[ends])[0])

    def others(self, widening: float) -> list[Slice]:
        """Return all slices but the best, having filled the region of a deviance so widened."""
        self._add_while(lambda: self._into_a_gap(widening))
        ordered = [self._slices[node] for node in sorted(self._slices)]
        return [one for one in ordered if one is not self.best]
