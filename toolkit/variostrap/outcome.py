"""From a stream of replicates and a filter to a bootstrap's dataset and cautions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import batches, checks, limits
from .drawing import Stream
from .filters import CheckFilter, Filter, Rule, kept_estimates
from .fitting import Fit
from .notes import announce
from .numerics import Array
from .numerics.least_squares import OK
from .numerics.models import PARAMETERS
from .numerics.replicates import Draws, Resampler
from .result import central

SETUP = ("score_model", "score_has_sill", "repeat_nugget", "residual_variance")


def _setup(resampler: Resampler) -> dict[str, Any]:
    """Return what steps 1 to 4 found, to be recorded with the result."""
    found = (
        resampler.score_theta,
        int(resampler.score_has_sill),
        resampler.repeat_nugget,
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
        draws, interrupted = stream.extend(draws, [rule], size, n_jobs=n_jobs, report=report)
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
    notes = []
    if attrs["n_replicates"] < 100:
        notes.append(
            "Fewer than 100 replicates give rough errors and intervals that are too narrow."
        )
    elif attrs["compat"] == "none":
        lower, upper = central(kept_estimates(draws.estimate, kept), 0.95)
        estimate = fit._data["estimate"].values
        # An estimate on a boundary, such as a zero nugget, is naturally at the edge.
        outside = ((estimate < lower) | (estimate > upper)) & (estimate[0] > 0)
        if outside.any():
            notes.append(
                f"The estimate of {', '.join(np.array(PARAMETERS)[outside])} lies outside its own "
                "95% interval, so the replicates do not resemble the data. Look for outliers and "
                "copied rows, and try other settings."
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
    if not attrs["score_has_sill"]:
        notes.append(
            "The variogram of the normal scores has no sill, so their phi was held at the last "
            "bin's distance. Treat the standard errors as rough, and try a longer max_dist."
        )
    if attrs["repeat_nugget"]:
        notes.append(
            "Records at the same location differ by more than the fitted nugget allows, so they "
            "were given a larger nugget of their own. The fitted nugget is probably too small."
        )
    if attrs["compat"] == "none" and not 2 / 3 < attrs["residual_variance"] < 1.5:
        notes.append(
            f"The decorrelated scores have variance {attrs['residual_variance']:.3g} instead of 1, "
            "so the replicates do not resemble the data. Try other settings or another model."
        )
    return notes
