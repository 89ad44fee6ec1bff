"""What a diagnosis shows to those who do not have the data."""

import numpy as np
import xarray as xr

from ..core.base import limits
from ..core.numerics import thin_bins
from . import without_outliers

MOST_QUANTILES = 20
# The plots' semi-variances are those of different sets of pairs. Rounded to this share of the
# largest, they look the same, but cannot be subtracted to leave a few pairs.
PLOT_PRECISION = 0.01
_OF_THE_TESTED = ["shuffled_gamma", "simulated_gamma", "sector_gamma"]
_SEMI_VARIANCES = [*_OF_THE_TESTED, "shuffled", "simulated"]


def anonymous(data: xr.Dataset) -> xr.Dataset:
    """Return a diagnosis's dataset without anything that gives away a few records."""
    data = data.drop_dims(["outlier", "rank"], errors="ignore")
    data = without_outliers.rough(data)
    data = thin_bins.pooled(data, "bin_pairs")
    data = _with_fewer_quantiles(data)
    for name in _SEMI_VARIANCES:
        data[name] = _rounded(data[name])

    # A variance without a few records, subtracted from that of all, gives their values.
    if _are_few(data.n_left_out):
        data["estimate_without"] = xr.full_like(data["estimate_without"], np.nan)
    if _are_few(data.n_points - data.n_tested):
        data = data.assign(xr.full_like(data[_OF_THE_TESTED], np.nan).data_vars)
    return data


def _are_few(records: int) -> bool:
    return 0 < records < limits.FEWEST_RECORDS


def _with_fewer_quantiles(data: xr.Dataset) -> xr.Dataset:
    means = data["qq_means"]
    groups = np.array_split(means.values, min(means.shape[1], MOST_QUANTILES), axis=1)
    merged = np.column_stack([group.mean(axis=1) for group in groups])
    return data.drop_vars("qq_means").assign(qq_means=(means.dims, merged))


def _rounded(gamma: xr.DataArray) -> xr.DataArray:
    """Round to a power of two, so that rounding again changes nothing."""
    largest = np.nanmax(gamma.values, initial=0) or 1
    step = 2 ** np.round(np.log2(PLOT_PRECISION * largest))
    return (gamma / step).round() * step
