"""Review the test for structure that a file from version 0.2.0 or before holds.

That test permuted normal scores. A tied outcome with a covariate that varies over the map misled
it, and so did a spread that differs by place. Its numbers stay as they are.
"""

from collections.abc import Mapping
from typing import Any, cast

import xarray as xr

from ..core.display import labels
from ..core.notes import Kind, Note, Remedy, Severity, notes_in, stored
from ..core.sample.sample import Sample
from ..core.variogram import evidence
from ..core.variogram.evidence import Grade, Structure
from ..core.variogram.structure_test import SETTLED_Z

_GRADES: list[Grade | None] = [Grade.NONE, Grade.WEAK, Grade.CLEAR]
_REPEAT = Remedy("repeat", "Repeat the analysis from the data.")
_WHY = (
    "It could claim structure that is not there: after adjusting a yes-or-no outcome, a count or "
    "a score, or where the spread differs by place."
)


def review(groups: Mapping[str, xr.Dataset], sample: Sample | None) -> list[Note]:
    """Add a caution to each group of a file whose test may have been misled, and return them."""
    added = {}
    for name, data in groups.items():
        holds_the_test = name.endswith(("variogram", "comparison"))
        if not holds_the_test or "tested_normal_scores" not in data.attrs:
            continue
        if sample is not None and "group" not in name:
            note = _by_todays_test(data.attrs, sample)
        else:
            note = _without_the_data(data.attrs)
        if note is not None:
            added[name] = note

    for name, note in list(added.items()):
        prefix, is_in_a_contrast, _ = name.rpartition("group")
        if is_in_a_contrast:  # which shows its own notes alone
            added[f"{prefix}contrast"] = note
    for name, note in added.items():
        groups[name].attrs |= stored([*notes_in(groups[name].attrs), note])
    return list(dict.fromkeys(added.values()))


def _by_todays_test(attrs: Mapping[Any, Any], sample: Sample) -> Note | None:
    then = Structure(attrs["structure_p"], attrs.get("between_sites_p"))
    now = evidence.structure_of(sample)
    if _GRADES.index(now.grade) < _GRADES.index(then.grade):
        today = labels.p_value(cast(float, now.p_value))
    elif then.shown_between_sites and not now.shown_between_sites and now.between_p is not None:
        today = f"{labels.p_value(now.between_p)} between locations"
    else:
        return None
    words = (
        "The test for structure is that of an earlier version, and may have been misled: today's "
        f"gives {today}. {_WHY}"
    )
    return Note(Kind.FILE, words, Severity.GRAVE, remedy=_REPEAT)


def _without_the_data(attrs: Mapping[Any, Any]) -> Note | None:
    if Grade.of(attrs["structure_p"]) is Grade.NONE:
        return None
    is_adjusted = "residuals_of" in attrs and attrs.get("covariates") != "[]"
    if not is_adjusted and attrs["structure_z"] > SETTLED_Z:  # no spread makes that much
        return None
    words = (
        f"The test for structure is that of an earlier version, and may have been misled. {_WHY}"
    )
    return Note(Kind.FILE, words, Severity.GRAVE, remedy=_REPEAT)
