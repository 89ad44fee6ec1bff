"""The opening of a report: its findings in plain words, and the cautions of all its parts."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

from ..checking.contrast_result import Contrast
from ..checking.diagnosis import CHECKS
from ..core.cautions import Caution, Change, shared
from ..core.display import labels
from ..core.display.labels import Tense
from ..core.sample.records import DROPPED
from . import answer_text
from .analysis import BOOTSTRAP, GROUPS_WITHHELD, REML, THE_CHECKS, Analysis
from .document import Text

_VAGUE = 0.6  # the width from which an interval says little about the share


def lead(analysis: Analysis) -> str:
    """Return the answer, and what remains of it without any records that decide it."""
    sentences = answer_text.answer(analysis, Tense.PRESENT)
    if analysis.diagnosis and not analysis.findings.structure.shown_negative:
        sentences.append(analysis.diagnosis.without_data().on_influence())
    return " ".join(filter(None, sentences))


def faults(analysis: Analysis) -> list[str]:
    """Return the flagged checks that bear on the answer."""
    if analysis.diagnosis is None:
        return []
    flagged = compress(CHECKS, analysis.diagnosis.flagged)
    return [name for name in flagged if CHECKS[name].doubt]


def absorbed(analysis: Analysis) -> list[Text]:
    """Return the caution that a mixed model has taken out what is sought, if there was one."""
    groups = analysis.vario.about.random_groups
    if not groups:
        return []
    words = (
        f"Its random effects have taken out whatever differs between its {groups:,} groups. If the "
        "groups are places, such as villages, that includes the spatial structure between them, "
        "and the answer above says nothing about it. To look for it, adjust for the covariates "
        "alone. The report then gives each location a cluster effect, beside the field."
    )
    return [Text(words, "caution", "This is what a mixed model left over.")]


def advice(analysis: Analysis) -> list[Text]:
    """Return the doubts that follow the answer."""
    parts = []
    findings = analysis.findings
    flagged = [CHECKS[name] for name in faults(analysis)]
    doubts = [check.doubt_without_structure or check.doubt for check in flagged]
    if findings.structure.shown_between_sites:
        doubts = [check.doubt for check in flagged]
    if doubts:
        words = f"The checks found that {'; and that '.join(doubts)}."
        words += " “Checks” says what to try."
        parts.append(Text(words, "caution", "Before you report this."))
    skewed = analysis.diagnosis and analysis.diagnosis.evidence.distribution.log_shift is not None
    if skewed and findings.share.upper - findings.share.lower > _VAGUE:
        words = "The values are skewed, which widens the intervals."
        parts.append(Text(words, "caution", "A logarithm may give a sharper answer."))
    if REML in analysis.failures:
        words = f"{analysis.failures[REML]} The numbers above are from least squares."
        parts.append(Text(words, "caution", "REML could not be run."))
    return parts


class Labelled(NamedTuple):
    """What a caution is about, its words, and whether it bears on all of the answer."""

    label: str
    words: str
    is_beside_the_answer: bool = False


def cautions(analysis: Analysis, include_data: bool = False) -> list[Labelled]:
    """Return the cautions of all parts. The answer has taken up the fits' verdicts."""

    def labelled(label: str, caution: Caution, is_beside_the_answer: bool = False) -> Labelled:
        if not include_data:
            caution = caution.shared()
        return Labelled(label, str(caution), is_beside_the_answer)

    found = []
    for caution in analysis.vario.about.cautions:
        is_in_the_methods = isinstance(caution, Change) or caution.text.startswith(DROPPED)
        found.append(labelled("The data.", caution, not is_in_the_methods))
    found += [labelled("The data.", caution) for caution in analysis.vario.own_cautions]
    of_reml: tuple[Caution, ...] = ()
    if analysis.reml:
        of_reml = (*analysis.reml.own_cautions, *analysis.reml.on_the_withheld)
    found += [labelled("REML.", caution) for caution in of_reml]
    for caution in _of_least_squares(analysis):
        if caution not in of_reml:
            found.append(labelled("WLS.", caution))

    for part, why in analysis.failures.items():
        if part != REML:  # the text says that
            is_needed = part == THE_CHECKS or (part == BOOTSTRAP and analysis.reml is None)
            found.append(Labelled(f"{part} gave no result.", why, is_needed))
    if analysis.groups_reveal_records:
        remedy = "To show their curves, put each record into exactly one compared group."
        found.append(Labelled("Groups.", f"{GROUPS_WITHHELD} {remedy}"))
    if analysis.groups:
        found += [labelled("Groups.", caution) for caution in analysis.groups.own_cautions]
        of_the_whole = shared([*analysis.vario.cautions, *of_reml])
        for caution, names in _within_the_groups(analysis.groups).items():
            if caution.shared() not in of_the_whole:
                found.append(labelled(f"In {labels.listed(names)}.", caution))
    return list(dict.fromkeys(found))


def _of_least_squares(analysis: Analysis) -> list[Caution]:
    """Return the cautions on that fit and its bootstrap. Beside REML, they need no remedy."""
    found: list[Caution] = []
    for result in filter(None, [analysis.wls, analysis.boot]):
        found += result.own_cautions
    if analysis.papers_method:
        return found
    return [replace(caution, remedy="") for caution in found]


def _within_the_groups(groups: Contrast) -> dict[Caution, list[str]]:
    """Return the cautions on the groups' data and fits, each with the groups that have it."""
    alike: dict[Caution, list[str]] = {}
    for name, member in zip(groups.names, groups.members, strict=True):
        for caution in (*member.about.cautions, *member.own_cautions):
            alike.setdefault(caution, []).append(name)
    return alike
