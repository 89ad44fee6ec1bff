"""Profile intervals: the extremes of a quantity over a confidence region.

Let D be the deviance at the best sill, and extra(sill) what another sill adds to it. With two
variance inflation factors, the region is::

    (D(phi, ratio) - lowest) / deviance_inflation + extra(sill) / sill_inflation
        <= chi-square(1 degree of freedom, level)

If a smoothness, a cluster effect or a direction is estimated too, the region is the union of its
slices through the tables at many values of those. Where it runs off a table, a bound is open.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..numerics.arrays import LOWER, UPPER, Array, Floats
from ..numerics.models import (
    BASIC,
    NUGGET,
    PARAMETERS,
    PARTIAL_SILL,
    PHI,
    PRACTICAL_RANGE,
    RSV,
    SILL,
    Model,
)
from .correlation import Correlation, is_flat
from .profile_deviance import ProfileDeviance, sill_is_free

_ROUGH_MESHES = (50, 50)  # the sizes of those that close in on the region
_MARGIN = 3  # in deviance, by which those reach beyond it
_SHALLOWEST_MESH = 5  # in deviance, which takes in most 95% regions
_DEVIANCE = 4  # its position, after the slice, log phi, log ratio and log sill
_STILL_FALLING = 0.25  # in deviance, over the last step of the ratio
_PAST_THE_BORDER = 1.01  # so that rounding cannot leave "no structure" just outside a region


class SliceLabel(NamedTuple):
    """What one table of a batch stands for. Its phi is ``exp(offset + stretch * log_phi)``."""

    model: Model
    cluster_share: float = 0
    offset: float = 0
    stretch: float = 1


class ConfidenceSet(NamedTuple):
    """The points of a confidence set on a mesh, its border included.

    Attributes
    ----------
    slice, log_phi, log_ratio : arrays (points,)
        Their places in the batch of tables.
    cluster_share : array (points,)
    deviance : array (points,)
        With the best sill.
    best, low, high : arrays (points, 3)
        Theta there: with the best sill, and with the lowest and the highest sill in the set.
    """

    slice: Array
    log_phi: Floats
    log_ratio: Floats
    cluster_share: Floats
    deviance: Floats
    best: Floats
    low: Floats
    high: Floats


def mesh_around(surface: ProfileDeviance, limit: float, size: int) -> Floats:
    """Return a mesh (slice, phi, ratio, 5) around where the deviance is at most `limit`.

    Each point has its slice, log phi, log ratio, log sill and deviance.
    """
    best_phi, best_ratio = surface.optima
    phi_box = np.tile(surface.log_phi[[0, -1]], (len(best_phi), 1))
    ratio_box = np.tile(surface.log_ratio[[0, -1]], (len(best_phi), 1))
    reach = np.maximum(limit + _MARGIN, surface.lowest_of_each + 1e-6)[:, None, None]
    for steps in (*_ROUGH_MESHES, size):
        log_phi = _steps(phi_box, steps, best_phi)
        log_ratio = _steps(ratio_box, steps, best_ratio)
        found = surface.at(log_phi, log_ratio)
        is_near: Any = found.deviance <= reach
        phi_box = _box(log_phi, is_near.any(axis=2), surface.log_phi)
        ratio_box = _box(log_ratio, is_near.any(axis=1), surface.log_ratio)

    slices = np.arange(len(best_phi))[:, None, None]
    axes = (slices, log_phi[:, :, None], log_ratio[:, None, :])
    return np.stack(np.broadcast_arrays(*axes, found.log_sill, found.deviance), axis=-1)


def _steps(box: Floats, size: int, optima: Floats) -> Floats:
    """Return even steps across each box (slice, 2), and the optimum. A fixed axis has one node."""
    if (box[:, LOWER] == box[:, UPPER]).all():
        return box[:, :1]
    steps = np.linspace(box[:, LOWER], box[:, UPPER], size, axis=1)
    return np.sort(np.column_stack([steps, optima]), axis=1)


def _box(steps: Floats, is_near: Array, nodes: Floats) -> Floats:
    """Return ends (slice, 2) that take in the steps which are near, with a margin."""
    if steps.shape[1] == 1:
        return np.tile(steps, 2)
    low = steps.min(axis=1, where=is_near, initial=nodes[-1])
    high = steps.max(axis=1, where=is_near, initial=nodes[0])
    margin = 0.15 * (high - low) + 1.5 / (steps.shape[1] - 1) * np.ptp(steps, axis=1)
    return np.clip(np.column_stack([low - margin, high + margin]), nodes[0], nodes[-1])


def inside_and_border(mesh: Floats, limit: float) -> Floats:
    """Return the points (k, 5) of a mesh up to a deviance, and those between at which it is met."""
    slack = limit - mesh[..., _DEVIANCE]
    points = [mesh[slack >= 0]]
    for axis in (1, 2):
        lines = np.moveaxis(mesh, axis, 0)
        along = np.moveaxis(slack, axis, 0)
        is_crossed = along[:-1] * along[1:] < 0
        before = lines[:-1][is_crossed]
        after = lines[1:][is_crossed]
        slack_before = along[:-1][is_crossed, None]
        slack_after = along[1:][is_crossed, None]
        with np.errstate(invalid="ignore"):  # a pure nugget's log ratio is infinite
            step = np.nan_to_num(after - before)
            points.append(before + step * slack_before / (slack_before - slack_after))
    return np.concatenate(points)


class Region:
    """The confidence regions of a fit, through a batch of tables. The first holds the optimum.

    Its methods take the two variance inflation factors of the formula above.
    Both are 1 for the textbook interval. The caller chooses them.
    """

    def __init__(
        self, surface: ProfileDeviance, labels: Sequence[SliceLabel], mesh_size: int
    ) -> None:
        self.surface = surface
        self.labels = labels
        self.model = labels[0].model
        self._mesh_size = mesh_size
        self._meshes: dict[float, Floats] = {}

    def _deviance_cutoff(self, level: float, deviance_inflation: Any) -> Any:
        """Return the highest deviance in the region. At 95%, the chi-square quantile is 3.84."""
        return self.surface.lowest + deviance_inflation * chdtri(1, 1 - level)

    def points_below(
        self, limit: float, scale_ratio: float = 1
    ) -> Iterator[tuple[Model, ConfidenceSet]]:
        """Yield each model that has points up to a deviance, with those points.

        What a point leaves of the limit, times `scale_ratio`, lets the log sill move from its best.
        """
        surface = self.surface
        depth = limit - surface.lowest
        if len(self.labels) > 1:  # their mesh takes long, so regions of a similar depth share one
            depth = _SHALLOWEST_MESH * 2 ** np.ceil(np.log2(max(depth / _SHALLOWEST_MESH, 1)))
        if depth not in self._meshes:
            self._meshes[depth] = mesh_around(surface, surface.lowest + depth, self._mesh_size)
        inside = inside_and_border(self._meshes[depth], limit)
        number, log_phi, log_ratio, log_sill, deviance = inside.T
        number = number.astype(np.intp)

        down = np.zeros(len(number))
        up = np.zeros(len(number))
        if sill_is_free(surface.fixed):
            down, up = surface.log_sill_shifts(np.abs(limit - deviance) * scale_ratio)
        models, *numbers = zip(*self.labels, strict=True)
        cluster_share, offset, stretch = np.array(numbers)[:, number]
        own_log_phi = offset + stretch * log_phi
        best = surface.theta(own_log_phi, log_ratio, log_sill)
        low = surface.theta(own_log_phi, log_ratio, log_sill + down)
        high = surface.theta(own_log_phi, log_ratio, log_sill + up)
        points = ConfidenceSet(number, log_phi, log_ratio, cluster_share, deviance, best, low, high)
        if len(set(models)) == 1:
            yield self.model, points
            return
        model_of = np.array([models.index(model) for model in models])[number]
        for first in np.unique(model_of):
            own = np.flatnonzero(model_of == first)
            yield models[first], ConfidenceSet(*(array[own] for array in points))

    def _points(
        self, level: float, deviance_inflation: float, sill_inflation: float
    ) -> Iterator[tuple[Model, ConfidenceSet]]:
        return self.points_below(
            self._deviance_cutoff(level, deviance_inflation), sill_inflation / deviance_inflation
        )

    def ratio_statistic(self) -> float:
        """Return the likelihood ratio statistic against the pure nugget model."""
        without_effect = np.argmin([one.cluster_share for one in self.labels])
        return float(self.surface.without_field()[without_effect] - self.surface.lowest)

    def intervals(self, level: float, inflation: Floats) -> Floats:
        """Return bounds (6, 2), given each parameter's two factors in `inflation` (6, 2)."""
        of_region = {}  # several parameters may share one
        bounds = np.empty((len(PARAMETERS), 2))
        for parameter, (deviance_inflation, sill_inflation) in enumerate(inflation):
            if (deviance_inflation, sill_inflation) not in of_region:
                sets = self._points(level, deviance_inflation, sill_inflation)
                each = [extremes(model, self.surface, points) for model, points in sets]
                of_region[deviance_inflation, sill_inflation] = hull(each)
            bounds[parameter] = of_region[deviance_inflation, sill_inflation][parameter]
        for part in (NUGGET, PARTIAL_SILL):  # no part exceeds the whole
            bounds[part, UPPER] = min(bounds[part, UPPER], bounds[SILL, UPPER])
        return bounds

    def band(
        self, h: Floats, level: float, deviance_inflation: float, sill_inflation: float
    ) -> Floats:
        """Return bounds (h, 2) on the curve."""
        each = []
        for model, points in self._points(level, deviance_inflation, sill_inflation):
            # The ranges are few, and a curve can be dear.
            ranges, position = np.unique(points.low[:, PHI], return_inverse=True)
            bounds = np.empty((len(h), 2))
            for row, by_range in zip(bounds, model.standardized(h[:, None] / ranges), strict=True):
                standardized = by_range[position]
                row[LOWER] = np.min(
                    points.low[:, NUGGET] + points.low[:, PARTIAL_SILL] * standardized
                )
                row[UPPER] = np.max(
                    points.high[:, NUGGET] + points.high[:, PARTIAL_SILL] * standardized
                )
            each.append(bounds)
        return hull(each)

    def correlation(
        self,
        correlation: Correlation,
        level: float,
        deviance_inflation: float,
        sill_inflation: float,
    ) -> Floats:
        """Return bounds (2,) on a correlation."""
        each = []
        for model, points in self._points(level, deviance_inflation, sill_inflation):
            theta = points.best.copy()
            theta[_without_structure(self.surface, points), PARTIAL_SILL] = 0
            theta[_without_nugget(self.surface, points), NUGGET] = 0
            found = correlation.of(model, theta, points.cluster_share)

            # What a point leaves of the limit lets the curve move against the sample's variance.
            weight = np.zeros(len(found))
            if correlation.reference is None:
                share = correlation._replace(distance=0).of(model, theta, points.cluster_share)
                weight = self._error_of_scale(share, found)
            weight[is_flat(theta, points.cluster_share)] = 0
            slack = np.abs(self._deviance_cutoff(level, deviance_inflation) - points.deviance)
            down, up = self.surface.log_sill_shifts(slack * sill_inflation / deviance_inflation)
            lower = 1 - (1 - found) * np.exp(weight * up)
            upper = 1 - (1 - found) * np.exp(weight * down)
            each.append(np.array([lower.min(), upper.max()]))
        return correlation.within_limits(hull(each))

    def _error_of_scale(self, share: Floats, correlation: Floats) -> Floats:
        """Return how much of the sill's error is left in the curve over the sample's variance."""
        return np.ones(len(share))


def inflation_to_include_zero(gain: float, surface: ProfileDeviance) -> float:
    """Return the factor by which a 95% region must grow to include the pure nugget model.

    The `gain` is the likelihood ratio statistic against that model.

    Searching over phi finds structure in up to a tenth of the samples of noise, so a region defers
    to the test in this way. The factor is the same at every level, which keeps the bounds from
    jumping as the level changes. A fixed variance leaves no such curve to take in.
    """
    if not surface.fixed.keys() <= {"phi"}:
        return 1.0
    return float(np.maximum(_PAST_THE_BORDER * gain / chdtri(1, 0.05), 1))


def hull(bounds: Sequence[Floats]) -> Floats:
    """Return the narrowest bounds (..., 2) that hold all of these."""
    stacked = np.array(bounds)
    lower = stacked[..., LOWER].min(axis=0)
    upper = stacked[..., UPPER].max(axis=0)
    return np.stack([lower, upper], axis=-1)


def _without_structure(surface: ProfileDeviance, points: ConfidenceSet) -> Array:
    """Return which points lie at the table's lowest ratio, which stands for no partial sill."""
    is_free = len(surface.log_ratio) > 1 and "partial_sill" not in surface.fixed
    return is_free & (points.log_ratio <= surface.log_ratio[0])


def _without_nugget(surface: ProfileDeviance, points: ConfidenceSet) -> Array:
    """Return which points lie at the table's highest ratio, which stands for no nugget."""
    is_free = len(surface.log_ratio) > 1 and "nugget" not in surface.fixed
    return is_free & (points.log_ratio >= surface.log_ratio[-1])


def _has_endless_range(surface: ProfileDeviance, points: ConfidenceSet) -> bool:
    """Return whether the table, and not the data, ends the region at long ranges."""
    longest = points.log_phi.max()
    if longest >= surface.log_phi[-1]:
        return True
    # The highest ratio leaves a trace of nugget, which grows with phi. If the deviance still falls
    # towards that edge, it is this trace that rules out longer ranges.
    there = points.log_phi.argmax()
    if len(surface.log_ratio) == 1 or points.log_ratio[there] < surface.log_ratio[-2]:
        return False
    by_slice = surface.deviance(np.array([longest]), surface.log_ratio[-2:])
    before_edge, at_edge = by_slice[points.slice[there], 0]
    return bool(before_edge - at_edge > _STILL_FALLING)


def extremes(model: Model, surface: ProfileDeviance, points: ConfidenceSet) -> Floats:
    """Return the extremes (parameter, 2) over the points of one model."""
    lower = model.all_parameters(points.low).min(axis=0)
    upper = model.all_parameters(points.high).max(axis=0)
    free = set(BASIC) - surface.fixed.keys()
    if "phi" in free and points.log_phi.min() <= surface.log_phi[0]:
        lower[[PHI, PRACTICAL_RANGE]] = 0
    if "phi" in free and _has_endless_range(surface, points):
        upper[[PHI, PRACTICAL_RANGE]] = np.inf
        if "partial_sill" in free:
            upper[[PARTIAL_SILL, SILL]] = np.inf
            upper[RSV] = 1
    if _without_structure(surface, points).any():
        lower[[PARTIAL_SILL, RSV, PRACTICAL_RANGE]] = 0
    if _without_nugget(surface, points).any():
        lower[NUGGET] = 0
        upper[RSV] = 1
    return np.column_stack([lower, upper])
