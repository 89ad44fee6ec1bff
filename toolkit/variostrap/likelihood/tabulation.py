"""Tabulate a likelihood over log phi and the log ratio.

One decomposition gives a whole row: every ratio and every set of values at one phi. Rows are what
costs, so they are added only where a spline between them is in doubt, and where that matters.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy

import numpy as np

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Floats
from .deviance import Entries, Likelihood
from .surface import RELEVANT_DEPTH, Surface, spline

# How far a cubic spline may differ in deviance from the quintic one, which is the more accurate.
_EXACT_DOUBT = 0.02
DOUBT = 0.07  # of a table from blocks, or of a part of one
_MOST_HALVINGS = 6
_CLOSE = 0.1  # in log phi, between a row and an optimum that it confirms
_PIN = 0.04  # in log phi: two rows this close to the optimum give its curvature to three digits

Step = Callable[[], object]


def no_progress() -> None:
    """Stand in for the step of a progress bar, where none is shown."""


class Table:
    """The rows that are known of the likelihood of values (batch, records), or (records,).

    `step` is called for each row. `grid` holds the coarse steps of log phi.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        fixed: Mapping[str, float],
        step: Step = no_progress,
    ) -> None:
        self.likelihood = likelihood
        self.columns = likelihood.columns(values)
        self.step = step
        self._reduced = likelihood.density.reduced(self.columns, likelihood.terms)
        self.fixed = likelihood.model.constrain(fixed)
        self._ratios = likelihood.log_ratios(self.fixed)
        self.rows: dict[float, Entries] = {}
        self.grid = likelihood.log_phis()
        if "phi" in self.fixed:
            self.grid = np.log([self.fixed["phi"]])

    def of_another(self, likelihood: Likelihood) -> "Table":
        """Return an empty table of the same values, for the likelihood of another shape."""
        other = copy(self)
        other.likelihood = likelihood
        other.rows = {}
        other.grid = likelihood.log_phis()
        return other

    def add(self, nodes: Iterable[float]) -> None:
        """Compute the rows at these log phi."""
        for node in nodes:
            if node not in self.rows:
                self.rows[node] = self.row_of(self.likelihood, node)

    def row_of(self, likelihood: Likelihood, log_phi: float) -> Entries:
        """Compute a row of the same values, for the table's own likelihood or another shape's."""
        self.step()
        return likelihood.entries(self._reduced, log_phi, self._ratios)

    def surface(self) -> Surface:
        """Return the surface through the known rows."""
        nodes = sorted(self.rows)
        return Surface(
            log_phi=np.array(nodes),
            log_ratio=self._ratios,
            log_determinant=np.stack([self.rows[node].log_determinant for node in nodes]),
            log_rss=np.stack([self.rows[node].log_rss for node in nodes], axis=1),
            degrees_of_freedom=self.likelihood.degrees_of_freedom,
            fixed=self.fixed,
            span=(self.grid[0], self.grid[-1]),
        )

    def walk(self, start: float | None, depth: float, reference: float = np.inf) -> None:
        """Add rows of the grid outward from the log phi `start`, until they enclose the lowest.

        They also enclose all that lies within `depth` of the lowest, or of a lower `reference`.
        Without a `start`, the walk begins in the middle.
        """
        last = len(self.grid) - 1
        nearest = last // 2
        if start is not None:
            nearest = int(np.abs(self.grid - start).argmin())
        low = max(nearest - 1, 0)
        high = min(nearest + 1, last)
        while True:
            self.add(self.grid[low : high + 1])
            surface = self.surface()
            by_row = surface.deviance(surface.log_phi, fine_ratios(surface))[0].min(axis=1)
            lowest = by_row.min()
            limit = max(min(lowest, reference) + depth, lowest)
            if low > 0 and by_row[0] <= limit:
                low -= 1
            elif high < last and by_row[-1] <= limit:
                high += 1
            else:
                return

    def close_in(self, start: float) -> Point:
        """Return the optimum next to the log phi `start`, from as few rows as find it."""
        self.walk(start, 0)
        for _ in range(_MOST_HALVINGS):
            surface = self.surface()
            if np.abs(surface.log_phi - surface.optimum.log_phi).min() < _CLOSE:
                break
            self.add([surface.optimum.log_phi])
        return self.surface().optimum

    def refine(self, doubt: float, reference: float = np.inf) -> None:
        """Halve the `doubtful_gaps` between rows, until there are none."""
        for _ in range(_MOST_HALVINGS):
            middles = doubtful_gaps(self.surface(), doubt, reference)
            if not len(middles):
                return
            self.add(middles)

    def complete(self) -> None:
        """Add the rows that a fit's intervals need."""
        self.add(self.grid)
        if self.likelihood.is_exact:
            self.refine(_EXACT_DOUBT)
            self.pin()
        else:
            self.refine(DOUBT)

    def pin(self) -> None:
        """Add two rows close around the optimum."""
        surface = self.surface()
        for node in surface.optimum.log_phi + np.array([-_PIN, _PIN]):
            is_new = np.abs(surface.log_phi - node).min() > _PIN / 2
            if is_new and self.grid[0] < node < self.grid[-1]:
                self.add([node])


def fine_ratios(surface: Surface) -> Floats:
    """Return log ratios in steps that are small enough to find a row's lowest deviance."""
    if len(surface.log_ratio) == 1:
        return surface.log_ratio
    return np.linspace(surface.log_ratio[0], surface.log_ratio[-1], 360)


def doubtful_gaps(surface: Surface, doubt: float, reference: float = np.inf) -> Floats:
    """Return the middles of the relevant gaps in which two splines differ by more than `doubt`.

    The doubt may grow with the deviance's difference from the lowest, or from a lower `reference`.
    """
    nodes = surface.log_phi
    middles = (nodes[:-1] + nodes[1:]) / 2
    if len(nodes) == 1:
        return middles
    ratios = fine_ratios(surface)
    within_gaps = np.linspace(nodes[:-1], nodes[1:], 5, axis=1).ravel()
    lowest = surface.deviance(within_gaps, ratios).reshape(len(middles), -1).min(axis=1)

    looks = middles
    if len(nodes) == 4:  # midway between four even rows, both splines agree whatever their error
        looks = middles + np.diff(nodes) / 4
    deviance = surface.deviance(looks, ratios)[0]
    simpler = spline(nodes, rough=True)
    other = surface.interpolated(simpler(looks), ratios).deviance[0]
    matters = deviance < deviance.min(axis=1, keepdims=True) + RELEVANT_DEPTH
    difference = (np.abs(other - deviance) * matters).max(axis=1)

    above_the_lowest = lowest - min(lowest.min(), reference)
    doubtful = difference > doubt * np.maximum(above_the_lowest / 4, 1)
    doubtful &= lowest < lowest.min() + RELEVANT_DEPTH
    return middles[doubtful]
