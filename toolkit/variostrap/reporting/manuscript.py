"""Methods, results and references, written from what was really run."""

import numpy as np

from ..base import data_of
from ..base.result import summary_of
from ..display import labels
from ..empirical import Binning, evidence
from ..fitting import Settings
from ..sample import Description
from . import answer
from .analysis import Analysis
from .answer import length, listed, numbers, percent

_REFERENCES = {
    "Cressie and Hawkins": (
        "Cressie N, Hawkins DM (1980). Robust estimation of the variogram: I. Mathematical "
        "Geology 12, 115–125."
    ),
    "Dyck and Sauzet": (
        "Dyck J, Sauzet O. Parameter uncertainty estimation for exponential semi-variogram "
        "models: two generalized bootstrap methods with check- and quantile-based filtering. "
        "arXiv:2202.05752."
    ),
    "Matheron": ("Matheron G (1963). Principles of geostatistics. Economic Geology 58, 1246–1266."),
    "Patterson and Thompson": (
        "Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes "
        "are unequal. Biometrika 58, 545–554."
    ),
    "Zou and Donner": (
        "Zou GY, Donner A (2008). Construction of confidence limits about effect measures: a "
        "general approach. Statistics in Medicine 27, 1693–1702."
    ),
}
_WEIGHTS = {
    "distance": "the number of pairs over the squared distance",
    "pairs": "the number of pairs",
    "cressie": "the number of pairs over the squared model",
    "equal": "a constant",
}
_CHECKS = {
    "trend": "a trend",
    "direction": "anisotropy",
    "shape": "lack of fit",
    "distribution": "non-Gaussian residuals",
    "influence": "influential records",
}


def model(settings: Settings) -> str:
    """Name the model, with its article."""
    name = labels.model_name(settings.model) + f" (smoothness {settings.smoothness or 1:g})" * bool(
        settings.smoothness
    )
    name = "geometrically anisotropic " * settings.anisotropic + name
    held = listed([f"{k.replace('_', ' ')} fixed at {v:g}" for k, v in settings.fixed.items()])
    nugget = f"the {held}" if held else "a nugget"
    return f"{'an' if name[0] == 'e' else 'a'} {name} semi-variogram with {nugget}"


def bins(analysis: Analysis) -> str:
    """Describe the bins."""
    binning = Binning.of(analysis.vario)
    if binning.edges is None:
        return (
            f"{binning.n_bins} equal bins up to {length(analysis, labels.number(binning.max_dist))}"
        )
    return f"bins ending at {length(analysis, listed(list(map(labels.number, binning.ends))))}"


def methods(analysis: Analysis, seed: int, version: str) -> str:
    """Return the methods paragraph."""
    about, attrs = Description.of(analysis.vario), data_of(analysis.vario).attrs
    places = (
        f" at {about.n_places:,} locations" if about.n_places not in (None, about.n_points) else ""
    )
    why = "with missing data" + " or no residual" * any(
        "no residual" in n for n in analysis.vario.notes
    )
    places += f" ({analysis.subset})" * bool(analysis.subset)
    dropped = f", after excluding {about.n_dropped:,} {why}" * bool(about.n_dropped)
    said = [
        f"We analysed {answer.outcome(analysis)} in {about.n_points:,} records{places}{dropped}."
    ]
    if adjusted := answer.covariates(analysis):
        scale = "; variances are relative to its residual variance" * (
            about.residuals == "studentized"
        )
        said.append(f"A linear regression adjusted for {adjusted}{scale}.")
    if attrs.get("distances") == "chords":
        said.append("Distances were chords of the WGS 84 ellipsoid.")
    said.append(
        "Spatial structure was tested by permuting the normal scores, with the largest of five "
        "Moran statistics at different scales."
    )
    if reml := analysis.reml:
        settings = Settings.of(reml)
        jointly = ", jointly with the regression" * (data_of(reml).sizes["term"] > 1)
        blocks = " The likelihood was approximated from blocks of neighbours." * (
            settings.factor == "vecchia"
        )
        said.append(
            f"We fitted {model(settings)} by restricted maximum likelihood (REML; Patterson and "
            f"Thompson, 1971){jointly}.{blocks} Its 95% intervals are profile-likelihood "
            "intervals, widened by a sandwich estimate where the values are not Gaussian."
        )
    robust = Binning.of(analysis.vario).estimator == "cressie"
    source = "Cressie and Hawkins, 1980" if robust else "Matheron, 1963"
    residuals = " of the least-squares residuals" * bool(adjusted)
    said.append(f"The empirical semi-variogram{residuals} ({source}) had {bins(analysis)}.")
    if wls := analysis.wls:
        settings = Settings.of(wls)
        same = reml and not Settings.of(reml).anisotropic
        start = "For comparison, we" if reml else "We"
        said.append(
            f"{start} fitted {'the same model' if same else model(settings)} to it by weighted "
            f"least squares (WLS), weighting by {_WEIGHTS[settings.weights or 'distance']}."
        )
    if boot := analysis.boot:
        ((name, value),) = vars(boot.filter).items()
        rule = (
            f"check filter, τ = {value:g}" if name == "tau" else f"quantile filter, α = {value:g}"
        )
        widened = ", widened towards no structure as far as the evidence for it is weak"
        said.append(
            "Its intervals come from the filtered generalized bootstrap (Dyck and Sauzet, "
            f"arXiv:2202.05752; {rule}; {boot.n_replicates:,} of "
            f"{data_of(boot).sizes['replicate']:,} replicates "
            f"kept){widened * (evidence.certainty(evidence.of(boot)) < 1)}."
        )
    said.append(
        "The structured share is the partial sill over the sill, and the practical range is the "
        "distance at which the model reaches 95% of the sill."
    )
    if analysis.diagnosis:
        tested = data_of(analysis.diagnosis)["p_value"].dropna("check")["check"].values
        said.append(f"We checked for {listed([_CHECKS[k] for k in tested if k in _CHECKS])}.")
    if analysis.groups:
        said.append(
            "Each group was fitted on its own by REML, and intervals for differences combine those "
            "of the groups (Zou and Donner, 2008)."
        )
    said.append(f"All analyses used variostrap {version}, with the random seed {seed}.")
    return " ".join(said)


def results(analysis: Analysis) -> str:
    """Return the results paragraph."""
    about = f"{answer.subject(analysis)} (permutation test, {answer.tested(analysis)})"
    method, (_, lower, upper) = "REML" if analysis.reml else "WLS", numbers(analysis, "rsv")
    if analysis.structured:
        share = answer.share(analysis, formal=True)
        said = [
            f"There was evidence of spatial structure in {about}.",
            f"By {method}, the structured share of the variance was {share}, and "
            f"{_range(analysis)} (Table 1, Figure 1).",
        ]
    else:
        said = [f"No spatial structure was shown in {about}."]
        if lower < upper:
            bound = f"a structured share of up to {percent(upper)}"
            bound = bound if upper < 0.95 else "any structured share"
            said.append(f"The 95% interval by {method} allows {bound} (Table 1, Figure 1).")
    if analysis.reml and Settings.of(analysis.reml).anisotropic and analysis.structured:
        angle, ratio = data_of(analysis.reml)["anisotropy"].values
        said.append(
            f"No preferred direction was shown ({labels.p_value(angle[4])})."
            if angle[4] > 0.05
            else f"The range was longest at {labels.with_interval(*angle[[0, 2, 3]])} degrees "
            "clockwise from north, and the ratio of the shortest range to it was "
            f"{labels.with_interval(*ratio[[0, 2, 3]])}."
        )
    if differs := answer.disagreement(analysis):
        said.append(f"The two methods disagreed: {_in_the_past(differs)}.")
    if (found := answer.by_bins(analysis))[0]:
        said.append(
            f"The WLS fit depended on the bins: {found[1].replace(' of max_dist and n_bins', '')}."
        )
    if analysis.groups:
        found_so = summary_of(analysis.groups).title.partition(": ")[2].replace(" is ", " was ")
        found_so = found_so.replace("side by side", "no difference could be tested")
        said.append(f"Between the {data_of(analysis.groups).sizes['group']} groups, {found_so}.")
    if analysis.diagnosis:
        flagged = data_of(analysis.diagnosis)["flagged"].to_series()
        raised = listed([words for check, words in _CHECKS.items() if flagged[check]])
        said.append(f"The checks indicated {raised or 'no departure from the assumptions'}.")
    return " ".join(said)


def _in_the_past(words: str) -> str:
    for now, then in {
        "least squares": "WLS",
        "puts": "put",
        "finds": "found",
        "shows": "showed",
    }.items():
        words = words.replace(now, then)
    return words


def _range(analysis: Analysis) -> str:
    value, lower, upper = three = numbers(analysis, "practical_range")
    middle, low, high = labels.rounded(*three)
    if np.isnan(lower) or (lower == 0 and upper == np.inf):
        return "the practical range could not be determined"
    if upper == np.inf or not value > 0:
        bound = f"at least {low}" if upper == np.inf else f"at most {high}"
        return f"the practical range was {length(analysis, bound)}"
    return f"the practical range was {length(analysis, middle)} ({low} to {length(analysis, high)})"


def references(text: str) -> list[str]:
    """Return the works that a text cites."""
    return [reference for authors, reference in _REFERENCES.items() if authors in text]
