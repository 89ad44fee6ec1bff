"""The same job in other libraries. Each function returns seconds, without start-up and reading."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import norm, rankdata

from variostrap.likelihood import coefficients


def run_r(script, sample, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)
        table.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_name(script), path, *map(str, arguments)]
        return float(subprocess.check_output(command, text=True))


def gstat_loop(vario, size):
    return run_r("gstat_loop.R", vario.sample, vario.max_dist, vario.n_bins, size)


def gpboost_fit(sample):
    """Fit the same model and covariates from 30 neighbours, with standard errors, on one thread."""
    import gpboost

    outcome, design, *_ = coefficients.regression(sample, np.arange(len(sample)))
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=np.array(sample.points),
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=30,
        num_parallel_threads=1,
    )
    model.fit(y=outcome, X=design)
    model.get_cov_pars(std_err=True)
    return time.perf_counter() - start


def skgstat_loop(vario, size):
    """Reuse one Variogram object, and so its sparse distances and its bins."""
    import skgstat

    coords, z = vario.sample.coords, vario.sample.values
    rng, start = np.random.default_rng(1), time.perf_counter()
    y = norm.ppf((rankdata(z) - 0.5) / len(z))
    space = skgstat.MetricSpace(coords.copy(), max_dist=vario.max_dist)
    options = {"model": "exponential", "use_nugget": True, "fit_method": "trf"}
    with warnings.catch_warnings(action="ignore"):
        model = skgstat.Variogram(space, y, n_lags=vario.n_bins, maxlag=vario.max_dist, **options)
        model.fit_sigma = model.bins / np.sqrt(model.bin_count)
        model.fit(force=True)
        reach, partial_sill, nugget = model.parameters
        covariance = partial_sill * np.exp(-3 * cdist(coords, coords) / reach)
        nugget = max(nugget, 0.1)  # it can fit a zero nugget despite repeated locations
        root = np.linalg.cholesky(covariance + nugget * np.eye(len(z)))
        white, knots, kept = solve_triangular(root, y, lower=True), (np.sort(y), np.sort(z)), 0
        for _ in range(20 * size):
            model.set_values(np.interp(root @ rng.choice(white, len(z)), *knots))
            model.fit(force=False)
            kept += model.cof[1] + model.cof[2] <= 3 * z.var(ddof=1)
            if kept == size:
                return time.perf_counter() - start
    raise RuntimeError("too few replicates passed")
