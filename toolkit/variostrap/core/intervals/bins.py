"""The deviance Q of a curve at the bins, whose covariance comes from a bootstrap or from theory.

With the covariance G of the bins' logarithms, it is::

    Q = r' inv(G) r,   r = log(bins) + diag(G) / 2 - log(curve)

Half the variance undoes the bias of a logarithm. The log sill shifts all of r alike, so its best
value has a closed form.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, fdtri

from ..numerics import thin_bins
from ..numerics.arrays import TINY, Floats
from ..numerics.lags import Bins
from ..numerics.models import BASIC, Model
from .profile_deviance import (
    Profiled,
    ProfileDeviance,
    allowed_log_ratios,
    implied_log_sill,
    sill_is_free,
)

FEWEST_PAIRS = 10  # in a pool of bins, for its logarithm to be roughly normal
DRAWS_FOR_A_POOL = 3
_FLAT_SHARE = 0.999  # at the first bin, for the shortest phi
_STRAIGHT_SHARE = 0.01  # at the last bin, for the longest
_LOG_RATIOS = np.r_[-12:-3:3, -3:7:1.5, 8:17:4].astype(float)
_EDGE_STEPS = 600  # of the log ratio, along the shortest and the longest phi
_RIDGE = 1e-8  # of each variance; the bins of very few locations can determine each other


class Pools(NamedTuple):
    """All that Q needs of a variogram. It may be shared without the data.

    Attributes
    ----------
    distance : array (bins,)
    weights : array (pools, bins)
        They average neighbouring bins.
    gamma : array (pools,)
        The observed semi-variances.
    covariance : array (pools, pools)
        That of their logarithms.
    """

    distance: Floats
    weights: Floats
    gamma: Floats
    covariance: Floats

    @classmethod
    def from_draws(cls, bins: Bins, draws: Floats) -> "Pools":
        """Estimate the covariance from a bootstrap's variograms (draws, bins)."""
        weights = pooling(bins, draws)
        covariance = np.cov(pooled_logarithms(weights, draws), rowvar=False)
        return cls(bins.distance, weights, weights @ bins.gamma, np.atleast_2d(covariance))

    @classmethod
    def from_theory(cls, bins: Bins, covariance: Floats, curve: Floats) -> "Pools":
        """Take the bins' `covariance` (bins, bins) around a `curve` (bins,) to their logarithms."""
        weights = pooling(bins)
        relative = weights / (weights @ curve)[:, None]
        return cls(bins.distance, weights, weights @ bins.gamma, relative @ covariance @ relative.T)


def pooling(bins: Bins, draws: Floats | None = None) -> Floats:
    """Return the weights (pools, bins) that average neighbouring bins by their pairs.

    A pool is one bin as a rule. It takes in the next while it has too few pairs, or is 0 in the
    data or in one of the `draws` (draws, bins), or while the pools would be too many for those. It
    ends only where a bin of a shared file does, or the two could be subtracted from each other.
    """
    is_positive = bins.gamma[None] > 0
    fewest_bins = 1
    if draws is not None:
        is_positive = np.vstack([is_positive, draws > 0])
        fewest_bins = int(np.ceil(DRAWS_FOR_A_POOL * len(bins.gamma) / len(draws)))

    starts = [0]
    for stop in np.flatnonzero(thin_bins.may_end(bins.counts)) + 1:
        pool = slice(starts[-1], stop)
        is_large = stop - starts[-1] >= fewest_bins and bins.counts[pool].sum() >= FEWEST_PAIRS
        if is_large and is_positive[:, pool].any(axis=1).all():
            starts.append(int(stop))
    stops = [*starts[1:-1], len(bins.gamma)]  # what is left over joins the last pool
    is_last = np.isin(np.arange(len(bins.gamma)) + 1, stops)
    return thin_bins.weights(bins.counts, is_last)


def pooled_logarithms(weights: Floats, draws: Floats) -> Floats:
    """Return the logarithms of some variograms (draws, bins) in their pools."""
    pooled = draws @ weights.T
    pooled = pooled[(pooled > 0).all(axis=1)]  # a draw whose values are all the same says nothing
    return np.log(pooled)


class BinDeviance(ProfileDeviance):
    """Q with the best sill.

    Parameters
    ----------
    pools : Pools
    model : Model
    fixed : mapping
    n_draws : int, optional
        How many draws the covariance was estimated from.
    """

    def __init__(
        self,
        pools: Pools,
        model: Model,
        fixed: Mapping[str, float],
        n_draws: int | None = None,
    ) -> None:
        self.fixed = model.constrain(fixed)
        self.log_ratio = allowed_log_ratios(self.fixed, _LOG_RATIOS)
        self.log_phi = _log_phis(pools.distance, model, self.fixed)
        self._model = model
        self._distance = pools.distance
        self._pools = pools.weights
        self._n_draws = n_draws

        variances = np.diag(pools.covariance)
        self._observed = np.log(pools.gamma) + variances / 2
        root = np.linalg.cholesky(pools.covariance + _RIDGE * np.diag(variances))
        self._whitening = np.linalg.inv(root).T
        self._of_the_sill = self._whitening.sum(axis=0)  # what a log sill of 1 becomes
        self._sill_precision = self._of_the_sill @ self._of_the_sill

    def at(self, log_phi: Floats, log_ratio: Floats) -> Profiled:
        """Return arrays (1, phi, ratio) on a mesh."""
        residuals, log_sill = self._residuals(log_phi, log_ratio)
        deviance = np.einsum("prk,prk->pr", residuals, residuals)
        return Profiled(deviance[None], log_sill[None])

    def _residuals(self, log_phi: Floats, log_ratio: Floats) -> tuple[Floats, Floats]:
        """Return the decorrelated r (phi, ratio, pools), and the best log sill (phi, ratio)."""
        log_ratio = log_ratio.ravel()
        standardized = (
            self._model.standardized(self._distance / np.exp(log_phi.reshape(-1, 1)))
            @ self._pools.T
        )
        # The curve of a sill of 1, as (phi, ratio, pools).
        curve = expit(-log_ratio)[:, None] + expit(log_ratio)[:, None] * standardized[:, None, :]
        residuals = (self._observed - np.log(curve)) @ self._whitening

        if sill_is_free(self.fixed):
            log_sill = residuals @ self._of_the_sill / self._sill_precision
        else:
            log_sill = np.broadcast_to(implied_log_sill(self.fixed, log_ratio), curve.shape[:2])
        residuals -= log_sill[..., None] * self._of_the_sill
        return residuals, log_sill

    def margins_of_phi(self, logarithms: Floats, level: float) -> Floats:
        """Return how far the shortest and the longest phi lie outside the region, if phi is free.

        That is counted in Monte Carlo errors, for a covariance that was estimated from these
        `logarithms` (draws, pools). By the delta method, a centred draw d moves Q in proportion to
        ``(d' inv(G) r)**2``.
        """
        if len(self.log_phi) == 1:
            return np.empty(0)
        draws = (logarithms - logarithms.mean(axis=0)) @ self._whitening
        best, _ = self._residuals(*(axis[:1] for axis in self.optima))
        of_the_best = np.square(draws @ best.ravel())

        steps = _EDGE_STEPS if len(self.log_ratio) > 1 else 1
        log_ratio = np.linspace(self.log_ratio[0], self.log_ratio[-1], steps)
        edges, _ = self._residuals(self.log_phi[[0, -1]], log_ratio)
        limit = self.lowest + self.small_sample_correction(level) * chdtri(1, 1 - level)
        margins = []
        for edge in edges:
            deviance = np.square(edge).sum(axis=1)
            of_the_edge = np.square(draws @ edge[deviance.argmin()])
            error = np.std(of_the_edge - of_the_best) / np.sqrt(len(draws))
            margins.append((deviance.min() - limit) / max(error, TINY))
        return np.array(margins)

    def log_sill_shifts(self, cost: Floats) -> tuple[Floats, Floats]:
        """Return the moves of the log sill, down and up, that add `cost` to Q."""
        shift = np.sqrt(cost / self._sill_precision)
        return -shift, shift

    def small_sample_correction(self, level: float) -> float:
        """Return the factor on the chi-square limit that allows for an estimated covariance.

        With n + 1 draws, k pools and p parameters, the limit on Q's difference is (Rao, 1967)::

            F(1, m) * (n + lowest Q) / m,   m = n - k + p
        """
        if self._n_draws is None:
            return 1.0
        n = self._n_draws - 1
        k = len(self._pools)
        m = n - k + min(len(BASIC) - len(self.fixed), k)
        limit = fdtri(1, m, level) * (n + self.lowest) / m
        return float(limit / chdtri(1, 1 - level))


def _log_phis(distance: Floats, model: Model, fixed: Mapping[str, float]) -> Floats:
    """Return even steps, from a curve that is flat over the bins to one that is straight."""
    if "phi" in fixed:
        return np.log([fixed["phi"]])
    apart = distance[distance > 0]
    shortest = np.log(apart[0] / model.inverse_standardized(_FLAT_SHARE))
    longest = np.log(apart[-1] / model.inverse_standardized(_STRAIGHT_SHARE))
    return np.linspace(shortest, longest, 40 if model.many_minima else 12)
