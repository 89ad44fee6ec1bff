"""Pool the bins that hold so few pairs that they would give away two records' difference.

Bins follow each other by distance, so whoever has them also has the sum of squared differences up
to each bin's end. Two such sums can be subtracted, even if they come from different sets of bins.
So any two ends that are shared must have at least five pairs between them.
"""

import numpy as np
import xarray as xr

from .arrays import Array, Floats

FEWEST_PAIRS = 5


def safe_ends(ends: Array) -> Array:
    """Return those of some ends that may be shared. Each is the number of pairs up to it.

    The choice runs inwards, so that one more end among the closest pairs changes no other.
    """
    safe: list[int] = []
    for end in np.unique(ends[ends >= FEWEST_PAIRS])[::-1]:
        if not safe or safe[-1] - end >= FEWEST_PAIRS:
            safe.append(end)
    return np.array(safe)


def may_end(counts: Array) -> Array:
    """Return after which bins a pool may end, given their numbers of pairs."""
    ends = np.cumsum(counts)
    return np.isin(ends, safe_ends(ends))


def weights(counts: Array, is_last: Array) -> Floats:
    """Return the weights (pools, bins) that average the bins up to each one that `is_last`."""
    pool_of_bin = np.cumsum(is_last) - is_last
    pairs = (pool_of_bin == np.arange(is_last.sum())[:, None]) * counts
    return pairs / pairs.sum(axis=1, keepdims=True)


def pooled(data: xr.Dataset, counts: str = "n_pairs", is_last: Array | None = None) -> xr.Dataset:
    """Pool every variable that runs along the bins, whose numbers of pairs are in `counts`."""
    [bins] = data[counts].dims
    pairs = data[counts].values
    if is_last is None:
        is_last = may_end(pairs)
    if is_last.all():
        return data

    averaging = weights(pairs, is_last)
    result = data.isel({bins: is_last})
    for name, variable in data.data_vars.items():
        if bins in variable.dims:
            means = variable.transpose(..., bins).values @ averaging.T
            axis = variable.get_axis_num(bins)
            result[name] = (variable.dims, np.moveaxis(means, -1, axis))
    result[counts] = (bins, (averaging > 0) @ pairs)
    return result
