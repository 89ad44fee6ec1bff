"""The one search for pairs of points."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .arrays import Array, Floats
from .points import thin, tiles_of

_TILE = 64  # points
_TILES_AT_ONCE = 16  # so that their distances stay in the processor's cache
_COUNTED_EXACTLY_UP_TO = 2000  # points
_GSTAT_PI = 3.14159265359  # its last digit decides a pair that lies on a sector's border


class Pairs(NamedTuple):
    """The positions of each pair's two points, and their distance. All have the shape (pairs,)."""

    first: Array
    second: Array
    distance: Floats


class Sector(NamedTuple):
    """A direction in degrees clockwise from north, and how far a pair may depart from it."""

    direction: float
    tolerance: float

    def holds(self, coords: Floats, pairs: Pairs) -> Array:
        """Return which pairs lie in the sector, or share a location."""
        angle = self.direction * _GSTAT_PI / 180
        tolerance = self.tolerance * _GSTAT_PI / 180
        east = coords[:, 0][pairs.first] - coords[:, 0][pairs.second]
        north = coords[:, 1][pairs.first] - coords[:, 1][pairs.second]
        along = np.abs(east * math.sin(angle) + north * math.cos(angle))

        from_above = pairs.distance
        if coords.shape[1] == 3:
            from_above = np.sqrt(east * east + north * north)
        is_apart = pairs.distance * from_above > 0
        cosine = np.divide(along, from_above, np.ones(len(along)), where=is_apart)
        return cosine >= math.cos(tolerance)


def pairs_within(coords: Floats, radius: float) -> Iterator[Pairs]:
    """Yield each pair within `radius` once, in chunks of bounded size.

    The points are cut into compact tiles. Each tile is compared with itself, and with the later
    tiles whose boxes come close enough.
    """
    tiles = tiles_of(np.arange(len(coords)), coords, _TILE)
    low = np.array([coords[tile].min(axis=0) for tile in tiles])
    high = np.array([coords[tile].max(axis=0) for tile in tiles])
    for k, tile in enumerate(tiles):
        gaps = np.maximum(low[k:] - high[k], low[k] - high[k:])
        between_boxes = np.linalg.norm(np.maximum(gaps, 0), axis=1)
        close_tiles = k + np.flatnonzero(between_boxes <= radius)

        for start in range(0, len(close_tiles), _TILES_AT_ONCE):
            some_tiles = close_tiles[start : start + _TILES_AT_ONCE]
            others = np.concatenate([tiles[m] for m in some_tiles])
            distances = cdist(coords[tile], coords[others])
            within = distances <= radius
            if start == 0:  # the tile itself, whose pairs count once
                within[:, : len(tile)] &= ~np.tri(len(tile), dtype=bool)
            found = np.flatnonzero(within)
            rows = found // len(others)
            columns = found - rows * len(others)
            yield Pairs(tile[rows], others[columns], distances.take(found))


def count_pairs(coords: Floats, radius: float) -> int:
    """Count the pairs within `radius`. Above 2,000 points this is a quick estimate."""
    probes = thin(coords, _COUNTED_EXACTLY_UP_TO)
    found = KDTree(probes).count_neighbors(KDTree(coords), radius * (1 + 1e-9))
    partners_of_each = found / len(probes) - 1  # a probe finds itself too
    return round(partners_of_each * len(coords) / 2)
