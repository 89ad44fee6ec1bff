"""The results of a report, which cite each of its tables and figures."""

from collections.abc import Mapping

from ..checking.diagnosis import limitations
from ..core.display import labels
from ..core.display.labels import listed
from ..core.display.tense import Tense
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..likelihood import model_choice
from . import answer_text, phrases, standard_errors
from .analysis import FIT_TO, Analysis
from .group_section import Groups


def results(analysis: Analysis, cited: Mapping[str, list[str]]) -> str:
    """Return the results paragraph. `cited` has the labels of each topic's tables and figures."""
    said = answer_text.sentences(analysis, Tense.PAST)
    if analysis.reml is None:
        said += standard_errors.results(analysis)
    if analysis.binary:
        said.insert(0, f"The outcome had {analysis.binary.words()}.")
    if analysis.reml and analysis.findings.structure.shown_between_sites:
        said += _the_shape(analysis, analysis.reml)
    said += citation(cited, "estimates", "the semi-variogram")
    said += standard_errors.beside_reml(analysis)
    said += citation(cited, "regression", "the regression")
    if analysis.groups:
        groups = Groups(analysis.groups)
        said += [*groups.sentences(), *groups.sizes(), *citation(cited, "groups", "the groups")]
    said += _not_compared(analysis.uncompared)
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


def _the_shape(analysis: Analysis, reml: Fit) -> list[str]:
    said = []
    is_estimated = Settings.of(reml).estimates_smoothness
    if analysis.has_chosen_the_model and is_estimated:
        p_value = labels.p_value(analysis.smoother_p) if analysis.smoother_p else ""
        words = labels.aside("The field was smoother than the exponential model allows", p_value)
        said.append(f"{words}.")
    elif analysis.has_chosen_the_model:
        said.append(
            "The field was not shown to be smoother than the exponential model allows "
            f"(p > {model_choice.LEVEL:g}), so that model was kept."
        )
    if is_estimated:
        said.append(f"The smoothness was {phrases.smoothness(reml)}.")
    if analysis.direction:
        ratio = labels.with_interval(*analysis.direction.ratio.numbers)
        said.append(f"The ratio of the shortest range to the longest was {ratio}.")
    return said


def _not_compared(uncompared: Mapping[str, str]) -> list[str]:
    """Say why groups were left out, once for all that have the same reason."""
    names: dict[str, list[str]] = {}
    whole = []
    for step, why in uncompared.items():
        if step.startswith(FIT_TO):
            names.setdefault(why, []).append(step.removeprefix(FIT_TO))
        else:
            whole.append(f"{step} gave no result. {why}")
    said = [f"We could not analyse {listed(names[why])} separately. {why}" for why in names]
    return [*said, *whole]
