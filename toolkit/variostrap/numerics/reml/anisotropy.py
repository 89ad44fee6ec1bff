"""Geometric anisotropy: the one likelihood, on a map that is stretched.

A stretch is ``a = s * (cos 2 angle, sin 2 angle)``, where ``s = -log(ratio)``. The deviance is
smooth in a, even at isotropy. A stretch keeps areas, so on its map phi is the geometric mean of the
two axes' ranges, which hardly depends on a. Users get the major axis's: ``phi * exp(s / 2)``.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from ..arrays import Floats
from ..p_values import positive
from .densities import Density
from .likelihood import Likelihood
from .surface import Surface, spline
from .tabulation import starts

LONGEST = np.log(50)  # of s; a ratio that reaches it stands for zero
_RAYS = 10
# A search for the best direction exaggerates the ratio. Without this factor on the deviance, its
# interval covers about 92% in simulations.
RATIO_ALLOWANCE = 1.15


def stretch(a: Floats) -> Floats:
    """Return the matrix that takes coordinates to the map on which the field is isotropic."""
    s = np.hypot(*a)
    turn = np.array([[a[0], -a[1]], [-a[1], -a[0]]]) / (s or 1)
    return np.cosh(s / 2) * np.eye(2) + np.sinh(s / 2) * turn


def from_axes(angle: float, ratio: float) -> Floats:
    """Return a, for a major axis at `angle` degrees clockwise from north."""
    return -np.log(ratio) * np.array([np.cos(np.radians(2 * angle)), np.sin(np.radians(2 * angle))])


def to_axes(a: Floats) -> tuple[Floats, Floats]:
    """Return the angle, from 0 to 180, and the ratio for a of shape (..., 2)."""
    return np.degrees(np.arctan2(a[..., 1], a[..., 0])) / 2 % 180, np.exp(-_size(a))


def nudged(density: Density, step: float) -> list[Density]:
    """Return a density under a slight stretch, in each of the two ways."""
    return [replace(density, stretch=stretch(step * unit)) for unit in np.eye(2)]


def _size(a: Floats) -> Floats:
    return np.hypot(a[..., 0], a[..., 1])


def _inside(a: Floats) -> Floats:
    return a * min(LONGEST / (_size(a) or 1), 1)


def search(
    likelihood_on: Callable[[Floats], Likelihood],
    values: Floats,
    fixed: Mapping[str, float],
    step: Callable[[], object],
) -> tuple[Floats, float]:
    """Return the best stretch, and how much lower its deviance is than that of isotropy."""
    likelihood, made_for = likelihood_on(np.eye(2)), np.eye(2)
    columns = likelihood.columns(values[None])

    def deviance(t: float, v: float, *a: float) -> float:
        step()
        matrix = np.linalg.solve(made_for, stretch(_inside(np.array(a or (0, 0)))))
        density = replace(likelihood.density, stretch=matrix)
        return likelihood.deviance(density, columns, fixed, t, v)

    (t, v), isotropic = likelihood.descend(deviance, starts(likelihood, values, fixed), fixed)
    rings = [(0.5, 6), (0.2, 8), (0.08, 16)]  # the thinner, the more exactly it must be aimed
    tried = [from_axes(180 * k / count, ratio) for ratio, count in rings for k in range(count)]
    aims = [(t, v, 0, 0), *((t, np.clip(v, -2, 4), *a) for a in tried)]
    limits = [(-LONGEST, LONGEST)] * 2
    found, least = likelihood.descend(deviance, aims, fixed, limits)
    if not likelihood.is_exact and _size(found[2:]) > 1:
        made_for = stretch(_inside(found[2:]))  # on which other sites are neighbours
        likelihood = likelihood_on(made_for)
        columns = likelihood.columns(values[None])
        found, least = likelihood.descend(deviance, [found.tolist()], fixed, limits)
    return _inside(found[2:]), max(isotropic - least, 0)


class Profile(NamedTuple):
    """Stretches of shape (ray, step, 2) around the best, and the rise in deviance at each."""

    a: Floats
    rise: Floats

    def table(self, gain: float | None, inflation: float) -> Floats:
        """Return estimate, standard error, 95% bounds and p-value of the angle and the ratio.

        `gain` is that over isotropy. It is None if there is no structure whose direction could be
        tested, and then the data allow any angle and any ratio.
        """
        angle, ratio = to_axes(self.a[0, 0])
        p_value = np.nan if gain is None else positive(chdtrc(2, gain / inflation))
        near, wide = (self._bounds(inflation * limit) for limit in (1, chdtri(1, 0.05)))
        wide[1] = self._bounds(inflation * RATIO_ALLOWANCE * chdtri(1, 0.05))[1]
        # Isotropy is two conditions, so the region of one would exclude it three times too often.
        if gain is None or p_value > 0.05:
            wide[0] = 0, 180
            wide[1, 1] = 1
        if gain is None:
            wide[1, 0] = 0
        return np.column_stack([[angle, ratio], np.diff(near)[:, 0] / 2, wide, [p_value] * 2])

    def _bounds(self, limit: float) -> Floats:
        slack = limit - self.rise
        crossed = slack[:, :-1] * slack[:, 1:] < 0
        share = slack[:, :-1][crossed] / -np.diff(slack)[crossed]
        border = self.a[:, :-1][crossed] + share[:, None] * np.diff(self.a, axis=1)[crossed]
        (angles, ratios), best = to_axes(np.vstack([self.a[slack >= 0], border])), self.a[0, 0]
        angles = np.sort((angles - to_axes(best)[0] + 90) % 180 - 90) + to_axes(best)[0]
        bounds = np.array([angles[[0, -1]], [ratios.min(), ratios.max()]])
        if np.ptp(angles) > 165:
            bounds[0] = 0, 180
        bounds[1, 0] *= bounds[1, 0] > 1.01 * np.exp(-LONGEST)
        return bounds


def profile(
    likelihood: Likelihood,
    values: Floats,
    base: Surface,
    best: Floats,
    depth: float,
    step: Callable[[], object],
) -> tuple[Surface, Profile]:
    """Let the stretch vary, from `best`, for which `likelihood` and its table `base` were made.

    What other stretches add to the table is computed at a few phi, along rays until the deviance
    has risen by `depth`, and interpolated. Returns the table over the major axis's phi, with the
    best stretch for each entry, and the profile of the stretch.
    """
    from scipy.interpolate import RBFInterpolator

    columns, ratios, table = likelihood.columns(values[None]), base.log_ratio, base.log_phi
    t, v, least = *(float(x[0]) for x in base.optimum), base.solve().loss[0]
    fine = np.union1d(np.linspace(table[0], table[-1], 400), t)
    plausible = fine[base.deviance(fine, ratios)[0].min(axis=1) < least + depth + 4]
    low, high = (
        max(min(plausible[0], t - 0.3), table[0]),
        min(max(plausible[-1], t + 0.3), table[-1]),
    )
    nodes = np.linspace(low, high, int(np.clip(2 + (high - low) / 1.3, 3, 6)))
    of_table, of_nodes, of_ratios = spline(table), spline(nodes), spline(ratios)
    tables = np.array([base.log_determinant, base.log_square[0]])

    def density(a: Floats) -> Density:
        return replace(likelihood.density, stretch=np.linalg.solve(stretch(best), stretch(a)))

    def entries(a: Floats) -> Floats:
        step()
        rows = (likelihood.entries(density(a), columns, node, ratios) for node in nodes)
        return np.stack([np.vstack(row) for row in rows], axis=1)

    def moved(added: Floats, at: Floats) -> Floats:
        """Return the two tables at the log phi `at`, with what a stretch adds to them."""
        at = np.clip(at, table[0], table[-1])
        return of_table(at) @ tables + of_nodes(np.clip(at, low, high)) @ added

    span = np.union1d(np.linspace(low, high, 40), t)
    close = np.union1d(np.linspace(ratios[0], ratios[-1], 40), v + np.linspace(-1.5, 1.5, 31))
    close = close[(ratios[0] <= close) & (close <= ratios[-1])]
    to_close = of_ratios(close).T

    def rise(added: Floats) -> float:
        determinant, square = moved(added, span) @ to_close
        return base.evaluate(determinant, square, close)[0].min() - least

    unit = _spread(lambda a: likelihood.deviance(density(a), columns, base.fixed, t, v), best)

    def ray(turn: Floats) -> tuple[Floats, Floats]:
        """Return directions, in standard errors, and how far each may go."""
        heading = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
        along, square = heading @ unit @ best, np.square(heading @ unit).sum(axis=-1)
        room = np.sqrt(np.maximum(along**2 + square * (LONGEST**2 - best @ best), 0)) - along
        return heading, np.maximum(room / square, 0)

    centre = entries(best)
    places, added, ends = [np.zeros(2)], [0 * centre], []
    turns = np.arange(_RAYS) * 2 * np.pi / _RAYS
    for heading, room in zip(*ray(turns), strict=True):
        radius, risen = 0.0, 0.0
        while risen < depth and radius < room - 0.05:
            radius = min(max(1.7 * radius, 2), room)
            places.append(radius * heading)
            added.append(entries(best + places[-1] @ unit) - centre)
            risen = rise(added[-1])
        ends.append(radius)
    around = np.arange(6 * _RAYS) * 2 * np.pi / (6 * _RAYS)
    heading, room = ray(around)
    reach = np.minimum(np.interp(around, turns, np.add(ends, 0.05), period=2 * np.pi), room)
    mesh = (reach[:, None] * np.linspace(0, 1, 17) ** 1.3)[..., None] * heading[:, None]
    smooth = RBFInterpolator(places, added, kernel="quintic", degree=2, smoothing=1e-9)
    a, between = best + mesh.reshape(-1, 2) @ unit, smooth(mesh.reshape(-1, 2))

    # Nodes lie closest around the optimum, and draw apart gently, so that splines do not ring.
    shift, width = _size(best) / 2, (high - low) / 4
    first, last = np.arcsinh((table[[0, -1]] - t) / width)
    major = shift + t + width * np.sinh(np.linspace(first, last, 60))
    kept, lowest = (
        np.zeros((2, len(major), len(ratios))),
        np.full((len(major), len(ratios)), np.inf),
    )
    for one, extra in zip(a, between, strict=True):
        found = moved(extra, major - _size(one) / 2)
        deviance = base.evaluate(found[0], found[1], ratios)[0]
        kept, lowest = np.where(deviance < lowest, found, kept), np.minimum(deviance, lowest)
    rises = np.reshape([rise(extra) for extra in between], mesh.shape[:2])
    surface = replace(base, log_phi=major, log_determinant=kept[0], log_square=kept[1:], span=None)
    return surface, Profile(a.reshape(mesh.shape), rises - rises[0, 0])


def _spread(deviance: Callable[[Floats], float], best: Floats) -> Floats:
    """Return a root of the stretch's covariance. Where the deviance is flat, it stays moderate."""
    step, middle = 0.1, deviance(best)
    first, second, both = (
        deviance(best + step * d) + deviance(best - step * d) - 2 * middle
        for d in np.array([[1, 0], [0, 1], [1, 1]])
    )
    mixed = (both - first - second) / 2
    sizes, axes = np.linalg.eigh(np.array([[first, mixed], [mixed, second]]) / (2 * step**2))
    return (axes / np.sqrt(np.maximum(sizes, 4))).T
