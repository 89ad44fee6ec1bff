"""Why a fit to the bins failed or is doubtful, and what to do. Each claim is checked first."""

import numpy as np
import xarray as xr
from scipy.special import chdtr

from .display import labels
from .empirical import Variogram
from .evidence import certainty
from .numerics.models import Model

_REML = 'method="reml", which needs no bins'


def why_unusable(vario: Variogram, fit: xr.Dataset) -> str:
    """Explain a status other than ``ok``."""
    status, evidence = fit.attrs["status"], vario._evidence
    if status == "not_converged":
        return (
            "The fit and its weights keep changing each other. Try other bins, or the default "
            "method and weights."
        )
    if dominant := _one_bin(fit):
        return f"The fitted curve has no sill or range to report. {dominant}"
    if not certainty(evidence):
        return (
            "The bins differ by little more than chance, so there is no range to estimate. To see "
            'how much structure could have been missed, fit with method="reml".'
        )
    if status == "no_sill" and _still_rising(fit):
        return (
            "The variogram is still rising at the longest distance, so the sill and the range "
            f"cannot be estimated. {_look_further(vario)}"
        )
    if status == "no_sill":
        return (
            "The best curve never levels off, but the last bins show no clear rise: they are too "
            f"irregular to place the sill. Try fewer bins, or {_REML}."
        )
    finer = evidence is None or fit["distance"].values[0] > 1.5 * evidence.closest_distance
    remedy = f"Try a shorter max_dist, more bins, or {_REML}." if finer else f"Try {_REML}."
    if status == "short_range":
        return (
            "The curve reaches its sill before the second bin, so the nugget and the range cannot "
            f"be told apart. {remedy}"
        )
    return f"The best curve through these bins is flat, so they show no structure. {remedy}"


def doubts(vario: Variogram, fit: xr.Dataset, model: Model) -> list[str]:
    """Return cautions about the nugget and the sill of a usable fit."""
    attrs, estimate = fit.attrs, fit["estimate"].values
    notes = []
    if model.structured:
        found = [_contradicted(vario, fit, model)]
        found += [] if "fixed_nugget" in attrs else [_one_bin(fit), _extrapolated(fit)]
        notes += [note for note in found if note][:1]  # all three say: distrust the nugget
    if estimate[5] > 1.5 * attrs["max_dist"]:
        notes.append(
            f"The practical range ({labels.length(estimate[5], attrs)}) lies far beyond "
            f"max_dist, so the sill is an extrapolation. {_look_further(vario)}"
        )
    return notes


def _contradicted(vario: Variogram, fit: xr.Dataset, model: Model) -> str:
    if (evidence := vario._evidence) is None:
        return ""
    pairs, distance, gamma = evidence[-3:]
    expected = model.gamma(np.array([distance]), fit["estimate"].values[:3])[0]
    ratio = gamma / max(expected, 1e-9 * fit.attrs["sample_variance"])
    negligible = abs(gamma - expected) < 0.05 * fit.attrs["sample_variance"]
    if negligible or 1 / 1.5 < ratio < 1.5 or 0.001 < chdtr(pairs, pairs * ratio) < 0.999:
        return ""
    remedy = "Leave the nugget free" if "fixed_nugget" in fit.attrs else f"Use {_REML}"
    apart = "at the same location" if not distance else f"about {_rough(distance, fit)} apart"
    return (
        f"The closest pairs contradict the nugget. The {pairs:,} pairs {apart} have a "
        f"semi-variance of {labels.number(gamma, 3)}, where the curve has "
        f"{labels.number(expected, 3)}. The nugget is probably too "
        f"{'small, and the structured share too large' if ratio > 1 else 'large'}. {remedy}."
    )


def _one_bin(fit: xr.Dataset) -> str:
    distance, pairs = fit["distance"].values, fit["n_pairs"].values
    if fit.attrs.get("weights") != "distance" or pairs[0] >= 200 or not distance[0]:
        return ""
    weights = pairs / distance**2
    if (share := weights[0] / weights.sum()) < 0.75 or len(pairs) < 5:
        return ""
    return (
        f"The nugget rests on one bin. The first, with {pairs[0]:,} pairs about "
        f"{_rough(distance[0], fit)} apart, outweighs all the others: it has {share:.0%} of the "
        f"weight. Widen it, with fewer bins or a longer max_dist, or use {_REML}."
    )


def _extrapolated(fit: xr.Dataset) -> str:
    nugget, _, _, sill, _, _ = fit["estimate"].values
    if (unseen := (fit["fitted"].values[0] - nugget) / sill) < 0.3:
        return ""
    return (
        f"The nugget is an extrapolation. The curve falls by {unseen:.0%} of the sill below the "
        f"first bin, at {_rough(fit['distance'].values[0], fit)}, where no bin shows it. For "
        f"the nugget and the structured share, rely on the intervals, or use {_REML}."
    )


def _still_rising(fit: xr.Dataset) -> bool:
    """Return whether the last third of the bins lies clearly above the middle third."""
    thirds = np.array_split(np.arange(fit.sizes["lag"])[::-1], 3)[:2]
    gamma, pairs = fit["gamma"].values, fit["n_pairs"].values
    if not len(thirds[1]):
        return False
    last, middle = (np.average(gamma[part], weights=pairs[part]) for part in thirds)
    return bool(last > middle * (1 + np.sqrt(sum(2 / pairs[part].sum() for part in thirds))))


def _look_further(vario: Variogram) -> str:
    trend = "remove a trend across the region first, with vs.adjust"
    if vario._source and vario.max_dist > 0.5 * np.hypot(*np.ptp(vario.sample.coords, axis=0)):
        return f"The bins already reach halfway across the region, so {trend}."
    return f"Try a longer max_dist, or {trend}."


def _rough(distance: float, fit: xr.Dataset) -> str:
    return labels.length(float(f"{distance:.2g}"), fit.attrs)
