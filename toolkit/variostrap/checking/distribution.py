"""The check for residuals that are not Gaussian, and whether a logarithm would help."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..core.base import limits
from ..core.display import labels
from ..core.numerics.arrays import Floats
from ..core.numerics.values import Departure, Moments, logarithm_helps, moments
from ..likelihood.p_values import normality
from . import influence
from .check import LEVEL, Check, Fix, Found, Tested, Verdict, readjust, refit_by_reml
from .evidence import Distribution
from .outliers import decorrelated
from .subject import Subject

_LOG_GAIN = 4  # in deviance, which the logarithms must gain: the usual reading of a better AIC
_STILL_WILD = 15  # the size of the moments that shows a wild value, which no logarithm mends
# Few outliers, and a kurtosis that they may well explain.
_FEW_OUTLIERS = 3
_WILD_KURTOSIS = 5


def test(subject: Subject) -> Tested:
    """Compare the decorrelated residuals with Gaussian ones, also after a logarithm."""
    residuals = subject.decorrelated
    before = moments(residuals)
    p_value = normality(residuals)
    shift = _shift(subject)
    points, means = _quantiles(residuals)
    found = Distribution(
        qq=points,
        qq_means=means,
        skewness=before.skewness,
        kurtosis=before.kurtosis,
        discrete=subject.is_discrete,
        log_tried=shift is not None,
    )
    departs = Departure.of(residuals) is not Departure.NONE
    if p_value <= LEVEL and departs and shift is not None:
        after = _after_a_helpful_logarithm(subject, shift, before)
        if after is not None:
            found = replace(
                found, log_shift=shift, log_skewness=after.skewness, log_kurtosis=after.kurtosis
            )
    has_remedy = found.log_shift is not None
    return Tested.at_the_level(p_value, found, matters=departs, has_remedy=has_remedy)


def _shift(subject: Subject) -> float | None:
    """Return what must be added to take logarithms, if those make sense."""
    values = subject.outcome * subject.regression.scale
    if subject.is_discrete or values.min() < 0 or subject.fit.about.is_logarithm:
        return None
    if values.min() > 0:
        return 0.0
    return labels.significant(values[values > 0].min(), 1)


def _after_a_helpful_logarithm(subject: Subject, shift: float, before: Moments) -> Moments | None:
    """Return the moments of the logarithms' residuals, if those fit better and are more normal."""
    scale = subject.regression.scale
    logs = np.log(subject.outcome[subject.tested] * scale + shift)
    likelihood, optimum = subject.optimum_for(subject.model, logs)
    # The Jacobian puts both deviances on the scale of the outcome.
    jacobian = 2 * (len(logs) - likelihood.terms) * (logs.mean() - np.log(scale))
    gain = subject.deviance - likelihood.accurate_deviance(logs, optimum) - jacobian
    after = moments(decorrelated(likelihood, logs, optimum))
    if gain > _LOG_GAIN and logarithm_helps(before, after) and after.size < _STILL_WILD:
        return after
    return None


def _quantiles(ranked: Floats) -> tuple[Floats, Floats]:
    """Return the points of a QQ plot, and their means in groups that may be shared."""
    n = len(ranked)
    points = np.array([ndtri((np.arange(n) + 0.5) / n), ranked])
    starts = np.arange(0, n - limits.FEWEST_RECORDS + 1, limits.FEWEST_RECORDS)
    means = np.add.reduceat(points, starts, axis=1) / np.diff(starts, append=n)
    return points, means


def verdict(found: Found) -> Verdict:
    """Say how the residuals depart from Gaussian, and what follows from that."""
    distribution = found.evidence.distribution
    if found.p_value <= LEVEL and not found.departs:
        return Verdict(f"The residuals depart from Gaussian by too little to matter ({found.p}).")
    if not found.departs:
        return Verdict(f"The residuals are close to Gaussian ({found.p}).")
    shape = _shape(found)
    if distribution.log_shift is not None:
        return _take_the_logarithm(found, shape)

    if distribution.discrete:
        what = "The values take few levels, so the residuals are not Gaussian"
    else:
        what = "The residuals are not Gaussian"
    if (
        0 < found.evidence.influence.n_outliers <= _FEW_OUTLIERS
        and distribution.kurtosis > _WILD_KURTOSIS
    ):
        sentence = f"{what} ({shape}), probably because of what the next check found."
        return Verdict(sentence, influence.look_up(found))

    if distribution.log_tried:
        logarithm = "would not help"
    else:
        logarithm = "does not apply to them"
    sentence = f"{what} ({shape}); a logarithm {logarithm}, but REML's intervals allow for it."
    if found.fit.settings.method == "reml":
        return Verdict(sentence)
    return Verdict(sentence, refit_by_reml(found.fit))


def _take_the_logarithm(found: Found, shape: str) -> Verdict:
    shift = found.evidence.distribution.log_shift
    transform = "log({})"
    advice = "Analyse the logarithm."
    if shift:
        transform = f"log({{}} + {shift:g})"
        advice = f"Analyse the logarithm, after adding {shift:g}."
    skewness = labels.decimals(found.evidence.distribution.log_skewness or 0, 1)
    kurtosis = labels.decimals(found.evidence.distribution.log_kurtosis or 0, 1)
    return Verdict(
        f"The residuals are not Gaussian ({shape}), and a logarithm would help: it leaves "
        f"{skewness} and {kurtosis}.",
        readjust(found.fit, transform=transform),
        advice,
        Fix("Take the logarithm", shift=shift),
    )


def _shape(found: Found) -> str:
    skewness = labels.decimals(found.evidence.distribution.skewness, 1)
    kurtosis = labels.decimals(found.evidence.distribution.kurtosis, 1)
    return f"skewness {skewness}, excess kurtosis {kurtosis}, {found.p}"


def limitation(found: Found) -> str:
    """State that the residuals are not Gaussian."""
    words = f"The residuals were not Gaussian ({_shape(found)})"
    if found.evidence.distribution.discrete:
        words = "The outcome takes few values, and so is not Gaussian"
    if found.fit.settings.method == "reml":
        return f"{words}, which REML's intervals allow for."
    return f"{words}."


CHECK = Check(test, verdict, limitation, fault="non-Gaussian residuals")
