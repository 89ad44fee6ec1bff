"""A REML fit's intervals, from the tables that it keeps and two variance inflation factors.

One is the sandwich's, for values that are not Gaussian. The other is `no_structure_inflation`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import numpy as np
from scipy.special import chdtri

from ..core.base.records import Record, along
from ..core.base.result import cached
from ..core.cautions import InputError
from ..core.fit.correlogram_table import NEIGHBOURS
from ..core.fit.findings import Area
from ..core.fit.settings import Settings
from ..core.intervals.correlation import Correlation
from ..core.intervals.region import inflation_to_include_zero
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, RSV, SILL, THETA
from ..core.variogram.evidence import Structure
from .regions import LikelihoodRegion
from .sandwich import OF_THE_DEVIANCE, OF_THE_SILL
from .shapes import Family
from .slices import Slices


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile(Record):
    """A sample's profile likelihood, as far as its intervals need it. They are remembered.

    Attributes
    ----------
    estimate : array (6,)
    slices : Slices
    cluster_size : int
        The most records at one site, which sets the scale of the clustering.
    inflation : array (6, 2)
        Each parameter's factors, for the deviance and for the sill. The other fields of
        that name are the factors of further quantities, if the model has those.
    residual_variance : float, optional
        That of the least-squares residuals, which the correlogram is relative to. An earlier file
        may lack it, and the correlogram's distances and factors too.
    """

    NAMES: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(["settings", "structure", "estimate", "slices"], ""),
        "correlogram_distances": "correlogram_distance",
    }

    settings: Settings
    structure: Structure
    estimate: Floats
    slices: Slices
    cluster_size: int
    inflation: Floats = along("parameter", "part")
    residual_variance: float | None = along(default=None)
    correlogram_distances: Floats | None = along("correlogram_distance", default=None)
    correlogram_inflation: Floats | None = along("correlogram_distance", default=None)
    cluster_inflation: float | None = along(default=None)
    smoothness_inflation: float | None = along(default=None)
    fading_inflation: float | None = along(default=None)

    @property
    def family(self) -> Family:
        """The shapes that the fit could take."""
        return Family.of(self.settings, self.cluster_size)

    @cached_property
    def region(self) -> LikelihoodRegion:
        """The confidence sets, over which each interval is the range of its quantity."""
        return LikelihoodRegion(self.slices, self.family)

    @property
    def theta(self) -> Floats:
        """The estimates (3,), or the table's optimum where the status leaves them unknown."""
        if np.isnan(self.estimate[THETA]).any():
            return self.region.solution.theta[0]
        return self.estimate[THETA]

    @cached_property
    def no_structure_inflation(self) -> float:
        """The least variance inflation factor that any interval gets.

        Unless the test shows structure, the region is widened to include the pure nugget model.
        With a cluster effect, the field likewise defers to the test between locations.
        """
        gain = 0.0
        if not self.structure.shown:
            gain = self.region.ratio_statistic()
        elif self.structure.within_sites_only and self.settings.cluster_effect:
            gain = self.region.ratio_statistic_of_the_field()
        return inflation_to_include_zero(gain, self.region.surface)

    @property
    def is_widened_by_the_test(self) -> bool:
        """Whether that factor moves a bound, as it does where it exceeds the sandwich's."""
        return bool(self.no_structure_inflation > max(self.inflation[:, OF_THE_DEVIANCE].min(), 1))

    def _factors(self, plain: bool) -> Floats:
        """Return each parameter's factors (6, 2), for the deviance and for the sill."""
        if plain:
            return np.ones((len(PARAMETERS), 2))
        factors = np.maximum(self.inflation, 1)
        factors[:, OF_THE_DEVIANCE] = np.maximum(
            factors[:, OF_THE_DEVIANCE], self.no_structure_inflation
        )
        return factors

    def _factor(self, of_the_sandwich: float | None) -> float:
        return max(of_the_sandwich or 1, self.no_structure_inflation)

    @cached
    def of_the_parameters(self, level: float, plain: bool) -> Floats:
        """Return the bounds (6, 2)."""
        surface = self.region.surface
        factors = self._factors(plain)
        bounds = self.region.intervals(level, factors)
        may_be_flat = bounds[RSV, LOWER] == 0 and not surface.fixed
        if not plain and self.settings.anisotropic and may_be_flat:
            # A search over directions leaves no structure at the region's very border, where the
            # nugget has no room to vary. It must have that of independent values.
            log_variance = surface.log_rss[0, 0, 0] - np.log(surface.degrees_of_freedom)
            half_width = np.sqrt(
                2 * factors[SILL, OF_THE_SILL] * chdtri(1, 1 - level) / surface.degrees_of_freedom
            )
            for variance in (NUGGET, SILL):
                bounds[variance, UPPER] = max(
                    bounds[variance, UPPER], np.exp(log_variance + half_width)
                )
        return bounds

    def of_the_curve(self, h: Floats, level: float, plain: bool) -> Floats:
        """Return bounds (h, 2). The nugget's factors blend into the sill's as the curve rises."""
        factors = self._factors(plain)
        near = self.region.band(h, level, *factors[NUGGET])
        far = self.region.band(h, level, *factors[SILL])
        standardized = self.region.model.standardized(h / self.region.optimum.phi)
        return near + (far - near) * standardized[:, None]

    @cached_property
    def of_the_fading_distance(self) -> Floats:
        """The 95% bounds (2,), for a fit with an estimated smoothness."""
        return self.region.fading_distance(0.95, self._factor(self.fading_inflation))

    @cached_property
    def of_the_smoothness(self) -> Floats:
        """The 95% bounds (2,) of an estimated smoothness."""
        return np.array(self.region.smoothness(0.95, self._factor(self.smoothness_inflation)))

    @cached_property
    def cluster_variance(self) -> Floats:
        """The cluster effect's variance, and its 95% bounds."""
        estimate = self.theta[NUGGET] * self.region.cluster_share
        lower, upper = self.region.cluster_variance(0.95, self._factor(self.cluster_inflation))
        return np.array([estimate, min(lower, estimate), max(upper, estimate)])

    @property
    def own_share(self) -> Floats:
        """The cluster effect's share of the area's variance, and its 95% bounds."""
        whole_share = self._correlation(0.0, 0.95, None)
        if not self.settings.model_spec.structured:
            return whole_share
        return np.minimum(self.cluster_variance / cast(float, self.residual_variance), whole_share)

    def default_distances(self) -> Floats:
        """Return those of the correlogram, or say why it has none."""
        if self.correlogram_distances is None:
            raise InputError(
                "This fit was saved without the distances that a correlogram needs. Repeat the fit "
                "from the data."
            )
        return self.correlogram_distances

    def correlations(
        self, distances: Floats, level: float, reference: float | None = None
    ) -> Floats:
        """Return the estimate and the bounds (distances, 3). `Correlation` explains `reference`."""
        return np.array([self._correlation(float(h), level, reference) for h in distances])

    @cached
    def _correlation(self, distance: float, level: float, reference: float | None) -> Floats:
        at = self.default_distances()
        inflation = np.interp(distance, at, cast(Floats, self.correlogram_inflation))
        correlation = Correlation(distance, cast(float, self.residual_variance), reference)
        region = self.region
        estimate = correlation.of(region.model, self.theta, region.cluster_share).item()
        least = self.no_structure_inflation
        lower, upper = region.tapered_correlation(correlation, estimate, level, inflation, least)
        return np.array([estimate, min(lower, estimate), max(upper, estimate)])

    @property
    def area(self) -> Area | None:
        """The neighbours' correlation and the share, if the fit has a correlogram."""
        if self.correlogram_distances is None:
            return None
        distances = self.correlogram_distances[: NEIGHBOURS + 1]
        share, neighbours = self.correlations(distances, 0.95)
        own_share = self.own_share if self.settings.cluster_effect else None
        return Area(float(distances[NEIGHBOURS]), neighbours, share, own_share)
