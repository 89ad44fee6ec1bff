"""Measure the correlogram, with a known and an estimated smoothness.

PYTHONPATH=tests python tests/benchmarks/correlogram.py {exponential,smoothness} [runs] [case]

A run of all cases is kept in docs/measured, for docs/methods/accuracy.md.
"""

import sys
import warnings

import measured
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import CORRELATIONS, draw, field_behind

TRUTHS = {
    "Noise": {"rsv": 0},
    "A long range, phi 1,500": {"phi": 1500},
    "Spherical, phi 450": {"shape": "spherical", "phi": 450},
    "Matérn 1.5, phi 80": {"shape": "matern 1.5", "phi": 80},
    "Two scales, phi 40 and 600": {"shape": "two scales", "phi": 40},
    "Contaminated": {"values": "contaminated"},
}
SMOOTHNESSES = {
    "Matérn 0.25, phi 250": {"shape": "matern 0.25", "phi": 250, "nu": 0.25, "n": 300},
    "Matérn 0.5, phi 150": {"nu": 0.5, "n": 300},
    "Matérn 1.5, phi 80": TRUTHS["Matérn 1.5, phi 80"] | {"nu": 1.5, "n": 300},
    "Two scales, phi 40 and 600": TRUTHS["Two scales, phi 40 and 600"],
}


def simulate(seed, rsv=0.7, values="gaussian", **case):
    """Return a sample, and the field behind it."""
    rng = np.random.default_rng([*seed, 1])
    if values != "contaminated":
        sample = draw(seed, rsv=rsv, values=values, **case)
        covariance = rsv * correlation(cdist(sample.coords, sample.coords), **case)
        return sample, field_behind(sample.values, covariance, 1 - rsv, rng)
    # One error in fifty is five times as large. The errors still have the nugget's variance.
    signal = draw(seed, rsv=1 - 1e-9, **case)
    errors = rng.standard_normal(len(signal)) * np.where(rng.random(len(signal)) < 0.02, 5, 1)
    field = np.sqrt(rsv) * signal.values
    return vs.Sample(signal.coords, field + np.sqrt((1 - rsv) / 1.48) * errors, unit="m"), field


def correlation(distances, phi=150, shape="exponential", **_):
    return CORRELATIONS[shape](distances / phi)


def true_correlogram(field, distances, rsv=0.7, **case):
    if not rsv:
        return np.zeros(len(distances))
    return 1 - (1 - rsv * correlation(distances, **case)) / (1 - rsv + field.var(ddof=1))


def measure(seed, case, options):
    """Return whether each interval holds the truth, and its width."""
    case = dict(case)
    nu = case.pop("nu", None)
    sample, field = simulate(seed, **case)
    with warnings.catch_warnings(action="ignore", category=vs.VariostrapWarning):
        fit = vs.fit(vs.variogram(sample), method="reml", **{"model": "exponential"} | options)
    table = fit.correlogram()
    truth = true_correlogram(field, table.index.to_numpy(), **case)
    covered = ((table.lower <= truth) & (truth <= table.upper)).to_numpy()
    width = (table.upper - table.lower).to_numpy()
    found = {"answered": table.notna().all(axis=None)}
    for row, name in ((1, "neighbours"), (0, "share"), (3, "farthest")):
        found |= {name: covered[row], f"{name} width": width[row]}
    if nu and options:
        _, lower, upper = fit.smoothness.iloc[0]
        found["smoothness"] = lower <= nu <= upper
    return found


CASES = {
    "exponential": {
        f"{name}{where}": (truth | {"layout": layout}, {})
        for layout, where in {"even": "", "towns": ", in towns"}.items()
        for name, truth in TRUTHS.items()
    },
    "smoothness": {
        name: (truth, {"model": "matern", "smoothness": "estimate"})
        for name, truth in SMOOTHNESSES.items()
    },
}

if __name__ == "__main__":
    which, runs, pattern = [*sys.argv[1:], *["", 150, ""][len(sys.argv) - 1 :]]
    print("The share of runs that cover, and the median widths")
    by_case = {}
    for number, (name, (case, options)) in enumerate(CASES[which].items()):
        if pattern in name:
            calls = (delayed(measure)((number, run), case, options) for run in range(int(runs)))
            rows = pd.DataFrame(Parallel(-1)(calls)).astype(float)
            found = {k: rows[k].median() if "width" in k else rows[k].mean() for k in rows}
            by_case[name] = found
            measured.show(name, found)
    if not pattern:
        measured.keep(which, by_case, int(runs))
