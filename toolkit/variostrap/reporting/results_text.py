"""The results paragraph of a report, with how least squares compares with REML."""

from enum import Enum, auto
from math import isnan

import numpy as np

from ..checking.diagnosis import limitations
from ..core.display import labels
from ..core.display.labels import listed
from ..core.fit.findings import Known, Quantity
from ..core.fit.fit_result import Fit, findings_of
from ..core.fit.settings import Settings
from ..core.fit.verdict import unlike
from ..core.numerics.models import ROUGHEST
from ..likelihood.smoothness import SMOOTHEST
from . import phrases, standard_errors
from .analysis import Analysis
from .group_section import Groups
from .phrases import percent

# What a reader would call a different answer.
_OTHER_SHARE = 0.2
_OTHER_DISTANCE = 2  # a factor
_BEYOND_A_BOUND = 1.25  # a factor


def results(analysis: Analysis) -> str:
    """Return the results paragraph."""
    said = [*_the_evidence(analysis), *_the_estimates(analysis)]
    if analysis.binary:
        said.insert(0, f"The outcome had {analysis.binary.words()}.")
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        said += _the_shape(analysis, analysis.reml)
    said += between_methods(analysis)
    said += between_bins(analysis)
    if analysis.groups:
        said.append(Groups(analysis.groups).sentence())
    said += [f"{step} gave no result. {why}" for step, why in analysis.uncompared.items()]
    if analysis.diagnosis:
        nothing = ["The checks indicated no departure from the assumptions."]
        said += limitations(analysis.diagnosis) or nothing
    return " ".join(said)


def _the_evidence(analysis: Analysis) -> list[str]:
    structure = analysis.findings.structure
    subject = phrases.subject(analysis)
    if structure.p_value is None:
        return []
    test = f"permutation test, {labels.p_value(structure.p_value)}"
    if structure.shown_unlike:
        return [f"In {subject}, neighbouring records were {unlike(structure)}."]
    if not structure.shown:
        return [f"No spatial structure was shown in {subject} ({test})."]
    if structure.between_p is None:
        between = ""
    else:
        between = labels.p_value(structure.between_p)
    if structure.within_sites_only:
        return [
            f"There was {structure.grade} evidence that records at the same location were alike in "
            f"{subject} ({test}), but none that different locations were ({between})."
        ]
    if between:
        test += f"; between different locations, {between}"
    return [f"There was {structure.grade} evidence of spatial structure in {subject} ({test})."]


def _the_estimates(analysis: Analysis) -> list[str]:
    findings = analysis.findings
    shown = "Table 1 and Figure 1 show the semi-variogram."
    if findings.structure.shown_unlike:
        return ["None of the models describes that.", shown]
    if analysis.papers_method:
        return [*standard_errors.results(analysis), shown]
    said = []
    if findings.neighbours is not None and findings.neighbours.known is not Known.NOTHING:
        amount = phrases.correlation(findings.neighbours, "95% interval ")
        said.append(f"The correlation between {phrases.neighbours(analysis)} was {amount}.")

    share = phrases.share(findings.share) or "an undetermined share"
    words = f"{phrases.under_the_model(analysis)}, location accounted for {share}"
    words += f" of {phrases.variance(analysis)}"
    said += [f"{words}.", phrases.own_share(analysis, "accounted")]
    if findings.structure.shown_between_sites:
        reach = phrases.distance(analysis, findings.fading_distance) or "undetermined"
        if analysis.direction:
            across = phrases.distance(analysis, analysis.direction.across) or "undetermined"
            reach += f" in the direction of the longest range, and {across} across it"
        said.append(f"The fading distance was {reach}.")
    return list(filter(None, [*said, shown]))


def _the_shape(analysis: Analysis, reml: Fit) -> list[str]:
    settings = Settings.of(reml)
    if settings.estimates_smoothness:
        estimate, lower, upper = reml.smoothness.iloc[0]
        low = f"{lower:.2g}" if lower else f"below {ROUGHEST:g}"
        if upper < float("inf"):
            high = f"{upper:.2g}"
        else:
            high = f"above {SMOOTHEST:g}"
        return [f"The smoothness was {estimate:.2g} ({low} to {high})."]
    if not settings.anisotropic:
        return []
    if analysis.direction is None:
        p_value = labels.p_value(reml.anisotropy.loc["angle", "p_value"])
        return [f"No preferred direction was shown ({p_value})."]
    shortest = labels.with_interval(*analysis.direction.ratio.numbers)
    return [
        f"The range was longest at {phrases.direction(analysis)}, and the ratio of the shortest "
        f"range to it was {shortest}."
    ]


class Agreement(Enum):
    """How an estimate of least squares stands to REML's."""

    AGREES = auto()
    DIFFERS = auto()
    UNDETERMINED = auto()  # REML has no estimate, and its bounds allow that of least squares


def _on_the_share(own: float, reml: Quantity) -> Agreement:
    beyond = max(reml.lower - own, own - reml.upper)
    if isnan(reml.estimate):
        if beyond > _OTHER_SHARE / 2:
            return Agreement.DIFFERS
        return Agreement.UNDETERMINED
    gap = abs(own - reml.estimate)
    if gap > _OTHER_SHARE or (gap > _OTHER_SHARE / 2 and beyond > 0):
        return Agreement.DIFFERS
    return Agreement.AGREES


def _on_the_distance(own: float, reml: Quantity) -> Agreement:
    if own < reml.lower / _BEYOND_A_BOUND or own > _BEYOND_A_BOUND * reml.upper:
        return Agreement.DIFFERS
    if isnan(reml.estimate):
        return Agreement.UNDETERMINED
    if reml.estimate / _OTHER_DISTANCE < own < reml.estimate * _OTHER_DISTANCE:
        return Agreement.AGREES
    return Agreement.DIFFERS


def between_methods(analysis: Analysis) -> list[str]:
    """Say how least squares compares with REML. Without structure there is nothing to compare."""
    reml = analysis.reml
    wls = analysis.wls
    if reml is None or wls is None or not analysis.findings.structure.shown:
        return []
    if wls.status != "ok":
        return ["WLS found no usable curve."]

    first = findings_of(reml)
    second = findings_of(wls)
    found: dict[Agreement, list[str]] = {agreement: [] for agreement in Agreement}
    rsv = first.parameters["rsv"]
    own = second.parameters["rsv"].estimate
    agreement = _on_the_share(own, rsv)
    words = "the structured share"
    if agreement is Agreement.DIFFERS:
        words += f" at {percent(own)}"
        if rsv.known is Known.ESTIMATE:
            words += f" (REML: {percent(rsv.estimate)})"
    found[agreement].append(words)
    if first.structure.shown_between_sites and not Settings.of(reml).anisotropic:
        own = second.fading_distance.estimate
        agreement = _on_the_distance(own, first.fading_distance)
        words = "the fading distance"
        if agreement is Agreement.DIFFERS:
            words += f" at {phrases.rough_distance(analysis, own)}"
        found[agreement].append(words)

    sentences = {
        Agreement.DIFFERS: "The two methods disagreed: WLS put {}.",
        Agreement.AGREES: "WLS agreed with REML on {}.",
        Agreement.UNDETERMINED: "REML left {} too open to compare WLS with.",
    }
    return [words.format(listed(found[key])) for key, words in sentences.items() if found[key]]


def between_bins(analysis: Analysis) -> list[str]:
    """Say how least squares varies with the bins, if it varies much."""
    if "other_rsv" not in analysis.other_bins or not analysis.findings.structure.shown:
        return []
    if analysis.wls is None or analysis.wls.status != "ok":
        return []
    usable = np.isfinite(analysis.other_bins["other_rsv"].values)
    if not usable.any():
        return []
    rsv = analysis.other_bins["other_rsv"].values[usable]
    reach = analysis.other_bins["other_range"].values[usable]
    has_range = analysis.findings.structure.shown_between_sites
    other_distance = has_range and reach.max() > _OTHER_DISTANCE * reach.min()
    if usable.all() and np.ptp(rsv) <= _OTHER_SHARE and not other_distance:
        return []

    parts = []
    if usable.sum() > 1:
        least = percent(rsv.min())
        most = percent(rsv.max())
        if least == most:
            spread = f"stayed at {least}"
        else:
            spread = f"ran from {least} to {most}"
        parts.append(f"its structured share {spread}")
    if usable.sum() > 1 and has_range:
        shortest, longest = phrases.rough_span(analysis, reach.min(), reach.max())
        parts.append(f"its practical range ran from {shortest} to {longest}")
    if not usable.all():
        parts.append(f"{(~usable).sum()} gave no usable curve")
    return [f"WLS depended on the bins: over {usable.size} choices, {listed(parts)}."]
