"""Bring what earlier releases saved up to date. Their numbers stay as they are.

Formats 1 to 3 kept a note as its words alone. Those words can no longer change, so this is the one
place where a note is recognised by them.
"""

import re
from dataclasses import replace

import xarray as xr

from ..base.notes import RECORDS, Kind, Note, Severity, stored
from ..numerics.p_values import positive
from ..numerics.structure_test import SMALLEST_P

_GRAVE = Severity.GRAVE
_CAUTION = Severity.CAUTION
# A pattern for a note's words, its kind, its severity, and other words if its own name a record.
_OLD_NOTES = [
    (
        "stands out like a code for a missing value",
        Kind.MISSING_CODE,
        _GRAVE,
        "A value stands out like a code for a missing value, but was used as a number. If it is "
        "one, declare it with missing=.",
    ),
    (
        "The points have a depth or height",
        Kind.COORDINATES,
        _CAUTION,
        "The points have a depth or height, which is ignored.",
    ),
    ("which looks like a row of units", Kind.FILE, _CAUTION, "Skipped a row of units."),
    (
        "fewer fields than there are column names",
        Kind.FILE,
        _CAUTION,
        "Some rows have fewer fields than there are column names.",
    ),
    (
        "Among the rows that are left",
        Kind.REGRESSION,
        _CAUTION,
        "Among the rows that are left, a term follows from the others. REML leaves it out.",
    ),
    ("like degrees|look swapped|far from all|Only x was|GeoJSON", Kind.COORDINATES, _GRAVE, ""),
    ("been calculated", Kind.FILE, _GRAVE, ""),
    ("repeat another row's location", Kind.COPIES, _GRAVE, ""),
    ("no residual, because", Kind.NO_RESIDUAL, _CAUTION, ""),
    (
        "No spatial structure was shown|There is spatial structure, but|Only records at or very",
        Kind.VERDICT,
        _CAUTION,
        "",
    ),
]


def migrated(data: xr.Dataset) -> xr.Dataset:
    """Return one group of a file as today's release would have written it."""
    if "notes" in data.attrs and RECORDS not in data.attrs:
        if "group" in data.coords:
            groups = data["group"].values.tolist()
        else:
            groups = []
        data.attrs |= stored(_note(line, groups) for line in data.attrs["notes"].splitlines())
    if "name" in data.attrs and "n_without_residual" not in data.attrs:
        # Those formats kept the outcome's name only within that of its residuals.
        named = re.fullmatch(r"(.*) \((?:studentized )?residuals\)", data.attrs["name"], re.DOTALL)
        if named:
            data.attrs.setdefault("residuals_of", named[1])
    if "structure_p" in data.attrs:
        data.attrs["structure_p"] = max(data.attrs["structure_p"], SMALLEST_P)
    if "p_value" in data.data_vars:
        data["p_value"] = positive(data["p_value"])
    return data


def _note(words: str, groups: list[str]) -> Note:
    for group in groups:
        if words.startswith(f"{group}: "):
            return replace(_note(words.removeprefix(f"{group}: "), []), where=group)
    for pattern, kind, severity, safe in _OLD_NOTES:
        if re.search(pattern, words):
            if safe:
                return Note(kind, safe, severity, private=words)
            return Note(kind, words, severity)
    return Note(Kind.UNKNOWN, words)
