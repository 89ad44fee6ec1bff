"""The anisotropy of a REML fit: its table, and what is said about it."""

import numpy as np
import pandas as pd

from ..core.cautions import Caution
from ..core.display import labels
from ..core.numerics.arrays import Floats
from ..core.variogram.variogram import Variogram
from .anisotropy import ISOTROPY_LEVEL, Axes, matrix_of
from .coefficients import COLUMNS, headed
from .densities import transformed

ROWS = ["angle", "ratio"]


def labelled(numbers: Floats) -> pd.DataFrame:
    """Return the table of the angle and the ratio."""
    return pd.DataFrame(numbers, ROWS, COLUMNS, copy=True)


def shown(axes: pd.DataFrame) -> pd.DataFrame:
    """Return the table of the display."""
    rows = ["Longest range's direction (° from north)", "Shortest range over longest"]
    angle = axes.loc["angle"]
    is_open = [angle["upper"] - angle["lower"] >= 180, axes.loc["ratio", "lower"] == 0]
    return headed(axes.assign(se=axes["se"].mask(is_open))).set_axis(rows)


def mapped(axes: pd.DataFrame, coords: Floats) -> Floats:
    """Return the points on the map where a fit is isotropic, at the scale of its major axis."""
    angle, ratio = axes["estimate"].fillna(1)
    return transformed(coords, matrix_of(Axes(angle, ratio).transform)) / np.sqrt(ratio)


def lengthening(vario: Variogram, axes: pd.DataFrame, coords: Floats) -> Floats:
    """Return for each bin its pairs' mean distance once they are `mapped`, over their real one."""
    moved = mapped(axes, coords)
    lags = vario.binning.lags(coords)
    on_the_map = np.zeros(lags.n_bins)
    real = np.zeros(lags.n_bins)
    for pairs, lag in lags.pairs():
        distance = np.linalg.norm(moved[pairs.first] - moved[pairs.second], axis=1)
        on_the_map += np.bincount(lag, distance, lags.n_bins)
        real += np.bincount(lag, pairs.distance, lags.n_bins)
    factors = np.divide(on_the_map, real, np.ones(lags.n_bins), where=real > 0)
    return factors[vario.bins.lag]


def cautions(axes: pd.DataFrame) -> list[Caution]:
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
    return [Caution(f"{words} All distances are those in the model's longest direction.")]
