"""The anisotropy of a REML fit: its table, and what is said about it."""

import numpy as np
import pandas as pd
import xarray as xr

from ...base import Kind, Note, Remedy, Result, data_of
from ...display import labels
from ...empirical import Binning
from ...numerics import Floats
from ...numerics.reml import anisotropy
from ...numerics.reml.densities import stretched
from .coefficients import COLUMNS, headed

ROWS = ["angle", "ratio"]


def stored(table: Floats) -> xr.Dataset:
    """Return the table as it is kept in a fit's dataset."""
    return xr.Dataset(
        {"anisotropy": (("axes", "statistic"), table)}, {"axes": ROWS, "statistic": COLUMNS}
    )


def table(fit: Result) -> pd.DataFrame:
    """Return the angle and the ratio, with their 95% intervals."""
    return pd.DataFrame(data_of(fit)["anisotropy"].values, ROWS, COLUMNS, copy=True)


def shown(fit: Result) -> pd.DataFrame:
    """Return the table of the display."""
    rows = ["Longest range's direction (° from north)", "Shortest range over longest"]
    return headed(table(fit)).set_axis(rows)


def mapped(data: xr.Dataset, coords: Floats) -> Floats:
    """Return the points on the map where a fit is isotropic, at the scale of its major axis."""
    if "anisotropy" not in data:
        return coords
    angle, ratio = np.nan_to_num(data["anisotropy"].values[:, 0], nan=1)
    return stretched(coords, anisotropy.stretch(anisotropy.from_axes(angle, ratio))) / np.sqrt(
        ratio
    )


def lengthening(bins: Result, data: xr.Dataset, coords: Floats) -> Floats:
    """Return for each bin its pairs' mean distance once they are `mapped`, over their real one."""
    moved, lags = mapped(data, coords), Binning.of(bins).lags(coords)
    sums = np.zeros((2, lags.n_bins))
    for i, j, distance, lag in lags.pairs():
        lengths = np.linalg.norm(moved[i] - moved[j], axis=1), distance
        sums += [np.bincount(lag, length, lags.n_bins) for length in lengths]
    top, bottom = sums[:, data_of(bins)["lag"].values]
    return np.divide(top, bottom, np.ones(len(top)), where=bottom > 0)


def notes(found: Floats) -> list[Note]:
    """Return what the table leaves open."""
    (_, _, first, last, p_value), (_, _, least, _, _) = found
    if last - first < 180:
        return []
    if np.isnan(p_value):
        why = "Without structure between locations, no direction can be tested"
    elif p_value > 0.05:
        why = f"No preferred direction was shown ({labels.p_value(p_value)})"
    else:
        why = "The data allow any direction"
    words = f"{why}, so the angle is unknown: do not report it."
    if least:
        words += f" The ratio is at least {least:.2g}."
    remedy = Remedy(
        "Without anisotropic=True the model is simpler.",
        "Without a direction the model is simpler.",
        "Without “Allow a direction” the model is simpler.",
    )
    return [Note(Kind.FIT, words, remedy=remedy)]
