"""The cautions of a report: each once, and without any record unless the data are included."""

from dataclasses import replace
from typing import NamedTuple

from ..base import Kind, Note, Severity, notes_of
from .analysis import CHECKS, REML, Analysis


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
        if part != REML:  # the answer says that
            severity = Severity.GRAVE if part == CHECKS else Severity.CAUTION
            labelled[Note(Kind.FAILURE, why, severity)] = f"{part} gave no result."
    of_the_whole = {note.shared() for note in labelled if note.kind is not Kind.VERDICT}
    for note in notes_of(analysis.groups) if analysis.groups else ():
        if replace(note.shared(), where="") not in of_the_whole:
            labelled.setdefault(note, "Groups.")

    found = []
    for note, label in labelled.items():
        if note.kind is Kind.VERDICT and not note.where:
            continue
        if not include_data:
            note = note.shared()
        if analysis.reml and note.towards_reml:
            note = replace(note, towards_reml="Rely on REML.")
        grave = note.severity is Severity.GRAVE and not note.where
        found.append(Caution(label, str(note), grave))
    return list(dict.fromkeys(found))
