"""Compute a sample's REML estimate, and all that its fit will keep."""

import numpy as np
import xarray as xr

from ..base import batches
from ..base.notes import is_quiet
from ..base.result import remembered
from ..empirical import evidence
from ..numerics import Array, Floats, Model, anisotropy, spatial_order
from ..numerics.densities import stretched
from ..numerics.distances import on_one_line
from ..numerics.least_squares import NO_STRUCTURE
from ..numerics.likelihood import Likelihood
from ..numerics.regression import dependent_columns
from ..numerics.sandwich import STEP, Sandwich
from ..sample import Description, Regression, Sample, points_of, regression_of
from . import advice, coefficients, directions
from .method import Estimate


def regression(sample: Sample, order: Array) -> Regression:
    """Return what is fitted, in this order. Without covariates, the design is a constant."""
    constant = Regression(sample.values, np.ones((len(order), 1)), ["Intercept"], 1.0)
    found = regression_of(sample) or constant
    return found._replace(
        outcome=found.outcome[order] / found.scale, design=np.ascontiguousarray(found.design[order])
    )


@remembered  # the bins play no part, so moving them need not cost a refit
def estimate(
    sample: Sample, model: Model, dense: bool, anisotropic: bool, *held: tuple[str, float]
) -> Estimate:
    """Tabulate the likelihood, and read the estimates and their errors from it."""
    order, fixed = spatial_order(points_of(sample), sample.values), dict(held)
    linear, coords = regression(sample, order), points_of(sample)[order]
    values, mesh = linear.outcome, ("log_phi", "log_ratio")

    def likelihood_on(matrix: Floats) -> Likelihood:
        return Likelihood(stretched(coords, matrix), values, linear.design, model, dense=dense)

    likelihood = Likelihood(coords, values, linear.design, model, dense=dense)
    _check(likelihood, linear, fixed, Description.of(sample).sample_variance)
    if anisotropic:
        if on_one_line(coords):
            raise ValueError(
                "The points lie on one line, so they show one direction only. Leave out "
                "anisotropic."
            )
        with batches.stepping("Direction", 130) as step:
            best, gain = anisotropy.search(likelihood_on, values, fixed, step)
        likelihood = likelihood_on(anisotropy.stretch(best))
    with batches.reporting(not is_quiet(), "Likelihood") as report:
        surface = likelihood.surface(values, fixed, report)
        solution, (t, v) = surface.solve(), (float(x[0]) for x in surface.optimum)
        others = anisotropy.nudged(likelihood.density, STEP) if anisotropic else []
        sandwich = Sandwich(likelihood, values, t, v, fixed, others)
    growth, inflation = sandwich.inflation()
    extra, notes = (
        coefficients.estimate(likelihood, linear, (t, v), solution.theta[0], sandwich),
        [],
    )
    if anisotropic:
        depth = 7 * max(sandwich.of_others, inflation[:, 0].max())
        with batches.stepping("Other directions", 25) as step:
            surface, around = anisotropy.profile(likelihood, values, surface, best, depth, step)
        solution.theta[0, 2] *= np.exp(np.hypot(*best) / 2)
        # In noise, some direction always seems to have structure.
        shown = evidence.weigh(sample).structure_p <= 0.05 or gain > 25 * sandwich.of_others
        table = around.table(gain * shown, sandwich.of_others)
        table[1, 2] *= shown
        table[:, :2] *= np.nan if solution.code[0] == NO_STRUCTURE else 1
        extra, notes = extra.merge(directions.stored(table)), directions.notes(table)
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
    ).merge(extra)
    # The deviance is the outcome's own, whatever the scale of the residuals.
    loss = solution.loss + 2 * surface.freedom * np.log(linear.scale)
    estimated = len(linear.terms) + 3 + 2 * anisotropic - len(surface.fixed)
    added.attrs = {"freedom": surface.freedom, "aic": float(loss[0] + 2 * estimated)}
    about = Description.of(sample)
    loggable = values.min() > 0 and len(np.unique(values)) > 9 and not advice.is_logarithm(sample)
    notes += advice.not_gaussian(sample.values, allowed_for=True, loggable=loggable)
    if about.name.endswith("(studentized residuals)") and not about.residuals:
        notes.append(
            "These residuals were saved without their covariates, so the range may come out too "
            "short. To estimate both together, start again from vs.adjust."
        )
    if copies := len(values) - len(likelihood.points):
        averaged = " Their covariates were averaged by location." * (len(linear.terms) > 1)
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
