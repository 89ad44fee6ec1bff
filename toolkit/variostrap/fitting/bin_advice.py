"""Why a fit to the bins failed or is doubtful, and what to do. Each claim is checked first."""

import re
from dataclasses import replace

import numpy as np
from scipy.special import chdtr

from ..base import Kind, Note, Remedy, Result, chain_of, data_of
from ..base.result import cached
from ..display import labels
from ..empirical import Binning, evidence
from ..empirical.variogram import about_max_dist
from ..numerics import Floats, spatial_order
from ..numerics.linear_models import absorbed
from ..numerics.reml.outliers import Moments, moments
from ..sample import Description, Regression, Sample, points_of, regression_of
from .settings import Quality, Settings, Status

USE_REML = 'Use method="reml", which needs no bins.'
OR_REML = 'Or use method="reml", which needs no bins.'


def all_directions(bins: Result, what: str) -> None:
    """Refuse one direction's bins for a step that takes all directions to be alike."""
    if Binning.of(bins).sector:
        raise ValueError(
            f"{what} assumes that all directions are alike, so it would be wrong for the variogram "
            "of one direction. For the direction and the ranges, with intervals, use "
            'vs.fit(vario, method="reml", anisotropic=True).'
        )


def why_unusable(fit: Result) -> Note:
    """Explain a status other than ``ok``, and say what to try."""
    status = Quality.of(fit).status
    if status == "not_converged":
        why = f"{Status(status).message} Try other bins, or the default method and weights."
        return Note(Kind.FAILURE, why)
    if dominant := _one_bin(fit):
        why = f"The fitted curve has no sill or range to report. {dominant.text}"
        return replace(dominant, kind=Kind.FAILURE, text=why)
    if not evidence.structure_of(fit).shown:
        why = "The bins differ by little more than chance, so there is no range to estimate."
        by_reml = 'To see how much structure could have been missed, fit with method="reml".'
        return Note(Kind.FAILURE, why, towards_reml=by_reml)
    if status == "no_sill" and _still_rising(fit):
        why = (
            "The variogram is still rising at the longest distance, so the sill and the range "
            "cannot be estimated."
        )
        return Note(Kind.FAILURE, why, remedy=_look_further(fit))
    if status == "no_sill":
        why = (
            "The best curve never levels off, but the last bins show no clear rise: they are too "
            "irregular to place the sill. Try fewer bins."
        )
        return Note(Kind.FAILURE, why, towards_reml=OR_REML)
    why = "The best curve through these bins is flat, so they show no structure."
    if status == "short_range":
        why = (
            "The curve reaches its sill before the second bin, so the nugget and the range cannot "
            "be told apart."
        )
    test = evidence.of(fit)
    if test is None or data_of(fit)["distance"].values[0] > 1.5 * test.closest_distance:
        remedy = about_max_dist("Try a shorter {}, or more bins.")
        return Note(Kind.FAILURE, why, towards_reml=OR_REML, remedy=remedy)
    return Note(Kind.FAILURE, why, towards_reml=USE_REML)


def doubts(fit: Result) -> list[Note]:
    """Return cautions about the nugget and the sill of a usable fit."""
    settings, reach = Settings.of(fit), data_of(fit)["estimate"].values[5]
    notes = []
    if settings.shape.structured:
        found = [_contradicted(fit)]
        if "nugget" not in settings.fixed:
            found += [_one_bin(fit), _extrapolated(fit)]
        notes += [note for note in found if note][:1]  # all three say: distrust the nugget
    if reach > 1.5 * Binning.of(fit).max_dist:
        words = "The practical range lies far beyond the last bin, so the sill is an extrapolation."
        notes.append(Note(Kind.FIT, words, remedy=_look_further(fit)))
    sample = chain_of(fit).get("sample")
    if sample is not None and evidence.structure_of(fit).shown and _patterned(sample):
        words = (
            "The covariates have a spatial pattern of their own, so the regression has taken part "
            "of the spatial variation with it. A variogram of its residuals can give too short a "
            "range and a wrong partial sill."
        )
        remedy = 'Use method="reml", which estimates both together.'
        notes.append(Note(Kind.REGRESSION, words, towards_reml=remedy))
    return notes


@cached
def _patterned(sample: Sample) -> bool:
    """Judge by a range of a sixth of the region, since the fitted one is what is in doubt."""
    if (regression := regression_of(sample)) is None:
        return False
    order, phi = spatial_order(points_of(sample), sample.values), Description.of(sample).extent / 18
    return absorbed(points_of(sample)[order], regression.design[order], phi) > 0.02


def is_logarithm(result: Result) -> bool:
    """Return whether the values' name says that they are logarithms already."""
    return bool(
        re.search(r"(?<![a-z])(log(?![iy])|ln(?![a-z]))", Description.of(result).name.lower())
    )


def logarithm_helps(before: Moments, after: Moments) -> bool:
    """Return whether logarithms take away most of the residuals' departure from Gaussian."""
    return after.departure < before.departure / 2


def logarithm_may_help(sample: Sample, linear: Regression) -> bool:
    """Judge that by the residuals of least squares, as a first look."""
    outcome, design = linear.outcome, linear.design
    if outcome.min() <= 0 or len(np.unique(outcome)) < 10 or is_logarithm(sample):
        return False
    logs = np.log(outcome)
    residuals = logs - design @ np.linalg.lstsq(design, logs, rcond=None)[0]
    return logarithm_helps(moments(sample.values), moments(residuals))


def not_gaussian(
    values: Floats, *, allowed_for: bool = False, loggable: bool = False
) -> list[Note]:
    """Return a caution if the values are far from Gaussian."""
    skewness, kurtosis = moments(values)
    n = len(values)
    if abs(skewness) < max(0.75, (96 / n) ** 0.5) and abs(kurtosis) < max(1.5, (384 / n) ** 0.5):
        return []
    shape = f"skewness {skewness:.1f}, excess kurtosis {kurtosis:.1f}"
    words = f"The values are far from Gaussian ({shape})."
    if not allowed_for:
        words += (
            " This fit's own standard errors and intervals may be too narrow. Transform the "
            "values, for example with a logarithm."
        )
        return [Note(Kind.DISTRIBUTION, words, towards_reml='Or use method="reml".')]
    words += " The variogram's intervals allow for that."
    if loggable:
        words += " A logarithm makes them less skewed, and so may sharpen the result."
    return [Note(Kind.DISTRIBUTION, words)]


def _contradicted(fit: Result) -> Note | None:
    if (test := evidence.of(fit)) is None:
        return None
    pairs, distance, gamma = test.closest_pairs, test.closest_distance, test.closest_gamma
    settings, variance = Settings.of(fit), Description.of(fit).sample_variance
    expected = settings.shape.gamma(np.array([distance]), data_of(fit)["estimate"].values[:3])[0]
    ratio = gamma / max(expected, 1e-9 * variance)
    negligible = abs(gamma - expected) < 0.05 * variance
    if negligible or 1 / 1.5 < ratio < 1.5 or 0.001 < chdtr(pairs, pairs * ratio) < 0.999:
        return None
    apart = "at the same location" if not distance else f"about {_rough(distance, fit)} apart"
    words = (
        f"The closest pairs contradict the nugget. The {pairs:,} pairs {apart} have a "
        f"semi-variance of {labels.number(gamma, 3)}, where the curve has "
        f"{labels.number(expected, 3)}. The nugget is probably too "
        f"{'small, and the structured share too large' if ratio > 1 else 'large'}."
    )
    if "nugget" in settings.fixed:
        return Note(Kind.FIT, f"{words} Leave the nugget free.")
    return Note(Kind.FIT, words, towards_reml=USE_REML)


def _one_bin(fit: Result) -> Note | None:
    distance, pairs = data_of(fit)["distance"].values, data_of(fit)["n_pairs"].values
    if Settings.of(fit).weights != "distance" or pairs[0] >= 200 or not distance[0]:
        return None
    weights = pairs / distance**2
    if (share := weights[0] / weights.sum()) < 0.75 or len(pairs) < 5:
        return None
    words = (
        f"The nugget rests on one bin. The first, with {pairs[0]:,} pairs about "
        f"{_rough(distance[0], fit)} apart, outweighs all the others: it has {share:.0%} of the "
        "weight."
    )
    remedy = about_max_dist("Widen it, with fewer bins or a longer {}.")
    return Note(Kind.FIT, words, towards_reml=OR_REML, remedy=remedy)


def _extrapolated(fit: Result) -> Note | None:
    nugget, _, _, sill, _, _ = data_of(fit)["estimate"].values
    if (unseen := (data_of(fit)["fitted"].values[0] - nugget) / sill) < 0.3:
        return None
    words = (
        f"The nugget is an extrapolation. The curve falls by {unseen:.0%} of the sill below the "
        f"first bin, at {_rough(data_of(fit)['distance'].values[0], fit)}, where no bin shows it. "
        "For the nugget and the structured share, rely on the intervals."
    )
    return Note(Kind.FIT, words, towards_reml=OR_REML)


def _still_rising(fit: Result) -> bool:
    """Return whether the last third of the bins lies clearly above the middle third."""
    thirds = np.array_split(np.arange(data_of(fit).sizes["lag"])[::-1], 3)[:2]
    gamma, pairs = data_of(fit)["gamma"].values, data_of(fit)["n_pairs"].values
    if not len(thirds[1]):
        return False
    last, middle = (np.average(gamma[part], weights=pairs[part]) for part in thirds)
    return bool(last > middle * (1 + np.sqrt(sum(2 / pairs[part].sum() for part in thirds))))


def _look_further(fit: Result) -> Remedy:
    first = about_max_dist("Try a longer {}, or")
    if Binning.of(fit).max_dist > Description.of(fit).extent / 2:
        first = about_max_dist("The bins already reach halfway across the region, so")
    trend = "remove a trend across the region first"
    return Remedy(
        f"{first.code} {trend}, with vs.adjust.",
        f"{first.words} {trend}.",
        f"{first.control} tick “Adjust for a drift”.",
    )


def _rough(distance: float, fit: Result) -> str:
    return labels.rough_length(distance, Description.of(fit).unit)
