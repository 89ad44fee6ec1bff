"""The filtered generalized bootstrap and its result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from . import batches, checks, evidence, outcome
from .display import canvas, labels, uncertainty
from .display.summary import Summary
from .drawing import Stream
from .filters import (
    SILL,
    CheckFilter,
    Filter,
    QuantileFilter,
    Rule,
    kept_estimates,
    standard_errors,
    unstable,
)
from .fitting import Fit
from .methods import model_of
from .numerics import Floats
from .numerics.least_squares import OK, STATUSES
from .numerics.models import BASIC, PARAMETERS
from .numerics.replicates import Draws
from .result import Result, central, labelled_bounds, percentiles
from .tables import cautioned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DENSE_UP_TO = 3000  # points


class Bootstrap(Result, kind="bootstrap"):
    """Bootstrap replicates of a fit, made by `bootstrap`.

    Its `dataset` holds every draw, rejected ones too: ``estimate(replicate, parameter)``,
    ``kept(replicate, parameter)``, ``status(replicate)``, ``gamma(replicate, lag)`` and
    ``variance(replicate)``.
    """

    _stream: Stream
    _draws: Draws  # the dataset's draws, followed by any that are left over

    def _extras(self) -> dict[str, xr.Dataset]:
        spare = self._draws[self._data.sizes["replicate"] :]
        data = {
            "estimate": (("draw", "quantity"), spare.estimate),
            "code": ("draw", spare.code),
            "gamma": (("draw", "bin"), spare.gamma),
            "variance": ("draw", spare.variance),
        }
        return {"spare": xr.Dataset(data)} if len(spare) else {}

    @classmethod
    def _restore(
        cls, data: xr.Dataset, source: Result | None, groups: Mapping[str, xr.Dataset]
    ) -> Self:
        code = np.full(data.sizes["replicate"], OK, dtype=np.int8)
        for index, status in enumerate(STATUSES):
            code[data["status"].values == status] = index
        parts = [
            Draws(data["estimate"].values, code, data["gamma"].values, data["variance"].values)
        ]
        if "spare" in groups:
            parts.append(Draws(**{str(k): array.values for k, array in groups["spare"].items()}))
        attrs = data.attrs
        stream = Stream(
            cast(Fit, source),
            attrs["seed"],
            compat=attrs["compat"],
            factor=attrs.get("factor", "dense"),
        )
        return cls._wrap(data, source, _stream=stream, _draws=Draws.join(parts))

    @property
    def fit(self) -> Fit:
        """The original fit."""
        return cast(Fit, self._source)

    @property
    def filter(self) -> Filter:
        """The filter."""
        attrs = self._data.attrs
        return CheckFilter(attrs["tau"]) if "tau" in attrs else QuantileFilter(attrs["alpha"])

    @property
    def n_replicates(self) -> int:
        """The number of estimates kept for each parameter: the paper's B."""
        return int(self._data.attrs["n_replicates"])

    @property
    def seed(self) -> int:
        """The seed. Pass it as ``rng`` to get the same replicates again."""
        return int(self._data.attrs["seed"])

    @property
    def acceptance_rate(self) -> float:
        """The estimates kept, as a share of the replicates drawn."""
        return self.n_replicates / self._data.sizes["replicate"]

    def _kept(self) -> Floats:
        return kept_estimates(self._draws.estimate, self._data["kept"].values)

    @property
    def se(self) -> xr.DataArray:
        """The standard errors by ``parameter``: standard deviations of the kept estimates."""
        return _by_parameter(standard_errors(self._kept()), "se")

    @property
    def se_mc_error(self) -> xr.DataArray:
        """How much each standard error would vary from seed to seed, as a standard deviation."""
        kept = self._kept()
        passed = self._draws.estimate[self._rule().passes(self._draws)]
        # A trimmed estimate still moves the cut, which amounts to counting it at the cut.
        capped = np.minimum(passed[: self._rule().needed(len(kept))], kept.max(axis=0))
        squares = (capped - kept.mean(axis=0)) ** 2
        of_variance = squares.std(axis=0, ddof=1) * np.sqrt(len(capped)) / len(kept)
        se = self.se.values
        return _by_parameter(of_variance / (2 * np.where(se == 0, np.inf, se)), "se_mc_error")

    @property
    def correlation(self) -> xr.DataArray:
        """Correlations (``parameter``, ``other``), over the replicates kept for both."""
        table = pd.DataFrame(self._data["estimate"].where(self._data["kept"]).values).corr()
        return xr.DataArray(
            table.to_numpy(), [("parameter", list(PARAMETERS)), ("other", list(PARAMETERS))]
        )

    def interval(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return confidence intervals.

        They are the replicates' percentiles, widened as far as the evidence for spatial structure
        is weak. If none is shown, the partial sill and rsv reach down to 0, the nugget reaches up
        to the sill, and the ranges are open.

        Parameters
        ----------
        level : float
            The confidence level.
        plain : bool
            If True, give the percentiles of the kept estimates as they are. They claim structure
            in noise.

        Returns
        -------
        xarray.DataArray
            With dimensions ``parameter`` and ``bound`` (``lower``, ``upper``).
        """
        names = ("parameter", list(PARAMETERS))
        if plain:
            return percentiles(self._kept(), level, names)
        bounds = outcome.bounds(self._stream, self._rule(), self._used(), level)
        return labelled_bounds(bounds, level, names)

    def band(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a pointwise band for the fitted curve.

        Like `interval`, it is widened as far as the evidence for spatial structure is weak. If
        none is shown, it holds a flat line.

        Parameters
        ----------
        level : float
            The confidence level at each distance.
        plain : bool
            If True, give the percentiles over the curves of the replicates whose sill was kept.

        Returns
        -------
        xarray.DataArray
            With dimensions ``h`` (the distance) and ``bound`` (``lower``, ``upper``).
        """
        used = self._used()
        rows = self._data["kept"].values[:, SILL] if plain else self._rule().passes(used)
        theta = used.estimate[rows, :3]
        model, h = model_of(self._data.attrs), self.fit._data["h"].values
        pieces = np.array_split(h, min(1 + len(theta) // 20_000, len(h)))  # bounds the memory
        lower, upper = np.hstack([central(model.gamma(part, theta), level) for part in pieces])
        if not plain:
            doubt = 1 - evidence.certainty(self.fit._structure, level)
            flat = central(theta[:, :2].sum(axis=1), level)[1]
            upper += doubt * np.maximum(flat - upper, 0)
        return labelled_bounds(np.column_stack([lower, upper]), level, ("h", h))

    def _used(self) -> Draws:
        return self._draws[: self._data.sizes["replicate"]]

    def refilter(
        self, filter: Filter, *, n_jobs: int | None = None, progress: batches.Progress = True
    ) -> "Bootstrap":
        """Apply another filter to the same draws, adding more only if it needs them.

        Parameters
        ----------
        filter : CheckFilter or QuantileFilter
            The new filter.
        n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        Bootstrap
            What a fresh run with this filter and the same seed gives.
        """
        return self._rerun(filter, self.n_replicates, n_jobs, progress)

    def extend(
        self, n_replicates: int, *, n_jobs: int | None = None, progress: batches.Progress = True
    ) -> "Bootstrap":
        """Continue the run until `n_replicates` estimates are kept in all.

        Parameters
        ----------
        n_replicates : int
            The new total.
        n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        Bootstrap
            What a fresh run of that size with the same seed gives.
        """
        return self._rerun(self.filter, n_replicates, n_jobs, progress)

    def _rerun(
        self, filter: Filter, size: int, n_jobs: int | None, progress: batches.Progress
    ) -> "Bootstrap":
        setup = {key: value for key, value in self._data.attrs.items() if key in outcome.SETUP}
        data, draws = outcome.complete(
            self._stream, self._draws, filter, size, setup, n_jobs, progress
        )
        return self._wrap(data, self.fit, _stream=self._stream, _draws=draws)

    def _rule(self) -> Rule:
        return Rule.of(self.filter, self._stream.variance)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of estimates, standard errors and intervals at `level`."""
        errors = {"Standard error": self.se, "Monte Carlo error of SE": self.se_mc_error}
        table = self.fit._table(errors, self.interval(level))
        marks = {
            "unstable standard error": unstable(self._kept()),
            "do not report the interval": np.full(len(table), self._stream.egocor),
        }
        remarks = {
            label: "; ".join(mark for mark, rows in marks.items() if rows[i])
            for i, label in enumerate(table.index)
        }
        cautions = filter(None, [self._problem(), self._verdict(), *self.notes])
        return cautioned(table, list(dict.fromkeys(cautions)), remarks)

    def _verdict(self) -> str:
        return evidence.no_structure(self.fit._structure)

    def _problem(self) -> str:
        """Return what is wrong with a run that an early release saved."""
        attrs, again = self._data.attrs, "Repeat the bootstrap from the data."
        if "score_refitted" in attrs or self._stream.egocor:
            return ""
        if not 2 / 3 < attrs["residual_variance"] < 1.5 or self._stream.broken(self._draws):
            return f"Do not report this table: its replicates do not resemble the data. {again}"
        if self.fit.variogram._evidence is None:
            return f"These intervals were saved without a test for spatial structure. {again}"
        return ""

    def _sensitivity(self) -> tuple[pd.DataFrame, float]:
        """Return the standard errors that other thresholds give, and the chosen threshold."""
        ((name, chosen),) = vars(self.filter).items()
        grid = np.geomspace(1.05, 5, 24) if name == "tau" else np.linspace(0.7, 1, 16)
        used, errors = self._used(), {}
        for threshold in np.union1d(grid, chosen):
            rule = replace(self._rule(), **{name: threshold})
            if (size := rule.available(used)) > 1:
                kept = kept_estimates(used.estimate, rule.select(used, size))
                errors[threshold] = standard_errors(kept)[:3]
        return pd.DataFrame(errors, BASIC).T.rename_axis(name), chosen

    def _panels(self) -> dict[str, canvas.Panel]:
        data, fit = self._data, self.fit._data
        overviews: dict[str, canvas.Panel] = {
            "band": lambda ax, **style: uncertainty.band(fit, self.band(), ax, **style),
            "reasons": partial(uncertainty.reasons, data),
            "sensitivity": lambda ax, **style: uncertainty.sensitivity(
                *self._sensitivity(), ax, **style
            ),
        }
        return overviews | {
            name: partial(uncertainty.distribution, data, name, estimate)
            for name, estimate in zip(PARAMETERS, fit["estimate"].values, strict=True)
        }

    def figure(self) -> "Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        return canvas.arrange(list(self._panels().values())[:6], 3, (3.1, 2.5))

    def _describe(self) -> Summary:
        attrs = self._data.attrs
        threshold = "tau" if "tau" in attrs else "alpha"
        facts = self.fit._facts() | {
            "Filter": f"{attrs['filter']}, {threshold} = {attrs[threshold]:g}",
            "Kept": f"{self.n_replicates:,} of {self._data.sizes['replicate']:,} draws "
            f"({self.acceptance_rate:.0%})",
            "Seed": str(self.seed),
        }
        if self._stream.factor == "vecchia":
            facts["Factor"] = "nearest neighbours (Vecchia)"
        if self._stream.egocor:
            facts["Algorithm"] = "EgoCor's (no nugget in the covariance)"
        names = [labels.parameter(name, {}) for name in BASIC]
        correlation = pd.DataFrame(self.correlation.values[:3, :3].round(2), names, names)
        tables = {"Parameters": self.to_frame(), "Correlations": correlation}
        title = f"Bootstrap of the semi-variogram of {attrs['name']}"
        return Summary(title, facts, tables, self._problem(), self._verdict())


def bootstrap(
    fit: Fit,
    n_replicates: int = 1000,
    *,
    filter: Filter = CheckFilter(),  # noqa: B008  (it is immutable)
    compat: str | None = None,
    factor: str = "auto",
    rng: checks.Seed = None,
    n_jobs: int | None = None,
    progress: batches.Progress = True,
) -> Bootstrap:
    """Estimate a fit's uncertainty with the filtered generalized bootstrap.

    The values become normal scores y, which are decorrelated as ``x = inv(L) @ y``, where L is
    the Cholesky factor of their fitted covariance. Each replicate resamples x, recorrelates it,
    transforms it back, and repeats the original fit. These are steps 0 to 11 of Dyck and Sauzet
    (arXiv:2202.05752). Replicates with an unusable fit are replaced by further draws, up to 20
    draws for each replicate needed (and at least 2,000).

    Parameters
    ----------
    fit : Fit
        A fit whose status is ``"ok"``.
    n_replicates : int
        The number of estimates to keep: the paper's B.
    filter : CheckFilter or QuantileFilter
        Which replicates to keep.
    compat : {None, "egocor"}
        ``"egocor"`` follows the R package that produced the paper's tables, which leaves the
        nugget out of the covariance. Use it to reproduce such results, not for new ones.
    factor : {"auto", "dense", "vecchia"}
        The exact Cholesky factor, or a sparse one from 30 nearest neighbours. ``"auto"`` is exact
        up to 3,000 points. The choice is recorded in the result.
    rng : int or numpy.random.Generator, optional
        The seed. Without one, a seed is chosen and recorded.
    n_jobs : int, optional
        The number of cores, or -1 for all. The default follows `joblib.parallel_config`, and
        is otherwise one. It has no effect on the replicates.
    progress : bool or callable
        Whether a long run shows a bar; or a function called with (done, total).

    Returns
    -------
    Bootstrap
        After a keyboard interrupt, it holds the replicates that were finished, and says so.

    Examples
    --------
    >>> import variostrap as vs
    >>> vario = vs.variogram(vs.datasets.simulated_field(rng=1), max_dist=600, n_bins=10)
    >>> boot = vs.bootstrap(vs.fit(vario), 200, rng=1)
    >>> boot.interval(0.95).dims
    ('parameter', 'bound')
    """
    checks.instance(fit, Fit, "vs.fit(vario)")
    checks.choice("compat", compat, [None, "egocor"])
    if fit.status != "ok":
        why = f"{evidence.no_structure(fit._structure)} {fit._advice()}".strip()
        raise ValueError(f"This fit cannot be bootstrapped: its status is {fit.status}. {why}")
    if fit._data.attrs["n_points"] < 10:
        raise ValueError("Too few points to resample: a bootstrap needs at least 10.")
    factor = checks.factor(factor, fit._data.attrs["n_points"], dense_up_to=DENSE_UP_TO)
    stream = Stream(fit, checks.seed(rng), compat=compat or "none", factor=factor)
    data, draws = outcome.complete(
        stream, stream.empty(), filter, n_replicates, None, n_jobs, progress
    )
    return Bootstrap._wrap(data, fit, _stream=stream, _draws=draws)


def _by_parameter(values: Floats, name: str) -> xr.DataArray:
    return xr.DataArray(values, [("parameter", list(PARAMETERS))], name=name)
