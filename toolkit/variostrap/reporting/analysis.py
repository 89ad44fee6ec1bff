"""Run every step of a report. One that fails leaves its reason, and the others go on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from ..base import Reader, batches, quiet, told
from ..checking.contrast import Contrast, contrast, group_name
from ..checking.diagnosis import Diagnosis, diagnose
from ..empirical import Binning, Variogram
from ..empirical.variogram import variogram
from ..fitting import METHODS, Findings, Fit, Settings, Size, checked, findings_of, findings_with
from ..fitting.fit import fit, method_of
from ..fitting.wls import on_other_bins
from ..numerics.models import PRACTICAL_RANGE, RSV
from ..resampling import Bootstrap, CheckFilter, Filter
from ..resampling.bootstrap import bootstrap
from ..sample import Sample
from .binary import Binary, binary_outcome

T = TypeVar("T")
REML, BOOTSTRAP, CHECKS = "REML", "The bootstrap", "The checks"  # keys of the failures


@dataclass
class Analysis:
    """The results behind a report, and why any is missing."""

    vario: Variogram
    reml: Fit | None = None
    wls: Fit | None = None
    boot: Bootstrap | None = None
    diagnosis: Diagnosis | None = None
    groups: Contrast | None = None
    other_bins: xr.Dataset = field(default_factory=xr.Dataset)
    failures: dict[str, str] = field(default_factory=dict)
    subset: str = ""  # which of the table's records these are
    label: str = ""  # what the text calls the outcome
    binary: Binary | None = None

    @property
    def main(self) -> Fit:
        """The fit to report: REML's, if there is one."""
        return cast(Fit, self.reml or self.wls)

    @property
    def with_intervals(self) -> Fit | Bootstrap | None:
        """What gives that fit's intervals."""
        return self.reml or self.boot

    @cached_property
    def by_method(self) -> dict[str, Findings]:
        """What each method found. Least squares has its bootstrap's intervals."""
        found = {}
        if self.reml:
            found["REML"] = findings_of(self.reml)
        if self.wls:
            found["WLS"] = findings_with(self.wls, self.boot.interval() if self.boot else None)
        return found

    @property
    def findings(self) -> Findings:
        """What the main fit found."""
        return self.by_method["REML" if self.reml else "WLS"]


def _for(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `fit`, less those that belong to another method."""
    others = {name for key, other in METHODS.items() if key != method for name in other.options}
    return {k: v for k, v in options.items() if k not in others} | {"method": method}


def _for_least_squares(options: Mapping[str, Any], reml: Fit | None) -> dict[str, Any]:
    """Return the options for WLS. It cannot estimate a smoothness, so it takes REML's."""
    own = _for("wls", options)
    if isinstance(own.get("smoothness"), str):
        estimated = Settings.of(reml).fitted_smoothness if reml else None
        own["smoothness"] = estimated and float(f"{estimated:.2g}")
    return own


def analyse(
    sample: Sample,
    bins: Mapping[str, Any],
    options: Mapping[str, Any],
    groups: Mapping[Any, Sample] | None,
    filter: Filter | None,
    resampling: Mapping[str, Any],
    progress: batches.Progress,
) -> Analysis:
    """Return the analysis. Wrong options are refused before anything slow starts."""
    checked(Size.of(sample), **_for("reml", options))
    checked(Size.of(sample), **_for_least_squares(options, None))
    done, total = 0, 100 + 15 * len(groups or ())

    shown = 0

    def advance(to: int) -> None:
        nonlocal shown
        shown = max(shown, to)  # a step within a step counts from 0 again
        report(shown, total)

    def attempt(part: str, weight: int, work: Callable[[], T]) -> T | None:
        nonlocal done
        try:
            with batches.watched(lambda k, n: advance(done + (weight - 1) * k // n)):
                return work()
        except ValueError as error:
            found.failures[part] = " ".join(told(error, Reader.MANUSCRIPT).split())
            return None
        finally:
            done += weight
            advance(done)

    def each_group() -> Contrast:
        fits = {}
        for name, part in (groups or {}).items():
            try:
                fits[name] = fit(variogram(part), **_for("reml", options))
            except ValueError as error:
                found.failures[f"The fit to {group_name(str(name))}"] = told(
                    error, Reader.MANUSCRIPT
                )
        return contrast(fits)

    with quiet(), batches.reporting(progress, "Report") as report:
        found = Analysis(variogram(sample, **bins))
        found.reml = attempt(REML, 20, lambda: fit(found.vario, **_for("reml", options)))
        if found.reml is None and isinstance(options.get("smoothness"), str):
            found.failures[REML] += " So the smoothness was not estimated, but taken to be 1."
        binned = _for_least_squares(options, found.reml)
        wls = found.wls = attempt("Least squares", 1, lambda: fit(found.vario, **binned))
        if not (found.reml or wls):
            raise ValueError(" ".join(f"{part}: {why}" for part, why in found.failures.items()))
        found.binary = binary_outcome(sample, found.reml)
        if wls:
            # The stricter check is the better one, as long as the fit itself passes it with ease.
            chosen = filter or CheckFilter(1.5 if wls.relative_bias < 1.2 else 3)
            found.boot = attempt(BOOTSTRAP, 9, lambda: _resampled(wls, chosen, resampling))
            grid = attempt("Other bins", 8, lambda: _other_bins(wls))
            found.other_bins = xr.Dataset() if grid is None else grid
        seed = resampling["rng"]
        found.diagnosis = attempt(CHECKS, 62, lambda: diagnose(found.main, rng=seed))
        if groups:
            found.groups = attempt("The comparison of groups", 15 * len(groups), each_group)
    return found


def _resampled(wls: Fit, filter: Filter, options: Mapping[str, Any]) -> Bootstrap:
    if wls.status != "ok":  # the answer has said the rest
        why = replace(method_of(wls).why_unusable(wls), towards_reml="")
        raise ValueError(why.told(Reader.MANUSCRIPT))
    boot = bootstrap(wls, filter=filter, **options)
    if boot.n_replicates < options["n_replicates"]:  # it was interrupted, and so is the report
        raise KeyboardInterrupt
    return boot


def _other_bins(wls: Fit) -> xr.Dataset:
    """Return rsv and the practical range by least squares, with a third less and half more."""
    bins = Binning.of(wls)
    factors = np.array([2 / 3, 1, 1.5])
    distances = bins.max_dist * factors
    counts = np.unique(np.clip(bins.n_bins * factors, 4, 500).round()).astype(int)
    found = on_other_bins(wls.variogram, Settings.of(wls), distances, counts)
    grid = {"other_max_dist": distances, "other_n_bins": counts}
    variables = {
        "other_rsv": (list(grid), found[..., RSV]),
        "other_range": (list(grid), found[..., PRACTICAL_RANGE]),
    }
    return xr.Dataset(variables, grid)
