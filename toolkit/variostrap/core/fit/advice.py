"""Why a fit failed or is doubtful, and what to do. Each claim is checked first."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtr

from ..base.result import cached
from ..cautions import Caution, InputError
from ..display import labels
from ..numerics.linear_models import absorbed_share
from ..numerics.models import NUGGET, PRACTICAL_RANGE, SILL, THETA
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..numerics.values import Departure, moments
from ..sample.sample import Sample
from ..variogram import evidence
from ..variogram.binning import FIRST_BIN_PAIRS, MAX_DIST, Binning
from .findings import Known
from .fit_result import Fit
from .settings import Settings, Status

USE_REML = 'Fit by REML (method="reml"), which needs no bins.'
OR_REML = 'Or fit by REML (method="reml"), which needs no bins.'
_REML_IS_SURE = (
    'Other bins can give a very different answer, so the sure way on is REML (method="reml"), '
    "which needs none."
)
_FREE_THE_NUGGET = "Leave the nugget free."
_CLUSTER_RISK = (
    "If each location has an effect of its own, as villages and households do, the range comes "
    "out too short and its interval misses."
)

_SUSPECT_BIAS = 1.5  # a factor between the sill and the sample variance that is worth a caution

# What is worth a caution, and so makes REML the default method.
_MUCH = 1.5  # a factor between two distances, or between two semi-variances
_NEGLIGIBLE = 0.05  # of the sample variance
_CHANCE = 0.001  # in each tail
_DOMINANT_WEIGHT = 0.75
_UNSEEN_FALL = 0.3  # of the sill
_ABSORBED = 0.02  # of a field's variance
_MANY_COEFFICIENTS = 0.1  # for each record


def all_directions(binning: Binning, what: str) -> None:
    """Refuse one direction's bins for a step that assumes isotropy."""
    if binning.sector:
        raise InputError(
            f"{what} assumes one range in all directions, so it would be wrong for the variogram "
            "of one direction. For the direction and the ranges, with intervals, use "
            'vs.fit(vario, method="reml", anisotropic=True).'
        )


def zero_nugget_at_shared_locations(sample: Sample) -> InputError:
    """Refuse a nugget of 0 for a sample whose records differ at one location, and name two."""
    sites = Sites(sample.points)
    first = sites.first[sites.index]
    differing = np.flatnonzero(sample.values != sample.values[first])
    cause = "Records at the same location differ, which a zero nugget makes impossible."
    if not len(differing):
        return InputError(cause, _FREE_THE_NUGGET)
    pair = labels.listed(sample.row_names(np.array([first[differing[0]], differing[0]])))
    return InputError(cause, _FREE_THE_NUGGET, f"{cause} Two such records are {pair}.")


def why_unusable(fit: Fit) -> Caution:
    """Explain a status other than ``ok``, and say what to try. That always includes REML."""
    why = _why_unusable(fit)
    if "REML" in why.remedy:
        return why
    return replace(why, remedy=f"{why.remedy} {_REML_IS_SURE}".strip())


def _why_unusable(fit: Fit) -> Caution:
    status = fit.status
    if status is Status.NOT_CONVERGED:
        why = f"{status.message} Try other bins, or the default method and weights."
        return Caution(why)
    dominant = _one_bin(fit)
    if dominant is not None:
        why = f"The fitted curve has no sill or range to report. {dominant.text}"
        return replace(dominant, text=why)
    if not fit.structure.shown:
        why = "The bins differ by little more than chance, so there is no range to estimate."
        by_reml = 'To see how much structure could have been missed, fit by REML (method="reml").'
        return Caution(why, remedy=by_reml)
    if status is Status.NO_SILL:
        return _why_no_sill(fit)

    why = "The best curve through these bins is flat, so they show no structure."
    if status is Status.SHORT_RANGE:
        why = (
            "The curve reaches its sill before the second bin, so the nugget and the range cannot "
            "be told apart."
        )
    first_bin = fit.bins.distance[0]
    if first_bin > _MUCH * fit.structure.closest_distance:
        remedy = f"Try a smaller {MAX_DIST}, or more bins."
        return Caution(why, remedy)
    return Caution(why, remedy=USE_REML)


def _why_no_sill(fit: Fit) -> Caution:
    if _still_rising(fit):
        why = (
            "The variogram is still rising at the longest distance, so the sill and the range "
            "cannot be estimated."
        )
        return Caution(why, remedy=_look_further(fit))
    why = (
        "The best curve never levels off, but the last bins show no clear rise: they are too "
        "irregular to place the sill. Try fewer bins."
    )
    return Caution(why)


def doubts(fit: Fit) -> list[Caution]:
    """Return cautions about the nugget and the sill of a usable fit."""
    cautions = []
    about_the_nugget = doubt_about_the_nugget(fit)
    if about_the_nugget is not None:
        cautions.append(about_the_nugget)

    if fit.estimate[PRACTICAL_RANGE] > _MUCH * fit.binning.max_dist:
        words = "The practical range lies far beyond the last bin, so the sill is an extrapolation."
        cautions.append(Caution(words, remedy=_look_further(fit)))

    if covariates_take_a_part(fit.variogram.sample):
        words = (
            "The covariates are many, or have a spatial pattern of their own, so the regression "
            "has taken part of the spatial variation with it. A variogram of its residuals can "
            "give too short a range and a wrong partial sill."
        )
        remedy = 'Fit by REML (method="reml"), which estimates both together.'
        cautions.append(Caution(words, remedy=remedy))
    return cautions


def doubt_about_the_nugget(fit: Fit) -> Caution | None:
    """Return the first of three that applies. All of them say to distrust the nugget."""
    settings = fit.settings
    if not settings.model_spec.structured:
        return None
    if "nugget" in settings.fixed:
        return _contradicted(fit)
    return _contradicted(fit) or _one_bin(fit) or _extrapolated(fit)


@cached
def covariates_take_a_part(sample: Sample) -> bool:
    """Return whether a sample's regression takes a notable part of a field with it."""
    regression = sample.regression
    if regression is None:
        return False
    if len(regression.terms) > max(_MANY_COEFFICIENTS * len(sample), 1):
        return True
    if not evidence.structure_of(sample).shown:
        return False
    # The fitted range is what is in doubt, so one of a sixth of the region stands in.
    order = spatial_order(sample.points, sample.values)
    phi = sample.about.extent / 6 / 3
    return absorbed_share(sample.points[order], regression.design[order], phi) > _ABSORBED


def _contradicted(fit: Fit) -> Caution | None:
    test = fit.structure
    settings = fit.settings
    variance = fit.about.sample_variance
    theta = fit.estimate[THETA]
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
    if "nugget" in settings.fixed:
        return Caution(words, _FREE_THE_NUGGET)
    return Caution(words, remedy=USE_REML)


def _one_bin(fit: Fit) -> Caution | None:
    distance = fit.bins.distance
    pairs = fit.bins.counts
    if fit.settings.weights != "distance" or pairs[0] >= FIRST_BIN_PAIRS or not distance[0]:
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
    remedy = f"Widen it, with fewer bins or a greater {MAX_DIST}."
    return Caution(words, f"{remedy} {OR_REML}")


def _extrapolated(fit: Fit) -> Caution | None:
    unseen = (fit.fitted[0] - fit.estimate[NUGGET]) / fit.estimate[SILL]
    if unseen < _UNSEEN_FALL:
        return None
    doubt = "So the nugget and the structured share are less certain than they look."
    words = (
        f"The nugget is an extrapolation. The curve falls by {unseen:.0%} of the sill below the "
        f"first bin, at {_rough(fit.bins.distance[0], fit)}, where no bin shows it. "
        f"{doubt}"
    )
    return Caution(words, remedy=OR_REML)


def _still_rising(fit: Fit) -> bool:
    """Return whether the last third of the bins lies a standard error above the middle third."""
    gamma = fit.bins.gamma
    pairs = fit.bins.counts
    last, middle, _ = np.array_split(np.arange(len(gamma))[::-1], 3)
    if not len(middle):
        return False
    of_last = np.average(gamma[last], weights=pairs[last])
    of_middle = np.average(gamma[middle], weights=pairs[middle])
    relative_error = np.sqrt(2 / pairs[last].sum() + 2 / pairs[middle].sum())
    return bool(of_last > of_middle * (1 + relative_error))


def _look_further(fit: Fit) -> str:
    trend = "adjust for a drift across the region first (vs.adjust)."
    if fit.binning.max_dist > fit.about.extent / 2:
        return f"The bins already reach halfway across the region, so {trend}"
    return f"Try a greater {MAX_DIST}, or {trend}"


def _rough(distance: float, fit: Fit) -> str:
    return labels.rough_length(distance, fit.about.unit)


def far_from_gaussian(sample: Sample) -> list[Caution]:
    """Return the caution of a fit whose errors assume Gaussian values, if they are far from it."""
    if Departure.of(sample.values) is not Departure.FAR:
        return []
    skewness, kurtosis = moments(sample.values)
    words = (
        f"The values are far from Gaussian (skewness {skewness:.1f}, excess kurtosis "
        f"{kurtosis:.1f}), so this fit's standard errors and intervals may be too narrow."
    )
    return [Caution(words, remedy='Fit by REML (method="reml"), which allows for that.')]


def without_cluster_effect(sample: Sample, settings: Settings) -> list[Caution]:
    """Return the caution of a fit that lacks that effect, if its sample calls for one."""
    if settings.cluster_effect or not settings.model_spec.structured:
        return []
    if not sample.calls_for_cluster_effect:
        return []
    lack = "least squares cannot have a cluster effect"
    if settings.method == "reml":
        lack = "this model has no cluster effect"
    words = (
        f"{labels.percentage(sample.shared_records)}% of the records share a location, and "
        f"{lack}. {_CLUSTER_RISK}"
    )
    remedy = 'Fit by REML with a cluster effect (method="reml", cluster_effect=True).'
    return [Caution(words, remedy)]


def suspect_sill(fit: Fit) -> list[Caution]:
    """Return a caution if the sill is far from the sample variance without a good reason."""
    if 1 / _SUSPECT_BIAS <= fit.relative_bias <= _SUSPECT_BIAS:
        return []
    sill = fit.findings.parameters["sill"]
    if sill.known is Known.AT_LEAST:
        return []
    other = MAX_DIST
    if not fit.settings.uses_bins:
        # Under a long range a sample varies less than the field, and its residuals less still.
        if fit.about.residuals or sill.lower < fit.about.sample_variance < fit.estimate[SILL]:
            return []
        other = "model"
    words = (
        "The model's sill should be close to the sample variance, and is not. It is "
        f"{fit.relative_bias:.2g} times that variance."
    )
    return [Caution(words, f"Try another {other}, and look for a trend or for outliers.")]
