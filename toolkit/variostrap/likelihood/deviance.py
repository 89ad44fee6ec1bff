"""The restricted likelihood of a Gaussian field whose mean is linear in covariates.

With n records, a design X of p columns, and the covariance ``sill * V``, the deviance is::

    (n - p) log(2 pi sill) + log|V| + log|X' inv(V) X| + S / sill

S is the generalized sum of squares of the residuals. The constant is that of R's nlme. So two
numbers at each `Point` say all: the sum of the two log determinants, and log S.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..core.intervals.profile_deviance import Point, allowed_log_ratios
from ..core.numerics.arrays import TINY, Floats
from ..core.numerics.copies import distinct, lone_twins
from ..core.numerics.linear_models import without_fit
from ..core.numerics.models import Model
from ..core.numerics.sites import Sites
from .block_vecchia import EXACT_UP_TO, BlockVecchia
from .densities import Density, Gram, Reduced
from .rotations import Products
from .surface import deviance_of

# The ends stand for no partial sill and for no nugget.
_LOG_RATIOS = np.arange(-12, 16.1, 0.5)
# With blocks, the passes for all those ratios would take half the time.
_FEWER_LOG_RATIOS = np.r_[-12:-6:2, -6:-3, -3:3:0.5, 3:17]
# At a long range, even that much nugget can rival the semi-variance of the closest pairs. The
# correlation matrix of a smooth model is too nearly singular to do with less.
_FURTHER_LOG_RATIOS = np.arange(17.0, 25)
_FLAT_SHARE = 0.99  # between the closest neighbours, where the table begins
_STRAIGHT_SHARE = 0.03  # across the map, where it ends
_IMPOSSIBLE = 1e12  # a deviance that a search backs away from


class Entries(NamedTuple):
    """The two numbers at one phi: with the shapes (ratios,), and (batch, ratios)."""

    log_determinant: Floats
    log_rss: Floats


class Coefficients(NamedTuple):
    """A regression's `slopes` (terms,), and their `covariance` (terms, terms) at a sill of 1."""

    slopes: Floats
    covariance: Floats


class Likelihood:
    """A model's likelihood at some points.

    Parameters
    ----------
    coords : array (records, axes)
    values : array (records,)
        They only tell which records are used. Each method takes the values that it works on.
    design : array (records, terms) or None
        By default a constant.
    model : Model
    dense : bool, optional
        Whether it is exact, and not from blocks. By default it is so for few sites.

    Attributes
    ----------
    points : array
        The records that are used. Those that would force the nugget to zero count as one, with
        their mean covariates. They are the records of each site if no site has two different
        values, and the two of a lone pair that is far closer and more alike than any other.
    basis, triangle : arrays
        The QR decomposition of the design at those points.
    degrees_of_freedom : int
        n - p.
    has_free_smoothness : bool
        Whether it must be treated as the smoothest Matérn model is, so that all join up.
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
        if design is None:
            design = np.ones((len(coords), 1))
        sites = Sites(coords)
        original = np.arange(len(coords))
        first_at_site = sites.first[sites.index]
        if sites.repeats and (values == values[first_at_site]).all():
            original = first_at_site
        elif sites.repeats < 2:
            twins = lone_twins(coords, values)
            original[twins] = twins[:1]
        self.points, design = distinct(original, design)
        if len(self.points) < len(coords):
            sites = Sites(coords[self.points])

        self.basis, self.triangle = np.linalg.qr(design)
        self.terms = self.basis.shape[1]
        self.degrees_of_freedom = len(self.points) - self.terms
        self.has_repeats = sites.repeats > 0
        self.has_free_smoothness = False
        self._has_intercept = np.allclose(self.basis @ self.basis.sum(axis=0), 1)

        if dense is None:
            dense = len(sites) <= EXACT_UP_TO
        self.vecchia = BlockVecchia(sites, model, dense=dense)
        self.density = Density(self.vecchia.layout, model)

    def with_cluster(self, share: float) -> "Likelihood":
        """Return the likelihood in which a cluster effect has this share of the nugget."""
        other = copy(self)
        other.density = replace(self.density, cluster_share=float(share))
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
        return self._has_intercept and not self.is_exact and self._is_at_most(0.5)

    def _is_at_most(self, smoothness: float) -> bool:
        return self.model.smoothness <= smoothness and not self.has_free_smoothness

    def log_phis(self) -> Floats:
        """Return even steps, from white noise to a variogram that is straight on the map."""
        lengths = self.vecchia.lengths
        low = np.log(lengths.closest / self.model.inverse_standardized(_FLAT_SHARE))
        high = np.log(lengths.across / self.model.inverse_standardized(_STRAIGHT_SHARE))
        step = 0.4 if self.model.many_minima else 1.6
        return np.linspace(low, high, 6 + int((high - low) / step))

    def log_ratios(self, fixed: Mapping[str, float]) -> Floats:
        """Return the log ratios that the fixed parameters allow."""
        ratios = _LOG_RATIOS if self.is_exact else _FEWER_LOG_RATIOS
        if self._is_at_most(1) and not self.has_repeats:  # repeats rule out a zero nugget
            ratios = np.append(ratios, _FURTHER_LOG_RATIOS)
        return allowed_log_ratios(fixed, ratios)

    def columns(self, values: Floats) -> Floats:
        """Return the basis beside the least-squares residuals, as (points, terms + batch).

        `values` have the shape (batch, records), or (records,) for a batch of one.
        """
        used = np.atleast_2d(values)[:, self.points].T
        return np.column_stack([self.basis, without_fit(self.basis, used)])

    def residuals(self, values: Floats) -> Floats:
        """Return the least-squares residuals (points,) of values (records,)."""
        return self.columns(values)[:, -1]

    def variance(self, values: Floats) -> float:
        """Return the variance of those residuals, with the divisor n - p."""
        residuals = self.residuals(values)
        return float(residuals @ residuals / self.degrees_of_freedom)

    def entries(self, columns: Reduced, log_phi: float, ratios: Floats) -> Entries:
        """Return a row of the table."""
        density = replace(self.density, drops_constant=self.drops_constant)
        products = density.products(np.exp(log_phi), expit(ratios), columns)
        return self._restricted(products)

    def _restricted(self, products: Products) -> Entries:
        """Allow for the regression: ``S = y' inv(V) y - b' inv(X' inv(V) X) b``.

        Here b is ``X' inv(V) y``.
        """
        of_design = products.cross[..., : self.terms]
        with_values = products.cross[..., self.terms :]
        explained = (with_values * np.linalg.solve(of_design, with_values)).sum(axis=1)
        square = np.maximum(products.squares[:, self.terms :] - explained, TINY)
        # The triangle leads back from the basis to the design itself.
        design_part = np.linalg.slogdet(of_design).logabsdet
        design_part = design_part + 2 * np.linalg.slogdet(self.triangle).logabsdet
        return Entries(products.log_determinant + design_part, np.log(square).T)

    def _entry_of(self, gram: Gram) -> Entries:
        products = Products(
            log_determinant=np.array([gram.log_determinant]),
            cross=gram.matrix[None, :-1],
            squares=gram.matrix.diagonal()[None],
        )
        return self._restricted(products)

    def _entry(self, columns: Floats, point: Point) -> Entries:
        density = replace(self.density, drops_constant=self.drops_constant)
        return self._entry_of(density.gram(point.phi, point.rsv, columns))

    def _profiled(
        self, entry: Entries, fixed: Mapping[str, float], point: Point
    ) -> tuple[float, float]:
        found = deviance_of(*entry, np.array([point.log_ratio]), self.degrees_of_freedom, fixed)
        if np.isfinite(found.deviance):
            return found.deviance.item(), found.log_sill.item()
        return _IMPOSSIBLE, 0.0

    def profiled(
        self, columns: Floats, fixed: Mapping[str, float], point: Point
    ) -> tuple[float, float]:
        """Return the deviance and the log sill at one point, for a third of the cost of a row."""
        return self._profiled(self._entry(columns, point), fixed, point)

    def gram(self, point: Point, columns: Floats) -> Floats:
        """Return ``C' inv(V) C``, from this likelihood's own blocks."""
        return self.density.gram(point.phi, point.rsv, columns).matrix

    def _accurate_gram(self, point: Point, columns: Floats, with_knots: bool | None = None) -> Gram:
        """Return ``C' inv(V) C`` from the layout that is more accurate, and costs more."""
        if with_knots is None:
            with_knots = self.vecchia.needs_knots(self.model, point.log_phi)
        layout = self.vecchia.accurate_layout
        knots = None
        if with_knots and not layout.is_exact:
            knots = self.vecchia.knots
        return replace(self.density, layout=layout).gram(point.phi, point.rsv, columns, knots)

    def accurate_deviance(
        self, values: Floats, point: Point, fixed: Mapping[str, float] | None = None
    ) -> float:
        """Return the deviance of values (records,) without the error of the blocks."""
        gram = self._accurate_gram(point, self.columns(values))
        return self._profiled(self._entry_of(gram), fixed or {}, point)[0]

    def error_of_blocks(self, point: Point, columns: Floats, *, with_knots: bool) -> Floats:
        """Return what must be added to the two `Entries` at one point, with the shape (2,)."""
        accurate = self._entry_of(self._accurate_gram(point, columns, with_knots))
        from_blocks = self._entry(columns, point)
        of_determinant = accurate.log_determinant - from_blocks.log_determinant
        of_square = accurate.log_rss - from_blocks.log_rss
        return np.array([of_determinant.item(), of_square.item()])

    def regression(self, values: Floats, point: Point) -> Coefficients:
        """Return ``inv(X' inv(V) X) X' inv(V) y``, for values y (records,)."""
        gram = self._accurate_gram(point, self.columns(values)).matrix
        covariance = np.linalg.inv(gram[:-1, :-1])
        by_least_squares = self.basis.T @ values[self.points]
        on_basis = by_least_squares + covariance @ gram[:-1, -1]
        to_terms = np.linalg.inv(self.triangle)
        return Coefficients(to_terms @ on_basis, to_terms @ covariance @ to_terms.T)
