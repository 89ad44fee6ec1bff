"""Fits over a grid of max_dist, n_bins, models and methods, and their standard errors."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ..base import batches, limits, validation
from ..cautions import Caution, InputError, quiet, warn
from ..display import labels
from ..fit.fit import fit
from ..fit.fit_result import CURVE_POINTS, Fit
from ..fit.options import METHODS, checked
from ..fit.settings import Settings
from ..fit.verdict import inconclusive
from ..numerics.arrays import Array
from ..numerics.models import MODELS, PARAMETERS
from ..sample.sample import Sample
from ..variogram import evidence
from ..variogram.binning import ESTIMATORS, check_reach
from ..variogram.variogram import variogram
from .bootstrap import bootstrap
from .bootstrap_result import Bootstrap
from .comparison_result import Cell, Comparison
from .selection import (
    Filter,
    Rule,
    default_filter,
    takes_a_filter,
)

# What is kept of each fit, with its own dimension.
_KEPT = {
    "estimate": "parameter",
    "distance": "lag",
    "gamma": "lag",
    "n_pairs": "lag",
    "h": "step",
    "curve": "step",
}


@takes_a_filter
def compare(
    sample: Sample,
    *,
    max_dist: float | Iterable[float] | None = None,
    n_bins: int | Iterable[int] | None = None,
    estimator: str = "matheron",
    n_replicates: int | None = None,
    filter: Filter | None = None,
    rng: validation.Seed = None,
    n_jobs: int | None = None,
    progress: batches.Progress = True,
    **options: Any,
) -> Comparison:
    """Fit a model for every combination of `max_dist`, `n_bins`, `model` and `method`.

    Parameters
    ----------
    sample : Sample
        The points and their values.
    max_dist, n_bins : number or list of numbers, optional
        The values to try. If one is left out, the default of `variogram` is used.
    estimator : str
        As for `variogram`.
    n_replicates : int, optional
        If given, every usable fit is bootstrapped, and the table has its standard errors. They are
        those that `bootstrap` gives for that fit with the same seed.
    filter, rng, n_jobs, progress
        As for `bootstrap`. They matter only with `n_replicates`.
    **options
        Any options of `fit`. `model` and `method` may be lists. An option that belongs to one of
        them, such as `smoothness`, then goes to that one alone. REML chooses nothing here, so the
        model is the exponential without a cluster effect, unless you name another. The method is
        WLS, unless you name another.

    Returns
    -------
    Comparison
        A combination that cannot be fitted has the status ``"failed"``, and a note says why.
        A caution that several fits share is said once.

    See Also
    --------
    fit : Fit one model.
    explore : Try the same settings with sliders.

    Notes
    -----
    Dyck and Sauzet choose between fits by their standard errors and by the relative bias, which is
    the fitted sill over the sample variance. The table has both.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> models = vs.compare(sample, max_dist=900, n_bins=[8, 12], n_replicates=200, rng=1)
    >>> models.dataset["se"].sel(max_dist=900, parameter="rsv").round(2).values
    array([0.09, 0.1 ])
    """
    validation.instance(sample, Sample, "vs.read or vs.Sample.from_frame")
    validation.choice("estimator", estimator, ESTIMATORS)
    lists = {}
    for name, known in (("model", MODELS), ("method", METHODS)):
        if np.iterable(options.get(name)) and not isinstance(options[name], str):
            lists[name] = validation.choices(name, options.pop(name), known)
    variants = _variants(options, lists)
    settings = _shared_settings(sample, variants)
    axes = _bin_axes(sample, max_dist, n_bins) | lists
    grid = _Grid(axes)
    check_reach(sample, max(axes["max_dist"]))

    resampling: dict[str, Any] = {}
    if n_replicates is not None:
        if filter is not None:
            Rule.of(filter, None)
        resampling = {
            "n_replicates": validation.whole("n_replicates", n_replicates, 2, limits.REPLICATES),
            "filter": filter,
            "rng": validation.seed(rng),
            "n_jobs": batches.cores(n_jobs),
        }

    fits = {}
    failures = {}
    bins = lru_cache(1)(partial(variogram, sample, estimator=estimator))
    combinations = product(axes["max_dist"], axes["n_bins"], variants)
    for cell, (distance, count, variant) in zip(np.ndindex(grid.shape), combinations, strict=True):
        try:
            with quiet():
                fits[cell] = fit(bins(max_dist=distance, n_bins=count), **variant)
        except InputError as error:
            failures[cell] = [Caution(error.cause, error.remedy, error.private)]
            continue
        grid.keep(cell, fits[cell])
    if not fits:
        raise InputError(f"No combination could be fitted. {merged_cautions(failures, axes)[0]}")

    # The test's verdict is the same for every fit, and is said once.
    verdict = inconclusive(evidence.structure_of(sample))
    of_the_cells = {}
    for cell, one in fits.items():
        own_verdict = () if verdict else one.verdict
        of_the_cells[cell] = [*one.variogram.own_cautions, *own_verdict, *one.own_cautions]
    if resampling:
        for cell, cautions in _bootstrap_each(fits, grid, resampling, progress).items():
            of_the_cells[cell] += cautions
    filters = {filter or default_filter(one) for one in fits.values() if one.status == "ok"}

    # Trying poor settings is the point of a comparison: their cautions are shown, not raised.
    on_failures = merged_cautions(failures, axes)
    warn(on_failures)
    return Comparison(
        about=sample.about,
        source=sample,
        grid=grid.dataset(),
        settings=settings,
        estimator=estimator,
        n_replicates=resampling.get("n_replicates"),
        seed=resampling.get("rng"),
        filter=filters.pop() if resampling and len(filters) == 1 else None,
        own_cautions=(*on_failures, *verdict, *merged_cautions(of_the_cells, axes)),
    )


def _bootstrap_each(
    fits: dict[Cell, Fit], grid: "_Grid", options: dict[str, Any], progress: batches.Progress
) -> dict[Cell, list[Caution]]:
    """Enter the standard errors of the usable fits, and return the cautions on each run."""
    usable = {cell: one for cell, one in fits.items() if one.status == "ok"}
    size = options["n_replicates"]
    grid.make_room_for_errors()
    of_the_cells = {}
    with quiet(), batches.reporting(progress, "Replicates") as report:
        for earlier, (cell, one) in enumerate(usable.items()):

            def within(done: int, total: int, earlier: int = earlier) -> None:
                report(earlier * size + done, len(usable) * size)

            try:
                boot = bootstrap(one, progress=within, **options)
            except InputError as error:
                of_the_cells[cell] = [Caution(f"No standard errors. {error.cause}", error.remedy)]
                continue
            grid.keep_errors(cell, boot)
            of_the_cells[cell] = [*boot.own_cautions, *boot.on_the_table]
    return of_the_cells


def merged_cautions(
    cautions: Mapping[Cell, list[Caution]], axes: Mapping[str, list[Any]]
) -> list[Caution]:
    """Return each caution once, with the fits that it is about.

    If the fits' numbers in it differ, only the sentences without those remain.
    """
    alike: dict[tuple[str, str], dict[Cell, Caution]] = {}
    for cell, of_the_fit in cautions.items():
        for caution in of_the_fit:
            in_general = _without_numbers(caution.text) or caution.text
            alike.setdefault((in_general, caution.remedy), {})[cell] = caution

    merged = []
    for (in_general, remedy), by_cell in alike.items():
        caution, *others = dict.fromkeys(by_cell.values())
        if others:
            caution = Caution(in_general, remedy)
        merged.append(caution.about(_named(list(by_cell), axes)))
    return merged


def _without_numbers(text: str) -> str:
    sentences = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join(sentence for sentence in sentences if not re.search(r"\d", sentence))


def _named(cells: Sequence[Cell], axes: Mapping[str, list[Any]]) -> str:
    """Name some fits by their settings, together if they are all combinations of those."""
    if len(cells) == math.prod(map(len, axes.values())) > 1:
        return "All fits"
    used = [sorted(set(positions)) for positions in zip(*cells, strict=True)]
    if len(cells) < math.prod(map(len, used)):
        return "; ".join(_named([cell], axes) for cell in cells)
    parts = []
    for (name, values), positions in zip(axes.items(), used, strict=True):
        chosen = [values[position] for position in positions]
        if name in ("max_dist", "n_bins"):
            parts.append(f"{name}={labels.listed([f'{value:g}' for value in chosen])}")
        else:
            parts.append(labels.listed(chosen))
    return ", ".join(parts)


class _Grid:
    """The numbers of a fit for each combination along some `axes`."""

    def __init__(self, axes: dict[str, list[Any]]) -> None:
        self._axes = axes
        self.shape = tuple(len(values) for values in axes.values())
        if np.prod(self.shape) > limits.COMPARED_FITS:
            raise InputError(
                f"{' x '.join(map(str, self.shape))} fits are more than the limit of "
                f"{limits.COMPARED_FITS}. Give fewer values of max_dist or n_bins."
            )
        sizes = {"parameter": len(PARAMETERS), "lag": max(axes["n_bins"]), "step": CURVE_POINTS}
        self._arrays = {}
        for name, dimension in _KEPT.items():
            self._arrays[name] = np.full((*self.shape, sizes[dimension]), np.nan)
        names = ["loss", "relative_bias"]
        if "model" in axes or "method" in axes:
            names.append("aic")
        self._numbers = {name: np.full(self.shape, np.nan) for name in names}
        self._status = np.full(self.shape, "failed", dtype="U13")
        self._errors: dict[str, Array] = {}

    def make_room_for_errors(self) -> None:
        """Add the standard errors, which are unknown so far."""
        shape = (*self.shape, len(PARAMETERS))
        self._errors = {"se": np.full(shape, np.nan), "unstable": np.zeros(shape, dtype=bool)}

    def keep_errors(self, cell: Cell, boot: Bootstrap) -> None:
        """Enter a bootstrap."""
        self._errors["se"][cell] = boot.se.values
        self._errors["unstable"][cell] = boot.errors.unstable

    def keep(self, cell: Cell, one: Fit) -> None:
        """Enter a fit."""
        data = one.dataset
        for name, array in self._arrays.items():
            array[cell][: data[name].size] = data[name].values
        for name, array in self._numbers.items():
            array[cell] = data.attrs.get(name, np.nan)
        self._status[cell] = one.status.value

    def dataset(self) -> xr.Dataset:
        """Return all that was entered."""
        # xarray would take a dimension "method" for an option of its own.
        axes = {name.replace("method", "fit_method"): self._axes[name] for name in self._axes}
        grid = tuple(axes)
        variables: dict[str, Any] = {}
        for name, array in self._arrays.items():
            variables[name] = ((*grid, _KEPT[name]), array)
        for name, array in self._numbers.items():
            variables[name] = (grid, array)
        variables["status"] = (grid, self._status)
        for name, array in self._errors.items():
            variables[name] = ((*grid, "parameter"), array)
        return xr.Dataset(variables, {**axes, "parameter": list(PARAMETERS)})


def _bin_axes(sample: Sample, max_dist: Any, n_bins: Any) -> dict[str, list[Any]]:
    """Return the checked values of max_dist and of n_bins, with defaults for what is left out."""
    with quiet():
        if max_dist is None:
            default = variogram(sample)
            max_dist = default.max_dist
            if n_bins is None:
                n_bins = default.n_bins
        distances = validation.several("max_dist", max_dist)
        distances = [validation.number("max_dist", one) for one in distances]
        if n_bins is None:
            n_bins = variogram(sample, max_dist=max(distances)).n_bins
    counts = validation.several("n_bins", n_bins)
    counts = [validation.whole("n_bins", one, 1, limits.BINS) for one in counts]
    return {"max_dist": distances, "n_bins": counts}


def _shared_settings(sample: Sample, variants: list[dict[str, Any]]) -> Settings:
    """Return the options that any variant has. One that is refused fails in its cells alone."""
    options: dict[str, Any] = {}
    refusals = []
    for variant in variants:
        try:
            own = vars(checked(sample.about.size(), **variant))
            options = own | {name: value for name, value in options.items() if value}
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(variants):
        raise refusals[0]
    return Settings(**options)


def _variants(options: dict[str, Any], lists: dict[str, list[str]]) -> list[dict[str, Any]]:
    """Return the options for each model and method, less those that belong to another."""
    owners = {"smoothness": ("model", "matern")}
    for name, its_options in METHODS.items():
        for option in its_options:
            owners[option] = ("method", name)

    variants = []
    for values in product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        variant = {"model": Settings.model, "method": Settings.method} | options | chosen
        for option, (axis, owner) in owners.items():
            if owner in lists.get(axis, ()) and chosen[axis] != owner:
                variant.pop(option, None)
        variants.append({"cluster_effect": False} | variant)
    return variants
