"""The closest pairs, as a bin of their own for the intervals.

A first bin that is lower than the others fits a small nugget with a very short range as well as a
large nugget with a longer one. The closest pairs within it tell the two apart.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..fit.fit_result import Fit
from ..numerics.arrays import Floats
from ..numerics.lags import BatchMatheron, Bins
from ..numerics.sites import same_location_within


def estimator(fit: Fit, coords: Floats) -> BatchMatheron | None:
    """Return the estimator of the closest pairs' semi-variance, if they split the fit's first bin.

    Only a bin that is a mean over its pairs can be split.
    """
    test = fit.structure
    bins = fit.bins
    if fit.binning.estimator != "matheron":
        return None
    if not 0 < test.closest_pairs < bins.counts[0]:
        return None

    # None of them is longer than the next bin's pairs, or than all of them together.
    next_bin = np.append(bins.distance, fit.binning.max_dist)[1]
    slack = same_location_within(coords)
    radius = min(next_bin, test.closest_pairs * test.closest_distance) + slack
    first, second = KDTree(coords).query_pairs(radius, output_type="ndarray").T
    distance = np.linalg.norm(coords[first] - coords[second], axis=1)
    chosen = np.argsort(distance)[: test.closest_pairs]
    if len(distance) < test.closest_pairs:
        return None
    if not np.isclose(distance[chosen].mean(), test.closest_distance, rtol=1e-6, atol=slack):
        return None  # the test has thinned a huge sample
    entries = (np.ones(len(chosen)), (first[chosen], second[chosen]))
    return BatchMatheron(sparse.csr_array(entries, (len(coords), len(coords))))


def split_bins(fit: Fit, bins: Bins) -> Bins:
    """Return a fit's bins with the first in two: the closest pairs, and the rest."""
    test = fit.structure
    return Bins(
        lag=np.r_[bins.lag[0], bins.lag],
        distance=split_means(fit, bins.distance, np.array(test.closest_distance)),
        counts=np.r_[test.closest_pairs, bins.counts[0] - test.closest_pairs, bins.counts[1:]],
        gamma=split_means(fit, bins.gamma, np.array(test.closest_gamma)),
    )


def split_means(fit: Fit, means: Floats, closest_mean: Floats) -> Floats:
    """Split the first of some means over a fit's bins (..., bins), given `closest_mean` (...)."""
    whole = fit.bins.counts[0]
    closest = fit.structure.closest_pairs
    first = closest_mean[..., None]
    second = np.maximum(whole * means[..., :1] - closest * first, 0) / (whole - closest)
    return np.concatenate([first, second, means[..., 1:]], axis=-1)
