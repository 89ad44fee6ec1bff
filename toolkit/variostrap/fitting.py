"""Fit a model to an empirical semi-variogram."""

from collections.abc import Mapping
from enum import StrEnum
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from . import checks
from .display import canvas, figures, labels
from .display.summary import Summary
from .empirical import Variogram
from .notes import announce
from .numerics.fitters import Fitter
from .numerics.least_squares import STATUSES
from .numerics.models import BASIC, MODELS, PARAMETERS, Model
from .result import Result


class Status(StrEnum):
    """Whether a fit can be used, and if not, why."""

    OK = "ok"
    NO_STRUCTURE = "no_structure"
    NO_SILL = "no_sill"
    SHORT_RANGE = "short_range"

    @property
    def message(self) -> str:
        """The reason in plain words, and what to try."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "The model levels off and its parameters are determined.",
    Status.NO_STRUCTURE: (
        "The best model is flat: near points are no more alike than distant ones. Try a shorter "
        "max_dist or more bins. There may also be no spatial structure to find."
    ),
    Status.NO_SILL: (
        "The variogram is still rising at the longest distance, so the sill and the range cannot "
        "be estimated. Try a longer max_dist, or remove a trend across the region first."
    ),
    Status.SHORT_RANGE: (
        "The model reaches its sill before the second bin, so the nugget and the range cannot be "
        "told apart. Try a shorter max_dist or more bins."
    ),
}


class Fit(Result, kind="fit"):
    """A fitted semi-variogram model, made by `fit`.

    Its `dataset` adds ``estimate(parameter)``, ``fitted(lag)`` and ``curve(h)`` to the
    variogram's.
    """

    @property
    def variogram(self) -> Variogram:
        """The empirical variogram."""
        return cast(Variogram, self._source)

    @property
    def params(self) -> xr.DataArray:
        """The estimates by ``parameter``. Those that the data do not determine are NaN."""
        return self._data["estimate"].copy()

    @property
    def status(self) -> Status:
        """``"ok"``, or why the fit cannot be used; ``status.message`` explains it."""
        return Status(self._data.attrs["status"])

    @property
    def loss(self) -> float:
        """The minimized weighted sum of squares."""
        return float(self._data.attrs["loss"])

    @property
    def relative_bias(self) -> float:
        """The model's sill divided by the sample variance. Near 1 is good."""
        return float(self._data.attrs["relative_bias"])

    @property
    def _fixed(self) -> dict[str, float]:
        attrs = self._data.attrs
        return {name: float(attrs[f"fixed_{name}"]) for name in BASIC if f"fixed_{name}" in attrs}

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the estimates."""
        return self._table({})

    def _table(self, more: Mapping[str, Any]) -> pd.DataFrame:
        index = [
            labels.parameter(name, self._data.attrs) + (", fixed" if name in self._fixed else "")
            for name in PARAMETERS
        ]
        return pd.DataFrame({"Estimate": self.params.values, **more}, index=index)

    def _facts(self) -> dict[str, str]:
        attrs = self._data.attrs
        return self.variogram._facts() | {"Model": attrs["model"], "Method": attrs["method"]}

    def _options(self) -> dict[str, Any]:
        """Return the options that make `fit` repeat this fit."""
        return {"fixed": self._fixed} if self._fixed else {}

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"fit": partial(figures.fit, self._data)}

    def _describe(self) -> Summary:
        attrs = self._data.attrs
        facts = self._facts() | {
            "Status": str(self.status),
            "Sample variance": labels.number(attrs["sample_variance"]),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(self.loss),
        }
        problem = "" if self.status == "ok" else f"This fit cannot be used. {self.status.message}"
        title = f"Fitted semi-variogram of {attrs['name']}"
        return Summary(title, facts, {"Parameters": self.to_frame()}, problem)


def model_of(attrs: Mapping[Any, Any]) -> Model:
    """Return the model that a result's settings name."""
    return MODELS[attrs["model"]]


def fitter_of(vario: Variogram, attrs: Mapping[Any, Any]) -> Fitter:
    """Return the fitter that a result's settings name."""
    data = vario._data
    width = vario.max_dist / vario.n_bins
    return Fitter(model_of(attrs), data["distance"].values, data["n_pairs"].values, width)


def fit(
    vario: Variogram,
    *,
    model: str = "exponential",
    method: str = "wls",
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit a model to an empirical semi-variogram. No starting values are needed.

    The exponential model is ``nugget + partial_sill * (1 - exp(-h / phi))``. Weighted least
    squares minimizes ``sum(N / h**2 * (gamma - model)**2)`` over the bins, as gstat does by
    default and as Dyck and Sauzet (arXiv:2202.05752) do.

    Parameters
    ----------
    vario : Variogram
        The empirical variogram.
    model : {"exponential"}
        The model.
    method : {"wls"}
        The way of fitting.
    fixed : dict, optional
        Values for any of ``nugget``, ``partial_sill`` and ``phi`` that are not to be estimated.

    Returns
    -------
    Fit
        Look at its `status` before you use its `params`.

    Examples
    --------
    >>> import variostrap as vs
    >>> vario = vs.variogram(vs.datasets.simulated_field(rng=1), max_dist=600, n_bins=10)
    >>> print(vs.fit(vario).status)
    ok
    """
    checks.instance(vario, Variogram, "vs.variogram(sample)")
    settings, held = check_settings(model=model, method=method, fixed=fixed)
    data = vario._data
    free, bins = len(BASIC) - len(held), data.sizes["lag"]
    if bins < free:
        raise ValueError(
            f"Too few bins: {bins} hold pairs, but {free} parameters are to be estimated. "
            "Raise n_bins or max_dist, or fix a parameter."
        )
    fitter = fitter_of(vario, settings)
    solution = fitter(data["gamma"].values[None, :], held)
    theta, estimate = solution.theta[0], fitter.model.derive(solution.estimates(held))[0]
    attrs = vario._inherited() | settings
    attrs["status"], attrs["loss"] = STATUSES[solution.code[0]], float(solution.loss[0])
    attrs["relative_bias"] = float(estimate[3] / attrs["sample_variance"])
    attrs["notes"] = announce(_cautions(attrs, estimate[5], spare_bins=bins - free))
    h = np.linspace(0, vario.max_dist, 201)
    added = {
        "estimate": ("parameter", estimate),
        "fitted": ("lag", fitter.model.gamma(data["distance"].values, theta)),
        "curve": ("h", fitter.model.gamma(h, theta)),
    }
    coords = {"lag": data["lag"].values, "parameter": list(PARAMETERS), "h": h}
    return Fit._wrap(xr.Dataset({**data.data_vars, **added}, coords, attrs), vario)


def check_settings(
    *, model: str = "exponential", method: str = "wls", fixed: Mapping[str, float] | None = None
) -> tuple[dict[str, Any], dict[str, float]]:
    """Return the options of `fit` as attributes to record, and the fixed parameters."""
    settings: dict[str, Any] = {
        "model": checks.choice("model", model, MODELS),
        "method": checks.choice("method", method, ["wls"]),
    }
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f'fixed must be a dict such as {{"nugget": 0}}, not {fixed!r}.')
    held = {
        checks.choice("A fixed parameter", name, BASIC): checks.number(
            f"The fixed {name}", value, zero=name == "nugget"
        )
        for name, value in (fixed or {}).items()
    }
    return settings | {f"fixed_{name}": value for name, value in held.items()}, held


def _cautions(attrs: Mapping[str, Any], practical_range: float, spare_bins: int) -> list[str]:
    notes = []
    if spare_bins == 0:
        notes.append(
            "There are no more bins than parameters, so nothing tests the fit. Raise n_bins."
        )
    if attrs["status"] != "ok":
        return notes
    if practical_range > 1.5 * attrs["max_dist"]:
        notes.append(
            f"The practical range ({labels.length(practical_range, attrs)}) lies far beyond "
            "max_dist, so the sill is an extrapolation. Try a longer max_dist."
        )
    if not 1 / 1.5 <= attrs["relative_bias"] <= 1.5:
        notes.append(
            f"The model's sill is {attrs['relative_bias']:.2g} times the sample variance; the two "
            "should be close. Try another max_dist, and look for a trend or for outliers."
        )
    return notes
