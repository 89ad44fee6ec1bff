"""The answer in words. A report opens with it, and its Results repeat it in the past tense."""

from ..core.display import labels
from ..core.display.tense import Tense
from ..core.fit.findings import Known, Quantity
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.fit.verdict import negatively_correlated
from ..core.variogram.evidence import Evidence, Grade
from . import phrases, standard_errors
from .analysis import Analysis


def sentences(analysis: Analysis, tense: Tense) -> list[str]:
    """Return the evidence, the neighbours' correlation, the share and the distance."""
    structure = analysis.findings.structure
    if structure.shown_negative:
        return [
            f"In {phrases.subject(analysis)}, neighbouring records {tense('are')} "
            f"{negatively_correlated(structure)}, as when plants compete.",
            f"None of the models {tense('describes')} that, so neither a share nor a distance was "
            "estimated.",
        ]
    said = _evidence(analysis, tense)
    if analysis.reml is None:
        return [*said, standard_errors.answer(analysis, tense)]
    said += [_neighbours(analysis, tense), _share(analysis, tense), _own_share(analysis, tense)]
    said += _distance(analysis, analysis.reml, tense)
    return list(filter(None, said))


def _evidence(analysis: Analysis, tense: Tense) -> list[str]:
    structure = analysis.findings.structure
    p_value = labels.p_value(Evidence.of(analysis.main).structure_p)
    subject = phrases.with_p(phrases.subject(analysis), p_value)
    if not structure.shown:
        return [f"The test {tense('is')} inconclusive about spatial structure in {subject}."]
    there_is = f"There {tense('is')} {structure.grade} evidence"
    said = [f"{there_is} of spatial structure in {subject}."]
    if structure.between_p is None:
        return said
    between_p = labels.p_value(structure.between_p)
    if structure.within_sites_only:
        return [
            f"{there_is} that records at the same location {tense('are')} correlated in {subject}.",
            f"Between different locations, the test {tense('is')} inconclusive ({between_p}).",
        ]
    grade = Grade.of(structure.between_p)
    if tense is Tense.PAST or (structure.grade, grade) == (Grade.CLEAR, Grade.WEAK):
        said.append(
            f"Between different locations alone, the evidence {tense('is')} {grade} ({between_p})."
        )
    return said


def _neighbours(analysis: Analysis, tense: Tense) -> str:
    neighbours = analysis.findings.neighbours
    if neighbours is None:
        return ""
    apart = phrases.rough_distance(analysis, analysis.findings.neighbour_distance)
    who = f"Records at neighbouring locations, typically {apart} apart"
    if Settings.of(analysis.main).anisotropic:
        who += " along the longest range"
    return f"{who}, {tense('have')} a correlation of {phrases.correlation(neighbours)}."


def _share(analysis: Analysis, tense: Tense) -> str:
    share = analysis.findings.share
    model = phrases.under_the_model(analysis)
    variance = phrases.variance(analysis)
    if share.is_unbounded and share.known is Known.ESTIMATE:
        # This wording keeps such an estimate from being quoted alone.
        return (
            f"{model}, the data {tense('do')} not determine how much of {variance} location "
            f"{tense('accounts')} for (estimate {phrases.percent(share.estimate)}, interval 0% to "
            "100%)."
        )
    amount = phrases.share(share) or "an undetermined share"
    return f"{model}, location {tense('accounts')} for {amount} of {variance}."


def _own_share(analysis: Analysis, tense: Tense) -> str:
    """Say how much of the share is the locations' own."""
    own = analysis.findings.own_share
    if own is None or not analysis.findings.structure.shown:
        return ""
    effects = f"the locations' own effects, which their neighbours {tense('do')} not share"
    if not phrases.tells_the_own_share(analysis):
        return f"All of that may be {effects}."
    estimate, lower, upper = map(labels.percentage, own.numbers)
    return (
        f"Of that, {effects}, {tense('account')} for {estimate} percentage points ({lower} to "
        f"{upper})."
    )


def _distance(analysis: Analysis, reml: Fit, tense: Tense) -> list[str]:
    distance = analysis.findings.fading_distance
    if not analysis.findings.structure.shown_between_sites:
        return [f"No distance {tense('is')} given, because that needs evidence of structure."]

    said = []
    if analysis.direction:
        angle = phrases.direction(analysis)
        said.append(f"The spatial correlation {tense('reaches')} farthest at {angle}.")
    if distance.known is Known.NOTHING:
        return [f"The data {tense('do')} not tell how far the spatial correlation reaches.", *said]

    fades = f"{tense('fades')} out {_at(analysis, distance)}"
    if analysis.direction:
        if analysis.direction.across.known is not Known.NOTHING:
            fades += f", and across it {_at(analysis, analysis.direction.across)}"
        return [*said, f"In that direction it {fades}."]
    if distance.known is Known.AT_LEAST:
        fades += ", with no upper limit"
    if not Settings.of(reml).anisotropic:
        return [f"The spatial correlation {fades}."]
    p_value = labels.p_value(reml.anisotropy.loc["angle", "p_value"])
    return [
        f"No preferred direction {tense('is')} shown ({p_value}), but the model allows one.",
        f"In its longest direction, the spatial correlation {fades}.",
    ]


def _at(analysis: Analysis, distance: Quantity) -> str:
    amount = phrases.distance(analysis, distance)
    if distance.known is Known.ESTIMATE:
        return f"at about {amount}"
    return f"at a distance of {amount}"
