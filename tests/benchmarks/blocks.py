"""Measure how far bounds from blocks lie from the exact likelihood's, for docs/methods/reml.md.

PYTHONPATH=tests python tests/benchmarks/blocks.py [runs]

A bound is right if the exact profile deviance has risen by 3.84 there.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import chi2

import variostrap as vs
from scenarios import draw
from variostrap.core.cautions import quiet

DIFFERENCES = np.linspace(1, 7, 13)
CASES = {
    "exponential": [
        {"n": 1000},
        {"n": 900, "layout": "towns", "values": "skewed"},
        {"n": 1200, "rsv": 0.1},
        {"n": 1600, "rsv": 0.3, "phi": 600, "layout": "towns"},
        {"n": 1600, "rsv": 0.95, "phi": 1000},
    ],
    "matern": [{"n": 1000, "rsv": 0.2}, {"n": 1600, "shape": "matern 1.5", "layout": "towns"}],
    "spherical": [{"n": 900, "shape": "spherical", "phi": 450}],
}


def errors(seed, case, model):
    """Return the error in deviance at each bound of the nugget, partial sill, phi, sill and rsv."""
    with quiet(), warnings.catch_warnings(action="ignore"):
        vario = vs.variogram(draw(seed, **case))
        exact = vs.fit(vario, method="reml", model=model, factor="dense")
        bounds = vs.fit(vario, method="reml", model=model).interval(plain=True).values[:5]
    profile = np.array(
        [exact.interval(chi2.cdf(difference, 1), plain=True)[:5] for difference in DIFFERENCES]
    )
    found = []
    for parameter, end in np.ndindex(bounds.shape):
        outwards = 1 if end else -1
        along = outwards * profile[:, parameter, end]
        if np.isfinite(along).all() and (np.diff(along) > 0).all():  # or else it is open
            difference = np.interp(outwards * bounds[parameter, end], along, DIFFERENCES)
            found.append(abs(difference - chi2.ppf(0.95, 1)))
    return found


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 6
    for model, cases in CASES.items():
        calls = [
            delayed(errors)([7, number, run], case, model)
            for number, case in enumerate(cases)
            for run in range(runs)
        ]
        found = np.concatenate(Parallel(-1)(calls))
        median, high, worst = np.quantile(found, [0.5, 0.95, 1])
        print(
            f"{model}: {len(found)} bounds; median {median:.2f}, 95% {high:.2f}, worst {worst:.2f}"
        )
