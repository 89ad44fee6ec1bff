"""Tables of the likelihood at several shapes: the slices through a fit's confidence set.

Most slices lie on straight lines through one shape near the optimum. With the clustering and the
direction the tables change gently, so splines fill in between the few that were computed. With the
smoothness they do not, and all slices of such a line are computed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.numerics.arrays import Array, Floats
from .shapes import SMOOTHNESS
from .surface import Surface, spline

TABLE_PRECISION = 0.01  # in deviance
_MOST_ON_A_LINE = 33  # slices, once it is filled in
_MOST_IN_ALL = 60
_LOOKS = 25  # along a line, to see where it needs its slices


@dataclass(frozen=True)
class Slices:
    """Tables with the same rows and columns.

    Attributes
    ----------
    surface : Surface
        Its batch is the slices, and its log phi are those of the lines' common slice.
    shape : array (slice, 4)
    ends : array (slice, 2)
        What the first and the last row stand for in each slice, as a log phi. Each smoothness has
        its own. They are the ends of the search, unless they lie far outside the confidence set.
    line, position : arrays (slice,)
        The number of each slice's line, and its place there. Those on no line have the number 0.
    """

    surface: Surface
    shape: Floats
    ends: Floats
    line: Array
    position: Floats

    @classmethod
    def single(cls, surface: Surface, shape: Floats) -> "Slices":
        """Return the one slice of a table."""
        surface = replace(surface, log_determinant=surface.log_determinant[None])
        ends = surface.log_phi[[0, -1]]
        return cls(surface, shape[None], ends[None], np.zeros(1, dtype=int), np.zeros(1))

    @classmethod
    def joined(cls, parts: Sequence["Slices"]) -> "Slices":
        """Put some slices one after the other."""
        arrays = zip(*(part._arrays for part in parts), strict=True)  # noqa: SLF001
        return parts[0]._with_arrays(*map(np.concatenate, arrays))  # noqa: SLF001

    @property
    def _arrays(self) -> tuple[Array, ...]:
        tables = (self.surface.log_determinant, self.surface.log_rss)
        return (*tables, self.shape, self.ends, self.line, self.position)

    def _with_arrays(self, log_determinant: Floats, log_rss: Floats, *rest: Array) -> "Slices":
        surface = replace(self.surface, log_determinant=log_determinant, log_rss=log_rss)
        return Slices(surface, *rest)

    def __len__(self) -> int:
        """Return the number of slices."""
        return len(self.line)

    def __getitem__(self, which: Any) -> "Slices":
        """Return the slices that a list or a mask selects."""
        return self._with_arrays(*(array[which] for array in self._arrays))

    @cached_property
    def first(self) -> "Slices":
        """The first slice alone, which remembers its optimum."""
        return self if len(self) == 1 else self[[0]]

    def resampled(self, other: Surface, shape: Floats) -> "Slices":
        """Return the slice of a table that has other rows and columns, with those of these."""
        ends = other.log_phi[[0, -1]]
        rows = stretched(self.surface.log_phi, self.surface.log_phi[[0, -1]], ends)
        columns = np.clip(self.surface.log_ratio, other.log_ratio[0], other.log_ratio[-1])
        tables = np.array([other.log_determinant, other.log_rss[0]])
        tables = spline(other.log_phi)(rows) @ tables @ spline(other.log_ratio)(columns).T
        return self._with_arrays(
            *tables[:, None], shape[None], ends[None], np.zeros(1, int), np.zeros(1)
        )

    def on_line(self, number: int) -> "Slices":
        """Return these slices as those of one line."""
        return replace(self, line=np.full(len(self), number))

    def plus(self, tables: Floats) -> "Slices":
        """Add to both tables, from an array (slice, 2, phi, ratio)."""
        log_determinant, log_rss, *rest = self._arrays
        return self._with_arrays(log_determinant + tables[:, 0], log_rss + tables[:, 1], *rest)

    def log_phi(self, which: Any, row: Floats) -> Floats:
        """Return what a log phi of the `surface` stands for in some slices."""
        return stretched(row, self.surface.log_phi[[0, -1]], self.ends[which])

    def between(self, positions: Floats, *, rough: bool = False) -> "Slices":
        """Interpolate the slices of one line. A `rough` spline shows how much that is in doubt."""
        weights = spline(self.position, rough=rough)(positions)
        *smooth, line, _ = self._arrays
        arrays = [np.tensordot(weights, array, 1) for array in smooth]
        found = self._with_arrays(*arrays, np.full(len(positions), line[0]), positions)
        # Rounding must not take a shape past the line's ends, where it may reach its limits.
        shape = np.clip(found.shape.round(12), self.shape.min(axis=0), self.shape.max(axis=0))
        return replace(found, shape=shape)

    def rounded(self) -> "Slices":
        """Return the slices with their sums of squares as they may be shared."""
        log_rss = rounded_table(self.surface.log_rss, self.surface.degrees_of_freedom)
        return replace(self, surface=replace(self.surface, log_rss=log_rss, span=None))

    @cached_property
    def filled(self) -> "Slices":
        """These slices, with so many on each line that no bound falls into a gap."""
        if len(self) == 1:
            return self
        lines = [self[self.line == number] for number in np.unique(self.line[self.line > 0])]
        parts = [self[self.line == 0]]
        for line in lines:
            if not np.ptp(line.shape[:, SMOOTHNESS]):
                count = min(_MOST_IN_ALL // len(lines), _MOST_ON_A_LINE)
                line = line.between(_positions(line, count))
            parts.append(line)
        return Slices.joined(parts)


def rounded_table(log_rss: Floats, degrees_of_freedom: int) -> Floats:
    """Round the sums of squares, by less than any interval would show.

    Each is a quadratic form in the values. Given the locations, the exact ones are hundreds of
    independent equations, and give away the values of 200 records. About 30 survive this.
    """
    step = TABLE_PRECISION / degrees_of_freedom
    flat = log_rss[0, 0, 0]  # counted from here, the rounding is free of the unit
    return flat + ((log_rss - flat) / step).round() * step


def stretched(log_phi: Floats, ends: Floats, new_ends: Floats) -> Floats:
    """Move log phi linearly, so that two `ends` become the `new_ends` (..., 2)."""
    if ends[0] == ends[1]:  # phi is fixed
        return log_phi
    low, high = np.moveaxis(new_ends - ends, -1, 0)
    return log_phi + low + (high - low) * (log_phi - ends[0]) / (ends[1] - ends[0])


def _positions(line: Slices, count: int) -> Floats:
    """Return places on a line that lie closest where the deviance is low and changes fast.

    One more is the best for a model without a field, which a confidence set may only just reach.
    """
    looks = np.linspace(line.position[0], line.position[-1], _LOOKS)
    looks = np.union1d(looks, line.position)
    lowest = line.between(looks).surface.roughly_lowest()
    standard_errors = np.sqrt(lowest - lowest.min())
    steps = np.abs(np.diff(np.arcsinh(standard_errors / 2))) + np.diff(looks) / np.ptp(looks)
    way = np.append(0, steps.cumsum())
    positions = np.interp(np.linspace(0, way[-1], count - 1), way, looks)

    fine = np.linspace(looks[0], looks[-1], 1000)
    without_field = spline(line.position)(fine) @ line.surface.without_field()
    return np.union1d(positions, fine[without_field.argmin()])
