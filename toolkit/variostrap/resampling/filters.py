"""The check and quantile filters, and the one rule that applies either."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base import validation
from ..fitting import Fit
from ..numerics import OK, PARAMETERS, STATUSES, Array, Draws
from ..numerics.models import SILL

STRICT_TAU = 1.5
EASY_BIAS = 1.2
REASONS = (*STATUSES, "sill_too_large", "trimmed")
_SILL_TOO_LARGE = REASONS.index("sill_too_large")
_TRIMMED = REASONS.index("trimmed")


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


def filter_for_reports(fit: Fit) -> CheckFilter:
    """Return the stricter check, which is the better one as long as the fit passes it with ease."""
    if fit.relative_bias < EASY_BIAS:
        return CheckFilter(STRICT_TAU)
    return CheckFilter()


class Threshold(NamedTuple):
    """A filter's `kind`, and the `name` and the `value` of its threshold."""

    kind: str
    name: str
    value: float

    @classmethod
    def of(cls, filter: Filter) -> "Threshold":
        """Describe a filter."""
        if isinstance(filter, CheckFilter):
            return cls("check", "tau", filter.tau)
        return cls("quantile", "alpha", filter.alpha)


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
        """Return how many replicates must pass for `kept` of them to remain: ceil(B / alpha)."""
        exact = min(kept / self.alpha, 1e18)
        return math.ceil(round(exact, 6))  # rounding must not add one

    def passes(self, draws: Draws) -> Array:
        """Return which replicates have a usable fit, and ``sill <= tau * variance``."""
        variance: Array | float = draws.variance
        if self.variance is not None:
            variance = self.variance
        return (draws.code == OK) & (draws.estimate[:, SILL] / self.tau <= variance)

    def available(self, draws: Draws) -> int:
        """Return the most estimates that can be kept from these draws."""
        exact = self.passes(draws).sum() * self.alpha
        return math.floor(round(exact, 6))

    def select(self, draws: Draws, size: int) -> Array:
        """Return kept (replicate, parameter), up to the draw that completes `size` estimates."""
        passed = np.flatnonzero(self.passes(draws))[: self.needed(size)]
        kept = np.zeros((passed[-1] + 1, len(PARAMETERS)), dtype=bool)
        if len(passed) == size:
            kept[passed] = True
        else:
            smallest = np.argsort(draws.estimate[passed], axis=0, kind="stable")[:size]
            np.put_along_axis(kept, passed[smallest], True, axis=0)
        return kept

    def reasons(self, draws: Draws, is_trimmed: Array | np.bool_ | bool = False) -> Array:
        """Return each replicate's status, one of `REASONS`."""
        is_usable = draws.code == OK
        code = draws.code.copy()
        code[is_usable & is_trimmed] = _TRIMMED
        code[is_usable & ~self.passes(draws)] = _SILL_TOO_LARGE
        return np.array(REASONS)[code]
