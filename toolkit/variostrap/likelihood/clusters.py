"""The cluster effect of a REML fit: when it can be had, and its table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base.result import Result, cached, data_of
from ..core.display import labels
from ..core.fit import advice, correlogram_table
from ..core.fit.settings import Settings
from ..core.intervals import area
from ..core.notes import Kind, Note, Remedy
from ..core.numerics.arrays import Floats
from ..core.numerics.models import NUGGET
from ..core.sample.sample import Sample, can_tell_cluster_effect
from . import correlogram, intervals
from .intervals import region_of

_VARIANCE, _OWN_SHARE = range(2)  # the two quantities that have an inflation factor


def settle(sample: Sample, settings: Settings) -> tuple[Settings, list[Note]]:
    """Leave out a cluster effect that cannot be had, and say so."""
    if not settings.cluster_effect:
        return settings, []
    if not can_tell_cluster_effect(sample):
        words = (
            "The cluster effect was left out. To tell it from the rest of the nugget, some records "
            "must share a location and differ."
        )
        remedy = Remedy(
            "name_the_clusters",
            "If those of a village or a household have coordinates of their own, name its column "
            "with cluster= when you make the sample.",
        )
        note = Note(Kind.CLUSTERS, words, remedy=remedy)
    elif settings.anisotropic or settings.estimates_smoothness:
        note = advice.cluster_effect_left_out(settings)
    else:
        return settings, []
    return replace(settings, cluster_effect=False), [note]


def stored(inflation: Floats, table_shares: Floats) -> xr.Dataset:
    """Return what a fit keeps besides its layers: their inflation, and what they were made of."""
    return xr.Dataset(
        {
            "cluster_inflation": ("cluster_quantity", inflation),
            "table_cluster_share": ("cluster_table", table_shares),
        }
    )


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
    estimate = correlogram.theta_of(fit)[NUGGET] * region.surface.cluster_share
    return _holding(estimate, region.cluster_variance(0.95, _inflation(fit, _VARIANCE)))


@cached
def own_share(fit: Result) -> Floats:
    """Return the cluster effect's share of the area's variance, and its 95% bounds."""
    region = region_of(fit)
    pairs = correlogram.pairs_of(fit)
    theta = correlogram.theta_of(fit)
    estimate = float(area.own_share(region.model, theta, region.surface.cluster_share, pairs))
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
