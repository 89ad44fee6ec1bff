"""The filtered generalized bootstrap and its result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import batches, limits, validation
from ..base.cautioned_tables import cautioned
from ..base.result import (
    Result,
    build,
    central,
    data_of,
    inherited,
    labelled_bounds,
    shared_notes,
)
from ..display import canvas, labels
from ..display.summary import Summary
from ..fit import advice, correlogram_table, extended_bounds, summary_table, verdict
from ..fit.bin_intervals import BinIntervals
from ..fit.correlogram_table import NEIGHBOURS
from ..fit.findings import Area, Findings
from ..fit.fit_result import (
    Fit,
    bound_columns,
    distances_of,
    findings_of,
    findings_with,
    has_both_bounds,
    method_of,
    parameter_table,
    verdict_of,
)
from ..fit.least_squares import OK, STATUSES
from ..fit.settings import Settings
from ..notes import InputError, NoSuchMember, Remedy, announce
from ..numerics.arrays import Array
from ..numerics.models import BASIC, PARAMETERS, SILL, THETA
from ..sample.complete_rows import Description
from ..variogram import evidence
from ..variogram.binning import Binning, bin_facts
from . import bootstrap_plots, run_cautions
from .bounds import (
    Covariance,
    covariance_of,
    percentile_band,
    relative_covariance_of,
)
from .draws import Draws
from .sampling_loop import draw_until, most_draws, needs_more, within_cap
from .selection import (
    Errors,
    Filter,
    Rule,
    Selection,
    default_filter,
    described,
    filter_attrs,
    filter_in,
    takes_a_filter,
    threshold_of,
)
from .steps import DENSE_UP_TO, BootstrapOptions, Resampler, Whitening, prepare

# The dimensions under which the draws that are left over are saved.
_SPARE = {
    "estimate": ("draw", "quantity"),
    "code": "draw",
    "gamma": ("draw", "bin"),
    "variance": "draw",
}
_AXIS = ("parameter", list(PARAMETERS))
_FEWEST_POINTS = 10
_MC_ERROR = "Monte Carlo error of SE"
_SHARED = (
    "This bootstrap was saved without its data, and so holds no replicates. It cannot be filtered "
    "again or extended."
)


class Bootstrap(Result, kind="bootstrap"):
    """Bootstrap replicates of a fit, made by `bootstrap`.

    Its `dataset` holds ``estimate(replicate, parameter)``, which is NaN where the filter dropped
    it. So `se` is ``dataset["estimate"].std("replicate", ddof=1)``. Every draw stands in
    ``unfiltered(replicate, parameter)``, beside ``kept(replicate, parameter)``,
    ``status(replicate)``, ``gamma(replicate, lag)`` and ``variance(replicate)``. A status is that
    of the replicate's fit, ``sill_too_large`` if the check filter rejected it, or ``trimmed`` if
    the quantile filter dropped one of its parameters.

    A bootstrap that was saved without its data holds no draws. It keeps its standard errors, their
    correlations, its intervals and its band.
    """

    # The dataset's draws, followed by any that are left over. A shared bootstrap has none.
    _draws: Draws | None

    def _extras(self, include_data: bool) -> dict[str, xr.Dataset]:
        groups = {}
        if _has_a_region(self):
            groups["covariance"] = self._covariance.stored()
            groups["relative_covariance"] = self._relative_covariance.stored()
        if self._draws is None:
            return groups
        spare = self._draws[self._data.n_drawn :]
        if len(spare):
            variables = {name: (dims, getattr(spare, name)) for name, dims in _SPARE.items()}
            groups["spare"] = xr.Dataset(variables)
        groups["closest"] = xr.Dataset({"gamma": ("draw", self._draws.closest)})
        groups["smoothness"] = xr.Dataset({"estimate": ("draw", self._draws.smoothness)})
        return groups

    def _anonymous(self) -> xr.Dataset:
        if self._draws is None:
            return self._data
        data = Errors.stored(self._chosen).assign_attrs(self._data.attrs)
        if BootstrapOptions.of(self).egocor:  # its intervals are percentiles
            data = data.assign(percentiles=self.interval(), percentile_band=self.band())
        return data

    @classmethod
    def _restore(
        cls, data: xr.Dataset, source: Result | None, groups: Mapping[str, xr.Dataset]
    ) -> Self:
        boot = build(cls, data, source, _draws=None)
        if "replicate" in data.dims:
            vars(boot)["_draws"] = _saved_draws(data, groups)
        for name in groups.keys() & {"covariance", "relative_covariance"}:
            vars(boot)[f"_{name}"] = Covariance.read(groups[name])
        return boot

    @cached_property
    def _covariance(self) -> Covariance:
        draws = draws_of(self)
        return covariance_of(
            self.fit, draws.gamma, draws.closest, self.n_replicates, lambda: self._resampler
        )

    @cached_property
    def _intervals(self) -> BinIntervals:
        return self._covariance.intervals(self.fit)

    @cached_property
    def _relative_covariance(self) -> Covariance:
        draws = draws_of(self)
        return relative_covariance_of(
            self.fit, draws.gamma, draws.closest, draws.variance, self.n_replicates
        )

    @cached_property
    def _relative_intervals(self) -> BinIntervals:
        return self._relative_covariance.intervals(self.fit)

    @cached_property
    def _resampler(self) -> Resampler:
        return prepare(self.fit, BootstrapOptions.of(self))

    @property
    def fit(self) -> Fit:
        """The original fit."""
        return cast(Fit, self._source)

    @property
    def filter(self) -> Filter:
        """The filter."""
        return filter_in(self._data.attrs)

    @property
    def n_replicates(self) -> int:
        """The number of estimates kept for each parameter, which the paper calls B."""
        return int(self._data.attrs["n_replicates"])

    @property
    def seed(self) -> int:
        """The seed. Pass it as ``rng`` to get the same replicates again."""
        return BootstrapOptions.of(self).seed

    @property
    def acceptance_rate(self) -> float:
        """The estimates kept, as a share of the replicates drawn."""
        return self.n_replicates / self._data.n_drawn

    @cached_property
    def _chosen(self) -> Selection:
        rule = Rule.for_fit(self.filter, self.fit, egocor=BootstrapOptions.of(self).egocor)
        return Selection(rule, draws_of(self), self.n_replicates)

    @property
    def _errors(self) -> Selection | Errors:
        if self._draws is None:
            return Errors.read(self._data)
        return self._chosen

    @property
    def se(self) -> xr.DataArray:
        """The standard errors by ``parameter``, as standard deviations of the kept estimates."""
        return xr.DataArray(self._errors.se.copy(), [_AXIS], name="se")

    @property
    def se_mc_error(self) -> xr.DataArray:
        """How much each standard error would vary from seed to seed, as a standard deviation."""
        return xr.DataArray(self._errors.mc_error.copy(), [_AXIS], name="se_mc_error")

    @property
    def gls_params(self) -> xr.DataArray:
        """The estimates by ``parameter`` that `interval` belongs to.

        They are those of generalized least squares (GLS), which weighs the bins by how they vary
        together from draw to draw. Those that the bins do not determine are NaN. A bootstrap of
        REML has REML's intervals, and so gives REML's estimates here.
        """
        if BootstrapOptions.of(self).egocor:
            raise NoSuchMember(
                'The replicates of compat="egocor" vary too much to weigh the bins. '
                "Bootstrap without it."
            )
        estimate = self.fit.params.values
        if _has_a_region(self):
            estimate = self._intervals.estimate
        return xr.DataArray(estimate, [_AXIS], name="gls_params")

    @property
    def correlation(self) -> xr.DataArray:
        """Correlations (``parameter``, ``other``), over the replicates kept for both."""
        return xr.DataArray(self._errors.correlation.copy(), [_AXIS, ("other", list(PARAMETERS))])

    def interval(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return confidence intervals.

        Each runs over all curves that the bins do not rule out, given how the bins vary together
        from draw to draw. So it belongs to `gls_params`, and does not depend on the filter. A bound
        is extended if the fit's own estimate lies beyond it. If no spatial structure is shown, the
        interval includes a flat line. A bootstrap of REML gives REML's own intervals.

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
            With dimensions ``parameter`` and ``bound`` (``lower``, ``upper``). The attribute
            ``extended`` names the bounds that were extended, if there are any.
        """
        if "percentiles" in self._data and level == 0.95 and not plain:
            return labelled_bounds(self._data["percentiles"].values.copy(), level, _AXIS)
        if plain:
            return labelled_bounds(central(self._chosen.estimates, level), level, _AXIS)
        if BootstrapOptions.of(self).egocor:
            return labelled_bounds(central(self._chosen.untrimmed, level), level, _AXIS)
        if not method_of(self.fit).uses_bins:
            return self.fit.interval(level)
        bounds = self._intervals.of_the_parameters(validation.level(level))
        interval = labelled_bounds(bounds.values, level, _AXIS)
        return interval.assign_attrs(extended_bounds.attrs(PARAMETERS, bounds.is_extended))

    def _is_extended(self, level: float) -> Array:
        if _has_a_region(self):
            return self._intervals.of_the_parameters(level).is_extended
        return np.zeros((len(PARAMETERS), 2), dtype=bool)

    def band(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a pointwise band for the fitted curve.

        It runs over the same curves as `interval`.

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
        h = data_of(self.fit)["h"].values
        if "percentile_band" in self._data and level == 0.95 and not plain:
            band = self._data["percentile_band"].values.copy()
        elif plain or BootstrapOptions.of(self).egocor:
            draws = self._chosen.draws
            is_used = self._chosen.rule.passes(draws)
            if plain:
                is_used = self._chosen.kept[:, SILL]
            theta = draws.estimate[is_used, THETA]
            model = Settings.of(self).model_spec
            band = percentile_band(model, h, theta, draws.smoothness[is_used], level)
        elif method_of(self.fit).uses_bins:
            band = self._intervals.of_the_curve(validation.level(level))
        else:
            band = self.fit.band(level).values
        return labelled_bounds(band, level, ("h", h))

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the correlation of two records at some distances, with bootstrap intervals.

        The estimate is one minus the fitted curve over the sample variance. The bounds are found as
        those of `interval` are, with each draw's bins divided by that draw's own variance. A bound
        that was extended to hold the estimate gets a remark.

        Parameters
        ----------
        distances : list of numbers, optional
            By default 0, the median distance from a location to the nearest other one, and two
            longer ones.
        level : float
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            By ``distance``, with the columns ``estimate``, ``lower`` and ``upper``. Unless the fit
            is by REML, a last column has the ``gls_estimate``, which the bounds belong to.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
        >>> fit = vs.fit(vs.variogram(sample, max_dist=900, n_bins=12))
        >>> vs.bootstrap(fit, 500, rng=1).correlogram(100).iloc[0].round(1).to_dict()
        {'estimate': 0.4, 'lower': 0.2, 'upper': 0.6, 'gls_estimate': 0.4}
        """
        if BootstrapOptions.of(self).egocor:
            raise InputError(
                'The replicates of compat="egocor" vary too much to give a correlogram. '
                "Bootstrap without it."
            )
        if not method_of(self.fit).uses_bins:
            return self.fit.correlogram(distances, level)
        at = distances_of(self.fit)
        if at is None:
            raise InputError(
                "This bootstrap was saved without the distances that a correlogram needs. Repeat "
                "it from the data."
            )
        if distances is not None:
            at = correlogram_table.checked_distances(distances)
        found = self._relative_intervals.of_the_correlogram(at, validation.level(level))
        bounds, is_extended = found.bounds
        table = correlogram_table.by_distance(at, np.column_stack([found.estimate, bounds]))
        table["gls_estimate"] = found.at_the_optimum
        return cautioned(table, self._cautions(is_extended), extended_bounds.remarks(is_extended))

    def summary(self) -> pd.DataFrame:
        """Return the four numbers to report, with their 95% intervals, as `Fit.summary` does.

        Each estimate is the one that its interval belongs to. So for least squares it is that of
        GLS, as in `gls_params`, and can differ from the fit's.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
        >>> fit = vs.fit(vs.variogram(sample, max_dist=900, n_bins=12))
        >>> vs.bootstrap(fit, 500, rng=1).summary().loc["neighbours"].round(1).to_dict()
        {'estimate': 0.5, 'lower': 0.3, 'upper': 0.6}
        """
        if not method_of(self.fit).uses_bins:
            return self.fit.summary()
        table = summary_table.numbers(self._findings)
        return cautioned(table, [self._verdict(), self._doubt(), *shared_notes(self)])

    @cached_property
    def _findings(self) -> Findings:
        if not method_of(self.fit).uses_bins:
            return findings_of(self.fit)
        estimate = self.gls_params.values
        distances = distances_of(self.fit)
        area = None
        if distances is not None:
            found = self._relative_intervals.of_the_correlogram(distances[: NEIGHBOURS + 1], 0.95)
            share, neighbours = np.column_stack([found.at_the_optimum, found.bounds.values])
            area = Area(distances[NEIGHBOURS], neighbours, share)
        return findings_with(self.fit, estimate, self.interval().values, area)

    @takes_a_filter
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
        return rerun(self, filter, self.n_replicates, n_jobs, progress)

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
        return rerun(self, self.filter, n_replicates, n_jobs, progress)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of estimates, standard errors and intervals at `level`.

        The intervals belong to the ``GLS estimate`` before them, if there is one. A standard error
        is left out where a bound is open, and `se` has all of them.
        """
        interval = self.interval(level)
        is_closed = has_both_bounds(interval.values)
        columns = {
            "Standard error": self.se.where(is_closed),
            _MC_ERROR: self.se_mc_error.where(is_closed),
        }
        if _has_a_region(self):
            columns["GLS estimate"] = self.gls_params
        table = parameter_table(self.fit, columns | bound_columns(interval))
        is_extended = self._is_extended(level)
        remarks = []
        for is_unstable, extension in zip(
            self._errors.unstable & is_closed, extended_bounds.remarks(is_extended), strict=True
        ):
            said = []
            if is_unstable:
                said.append("unstable standard error")
            if extension:
                said.append(extension)
            if BootstrapOptions.of(self).egocor:
                said.append("do not report the interval")
            remarks.append("; ".join(said))
        return cautioned(table, self._cautions(is_extended), remarks)

    def _cautions(self, is_extended: Array) -> list[str]:
        """Return what goes with a table of intervals."""
        on_the_bounds = [extended_bounds.caution(is_extended), self._doubt()]
        return [self._verdict(), *on_the_bounds, *shared_notes(self)]

    def _doubt(self) -> str:
        if _has_a_region(self) and self._covariance.is_in_doubt:
            return run_cautions.in_doubt(self._covariance.n_draws)
        return ""

    def _verdict(self) -> str:
        if not Settings.of(self).model_spec.structured:
            return ""
        words = verdict.not_shown(evidence.structure_of(self))
        if words or BootstrapOptions.of(self).egocor:
            return words
        bounds = self.interval().values
        return verdict.left_open(findings_with(self.fit, self.fit.params.values, bounds, None))

    def _sensitivity(self) -> tuple[pd.DataFrame, float]:
        """Return the standard errors that other thresholds give, and the chosen threshold."""
        _, name, threshold = threshold_of(self.filter)
        others = np.linspace(0.7, 1, 16)
        if name == "tau":
            others = np.geomspace(1.05, 5, 24)
        draws = self._chosen.draws
        errors = {}
        for value in np.union1d(others, threshold):
            rule = replace(self._chosen.rule, **{name: value})
            size = rule.available(draws)
            if size > 1:
                errors[value] = Selection(rule, draws, size).se[THETA]
        return pd.DataFrame(errors, BASIC).T.rename_axis(name), threshold

    def _panels(self) -> dict[str, canvas.Panel]:
        fit = data_of(self.fit)

        # These two are computed only if they are drawn.
        def band(ax: "canvas.Axes", **style: Any) -> None:
            gls = self._intervals.curve if _has_a_region(self) else None
            bootstrap_plots.band(fit, self.band(), gls, ax, **style)

        def sensitivity(ax: "canvas.Axes", **style: Any) -> None:
            bootstrap_plots.sensitivity(*self._sensitivity(), ax, **style)

        if self._draws is None:
            return {"band": band}
        panels: dict[str, canvas.Panel] = {
            "band": band,
            "filter": partial(bootstrap_plots.filtering, self._chosen, self._data.attrs),
            "reasons": partial(bootstrap_plots.reasons, self._data),
            "sensitivity": sensitivity,
        }
        for name, estimate in zip(PARAMETERS, fit["estimate"].values, strict=True):
            panels[name] = partial(bootstrap_plots.distribution, self._data, name, estimate)
        return panels

    def figure(self) -> "canvas.Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        return canvas.arrange(list(self._panels().values())[:2], 2, (4.6, 3.2))

    def _further_figure(self) -> "canvas.Figure | None":
        if self._draws is None:
            return None
        return canvas.arrange(list(self._panels().values())[2:8], 3, (3.1, 2.5))

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the display's tables. The first is the paper's, with our intervals beside it."""
        parameters = extended_bounds.starred(self.to_frame(), self._is_extended(0.95))
        mc_errors = parameters.pop(_MC_ERROR).to_frame()
        if _has_a_region(self) and Settings.of(self).method == "wls":
            parameters = parameters.rename(columns={"Estimate": "WLS estimate"})
        tables = {"Parameters": parameters}

        if not BootstrapOptions.of(self).egocor:
            method = "GLS" if _has_a_region(self) else "REML"
            heading = f"{method} estimate (95% interval)"
            unit = Description.of(self).unit
            tables[summary_table.CAPTION] = summary_table.shown(self._findings, unit, heading)

        names = [labels.parameter(name, {}) for name in BASIC]
        correlations = pd.DataFrame(self.correlation.values[THETA, THETA].round(2), names, names)
        return tables | {"Monte Carlo errors": mc_errors, "Correlations": correlations}

    def _describe(self) -> Summary:
        drawn = self._data.n_drawn
        facts = bin_facts(self) | Settings.of(self).facts()
        if Binning.of(self).estimator == "matheron":  # the paper's goes without saying
            del facts["Estimator"]
        facts |= {
            verdict.EVIDENCE: verdict.graded(evidence.structure_of(self)),
            "Filter": described(self.filter),
            "Kept": f"{self.n_replicates:,} of {drawn:,} draws ({self.acceptance_rate:.0%})",
            "Seed": str(self.seed),
        }
        if BootstrapOptions.of(self).factor == "vecchia":
            facts["Factor"] = "nearest neighbours (Vecchia)"
        if Whitening.of(self).standardized:
            facts["Values"] = "standardized, in place of the paper's normal scores"
        if BootstrapOptions.of(self).egocor:
            facts["Algorithm"] = "EgoCor's (no nugget in the covariance)"
        elif not method_of(self.fit).uses_bins:
            facts["Intervals"] = "REML's own"

        footnotes = [extended_bounds.footnote(self._is_extended(0.95)), self._doubt()]
        if self._draws is None:
            footnotes.append(_SHARED)
        return Summary(
            title=f"Bootstrap of the semi-variogram of {Description.of(self).name}",
            facts=facts,
            tables=self._tables(),
            verdict=self._verdict(),
            footnote=" ".join(filter(None, footnotes)),
        )


@takes_a_filter
def bootstrap(
    fit: Fit,
    n_replicates: int = 1000,
    *,
    filter: Filter | None = None,
    compat: str | None = None,
    factor: str = "auto",
    rng: validation.Seed = None,
    n_jobs: int | None = None,
    progress: batches.Progress = True,
) -> Bootstrap:
    """Estimate a fit's uncertainty with the filtered generalized bootstrap.

    Parameters
    ----------
    fit : Fit
        A fit whose status is ``"ok"``.
    n_replicates : int
        The number of estimates to keep: the paper's B.
    filter : CheckFilter or QuantileFilter, optional
        Which replicates to keep. By default it is the check filter at tau = 1.5, or at the paper's
        3 if the fitted sill is 1.2 times the sample variance or more.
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
        The standard errors, the intervals and every draw.

    See Also
    --------
    CheckFilter : Drop the replicates whose sill is too large.
    QuantileFilter : Drop the largest estimates.
    compare : Bootstrap the fits to several choices of bins.

    Notes
    -----
    This is the algorithm of Dyck and Sauzet.

    1. Turn the values into normal scores y, and fit the model to those.
    2. Decorrelate them as ``x = inv(L) @ y``, where L is the Cholesky factor of their covariance.
    3. Resample x with replacement, correlate it again, and transform it back to values.
    4. Repeat any regression, the variogram and the fit.
    5. Apply the filter, and draw until `n_replicates` estimates are kept.

    A run is refused if it would need over 20 draws for each replicate, and over 2,000 in all. The
    standard error is the standard deviation of the kept estimates. The intervals are our own
    addition, and :doc:`/docs/methods/bootstrap` derives them.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752
    * Olea RA, Pardo-Igúzquiza E (2011). Generalized bootstrap method for assessment of
      uncertainty in semivariogram inference. https://doi.org/10.1007/s11004-010-9269-6

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> fit = vs.fit(vs.variogram(sample, max_dist=900, n_bins=12))
    >>> boot = vs.bootstrap(fit, 500, rng=1)
    >>> boot.se.sel(parameter="rsv").round(2).item()
    0.1
    """
    validation.instance(fit, Fit, "vs.fit(vario)")
    validation.choice("compat", compat, [None, "egocor"])
    refuse_unsuitable(fit)
    factor = validation.factor(factor, Description.of(fit).n_points, dense_up_to=DENSE_UP_TO)
    options = BootstrapOptions(validation.seed(rng), compat or "none", factor)
    size = validation.whole("n_replicates (B)", n_replicates, 2, limits.REPLICATES)
    if filter is None:
        filter = default_filter(fit)
    rule = Rule.for_fit(filter, fit, egocor=options.egocor)
    none = Draws.none(data_of(fit).sizes["lag"])
    most_draws(rule.needed(size), none.bins)  # too many are refused before anything slow starts

    with batches.reporting(progress, "Replicates") as report:
        resampler = prepare(fit, options)
        draws = draw_until(resampler, none, [rule], size, n_jobs, report)
    boot = _selected(fit, options, resampler.whitening, draws, filter, size)
    vars(boot)["_resampler"] = resampler  # so that more draws need no factorization
    return boot


def _saved_draws(data: xr.Dataset, groups: Mapping[str, xr.Dataset]) -> Draws:
    code = np.full(data.n_drawn, OK, dtype=np.int8)
    for index, status in enumerate(STATUSES):
        code[data["status"].values == status] = index
    closest = groups["closest"]["gamma"].values
    smoothness = groups["smoothness"]["estimate"].values
    draws = Draws(
        estimate=data["unfiltered"].values,
        code=code,
        gamma=data["gamma"].values,
        variance=data["variance"].values,
        closest=closest[: data.n_drawn],
        smoothness=smoothness[: data.n_drawn],
    )
    if "spare" not in groups:
        return draws
    spare = {name: groups["spare"][name].values for name in _SPARE}
    spare |= {"closest": closest[data.n_drawn :], "smoothness": smoothness[data.n_drawn :]}
    return Draws.join([draws, Draws(**spare)])


def _has_a_region(boot: Bootstrap) -> bool:
    """Return whether its intervals are the extremes over the curves that the bins allow."""
    return method_of(boot.fit).uses_bins and not BootstrapOptions.of(boot).egocor


def draws_of(boot: Bootstrap) -> Draws:
    """Return all of a bootstrap's draws, or say why it has none."""
    draws = boot._draws  # noqa: SLF001  (its own module)
    if draws is None:
        raise InputError(
            f"{_SHARED} Load a file that was saved with the data, or repeat the bootstrap with the "
            f"seed {boot.seed}."
        )
    return draws


def unstable_errors(boot: Bootstrap) -> Array:
    """Return which parameters' standard errors hang on a few extreme replicates."""
    return boot._errors.unstable  # noqa: SLF001  (its own module)


def rerun(
    boot: Bootstrap,
    filter: Filter,
    size: int,
    n_jobs: int | None,
    progress: batches.Progress,
) -> Bootstrap:
    """Change a bootstrap's filter and its size at once, and draw only what that needs."""
    size = validation.whole("n_replicates (B)", size, 2, limits.REPLICATES)
    options = BootstrapOptions.of(boot)
    rule = Rule.for_fit(filter, boot.fit, egocor=options.egocor)
    whitening = Whitening.of(boot)
    draws = draws_of(boot)
    if needs_more(draws, rule, size):
        resampler = boot._resampler  # noqa: SLF001
        lacks_the_closest = resampler.of_the_closest and np.isnan(draws.closest).any()
        if lacks_the_closest or not resampler.whitening.matches(whitening):  # they must not mix
            whitening = resampler.whitening
            draws = Draws.none(draws.bins)
        with batches.reporting(progress, "Replicates") as report:
            draws = draw_until(resampler, draws, [rule], size, n_jobs, report)
    again = _selected(boot.fit, options, whitening, draws, filter, size)
    still_valid = ["_resampler"]
    if again.n_replicates == boot.n_replicates and whitening is Whitening.of(boot):
        still_valid += ["_covariance", "_intervals", "_relative_covariance", "_relative_intervals"]
    vars(again).update({name: vars(boot)[name] for name in still_valid if name in vars(boot)})
    return again


def _selected(
    fit: Fit,
    options: BootstrapOptions,
    whitening: Whitening,
    draws: Draws,
    filter: Filter,
    size: int,
) -> Bootstrap:
    """Return the result that keeps `size` estimates of some draws."""
    refusal = run_cautions.broken(fit, options, draws)
    if refusal is not None:
        raise refusal
    rule = Rule.for_fit(filter, fit, egocor=options.egocor)
    affordable = within_cap(draws, rule, size)
    if rule.available(affordable) < size:
        raise run_cautions.capped(rule, affordable, size)

    chosen = Selection(rule, draws, size)
    attrs = inherited(fit) | whitening.attrs()
    del attrs["status"]  # the fit's; it would be mistaken for the variable
    attrs |= filter_attrs(filter) | options.attrs() | {"n_replicates": size}
    attrs["n_drawn"] = len(chosen.draws)
    attrs |= announce(run_cautions.cautions(fit, options, chosen, whitening))
    return build(Bootstrap, _dataset(fit, chosen).assign_attrs(attrs), fit, _draws=draws)


def _dataset(fit: Fit, chosen: Selection) -> xr.Dataset:
    draws = chosen.draws
    bins = data_of(fit)
    is_trimmed = ~chosen.kept.all(axis=1)
    variables = {
        "estimate": (("replicate", "parameter"), np.where(chosen.kept, draws.estimate, np.nan)),
        "unfiltered": (("replicate", "parameter"), draws.estimate),
        "kept": (("replicate", "parameter"), chosen.kept),
        "status": ("replicate", chosen.rule.reasons(draws, is_trimmed)),
        "gamma": (("replicate", "lag"), draws.gamma),
        "variance": ("replicate", draws.variance),
    }
    coords = {
        "replicate": np.arange(len(draws)),
        "parameter": list(PARAMETERS),
        "lag": bins["lag"].values,
        "distance": bins["distance"].variable,
    }
    return xr.Dataset(variables, coords)


def refuse_unsuitable(fit: Fit) -> None:
    """Refuse a fit that cannot be bootstrapped, whatever the options."""
    if Settings.of(fit).anisotropic:
        raise InputError(
            "A bootstrap does not repeat the search for a direction, so its intervals would be too "
            "narrow.",
            Remedy("own_intervals", "Use the fit's own interval() and anisotropy."),
        )
    advice.all_directions(fit, "A bootstrap")
    if fit.status != "ok":
        why = f"{verdict_of(fit)} {method_of(fit).why_unusable(fit)}".strip()
        raise InputError(f"This fit cannot be bootstrapped: its status is {fit.status}. {why}")
    if Description.of(fit).n_points < _FEWEST_POINTS:
        raise InputError(
            f"Too few points to resample: a bootstrap needs at least {_FEWEST_POINTS}."
        )
