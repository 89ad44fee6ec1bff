"""The replicates that a filter selects, and the uncertainty that they show."""

from functools import cached_property

import numpy as np

from ..base import central
from ..fitting.certainty import widened
from ..numerics import LOWER, UPPER, Array, Draws, Floats
from .filters import Rule
from .stream import Stream

EXTREME_SHARE = 0.3  # of the variance, from the most extreme hundredth, makes an error unstable
STEADY_ERROR = 0.04  # unless its relative Monte Carlo error is below this


class Selection:
    """The first `size` estimates that a rule keeps.

    Attributes
    ----------
    draws : Draws
        Those up to the one that completes the estimates.
    kept : array (draws, 6)
        Which of their estimates are kept.
    estimates : array (size, 6)
        The kept ones. After trimming, a row need not be one replicate.
    untrimmed : array (passed, 6)
        All that passed the check.
    """

    def __init__(self, stream: Stream, rule: Rule, draws: Draws, size: int) -> None:
        self.stream = stream
        self.rule = rule
        self.kept = rule.select(draws, size)
        self.draws = draws[: len(self.kept)]
        self.untrimmed = self.draws.estimate[rule.passes(self.draws)]
        by_parameter = self.draws.estimate.T[self.kept.T].reshape(-1, size)
        self.estimates = by_parameter.T

    @cached_property
    def se(self) -> Floats:
        """The standard errors (6,): the paper's step 11.

        ::

            se = sqrt(sum((estimate - mean)**2) / (B - 1))
        """
        shifted = self.estimates - self.estimates[0]  # so that a fixed parameter gets exactly 0
        return shifted.std(axis=0, ddof=1)

    def mc_error(self) -> Floats:
        """Return the Monte Carlo error (6,) of `se`: that of its square, over ``2 * se``."""
        # A trimmed estimate still moves the cut, which amounts to counting it at the cut.
        capped = np.minimum(self.untrimmed, self.estimates.max(axis=0))
        squares = (capped - self.estimates.mean(axis=0)) ** 2
        of_variance = squares.std(axis=0, ddof=1) * np.sqrt(len(capped)) / len(self.estimates)
        return of_variance / (2 * np.where(self.se == 0, np.inf, self.se))

    def unstable(self) -> Array:
        """Return which parameters' `se` hangs on their most extreme hundredth."""
        size = len(self.estimates)
        z = (self.estimates - self.estimates.mean(axis=0)) / np.where(self.se > 0, self.se, np.inf)
        shares_of_variance = np.sort(z**2, axis=0) / (size - 1)
        of_the_extremes = shares_of_variance[size - size // 100 :].sum(axis=0)
        relative_error = np.linalg.norm(shares_of_variance, axis=0) / 2
        return (of_the_extremes > EXTREME_SHARE) & (relative_error > STEADY_ERROR)

    def bounds(self, level: float) -> Floats:
        """Return the default intervals (6, 2). Trimming is undone: it would cut off their top."""
        fit = self.stream.fit
        bounds = central(self.untrimmed, level)
        if not self.stream.drawing.egocor:
            bounds[:, LOWER] = np.fmin(bounds[:, LOWER], fit.params.values)
            bounds[:, UPPER] = np.fmax(bounds[:, UPPER], fit.params.values)
        return widened(fit, bounds, level)
