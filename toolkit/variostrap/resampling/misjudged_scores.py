"""A safeguard that the paper lacks, for scores that the bins misjudge.

Bins can give a nugget that the closest pairs rule out. Their differences then become huge
residuals, which resampling would spread over the whole map. The scores' model is then fitted to
all pairs, by REML.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import pdist

from ..numerics import Floats, Solution
from ..numerics.points import thin
from ..numerics.reml import tabulation
from ..numerics.reml.likelihood import Likelihood
from .decorrelation import Decorrelated, decorrelate, fit_with_a_sill
from .problem import Problem

MISJUDGED_FACTOR = 1.5  # by which the replicates' variance may be off in any case
LEAST_MISJUDGED = 0.15  # the share by which it must be off, however many points there are
_STANDARD_ERRORS = 3  # of a variance, which count as chance
_POINTS = 200  # whose pairs give the model's mean semi-variance


def is_misjudged(problem: Problem, scores: Floats, decorrelated: Decorrelated) -> bool:
    """Return whether recorrelated scores would vary much more or less than the real ones."""
    is_free_likelihood = problem.fitter.on_values and not problem.fixed
    if problem.egocor or is_free_likelihood:  # the latter has nothing better to turn to
        return False

    distances = pdist(thin(problem.lags.coords, _POINTS))
    mean_gamma = problem.fitter.model.gamma(distances, decorrelated.score_fit.theta).mean()
    # Each of these two is 1 if the model is right.
    of_residuals = decorrelated.residuals.var()
    of_replicates = of_residuals * mean_gamma / scores.var(ddof=1)
    if not 1 / MISJUDGED_FACTOR < of_replicates < MISJUDGED_FACTOR:
        return True

    chance = 1 + max(LEAST_MISJUDGED, _STANDARD_ERRORS * np.sqrt(2 / len(scores)))
    both_high = min(of_replicates, of_residuals) > chance
    both_low = max(of_replicates, of_residuals) < 1 / chance
    return bool(both_high or both_low)


def refitted(problem: Problem, scores: Floats) -> Decorrelated:
    """Repeat steps 2 and 3 with a model that is fitted by REML, with nothing fixed."""
    likelihood = Likelihood(problem.lags.coords, scores, problem.design, problem.fitter.model)

    def by_reml(fixed: Mapping[str, float]) -> Solution:
        return tabulation.optimum(tabulation.Table(likelihood, scores[None], fixed), None)

    found = decorrelate(problem, scores, fit_with_a_sill(problem, by_reml, {}))
    residuals = found.residuals / found.residuals.std()  # copied rows have residuals of zero
    return found._replace(residuals=residuals, is_refitted=True)
