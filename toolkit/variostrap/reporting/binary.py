"""What a report says of an outcome with two values."""

from dataclasses import dataclass

import numpy as np

from ..base import Record, limits
from ..fitting import Fit
from ..fitting.reml import disclosure
from ..sample import Description, Sample, regression_of

_STEPS = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5)


@dataclass(frozen=True)
class Binary(Record):
    """An outcome whose two values differ by 1.

    `prevalence` is the share of the higher one, `case_code`, as a multiple of `prevalence_step`.
    """

    prevalence: float
    prevalence_step: float
    case_code: float

    def words(self) -> str:
        """Give the prevalence."""
        amount = f"{self.prevalence:.1%}"
        if self.prevalence_step > _STEPS[0]:
            amount = f"about {self.prevalence:.0%}"
        if self.prevalence == 0:
            amount = f"under {100 * self.prevalence_step:g}%"
        if self.case_code != 1:
            amount += f" (the share coded {self.case_code:g})"
        return f"a prevalence of {amount}"


def binary_outcome(sample: Sample, reml: Fit | None) -> Binary | None:
    """Describe the sample's outcome, if it is binary."""
    regression = regression_of(sample)
    if regression is None and Description.of(sample).residuals:
        return None
    if regression is None:
        outcome = sample.values
    else:
        outcome = regression.outcome
    values = np.unique(outcome)
    if len(values) != 2 or values[1] - values[0] != 1:
        return None
    step = _STEPS[0]
    if reml is not None and disclosure.withheld_terms(reml):
        # With the other categories' risks, an exact prevalence would give the withheld one.
        blurring = [one for one in _STEPS if one * len(outcome) >= limits.FEWEST_RECORDS]
        step = max(min(blurring, default=_STEPS[-1]), _STEPS[1])
    prevalence = step * round(np.mean(outcome == values[1]) / step)
    return Binary(prevalence, step, float(values[1]))
