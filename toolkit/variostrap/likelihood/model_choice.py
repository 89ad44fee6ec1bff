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
from .descent import quick_optimum
from .p_values import positive

LEVEL = 0.05  # of the likelihood ratio test
# Estimating the smoothness costs several fits. It is tried only if this one gains so much deviance.
TRIAL_SMOOTHNESS = 0.7
TRIAL_GAIN = 0.5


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
    if _gain_of_the_trial(exponential) < TRIAL_GAIN:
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
    """Return that of the likelihood ratio test, allowing for values that are not Gaussian."""
    statistic = (exponential.loss - free.loss) / data_of(free)["smoothness_inflation"].item()
    return float(positive(chdtrc(1, max(statistic, 0))))


def _gain_of_the_trial(exponential: Fit) -> float:
    """Return by how much the deviance falls with a slightly smoother model."""
    model = Settings.of(exponential).model_spec
    trial = matern(TRIAL_SMOOTHNESS)
    optimum = intervals.optimum_of(exponential)
    # The search starts at the same reach, and with a nugget that it can still move.
    shift = float(np.log(model.inverse_rise(0.5) / trial.inverse_rise(0.5)))
    starts = []
    for step in (0, -0.5, -1, -2):
        starts.append(optimum._replace(log_phi=optimum.log_phi + shift + step))
        starts.append(starts[-1]._replace(log_ratio=min(optimum.log_ratio + step, 4)))

    with single_blas_thread():
        likelihood, values = estimation.likelihood_of(exponential.variogram.sample, exponential)
        smoother = likelihood.with_model(trial)
        best = quick_optimum(smoother, values, starts)
        return likelihood.accurate_deviance(values, optimum) - smoother.accurate_deviance(
            values, best
        )
