"""Tests of a fitted field: for a drift, a preferred direction, and a wrong shape.

They work on normal scores, so that skewed values raise no alarm, and compare the data with fields
simulated from a REML fit to those scores. What refitting would absorb is taken out by regressing
each statistic on the likelihood's scores, as in Neyman's C(alpha) test.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import expit, fdtrc

from ..arrays import Floats
from ..distances import on_one_line
from ..lags import Lags, thin
from ..linear_models import independent_columns
from ..models import Model
from ..normal_scores import normal_scores
from ..p_values import positive
from . import tabulation
from .anisotropy import nudged
from .likelihood import Likelihood
from .sandwich import STEP, expected_information, fields_like, scores
from .surface import PLAUSIBLE

FIELDS = 399
_DOUBT = 0.5  # in deviance; the tests allow for parameters that are a little off


class Adequacy(NamedTuple):
    """The p-values. That of the trend is NaN if the covariates hold the coordinates already."""

    trend: float
    direction: float
    shape: float
    optimum: Floats  # of the scores


def optimum(likelihood: Likelihood, values: Floats, starts: Floats | None = None) -> Floats:
    """Return (log phi, log ratio) of a quick fit. Without `starts`, a coarse table gives some."""
    if not likelihood.model.structured:
        return np.array([0, -np.inf])
    columns = likelihood.columns(values[None])

    def deviance(t: float, v: float) -> float:
        return likelihood.deviance(likelihood.density, columns, {}, t, v)

    tried = tabulation.starts(likelihood, values, {}) if starts is None else starts.tolist()
    return likelihood.descend(deviance, tried, {})[0]


def examine(
    coords: Floats,
    residuals: Floats,
    design: Floats,
    model: Model,
    rng: np.random.Generator,
    start: float,
    *,
    free_smoothness: bool = False,
) -> Adequacy:
    """Test a model's assumptions. A drift is allowed for, so that it alarms one test only.

    The scores' optimum is sought from the log phi `start`.
    """
    values, centred = normal_scores(residuals), (coords - coords.mean(axis=0))[:, :2]
    axes = np.linalg.svd(centred, full_matrices=False)[0]
    wider = np.column_stack([design, axes[:, :1] if on_one_line(coords) else axes])
    wider = wider[:, independent_columns(wider, 1e-7)]
    plane = wider @ np.linalg.lstsq(wider, residuals, rcond=None)[0]
    if plane.var() > 0.3 * residuals.var() > 0 and len(np.unique(residuals)) > 9:
        # Scores would bend so steep a drift, and the bend would pass for a long range.
        values = normal_scores(residuals - plane) + plane / (residuals - plane).std()
    likelihood = Likelihood(coords, values, wider, model)
    table = tabulation.Table(likelihood, values[None], {})
    table.walk(start, PLAUSIBLE, np.inf)
    table.refine(_DOUBT)
    t, v = np.concatenate(table.surface().optimum)
    v, columns = float(np.clip(v, -2.8, 8)), likelihood.columns(values[None])

    noise = rng.standard_normal((len(columns), FIELDS))
    both = np.column_stack([columns, fields_like(likelihood, columns[:, -1], t, v, noise)[1]])
    terms, basis = likelihood.basis.shape[1], likelihood.basis
    both[:, terms:] /= np.sqrt(_mean_square(likelihood, both, t, v))  # the sill is fitted to each
    rougher = replace(model, rise=lambda u: model.rise(u ** (1 - STEP)))
    others = [*nudged(likelihood.density, STEP), replace(likelihood.density, model=rougher)]
    found, each, of_terms, _ = scores(likelihood, both, t, v, others)
    fitted, stretch, smoothness = found[1:3], found[3:5], found[5:]

    rest = both[:, terms:] - basis @ (basis.T @ both[:, terms:])
    bins = _log_bins(coords[likelihood.points], rest)
    if free_smoothness:  # then a refit would absorb that too
        either = _p_values(bins, np.vstack([fitted, smoothness]))
    else:
        either = np.minimum(_p_values(bins, fitted), _p_values(smoothness, fitted))

    # The drift's error hangs on a variogram that is itself uncertain: Satterthwaite's correction.
    gram = likelihood.gram(t, v, columns)
    root, drift = np.linalg.cholesky(gram), slice(design.shape[1], terms)
    trend = np.nan
    if count := terms - design.shape[1]:
        left = len(columns) - terms
        wald = root[-1, drift] + root[drift, drift].T @ (basis.T @ values[likelihood.points])[drift]
        covariance = np.linalg.pinv(expected_information(each[:3]), 1e-12)
        of_drift = of_terms[:3, drift]
        varying = (of_drift * (covariance @ of_drift)).sum(axis=0)
        # A range that comes out too short overstates the freedom too. In simulations, two thirds of
        # Satterthwaite's hold the level.
        freedom = np.clip(2 / 3 * 2 / max(varying.mean(), 1e-12), 2.5, left)
        trend = fdtrc(count, freedom, wald @ wald / count / (root[-1, -1] ** 2 / left))
    return Adequacy(
        float(positive(trend)),
        _p_values(stretch, fitted)[0],
        float(np.mean(either <= either[0])),
        np.array([t, v]),
    )


def _mean_square(likelihood: Likelihood, columns: Floats, t: float, v: float) -> Floats:
    terms = likelihood.basis.shape[1]
    white = likelihood.density.whiten(np.exp(t), expit(v), columns)[1]
    basis, white = np.linalg.qr(white[:, :terms])[0], white[:, terms:]
    return np.maximum(np.square(white - basis @ (basis.T @ white)).mean(axis=0), 1e-300)


def _log_bins(coords: Floats, values: Floats) -> Floats:
    """Return log semi-variances (bin, column), in bins that each hold twice the pairs before."""
    distances, n = pdist(thin(coords, 1000)), len(coords)
    shares = np.geomspace(min(0.5 / n, 0.01), min(0.25, 200 / n), 9)
    edges = np.unique(np.quantile(distances[distances > 0], shares, method="higher"))
    lags = Lags(coords, edges[-1], len(edges), False, edges)
    gamma = lags.batch_variogram(lags.adjacency())(np.ascontiguousarray(values)).T
    return np.log(gamma + 0.01 * gamma.mean())


def _p_values(statistics: Floats, fitted: Floats) -> Floats:
    """Return each column's rank, as a share, by how far out its statistics lie given `fitted`."""
    given = np.column_stack([np.ones(fitted.shape[1]), fitted.T])
    rest = statistics.T - given @ np.linalg.lstsq(given, statistics.T, rcond=None)[0]
    directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    distance = np.square(directions[:, sizes > 1e-5 * sizes[0]]).sum(axis=1)
    return (distance >= distance[:, None]).mean(axis=1)


def envelope_test(gamma: Floats, simulated: Floats) -> float:
    """Return the share of simulated variograms whose farthest bin lies as far out as the data's."""
    logs = np.log(np.vstack([gamma, simulated]) + 0.01 * simulated.mean())
    farthest = (np.abs(logs - logs.mean(axis=0)) / (logs.std(axis=0) + 1e-9)).max(axis=1)
    return float(np.mean(farthest >= farthest[0]))
