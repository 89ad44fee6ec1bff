"""Which coefficients must be withheld from what is shared without the data."""

from typing import cast

import numpy as np
import xarray as xr

from ..base import Kind, Note, Result, chain_of, data_of, limits
from ..base.result import remembered
from ..numerics import Array, single_blas_thread
from ..numerics.regression import revealing_terms
from ..sample import Sample, regression_of


@remembered
def _revealing(sample: Sample) -> Array:
    regression = regression_of(sample)
    if regression is None:
        return np.zeros(0, dtype=np.intp)
    with single_blas_thread():
        return revealing_terms(regression.design, limits.FEWEST_RECORDS)


def withheld_terms(fit: Result) -> list[str]:
    """Return the terms that would give away the mean of a few records.

    A fit that was saved without its data has lost them already.
    """
    sample = cast(Sample | None, chain_of(fit).get("sample"))
    if sample is None or "coefficient" not in data_of(fit):
        return []
    return data_of(fit)["term"].values[_revealing(sample)].tolist()


def without_them(data: xr.Dataset, terms: list[str]) -> xr.Dataset:
    """Return a fit's dataset without these terms. Even a rare category's name says something."""
    if not terms:
        return data
    return data.drop_sel(term=terms).assign_attrs(n_withheld=len(terms))


def note(terms: list[str]) -> list[Note]:
    """Say what is withheld, by the covariates' names alone."""
    if not terms:
        return []
    covariates = list(dict.fromkeys(term.partition("[")[0] for term in terms))
    count = "1 coefficient is" if len(terms) == 1 else f"{len(terms):,} coefficients are"
    words = (
        f"{count} withheld from what is shared without the data (of {', '.join(covariates)}), "
        "because the mean of fewer than five records could be worked out. The analysis still "
        "adjusts for all terms. To publish them, merge the rare categories."
    )
    return [Note(Kind.WITHHELD, words)]
