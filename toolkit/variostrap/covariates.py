"""Remove the effect of covariates before looking at spatial structure."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from . import checks, columns
from .locations import locate
from .numerics import Array, Floats
from .numerics.regression import dependent_columns, studentize
from .sample import Sample


def adjust(
    frame: pd.DataFrame,
    model: Any,
    *,
    x: Hashable = None,
    y: Hashable = None,
    lon: Hashable = None,
    lat: Hashable = None,
    missing: columns.Missing = None,
    unit: str = "",
) -> Sample:
    """Return the externally studentized residuals of a regression as a sample.

    Each residual is divided by its standard error as estimated without that row, like R's
    ``rstudent``. The regression is not repeated in a bootstrap.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table, for example from `read_table`.
    model : str or fitted statsmodels model
        A formula such as ``"birthweight ~ bmi + C(income)"``, with backticks around names that
        hold spaces. It is evaluated as Python code. Or the result of fitting an OLS, WLS or
        MixedLM model to `frame`; a mixed model's residuals are those left after its random
        effects.
    x, y, lon, lat, missing, unit
        As for `Sample.from_frame`.

    Returns
    -------
    Sample
        Rows that lack a variable of the model count as missing values.

    Examples
    --------
    >>> import variostrap as vs
    >>> survey = vs.datasets.simulated_survey()
    >>> len(vs.adjust(survey, "birthweight ~ datediff + bmi", x="x", y="y"))
    1500
    """
    checks.instance(frame, pd.DataFrame, "vs.read_table")
    located = locate(frame, x=x, y=y, lon=lon, lat=lat, unit=unit, missing=missing)
    blocks = None
    if isinstance(model, str):
        rows, name, outcome, design = _from_formula(frame, model, missing, located.notes)
    else:
        rows, name, outcome, design, blocks = _from_statsmodels(frame, model)
    n, terms = design.shape
    if n < terms + 3:
        raise ValueError(
            f"Too few rows: {n} are complete, and a model with {terms} coefficients needs at least "
            f"{terms + 3}. Use fewer covariates. A column of text gives one for each of its values."
        )
    matrix = design.to_numpy(float)
    if dependent := dependent_columns(matrix):
        raise ValueError(
            f"The design is rank-deficient: {', '.join(map(str, design.columns[dependent]))} "
            "is constant or follows from the terms before it. Remove it from the model."
        )
    values = np.full(len(frame), np.nan)
    values[rows] = studentize(outcome, matrix, blocks)
    if exact := int(np.isnan(values[rows]).sum()):
        if exact == n:
            raise ValueError(
                f"The model explains {name!r} exactly. Remove the covariate that does."
            )
        located.notes.append(
            f"{exact} rows have no residual, because each has a coefficient to itself (such as a "
            "category with one member). Merge rare categories to keep them."
        )
    return Sample._of(located, values, f"{name} (studentized residuals)", "", frame)


def _from_formula(
    frame: pd.DataFrame, text: str, missing: columns.Missing, notes: list[str]
) -> tuple[Array, str, Floats, pd.DataFrame]:
    import formulaic

    try:
        formula: Any = formulaic.Formula(text)
        outcomes, names = formula.lhs.required_variables, sorted(formula.required_variables)
    except Exception as error:
        raise ValueError(
            f'{text!r} is not a formula such as "weight ~ age + bmi". Put backticks around names '
            f"that hold spaces. ({str(error).splitlines()[0]})"
        ) from None
    data = {}
    for name in map(str, names):
        column = columns.without_codes(columns.find(frame, name), missing)
        as_category = re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text)
        if name in outcomes or (not as_category and _holds_numbers(column)):
            data[name] = columns.measured(column, None, notes)
        elif column.dtype.kind == "M":
            raise ValueError(f"Column {name!r} holds dates. Turn them into a number of days first.")
        else:
            data[name] = column.array
    table = pd.DataFrame(data).dropna()
    if len(table) < 4:
        raise ValueError(f"Too few rows: {len(table)} have all of {', '.join(data)}.")
    for name in table.select_dtypes("category"):
        table[name] = table[name].cat.remove_unused_categories()
    try:
        with np.errstate(all="ignore"):
            left, right = formulaic.model_matrix(formula, table, context={}, na_action="ignore")
    except Exception as error:
        raise ValueError(f"The formula {text!r} cannot be evaluated: {error}") from None
    if left.shape[1] != 1:
        raise ValueError("The formula needs exactly one numeric outcome to the left of ~.")
    both = pd.concat([left, right], axis=1)
    for row, term in np.argwhere(~np.isfinite(both.to_numpy(float)))[:1]:
        where = columns.place(pd.Series(0, frame.index, name=both.columns[term]), table.index[row])
        raise ValueError(f"{where}: the result is not a finite number. Check the transformation.")
    return table.index.to_numpy(), left.columns[0], left.to_numpy(float)[:, 0], pd.DataFrame(right)


def _holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from categories, so that a typing error cannot make a number a category."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "M":
        return False
    cells = (columns.fold(cell) for cell in column.dropna().head(1000))
    numeric = [bool(re.fullmatch(r"[\d .,e+-]+", cell)) for cell in cells]
    return column.dtype.kind in "biuf" or sum(numeric) > len(numeric) / 2


def _from_statsmodels(
    frame: pd.DataFrame, result: Any
) -> tuple[Array, str, Floats, pd.DataFrame, Iterator[tuple[Array, Floats]] | None]:
    model: Any = getattr(result, "model", None)
    kind = type(model).__name__
    if kind not in ("OLS", "WLS", "MixedLM"):
        raise ValueError(
            "model must be a formula, or what .fit() returns for a statsmodels OLS, WLS or MixedLM "
            f"model, not a {type(result).__name__}."
        )
    rows = _align(frame, model)
    if kind == "MixedLM":
        design = pd.DataFrame(model.exog, columns=model.exog_names)
        return rows, model.endog_names, model.endog, design, _group_covariances(result)
    design = pd.DataFrame(model.wexog, columns=model.exog_names)
    return rows, model.endog_names, model.wendog, design, None


def _align(frame: pd.DataFrame, model: Any) -> Array:
    """Return the positions in `frame` of the rows that the model used."""
    labels = model.data.row_labels
    rows = None
    if labels is not None and frame.index.is_unique:
        rows = frame.index.get_indexer(labels)
    elif len(model.endog) == len(frame) and (labels is None or frame.index.equals(labels)):
        rows = np.arange(len(frame))
    aligned = rows is not None and (rows >= 0).all()
    if aligned and labels is not None and model.endog_names in frame:
        aligned = np.allclose(
            columns.to_numbers(frame[model.endog_names])[rows], model.endog, atol=0
        )
    if rows is None or not aligned:
        raise ValueError(
            "The model's rows cannot be matched with the table's. Fit the model to this very "
            "table, with a unique index (frame.reset_index(drop=True) gives one)."
        )
    return rows


def _group_covariances(result: Any) -> Iterator[tuple[Array, Floats]]:
    """Yield each group's rows and their covariance under a fitted mixed model."""
    model = result.model
    for index, group in enumerate(model.group_labels):
        rows = np.asarray(model.row_indices[group])
        covariance = result.scale * np.eye(len(rows))
        if model.k_re:
            effects = model.exog_re_li[index]
            covariance += effects @ np.asarray(result.cov_re) @ effects.T
        for variance, matrices in zip(result.vcomp, model.exog_vc.mats, strict=True):
            covariance += variance * np.asarray(
                matrices[index] @ matrices[index].T + 0 * covariance
            )
        yield rows, covariance
