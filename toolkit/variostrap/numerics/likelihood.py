"""Restricted maximum likelihood for a Gaussian field with an unknown constant mean.

Write the covariance as ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. One decomposition of
R serves every rsv and every set of values. So the likelihood is tabulated, at one decomposition
for each phi, and everything else is read from that table.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

from .arrays import Array, Floats
from .covariance import correlation
from .least_squares import Solution
from .models import Model
from .neighbours import Neighbours
from .profiles import Surface

EXACT_UP_TO = 2000  # points
_LOG_RATIOS = np.arange(-12, 16.1, 0.5)  # of partial sill to nugget; the ends stand for zero
_PLAUSIBLE = 9  # deviance above the best, within which the table must be accurate


class Likelihood:
    """The REML fitter at one set of points: exact, or from nearest neighbours.

    Attributes
    ----------
    points : array
        The points that are used. If every repeated location also repeats its value, the copies
        are left out: they would make the likelihood infinite at a zero nugget.
    """

    on_values: ClassVar[bool] = True

    def __init__(
        self,
        coords: Floats,
        values: Floats,
        model: Model,
        *,
        dense: bool,
        log_phi: Floats | None = None,
    ) -> None:
        places, first = np.unique(coords, axis=0, return_index=True)
        copies = len(np.unique(np.column_stack([coords, values]), axis=0)) == len(places)
        self.points: Array = np.sort(first) if copies else np.arange(len(coords))
        self.has_repeats = len(self.points) > len(places)
        self.model, self._coords = model, coords[self.points]
        self._neighbours = None if dense else Neighbours(self._coords)
        if log_phi is None:
            # From a field that is white noise to one whose variogram is straight across the map.
            near = np.quantile(KDTree(places).query(places, 2)[0][:, 1], 0.01)
            ends = np.log(
                [near, np.hypot(*np.ptp(places, axis=0))] / model.reach(np.array([0.99, 0.03]))
            )
            log_phi = np.linspace(
                ends[0], ends[1], 6 + int(np.ptp(ends) / (0.4 if model.rough else 1.6))
            )
        self._log_phi = log_phi

    def __call__(self, values: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit values of shape (batch, points), at the phi that this fitter was given."""
        return self.surface(values, fixed, refine=False).solve()

    def surface(self, values: Floats, fixed: Mapping[str, float], *, refine: bool) -> Surface:
        """Tabulate the likelihood. With `refine`, add phi until the first row is accurate."""
        fixed, values = self.model.constrain(fixed), values[:, self.points]
        columns = np.column_stack([np.ones(len(self.points)), (values.T - values.mean(axis=1))])
        ratios = _LOG_RATIOS
        if fixed.get("partial_sill") == 0:
            ratios = np.array([-np.inf])
        elif fixed.get("nugget") == 0:
            ratios = ratios[-1:]
        elif {"nugget", "partial_sill"} <= fixed.keys():
            ratios = np.log([fixed["partial_sill"] / fixed["nugget"]])
        table: dict[float, tuple[Floats, Floats]] = {}

        def extended(nodes: Sequence[float] | Floats) -> Surface:
            table.update(
                {node: self._terms(np.exp(node), expit(ratios), columns) for node in nodes}
            )
            known = sorted(table)
            determinant, square = (np.stack([table[t][i] for t in known], axis=-2) for i in (0, 1))
            return Surface(np.array(known), ratios, determinant, square, len(columns) - 1, fixed)

        if "phi" in fixed:
            return extended([np.log(fixed["phi"])])
        surface = extended(self._log_phi)
        if not refine:
            return surface
        doubtful = np.column_stack([surface.log_phi[:-1], surface.log_phi[1:]])
        for _ in range(5):
            lowest = surface.deviance(
                np.linspace(doubtful[:, 0], doubtful[:, 1], 5).T.ravel(), ratios
            )[0]
            lowest = lowest.reshape(len(doubtful), -1).min(axis=1)
            doubtful = doubtful[
                lowest < surface.deviance(surface.log_phi, ratios).min() + _PLAUSIBLE
            ]
            middles = doubtful.mean(axis=1)
            if not len(middles):
                break
            predicted, surface = surface.deviance(middles, ratios)[0], extended(middles)
            actual = surface.deviance(middles, ratios)[0]
            matters = actual < actual.min(axis=1, keepdims=True) + _PLAUSIBLE
            # This is the error before halving the interval, which cuts it some thirtyfold.
            wrong = (np.abs(predicted - actual) * matters).max(axis=1) > (
                0.1 if self.model.rough else 0.4
            )
            halves = np.column_stack([doubtful[:, 0], middles, middles, doubtful[:, 1]])
            if not len(doubtful := halves[wrong].reshape(-1, 2)):
                break
        # Two nodes close around the optimum pin it down.
        close = np.log(surface.solve().theta[0, 2]) + np.array([-0.04, 0.04])
        inside = (surface.log_phi[0] < close) & (close < surface.log_phi[-1])
        return extended(
            close[inside & (np.abs(close[:, None] - surface.log_phi).min(axis=1) > 0.02)]
        )

    def _terms(self, phi: float, rsv: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Return ``log|V| + log(1' inv(V) 1)`` by rsv, and the log sum of squares by (row, rsv)."""
        sums = self._dense if self._neighbours is None else self._sparse
        determinant, with_ones, squares = sums(phi, rsv, columns)
        residual = squares[:, 1:] - with_ones[:, 1:] ** 2 / squares[:, :1]
        return determinant + np.log(squares[:, 0]), np.log(np.maximum(residual, 1e-300)).T

    def _dense(self, phi: float, rsv: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Rotate R to a tridiagonal matrix, after which each rsv costs one pass over the points."""
        n = len(columns)
        matrix = np.zeros((n, n))
        for start in range(0, n, 64):
            distance = cdist(self._coords[start : start + 64], self._coords[start:])
            matrix[start : start + 64, start:] = correlation(distance, self.model, phi)
        packed, diagonal, beside, scales, _ = lapack.dsytrd(
            matrix.T, lower=1, lwork=64 * n, overwrite_a=1
        )
        rotated = np.array(columns, order="F")
        work = 64 * columns.shape[1] + 5000
        rotated[1:] = lapack.dormqr("L", "T", packed[1:, :-1], scales, rotated[1:], work)[0]
        determinant = np.empty(len(rsv))
        with_ones, squares = np.empty((2, len(rsv), columns.shape[1]))
        for i, share in enumerate(rsv):
            pivots, factors, _ = lapack.dpttrf(1 - share + share * diagonal, share * beside)
            band = np.array([np.ones(n), np.append(factors, 0)])
            white = lapack.dtbtrs(band, rotated, uplo="L", diag="U")[0]
            determinant[i], with_ones[i] = np.log(pivots).sum(), (white[:, 0] / pivots) @ white
            squares[i] = (1 / pivots) @ np.square(white, out=white)
        return determinant, with_ones, squares

    def _sparse(self, phi: float, rsv: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Predict each point from its neighbours, whose eigenvectors serve every rsv."""
        assert self._neighbours is not None
        determinant, share = np.zeros(len(rsv)), rsv[:, None]
        with_ones, squares = np.zeros((2, len(rsv), columns.shape[1]))
        for rows, among, towards in self._neighbours.correlations(self.model, phi):
            roots, vectors = np.linalg.eigh(among)
            loading = share * (towards[:, None, :] @ vectors)
            weights = loading / (1 - share + share * roots[:, None, :])
            variance = np.maximum(1 - (weights * loading).sum(axis=2), 1 - rsv)
            known = vectors.transpose(0, 2, 1) @ columns[self._neighbours.index[rows]]
            errors = columns[rows, None, :] - weights @ known
            determinant += np.log(variance).sum(axis=0)
            with_ones += np.einsum("pr,prb->rb", errors[..., 0] / variance, errors)
            squares += np.einsum("pr,prb->rb", 1 / variance, np.square(errors, out=errors))
        return determinant, with_ones, squares
