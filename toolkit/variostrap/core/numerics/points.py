"""Ways to order, pose, thin and divide points. None depends on the order of the user's rows.

Permutations, simulated fields and blocks all follow the order and the axes of the points. In the
standard pose they are the same, however the map was mirrored or turned, and its rows ordered.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats
from .sites import Sites

_PATCH = 20  # points

_TILT = 0.01  # how far the weights depart from 1: enough to give a square grid a longest axis


def spatial_order(coords: Floats, values: Floats) -> Array:
    """Return an order (points,) that depends on the data alone, and sweeps from west to east."""
    east = coords[:, 0]
    north = coords[:, 1]
    order = np.lexsort((values, north, east))
    # Left in order of value, later records at one place would all get positive residuals.
    tie_break = np.random.RandomState(0).permutation(len(order))
    return order[np.lexsort((tie_break, north[order], east[order]))]


def thin(rows: Array, size: int) -> Array:
    """Return at most `size` of an array's rows, always the same ones."""
    if len(rows) <= size:
        return rows
    chosen = np.random.RandomState(0).permutation(len(rows))[:size]
    return rows[chosen]


def on_unit_map(coords: Floats) -> Floats:
    """Return the points moved and scaled, so that the longer side runs from 0 to 1."""
    return (coords - coords.min(axis=0)) / np.ptp(coords, axis=0).max()


def tiles_of(points: Array, coords: Floats, size: int) -> list[Array]:
    """Cut some points across their longer side, until no piece has more than `size`.

    `points` and the returned pieces are positions in `coords`.
    """
    pieces = -(-len(points) // size)
    if pieces == 1:
        return [points]
    longer_side = np.ptp(coords[points], axis=0).argmax()
    along_it = points[np.argsort(coords[points, longer_side])]
    cut = len(points) * (pieces // 2) // pieces
    return tiles_of(along_it[:cut], coords, size) + tiles_of(along_it[cut:], coords, size)


def patches(coords: Floats, size: int) -> Array:
    """Return about `size` positions, as patches all over the map, which keep close pairs."""
    everything = np.arange(len(coords))
    if len(coords) <= size:
        return everything
    tiles = tiles_of(everything, coords, _PATCH)
    count = len(tiles) * size // len(coords)
    chosen = np.linspace(0, len(tiles) - 1, count).round().astype(int)
    return np.sort(np.concatenate([tiles[k] for k in chosen]))


class Pose(NamedTuple):
    """The records' `order`, and their `coords` in it, which are east and north times `turn`."""

    order: Array
    coords: Floats
    turn: Floats


def standard_pose(coords: Floats, residuals: Floats) -> Pose:
    """Lay the map along its principal axes, and sweep it from one end to the other.

    A layout alone can be symmetric, so weights that follow the values settle what it leaves open.
    """
    by_rows = spatial_order(coords, residuals)  # so that not even the rounding follows the rows
    sites = Sites(coords[by_rows])
    places = sites.coords - sites.coords.mean(axis=0)
    flat = places[sites.index, :2]

    remoteness = np.hypot(*flat.T)
    residuals = residuals[by_rows]
    standardized = (residuals - residuals.mean()) / residuals.std()
    weights = np.sin(standardized + remoteness / remoteness.mean())
    _, axes = np.linalg.eigh(flat.T * (1 + _TILT * weights) @ flat)
    axes = axes[:, ::-1]
    turn = axes * np.where(weights @ flat @ axes < 0, -1, 1)

    places[:, :2] = places[:, :2] @ turn
    posed = places[sites.index]
    sweep = spatial_order(posed, residuals)
    return Pose(by_rows[sweep], posed[sweep], turn)
