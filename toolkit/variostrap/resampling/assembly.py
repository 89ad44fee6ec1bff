"""Get the draws that a filter needs, and assemble a bootstrap's dataset."""

from typing import NamedTuple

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
from ..empirical import about_max_dist
from ..numerics import PARAMETERS, Draws
from .decorrelation import Whitening
from .filters import Filter, Rule, Threshold
from .run_cautions import RAISE_TAU, cautions
from .selection import Selection
from .stream import Stream
from .until_enough import Drawn, Workers


class Earlier(NamedTuple):
    """The draws of a run that is continued, and the record of how they were made."""

    draws: Draws
    whitening: Whitening


class Assembled(NamedTuple):
    """A bootstrap's dataset, and all its draws, those that are left over included."""

    data: xr.Dataset
    draws: Draws


def assemble(
    stream: Stream,
    earlier: Earlier | None,
    filter: Filter,
    size: int,
    n_jobs: int | None,
    progress: batches.Progress,
) -> Assembled:
    """Draw what `filter` needs to keep `size` estimates."""
    size = validation.whole("n_replicates (B)", size, 2, limits.REPLICATES)
    rule = stream.rule(filter)
    with batches.reporting(progress, "Replicates") as report:
        drawn, whitening = _drawn(stream, earlier, rule, size, Workers(n_jobs, report))
    refusal = stream.broken(drawn.draws)
    if refusal is not None:
        raise refusal

    notes = []
    affordable = stream.within_cap(drawn.draws, rule, size)
    available = rule.available(affordable)
    if available < size:
        if not drawn.interrupted:
            raise _capped(rule, affordable, size)
        if available < 2:
            raise KeyboardInterrupt
        notes.append(_interrupted(available, size))
        size = available

    chosen = Selection(stream, rule, drawn.draws, size)
    threshold = Threshold.of(filter)
    attrs = inherited(stream.fit) | whitening.attrs()
    del attrs["status"]  # the fit's; it would be mistaken for the variable
    attrs[threshold.name] = threshold.value
    attrs |= stream.drawing.attrs()
    attrs |= {"filter": threshold.kind, "n_replicates": size}
    attrs |= announce(notes + cautions(chosen, whitening))
    return Assembled(_dataset(chosen).assign_attrs(attrs), drawn.draws)


def _drawn(
    stream: Stream, earlier: Earlier | None, rule: Rule, size: int, workers: Workers
) -> tuple[Drawn, Whitening]:
    if earlier is not None:
        drawn = stream.extend(earlier.draws, [rule], size, workers)
        has_grown = len(drawn.draws) > len(earlier.draws)
        if stream.whitening is None or not has_grown or stream.whitening.matches(earlier.whitening):
            return drawn, earlier.whitening
        # Another release drew those from another model, and the two must not be mixed.
    drawn = stream.extend(None, [rule], size, workers)
    assert stream.whitening is not None
    return drawn, stream.whitening


def _dataset(chosen: Selection) -> xr.Dataset:
    draws = chosen.draws
    bins = data_of(chosen.stream.fit)
    is_trimmed = ~chosen.kept.all(axis=1)
    variables = {
        "estimate": (("replicate", "parameter"), draws.estimate),
        "kept": (("replicate", "parameter"), chosen.kept),
        "status": ("replicate", chosen.rule.reasons(draws, is_trimmed)),
        "gamma": (("replicate", "lag"), draws.gamma),
        "variance": ("replicate", draws.variance),
    }
    coords = {
        "replicate": np.arange(len(draws)),
        "parameter": list(PARAMETERS),
        "lag": bins["lag"].values,
        "distance": bins["distance"].variable,
    }
    return xr.Dataset(variables, coords)


def _interrupted(available: int, size: int) -> Note:
    words = f"Interrupted: this result rests on {available:,} of the {size:,} replicates asked for."
    remedy = Remedy(
        f"To finish the run, call .extend({size}), or in the explorer press Bootstrap.",
        control="To finish the run, press “Bootstrap”.",
    )
    return Note(Kind.BOOTSTRAP, words, remedy=remedy)


def _capped(rule: Rule, draws: Draws, size: int) -> Refusal:
    counts = pd.Series(rule.reasons(draws)).value_counts().drop("ok", errors="ignore")
    reasons = [f"{count:,} ({labels.status(reason)})" for reason, count in counts.items()]
    cause = (
        f"Stopped at the cap of {len(draws):,} draws: only {rule.passes(draws).sum():,} passed, "
        f"and {rule.needed(size):,} are needed. Rejected: {', '.join(reasons)}."
    )
    if counts.index[0] == "sill_too_large":
        return Refusal(cause, RAISE_TAU)
    return Refusal(cause, about_max_dist("Try another {}, or other bins."))
