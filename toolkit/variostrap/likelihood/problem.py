"""What REML fits: a sample's points in their standard pose, its regression, and a model."""

from ..core.cautions import InputError
from ..core.fit import advice
from ..core.fit.correlogram_table import NEIGHBOURS
from ..core.fit.settings import Settings
from ..core.intervals.correlation import Correlation
from ..core.numerics import distances
from ..core.numerics.arrays import Floats
from ..core.numerics.distances import on_one_line
from ..core.numerics.linear_models import first_dependent_column
from ..core.sample.sample import Sample
from . import coefficients
from .anisotropy import matrix_of
from .densities import transformed
from .descent import Place
from .deviance import Likelihood
from .shapes import DIRECTION, Family, ShapedLikelihood
from .tabulation import Step, Table

_FEWEST_FREE_RECORDS = 9  # beyond one for each coefficient
_LEAST_FIXED_VARIANCE = 1e-4  # of the sample's; the table of ratios ends not far below


class Problem:
    """A sample and the settings of its fit. One that has no optimum to find is refused.

    Attributes
    ----------
    linear : Regression
    values : array (records,)
        Its outcome.
    fixed : dict
    family : Family
    variance : float
        That of the least-squares residuals.
    distances : array
        Those of the correlogram.
    """

    def __init__(self, sample: Sample, settings: Settings) -> None:
        order, self._coords, _ = sample.pose
        self._settings = settings
        self.sample = sample
        self.linear = coefficients.regression(sample, order)
        self.values = self.linear.outcome
        self.fixed = dict(settings.fixed)
        self.distances = distances.distances_for(self._coords)
        self._isotropic = self._likelihood(self._coords)
        self.family = Family.of(settings, int(self._isotropic.density.sites.counts.max()))
        self._check(self._isotropic)
        self.variance = self._isotropic.variance(self.values)

    @property
    def headline(self) -> list[Correlation]:
        """The share and the neighbours' correlation."""
        return [Correlation(h, self.variance) for h in self.distances[: NEIGHBOURS + 1]]

    def _likelihood(self, coords: Floats) -> Likelihood:
        model = self._settings.model_spec
        dense = self._settings.factor == "dense"
        return Likelihood(coords, self.values, self.linear.design, model, dense=dense)

    def shaped(self, near: Floats | None = None) -> ShapedLikelihood:
        """Return the likelihood at all shapes, with its blocks on the map of one of them."""
        if near is None or not near[DIRECTION].any():
            return ShapedLikelihood(self._isotropic, self.family)
        likelihood = self._likelihood(transformed(self._coords, matrix_of(near[DIRECTION])))
        return ShapedLikelihood(likelihood, self.family, tuple(near[DIRECTION]))

    def table(self, likelihood: Likelihood, step: Step) -> Table:
        """Return an empty table of a likelihood."""
        return Table(likelihood, self.values, self.fixed, step)

    def accurate_deviance(self, place: Place) -> float:
        """Return the deviance at one place, without the error of the blocks."""
        likelihood = self.shaped(place.shape).at(place.shape)
        return likelihood.accurate_deviance(self.values, place.point, self.fixed)

    def _check(self, likelihood: Likelihood) -> None:
        terms = self.linear.terms
        least = _FEWEST_FREE_RECORDS + len(terms)
        if len(likelihood.points) < least:
            raise InputError(f"Too few points: REML needs at least {least} different records.")
        dependent = first_dependent_column(likelihood.triangle)
        if dependent is not None:
            raise InputError(
                "Some rows repeat another's location and outcome, and REML keeps one of each. "
                f"Among those, {terms[dependent]} follows from the other covariates. "
                "Give each location one row."
            )
        if self.fixed.get("nugget") == 0 and likelihood.has_repeats:
            raise advice.zero_nugget_at_shared_locations(self.sample)
        variance = self.sample.about.sample_variance
        for name in ("nugget", "partial_sill"):
            if 0 < self.fixed.get(name, 0) < _LEAST_FIXED_VARIANCE * variance:
                raise InputError(
                    f"The fixed {name} is under a ten-thousandth of the sample variance, too small "
                    "for REML. Check its unit. A nugget can be fixed at exactly 0."
                )
        if self._settings.anisotropic and on_one_line(self._coords):
            raise InputError(
                "The points lie on one line, so they show one direction only. Leave out "
                "anisotropic."
            )
