"""Profile the deviance over an anisotropic fit's transform, so that its intervals allow for that.

What another transform adds to the table is computed at a few phi, along rays from the best one, and
interpolated. Each entry of the new table is that of its best transform.

No transform can do better than the best. Where the interpolation says that one does, it has failed,
as it can if the data leave the direction open. More transforms are computed there, and any that
still seem better are left out.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.numerics.arrays import Floats
from .anisotropy import LARGEST_SIZE, AnisotropyProfile, matrix_of, size_of
from .densities import Density
from .deviance import Likelihood
from .surface import Surface, deviance_of, spline

_RAYS = 10  # along which the likelihood is computed
_FINE_RAYS = 60  # along which it is interpolated
_FIRST_RADIUS = 2  # in standard errors
_GROWTH = 1.7  # from one radius to the next
_SHORTEST_STEP = 0.05
_MOST_VARIANCE = 1 / 4  # of the transform, where the deviance is flat
# In log phi. Each node costs a decomposition for each transform. At this spacing, nine in ten
# bounds of samples with a direction lie within about 0.1 in deviance of the exact profile's.
_NODE_SPACING = 1
_MARGIN = 4  # in deviance, by which the nodes reach beyond the region
IMPOSSIBLE_DIFFERENCE = -0.5  # twice the error that is allowed to a table
_REPAIRS = 3  # rounds of computing more transforms, which limits only the time spent


class _Additions:
    """The tables of the log determinant and the log RSS, and what other transforms add to them.

    An addition has the shape (2, nodes, ratios): the log determinant and then the log RSS, at a
    few nodes from `low` to `high` in log phi.
    """

    def __init__(
        self, likelihood: Likelihood, values: Floats, base: Surface, best: Floats, depth: float
    ) -> None:
        self._likelihood = likelihood
        self._columns = likelihood.columns(values)
        self._reduced = likelihood.density.reduced(self._columns, likelihood.terms)
        self._base = base
        self._best = best
        self._tables = np.array([base.log_determinant, base.log_rss[0]])

        log_phi, log_ratio = base.optimum
        shortest, longest = base.log_phi[[0, -1]]
        fine = np.union1d(np.linspace(shortest, longest, 400), log_phi)
        by_phi = base.deviance(fine, base.log_ratio)[0].min(axis=1)
        relevant = fine[by_phi < base.lowest + depth + _MARGIN]
        self.low = max(min(relevant[0], log_phi - 0.3), shortest)
        self.high = min(max(relevant[-1], log_phi + 0.3), longest)
        span = self.high - self.low
        count = max(int(2 + span / _NODE_SPACING), 3)
        self._nodes = np.linspace(self.low, self.high, count)
        self._table_weights = spline(base.log_phi)
        self._node_weights = spline(self._nodes)

        # The mesh on which a transform's lowest deviance is sought.
        least, most = base.log_ratio[[0, -1]]
        ratios = np.union1d(np.linspace(least, most, 40), log_ratio + np.linspace(-1.5, 1.5, 31))
        self._mesh_phi = np.union1d(np.linspace(self.low, self.high, 40), log_phi)
        self._mesh_ratios = ratios[(least <= ratios) & (ratios <= most)]
        self._ratio_weights = spline(base.log_ratio)(self._mesh_ratios).T

    def _density(self, transform: Floats) -> Density:
        further = np.linalg.solve(matrix_of(self._best), matrix_of(transform))
        return replace(self._likelihood.density, transform=further)

    def deviance_at_the_optimum(self, transform: Floats) -> float:
        """Return the deviance under a transform, with phi and the ratio as they are."""
        base = self._base
        density = self._density(transform)
        return self._likelihood.deviance(density, self._columns, base.fixed, base.optimum)

    def entries(self, transform: Floats) -> Floats:
        """Return the log determinant and the log RSS at the nodes, under a transform."""
        rows = []
        for node in self._nodes:
            density = self._density(transform)
            row = self._likelihood.entries(density, self._reduced, node, self._base.log_ratio)
            rows.append(np.vstack(row))
        return np.stack(rows, axis=1)

    def with_addition(self, addition: Floats, log_phi: Floats) -> Floats:
        """Return the log determinant and the log RSS (2, phi, ratios) at any log phi."""
        log_phi = np.clip(log_phi, self._base.log_phi[0], self._base.log_phi[-1])
        added = self._node_weights(np.clip(log_phi, self.low, self.high)) @ addition
        return self._table_weights(log_phi) @ self._tables + added

    def beyond_the_nodes_too(self, addition: Floats, log_phi: Floats) -> Floats:
        """Return the tables with an addition, which may make no dip beyond the end nodes.

        Beside near-duplicates, the best transform can fit very badly at an end node, and another
        then gains hundreds there. That says nothing about any other phi. So an entry is no better
        than the better of two that are known: that at the end node, and that without the addition.
        """
        log_ratio = self._base.log_ratio
        carried = self.with_addition(addition, log_phi)
        at_the_end = self.with_addition(addition, np.clip(log_phi, self.low, self.high))
        without = self.with_addition(np.zeros(addition.shape), log_phi)
        is_better = self.deviance(at_the_end, log_ratio) <= self.deviance(without, log_ratio)
        known = np.where(is_better, at_the_end, without)
        is_a_dip = self.deviance(carried, log_ratio) < self.deviance(known, log_ratio)
        return np.where(is_a_dip, known, carried)

    def deviance(self, tables: Floats, log_ratio: Floats) -> Floats:
        """Return the deviance (phi, ratios), from the log determinant and the log RSS."""
        log_determinant, log_rss = tables
        base = self._base
        return deviance_of(
            log_determinant, log_rss, log_ratio, base.degrees_of_freedom, base.fixed
        ).deviance

    def deviance_difference(self, addition: Floats) -> float:
        """Return how far the lowest deviance with an addition lies above that without."""
        tables = self.with_addition(addition, self._mesh_phi) @ self._ratio_weights
        return self.deviance(tables, self._mesh_ratios).min() - self._base.lowest


class _Rays(NamedTuple):
    """Angles of `turn`, their `headings` (rays, 2) in standard errors, and how long each may be."""

    turn: Floats
    headings: Floats
    longest_radius: Floats


def profile(
    likelihood: Likelihood,
    values: Floats,
    base: Surface,
    best: Floats,
    depth: float,
    step: Callable[[], object],
) -> tuple[Surface, AnisotropyProfile]:
    """Vary the transform until the deviance difference reaches `depth`.

    `likelihood` and its table `base` were made for the transform `best`. `step` is progress.
    """
    tables = _Additions(likelihood, values, base, best, depth)
    to_transform = _root_of_covariance(tables.deviance_at_the_optimum, best)

    step()
    centre = tables.entries(best)
    places = [np.zeros(2)]
    additions = [0 * centre]
    ends = []
    rays = _rays(_RAYS, best, to_transform)
    for heading, longest_radius in zip(rays.headings, rays.longest_radius, strict=True):
        radius = 0.0
        deviance_difference = 0.0
        while deviance_difference < depth and radius < longest_radius - _SHORTEST_STEP:
            radius = min(max(_GROWTH * radius, _FIRST_RADIUS), longest_radius)
            places.append(radius * heading)
            step()
            additions.append(tables.entries(best + places[-1] @ to_transform) - centre)
            deviance_difference = tables.deviance_difference(additions[-1])
        ends.append(radius + _SHORTEST_STEP)

    fine = _rays(_FINE_RAYS, best, to_transform)
    lengths = np.minimum(
        np.interp(fine.turn, rays.turn, ends, period=2 * np.pi), fine.longest_radius
    )
    radii = lengths[:, None] * np.linspace(0, 1, 17) ** 1.3
    mesh = (radii[..., None] * fine.headings[:, None]).reshape(-1, 2)
    on_the_mesh, differences = _interpolated(tables, places, additions, mesh)
    for _ in range(_REPAIRS):
        failures = _worst_failures(differences)
        if not failures:
            break
        for place in mesh[failures]:
            step()
            places.append(place)
            additions.append(tables.entries(best + place @ to_transform) - centre)
        on_the_mesh, differences = _interpolated(tables, places, additions, mesh)

    transforms = best + mesh @ to_transform
    is_possible = differences >= differences[0] + IMPOSSIBLE_DIFFERENCE
    differences = differences.reshape(radii.shape)
    return (
        _best_of_all(tables, base, best, transforms[is_possible], on_the_mesh[is_possible]),
        AnisotropyProfile(transforms.reshape(*radii.shape, 2), differences - differences[0, 0]),
    )


def _interpolated(
    tables: _Additions, places: list[Floats], additions: list[Floats], mesh: Floats
) -> tuple[Floats, Floats]:
    """Return the additions on a mesh (points, 2), and the deviance difference with each."""
    from scipy.interpolate import RBFInterpolator

    interpolate = RBFInterpolator(places, additions, kernel="quintic", degree=2, smoothing=1e-9)
    on_the_mesh = interpolate(mesh)
    return on_the_mesh, np.array([tables.deviance_difference(addition) for addition in on_the_mesh])


def _worst_failures(differences: Floats) -> list[int]:
    """Return the mesh's lowest point between each two computed rays, if it is impossibly low."""
    failures = []
    for sector in np.array_split(np.arange(len(differences)), _RAYS):
        lowest = sector[differences[sector].argmin()]
        if differences[lowest] < differences[0] + IMPOSSIBLE_DIFFERENCE:
            failures.append(lowest)
    return failures


def _rays(count: int, best: Floats, to_transform: Floats) -> _Rays:
    """Return even rays from the best transform, each up to where its size is the largest."""
    turn = np.arange(count) * 2 * np.pi / count
    headings = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    # The positive root r of |best + r * direction| = LARGEST_SIZE.
    directions = headings @ to_transform
    along = directions @ best
    square = np.square(directions).sum(axis=-1)
    discriminant = np.maximum(along**2 + square * (LARGEST_SIZE**2 - best @ best), 0)
    return _Rays(turn, headings, np.maximum((np.sqrt(discriminant) - along) / square, 0))


def _best_of_all(
    tables: _Additions, base: Surface, best: Floats, transforms: Floats, additions: Floats
) -> Surface:
    """Return the table over the major axis's phi, with the best transform for each entry."""
    # Nodes lie closest around the optimum, and draw apart gently, so that splines do not ring.
    centre = base.optimum.log_phi
    width = (tables.high - tables.low) / 4
    first, last = np.arcsinh((base.log_phi[[0, -1]] - centre) / width)
    major = size_of(best) / 2 + centre + width * np.sinh(np.linspace(first, last, 60))

    kept = np.zeros((2, len(major), len(base.log_ratio)))
    lowest = np.full(kept.shape[1:], np.inf)
    for transform, addition in zip(transforms, additions, strict=True):
        found = tables.beyond_the_nodes_too(addition, major - size_of(transform) / 2)
        deviance = tables.deviance(found, base.log_ratio)
        kept = np.where(deviance < lowest, found, kept)
        lowest = np.minimum(deviance, lowest)
    log_determinant, log_rss = kept
    return replace(
        base, log_phi=major, log_determinant=log_determinant, log_rss=log_rss[None], span=None
    )


def _root_of_covariance(deviance: Callable[[Floats], float], best: Floats) -> Floats:
    """Return a root (2, 2) of the transform's covariance, from the deviance's curvature."""
    step = 0.1
    middle = deviance(best)

    def second_difference(*direction: int) -> float:
        move = step * np.array(direction)
        return deviance(best + move) + deviance(best - move) - 2 * middle

    first = second_difference(1, 0)
    second = second_difference(0, 1)
    mixed = (second_difference(1, 1) - first - second) / 2
    information = np.array([[first, mixed], [mixed, second]]) / (2 * step**2)
    sizes, axes = np.linalg.eigh(information)
    return (axes / np.sqrt(np.maximum(sizes, 1 / _MOST_VARIANCE))).T
