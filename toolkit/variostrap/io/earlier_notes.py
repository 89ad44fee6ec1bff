"""Turn the notes of formats 1 to 9 into cautions.

Formats 1 to 3 have a note's words alone. Those words can no longer change, so this is the one place
where a note is recognised by them. The later formats have a record of each, with its kind.
"""

import json
import re
from typing import Any, NamedTuple

import xarray as xr

from ..checking.contrast_result import group_name
from ..core.cautions import Caution, Change
from .to_groups import Groups, as_json

# A phrase by which a note that names a record is known, and words that may be shared instead.
_PRIVATE = {
    "stands out like a code for a missing value": (
        "A value stands out like a code for a missing value, but was used as a number. If it is "
        "one, declare it with missing=."
    ),
    "The points have a depth or height": "The points have a depth or height, which is ignored.",
    "which looks like a row of units": "Skipped a row of units.",
    "fewer fields than there are column names": (
        "Some rows have fewer fields than there are column names."
    ),
    "Among the rows that are left": (
        "Among the rows that are left, a term follows from the others. REML leaves it out."
    ),
}
_KINDS = {
    "repeat another row's location": "copies",
    "No spatial structure was shown|There is spatial structure, but|Only records at or": "verdict",
    "Unstable standard error|The quantile filter drops|No difference in": "own_display",
    "first bins? hold": "bins",
}
_SAID_ANEW = ("verdict", "own_display", "withheld")  # by today's results, from their numbers


class _Note(NamedTuple):
    """A caution, with its `kind`, and the group or the fits `where` it applies."""

    caution: Caution
    kind: str
    where: str


def as_cautions(groups: Groups) -> None:
    """Give each group its cautions, and those of a sample to the results made from it."""
    notes = {name: _notes(data) for name, data in groups.items()}
    for name, data in groups.items():
        if name.endswith("contrast"):
            _hand_to_the_members(notes, name, data["group"].values.tolist())

    for name, data in groups.items():
        own = notes[name]
        if not name.endswith("comparison"):
            own = [note for note in own if note.kind not in _SAID_ANEW]
        of_the_sample = notes.get("sample", []) if "group" not in name else []
        if name.endswith("variogram"):  # without its sample, it holds that one's notes too
            of_the_sample = of_the_sample + [note for note in own if note.kind != "bins"]
            own = [note for note in own if note.kind == "bins"]
        data.attrs["cautions"] = as_json(map(_with_its_place, own))
        data.attrs["sample_cautions"] = as_json(map(_with_its_place, of_the_sample))
        if any(note.kind == "copies" for note in [*own, *of_the_sample]):
            data.attrs["has_copies"] = 1


def _hand_to_the_members(notes: dict[str, list[_Note]], name: str, labels: list[str]) -> None:
    """Move to its members the notes that a contrast holds about them and their samples."""
    for index, label in enumerate(labels):
        prefix = f"{name.removesuffix('contrast')}group{index}_"
        held = [note.caution for key in notes if key.startswith(prefix) for note in notes[key]]
        for note in [note for note in notes[name] if note.where in (label, group_name(label))]:
            notes[name].remove(note)
            if note.caution not in held:
                notes[f"{prefix}variogram"].append(note._replace(where=""))


def _with_its_place(note: _Note) -> Caution:
    return note.caution.about(note.where) if note.where else note.caution


def _notes(data: xr.Dataset) -> list[_Note]:
    if "note_records" in data.attrs:
        return list(map(_of_a_record, json.loads(data.attrs["note_records"])))
    groups = data["group"].values.tolist() if "group" in data.coords else []
    return [_of_its_words(line, groups) for line in data.attrs.get("notes", "").splitlines()]


def _of_a_record(record: dict[str, Any]) -> _Note:
    saved = record.get("remedy", ("", "", ""))
    if len(saved) == 4:
        _, remedy, _, private_remedy = saved
    elif record["private"]:  # in formats 4 and 5, its code then names the record
        private_remedy, remedy, _ = saved
    else:
        remedy, _, _ = saved
        private_remedy = ""

    text = record["text"]
    private = record["private"]
    if private_remedy:
        private = f"{private or text} {private_remedy}"
        text = f"{text} {remedy}"
        remedy = ""
    remedy = f"{remedy} {record.get('towards_reml', '')}".strip()
    kind = Change if record["kind"] == "mended" else Caution
    return _Note(kind(text, remedy, private), record["kind"], record.get("where", ""))


def _of_its_words(words: str, groups: list[str]) -> _Note:
    where = next((group for group in groups if words.startswith(f"{group}: ")), "")
    if where:
        words = words.removeprefix(f"{where}: ")
    caution = Caution(words)
    for phrase, safe in _PRIVATE.items():
        if phrase in words:
            caution = Caution(safe, private=words)
    kind = next((kind for pattern, kind in _KINDS.items() if re.search(pattern, words)), "")
    return _Note(caution, kind, where)
