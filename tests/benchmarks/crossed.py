"""Measure the test, the intervals and the checks on surveys whose traits are crossed.

PYTHONPATH=tests python tests/benchmarks/crossed.py MEASURE RUNS [FIRST_SEED]

The measures are noise, structure, shapes, skewed, births and clusters. A run from the seed 0
is kept in docs/measured, for docs/methods/accuracy.md.
"""

import sys
import warnings

import measured
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import real_surveys
import variostrap as vs
from support import field
from survey_designs import FIELD_TRAITS, PHI, TRAITS, clustered, draw, small_field

CELLS = {
    "100 locations of 10; 0.7, 0.15, 0.15": (100, 10, 0.7, 0.15, 0.15),
    "100 locations of 10; 0.7, 0, 0.3": (100, 10, 0.7, 0, 0.3),
    "150 locations of 5; 0.4, 0.5, 0.3": (150, 5, 0.4, 0.5, 0.3),
}


def p_value(survey, attrs):
    """With a cluster effect, only the claim that different locations correlate can be false."""
    if survey.traits["cluster effect"] == "yes":
        return max(attrs["structure_p"], attrs.get("between_sites_p", 0))
    return attrs["structure_p"]


def noise(seed):
    """How often noise is called structure, or neighbours negatively correlated."""
    survey = draw(seed, False)
    vario = vs.variogram(survey.sample)
    attrs = vario.dataset.attrs
    found = {
        "p <= 0.05": p_value(survey, attrs) <= 0.05,
        "p <= 0.01": p_value(survey, attrs) <= 0.01,
        "negative": attrs["unlike_p"] <= 0.01,
    }
    return survey.traits | found


def coverage(survey, fit):
    share, neighbours = fit.correlogram([0, survey.neighbour_distance]).itertuples()
    lower, upper = fit.interval().sel(parameter="phi").values
    found = {
        "answered": np.isfinite([*share[1:], *neighbours[1:], lower]).all(),
        "neighbours": neighbours.lower <= survey.neighbours <= neighbours.upper,
        "share": share.lower <= survey.share <= share.upper,
        "phi": lower <= PHI <= upper,
        "neighbours width": neighbours.upper - neighbours.lower,
        "share width": share.upper - share.lower,
        "phi bounded": lower > 0 and upper < np.inf,
    }
    if found["phi bounded"]:
        found["phi width"] = upper / lower
    if hasattr(fit, "cluster_effect"):
        _, least, most = fit.cluster_effect.iloc[0]
        found["cluster effect"] = least <= survey.cluster_variance <= most
    return found


def flags(report):
    flagged = report.diagnosis.dataset["flagged"].to_series()
    return flagged.drop("structure").to_dict()


def report_of(survey):
    return vs.report(survey.sample, n_replicates=100, rng=1, progress=False)


def structure(seed):
    """The coverage and the median widths of a report's intervals, its power, and its flags."""
    survey = draw(seed, True)
    report = report_of(survey)
    found = coverage(survey, report.fit)
    if "cluster effect" in found:
        found["cluster variance"] = found.pop("cluster effect")
    found["power"] = p_value(survey, report.dataset.attrs) <= 0.05
    found["smoother"] = hasattr(report.fit, "smoothness")
    return survey.traits | found | flags(report) | by_default(survey)


def by_default(survey):
    """The intervals after vs.fit with its own choice of method: REML's, or else the bootstrap's."""
    result = vs.fit(vs.variogram(survey.sample))
    is_reml = result.dataset.method == "reml"
    if not is_reml:
        try:
            result = vs.bootstrap(result, rng=1, progress=False)
        except ValueError:
            return {"default is REML": False, "default answered": False}
    found = {"is REML": is_reml} | coverage(survey, result)
    found.pop("cluster effect", None)
    return {f"default {name}": value for name, value in found.items()}


def shapes(seed):
    """Coverage and median widths for small fields: of REML's own choice, and of the exponential."""
    survey = small_field(seed + 1000)  # the first seeds helped to choose the rule
    chosen = vs.fit(vs.variogram(survey.sample), method="reml")
    found = {"smoother": hasattr(chosen, "smoothness")}
    for prefix, fit in {
        "": chosen,
        "exponential ": vs.fit(chosen.variogram, method="reml", model="exponential"),
    }.items():
        measures = coverage(survey, fit)
        for name in ("answered", "neighbours", "share", "neighbours width", "share width"):
            found[prefix + name] = measures[name]
    return survey.traits | found


def skewed(seed):
    """Coverage and median widths of REML for the same kinds of field, with log-normal values."""
    survey = small_field(seed + 2000, skewness=0.6)
    measures = coverage(survey, vs.fit(vs.variogram(survey.sample), method="reml"))
    names = ("answered", "neighbours", "share", "neighbours width", "share width")
    return survey.traits | {name: measures[name] for name in names}


def births(seed):
    """The errors of rsv at the addresses of the paper's births, where the true one is 0.25."""
    coords = real_surveys.survey("birth").coords
    rows = []
    for phi in (100, 200, 400):
        values = field(coords, np.random.default_rng([seed, phi]), 0.75, 0.25, phi)
        vario = vs.variogram(vs.Sample(coords, values))
        for method in ("wls", None, "reml"):
            fit = vs.fit(vario, method=method)
            error = fit.params.sel(parameter="rsv").item() - 0.25
            found = {"squared error": error**2, "answered": np.isfinite(error)}
            found["is REML"] = fit.dataset.method == "reml"
            rows.append({"cell": f"Phi {phi}, {method or 'default'}"} | found)
    return rows


def clusters(seed):
    """Coverage and median widths in Gaussian surveys, with the cluster effect and without."""
    rows = []
    for name, cell in CELLS.items():
        survey = clustered(seed, *cell)
        vario = vs.variogram(survey.sample)
        for effect, words in {True: "with", False: "without"}.items():
            fit = vs.fit(vario, method="reml", model="exponential", cluster_effect=effect)
            rows.append({"cell": f"{name}, {words}"} | coverage(survey, fit))
    return rows


def quietly(measure, seed):
    with warnings.catch_warnings(action="ignore", category=vs.VariostrapWarning):
        return measure(seed)


def summary(rows):
    numbers = rows.astype(float)
    found = {name: numbers[name].median() for name in numbers if "width" in name}
    if "neighbours width" in numbers:
        found["neighbours mean width"] = numbers["neighbours width"].mean()
    return {**numbers.mean(), **found, "surveys": len(rows)}


if __name__ == "__main__":
    measures = (noise, structure, shapes, skewed, births, clusters)
    measure = {one.__name__: one for one in measures}[sys.argv[1]]
    runs, first, *_ = [*map(int, sys.argv[2:]), 0]
    results = Parallel(-1)(delayed(quietly)(measure, seed) for seed in range(first, first + runs))
    by_case = {}
    if measure in (clusters, births):
        table = pd.DataFrame([row for rows in results for row in rows])
        for cell, rows in table.groupby("cell", sort=False):
            by_case[cell] = summary(rows.drop(columns="cell"))
    else:
        table = pd.DataFrame(results)
        traits = FIELD_TRAITS if measure in (shapes, skewed) else TRAITS
        by_case["All"] = summary(table.drop(columns=list(traits)))
        for trait, values in traits.items():
            for value in values:
                rows = table[table[trait] == value].drop(columns=list(traits))
                by_case[f"{trait.capitalize()}: {value}"] = summary(rows)
    print(measure.__doc__)
    print(pd.DataFrame(by_case).T.round(3).to_string())
    if not first:
        measured.keep(measure.__name__, by_case, runs)
