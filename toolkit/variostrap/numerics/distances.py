"""Describe the distances between all pairs of points, in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import cdist, pdist

from .arrays import Array, Floats

EXACT_POINTS = 4000
_CHUNKS, _CHUNK = 16, 500_000


class Distances(NamedTuple):
    """Minimum, quartiles, maximum and mean; and a histogram of shares of the pairs."""

    statistics: list[float]
    edges: Array
    shares: Floats


def diagonal(coords: Floats) -> float:
    """Return the diagonal of the box around the points."""
    return float(np.hypot.reduce(np.ptp(coords, axis=0)))


def on_one_line(coords: Floats) -> bool:
    """Return whether the points show one direction only, as seen from above."""
    flat = coords[:, :2] - coords[:, :2].mean(axis=0)
    length, breadth = np.linalg.svd(flat, compute_uv=False)
    return bool(breadth < 1e-3 * length)


def describe(coords: Floats) -> Distances:
    """Describe all pairs. Above `EXACT_POINTS`, all but the extremes come from random pairs."""
    if len(coords) <= EXACT_POINTS:
        distances = pdist(coords)
        least, most = distances.min(), distances.max()
    else:
        distances = np.concatenate(list(_random_pairs(coords)))
        places = np.unique(coords, axis=0)
        least = 0 if len(places) < len(coords) else KDTree(places).query(places, 2)[0][:, 1].min()
        most = _diameter(places)
    counts, edges = np.histogram(distances, 40, (0, most))
    quartiles = np.quantile(distances, [0.25, 0.5, 0.75], overwrite_input=True)
    return Distances([least, *quartiles, most, distances.mean()], edges, counts / len(distances))


def _random_pairs(coords: Floats) -> Iterator[Floats]:
    rng, n = np.random.default_rng(0), len(coords)
    for _ in range(_CHUNKS):
        first = rng.integers(n, size=_CHUNK)
        second = (first + rng.integers(1, n, size=_CHUNK)) % n
        yield np.linalg.norm(coords[first] - coords[second], axis=1)


def _diameter(places: Floats) -> float:
    if places.shape[1] == 3:  # on a globe every point is a corner, so take the outermost few
        directions = np.random.default_rng(0).normal(size=(2000, 3))
        places = places[np.unique([(places @ direction).argmax() for direction in directions])]
    elif len(places) > 3:  # "QJ" copes with points on one line
        places = places[ConvexHull(places - places.mean(axis=0), qhull_options="QJ").vertices]
    return float(max(cdist(places[i : i + 64], places).max() for i in range(0, len(places), 64)))
