"""What the records that stand out do to a fit: its numbers with and without them."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..base import data_of, quiet
from ..display import labels
from ..empirical import Binning
from ..empirical.variogram import variogram
from ..fitting import (
    Findings,
    Fit,
    Known,
    Quantity,
    Settings,
    Size,
    correlogram,
    estimation,
    method_of,
    stated,
    tables,
)
from ..fitting.fit import fit as fit_to
from ..numerics import MODELS, PARAMETERS, Floats
from ..numerics.models import PHI, RSV, SILL, matern
from ..sample import Sample
from . import reportable

_MOVED = 0.05  # of an estimate, or in a correlation or a share: this flags the check
# Larger moves that are also said beside the answer.
_OTHER_SILL = 0.15
_OTHER_DISTANCE = 0.25


class Headline(NamedTuple):
    """The estimates that a report opens with. A fit without a correlogram has rsv as its share."""

    neighbours: float = nan
    share: float = nan
    fading_distance: float = nan


def headline_of(fit: Fit) -> Headline:
    """Return a fit's estimates, whether or not they may be reported."""
    estimate = data_of(fit)["estimate"].values
    reach = float(Settings.of(fit).shape.fading_distance(estimate[PHI]))
    area = correlogram.area(fit)
    if area is None:
        return Headline(nan, estimate[RSV], reach)
    return Headline(area.neighbours[0], area.share[0], reach)


class Refit(NamedTuple):
    """The estimates of a fit's model for other records."""

    parameters: Floats
    status: str
    headline: Headline


def refit(fit: Fit, sample: Sample) -> Refit:
    """Repeat a fit on a part of its sample."""
    settings = Settings.of(fit)
    try:
        with quiet():
            if method_of(fit).uses_bins or settings.anisotropic or settings.estimates_smoothness:
                vario = variogram(sample, **Binning.of(fit).options())
                other = fit_to(vario, **stated(settings, Size.of(fit)))
                return Refit(other.params.values, str(other.status), headline_of(other))
            found = estimation.optimum(sample, settings, tables.optimum_of(fit)[0])
    except ValueError:
        return Refit(np.full(len(PARAMETERS), nan), "failed", Headline())
    reach = float(settings.shape.fading_distance(found.parameters[PHI]))
    return Refit(found.parameters, found.status, Headline(found.neighbours, found.share, reach))


def headlines(data: xr.Dataset) -> tuple[Headline, Headline]:
    """Return those of a diagnosis, with all records and without the outliers."""
    if "headline" in data:
        return Headline(*data["headline"].values), Headline(*data["headline_without"].values)
    # An early release kept the parameters alone.
    model = matern(data.smoothness) if "smoothness" in data.attrs else MODELS[data.model]
    before, after = (
        Headline(nan, estimate[RSV], float(model.fading_distance(estimate[PHI])))
        for estimate in (data["estimate"].values, data["estimate_without"].values)
    )
    return before, after


def _differs(before: float, after: float, *, by: float = 0, share: float = 0) -> bool:
    """Return whether a number moves by more than `by` plus a `share` of itself, or gets lost."""
    return not np.isclose(after, before, rtol=share, atol=by, equal_nan=True)


def _headline_moves(data: xr.Dataset, findings: Findings, distance_share: float) -> bool:
    before, after = headlines(data)
    if not findings.structure.shown:
        return False
    if _differs(before.neighbours, after.neighbours, by=_MOVED):
        return True
    if _differs(before.share, after.share, by=_MOVED):
        return True
    if isnan(findings.fading_distance.estimate):
        return False
    return _differs(before.fading_distance, after.fading_distance, share=distance_share)


def _is_steady(name: str, findings: Findings) -> bool:
    """Return whether a parameter's estimate means something. On a ridge it moves at any touch."""
    if not findings.structure.shown:
        return name == "sill"
    return findings.parameters["sill" if name == "rsv" else name].upper != inf


def moves_an_estimate(data: xr.Dataset, findings: Findings) -> bool:
    """Return whether an estimate moves by 5%."""
    before, after = data["estimate"].values, data["estimate_without"].values
    for name in ("nugget", "partial_sill", "sill", "rsv"):
        k = PARAMETERS.index(name)
        slack = 0.0
        if name in ("nugget", "partial_sill"):  # for a part near 0
            slack = 0.01 * data.sample_variance
        if _is_steady(name, findings) and _differs(before[k], after[k], by=slack, share=_MOVED):
            return True
    return _headline_moves(data, findings, _MOVED)


def changes_the_answer(data: xr.Dataset, findings: Findings) -> bool:
    """Return whether a reader would take the answer without those records for another."""
    before, after = (data[name].values[SILL] for name in ("estimate", "estimate_without"))
    if _is_steady("sill", findings) and _differs(before, after, share=_OTHER_SILL):
        return True
    return _headline_moves(data, findings, _OTHER_DISTANCE)


def effect(data: xr.Dataset, findings: Findings) -> str:
    """Say what moves, of all that may be reported."""
    before, after = headlines(data)
    has_neighbours = findings.neighbours is not None and findings.neighbours.known is Known.ESTIMATE
    if has_neighbours and abs(after.neighbours - before.neighbours) >= 0.02:
        return (
            f"the neighbours' correlation goes from {before.neighbours:.2f} to "
            f"{after.neighbours:.2f}"
        )
    if not isnan(findings.share.estimate) and abs(after.share - before.share) >= 0.02:
        return f"the share goes from {before.share:.0%} to {after.share:.0%}"
    ratio = after.fading_distance / findings.fading_distance.estimate
    if abs(ratio - 1) > _MOVED:
        return f"the fading distance {'grows' if ratio > 1 else 'shrinks'} by {abs(ratio - 1):.0%}"
    return "the nugget or the sill changes"


def table(data: xr.Dataset, findings: Findings) -> pd.DataFrame:
    """Return the estimates that may be reported, beside those without the outliers."""
    first, after = headlines(data)
    without = labels.tidy(data["estimate_without"].values, data.attrs)
    rows: dict[str, list[str] | None] = {}
    if findings.neighbours is not None and not isnan(first.neighbours):
        if not isnan(findings.neighbours.estimate):
            both = first.neighbours, after.neighbours
            rows["Neighbours' correlation"] = [_plainly(x, 2) for x in both]
        if not isnan(findings.share.estimate):
            both = first.share, after.share
            rows["Share of the area's variance (%)"] = [_plainly(100 * x, 0) for x in both]
    reach = labels.with_unit("Fading distance", data.unit)
    rows[reach] = _pair(findings.fading_distance, after.fading_distance)
    for name in ("rsv", "nugget", "partial_sill", "sill", "phi"):
        rows[reportable.heading(name, data.attrs)] = _pair(
            findings.parameters[name], without[PARAMETERS.index(name)], reportable.scale_of(name)
        )
    shown = {name: pair for name, pair in rows.items() if pair is not None}
    return pd.DataFrame(shown, ["All records", "Without them"]).T


def _plainly(value: float, places: int) -> str:
    return reportable.DASH if isnan(value) else f"{value:.{places}f}"


def _pair(quantity: Quantity, without: float, scale: int = 1) -> list[str] | None:
    """Write any estimate as the other tables do, and the one without the outliers to match."""
    if isnan(quantity.estimate):
        return None
    own = labels.rounded(*quantity.numbers, scale)[0]
    if isnan(without):
        return [own, reportable.DASH]
    return [own, labels.rounded_like(without, *quantity.numbers, scale)]


def stored(before: Headline, after: Headline) -> dict[str, tuple[str, Floats]]:
    """Return the variables in which a diagnosis keeps the two."""
    return {
        "headline": ("headline_quantity", np.array(before)),
        "headline_without": ("headline_quantity", np.array(after)),
    }
