"""A report's table of coefficients."""

from typing import NamedTuple

import pandas as pd
import xarray as xr

from ..display import labels
from ..fitting.reml import coefficients
from ..sample import Description
from . import phrases
from .analysis import Analysis

_MOST_LEVELS = 12  # of one covariate; more would fill the page


class Regression(NamedTuple):
    """A table and its caption."""

    caption: str
    cells: pd.DataFrame


def regression(analysis: Analysis, data: xr.Dataset) -> Regression:
    """Write the coefficients of REML's dataset, all or those that may be shared."""
    table = coefficients.table(data)
    table["label"] = data.get("term_label", data["term"]).values
    table["covariate"] = data.get("term_covariate", data["term"]).values
    rows = []
    names = []
    for covariate, terms in table.groupby("covariate", sort=False):
        if len(terms) > _MOST_LEVELS:
            names.append(f"{covariate} ({len(terms):,} coefficients)")
            rows.append(["not listed", ""])
            continue
        for term in terms.itertuples():
            names.append(term.label)
            estimate = labels.with_interval(term.estimate, term.lower, term.upper)
            rows.append([estimate, labels.p_cell(term.p_value)])

    heading = "Risk difference" if analysis.binary else "Coefficient"
    outcome = labels.with_unit(phrases.outcome(analysis), Description.of(analysis.vario).value_unit)
    caption = f"The regression of {outcome}, by REML, allowing for the spatial correlation."
    if analysis.binary:
        caption += " The model is linear, so a coefficient of 0.01 is one percentage point of risk."
    is_level = (table["label"] != table["covariate"]) & (table["covariate"] != "")
    if is_level.any():
        caption += " Each level of a category is compared with its reference, which is not listed."
    if "n_withheld" in data.attrs:
        caption += " Coefficients that rest on fewer than five records are withheld."
    return Regression(caption, pd.DataFrame(rows, names, [f"{heading} (95% interval)", "p"]))
