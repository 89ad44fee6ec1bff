"""What a reader of a bootstrap must be told, and why a run is refused."""

from itertools import compress

import numpy as np
import pandas as pd

from ..base.result import central
from ..cautions import Caution, InputError
from ..display import labels
from ..fit.fit_result import Fit
from ..fit.least_squares import OK
from ..numerics.arrays import Floats
from ..numerics.models import PARAMETERS, SILL
from ..numerics.values import Levels
from ..variogram.binning import MAX_DIST
from .draws import BATCH, Draws
from .selection import Filter, QuantileFilter, Rule, Selection, StandardErrors
from .steps import BootstrapOptions, Whitening

BROKEN_FACTOR = 2  # between the replicates' variance and the data's, from which a run is refused
_FEW_REPLICATES = 100

# What is worth a caution. None of these changes a number.
_COMMONEST = 1 / 3  # of the records that have one value
_USUAL_SILLS = 0.98  # the central share of the replicates' sills, which should hold the fitted one
RAISE_TAU = "Raise the filter's limit (tau), or improve the fit."


def broken(fit: Fit, options: BootstrapOptions, draws: Draws) -> InputError | None:
    """Return why some replicates do not resemble the data, if they do not."""
    if options.egocor or len(draws) < BATCH:
        return None
    ratio = draws.variance[:BATCH].mean() / fit.about.sample_variance
    if 1 / BROKEN_FACTOR < ratio < BROKEN_FACTOR:
        return None
    return InputError(
        f"The replicates have {ratio:.2g} times the variance of the data, so they cannot stand "
        "in for it. The usual causes are a trend across the region, a few extreme values, or "
        "very few locations.",
        'Use the intervals of REML (method="reml").',
    )


def capped(rule: Rule, draws: Draws, size: int) -> InputError:
    """Return why these draws, which are all that a run may spend, are too few."""
    counts = pd.Series(rule.reasons(draws)).value_counts().drop("ok", errors="ignore")
    reasons = [f"{count:,} ({labels.status(reason)})" for reason, count in counts.items()]
    cause = (
        f"Stopped at the cap of {len(draws):,} draws: only {rule.passes(draws).sum():,} passed, "
        f"and {rule.needed(size):,} are needed. Rejected: {', '.join(reasons)}."
    )
    remedy = f"Try another {MAX_DIST}, or other bins."
    if counts.index[0] == "sill_too_large":
        remedy = RAISE_TAU
    sure_way = 'The sure way on is a fit by REML (method="reml"), and its own intervals.'
    return InputError(cause, f"{remedy} {sure_way}")


def in_doubt(n_draws: int) -> str:
    """Say that another seed might open or close the interval of phi."""
    return (
        f"After {n_draws:,} draws it is still in doubt whether the bins bound phi. Another seed "
        "may open or close its interval, and those of the sill and the practical range with it."
    )


def cautions(
    fit: Fit, options: BootstrapOptions, chosen: Selection, whitening: Whitening
) -> list[Caution]:
    """Return the cautions on a run."""
    return [
        *_on_few_values(fit.variogram.sample.outcome),
        *_on_egocor(options),
        *_on_the_estimates(fit, options, chosen),
        *_on_the_filter(fit, chosen),
        *_on_the_scores(whitening),
    ]


def _on_few_values(outcome: Floats) -> list[Caution]:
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
    return [Caution(words)]


def _on_egocor(options: BootstrapOptions) -> list[Caution]:
    if not options.egocor:
        return []
    words = (
        'Do not report these intervals. compat="egocor" is for reproducing published standard '
        "errors, and its intervals seldom hold the true value."
    )
    return [Caution(words, "Leave it out for new results.")]


def on_the_table(
    filter: Filter, options: BootstrapOptions, errors: StandardErrors
) -> list[Caution]:
    """Return the cautions on a bootstrap's own table, which a report has no need of."""
    found = []
    if isinstance(filter, QuantileFilter) and filter.alpha < 1 and not options.egocor:
        words = (
            "The quantile filter drops the largest estimates, so intervals from those that it "
            "keeps would be too narrow. The intervals in the table use the dropped ones too."
        )
        found.append(Caution(words, "Those of plain=True do not, so do not report them."))
    if errors.unstable.any():
        names = [labels.parameter(name).lower() for name in compress(PARAMETERS, errors.unstable)]
        words = (
            f"Unstable standard error for: {', '.join(names)}. A few extreme replicates decide it, "
            "so another seed can change it much."
        )
        found.append(Caution(words))
    return found


def _on_the_estimates(fit: Fit, options: BootstrapOptions, chosen: Selection) -> list[Caution]:
    cautions = []
    if len(chosen.estimates) < _FEW_REPLICATES:
        words = f"Fewer than {_FEW_REPLICATES} replicates give only rough standard errors."
        cautions.append(Caution(words))
    elif not options.egocor and fit.relative_bias <= chosen.rule.tau:
        lower, upper = central(chosen.untrimmed[:, SILL], _USUAL_SILLS)
        if not lower <= fit.params.values[SILL] <= upper:
            words = (
                "Hardly any replicate has a sill like the fitted one, so the curve suits these "
                "data poorly. Look for outliers and copied rows."
            )
            cautions.append(Caution(words, 'Compare with REML (method="reml").'))
    return cautions


def _on_the_filter(fit: Fit, chosen: Selection) -> list[Caution]:
    cautions = []
    passed = chosen.rule.passes(chosen.draws).mean()
    if passed < 0.5:
        unusable = (chosen.draws.code != OK).mean()
        words = (
            f"Only {passed:.0%} of the draws passed ({unusable:.0%} had no usable fit). The "
            "results describe a minority of the draws, and may understate the uncertainty."
        )
        cautions.append(Caution(words))
    relative_bias = fit.relative_bias
    if relative_bias > chosen.rule.tau:
        words = (
            f"The original fit would itself fail the check. Its sill is {relative_bias:.3g} "
            f"times the sample variance, and τ is {chosen.rule.tau:g}."
        )
        cautions.append(Caution(words, remedy=RAISE_TAU))
    return cautions


def _on_the_scores(whitening: Whitening) -> list[Caution]:
    cautions = []
    if whitening.score_refitted:
        words = (
            "The fitted curve misjudges how much records differ, as a rule those at the same "
            "location or close together. So that the replicates resemble the data, they come from "
            "a curve fitted to all pairs (REML), and need not centre on the estimates."
        )
        cautions.append(Caution(words))
    if not whitening.score_has_sill:
        words = (
            "The variogram of the values' ranks does not level off, so the replicates were drawn "
            "with a range as long as the bins reach. Treat the results as rough, and look "
            "for a trend across the region."
        )
        cautions.append(Caution(words))
    return cautions
