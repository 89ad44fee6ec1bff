"""The fit that is checked, with all that several checks share."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.base.result import central
from ..core.cautions import InputError
from ..core.fit.fit_result import Fit
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.distances import on_one_line
from ..core.numerics.lags import Bins
from ..core.numerics.linear_models import independent_columns
from ..core.numerics.models import MODELS, Model
from ..core.numerics.points import patches, spatial_order
from ..core.numerics.sites import Sites
from ..core.numerics.values import Levels
from ..core.sample.clusters_of_records import is_heaped
from ..formulas.covariates import drift_axes
from ..likelihood import coefficients, directions
from ..likelihood.descent import Place, descend, quick_optimum
from ..likelihood.deviance import Likelihood
from ..likelihood.reml import RemlFit
from ..likelihood.shapes import CLUSTERING, Family, ShapedLikelihood
from .evidence import Envelope
from .model_tests import FIELDS, MORE_FIELDS, ModelTests, run_model_tests
from .outliers import decorrelated

LEVEL = 0.03  # of each test; five at 5% would flag over a fifth of all sound fits
MOST_TESTED = 2500  # records in the tests that simulate
_FEWEST_RECORDS = 20  # which the test of normality needs
_FEWEST_LOCATIONS = 10

E = TypeVar("E", bound=Envelope)


class Variograms(NamedTuple):
    """The bins, with the data's `gamma` (bins,) and that of the `others` (columns, bins)."""

    distance: Floats
    pairs: Array
    gamma: Floats
    others: Floats

    def envelope(self, kind: type[E]) -> E:
        """Return the data's bins, with the central 95% of the others."""
        bounds = central(self.others, 0.95)
        return kind(
            bin_distance=self.distance, bin_pairs=self.pairs, gamma=self.gamma, bounds=bounds
        )


class Best(NamedTuple):
    """An optimum: its `point`, in the `likelihood` that has the best cluster effect."""

    likelihood: Likelihood
    point: Point


class Subject:
    """A fit's records, in spatial order.

    Attributes
    ----------
    order : array (records,)
        Their positions in the sample.
    coords, residuals : arrays
        The sample's points and values.
    regression : Regression
        The outcome and the design behind those values.
    model : Model
        The fit's, or the exponential one in place of a pure nugget.
    heaps : array
        The records at locations that hold far more than the others.
    tested : array
        The records of the tests that simulate: all but those, or patches.
    of_all, of_tested : Likelihood
        They have the fit's cluster effect, if any.
    optimum : Point
        That of the tested records.
    """

    def __init__(self, fit: Fit, seed: int) -> None:
        self.fit = fit
        self.settings = fit.settings
        self.rng = np.random.default_rng(seed)
        self.sample = fit.variogram.sample
        self.order = spatial_order(self.sample.points, self.sample.values)
        self.coords = self.sample.points[self.order]
        self.residuals = self.sample.values[self.order]
        self.regression = coefficients.regression(self.sample, self.order)
        self.outcome = self.regression.outcome
        self.is_on_a_line = on_one_line(self.coords)
        self.is_discrete = Levels.of(self.outcome) is Levels.FEW
        self._isotropic_coords = self.coords
        if isinstance(fit, RemlFit) and fit.axes is not None:
            self._isotropic_coords = directions.mapped(fit.anisotropy, self.coords)

        self.model = self.settings.model_spec
        if not self.model.structured:
            self.model = MODELS["exponential"]
        self._cluster_share = 0.0
        if isinstance(fit, RemlFit) and self.settings.cluster_effect:
            self._cluster_share = fit.profile.region.cluster_share
        self.of_all = self._likelihood(np.arange(len(self.order)))
        free_records = len(self.of_all.points) - self.regression.design.shape[1]
        if free_records < _FEWEST_RECORDS or len(self.of_all.density.sites) < _FEWEST_LOCATIONS:
            raise InputError(
                f"Too few points to check: it takes {_FEWEST_RECORDS} records at "
                f"{_FEWEST_LOCATIONS} locations or more."
            )

        sites = Sites(self.coords)
        self.heaps = np.flatnonzero(is_heaped(sites)[sites.index])
        used = self.of_all.points
        if (
            not self.settings.cluster_effect
            and len(used) - len(self.heaps) > _FEWEST_RECORDS + self.of_all.terms
        ):
            used = used[~np.isin(used, self.heaps)]  # or the shape would get the blame for them
        self.tested = used[patches(self.coords[used], MOST_TESTED)]
        self.of_tested = self.of_all
        if len(self.tested) < len(self.order):
            self.of_tested = self._likelihood(self.tested)
        while len(self.of_tested.points) < len(self.tested):  # a patch has a lone pair of its own
            self.tested = self.tested[self.of_tested.points]
            self.of_tested = self._likelihood(self.tested)
        self.optimum = self._optimum()

    def _design(self, rows: Array) -> Floats:
        design = self.regression.design[rows]
        return design[:, independent_columns(design)]

    def _likelihood(self, rows: Array) -> Likelihood:
        coords = self._isotropic_coords[rows]
        likelihood = Likelihood(coords, self.outcome[rows], self._design(rows), self.model)
        return likelihood.with_cluster(self._cluster_share)

    def _optimum(self) -> Point:
        """Find REML's optimum for the tested records. A free REML fit has done most of that."""
        values = self.outcome[self.tested]
        is_free = not self.settings.fixed and self.settings.model_spec.structured
        if not isinstance(self.fit, RemlFit) or not is_free:
            return quick_optimum(self.of_tested, values)
        known = self.fit.profile.region.optimum
        if self.of_tested is self.of_all:
            return known
        return quick_optimum(self.of_tested, values, [known])

    @cached_property
    def deviance(self) -> float:
        """The deviance of the records that are tested."""
        return self.of_tested.accurate_deviance(self.outcome[self.tested], self.optimum)

    @cached_property
    def decorrelated(self) -> Floats:
        """The decorrelated residuals of all records, sorted."""
        return np.sort(decorrelated(self.of_all, self.outcome, self.optimum))

    @cached_property
    def model_tests(self) -> ModelTests:
        """The tests of trend, direction and shape."""
        cluster_share = None
        if self.settings.cluster_effect:
            cluster_share = self._cluster_share
        run = partial(
            run_model_tests,
            self._isotropic_coords[self.tested],
            self.residuals[self.tested],
            self.outcome[self.tested],
            self._design(self.tested),
            self.model,
            self.optimum.log_phi,
            free_smoothness=self.settings.estimates_smoothness,
            cluster_share=cluster_share,
            has_drift=bool(drift_axes(self.fit.about)),
        )
        tests = run(fields=FIELDS)
        if tests.is_close_to(LEVEL):
            return run(fields=MORE_FIELDS)
        return tests

    def optimum_for(self, model: Model, values: Floats) -> Best:
        """Return the optimum of any model, for any values at the tested records.

        The search starts near those of the outcome and of its normal scores, at the same reach.
        """
        shift = float(
            np.log(self.model.inverse_standardized(0.8) / model.inverse_standardized(0.8))
        )
        starts = [self.optimum._replace(log_phi=self.optimum.log_phi + shift)]
        of_scores = self.model_tests.optimum
        for step in shift + np.linspace(-0.8, 0.8, 7 if model.many_minima else 3):
            starts.append(Point(of_scores.log_phi + step, np.clip(of_scores.log_ratio, -2, 2)))

        family = Family(model, (CLUSTERING,) if self.settings.cluster_effect else ())
        shape = family.with_cluster_share(self._cluster_share)
        shaped = ShapedLikelihood(self.of_tested, family)
        found = descend(shaped, values, [Place(start, shape) for start in starts], {}).place
        return Best(shaped.at(found.shape), found.point)

    @cached_property
    def _bins(self) -> tuple[Bins, Callable[[Floats], Floats]]:
        """The fit's bins at the tested records, and their estimator."""
        lags = self.fit.binning.lags(self.coords[self.tested])
        values = self.residuals[self.tested]
        bins = self.fit.bins
        if self.of_tested is not self.of_all:
            bins = lags.variogram(values)
        if not len(bins.lag):  # in these patches, that is
            lags = replace(lags, max_dist=self.fit.about.extent, edges=None, sector=None)
            bins = lags.variogram(values)
        return bins, lags.batch_estimator()

    def variograms(self, columns: Floats) -> Variograms:
        """Return the variograms of columns (tested, k), of which the first is the data."""
        bins, estimator = self._bins
        gamma = estimator(columns - columns.mean(axis=0))
        return Variograms(bins.distance, bins.counts, gamma[0], gamma[1:])
