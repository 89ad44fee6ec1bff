"""Tabulate a likelihood in which each site has an independent effect of its own.

The effect takes the share k of the nugget. With Z, which says who is at which site::

    V = (1 - rsv) * ((1 - k) I + k Z Z') + rsv R

Each k needs a table of its own. What the differences within sites add to one has a closed form.
The rest changes so gently with k that a polynomial through a few tables gives all the `Layers`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ..core.fit.least_squares import Solution
from ..core.intervals.region import confidence_set
from ..core.numerics.arrays import Floats
from ..core.numerics.models import Model
from ..core.numerics.sites import Within
from .correction import Correction
from .deviance import Likelihood
from .surface import RELEVANT_DEPTH, TOLERANCE, Layers, Surface, lowest_between, spline
from .tabulation import Step, Table, doubtful_gaps

_REACH = 5  # standard errors, by which the layers go beyond the largest effect that is likely
_LAYER_STEP = 0.3  # in the log variance of the largest site's sum
_FEWEST_LAYERS = 9
_MOST_TABLES = 8
_CLOSEST_TABLES = 0.03  # of the polynomial's span
# The doubt in the rows that all tables have. It bears only on their differences, which are small.
_SHARED_DOUBT = 2 * TOLERANCE
_MOST_HALVINGS = 6
_COARSE_LAYERS = 7  # at which the search of a replicate begins
_SAME_DEVIANCE = 0.01
_LEAST_INDIVIDUAL_SHARE = 1e-6  # of the nugget


def _layer_shares(likelihood: Likelihood, residuals: Floats, within: Within) -> Floats:
    """Return shares from 0 to beyond what the sites' means allow, even without any field."""
    sites = likelihood.density.sites
    size = sites.counts.mean()
    individual = within.square[0] / within.degrees_of_freedom
    between = np.var(sites.sums(residuals) / np.sqrt(sites.counts), ddof=1)
    between_df = max(len(sites) - likelihood.terms, 1)
    error = np.sqrt(
        2 / between_df + 2 / within.degrees_of_freedom
    )  # of the logarithm of their ratio
    most_ratio = max(size * between / individual, 1) * np.exp(_REACH * error)
    most_odds = min((most_ratio - 1) / size, 1 / _LEAST_INDIVIDUAL_SHARE)

    largest = sites.counts.max()
    last = np.log1p(largest * most_odds)
    count = max(1 + int(last / _LAYER_STEP), _FEWEST_LAYERS)
    odds = np.expm1(np.linspace(0, last, count)) / largest
    return odds / (1 + odds)


class TablesByShare:
    """Tables of the same values and the same rows, at a few shares of the cluster effect.

    The first three arguments and `step` are those of a `Table`. `layer_shares` are the shares of
    the layers that are made of them.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        fixed: Mapping[str, float],
        step: Step,
        layer_shares: Floats | None = None,
    ) -> None:
        first = Table(likelihood.with_cluster(0), values, fixed, step)
        self.columns = first.columns
        self.grid = first.grid
        self.by_share = {0.0: first}
        self._rows: list[float] = []
        self._more_records = likelihood.density.sites.counts.max() - 1
        self._within = Within.of(
            likelihood.density.sites, likelihood.basis, self.columns[:, likelihood.terms :]
        )
        if layer_shares is None:
            layer_shares = _layer_shares(likelihood, self.columns[:, -1], self._within)
        self.layer_shares = layer_shares

    def _gentle(self, shares: Floats | float) -> Floats:
        """Return the polynomial's variable: the log variance of the largest site's sum."""
        return np.log1p(self._more_records * np.asarray(shares))

    def spread_shares(self, count: int) -> Floats:
        """Return Chebyshev's nodes among the layers, which suit a polynomial."""
        steps = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        return np.expm1(steps * self._gentle(self.layer_shares[-1])) / self._more_records

    def loosest(self, shares: Floats) -> float:
        """Return the one among some shares at which the polynomial is held least."""
        gaps = self._gentle(shares)[:, None] - self._gentle(np.array(list(self.by_share)))
        return float(shares[np.abs(gaps).prod(axis=1).argmax()])

    def add_rows(self, nodes: Floats) -> None:
        """Compute the rows at these log phi, in every table."""
        self._rows += list(nodes)
        for table in self.by_share.values():
            table.add(nodes)

    def table_near(self, share: float) -> Table:
        """Return the table at a share, which is added unless there is one close by."""
        known = np.array(list(self.by_share))
        gaps = np.abs(self._gentle(known) - self._gentle(share))
        if gaps.min() < _CLOSEST_TABLES * self._gentle(self.layer_shares[-1]):
            return self.by_share[known[gaps.argmin()]]
        self.by_share[share] = self.by_share[0].with_cluster(share)
        self.by_share[share].add(self._rows)
        return self.by_share[share]

    def interpolated(self) -> Callable[[Floats], Surface]:
        """Return the function that gives the surface at any shares (batch,), from these tables.

        For a single set of values, the surface's batch is that of the shares.
        """
        shares = np.array(sorted(self.by_share))
        known = [self.by_share[share].surface() for share in shares]
        fullest = int(np.argmax([len(one.log_phi) for one in known]))
        polynomial = spline(self._gentle(shares), len(shares) - 1)
        # What a table lacks of the fullest one's rows follows from its difference to that one.
        to_its_rows = [spline(known[fullest].log_phi)(one.log_phi) for one in known]
        from_its_rows = [spline(one.log_phi)(known[fullest].log_phi) for one in known]

        def with_all_rows(tables: list[Floats]) -> Floats:
            base = tables[fullest]
            parts = zip(from_its_rows, tables, to_its_rows, strict=True)
            return np.array([base + back @ (table - there @ base) for back, table, there in parts])

        # What the differences within sites add has a closed form, and is taken out first.
        degrees_of_freedom = self._within.degrees_of_freedom
        within = self._within.square[:, None, None] / expit(-known[0].log_ratio)
        determinants = []
        squares = []
        for one, share in zip(known, shares, strict=True):
            determinants.append(one.log_determinant - degrees_of_freedom * np.log1p(-share))
            total = np.exp(one.log_rss)
            # Where the sites' part is lost in rounding, it plays no part either.
            squares.append(np.log(np.maximum(total - within / (1 - share), 1e-12 * total)))
        of_determinant = with_all_rows(determinants)
        of_square = with_all_rows(squares)

        def at(wanted: Floats) -> Surface:
            weights = polynomial(self._gentle(wanted))
            individual = (1 - wanted)[:, None, None]
            log_determinant = np.tensordot(weights, of_determinant, 1)
            between = np.exp(np.einsum("...t,t...pr->...pr", weights, of_square))
            return replace(
                known[fullest],
                log_determinant=log_determinant + degrees_of_freedom * np.log(individual),
                log_rss=np.log(between + within / individual),
            )

        return at

    def surface(self) -> Surface:
        """Return the surface of a single set of values, with its layers."""
        each = self.interpolated()(self.layer_shares)
        return each.at_the_best_of(Layers(self.layer_shares, each.log_determinant, each.log_rss))


def whole(
    likelihood: Likelihood, values: Floats, fixed: Mapping[str, float], step: Step
) -> tuple[Surface, Floats]:
    """Return the likelihood of one set of values, and the shares at which it was computed."""
    tables = TablesByShare(likelihood, values, fixed, step)
    tables.add_rows(tables.grid)
    for share in tables.spread_shares(3):
        tables.table_near(share)
    surface = _with_more_rows(tables)
    surface = _with_more_tables(tables, surface)

    correction = Correction(likelihood, tables.columns, step)
    correction.include(likelihood, surface)
    return correction.surface(likelihood.model), np.array(sorted(tables.by_share))


def _with_more_rows(tables: TablesByShare) -> Surface:
    """Halve the gaps between rows that are much in doubt, at the best layer or at the first."""
    surface = tables.surface()
    for _ in range(_MOST_HALVINGS):
        without_effect = surface.across(np.zeros(1))
        middles = doubtful_gaps(surface, _SHARED_DOUBT)
        if without_effect.lowest < surface.lowest + RELEVANT_DEPTH:
            middles = np.union1d(middles, doubtful_gaps(without_effect, _SHARED_DOUBT))
        if not len(middles):
            break
        tables.add_rows(middles)
        surface = tables.surface()
    return surface


def _with_more_tables(tables: TablesByShare, surface: Surface) -> Surface:
    """Complete a table near the optimum, and add others until one more changes nothing."""
    count = len(tables.by_share)
    tables.table_near(surface.cluster_share).complete()
    while True:
        earlier = surface
        surface = tables.surface()
        at = (surface.log_phi, surface.log_ratio)
        deviance = surface.across(surface.layer_positions).deviance(*at)
        change = np.abs(deviance - earlier.across(surface.layer_positions).deviance(*at))
        is_tested = len(tables.by_share) > count
        if is_tested and change[deviance < deviance.min() + RELEVANT_DEPTH].max() < TOLERANCE:
            return surface

        count = len(tables.by_share)
        if count < _MOST_TABLES:
            points = confidence_set(surface, surface.lowest + RELEVANT_DEPTH, size=40)
            tables.table_near(tables.loosest(points.cluster_share))
        if len(tables.by_share) == count:
            return surface


@dataclass(frozen=True)
class RestrictedWithClusters:
    """The REML fitter of a bootstrap's replicates, with a fit's own rows, tables and layers."""

    on_values: ClassVar[bool] = True
    likelihood: Likelihood
    log_phi: Floats
    table_shares: Floats
    layer_shares: Floats
    best_share: float

    @property
    def model(self) -> Model:
        """The model that is fitted."""
        return self.likelihood.model

    def __call__(self, values: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit values of shape (batch, points)."""
        tables = TablesByShare(self.likelihood, values, fixed, tuple, self.layer_shares)
        rows = tables.grid if len(tables.grid) == 1 else self.log_phi
        # As in the fit, one table has all rows, and the others only tell how they differ from it.
        tables.add_rows(np.union1d(rows[::2], rows[-1]))
        for share in self.table_shares:
            tables.table_near(share)
        tables.table_near(self.best_share).add(rows)
        at = tables.interpolated()
        shares = self._best_shares(at, len(values))
        return at(shares).solve()._replace(cluster_share=shares)

    def _best_shares(self, at: Callable[[Floats], Surface], count: int) -> Floats:
        """Return each replicate's share: the best of a coarse profile, and then of a close one."""
        last = len(self.layer_shares) - 1
        weights = spline(np.arange(last + 1.0))

        def shares_at(positions: Floats) -> Floats:
            return np.where(positions > 0, np.maximum(weights(positions) @ self.layer_shares, 0), 0)

        coarse = np.linspace(0, last, _COARSE_LAYERS)
        profile = []
        without_field = []
        for position in coarse:
            surface = at(shares_at(np.full(count, position)))
            profile.append(surface.roughly_lowest())
            without_field.append(
                surface.deviance(surface.log_phi[:1], surface.log_ratio[:1]).ravel()
            )
        best, _ = lowest_between(coarse, np.array(profile))

        steps = last / 4 / _COARSE_LAYERS * np.array([-1, 0, 1])
        centre = np.clip(best, steps[-1], last - steps[-1])
        profile = [at(shares_at(centre + step)).roughly_lowest() for step in steps]
        step, lowest = lowest_between(steps, np.array(profile))
        best = centre + step

        # A field that ends before it reaches another site is the cluster effect by another name.
        position, flat = lowest_between(coarse, np.array(without_field))
        if "partial_sill" not in surface.fixed:
            best = np.where(flat < lowest + _SAME_DEVIANCE, position, best)
        return shares_at(best)
