"""Interpolation between the nodes of a table, as weights."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats


def spline(nodes: Floats, degree: int = 5) -> Callable[[Floats], Floats]:
    """Return the function that gives each node's weight, from x (...) to weights (..., nodes)."""
    from scipy.interpolate import make_interp_spline

    if len(nodes) == 1:
        return lambda x: np.ones((*x.shape, 1))
    degree = min(len(nodes) - 1, degree)
    knots = None
    if len(nodes) == degree + 1:  # one polynomial; older SciPy finds no knots for an even degree
        knots = nodes[[0, -1]].repeat(degree + 1)
    return make_interp_spline(nodes, np.eye(len(nodes)), degree, knots)
