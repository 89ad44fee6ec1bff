"""From a stream of replicates and a filter to a bootstrap's dataset and cautions."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import batches, checks, limits
from .display import labels
from .drawing import Stream
from .filters import SILL, CheckFilter, Filter, Rule, kept_estimates, unstable
from .fitting import Fit
from .notes import announce
from .numerics import Array, Floats
from .numerics.least_squares import OK
from .numerics.models import PARAMETERS
from .numerics.replicates import Draws, Resampler
from .result import central

SETUP = ("score_model", "score_has_sill", "score_refitted", "residual_variance")


def _setup(resampler: Resampler) -> dict[str, Any]:
    """Return what steps 1 to 4 found, to be recorded with the result."""
    found = (
        resampler.score_theta,
        int(resampler.score_has_sill),
        int(resampler.refitted),
        float(resampler.residuals.var()),
    )
    return dict(zip(SETUP, found, strict=True))


def complete(
    stream: Stream,
    draws: Draws,
    filter: Filter,
    size: int,
    setup: dict[str, Any] | None,
    n_jobs: int | None,
    progress: batches.Progress,
) -> tuple[xr.Dataset, Draws]:
    """Draw what `filter` needs to keep `size` estimates. Return the dataset, and all draws.

    `setup` is the `SETUP` part of an earlier result, so that refiltering needs no factorization.
    """
    size = checks.whole("n_replicates (B)", size, 2, limits.REPLICATES)
    rule = Rule.of(filter, stream.variance)
    with batches.reporting(progress, "Replicates") as report:
        more = partial(stream.extend, rules=[rule], size=size, n_jobs=n_jobs, report=report)
        known, (draws, interrupted) = len(draws), more(draws)
        if setup and len(draws) > known:
            found, keys = _setup(stream.resampler), ("score_model", "residual_variance")
            if not all(np.allclose(found[key], setup[key], 1e-5) for key in keys):
                # Another release drew those from another model, and the two must not be mixed.
                setup, (draws, interrupted) = None, more(stream.empty())
    if cause := stream.broken(draws):
        raise ValueError(cause)
    notes, cap = [], stream.cap(rule.needed(size))
    available = rule.available(draws[:cap])
    if available < size and not interrupted:
        raise ValueError(_why_capped(rule, draws[:cap], size))
    if available < size:
        if available < 2:
            raise KeyboardInterrupt
        notes.append(
            f"Interrupted: this result rests on {available:,} of the {size:,} replicates asked "
            f"for. Call .extend({size}) to finish the run."
        )
        size = available

    kept = rule.select(draws, size)
    used = draws[: len(kept)]
    attrs = stream.fit._inherited() | (setup or _setup(stream.resampler)) | vars(filter)
    del attrs["status"]  # the fit's; it would be mistaken for the variable
    attrs |= {
        "filter": "check" if isinstance(filter, CheckFilter) else "quantile",
        "compat": "egocor" if stream.egocor else "none",
        "factor": stream.factor,
        "n_replicates": size,
        "seed": stream.seed,
    }
    attrs["notes"] = announce(notes + _cautions(attrs, rule, used, kept, stream.fit))
    data = {
        "estimate": (("replicate", "parameter"), used.estimate),
        "kept": (("replicate", "parameter"), kept),
        "status": ("replicate", rule.reasons(used, ~kept.all(axis=1))),
        "gamma": (("replicate", "lag"), used.gamma),
        "variance": ("replicate", used.variance),
    }
    coords = {
        "replicate": np.arange(len(used)),
        "parameter": list(PARAMETERS),
        "lag": stream.fit._data["lag"].values,
        "distance": stream.fit._data["distance"].variable,
    }
    return xr.Dataset(data, coords, attrs), draws


def bounds(stream: Stream, rule: Rule, draws: Draws, level: float) -> Floats:
    """Return the default intervals, with shape (parameter, 2), from the draws that were used."""
    # Trimming steadies a standard error, but would cut the top off an interval.
    lower, upper = central(draws.estimate[rule.passes(draws)], level)
    if not stream.egocor:
        estimate = stream.fit.params.values
        lower, upper = np.fmin(lower, estimate), np.fmax(upper, estimate)
    return stream.fit._widened(np.column_stack([lower, upper]), level)


def _why_capped(rule: Rule, draws: Draws, size: int) -> str:
    counts = pd.Series(rule.reasons(draws)).value_counts().drop("ok", errors="ignore")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    remedy = "Raise tau" if counts.index[0] == "sill_too_large" else "Try other max_dist and n_bins"
    return (
        f"Stopped at the cap of {len(draws):,} draws: only {rule.passes(draws).sum():,} passed, "
        f"and {rule.needed(size):,} are needed. Rejected: {reasons}. {remedy}."
    )


def _cautions(
    attrs: Mapping[str, Any], rule: Rule, draws: Draws, kept: Array, fit: Fit
) -> list[str]:
    notes, estimates = [], kept_estimates(draws.estimate, kept)
    if attrs["compat"] == "egocor":
        notes.append(
            'Do not report these intervals. compat="egocor" is for reproducing published standard '
            "errors, and its intervals seldom hold the true value. Leave it out for new results."
        )
    elif rule.alpha < 1:
        notes.append(
            "The quantile filter drops the largest estimates, so intervals from those that it "
            "keeps (plain=True) are too narrow: do not report them. The intervals in the table "
            "use the dropped ones too."
        )
    if attrs["n_replicates"] < 100:
        notes.append(
            "Fewer than 100 replicates give rough errors and intervals that are too narrow."
        )
    elif attrs["compat"] == "none" and fit.relative_bias <= rule.tau:
        lower, upper = central(draws.estimate[rule.passes(draws), SILL], 0.98)
        if not lower <= fit.params.values[SILL] <= upper:
            notes.append(
                "Hardly any replicate has a sill like the fitted one, so the curve suits these "
                'data poorly. Look for outliers and copied rows, and compare with method="reml".'
            )
    if (shaky := unstable(estimates)).any():
        names = ", ".join(labels.parameter(p, {}).lower() for p in np.array(PARAMETERS)[shaky])
        notes.append(
            f"Unstable standard error for: {names}. A few extreme replicates decide it, so another "
            "seed can change it by more than its Monte Carlo error says. Report the interval "
            "instead."
        )
    if (passed := rule.passes(draws).mean()) < 0.5:
        notes.append(
            f"Only {passed:.0%} of the draws passed ({(draws.code != OK).mean():.0%} had no usable "
            "fit). The standard errors describe that minority, and may understate the uncertainty."
        )
    if fit.relative_bias > rule.tau:
        notes.append(
            f"The original fit would itself fail the check: its sill is {fit.relative_bias:.3g} "
            f"times the sample variance, and tau is {rule.tau:g}. Raise tau or improve the fit."
        )
    if attrs.get("score_refitted"):
        notes.append(
            "The fitted curve misjudges how much records differ, as a rule those at the same "
            "location or close together. So that the replicates resemble the data, they come from "
            "a curve fitted to all pairs (REML), and need not centre on the estimates."
        )
    if not attrs["score_has_sill"]:
        notes.append(
            "The variogram of the values' ranks does not level off, so the replicates were drawn "
            "with a range as long as the bins reach. Treat the standard errors as rough, and look "
            "for a trend across the region."
        )
    return notes
