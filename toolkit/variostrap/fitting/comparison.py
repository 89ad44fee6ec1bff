"""Fits over a grid of max_dist, n_bins, models and methods."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Kind,
    Note,
    PathLike,
    announce,
    cautioned,
    limits,
    notes_of,
    quiet,
    remarked,
    replacing,
    shared_notes,
    validation,
)
from ..base.notes import stored
from ..base.result import Result, build, data_of, inherited, summary_of
from ..display import Summary, canvas, figures, labels, pdf
from ..empirical import evidence
from ..empirical.variogram import check_reach, variogram
from ..numerics import MODELS, PARAMETERS
from ..sample import Description, Sample
from .fit import fit
from .method import Size
from .options import METHODS, checked
from .settings import Settings
from .verdict import not_shown


class Comparison(Result, kind="comparison"):
    """Fits for every combination of max_dist and n_bins, made by `compare`.

    Its `dataset` holds ``estimate(max_dist, n_bins, parameter)``, and each fit's ``status``,
    ``loss``, ``relative_bias``, bins and curve. A list of models or of methods adds the dimension
    ``model`` or ``method``, and REML's ``aic``.
    """

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each fit."""
        data = self._data
        estimate = data["estimate"].copy(data=labels.tidy(data["estimate"].values, data.attrs))
        table = {
            labels.parameter(name, data.attrs): estimate.sel(parameter=name).to_series()
            for name in PARAMETERS
        }
        table["Relative bias"] = data["relative_bias"].to_series()
        if "aic" in data and data["aic"].notnull().any():
            table["AIC above the best"] = (data["aic"] - data["aic"].min()).round(1).to_series()
        table["Status"] = data["status"].to_series()
        names = [labels.with_unit("max_dist", Description.of(self).unit), *data["status"].dims[1:]]
        return cautioned(pd.DataFrame(table).rename_axis(names), shared_notes(self))

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"curves": partial(figures.comparison_curves, self._data)}

    def _cells(self) -> list[canvas.Panel]:
        cells = np.ndindex(self._data["status"].shape)
        return [partial(figures.comparison_cell, self._data, cell) for cell in cells]

    def figure(self) -> "canvas.Figure":
        """Return small plots of the first 24 fits. `to_pdf` has all of them."""
        counts = self._data["status"].shape[-1]
        return canvas.arrange(self._cells()[:24], counts if 2 < counts <= 4 else 4, (2.5, 2.1))

    def to_pdf(self, path: PathLike) -> None:
        """Write the table and a plot of each fit to the PDF file `path`."""
        with replacing(path) as temporary:
            summary = replace(summary_of(self), notes=shared_notes(self))
            pdf.write_pdf(temporary, summary, remarked(self.to_frame()), self._cells())

    def _describe(self) -> Summary:
        about = Description.of(self)
        data = self._data
        facts = {
            "Points": f"{about.n_points:,}",
            "Estimator": data.estimator,
            **{k: v for k, v in Settings.of(self).facts().items() if k.lower() not in data.dims},
            "Sample variance": labels.number(about.sample_variance),
        }
        if "anisotropic" in data.attrs:
            facts["Model"] = facts.get("Model", "").removesuffix(", anisotropic") or "several"
            facts["Anisotropic"] = "the REML fits"
        table = self.to_frame()
        table["Status"] = table["Status"].map(labels.status)
        return Summary(f"Comparison of fits to {about.name}", facts, {"Fits": table})


def compare(
    sample: Sample,
    *,
    max_dist: float | Iterable[float] | None = None,
    n_bins: int | Iterable[int] | None = None,
    estimator: str = "matheron",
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
    **options
        Any options of `fit`. `model` and `method` may be lists. An option that belongs to one of
        them, such as `smoothness`, then goes to that one alone.

    Returns
    -------
    Comparison
        A combination that cannot be fitted has the status ``"failed"``, and a note says why.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(rng=1)
    >>> vs.compare(sample, max_dist=[600, 800], n_bins=[10, 13]).dataset["estimate"].shape
    (2, 2, 6)
    """
    validation.instance(sample, Sample, "vs.read or vs.Sample.from_frame")
    validation.choice("estimator", estimator, ["matheron", "cressie"])
    lists = {
        name: validation.choices(name, options.pop(name), known)
        for name, known in (("model", MODELS), ("method", METHODS))
        if np.iterable(options.get(name)) and not isinstance(options[name], str)
    }
    variants = _variants(options, lists)
    settings, refusals = [], []
    for variant in variants:  # one that is refused fails in its cells, unless all are
        try:
            settings.append(checked(Size.of(sample), **variant))
        except ValueError as error:
            refusals.append(error)
    if not settings:
        raise refusals[0]
    with quiet():
        if max_dist is None:
            default = variogram(sample)
            max_dist, n_bins = default.max_dist, default.n_bins if n_bins is None else n_bins
        distances = [
            validation.number("max_dist", d) for d in validation.several("max_dist", max_dist)
        ]
        if n_bins is None:
            n_bins = variogram(sample, max_dist=max(distances)).n_bins
    counts = [
        validation.whole("n_bins", k, 1, limits.BINS) for k in validation.several("n_bins", n_bins)
    ]
    coords: dict[str, list[Any]] = {"max_dist": distances, "n_bins": counts, **lists}
    grid, shape = tuple(coords), tuple(map(len, coords.values()))
    if np.prod(shape) > limits.COMPARED_FITS:
        raise ValueError(
            f"{' x '.join(map(str, shape))} fits are more than the limit of "
            f"{limits.COMPARED_FITS}. Give fewer values of max_dist or n_bins."
        )
    check_reach(sample, max(distances))

    inner = {"estimate": "parameter", "distance": "lag", "gamma": "lag", "n_pairs": "lag"}
    inner |= {"h": "step", "curve": "step"}
    sizes = {"parameter": len(PARAMETERS), "lag": max(counts), "step": 201}
    arrays = {name: np.full((*shape, sizes[dim]), np.nan) for name, dim in inner.items()}
    arrays |= {name: np.full(shape, np.nan) for name in ("loss", "relative_bias")}
    status = np.full(shape, "failed", dtype="U13")
    arrays |= {"aic": np.full(shape, np.nan)} if lists else {}
    verdict = not_shown(evidence.structure_of(sample))  # the same for every fit, so said once
    notes = [Note(Kind.VERDICT, verdict)] if verdict else []
    failures = []
    bins = lru_cache(1)(partial(variogram, sample, estimator=estimator))
    cells = zip(np.ndindex(shape), product(distances, counts, variants), strict=True)
    for cell, (distance, count, variant) in cells:
        where = ", ".join(
            [f"max_dist={distance:g}, n_bins={count}", *map(variant.__getitem__, lists)]
        )
        try:
            with quiet():
                one = fit(bins(max_dist=distance, n_bins=count), **variant)
        except ValueError as error:
            failures.append(Note(Kind.FAILURE, str(error), where=where))
            continue
        for name in inner:
            arrays[name][cell][: data_of(one)[name].size] = data_of(one)[name].values
        for name in arrays.keys() - inner.keys():
            arrays[name][cell] = data_of(one).attrs.get(name, np.nan)
        status[cell] = one.status.value
        for note in notes_of(one)[len(sample.notes) :]:
            said_once = note.kind is Kind.VERDICT and verdict
            if not said_once and note.kind is not Kind.WITHHELD:  # no coefficient is kept here
                notes.append(replace(note, where=where))
    if len(failures) == status.size:
        raise ValueError(f"No combination could be fitted. {failures[0]}")

    data = {n: ((*grid, inner[n]) if n in inner else grid, array) for n, array in arrays.items()}
    attrs = inherited(sample) | {k: v for one in settings[::-1] for k, v in one.attrs().items()}
    attrs = {k: v for k, v in attrs.items() if k not in lists} | {"estimator": estimator}
    # Trying poor settings is the point of a comparison: their cautions are shown, not raised.
    announce(failures)
    attrs |= stored([*failures, *notes])
    result = xr.Dataset({**data, "status": (grid, status)}, coords, attrs)
    return build(Comparison, result.assign_coords(parameter=list(PARAMETERS)), sample)


def _variants(options: dict[str, Any], lists: dict[str, list[str]]) -> list[dict[str, Any]]:
    """Return the options for each model and method, less those that belong to another."""
    owners = {"smoothness": ("model", "matern")}
    owners |= {k: ("method", name) for name, method in METHODS.items() for k in method.options}
    variants = []
    for values in product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        others = [
            k
            for k, (axis, owner) in owners.items()
            if owner in lists.get(axis, ()) and chosen[axis] != owner
        ]
        variants.append({k: v for k, v in options.items() if k not in others} | chosen)
    return variants
