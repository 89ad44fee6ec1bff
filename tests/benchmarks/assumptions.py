"""Measure the checks, the anisotropic fit and contrasts, for docs/methods/accuracy.md.

PYTHONPATH=tests python tests/benchmarks/assumptions.py {diagnose,anisotropy,contrast} [runs] [case]

A run of all cases is kept in docs/measured.
"""

import sys
import warnings
from contextlib import suppress

import measured
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import variostrap as vs
from scenarios import draw
from support import plain_reml as reml
from variostrap.checking.diagnosis import CHECKS
from variostrap.checking.subject import Subject

SKEWED, TOWNS = {"values": "skewed"}, {"layout": "towns"}


def diagnose(seed, case):
    """Share of runs flagged, and in which a departure is found, flagged or not."""
    subject = Subject(vs.fit(vs.variogram(draw(seed, **case)), method="wls"), seed)
    tested = {name: check.test(subject) for name, check in CHECKS.items() if name != "structure"}
    flagged = {name: one.flagged for name, one in tested.items()}
    return flagged | {f"{name} departs": one.departs for name, one in tested.items()}


def anisotropy(seed, case):
    """Coverage, and the mean widths of the angle's and the ratio's intervals."""
    fit, rsv = reml(draw(seed, phi=250, **case), anisotropic=True), case.get("rsv", 0.7)
    (first, last), (low, high) = fit.anisotropy[["lower", "upper"]].to_numpy()
    truth = np.array([1 - rsv, rsv, 250, 1, rsv, 250 * np.log(max(rsv / 0.05, 1))])
    bounds = fit.interval()
    held = ((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])).to_series()
    return (held.to_dict() if "values" not in case else {}) | {
        "angle": (30 - first) % 180 <= last - first,
        "ratio": low <= case["ratio"] <= high,
        "unknown": last - first == 180,
        "angle width": last - first,
        "ratio width": high - low,
    }


def contrast(seed, case):
    """Share of groups answered and of intervals that hold 0, and the mean width for rsv.

    Each run contrasts ten groups, five with each share. Its pairs are those across the two sets.
    """
    case, results = dict(case), {}
    shares, resample = case.pop("rsv"), case.pop("bootstrap", False)
    larger, phi = case.pop("larger", 1), case.pop("phi", 150)
    for k in range(10):
        scale = larger ** (k // 5)
        sample = draw((seed, k), rsv=shares[k // 5], phi=phi / scale, **case)
        sample = vs.Sample(scale * sample.coords + [9000 * k, 0], sample.values, unit="m")
        with suppress(ValueError):
            results[k] = (
                vs.bootstrap(vs.fit(vs.variogram(sample), method="wls"), 500, rng=seed)
                if resample
                else reml(sample)
            )
    across = [f"{i} - {j}" for i in results for j in results if i < 5 <= j]
    found = vs.contrast(results)
    low, high = found.interval().sel(pair=across).transpose("bound", ...)
    held = ((low <= 0) & (high >= 0)).mean("pair").to_series().to_dict()
    held |= {"answered": len(results) / 10, "rsv width": float((high - low)[:, 4].mean())}
    if not resample:
        table = found.correlogram().loc[across]
        for name, distance in zip(("share", "neighbours"), table.index.unique(1), strict=False):
            rows = table.xs(distance, level="distance")
            held[name] = ((rows.lower <= 0) & (rows.upper >= 0)).mean()
            held[f"{name} width"] = (rows.upper - rows.lower).mean()
    return held


CASES = {
    diagnose: {
        "Correct model": {},
        "A long range, phi 500": {"phi": 500},
        "A drift of 3 standard deviations": {"drift": 3},
        "A drift of 30 standard deviations": {"drift": 30},
        "Ranges in the ratio 0.3": {"ratio": 0.3, "phi": 250},
        "A Gaussian variogram, rsv 0.9": {"shape": "gaussian", "rsv": 0.9},
        "A wave variogram": {"shape": "wave", "phi": 60},
        "One value 8 standard deviations out": {"outliers": 1},
    },
    anisotropy: {
        "Ratio 0.4": {"ratio": 0.4},
        "Ratio 0.4, in towns": TOWNS | {"ratio": 0.4},
        "Ratio 0.4, skewed": SKEWED | {"ratio": 0.4},
        "No direction": {"ratio": 1},
        "Noise": {"ratio": 1, "rsv": 0},
    },
    contrast: {
        "Both 0.5": {"rsv": (0.5, 0.5)},
        "Both 0.2": {"rsv": (0.2, 0.2)},
        "Both 0.9, areas of 2 and 6 km": {"rsv": (0.9, 0.9), "phi": 400, "larger": 3, "n": 250},
        "Both noise": {"rsv": (0, 0)},
        "Both 0.5, skewed, in towns": SKEWED | TOWNS | {"rsv": (0.5, 0.5)},
        "Both 0.5, bootstraps": {"rsv": (0.5, 0.5), "bootstrap": True},
        "0.2 and 0.5": {"rsv": (0.2, 0.5)},
        "0.2 and 0.5, n = 2,000": {"rsv": (0.2, 0.5), "n": 2000},
        "0.2 and 0.5, bootstraps": {"rsv": (0.2, 0.5), "bootstrap": True},
    },
}


def quietly(measure, seed, case):
    with warnings.catch_warnings(action="ignore", category=vs.VariostrapWarning):
        return dict(measure(seed, case))


if __name__ == "__main__":
    which, runs, pattern = [*sys.argv[1:], *["", 200, ""][len(sys.argv) - 1 :]]
    (measure,) = (function for function in CASES if function.__name__ == which)
    print(measure.__doc__)
    by_case = {}
    for name, case in CASES[measure].items():
        if pattern in name:
            rows = Parallel(-1)(delayed(quietly)(measure, seed, case) for seed in range(int(runs)))
            by_case[name] = pd.DataFrame(rows).astype(float).mean()
            measured.show(name, by_case[name])
    if not pattern:
        measured.keep(which, by_case, int(runs))
