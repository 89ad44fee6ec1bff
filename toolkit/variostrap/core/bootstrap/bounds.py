"""Where a bootstrap's intervals come from. The filter has no part in the default ones."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.result import central
from ..fit.bin_intervals import BinIntervals
from ..fit.fit_result import Fit
from ..intervals.bins import BinDeviance, Pools, pooled_logarithms
from ..numerics.arrays import TINY, Floats
from ..numerics.models import Model, by_smoothness
from .closest import split_bins, split_means
from .draws import BATCH, Draws
from .steps import Replicator, Resampler

_CURVES_AT_ONCE = 20_000  # at all of a band's distances
# The draws are doubled while it lies within so many Monte Carlo errors whether phi has a bound.
DOUBTFUL_WITHIN = 3
MOST_DOUBLINGS = 4
MOST_VALUES = 20_000_000  # in all draws, beyond which they are not doubled


class Covariance(NamedTuple):
    """The covariance of the bins' logarithms, as estimated from a bootstrap's draws.

    Attributes
    ----------
    pools : Pools
        The closest pairs may be a bin of their own.
    n_draws : int
    is_in_doubt : bool
        Whether other draws might well open or close a bound of phi.
    """

    pools: Pools
    n_draws: int
    is_in_doubt: bool

    def profile(self, fit: Fit) -> BinDeviance:
        """Return the profile deviance of any curve at a fit's bins."""
        settings = fit.settings
        return BinDeviance(self.pools, settings.model_spec, settings.fixed, self.n_draws)

    def intervals(self, fit: Fit) -> BinIntervals:
        """Return the intervals that it gives."""
        return BinIntervals(fit, self.profile(fit))


class BootstrapRegions:
    """The confidence sets of a bootstrap of a fit to the bins, each worked out when it is needed.

    They rest on its `draws`, or on the two covariances that were `saved` with it.
    """

    def __init__(
        self,
        replicator: Replicator,
        draws: Draws,
        size: int,
        saved: tuple[Covariance, Covariance] | None = None,
    ) -> None:
        self._replicator = replicator
        self._fit = replicator.fit
        self._draws = draws
        self._size = size
        self._saved = saved

    @cached_property
    def covariance(self) -> Covariance:
        """That of the bins."""
        if self._saved is not None:
            return self._saved[0]
        draws = self._draws
        return covariance_of(
            self._fit, draws.gamma, draws.closest, self._size, lambda: self._replicator.resampler
        )

    @cached_property
    def relative_covariance(self) -> Covariance:
        """That of the bins over the variance."""
        if self._saved is not None:
            return self._saved[1]
        draws = self._draws
        return relative_covariance_of(
            self._fit, draws.gamma, draws.closest, draws.variance, self._size
        )

    @cached_property
    def absolute(self) -> BinIntervals:
        """The intervals of the parameters and of the curve."""
        return self.covariance.intervals(self._fit)

    @cached_property
    def relative(self) -> BinIntervals:
        """Those of the correlogram."""
        return self.relative_covariance.intervals(self._fit)


def covariance_of(
    fit: Fit,
    gamma: Floats,
    closest: Floats,
    size: int,
    resampler: Callable[[], Resampler] | None = None,
) -> Covariance:
    """Return the covariance for a run that keeps `size` estimates, from its draws' variograms.

    It rests on the first `size` draws, kept or not, which every filter has in common. A shorter run
    has drawn a whole batch anyway. If there is a `resampler`, a doubt is met with further draws.
    """
    gamma = gamma[: max(size, BATCH)]
    closest = closest[: len(gamma)]
    covariance = _estimated(fit, gamma, closest)
    most = MOST_VALUES // fit.about.n_points
    for _ in range(MOST_DOUBLINGS):
        if resampler is None or not covariance.is_in_doubt or 2 * len(gamma) > most:
            break
        whole = len(gamma) // BATCH  # a batch that is partly known is drawn again
        more_gamma, more_closest = resampler().variograms(range(whole, 2 * len(gamma) // BATCH))
        gamma = np.concatenate([gamma[: whole * BATCH], more_gamma])
        closest = np.concatenate([closest[: whole * BATCH], more_closest])
        covariance = _estimated(fit, gamma, closest)
    return covariance


def relative_covariance_of(
    fit: Fit, gamma: Floats, closest: Floats, variance: Floats, size: int
) -> Covariance:
    """Return the covariance of the bins over the variance, which the correlogram needs."""
    scale = fit.about.sample_variance / np.maximum(variance, TINY)
    return covariance_of(fit, gamma * scale[:, None], closest * scale, size)


def _estimated(fit: Fit, gamma: Floats, closest: Floats) -> Covariance:
    bins = fit.bins
    if not np.isnan(closest).any():
        gamma = split_means(fit, gamma, closest)
        bins = split_bins(fit, bins)
    pools = Pools.from_draws(bins, gamma)
    logarithms = pooled_logarithms(pools.weights, gamma)
    covariance = Covariance(pools, len(logarithms), is_in_doubt=False)
    if not fit.structure.shown:  # the region takes in a flat line in any case
        return covariance
    margins = covariance.profile(fit).margins_of_phi(logarithms, 0.95)
    return covariance._replace(is_in_doubt=bool((np.abs(margins) < DOUBTFUL_WITHIN).any()))


def percentile_band(
    model: Model, h: Floats, theta: Floats, smoothness: Floats, level: float
) -> Floats:
    """Return the central `level` (h, 2) of the curves with the parameters `theta` (curves, 3)."""
    bands = []
    for piece in np.array_split(h, min(1 + len(theta) // _CURVES_AT_ONCE, len(h))):
        curves = [own.gamma(piece, theta[rows]) for own, rows in by_smoothness(model, smoothness)]
        bands.append(central(np.vstack(curves), level))
    return np.vstack(bands)
