"""The check for structure. Its test is the one that every variogram carries."""

import numpy as np

from ..core.display import labels
from ..core.fit.verdict import negatively_correlated
from ..core.variogram.evidence import Grade
from .check import Check, Found, Tested, Verdict, options_of, refit, refit_by_reml
from .evidence import Permuted
from .subject import Subject

_PERMUTATIONS = 99  # for the plot


def test(subject: Subject) -> Tested:
    """Take the test's result, and compare the bins with those of permuted values."""
    values = subject.residuals[subject.tested]
    values = values - values.mean()
    permuted = subject.rng.permuted(np.tile(values, (_PERMUTATIONS, 1)), axis=1)
    variograms = subject.variograms(np.vstack([values, permuted]).T.copy())

    structure = subject.fit.structure
    p_value = structure.p_value or np.nan
    envelope = variograms.envelope(Permuted)
    if not subject.model.structured:  # the nugget model's fault is the opposite one
        return Tested(p_value, structure.shown, structure.shown, envelope)
    return Tested(p_value, not structure.shown_between_sites, False, envelope)  # that is the answer


def verdict(found: Found) -> Verdict:
    """Say whether there is structure."""
    structure = found.fit.structure
    settings = found.fit.settings
    if not settings.model_spec.structured:
        if not structure.shown:
            return Verdict(f"The test for spatial structure is inconclusive ({found.p}).")
        sentence = f"There is spatial structure ({found.p}), which the nugget model leaves out."
        return Verdict(sentence, refit(options_of(found.fit, ["model"])))

    if structure.shown_between_sites:
        sentence = f"Records close together are spatially correlated ({found.p})."
        if structure.grade is Grade.WEAK:
            sentence += " That is weak evidence."
        return Verdict(sentence)

    sentence = f"The test is inconclusive ({found.p})"
    if structure.shown_negative:
        sentence = f"Neighbours are {negatively_correlated(structure)}"
    elif structure.between_p is not None:
        sentence = (
            f"Records at the same location are correlated ({found.p}), but different locations are "
            f"not shown to be ({labels.p_value(structure.between_p)})"
        )
    sentence += ", so do not report a distance."
    if settings.method == "reml":
        sentence += " The intervals say how much correlation there may be."
        return Verdict(sentence, "fit.summary()")
    sentence += " REML says how much could have been missed."
    return Verdict(sentence, refit_by_reml(found.fit))


CHECK = Check(test, verdict)
