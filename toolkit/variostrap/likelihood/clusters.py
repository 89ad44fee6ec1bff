"""The cluster effect of a REML fit: its variance, and its share."""

import numpy as np
import pandas as pd

from ..core.base.result import Result, cached, data_of
from ..core.display import labels
from ..core.fit import correlogram_table
from ..core.intervals import area
from ..core.numerics.arrays import Floats
from ..core.numerics.models import NUGGET
from . import correlogram, intervals
from .intervals import region_of

_VARIANCE, _OWN_SHARE = range(2)  # the two quantities that have an inflation factor


def _inflation(fit: Result, quantity: int) -> float:
    return max(
        data_of(fit)["cluster_inflation"].values[quantity], intervals.no_structure_inflation(fit)
    )


def _holding(estimate: float, bounds: Floats) -> Floats:
    lower, upper = bounds
    return np.array([estimate, min(lower, estimate), max(upper, estimate)])


@cached
def variance(fit: Result) -> Floats:
    """Return the effect's variance, and its 95% bounds."""
    region = region_of(fit)
    estimate = correlogram.theta_of(fit)[NUGGET] * region.cluster_share
    return _holding(estimate, region.cluster_variance(0.95, _inflation(fit, _VARIANCE)))


@cached
def own_share(fit: Result) -> Floats:
    """Return the cluster effect's share of the area's variance, and its 95% bounds."""
    region = region_of(fit)
    pairs = correlogram.pairs_of(fit)
    theta = correlogram.theta_of(fit)
    estimate = float(area.own_share(region.model, theta, region.cluster_share, pairs))
    bounds = region.own_share(pairs, 0.95, _inflation(fit, _OWN_SHARE))
    [(_, _, most_of_the_whole)] = correlogram.numbers(fit, np.zeros(1), 0.95)
    return _holding(estimate, np.minimum(bounds, most_of_the_whole))


def table(fit: Result) -> pd.DataFrame:
    """Return the variance with its 95% interval."""
    return pd.DataFrame([variance(fit)], ["cluster_effect"], correlogram_table.COLUMNS)


def shown(fit: Result) -> pd.DataFrame:
    """Return the table of the display."""
    rows = {
        labels.with_unit("Variance", labels.squared_unit(data_of(fit).attrs)): variance(fit),
        "Share of the area's variance": own_share(fit).round(3),
    }
    return pd.DataFrame(rows, ["Estimate", "95% lower", "95% upper"]).T
