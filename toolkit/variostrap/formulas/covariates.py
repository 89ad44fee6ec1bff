"""Remove the effect of covariates before looking at spatial structure."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.base import validation
from ..core.cautions import Caution, InputError, warn
from ..core.display import labels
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
from ..core.sample.complete_rows import complete_records, copied_from, copies_among
from ..core.sample.declarations import Declared, Missing
from ..core.sample.locations import Located, locate
from ..core.sample.records import Description, Records, Regression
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
    below = detection_limits.Substituted(frame, None, {}, [])
    if isinstance(model, str):
        if re.search(r"geometry\.[xy]", model) and "geometry.x" not in frame:
            x_axis, y_axis = located.coords.T
            frame = frame.assign(**{"geometry.x": x_axis, "geometry.y": y_axis})
        measured = design_matrix.measured_columns(frame, model)
        below = detection_limits.substituted(frame, measured, nondetects, declared)
        located.cautions.extend(below.cautions)
        frame = below.frame
        regression = _at_the_locations(frame, model, declared, located)
        observed = regression.outcome
        left_out = {}
    elif nondetects is not None:
        raise InputError(
            "nondetects= needs a formula, since a fitted model has its numbers already."
        )
    else:
        regression = fitted_models.evaluate(frame, model, declared, located.cautions)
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

    found = _residuals(regression, model, located.cautions)
    has_residual = ~np.isnan(found.studentized)
    is_located = ~np.isnan(located.coords[regression.rows]).any(axis=1)
    left_out["n_without_residual"] = regression.rows[is_located & ~has_residual]
    about: dict[str, Any] = {
        "residuals": residuals,
        "residuals_of": regression.name,
        "residual_scale": 1.0,
    }
    if value_unit and _LOGARITHM.match(regression.name) and not _LOGARITHM_UNIT.match(value_unit):
        about["unit_before_logarithm"] = value_unit  # the logarithm itself has no unit
        value_unit = ""
    values = found.studentized
    if residuals == "raw":
        values = np.where(has_residual, found.raw, np.nan)
    else:
        value_unit = ""
        about["residual_scale"] = _residual_sd(found.raw, regression.design.shape[1])

    kept = _at_rows(regression, has_residual & is_located)
    if len(kept.rows) < len(regression.rows) and not fitted_models.is_mixed(model):
        if isinstance(model, str):
            kept = _with_present_levels(kept, frame, model, declared)
        kept = kept._replace(design=_estimable(kept, located.cautions))

    name = f"{regression.name} ({_LABELS[residuals]})"
    records = complete_records(located, by_row(values), name, value_unit, observed, left_out)
    records = below.counted_in(records).described(**about)
    if fitted_models.is_mixed(model):
        records = records.described(random_groups=len(model.model.group_labels))
        sample = Sample.from_records(replace(records, measured=observed[records.positions]))
    else:
        sample = Sample.from_records(_with_regression(records, kept, model))
        absorbed_places.refuse_them(sample, declared)
    warn(sample.cautions)
    return sample


def _at_the_locations(
    frame: pd.DataFrame, formula: str, declared: Declared, located: Located
) -> Evaluated:
    """Evaluate a formula as if the rows without a coordinate were not in the table."""
    rows = np.flatnonzero(~np.isnan(located.coords).any(axis=1))
    if len(rows) <= _FEWEST_FREE_ROWS:
        raise InputError(f"Too few rows: {len(rows)} of {len(frame):,} have both coordinates.")
    found = design_matrix.evaluate(frame.iloc[rows], formula, declared, located.cautions)
    return found._replace(rows=rows[found.rows])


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
        remedy = (
            "Remove it from the model. (Powers of large numbers, such as coordinates, need "
            "centring first.)"
        )
        raise InputError(
            f"The effect of {name} cannot be estimated, because it is the same in all records or "
            "follows from the other covariates.",
            remedy,
        )


def _residuals(regression: Evaluated, model: Any, cautions: list[Caution]) -> _Residuals:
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
        cautions.append(Caution(words))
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


def _estimable(regression: Evaluated, cautions: list[Caution]) -> pd.DataFrame:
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
        cautions.append(Caution(shared, private=private))
    return design.iloc[:, kept]


def _with_regression(records: Records, evaluated: Evaluated, model: Any) -> Records:
    """Add to some records what REML and the bootstrap need of their regression."""
    regression = Regression(
        outcome=evaluated.outcome,
        design=evaluated.design.to_numpy(float),
        terms=list(map(str, evaluated.design)),
        scale=records.about.residual_scale or 1,
    )
    records = records.described(references=evaluated.references)
    if isinstance(model, str):
        terms = [evaluated.terms[name] for name in evaluated.design]
        covariates = [term.covariate for term in terms]
        term_labels = [term.label for term in terms]
        regression = regression._replace(term_labels=term_labels, term_covariates=covariates)
        named = tuple(dict.fromkeys(filter(None, covariates)))
        records = records.described(formula=model, covariates=named)
    elif fitted_models.is_weighted(model):
        records = records.described(weighted=True)
    return replace(records, measured=regression.outcome, regression=regression)


def drift_axes(about: Description) -> list[str]:
    """Return what a sample's covariates call its coordinates, if all of those are among them."""
    for axes in (about.coordinate_columns.values(), design_matrix.GEOMETRY.values()):
        if axes and set(axes) <= set(about.covariates or ()):
            return list(axes)
    return []


def without_points(sample: Sample, points: Array) -> Sample:
    """Return a sample to refit: the one that the table would give without some of its points."""
    about = sample.about
    kept = np.delete(np.arange(len(sample)), points)
    values = sample.values[kept]
    outcome = sample.outcome[kept]
    regression = sample.regression
    if regression is not None:
        terms = independent_columns(regression.design[kept])
        design = regression.design[kept][:, terms]
        slopes, *_ = np.linalg.lstsq(design, outcome, rcond=None)
        values = outcome - design @ slopes
        scale = 1.0
        if about.residuals == "studentized":
            scale = _residual_sd(values, design.shape[1])
            values = np.nan_to_num(studentize(outcome, design))
        regression = Regression(outcome, design, np.array(regression.terms)[terms].tolist(), scale)

    space = None if sample.space is None else sample.space[kept]
    where = Located(sample.coords[kept], about.unit, sample.projection, [], space=space)
    records = complete_records(where, values, about.name, about.value_unit, outcome)
    records = records.described(residuals=about.residuals)
    return Sample.from_records(replace(records, measured=outcome, regression=regression))
