"""The restricted likelihood of a Gaussian field whose mean is linear in covariates.

With n records, a design X of p columns, and the covariance ``sill * V``, the deviance is

    (n - p) log(2 pi sill) + log|V| + log|X' inv(V) X| + S / sill,

where S is the generalized sum of squares of the residuals. V depends on ``t = log(phi)`` and on
``v = log(partial sill / nugget)``. So two numbers at each (t, v) say all: the sum of the two log
determinants, and log S.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from ..arrays import Array, Floats
from ..distances import diagonal
from ..models import Model
from .area import Pairs, pairs_of
from .blocks import Layout, Sites, spread_out
from .densities import Density, Products
from .surface import Surface

EXACT_UP_TO = 600  # sites
_CHECKED_EXACTLY_UP_TO = 1500  # sites; beyond, the checks come from knots and wider blocks
# The sites in each block, and its neighbours.
_BLOCKS = (64, 48)
_WIDE_BLOCKS = (96, 128)
_MOST_KNOTS = 400
_SHORT = 1 / 30  # of the map's diagonal, which is about how far that many knots lie apart

LOG_RATIOS = np.arange(-12, 16.1, 0.5)  # of partial sill to nugget; the ends stand for zero
# With blocks, the passes for all those ratios would take half the time.
_FEWER_LOG_RATIOS = np.r_[-12:-6:2, -6:-3, -3:3:0.5, 3:17]
# At a long range, even that much nugget can rival the semi-variance of the closest pairs. The
# correlation matrix of a smooth model is too nearly singular to do with less.
_FURTHER_LOG_RATIOS = np.arange(17.0, 25)


class Lengths(NamedTuple):
    """The distance between the closest 1% of neighbours, to a fourth neighbour, and across."""

    closest: float
    neighbours: float
    across: float


class _Geometry:
    """What the likelihoods of all models at the same sites share, each made when first needed."""

    def __init__(self, sites: Sites, blocks: tuple[int, int]) -> None:
        self.sites = sites
        self.layout = Layout(sites, *blocks)

    @cached_property
    def pairs(self) -> Pairs:
        return pairs_of(self.sites)

    @cached_property
    def lengths(self) -> Lengths:
        coords = self.sites.coords
        nearest = KDTree(coords).query(coords, min(5, len(coords)))[0]
        return Lengths(
            np.quantile(nearest[:, 1], 0.01), np.median(nearest[:, -1]), diagonal(coords)
        )

    @cached_property
    def accurate(self) -> Layout:
        """The layout of the checks."""
        if self.layout.is_exact:
            return self.layout
        if len(self.sites) <= _CHECKED_EXACTLY_UP_TO:
            return Layout(self.sites, len(self.sites), 0)
        return Layout(self.sites, *_WIDE_BLOCKS)

    @cached_property
    def knots(self) -> Array:
        """Sites all over the map. With fewer, the checks lose accuracy, and with more, time."""
        count = min(round(1.8 * np.sqrt(len(self.sites))), _MOST_KNOTS)
        return spread_out(self.sites.coords, count)


class Likelihood:
    """A model's likelihood at some points: exact if `dense` (by default, if few), or from blocks.

    Attributes
    ----------
    points : array
        The points that are used. If every repeated location also repeats its value, the copies
        are left out: they would make the likelihood infinite at a zero nugget. Covariates are
        then averaged by location.
    basis, triangle : arrays
        The QR decomposition of the design at those points, by default a constant.
    """

    def __init__(
        self,
        coords: Floats,
        values: Floats,
        design: Floats | None,
        model: Model,
        *,
        dense: bool | None = None,
    ) -> None:
        sites = Sites(coords)
        if design is None:
            design = np.ones((len(coords), 1))
        self.points: Array = np.arange(len(coords))
        if len(sites) < len(coords) and (values == values[sites.first][sites.index]).all():
            self.points = np.sort(sites.first)
            one = design[sites.first][sites.index]  # so that what is constant stays so exactly
            design = one + sites.spread(sites.sums(design - one))
            sites = Sites(coords[self.points])
        self.basis, self.triangle = np.linalg.qr(design[self.points])
        self._has_intercept = np.allclose(self.basis @ self.basis.sum(axis=0), 1)
        self.has_repeats = len(self.points) > len(sites)
        self.freedom = len(self.points) - self.basis.shape[1]
        if dense is None:
            dense = len(sites) <= EXACT_UP_TO
        blocks = _BLOCKS
        if dense:
            blocks = len(sites), 0
        elif model.rough:  # its near neighbours hardly screen off the farther ones
            blocks = _WIDE_BLOCKS
        self._geometry = _Geometry(sites, blocks)
        self.density = Density(self._geometry.layout, model)

    def with_model(self, model: Model) -> "Likelihood":
        """Return the likelihood of another model at the same points."""
        other = copy(self)
        other.density = replace(self.density, model=model)
        return other

    @property
    def model(self) -> Model:
        """The model."""
        return self.density.model

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood needs no blocks."""
        return self.density.layout.is_exact

    @property
    def drops_constant(self) -> bool:
        """Whether the blocks leave out the part of the covariance that all pairs share.

        With an intercept, that changes nothing in the exact likelihood. Blocks would each spend
        some of their data on it. For a model smoother than the exponential, the rest need not be a
        covariance.
        """
        return self._has_intercept and not self.is_exact and self.model.smoothness <= 0.5

    @property
    def pairs(self) -> Pairs:
        """The distances between the records."""
        return self._geometry.pairs

    @property
    def lengths(self) -> Lengths:
        """The scales of the map."""
        return self._geometry.lengths

    def log_phis(self) -> Floats:
        """Return even steps of t, from white noise to a variogram that is straight on the map."""
        low = np.log(self.lengths.closest / self.model.reach(0.99))
        high = np.log(self.lengths.across / self.model.reach(0.03))
        step = 0.4 if self.model.rough else 1.6
        return np.linspace(low, high, 6 + int((high - low) / step))

    def log_ratios(self, fixed: Mapping[str, float]) -> Floats:
        """Return the values of v that the fixed parameters allow."""
        if fixed.get("partial_sill") == 0:
            return np.array([-np.inf])
        ratios = LOG_RATIOS if self.is_exact else _FEWER_LOG_RATIOS
        if self.model.smoothness <= 1 and not self.has_repeats:  # repeats rule out a zero nugget
            ratios = np.append(ratios, _FURTHER_LOG_RATIOS)
        if fixed.get("nugget") == 0:
            return ratios[-1:]
        if {"nugget", "partial_sill"} <= fixed.keys():
            return np.log([fixed["partial_sill"] / fixed["nugget"]])
        return ratios

    def columns(self, values: Floats) -> Floats:
        """Return the basis beside the least-squares residuals of values (batch, points)."""
        used = values[:, self.points].T
        return np.column_stack([self.basis, used - self.basis @ (self.basis.T @ used)])

    def entries(
        self, density: Density, columns: Floats, t: float, ratios: Floats
    ) -> tuple[Floats, Floats]:
        """Return the log determinants (v,) and log S (batch, v) at one t.

        `density` is this likelihood's own, or a variant of it.
        """
        terms = self.basis.shape[1]
        density = replace(density, drops_constant=self.drops_constant)
        return self._restricted(density.products(np.exp(t), expit(ratios), columns, terms))

    def _entry(self, density: Density, columns: Floats, t: float, v: float) -> Floats:
        """Return the same two numbers at one point."""
        density = replace(density, drops_constant=self.drops_constant)
        return self._from_gram(*density.gram(np.exp(t), expit(v), columns))

    def _from_gram(self, log_determinant: float, gram: Floats) -> Floats:
        products = Products(np.array([log_determinant]), gram[None, :-1], gram.diagonal()[None])
        return np.array([one.item() for one in self._restricted(products)])

    def _restricted(self, products: Products) -> tuple[Floats, Floats]:
        terms = self.basis.shape[1]
        own = products.cross[..., :terms]
        with_values = products.cross[..., terms:]
        explained = (with_values * np.linalg.solve(own, with_values)).sum(axis=1)
        of_design = np.linalg.slogdet(own)[1] + 2 * np.linalg.slogdet(self.triangle)[1]
        square = np.maximum(products.squares[:, terms:] - explained, 1e-300)
        return products.log_determinant + of_design, np.log(square).T

    def deviance(
        self, density: Density, columns: Floats, fixed: Mapping[str, float], t: float, v: float
    ) -> float:
        """Return the deviance at one point, which costs a third of all `entries` at one t."""
        return self._deviance(self._entry(density, columns, t, v), fixed, t, v)

    def accurate_deviance(self, values: Floats, t: float, v: float) -> float:
        """Return the deviance of values (points,) without the error of the blocks."""
        columns = self.columns(values[None])
        entry = self._from_gram(*self._accurate_gram(t, v, columns, with_knots=self.needs_knots(t)))
        return self._deviance(entry, {}, t, v)

    def _deviance(self, entry: Floats, fixed: Mapping[str, float], t: float, v: float) -> float:
        log_phi = np.array([t])
        log_ratio = np.array([v])
        determinant, square = entry.reshape(2, 1, 1)
        surface = Surface(log_phi, log_ratio, determinant, square[None], self.freedom, fixed)
        found = surface.deviance(log_phi, log_ratio).item()
        return found if np.isfinite(found) else 1e12

    def gram(self, t: float, v: float, columns: Floats) -> Floats:
        """Return ``C' inv(V) C``, from this likelihood's own blocks."""
        return self.density.gram(np.exp(t), expit(v), columns)[1]

    def needs_knots(self, t: float) -> bool:
        """Return whether a correlation reaches so far that wide blocks alone would miss some."""
        return bool(self.model.fading_distance(np.exp(t)) > _SHORT * self.lengths.across)

    def _accurate_gram(
        self, t: float, v: float, columns: Floats, *, with_knots: bool
    ) -> tuple[float, Floats]:
        """Return ``log|V|`` and ``C' inv(V) C`` as accurately as a few points can afford."""
        layout = self._geometry.accurate
        knots = None
        if with_knots and not layout.is_exact:
            knots = self._geometry.knots
        return Density(layout, self.model).gram(np.exp(t), expit(v), columns, knots)

    def error_of_blocks(self, t: float, v: float, columns: Floats, *, with_knots: bool) -> Floats:
        """Return what must be added to the two `entries` at one point to make them accurate."""
        accurate = self._from_gram(*self._accurate_gram(t, v, columns, with_knots=with_knots))
        return accurate - self._entry(self.density, columns, t, v)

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
        box = np.array([self.log_phis()[[0, -1]], self.log_ratios(fixed)[[0, -1]], *limits])
        start = min(np.clip(starts, *box.T), key=lambda point: deviance(*point))
        zero = deviance(*start)
        scale = 4 * np.sqrt(len(self.points))  # so that steps start out near 1
        found = minimize(
            lambda point: (deviance(*point) - zero) / scale,
            start,
            method="L-BFGS-B",
            bounds=box,
            options={"eps": 1e-5, "ftol": (2e-4 if limits else 0.02) / scale, "maxiter": 60},
        )
        return found.x, zero + found.fun * scale

    def regression(self, values: Floats, t: float, v: float) -> tuple[Floats, Floats]:
        """Return the coefficients of values (points,), and their covariance per unit of sill."""
        columns = self.columns(values[None])
        gram = self._accurate_gram(t, v, columns, with_knots=self.needs_knots(t))[1]
        back = np.linalg.inv(self.triangle)
        covariance = np.linalg.inv(gram[:-1, :-1])
        on_basis = self.basis.T @ values[self.points] + covariance @ gram[:-1, -1]
        return back @ on_basis, back @ covariance @ back.T
