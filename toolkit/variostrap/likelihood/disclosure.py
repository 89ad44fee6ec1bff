"""Which coefficients must be withheld from what is shared without the data."""

from typing import cast

import numpy as np
import xarray as xr

from ..core.base import limits
from ..core.base.result import Result, cached, chain_of, data_of
from ..core.display import labels
from ..core.notes import Kind, Note
from ..core.numerics.arrays import Array
from ..core.numerics.linear_models import revealing_terms
from ..core.numerics.threads import single_blas_thread
from ..core.sample.sample import Sample, regression_of


@cached
def _revealing(sample: Sample) -> Array:
    regression = regression_of(sample)
    if regression is None:
        return np.zeros(0, dtype=np.intp)
    with single_blas_thread():
        return revealing_terms(regression.design, limits.FEWEST_RECORDS)


def withheld_terms(fit: Result) -> list[str]:
    """Return the terms that would give away the mean of a few records."""
    data = data_of(fit)
    if "coefficient" not in data:
        return []
    sample = cast(Sample | None, chain_of(fit).get("sample"))
    if sample is not None:
        return data["term"].values[_revealing(sample)].tolist()
    if "is_withheld" in data:
        return data["term"].values[data["is_withheld"].values].tolist()
    return []  # they went when it was saved


def anonymous(fit: Result) -> xr.Dataset:
    """Return a fit's dataset without the withheld terms. Even a rare name says something."""
    data = data_of(fit)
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
