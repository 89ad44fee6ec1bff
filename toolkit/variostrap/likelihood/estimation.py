"""Compute a sample's REML estimate, and all that its fit will keep."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.base import batches
from ..core.base.result import Result, cached
from ..core.display import labels
from ..core.fit import advice, correlogram_table
from ..core.fit.least_squares import NO_STRUCTURE, STATUSES, Solution
from ..core.fit.method import Estimate
from ..core.fit.settings import Settings
from ..core.intervals import area
from ..core.intervals.region import Slice
from ..core.notes import InputError, Kind, Note, Remedy
from ..core.numerics.arrays import Floats
from ..core.numerics.distances import on_one_line
from ..core.numerics.linear_models import first_dependent_column
from ..core.numerics.models import BASIC, MODELS, NUGGET, PHI, Model
from ..core.sample.complete_rows import Description
from ..core.sample.sample import Regression, Sample, can_tell_cluster_effect, pose_of
from ..core.variogram import evidence
from . import (
    anisotropy,
    anisotropy_profile,
    cluster_effect,
    clusters,
    coefficients,
    correlogram,
    directions,
    disclosure,
    intervals,
    smoothness,
    tabulation,
)
from .densities import Density, transformed
from .deviance import Likelihood
from .regions import LikelihoodRegion
from .sandwich import SHAPE, Inflation, Sandwich
from .scores import STEP
from .tabulation import Table

_FEWEST_FREE_RECORDS = 9  # beyond one for each coefficient
_LEAST_FIXED_VARIANCE = 1e-4  # of the sample's; the table of ratios ends not far below
_STRAIGHT_AT_THE_ORIGIN = (MODELS["exponential"], MODELS["spherical"])
_NEAR_THE_CEILING = 1.25  # times the least semi-variance that such a model can give neighbours
_PROFILE_DEPTH = 7  # in deviance, which takes in the 99% region


class _Problem(NamedTuple):
    """What is fitted. The points are in their standard pose."""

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
        return Table(likelihood, self.linear.outcome, self.fixed, step)


class _Fitted(NamedTuple):
    """An optimum with its uncertainty. `added` and `notes` belong to one kind of model."""

    solution: Solution
    region: LikelihoodRegion
    pairs: area.PairDistances
    inflation: Inflation
    added: xr.Dataset
    notes: list[Note]


@cached  # the bins play no part, so moving them need not cost a refit
def estimate(sample: Sample, settings: Settings) -> Estimate:
    """Tabulate the likelihood, and read the estimates and their errors from it."""
    problem = _problem(sample, settings)
    likelihood = _checked_likelihood(problem, settings.model_spec)
    if settings.anisotropic:
        found = _with_direction(problem, settings.model_spec)
    elif settings.estimates_smoothness:
        found = _with_smoothness(problem, likelihood)
    elif settings.cluster_effect:
        found = _with_cluster_effect(problem, likelihood)
    else:
        found = _at_the_optimum(problem, likelihood, _region(problem, likelihood))

    gaussian_se = found.region.standard_errors()
    errors = {
        "se": ("parameter", gaussian_se * np.sqrt(found.inflation.parameters)),
        "plain_se": ("parameter", gaussian_se),
        "inflation": (("parameter", "part"), found.inflation.regions),
    }
    added = xr.Dataset(errors)
    added = added.merge(intervals.stored(found.region))
    added = added.merge(found.added)
    added = added.merge(
        correlogram.stored(found.pairs, problem.distances, found.inflation.correlogram)
    )
    added = added.merge(coefficients.descriptions(sample))
    added["is_withheld"] = ("term", disclosure.is_revealing(problem.linear.design))

    # The deviance is the outcome's own, whatever the scale of the residuals.
    surface = found.region.surface
    loss = found.solution.loss + 2 * surface.degrees_of_freedom * np.log(problem.linear.scale)
    estimated = len(problem.linear.terms) + len(BASIC) - len(surface.fixed)
    if settings.anisotropic:
        estimated += 2
    if settings.estimates_smoothness or settings.cluster_effect:
        estimated += 1
    added.attrs = {"freedom": surface.degrees_of_freedom, "aic": float(loss[0] + 2 * estimated)}
    if settings.estimates_smoothness:
        added.attrs["fitted_smoothness"] = found.region.model.smoothness

    # So that a fit has the same intervals, whether or not it was shared without its data.
    added = disclosure.with_rounded_tables(added)

    notes = found.notes + _cautions(problem, likelihood)
    if settings.model_spec in _STRAIGHT_AT_THE_ORIGIN and evidence.structure_of(sample).shown:
        notes += _at_the_ceiling(settings.model_spec, found, problem.distances)
    return Estimate(found.solution._replace(loss=loss), added, tuple(notes))


class Optimum(NamedTuple):
    """Estimates without intervals: the six parameters, and the correlogram's first two rows."""

    parameters: Floats
    status: str
    share: float
    neighbours: float


def optimum(sample: Sample, settings: Settings, start: float) -> Optimum:
    """Return the estimates of an isotropic model of known shape, from the log phi `start`."""
    model = settings.model_spec
    problem = _problem(sample, settings)
    likelihood = _checked_likelihood(problem, model)
    outcome = problem.linear.outcome
    with batches.stepping("Likelihood", 20) as step:
        if settings.cluster_effect and can_tell_cluster_effect(sample):
            surface, _ = cluster_effect.whole(likelihood, outcome, problem.fixed, step)
            solution = surface.solve()
        else:
            solution = tabulation.optimum(problem.table(likelihood, step), start)
    at = problem.distances[: correlogram_table.NEIGHBOURS + 1]
    pairs = likelihood.vecchia.pairs
    theta = solution.theta[0]
    share, neighbours = area.correlogram(model, theta, solution.cluster_share, pairs, at)
    parameters = model.all_parameters(solution.estimates(problem.fixed))[0]
    return Optimum(parameters, STATUSES[solution.code[0]], share, neighbours)


def likelihood_of(sample: Sample, fit: Result) -> tuple[Likelihood, Floats]:
    """Return the likelihood of an isotropic fit to a sample, and the values that it takes."""
    problem = _problem(sample, Settings.of(fit))
    return problem.likelihood(Settings.of(fit).model_spec, problem.coords), problem.linear.outcome


def _problem(sample: Sample, settings: Settings) -> _Problem:
    order, coords, _ = pose_of(sample)
    return _Problem(
        sample=sample,
        coords=coords,
        linear=coefficients.regression(sample, order),
        fixed=dict(settings.fixed),
        dense=settings.factor == "dense",
        distances=area.distances_for(coords),
    )


def _region(problem: _Problem, likelihood: Likelihood) -> LikelihoodRegion:
    with batches.stepping("Likelihood", 30) as step:
        surface = tabulation.whole(problem.table(likelihood, step))
    return LikelihoodRegion([Slice(likelihood.model, surface)])


def _at_the_optimum(
    problem: _Problem,
    likelihood: Likelihood,
    region: LikelihoodRegion,
    others: Sequence[Density] = (),
    *,
    free_smoothness: bool = False,
) -> _Fitted:
    surface = region.surface
    solution = surface.solve()
    sandwich = Sandwich(
        likelihood,
        problem.linear.outcome,
        surface.optimum,
        problem.fixed,
        others,
        free_smoothness=free_smoothness,
        free_cluster_effect=surface.layers is not None,
    )
    slopes = coefficients.estimate(
        likelihood, problem.linear, surface.optimum, solution.theta[0], sandwich
    )
    inflation = sandwich.inflation(problem.distances)
    return _Fitted(solution, region, likelihood.vecchia.pairs, inflation, slopes, [])


def _with_cluster_effect(problem: _Problem, likelihood: Likelihood) -> _Fitted:
    with batches.stepping("Likelihood", 100) as step:
        surface, computed = cluster_effect.whole(
            likelihood, problem.linear.outcome, problem.fixed, step
        )
    region = LikelihoodRegion([Slice(likelihood.model, surface)])
    best = _at_the_optimum(problem, likelihood.with_cluster(surface.cluster_share), region)
    added = best.added.merge(clusters.stored(best.inflation.cluster_effect, computed))
    added["individual_variance"] = best.solution.theta[0, NUGGET] * (1 - surface.cluster_share)
    return best._replace(added=added)


def _with_smoothness(problem: _Problem, likelihood: Likelihood) -> _Fitted:
    with batches.stepping("Smoothness", 130) as step:
        family = smoothness.Family(lambda model: problem.table(likelihood.with_model(model), step))
        # How far the region reaches in smoothness depends on its inflation factor.
        provisional = family.provisional()
        sandwich = Sandwich(
            likelihood.with_model(provisional.model),
            problem.linear.outcome,
            provisional.surface.optimum,
            problem.fixed,
            free_smoothness=True,
        )
        inflation = sandwich.inflation(problem.distances)
        region = LikelihoodRegion(
            family.slices(inflation.correlogram[correlogram_table.SHARE], inflation.smoothness)
        )

    likelihood = likelihood.with_model(region.model)
    best = _at_the_optimum(problem, likelihood, region, free_smoothness=True)
    best.added["smoothness_inflation"] = best.inflation.smoothness
    best.added["fading_inflation"] = best.inflation.fading_distance
    return best


def _with_direction(problem: _Problem, model: Model) -> _Fitted:
    if on_one_line(problem.coords):
        raise InputError(
            "The points lie on one line, so they show one direction only. Leave out anisotropic."
        )
    values = problem.linear.outcome

    def likelihood_on(matrix: Floats) -> Likelihood:
        return problem.likelihood(model, transformed(problem.coords, matrix))

    with batches.stepping("Direction", 130) as step:
        transform, gain = anisotropy.search(likelihood_on, values, problem.fixed, step)
    likelihood = likelihood_on(anisotropy.matrix_of(transform))
    region = _region(problem, likelihood)
    perturbed = anisotropy.perturbed(likelihood.density, STEP)

    # From the map on which areas are kept, to lengths along the longest range.
    lengthening = np.exp(anisotropy.size_of(transform) / 2)
    on_that_map = problem._replace(distances=problem.distances / lengthening)
    best = _at_the_optimum(on_that_map, likelihood, region, perturbed)
    inflation = best.inflation
    pairs = best.pairs._replace(distance=best.pairs.distance * lengthening)
    best.solution.theta[0, PHI] *= lengthening

    # The nugget's factor can be huge, but other directions add little to its interval.
    widest = max(inflation.others, np.delete(inflation.regions[:, SHAPE], NUGGET).max())
    with batches.stepping("Other directions", 25) as step:
        surface, profile = anisotropy_profile.profile(
            likelihood, values, region.surface, transform, _PROFILE_DEPTH * widest, step
        )

    turn = pose_of(problem.sample).turn
    profile = profile._replace(transforms=anisotropy.turned_back(profile.transforms, turn))

    # In noise, some direction always seems to have structure.
    is_testable = evidence.structure_of(problem.sample).shown_between_sites
    numbers = profile.table(gain if is_testable else None, inflation.others)
    axes = directions.labelled(numbers)
    if best.solution.code[0] == NO_STRUCTURE:
        axes[["estimate", "se"]] = np.nan
    return _Fitted(
        solution=best.solution,
        region=LikelihoodRegion([Slice(model, surface)]),
        pairs=pairs,
        inflation=inflation,
        added=best.added.merge(directions.stored(axes)),
        notes=directions.notes(axes),
    )


def _at_the_ceiling(model: Model, found: _Fitted, distances: Floats) -> list[Note]:
    """Caution if the neighbours' correlation is about as high as a straight line allows."""
    at = distances[[correlogram_table.NEIGHBOURS]]
    ceiling = 1 - at.item() / (found.pairs.distance @ found.pairs.share)
    solution = found.solution
    estimate = area.correlogram(model, solution.theta[0], solution.cluster_share, found.pairs, at)
    if 1 - estimate.item() > _NEAR_THE_CEILING * (1 - ceiling):
        return []
    words = (
        f"The neighbours' correlation lies at the highest value that this model allows for these "
        f"locations, which is about {ceiling:.2f}. If the field is smoother, that correlation and "
        "its upper bound are too low."
    )
    remedy = Remedy("estimate_the_smoothness", 'Fit with model="matern", smoothness="estimate".')
    return [Note(Kind.FIT, words, remedy=remedy)]


def _cautions(problem: _Problem, likelihood: Likelihood) -> list[Note]:
    notes = advice.if_allowed_for(problem.sample, problem.linear)
    copies = len(problem.sample) - len(likelihood.points)
    if copies:
        rows = labels.counted(copies, "row that repeats", "rows that repeat")
        words = f"REML left out {rows} another's location and value."
        if likelihood.is_constant_by_site:
            words += " No location has two different values."
        if len(problem.linear.terms) > 1:
            words += " The row that stayed got their mean covariates."
        notes.append(Note(Kind.COPIES, words))
    return notes


def _checked_likelihood(problem: _Problem, model: Model) -> Likelihood:
    """Return the likelihood, unless it has no optimum to find."""
    likelihood = problem.likelihood(model, problem.coords)
    terms = problem.linear.terms
    least = _FEWEST_FREE_RECORDS + len(terms)
    if len(likelihood.points) < least:
        raise InputError(f"Too few points: REML needs at least {least} different records.")
    dependent = first_dependent_column(likelihood.triangle)
    if dependent is not None:
        raise InputError(
            "Some rows repeat another's location and outcome, and REML keeps one of each. "
            f"Among those, {terms[dependent]} follows from the other covariates. "
            "Give each location one row."
        )
    if problem.fixed.get("nugget") == 0 and likelihood.has_repeats:
        raise advice.zero_nugget_at_shared_locations(problem.sample)
    variance = Description.of(problem.sample).sample_variance
    for name in ("nugget", "partial_sill"):
        if 0 < problem.fixed.get(name, 0) < _LEAST_FIXED_VARIANCE * variance:
            raise InputError(
                f"The fixed {name} is under a ten-thousandth of the sample variance, too small for "
                "REML. Check its unit. A nugget can be fixed at exactly 0."
            )
    return likelihood
