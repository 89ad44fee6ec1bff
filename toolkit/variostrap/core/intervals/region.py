"""Profile intervals: the extremes of a quantity over a confidence region.

Let D be the deviance with the best sill, and S what another sill adds to it. The region is::

    (D(phi, ratio) - lowest) / shape + S(sill) / scale <= chi-square(1 degree of freedom, level)

`shape` and `scale` are variance inflation factors. With a known smoothness the region lies in one
table. With an estimated one, it is the union of its slices through tables at several smoothnesses.
A cluster effect gives its table layers. Where it runs off a table, a bound is open.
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
from .area import PairDistances, correlogram
from .profile_deviance import ProfileDeviance, sill_is_free

_ROUGH_MESHES = (50, 50)  # the sizes of those that close in on the region
_MARGIN = 3  # in deviance, by which those reach beyond it
# With layers, the last mesh has these shares of the usual steps: within a layer, and across them.
_WITHIN_A_LAYER = 0.4
_ACROSS_LAYERS = 0.15
_SLACK = 4  # the position of the slack, after the layer, log phi, log ratio and log sill
_STILL_FALLING = 0.25  # in deviance, over the last step of the ratio
_PAST_THE_BORDER = 1.01  # so that rounding cannot leave "no structure" just outside a region


class ConfidenceSet(NamedTuple):
    """The points of a confidence set on a mesh, its border included.

    Attributes
    ----------
    log_phi, log_ratio, cluster_share : arrays (points,)
    deviance : array (points,)
        With the best sill.
    low, high : arrays (points, 3)
        Theta there, with the lowest and with the highest sill in the set.
    """

    log_phi: Floats
    log_ratio: Floats
    cluster_share: Floats
    deviance: Floats
    low: Floats
    high: Floats


def confidence_set(
    surface: ProfileDeviance, limit: float, scale_ratio: float = 1, size: int = 150
) -> ConfidenceSet:
    """Return points at which the first batch's deviance is at most `limit`.

    They lie on a mesh of `size` by `size`, and where the border crosses it. What a point leaves of
    the limit is its slack. That, times `scale_ratio`, lets the log sill move from its best value.
    """
    if (limit, size) not in surface.known_regions:
        surface.known_regions[limit, size] = _inside_and_border(_mesh(surface, limit, size))
    layer, log_phi, log_ratio, log_sill, slack = surface.known_regions[limit, size].T

    down = np.zeros(len(slack))
    up = np.zeros(len(slack))
    if sill_is_free(surface.fixed):
        down, up = surface.log_sill_shifts(np.abs(slack) * scale_ratio)
    return ConfidenceSet(
        log_phi,
        log_ratio,
        surface.cluster_shares(layer),
        deviance=limit - slack,
        low=surface.theta(log_phi, log_ratio, log_sill + down),
        high=surface.theta(log_phi, log_ratio, log_sill + up),
    )


def _mesh(surface: ProfileDeviance, limit: float, final_size: int) -> Floats:
    """Return the five numbers of each point, as (layer, phi, ratio, 5), around the region."""
    layer_box = surface.layer_positions
    phi_box = surface.log_phi
    ratio_box = surface.log_ratio
    layer_count = max(round(_ACROSS_LAYERS * final_size), len(layer_box))
    has_layers = len(layer_box) > 1
    if has_layers:
        final_size = round(_WITHIN_A_LAYER * final_size)
        no_field_layer, no_field_deviance = surface.without_field()
    for size in (*_ROUGH_MESHES, final_size):
        layer = _steps(layer_box, layer_count, surface.best_layer)
        if has_layers and no_field_deviance <= limit:
            layer = np.union1d(layer, no_field_layer)  # where a region may only just reach it
        log_phi = _steps(phi_box, size, surface.optimum.log_phi)
        log_ratio = _steps(ratio_box, size, surface.optimum.log_ratio)
        found = surface.across(layer).at(log_phi, log_ratio)
        layers, rows, columns = np.nonzero(found.deviance < limit + _MARGIN)
        layer_box = _box(layer, layers, layer_count, surface.layer_positions)
        phi_box = _box(log_phi, rows, size, surface.log_phi)
        ratio_box = _box(log_ratio, columns, size, surface.log_ratio)

    axes = (layer[:, None, None], log_phi[:, None], log_ratio)
    slack = limit - found.deviance
    return np.stack(np.broadcast_arrays(*axes, found.log_sill, slack), axis=-1)


def _steps(box: Floats, size: int, optimum: float) -> Floats:
    """Return even steps across a box, and the optimum. A fixed axis has its one node."""
    if len(box) == 1:
        return box
    return np.union1d(np.linspace(box[0], box[-1], size), optimum)


def _box(steps: Floats, near: Array, size: int, nodes: Floats) -> Floats:
    """Return ends that take in the positions `near` among the steps, with a margin."""
    if len(steps) == 1:
        return steps
    low = steps[near.min()]
    high = steps[near.max()]
    margin = 0.15 * (high - low) + 1.5 / size * np.ptp(steps)
    return np.array([max(low - margin, nodes[0]), min(high + margin, nodes[-1])])


def _inside_and_border(mesh: Floats) -> Floats:
    """Return the rows (points, 5) with some slack, and those between at which it runs out."""
    points = [mesh[mesh[..., _SLACK] >= 0]]
    for axis in range(3):
        lines = np.moveaxis(mesh, axis, 0)
        is_crossed = lines[:-1, ..., _SLACK] * lines[1:, ..., _SLACK] < 0
        before = lines[:-1][is_crossed]
        after = lines[1:][is_crossed]
        slack_before = before[:, _SLACK, None]
        slack_after = after[:, _SLACK, None]
        with np.errstate(invalid="ignore"):  # a pure nugget's log ratio is infinite
            step = np.nan_to_num(after - before)
            points.append(before + step * slack_before / (slack_before - slack_after))
    return np.concatenate(points)


class Slice(NamedTuple):
    """The profile deviance of one model."""

    model: Model
    surface: ProfileDeviance


class Region:
    """The confidence regions of a fit. The first of its `slices` holds the optimum.

    In each method, `shape` divides the deviance, and `scale` divides what the sill adds.
    Both are 1 for the textbook interval. The caller chooses them.
    """

    def __init__(self, slices: Sequence[Slice], mesh_size: int = 150) -> None:
        self.slices = slices
        self._mesh_size = mesh_size
        self.model = slices[0].model
        self.surface = slices[0].surface

    def _limit(self, level: float, shape: Any) -> Any:
        """Return the highest deviance in the region."""
        return self.surface.lowest + shape * chdtri(1, 1 - level)

    def _points(
        self, level: float, shape: float, scale: float
    ) -> Iterator[tuple[Slice, ConfidenceSet]]:
        """Yield each slice that the region cuts, with its points there."""
        limit = self._limit(level, shape)
        for one in self.slices:
            if one.surface is self.surface or one.surface.lowest < limit - 1e-6:
                yield one, confidence_set(one.surface, limit, scale / shape, self._mesh_size)

    def gain(self) -> float:
        """Return how far the deviance without any structure lies above the lowest."""
        without_effect = self.surface.across(np.zeros(1))
        _, flat = without_effect.without_field()
        return flat - self.surface.lowest

    def intervals(self, level: float, inflation: Floats) -> Floats:
        """Return bounds (6, 2), given each parameter's shape and scale in `inflation` (6, 2)."""
        of_region = {}  # several parameters may share one
        bounds = np.empty((len(PARAMETERS), 2))
        for parameter, (shape, scale) in enumerate(inflation):
            if (shape, scale) not in of_region:
                each = [extremes(one, points) for one, points in self._points(level, shape, scale)]
                of_region[shape, scale] = hull(each)
            bounds[parameter] = of_region[shape, scale][parameter]
        for part in (NUGGET, PARTIAL_SILL):  # no part exceeds the whole
            bounds[part, UPPER] = min(bounds[part, UPPER], bounds[SILL, UPPER])
        return bounds

    def band(self, h: Floats, level: float, shape: float, scale: float) -> Floats:
        """Return bounds (h, 2) on the curve."""
        each = []
        for one, points in self._points(level, shape, scale):
            # The ranges are few, and a curve can be dear.
            ranges, position = np.unique(points.low[:, PHI], return_inverse=True)
            bounds = np.empty((len(h), 2))
            for row, by_range in zip(
                bounds, one.model.standardized(h[:, None] / ranges), strict=True
            ):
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
        self, pairs: PairDistances, distance: float, level: float, shape: float
    ) -> Floats:
        """Return bounds (2,) on the correlogram at one distance."""
        each = []
        for one, points in self._points(level, shape, shape):
            found = correlations(one, points, pairs, np.array([distance]))
            each.append(np.array([found.min(), found.max()]))
        return hull(each)


def inflation_to_include_zero(gain: float, surface: ProfileDeviance) -> float:
    """Return the factor by which a 95% region must grow to take in no structure, `gain` above.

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


def correlations(one: Slice, points: ConfidenceSet, pairs: PairDistances, at: Floats) -> Floats:
    """Return the correlogram (points,) at the one distance in `at`."""
    theta = points.low.copy()  # the sill plays no part
    theta[_without_structure(one.surface, points), PARTIAL_SILL] = 0
    theta[_without_nugget(one.surface, points), NUGGET] = 0
    return correlogram(one.model, theta, points.cluster_share, pairs, at)[:, 0]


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
    ratio_there = points.log_ratio[points.log_phi.argmax()]
    if len(surface.log_ratio) == 1 or ratio_there < surface.log_ratio[-2]:
        return False
    before_edge, at_edge = surface.deviance(np.array([longest]), surface.log_ratio[-2:])[0, 0]
    return bool(before_edge - at_edge > _STILL_FALLING)


def extremes(one: Slice, points: ConfidenceSet) -> Floats:
    """Return the extremes (parameter, 2) over the region within one table."""
    model, surface = one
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
