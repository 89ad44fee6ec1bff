"""The profile deviance: how badly each curve fits, as a surface over log phi and the log ratio."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..numerics.arrays import Floats
from ..numerics.models import BASIC

_ZOOM_WIDTHS = 0.6 * 0.5 ** np.arange(21)  # of the meshes that close in on an optimum
_ROUGH_ZOOMS = 3


class Point(NamedTuple):
    """A place on the surface. The ratio is that of partial sill to nugget."""

    log_phi: float
    log_ratio: float

    @property
    def phi(self) -> float:
        """The range parameter."""
        return np.exp(self.log_phi)

    @property
    def rsv(self) -> float:
        """The structured share."""
        return expit(self.log_ratio)


class Profiled(NamedTuple):
    """The deviance with the best sill, and the logarithm of that sill."""

    deviance: Floats
    log_sill: Floats


def sill_is_free(fixed: Mapping[str, float]) -> bool:
    """Return whether no fixed variance decides the sill. One that is fixed at 0 does not."""
    return not (fixed.get("nugget") or fixed.get("partial_sill"))


def implied_log_sill(fixed: Mapping[str, float], log_ratio: Floats) -> Floats:
    """Return the log sill that a fixed variance gives at each log ratio."""
    if fixed.get("nugget"):
        return np.log(fixed["nugget"] / expit(-log_ratio))
    return np.log(fixed["partial_sill"] / expit(log_ratio))


def allowed_log_ratios(fixed: Mapping[str, float], log_ratios: Floats) -> Floats:
    """Return the log ratios that the fixed parameters allow, or the one that they imply."""
    if fixed.get("partial_sill") == 0:
        return np.array([-np.inf])
    if fixed.get("nugget") == 0:
        return log_ratios[-1:]
    if "nugget" in fixed and "partial_sill" in fixed:
        return np.log([fixed["partial_sill"] / fixed["nugget"]])
    return log_ratios


class ProfileDeviance(ABC):
    """A deviance with the best sill, whose difference from its lowest is chi-square at the truth.

    Attributes
    ----------
    log_phi, log_ratio : arrays
        Nodes that span all curves. An axis that a fixed parameter pins down has a single one.
    fixed : mapping
    """

    log_phi: Floats
    log_ratio: Floats
    fixed: Mapping[str, float]

    @abstractmethod
    def at(self, log_phi: Floats, log_ratio: Floats) -> Profiled:
        """Return arrays (batch, phi, ratio) on a mesh. Each axis may have a row for each batch."""

    @abstractmethod
    def log_sill_shifts(self, cost: Floats) -> tuple[Floats, Floats]:
        """Return the moves of the log sill, down and up, that add `cost` to the deviance."""

    def deviance(self, log_phi: Floats, log_ratio: Floats) -> Floats:
        """Return the deviance (batch, phi, ratio) of the first argument by the second."""
        return self.at(log_phi, log_ratio).deviance

    def theta(self, log_phi: Floats, log_ratio: Floats, log_sill: Floats) -> Floats:
        """Return the parameters (..., 3) at some points."""
        sill = np.exp(log_sill)
        parts = np.broadcast_arrays(
            sill * expit(-log_ratio), sill * expit(log_ratio), np.exp(log_phi)
        )
        theta = np.stack(parts, axis=-1)
        for name, value in self.fixed.items():
            theta[..., BASIC.index(name)] = value
        return theta

    @cached_property
    def optima(self) -> tuple[Floats, Floats]:
        """Each batch's log phi and log ratio: the lowest point of ever finer meshes."""
        return self._search(4, _ZOOM_WIDTHS)

    def roughly_lowest(self) -> Floats:
        """Return each batch's lowest deviance to about 0.01, for a fraction of the work."""
        log_phi, log_ratio = self._search(2, _ZOOM_WIDTHS[:_ROUGH_ZOOMS])
        return self.deviance(log_phi[:, None], log_ratio[:, None])[:, 0, 0]

    def _search(self, steps: int, widths: Floats) -> tuple[Floats, Floats]:
        """Begin with so many `steps` between each two nodes, and close in by meshes of `widths`."""
        log_phi, log_ratio = self._lowest_on(
            _divided(self.log_phi, steps)[None], _divided(self.log_ratio, steps)[None]
        )
        for width in widths:
            log_phi, log_ratio = self._lowest_on(
                _around(log_phi, width, self.log_phi), _around(log_ratio, width, self.log_ratio)
            )
        return log_phi, log_ratio

    def _lowest_on(self, log_phi: Floats, log_ratio: Floats) -> tuple[Floats, Floats]:
        deviance = self.deviance(log_phi, log_ratio)
        batch = np.arange(len(deviance))
        lowest = deviance.reshape(len(batch), -1).argmin(axis=1)
        row, column = np.unravel_index(lowest, deviance.shape[1:])
        mesh = batch % len(log_phi)  # one mesh may serve all batches
        return log_phi[mesh, row], log_ratio[mesh, column]

    @property
    def optimum(self) -> Point:
        """Where the first batch's deviance is lowest."""
        log_phi, log_ratio = self.optima
        return Point(float(log_phi[0]), float(log_ratio[0]))

    @cached_property
    def lowest_of_each(self) -> Floats:
        """Each batch's lowest deviance."""
        log_phi, log_ratio = self.optima
        return self.deviance(log_phi[:, None], log_ratio[:, None])[:, 0, 0]

    @property
    def lowest(self) -> float:
        """The first batch's lowest deviance."""
        return float(self.lowest_of_each[0])

    def without_field(self) -> Floats:
        """Return each batch's deviance for no partial sill."""
        return self.deviance(self.log_phi, self.log_ratio[:1]).max(axis=(1, 2))


def _divided(nodes: Floats, steps: int) -> Floats:
    """Return `steps` between each two nodes, which lie closest where the surface is hardest."""
    positions = np.arange(steps * (len(nodes) - 1) + 1) / steps
    return np.interp(positions, range(len(nodes)), nodes)


def _around(centres: Floats, width: float, nodes: Floats) -> Floats:
    """Return a mesh (centres, 13) that reaches `width` to each side, within the nodes."""
    mesh = centres[:, None] + width * np.linspace(-1, 1, 13)
    return np.clip(mesh, nodes[0], nodes[-1])
