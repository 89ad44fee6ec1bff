"""Why a fit failed or is doubtful, and what to do. Each claim is checked first."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import chdtr

from ..base.result import Result, cached, chain_of, data_of
from ..display import labels
from ..notes import InputError, Kind, Note, Remedy
from ..numerics.linear_models import absorbed_share
from ..numerics.models import NUGGET, PRACTICAL_RANGE, SILL, THETA
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..numerics.values import Departure, moments
from ..sample.complete_rows import Description
from ..sample.sample import (
    Sample,
    calls_for_cluster_effect,
    points_of,
    regression_of,
    row_names,
    shared_records,
)
from ..variogram import evidence
from ..variogram.binning import Binning, about_max_dist
from ..variogram.default_bins import FIRST_BIN_PAIRS
from ..variogram.evidence import Evidence
from .settings import Quality, Settings, Status

USE_REML = 'Use method="reml", which needs no bins.'
OR_REML = 'Or use method="reml", which needs no bins.'
REML_IS_SURE = (
    'Other bins can give a very different answer, so the sure way on is method="reml", which needs '
    "none."
)
_CLUSTER_RISK = (
    "If each location has an effect of its own, as villages and households do, the range comes "
    "out too short and its interval misses."
)

# What is worth a caution, and so makes REML the default method.
_MUCH = 1.5  # a factor between two distances, or between two semi-variances
_NEGLIGIBLE = 0.05  # of the sample variance
_CHANCE = 0.001  # in each tail
_DOMINANT_WEIGHT = 0.75
_UNSEEN_FALL = 0.3  # of the sill
_ABSORBED = 0.02  # of a field's variance
_MANY_COEFFICIENTS = 0.1  # for each record


def all_directions(bins: Result, what: str) -> None:
    """Refuse one direction's bins for a step that assumes isotropy."""
    if Binning.of(bins).sector:
        raise InputError(
            f"{what} assumes one range in all directions, so it would be wrong for the variogram "
            "of one direction. For the direction and the ranges, with intervals, use "
            'vs.fit(vario, method="reml", anisotropic=True).'
        )


def zero_nugget_at_shared_locations(sample: Sample) -> InputError:
    """Refuse a nugget of 0 for a sample whose records differ at one location, and name two."""
    sites = Sites(points_of(sample))
    first = sites.first[sites.index]
    differing = np.flatnonzero(sample.values != sample.values[first])
    cause = "Records at the same location differ, which a zero nugget makes impossible."
    remedy = Remedy("free_the_nugget", "Leave the nugget free.")
    if len(differing):
        pair = labels.listed(row_names(sample, np.array([first[differing[0]], differing[0]])))
        remedy = remedy._replace(private=f"Two such records are {pair}. {remedy.code}")
    return InputError(cause, remedy)


def why_unusable(fit: Result) -> Note:
    """Explain a status other than ``ok``, and say what to try. That always includes REML."""
    note = _why_unusable(fit)
    return replace(note, towards_reml=note.towards_reml or REML_IS_SURE)


def _why_unusable(fit: Result) -> Note:
    status = Status(Quality.of(fit).status)
    if status is Status.NOT_CONVERGED:
        why = f"{status.message} Try other bins, or the default method and weights."
        return Note(Kind.FAILURE, why)
    dominant = _one_bin(fit)
    if dominant is not None:
        why = f"The fitted curve has no sill or range to report. {dominant.text}"
        return Note(Kind.FAILURE, why, remedy=dominant.remedy)
    if not evidence.structure_of(fit).shown:
        why = "The bins differ by little more than chance, so there is no range to estimate."
        by_reml = 'To see how much structure could have been missed, fit with method="reml".'
        return Note(Kind.FAILURE, why, towards_reml=by_reml)
    if status is Status.NO_SILL:
        return _why_no_sill(fit)

    why = "The best curve through these bins is flat, so they show no structure."
    if status is Status.SHORT_RANGE:
        why = (
            "The curve reaches its sill before the second bin, so the nugget and the range cannot "
            "be told apart."
        )
    first_bin = data_of(fit)["distance"].values[0]
    if first_bin > _MUCH * Evidence.of(fit).closest_distance:
        remedy = about_max_dist("Try a shorter {}, or more bins.")
        return Note(Kind.FAILURE, why, remedy=remedy)
    return Note(Kind.FAILURE, why, towards_reml=USE_REML)


def _why_no_sill(fit: Result) -> Note:
    if _still_rising(fit):
        why = (
            "The variogram is still rising at the longest distance, so the sill and the range "
            "cannot be estimated."
        )
        return Note(Kind.FAILURE, why, remedy=_look_further(fit))
    why = (
        "The best curve never levels off, but the last bins show no clear rise: they are too "
        "irregular to place the sill. Try fewer bins."
    )
    return Note(Kind.FAILURE, why)


def doubts(fit: Result) -> list[Note]:
    """Return cautions about the nugget and the sill of a usable fit."""
    notes = []
    about_the_nugget = doubt_about_the_nugget(fit)
    if about_the_nugget is not None:
        notes.append(about_the_nugget)

    if data_of(fit)["estimate"].values[PRACTICAL_RANGE] > _MUCH * Binning.of(fit).max_dist:
        words = "The practical range lies far beyond the last bin, so the sill is an extrapolation."
        notes.append(Note(Kind.FIT, words, remedy=_look_further(fit)))

    if covariates_take_a_part(cast(Sample, chain_of(fit)["sample"])):
        words = (
            "The covariates are many, or have a spatial pattern of their own, so the regression "
            "has taken part of the spatial variation with it. A variogram of its residuals can "
            "give too short a range and a wrong partial sill."
        )
        remedy = 'Use method="reml", which estimates both together.'
        notes.append(Note(Kind.REGRESSION, words, towards_reml=remedy))
    return notes


def doubt_about_the_nugget(fit: Result) -> Note | None:
    """Return the first of three that applies. All of them say to distrust the nugget."""
    settings = Settings.of(fit)
    if not settings.model_spec.structured:
        return None
    if "nugget" in settings.fixed:
        return _contradicted(fit)
    return _contradicted(fit) or _one_bin(fit) or _extrapolated(fit)


@cached
def covariates_take_a_part(sample: Sample) -> bool:
    """Return whether a sample's regression takes a notable part of a field with it."""
    regression = regression_of(sample)
    if regression is None:
        return False
    if len(regression.terms) > max(_MANY_COEFFICIENTS * len(sample), 1):
        return True
    if not evidence.structure_of(sample).shown:
        return False
    # The fitted range is what is in doubt, so one of a sixth of the region stands in.
    order = spatial_order(points_of(sample), sample.values)
    phi = Description.of(sample).extent / 6 / 3
    return absorbed_share(points_of(sample)[order], regression.design[order], phi) > _ABSORBED


def _contradicted(fit: Result) -> Note | None:
    test = Evidence.of(fit)
    settings = Settings.of(fit)
    variance = Description.of(fit).sample_variance
    theta = data_of(fit)["estimate"].values[THETA]
    expected = settings.model_spec.gamma(np.array([test.closest_distance]), theta).item()
    ratio = test.closest_gamma / max(expected, 1e-9 * variance)

    is_negligible = abs(test.closest_gamma - expected) < _NEGLIGIBLE * variance
    is_close = 1 / _MUCH < ratio < _MUCH
    is_chance = _CHANCE < chdtr(test.closest_pairs, test.closest_pairs * ratio) < 1 - _CHANCE
    if is_negligible or is_close or is_chance:
        return None

    apart = "at the same location"
    if test.closest_distance:
        apart = f"about {_rough(test.closest_distance, fit)} apart"
    fault = "too large"
    if ratio > 1:
        fault = "too small, and the structured share too large"
    # With more digits, the closest pairs could be subtracted from a bin that has a few more.
    observed = labels.number(labels.significant(test.closest_gamma, 2))
    words = (
        f"The closest pairs contradict the nugget. The {test.closest_pairs:,} pairs {apart} have a "
        f"semi-variance of about {observed}, where the curve has {labels.number(expected, 3)}. "
        f"The nugget is probably {fault}."
    )
    summary = f"The closest pairs contradict the nugget. It is probably {fault}."
    if "nugget" in settings.fixed:
        remedy = Remedy("free_the_nugget", "Leave the nugget free.")
        return Note(Kind.FIT, words, remedy=remedy, summary=summary)
    return Note(Kind.FIT, words, towards_reml=USE_REML, summary=summary)


def _one_bin(fit: Result) -> Note | None:
    distance = data_of(fit)["distance"].values
    pairs = data_of(fit)["n_pairs"].values
    if Settings.of(fit).weights != "distance" or pairs[0] >= FIRST_BIN_PAIRS or not distance[0]:
        return None
    weights = pairs / distance**2
    share = weights[0] / weights.sum()
    if share < _DOMINANT_WEIGHT or len(pairs) < 5:
        return None
    words = (
        f"The nugget rests on one bin. The first, with {pairs[0]:,} pairs about "
        f"{_rough(distance[0], fit)} apart, outweighs all the others: it has {share:.0%} of the "
        "weight."
    )
    remedy = about_max_dist("Widen it, with fewer bins or a longer {}.")
    summary = "The nugget rests on one bin. The first has few pairs, but outweighs all the others."
    return Note(Kind.FIT, words, towards_reml=OR_REML, remedy=remedy, summary=summary)


def _extrapolated(fit: Result) -> Note | None:
    data = data_of(fit)
    estimate = data["estimate"].values
    unseen = (data["fitted"].values[0] - estimate[NUGGET]) / estimate[SILL]
    if unseen < _UNSEEN_FALL:
        return None
    doubt = "So the nugget and the structured share are less certain than they look."
    words = (
        f"The nugget is an extrapolation. The curve falls by {unseen:.0%} of the sill below the "
        f"first bin, at {_rough(data['distance'].values[0], fit)}, where no bin shows it. "
        f"{doubt}"
    )
    summary = f"The nugget is an extrapolation. The curve falls far below the first bin. {doubt}"
    return Note(Kind.FIT, words, towards_reml=OR_REML, summary=summary)


def _still_rising(fit: Result) -> bool:
    """Return whether the last third of the bins lies a standard error above the middle third."""
    gamma = data_of(fit)["gamma"].values
    pairs = data_of(fit)["n_pairs"].values
    last, middle, _ = np.array_split(np.arange(len(gamma))[::-1], 3)
    if not len(middle):
        return False
    of_last = np.average(gamma[last], weights=pairs[last])
    of_middle = np.average(gamma[middle], weights=pairs[middle])
    relative_error = np.sqrt(2 / pairs[last].sum() + 2 / pairs[middle].sum())
    return bool(of_last > of_middle * (1 + relative_error))


def _look_further(fit: Result) -> Remedy:
    trend = "remove a trend across the region first, with vs.adjust."
    if Binning.of(fit).max_dist > Description.of(fit).extent / 2:
        return Remedy("drift", f"The bins already reach halfway across the region, so {trend}")
    return Remedy("longer_or_drift", f"Try a longer max_dist, or {trend}")


def _rough(distance: float, fit: Result) -> str:
    return labels.rough_length(distance, Description.of(fit).unit)


def far_from_gaussian(sample: Sample) -> list[Note]:
    """Return the caution of a fit whose errors assume Gaussian values, if they are far from it."""
    if Departure.of(sample.values) is not Departure.FAR:
        return []
    skewness, kurtosis = moments(sample.values)
    words = (
        f"The values are far from Gaussian (skewness {skewness:.1f}, excess kurtosis "
        f"{kurtosis:.1f}), so this fit's standard errors and intervals may be too narrow."
    )
    return [
        Note(Kind.DISTRIBUTION, words, towards_reml='Use method="reml", which allows for that.')
    ]


def without_cluster_effect(sample: Sample, settings: Settings) -> list[Note]:
    """Return the caution of a fit that lacks that effect, if its sample calls for one."""
    if settings.cluster_effect or not settings.model_spec.structured:
        return []
    if not calls_for_cluster_effect(sample):
        return []
    lack = "least squares cannot have a cluster effect"
    if settings.method == "reml":
        lack = "this model has no cluster effect"
    words = (
        f"{labels.percentage(shared_records(sample))}% of the records share a location, and "
        f"{lack}. {_CLUSTER_RISK}"
    )
    remedy = Remedy("add_a_cluster_effect", 'Fit with method="reml", cluster_effect=True.')
    return [Note(Kind.CLUSTERS, words, remedy=remedy)]
