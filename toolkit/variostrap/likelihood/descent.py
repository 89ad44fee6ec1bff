"""Find an optimum without a whole table. That gives an estimate, but no intervals."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import LOWER, UPPER, Floats
from .deviance import Likelihood
from .tabulation import Table

# The gains in deviance at which a search ends. One in more directions creeps along ridges.
_SETTLED = 0.02
_SETTLED_WITH_MORE = 2e-4
_CLUSTER_LOG_ODDS = (-8, 12)  # the ends stand for no cluster effect, and for nothing else


class Minimum(NamedTuple):
    """Where a search ended, at a `point` and at `more` arguments, and the `deviance` there."""

    point: Point
    more: Floats
    deviance: float


def coarse_starts(
    likelihood: Likelihood, values: Floats, fixed: Mapping[str, float]
) -> list[Point]:
    """Return points to descend from. Between coarse rows a spline can mislead."""
    table = Table(likelihood, values, fixed)
    table.add(table.grid)
    surface = table.surface()
    deviance = surface.deviance(surface.log_phi, surface.log_ratio)[0]
    best = []
    for row in deviance.min(axis=1).argsort()[:2]:
        best.append(Point(surface.log_phi[row], surface.log_ratio[deviance[row].argmin()]))
    between = Point(*np.mean(best, axis=0))
    return [*best, between, surface.optimum]


def descend(
    likelihood: Likelihood,
    deviance: Callable[..., float],
    starts: Sequence[Sequence[float]],
    fixed: Mapping[str, float],
    limits: Sequence[tuple[float, float]] = (),
) -> Minimum:
    """Minimize ``deviance(log_phi, log_ratio, *more)`` from the best of `starts`.

    The search stays within the span of the likelihood's table, and `limits` bounds the rest.
    """
    from scipy.optimize import minimize

    deviance = cache(deviance)  # the start is asked for three times
    box = np.array([likelihood.log_phis()[[0, -1]], likelihood.log_ratios(fixed)[[0, -1]], *limits])
    inside = np.clip(starts, box[:, LOWER], box[:, UPPER])
    start = min(inside, key=lambda arguments: deviance(*arguments))
    at_start = deviance(*start)
    scale = 4 * np.sqrt(len(likelihood.points))  # so that steps start out near 1
    settled = _SETTLED_WITH_MORE if limits else _SETTLED

    def scaled(arguments: Floats) -> float:
        return (deviance(*arguments) - at_start) / scale

    options = {"eps": 1e-5, "ftol": settled / scale, "maxiter": 60}
    found = minimize(scaled, start, method="L-BFGS-B", bounds=box, options=options)
    return Minimum(Point(*found.x[:2]), found.x[2:], at_start + found.fun * scale)


class Best(NamedTuple):
    """An optimum: its `point`, in the `likelihood` that has the best cluster effect."""

    likelihood: Likelihood
    point: Point


def with_best_cluster(likelihood: Likelihood, values: Floats, starts: Sequence[Point]) -> Best:
    """Return the optimum for values (records,), with the cluster effect free as well."""
    columns = likelihood.columns(values)

    def at(log_phi: float, log_ratio: float, log_odds: float) -> Best:
        if not likelihood.model.structured:
            log_ratio = -np.inf
        return Best(likelihood.with_cluster(expit(log_odds)), Point(log_phi, log_ratio))

    def deviance(*arguments: float) -> float:
        there, point = at(*arguments)
        return there.deviance(there.density, columns, {}, point)

    log_odds = logit(np.clip(likelihood.density.cluster_share, 0.02, 0.98))
    wider = [(*start, log_odds + shift) for start in starts for shift in (0, 1)]
    found = descend(likelihood, deviance, wider, {}, [_CLUSTER_LOG_ODDS])
    return at(*found.point, *found.more)


def quick_optimum(
    likelihood: Likelihood, values: Floats, starts: Sequence[Point] | None = None
) -> Point:
    """Return the optimum for values (records,), with nothing fixed."""
    if not likelihood.model.structured:
        return Point(0.0, -np.inf)
    columns = likelihood.columns(values)

    def deviance(log_phi: float, log_ratio: float) -> float:
        return likelihood.deviance(likelihood.density, columns, {}, Point(log_phi, log_ratio))

    if starts is None:
        starts = coarse_starts(likelihood, values, {})
    return descend(likelihood, deviance, starts, {}).point
