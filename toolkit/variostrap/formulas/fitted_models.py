"""Take the regression of a fitted statsmodels model."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.cautions import Caution, InputError
from ..core.numerics.arrays import Array, Floats
from ..core.sample import columns, missing_codes, spellings
from ..core.sample.declarations import Declared
from . import syntax
from .design_matrix import Evaluated, reference_level

_TREATMENT = re.compile(r"(?:C\((?P<called>\w+)[^:]*\)|(?P<bare>\w+))\[T\.(?P<level>[^\]]*)\]")
_MISMATCH = (
    "The model's rows cannot be matched with the table's. Give the table a unique index, fit the "
    "model to it, and pass it here unchanged."
)
_REFIT = "Mend the column and fit the model again, or pass a formula."
# What may have been done to a column before it became a model's outcome.
_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "{}": np.positive,
    "log({})": np.log,
    "log10({})": np.log10,
    "log2({})": np.log2,
    "log1p({})": np.log1p,
    "sqrt({})": np.sqrt,
}


def is_mixed(result: Any) -> bool:
    """Return whether a model has random effects."""
    return type(getattr(result, "model", None)).__name__ == "MixedLM"


def weights_of(result: Any) -> Floats:
    """Return the weights that a model has used. OLS accepts some too, but ignores them."""
    if type(result.model).__name__ == "WLS":
        return np.asarray(result.model.weights, dtype=float)
    return np.ones(len(result.model.endog))


def is_weighted(result: Any) -> bool:
    """Return whether the rows that have a weight differ in it."""
    weights = weights_of(result)
    return bool(np.ptp(weights[weights > 0]))


def evaluate(
    frame: pd.DataFrame, result: Any, declared: Declared, cautions: list[Caution]
) -> Evaluated:
    """Return a model's outcome and design. Those of a weighted one are weighted."""
    model: Any = getattr(result, "model", None)
    if type(model).__name__ not in ("OLS", "WLS", "MixedLM"):
        raise InputError(
            "model must be a formula, or what .fit() returns for a statsmodels OLS, WLS or MixedLM "
            f"model, not a {type(result).__name__}."
        )
    rows = _rows(frame, model)
    name, sources = _outcome(frame.iloc[rows], model)
    _check_columns(frame.iloc[rows], model, sources, declared)

    if is_mixed(result):
        words = (
            "These are a mixed model's residuals after its random effects, which absorb any "
            "spatial variation between its groups. REML and the bootstrap treat them as plain "
            "data."
        )
        remedy = "To estimate the regression and the variogram together, pass a formula."
        cautions.append(Caution(words, remedy))
    if is_weighted(result):
        words = (
            "The weights are taken as precisions: a record of twice the weight has half the "
            "variance. Sampling weights are not supported, and give intervals that are too narrow. "
            "If these are sampling weights, adjust without them. The nugget and the partial sill "
            "are those of a record of average weight."
        )
        cautions.append(Caution(words))
    weights = weights_of(result)
    roots = np.sqrt(weights / weights[weights > 0].mean())  # their own unit is arbitrary
    design = pd.DataFrame(model.exog * roots[:, None], columns=model.exog_names)
    return Evaluated(rows, name, model.endog * roots, design, {}, _references(model), sources)


def _outcome(rows: pd.DataFrame, model: Any) -> tuple[str, list[str]]:
    """Return the name of a model's outcome, and the columns that it was made of."""
    if getattr(model, "formula", None):
        left, _, _ = str(model.formula).partition("~")
        return model.endog_names, syntax.variables(left, rows)[1]

    # statsmodels calls an array "y", and the logarithm of a column keeps that column's name.
    given = model.data.orig_endog
    own = model.endog_names if isinstance(given, pd.DataFrame) else getattr(given, "name", None)
    numbers = rows.select_dtypes(["number", "bool"])
    for name, column in sorted(numbers.items(), key=lambda pair: pair[0] != own):
        for written, transform in _TRANSFORMS.items():
            with np.errstate(all="ignore"):
                if np.allclose(transform(columns.to_numbers(column)), model.endog, atol=0):
                    return written.format(name), [str(name)]
    for name, column in sorted(numbers.items(), key=lambda pair: pair[0] != own):
        values = columns.to_numbers(column)
        if _follow(values, model.endog) and np.ptp(model.endog):
            return f"transformed {name}", [str(name)]
        if name == own or np.array_equal(np.sort(values), np.sort(model.endog)):
            raise InputError(_MISMATCH)
    return str(own or "outcome"), []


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


def _check_columns(rows: pd.DataFrame, model: Any, sources: list[str], declared: Declared) -> None:
    """Refuse rows that are not the model's, and columns that a formula would have mended."""
    used = _columns_used(model)
    # Once the outcome has been matched, a covariate may be any function of its column.
    must_match = bool(getattr(model, "formula", None)) or not sources
    for name, column in used.items():
        is_comparable = must_match and name in rows and column.dtype.kind in "biuf"
        if is_comparable and not _follow(columns.to_numbers(rows[name]), column.to_numpy(float)):
            raise InputError(_MISMATCH)
    outcome = {name: rows[name] for name in sources if name in rows}
    for name, column in ((outcome or {"outcome": pd.Series(model.endog)}) | used).items():
        column = column.set_axis(rows.index).rename(name)
        if declared.blanked(column).isna().sum() > column.isna().sum():
            raise InputError(
                f"The model was fitted to rows in which {name!r} holds a missing code. {_REFIT}"
            )
        try:
            _refuse_faults(column, declared)
        except InputError as error:
            overrule = f"If it is right, {declared.overruling(name)}."
            if name not in rows:
                overrule = "If it is right, make it a column of the table."
            raise InputError(f"{error.private or error.cause} {_REFIT} {overrule}") from None


def _refuse_faults(column: pd.Series, declared: Declared) -> None:
    if column.dtype.kind in "biuf":
        missing_codes.measured(column, declared)
        return
    missing_codes.refuse_among_categories(column, declared)
    for first, *others in spellings.categories(column, declared):
        if others:
            raise InputError(
                f"The model has {first!r} and {others[0]!r} as two categories of {column.name!r}."
            )


def _follow(own: Floats, values: Floats) -> bool:
    """Return whether values rise or fall with a column's `own`. In another order they would not."""
    order = np.argsort(own)[: np.count_nonzero(~np.isnan(own))]
    steps = np.diff(values[order])
    differs_at_a_tie = steps[np.diff(own[order]) == 0].any()
    is_monotone = (steps >= 0).all() or (steps <= 0).all()
    return bool(len(order) > 2 and is_monotone and not differs_at_a_tie)


def _columns_used(model: Any) -> dict[str, pd.Series]:
    """Return the columns of a model's design, or those from which its formula made them."""
    source = getattr(model.data, "frame", None)
    if isinstance(source, pd.DataFrame):
        if source.index.is_unique:
            source = source.loc[model.data.row_labels]
        if len(source) == len(model.endog):
            _, names = syntax.variables(str(model.formula), source)
            return {name: source[name] for name in names if name in source}
    design = pd.DataFrame(model.exog, columns=model.exog_names)
    return {str(name): column for name, column in design.items()}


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
