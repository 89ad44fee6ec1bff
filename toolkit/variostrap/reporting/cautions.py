"""The cautions of a report: each once, and without any record unless the data are included."""

from dataclasses import replace
from typing import NamedTuple

from ..base import Kind, Note, Reader, Severity, notes_of
from ..checking.contrast import Contrast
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
    of_the_whole = {note.shared() for note in labelled}
    for note in _of_the_groups(analysis.groups, of_the_whole) if analysis.groups else ():
        if replace(note.shared(), where="") not in of_the_whole:
            labelled.setdefault(note, f"In {note.where}." if note.where else "Groups.")

    found = []
    for note, label in labelled.items():
        if note.kind in (Kind.OWN_DISPLAY, Kind.VERDICT):
            continue
        grave = note.severity is Severity.GRAVE and not note.where
        note = replace(note, where="")  # its label says where
        if not include_data:
            note = note.shared()
        if analysis.reml is None:
            note = replace(note, towards_reml="")
        found.append(Caution(label, note.told(Reader.MANUSCRIPT), grave))
    return list(dict.fromkeys(found))


def _of_the_groups(groups: Contrast, of_the_whole: set[Note]) -> list[Note]:
    """Return the groups' notes that add something.

    Their table has the evidence, their fits use no bins, and their intervals allow for any
    distribution. Their coordinates are those of the whole.
    """
    needless = {Kind.VERDICT, Kind.BINS, Kind.DISTRIBUTION}
    if any(note.kind is Kind.COORDINATES for note in of_the_whole):
        needless.add(Kind.COORDINATES)
    return [note for note in notes_of(groups) if note.kind not in needless]
