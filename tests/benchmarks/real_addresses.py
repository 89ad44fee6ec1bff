"""Time REML, the report, a smoothness and a bootstrap on real surveys, against GPBoost."""

import time
import warnings
from functools import partial

import numpy as np
import peers

import variostrap as vs
from variostrap.core.cautions import quiet
from variostrap.core.numerics.threads import single_blas_thread

NAMES = ["birth", "ghana", "trees", "ames", "ames 2,000", "magnetic", "town"]


def town(n=10_000):
    """Return log-normal values in sixty unequal neighbourhoods, with rsv 0.6 and phi 400."""
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 2500, (60, 2))
    sizes = rng.lognormal(0, 0.8, 60)
    coords = rng.normal(centres[rng.choice(60, n, p=sizes / sizes.sum())], 250)
    # A sum of random cosines has the exponential covariance at any size.
    waves = rng.normal(size=(2000, 2)) / np.abs(rng.normal(size=(2000, 1))) / 400
    field = sum(np.cos(coords @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves)
    z = np.sqrt(0.6 * 2 / len(waves)) * field + np.sqrt(0.4) * rng.normal(size=n)
    return vs.Sample(coords, np.exp(0.6 * z), unit="m")


def fresh(name):
    """A sample remembers its fits, so each measurement gets a new one."""
    import real_surveys  # here, so that pytest adds nothing to a measured peak

    if name == "town":
        return town()
    if name == "ames 2,000":
        _, formula, where = real_surveys.SURVEYS["ames"]
        table = real_surveys.table_of("ames").sample(2000, random_state=0)
        return vs.adjust(table, formula, **where)
    return real_surveys.survey.__wrapped__(name)  # and not the one that the tests share


def reml(sample, **options):
    fit = vs.fit(vs.variogram(sample), method="reml", **{"model": "exponential"} | options)
    fit.interval()
    fit.correlogram()
    return fit


def seconds(action, *arguments, **options):
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def written_report(sample):
    report = vs.report(sample, rng=1, progress=False)
    assert report.text
    return report


def model_of(report):
    data = report.fit.dataset
    if "cluster_effect" in data.attrs:
        return f"the {data.model} model with a cluster effect"
    return f"the {data.model} model"


def one_round(name):
    """Return the seconds of each step, and the model that the report uses."""
    times = {"GPBoost": peers.gpboost_fit(fresh(name)), "REML": seconds(reml, fresh(name))}
    sample = fresh(name)
    start = time.perf_counter()
    report = written_report(sample)
    times["report"] = time.perf_counter() - start
    times["smoothness"] = seconds(reml, fresh(name), model="matern", smoothness="estimate")
    if name == "birth":
        times["bootstrap"] = seconds(vs.bootstrap, reml(fresh(name)), rng=1, progress=False)
    return times, model_of(report)


def cluster_effect(rounds=5):
    with single_blas_thread(), quiet():
        for name in ("gambia", "ghana", "moss"):
            each = []
            for _ in range(rounds):
                plain = seconds(reml, fresh(name), cluster_effect=False)
                each.append([plain, seconds(reml, fresh(name), cluster_effect=True)])
            plain, with_it = np.median(each, axis=0)
            print(f"{name}: a cluster effect takes {with_it:.2f} s, {with_it / plain:.1f} fits")
            fits = [reml(fresh(name), cluster_effect=effect) for effect in (False, True)]
            if all(fit.status == "ok" for fit in fits):
                run = partial(seconds, vs.bootstrap, rng=1, progress=False)
                plain, with_it = np.median([list(map(run, fits)) for _ in range(3)], axis=0)
                print(f"  its bootstrap takes {with_it:.1f} s, {with_it / plain:.1f} times as long")


def main(names=NAMES, rounds=3):
    with single_blas_thread(), quiet(), warnings.catch_warnings(action="ignore"):
        vs.report(fresh("calcium"), rng=1)  # so that no side pays for an import
        for name in names:
            each, models = zip(*(one_round(name) for _ in range(rounds)), strict=True)
            median = {step: np.median([times[step] for times in each]) for step in each[0]}
            theirs = median["GPBoost"]
            ours = median["REML"]
            print(f"{name}, {len(fresh(name)):,} records: GPBoost {theirs:.2f} s")
            print(f"  REML {ours:.2f} s, {theirs / ours:.2f} times as fast")
            print(f"  the report uses {models[0]}")
            for step in median.keys() & {"report", "bootstrap"}:
                print(f"  {step} {median[step]:.2f} s, {median[step] / theirs:.2f} GPBoost fits")
            print(
                f"  smoothness {median['smoothness']:.2f} s, {median['smoothness'] / ours:.2f} fits"
            )
