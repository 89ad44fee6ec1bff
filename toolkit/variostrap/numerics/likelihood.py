"""Restricted maximum likelihood for a Gaussian field whose mean is linear in covariates.

One decomposition for each phi serves every rsv and every set of values. So the likelihood is
tabulated, and everything else is read from that table. With many sites the table comes from small
blocks, and is then corrected by a few exact values where the intervals end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import count
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from .arrays import Array, Floats
from .blocks import Sites, partition, spread_out
from .correlogram import Pairs, pairs_of
from .densities import Density
from .distances import diagonal
from .least_squares import Solution
from .models import Model
from .profiles import PLAUSIBLE, TOLERANCE, Surface

EXACT_UP_TO = 600  # sites
_CHECKED_UP_TO = 3200  # sites; beyond, the checks come from wide blocks, or from knots
# The sites in each block, and its neighbours.
_BLOCKS, _WIDE_BLOCKS, _KNOTTED_BLOCKS = (48, 80), (192, 384), (128, 192)
_KNOTS = 400
_LOG_RATIOS = np.arange(-12, 16.1, 0.5)  # of partial sill to nugget; the ends stand for zero
# At a long range, even that much nugget can rival the semi-variance of the closest pairs. The
# correlation matrix of a smooth model is too nearly singular to do with less.
_FURTHER_LOG_RATIOS = np.arange(17.0, 25)


class Likelihood:
    """The REML fitter at one set of points: exact if `dense` (by default, if few), or from blocks.

    Attributes
    ----------
    points : array
        The points that are used. If every repeated location also repeats its value, the copies
        are left out: they would make the likelihood infinite at a zero nugget. Covariates are
        then averaged by location.
    basis, triangle : arrays
        The QR decomposition of the design at those points, by default a constant.
    """

    on_values: ClassVar[bool] = True

    def __init__(
        self,
        coords: Floats,
        values: Floats,
        design: Floats | None,
        model: Model,
        *,
        dense: bool | None = None,
        log_phi: Floats | None = None,
    ) -> None:
        sites = Sites(coords)
        copies = (values == values[sites.first][sites.index]).all()
        self.points: Array = np.sort(sites.first) if copies else np.arange(len(coords))
        design = np.ones((len(coords), 1)) if design is None else design
        if len(self.points) < len(coords):
            one = design[sites.first][sites.index]  # so that what is constant stays so exactly
            design, sites = one + sites.spread(sites.sums(design - one)), Sites(coords[self.points])
        self.basis, self.triangle = np.linalg.qr(design[self.points])
        self.model, self.has_repeats = model, len(self.points) > len(sites)
        exact = len(sites) <= EXACT_UP_TO if dense is None else dense
        sizes = (len(sites), 0) if exact else _BLOCKS
        self.density = Density(sites, partition(sites.coords, *sizes), model)
        if log_phi is None:
            # From a field that is white noise to one whose variogram is straight across the map.
            near = np.quantile(KDTree(sites.coords).query(sites.coords, 2)[0][:, 1], 0.01)
            lengths = [near, diagonal(coords)]
            low, high = np.log(lengths / model.reach(np.array([0.99, 0.03])))
            log_phi = np.linspace(low, high, 6 + int((high - low) / (0.4 if model.rough else 1.6)))
        self._log_phi, self._checks = log_phi, dict[tuple[float, float], Floats]()
        self._accurate: tuple[Density, Array] | None = None

    @cached_property
    def pairs(self) -> Pairs:
        """The distances between the records."""
        return pairs_of(self.density.sites)

    def columns(self, values: Floats) -> Floats:
        """Return the basis beside the least-squares residuals of values (batch, points)."""
        used = values[:, self.points].T
        return np.column_stack([self.basis, used - self.basis @ (self.basis.T @ used)])

    def __call__(self, values: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit values of shape (batch, points), at the phi that this fitter was given."""
        return self._tabulate(self.columns(values), fixed, lambda: None)([]).solve()

    def surface(
        self,
        values: Floats,
        fixed: Mapping[str, float],
        report: Callable[[int, int], object] = lambda *_: None,
    ) -> Surface:
        """Tabulate the likelihood of one set of values, accurately where it matters."""
        columns, steps, total = self.columns(values[None, :]), count(1), len(self._log_phi) + 16

        def step() -> None:  # how many it takes to refine and to check is not known beforehand
            report(min(next(steps), total - 1), total)

        extended = self._tabulate(columns, fixed, step)
        surface = extended([])
        if len(surface.log_phi) > 1:
            surface = self._refined(surface, extended)
        if len(self.density.blocks) > 1 and self.model.structured:
            surface = self._corrected(surface, columns, step)
        return surface

    def _tabulate(
        self, columns: Floats, fixed: Mapping[str, float], step: Callable[[], None]
    ) -> Callable[[Sequence[float] | Floats], Surface]:
        """Return a function that adds values of log phi to the table, and returns its surface."""
        fixed = self.model.constrain(fixed)
        ratios, freedom = self._ratios(fixed), len(columns) - self.basis.shape[1]
        first = [np.log(fixed["phi"])] if "phi" in fixed else self._log_phi
        table: dict[float, tuple[Floats, Floats]] = {}

        def extended(nodes: Sequence[float] | Floats) -> Surface:
            for node in {*first, *nodes} - table.keys():
                table[node] = self.entries(self.density, columns, node, ratios)
                step()
            known = sorted(table)
            determinant, square = (np.stack([table[t][i] for t in known], axis=-2) for i in (0, 1))
            return Surface(np.array(known), ratios, determinant, square, freedom, fixed)

        return extended

    def _ratios(self, fixed: Mapping[str, float]) -> Floats:
        if fixed.get("partial_sill") == 0:
            return np.array([-np.inf])
        ratios = _LOG_RATIOS
        if self.model.smoothness <= 1 and not self.has_repeats:  # repeats rule out a zero nugget
            ratios = np.append(ratios, _FURTHER_LOG_RATIOS)
        if fixed.get("nugget") == 0:
            return ratios[-1:]
        if {"nugget", "partial_sill"} <= fixed.keys():
            return np.log([fixed["partial_sill"] / fixed["nugget"]])
        if len(self.density.blocks) > 1:  # here the passes for each ratio would take half the time
            return ratios[(np.abs(ratios) < 3) | (ratios % 1 == 0)]
        return ratios

    def entries(
        self, density: Density, columns: Floats, t: float, ratios: Floats
    ) -> tuple[Floats, Floats]:
        """Return one row of the table, for this `density` or a variant of it."""
        terms = self.basis.shape[1]
        return self._restricted(*density.products(np.exp(t), expit(ratios), columns, terms))

    def deviance(
        self, density: Density, columns: Floats, fixed: Mapping[str, float], t: float, v: float
    ) -> float:
        """Return the deviance at one point, which costs a quarter of a row of the table."""
        logs, gram = density.gram(np.exp(t), expit(v), columns, np.empty(0, np.intp))
        total, square = self._restricted(logs, gram[None, :-1], gram.diagonal()[None])
        at, freedom = np.array([[t], [v]]), len(columns) - self.basis.shape[1]
        found = (
            Surface(at[0], at[1], total[None], square[None], freedom, fixed).deviance(*at).item()
        )
        return found if np.isfinite(found) else 1e12

    def gram(self, t: float, v: float, columns: Floats) -> Floats:
        """Return ``C' inv(V) C``, from the table's own blocks."""
        return self.density.gram(np.exp(t), expit(v), columns, np.empty(0, np.intp))[1]

    def descend(
        self,
        deviance: Callable[..., float],
        starts: Sequence[Sequence[float]],
        fixed: Mapping[str, float],
        limits: Sequence[tuple[float, float]] = (),
    ) -> tuple[Floats, float]:
        """Minimize ``deviance(t, v, *more)`` from the best of `starts`, within the table's span.

        This gives an estimate without intervals. `limits` bounds the further arguments.
        """
        from scipy.optimize import minimize

        deviance = cache(deviance)  # the start is asked for three times
        box = np.array([self._log_phi[[0, -1]], self._ratios(fixed)[[0, -1]], *limits])
        start = min(np.clip(starts, *box.T), key=lambda point: deviance(*point))
        zero, scale = deviance(*start), 4 * np.sqrt(len(self.points))  # steps start out near 1
        found = minimize(
            lambda point: (deviance(*point) - zero) / scale,
            start,
            method="L-BFGS-B",
            bounds=box,
            options={"eps": 1e-5, "ftol": (2e-4 if limits else 0.02) / scale, "maxiter": 60},
        )
        return found.x, zero + found.fun * scale

    def starts(self, values: Floats, fixed: Mapping[str, float]) -> list[list[float]]:
        """Return points to `descend` from. Between coarse nodes a spline can mislead."""
        table = self._tabulate(self.columns(values[None]), fixed, lambda: None)([])
        deviance = table.deviance(table.log_phi, table.log_ratio)[0]
        best = deviance.min(axis=1).argsort()[:2]
        nodes = [[table.log_phi[k], table.log_ratio[deviance[k].argmin()]] for k in best]
        return [*nodes, np.mean(nodes, axis=0).tolist(), np.concatenate(table.optimum).tolist()]

    def _restricted(
        self, logs: Floats | float, cross: Floats, squares: Floats
    ) -> tuple[Floats, Floats]:
        """Return ``log|V| + log|X' inv(V) X|`` by rsv, and the log sum of squares by (row, rsv)."""
        terms = self.basis.shape[1]
        own, with_values = cross[..., :terms], cross[..., terms:]
        explained = (with_values * np.linalg.solve(own, with_values)).sum(axis=1)
        logs = logs + np.linalg.slogdet(own)[1] + 2 * np.linalg.slogdet(self.triangle)[1]
        return logs, np.log(np.maximum(squares[:, terms:] - explained, 1e-300)).T

    def _refined(self, surface: Surface, extended: Callable[[Floats], Surface]) -> Surface:
        """Halve the plausible intervals of log phi until the splines predict their middles."""
        ratios = surface.log_ratio
        doubtful = np.column_stack([surface.log_phi[:-1], surface.log_phi[1:]])
        for _ in range(5):
            lowest = surface.deviance(
                np.linspace(doubtful[:, 0], doubtful[:, 1], 5).T.ravel(), ratios
            )[0]
            lowest = lowest.reshape(len(doubtful), -1).min(axis=1)
            doubtful = doubtful[
                lowest < surface.deviance(surface.log_phi, ratios).min() + PLAUSIBLE
            ]
            middles = doubtful.mean(axis=1)
            if not len(middles):
                break
            predicted, surface = surface.deviance(middles, ratios)[0], extended(middles)
            actual = surface.deviance(middles, ratios)[0]
            matters = actual < actual.min(axis=1, keepdims=True) + PLAUSIBLE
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

    def _corrected(self, rough: Surface, columns: Floats, step: Callable[[], None]) -> Surface:
        """Add to the table a smooth guess at its error, which is exact where it was checked."""
        from scipy.interpolate import RBFInterpolator

        t, v, surface, small = rough.log_phi, rough.log_ratio, rough, True
        mesh = np.stack(np.meshgrid(t, v, indexing="ij"), axis=-1).reshape(-1, 2)
        # Blocks lose nothing where there is no correlation.
        edge = [(a, _LOG_RATIOS[0] - 1) for a in t[::3]]
        edge += [(self._log_phi[0] - 1, b) for b in _LOG_RATIOS[::8]]
        errors, checked = [np.zeros(2)] * len(edge), self._checks
        for first in (True, *[False] * 5):
            points, surprises = surface.extremes(self.model), []
            apart = np.clip((0.2 if small else 0.05) * np.ptp(points, axis=0), 1e-6, 0.2)
            for point in _triangle(points) if first else points:
                if not any((np.abs(point - other) < apart).all() for other in checked):
                    logs, gram = self._gram(point[0], point[1], columns)
                    sums = self._restricted(logs, gram[None, :-1], gram.diagonal()[None])
                    exact = np.array([x.item() for x in sums])
                    surprises.append((exact - surface.entries(*point)) @ [1, rough.freedom])
                    errors.append(exact - rough.entries(*point))
                    checked[tuple(point)] = gram
                    step()
            smooth = RBFInterpolator([*edge, *checked], errors, kernel="multiquadric", epsilon=0.5)
            logs, squares = smooth(mesh).T.reshape(2, len(t), len(v))
            logs, squares = rough.log_determinant + logs, rough.log_square + squares
            surface = replace(rough, log_determinant=logs, log_square=squares)
            # A small error in a small region is nearly a plane, which three points pin down.
            small = bool(abs(errors[len(edge)] @ [1, rough.freedom]) < max(2, rough.freedom / 1000))
            if first and small and np.ptp(points, axis=0).max() < 2.5 and np.ptp(surprises) < 0.3:
                break
            if not first and np.abs(surprises).max(initial=0) < TOLERANCE:
                break
        return surface

    def regression(self, values: Floats, t: float, v: float) -> tuple[Floats, Floats]:
        """Return the coefficients of the values behind `surface`, and their covariance per sill."""
        close = (g for at, g in self._checks.items() if np.hypot(at[0] - t, at[1] - v) < 0.03)
        if (gram := next(close, None)) is None:
            gram = self._gram(t, v, self.columns(values[None, :]))[1]
        back, covariance = np.linalg.inv(self.triangle), np.linalg.inv(gram[:-1, :-1])
        on_basis = self.basis.T @ values[self.points] + covariance @ gram[:-1, -1]
        return back @ on_basis, back @ covariance @ back.T

    def _gram(self, t: float, v: float, columns: Floats) -> tuple[float, Floats]:
        """Return ``log|V|`` and ``C' inv(V) C`` as accurately as a few points can afford."""
        if self._accurate is None:  # the first point is the optimum; all must be treated alike
            sites, knots, sizes = self.density.sites, 0, _WIDE_BLOCKS
            if len(self.density.blocks) == 1 or len(sites) <= _CHECKED_UP_TO:
                sizes = (len(sites), 0)
            elif np.exp(t) * self.model.reach(0.95) > diagonal(sites.coords) / 25:
                knots, sizes = _KNOTS, _KNOTTED_BLOCKS
            density = Density(sites, partition(sites.coords, *sizes), self.model)
            self._accurate = density, spread_out(sites.coords, knots)
        density, chosen = self._accurate
        return density.gram(np.exp(t), expit(v), columns, chosen)


def _triangle(points: Floats) -> Floats:
    """Return the first point, and the two others that span the largest triangle with it."""
    t, v = (points - points[0]).T
    area = np.abs(np.outer(t, v) - np.outer(v, t)) + 1e-6 * np.hypot(t - t[:, None], v - v[:, None])
    return points[[0, *np.unravel_index(area.argmax(), area.shape)]]
