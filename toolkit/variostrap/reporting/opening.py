"""The opening of a report: its findings in plain words, and the cautions of all its parts."""

from dataclasses import replace
from typing import NamedTuple

from ..checking.contrast import Contrast
from ..checking.diagnosis import CHECKS, on_influence
from ..core.base.result import data_of, notes_of
from ..core.display import labels
from ..core.display.tense import Tense
from ..core.notes import Kind, Note, Severity
from ..core.sample.complete_rows import Description
from . import answer_text
from .analysis import BOOTSTRAP, GROUPS_WITHHELD, REML, THE_CHECKS, Analysis
from .document import Text
from .manuscript_words import MANUSCRIPT

_VAGUE = 0.6  # the width from which an interval says little about the share


def lead(analysis: Analysis) -> str:
    """Return the answer, and what remains of it without any records that decide it."""
    said = answer_text.sentences(analysis, Tense.PRESENT)
    if analysis.diagnosis and not analysis.findings.structure.shown_negative:
        said.append(on_influence(analysis.diagnosis))
    return " ".join(filter(None, said))


def faults(analysis: Analysis) -> list[str]:
    """Return the flagged checks that bear on the answer."""
    if analysis.diagnosis is None:
        return []
    flagged = data_of(analysis.diagnosis)["flagged"]
    return [name for name, check in CHECKS.items() if check.doubt and flagged.loc[name]]


def absorbed(analysis: Analysis) -> list[Text]:
    """Return the caution that a mixed model has taken out what is sought, if there was one."""
    groups = Description.of(analysis.vario).random_groups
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
    skewed = analysis.diagnosis and "log_shift" in data_of(analysis.diagnosis).attrs
    if skewed and findings.share.upper - findings.share.lower > _VAGUE:
        words = "The values are skewed, which widens the intervals."
        parts.append(Text(words, "caution", "A logarithm may give a sharper answer."))
    if REML in analysis.failures:
        words = f"{analysis.failures[REML]} The numbers above are from least squares."
        parts.append(Text(words, "caution", "REML could not be run."))
    return parts


class Caution(NamedTuple):
    """What a caution is about, its words, and whether it belongs beside the answer."""

    label: str
    words: str
    grave: bool


def cautions(analysis: Analysis, include_data: bool = False) -> list[Caution]:
    """Return the cautions of all parts. The answer has taken up the fits' verdicts."""
    labelled: dict[Note, str] = {}
    parts = {
        "The data.": analysis.vario,
        "REML.": analysis.reml,
        "WLS.": analysis.boot or analysis.wls,
    }
    for label, result in parts.items():
        for note in notes_of(result) if result else ():
            labelled.setdefault(note, label)
    for part, why in analysis.failures.items():
        if part != REML:  # the text says that
            severity = Severity.CAUTION
            if part == THE_CHECKS or (part == BOOTSTRAP and analysis.reml is None):
                severity = Severity.GRAVE
            labelled[Note(Kind.FAILURE, why, severity)] = f"{part} gave no result."
    if analysis.groups_reveal_records:
        remedy = "To show their curves, put each record into exactly one compared group."
        labelled[Note(Kind.WITHHELD, f"{GROUPS_WITHHELD} {remedy}")] = "Groups."
    of_the_whole = {note.shared() for note in labelled}
    alike: dict[Note, list[str]] = {}  # the groups that have each note
    for note in _of_the_groups(analysis.groups, of_the_whole) if analysis.groups else ():
        if replace(note.shared(), where="") not in of_the_whole:
            alike.setdefault(replace(note, where=""), []).append(note.where)
    for note, names in alike.items():
        where = labels.listed(list(filter(None, names)))
        labelled[replace(note, where=where)] = f"In {where}." if where else "Groups."

    found = []
    for note, label in labelled.items():
        if note.kind in (Kind.OWN_DISPLAY, Kind.VERDICT):
            continue
        if note.kind is Kind.DISTRIBUTION and analysis.diagnosis:  # it has judged that better
            continue
        grave = note.severity is Severity.GRAVE and not note.where
        note = replace(note, where="")  # its label says where
        if not include_data:
            note = note.shared()
        if REML in analysis.failures:
            note = replace(note, towards_reml="")
        found.append(Caution(label, note.told(MANUSCRIPT), grave))
    return list(dict.fromkeys(found))


def _of_the_groups(groups: Contrast, of_the_whole: set[Note]) -> list[Note]:
    """Return the groups' notes that add something.

    Their table has the evidence, their fits use no bins, and their intervals allow for any
    distribution. Their coordinates are those of the whole. A report withholds what it must.
    """
    needless = {Kind.VERDICT, Kind.BINS, Kind.DISTRIBUTION, Kind.WITHHELD}
    if any(note.kind is Kind.COORDINATES for note in of_the_whole):
        needless.add(Kind.COORDINATES)
    return [note for note in notes_of(groups) if note.kind not in needless]
