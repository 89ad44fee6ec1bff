"""The regression inside a REML fit, with errors that allow for the spatial correlation."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr, stdtrit

from ..core.base.result import data_of
from ..core.display import labels
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.models import NUGGET, PARTIAL_SILL
from ..core.numerics.values import Levels
from ..core.sample.sample import Regression, Sample, regression_of
from .deviance import Likelihood
from .p_values import positive
from .sandwich import Sandwich

COLUMNS = ["estimate", "se", "lower", "upper", "p_value"]
LEAST_DF = 3  # the fewest at which the t distribution has a variance


def regression(sample: Sample, order: Array) -> Regression:
    """Return what is fitted, in this order. Without covariates, the design is a constant."""
    constant = Regression(sample.values, np.ones((len(order), 1)), ["Intercept"], 1.0)
    found = regression_of(sample) or constant
    return found._replace(
        outcome=found.outcome[order] / found.scale, design=np.ascontiguousarray(found.design[order])
    )


def estimate(
    likelihood: Likelihood,
    regression: Regression,
    optimum: Point,
    theta: Floats,
    sandwich: Sandwich,
) -> xr.Dataset:
    """Return the coefficients in the outcome's unit, and those of ordinary least squares."""
    values = regression.outcome
    slopes, covariance = likelihood.regression(values, optimum)
    sill = theta[NUGGET] + theta[PARTIAL_SILL]
    variance = sill * covariance.diagonal()
    robust = Levels.of(values) is not Levels.MANY
    if robust:  # the variance of a risk or a count follows its mean
        variance = variance * np.maximum(sandwich.unequal_variances, 1)

    # A smooth covariate's error hangs on a variogram that is itself uncertain.
    degrees_of_freedom = np.full(len(slopes), float(likelihood.degrees_of_freedom))
    if theta[PARTIAL_SILL]:
        degrees_of_freedom = np.clip(
            sandwich.degrees_of_freedom(), LEAST_DF, likelihood.degrees_of_freedom
        )

    to_terms = np.linalg.inv(likelihood.triangle)
    ols_slopes = to_terms @ (likelihood.basis.T @ values[likelihood.points])
    ols_variance = likelihood.variance(values) * (to_terms**2).sum(axis=1)

    variables = {
        "coefficient": ("term", slopes * regression.scale),
        "coefficient_se": ("term", np.sqrt(variance) * regression.scale, {"robust": int(robust)}),
        "ols_coefficient": ("term", ols_slopes * regression.scale),
        "ols_se": ("term", np.sqrt(ols_variance) * regression.scale),
        "coefficient_freedom": ("term", degrees_of_freedom),
    }
    return xr.Dataset(variables, {"term": regression.terms})


def descriptions(sample: Sample) -> xr.Dataset:
    """Return what the terms of a formula are called in a manuscript, if the sample has one."""
    data = data_of(sample)
    return xr.Dataset(
        {name: data[name] for name in ("term_label", "term_covariate") if name in data}
    )


def count(data: xr.Dataset) -> int:
    """Return the number of a fit's coefficients, those that were withheld included."""
    return data.sizes.get("term", 1) + data.attrs.get("n_withheld", 0)


def table(data: xr.Dataset) -> pd.DataFrame:
    """Return a fit's coefficients with their 95% intervals and two-sided p-values."""
    value = data["coefficient"].values
    se = data["coefficient_se"].values
    degrees_of_freedom = data["coefficient_freedom"].values
    half_width = stdtrit(degrees_of_freedom, 0.975) * se
    columns = {
        "estimate": value,
        "se": se,
        "lower": value - half_width,
        "upper": value + half_width,
        "p_value": positive(2 * stdtr(degrees_of_freedom, -np.abs(value / se))),
    }
    return pd.DataFrame(columns, pd.Index(data["term"].values, name="term"))


def headed(found: pd.DataFrame) -> pd.DataFrame:
    """Return a table of `COLUMNS` as it is shown."""
    found = found.assign(p_value=[labels.p_cell(p) for p in found.p_value])
    headings = ["Estimate", "Standard error", "95% lower", "95% upper", "p"]
    return found.set_axis(headings, axis=1).rename_axis(None)


def shown(data: xr.Dataset) -> pd.DataFrame:
    """Return the table of the display, with least squares beside it."""
    found = headed(table(data))
    name = labels.least_squares(data.attrs)
    found[f"{name} estimate"] = data["ols_coefficient"].values
    found[f"{name} standard error"] = data["ols_se"].values
    return found
