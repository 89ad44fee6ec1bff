"""Draw until a filter has enough replicates, and assemble a bootstrap's dataset."""

from dataclasses import astuple
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Kind,
    Note,
    Refusal,
    Remedy,
    announce,
    batches,
    data_of,
    inherited,
    limits,
    validation,
)
from ..display import labels
from ..empirical.variogram import about_max_dist
from ..numerics import PARAMETERS, Draws
from .filters import KINDS, Filter, Rule
from .run_cautions import RAISE_TAU, cautions
from .selection import Selection
from .stream import Stream, Whitening


def complete(
    stream: Stream,
    draws: Draws,
    whitening: Whitening | None,
    filter: Filter,
    size: int,
    n_jobs: int | None,
    progress: batches.Progress,
) -> tuple[xr.Dataset, Draws]:
    """Draw what `filter` needs to keep `size` estimates. Return the dataset, and all draws.

    `whitening` is that of the earlier `draws`, so that refiltering needs no factorization.
    """
    size = validation.whole("n_replicates (B)", size, 2, limits.REPLICATES)
    rule = Rule.of(filter, stream.variance)
    with batches.reporting(progress, "Replicates") as report:
        more = partial(stream.extend, rules=[rule], size=size, n_jobs=n_jobs, report=report)
        known, (draws, interrupted) = len(draws), more(draws)
        if whitening and len(draws) > known:
            then, now = (np.hstack(astuple(w)[:3]) for w in (whitening, stream.whitening()))
            if not np.allclose(now, then, 1e-5):
                # Another release drew those from another model, and the two must not be mixed.
                whitening, (draws, interrupted) = None, more(stream.empty())
    if refusal := stream.broken(draws):
        raise refusal
    notes, cap = [], stream.cap(rule.needed(size))
    available = rule.available(draws[:cap])
    if available < size and not interrupted:
        raise _capped(rule, draws[:cap], size)
    if available < size:
        if available < 2:
            raise KeyboardInterrupt
        words = (
            f"Interrupted: this result rests on {available:,} of the {size:,} replicates asked for."
        )
        remedy = Remedy(
            f"To finish the run, call .extend({size}), or in the explorer press Bootstrap.",
            control="To finish the run, press “Bootstrap”.",
        )
        notes.append(Note(Kind.BOOTSTRAP, words, remedy=remedy))
        size = available

    chosen, whitening = Selection(stream, rule, draws, size), whitening or stream.whitening()
    kept, used = chosen.kept, chosen.draws
    attrs = inherited(stream.fit) | whitening.attrs() | vars(filter) | stream.drawing.attrs()
    del attrs["status"]  # the fit's; it would be mistaken for the variable
    attrs |= {"filter": KINDS[type(filter)], "n_replicates": size}
    attrs |= announce(notes + cautions(chosen, whitening))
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
        "lag": data_of(stream.fit)["lag"].values,
        "distance": data_of(stream.fit)["distance"].variable,
    }
    return xr.Dataset(data, coords, attrs), draws


def _capped(rule: Rule, draws: Draws, size: int) -> Refusal:
    counts = pd.Series(rule.reasons(draws)).value_counts().drop("ok", errors="ignore")
    reasons = ", ".join(f"{count:,} ({labels.status(reason)})" for reason, count in counts.items())
    remedy = about_max_dist("Try another {}, or other bins.")
    if counts.index[0] == "sill_too_large":
        remedy = RAISE_TAU
    cause = (
        f"Stopped at the cap of {len(draws):,} draws: only {rule.passes(draws).sum():,} passed, "
        f"and {rule.needed(size):,} are needed. Rejected: {reasons}."
    )
    return Refusal(cause, remedy)
