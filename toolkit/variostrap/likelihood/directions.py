"""The anisotropy of a REML fit: its table, and what is said about it."""

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base.result import Result, data_of
from ..core.display import labels
from ..core.notes import Kind, Note
from ..core.numerics.arrays import Floats
from ..core.variogram.binning import Binning
from .anisotropy import ISOTROPY_LEVEL, Axes, matrix_of
from .coefficients import COLUMNS, headed
from .densities import transformed

ROWS = ["angle", "ratio"]


def labelled(numbers: Floats) -> pd.DataFrame:
    """Return the table of the angle and the ratio."""
    return pd.DataFrame(numbers, ROWS, COLUMNS, copy=True)


def stored(axes: pd.DataFrame) -> xr.Dataset:
    """Return the table as it is kept in a fit's dataset."""
    variables = {"anisotropy": (("axes", "statistic"), axes.to_numpy(copy=True))}
    return xr.Dataset(variables, {"axes": ROWS, "statistic": COLUMNS})


def table(fit: Result) -> pd.DataFrame:
    """Return the angle and the ratio, with their 95% intervals."""
    return labelled(data_of(fit)["anisotropy"].values)


def shown(fit: Result) -> pd.DataFrame:
    """Return the table of the display."""
    rows = ["Longest range's direction (° from north)", "Shortest range over longest"]
    axes = table(fit)
    angle = axes.loc["angle"]
    is_open = [angle["upper"] - angle["lower"] >= 180, axes.loc["ratio", "lower"] == 0]
    return headed(axes.assign(se=axes["se"].mask(is_open))).set_axis(rows)


def mapped(data: xr.Dataset, coords: Floats) -> Floats:
    """Return the points on the map where a fit is isotropic, at the scale of its major axis."""
    if "anisotropy" not in data:
        return coords
    angle, ratio = data["anisotropy"].sel(statistic="estimate").fillna(1).values
    return transformed(coords, matrix_of(Axes(angle, ratio).transform)) / np.sqrt(ratio)


def lengthening(bins: Result, data: xr.Dataset, coords: Floats) -> Floats:
    """Return for each bin its pairs' mean distance once they are `mapped`, over their real one."""
    moved = mapped(data, coords)
    lags = Binning.of(bins).lags(coords)
    on_the_map = np.zeros(lags.n_bins)
    real = np.zeros(lags.n_bins)
    for pairs, lag in lags.pairs():
        distance = np.linalg.norm(moved[pairs.first] - moved[pairs.second], axis=1)
        on_the_map += np.bincount(lag, distance, lags.n_bins)
        real += np.bincount(lag, pairs.distance, lags.n_bins)
    factors = np.divide(on_the_map, real, np.ones(lags.n_bins), where=real > 0)
    return factors[data_of(bins)["lag"].values]


def notes(axes: pd.DataFrame) -> list[Note]:
    """Return what the table leaves open."""
    angle = axes.loc["angle"]
    if angle["upper"] - angle["lower"] < 180:
        return []
    if np.isnan(angle["p_value"]):
        why = "Without structure between locations, no direction can be tested"
    elif angle["p_value"] > ISOTROPY_LEVEL:
        why = f"No preferred direction was shown ({labels.p_value(angle['p_value'])})"
    else:
        why = "The data allow any direction"
    words = f"{why}, so the angle is unknown: do not report it."
    least = axes.loc["ratio", "lower"]
    if least:
        words += f" The ratio is at least {least:.2g}."
    return [Note(Kind.FIT, f"{words} All distances are those in the model's longest direction.")]
