"""Make the intervals of a fit to the bins follow the evidence for spatial structure.

Only curves that rise have parameters, so an interval from such curves never reaches "no
structure", and overstates a weak one. It is therefore moved towards what no structure implies:
all the way if the test does not reject, and not at all if the evidence is overwhelming.
"""

import numpy as np
from scipy.special import ndtri

from ..base import Result
from ..empirical import evidence
from ..numerics import Floats
from ..numerics.structure_test import SMALLEST_P
from .settings import Settings

# The test statistic, in standard deviations, from which percentiles hold their level.
_OVERWHELMING = 12


def certainty(fit: Result, level: float = 0.95) -> float:
    """Return 0 unless the test rejects at the level of one end of an interval, and else up to 1."""
    test = evidence.of(fit)
    if test is None or not Settings.of(fit).shape.structured:
        return 1.0
    # The test cannot tell a p-value below its smallest, so that one rejects at any level.
    if test.structure_p > max((1 - level) / 2, SMALLEST_P):
        return 0.0
    least = ndtri((1 + level) / 2)
    return float(np.clip((test.structure_z - least) / (_OVERWHELMING - least), 0.01, 1))


def widened(fit: Result, bounds: Floats, level: float) -> Floats:
    """Return a fit's bounds of shape (parameter, 2), moved towards no structure."""
    sure = certainty(fit, level)
    fixed = Settings.of(fit).fixed
    bounds = bounds.copy()
    nugget, partial_sill, phi, sill, rsv, practical_range = bounds
    # A fixed nugget below the sill, or a fixed partial sill, leaves only the range to vanish.
    if "partial_sill" not in fixed and fixed.get("nugget", np.inf) >= sill[0]:
        partial_sill[0] *= sure
        rsv[0] *= sure
        if "phi" in fixed:
            practical_range[0] *= sure
        if "nugget" not in fixed and sill[1] > nugget[1] and sure < 1:
            nugget[1] += (1 - sure) * (sill[1] - nugget[1])
    if "phi" not in fixed:
        for length in (phi, practical_range):
            length[0] *= np.sqrt(sure)
            length[1] = length[1] / np.sqrt(sure) if sure else length[1] + np.inf
    return bounds
