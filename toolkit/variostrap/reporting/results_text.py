"""The results of a report, which cite each of its tables and figures."""

from collections.abc import Mapping

import numpy as np

from ..checking.diagnosis import limitations
from ..core.display import labels
from ..core.display.labels import listed
from ..core.fit.findings import Known
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.fit.verdict import negatively_correlated
from ..core.variogram.evidence import Evidence
from . import phrases, standard_errors
from .analysis import Analysis
from .group_section import Groups
from .phrases import percent

# What a reader would call a different answer.
_OTHER_SHARE = 0.2
_OTHER_DISTANCE = 2  # a factor


def results(analysis: Analysis, cited: Mapping[str, list[str]]) -> str:
    """Return the results paragraph. `cited` has the labels of each topic's tables and figures."""
    said = [*_the_evidence(analysis), *_the_estimates(analysis)]
    if analysis.binary:
        said.insert(0, f"The outcome had {analysis.binary.words()}.")
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        said += _the_shape(analysis, analysis.reml)
    said += citation(cited, "estimates", "the semi-variogram")
    said += standard_errors.beside_reml(analysis)
    said += between_bins(analysis)
    said += citation(cited, "regression", "the regression")
    if analysis.groups:
        groups = Groups(analysis.groups)
        said += [groups.sentence(), *groups.sizes(), *citation(cited, "groups", "the groups")]
    said += [f"{step} gave no result. {why}" for step, why in analysis.uncompared.items()]
    said += citation(cited, "map", "where the records lie")
    if analysis.diagnosis:
        nothing = ["The checks indicated no departure from the assumptions."]
        said += limitations(analysis.diagnosis) or nothing
    return " ".join(said)


def citation(cited: Mapping[str, list[str]], topic: str, content: str) -> list[str]:
    """Return the sentence that cites a topic's tables and figures, if it has any."""
    if topic not in cited:
        return []
    verb = "shows" if len(cited[topic]) == 1 else "show"
    return [f"{listed(cited[topic])} {verb} {content}."]


def _the_evidence(analysis: Analysis) -> list[str]:
    structure = analysis.findings.structure
    subject = phrases.subject(analysis)
    if structure.shown_negative:
        return [f"In {subject}, neighbouring records were {negatively_correlated(structure)}."]
    test = f"permutation test, {labels.p_value(Evidence.of(analysis.main).structure_p)}"
    subject = labels.aside(subject, test, link="by the")
    if not structure.shown:
        return [f"No spatial structure was shown in {subject}."]
    said = [f"There was {structure.grade} evidence of spatial structure in {subject}."]
    if structure.between_p is None:
        return said
    between = labels.p_value(structure.between_p)
    if structure.within_sites_only:
        return [
            f"There was {structure.grade} evidence that records at the same location were "
            f"correlated in {subject}, but none that different locations were ({between})."
        ]
    return [*said, f"Between different locations, the test gave {between}."]


def _the_estimates(analysis: Analysis) -> list[str]:
    findings = analysis.findings
    if findings.structure.shown_negative:
        return ["None of the models describes that."]
    if analysis.reml is None:
        return standard_errors.results(analysis)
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
        if Settings.of(analysis.reml).anisotropic:
            reach += " in the direction of the longest range"
        if analysis.direction:
            across = phrases.distance(analysis, analysis.direction.across) or "undetermined"
            reach += f", and {across} across it"
        said.append(f"The fading distance was {reach}.")
    return list(filter(None, said))


def _the_shape(analysis: Analysis, reml: Fit) -> list[str]:
    settings = Settings.of(reml)
    if settings.estimates_smoothness:
        return [f"The smoothness was {phrases.smoothness(reml)}."]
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
