"""The result of a bootstrap: its standard errors, its intervals and its draws."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..base import batches, limits, validation
from ..base.result import Result, central, labelled_bounds, with_remarks
from ..cautions import Caution, InputError, NoSuchMember, shared, warn
from ..display import canvas, labels
from ..display.summary import Summary
from ..fit import correlogram_table, extended_bounds, reportable, verdict
from ..fit.correlogram_table import NEIGHBOURS
from ..fit.extended_bounds import Bounds
from ..fit.findings import Area, Findings, Quantity
from ..fit.fit_result import (
    Fit,
    bound_columns,
    by_parameter,
    has_both_bounds,
    labelled_interval,
    verdict_first,
)
from ..fit.settings import Settings
from ..numerics.arrays import Floats
from ..numerics.models import BASIC, PARAMETERS, SILL, THETA
from ..sample.records import Description
from ..variogram.binning import bin_facts
from . import bootstrap_plots, run_cautions
from .bounds import BootstrapRegions, percentile_band
from .draws import Draws
from .selection import (
    Filter,
    Rule,
    Selection,
    StandardErrors,
    described,
    filter_attrs,
    takes_a_filter,
)
from .steps import BootstrapOptions, Replicator, Whitening, draw_until, needs_more, within_cap

_MC_ERROR = "Monte Carlo error of SE"
_SHARED = (
    "This bootstrap was saved without its data, and so holds no replicates. It cannot be filtered "
    "again or extended."
)


class Percentiles(NamedTuple):
    """EgoCor's 95% bounds of the parameters (6, 2) and of the curve (h, 2)."""

    parameters: Floats
    curve: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Result):
    """Bootstrap replicates of a fit, made by `bootstrap`.

    Its `dataset` holds ``estimate(replicate, parameter)``, which is NaN where the filter dropped
    it. So `se` is ``dataset["estimate"].std("replicate", ddof=1)``. Every draw stands in
    ``unfiltered(replicate, parameter)``, beside ``kept(replicate, parameter)``,
    ``status(replicate)``, ``gamma(replicate, lag)`` and ``variance(replicate)``. A status is that
    of the replicate's fit, ``sill_too_large`` if the check filter rejected it, or ``trimmed`` if
    the quantile filter dropped one of its parameters.

    A bootstrap that was saved without its data holds no draws. It keeps its standard errors, their
    correlations, its intervals and its band.

    Attributes
    ----------
    fit : Fit
        The original fit.
    filter : CheckFilter or QuantileFilter
    n_replicates : int
        The number of estimates kept for each parameter, which the paper calls B.
    """

    fit: Fit
    filter: Filter
    n_replicates: int
    n_drawn: int
    errors: StandardErrors
    whitening: Whitening
    replicator: Replicator
    draws: Draws | None  # the `n_drawn`, and any that are left over. A shared bootstrap has none
    regions: BootstrapRegions | None  # unless the intervals are REML's, or percentiles
    percentiles: Percentiles | None = None  # in place of the draws
    own_cautions: tuple[Caution, ...] = ()

    @classmethod
    def from_draws(
        cls,
        replicator: Replicator,
        whitening: Whitening,
        draws: Draws,
        filter: Filter,
        size: int,
        regions: BootstrapRegions | None = None,
    ) -> Self:
        """Apply a filter to some draws, and return the result that keeps `size` estimates."""
        fit = replicator.fit
        options = replicator.options
        refusal = run_cautions.broken(fit, options, draws)
        if refusal is not None:
            raise refusal
        rule = Rule.for_fit(filter, fit, egocor=options.egocor)
        affordable = within_cap(draws, rule, size)
        if rule.available(affordable) < size:
            raise run_cautions.capped(rule, affordable, size)

        chosen = Selection(rule, draws, size)
        if regions is None and fit.settings.uses_bins and not options.egocor:
            regions = BootstrapRegions(replicator, draws, size)
        boot = cls(
            fit=fit,
            filter=filter,
            n_replicates=size,
            n_drawn=len(chosen.draws),
            errors=chosen.errors(),
            whitening=whitening,
            replicator=replicator,
            draws=draws,
            regions=regions,
            own_cautions=tuple(run_cautions.cautions(fit, options, chosen, whitening)),
        )
        warn([*boot.own_cautions, *boot.on_the_table])
        return boot

    @property
    def about(self) -> Description:
        """What is known of the sample."""
        return self.fit.about

    @property
    def settings(self) -> Settings:
        """Those of the fit."""
        return self.fit.settings

    @property
    def options(self) -> BootstrapOptions:
        """The options that decide what is drawn."""
        return self.replicator.options

    @property
    def seed(self) -> int:
        """The seed. Pass it as ``rng`` to get the same replicates again."""
        return self.options.seed

    @property
    def acceptance_rate(self) -> float:
        """The estimates kept, as a share of the replicates drawn."""
        return self.n_replicates / self.n_drawn

    @property
    def se(self) -> xr.DataArray:
        """The standard errors by ``parameter``, as standard deviations of the kept estimates."""
        return by_parameter(self.errors.se, "se")  # from `Selection.se`

    @property
    def se_mc_error(self) -> xr.DataArray:
        """How much each standard error would vary from seed to seed, as a standard deviation."""
        return by_parameter(self.errors.mc_error, "se_mc_error")

    @property
    def correlation(self) -> xr.DataArray:
        """Correlations (``parameter``, ``other``), over the replicates kept for both."""
        axes = [("parameter", list(PARAMETERS)), ("other", list(PARAMETERS))]
        return xr.DataArray(self.errors.correlation.copy(), axes)

    @property
    def gls_params(self) -> xr.DataArray:
        """The estimates by ``parameter`` that `interval` belongs to.

        They are those of generalized least squares (GLS), which weighs the bins by how they vary
        together from draw to draw. Those that the bins do not determine are NaN. A bootstrap of
        REML has REML's intervals, and so gives REML's estimates here.
        """
        if self.options.egocor:
            raise NoSuchMember(
                'The replicates of compat="egocor" vary too much to weigh the bins. '
                "Bootstrap without it."
            )
        if self.regions is None:
            return by_parameter(self.fit.estimate, "gls_params")
        return by_parameter(self.regions.absolute.estimate, "gls_params")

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
        if plain:
            bounds = Bounds.as_they_are(central(self.selection.estimates, level))
        else:
            bounds = self._bounds(validation.level(level))
        return labelled_interval(bounds, level)

    def _bounds(self, level: float) -> Bounds:
        if self.regions is not None:
            return self.regions.absolute.of_the_parameters(level)
        if not self.options.egocor:
            return Bounds.as_they_are(self.fit.interval(level).values)
        if self.percentiles is not None and level == 0.95:
            return Bounds.as_they_are(self.percentiles.parameters)
        return Bounds.as_they_are(central(self.selection.untrimmed, level))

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
        h = self.fit.h
        if self.percentiles is not None and level == 0.95 and not plain:
            band = self.percentiles.curve.copy()
        elif plain or self.options.egocor:
            draws = self.selection.draws
            is_used = self.selection.rule.passes(draws)
            if plain:
                is_used = self.selection.kept[:, SILL]
            theta = draws.estimate[is_used, THETA]
            band = percentile_band(self.fit.model, h, theta, draws.smoothness[is_used], level)
        elif self.regions is not None:
            band = self.regions.absolute.of_the_curve(validation.level(level))
        else:
            band = self.fit.band(level).values
        return labelled_bounds(band, level, ("h", h))

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the correlation of two records at some distances, with bootstrap intervals.

        The estimate is one minus the fitted curve over the sample variance. The bounds are found as
        those of `interval` are, with each draw's bins divided by that draw's own variance. A bound
        that was extended to hold the estimate is named in a column ``Remark``.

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
        self._refuse_egocor()
        if self.regions is None:
            return self.fit.correlogram(distances, level)
        at = self.fit.correlogram_distances
        if at is None:
            raise InputError(
                "This bootstrap was saved without the distances that a correlogram needs. Repeat "
                "it from the data."
            )
        if distances is not None:
            at = correlogram_table.checked_distances(distances)
        found = self.regions.relative.of_the_correlogram(at, validation.level(level))
        bounds, is_extended = found.bounds
        table = correlogram_table.by_distance(at, np.column_stack([found.estimate, bounds]))
        table["gls_estimate"] = found.at_the_optimum
        return with_remarks(table, extended_bounds.remarks(is_extended))

    def _refuse_egocor(self) -> None:
        if self.options.egocor:
            raise InputError(
                'The replicates of compat="egocor" vary too much to give a correlogram. '
                "Bootstrap without it."
            )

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
        self._refuse_egocor()
        if self.regions is None:
            return self.fit.summary()
        return reportable.summary_numbers(self._findings)

    @cached_property
    def _findings(self) -> Findings:
        if self.regions is None:
            return self.fit.findings
        estimate = self.gls_params.values
        bounds = self._bounds(0.95).values
        if self.fit.correlogram_distances is None:
            return replace(self.fit.findings_with(estimate, bounds), share=Quantity())
        distances = self.fit.correlogram_distances[: NEIGHBOURS + 1]
        found = self.regions.relative.of_the_correlogram(distances, 0.95)
        share, neighbours = np.column_stack([found.at_the_optimum, found.bounds.values])
        area = Area(distances[NEIGHBOURS], neighbours, share)
        return self.fit.findings_with(estimate, bounds, area)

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
        return self.continued(filter, self.n_replicates, n_jobs, progress)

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
        return self.continued(self.filter, n_replicates, n_jobs, progress)

    def continued(
        self, filter: Filter, size: int, n_jobs: int | None, progress: batches.Progress
    ) -> "Bootstrap":
        """Change the filter and the size at once, and draw only what that needs."""
        size = validation.whole("n_replicates (B)", size, 2, limits.REPLICATES)
        rule = Rule.for_fit(filter, self.fit, egocor=self.options.egocor)
        whitening = self.whitening
        draws = self.checked_draws()
        if needs_more(draws, rule, size):
            resampler = self.replicator.resampler
            lacks_the_closest = resampler.closest_gamma and np.isnan(draws.closest).any()
            if lacks_the_closest or not resampler.whitening.matches(whitening):  # they must not mix
                whitening = resampler.whitening
                draws = Draws.empty(draws.bins)
            with batches.reporting(progress, "Replicates") as report:
                draws = draw_until(resampler, draws, [rule], size, n_jobs, report)

        has_the_same_intervals = size == self.n_replicates and whitening is self.whitening
        regions = self.regions if has_the_same_intervals else None
        return Bootstrap.from_draws(self.replicator, whitening, draws, filter, size, regions)

    def checked_draws(self) -> Draws:
        """Return all draws, or say why there are none."""
        if self.draws is None:
            raise InputError(
                f"{_SHARED} Load a file that was saved with the data, or repeat the bootstrap with "
                f"the seed {self.seed}."
            )
        return self.draws

    @cached_property
    def selection(self) -> Selection:
        """The draws that the filter keeps."""
        rule = Rule.for_fit(self.filter, self.fit, egocor=self.options.egocor)
        return Selection(rule, self.checked_draws(), self.n_replicates)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of estimates, standard errors and intervals at `level`.

        The intervals belong to the ``GLS estimate`` before them, if there is one. A standard error
        is left out where a bound is open, and `se` has all of them. A last column, ``Remark``,
        marks anything that should not be reported as it stands.
        """
        bounds = self._bounds(validation.level(level))
        is_closed = has_both_bounds(bounds.values)
        columns = {
            "Standard error": np.where(is_closed, self.errors.se, np.nan),
            _MC_ERROR: np.where(is_closed, self.errors.mc_error, np.nan),
        }
        if self.regions is not None:
            columns["GLS estimate"] = self.regions.absolute.estimate
        table = self.fit.parameter_table(columns | bound_columns(bounds, level))

        is_unstable = self.errors.unstable & is_closed
        remarks = [
            self.fit.remarks(self._findings_of_the_fit()),
            np.where(is_unstable, "unstable standard error", "").tolist(),
            extended_bounds.remarks(bounds.is_extended),
        ]
        if self.options.egocor:
            remarks.append(["do not report the interval"] * len(PARAMETERS))
        return with_remarks(table, *remarks)

    def _findings_of_the_fit(self) -> Findings:
        """Return what may be reported of the fit's own estimates, given the 95% intervals."""
        return self.fit.findings_with(self.fit.estimate, self._bounds(0.95).values)

    def without_data(self) -> Self:
        """Return the bootstrap with its standard errors and intervals in place of its draws."""
        fit = self.fit.without_data()
        replicator = Replicator(fit, self.options)
        regions = None
        if self.regions is not None:
            saved = (self.regions.covariance, self.regions.relative_covariance)
            regions = BootstrapRegions(replicator, Draws.empty(0), self.n_replicates, saved)
        percentiles = None
        if self.options.egocor:
            percentiles = Percentiles(self.interval().values, self.band().values)
        return replace(
            self,
            fit=fit,
            whitening=replace(self.whitening, score_model=np.nan, residual_variance=np.nan),
            replicator=replicator,
            draws=None,
            regions=regions,
            percentiles=percentiles,
            own_cautions=shared(self.own_cautions),
        )

    @property
    def on_the_table(self) -> list[Caution]:
        """The cautions on the filter and on unstable standard errors."""
        return run_cautions.on_the_table(self.filter, self.options, self.errors)

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of the fit, and those on the run."""
        return (*self.fit.cautions, *self.own_cautions, *self.on_the_table)

    def _labelled(self) -> xr.Dataset:
        attrs = self.fit.attrs() | self.whitening.attrs() | self.options.attrs()
        attrs |= filter_attrs(self.filter)
        attrs |= {"n_replicates": self.n_replicates, "n_drawn": self.n_drawn}
        coords: dict[str, Any] = {"parameter": list(PARAMETERS)}
        if self.draws is None:
            return xr.Dataset(self.errors.variables(), coords | {"other": list(PARAMETERS)}, attrs)

        chosen = self.selection
        draws = chosen.draws
        variables = {
            "estimate": (("replicate", "parameter"), np.where(chosen.kept, draws.estimate, np.nan)),
            "unfiltered": (("replicate", "parameter"), draws.estimate),
            "kept": (("replicate", "parameter"), chosen.kept),
            "status": ("replicate", chosen.statuses),
            "gamma": (("replicate", "lag"), draws.gamma),
            "variance": ("replicate", draws.variance),
        }
        coords["replicate"] = np.arange(len(draws))
        coords["lag"] = self.fit.bins.lag
        coords["distance"] = ("lag", self.fit.bins.distance)
        return xr.Dataset(variables, coords, attrs)

    def _plot_the_band(self, ax: "canvas.Axes", **style: Any) -> None:
        drawn = self.fit.drawn
        gls = None
        if self.regions is not None:
            drawn = drawn._replace(name="WLS" if self.settings.method == "wls" else "the fit")
            gls = self.regions.absolute.curve
        bootstrap_plots.band(drawn, self.band().values, gls, ax, **style)

    def _panels(self) -> dict[str, canvas.Panel]:
        if self.draws is None:
            return {"band": self._plot_the_band}
        chosen = self.selection
        panels: dict[str, canvas.Panel] = {
            "band": self._plot_the_band,
            "filter": partial(bootstrap_plots.filtering, chosen, self.about.units),
            "reasons": partial(bootstrap_plots.reasons, chosen),
            "sensitivity": partial(bootstrap_plots.sensitivity, chosen, self.filter),
        }
        for name in PARAMETERS:
            panels[name] = partial(bootstrap_plots.distribution, chosen, self.fit, name)
        return panels

    def figure(self) -> "canvas.Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        return canvas.arrange(list(self._panels().values())[:2], 2, (4.6, 3.2))

    def _further_figure(self) -> "canvas.Figure | None":
        if self.draws is None:
            return None
        return canvas.arrange(list(self._panels().values())[2:8], 3, (3.1, 2.5))

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the display's tables. The first is the paper's, with our intervals beside it."""
        parameters = extended_bounds.starred(self.to_frame(), self._bounds(0.95).is_extended)
        mc_errors = parameters.pop(_MC_ERROR).to_frame()
        if self.regions is not None and self.settings.method == "wls":
            parameters = parameters.rename(columns={"Estimate": "WLS estimate"})
        tables = {"Parameters": parameters}

        if not self.options.egocor:
            heading = f"{'GLS' if self.regions else 'REML'} estimate (95% interval)"
            answer = reportable.summary_cells(self._findings, self.about.unit, heading)
            tables[reportable.SUMMARY] = answer

        names = [labels.parameter(name) for name in BASIC]
        correlations = pd.DataFrame(self.errors.correlation[THETA, THETA].round(2), names, names)
        return tables | {"Monte Carlo errors": mc_errors, "Correlations": correlations}

    def _facts(self) -> dict[str, str]:
        facts = bin_facts(self.fit.binning, self.about) | self.settings.facts()
        if self.fit.binning.estimator == "matheron":  # the paper's goes without saying
            del facts["Estimator"]
        facts |= {
            verdict.EVIDENCE: verdict.graded(self.fit.structure),
            "Filter": described(self.filter),
            "Kept": f"{self.n_replicates:,} of {self.n_drawn:,} draws ({self.acceptance_rate:.0%})",
            "Seed": str(self.seed),
        }
        if self.options.factor == "vecchia":
            facts["Factor"] = "nearest neighbours (Vecchia)"
        if self.whitening.standardized:
            facts["Values"] = "standardized, in place of the paper's normal scores"
        if self.options.egocor:
            facts["Algorithm"] = "EgoCor's (no nugget in the covariance)"
        elif self.regions is None:
            facts["Intervals"] = "REML's own"
        return facts

    def _describe(self) -> Summary:
        found = self.fit.verdict
        footnotes = [extended_bounds.footnote(self._bounds(0.95).is_extended)]
        if self.regions is not None and self.fit.model.structured:
            found = found or verdict.left_open(self._findings_of_the_fit())
        if self.regions is not None and self.regions.covariance.is_in_doubt:
            footnotes.append(run_cautions.in_doubt(self.regions.covariance.n_draws))
        if self.draws is None:
            footnotes.append(_SHARED)
        return Summary(
            title=f"Bootstrap of the semi-variogram of {self.about.name}",
            facts=self._facts(),
            tables=self._tables(),
            cautions=verdict_first(found, self.cautions),
            footnote=" ".join(filter(None, footnotes)),
        )
