"""Remove the effect of covariates before looking at spatial structure."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import names, validation
from ..core.base.result import build, data_of
from ..core.display import labels
from ..core.notes import InputError, Kind, Note, Remedy, quiet
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.copies import distinct
from ..core.numerics.linear_models import (
    first_dependent_column,
    independent_columns,
    studentize,
    without_fit,
)
from ..core.sample import detection_limits
from ..core.sample.clusters_of_records import joined
from ..core.sample.complete_rows import Description, copied_from, copies_among, to_dataset
from ..core.sample.declarations import Declared, Missing
from ..core.sample.locations import Located, locate
from ..core.sample.sample import Sample
from . import absorbed_places, design_matrix, fitted_models
from .design_matrix import Evaluated

_LABELS = {"raw": "residuals", "studentized": "studentized residuals"}
_LOGARITHM = re.compile(r"(np\.)?log(10|2|1p)?\(")
_LOGARITHM_UNIT = re.compile(r"\s*(log|ln)", re.IGNORECASE)
_FEWEST_FREE_ROWS = 3  # beyond one for each coefficient


def adjust(
    frame: pd.DataFrame,
    model: Any,
    *,
    x: Hashable = None,
    y: Hashable = None,
    lon: Hashable = None,
    lat: Hashable = None,
    cluster: Hashable = None,
    missing: Missing = None,
    nondetects: float | None = None,
    as_is: Iterable[Hashable] = (),
    unit: str = "",
    residuals: str = "raw",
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
        fitting an OLS, WLS or MixedLM model to `frame`; a WLS model's weights are taken as
        precisions, and sampling weights are not supported. A mixed model's residuals are those
        left after its random effects, which take any spatial structure between its groups along.
    x, y, lon, lat, cluster, missing, nondetects, as_is, unit
        As for `Sample.from_frame`. `nondetects` applies to all numbers in a formula.
    residuals : {"raw", "studentized"}
        Raw residuals keep the outcome's unit. Studentized ones are divided by their standard error
        as estimated without that row, like R's ``rstudent``, so their sill is near 1.
    value_unit : str, optional
        The unit of raw residuals, for tables and axes. If the formula takes the outcome's
        logarithm, it is the unit before that, which a report's methods state.

    Returns
    -------
    Sample
        Rows that lack a variable of the model count as missing values. Rows without a coordinate
        do not enter a formula's regression, but a fitted model keeps whatever it was fitted to.
        Covariates that remove the differences between places, as the village does, are refused.

    See Also
    --------
    Sample.from_frame : Make a sample without covariates.
    Fit.coefficients : The coefficients, allowing for spatial correlation.

    Notes
    -----
    The residuals are those of ordinary least squares. A regression takes out a part of the field,
    so the range of its residuals comes out too short. REML allows for that, as
    :doc:`/docs/methods/reml` explains.

    References
    ----------
    * Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are
      unequal. https://doi.org/10.1093/biomet/58.3.545

    Examples
    --------
    >>> import variostrap as vs
    >>> survey = vs.datasets.simulated_survey(400)
    >>> sample = vs.adjust(survey, "birthweight ~ datediff + bmi", x="x", y="y")
    >>> fit = vs.fit(vs.variogram(sample), method="reml")
    >>> fit.coefficients.loc["datediff", ["estimate", "lower", "upper"]].round().tolist()
    [-23.0, -27.0, -19.0]
    """
    validation.instance(frame, pd.DataFrame, "vs.read_table")
    validation.choice("residuals", residuals, ["raw", "studentized"])
    declared = Declared.of(frame, missing, as_is)
    located = locate(frame, {"x": x, "y": y, "lon": lon, "lat": lat}, unit, declared)
    located = joined(located, frame, cluster, declared)
    table = frame  # as the user has it
    below = detection_limits.Substituted(frame, None, {}, [])
    if isinstance(model, str):
        if re.search(r"geometry\.[xy]", model) and "geometry.x" not in frame:
            x_axis, y_axis = located.coords.T
            frame = frame.assign(**{"geometry.x": x_axis, "geometry.y": y_axis})
        measured = design_matrix.measured_columns(frame, model)
        below = detection_limits.substituted(frame, measured, nondetects, declared)
        located.notes.extend(below.notes)
        frame = below.frame
        regression = _at_the_locations(frame, model, declared, located)
        observed = regression.outcome
        left_out = {}
    elif nondetects is not None:
        raise InputError(
            "nondetects= needs a formula, since a fitted model has its numbers already."
        )
    else:
        regression = fitted_models.evaluate(frame, model, declared, located.notes)
        has_weight = fitted_models.weights_of(model) > 0
        left_out = {"n_without_weight": regression.rows[~has_weight]}
        regression = _taken(regression, np.flatnonzero(has_weight))
        observed = model.model.endog[has_weight]

    def by_row(numbers: Floats) -> Floats:
        every_row = np.full(len(frame), np.nan)
        every_row[regression.rows] = numbers
        return every_row

    observed = by_row(observed)
    original = copied_from(located, observed, is_trusted=declared.trusts(*regression.sources))
    left_out["n_copies"] = copies_among(original)
    if not fitted_models.is_mixed(model):  # whose residuals are its own
        regression = _without_copies(regression, original)
    _refuse_unestimable(regression)

    found = _residuals(regression, model, located.notes)
    has_residual = ~np.isnan(found.studentized)
    is_located = ~np.isnan(located.coords[regression.rows]).any(axis=1)
    left_out["n_without_residual"] = regression.rows[is_located & ~has_residual]
    about = {"residuals": residuals, "residuals_of": regression.name, "residual_scale": 1.0}
    if value_unit and _LOGARITHM.match(regression.name) and not _LOGARITHM_UNIT.match(value_unit):
        about["unit_before_logarithm"] = value_unit  # the logarithm itself has no unit
        value_unit = ""
    values = found.studentized
    if residuals == "raw":
        values = np.where(has_residual, found.raw, np.nan)
    else:
        value_unit = ""
        about["residual_scale"] = _residual_sd(found.raw, regression.design.shape[1])

    def dataset() -> xr.Dataset:
        name = f"{regression.name} ({_LABELS[residuals]})"
        data = to_dataset(located, by_row(values), name, value_unit, observed, left_out)
        data.attrs |= below.attrs(data["point"].values)
        return data.assign_attrs(about)

    if fitted_models.is_mixed(model):
        groups = len(model.model.group_labels)
        data = dataset().assign_attrs(random_groups=groups)
        data["outcome"] = ("point", observed[data["point"].values])
        return _made_of(table, data)

    kept = _at_rows(regression, has_residual & is_located)
    if len(kept.rows) < len(regression.rows):
        if isinstance(model, str):
            kept = _with_present_levels(kept, frame, model, declared)
        kept = kept._replace(design=_estimable(kept, located.notes))
    sample = _made_of(table, _with_regression(dataset(), kept, model))
    absorbed_places.refuse_them(sample, declared)
    return sample


def _at_the_locations(
    frame: pd.DataFrame, formula: str, declared: Declared, located: Located
) -> Evaluated:
    """Evaluate a formula as if the rows without a coordinate were not in the table."""
    rows = np.flatnonzero(~np.isnan(located.coords).any(axis=1))
    if len(rows) <= _FEWEST_FREE_ROWS:
        raise InputError(f"Too few rows: {len(rows)} of {len(frame):,} have both coordinates.")
    found = design_matrix.evaluate(frame.iloc[rows], formula, declared, located.notes)
    return found._replace(rows=rows[found.rows])


def _made_of(frame: pd.DataFrame, data: xr.Dataset) -> Sample:
    sample = build(Sample, data)
    names.remember_table(sample, frame)
    return sample


class _Residuals(NamedTuple):
    """A regression's residuals. A row that is fitted exactly has no studentized one."""

    raw: Floats
    studentized: Floats


def _refuse_unestimable(regression: Evaluated) -> None:
    design = regression.design
    rows, terms = design.shape
    if rows < terms + _FEWEST_FREE_ROWS:
        raise InputError(
            f"Too few rows: {rows} are complete, and a model with {terms} coefficients needs at "
            f"least {terms + _FEWEST_FREE_ROWS}. Use fewer covariates. A column of text gives one "
            "for each of its values."
        )
    dependent = first_dependent_column(design.to_numpy(float))
    if dependent is not None:
        name = design.columns[dependent]
        if name in regression.terms:
            name = regression.terms[name].label
        remedy = Remedy(
            "drop_the_term",
            "Remove it from the model. (Powers of large numbers, such as coordinates, need "
            "centring first.)",
        )
        raise InputError(
            f"The effect of {name} cannot be estimated, because it is the same in all records or "
            "follows from the other covariates.",
            remedy,
        )


def _residuals(regression: Evaluated, model: Any, notes: list[Note]) -> _Residuals:
    design = regression.design.to_numpy(float)
    if fitted_models.is_mixed(model):
        raw = np.asarray(model.resid)
        studentized = studentize(regression.outcome, design, fitted_models.group_covariances(model))
    else:
        raw = without_fit(np.linalg.qr(design).Q, regression.outcome)
        studentized = studentize(regression.outcome, design)

    is_exact = np.isnan(studentized)
    exact = is_exact.sum()
    if exact == len(design):
        raise InputError(
            f"The model explains {regression.name!r} exactly, as it would if the outcome were "
            "adjusted for itself. Remove the covariate that does."
        )
    if exact:
        # The coefficients that fit those rows, and nothing else.
        slopes, *_ = np.linalg.lstsq(design, is_exact.astype(float), rcond=None)
        is_involved = np.abs(slopes) * np.linalg.norm(design, axis=0) > 1e-6
        covariates = _covariates_of(regression.design.columns[is_involved], regression)
        words = (
            f"{labels.counted(exact, 'row has', 'rows have')} no residual, because a coefficient "
            f"of {covariates} rests on one row alone, as for a category with one member. Merge "
            "rare categories to keep such rows."
        )
        notes.append(Note(Kind.NO_RESIDUAL, words))
    return _Residuals(raw, studentized)


def _covariates_of(terms: Iterable[str], regression: Evaluated) -> str:
    """Name the columns behind some terms, but no category, which may be one person's."""
    names = []
    for term in terms:
        if term in regression.terms:
            names.append(regression.terms[term].covariate)
        elif term not in ("Intercept", "const"):
            names.append(str(term).partition("[")[0])  # as statsmodels writes them
    return labels.listed(list(dict.fromkeys(filter(None, names)))) or "the model"


def _residual_sd(raw: Floats, terms: int) -> float:
    return float(np.sqrt(raw @ raw / (len(raw) - terms)))


def _at_rows(regression: Evaluated, is_kept: Array) -> Evaluated:
    """Return a regression at some of its rows, in the order of the table."""
    kept = np.flatnonzero(is_kept)
    return _taken(regression, kept[np.argsort(regression.rows[kept])])


def _without_copies(regression: Evaluated, original: Array) -> Evaluated:
    """Keep each original, with the mean covariates of itself and its copies."""
    position = np.zeros(len(original), dtype=int)
    position[regression.rows] = np.arange(len(regression.rows))
    kept, design = distinct(position[original[regression.rows]], regression.design.to_numpy(float))
    means = pd.DataFrame(design, columns=regression.design.columns)
    return _taken(regression, kept)._replace(design=means)


def _taken(regression: Evaluated, kept: Array) -> Evaluated:
    return regression._replace(
        rows=regression.rows[kept],
        outcome=regression.outcome[kept],
        design=regression.design.iloc[kept],
    )


def _with_present_levels(
    kept: Evaluated, frame: pd.DataFrame, formula: str, declared: Declared
) -> Evaluated:
    """Choose another reference category if the usual one has gone with its last row."""
    if len(kept.rows) <= _FEWEST_FREE_ROWS:
        return kept
    if first_dependent_column(kept.design.to_numpy(float)) is None:
        return kept
    again = design_matrix.evaluate(frame.iloc[kept.rows], formula, declared, [])
    return kept._replace(design=again.design, terms=again.terms, references=again.references)


def _estimable(regression: Evaluated, notes: list[Note]) -> pd.DataFrame:
    """Return the terms that can still be told apart, now that some rows have gone."""
    design = regression.design
    kept = independent_columns(design.to_numpy(float))
    lost = design.columns.delete(kept)
    if len(lost):
        named = ", ".join(map(str, lost[:5]))
        if len(lost) > 5:
            named += f" and each of {len(lost) - 5:,} more"
        effect = (
            "follows from the other terms. REML leaves it out, and it becomes part of what the "
            "others are compared with."
        )
        covariates = _covariates_of(lost, regression)
        shared = f"Among the rows that are left, at least one term of {covariates} {effect}"
        private = f"Among the rows that are left, {named} {effect}"  # it may name one person's kind
        notes.append(Note(Kind.REGRESSION, shared, private=private))
    return design.iloc[:, kept]


def _with_regression(data: xr.Dataset, regression: Evaluated, model: Any) -> xr.Dataset:
    """Add to a sample's dataset what REML and the bootstrap need of its regression."""
    data["outcome"] = ("point", regression.outcome)
    data["design"] = (("point", "term"), regression.design.to_numpy(float))
    data["term"] = list(map(str, regression.design))
    data.attrs["references"] = json.dumps(regression.references)
    if isinstance(model, str):
        terms = [regression.terms[name] for name in regression.design]
        data["term_label"] = ("term", [term.label for term in terms])
        data["term_covariate"] = ("term", [term.covariate for term in terms])
        covariates = dict.fromkeys(term.covariate for term in terms if term.covariate)
        data.attrs["formula"] = model
        data.attrs["covariates"] = json.dumps(list(covariates))
    elif fitted_models.is_weighted(model):
        data.attrs["weighted"] = 1
    return data


def drift_axes(attrs: Mapping[Any, Any]) -> list[str]:
    """Return what a result's covariates call its coordinates, if all of those are among them."""
    keys = ("x_column", "y_column", "lon_column", "lat_column")
    named = [attrs[key] for key in keys if key in attrs]
    covariates = json.loads(attrs.get("covariates", "[]"))
    for axes in (named, list(design_matrix.GEOMETRY.values())):
        if axes and set(axes) <= set(covariates):
            return axes
    return []


def without(sample: Sample, points: Array) -> Sample:
    """Return the sample that the table would give without some of its points."""
    data = data_of(sample).drop_isel(point=points)
    about = Description.of(sample)
    values = data["value"].values
    attrs = dict(data.attrs)
    if "design" in data:
        data = data.isel(term=independent_columns(data["design"].values))
        outcome = data["outcome"].values
        design = data["design"].values
        slopes, *_ = np.linalg.lstsq(design, outcome, rcond=None)
        values = outcome - design @ slopes
        attrs["residual_scale"] = 1.0
        if about.residuals == "studentized":
            attrs["residual_scale"] = _residual_sd(values, design.shape[1])
            values = np.nan_to_num(studentize(outcome, design))

    space = data["space"].values if "space" in data else None
    where = Located(data["coords"].values, about.unit, data.crs, [], space=space)
    measured = data.get("outcome", data["value"]).values
    with quiet():
        attrs |= to_dataset(where, values, about.name, about.value_unit, measured).attrs
    return build(Sample, data.assign(value=("point", values)).assign_attrs(attrs))
