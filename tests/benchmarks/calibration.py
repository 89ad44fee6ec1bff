"""Check the calibrated constants of docs/methods/constants.md on fresh seeds and layouts.

PYTHONPATH=tests python tests/benchmarks/calibration.py {selection,defaults,ratio,levels} [runs]

Where it can, a section also runs without its constant, to show what that is for.
"""

import sys
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import norm

import variostrap as vs
from scenarios import draw
from variostrap.checking import model_tests
from variostrap.checking.check import LEVEL
from variostrap.checking.subject import Subject
from variostrap.core.variogram import structure_test
from variostrap.likelihood import anisotropy

FIRST_SEED = 100_000
LAYOUTS = ["grid", "roads", "valley"]


def selection(seed, layout):
    """How far the test's size exceeds the normal quantile of its p-value, in noise at p <= 0.1."""
    sample = draw(seed, 300, layout=layout, rsv=0)
    found = {}
    for name, values in {"gaussian": sample.values, "rare": 1.0 * (sample.values > 1.9)}.items():
        with patch.object(structure_test, "SELECTION_CORRECTION", 100):
            test = structure_test.among_records(sample.coords, values, np.ones((300, 1)))
        found[f"{name}, rejected"] = test.positive_p <= 0.05
        if structure_test.SMALLEST_P < test.positive_p <= 0.1:
            found[f"{name}, excess"] = test.z - norm.isf(test.positive_p)
    return found


def defaults(seed, layout):
    """The default bootstrap: the share answered, and over those, coverage and width."""
    found = {}
    for rsv in (0.15, 0.4, 0.7):
        fit = vs.fit(vs.variogram(draw(seed, layout=layout, rsv=rsv)), method="wls")
        try:
            boot = vs.bootstrap(fit, 300, rng=seed, progress=False)
        except ValueError:
            found[f"{rsv} answered"] = False
            continue
        found[f"{rsv} answered"] = True
        for name, truth in {"rsv": rsv, "phi": 150}.items():
            for kind, plain in {"": False, " plain": True}.items():
                lower, upper = boot.interval(plain=plain).sel(parameter=name).values
                found[f"{rsv} {name}{kind}"] = lower <= truth <= upper
        found[f"{rsv} width of rsv"] = np.ptp(boot.interval().sel(parameter="rsv").values)
    return found


def ratio(seed, layout):
    """The coverage and the width of the interval for a ratio of 0.4."""
    found = {}
    table = anisotropy.table

    def both_tables(*arguments):
        for name, factor in {"without": 1, "with": anisotropy.RATIO_CORRECTION}.items():
            with patch.object(anisotropy, "RATIO_CORRECTION", factor):
                _, _, lower, upper, _ = table(*arguments)[anisotropy.RATIO]
            found[name] = lower <= 0.4 <= upper
            found[f"width {name}"] = upper - lower
        return table(*arguments)

    vario = vs.variogram(draw(seed, 300, layout=layout, phi=250, ratio=0.4))
    with patch.object(anisotropy, "table", both_tables):
        vs.fit(vario, method="reml", model="exponential", anisotropic=True)
    return found


def levels(seed, layout):
    """The share of sound fits with phi 300 that each test flags, at its level of 3%."""
    fit = vs.fit(vs.variogram(draw(seed, 300, layout=layout, phi=300)), method="wls")
    found = {}
    trend = model_tests._trend_p_value

    def both_trends(*arguments):
        with patch.object(model_tests, "TREND_DF_SHARE", 1):
            found["trend without"] = trend(*arguments) <= LEVEL
        return trend(*arguments)

    with patch.object(model_tests, "_trend_p_value", both_trends):
        tests = Subject(fit, seed).model_tests
    for name in ("trend", "direction", "shape"):
        found[name] = getattr(tests, name) <= LEVEL
    return found


def quietly(measure, seed, layout):
    with warnings.catch_warnings(action="ignore", category=vs.VariostrapWarning):
        return measure(seed, layout)


if __name__ == "__main__":
    measure = {one.__name__: one for one in (selection, defaults, ratio, levels)}[sys.argv[1]]
    runs = int(sys.argv[2]) if len(sys.argv) > 2 else 100
    print(measure.__doc__)
    by_layout = {}
    for k, layout in enumerate(LAYOUTS):
        seeds = range(FIRST_SEED + k * runs, FIRST_SEED + (k + 1) * runs)
        rows = Parallel(-1)(delayed(quietly)(measure, seed, layout) for seed in seeds)
        by_layout[layout] = pd.DataFrame(rows).astype(float)
    means = {layout: rows.mean() for layout, rows in by_layout.items()}
    everything = pd.concat(by_layout)
    means |= {"all": everything.mean(), "largest": everything.max()}
    print(pd.DataFrame(means).sort_index().round(3).to_string())
