"""Take the regression of a fitted statsmodels model."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.notes import InputError, Kind, Note, Remedy, Severity
from ..core.numerics.arrays import Array, Floats
from ..core.sample import columns
from . import syntax
from .design_matrix import Evaluated, reference_level

_TREATMENT = re.compile(r"(?:C\((?P<called>\w+)[^:]*\)|(?P<bare>\w+))\[T\.(?P<level>[^\]]*)\]")
_MISMATCH = (
    "The model's rows cannot be matched with the table's. Give the table a unique index, fit the "
    "model to it, and pass it here unchanged."
)


def is_mixed(result: Any) -> bool:
    """Return whether a model has random effects."""
    return type(getattr(result, "model", None)).__name__ == "MixedLM"


def evaluate(
    frame: pd.DataFrame, result: Any, missing: columns.Missing, notes: list[Note]
) -> Evaluated:
    """Return a model's outcome and design. Those of a weighted one are weighted."""
    model: Any = getattr(result, "model", None)
    if type(model).__name__ not in ("OLS", "WLS", "MixedLM"):
        raise InputError(
            "model must be a formula, or what .fit() returns for a statsmodels OLS, WLS or MixedLM "
            f"model, not a {type(result).__name__}."
        )
    rows = _rows(frame, model)
    _compare_values(frame.iloc[rows], model, missing, notes)

    if is_mixed(result):
        words = (
            "These are a mixed model's residuals after its random effects, which absorb any "
            "spatial variation between its groups. REML and the bootstrap treat them as plain "
            "data."
        )
        remedy = Remedy(
            code="To estimate the regression and the variogram together, pass a formula."
        )
        notes.append(Note(Kind.REGRESSION, words, remedy=remedy))
        design = pd.DataFrame(model.exog, columns=model.exog_names)
        return Evaluated(rows, model.endog_names, model.endog, design, {}, _references(model))

    if np.ptp(model.weights):
        words = (
            "The weights are taken as precisions: a record of twice the weight has half the "
            "variance. Sampling weights are not supported, and give intervals that are too narrow. "
            "If these are sampling weights, adjust without them. The nugget and the partial sill "
            "are those of a record of average weight."
        )
        notes.append(Note(Kind.REGRESSION, words, Severity.GRAVE))
    unit = np.sqrt(np.mean(model.weights))  # the weights' own unit is arbitrary
    design = pd.DataFrame(model.wexog / unit, columns=model.exog_names)
    return Evaluated(rows, model.endog_names, model.wendog / unit, design, {}, _references(model))


def _references(model: Any) -> dict[str, str | None]:
    """Return the reference of each category that the model's formula took from a column."""
    source = getattr(model.data, "frame", None)
    if not isinstance(source, pd.DataFrame) or not source.index.is_unique:
        return {}
    coded: dict[str, set[str]] = {}
    for term in model.exog_names:
        match = _TREATMENT.fullmatch(term)
        if match:
            coded.setdefault(match["called"] or match["bare"], set()).add(match["level"])
    rows = source.loc[model.data.row_labels]
    return {name: reference_level(rows[name], coded[name]) for name in coded if name in rows}


def _rows(frame: pd.DataFrame, model: Any) -> Array:
    """Return the positions in `frame` of the rows that the model used."""
    index = model.data.row_labels
    if index is not None and frame.index.is_unique:
        rows = frame.index.get_indexer(index)
        if (rows >= 0).all():
            return rows
    elif len(model.endog) == len(frame) and (index is None or frame.index.equals(index)):
        return np.arange(len(frame))
    raise InputError(_MISMATCH)


def _compare_values(
    rows: pd.DataFrame, model: Any, missing: columns.Missing, notes: list[Note]
) -> None:
    """Refuse rows that are not the model's. Labels prove nothing once a table was renumbered."""
    if model.data.row_labels is None:
        return
    for name, values in _columns_used(model).items():
        if name not in rows:
            continue
        column = rows[name]
        if not np.allclose(columns.to_numbers(column), values, atol=0, equal_nan=True):
            raise InputError(_MISMATCH)
        if np.isnan(columns.measured(column, missing, notes)).sum() > column.isna().sum():
            raise InputError(
                f"The model was fitted to rows in which {name!r} holds a missing code. Replace the "
                "codes by NaN and fit it again, or pass a formula."
            )


def _columns_used(model: Any) -> dict[str, Floats]:
    """Return the model's own columns, and the numbers from which its formula made them."""
    used = dict(zip(model.exog_names, model.exog.T, strict=True))
    used[model.endog_names] = model.endog
    source = getattr(model.data, "frame", None)
    if not isinstance(source, pd.DataFrame):
        return used
    if source.index.is_unique:
        source = source.loc[model.data.row_labels]
    if len(source) == len(model.endog):
        numeric = source.select_dtypes("number")
        _, names = syntax.variables(str(model.formula), source)
        used |= {name: numeric[name].to_numpy(float) for name in names if name in numeric}
    return used


def group_covariances(result: Any) -> Iterator[tuple[Array, Floats]]:
    """Yield each group's rows and their covariance under a fitted mixed model."""
    model = result.model
    for index, group in enumerate(model.group_labels):
        rows = np.asarray(model.row_indices[group])
        covariance = result.scale * np.eye(len(rows))
        if model.k_re:
            effects = model.exog_re_li[index]
            covariance += effects @ np.asarray(result.cov_re) @ effects.T
        for variance, matrices in zip(result.vcomp, model.exog_vc.mats, strict=True):
            product = matrices[index] @ matrices[index].T
            covariance += variance * np.asarray(product + 0 * covariance)  # dense, if it was not
        yield rows, covariance
