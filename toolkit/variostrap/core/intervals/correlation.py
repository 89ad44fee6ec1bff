"""The correlation of two records: ``c(h) = 1 - gamma(h) / S**2``, with the sample's own variance.

gamma(0) is the nugget less any cluster effect, which makes c(0) the share of that variance that
location accounts for. Unlike the sill and rsv, c stays finite as the range grows without end, so a
survey can determine it.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Floats
from ..numerics.models import NUGGET, PARTIAL_SILL, PHI, Model


def semivariance(
    model: Model, theta: Floats, cluster_share: Floats | float, distance: float
) -> Floats:
    """Return that of two different records, for parameters of shape (..., 3)."""
    if distance == 0:
        return theta[..., NUGGET] * (1 - cluster_share)
    ranges, position = np.unique(theta[..., PHI], return_inverse=True)  # few, and a curve is dear
    standardized = model.standardized(distance / ranges)[position].reshape(theta.shape[:-1])
    return theta[..., NUGGET] + theta[..., PARTIAL_SILL] * standardized


def is_flat(theta: Floats, cluster_share: Floats | float) -> Array:
    """Return which parameters (..., 3) describe independent records."""
    return (theta[..., PARTIAL_SILL] == 0) & (cluster_share == 0)


class Correlation(NamedTuple):
    """The correlation at a `distance`, relative to the sample's `variance`.

    Groups are compared without their variances, which differ by chance and with the size of their
    areas. The curve's own value at a `reference` distance then takes that place.
    """

    distance: float
    variance: float = nan
    reference: float | None = None

    def of(self, model: Model, theta: Floats, cluster_share: Floats | float = 0) -> Floats:
        """Return its value, for parameters of shape (..., 3)."""
        whole: Floats | float = self.variance
        if self.reference is not None:
            whole = semivariance(model, theta, cluster_share, self.reference)
        correlation = 1 - semivariance(model, theta, cluster_share, self.distance) / whole
        return np.where(is_flat(theta, cluster_share), 0, self.within_limits(correlation))

    def within_limits(self, correlation: Floats) -> Floats:
        """Clip a value. Far out, a curve without a sill passes twice the variance."""
        if self.distance == 0:
            return np.maximum(correlation, 0)
        return np.maximum(correlation, -1)
