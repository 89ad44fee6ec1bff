"""Restricted maximum likelihood: all the points, and no bins."""

from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import chdtri

from ..base import Result, batches, chain_of, checks, data_of, limits
from ..base.notes import is_quiet
from ..base.result import remembered
from ..display import labels
from ..empirical import Binning, Variogram
from ..numerics import Array, Fitter, Floats, Lags, Model, single_blas_thread, spatial_order
from ..numerics.likelihood import EXACT_UP_TO, Likelihood
from ..numerics.profiles import Surface
from ..numerics.regression import dependent_columns
from ..numerics.sandwich import Sandwich
from ..sample import Description, Regression, Sample, regression_of
from . import advice, coefficients
from .method import Estimate, Method, Size
from .settings import Quality, Settings

_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


class REML(Method):
    """The likelihood is tabulated once, and stays with the fit for its intervals."""

    option, interval_kind, uses_bins = "factor", "profile", False

    def check(self, settings: Settings, size: Size) -> Settings:
        factor = checks.factor(settings.factor, size.places, dense_up_to=EXACT_UP_TO)
        return replace(settings, factor=factor)

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        with single_blas_thread():
            dense = settings.factor == "dense"
            found = _estimate(vario.sample, settings.shape, dense, *settings.fixed.items())
        if regression_of(sample := vario.sample) is None:
            return found
        # The curve describes the joint fit's residuals, which can differ much from the sample's.
        order = spatial_order(sample.coords, sample.values)
        outcome, design, _, scale = _regression(sample, order)
        residuals = outcome - design @ found.added["coefficient"].values / scale
        gamma = Binning.of(vario).lags(sample.coords[order]).variogram(residuals)[2]
        return found._replace(added=found.added.assign(joint_gamma=("lag", gamma)))

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        return _intervals(fit, level, plain).copy()

    def band(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Blend the nugget's widening at the origin into the sill's where the curve levels off."""
        surface, model, h = _surface(fit), Settings.of(fit).shape, data_of(fit)["h"].values
        near, far = (
            surface.band(model, h, level, *row) for row in _inflation(fit, level, plain)[[0, 3]]
        )
        return near + (far - near) * model.rise(h / np.exp(surface.optimum[0]))[:, None]

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        if len(order) > limits.REML_BOOTSTRAP_POINTS:
            raise ValueError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points. "
                "Use the fit's own se and interval()."
            )
        outcome, design, *_ = _regression(cast(Sample, chain_of(fit)["sample"]), order)
        settings, nodes = Settings.of(fit), data_of(fit)["log_phi"].values
        dense = settings.factor == "dense"
        return Likelihood(lags.coords, outcome, design, settings.shape, dense=dense, log_phi=nodes)

    def why_unusable(self, fit: Result) -> str:
        # The bins play no part in a likelihood, so advice about them would mislead.
        return f"{_WHY[Quality.of(fit).status]} Its intervals still show what the data allow."

    def verdict(self, fit: Result) -> str:
        if not Settings.of(fit).shape.structured:
            return ""
        _, _, phi, sill, rsv, reach = _intervals(fit, 0.95, False)
        lower, upper = (labels.length(end, Description.of(fit).unit) for end in phi)
        test = advice.structure(fit)  # with a fixed parameter, rsv may be unable to reach 0
        if rsv[0] == 0 or (test and test.structure_p > 0.05):
            bounded = rsv[0] == 0 and rsv[1] < 0.99
            return (
                "No spatial structure was shown: the records could be independent of each other. "
                "Do not report the structured share or the range as findings. "
            ) + (
                f"That share is at most {rsv[1]:.0%}."
                if bounded
                else "A weak effect is not ruled out."
            )
        if phi[0] == 0:
            return (
                "Only records at or very near the same location are shown to be alike. The range "
                "has no lower bound" + f"; phi is at most {upper}" * bool(phi[1] < np.inf) + "."
            )
        if phi[1] < np.inf:
            return ""
        also = f", and the practical range at least {labels.length(reach[0], data_of(fit).unit)}"
        return (
            "There is spatial structure, but the data give only a lower bound for its range: phi "
            f"is at least {lower}{also * bool(reach[0])}. Report that bound, not the estimate."
        ) + " The partial sill and the sill have no upper bound either." * bool(sill[1] == np.inf)

    def facts(self, fit: Result) -> dict[str, str]:
        data = data_of(fit)
        scope = " (comparable only with the same covariates)" * bool(Description.of(fit).residuals)
        facts = {"Loss": f"{Quality.of(fit).loss:,.2f}", f"AIC{scope}": f"{data.aic:,.2f}"}
        if "plain_se" in data and (most := float((data.se / data.plain_se).fillna(1).max())) > 1.25:
            facts["Errors widened for non-Gaussian values"] = f"up to {most:.1f} times"
        return facts


@remembered
def _surface(fit: Result) -> Surface:
    data, settings = data_of(fit), Settings.of(fit)
    t, v, determinant = (data[k].values for k in ("log_phi", "log_ratio", "log_determinant"))
    fixed = settings.shape.constrain(settings.fixed)
    return Surface(t, v, determinant, data["log_square"].values[None], data.freedom, fixed)


def _inflation(fit: Result, level: float, plain: bool) -> Floats:
    """Return the widening for values that are not Gaussian, of which format 1 holds none."""
    data, surface, test = data_of(fit), _surface(fit), advice.structure(fit)
    if plain:
        return np.ones((6, 2))
    inflation = data["inflation"].values if "inflation" in data else np.ones((6, 2))
    # Searching over phi finds structure in up to a tenth of the samples of noise. Unless the exact
    # test agrees, the region is widened until it takes in no structure.
    if test and test.structure_p > 1 - level and surface.fixed.keys() <= {"phi"}:
        flat = surface.deviance(surface.log_phi, surface.log_ratio[:1]).max()
        return np.maximum(
            inflation, [1.01 * (flat - surface.solve().loss[0]) / chdtri(1, 1 - level), 1]
        )
    return inflation


@remembered
def _intervals(fit: Result, level: float, plain: bool) -> Floats:
    return _surface(fit).intervals(Settings.of(fit).shape, level, _inflation(fit, level, plain))


def _regression(sample: Sample, order: Array) -> Regression:
    """Return what is fitted, in this order. Without covariates, the design is a constant."""
    constant = Regression(sample.values, np.ones((len(order), 1)), ["Intercept"], 1.0)
    found = regression_of(sample) or constant
    return found._replace(
        outcome=found.outcome[order] / found.scale, design=np.ascontiguousarray(found.design[order])
    )


@remembered  # the bins play no part, so moving them need not cost a refit
def _estimate(sample: Sample, model: Model, dense: bool, *held: tuple[str, float]) -> Estimate:
    order, fixed = spatial_order(sample.coords, sample.values), dict(held)
    regression = _regression(sample, order)
    values = regression.outcome
    likelihood = Likelihood(sample.coords[order], values, regression.design, model, dense=dense)
    _check(likelihood, regression, fixed, Description.of(sample).sample_variance)
    with batches.reporting(not is_quiet(), "Likelihood") as report:
        surface = likelihood.surface(values, fixed, report)
        solution, mesh = surface.solve(), ("log_phi", "log_ratio")
        t, v = (float(x[0]) for x in surface.optimum)
        sandwich = Sandwich(likelihood, values, t, v, fixed)
    growth, inflation = sandwich.inflation()
    se = surface.standard_errors(model)
    added = xr.Dataset(
        {
            "se": ("parameter", se * np.sqrt(growth)),
            "plain_se": ("parameter", se),
            "inflation": (("parameter", "part"), inflation),
            "log_determinant": (mesh, surface.log_determinant),
            "log_square": (mesh, surface.log_square[0]),
        },
        {"log_phi": surface.log_phi, "log_ratio": surface.log_ratio},
    ).merge(coefficients.estimate(likelihood, regression, (t, v), solution.theta[0], sandwich))
    # The deviance is the outcome's own, whatever the scale of the residuals.
    loss = solution.loss + 2 * surface.freedom * np.log(regression.scale)
    estimated = len(regression.terms) + 3 - len(surface.fixed)
    added.attrs = {"freedom": surface.freedom, "aic": float(loss[0] + 2 * estimated)}
    about = Description.of(sample)
    loggable = values.min() > 0 and len(np.unique(values)) > 9 and "log" not in about.name.lower()
    notes = advice.not_gaussian(sample.values, allowed_for=True, loggable=loggable)
    if about.name.endswith("(studentized residuals)") and not about.residuals:
        notes.append(
            "These residuals were saved without their covariates, so the range may come out too "
            "short. To estimate both together, start again from vs.adjust."
        )
    if copies := len(values) - len(likelihood.points):
        averaged = " Their covariates were averaged by location." * (len(regression.terms) > 1)
        notes.append(
            f"REML left out {copies:,} rows that repeat another's location and value.{averaged}"
        )
    return Estimate(solution._replace(loss=loss), added, tuple(notes))


def _check(
    likelihood: Likelihood, regression: Regression, fixed: dict[str, float], variance: float
) -> None:
    if len(likelihood.points) < (least := 9 + len(regression.terms)):
        raise ValueError(f"Too few points: REML needs at least {least} different records.")
    if dependent := dependent_columns(likelihood.triangle):
        raise ValueError(
            "The outcome is the same for all records of a location, so REML keeps one of each. "
            f"Among those, {regression.terms[dependent[0]]} follows from the other covariates. "
            "Give each location one row."
        )
    if fixed.get("nugget") == 0 and likelihood.has_repeats:
        raise ValueError(
            "Records at the same location differ, which a zero nugget makes impossible. "
            "Leave the nugget free."
        )
    for name in fixed.keys() - {"phi"}:
        if 0 < fixed[name] < 1e-4 * variance:
            raise ValueError(
                f"The fixed {name} is under a ten-thousandth of the sample variance, too small for "
                "REML. Check its unit. A nugget can be fixed at exactly 0."
            )
