"""A study's result, and the measures of performance computed from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import validation
from ..core.base.records import Record
from ..core.base.result import Result
from ..core.cautions import Caution, InputError
from ..core.display import canvas, labels
from ..core.display.labels import Units
from ..core.display.summary import Summary
from ..core.fit.settings import Settings
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.models import BASIC
from ..core.variogram.structure_test import WEAK_UP_TO
from . import study_plots

SCENARIO = ("n", "density", "max_dist_factor")
_HEADINGS = {
    "power": "Power",
    "power_mc_error": "Its Monte Carlo error",
    "neighbours_width": "Width of the correlation's interval",
    "share_width": "Width of the share's interval",
    "distance_bounded": "Distance has both bounds",
    "distance_ratio": "Upper over lower bound",
}


@dataclass(frozen=True, kw_only=True)
class StudySettings(Record):
    """What all runs of a study had in common. It `is_planned` if it is about a user's survey."""

    model: str
    smoothness: float | None = None
    fitted_model: str | None = None
    outcome: str
    n_bins: int | str
    n_replicates: int
    level: float
    seed: int
    unit: str = ""
    is_planned: bool = False
    true_cluster_effect: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The outcome of every run of a simulation study, made by `variostrap.study.run`.

    By ``n``, ``density``, ``max_dist_factor`` and ``run``, its `dataset` holds ``estimate``,
    ``status`` and ``converged`` for each ``fit_method``; and ``se``, ``covered``, ``width`` and
    ``claimed`` for each ``procedure``. `power` rests on ``structure_p``, and on each method's
    ``neighbours_width``, ``share_width``, ``distance_bounded`` and ``distance_ratio``.
    """

    outcomes: xr.Dataset
    settings: StudySettings
    own_cautions: tuple[Caution, ...] = ()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Any about the file that it was loaded from."""
        return self.own_cautions

    def without_data(self) -> Self:
        """Return the study itself, since its values are simulated."""
        return self

    def _labelled(self) -> xr.Dataset:
        return self.outcomes.assign_attrs(self.settings.attrs())

    def _groups(self, by: list[str]) -> Iterator[tuple[tuple[Any, ...], xr.Dataset]]:
        for at in product(*(range(self.outcomes.sizes[name]) for name in by)):
            group = self.outcomes.isel({name: [i] for name, i in zip(by, at, strict=True)})
            yield tuple(group[name].item() for name in by), group

    def convergence(self, by: str | Iterable[str] = "n") -> pd.DataFrame:
        """Return the shares of fits that converged by the paper's rule, and that were usable.

        Parameters
        ----------
        by : str or list of str
            Any of ``"n"``, ``"density"`` and ``"max_dist_factor"``. The others are pooled.
        """
        keys = ["fit_method", *validation.choices("by", by, SCENARIO, least=0)]
        rows = []
        for levels, data in self._groups(keys):
            rate, error = _mean(data["converged"].values.ravel())
            usable = (data["status"].values == "ok").mean()
            rows.append([*levels, data["converged"].size, rate, error, usable])
        columns = [*keys, "runs", "converged", "converged_mc_error", "usable"]
        return pd.DataFrame(rows, columns=columns).set_index(keys)

    def measures(
        self, by: str | Iterable[str] = "threshold", *, runs: str = "converged", plain: bool = False
    ) -> pd.DataFrame:
        """Return the performance of the standard errors and intervals.

        Parameters
        ----------
        by : str or list of str
            Any of ``"n"``, ``"density"``, ``"max_dist_factor"`` and ``"threshold"``. The others
            are pooled, as in the paper's tables.
        runs : {"converged", "usable", "all"}
            Which runs count: those that meet the paper's rule, those with the status ``"ok"``,
            or all. The rule is that all three estimates lie strictly between 0 and 1000, or for
            another truth 10 times the sill and 5 times phi. Among all runs, a missing estimate is
            infinitely wrong.
        plain : bool
            If True, measure the textbook intervals. Not for a study that was saved without them.

        Returns
        -------
        pandas.DataFrame
            Indexed by fit_method, algorithm, filter, `by` and parameter. ``median_error`` is that
            of the estimates, without its sign. ``true_se`` is their standard deviation.
            ``mean_se``, ``sd_se``, ``bias`` (mean less true) and ``mse`` (sd² + bias²)
            describe the estimated standard errors. ``answered`` is the share of runs that gave an
            interval; the others count against ``coverage``. ``claimed`` is the share whose
            interval for rsv excludes 0. ``width`` is the intervals' mean width, which is infinite
            if one is open, and ``median_width`` their median. A name that ends in ``_mc_error``
            is that measure's Monte Carlo error.
        """
        keys = validation.choices("by", by, [*SCENARIO, "threshold"], least=0)
        validation.choice("runs", runs, ["converged", "usable", "all"])
        if plain and "plain_width" not in self.outcomes:
            raise InputError("This study was saved without its plain intervals. Run it again.")
        scenario = [key for key in keys if key != "threshold"]
        names = ["fitted_by", "algorithm", "filter"]
        if "threshold" in keys:
            names.append("threshold")
        procedures = pd.DataFrame({name: self.outcomes[name].values for name in names})
        scenarios = list(self._groups(scenario))

        rows = []
        for kind, members in procedures.groupby(names, sort=False, dropna=False):
            for levels, group in scenarios:
                row = dict(zip([*names, *scenario], [*kind, *levels], strict=True))
                data = group.sel(fit_method=row["fitted_by"]).isel(procedure=members.index)
                rows += [row | found for found in _by_parameter(data, runs, plain)]
        index = ["fit_method", "algorithm", "filter", *keys, "parameter"]
        return pd.DataFrame(rows).rename(columns={"fitted_by": "fit_method"}).set_index(index)

    def power(self) -> pd.DataFrame:
        """Return how often a survey of each design finds the structure, and how sharply.

        Every run counts. The intervals are REML's if the study has that method, or else those of
        the bootstrap of least squares, or else those of GLS, which has no correlogram.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario. ``power`` is the share of the ``runs`` in which the test shows
            structure, at p ≤ 0.05, and ``power_mc_error`` is its Monte Carlo error. With a true
            cluster effect, it must show structure between different locations.
            ``neighbours_width`` and ``share_width`` are the median widths of the 95% intervals for
            the neighbours' correlation and for the share of the area's variance. A run that gives
            no interval counts as infinitely wide. ``distance_bounded`` is the share of the runs
            in which the distance has both a lower and an upper bound. ``distance_ratio`` is the
            median of its upper bound over its lower one, so at 4 the distance is known to within
            about a factor of two to either side.
        """
        if not self._has_power():
            raise InputError(
                "An earlier version made some or all of these runs, and did not keep their tests. "
                "Run the study again."
            )
        methods = self.outcomes["fit_method"].values
        method = next(name for name in ("reml", "wls", "gls") if name in methods)
        rows = []
        for levels, group in self._groups(list(SCENARIO)):
            data = group.sel(fit_method=method)
            runs = data.sizes["run"]
            power = (data["structure_p"].values <= WEAK_UP_TO).mean()
            row = dict(zip(SCENARIO, levels, strict=True))
            row |= {
                "runs": runs,
                "power": power,
                "power_mc_error": np.sqrt(power * (1 - power) / runs),
            }
            for name in ("neighbours_width", "share_width"):
                row[name] = np.nan if method == "gls" else np.median(data[name].fillna(np.inf))
            row["distance_bounded"] = data["distance_bounded"].values.mean()
            row["distance_ratio"] = np.median(data.get("distance_ratio", np.nan))
            rows.append(row)
        return pd.DataFrame(rows).set_index(list(SCENARIO))

    def _has_power(self) -> bool:
        return "structure_p" in self.outcomes and bool(self.outcomes["structure_p"].notnull().all())

    def to_frame(self, runs: str = "converged") -> pd.DataFrame:
        """Return the true and mean standard errors and the coverage of each procedure."""
        measures = self.measures(runs=runs)
        headings = {"true_se": "True SE", "mean_se": "Mean SE", "coverage": "Coverage"}
        tables = []
        for measure, heading in headings.items():
            tables.append(self._by_procedure(measures[measure]).add_prefix(f"{heading}, "))
        return pd.concat(tables, axis=1)

    def _by_procedure(self, measure: pd.Series) -> pd.DataFrame:
        """Return one measure with a row for each procedure, and the basic parameters as columns."""
        columns = {}
        for name in BASIC:
            columns[name.replace("_", " ")] = measure.xs(name, level="parameter").values
        return pd.DataFrame(columns, index=self.outcomes["procedure"].values)

    def _panels(self) -> dict[str, canvas.Panel]:
        measures = self.measures()
        coverage = self._by_procedure(measures["coverage"])
        ratios = self._by_procedure(measures["mean_se"] / measures["true_se"])
        panels: dict[str, canvas.Panel] = {
            "coverage": partial(study_plots.coverage, coverage, self.settings.level),
            "se": partial(study_plots.standard_errors, ratios),
        }
        if self._has_power():
            panels["power"] = partial(study_plots.power, self.power())
        return panels

    @property
    def _is_planned(self) -> bool:
        """Whether it is about a survey of the user's, and so about the power."""
        return self._has_power() and self.settings.is_planned

    def figure(self) -> "canvas.Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        panels = self._panels()
        if self._is_planned:
            return canvas.arrange([panels["power"]], 1, (5.2, 3))
        height = 1.4 + 0.17 * min(self.outcomes.sizes["procedure"], 60)
        return canvas.arrange([panels["coverage"], panels["se"]], 2, (4.4, height))

    def _truth(self) -> dict[str, str]:
        settings = self.settings
        true_model = Settings(model=settings.model, smoothness=settings.smoothness)
        units = Units(settings.unit)
        truth = self.outcomes["truth"].to_series()
        facts = {}
        for name in (*BASIC, "rsv"):
            facts[f"True {labels.parameter(name, units).lower()}"] = labels.number(truth[name])
        reach = float(true_model.model_spec.fading_distance(truth["phi"]))
        facts["True fading distance"] = labels.length(reach, settings.unit)
        if settings.true_cluster_effect is not None:
            facts["True cluster effect"] = labels.number(settings.true_cluster_effect)
        return facts | {"True model": true_model.model_name}

    def _shown_power(self) -> pd.DataFrame:
        table = self.power()
        constant = [name for name in SCENARIO[1:] if self.outcomes.sizes[name] == 1]
        return table.droplevel(constant)[list(_HEADINGS)].round(2).rename(columns=_HEADINGS)

    def _describe(self) -> Summary:
        data = self.outcomes
        settings = self.settings
        facts = {}
        for name in SCENARIO:
            levels = ["default bins" if pd.isna(one) else str(one) for one in data[name].values]
            facts[name] = ", ".join(levels)
        facts |= {
            "Runs": f"{data.sizes['run']:,} a scenario",
            **self._truth(),
            "Fitted": settings.fitted_model or settings.model,
            "Outcome": settings.outcome,
            "Replicates": f"{settings.n_replicates:,}",
            "Seed": str(settings.seed),
        }
        tables = {
            "Convergence": self.convergence(),
            "Over converged runs": self.to_frame(),
            "Over all runs": self.to_frame("all"),
        }
        if self._is_planned:
            tables = {"Power": self._shown_power()} | tables
        elif self._has_power():
            tables["Power"] = self._shown_power()
        return Summary("Simulation study", facts, tables, cautions=self.cautions)


def _by_parameter(data: xr.Dataset, runs: str, plain: bool) -> list[dict[str, Any]]:
    """Return the measures of some procedures, over the `runs` that count."""
    counts = np.ones(data["status"].shape, bool)
    if runs == "converged":
        counts = data["converged"].values
    elif runs == "usable":
        counts = data["status"].values == "ok"
    estimate = data["estimate"].values[counts]
    se = data["se"].values[counts]
    covered = data["plain_covered" if plain else "covered"].values[counts]
    width = data["plain_width" if plain else "width"].values[counts]
    claimed = np.nan
    if "claimed" in data:
        claimed, _ = _mean(data["claimed"].values[counts].ravel())

    rows = []
    for k, parameter in enumerate(data["parameter"].values.tolist()):
        truth = data["truth"].values[k]
        found = _measure(truth, estimate[..., k], se[..., k], covered[..., k], width[..., k])
        rows.append({"parameter": parameter, **found, "claimed": claimed})
    return rows


def _mean(values: Array) -> tuple[float, float]:
    """Return the mean of independent runs and its Monte Carlo error."""
    values = values[~np.isnan(values)].astype(float)
    mean = values.mean() if len(values) else np.nan
    return mean, _sd(values) / np.sqrt(max(len(values), 1))


def _sd(values: Floats) -> float:
    if len(values) > 1 and np.isfinite(values).all():
        return float(values.std(ddof=1))
    return np.nan


def _measure(
    truth: float, estimate: Floats, se: Array, covered: Array, width: Array
) -> dict[str, Any]:
    """Measure one parameter. `estimate` has shape (runs,), and the others (runs, procedures)."""
    known = estimate[~np.isnan(estimate)]
    errors = se[~np.isnan(se)].astype(float)
    true_se = _sd(known)
    mean_se = _mean(errors)[0]
    sd_se = _sd(errors)
    # Procedures that are pooled share their runs, so they are averaged within each run first.
    coverage, coverage_error = _mean(covered.mean(axis=1))
    widths = pd.DataFrame(width.astype(float)).mean(axis=1)
    mean_width, width_error = _mean(widths.to_numpy())
    return {
        "runs": len(estimate),
        "median_error": pd.Series(np.abs(estimate - truth)).fillna(np.inf).median(),
        "true_se": true_se,
        "true_se_mc_error": true_se / np.sqrt(2 * max(len(known) - 1, 1)),
        "mean_se": mean_se,
        "sd_se": sd_se,
        "bias": mean_se - true_se,
        "mse": sd_se**2 + (mean_se - true_se) ** 2,
        "answered": _mean(~np.isnan(width).ravel())[0],
        "coverage": coverage,
        "coverage_mc_error": coverage_error,
        "width": mean_width,
        "width_mc_error": width_error,
        "median_width": widths.dropna().median(),
    }
