"""A second implementation of three methods, with dense matrices and brute-force searches.

It was written by a language model from the methods pages alone, without sight of the source.
Its correlogram was later changed to follow the pages, and that part is no independent check.
It assumes the exponential model, Matheron's estimator, at most 400 records in the plane, no shared
locations, no ties and no fixed parameters. As in the pages, lambda (`lam`) is log(c1 / c0).

The caller's numbers of permutations, draws and fields replace the pages' stopping rules.
An assertion stops the bootstrap if a fit's status is not ok, the nugget is misjudged, or there are
too few draws.
"""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, optimize, special, stats
from scipy.spatial.distance import pdist, squareform

CHI2_95 = stats.chi2.ppf(0.95, 1)
BATCH_SIZE = 120


def ols_residuals(y, design):
    """Return the least-squares residuals of a vector, or of each column of a matrix."""
    return y - design @ (np.linalg.pinv(design) @ y)


def exponential(h, phi):
    """Return the standardized exponential variogram, which rises from 0 to 1."""
    return -np.expm1(-h / phi)


def correlation_matrix(distances, phi, lam):
    """Return the records' correlation matrix, given the distances of all pairs."""
    between = special.expit(lam) * squareform(np.exp(-distances / phi))
    return between + np.eye(len(between))


def standard_order(coords, outcome, design):
    """Return the indices that put the records in their standard order."""
    x = coords - coords.mean(axis=0)
    e = stats.zscore(ols_residuals(outcome, design))
    radii = np.linalg.norm(x, axis=1)
    v = np.sin(e + radii / radii.mean())
    scatter = x.T @ np.diag(1 + 0.01 * v) @ x
    axes = np.linalg.eigh(scatter)[1]  # By increasing eigenvalue.
    positions = x @ axes
    signs = np.where(v @ positions < 0, -1, 1)
    minor, major = (signs * positions).T
    return np.lexsort((minor, major))  # The last key is the primary one.


def structure_p(coords, outcome, design, n_permutations, rng):
    """Return the one-sided p-value of the permutation test for spatial structure."""
    order = standard_order(coords, outcome, design)
    coords, outcome, design = coords[order], outcome[order], design[order]
    distances = pdist(coords)
    close = distances <= np.quantile(distances, min(0.5, 40 / len(coords)), method="higher")
    ranks = np.rint(np.geomspace(10, close.sum(), 5)).astype(int)
    scales = np.sort(distances)[ranks - 1]
    scales = np.maximum(scales, 1e-6 * scales[-1])
    observed = ols_residuals(outcome, design)
    permuted = rng.permuted(np.tile(observed, (n_permutations, 1)), axis=1).T
    e = np.column_stack([observed, ols_residuals(permuted, design)])
    moran = []
    for scale in scales:
        decay = np.exp(-distances / scale)
        w = np.triu(squareform(decay * (close & (decay > 0.01))))
        moran.append(np.sum(e * (w @ e), axis=0) / np.sqrt(np.sum(e**2 * (w**2 @ e**2), axis=0)))
    standardized = stats.zscore(moran, axis=1)
    if standardized[-1, 0] > 10:
        return 0.001
    largest = standardized.max(axis=0)
    return max(0.001, (1 + np.sum(largest[1:] >= largest[0])) / (1 + n_permutations))


def shows_structure(coords, outcome, design, rng):
    """Tell whether the test finds at least weak evidence of structure, in 999 permutations."""
    return structure_p(coords, outcome, design, 999, rng) <= 0.05


def deferring_factor(gain):
    """Return the factor k0, given the best fit's gain in deviance or Q over independent values."""
    return max(1, 1.01 * gain / 3.84)


def equal_bins(distances, max_dist, n_bins):
    """Return a boolean mask over the pairs for each bin that is not empty."""
    labels = np.searchsorted(np.linspace(0, max_dist, n_bins + 1)[1:], distances)
    return [labels == label for label in range(n_bins) if np.any(labels == label)]


def split_first_bin(distances, bins):
    """Give the 30 closest pairs a bin of their own, if the first bin holds more than those."""
    closest = distances <= np.sort(distances)[29]
    rest = bins[0] & ~closest
    return [closest, rest, *bins[1:]] if rest.any() else bins


def matheron(z, distances, bins):
    """Return the bins' pair counts, mean distances, and semi-variances of z or of its columns."""
    counts = np.array([pairs.sum() for pairs in bins])
    lags = np.array([distances[pairs].mean() for pairs in bins])
    gamma = []
    for pairs, count in zip(bins, counts, strict=True):
        adjacency = squareform(pairs.astype(float))
        laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
        gamma.append(np.sum(z * (laplacian @ z), axis=0) / (2 * count))
    return counts, lags, np.array(gamma)


def fit_wls(counts, lags, gamma):
    """Return the nugget, partial sill and phi of least squares with the weights N / h^2."""
    root_weights = np.sqrt(counts) / lags

    def solve(log_phi):
        basis = np.column_stack([np.ones_like(lags), exponential(lags, np.exp(log_phi))])
        weighted = basis * root_weights[:, None]
        found = optimize.lsq_linear(weighted, gamma * root_weights, (0, np.inf), method="bvls")
        return found.x, found.cost

    shortest = lags[0] / -np.log(1e-8)
    longest = lags[-1] / -np.log1p(-1e-5)
    grid = np.linspace(np.log(shortest), np.log(longest), 600)
    best = np.argmin([solve(log_phi)[1] for log_phi in grid])
    assert 0 < best < len(grid) - 1, "the fit's status is not ok"
    log_phi = optimize.fminbound(lambda t: solve(t)[1], grid[best - 1], grid[best + 1])
    c0, c1 = solve(log_phi)[0]
    phi = np.exp(log_phi)
    f = exponential(lags, phi)
    assert c1 * (1 - f[0]) >= 1e-6 * (c0 + c1), "the fit's status is no_structure"
    assert f[-1] >= 0.1, "the fit's status is no_sill"
    assert 1 - f[1] > 1e-6, "the fit's status is short_range"
    return c0, c1, phi


def bootstrap_draws(values, distances, bins, n_draws, rng):
    """Return resampled values with the data's spatial correlation, one draw to a column."""
    n = len(values)
    scores = special.ndtri((stats.rankdata(values) - 0.5) / n)
    c0, c1, phi = fit_wls(*matheron(scores, distances, bins))
    covariance = c1 * squareform(np.exp(-distances / phi)) + (c0 + c1) * np.eye(n)
    factor = np.linalg.cholesky(covariance)
    x = linalg.solve_triangular(factor, scores, lower=True)
    first = x.var()
    second = first * (c0 + c1 * exponential(distances, phi).mean()) / scores.var(ddof=1)
    limit = 1 + max(0.15, 3 * np.sqrt(2 / n))
    assert 1 / 1.5 <= second <= 1.5, "the nugget is misjudged"
    assert min(first, second) <= limit, "the nugget is misjudged"
    assert max(first, second) >= 1 / limit, "the nugget is misjudged"
    return np.interp(factor @ rng.choice(x, (n, n_draws)), np.sort(scores), np.sort(values))


def pooling_matrix(counts, gamma):
    """Return the matrix that averages bins into pools of at least 10 pairs and positive values."""
    labels = np.zeros(len(counts), dtype=int)
    start = 0
    for stop in range(1, len(counts) + 1):
        if counts[start:stop].sum() >= 10 and np.all(gamma[start:stop].sum(axis=0) > 0):
            labels[stop:] += 1
            start = stop
    labels[start:] = labels[start - 1]
    weights = counts * (labels == np.unique(labels)[:, None])
    return weights / weights.sum(axis=1, keepdims=True)


def profile_sill(target, precision, pooled_f, lams):
    """Return the lowest lack of fit Q at each lambda, and the log sill that gives it."""
    r = target - np.log(special.expit(-lams)[:, None] + np.outer(special.expit(lams), pooled_f))
    log_sill = r @ precision.sum(axis=1) / precision.sum()
    r -= log_sill[:, None]
    return np.sum(r @ precision * r, axis=1), log_sill


def open_bounds(lower, upper, inside, q, lams):
    """Open the bounds, in place, where the set `inside` reaches an edge of the phi-lambda mesh."""
    row = np.flatnonzero(inside.any(axis=1))[-1]
    lam_at_tip = lams[q[row].argmin()]  # The set's tip is the best lambda at its longest phi.
    lam1, lam2 = lams[-1] - 4, lams[-1]
    q1, q2 = np.interp([lam1, lam2], lams, q[row])
    still_falling = lam_at_tip >= lam1 and q1 - q2 > 0.25
    if inside[:, 0].any():
        lower.update(partial_sill=0.0, rsv=0.0)
    if inside[:, -1].any():
        lower.update(nugget=0.0)
        upper.update(rsv=1.0)
    if inside[0].any():
        lower.update(phi=0.0)
    if inside[-1].any() or still_falling:
        upper.update(phi=np.inf, partial_sill=np.inf, sill=np.inf, rsv=1.0)


def parameters(c0, c1, phi):
    """Return the five reported parameters by their labels."""
    return {"nugget": c0, "partial_sill": c1, "phi": phi, "sill": c0 + c1, "rsv": c1 / (c0 + c1)}


def bootstrap_interval(coords, values, max_dist, n_bins, n_draws, rng):
    """Return the bootstrap's 95% bounds for a weighted least-squares fit, by parameter."""
    west_to_east = np.argsort(coords[:, 0])
    coords, values = coords[west_to_east], values[west_to_east]
    distances = pdist(coords)
    bins = equal_bins(distances, max_dist, n_bins)
    estimate = parameters(*fit_wls(*matheron(values, distances, bins)))
    z = np.column_stack([values, bootstrap_draws(values, distances, bins, n_draws, rng)])
    counts, lags, gamma = matheron(z, distances, split_first_bin(distances, bins))
    assert n_draws >= max(128, 3 * len(counts)), "there are too few draws"
    pool = pooling_matrix(counts, gamma)
    log_pools = np.log(pool @ gamma)
    covariance = np.cov(log_pools[:, 1:])
    precision = np.linalg.inv(covariance)
    target = log_pools[:, 0] + np.diag(covariance) / 2

    phis = np.geomspace(lags[0] / -np.log(0.001), lags[-1] / -np.log(0.99), 1000)
    lams = np.linspace(-12, 16, 1401)
    profiles = [profile_sill(target, precision, pool @ exponential(lags, p), lams) for p in phis]
    q, log_sill = np.stack(profiles, axis=1)
    dof = n_draws - 1 - len(pool) + 3
    limit = stats.f.ppf(0.95, 1, dof) * (n_draws - 1 + q.min()) / dof
    a = limit / CHI2_95
    flat_log_sill = target @ precision.sum(axis=1) / precision.sum()
    flat_q = (target - flat_log_sill) @ precision @ (target - flat_log_sill)
    shown = shows_structure(coords, values, np.ones((len(values), 1)), rng)
    shape_factor = a if shown else max(a, deferring_factor(flat_q - q.min()))
    slack = limit - a * (q - q.min()) / shape_factor
    inside = slack >= 0

    # Q is a parabola in the log sill, so the sill's two extremes at a mesh point are exact.
    rows, columns = np.nonzero(inside)
    sill = np.exp(log_sill[inside] + np.outer([-1, 1], np.sqrt(slack[inside] / precision.sum())))
    lam = lams[columns]
    curves = parameters(sill * special.expit(-lam), sill * special.expit(lam), phis[rows])
    lower = {name: min(curves[name].min(), estimate[name]) for name in curves}
    upper = {name: max(curves[name].max(), estimate[name]) for name in curves}
    if not shown:
        half_width = np.sqrt(limit / precision.sum())
        for name in ["nugget", "sill"]:
            lower[name] = min(lower[name], np.exp(flat_log_sill - half_width))
            upper[name] = max(upper[name], np.exp(flat_log_sill + half_width))
    open_bounds(lower, upper, inside, q, lams)
    return {name: (float(lower[name]), float(upper[name])) for name in curves}


class Correlation(NamedTuple):
    """A correlation with its 95% bounds and its variance inflation factor."""

    estimate: float
    lower: float
    upper: float
    k: float


def profile_deviance(distances, outcome, design, phi, lams):
    """Return REML's profile deviance, up to a constant, and its log S, at every lambda."""
    n, p = design.shape
    eigenvalues, vectors = np.linalg.eigh(np.exp(-squareform(distances) / phi))
    variances = special.expit(-lams)[:, None] + np.outer(special.expit(lams), eigenvalues)
    rotated = vectors.T @ np.column_stack([design, ols_residuals(outcome, design)])
    cross_products = rotated.T @ (rotated / variances[:, :, None])
    log_det_design = np.linalg.slogdet(cross_products[:, :p, :p])[1]
    log_rss = np.linalg.slogdet(cross_products)[1] - log_det_design
    return (n - p) * log_rss + np.log(variances).sum(axis=1) + log_det_design, log_rss


def semivariance(h, phi, lam):
    """Return the curve at the distance h, for a sill of 1."""
    return special.expit(-lam) + special.expit(lam) * exponential(h, phi)


def expected_share(distances, phi, lam):
    """Return the share of the variance that the model expects the field to have in the area."""
    return 1 - semivariance(0, phi, lam) / semivariance(distances, phi, lam).mean()


def gradient(function, phi, lam, step=1e-4):
    """Return the central differences of function(phi, lam) in log phi and in lambda."""
    by_phi = function(phi * np.exp(step), lam) - function(phi * np.exp(-step), lam)
    by_lam = function(phi, lam + step) - function(phi, lam - step)
    return by_phi / (2 * step), by_lam / (2 * step)


def batch_means(fields):
    """Return, for each field, the mean of all values in its batch."""
    batches = np.arange(fields.shape[1]) // BATCH_SIZE
    means = np.bincount(batches, weights=fields.mean(axis=0)) / np.bincount(batches)
    return means[batches]


def record_scores(fields, design, distances, phi, lam):
    """Return the scores for (log s, log phi, lambda), indexed by parameter, record and field."""
    weighted = np.linalg.solve(correlation_matrix(distances, phi, lam), design)
    residuals = fields - design @ np.linalg.solve(weighted.T @ design, weighted.T @ fields)

    def whiten(phi, lam):
        factor = np.linalg.cholesky(correlation_matrix(distances, phi, lam))
        return linalg.solve_triangular(factor, residuals, lower=True), np.diag(factor)[:, None]

    def log_likelihood(phi, lam):
        u, diagonal = whiten(phi, lam)
        return -np.log(diagonal) - u**2 / (2 * sill)

    squares = whiten(phi, lam)[0] ** 2
    sill = batch_means(squares)
    return np.array([(squares / sill - 1) / 2, *gradient(log_likelihood, phi, lam)])


def mean_outer_product(scores):
    """Return the summed outer products of the records' centred scores, averaged over fields."""
    centred = (scores - scores.mean(axis=1, keepdims=True)).reshape(len(scores), -1)
    return centred @ centred.T / scores.shape[2]


def looks_gaussian(residuals, reference):
    """Tell whether the skewness and kurtosis are like those of the Gaussian reference columns."""
    for moment, floor in [(stats.skew, 0.2), (stats.kurtosis, 0.4)]:
        simulated = moment(reference)
        if abs(moment(residuals) - simulated.mean()) > max(3 * simulated.std(ddof=1), floor):
            return False
    return True


def to_histogram(x, residuals):
    """Return T(x), which gives standard normal values the residuals' histogram."""
    n = len(residuals)
    indices = np.floor(n * special.ndtr(x)).astype(int)
    return np.sort(residuals)[np.minimum(indices, n - 1)]


def latent_correlation(residuals, correlation):
    """Return the Gaussian correlation that the residuals' histogram weakens to the given one."""
    x = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    degrees = np.arange(1, 13)
    hermite = special.eval_hermitenorm(degrees[:, None], x)
    b2 = np.corrcoef(to_histogram(x, residuals), hermite)[0, 1:] ** 2
    return optimize.brentq(lambda t: b2 @ t**degrees + (1 - b2.sum()) * t**40 - correlation, 0, 1)


def centred_copula_fields(residuals, design, distances, phi, lam, noise):
    """Return fields with the residuals' histogram and the model's share of the area's variance."""
    n, p = design.shape
    share = latent_correlation(residuals, expected_share(distances, phi, lam))
    latent_lam = min(8, special.logit(share) - np.log(exponential(distances, phi).mean()))
    factor = np.linalg.cholesky(correlation_matrix(distances, phi, latent_lam))
    x = ols_residuals(factor @ noise, design)
    variances = batch_means(x**2) - batch_means(x) ** 2
    x *= np.sqrt((1 - p / n) / variances)
    x += noise - ols_residuals(noise, design)
    return to_histogram(x, residuals)


def inflation_factor(h, distances, outcome, design, phi, lam, noise):
    """Return the variance inflation factor k of the correlogram at h, given the estimates."""
    odds = np.exp(lam) * exponential(distances, phi).mean()
    phi = min(phi, distances.max())
    lam = np.clip(np.log(odds / exponential(distances, phi).mean()), -2.8, 8)
    gaussian = np.linalg.cholesky(correlation_matrix(distances, phi, lam)) @ noise
    gaussian_scores = record_scores(gaussian, design, distances, phi, lam)
    information = mean_outer_product(gaussian_scores)
    g = [1, *gradient(lambda *point: np.log(semivariance(h, *point)), phi, lam)]
    g -= (1 - expected_share(distances, phi, lam)) * information[0] / information[0, 0]
    w = np.linalg.solve(information, g)
    observed = mean_outer_product(record_scores(outcome[:, None], design, distances, phi, lam))
    k1 = (w @ observed @ w) / (w @ information @ w)
    residuals = ols_residuals(outcome, design)
    if looks_gaussian(residuals, ols_residuals(gaussian[:, :BATCH_SIZE], design)):
        return max(1, k1)
    copula = centred_copula_fields(residuals, design, distances, phi, lam, noise)
    copula_scores = record_scores(copula, design, distances, phi, lam)
    k2 = np.var(w @ copula_scores.sum(axis=1)) / np.var(w @ gaussian_scores.sum(axis=1))
    return max(1, k1, k2)


def neighbours_correlation(coords, outcome, design, n_fields, rng):
    """Return REML's estimate and 95% interval of the neighbours' correlation, with its factor."""
    order = standard_order(coords, outcome, design)
    coords, outcome, design = coords[order], outcome[order], design[order]
    distances = pdist(coords)
    nearest = np.sort(squareform(distances), axis=1)[:, 1]
    h = np.median(nearest)

    ends = np.quantile(nearest, 0.01) / -np.log(0.01), distances.max() / -np.log(0.97)
    phis, lams = np.geomspace(*ends, 50), np.linspace(-12, 24, 145)
    tables = np.stack([profile_deviance(distances, outcome, design, phi, lams) for phi in phis], 1)
    splines = [interpolate.RectBivariateSpline(np.log(phis), lams, t, kx=5, ky=5) for t in tables]
    phis, lams = np.geomspace(*ends, 500), np.linspace(-12, 24, 1801)
    deviance, log_rss = (spline(np.log(phis), lams) for spline in splines)
    sill = np.exp(log_rss) / np.sum(ols_residuals(outcome, design) ** 2)  # over the variance
    u, v = (sill * semivariance(at, phis[:, None], lams) for at in (0, h))
    row, column = np.unravel_index(deviance.argmin(), deviance.shape)
    estimate = 1 - v[row, column]

    noise = rng.standard_normal((len(outcome), n_fields))
    k = inflation_factor(h, distances, outcome, design, phis[row], lams[column], noise)
    k0 = 1
    if not shows_structure(coords, outcome, design, rng):
        independent, _ = profile_deviance(distances, outcome, design, phis[0], np.array([-np.inf]))
        k0 = deferring_factor(independent[0] - deviance.min())
    k = max(k, k0)
    weight = np.sqrt(np.abs(1 - u * np.minimum(v, 1)))

    def room(c):
        delta = np.clip(np.log((1 - c) / v) / weight, -20, 20)
        cost = (len(outcome) - design.shape[1]) * (delta + np.expm1(-delta))
        tapered = k0 + (k - k0) * np.clip(c / estimate, 0, 1) if estimate > 0 else k
        return tapered * CHI2_95 - np.min(deviance - deviance.min() + cost)

    lower, upper = (optimize.brentq(room, estimate, end, xtol=1e-4) for end in (-1, 0.999))
    return Correlation(float(estimate), lower, upper, float(k))
