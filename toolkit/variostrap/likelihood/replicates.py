"""Fit a batch of a bootstrap's replicates by REML, with any smoothness and cluster effect free."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..core.fit.least_squares import Solution
from ..core.numerics.arrays import Floats
from ..core.numerics.models import Model
from .shapes import CLUSTERING, SMOOTHNESS, ShapedLikelihood
from .slices import Slices
from .surface import TOLERANCE, Surface, spline
from .tabulation import Table

_BEYOND = 1.3  # times as far as a fit's slices, because replicates stray beyond its confidence set
_SMOOTHNESSES = 9  # among which a replicate chooses
_CLUSTERINGS = 6  # that are tabulated, and between which it chooses
_LOOKS = 12  # at the deviance between those


@dataclass(frozen=True)
class RemlFitter:
    """The REML fitter of replicates. It takes the rows that the data need, and no correction.

    Attributes
    ----------
    shaped : ShapedLikelihood
    model : Model
        That of the fit.
    tables : list
        The shape of each smoothness that a replicate may choose, with the log phi of its rows.
    clustering : array (2,)
        The lowest and the highest that a replicate may choose.
    """

    fits_raw_values: ClassVar[bool] = True
    shaped: ShapedLikelihood
    model: Model
    tables: list[tuple[Floats, Floats]]
    clustering: Floats

    @classmethod
    def around(cls, shaped: ShapedLikelihood, slices: Slices, values: Floats) -> "RemlFitter":
        """Return the fitter for the slices of a fit to some values (records,)."""
        family = shaped.family
        best = slices.shape[0]
        ends = np.array([slices.shape.min(axis=0), slices.shape.max(axis=0)])
        span = np.array([family.within_limits(end) for end in best + _BEYOND * (ends - best)])
        tables = [(best, slices.surface.log_phi)]
        if SMOOTHNESS in family.free:
            tables = []
            steps = np.linspace(0, 1, _SMOOTHNESSES)
            for shape in _varied(best, SMOOTHNESS, span[:, SMOOTHNESS], steps):
                table = Table(shaped.at(shape), values, slices.surface.fixed)
                table.add(table.grid)
                table.refine(TOLERANCE)
                tables.append((shape, table.surface().log_phi))
        return cls(shaped, family.model_at(best), tables, span[:, CLUSTERING])

    def __call__(self, values: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit values of shape (batch, points)."""
        each = [self._at_one_smoothness(*table, values, fixed) for table in self.tables]
        if SMOOTHNESS not in self.shaped.family.free:
            return each[0]
        best = np.argmin([solution.loss for solution in each], axis=0)
        smoothness = np.array([self.shaped.at(shape).model.smoothness for shape, _ in self.tables])
        rows = np.arange(len(values))
        shares = [np.full(len(values), solution.cluster_share) for solution in each]
        return Solution(
            theta=np.array([solution.theta for solution in each])[best, rows],
            code=np.array([solution.code for solution in each])[best, rows],
            loss=np.array([solution.loss for solution in each])[best, rows],
            cluster_share=np.array(shares)[best, rows],
            smoothness=smoothness[best],
        )

    def _at_one_smoothness(
        self, shape: Floats, rows: Floats, values: Floats, fixed: Mapping[str, float]
    ) -> Solution:
        table = Table(self.shaped.at(shape), values, fixed)
        table.add(table.grid if len(table.grid) == 1 else rows)
        surface = table.surface()
        if CLUSTERING not in self.shaped.family.free:
            return surface.solve()

        # Another clustering's table differs smoothly from this one, so the grid's rows will do.
        rows = surface.log_phi[np.abs(surface.log_phi - table.grid[:, None]).argmin(axis=1)]
        rows = np.unique(rows)
        to_all_rows = spline(rows)(surface.log_phi)

        nodes = (1 - np.cos(np.linspace(0, np.pi, _CLUSTERINGS))) / 2  # Chebyshev's
        tabulated = _varied(shape, CLUSTERING, self.clustering, nodes)
        differences = [self._difference(table, other, rows) for other in tabulated]
        determinants, squares = map(np.array, zip(*differences, strict=True))

        def at(steps: Floats) -> Surface:
            weights = spline(nodes)(steps)  # (batch, node)
            log_determinant = np.tensordot(weights, determinants, 1)
            log_rss = np.einsum("bn,nbpr->bpr", weights, squares)
            return replace(
                surface,
                log_determinant=surface.log_determinant + to_all_rows @ log_determinant,
                log_rss=surface.log_rss + to_all_rows @ log_rss,
            )

        looks = np.linspace(0, 1, _LOOKS)
        profile = np.array([at(np.full(len(values), look)).roughly_lowest() for look in looks])
        fine = np.linspace(0, 1, 20 * _LOOKS)
        best = fine[(spline(looks, rough=True)(fine) @ profile).argmin(axis=0)]
        shares = self.shaped.family.cluster_share(_varied(shape, CLUSTERING, self.clustering, best))
        return at(best).solve()._replace(cluster_share=shares)

    def _difference(self, table: Table, shape: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Return what a shape adds to the log determinant and to the log RSS, in some rows."""
        likelihood = self.shaped.at(shape)
        determinants = []
        squares = []
        for node in rows:
            other = table.row_of(likelihood, node)
            determinants.append(other.log_determinant - table.rows[node].log_determinant)
            squares.append(other.log_rss - table.rows[node].log_rss)
        return np.array(determinants), np.stack(squares, axis=1)


def _varied(shape: Floats, number: int, span: Floats, steps: Floats) -> Floats:
    """Return copies of a shape, with one number at `steps` from 0 to 1 across a `span`."""
    shapes = np.tile(shape, (len(steps), 1))
    low, high = span
    shapes[:, number] = low + steps * (high - low)
    return shapes
