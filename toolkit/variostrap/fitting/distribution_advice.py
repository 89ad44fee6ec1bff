"""What a fit says about values that are not Gaussian."""

import numpy as np

from ..base import Kind, Note
from ..numerics import Floats
from ..numerics.discreteness import Levels
from ..numerics.moments import Departure, logarithm_helps, moments
from ..sample import Description, Regression, Sample


def _far_from_gaussian(values: Floats) -> str:
    """Return a sentence if the values are so, and otherwise nothing."""
    if Departure.of(values) is not Departure.FAR:
        return ""
    skewness, kurtosis = moments(values)
    shape = f"skewness {skewness:.1f}, excess kurtosis {kurtosis:.1f}"
    return f"The values are far from Gaussian ({shape})."


def if_not_allowed_for(sample: Sample) -> list[Note]:
    """Return the caution of a fit whose errors assume Gaussian values, if they are far from it."""
    words = _far_from_gaussian(sample.values)
    if not words:
        return []
    words += (
        " This fit's own standard errors and intervals may be too narrow. Transform the values, "
        "for example with a logarithm."
    )
    return [Note(Kind.DISTRIBUTION, words, towards_reml='Or use method="reml".')]


def if_allowed_for(sample: Sample, regression: Regression) -> list[Note]:
    """Return the same for a fit whose intervals are widened."""
    words = _far_from_gaussian(sample.values)
    if not words:
        return []
    words += " The variogram's intervals allow for that."
    if _logarithm_may_help(sample, regression):
        words += " A logarithm makes them less skewed, and so may sharpen the result."
    return [Note(Kind.DISTRIBUTION, words)]


def _logarithm_may_help(sample: Sample, regression: Regression) -> bool:
    """Judge that by the residuals of least squares, as a first look."""
    outcome = regression.outcome
    if (
        outcome.min() <= 0
        or Levels.of(outcome) is Levels.FEW
        or Description.of(sample).is_logarithm
    ):
        return False
    logs = np.log(outcome)
    slopes, *_ = np.linalg.lstsq(regression.design, logs, rcond=None)
    return logarithm_helps(moments(sample.values), moments(logs - regression.design @ slopes))
