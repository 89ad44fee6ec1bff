"""The replicates that a filter selects, and the uncertainty that they show."""

from functools import cached_property

import numpy as np

from ..base import central
from ..fitting.certainty import widened
from ..numerics import Array, Draws, Floats
from .filters import Rule
from .stream import Stream


class Selection:
    """The `draws` up to the one that completes `size` estimates, and which of them are `kept`."""

    def __init__(self, stream: Stream, rule: Rule, draws: Draws, size: int) -> None:
        self.stream, self.rule, self.kept = stream, rule, rule.select(draws, size)
        self.draws = draws[: len(self.kept)]
        self.untrimmed = self.draws.estimate[rule.passes(self.draws)]
        # With shape (size, parameter). After trimming, a row need not be one replicate.
        self.estimates = self.draws.estimate.T[self.kept.T].reshape(-1, size).T

    @cached_property
    def se(self) -> Floats:
        """Each column's standard deviation, which is exactly zero for a fixed parameter."""
        return (self.estimates - self.estimates[0]).std(axis=0, ddof=1)

    def mc_error(self) -> Floats:
        """Return the Monte Carlo error of `se`."""
        # A trimmed estimate still moves the cut, which amounts to counting it at the cut.
        capped = np.minimum(self.untrimmed, self.estimates.max(axis=0))
        squares = (capped - self.estimates.mean(axis=0)) ** 2
        of_variance = squares.std(axis=0, ddof=1) * np.sqrt(len(capped)) / len(self.estimates)
        return of_variance / (2 * np.where(self.se == 0, np.inf, self.se))

    def unstable(self) -> Array:
        """Return the parameters whose `se` hangs on their most extreme hundredth."""
        size, scale = len(self.estimates), np.where(self.se > 0, self.se, np.inf)
        shares = np.sort(((self.estimates - self.estimates.mean(0)) / scale) ** 2, 0) / (size - 1)
        # Enough replicates steady even a heavy tail: the second is a Monte Carlo error of 4%.
        return (shares[size - size // 100 :].sum(0) > 0.3) & (np.linalg.norm(shares, axis=0) > 0.08)

    def bounds(self, level: float) -> Floats:
        """Return the default intervals. Trimming would cut their top off, so it is undone."""
        (lower, upper), fit = central(self.untrimmed, level).T, self.stream.fit
        if not self.stream.egocor:
            lower, upper = np.fmin(lower, fit.params.values), np.fmax(upper, fit.params.values)
        return widened(fit, np.column_stack([lower, upper]), level)
