"""Restricted maximum likelihood: all the points, and no bins."""

from dataclasses import replace

import xarray as xr

from ..base import Result, checks, data_of, limits
from ..base.result import remembered
from ..empirical import Variogram
from ..numerics import Fitter, Floats, Lags, Model, single_blas_thread, spatial_order
from ..numerics.likelihood import EXACT_UP_TO, Likelihood
from ..numerics.profiles import Surface
from ..sample import Description, Sample
from . import advice
from .method import Estimate, Method
from .settings import Quality, Settings

_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


class REML(Method):
    """The likelihood is tabulated once, and stays with the fit for its intervals."""

    option, interval_kind, uses_bins = "factor", "profile", False

    def check(self, settings: Settings, points: int, bins: int) -> Settings:
        factor = checks.factor(settings.factor, points, dense_up_to=EXACT_UP_TO)
        return replace(settings, factor=factor)

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        with single_blas_thread():
            dense = settings.factor == "dense"
            return _estimate(vario.sample, settings.shape, dense, *settings.fixed.items())

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        data, settings = data_of(fit), Settings.of(fit)
        t, v, determinant = (data[k].values for k in ("log_phi", "log_ratio", "log_determinant"))
        fixed = settings.shape.constrain(settings.fixed)
        surface = Surface(t, v, determinant, data["log_square"].values[None], data.freedom, fixed)
        return surface.intervals(settings.shape, level)

    def replicate_fitter(self, fit: Result, lags: Lags, values: Floats) -> Fitter:
        if len(values) > limits.REML_BOOTSTRAP_POINTS:
            raise ValueError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points. "
                "Use the fit's own se and interval()."
            )
        settings, nodes = Settings.of(fit), data_of(fit)["log_phi"].values
        dense = settings.factor == "dense"
        return Likelihood(lags.coords, values, settings.shape, dense=dense, log_phi=nodes)

    def why_unusable(self, fit: Result) -> str:
        # The bins play no part in a likelihood, so advice about them would mislead.
        return f"{_WHY[Quality.of(fit).status]} Its intervals still show what the data allow."

    def facts(self, fit: Result) -> dict[str, str]:
        return {"Loss": f"{Quality.of(fit).loss:,.2f}", "AIC": f"{data_of(fit).aic:,.2f}"}


@remembered  # the bins play no part, so moving them need not cost a refit
def _estimate(sample: Sample, model: Model, dense: bool, *held: tuple[str, float]) -> Estimate:
    order, fixed = spatial_order(sample.coords, sample.values), dict(held)
    coords, values = sample.coords[order], sample.values[order]
    likelihood = Likelihood(coords, values, model, dense=dense)
    if len(likelihood.points) < 10:
        raise ValueError("Too few points: REML needs at least 10 different records.")
    if fixed.get("nugget") == 0 and likelihood.has_repeats:
        raise ValueError(
            "Records at the same location differ, which a zero nugget makes impossible. "
            "Leave the nugget free."
        )
    for name in fixed.keys() - {"phi"}:
        if 0 < fixed[name] < 1e-4 * Description.of(sample).sample_variance:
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
    notes = advice.not_gaussian(values)
    if copies := len(values) - len(likelihood.points):
        notes.append(f"REML left out {copies:,} rows that repeat another's location and value.")
    return Estimate(solution, added, tuple(notes))
