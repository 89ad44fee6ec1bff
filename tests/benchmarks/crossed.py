"""Measure the test, the intervals and the checks on surveys whose traits are crossed.

PYTHONPATH=tests python tests/benchmarks/crossed.py MEASURE RUNS [FIRST_SEED]

The measures are noise, structure, shapes and clusters. A run from the seed 0 is kept in
docs/measured, for docs/methods/accuracy.md.
"""

import sys
import warnings

import measured
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import variostrap as vs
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
    if survey.traits["cluster effect"] == "no":
        permuted = vs.permutation_test(vario, 199, rng=seed, progress=False)
        found["permutation_test"] = permuted.p_value <= 0.05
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
    found["ceiling"] = any("highest value that this model" in note for note in report.notes)
    return survey.traits | found | flags(report)


def shapes(seed):
    """Coverage and median widths for small fields: of the report's fit, and of the exponential."""
    survey = small_field(seed + 1000)  # the first seeds helped to choose the rule
    chosen = report_of(survey).fit
    found = {"smoother": hasattr(chosen, "smoothness")}
    for prefix, fit in {
        "": chosen,
        "exponential ": vs.fit(chosen.variogram, method="reml", model="exponential"),
    }.items():
        measures = coverage(survey, fit)
        for name in ("answered", "neighbours", "share", "neighbours width", "share width"):
            found[prefix + name] = measures[name]
    return survey.traits | found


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
    return {**numbers.mean(), **found, "surveys": len(rows)}


if __name__ == "__main__":
    measure = {one.__name__: one for one in (noise, structure, shapes, clusters)}[sys.argv[1]]
    runs, first, *_ = [*map(int, sys.argv[2:]), 0]
    results = Parallel(-1)(delayed(quietly)(measure, seed) for seed in range(first, first + runs))
    by_case = {}
    if measure is clusters:
        table = pd.DataFrame([row for rows in results for row in rows])
        for cell, rows in table.groupby("cell", sort=False):
            by_case[cell] = summary(rows.drop(columns="cell"))
    else:
        table = pd.DataFrame(results)
        traits = FIELD_TRAITS if measure is shapes else TRAITS
        by_case["All"] = summary(table.drop(columns=list(traits)))
        for trait, values in traits.items():
            for value in values:
                rows = table[table[trait] == value].drop(columns=list(traits))
                by_case[f"{trait.capitalize()}: {value}"] = summary(rows)
    print(measure.__doc__)
    print(pd.DataFrame(by_case).T.round(3).to_string())
    if not first:
        measured.keep(measure.__name__, by_case, runs)
