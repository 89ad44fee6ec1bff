"""Compute a sample's REML estimate, and all that its fit will keep."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...base import Kind, Note, Remedy, batches
from ...base.result import cached
from ...empirical import evidence
from ...numerics import Floats, Model, Solution, spatial_order
from ...numerics.distances import on_one_line
from ...numerics.least_squares import NO_STRUCTURE, STATUSES
from ...numerics.linear_models import dependent_columns
from ...numerics.models import NUGGET, PHI
from ...numerics.reml import anisotropy, smoothness, tabulation
from ...numerics.reml.area import Pairs
from ...numerics.reml.area import correlogram as correlations
from ...numerics.reml.densities import Density, stretched
from ...numerics.reml.likelihood import Likelihood
from ...numerics.reml.regions import Region, Slice
from ...numerics.reml.sandwich import STEP, Sandwich, Widening
from ...numerics.reml.surface import Surface
from ...numerics.reml.tabulation import Table
from ...sample import Description, Regression, Sample, points_of
from .. import bin_advice
from ..method import Estimate
from ..settings import Settings
from . import coefficients, correlogram, directions, kept_likelihood


class _Problem(NamedTuple):
    """What is fitted. The points are in spatial order."""

    sample: Sample
    coords: Floats
    linear: Regression
    fixed: Mapping[str, float]
    dense: bool
    distances: Floats  # of the correlogram

    def likelihood(self, model: Model, coords: Floats) -> Likelihood:
        """Return the likelihood of a model, with the points at `coords`."""
        return Likelihood(coords, self.linear.outcome, self.linear.design, model, dense=self.dense)

    def table(self, likelihood: Likelihood, step: tabulation.Step) -> Table:
        """Return an empty table of a likelihood."""
        return Table(likelihood, self.linear.outcome[None], self.fixed, step)


class _Found(NamedTuple):
    """An optimum with its uncertainty. `added` and `notes` belong to one kind of model."""

    solution: Solution
    region: Region
    pairs: Pairs
    widening: Widening
    added: xr.Dataset
    notes: list[Note]


@cached  # the bins play no part, so moving them need not cost a refit
def estimate(
    sample: Sample,
    model: Model,
    dense: bool,
    anisotropic: bool,
    free_smoothness: bool,
    *held: tuple[str, float],
) -> Estimate:
    """Tabulate the likelihood, and read the estimates and their errors from it."""
    problem = _problem(sample, dict(held), dense=dense)
    linear = problem.linear
    likelihood = problem.likelihood(model, problem.coords)
    _check(likelihood, linear, problem.fixed, Description.of(sample).sample_variance)

    if anisotropic:
        found = _with_direction(problem, model)
    elif free_smoothness:
        found = _with_smoothness(problem, likelihood)
    else:
        found = _plain(problem, likelihood)

    surface = found.region.surface
    se = found.region.standard_errors()
    errors = {
        "se": ("parameter", se * np.sqrt(found.widening.parameters)),
        "plain_se": ("parameter", se),
        "inflation": (("parameter", "part"), found.widening.split),
    }
    added = xr.Dataset(errors).merge(kept_likelihood.stored(found.region)).merge(found.added)
    added = added.merge(
        correlogram.stored(found.pairs, problem.distances, found.widening.correlogram)
    )
    added = added.merge(coefficients.descriptions(sample))
    # The deviance is the outcome's own, whatever the scale of the residuals.
    loss = found.solution.loss + 2 * surface.freedom * np.log(linear.scale)
    estimated = len(linear.terms) + 3 + 2 * anisotropic + free_smoothness - len(surface.fixed)
    added.attrs = {"freedom": surface.freedom, "aic": float(loss[0] + 2 * estimated)}
    if free_smoothness:
        added.attrs["fitted_smoothness"] = found.region.model.smoothness
    notes = found.notes + _cautions(problem, copies=len(sample) - len(likelihood.points))
    return Estimate(found.solution._replace(loss=loss), added, tuple(notes))


class Optimum(NamedTuple):
    """Estimates without intervals: the six parameters, and the correlogram's first two rows."""

    parameters: Floats
    status: str
    share: float
    neighbours: float


def optimum(sample: Sample, settings: Settings, start: float) -> Optimum:
    """Return the estimates of an isotropic model of known shape, from the log phi `start`."""
    model = settings.shape
    problem = _problem(sample, settings.fixed, dense=settings.factor == "dense")
    likelihood = problem.likelihood(model, problem.coords)
    _check(likelihood, problem.linear, problem.fixed, Description.of(sample).sample_variance)
    with batches.stepping("Likelihood", 20) as step:
        solution = tabulation.optimum(problem.table(likelihood, step), start)
    at = problem.distances[: correlogram.NEIGHBOURS + 1]
    share, neighbours = correlations(model, solution.theta[0], likelihood.pairs, at)
    parameters = model.derive(solution.estimates(problem.fixed))[0]
    return Optimum(parameters, STATUSES[solution.code[0]], share, neighbours)


def _problem(sample: Sample, fixed: Mapping[str, float], *, dense: bool) -> _Problem:
    order = spatial_order(points_of(sample), sample.values)
    coords = points_of(sample)[order]
    linear = coefficients.regression(sample, order)
    return _Problem(sample, coords, linear, fixed, dense, correlogram.distances_for(coords))


def _surface(problem: _Problem, likelihood: Likelihood) -> Surface:
    with batches.stepping("Likelihood", 30) as step:
        return tabulation.whole(problem.table(likelihood, step))


def _at_the_optimum(
    problem: _Problem,
    likelihood: Likelihood,
    surface: Surface,
    others: Sequence[Density] = (),
    *,
    free_smoothness: bool = False,
) -> tuple[Solution, Sandwich, xr.Dataset]:
    """Return the estimates, the sandwich there, and the coefficients."""
    solution = surface.solve()
    t, v = (float(x[0]) for x in surface.optimum)
    values = problem.linear.outcome
    sandwich = Sandwich(
        likelihood, values, t, v, problem.fixed, others, free_smoothness=free_smoothness
    )
    slopes = coefficients.estimate(likelihood, problem.linear, (t, v), solution.theta[0], sandwich)
    return solution, sandwich, slopes


def _plain(problem: _Problem, likelihood: Likelihood) -> _Found:
    surface = _surface(problem, likelihood)
    solution, sandwich, slopes = _at_the_optimum(problem, likelihood, surface)
    region = Region([Slice(likelihood.model, surface)])
    widening = sandwich.widening(problem.distances)
    return _Found(solution, region, likelihood.pairs, widening, slopes, [])


def _with_smoothness(problem: _Problem, likelihood: Likelihood) -> _Found:
    with batches.stepping("Smoothness", 130) as step:
        family = smoothness.Family(lambda model: problem.table(likelihood.with_model(model), step))
        # How far the region reaches in smoothness depends on its widening.
        model, surface = family.provisional()
        t, v = np.concatenate(surface.optimum)
        values = problem.linear.outcome
        first = Sandwich(
            likelihood.with_model(model), values, t, v, problem.fixed, free_smoothness=True
        )
        widening = first.widening(problem.distances)
        region = Region(family.slices(widening.correlogram[0], widening.smoothness))
    likelihood = likelihood.with_model(region.model)
    solution, sandwich, slopes = _at_the_optimum(
        problem, likelihood, region.surface, free_smoothness=True
    )
    widening = sandwich.widening(problem.distances)
    added = slopes.assign(
        smoothness_inflation=widening.smoothness, fading_inflation=widening.fading_distance
    )
    return _Found(solution, region, likelihood.pairs, widening, added, [])


def _with_direction(problem: _Problem, model: Model) -> _Found:
    if on_one_line(problem.coords):
        raise ValueError(
            "The points lie on one line, so they show one direction only. Leave out anisotropic."
        )
    values = problem.linear.outcome

    def likelihood_on(matrix: Floats) -> Likelihood:
        return problem.likelihood(model, stretched(problem.coords, matrix))

    with batches.stepping("Direction", 130) as step:
        best, gain = anisotropy.search(likelihood_on, values, problem.fixed, step)
    likelihood = likelihood_on(anisotropy.stretch(best))
    surface = _surface(problem, likelihood)
    others = anisotropy.nudged(likelihood.density, STEP)
    solution, sandwich, slopes = _at_the_optimum(problem, likelihood, surface, others)

    # From the map on which areas are kept, to lengths along the longest range.
    lengthening = np.exp(np.hypot(*best) / 2)
    widening = sandwich.widening(problem.distances / lengthening)
    pairs = likelihood.pairs._replace(distance=likelihood.pairs.distance * lengthening)
    solution.theta[0, PHI] *= lengthening

    # The nugget's widening can be huge, but other directions add little to its interval.
    depth = 7 * max(sandwich.of_others, np.delete(widening.split[:, 0], NUGGET).max())
    with batches.stepping("Other directions", 25) as step:
        surface, around = anisotropy.profile(likelihood, values, surface, best, depth, step)
    # In noise, some direction always seems to have structure.
    testable = evidence.structure_of(problem.sample).shown_between_sites
    table = around.table(gain if testable else None, sandwich.of_others)
    if solution.code[0] == NO_STRUCTURE:
        table[:, :2] = np.nan
    added = slopes.merge(directions.stored(table))
    region = Region([Slice(model, surface)])
    return _Found(solution, region, pairs, widening, added, directions.notes(table))


def _cautions(problem: _Problem, copies: int) -> list[Note]:
    sample, about = problem.sample, Description.of(problem.sample)
    logarithm = bin_advice.logarithm_may_help(sample, problem.linear)
    notes = bin_advice.not_gaussian(sample.values, allowed_for=True, loggable=logarithm)
    if about.name.endswith("(studentized residuals)") and not about.residuals:
        words = (
            "These residuals were saved without their covariates, so the range may come out too "
            "short."
        )
        remedy = Remedy("To estimate both together, start again from vs.adjust.")
        notes.append(Note(Kind.REGRESSION, words, remedy=remedy))
    if copies:
        note = f"REML left out {copies:,} rows that repeat another's location and value."
        if len(problem.linear.terms) > 1:
            note += " Their covariates were averaged by location."
        notes.append(Note(Kind.COPIES, note))
    return notes


def _check(
    likelihood: Likelihood, regression: Regression, fixed: Mapping[str, float], variance: float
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
