"""The cautions of a report: each once, without any record's value, and the gravest first."""

import re
from typing import NamedTuple

from ..fitting import verdict_of
from .analysis import Analysis

# What may mean that the data themselves are not what the user thinks.
_GRAVE = (
    "code for a missing|like degrees|look swapped|far from all|repeat another|Only x was|GeoJSON|"
    "been calculated"
)
_REWORDED = {
    r"This fit cannot be bootstrapped: its status is \w+\. ": "",
    r'(?:, or use|, or|,? and compare with) method="reml"(?:, which needs no bins)?': "",
    r'(?:Use|Try) method="reml"[^.]*|To see how much [^.]*"reml"': "Rely on REML",
    r'method="reml"': "REML",
}
_REDACTED = {
    r", (?:line|row) .*: \S+ stands out like a code": " has a value that stands out like a code",
    r"pass missing=\S+$": "declare it with missing=.",
    r" \(from \S+ to \S+\)": "",
}


class Caution(NamedTuple):
    """What a caution is about, its words, and whether it belongs beside the answer."""

    label: str
    words: str
    grave: bool


def cautions(analysis: Analysis, include_data: bool = False) -> list[Caution]:
    """Return the cautions of all parts. The answer has taken up the fits' verdicts."""
    reml, wls, found = analysis.reml, analysis.wls, dict[str, str]()
    verdicts = {verdict_of(fit) for fit in (reml, wls) if fit} - {""}
    for label, result in {
        "The data.": analysis.vario,
        "REML.": reml,
        "WLS.": analysis.boot or wls,
    }.items():
        for note in [note for note in (result.notes if result else ()) if note not in verdicts]:
            found.setdefault(note, label)
    for part, why in analysis.failures.items():
        for verdict in verdicts:
            why = why.replace(f"{verdict} ", "")
        found |= {} if part == "REML" else {why: f"{part} gave no result."}
    for note in analysis.groups.notes if analysis.groups else ():
        if note.partition(": ")[2] not in found:
            found.setdefault(note, "Groups.")
    changes = (_REWORDED if reml else {}) | ({} if include_data else _REDACTED)
    listed = []
    for words, label in found.items():
        for pattern, replacement in changes.items():
            words = re.sub(pattern, replacement, words)
        grave = label.startswith("The checks") or (
            label == "The data." and re.search(_GRAVE, words)
        )
        listed.append(Caution(label, words, bool(grave)))
    return listed
