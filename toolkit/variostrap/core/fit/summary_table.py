"""The four numbers to report: as a table of numbers, and as a display writes them."""

from math import nan

import pandas as pd

from ..display import labels
from . import reportable, verdict
from .correlogram_table import COLUMNS
from .findings import Findings, Known, Quantity

CAPTION = "What to report"


def numbers(findings: Findings) -> pd.DataFrame:
    """Return the table of `Fit.summary`."""
    quantities = {
        "neighbours": findings.neighbours or Quantity(),
        "share": findings.share,
        "fading_distance": findings.fading_distance,
        "p_value": Quantity(findings.structure.p_value or nan),
    }
    rows = {}
    for name, quantity in quantities.items():
        if quantity.known is Known.NOTHING:
            quantity = Quantity()
        rows[name] = quantity.numbers
    return pd.DataFrame.from_dict(rows, "index", float, COLUMNS)


def shown(findings: Findings, unit: str, heading: str) -> pd.DataFrame:
    """Return the same table in words, rounded as a report's is, with one column `heading`."""
    cells = {}
    share = labels.short_name("rsv")
    if findings.neighbours is not None:
        apart = labels.rough_length(findings.neighbour_distance, unit)
        cells[f"Neighbours' correlation, at {apart}"] = reportable.correlation(findings.neighbours)
        share = "Share of the area's variance"
    cells[f"{share} (%)"] = reportable.share(findings.share)

    reach = findings.fading_distance
    name, scale = labels.distance_unit(unit, *reach.numbers)
    cells[labels.with_unit("Fading distance", name)] = reportable.cell(reach, scale)
    cells[verdict.EVIDENCE] = verdict.graded(findings.structure)
    return pd.DataFrame({heading: cells})
