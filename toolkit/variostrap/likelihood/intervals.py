"""A REML fit's intervals, from the tables that it keeps and two variance inflation factors.

One is the sandwich's, for values that are not Gaussian, which the fit's dataset keeps under the
name ``inflation``. The other is `no_structure_inflation`.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..core.base.result import Result, cached, data_of
from ..core.fit.settings import Settings
from ..core.intervals.profile_deviance import Point
from ..core.intervals.region import inflation_to_include_zero
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, RSV, SILL
from ..core.variogram import evidence
from .regions import LikelihoodRegion
from .sandwich import SCALE, SHAPE
from .shapes import Family
from .slices import Slices


def slices_of(fit: Result) -> Slices:
    """Return the slices that a REML fit keeps."""
    settings = Settings.of(fit)
    return Slices.read(data_of(fit), settings.model_spec.constrain(settings.fixed))


def family_of(fit: Result) -> Family:
    """Return the shapes that a REML fit could take."""
    return Family.of(Settings.of(fit), data_of(fit).cluster_size)


@cached
def region_of(fit: Result) -> LikelihoodRegion:
    """Return the region of a REML fit."""
    return LikelihoodRegion(slices_of(fit), family_of(fit))


def optimum_of(fit: Result) -> Point:
    """Return the optimum, which a fit has whatever its status."""
    return region_of(fit).optimum


def no_structure_inflation(fit: Result) -> float:
    """Return the least variance inflation factor that any interval of a REML fit gets.

    Unless the test shows structure, the region takes in none. With a cluster effect, the field
    likewise defers to the test between locations.
    """
    region = region_of(fit)
    structure = evidence.structure_of(fit)
    gain = 0.0
    if not structure.shown:
        gain = region.gain()
    elif structure.within_sites_only and Settings.of(fit).cluster_effect:
        gain = region.gain_of_the_field()
    return inflation_to_include_zero(gain, region.surface)


def is_widened_by_the_test(fit: Result) -> bool:
    """Return whether that factor moves a bound, as it does where it exceeds the sandwich's."""
    least = data_of(fit)["inflation"].values[:, SHAPE].min()
    return bool(no_structure_inflation(fit) > max(least, 1))


def _inflation(fit: Result, plain: bool) -> Floats:
    """Return each parameter's factors (6, 2), for the region's shape and for its scale."""
    if plain:
        return np.ones((len(PARAMETERS), 2))
    factors = np.maximum(data_of(fit)["inflation"].values, 1)
    factors[:, SHAPE] = np.maximum(factors[:, SHAPE], no_structure_inflation(fit))
    return factors


@cached
def of_parameters(fit: Result, level: float, plain: bool) -> Floats:
    """Return the bounds (6, 2)."""
    region = region_of(fit)
    surface = region.surface
    inflation = _inflation(fit, plain)
    bounds = region.intervals(level, inflation)
    if not plain and Settings.of(fit).anisotropic and bounds[RSV, LOWER] == 0 and not surface.fixed:
        # A search over directions leaves no structure at the region's very border, where the
        # nugget has no room to vary. It must have that of independent values.
        log_variance = surface.log_rss[0, 0, 0] - np.log(surface.degrees_of_freedom)
        half_width = np.sqrt(
            2 * inflation[SILL, SCALE] * chdtri(1, 1 - level) / surface.degrees_of_freedom
        )
        for variance in (NUGGET, SILL):
            bounds[variance, UPPER] = max(
                bounds[variance, UPPER], np.exp(log_variance + half_width)
            )
    return bounds


def of_the_curve(fit: Result, level: float, plain: bool) -> Floats:
    """Return bounds (h, 2). The nugget's factors blend into the sill's as the curve rises."""
    region = region_of(fit)
    h = data_of(fit)["h"].values
    inflation = _inflation(fit, plain)
    near = region.band(h, level, *inflation[NUGGET])
    far = region.band(h, level, *inflation[SILL])
    standardized = region.model.standardized(h / region.optimum.phi)
    return near + (far - near) * standardized[:, None]


def of_the_fading_distance(fit: Result) -> Floats:
    """Return the 95% bounds (2,), for a fit with an estimated smoothness."""
    inflation = max(data_of(fit)["fading_inflation"].item(), no_structure_inflation(fit))
    return region_of(fit).fading_distance(0.95, inflation)


def smoothness_table(fit: Result) -> pd.DataFrame:
    """Return the estimated smoothness with its 95% interval."""
    inflation = max(data_of(fit)["smoothness_inflation"].item(), no_structure_inflation(fit))
    lower, upper = region_of(fit).smoothness(0.95, inflation)
    row = {"estimate": Settings.of(fit).fitted_smoothness, "lower": lower, "upper": upper}
    return pd.DataFrame([row], ["smoothness"])
