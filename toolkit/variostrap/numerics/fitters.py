"""Ways to get parameters from data. The original fit and its replicates use the same one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from . import Array, Floats
from .least_squares import Solution, solve
from .models import Model


@dataclass(frozen=True)
class Fitter:
    """Weighted least squares on one set of bins."""

    model: Model
    distance: Floats
    counts: Array
    width: float

    def __call__(self, gamma: Floats, fixed: Mapping[str, float]) -> Solution:
        """Fit variograms of shape (batch, bins)."""
        # A bin of zero distances alone would get an infinite weight; its middle stands in.
        distance = np.where(self.distance > 0, self.distance, self.width / 2)
        root = np.sqrt(self.counts) / distance
        return solve(gamma, self.distance, root[None, :], self.model, fixed)
