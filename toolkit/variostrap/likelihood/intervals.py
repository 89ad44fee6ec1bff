"""A REML fit's intervals, from the tables that it keeps and two variance inflation factors.

One is the sandwich's, for values that are not Gaussian, which the fit's dataset keeps under the
name ``inflation``. The other is `no_structure_inflation`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtri

from ..core.base.result import Result, cached, data_of
from ..core.fit.settings import Settings
from ..core.intervals.profile_deviance import Point
from ..core.intervals.region import Slice, inflation_to_include_zero
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import NUGGET, PARAMETERS, RSV, SILL, matern
from ..core.variogram import evidence
from .regions import LikelihoodRegion
from .sandwich import SCALE, SHAPE
from .surface import Layers, Surface

_OF_SLICES = ["slice_log_phi", "slice_log_ratio", "slice_log_determinant", "slice_log_square"]


def stored(region: LikelihoodRegion) -> xr.Dataset:
    """Return a region's tables as variables."""
    surface = region.surface
    mesh = ("log_phi", "log_ratio")
    data = xr.Dataset(
        {
            "log_determinant": (mesh, surface.log_determinant),
            "log_square": (mesh, surface.log_rss[0]),
        },
        {"log_phi": surface.log_phi, "log_ratio": surface.log_ratio},
    )
    if surface.layers is not None:
        data["layer_cluster_share"] = ("layer", surface.layers.cluster_share)
        data["layer_log_determinant"] = (("layer", *mesh), surface.layers.log_determinant)
        data["layer_log_square"] = (("layer", *mesh), surface.layers.log_rss)
        data["best_layer"] = surface.layers.best
    if len(region.slices) > 1:
        data = data.merge(_stored_slices(region.slices[1:]))
    return data


def _stored_slices(slices: Sequence[Slice]) -> xr.Dataset:
    """Return the tables at other smoothnesses. Their nodes differ, so NaN fills them up."""
    each = []
    for one in slices:
        surface = cast(Surface, one.surface)
        mesh = ("slice_row", "slice_column")
        variables = {
            "slice_log_phi": ("slice_row", surface.log_phi),
            "slice_log_ratio": ("slice_column", surface.log_ratio),
            "slice_log_determinant": (mesh, surface.log_determinant),
            "slice_log_square": (mesh, surface.log_rss[0]),
        }
        positions = {
            "slice_row": np.arange(len(surface.log_phi)),
            "slice_column": np.arange(len(surface.log_ratio)),
        }
        each.append(xr.Dataset(variables, positions))
    smoothness = pd.Index([model.smoothness for model, _ in slices], name="slice_smoothness")
    return xr.concat(each, smoothness, data_vars="all", join="outer")


@cached
def region_of(fit: Result) -> LikelihoodRegion:
    """Return the region of a REML fit."""
    data = data_of(fit)
    settings = Settings.of(fit)
    layers = None
    if "best_layer" in data:
        layers = Layers(
            cluster_share=data["layer_cluster_share"].values,
            log_determinant=data["layer_log_determinant"].values,
            log_rss=data["layer_log_square"].values,
            best=data["best_layer"].item(),
        )
    best = Surface(
        log_phi=data["log_phi"].values,
        log_ratio=data["log_ratio"].values,
        log_determinant=data["log_determinant"].values,
        log_rss=data["log_square"].values[None],
        degrees_of_freedom=data.freedom,
        fixed=settings.model_spec.constrain(settings.fixed),
        layers=layers,
    )
    slices = [Slice(settings.model_spec, best)]
    for k in range(data.sizes.get("slice_smoothness", 0)):
        one = data[_OF_SLICES].isel(slice_smoothness=k)
        one = one.dropna("slice_row", subset=["slice_log_phi"])
        one = one.dropna("slice_column", subset=["slice_log_ratio"])
        surface = replace(
            best,
            log_phi=one["slice_log_phi"].values,
            log_ratio=one["slice_log_ratio"].values,
            log_determinant=one["slice_log_determinant"].values,
            log_rss=one["slice_log_square"].values[None],
        )
        slices.append(Slice(matern(one["slice_smoothness"].item()), surface))
    return LikelihoodRegion(slices)


def optimum_of(fit: Result) -> Point:
    """Return the optimum, which a fit has whatever its status."""
    return region_of(fit).surface.optimum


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
    standardized = region.model.standardized(h / region.surface.optimum.phi)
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
