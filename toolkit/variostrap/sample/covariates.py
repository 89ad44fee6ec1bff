"""Remove the effect of covariates before looking at spatial structure."""

import json
import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..base import Kind, Note, Remedy, build, data_of, quiet, validation
from ..display import labels
from ..numerics import Array, Floats
from ..numerics.linear_models import dependent_columns, independent_columns, studentize
from . import columns, design_matrix, formulas
from .locations import Located, locate
from .sample import Description, Sample, to_dataset
from .terms import Term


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
    residuals: str = "studentized",
    value_unit: str = "",
) -> Sample:
    """Return the residuals of a regression as a sample.

    The sample keeps its covariates. REML estimates the regression and the variogram together, and
    a bootstrap repeats the regression in each replicate.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table, for example from `read_table`.
    model : str or fitted statsmodels model
        A formula such as ``"birthweight ~ bmi + C(income)"``, with backticks around names that
        hold spaces. It is read as R would. What stands in a call is run as code. Or the result of
        fitting an OLS, WLS or MixedLM model to `frame`; a WLS model's residuals are weighted, with
        the weights scaled to a mean of 1. A mixed model's are those left after its random effects,
        which take any spatial structure between its groups with them.
    x, y, lon, lat, missing, unit
        As for `Sample.from_frame`.
    residuals : {"studentized", "raw"}
        Studentized residuals are divided by their standard error as estimated without that row,
        like R's ``rstudent``, so their sill is near 1. Raw ones keep the outcome's unit.
    value_unit : str, optional
        The unit of raw residuals, for tables and axes.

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
    validation.instance(frame, pd.DataFrame, "vs.read_table")
    validation.choice("residuals", residuals, ["studentized", "raw"])
    located = locate(frame, x=x, y=y, lon=lon, lat=lat, unit=unit, missing=missing)
    blocks = None
    described: dict[str, Term] = {}
    if isinstance(model, str):
        if re.search(r"geometry\.[xy]", model) and "geometry.x" not in frame:
            x_axis, y_axis = located.coords.T
            frame = frame.assign(**{"geometry.x": x_axis, "geometry.y": y_axis})
        rows, name, outcome, design, described = design_matrix.evaluate(
            frame, model, missing, located.notes
        )
    else:
        rows, name, outcome, design, blocks = _from_statsmodels(
            frame, model, missing, located.notes
        )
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
            "is constant or follows from the terms before it. Remove it from the model. "
            "(Powers of large numbers, such as coordinates, need centring first.)"
        )
    values, observed = np.full((2, len(frame)), np.nan)
    observed[rows] = outcome if isinstance(model, str) else model.model.endog
    values[rows] = studentize(outcome, matrix, blocks)
    unexplained = rows[np.isnan(values[rows])]
    if exact := len(unexplained):
        if exact == n:
            raise ValueError(
                f"The model explains {name!r} exactly, as it would if the outcome were adjusted "
                "for itself. Remove the covariate that does."
            )
        words = (
            f"{labels.counted(exact, 'row has', 'rows have')} no residual, because a coefficient "
            "rests on one row alone (as for a category with one member). Merge rare categories to "
            "keep such rows."
        )
        located.notes.append(Note(Kind.NO_RESIDUAL, words))
    basis = np.linalg.qr(matrix)[0]
    raw = outcome - basis @ (basis.T @ outcome) if blocks is None else np.asarray(model.resid)
    if residuals == "raw":
        values[rows] = np.where(np.isnan(values[rows]), np.nan, raw)
    label = f"{name} ({'residuals' if residuals == 'raw' else 'studentized residuals'})"
    value_unit = value_unit if residuals == "raw" else ""
    if blocks is not None:
        data = to_dataset(located, values, label, value_unit, observed, unexplained)
        groups = len(model.model.group_labels)
        return build(Sample, data.assign_attrs(residuals=residuals, random_groups=groups))
    used = np.flatnonzero(~np.isnan(values[rows] + located.coords[rows].sum(axis=1)))
    used = used[np.argsort(rows[used])]
    design = design.iloc[used]
    if isinstance(model, str) and 3 < len(used) < n and dependent_columns(design.to_numpy(float)):
        # A category has gone with its last row. If it was the reference, another must be.
        *_, design, described = design_matrix.evaluate(frame.iloc[rows[used]], model, missing, [])
    design = _estimable(design, located.notes) if len(used) < n else design
    data = to_dataset(located, values, label, value_unit, observed, unexplained)
    data["outcome"] = "point", outcome[used]
    data["design"], data["term"] = (
        (("point", "term"), design.to_numpy(float)),
        list(map(str, design)),
    )
    scale = 1.0 if residuals == "raw" else float(np.sqrt(raw @ raw / (n - terms)))
    if isinstance(model, str):
        data.attrs["formula"] = model
        kept = [described[term] for term in design]
        data["term_label"] = "term", [term.label for term in kept]
        data["term_covariate"] = "term", [term.covariate for term in kept]
        covariates = dict.fromkeys(term.covariate for term in kept if term.covariate)
        data.attrs["covariates"] = json.dumps(list(covariates))
    elif np.ptp(model.model.weights):
        data.attrs["weighted"] = 1
    return build(Sample, data.assign_attrs(residuals=residuals, residual_scale=scale))


def _estimable(design: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the terms that can still be told apart, now that some rows have gone."""
    kept = independent_columns(design.to_numpy(float))
    if len(lost := design.columns.delete(kept)):
        named = ", ".join(map(str, lost[:5]))
        named += f" and each of {len(lost) - 5:,} more" * (len(lost) > 5)
        effect = (
            "follows from the other terms. REML leaves it out, and it becomes part of what the "
            "others are compared with."
        )
        shared = f"Among the rows that are left, at least one term {effect}"
        private = f"Among the rows that are left, {named} {effect}"  # it may name one person's kind
        notes.append(Note(Kind.REGRESSION, shared, private=private))
    return design.iloc[:, kept]


def without(sample: Sample, points: Array) -> Sample:
    """Return the sample that the table would give without some of its points."""
    data, about = data_of(sample).drop_isel(point=points), Description.of(sample)
    values, extra = data["value"].values, {}
    if "design" in data:
        data = data.isel(term=independent_columns(data["design"].values))
        outcome, design = data["outcome"].values, data["design"].values
        values, scale = outcome - design @ np.linalg.lstsq(design, outcome, rcond=None)[0], 1.0
        if about.residuals == "studentized":
            scale = float(np.sqrt(values @ values / (len(design) - design.shape[1])))
            values = np.nan_to_num(studentize(outcome, design))
        extra = {"residual_scale": scale}
    with quiet():
        space = data["space"].values if "space" in data else None
        where = Located(data["coords"].values, about.unit, data.crs, [], space=space)
        attrs = data.attrs | to_dataset(where, values, about.name, about.value_unit).attrs | extra
    return build(Sample, data.assign(value=("point", values)).assign_attrs(attrs))


def _from_statsmodels(
    frame: pd.DataFrame, result: Any, missing: columns.Missing, notes: list[Note]
) -> tuple[Array, str, Floats, pd.DataFrame, Iterator[tuple[Array, Floats]] | None]:
    model: Any = getattr(result, "model", None)
    kind = type(model).__name__
    if kind not in ("OLS", "WLS", "MixedLM"):
        raise ValueError(
            "model must be a formula, or what .fit() returns for a statsmodels OLS, WLS or MixedLM "
            f"model, not a {type(result).__name__}."
        )
    rows = _align(frame, model, missing, notes)
    if kind == "MixedLM":
        words = (
            "These are a mixed model's residuals after its random effects, which absorb any "
            "spatial variation between its groups. REML and the bootstrap treat them as plain "
            "data."
        )
        remedy = Remedy("To estimate the regression and the variogram together, pass a formula.")
        notes.append(Note(Kind.REGRESSION, words, remedy=remedy))
        design = pd.DataFrame(model.exog, columns=model.exog_names)
        return rows, model.endog_names, model.endog, design, _group_covariances(result)
    if np.ptp(model.weights):
        words = (
            "The residuals are weighted: each is multiplied by the root of its weight. The nugget "
            "and the partial sill are both those of a record of average weight."
        )
        notes.append(Note(Kind.REGRESSION, words))
    unit = np.sqrt(np.mean(model.weights))  # the weights' own unit is arbitrary
    design = pd.DataFrame(model.wexog / unit, columns=model.exog_names)
    return rows, model.endog_names, model.wendog / unit, design, None


def _align(frame: pd.DataFrame, model: Any, missing: columns.Missing, notes: list[Note]) -> Array:
    """Return the positions in `frame` of the rows that the model used, having checked them."""
    index, mismatch = (
        model.data.row_labels,
        ValueError(
            "The model's rows cannot be matched with the table's. Give the table a unique index, "
            "fit the model to it, and pass it here unchanged."
        ),
    )
    if index is not None and frame.index.is_unique:
        rows = frame.index.get_indexer(index)
    elif len(model.endog) == len(frame) and (index is None or frame.index.equals(index)):
        rows = np.arange(len(frame))
    else:
        raise mismatch
    if (rows < 0).any():
        raise mismatch
    # Equal labels prove nothing after a table was sorted and renumbered, so compare the values.
    used = dict(zip(model.exog_names, model.exog.T, strict=True)) | {model.endog_names: model.endog}
    if isinstance(source := getattr(model.data, "frame", None), pd.DataFrame):
        source = source.loc[index] if source.index.is_unique else source
        numeric = source.select_dtypes("number")
        named = (
            formulas.variables(str(model.formula), source)[1] if len(source) == len(rows) else []
        )
        used |= {name: numeric[name].to_numpy(float) for name in named if name in numeric}
    for name in [name for name in used if index is not None and name in frame]:
        column = frame[name].iloc[rows]
        if not np.allclose(columns.to_numbers(column), used[name], atol=0, equal_nan=True):
            raise mismatch
        if np.isnan(columns.measured(column, missing, notes)).sum() > column.isna().sum():
            raise ValueError(
                f"The model was fitted to rows in which {name!r} holds a missing code. Replace the "
                "codes by NaN and fit it again, or pass a formula."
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
