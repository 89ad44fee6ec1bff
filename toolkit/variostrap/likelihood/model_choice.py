"""Whether a field is shown to be smoother than the exponential model.

That model cannot give neighbours a correlation above about ``1 - spacing / mean distance``. A
smoother field puts the estimate and its upper bound at that ceiling, and the truth beyond it.
"""

import numpy as np
from scipy.special import chdtrc

from ..core.base.result import cached, data_of
from ..core.fit.fit import fit
from ..core.fit.fit_result import Fit
from ..core.fit.settings import ESTIMATE, Settings
from ..core.notes import quiet
from ..core.numerics.models import MODELS, matern
from ..core.numerics.sites import Sites
from ..core.numerics.threads import single_blas_thread
from ..core.numerics.values import Levels
from ..core.sample.clusters_of_records import is_heaped
from ..core.sample.sample import outcome_of, points_of
from ..core.variogram import evidence
from . import estimation, intervals
from .p_values import positive
from .tabulation import Table

LEVEL = 0.05  # of the likelihood ratio test
# Estimating the smoothness costs several fits, so these are tried first, while the deviance falls.
TRIAL_SMOOTHNESSES = (0.7, 1.5, 5.0)
TRIAL_GAIN = 0.5  # in deviance, which the first must gain
PROMISED_GAIN = 3.2  # which they must promise, of the 3.84 that the test needs at the least


def applies_to(exponential: Fit) -> bool:
    """Return whether a fit is one by REML, of the exponential model and nothing else.

    An outcome with few levels changes in steps, and so is never smooth.
    """
    if Levels.of(outcome_of(exponential.variogram.sample)) is Levels.FEW:
        return False
    settings = Settings.of(exponential)
    is_plain = not (settings.fixed or settings.anisotropic or settings.cluster_effect)
    return settings.method == "reml" and settings.model == "exponential" and is_plain


@cached
def smoother_fit(exponential: Fit) -> Fit | None:
    """Return the Matérn fit with an estimated smoothness, if that is shown to be above 1/2."""
    if not evidence.structure_of(exponential).shown_between_sites:
        return None
    if is_heaped(Sites(points_of(exponential.variogram.sample))).any():
        return None  # the false nugget of a heap is best fitted by a curve that starts gently
    with single_blas_thread():
        if not _is_promising(exponential):
            return None
    with quiet():
        free = fit(
            exponential.variogram,
            model="matern",
            method="reml",
            smoothness=ESTIMATE,
            factor=Settings.of(exponential).factor,
        )

    is_smoother = Settings.of(free).model_spec.smoothness > MODELS["exponential"].smoothness
    if is_smoother and p_value(exponential, free) <= LEVEL:
        return free
    return None


def p_value(exponential: Fit, free: Fit) -> float:
    """Return the p-value of the likelihood ratio test, allowing for non-Gaussian values."""
    statistic = (exponential.loss - free.loss) / data_of(free)["smoothness_inflation"].item()
    return float(positive(chdtrc(1, max(statistic, 0))))


def _is_promising(exponential: Fit) -> bool:
    """Return whether quick fits of a few smoothnesses leave the test a chance."""
    likelihood, values = estimation.likelihood_of(exponential.variogram.sample, exponential)
    best = intervals.optimum_of(exponential)
    deviance = likelihood.accurate_deviance(values, best)
    tried = [likelihood.model.smoothness]
    gains = [0.0]
    for smoothness in TRIAL_SMOOTHNESSES:
        earlier = likelihood.model
        likelihood = likelihood.with_model(matern(smoothness))
        same_reach = np.log(
            earlier.inverse_standardized(0.5) / likelihood.model.inverse_standardized(0.5)
        )
        best = Table(likelihood, values, {}).close_in(best.log_phi + float(same_reach))
        tried.append(smoothness)
        gains.append(deviance - likelihood.accurate_deviance(values, best))
        if gains[-1] >= PROMISED_GAIN:
            return True
        if gains[1] < TRIAL_GAIN:
            return False
        if gains[-1] < gains[-2]:
            break
    log_smoothness = np.log(tried[-3:])
    parabola = np.polyfit(log_smoothness, gains[-3:], 2)
    between = np.linspace(log_smoothness[0], log_smoothness[-1], 50)
    return bool(np.polyval(parabola, between).max() >= PROMISED_GAIN)
