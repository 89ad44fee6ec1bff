"""The correlogram of a REML fit: what the fit keeps for it, and its table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import validation
from ..core.base.result import Result, cached, data_of
from ..core.fit.correlogram_table import NEIGHBOURS, by_distance, checked_distances
from ..core.fit.findings import Area
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.intervals.correlation import Correlation
from ..core.notes import InputError
from ..core.numerics.arrays import Floats
from ..core.numerics.models import THETA
from . import intervals


def stored(variance: float, distances: Floats, inflation: Floats) -> xr.Dataset:
    """Return what a fit keeps: its sample's variance, and the inflation factors by distance."""
    variables = {
        "area_variance": variance,
        "correlogram_inflation": ("correlogram_distance", inflation),
    }
    return xr.Dataset(variables, {"correlogram_distance": distances})


def has_one(fit: Result) -> bool:
    """Return whether a result keeps what was `stored`."""
    return "area_variance" in data_of(fit)


def checked_basis(fit: Result) -> xr.Dataset:
    """Return the dataset that holds what was `stored`, or say why there is none."""
    if not isinstance(fit, Fit) or Settings.of(fit).method != "reml":
        raise InputError(
            'Only a REML fit has a correlogram of its own. Use vs.fit(vario, method="reml"), or '
            "vs.bootstrap(fit).correlogram()."
        )
    if not has_one(fit):
        raise InputError(
            "This fit was saved without the distances that a correlogram needs. Repeat the fit "
            "from the data."
        )
    return data_of(fit)


def theta_of(fit: Result) -> Floats:
    """Return the estimates, or the table's optimum where the status leaves them unknown."""
    theta = data_of(fit)["estimate"].values[THETA]
    if np.isnan(theta).any():
        return intervals.region_of(fit).solution.theta[0]
    return theta


def numbers(fit: Result, distances: Floats, level: float, reference: float | None = None) -> Floats:
    """Return the estimate and the bounds (distances, 3). `Correlation` explains the `reference`."""
    return np.array([_at(fit, float(distance), level, reference) for distance in distances])


@cached
def _at(fit: Result, distance: float, level: float, reference: float | None) -> Floats:
    basis = checked_basis(fit)
    correlation = Correlation(distance, basis["area_variance"].item(), reference)
    inflation = np.interp(distance, basis["correlogram_distance"], basis["correlogram_inflation"])
    least = intervals.no_structure_inflation(fit)
    region = intervals.region_of(fit)
    estimate = correlation.of(region.model, theta_of(fit), region.cluster_share).item()
    lower, upper = region.tapered_correlation(correlation, estimate, level, inflation, least)
    return np.array([estimate, min(lower, estimate), max(upper, estimate)])


def table(fit: Result, distances: Any, level: float) -> pd.DataFrame:
    """Return the correlogram by distance; without `distances`, at the default ones."""
    at = checked_basis(fit)["correlogram_distance"].values
    if distances is not None:
        at = checked_distances(distances)
    return by_distance(at, numbers(fit, at, validation.level(level)))


def area(fit: Result) -> Area | None:
    """Return the neighbours' correlation and the share, if the fit has a correlogram."""
    if not has_one(fit):
        return None
    distances = data_of(fit)["correlogram_distance"].values[: NEIGHBOURS + 1]
    share, neighbours = numbers(fit, distances, 0.95)
    return Area(float(distances[NEIGHBOURS]), neighbours, share)
