"""What a reader of a bootstrap must be told."""

import numpy as np

from ..base import Kind, Note, Remedy, central
from ..display import labels
from ..empirical import evidence
from ..numerics import OK, PARAMETERS, Draws
from .filters import SILL
from .selection import Selection
from .stream import Stream, Whitening

RAISE_TAU = Remedy(
    "Raise tau or improve the fit.",
    "Raise τ or improve the fit.",
    "Raise the “Sill limit τ”, or improve the fit.",
)


def outdated(stream: Stream, whitening: Whitening, draws: Draws) -> str:
    """Return what is wrong with a run that an early release saved."""
    again = "Repeat the bootstrap from the data."
    if whitening.score_refitted is not None or stream.egocor:
        return ""
    if not 2 / 3 < whitening.residual_variance < 1.5 or stream.broken(draws):
        return f"Do not report this table: its replicates do not resemble the data. {again}"
    untested = f"These intervals were saved without a test for spatial structure. {again}"
    return untested if evidence.of(stream.fit) is None else ""


def cautions(chosen: Selection, whitening: Whitening) -> list[Note]:
    """Return the cautions on a run."""
    stream, rule, draws = chosen.stream, chosen.rule, chosen.draws
    notes, fit = [], stream.fit
    if stream.egocor:
        words = (
            'Do not report these intervals. compat="egocor" is for reproducing published standard '
            "errors, and its intervals seldom hold the true value. Leave it out for new results."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    elif rule.alpha < 1:
        words = (
            "The quantile filter drops the largest estimates, so intervals from those that it "
            "keeps would be too narrow. The intervals in the table use the dropped ones too."
        )
        remedy = Remedy("Those of plain=True do not, so do not report them.")
        notes.append(Note(Kind.OWN_DISPLAY, words, remedy=remedy))
    if len(chosen.estimates) < 100:
        words = "Fewer than 100 replicates give rough results, and intervals that are too narrow."
        notes.append(Note(Kind.BOOTSTRAP, words))
    elif not stream.egocor and fit.relative_bias <= rule.tau:
        lower, upper = central(chosen.untrimmed[:, SILL], 0.98)
        if not lower <= fit.params.values[SILL] <= upper:
            words = (
                "Hardly any replicate has a sill like the fitted one, so the curve suits these "
                "data poorly. Look for outliers and copied rows."
            )
            notes.append(Note(Kind.BOOTSTRAP, words, towards_reml='Compare with method="reml".'))
    if (shaky := chosen.unstable()).any():
        names = ", ".join(labels.parameter(p, {}).lower() for p in np.array(PARAMETERS)[shaky])
        words = (
            f"Unstable standard error for: {names}. A few extreme replicates decide it, so another "
            "seed can change it by more than its Monte Carlo error says. Report the interval "
            "instead."
        )
        notes.append(Note(Kind.OWN_DISPLAY, words))
    if (passed := rule.passes(draws).mean()) < 0.5:
        words = (
            f"Only {passed:.0%} of the draws passed ({(draws.code != OK).mean():.0%} had no usable "
            "fit). The results describe that minority, and may understate the uncertainty."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    if fit.relative_bias > rule.tau:
        words = (
            f"The original fit would itself fail the check: its sill is {fit.relative_bias:.3g} "
            f"times the sample variance, and τ is {rule.tau:g}."
        )
        notes.append(Note(Kind.BOOTSTRAP, words, remedy=RAISE_TAU))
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
