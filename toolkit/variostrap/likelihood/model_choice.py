"""Choose the cluster effect and the smoothness, where the user has named neither."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..core.base.result import cached
from ..core.cautions import Caution
from ..core.fit.settings import ESTIMATE, Settings
from ..core.numerics.models import MODELS, matern
from ..core.numerics.sites import Sites
from ..core.numerics.values import Levels
from ..core.sample.clusters_of_records import is_heaped
from ..core.sample.sample import Sample
from ..core.variogram import evidence
from . import descent, estimation
from .descent import Place, log_half_distance
from .p_values import positive
from .problem import Problem
from .tabulation import Table

LEVEL = 0.05  # of the likelihood ratio test
# Estimating the smoothness costs several fits, so these are tried first, while the deviance falls.
TRIAL_SMOOTHNESSES = (0.7, 1.5, 5.0)
TRIAL_GAIN = 0.5  # in deviance, which the first must gain
PROMISED_GAIN = 3.2  # which they must promise, of the 3.84 that the test needs at the least


def settle(sample: Sample, settings: Settings) -> tuple[Settings, list[Caution]]:
    """Return the settings with both choices made. A cluster effect that cannot be had goes."""
    cautions = []
    if "cluster_effect" in settings.left_to_reml:
        settings = replace(settings, cluster_effect=sample.calls_for_cluster_effect)
    elif settings.cluster_effect and not sample.can_tell_cluster_effect:
        settings = replace(settings, cluster_effect=False)
        cautions.append(_without_clusters())
    if "model" in settings.left_to_reml and smoother_p(sample, settings.as_named()) is not None:
        settings = _smoother(settings)
    return settings, cautions


def _without_clusters() -> Caution:
    words = (
        "The cluster effect was left out. To tell it from the rest of the nugget, some records "
        "must share a location and differ."
    )
    remedy = (
        "If those of a village or a household have coordinates of their own, name its column "
        "as the clusters (cluster=) when you make the sample."
    )
    return Caution(words, remedy)


def _smoother(settings: Settings) -> Settings:
    return replace(settings, model="matern", smoothness=ESTIMATE)


def applies_to(sample: Sample, settings: Settings) -> bool:
    """Return whether a fit is tested for a smoother field: it is by REML, exponential and free.

    An outcome with few levels changes in steps, and so is never smooth.
    """
    if settings.method != "reml" or settings.model != "exponential" or settings.fixed:
        return False
    return Levels.of(sample.outcome) is not Levels.FEW


def is_tested(sample: Sample, settings: Settings) -> bool:
    """Return whether that test is made on a sample. It needs a field to judge."""
    if not applies_to(sample, settings) or not evidence.structure_of(sample).shown_between_sites:
        return False
    # The false nugget of a heap is best fitted by a curve that starts gently.
    return settings.cluster_effect or not is_heaped(Sites(sample.points)).any()


@cached
def smoother_p(sample: Sample, settings: Settings) -> float | None:
    """Return the p-value, if the field is shown to be smoother than an exponential fit's.

    It is that of the likelihood ratio test, allowing for values that are not Gaussian.
    """
    if not is_tested(sample, settings):
        return None
    exponential = estimation.estimate(sample, settings)
    best = estimation.first_place(exponential.profile.slices)
    if not _is_promising(Problem(sample, settings), best):
        return None

    free = estimation.estimate(sample, _smoother(settings))
    gain = exponential.solution.loss[0] - free.solution.loss[0]
    inflation = free.profile.smoothness_inflation or 1
    p_value = float(positive(chdtrc(1, max(gain, 0) / inflation)))
    smoothness = free.profile.settings.model_spec.smoothness
    if smoothness > MODELS["exponential"].smoothness and p_value <= LEVEL:
        return p_value
    return None


def _is_promising(problem: Problem, best: Place) -> bool:
    """Return whether quick fits of a few smoothnesses leave the test a chance."""
    values = problem.values
    shaped = problem.shaped(best.shape)
    deviance = shaped.at(best.shape).accurate_deviance(values, best.point)
    tried = [shaped.family.model.smoothness]
    gains = [0.0]
    for smoothness in TRIAL_SMOOTHNESSES:
        half = best.point.log_phi + log_half_distance(shaped.family.model)
        shaped = shaped.with_model(matern(smoothness))
        table = Table(shaped.at(best.shape), values, {})
        best = best._replace(point=table.close_in(half - log_half_distance(matern(smoothness))))
        if shaped.family.free:
            best = descent.descend(shaped, values, [best], {}).place
        tried.append(smoothness)
        gains.append(deviance - shaped.at(best.shape).accurate_deviance(values, best.point))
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
