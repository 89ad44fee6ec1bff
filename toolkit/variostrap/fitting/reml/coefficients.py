"""The regression inside a REML fit, with errors that allow for the spatial correlation."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr, stdtrit

from ...base import data_of
from ...display import labels
from ...numerics import Array, Floats
from ...numerics.p_values import positive
from ...numerics.reml.likelihood import Likelihood
from ...numerics.reml.sandwich import Sandwich
from ...sample import Regression, Sample, regression_of

COLUMNS = ["estimate", "se", "lower", "upper", "p_value"]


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
    optimum: tuple[float, float],
    theta: Floats,
    sandwich: Sandwich,
) -> xr.Dataset:
    """Return the coefficients in the outcome's unit, and those of ordinary least squares."""
    values, back = regression.outcome, np.linalg.inv(likelihood.triangle)
    slopes, covariance = likelihood.regression(values, *optimum)
    residuals = likelihood.columns(values[None, :])[:, -1]
    most = float(len(residuals) - len(slopes))
    variance = theta[:2].sum() * covariance.diagonal()
    robust = len(np.unique(values)) < min(30, len(values) / 5)
    if robust:  # the variance of a risk or a count follows its mean
        variance = variance * np.maximum(sandwich.unequal, 1)
    found = {
        "coefficient": slopes,
        "coefficient_se": np.sqrt(variance),
        "ols_coefficient": back @ (likelihood.basis.T @ values[likelihood.points]),
        "ols_se": np.sqrt(residuals @ residuals / most * (back**2).sum(axis=1)),
    }
    found = {name: array * regression.scale for name, array in found.items()}
    # A smooth covariate's error hangs on a variogram that is itself uncertain.
    found["coefficient_freedom"] = np.clip(sandwich.freedom(), 3 if theta[1] else most, most)
    data = xr.Dataset({name: ("term", x) for name, x in found.items()}, {"term": regression.terms})
    data["coefficient_se"].attrs["robust"] = int(robust)
    return data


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
    value, se, freedom = (data[f"coefficient{end}"].values for end in ("", "_se", "_freedom"))
    half = stdtrit(freedom, 0.975) * se
    p_value = positive(2 * stdtr(freedom, -np.abs(value / se)))
    found = [value, se, value - half, value + half, p_value]
    return pd.DataFrame(np.transpose(found), pd.Index(data["term"].values, name="term"), COLUMNS)


def headed(found: pd.DataFrame) -> pd.DataFrame:
    """Return a table of `COLUMNS` as it is shown."""
    found = found.assign(p_value=[labels.p_cell(p) for p in found.p_value])
    headings = ["Estimate", "Standard error", "95% lower", "95% upper", "p"]
    return found.set_axis(headings, axis=1).rename_axis(None)


def shown(data: xr.Dataset) -> pd.DataFrame:
    """Return the table of the display, with least squares beside it."""
    found = headed(table(data))
    ordinary = {"OLS estimate": data["ols_coefficient"], "OLS standard error": data["ols_se"]}
    return found.assign(**{name: array.values for name, array in ordinary.items()})
