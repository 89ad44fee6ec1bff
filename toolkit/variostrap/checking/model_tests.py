"""Tests of a fitted field: for a drift, a preferred direction, and a wrong shape.

They work on normal scores, so that skewed values raise no alarm, and compare the data with fields
simulated from a REML fit to those scores, whose spread differs by place as the data's does. What
refitting would absorb is taken out by regressing each statistic on the likelihood's scores, as in
 Neyman's C(alpha) test.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import fdtrc

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import TINY, Floats
from ..core.numerics.distances import on_one_line
from ..core.numerics.lags import Lags
from ..core.numerics.linear_models import independent_columns, without_fit
from ..core.numerics.models import Model
from ..core.numerics.points import thin
from ..core.numerics.sites import same_location_within
from ..core.numerics.values import Levels, normal_scores, scores_of_residuals
from ..likelihood.anisotropy import perturbed
from ..likelihood.copula import LEAST_LOG_RATIO, MOST_LOG_RATIO, simulated_fields
from ..likelihood.deviance import Likelihood
from ..likelihood.p_values import positive
from ..likelihood.scores import (
    LOG_PHI,
    LOG_RATIO,
    STEP,
    USUAL_DIRECTIONS,
    Scores,
    more_clustered,
    scores_at,
)
from ..likelihood.surface import RELEVANT_DEPTH
from ..likelihood.tabulation import Table
from .outliers import local_spread

FIELDS = 399
MORE_FIELDS = 1999  # where a p-value lies within two of its standard errors of the level
SEED = 0  # the same data get the same fields, and so the same flags
STEEP_DRIFT = 0.3  # of the variance; normal scores would bend such a drift
# A range that comes out too short overstates Satterthwaite's degrees of freedom too.
TREND_DF_SHARE = 2 / 3
_LEAST_DF = 2.5  # at 2, the t distribution has no variance
_DOUBT = 0.5  # in deviance; the tests allow for parameters that are a little off
_SHAPE_BINS = 9
_LOG_FLOOR = 0.01  # of the mean semi-variance, added so that a bin of 0 has a logarithm
# The directions that follow the usual ones.
_ANISOTROPY = [USUAL_DIRECTIONS, USUAL_DIRECTIONS + 1]
_ROUGHNESS = [USUAL_DIRECTIONS + 2]
_CLUSTERING = USUAL_DIRECTIONS + 3


class ModelTests(NamedTuple):
    """Three p-values, and the optimum for the normal scores.

    That of the trend is NaN if the covariates hold the coordinates already.
    """

    trend: float
    direction: float
    shape: float
    optimum: Point

    def is_close_to(self, level: float) -> bool:
        """Return whether other `FIELDS` might well put a p-value on the other side of a level."""
        gap = min(abs(self.direction - level), abs(self.shape - level))
        return gap < 2 * np.sqrt(level * (1 - level) / FIELDS)


def run_model_tests(
    coords: Floats,
    residuals: Floats,
    outcome: Floats,
    design: Floats,
    model: Model,
    start: float,
    *,
    fields: int = FIELDS,
    has_drift: bool = False,
    free_smoothness: bool = False,
    cluster_share: float | None = None,
) -> ModelTests:
    """Test a model's assumptions. A drift is allowed for, so that it alarms one test only.

    Parameters
    ----------
    coords : array (records, axes)
    residuals, outcome : arrays (records,)
    design : array (records, terms)
    model : Model
    start : float
        The log phi from which the optimum is sought.
    fields : int
        How many to simulate.
    has_drift : bool
        Whether the design holds the user's coordinates, which need not be the axes of `coords`.
    free_smoothness : bool
        Whether the fit estimated the smoothness.
    cluster_share : float, optional
        That of the fit's cluster effect, if it estimated one.
    """
    with_drift = design if has_drift else _with_drift(design, coords)
    scores = _scores_around_a_drift(residuals, outcome, with_drift)
    likelihood = Likelihood(coords, outcome, with_drift, model).with_cluster(cluster_share or 0)
    point = _rough_optimum(likelihood, scores, start)
    columns = _with_simulated_fields(likelihood, scores, point, fields)

    rougher = replace(model, standardized=lambda u: model.standardized(u ** (1 - STEP)))
    others = [*perturbed(likelihood.density, STEP), replace(likelihood.density, model=rougher)]
    estimated = [LOG_PHI, LOG_RATIO]
    if cluster_share is not None:
        others.append(more_clustered(likelihood.density))
        estimated.append(_CLUSTERING)
    found = scores_at(likelihood, columns, point, others)
    # From here on, the first column is the data's, and the others are the fields'.
    slopes = np.column_stack([found.of_data, found.of_fields[:, 0]])
    refitted = slopes[estimated]

    values = without_fit(likelihood.basis, columns[:, likelihood.terms :])
    bins = _log_bins(coords[likelihood.points], values)
    if free_smoothness:  # then a refit would absorb that too
        shape = _p_values(bins, np.vstack([refitted, slopes[_ROUGHNESS]]))
    else:
        shape = np.minimum(_p_values(bins, refitted), _p_values(slopes[_ROUGHNESS], refitted))

    return ModelTests(
        trend=_trend_p_value(likelihood, scores, point, design.shape[1], found),
        direction=_p_values(slopes[_ANISOTROPY], refitted)[0],
        shape=float(np.mean(shape <= shape[0])),
        optimum=point,
    )


def _with_drift(design: Floats, coords: Floats) -> Floats:
    """Return the design, followed by the map's axes that it does not hold yet."""
    centred = (coords - coords.mean(axis=0))[:, :2]
    axes = np.linalg.svd(centred, full_matrices=False).U
    if on_one_line(coords):
        axes = axes[:, :1]
    wider = np.column_stack([design, axes])
    return wider[:, independent_columns(wider, 1e-7)]


def _scores_around_a_drift(residuals: Floats, outcome: Floats, with_drift: Floats) -> Floats:
    """Return normal scores. A steep drift stays straight, or its bend would pass for a range."""
    if Levels.of(outcome) is Levels.FEW:
        return normal_scores(outcome)
    slopes, *_ = np.linalg.lstsq(with_drift, residuals, rcond=None)
    plane = with_drift @ slopes
    if plane.var() > STEEP_DRIFT * residuals.var() > 0:
        rest = residuals - plane
        return scores_of_residuals(rest, outcome) + plane / rest.std()
    return scores_of_residuals(residuals, outcome)


def _rough_optimum(likelihood: Likelihood, scores: Floats, start: float) -> Point:
    table = Table(likelihood, scores, {})
    table.walk(start, RELEVANT_DEPTH)
    table.refine(_DOUBT)
    log_phi, log_ratio = table.surface().optimum
    return Point(log_phi, float(np.clip(log_ratio, LEAST_LOG_RATIO, MOST_LOG_RATIO)))


def _with_simulated_fields(
    likelihood: Likelihood, scores: Floats, point: Point, count: int
) -> Floats:
    """Return the basis, the residuals and `count` fields, each scaled to a fitted sill of 1."""
    terms = likelihood.terms
    columns = likelihood.columns(scores)
    noise = np.random.default_rng(SEED).standard_normal((len(columns), count))
    noise *= local_spread(likelihood, scores, point)[:, None]
    fields = simulated_fields(likelihood, columns[:, -1], point, noise).copula
    columns = np.column_stack([columns, fields])

    white = likelihood.density.whiten(point.phi, point.rsv, columns).columns
    white_basis = np.linalg.qr(white[:, :terms]).Q
    sills = np.square(without_fit(white_basis, white[:, terms:])).mean(axis=0)
    columns[:, terms:] /= np.sqrt(np.maximum(sills, TINY))
    return columns


def _trend_p_value(
    likelihood: Likelihood, scores: Floats, point: Point, covariates: int, found: Scores
) -> float:
    """Return the p-value of Wald's F for the terms that follow the `covariates`.

    The drift's error hangs on a variogram that is itself uncertain, so the denominator has
    Satterthwaite's degrees of freedom.
    """
    drift = slice(covariates, likelihood.terms)
    count = likelihood.terms - covariates
    if not count:
        return np.nan

    # The Cholesky factor orthogonalizes the terms in turn. Its last row holds what each explains
    # of the least-squares residuals, and the rest of the drift is in the least-squares slopes.
    root = np.linalg.cholesky(likelihood.gram(point, likelihood.columns(scores)))
    least_squares = likelihood.basis.T @ scores[likelihood.points]
    effects = root[-1, drift] + root[drift, drift].T @ least_squares[drift]
    mean_square = root[-1, -1] ** 2 / likelihood.degrees_of_freedom
    statistic = effects @ effects / count / mean_square

    covariance = np.linalg.pinv(found.information(USUAL_DIRECTIONS), 1e-12)
    gradient = found.of_log_variances[:USUAL_DIRECTIONS, drift]
    of_log_variance = (gradient * (covariance @ gradient)).sum(axis=0).mean()
    degrees_of_freedom = TREND_DF_SHARE * 2 / max(of_log_variance, 1e-12)
    degrees_of_freedom = np.clip(degrees_of_freedom, _LEAST_DF, likelihood.degrees_of_freedom)
    return float(positive(fdtrc(count, degrees_of_freedom, statistic)))


def _log_bins(coords: Floats, values: Floats) -> Floats:
    """Return log semi-variances (bin, column), in bins that each hold twice the pairs before."""
    n = len(coords)
    distances = pdist(thin(coords, 1000))
    shares_of_pairs = np.geomspace(min(0.5 / n, 0.01), min(0.25, 200 / n), _SHAPE_BINS)
    distances = distances[distances > same_location_within(coords)]
    edges = np.unique(np.quantile(distances, shares_of_pairs, method="higher"))
    estimator = Lags(coords, edges[-1], len(edges), edges=edges).batch_estimator()
    gamma = estimator(np.ascontiguousarray(values)).T
    return np.log(gamma + _LOG_FLOOR * gamma.mean())


def _p_values(statistics: Floats, given: Floats) -> Floats:
    """Return for each column the share of columns that lie at least as far out.

    The distance is Mahalanobis's, of `statistics` (k, column) after a regression on `given`.
    """
    design = np.column_stack([np.ones(given.shape[1]), given.T])
    slopes, *_ = np.linalg.lstsq(design, statistics.T, rcond=None)
    rest = statistics.T - design @ slopes
    directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    distance = np.square(directions[:, sizes > 1e-5 * sizes[0]]).sum(axis=1)
    return (distance >= distance[:, None]).mean(axis=1)


def envelope_test(gamma: Floats, simulated: Floats) -> float:
    """Return the share of variograms whose farthest bin lies as far out as the data's.

    `gamma` has the shape (bins,), and `simulated` (fields, bins).
    """
    logs = np.log(np.vstack([gamma, simulated]) + _LOG_FLOOR * simulated.mean())
    z = np.abs(logs - logs.mean(axis=0)) / (logs.std(axis=0) + 1e-9)
    farthest = z.max(axis=1)
    return float(np.mean(farthest >= farthest[0]))
