"""The methods paragraph of a report, written from what was really run, and the works it cites."""

from ..checking import influence
from ..checking.check import LEVEL
from ..checking.contrast import Contrast, common_neighbour_distance, reference_pairs
from ..checking.diagnosis import CHECKS, Diagnosis
from ..core.base.result import data_of, notes_of
from ..core.bootstrap.bootstrap import Bootstrap
from ..core.bootstrap.selection import threshold_of
from ..core.bootstrap.steps import BootstrapOptions, Whitening
from ..core.display import labels
from ..core.display.labels import listed
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.notes import Kind
from ..core.numerics.models import ROUGHEST
from ..core.sample import detection_limits
from ..core.sample.complete_rows import Description
from ..core.variogram.binning import Binning
from ..likelihood import coefficients, intervals, model_choice
from ..likelihood.anisotropy import RATIO_CORRECTION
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

INTERVALS_OF_LEAST_SQUARES = (
    "The intervals of WLS belong to the estimates of generalized least squares (GLS). They run "
    "over all curves that the bins do not rule out, given the covariance of the bins' logarithms "
    "over the unfiltered replicates."
)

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
    binning = Binning.of(analysis.vario)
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
    return [" ".join(sentences) for sentences in [*paragraphs, last]]


def _the_quantities(analysis: Analysis) -> list[str]:
    said = []
    if analysis.findings.neighbours is not None:
        said.append(
            "The correlation at a distance is one minus the model's semi-variance there, over the "
            "sample variance. We give it at the median distance between nearest locations, and at "
            "distance 0, where it is the share of the study area's variance that location accounts "
            "for."
        )
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        said.append(
            "The fading distance is that at which the structured part of the model has fallen to "
            "5%."
        )
    said.append(
        "The structured share is the partial sill over the sill. The practical range is the "
        "distance at which the model reaches 95% of the sill, and so is 0 for a structured share "
        "under 5%."
    )
    return said


def _the_checks(diagnosis: Diagnosis) -> list[str]:
    data = data_of(diagnosis)
    tested = data["p_value"].dropna("check")["check"].values
    faults = listed([CHECKS[name].fault for name in tested if CHECKS[name].fault])
    said = [f"We checked for {faults}, each at the level {LEVEL:g}."]
    if "influence" in tested:
        said.append(
            "A record counts as outlying if it departs at that level from what the others predict "
            "for it, allowing for the number of records."
        )
    if data.n_outliers:
        said.append(f"We repeated the analysis without {influence.named(data)[0]}.")
    return said


def _the_groups(groups: Contrast) -> list[str]:
    said = ["Each group was fitted on its own by REML."]
    if _has_differences(groups):
        said.append("Intervals for differences combine those of the groups (Zou and Donner, 2008).")
    if _has_differences(groups) and common_neighbour_distance(groups) is not None:
        said.append(
            f"For those, the model's semi-variance of {reference_pairs(groups)} took the place of "
            "each group's sample variance."
        )
    return said


def _has_differences(groups: Contrast) -> bool:
    return bool(data_of(groups)["independent"].any())


def _the_data(analysis: Analysis) -> list[str]:
    about = Description.of(analysis.vario)
    attrs = data_of(analysis.vario).attrs
    outcome = labels.aside(phrases.outcome(analysis), about.value_unit, link="measured in")
    words = f"We analysed {outcome} in {about.n_points:,} records"
    if about.n_places not in (None, about.n_points):
        words += f" at {about.n_places:,} locations"
    if analysis.subset:
        words = labels.aside(words, analysis.subset)
    if about.n_dropped:
        words += f", after excluding {_excluded(analysis)}"
    said = [f"{words}."]
    if about.unit_before_logarithm:
        said.append(
            f"The outcome was measured in {about.unit_before_logarithm} before its logarithm was "
            "taken."
        )
    if analysis.binary:
        said.append(
            "The outcome is binary. The model is linear in the risk (a linear probability model), "
            "and not logistic."
        )

    if about.random_groups:
        said.append(
            f"A linear mixed model with random effects for {about.random_groups:,} groups adjusted "
            "for the covariates. Its residuals after those effects were analysed as plain data, so "
            "differences between the groups play no part."
        )
    elif about.weighted:
        said.append(
            "A weighted linear regression adjusted for the covariates. The weights were taken as "
            "precisions, not as sampling weights. They were scaled to a mean of 1, and each "
            "residual was multiplied by the root of its weight, so variances are those of a record "
            "of average weight."
        )
    elif phrases.covariates(analysis):
        said.append(f"A linear regression adjusted for {phrases.covariates(analysis)}.")
    if about.residuals == "studentized":
        said.append("The residuals were studentized, so variances are relative to theirs.")

    for column, count in detection_limits.counts_in(attrs).items():
        said.append(
            f"In {column}, {labels.counted(count, 'value', 'values')} "
            f"({phrases.percent(count / about.n_points)}) lay below a detection limit, and "
            f"{attrs['nondetects']:.3g} times that limit was substituted."
        )
    said += [note.text for note in notes_of(analysis.vario) if note.kind is Kind.MENDED]
    if about.cluster_column:
        said.append(f"The records of each {about.cluster_column} were put at their mean location.")
    if attrs.get("distances") == "chords":
        said.append("Distances were chords of the WGS 84 ellipsoid.")
    elif "lon_column" in attrs:
        said.append("Longitude and latitude were projected onto a local flat map.")
    return said


def _excluded(analysis: Analysis) -> str:
    about = Description.of(analysis.vario)
    missing = about.n_dropped - sum(about.reasons.values())
    reasons = []
    if missing:
        needed = ["a coordinate", "the outcome"]
        if phrases.covariates(analysis):
            needed.append("a covariate")
        words = f"{missing:,} with missing data for {', '.join(needed[:-1])} or {needed[-1]}"
        if "missing_codes" in data_of(analysis.vario).attrs:
            words += " (blank, or coded as missing)"
        reasons.append(words)
    reasons += [f"{count:,} {words}" for words, count in about.reasons.items()]
    return listed(reasons)


def _the_test(analysis: Analysis) -> list[str]:
    words = (
        "Spatial structure was tested by permutation, with the largest of five studentized Moran "
        "statistics at different scales"
    )
    if phrases.covariates(analysis) and not Description.of(analysis.vario).random_groups:
        words += ", repeating the regression on each permutation"
    if analysis.findings.structure.between_p is not None:
        words += ", and again with each location taken once"
    return [f"{words}. We call the evidence weak at p ≤ 0.05, and clear at p ≤ 0.01."]


def _by_reml(analysis: Analysis, reml: Fit) -> list[str]:
    data = data_of(reml)
    settings = Settings.of(reml)
    has_covariates = coefficients.count(data) > 1
    words = (
        f"We fitted {model(settings)} by restricted maximum likelihood (REML; Patterson and "
        "Thompson, 1971)"
    )
    if has_covariates:
        words += ", jointly with the regression"
    said = [f"{words}."]
    if analysis.has_chosen_the_model and analysis.findings.structure.shown_between_sites:
        said.append(
            "We chose between the exponential model and a smoother Matérn model by a likelihood "
            f"ratio test, at the level {model_choice.LEVEL:g} and allowing for non-Gaussian values."
        )
    if settings.cluster_effect:
        said.append(
            "The cluster effect is an independent random effect for each location, and counts as a "
            "part of the nugget."
        )
    copies = Description.of(reml).n_points - data.freedom - coefficients.count(data)
    if copies:
        records = labels.counted(copies, "record", "records")
        said.append(f"REML left out {records} with all but the same location and value as another.")
    if settings.factor == "vecchia":
        said.append("The likelihood was approximated from blocks of neighbours.")
    said.append(
        "The 95% intervals are profile-likelihood intervals, widened by a sandwich estimate as far "
        "as the values depart from Gaussian."
    )
    if intervals.is_widened_by_the_test(reml):
        flat = "a model without spatial structure"
        if analysis.findings.structure.shown:
            flat += " between locations"
        said.append(f"To agree with the permutation test, they were widened to include {flat}.")
    if settings.anisotropic:
        said.append(
            f"The ratio of the ranges has {RATIO_CORRECTION} times the usual deviance limit."
        )
    if analysis.direction:
        said.append(
            "The bounds of the fading distance across the longest range are the products of those "
            "of the longest and of the ratio, and so err on the wide side."
        )
    if has_covariates:
        words = "The coefficients' intervals use Satterthwaite's degrees of freedom"
        if data["coefficient_se"].attrs.get("robust"):
            words += ", and sandwich errors where those are larger"
        said.append(f"{words}.")
    return said


def _by_least_squares(analysis: Analysis) -> list[str]:
    robust = Binning.of(analysis.vario).estimator == "cressie"
    if robust:
        source = "Cressie and Hawkins, 1980"
    else:
        source = "Matheron, 1963"
    words = "The empirical semi-variogram"
    if phrases.covariates(analysis):
        words += " of the regression's residuals"
    said = [f"{words} ({source}) had {bins(analysis)}."]
    if analysis.wls is None:
        return said
    settings = Settings.of(analysis.wls)
    start = "We"
    fitted = model(settings)
    if analysis.reml:
        start = "For comparison, we"
        other = Settings.of(analysis.reml)
        if not (other.anisotropic or other.estimates_smoothness):
            fitted = "the same model"
        if other.cluster_effect:
            fitted += ", less the cluster effect,"
    said.append(
        f"{start} fitted {fitted} to it by weighted least squares (WLS), weighting by "
        f"{_WEIGHTS[settings.weights or 'distance']}."
    )
    return said


def _by_bootstrap(boot: Bootstrap) -> list[str]:
    kind, name, threshold = threshold_of(boot.filter)
    kept = f"{boot.n_replicates:,} of {data_of(boot).n_drawn:,} replicates"
    rule = "those with a usable fit whose sill was at most τ times the sample variance"
    if kind == "quantile":
        rule = "for each parameter the share α of the usable fits with the smallest estimates"
    said = [
        "Its standard errors come from the filtered generalized bootstrap (Dyck and Sauzet, 2022).",
        f"The {kind} filter, with {_SYMBOLS[name]} = {threshold:g}, kept {kept}: {rule}.",
    ]

    whitening = Whitening.of(boot)
    departures = []
    if whitening.standardized:
        departures.append("standardized values in place of normal scores")
    if whitening.score_refitted:
        departures.append("a covariance fitted to all pairs of scores (by REML)")
    if not whitening.score_has_sill:
        departures.append("a range held at the last bin")
    if BootstrapOptions.of(boot).factor == "vecchia":
        departures.append("a nearest-neighbour approximation of the covariance")
    if departures:
        said.append(f"The replicates were drawn with {listed(departures)}.")
    return said


def references(analysis: Analysis) -> list[str]:
    """Return the sources of the methods that were used, in alphabetical order."""
    works = [_MATHERON]
    if Binning.of(analysis.vario).estimator == "cressie":
        works = [_CRESSIE]
    if analysis.reml:
        works.append(_PATTERSON)
    if analysis.boot:
        works.append(_DYCK)
    if analysis.groups and _has_differences(analysis.groups):
        works.append(_ZOU)
    return sorted(works)
