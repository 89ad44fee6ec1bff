"""Measure how near the slices come to the dense likelihood's bounds, for docs/methods/accuracy.md.

PYTHONPATH=tests python tests/benchmarks/slices.py [runs]

A bound's reach is the root of the dense profile's rise there, over that of the limit. It is 1 for
an exact bound, and 0.9 for one that stops about a tenth of the way short. It exceeds 1 where the
dense search stops short.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import chi2

from dense_likelihood import ALL, estimates, fitted, lowest, villages

LIMIT = chi2.ppf(0.95, 1)


def measure(free, seed):
    """Return how far the dense optimum lies below the fit's, and the reach of each closed bound."""
    with warnings.catch_warnings(action="ignore"):
        fit = fitted(free, seed)
    data = fit.dataset
    start = estimates(fit, free)
    bounds = [("phi", bound, 1) for bound in fit.interval(plain=True).values[2]]
    bounds.append(("cluster", fit.cluster_effect["upper"].item(), data.cluster_inflation[0]))
    for bound in fit.smoothness[["lower", "upper"]].to_numpy().ravel():
        bounds.append(("smoothness", bound, data.smoothness_inflation))

    rows = [("optimum", fit.loss - lowest(villages(seed), start, free))]
    for name, bound, inflation in bounds:
        if 0 < bound < np.inf:
            rise = lowest(villages(seed), start, free, **{name: bound}) - fit.loss
            rows.append((f"reach, {name}", np.sqrt(rise / LIMIT / float(inflation))))
    return pd.DataFrame(rows, columns=["measure", "value"])


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    calls = [
        delayed(measure)(free, seed)
        for free in [("villages", "smoothness"), ALL]
        for seed in range(11, 11 + runs)
    ]
    found = pd.concat(Parallel(-1)(calls)).groupby("measure")["value"]
    print(found.agg(["count", "min", "median", "max"]).round(2))
