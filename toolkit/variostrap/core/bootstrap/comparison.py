"""Fits over a grid of max_dist, n_bins, models and methods, and their standard errors."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base import batches, limits, validation
from ..base.atomic import PathLike, write
from ..base.cautioned_tables import cautioned, remarked
from ..base.result import Result, build, data_of, inherited, notes_of, shared_notes, summary_of
from ..display import canvas, labels, pdf
from ..display.summary import Summary
from ..fit.fit import fit
from ..fit.fit_result import Fit
from ..fit.fitting import CURVE_POINTS
from ..fit.method import Size
from ..fit.options import METHODS, checked
from ..fit.settings import Settings
from ..fit.verdict import not_shown
from ..notes import InputError, Kind, Note, announce, quiet, stored
from ..numerics import thin_bins
from ..numerics.arrays import Array
from ..numerics.models import MODELS, PARAMETERS
from ..sample.complete_rows import Description
from ..sample.sample import Sample
from ..variogram import evidence, variogram_plots
from ..variogram.binning import ESTIMATORS, check_reach
from ..variogram.variogram import variogram
from .bootstrap import Bootstrap, bootstrap, unstable_errors
from .selection import (
    EASY_BIAS,
    STRICT_TAU,
    CheckFilter,
    Filter,
    Rule,
    default_filter,
    described,
    filter_attrs,
    filter_in,
    takes_a_filter,
)
from .shared_cautions import Cell, said_once

_OF_THE_ERROR = ", standard error"
_BY_THE_RULE = (
    f"check, tau = {STRICT_TAU:g}, or {CheckFilter.tau:g} from a relative bias of {EASY_BIAS:g}"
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


class Comparison(Result, kind="comparison"):
    """Fits for every combination of max_dist and n_bins, made by `compare`.

    Its `dataset` holds ``estimate(max_dist, n_bins, parameter)``, and each fit's ``status``,
    ``loss``, ``relative_bias``, bins and curve. A list of models or of methods adds the dimension
    ``model`` or ``fit_method``, and REML's ``aic``. With ``n_replicates``, ``se`` holds the
    standard errors of ``estimate``, and ``unstable`` marks those that hang on a few extreme
    replicates.
    """

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each fit."""
        data = self._data
        estimate = data["estimate"].copy(data=labels.tidy(data["estimate"].values, data.attrs))
        table = {}
        for name in PARAMETERS:
            heading = labels.parameter(name, data.attrs)
            table[heading] = estimate.sel(parameter=name).to_series()
            if "se" in data:
                table[heading + _OF_THE_ERROR] = data["se"].sel(parameter=name).to_series()
        table["Relative bias"] = data["relative_bias"].to_series()
        if "aic" in data and data["aic"].notnull().any():
            table["AIC above the best"] = (data["aic"] - data["aic"].min()).round(1).to_series()
        table["Status"] = data["status"].to_series()
        names = [str(name).removeprefix("fit_") for name in data["status"].dims]
        names[0] = labels.with_unit("max_dist", Description.of(self).unit)
        remarks = []
        if "unstable" in data:
            for row in data["unstable"].values.reshape(-1, len(PARAMETERS)):
                unstable = [labels.short_name(name).lower() for name in compress(PARAMETERS, row)]
                remarks.append(
                    f"unstable standard error of {labels.listed(unstable)}" if unstable else ""
                )
        return cautioned(pd.DataFrame(table).rename_axis(names), shared_notes(self), remarks)

    def _anonymous(self) -> xr.Dataset:
        # The fits' bins could be subtracted from each other, so their ends are chosen together.
        bins = self._data[["distance", "gamma", "n_pairs"]]
        counts = bins["n_pairs"].fillna(0).values
        ends = counts.cumsum(axis=-1)
        is_last = np.isin(ends, thin_bins.safe_ends(ends)) & (counts > 0)
        shared = xr.full_like(bins, np.nan)
        for cell in np.ndindex(counts.shape[:-1]):
            own = bins.isel(dict(zip(self._data["status"].dims, cell, strict=True)))
            pooled = thin_bins.pooled(own.fillna(0), is_last=is_last[cell])
            for name in bins:
                shared[name].values[cell][: pooled.sizes["lag"]] = pooled[name].values
        return self._data.assign(shared.data_vars)

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"curves": partial(variogram_plots.comparison_curves, self._data)}

    def figure(self) -> "canvas.Figure":
        """Return small plots of the first 24 fits. `to_pdf` has all of them."""
        columns = 3 if self._data["status"].shape[-1] == 3 else 4
        return canvas.arrange(_plots(self._data)[:24], columns, (2.5, 2.1))

    def to_pdf(self, path: PathLike) -> None:
        """Write the table and a plot of each fit to the PDF file `path`."""
        summary = replace(summary_of(self), notes=shared_notes(self))
        write(path, pdf.as_pdf(summary, self._shown(), _plots(self._anonymous())))

    def _shown(self) -> pd.DataFrame:
        """Return the table with each standard error in brackets, after its estimate."""
        table = remarked(self.to_frame()).drop(columns="Remark", errors="ignore")
        if "se" not in self._data:
            return table
        for name in PARAMETERS:
            heading = labels.parameter(name, self._data.attrs)
            errors = table.pop(heading + _OF_THE_ERROR)
            unstable = self._data["unstable"].sel(parameter=name).values.ravel()
            table[heading] = list(map(_with_error, table[heading], errors, unstable))
        return table

    def _describe(self) -> Summary:
        about = Description.of(self)
        data = self._data
        shared = replace(Settings.of(self), anisotropic=False).facts()
        facts = {"Records": f"{about.n_points:,}", "Estimator": data.estimator.capitalize()}
        if "model" not in data.dims:
            facts["Model"] = shared["Model"]
        if "fit_method" not in data.dims:
            facts["Method"] = shared["Method"]
        facts["Sample variance"] = labels.number(about.sample_variance)
        if "anisotropic" in data.attrs:
            facts.setdefault("Model", "several")
            facts["Anisotropic"] = "the REML fits"
        caption = "Fits"
        if "se" in data:
            caption += ", with bootstrap standard errors in brackets"
            if data["unstable"].any():
                caption += " (* marks an unstable one)"
            facts["Filter"] = _BY_THE_RULE
            if "filter" in data.attrs:
                facts["Filter"] = described(filter_in(data.attrs))
            facts |= {"Kept": f"{data.n_replicates:,} for each fit", "Seed": str(data.seed)}
        table = self._shown()
        table["Status"] = table["Status"].map(labels.status)
        return Summary(f"Comparison of fits to {about.name}", facts, {caption: table})


def _plots(data: xr.Dataset) -> list[canvas.Panel]:
    cells = np.ndindex(data["status"].shape)
    return [partial(variogram_plots.comparison_cell, data, cell) for cell in cells]


def _with_error(estimate: float, error: float, is_unstable: bool) -> str:
    cell = labels.number(estimate)
    if not np.isnan(error):
        cell += f" ({labels.number(error)})"
    if is_unstable:
        cell += "*"
    return cell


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
    shared = _shared_settings(sample, variants)
    axes = _bin_axes(sample, max_dist, n_bins) | lists
    grid = _Grid(axes)
    check_reach(sample, max(axes["max_dist"]))

    resampling = {}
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
            failures[cell] = [Note(Kind.FAILURE, str(error))]
            continue
        grid.keep(cell, fits[cell])
    if not fits:
        raise InputError(f"No combination could be fitted. {said_once(failures, axes)[0]}")

    attrs = inherited(sample) | shared | {"estimator": estimator}
    for name in lists:
        del attrs[name]
    of_the_cells = {cell: notes_of(one) for cell, one in fits.items()}
    if resampling:
        of_the_cells |= _bootstrap_each(fits, grid, resampling, progress)
        filters = {filter or default_filter(one) for one in fits.values() if one.status == "ok"}
        if len(filters) == 1:
            attrs |= filter_attrs(*filters)
        attrs |= {"n_replicates": resampling["n_replicates"], "seed": resampling["rng"]}

    # Trying poor settings is the point of a comparison: their cautions are shown, not raised.
    announce(said_once(failures, axes))
    attrs |= stored([*said_once(failures, axes), *_cautions(sample, of_the_cells, axes)])
    return build(Comparison, grid.dataset().assign_attrs(attrs), sample)


def _bootstrap_each(
    fits: dict[Cell, Fit], grid: "_Grid", options: dict[str, Any], progress: batches.Progress
) -> dict[Cell, list[Note]]:
    """Enter the standard errors of the usable fits, and return all notes of each."""
    usable = {cell: one for cell, one in fits.items() if one.status == "ok"}
    size = options["n_replicates"]
    grid.make_room_for_errors()
    notes = {}
    with quiet(), batches.reporting(progress, "Replicates") as report:
        for earlier, (cell, one) in enumerate(usable.items()):

            def within(done: int, total: int, earlier: int = earlier) -> None:
                report(earlier * size + done, len(usable) * size)

            try:
                boot = bootstrap(one, progress=within, **options)
            except InputError as error:
                notes[cell] = [*notes_of(one), Note(Kind.FAILURE, f"No standard errors. {error}")]
                continue
            grid.keep_errors(cell, boot)
            notes[cell] = notes_of(boot)
    return notes


def _cautions(
    sample: Sample, of_the_cells: dict[Cell, list[Note]], axes: dict[str, list[Any]]
) -> list[Note]:
    """Return what the notes of the fits add to those of their sample."""
    needless = {Kind.WITHHELD}  # no coefficient is kept here
    notes = []
    verdict = not_shown(evidence.structure_of(sample))  # the same for every fit
    if verdict:
        notes.append(Note(Kind.VERDICT, verdict))
        needless.add(Kind.VERDICT)
    own = {}
    for cell, found in of_the_cells.items():
        own[cell] = [note for note in found[len(sample.notes) :] if note.kind not in needless]
    return [*notes, *said_once(own, axes)]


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
        self._errors["unstable"][cell] = unstable_errors(boot)

    def keep(self, cell: Cell, one: Fit) -> None:
        """Enter a fit."""
        data = data_of(one)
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


def _shared_settings(sample: Sample, variants: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the attributes of all variants. One that is refused fails in its cells alone."""
    attrs: dict[str, Any] = {}
    refusals = []
    for variant in variants:
        try:
            attrs = checked(Size.of(sample), **variant).attrs() | attrs
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(variants):
        raise refusals[0]
    return attrs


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
