"""Bring what earlier releases saved up to date. Their numbers stay as they are."""

import xarray as xr

from ..numerics.p_values import positive
from ..numerics.structure import SMALLEST_P

# How the verdicts of formats 1 to 3 began. A fit now gives its verdict anew, from its findings.
_OLD_VERDICTS = (
    "No spatial structure was shown",
    "There is spatial structure, but",
    "Only records at or very near the same location",
)


def migrated(name: str, data: xr.Dataset, format: int) -> xr.Dataset:
    """Return one group of a file as today's release would have written it."""
    if format < 4:
        data = _without_zero_p_values(data)
        if name.split("_")[-1] == "fit":
            notes = data.attrs.get("notes", "").splitlines()
            kept = [note for note in notes if not note.startswith(_OLD_VERDICTS)]
            data.attrs["notes"] = "\n".join(kept)
    return data


def _without_zero_p_values(data: xr.Dataset) -> xr.Dataset:
    if "structure_p" in data.attrs:
        data.attrs["structure_p"] = max(data.attrs["structure_p"], SMALLEST_P)
    if "p_value" in data.data_vars:
        data["p_value"] = positive(data["p_value"])
    return data
