"""The answer in words. A report opens with it, and its Results repeat and extend it."""

from collections.abc import Mapping

from ..core.display import labels
from ..core.display.labels import Tense, listed
from ..core.fit.findings import Known, Quantity
from ..core.fit.fit_result import Fit
from ..core.fit.verdict import negatively_correlated
from ..core.variogram.evidence import Grade
from ..likelihood import model_choice
from . import phrases, standard_errors
from .analysis import FIT_TO, Analysis
from .group_section import Groups


def answer(analysis: Analysis, tense: Tense) -> list[str]:
    """Return the evidence, the neighbours' correlation, the share and the distance."""
    structure = analysis.findings.structure
    if structure.shown_negative:
        return [
            f"In {phrases.subject(analysis)}, neighbouring records {tense('are')} "
            f"{negatively_correlated(structure)}, as when plants compete.",
            f"None of the models {tense('describes')} that, so neither a share nor a distance was "
            "estimated.",
        ]
    sentences = _evidence(analysis, tense)
    if analysis.reml is None:
        return [*sentences, standard_errors.answer(analysis, tense)]
    sentences += [
        _neighbours(analysis, tense),
        _share(analysis, tense),
        _own_share(analysis, tense),
    ]
    sentences += _distance(analysis, analysis.reml, tense)
    return list(filter(None, sentences))


def _evidence(analysis: Analysis, tense: Tense) -> list[str]:
    structure = analysis.findings.structure
    p_value = labels.p_value(analysis.main.structure.p_value or 1)
    subject = phrases.with_p(phrases.subject(analysis), p_value)
    if not structure.shown:
        return [f"The test {tense('is')} inconclusive about spatial structure in {subject}."]
    there_is = f"There {tense('is')} {structure.grade} evidence"
    sentences = [f"{there_is} of spatial structure in {subject}."]
    if structure.between_p is None:
        return sentences
    between_p = labels.p_value(structure.between_p)
    if structure.within_sites_only:
        return [
            f"{there_is} that records at the same location {tense('are')} correlated in {subject}.",
            f"Between different locations, the test {tense('is')} inconclusive ({between_p}).",
        ]
    grade = Grade.of(structure.between_p)
    if tense is Tense.PAST or (structure.grade, grade) == (Grade.CLEAR, Grade.WEAK):
        sentences.append(
            f"Between different locations alone, the evidence {tense('is')} {grade} ({between_p})."
        )
    return sentences


def _neighbours(analysis: Analysis, tense: Tense) -> str:
    neighbours = analysis.findings.neighbours
    if neighbours is None:
        return ""
    apart = phrases.rough_distance(analysis, analysis.findings.neighbour_distance)
    who = f"Records at neighbouring locations, typically {apart} apart"
    if analysis.main.settings.anisotropic:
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

    sentences = []
    if analysis.direction:
        angle = phrases.direction(analysis)
        sentences.append(f"The spatial correlation {tense('reaches')} farthest at {angle}.")
    if distance.known is Known.NOTHING:
        return [
            f"The data {tense('do')} not tell how far the spatial correlation reaches.",
            *sentences,
        ]

    fades = f"{tense('fades')} out {_at(analysis, distance)}"
    if analysis.direction:
        if analysis.direction.across.known is not Known.NOTHING:
            fades += f", and across it {_at(analysis, analysis.direction.across)}"
        return [*sentences, f"In that direction it {fades}."]
    if distance.known is Known.AT_LEAST:
        fades += ", with no upper limit"
    if not reml.settings.anisotropic:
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


def results(analysis: Analysis, cited: Mapping[str, list[str]]) -> str:
    """Return the results paragraph. `cited` has the labels of each topic's tables and figures."""
    sentences = answer(analysis, Tense.PAST)
    if analysis.reml is None:
        sentences += standard_errors.results(analysis)
    if analysis.binary:
        sentences.insert(0, f"The outcome had {analysis.binary.words()}.")
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        sentences += _the_shape(analysis, analysis.reml)
    sentences += citation(cited, "estimates", "the semi-variogram")
    sentences += standard_errors.beside_reml(analysis)
    sentences += citation(cited, "regression", "the regression")
    if analysis.groups:
        groups = Groups(analysis.groups)
        sentences += [
            *groups.sentences(),
            *groups.sizes(),
            *citation(cited, "groups", "the groups"),
        ]
    sentences += _not_compared(analysis.uncompared)
    sentences += citation(cited, "map", "where the records lie")
    if analysis.diagnosis:
        nothing = ["The checks indicated no departure from the assumptions."]
        sentences += analysis.diagnosis.without_data().limitations() or nothing
    return " ".join(sentences)


def citation(cited: Mapping[str, list[str]], topic: str, content: str) -> list[str]:
    """Return the sentence that cites a topic's tables and figures, if it has any."""
    if topic not in cited:
        return []
    verb = "shows" if len(cited[topic]) == 1 else "show"
    return [f"{listed(cited[topic])} {verb} {content}."]


def _the_shape(analysis: Analysis, reml: Fit) -> list[str]:
    sentences = []
    is_estimated = reml.settings.estimates_smoothness
    if analysis.has_chosen_the_model and is_estimated:
        p_value = labels.p_value(analysis.smoother_p) if analysis.smoother_p else ""
        words = labels.aside("The field was smoother than the exponential model allows", p_value)
        sentences.append(f"{words}.")
    elif analysis.has_chosen_the_model:
        sentences.append(
            "The field was not shown to be smoother than the exponential model allows "
            f"(p > {model_choice.LEVEL:g}), so that model was kept."
        )
    if is_estimated:
        sentences.append(f"The smoothness was {phrases.smoothness(reml)}.")
    if analysis.direction:
        ratio = labels.with_interval(*analysis.direction.ratio.numbers)
        sentences.append(f"The ratio of the shortest range to the longest was {ratio}.")
    return sentences


def _not_compared(uncompared: Mapping[str, str]) -> list[str]:
    """Say why groups were left out, once for all that have the same reason."""
    names: dict[str, list[str]] = {}
    whole = []
    for step, why in uncompared.items():
        if step.startswith(FIT_TO):
            names.setdefault(why, []).append(step.removeprefix(FIT_TO))
        else:
            whole.append(f"{step} gave no result. {why}")
    sentences = [f"We could not analyse {listed(names[why])} separately. {why}" for why in names]
    return [*sentences, *whole]
