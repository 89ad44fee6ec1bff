"""The check and quantile filters, the replicates that they select, and their standard errors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ..base import validation
from ..base.records import Record, along
from ..cautions import InputError
from ..fit.fit_result import Fit
from ..fit.least_squares import OK, STATUSES
from ..numerics.arrays import Array, Floats
from ..numerics.models import PARAMETERS, SILL
from .draws import Draws

P = ParamSpec("P")
T = TypeVar("T")
STRICT_TAU = 1.5
EASY_BIAS = 1.2  # the relative bias below which a fit passes that check with ease
REASONS = (*STATUSES, "sill_too_large", "trimmed")
_SILL_TOO_LARGE = REASONS.index("sill_too_large")
_TRIMMED = REASONS.index("trimmed")
EXTREME_SHARE = 0.3  # of the variance, from the most extreme hundredth, makes an error unstable
STEADY_ERROR = 0.04  # unless its relative Monte Carlo error is below this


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


def default_filter(fit: Fit) -> CheckFilter:
    """Return the strict check if the fit passes it with ease, and otherwise the paper's.

    The paper's lets through replicates that run wild, and so overstates phi's standard error.
    """
    if fit.relative_bias < EASY_BIAS:
        return CheckFilter(STRICT_TAU)
    return CheckFilter()


class _MisplacedThreshold(InputError, TypeError):
    """An unknown keyword to Python, and bad input like any other to everyone else."""


def takes_a_filter(function: Callable[P, T]) -> Callable[P, T]:
    """Have a function say how to give a threshold, if it is given one as a keyword."""

    @wraps(function)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        for name, kind in {"tau": CheckFilter, "alpha": QuantileFilter}.items():
            if name in options:
                raise _MisplacedThreshold(
                    f"{name} belongs to the filter. Write "
                    f"filter=vs.{kind.__name__}({name}={options[name]!r})."
                )
        return function(*arguments, **options)

    return checked


def threshold_of(filter: Filter) -> tuple[str, str, float]:
    """Return a filter's kind, and the name and the value of its threshold."""
    if isinstance(filter, CheckFilter):
        return "check", "tau", filter.tau
    return "quantile", "alpha", filter.alpha


def filter_attrs(filter: Filter) -> dict[str, Any]:
    """Return the attributes in which a result records its filter."""
    kind, name, threshold = threshold_of(filter)
    return {name: threshold, "filter": kind}


def described(filter: Filter) -> str:
    """Name a filter as a display does."""
    kind, name, threshold = threshold_of(filter)
    return f"{kind}, {name} = {threshold:g}"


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
        raise InputError(
            "filter must be vs.CheckFilter(tau=...) or vs.QuantileFilter(alpha=...), "
            f"not {filter!r}."
        )

    @classmethod
    def for_fit(cls, filter: Filter, fit: Fit, *, egocor: bool) -> "Rule":
        """Return the rule that applies a filter to a fit's replicates."""
        if egocor:
            return cls.of(filter, None)
        return cls.of(filter, fit.about.sample_variance)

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

    def __init__(self, rule: Rule, draws: Draws, size: int) -> None:
        self.rule = rule
        self.kept = rule.select(draws, size)
        self.draws = draws[: len(self.kept)]
        self.untrimmed = self.draws.estimate[rule.passes(self.draws)]
        by_parameter = self.draws.estimate.T[self.kept.T].reshape(-1, size)
        self.estimates = by_parameter.T

    @property
    def statuses(self) -> Array:
        """What became of each draw, as one of `REASONS`."""
        return self.rule.reasons(self.draws, is_trimmed=~self.kept.all(axis=1))

    @cached_property
    def se(self) -> Floats:
        """The standard errors (6,): the paper's step 11.

        ::

            se = sqrt(sum((estimate - mean)**2) / (B - 1))
        """
        shifted = self.estimates - self.estimates[0]  # so that a fixed parameter gets exactly 0
        return shifted.std(axis=0, ddof=1)

    @cached_property
    def mc_error(self) -> Floats:
        """The Monte Carlo error (6,) of `se`: that of its square, over ``2 * se``."""
        # A trimmed estimate still moves the cut, which amounts to counting it at the cut.
        capped = np.minimum(self.untrimmed, self.estimates.max(axis=0))
        squares = (capped - self.estimates.mean(axis=0)) ** 2
        of_variance = squares.std(axis=0, ddof=1) * np.sqrt(len(capped)) / len(self.estimates)
        return of_variance / (2 * np.where(self.se == 0, np.inf, self.se))

    @cached_property
    def unstable(self) -> Array:
        """Which parameters' `se` hangs on their most extreme hundredth."""
        size = len(self.estimates)
        z = (self.estimates - self.estimates.mean(axis=0)) / np.where(self.se > 0, self.se, np.inf)
        shares_of_variance = np.sort(z**2, axis=0) / (size - 1)
        of_the_extremes = shares_of_variance[size - size // 100 :].sum(axis=0)
        relative_error = np.linalg.norm(shares_of_variance, axis=0) / 2
        return (of_the_extremes > EXTREME_SHARE) & (relative_error > STEADY_ERROR)

    @cached_property
    def correlation(self) -> Floats:
        """The correlations (6, 6), over the replicates that are kept for both parameters."""
        return pd.DataFrame(np.where(self.kept, self.draws.estimate, np.nan)).corr().to_numpy()

    def errors(self) -> "StandardErrors":
        """Return the standard errors, with what is known of their precision."""
        return StandardErrors(self.se, self.mc_error, self.unstable, self.correlation)


@dataclass(frozen=True, eq=False)
class StandardErrors(Record):
    """What a `Selection` says of the six parameters. A shared file keeps this in its place."""

    NAMES: ClassVar[Mapping[str, str]] = {"mc_error": "se_mc_error"}

    se: Floats = along("parameter")
    mc_error: Floats = along("parameter")
    unstable: Array = along("parameter")
    correlation: Floats = along("parameter", "other")
