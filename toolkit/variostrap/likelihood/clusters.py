"""The cluster effect of a REML fit: its variance, and its share."""

import numpy as np
import pandas as pd

from ..core.base.result import Result, cached, data_of
from ..core.display import labels
from ..core.fit import correlogram_table
from ..core.fit.settings import Settings
from ..core.numerics.arrays import Floats
from ..core.numerics.models import NUGGET
from . import correlogram, intervals


@cached
def variance(fit: Result) -> Floats:
    """Return the effect's variance, and its 95% bounds."""
    region = intervals.region_of(fit)
    inflation = max(data_of(fit)["cluster_inflation"].item(), intervals.no_structure_inflation(fit))
    estimate = correlogram.theta_of(fit)[NUGGET] * region.cluster_share
    lower, upper = region.cluster_variance(0.95, inflation)
    return np.array([estimate, min(lower, estimate), max(upper, estimate)])


def own_share(fit: Result) -> Floats:
    """Return the cluster effect's share of the area's variance, and its 95% bounds."""
    [whole_share] = correlogram.numbers(fit, np.zeros(1), 0.95)
    if not Settings.of(fit).model_spec.structured:
        return whole_share
    return np.minimum(variance(fit) / data_of(fit)["area_variance"].item(), whole_share)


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
