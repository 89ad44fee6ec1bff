"""Measure the bootstrap's intervals and its correlogram, with default bins and tau = 1.5.

PYTHONPATH=tests python tests/benchmarks/bootstrap_intervals.py MEASURE RUNS [FIRST_SEED]

The measures are fields and surveys. A run from the seed 0 is kept in docs/measured, for
docs/methods/accuracy.md. Coverage and widths are over the runs that were answered, and phi's
width is its upper over its lower bound, where it has both.
"""

import sys
import warnings

import measured
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist

import survey_designs
import variostrap as vs
from scenarios import field_behind
from variostrap.core.numerics.models import MODELS
from variostrap.study.fields import OUTCOMES
from variostrap.study.layouts import SIDE, place

# The points, their layout, the kind of values, rsv and phi.
FIELDS = {
    "1,000 points in towns, rsv 0.25": (1000, "towns", "gaussian", 0.25, 200),
    "The paper's high density, 1,000 points, rsv 0.4": (1000, "high", "gaussian", 0.4, 200),
    "300 points in towns, rsv 0.6": (300, "towns", "gaussian", 0.6, 200),
    "Log-normal, 500 points in a small square, rsv 0.5": (500, "square", "lognormal", 0.5, 150),
    "Log-normal, 500 points in towns, rsv 0.5": (500, "towns", "lognormal", 0.5, 200),
    "Phi three quarters of the region, rsv 0.7": (500, "low", "gaussian", 0.7, 0.75 * SIDE),
    "Noise, 1,000 points in towns": (1000, "towns", "gaussian", 0, 200),
    "Noise, 300 even points": (300, "low", "gaussian", 0, 200),
}


def bootstrapped(sample, seed):
    try:
        fit = vs.fit(vs.variogram(sample), method="wls")
        return vs.bootstrap(fit, filter=vs.CheckFilter(1.5), rng=seed, progress=False)
    except ValueError:
        return None


def judged(name, truth, lower, upper):
    width = upper - lower
    if name == "phi":
        is_bounded = lower > 0 and upper < np.inf
        width = upper / lower if is_bounded else np.nan
        return {name: lower <= truth <= upper, "phi width": width, "phi bounded": is_bounded}
    return {name: lower <= truth <= upper, f"{name} width": width}


def field(seed, n, layout, outcome, rsv, phi):
    rng = np.random.default_rng([seed, n, round(100 * rsv)])
    if layout == "square":
        coords = rng.uniform(0, 2000, (n, 2))
    else:
        coords = place(layout, n, rng)
    theta = np.array([1 - rsv, rsv, phi])
    values = OUTCOMES[outcome](coords, MODELS["exponential"], theta, rng)
    boot = bootstrapped(vs.Sample(coords, values), seed)
    if boot is None:
        return {"answered": False, "claimed": False}

    bounds = boot.interval().to_pandas()
    found = {"answered": True, "claimed": bounds.lower["rsv"] > 0}
    for name, truth in {"rsv": rsv, "nugget": 1 - rsv, "phi": phi, "sill": 1}.items():
        found |= judged(name, truth, *bounds.loc[name])
    if outcome != "gaussian":  # its field cannot be told from its noise
        return found
    distance, _, lower, upper = boot.correlogram().reset_index().iloc[1]
    drawn = field_behind(values, rsv * np.exp(-cdist(coords, coords) / phi), 1 - rsv, rng)
    area_variance = 1 - rsv + bool(rsv) * drawn.var(ddof=1)
    neighbours = 1 - (1 - rsv * np.exp(-distance / phi)) / area_variance
    return found | judged("neighbours", neighbours, lower, upper)


def fields(seed):
    return [{"case": name} | field(seed, *settings) for name, settings in FIELDS.items()]


def surveys(seed):
    """With a cluster effect, the share is above 0 without any field, so that is no false claim."""
    survey = survey_designs.draw(seed, True)
    boot = bootstrapped(survey.sample, seed)
    found = {"answered": boot is not None}
    if boot is not None:
        share, neighbours = boot.correlogram([0, survey.neighbour_distance]).to_numpy()[:, 1:]
        found |= judged("phi", survey_designs.PHI, *boot.interval().sel(parameter="phi").values)
        found |= judged("share", survey.share, *share)
        found |= judged("neighbours", survey.neighbours, *neighbours)
    rows = [{"case": case} | found for case in cases_of(survey)]

    noise = survey_designs.draw(seed, False)
    if noise.traits["cluster effect"] == "no":
        boot = bootstrapped(noise.sample, seed)
        claimed = boot is not None and boot.interval().sel(parameter="rsv").values[0] > 0
        rows += [{"case": case, "claimed": claimed} for case in cases_of(noise)]
    return rows


def cases_of(survey):
    return ["All", *(f"{trait.capitalize()}: {value}" for trait, value in survey.traits.items())]


def quietly(measure, seed):
    with warnings.catch_warnings(action="ignore", category=vs.VariostrapWarning):
        return measure(seed)


def summary(rows):
    numbers = rows.drop(columns="case").astype(float)
    return {**numbers.mean(), **numbers.filter(like="width").median()}


if __name__ == "__main__":
    measure = {one.__name__: one for one in (fields, surveys)}[sys.argv[1]]
    runs, first, *_ = [*map(int, sys.argv[2:]), 0]
    results = Parallel(-1)(delayed(quietly)(measure, seed) for seed in range(first, first + runs))
    table = pd.DataFrame([row for rows in results for row in rows])
    cases = list(FIELDS)
    if measure is surveys:
        traits = survey_designs.TRAITS.items()
        cases = ["All", *(f"{name.capitalize()}: {one}" for name, all in traits for one in all)]
    by_case = {case: summary(table[table["case"] == case]) for case in cases}
    print(pd.DataFrame(by_case).T.round(3).to_string())
    if not first:
        measured.keep(f"bootstrap-{measure.__name__}", by_case, runs)
