"""Find an optimum without a whole table. That gives an estimate, but no intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.fit.least_squares import Solution
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import Model
from .anisotropy import starting_transforms
from .correction import Correction
from .deviance import Likelihood
from .shapes import CLUSTERING, DIRECTION, SHAPE_NUMBERS, SMOOTHNESS, Family, ShapedLikelihood
from .slices import Slices
from .surface import RELEVANT_DEPTH
from .tabulation import DOUBT, Step, Table, no_progress

# The gains in deviance at which a search ends. One over the shape too creeps along ridges.
_SETTLED = 0.02
_SETTLED_WITH_A_SHAPE = 1e-3
_STARTING_LOG_RATIOS = (-2, 4)  # beyond these the deviance is flat, and a search would stay there
_FEW_ANCHORS = 5  # enough to tilt a table rightly around its optimum
_STARTING_ODDS = np.array([0.02, 0.2, 2])  # of the cluster variance to the individual one


class Place(NamedTuple):
    """A `point` of the table at some `shape`."""

    point: Point
    shape: Floats


class Minimum(NamedTuple):
    """Where a search ended, and the deviance there."""

    place: Place
    deviance: float


def log_half_distance(model: Model) -> float:
    """Return the log distance, at a phi of 1, at which the correlation has fallen by half."""
    return float(np.log(model.inverse_standardized(0.5)))


def coarse_starts(table: Table) -> list[Point]:
    """Return points to descend from. Between coarse rows a spline can mislead."""
    table.add(table.grid)
    surface = table.surface()
    deviance = surface.deviance(surface.log_phi, surface.log_ratio)[0]
    best = []
    for row in deviance.min(axis=1).argsort()[:2]:
        best.append(Point(surface.log_phi[row], surface.log_ratio[deviance[row].argmin()]))
    between = Point(*np.mean(best, axis=0))
    return [*best, between, surface.optimum]


def descend(
    shaped: ShapedLikelihood,
    values: Floats,
    starts: Sequence[Place],
    fixed: Mapping[str, float],
    step: Step = no_progress,
) -> Minimum:
    """Minimize the deviance of values (records,) by L-BFGS-B, from the best of some `starts`.

    The search takes the half distance in place of phi, since that hardly moves with the smoothness.
    """
    from scipy.optimize import minimize

    family = shaped.family
    first = shaped.at(starts[0].shape)
    columns = first.columns(values)
    fixed = first.model.constrain(fixed)
    log_phis = first.log_phis()[[0, -1]]
    if "phi" in fixed:
        log_phis = np.log([fixed["phi"], fixed["phi"]])
    log_ratios = first.log_ratios(fixed)[[0, -1]]
    box = np.array([log_phis + log_half_distance(first.model), log_ratios, *family.limits])
    is_free = box[:, LOWER] < box[:, UPPER]
    is_free[2:] = np.isin(range(SHAPE_NUMBERS), family.free)

    def place_of(x: Floats) -> Place:
        shape = family.within_limits(x[2:])
        return Place(Point(x[0] - log_half_distance(family.model_at(shape)), x[1]), shape)

    def vector_of(place: Place) -> Floats:
        log_phi, log_ratio = place.point
        half = log_phi + log_half_distance(family.model_at(place.shape))
        return np.clip([half, log_ratio, *place.shape], box[:, LOWER], box[:, UPPER])

    @cache  # the start is asked for three times
    def deviance(*x: float) -> float:
        step()
        point, shape = place_of(np.array(x))
        return shaped.at(shape).profiled(columns, fixed, point)[0]

    x = min(map(vector_of, starts), key=lambda start: deviance(*start))
    at_start = deviance(*x)
    scale = 4 * np.sqrt(len(first.points))  # so that steps start out near 1

    def scaled(free: Floats) -> float:
        x[is_free] = free
        return (deviance(*x) - at_start) / scale

    if is_free.any():
        settled = _SETTLED_WITH_A_SHAPE if family.free else _SETTLED
        options = {"eps": 1e-5, "ftol": settled / scale, "maxiter": 60}
        found = minimize(
            scaled, x[is_free], method="L-BFGS-B", bounds=box[is_free], options=options
        )
        x[is_free] = found.x
    return Minimum(place_of(x), deviance(*x))


def movable(place: Place) -> Place:
    """Return a start near some place, from which a search can still move the ratio."""
    log_ratio = float(np.clip(place.point.log_ratio, *_STARTING_LOG_RATIOS))
    return Place(place.point._replace(log_ratio=log_ratio), place.shape)


def isotropic_optimum(
    shaped: ShapedLikelihood, values: Floats, fixed: Mapping[str, float], step: Step
) -> Minimum:
    """Return the optimum over all but a direction. It starts from a coarse table."""
    family = shaped.family.without(*DIRECTION)
    shaped = replace(shaped, family=family)
    shapes = np.zeros((len(_STARTING_ODDS), SHAPE_NUMBERS))
    if CLUSTERING in family.free:
        shapes[:, CLUSTERING] = np.log1p(family.cluster_size * _STARTING_ODDS)
    middle = shapes[len(shapes) // 2]
    points = coarse_starts(Table(shaped.at(middle), values, fixed, step))
    starts = [movable(Place(point, shape)) for point in points for shape in shapes]
    best = descend(shaped, values, starts, fixed, step)
    if not {SMOOTHNESS, CLUSTERING} <= set(family.free):
        return best

    # A very smooth field with a large cluster effect can be a second peak.
    point, shape = best.place
    smooth = shapes[-1].copy()
    smooth[SMOOTHNESS] = family.limits[SMOOTHNESS, UPPER]
    half = point.log_phi + log_half_distance(family.model_at(shape))
    point = point._replace(log_phi=half - log_half_distance(family.model_at(smooth)))
    other = descend(shaped, values, [movable(Place(point, smooth))], fixed, step)
    return min(best, other, key=lambda found: found.deviance)


def with_a_direction(
    shaped: ShapedLikelihood, values: Floats, start: Place, fixed: Mapping[str, float], step: Step
) -> Minimum:
    """Return the optimum over all that is free, from the isotropic one."""
    starts = [start]
    for transform in starting_transforms():
        shape = start.shape.copy()
        shape[DIRECTION] = transform
        starts.append(movable(Place(start.point, shape)))
    return descend(shaped, values, starts, fixed, step)


def quick_optimum(
    likelihood: Likelihood, values: Floats, starts: Sequence[Point] | None = None
) -> Point:
    """Return the optimum for values (records,) at a likelihood's own shape, with nothing fixed."""
    family = Family(likelihood.model)
    shape = family.with_cluster_share(likelihood.density.cluster_share)
    if starts is None:
        starts = coarse_starts(Table(likelihood, values, {}))
    places = [Place(point, shape) for point in starts]
    return descend(ShapedLikelihood(likelihood, family), values, places, {}).place.point


def tabulated_optimum(table: Table, start: float | None) -> Solution:
    """Return a table's estimates from the log phi `start`, for less work than their intervals."""
    table.walk(start, RELEVANT_DEPTH)
    table.refine(DOUBT)
    if table.likelihood.is_exact:
        table.pin()
    slices = Slices.single(table.surface(), np.zeros(SHAPE_NUMBERS))
    correction = Correction(lambda _: table.likelihood, table.columns, table.step)
    correction.add_anchors(slices, _FEW_ANCHORS)
    return correction.applied(slices).surface.solve()
