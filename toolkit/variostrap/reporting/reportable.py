"""The numbers of a fit that may be printed, and how. Text and tables both take them from here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base import data_of
from ..display import labels
from ..fitting import Fit, Settings, method_of
from ..numerics import PARAMETERS, Floats
from ..resampling import Bootstrap


def shows_structure(fit: Fit) -> bool:
    """Return whether a fit's display lets its structure stand."""
    return method_of(fit).shows_structure(fit)


def numbers(fit: Fit, source: Fit | Bootstrap | None) -> Floats:
    """Return (parameter, 3): the estimate and the 95% bounds, with NaN for what means nothing."""
    bounds = np.full((6, 2), np.nan) if source is None else source.interval().values
    found = labels.tidy(np.vstack([fit.params.values, bounds.T]), data_of(fit).attrs).T
    free = found[:, 1] != found[:, 2]
    if not shows_structure(fit):  # the sill's split is chance, and so is any range
        found[free & (np.array(PARAMETERS) != "sill"), 0] = np.nan
        found[free & np.isin(PARAMETERS, ["phi", "practical_range"])] = np.nan
    # Where a bound is open, the estimate only tells where the search stopped.
    found[found[:, 2] == np.inf, 0] = np.nan
    found[4, 0] *= np.nan if found[3, 2] == np.inf and free[4] else 1
    return found


def written(found: Floats, attrs: Mapping[Any, Any], fit: Fit | None = None) -> pd.DataFrame:
    """Return such numbers as text, rounded to their uncertainty, with the share in percent."""
    fixed, rows = Settings.of(fit).fixed if fit else {}, {}
    for k in (4, 5, 0, 1, 3, 2):  # in the order in which readers ask
        name = "Structured share (%)" if k == 4 else labels.parameter(PARAMETERS[k], attrs)
        estimate, lower, upper = found[k]
        rows[name + ", fixed" * (PARAMETERS[k] in fixed)] = labels.rounded(
            estimate, lower, upper, 100 if k == 4 else 1
        )
    return pd.DataFrame(rows, ["estimate", "95% lower", "95% upper"]).T


def cells(table: pd.DataFrame) -> pd.Series:
    """Return each row of what was `written` as one cell."""

    def cell(estimate: str, lower: str, upper: str) -> str:
        if lower == "n/a" or lower == upper:
            return "–" if estimate == "n/a" else estimate
        if estimate != "n/a":
            return f"{estimate} ({lower} to {upper})"
        if upper == "∞":
            return "–" if lower in ("0", "-∞") else f"at least {lower}"
        return f"at most {upper}" if lower == "-∞" else f"{lower} to {upper}"

    return pd.Series([cell(*row) for row in table.to_numpy()], table.index)
