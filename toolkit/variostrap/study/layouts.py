"""Where a study puts its points."""

import numpy as np

from ..core.numerics.arrays import Floats

SIDE = 10_000
# The paper's: the side of a grid, and the (column, row) of the cells that share the points equally.
DENSITIES = {
    "low": (1, [(0, 0)]),
    "middle": (2, [(0, 1), (1, 0)]),
    "high": (3, [(2, 2), (0, 1), (1, 1), (2, 0)]),
}
LAYOUTS = (*DENSITIES, "own", "towns", "infill")  # their positions go into the seeds


def place(layout: str, n: int, rng: np.random.Generator) -> Floats:
    """Return the coordinates of `n` points."""
    if layout in DENSITIES:
        grid, cells = DENSITIES[layout]
        corners = np.array(cells)[np.arange(n) % len(cells)]
        return (corners + rng.random((n, 2))) * SIDE / grid
    if layout == "towns":
        return _towns(n, rng)
    return _infill(n, rng)


def _towns(n: int, rng: np.random.Generator) -> Floats:
    """Twelve towns. One address in twenty shares a building with another, or lies next door."""
    centres = rng.uniform(0, 2 * SIDE, (12, 2))
    coords = rng.normal(centres[rng.integers(12, size=n)], 600)
    twins = n // 20
    next_door = np.arange(twins)[:, None] % 2
    coords[:twins] = coords[n - twins :] + next_door * rng.normal(0, 3, (twins, 2))
    return coords


def _infill(n: int, rng: np.random.Generator) -> Floats:
    """Half the points on a grid 200 apart, and half in plots of 7 by 7 points 30 apart."""
    coarse = np.arange(n - n // 2)
    fine = np.arange(n // 2)
    grid = 200.0 * np.column_stack(np.divmod(coarse, int(np.sqrt(len(coarse) / 2)) or 1))
    corners = grid[rng.permutation(len(grid))[fine // 49]] + 15
    return np.vstack([grid, corners + 30 * np.column_stack(np.divmod(fine % 49, 7))])
