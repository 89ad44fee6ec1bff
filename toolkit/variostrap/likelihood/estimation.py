"""Compute a sample's REML estimate, and all that its fit will keep."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..core.base import batches
from ..core.base.result import cached
from ..core.cautions import Caution
from ..core.display import labels
from ..core.fit.least_squares import NO_STRUCTURE, SHORT_RANGE, STATUSES, Solution
from ..core.fit.settings import Settings
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Floats
from ..core.numerics.models import BASIC, MODELS, NUGGET
from ..core.sample.sample import Sample
from ..core.variogram import evidence
from . import anisotropy, coefficients, descent, directions
from .centre import Centre
from .coefficients import Coefficients
from .descent import Place
from .deviance import Likelihood
from .intervals import Profile
from .problem import Problem
from .regions import LikelihoodRegion
from .sandwich import OF_THE_DEVIANCE, Inflation, Sandwich
from .scores import STEP
from .shapes import CLUSTERING, DIRECTION, SHAPE_NUMBERS, SMOOTHNESS, log_lengthening
from .slices import Slices
from .spanning import Spanning
from .surface import TOLERANCE, spline
from .tabulation import Step

_DEPTH = chdtri(1, 0.01)  # in deviance, which the slices reach: the 99% region
# A slice that is better than the centre by the first of these holds the estimate. By the second,
# it becomes the centre, and all is tabulated again.
_BETTER = 0.03
_MUCH_BETTER = 1
_MOST_CENTRES = 3


class Estimate(NamedTuple):
    """All of a REML fit that does not depend on the bins.

    Attributes
    ----------
    se, plain_se : arrays (6,)
        The second assume Gaussian values.
    axes : array (2, 5), optional
        The table of the angle and the ratio.
    individual_variance : float, optional
        The nugget less the cluster effect, if there is one.
    """

    solution: Solution
    profile: Profile
    se: Floats
    plain_se: Floats
    aic: float
    coefficients: Coefficients
    axes: Floats | None
    individual_variance: float | None
    cautions: tuple[Caution, ...]


class _Tabulated(NamedTuple):
    """The `slices` around a `centre`, the estimate's first, and what the scores there say."""

    centre: Centre
    slices: Slices
    sandwich: Sandwich
    inflation: Inflation

    @property
    def best(self) -> Place:
        """The estimate."""
        return first_place(self.slices)


def first_place(slices: Slices) -> Place:
    """Return the optimum of the first slice, on the map that keeps areas."""
    row, log_ratio = slices.first.surface.optimum
    log_phi = float(slices.log_phi(0, np.array(row)))
    return Place(Point(log_phi, log_ratio), slices.shape[0])


@cached  # the bins play no part, so moving them need not cost a refit
def estimate(sample: Sample, settings: Settings) -> Estimate:
    """Find the optimum, tabulate the likelihood around it, and read the estimates from that."""
    problem = Problem(sample, settings)
    family = problem.family
    with batches.stepping("Likelihood", 30 + 150 * len(family.free)) as step:
        start, isotropic = _search(problem, step)
        found = _tabulated(problem, start, step)
        for _ in range(_MOST_CENTRES - 1):
            gain = found.centre.corrected().surface.lowest - found.slices.first.surface.lowest
            if gain < _MUCH_BETTER:
                break
            found = _tabulated(problem, _polished(problem, found.best, step), step)

    region = LikelihoodRegion(found.slices, family)
    solution = region.solution
    point, shape = found.best
    likelihood = found.centre.shaped.at(shape)
    theta = solution.theta[0]
    plain_se = region.standard_errors()

    cautions = []
    axes = None
    if settings.anisotropic:
        table = _axes(problem, found, region, isotropic)
        axes = table.to_numpy()
        cautions += directions.cautions(table)
    cautions += _cautions(problem, likelihood)
    individual_variance = None
    if settings.cluster_effect:
        individual_variance = theta[NUGGET] * (1 - region.cluster_share)

    # The deviance is the outcome's own, whatever the scale of the residuals.
    loss = solution.loss + 2 * likelihood.degrees_of_freedom * np.log(problem.linear.scale)
    estimated = likelihood.terms + len(BASIC) - len(region.surface.fixed) + len(family.free)
    return Estimate(
        solution=solution._replace(loss=loss),
        profile=_profile(problem, settings, found, region),
        se=plain_se * np.sqrt(found.inflation.parameters),
        plain_se=plain_se,
        aic=float(loss[0] + 2 * estimated),
        coefficients=coefficients.estimate(
            likelihood, problem.linear, point, theta, found.sandwich
        ),
        axes=axes,
        individual_variance=individual_variance,
        cautions=tuple(cautions),
    )


def _profile(
    problem: Problem, settings: Settings, found: _Tabulated, region: LikelihoodRegion
) -> Profile:
    """Return what the intervals are read from."""
    inflation = found.inflation
    further: dict[str, Any] = {}
    if settings.cluster_effect:
        further["cluster_inflation"] = inflation.cluster_variance
    if settings.estimates_smoothness:
        further["smoothness_inflation"] = inflation.smoothness
        further["fading_inflation"] = inflation.fading_distance
        settings = replace(settings, fitted_smoothness=region.model.smoothness)
    theta = region.solution.estimates(settings.fixed)
    return Profile(
        settings=settings,
        structure=evidence.structure_of(problem.sample),
        estimate=settings.model_spec.all_parameters(theta)[0],
        # Rounded, so that a fit has the same intervals whether or not it was shared.
        slices=found.slices.rounded(),
        cluster_size=problem.family.cluster_size,
        inflation=inflation.regions,
        residual_variance=problem.variance,
        correlogram_distances=problem.distances,
        correlogram_inflation=inflation.correlogram,
        **further,
    )


def _search(problem: Problem, step: Step) -> tuple[Floats, Place | None]:
    """Return the best shape, and the best place without a direction if the shape is free."""
    family = problem.family
    if not family.free:
        return np.zeros(SHAPE_NUMBERS), None
    arguments = (problem.fixed, step)
    shaped = problem.shaped()
    isotropic = descent.isotropic_optimum(shaped, problem.values, *arguments).place
    if DIRECTION[0] not in family.free:
        return isotropic.shape, isotropic
    best = descent.with_a_direction(shaped, problem.values, isotropic, *arguments).place
    if not shaped.base.is_exact and anisotropy.size_of(best.shape[DIRECTION]) > 1:
        shaped = problem.shaped(best.shape)  # on its own map, other sites are neighbours
        best = descent.descend(shaped, problem.values, [best], *arguments).place
    return best.shape, isotropic


def _polished(problem: Problem, place: Place, step: Step) -> Floats:
    """Return the best shape near some place. A search of the blocks would undo their correction."""
    shaped = problem.shaped(place.shape)
    if shaped.base.is_exact:
        place = descent.descend(shaped, problem.values, [place], problem.fixed, step).place
    return place.shape


def _tabulated(problem: Problem, shape: Floats, step: Step) -> _Tabulated:
    """Tabulate the likelihood at a shape, and at as many around it as the inflated region needs."""
    family = problem.family
    shaped = problem.shaped(shape)
    likelihood = shaped.at(shape)
    centre = Centre(shaped, shape, problem.table(likelihood, step))
    slices = centre.corrected()

    turns = []
    if DIRECTION[0] in family.free:
        turns = anisotropy.perturbed(likelihood.density, STEP)
    sandwich = Sandwich(
        likelihood,
        problem.values,
        slices.surface.optimum,
        problem.fixed,
        turns,
        free_smoothness=SMOOTHNESS in family.free,
        free_cluster_effect=CLUSTERING in family.free,
    )
    lengthening = np.exp(log_lengthening(shape))
    inflation = sandwich.inflation(problem.distances / lengthening)
    if not family.free:
        return _Tabulated(centre, slices, sandwich, inflation)

    factors = [*inflation.regions[:, OF_THE_DEVIANCE], *inflation.correlogram, inflation.others]
    factors += [inflation.smoothness, inflation.fading_distance, inflation.cluster_variance]
    to_no_structure = _gain_to_include(problem, centre)
    depth = max(_DEPTH * max(factors), to_no_structure + 1)
    limit = max(chdtri(1, 0.05) * np.median(factors), to_no_structure)
    spanning = Spanning(centre, problem.headline)
    slices = _with_the_best_first(spanning.slices(depth, limit), centre)
    return _Tabulated(centre, slices, sandwich, inflation)


def _gain_to_include(problem: Problem, centre: Centre) -> float:
    """Return how far above the centre the region must reach, to defer to the test for structure."""
    structure = evidence.structure_of(problem.sample)
    if structure.shown_between_sites or not problem.fixed.keys() <= {"phi"}:
        return 0.0
    shaped = centre.shaped.with_model(MODELS["nugget"])
    family = shaped.family.without(*DIRECTION)
    shape = centre.shape.copy()
    if not structure.shown:
        family = family.without(CLUSTERING)
        shape[CLUSTERING] = 0
    start = Place(Point(0, -np.inf), shape)
    flat = descent.descend(replace(shaped, family=family), problem.values, [start], {})
    return flat.deviance - centre.corrected().surface.lowest


def _with_the_best_first(slices: Slices, centre: Centre) -> Slices:
    """Put a better slice before the centre's, if the blocks' correction or a line has found one."""
    best = slices.first
    filled = slices.filled
    deviance = filled.surface.lowest_of_each
    shape = filled.shape[deviance.argmin()]
    if filled.line[deviance.argmin()]:  # a parabola finds the lowest point of that line
        near = np.flatnonzero(filled.line == filled.line[deviance.argmin()])
        near = np.sort(near[np.abs(near - deviance.argmin()).argsort()[:3]])
        positions = filled.position[near]
        weights = spline(positions)(np.linspace(positions[0], positions[-1], 100))
        between = weights @ deviance[near]
        shape = centre.shaped.family.within_limits(weights[between.argmin()] @ filled.shape[near])
        deviance = between
    if deviance.min() < best.surface.lowest - _BETTER:
        found = centre.whole(shape)
        best = min(best, found, key=lambda one: one.surface.lowest)

    # A field that ends before it reaches another site is the cluster effect by another name.
    solution = best.surface.solve()
    without_field = filled.surface.without_field()
    is_short = solution.code[0] == SHORT_RANGE and "partial_sill" not in best.surface.fixed
    if is_short and without_field.min() < solution.loss[0] + TOLERANCE:
        best = centre.whole(filled.shape[without_field.argmin()])
    if best is slices.first:
        return slices
    return Slices.joined([best, slices[np.arange(1, len(slices))]])


def _axes(
    problem: Problem, found: _Tabulated, region: LikelihoodRegion, isotropic: Place | None
) -> pd.DataFrame:
    """Return the table of the angle and the ratio, on the user's own map."""
    gain = None  # in noise, some direction always seems to have structure
    if isotropic is not None and evidence.structure_of(problem.sample).shown_between_sites:
        without, with_it = (problem.accurate_deviance(place) for place in (isotropic, found.best))
        gain = max(without - with_it, 0)

    def transforms_within(difference: float) -> Floats:
        transforms = region.shapes_within(difference)[:, DIRECTION]
        return anisotropy.turned_back(transforms, problem.sample.pose.turn)

    axes = directions.labelled(anisotropy.table(transforms_within, gain, found.inflation.others))
    if region.solution.code[0] == NO_STRUCTURE:
        axes[["estimate", "se"]] = np.nan
    return axes


class Optimum(NamedTuple):
    """Estimates without intervals: the six parameters, and the correlogram's first two rows."""

    parameters: Floats
    status: str
    share: float
    neighbours: float


def optimum(sample: Sample, settings: Settings, start: float) -> Optimum:
    """Return the estimates of a model whose shape is fixed, from the log phi `start`."""
    model = settings.model_spec
    problem = Problem(sample, settings)
    likelihood = problem.shaped().base
    with batches.stepping("Likelihood", 20) as step:
        solution = descent.tabulated_optimum(problem.table(likelihood, step), start)
    share, neighbours = (one.of(model, solution.theta[0]).item() for one in problem.headline)
    parameters = model.all_parameters(solution.estimates(problem.fixed))[0]
    return Optimum(parameters, STATUSES[solution.code[0]], share, neighbours)


def _cautions(problem: Problem, likelihood: Likelihood) -> list[Caution]:
    cautions = []
    repeats = len(problem.sample) - len(likelihood.points)
    if repeats:
        rows = labels.counted(repeats, "row", "rows")
        words = (
            f"REML left out {rows} with all but the same location and value as another, which "
            "would have forced the nugget to zero."
        )
        if len(problem.linear.terms) > 1:
            words += " The row that stayed got their mean covariates."
        cautions.append(Caution(words))
    return cautions
