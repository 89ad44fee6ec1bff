"""Fit by one method, and collect the cautions on that fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..base.result import build, data_of, inherited
from ..notes import Kind, Note, Remedy, stored
from ..numerics.arrays import LOWER
from ..numerics.models import BASIC, PARAMETERS, SILL
from ..sample.complete_rows import Description
from ..sample.sample import default_distances_of
from ..variogram import evidence
from ..variogram.binning import about_max_dist
from ..variogram.variogram import Variogram
from . import advice
from .findings import Known
from .fit_result import Fit, findings_of, method_of, verdict_notes
from .least_squares import STATUSES
from .method import Estimate, Size
from .options import checked, method_named
from .settings import Quality, Settings

CURVE_POINTS = 201
_SUSPECT_BIAS = 1.5  # a factor between the sill and the sample variance that is worth a caution


def fitted(
    vario: Variogram, method: str, options: Mapping[str, Any], reason: str | None = None
) -> Fit:
    """Return a fit that keeps its cautions, and has not raised them yet."""
    settings = checked(Size.of(vario), method=method, **options)
    settings, on_the_settings = method_named(method).settle(vario, settings)
    found = method_named(method).estimate(vario, settings)
    smoothness = found.added.attrs.get("fitted_smoothness")
    settings = replace(settings, fitted_smoothness=smoothness, method_reason=reason)
    result = build(Fit, _dataset(vario, settings, found), vario)

    notes = [*verdict_notes(result), *on_the_settings, *found.notes]
    notes += advice.without_cluster_effect(vario.sample, settings)
    if result.status == "ok":
        notes += method_of(result).doubts(result)
        notes += _suspect_sill(result)
    data_of(result).attrs.update(stored(notes))
    return result


def _dataset(vario: Variogram, settings: Settings, found: Estimate) -> xr.Dataset:
    bins = data_of(vario)
    model = settings.model_spec
    solution = found.solution
    theta = solution.theta[0]
    estimate = model.all_parameters(solution.estimates(settings.fixed))[0]
    quality = Quality(
        status=STATUSES[solution.code[0]],
        loss=float(solution.loss[0]),
        relative_bias=float(estimate[SILL] / Description.of(vario).sample_variance),
    )

    distance = found.added.get("major_distance", bins["distance"]).values
    h = np.linspace(0, max(vario.max_dist, distance.max()), CURVE_POINTS)
    variables = {
        **bins.data_vars,
        "estimate": ("parameter", estimate),
        "fitted": ("lag", model.gamma(distance, theta)),
        # The estimates lack what the data do not determine, but a curve has all of it.
        "curve": ("h", model.gamma(h, theta), dict(zip(BASIC, theta, strict=True))),
        **found.added.data_vars,
    }
    for name in ("se", "plain_se"):
        if name in found.added:
            errors = np.where(np.isnan(estimate), np.nan, found.added[name].values)
            variables[name] = ("parameter", errors)

    coords = {"lag": bins["lag"].values, "parameter": list(PARAMETERS), "h": h}
    if "correlogram_distance" not in found.added:
        coords["correlogram_distance"] = default_distances_of(vario.sample)
    attrs = inherited(vario) | evidence.attrs_of(vario.sample)
    attrs |= settings.attrs() | found.added.attrs | quality.attrs()
    return xr.Dataset(variables, coords, attrs)


def _suspect_sill(fit: Fit) -> list[Note]:
    """Return a caution if the sill is far from the sample variance without a good reason."""
    if 1 / _SUSPECT_BIAS <= fit.relative_bias <= _SUSPECT_BIAS:
        return []
    uses_bins = method_of(fit).uses_bins
    if not uses_bins:
        # Under a long range a sample varies less than the field, and its residuals less still.
        about = Description.of(fit)
        least = fit.interval().values[SILL, LOWER]
        if about.residuals or least < about.sample_variance < fit.params.values[SILL]:
            return []
    if findings_of(fit).parameters["sill"].known is Known.AT_LEAST:
        return []

    words = (
        f"The model's sill is {fit.relative_bias:.2g} times the sample variance; the two "
        "should be close."
    )
    sentence = "Try another {}, and look for a trend or for outliers."
    remedy = Remedy("another_model", sentence.format("model"))
    if uses_bins:
        remedy = about_max_dist(sentence)
    summary = "The model's sill is far from the sample variance; the two should be close."
    return [Note(Kind.FIT, words, remedy=remedy, summary=summary)]
