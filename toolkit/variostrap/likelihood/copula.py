"""Gaussian-copula simulations: fields with a fit's correlation and its residuals' histogram."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import TINY, Floats
from ..core.numerics.linear_models import without_fit
from ..core.numerics.values import Departure
from .deviance import Likelihood

# Beyond these log ratios, an rsv of 6% and one of 99.97%, the ratio has almost no effect on the
# likelihood, and so no score.
LEAST_LOG_RATIO = -2.8
MOST_LOG_RATIO = 8
_HERMITE_TERMS = 12
_STANDS_FOR_THE_REST = 40  # a power that matters only near a correlation of 1

# From standard normal noise (points, fields) to fields of that shape.
Sampler = Callable[[Floats], Floats]


class SimulatedFields(NamedTuple):
    """Two sets of fields (points, fields) from the same noise.

    `gaussian` shows what `copula` gives by chance. If the residuals are Gaussian, they are one.
    """

    gaussian: Floats
    copula: Floats


def is_gaussian(likelihood: Likelihood, residuals: Floats, gaussian: Floats) -> bool:
    """Return whether residuals (points,) have the histogram of some Gaussian fields (points, k).

    A long-range field's histogram is odd by chance, and that must not count as its law.
    """
    return Departure.of(residuals, without_fit(likelihood.basis, gaussian)) is Departure.NONE


def simulated_fields(
    likelihood: Likelihood, residuals: Floats, point: Point, noise: Floats
) -> SimulatedFields:
    """Turn standard normal noise (points, fields) into fields like the residuals (points,)."""
    gaussian = likelihood.density.simulate(point.phi, point.rsv, noise)
    if is_gaussian(likelihood, residuals, gaussian):
        return SimulatedFields(gaussian, gaussian)
    return SimulatedFields(gaussian, copula_sampler(likelihood, residuals, point)(noise))


def copula_sampler(likelihood: Likelihood, residuals: Floats, point: Point) -> Sampler:
    """Return what turns noise into fields with the residuals' histogram."""
    transform = _to_histogram(residuals)
    latent_rsv = min(float(_latent_correlation(transform, point.rsv)), expit(MOST_LOG_RATIO))
    latent = likelihood.with_cluster(_latent_cluster_share(likelihood, transform, point.rsv))

    def sample(noise: Floats) -> Floats:
        return transform(latent.density.simulate(point.phi, latent_rsv, noise))

    return sample


def centred_copula_sampler(likelihood: Likelihood, residuals: Floats, point: Point) -> Sampler:
    """Return what turns noise into fields that each have the residuals' histogram within the area.

    A long range lifts a field as a whole into one part of the histogram, which changes all its
    variances at once. Here, what the regression takes out is that of independent values instead.
    """
    basis = likelihood.basis
    transform = _to_histogram(residuals)
    log_mean_standardized = np.log(
        likelihood.vecchia.pairs.mean_standardized(likelihood.model, point.phi)
    )
    share_of_the_area = expit(point.log_ratio + log_mean_standardized)  # but for a cluster effect
    latent_share = _latent_correlation(transform, share_of_the_area)
    latent_rsv = expit(min(logit(latent_share) - log_mean_standardized, MOST_LOG_RATIO))
    cluster_share = _latent_cluster_share(likelihood, transform, share_of_the_area)
    density = likelihood.with_cluster(cluster_share).density

    def sample(noise: Floats) -> Floats:
        latent = density.simulate(point.phi, latent_rsv, noise)
        latent -= basis @ (basis.T @ latent)
        latent *= np.sqrt(1 - likelihood.terms / len(basis)) / latent.std()
        latent += basis @ (basis.T @ noise)
        return transform(latent)

    return sample


def _to_histogram(residuals: Floats) -> Callable[[Floats], Floats]:
    """Return the function that gives standard normal values the residuals' histogram."""
    ranked = np.sort(residuals)

    def transform(z: Floats) -> Floats:
        rank = (ndtr(z) * len(ranked)).astype(np.intp)
        return ranked[np.minimum(rank, len(ranked) - 1)]

    return transform


def _latent_cluster_share(
    likelihood: Likelihood, transform: Callable[[Floats], Floats], of_the_field: float
) -> float:
    """Return the share that keeps the correlation within a site, once values are transformed."""
    share = likelihood.density.cluster_share
    if not share:
        return 0.0
    between = _latent_correlation(transform, of_the_field)
    within = _latent_correlation(transform, of_the_field + (1 - of_the_field) * share)
    return float(min((within - between) / max(1 - between, TINY), expit(MOST_LOG_RATIO)))


def _latent_correlation(transform: Callable[[Floats], Floats], correlation: float) -> float:
    """Return the correlation of Gaussian values that gives `correlation` once they are transformed.

    With the transformation's Hermite coefficients a, the latter is ``sum(a[k]**2 * latent**k)``.
    """
    x = ndtri((np.arange(20_000) + 0.5) / 20_000)
    y = transform(x)
    y = (y - y.mean()) / y.std()

    squares = np.zeros(_STANDS_FOR_THE_REST + 1)
    previous = np.ones_like(x)
    hermite = x
    for k in range(1, _HERMITE_TERMS + 1):
        squares[k] = np.mean(y * hermite) ** 2
        following = (x * hermite - np.sqrt(k) * previous) / np.sqrt(k + 1)
        previous = hermite
        hermite = following
    squares[-1] = max(1 - squares.sum(), 0)

    latent = np.linspace(0, 1, 2001)
    seen = np.polynomial.polynomial.polyval(latent, squares / squares.sum())
    return np.interp(correlation, seen, latent)
