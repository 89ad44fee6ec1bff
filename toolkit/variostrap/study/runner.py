"""Run a study."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.base import batches, limits, validation
from ..core.base.atomic import PathLike
from ..core.bootstrap.selection import CheckFilter, Filter, QuantileFilter
from ..core.cautions import InputError, quiet
from ..core.fit.options import METHODS, checked
from ..core.fit.settings import Settings
from ..core.numerics.arrays import Floats
from ..core.numerics.models import (
    MODELS,
    PARAMETERS,
    PARTIAL_SILL,
    PHI,
    PRACTICAL_RANGE,
    RSV,
    SILL,
    THETA,
)
from ..core.numerics.sites import Sites
from ..core.sample import degrees
from ..core.sample.declarations import Declared
from ..core.sample.records import Size
from ..core.sample.sample import Sample
from .checkpoint import Checkpoint, opened
from .design import LEVEL, Design, Precision, Procedure, checked_truth
from .fields import OUTCOMES
from .layouts import DENSITIES, LAYOUTS
from .results import SCENARIO, Study, StudySettings


def run(
    *,
    n: int | Iterable[int] | None = None,
    density: str | Iterable[str] | None = None,
    max_dist_factor: float | Iterable[float] | None = (1.1, 1.5, 2.0),
    runs: int = 100,
    locations: Sample | ArrayLike | None = None,
    truth: Mapping[str, float] | None = None,
    model: str = Settings.model,
    smoothness: float | None = None,
    fitted_model: str | None = None,
    method: str | Iterable[str] = Settings.method,
    outcome: str = "gaussian",
    n_bins: int | None = 10,
    n_replicates: int = 1000,
    tau: float | Iterable[float] = (1.1, 1.2, 1.5, 2.0, 2.5, 3.0),
    alpha: float | Iterable[float] = (0.75, 0.8, 0.85, 0.9, 0.95, 1.0),
    algorithm: str | Iterable[str] = ("default", "egocor"),
    rng: validation.Seed = None,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: batches.Progress = True,
) -> Study:
    """Simulate many samples with a known variogram, and fit and bootstrap each.

    The defaults are the design of Dyck and Sauzet (arXiv:2202.05752), with fewer runs. Every
    combination of `n`, `density` and `max_dist_factor` is a scenario.

    Parameters
    ----------
    n : int or list of int, optional
        Sample sizes: by default 500, 1000 and 2000, or all of `locations`.
    density : {"low", "middle", "high", "towns", "infill"} or a list of them, optional
        By default the first three, which are the paper's layouts on a square of side 10,000: all
        of it, two opposite quarters, and four of its ninths. ``"towns"`` are twelve, each with a
        standard deviation of 600, on a square of side 20,000; one address in twenty is at or beside
        another. ``"infill"`` is half a grid 200 apart, and half plots of 7 by 7 points 30 apart.
    max_dist_factor : float, list of float or None
        max_dist as a multiple of the true practical range, or None for the default bins. If `truth`
        names a fading distance, it is a multiple of that.
    runs : int
        Samples for each scenario. The paper has 3,000.
    locations : Sample or array_like of shape (points, 2), optional
        Your own locations, in place of `density`. A smaller `n` takes a random subset in each run.
        An array must hold lengths, so make a sample of longitudes and latitudes. The locations are
        not stored in the result.
    truth : dict, optional
        The true ``nugget``, ``partial_sill`` and ``phi``. By default 60, 40 and 200. A partial
        sill of 0 gives pure noise. To plan a survey, give the structured share ``rsv`` and the
        ``fading_distance`` or the ``practical_range``. The sill is then 1. Any truth may add the
        variance of a ``cluster_effect``, which is a part of the nugget. That needs `locations` with
        a row for each record, so that those of a village are the same.
    model, smoothness
        The true model. As for `variostrap.fit`.
    fitted_model : str, optional
        The model to fit, if it is not the true one. Phi then means different things in the two, so
        judge by the practical range.
    method : {"wls", "gls", "reml"} or a list of them
        The methods, all applied to the same samples. WLS is bootstrapped, and the other two give
        their own standard errors and intervals.
    outcome : {"gaussian", "lognormal", "heavy_tailed", "contaminated", "count", "binary"}
        The distribution of the values. Each is scaled to have exactly the variogram in `truth`.
        The log-normal ones have a skewness of 2.3. Heavy-tailed noise is t with 5 degrees of
        freedom, and 2% of contaminated noise is five times as large. Counts are Poisson around a
        log-normal rate of mean 2, and binary values have 20% cases; these two take rsv up to 0.6.
    n_bins, n_replicates : int
        As for `variostrap.variogram` and `variostrap.bootstrap`. None gives the default bins.
    tau, alpha : float or list of float
        The thresholds of the two filters, all applied to one set of draws. One may be empty.
    algorithm : {"default", "egocor"} or a list of them
        The versions of the bootstrap.
    rng, n_jobs, progress
        As for `variostrap.bootstrap`.
    checkpoint : str or path, optional
        A file for the finished runs. The same call then resumes a study that was stopped. One
        with other settings is refused.

    Returns
    -------
    Study
        The outcome of every run.

    See Also
    --------
    Study.power : How often a design finds the structure.
    Study.measures : How good the standard errors and the intervals are.

    Notes
    -----
    A method's true standard error is the standard deviation of its estimates over the runs. So a
    study needs some hundreds of runs before its measures settle. Each comes with its Monte Carlo
    error. :doc:`/docs/methods/accuracy` has our results for the paper's design.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752

    Examples
    --------
    >>> import variostrap as vs
    >>> truth = {"rsv": 0.6, "fading_distance": 700}
    >>> options = {"density": "high", "max_dist_factor": 2, "method": "reml"}
    >>> study = vs.study.run(n=400, truth=truth, runs=3, rng=1, **options)
    >>> study.power()[["power", "share_width"]].round(1).values
    array([[1. , 0.5]])
    """
    if locations is None:
        own = None
    else:
        own = _own_locations(locations, density)
    if own is None:
        most = limits.DENSE_POINTS
    else:
        most = min(len(own), limits.DENSE_POINTS)
    if n is None:
        n = (500, 1000, 2000) if own is None else len(own)
    named = [name for name in LAYOUTS if name != "own"]
    layouts = validation.choices("density", DENSITIES if density is None else density, named)
    if max_dist_factor is None:
        factors = []
    else:
        factors = validation.several("max_dist_factor", max_dist_factor)
    factors = [validation.number("max_dist_factor", f, most=1000) for f in factors]
    axes: dict[str, Any] = {
        "n": [validation.whole("n", size, 10, most) for size in validation.several("n", n)],
        "density": layouts if own is None else ["own"],
        "max_dist_factor": factors or [np.nan],
        "run": range(validation.whole("runs", runs, 2, limits.STUDY_RUNS)),
    }
    filters: list[Filter] = [
        *map(CheckFilter, validation.several("tau", tau, least=0)),
        *map(QuantileFilter, validation.several("alpha", alpha, least=0)),
    ]
    validation.several("tau together with alpha", filters)
    structured = [name for name in MODELS if MODELS[name].structured]
    validation.choice("model", model, structured)
    true_model = checked(Size(), model=model, smoothness=smoothness)
    with opened(checkpoint) as store:
        design = Design(
            **checked_truth(truth, true_model.model_spec)._asdict(),
            model=true_model,
            outcome=validation.choice("outcome", outcome, OUTCOMES),
            n_bins=None if n_bins is None else validation.whole("n_bins", n_bins, 3, limits.BINS),
            n_replicates=validation.whole("n_replicates", n_replicates, 2, limits.REPLICATES),
            methods=tuple(validation.choices("method", method, METHODS)),
            algorithms=tuple(validation.choices("algorithm", algorithm, ["default", "egocor"])),
            filters=tuple(filters),
            seed=validation.seed(store.settings.get("seed") if rng is None else rng),
            locations=own,
            fitted_model=validation.choice("fitted_model", fitted_model, [None, *structured]),
        )
        _check_size(design, axes)
        plain: dict[str, Any] = {
            "run": len(axes["run"]),
            "max_dist_factor": factors,
            "model": design.named_model,
        }
        if own is None:
            plain["locations"] = None
        else:
            plain["locations"] = hashlib.sha256(own.tobytes()).hexdigest()
        store.claim(vars(design) | axes | plain | {"filters": list(map(repr, filters))})
        arrays = _collect(design, axes, store, n_jobs, progress)
    unit = locations.about.unit if isinstance(locations, Sample) else ""
    is_planned = own is not None or "rsv" in (truth or ())
    return _assemble(design, axes, arrays, unit, is_planned)


def _own_locations(locations: Sample | ArrayLike, density: object) -> Floats:
    if density is not None:
        raise InputError("Give either locations or density, not both.")
    if isinstance(locations, Sample):
        return locations.coords

    # The names of a table's columns may say that they hold degrees.
    names = list(getattr(locations, "columns", "xy"))
    with quiet():
        numbered = np.arange(len(np.atleast_1d(locations)))
        coords = Sample(locations, numbered, as_is=["x", "y", "value"]).coords
    try:
        degrees.refuse_as_lengths(coords, names, None, Declared({}, ()))
    except InputError as error:
        raise InputError(
            f"{error.cause} Give locations a sample, such as vs.Sample.from_frame(table, lon=..., "
            "lat=..., value=...). Its values play no part."
        ) from None
    return coords


def _check_size(design: Design, axes: Mapping[str, Any]) -> None:
    has_no_range = design.truth[PARTIAL_SILL] and not design.truth[PRACTICAL_RANGE]
    if has_no_range and not design.fading_distance and not np.isnan(axes["max_dist_factor"][0]):
        raise InputError(
            "With a partial sill of 5% of the sill or less, the practical range is 0, and so would "
            "max_dist be. Raise the true partial_sill, or pass max_dist_factor=None."
        )
    if design.cluster_effect and (design.locations is None or not Sites(design.locations).repeats):
        raise InputError(
            "A cluster effect needs records that share a location. Give locations with a row for "
            "each record, in which those of one village or household are the same."
        )
    shared = design.truth[RSV] + (design.cluster_effect or 0) / design.truth[SILL]
    if design.outcome in ("count", "binary") and shared > 0.6:
        raise InputError(
            f"A {design.outcome} outcome is noisy in itself. Keep rsv at 0.6 or less, together "
            "with any cluster effect."
        )
    for method in design.methods:
        checked(Size(max(axes["n"]), max(axes["n"]), design.n_bins or 30), method=method)
    runs = math.prod(map(len, axes.values()))
    if runs * max(len(design.procedures), 24) > 24 * limits.STUDY_RUNS:
        raise InputError(
            f"{runs:,} runs are more than the limit of {limits.STUDY_RUNS:,} (at up to 24 "
            "procedures). Use fewer runs, scenarios or thresholds."
        )


def _collect(
    design: Design,
    axes: Mapping[str, Any],
    store: Checkpoint,
    n_jobs: int | None,
    progress: batches.Progress,
) -> dict[str, Any]:
    """Return each outcome of a run as an array over all scenarios and runs."""
    shape = tuple(map(len, axes.values()))
    done = np.zeros(math.prod(shape), dtype=bool)
    arrays: dict[str, Any] = {}

    def place(number: int) -> tuple[Any, ...]:
        # Scenarios take turns, so that progress is even.
        return np.unravel_index(number, shape, order="F")

    def record(number: int, outcome: Mapping[str, Any]) -> None:
        for name, array in outcome.items():
            if name not in arrays:
                arrays[name] = np.zeros(shape + array.shape, array.dtype)
            arrays[name][place(number)] = array
        done[number] = True

    # What a stored run may lack.
    unknown = {
        "structure_p": np.array(np.nan),
        "distance_ratio": np.full(len(design.methods), np.nan),
    }
    for number, outcome in store:
        if "plain_width" in outcome:  # without it, its intervals are of another kind
            record(number, unknown | outcome)
    todo = np.flatnonzero(~done).tolist()
    tasks = []
    for number in todo:
        arguments = [axis[i] for axis, i in zip(axes.values(), place(number), strict=True)]
        tasks.append((design, *arguments))
    numbers = iter(todo)
    with batches.reporting(progress, "Runs") as report:

        def receive(outcome: Mapping[str, Any]) -> bool:
            number = next(numbers)
            store.add(number, outcome)
            record(number, outcome)
            report(int(done.sum()), len(done))
            return False

        batches.run(Design.run, tasks, receive, n_jobs=n_jobs, prefer="processes")
    return arrays


def _assemble(
    design: Design, axes: Mapping[str, Any], arrays: Mapping[str, Any], unit: str, is_planned: bool
) -> Study:
    estimate = arrays["estimate"][..., THETA]
    # The paper's rule of 0 to 1000 for all three, scaled to this truth.
    bounds = np.array([10, 10, 5]) * design.truth[[SILL, SILL, PHI]]
    arrays = {**arrays, "converged": ((estimate > 0) & (estimate < bounds)).all(axis=-1)}
    data: dict[str, Any] = {"truth": ("parameter", design.truth)}
    for name, array in arrays.items():
        if name in ("estimate", "status", "converged", *Precision._fields):
            kind = "fit_method"
        else:
            kind = "procedure"
        data[name] = ((*SCENARIO, "run", kind, "parameter")[: array.ndim], array)
    parts = dict(zip(Procedure._fields, zip(*design.procedures, strict=True), strict=True))
    parts["fitted_by"] = parts.pop("method")
    levels = {"fit_method": design.methods, "parameter": PARAMETERS, **axes}
    coords: dict[str, Any] = {name: list(values) for name, values in levels.items()}
    coords["procedure"] = list(map(str, design.procedures))
    coords |= {name: ("procedure", list(values)) for name, values in parts.items()}
    settings = StudySettings(
        **design.named_model,
        fitted_model=design.fitted_model or design.model.model,
        outcome=design.outcome,
        n_bins=design.n_bins or "default",
        n_replicates=design.n_replicates,
        level=LEVEL,
        seed=design.seed,
        unit=unit,
        is_planned=is_planned,
        true_cluster_effect=design.cluster_effect,
    )
    return Study(xr.Dataset(data, coords), settings)
