"""Points all over the region of a surface in which the deviance is below a limit."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from .surface import Surface, sill_is_free

_ROUGH_MESHES = (50, 50)  # the sizes of those that close in on the region
_MARGIN = 3  # in deviance, by which those reach beyond it
_LOG_SILL_SHIFTS = np.sinh(np.linspace(-2.5, 4.5, 4001))
_SLACK = 3  # the position of the slack, after log phi, log ratio and log sill


class Plausible(NamedTuple):
    """Points of a confidence region, its border included.

    Attributes
    ----------
    log_phi, log_ratio : arrays (points,)
    deviance : array (points,)
        With the best sill.
    low, high : arrays (points, 3)
        Theta there, with the lowest and with the highest plausible sill.
    """

    log_phi: Floats
    log_ratio: Floats
    deviance: Floats
    low: Floats
    high: Floats


def plausible(surface: Surface, limit: float, room: float = 1, size: int = 150) -> Plausible:
    """Return points at which the first batch's deviance is at most `limit`.

    They lie on a mesh of `size` by `size`, and where the border crosses it. What a point leaves of
    the limit is its slack. That, times `room`, lets the log sill move from its best value: a shift
    costs ``freedom * (shift + exp(-shift) - 1)``.
    """
    if (limit, size) not in surface.known_regions:
        surface.known_regions[limit, size] = _inside_and_border(_mesh(surface, limit, size))
    log_phi, log_ratio, log_sill, slack = surface.known_regions[limit, size].T

    down = np.zeros(len(slack))
    up = np.zeros(len(slack))
    if sill_is_free(surface.fixed):
        shifts = _LOG_SILL_SHIFTS
        signed_root_of_cost = np.sign(shifts) * np.sqrt(
            surface.freedom * (shifts + np.expm1(-shifts))
        )
        allowed = np.sqrt(np.abs(slack) * room)
        down = np.interp(-allowed, signed_root_of_cost, shifts)
        up = np.interp(allowed, signed_root_of_cost, shifts)
    return Plausible(
        log_phi,
        log_ratio,
        deviance=limit - slack,
        low=surface.theta(log_phi, log_ratio, log_sill + down),
        high=surface.theta(log_phi, log_ratio, log_sill + up),
    )


def _mesh(surface: Surface, limit: float, final_size: int) -> Floats:
    """Return log phi, log ratio, log sill and slack, as (phi, ratio, 4), around the region."""
    phi_box = surface.log_phi
    ratio_box = surface.log_ratio
    for size in (*_ROUGH_MESHES, final_size):
        log_phi = _steps(phi_box, size, surface.optimum.log_phi)
        log_ratio = _steps(ratio_box, size, surface.optimum.log_ratio)
        found = surface.at(log_phi, log_ratio)
        rows, columns = np.nonzero(found.deviance[0] < limit + _MARGIN)
        phi_box = _box(log_phi, rows, size, surface.log_phi)
        ratio_box = _box(log_ratio, columns, size, surface.log_ratio)

    slack = limit - found.deviance[0]
    parts = np.broadcast_arrays(log_phi[:, None], log_ratio, found.log_sill[0], slack)
    return np.stack(parts, axis=-1)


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
    """Return the rows (points, 4) with some slack, and those between at which it runs out."""
    points = [mesh[mesh[..., _SLACK] >= 0]]
    for lines in (mesh, mesh.transpose(1, 0, 2)):
        is_crossed = lines[:-1, :, _SLACK] * lines[1:, :, _SLACK] < 0
        before = lines[:-1][is_crossed]
        after = lines[1:][is_crossed]
        slack_before = before[:, _SLACK, None]
        slack_after = after[:, _SLACK, None]
        with np.errstate(invalid="ignore"):  # a pure nugget's log ratio is infinite
            step = np.nan_to_num(after - before)
            points.append(before + step * slack_before / (slack_before - slack_after))
    return np.concatenate(points)
