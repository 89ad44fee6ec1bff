"""What a REML fit must not share without its data: some coefficients, and an exact table."""

import numpy as np
import xarray as xr

from ..core.base import limits
from ..core.base.result import Result, data_of
from ..core.display import labels
from ..core.notes import Kind, Note
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.linear_models import revealing_terms

TABLE_PRECISION = 0.01  # in deviance


def with_rounded_tables(data: xr.Dataset) -> xr.Dataset:
    """Round the sums of squares in a fit's tables, by less than any interval would show.

    Each is a quadratic form in the values. Given the locations, the exact ones are hundreds of
    independent equations, and give away the values of 200 records. About 30 survive the rounding.
    """
    step = TABLE_PRECISION / data.freedom
    table = data["log_square"]
    flat = table.values[0, 0, 0]  # counted from here, the rounding is free of the unit
    return data.assign(log_square=flat + ((table - flat) / step).round() * step)


def is_revealing(design: Floats) -> Array:
    """Return which of a design's terms would give away the mean of a few records."""
    return np.isin(np.arange(design.shape[1]), revealing_terms(design, limits.FEWEST_RECORDS))


def withheld_terms(fit: Result) -> list[str]:
    """Return the names of those terms."""
    data = data_of(fit)
    if "coefficient" not in data:
        return []
    return data["term"].values[data["is_withheld"].values].tolist()


def anonymous(fit: Result) -> xr.Dataset:
    """Return a fit's dataset without the withheld terms. Even a rare name says something."""
    data = with_rounded_tables(data_of(fit))
    terms = withheld_terms(fit)
    if not terms:
        return data
    return data.drop_sel(term=terms).assign_attrs(n_withheld=len(terms))


def notes(fit: Result) -> list[Note]:
    """Say what is withheld, by the covariates' names alone."""
    data = data_of(fit)
    terms = withheld_terms(fit)
    if not terms:
        return []
    names = [term.partition("[")[0] for term in terms]  # as statsmodels writes them
    if "term_covariate" in data:
        names = [name or "the intercept" for name in data["term_covariate"].sel(term=terms).values]
    covariates = list(dict.fromkeys(names))
    count = labels.counted(len(terms), "coefficient is", "coefficients are")
    words = (
        f"{count} withheld from what is shared without the data (of {', '.join(covariates)}), "
        "because the mean of fewer than five records could be worked out. The analysis still "
        "adjusts for all terms. To publish them, merge the rare categories."
    )
    return [Note(Kind.WITHHELD, words)]
