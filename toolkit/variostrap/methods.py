"""From the options of `fit` to the numerics, and from those to the contents of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from . import checks, limits
from .empirical import Variogram
from .numerics import Floats
from .numerics.fitters import WEIGHTS, Fitter, Generalized, Weighted, wald_intervals
from .numerics.gls import BinCovariance
from .numerics.lags import Lags, spatial_order
from .numerics.least_squares import OK, Solution
from .numerics.likelihood import EXACT_UP_TO, Likelihood
from .numerics.models import BASIC, MODELS, Model, matern
from .numerics.profiles import Surface
from .numerics.threads import single_blas_thread

METHODS = ("wls", "gls", "reml")
Settings = Mapping[Any, Any]  # a result's attrs


def check_settings(
    points: int,
    *,
    model: str = "exponential",
    method: str = "wls",
    fixed: Mapping[str, float] | None = None,
    smoothness: float | None = None,
    weights: str = "distance",
    factor: str = "auto",
) -> dict[str, Any]:
    """Return the options of `fit` as attributes to record."""
    settings: dict[str, Any] = {
        "model": checks.choice("model", model, MODELS),
        "method": checks.choice("method", method, METHODS),
    }
    for name, given, owner, applies in (
        ("smoothness", smoothness is not None, 'model="matern"', model == "matern"),
        ("weights", weights != "distance", 'method="wls"', method == "wls"),
        ("factor", factor != "auto", 'method="reml"', method == "reml"),
    ):
        if given and not applies:
            raise ValueError(f"{name} applies to {owner} only. Leave it out.")
    if model == "matern":
        settings["smoothness"] = checks.number(
            "smoothness", 1 if smoothness is None else smoothness, most=10
        )
        if settings["smoothness"] < 0.2:
            raise ValueError(f"smoothness must be from 0.2 to 10, not {smoothness}.")
    if method == "wls":
        settings["weights"] = checks.choice("weights", weights, WEIGHTS)
    if method == "reml":
        settings["likelihood_factor"] = checks.factor(factor, points, dense_up_to=EXACT_UP_TO)
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f'fixed must be a dict such as {{"nugget": 0}}, not {fixed!r}.')
    structured = MODELS[model].structured
    for name, value in (fixed or {}).items():
        checks.choice("A fixed parameter", name, BASIC if structured else BASIC[:1])
        zero = name == "nugget" and structured
        settings[f"fixed_{name}"] = checks.number(f"The fixed {name}", value, zero=zero)
    return settings


def check_gls_size(points: int, bins: int) -> None:
    """Refuse a problem that is too large for GLS."""
    if points > limits.GLS_POINTS or bins > limits.GLS_BINS:
        raise ValueError(
            f"GLS is limited to {limits.GLS_POINTS:,} points and {limits.GLS_BINS} bins. "
            'Use fewer, or method="reml".'
        )


def model_of(settings: Settings) -> Model:
    """Return the model that the settings name."""
    return matern(settings["smoothness"]) if "smoothness" in settings else MODELS[settings["model"]]


def fixed_of(settings: Settings) -> dict[str, float]:
    """Return the parameters that the user fixed."""
    return {name: float(settings[f"fixed_{name}"]) for name in BASIC if f"fixed_{name}" in settings}


def _weighted(data: xr.Dataset, settings: Settings) -> Weighted:
    bins = (
        data["distance"].values,
        data["n_pairs"].values,
        settings["max_dist"] / settings["n_bins"],
    )
    return Weighted(model_of(settings), *bins, settings.get("weights", "distance"))


def replicate_fitter(data: xr.Dataset, lags: Lags, values: Floats) -> Fitter:
    """Return the fitter that repeats the fit in `data`, for points in the order of `lags`."""
    settings, model = data.attrs, model_of(data.attrs)
    if settings["method"] == "reml":
        dense = settings["likelihood_factor"] == "dense"
        return Likelihood(lags.coords, values, model, dense=dense, log_phi=data["log_phi"].values)
    if settings["method"] == "gls":
        return Generalized(_weighted(data, settings), BinCovariance(lags, model), tabulate=True)
    return _weighted(data, settings)


def estimate(vario: Variogram, settings: Settings) -> tuple[Solution, xr.Dataset, list[str]]:
    """Fit a variogram. Return the solution, what the method adds to the result, and cautions."""
    fixed, data = fixed_of(settings), vario._data
    if settings["method"] == "reml":
        with single_blas_thread():
            return _reml(vario, settings)
    free, bins = len(BASIC) - len(model_of(settings).constrain(fixed)), data.sizes["lag"]
    if bins < free:
        raise ValueError(
            f"Too few bins: {bins} hold pairs, but {free} parameters are to be estimated. "
            "Raise n_bins or max_dist, or fix a parameter."
        )
    notes = []
    if bins == free:
        notes.append(
            "There are no more bins than parameters, so nothing tests the fit. Raise n_bins."
        )
    weighted, gamma = _weighted(data, settings), data["gamma"].values[None, :]
    if settings["method"] == "wls":
        return weighted(gamma, fixed), xr.Dataset(), notes

    if settings["estimator"] != "matheron":
        raise ValueError(
            'GLS knows the covariance of Matheron\'s estimator only. Use method="wls".'
        )
    check_gls_size(settings["n_points"], bins)
    order = spatial_order(vario.sample.coords, vario.sample.values)
    with single_blas_thread():
        covariance = BinCovariance(vario._held_lags().reordered(order), weighted.model)
        fitter = Generalized(weighted, covariance, tabulate=False)
        solution, se = fitter(gamma, fixed), np.full(6, np.nan)
        if solution.code[0] == OK:
            se = fitter.standard_errors(solution.theta[0], fixed)
    if se[4] > 0.5:
        notes.append(
            f"The standard error of rsv is {se[4]:.2g}, so these bins cannot split the sill into "
            'its parts, and the intervals mean little. Try more bins, or method="reml".'
        )
    return (
        solution,
        xr.Dataset({"se": ("parameter", se)}),
        notes + _not_gaussian(vario.sample.values),
    )


def _reml(vario: Variogram, settings: Settings) -> tuple[Solution, xr.Dataset, list[str]]:
    sample, model, fixed = vario.sample, model_of(settings), fixed_of(settings)
    key = (model, settings["likelihood_factor"], *fixed.items())
    if key in sample._likelihoods:  # the bins play no part, so moving them need not cost a refit
        return sample._likelihoods[key]
    order = spatial_order(sample.coords, sample.values)
    coords, values = sample.coords[order], sample.values[order]
    likelihood = Likelihood(coords, values, model, dense=settings["likelihood_factor"] == "dense")
    if len(likelihood.points) < 10:
        raise ValueError("Too few points: REML needs at least 10 different records.")
    if fixed.get("nugget") == 0 and likelihood.has_repeats:
        raise ValueError(
            "Records at the same location differ, which a zero nugget makes impossible. "
            "Leave the nugget free."
        )
    for name in fixed.keys() - {"phi"}:
        if 0 < fixed[name] < 1e-4 * settings["sample_variance"]:
            raise ValueError(
                f"The fixed {name} is under a ten-thousandth of the sample variance, too small for "
                "REML. Check its unit. A nugget can be fixed at exactly 0."
            )
    surface = likelihood.surface(values[None, :], fixed, refine=True)
    solution, mesh = surface.solve(), ("log_phi", "log_ratio")
    added = xr.Dataset(
        {
            "se": ("parameter", surface.standard_errors(model)),
            "log_determinant": (mesh, surface.log_determinant),
            "log_square": (mesh, surface.log_square[0]),
        },
        {"log_phi": surface.log_phi, "log_ratio": surface.log_ratio},
        {"freedom": surface.freedom, "aic": float(solution.loss[0] + 2 * (4 - len(surface.fixed)))},
    )
    notes = _not_gaussian(values)
    if copies := len(values) - len(likelihood.points):
        notes.append(f"REML left out {copies:,} rows that repeat another's location and value.")
    return sample._likelihoods.setdefault(key, (solution, added, notes))


def _not_gaussian(values: Floats) -> list[str]:
    z, n = (values - values.mean()) / values.std(), len(values)
    skewness, kurtosis = (z**3).mean(), (z**4).mean() - 3
    if abs(skewness) < max(0.75, 4 * (6 / n) ** 0.5) and abs(kurtosis) < max(
        1.5, 4 * (24 / n) ** 0.5
    ):
        return []
    return [
        f"The values are far from Gaussian (skewness {skewness:.1f}, excess kurtosis "
        f"{kurtosis:.1f}), so this fit's own standard errors and intervals may be too narrow. "
        "Transform the values, for example with a logarithm, or bootstrap the fit."
    ]


def intervals(data: xr.Dataset, level: float) -> Floats:
    """Return the bounds of a GLS or REML fit, with shape (parameter, 2)."""
    if data.attrs["method"] == "gls":
        return wald_intervals(data["estimate"].values, data["se"].values, ndtri((1 + level) / 2))
    model = model_of(data.attrs)
    surface = Surface(
        data["log_phi"].values,
        data["log_ratio"].values,
        data["log_determinant"].values,
        data["log_square"].values[None],
        data.attrs["freedom"],
        model.constrain(fixed_of(data.attrs)),
    )
    return surface.intervals(model, level)
