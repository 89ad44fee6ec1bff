"""The check and quantile filters, and the one rule that applies either."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import validation
from ..numerics import OK, PARAMETERS, STATUSES, Array, Draws

SILL = PARAMETERS.index("sill")
REASONS = (*STATUSES, "sill_too_large", "trimmed")


@dataclass(frozen=True)
class CheckFilter:
    """Reject a replicate whose sill exceeds `tau` times the sample variance.

    Parameters
    ----------
    tau : float
        The threshold. Smaller is stricter. Dyck and Sauzet recommend 3.
    """

    tau: float = 3.0

    def __post_init__(self) -> None:
        """Check the threshold."""
        object.__setattr__(self, "tau", validation.number("tau", self.tau))


@dataclass(frozen=True)
class QuantileFilter:
    """Keep, for each parameter on its own, the smallest B of ceil(B / alpha) estimates.

    Parameters
    ----------
    alpha : float
        The share that is kept, above 0 and up to 1. At 1 nothing is trimmed.
    """

    alpha: float

    def __post_init__(self) -> None:
        """Check the threshold."""
        object.__setattr__(self, "alpha", validation.number("alpha", self.alpha, most=1))


Filter = CheckFilter | QuantileFilter
KINDS = {CheckFilter: "check", QuantileFilter: "quantile"}


@dataclass(frozen=True)
class Rule:
    """Check against tau, then trim to alpha. Each filter leaves one of the two steps idle.

    Attributes
    ----------
    variance : float or None
        What the check compares with. None means each replicate's own variance.
    """

    tau: float
    alpha: float
    variance: float | None

    @classmethod
    def of(cls, filter: Filter, variance: float | None) -> "Rule":
        """Return the rule for a filter."""
        if isinstance(filter, CheckFilter):
            return cls(filter.tau, 1.0, variance)
        if isinstance(filter, QuantileFilter):
            return cls(math.inf, filter.alpha, variance)
        raise ValueError(
            "filter must be vs.CheckFilter(tau=...) or vs.QuantileFilter(alpha=...), "
            f"not {filter!r}."
        )

    def needed(self, kept: int) -> int:
        """Return how many replicates must pass for `kept` of them to remain after trimming."""
        return math.ceil(round(min(kept / self.alpha, 1e18), 6))

    def passes(self, draws: Draws) -> Array:
        """Return which replicates have a usable fit that passes the check."""
        variance = draws.variance if self.variance is None else self.variance
        return (draws.code == OK) & (draws.estimate[:, SILL] / self.tau <= variance)

    def available(self, draws: Draws) -> int:
        """Return the most estimates that can be kept from these draws."""
        return math.floor(round(self.passes(draws).sum() * self.alpha, 6))

    def select(self, draws: Draws, size: int) -> Array:
        """Return kept(replicate, parameter), up to the draw that completes `size` estimates."""
        rows = np.flatnonzero(self.passes(draws))[: self.needed(size)]
        kept = np.zeros((rows[-1] + 1, len(PARAMETERS)), dtype=bool)
        if len(rows) == size:
            kept[rows] = True
        else:
            smallest = np.argsort(draws.estimate[rows], axis=0, kind="stable")[:size]
            np.put_along_axis(kept, rows[smallest], True, axis=0)
        return kept

    def reasons(self, draws: Draws, trimmed: Array | np.bool_ | bool = False) -> Array:
        """Return each replicate's status, one of `REASONS`."""
        code = np.where(trimmed, REASONS.index("trimmed"), draws.code)
        code = np.where(self.passes(draws), code, REASONS.index("sill_too_large"))
        return np.array(REASONS)[np.where(draws.code == OK, code, draws.code)]
