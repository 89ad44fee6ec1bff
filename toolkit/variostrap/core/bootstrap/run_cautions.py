"""What a reader of a bootstrap must be told, and why a run is refused."""

import numpy as np
import pandas as pd

from ..base.result import central
from ..display import labels
from ..fit.fit_result import Fit
from ..fit.least_squares import OK
from ..notes import InputError, Kind, Note, Remedy
from ..numerics.arrays import Floats
from ..numerics.models import PARAMETERS, SILL
from ..numerics.values import Levels
from ..sample.complete_rows import Description
from ..sample.sample import outcome_of
from ..variogram.binning import about_max_dist
from .draws import BATCH, Draws
from .selection import Rule, Selection
from .steps import BootstrapOptions, Whitening

BROKEN_FACTOR = 2  # between the replicates' variance and the data's, from which a run is refused
_FEW_REPLICATES = 100

# What is worth a caution. None of these changes a number.
_COMMONEST = 1 / 3  # of the records that have one value
_USUAL_SILLS = 0.98  # the central share of the replicates' sills, which should hold the fitted one
RAISE_TAU = Remedy("raise_tau", "Raise tau or improve the fit.")


def broken(fit: Fit, options: BootstrapOptions, draws: Draws) -> InputError | None:
    """Return why some replicates do not resemble the data, if they do not."""
    if options.egocor or len(draws) < BATCH:
        return None
    ratio = draws.variance[:BATCH].mean() / Description.of(fit).sample_variance
    if 1 / BROKEN_FACTOR < ratio < BROKEN_FACTOR:
        return None
    return InputError(
        f"The replicates have {ratio:.2g} times the variance of the data, so they cannot stand "
        "in for it. The usual causes are a trend across the region, a few extreme values, or "
        "very few locations.",
        Remedy("reml", 'Use the intervals of vs.fit(..., method="reml").'),
    )


def capped(rule: Rule, draws: Draws, size: int) -> InputError:
    """Return why these draws, which are all that a run may spend, are too few."""
    counts = pd.Series(rule.reasons(draws)).value_counts().drop("ok", errors="ignore")
    reasons = [f"{count:,} ({labels.status(reason)})" for reason, count in counts.items()]
    cause = (
        f"Stopped at the cap of {len(draws):,} draws: only {rule.passes(draws).sum():,} passed, "
        f"and {rule.needed(size):,} are needed. Rejected: {', '.join(reasons)}."
    )
    remedy = about_max_dist("Try another {}, or other bins.")
    if counts.index[0] == "sill_too_large":
        remedy = RAISE_TAU
    sure_way = 'The sure way on is a fit with method="reml", and its own intervals.'
    return InputError(cause, remedy._replace(code=f"{remedy.code} {sure_way}"))


def in_doubt(n_draws: int) -> str:
    """Say that another seed might open or close the interval of phi."""
    return (
        f"After {n_draws:,} draws it is still in doubt whether the bins bound phi. Another seed "
        "may open or close its interval, and those of the sill and the practical range with it."
    )


def cautions(
    fit: Fit, options: BootstrapOptions, chosen: Selection, whitening: Whitening
) -> list[Note]:
    """Return the cautions on a run."""
    return [
        *_on_few_values(outcome_of(fit.variogram.sample)),
        *_on_the_intervals(options, chosen),
        *_on_the_estimates(fit, options, chosen),
        *_on_the_filter(fit, chosen),
        *_on_the_scores(whitening),
    ]


def _on_few_values(outcome: Floats) -> list[Note]:
    n = len(outcome)
    _, counts = np.unique(outcome, return_counts=True)
    has_one_usual_value = counts.max() > max(_COMMONEST * n, 1)
    if Levels.of(outcome) is not Levels.FEW and not has_one_usual_value:
        return []
    words = (
        f"There are few distinct values ({len(counts):,}; the commonest makes up "
        f"{counts.max() / n:.0%}). The bootstrap assumes a continuous outcome, so its "
        "results may mislead. REML's intervals allow for it."
    )
    return [Note(Kind.DISTRIBUTION, words)]


def _on_the_intervals(options: BootstrapOptions, chosen: Selection) -> list[Note]:
    if options.egocor:
        words = (
            'Do not report these intervals. compat="egocor" is for reproducing published standard '
            "errors, and its intervals seldom hold the true value. Leave it out for new results."
        )
        return [Note(Kind.BOOTSTRAP, words)]
    if chosen.rule.alpha < 1:
        words = (
            "The quantile filter drops the largest estimates, so intervals from those that it "
            "keeps would be too narrow. The intervals in the table use the dropped ones too."
        )
        remedy = Remedy(code="Those of plain=True do not, so do not report them.")
        return [Note(Kind.OWN_DISPLAY, words, remedy=remedy)]
    return []


def _on_the_estimates(fit: Fit, options: BootstrapOptions, chosen: Selection) -> list[Note]:
    notes = []
    if len(chosen.estimates) < _FEW_REPLICATES:
        words = f"Fewer than {_FEW_REPLICATES} replicates give only rough standard errors."
        notes.append(Note(Kind.BOOTSTRAP, words))
    elif not options.egocor and fit.relative_bias <= chosen.rule.tau:
        lower, upper = central(chosen.untrimmed[:, SILL], _USUAL_SILLS)
        if not lower <= fit.params.values[SILL] <= upper:
            words = (
                "Hardly any replicate has a sill like the fitted one, so the curve suits these "
                "data poorly. Look for outliers and copied rows."
            )
            notes.append(Note(Kind.BOOTSTRAP, words, towards_reml='Compare with method="reml".'))

    unstable = np.array(PARAMETERS)[chosen.unstable]
    if len(unstable):
        names = ", ".join(labels.parameter(name, {}).lower() for name in unstable)
        why = "A few extreme replicates decide it, so another seed can change it much."
        words = f"Unstable standard error for: {names}. {why}"
        summary = f"The standard error is unstable where it is marked so. {why}"
        notes.append(Note(Kind.OWN_DISPLAY, words, summary=summary))
    return notes


def _on_the_filter(fit: Fit, chosen: Selection) -> list[Note]:
    notes = []
    passed = chosen.rule.passes(chosen.draws).mean()
    if passed < 0.5:
        unusable = (chosen.draws.code != OK).mean()
        words = (
            f"Only {passed:.0%} of the draws passed ({unusable:.0%} had no usable fit). The "
            "results describe that minority, and may understate the uncertainty."
        )
        summary = "Most draws did not pass, so the results may understate the uncertainty."
        notes.append(Note(Kind.BOOTSTRAP, words, summary=summary))
    relative_bias = fit.relative_bias
    if relative_bias > chosen.rule.tau:
        words = (
            f"The original fit would itself fail the check: its sill is {relative_bias:.3g} "
            f"times the sample variance, and τ is {chosen.rule.tau:g}."
        )
        summary = "The original fit would itself fail the check."
        notes.append(Note(Kind.BOOTSTRAP, words, remedy=RAISE_TAU, summary=summary))
    return notes


def _on_the_scores(whitening: Whitening) -> list[Note]:
    notes = []
    if whitening.score_refitted:
        words = (
            "The fitted curve misjudges how much records differ, as a rule those at the same "
            "location or close together. So that the replicates resemble the data, they come from "
            "a curve fitted to all pairs (REML), and need not centre on the estimates."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    if not whitening.score_has_sill:
        words = (
            "The variogram of the values' ranks does not level off, so the replicates were drawn "
            "with a range as long as the bins reach. Treat the results as rough, and look "
            "for a trend across the region."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    return notes
