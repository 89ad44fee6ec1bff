"""The methods paragraph of a report, written from what was really run, and the works it cites."""

from ..checking import influence
from ..checking.check import LEVEL
from ..checking.contrast_result import Contrast
from ..checking.diagnosis import CHECKS, Diagnosis
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.bootstrap.selection import threshold_of
from ..core.cautions import Change
from ..core.display import labels
from ..core.display.labels import listed
from ..core.fit.settings import Settings
from ..core.numerics.models import ROUGHEST
from ..likelihood import model_choice
from ..likelihood.anisotropy import RATIO_CORRECTION
from ..likelihood.reml import RemlFit
from ..likelihood.shapes import SMOOTHEST
from . import phrases
from .analysis import Analysis

_SYMBOLS = {"tau": "τ", "alpha": "α"}
_WEIGHTS = {
    "distance": "the number of pairs over the squared distance",
    "pairs": "the number of pairs",
    "cressie": "the number of pairs over the squared model",
    "equal": "a constant",
}


_CRESSIE = (
    "Cressie N, Hawkins DM (1980). Robust estimation of the variogram: I. Mathematical Geology 12, "
    "115–125."
)
_DYCK = (
    "Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram "
    "models: two generalized bootstrap methods with check- and quantile-based filtering. "
    "arXiv:2202.05752."
)
_MATHERON = "Matheron G (1963). Principles of geostatistics. Economic Geology 58, 1246–1266."
_PATTERSON = (
    "Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are "
    "unequal. Biometrika 58, 545–554."
)
_ZOU = (
    "Zou GY, Donner A (2008). Construction of confidence limits about effect measures: a general "
    "approach. Statistics in Medicine 27, 1693–1702."
)


def model(settings: Settings) -> str:
    """Name the model, with its article."""
    name = labels.model_name(settings.model)
    if settings.anisotropic:
        name = f"geometrically anisotropic {name}"
    parts = [f"the {k.replace('_', ' ')} fixed at {v:g}" for k, v in settings.fixed.items()]
    if "nugget" not in settings.fixed:
        parts.insert(0, "a nugget")
    if settings.cluster_effect:
        parts.append("a cluster effect")
    if settings.estimates_smoothness:
        parts.append(f"an estimated smoothness (from {ROUGHEST:g} to {SMOOTHEST:g})")
    elif settings.smoothness:
        parts.append(f"a smoothness of {settings.smoothness:g}")
    article = "an" if name[0] == "e" else "a"
    return f"{article} {name} semi-variogram with {listed(parts)}"


def bins(analysis: Analysis) -> str:
    """Describe the bins."""
    binning = analysis.vario.binning
    if binning.edges is None:
        longest = phrases.exact_distances(analysis, [binning.max_dist])
        return f"{binning.n_bins} equal bins up to {longest}"
    return f"bins ending at {phrases.exact_distances(analysis, binning.ends.tolist())}"


def methods(analysis: Analysis, seed: int, version: str) -> list[str]:
    """Return the paragraphs of the methods. They name all that changed an estimate or a bound."""
    paragraphs = [[*_the_data(analysis), *_the_test(analysis)]]
    if analysis.reml:
        paragraphs.append(_by_reml(analysis, analysis.reml))
    paragraphs.append(_the_quantities(analysis))
    paragraphs.append(_by_least_squares(analysis))
    if analysis.boot:
        paragraphs[-1] += _by_bootstrap(analysis.boot)

    last = []
    if analysis.diagnosis:
        last += _the_checks(analysis.diagnosis)
    if analysis.groups:
        last += _the_groups(analysis.groups)
    last.append(f"All analyses used variostrap {version}, with the random seed {seed}.")
    return [" ".join(paragraph) for paragraph in [*paragraphs, last]]


def _the_quantities(analysis: Analysis) -> list[str]:
    sentences = []
    if analysis.findings.neighbours is not None:
        sentences.append(
            "The correlation at a distance is one minus the model's semi-variance there, over the "
            "sample variance. We give it at the median distance between nearest locations, and at "
            "distance 0, where it is the share of the study area's variance that location accounts "
            "for."
        )
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        sentences.append(
            "The fading distance is that at which the structured part of the model has fallen to "
            "5%."
        )
    sentences.append(
        "The structured share is the partial sill over the sill. The practical range is the "
        "distance at which the model reaches 95% of the sill, and so is 0 for a structured share "
        "under 5%."
    )
    return sentences


def _the_checks(diagnosis: Diagnosis) -> list[str]:
    outliers = diagnosis.evidence.influence
    tested = [name for name in CHECKS if diagnosis.found(name).was_tested]
    faults = listed([CHECKS[name].fault for name in tested if CHECKS[name].fault])
    sentences = [f"We checked for {faults}, each at the level {LEVEL:g}."]
    if "influence" in tested:
        sentences.append(
            "A record counts as outlying if it departs at that level from what the others predict "
            "for it, allowing for the number of records."
        )
    if outliers.n_outliers:
        sentences.append(f"We repeated the analysis without {influence.named(outliers)[0]}.")
    return sentences


def _the_groups(groups: Contrast) -> list[str]:
    sentences = ["Each group was fitted on its own by REML."]
    if _has_differences(groups):
        sentences.append(
            "Intervals for differences combine those of the groups (Zou and Donner, 2008)."
        )
    if _has_differences(groups) and groups.common_neighbour_distance() is not None:
        sentences.append(
            f"For those, the model's semi-variance of {groups.reference_pairs()} took the place of "
            "each group's sample variance."
        )
    return sentences


def _has_differences(groups: Contrast) -> bool:
    return bool(groups.independent.any())


def _the_data(analysis: Analysis) -> list[str]:
    about = analysis.vario.about
    outcome = labels.aside(phrases.outcome(analysis), about.value_unit, link="measured in")
    words = f"We analysed {outcome} in {about.n_points:,} records"
    if about.n_sites not in (None, about.n_points):
        words += f" at {about.n_sites:,} locations"
    if analysis.subset:
        words = labels.aside(words, analysis.subset)
    if about.n_dropped:
        words += f", after excluding {_excluded(analysis)}"
    sentences = [f"{words}."]
    if about.unit_before_logarithm:
        sentences.append(
            f"The outcome was measured in {about.unit_before_logarithm} before its logarithm was "
            "taken."
        )
    if analysis.binary:
        sentences.append(
            "The outcome is binary. The model is linear in the risk (a linear probability model), "
            "and not logistic."
        )

    if about.random_groups:
        sentences.append(
            f"A linear mixed model with random effects for {about.random_groups:,} groups adjusted "
            "for the covariates. Its residuals after those effects were analysed as plain data, so "
            "differences between the groups play no part."
        )
    elif about.weighted:
        sentences.append(
            "A weighted linear regression adjusted for the covariates. The weights were taken as "
            "precisions, not as sampling weights. They were scaled to a mean of 1, and each "
            "residual was multiplied by the root of its weight, so variances are those of a record "
            "of average weight."
        )
    elif phrases.covariates(analysis):
        sentences.append(f"A linear regression adjusted for {phrases.covariates(analysis)}.")
    if about.residuals == "studentized":
        sentences.append("The residuals were studentized, so variances are relative to theirs.")

    for column, count in (about.nondetect_counts or {}).items():
        sentences.append(
            f"In {column}, {labels.counted(count, 'value', 'values')} "
            f"({phrases.percent(count / about.n_points)}) lay below a detection limit, and "
            f"{about.nondetects:.3g} times that limit was substituted."
        )
    sentences += [caution.text for caution in about.cautions if isinstance(caution, Change)]
    if about.cluster_column:
        sentences.append(
            f"The records of each {about.cluster_column} were put at their mean location."
        )
    if about.distances == "chords":
        sentences.append("Distances were chords of the WGS 84 ellipsoid.")
    elif about.lon_column:
        sentences.append("Longitude and latitude were projected onto a local flat map.")
    return sentences


def _excluded(analysis: Analysis) -> str:
    about = analysis.vario.about
    missing = about.n_dropped - sum(about.reasons.values())
    reasons = []
    if missing:
        needed = ["a coordinate", "the outcome"]
        if phrases.covariates(analysis):
            needed.append("a covariate")
        words = f"{missing:,} with missing data for {', '.join(needed[:-1])} or {needed[-1]}"
        if about.missing_codes:
            words += " (blank, or coded as missing)"
        reasons.append(words)
    reasons += [f"{count:,} {words}" for words, count in about.reasons.items()]
    return listed(reasons)


def _the_test(analysis: Analysis) -> list[str]:
    words = (
        "Spatial structure was tested by permutation, with the largest of five studentized Moran "
        "statistics at different scales"
    )
    if phrases.covariates(analysis) and not analysis.vario.about.random_groups:
        words += ", repeating the regression on each permutation"
    if analysis.findings.structure.between_p is not None:
        words += ", and again with each location taken once"
    return [f"{words}. We call the evidence weak at p ≤ 0.05, and clear at p ≤ 0.01."]


def _by_reml(analysis: Analysis, reml: RemlFit) -> list[str]:
    settings = reml.settings
    has_covariates = reml.n_coefficients > 1
    words = (
        f"We fitted {model(settings)} by restricted maximum likelihood (REML; Patterson and "
        "Thompson, 1971)"
    )
    if has_covariates:
        words += ", jointly with the regression"
    sentences = [f"{words}."]
    if analysis.has_chosen_the_model and analysis.findings.structure.shown_between_sites:
        sentences.append(
            "We chose between the exponential model and a smoother Matérn model by a likelihood "
            f"ratio test, at the level {model_choice.LEVEL:g} and allowing for non-Gaussian values."
        )
    if settings.cluster_effect:
        sentences.append(
            "The cluster effect is an independent random effect for each location, and counts as a "
            "part of the nugget."
        )
    degrees_of_freedom = reml.profile.slices.surface.degrees_of_freedom
    copies = reml.about.n_points - degrees_of_freedom - reml.n_coefficients
    if copies:
        records = labels.counted(copies, "record", "records")
        sentences.append(
            f"REML left out {records} with all but the same location and value as another."
        )
    if settings.factor == "vecchia":
        sentences.append("The likelihood was approximated from blocks of neighbours.")
    sentences.append(
        "The 95% intervals are profile-likelihood intervals, widened by a sandwich estimate as far "
        "as the values depart from Gaussian."
    )
    if reml.profile.is_widened_by_the_test:
        flat = "a model without spatial structure"
        if analysis.findings.structure.shown:
            flat += " between locations"
        sentences.append(
            f"To agree with the permutation test, they were widened to include {flat}."
        )
    if settings.anisotropic:
        sentences.append(
            f"The ratio of the ranges has {RATIO_CORRECTION} times the usual deviance limit."
        )
    if analysis.direction:
        sentences.append(
            "The bounds of the fading distance across the longest range are the products of those "
            "of the longest and of the ratio, and so err on the wide side."
        )
    if has_covariates:
        words = "The coefficients' intervals use Satterthwaite's degrees of freedom"
        if reml.regression and reml.regression.robust:
            words += ", and sandwich errors where those are larger"
        sentences.append(f"{words}.")
    return sentences


def _by_least_squares(analysis: Analysis) -> list[str]:
    robust = analysis.vario.binning.estimator == "cressie"
    if robust:
        source = "Cressie and Hawkins, 1980"
    else:
        source = "Matheron, 1963"
    words = "The empirical semi-variogram"
    if phrases.covariates(analysis):
        words += " of the regression's residuals"
    sentences = [f"{words} ({source}) had {bins(analysis)}."]
    if analysis.wls is None:
        return sentences
    settings = analysis.wls.settings
    start = "We"
    fitted = model(settings)
    if analysis.reml:
        start = "For comparison, we"
        other = analysis.reml.settings
        if not (other.anisotropic or other.estimates_smoothness):
            fitted = "the same model"
        if other.cluster_effect:
            fitted += ", less the cluster effect,"
    sentences.append(
        f"{start} fitted {fitted} to it by weighted least squares (WLS), weighting by "
        f"{_WEIGHTS[settings.weights or 'distance']}."
    )
    return sentences


def _by_bootstrap(boot: Bootstrap) -> list[str]:
    kind, name, threshold = threshold_of(boot.filter)
    kept = f"{boot.n_replicates:,} of {boot.n_drawn:,} replicates"
    rule = "those with a usable fit whose sill was at most τ times the sample variance"
    if kind == "quantile":
        rule = "for each parameter the share α of the usable fits with the smallest estimates"
    sentences = [
        "Its standard errors come from the filtered generalized bootstrap (Dyck and Sauzet, 2022).",
        f"The {kind} filter, with {_SYMBOLS[name]} = {threshold:g}, kept {kept}: {rule}.",
    ]

    whitening = boot.whitening
    departures = []
    if whitening.standardized:
        departures.append("standardized values in place of normal scores")
    if whitening.score_refitted:
        departures.append("a covariance fitted to all pairs of scores (by REML)")
    if not whitening.score_has_sill:
        departures.append("a range held at the last bin")
    if boot.options.factor == "vecchia":
        departures.append("a nearest-neighbour approximation of the covariance")
    if departures:
        sentences.append(f"The replicates were drawn with {listed(departures)}.")
    return sentences


def references(analysis: Analysis) -> list[str]:
    """Return the sources of the methods that were used, in alphabetical order."""
    works = [_MATHERON]
    if analysis.vario.binning.estimator == "cressie":
        works = [_CRESSIE]
    if analysis.reml:
        works.append(_PATTERSON)
    if analysis.boot:
        works.append(_DYCK)
    if analysis.groups and _has_differences(analysis.groups):
        works.append(_ZOU)
    return sorted(works)
