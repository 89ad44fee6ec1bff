"""Which coefficients must be withheld from what is shared without the data."""

from typing import cast

import numpy as np
import xarray as xr

from ...base import Kind, Note, Result, chain_of, data_of, limits
from ...base.result import cached
from ...display import labels
from ...numerics import Array, single_blas_thread
from ...numerics.linear_models import revealing_terms
from ...sample import Sample, regression_of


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
    if "pair_share" in data or "n_withheld" in data.attrs:  # they went when it was saved
        return []
    return _possibly_rare(data)


def _possibly_rare(data: xr.Dataset) -> list[str]:
    """Judge categories by their errors, in an early release's fit that lacks its design.

    By least squares, a category of k records has at least 1 / k of the residual variance.
    """
    variance = data.sample_variance * data.attrs.get("residual_scale", 1) ** 2
    is_vague = data["ols_se"].values ** 2 >= variance / limits.FEWEST_RECORDS
    vague = data["term"].values[is_vague].tolist()
    if not any("[" in term for term in vague):
        return []
    return [term for term in vague if "[" in term or term == "Intercept"]


def without_them(data: xr.Dataset, terms: list[str]) -> xr.Dataset:
    """Return a fit's dataset without these terms. Even a rare category's name says something."""
    if not terms:
        return data
    return data.drop_sel(term=terms).assign_attrs(n_withheld=len(terms))


def note(data: xr.Dataset, terms: list[str]) -> list[Note]:
    """Say what is withheld, by the covariates' names alone."""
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
