"""Turn the tables of a REML fit in formats 1 to 9 into slices.

It had one table at its estimate. A cluster effect added layers with the same rows. An estimated
smoothness added tables with rows and columns of their own, which covered the confidence set only.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..likelihood.shapes import CLUSTERING, SHAPE_NUMBERS, SMOOTHNESS
from ..likelihood.slices import Slices
from ..likelihood.surface import Surface
from .to_groups import with_slices


def as_slices(data: xr.Dataset) -> xr.Dataset:
    """Return a fit's dataset with today's variables in place of its tables."""
    tables = (data["log_determinant"].values, data["log_rss"].values[None])
    surface = Surface(
        data["log_phi"].values, data["log_ratio"].values, *tables, data.degrees_of_freedom, {}
    )
    slices = Slices.single(surface, np.zeros(SHAPE_NUMBERS))
    cluster_size = 1.0
    if "best_layer" in data:
        slices, cluster_size = _of_the_layers(data, slices)
    elif "slice_smoothness" in data.dims:
        slices = _of_the_smoothnesses(data, slices)

    dimensions = ["log_phi", "log_ratio", "layer", "cluster_table", "slice_row", "slice_column"]
    data = data.drop_dims([*dimensions, "slice_smoothness"], errors="ignore")
    data = data.drop_vars("best_layer", errors="ignore")
    return with_slices(data, slices).assign_attrs(cluster_size=cluster_size)


def _of_the_layers(data: xr.Dataset, best: Slices) -> tuple[Slices, float]:
    shares = data["layer_cluster_share"].values
    odds = shares / (1 - shares)
    # The layers were even in the clustering, which gives away the size of the largest cluster.
    cluster_size = (odds[2] / odds[1] - 2) / odds[1]
    clustering = np.log1p(cluster_size * odds)
    tables = np.stack([data["layer_log_determinant"], data["layer_log_square"]], axis=1)
    line = best[[0] * len(shares)].plus(
        tables - [best.surface.log_determinant[0], best.surface.log_rss[0]]
    )
    line.shape[:, CLUSTERING] = clustering
    line = replace(line.on_line(1), position=clustering)
    best.shape[0, CLUSTERING] = data["best_layer"].item() * clustering[1]
    return Slices.joined([best, line]), cluster_size


def _of_the_smoothnesses(data: xr.Dataset, best: Slices) -> Slices:
    best.shape[0, SMOOTHNESS] = np.log(data.fitted_smoothness)
    each = [best]
    for smoothness in data["slice_smoothness"].values:
        one = data.sel(slice_smoothness=smoothness)
        log_phi = one["slice_log_phi"].dropna("slice_row").values
        log_ratio = one["slice_log_ratio"].dropna("slice_column").values
        tables = np.array([one["slice_log_determinant"], one["slice_log_square"]])
        tables = tables[:, : len(log_phi), : len(log_ratio)]
        surface = Surface(log_phi, log_ratio, tables[0], tables[1:], data.degrees_of_freedom, {})
        shape = np.zeros(SHAPE_NUMBERS)
        shape[SMOOTHNESS] = np.log(smoothness)
        each.append(best.resampled(surface, shape))
    line = Slices.joined(each).on_line(1)
    line = replace(line, position=line.shape[:, SMOOTHNESS])
    return Slices.joined([best, line[line.position.argsort()]])
