"""What a reader of a bootstrap must be told."""

import numpy as np

from ..base import Kind, Note, Remedy, central
from ..display import labels
from ..empirical import evidence
from ..numerics import OK, PARAMETERS, Draws
from ..numerics.models import SILL
from .decorrelation import Whitening
from .misjudged_scores import MISJUDGED_FACTOR
from .selection import Selection
from .stream import Stream

_FEW_REPLICATES = 100
_USUAL_SILLS = 0.98  # the central share of the replicates' sills, which should hold the fitted one
RAISE_TAU = Remedy(
    "Raise tau or improve the fit.",
    "Raise τ or improve the fit.",
    "Raise the “Sill limit τ”, or improve the fit.",
)


def outdated(stream: Stream, whitening: Whitening, draws: Draws) -> str:
    """Return what is wrong with a run that an early release saved."""
    if whitening.score_refitted is not None or stream.drawing.egocor:
        return ""
    again = "Repeat the bootstrap from the data."
    is_decorrelated = 1 / MISJUDGED_FACTOR < whitening.residual_variance < MISJUDGED_FACTOR
    if not is_decorrelated or stream.broken(draws):
        return f"Do not report this table: its replicates do not resemble the data. {again}"
    if evidence.of(stream.fit) is None:
        return f"These intervals were saved without a test for spatial structure. {again}"
    return ""


def cautions(chosen: Selection, whitening: Whitening) -> list[Note]:
    """Return the cautions on a run."""
    return [
        *_on_the_intervals(chosen),
        *_on_the_estimates(chosen),
        *_on_the_filter(chosen),
        *_on_the_scores(whitening),
    ]


def _on_the_intervals(chosen: Selection) -> list[Note]:
    if chosen.stream.drawing.egocor:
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
        remedy = Remedy("Those of plain=True do not, so do not report them.")
        return [Note(Kind.OWN_DISPLAY, words, remedy=remedy)]
    return []


def _on_the_estimates(chosen: Selection) -> list[Note]:
    fit = chosen.stream.fit
    notes = []
    if len(chosen.estimates) < _FEW_REPLICATES:
        words = (
            f"Fewer than {_FEW_REPLICATES} replicates give rough results, and intervals that are "
            "too narrow."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    elif not chosen.stream.drawing.egocor and fit.relative_bias <= chosen.rule.tau:
        lower, upper = central(chosen.untrimmed[:, SILL], _USUAL_SILLS)
        if not lower <= fit.params.values[SILL] <= upper:
            words = (
                "Hardly any replicate has a sill like the fitted one, so the curve suits these "
                "data poorly. Look for outliers and copied rows."
            )
            notes.append(Note(Kind.BOOTSTRAP, words, towards_reml='Compare with method="reml".'))

    unstable = np.array(PARAMETERS)[chosen.unstable()]
    if len(unstable):
        names = ", ".join(labels.parameter(name, {}).lower() for name in unstable)
        words = (
            f"Unstable standard error for: {names}. A few extreme replicates decide it, so another "
            "seed can change it by more than its Monte Carlo error says. Report the interval "
            "instead."
        )
        notes.append(Note(Kind.OWN_DISPLAY, words))
    return notes


def _on_the_filter(chosen: Selection) -> list[Note]:
    notes = []
    passed = chosen.rule.passes(chosen.draws).mean()
    if passed < 0.5:
        unusable = (chosen.draws.code != OK).mean()
        words = (
            f"Only {passed:.0%} of the draws passed ({unusable:.0%} had no usable fit). The "
            "results describe that minority, and may understate the uncertainty."
        )
        notes.append(Note(Kind.BOOTSTRAP, words))
    relative_bias = chosen.stream.fit.relative_bias
    if relative_bias > chosen.rule.tau:
        words = (
            f"The original fit would itself fail the check: its sill is {relative_bias:.3g} "
            f"times the sample variance, and τ is {chosen.rule.tau:g}."
        )
        notes.append(Note(Kind.BOOTSTRAP, words, remedy=RAISE_TAU))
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
