"""The result of a comparison: its table, and the plots of its fits."""

import textwrap
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..base import atomic
from ..base.atomic import PathLike
from ..base.result import Result, with_remarks
from ..cautions import Caution, shared
from ..display import canvas, labels, pdf
from ..display.painter import Circles, Painter, label, legend, styled
from ..display.summary import Summary
from ..fit.fit_plots import Drawn, curve_over_bins
from ..fit.settings import Settings
from ..numerics import thin_bins
from ..numerics.models import PARAMETERS
from ..numerics.thin_bins import Pooling
from ..sample.records import Description
from ..sample.sample import Sample
from .selection import EASY_BIAS, STRICT_TAU, CheckFilter, Filter, described, filter_attrs

_OF_THE_ERROR = ", standard error"
_BY_THE_RULE = (
    f"check, tau = {STRICT_TAU:g}, or {CheckFilter.tau:g} from a relative bias of {EASY_BIAS:g}"
)
_MOST_NAMED_CURVES = 16

Cell = tuple[int, ...]  # a fit's position along each axis


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Fits for every combination of max_dist and n_bins, made by `compare`.

    Its `dataset` holds ``estimate(max_dist, n_bins, parameter)``, and each fit's ``status``,
    ``loss``, ``relative_bias``, bins and curve. A list of models or of methods adds the dimension
    ``model`` or ``fit_method``, and REML's ``aic``. With ``n_replicates``, ``se`` holds the
    standard errors of ``estimate``, and ``unstable`` marks those that hang on a few extreme
    replicates.
    """

    about: Description
    source: Sample | None  # which a shared file lacks
    grid: xr.Dataset  # the numbers of all fits
    settings: Settings  # those that the fits share
    estimator: str
    n_replicates: int | None = None
    seed: int | None = None
    filter: Filter | None = None  # if all bootstraps have the same
    own_cautions: tuple[Caution, ...] = ()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the data, and each of the fits' once."""
        return (*self.about.cautions, *self.own_cautions)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each fit."""
        data = self.grid
        tidy = labels.tidy(data["estimate"].values, self.about.sample_variance)
        estimate = data["estimate"].copy(data=tidy)
        table = {}
        for name in PARAMETERS:
            heading = labels.parameter(name, self.about.units)
            table[heading] = estimate.sel(parameter=name).to_series()
            if "se" in data:
                table[heading + _OF_THE_ERROR] = data["se"].sel(parameter=name).to_series()
        table["Relative bias"] = data["relative_bias"].to_series()
        if "aic" in data and data["aic"].notnull().any():
            table["AIC above the best"] = (data["aic"] - data["aic"].min()).round(1).to_series()
        table["Status"] = data["status"].to_series()
        names = [str(name).removeprefix("fit_") for name in data["status"].dims]
        names[0] = labels.with_unit("max_dist", self.about.unit)

        remarks = []
        if "unstable" in data:
            for row in data["unstable"].values.reshape(-1, len(PARAMETERS)):
                unstable = [labels.short_name(name).lower() for name in compress(PARAMETERS, row)]
                remark = f"unstable standard error of {labels.listed(unstable)}"
                remarks.append(remark if unstable else "")
        return with_remarks(pd.DataFrame(table).rename_axis(names), remarks)

    def to_pdf(self, path: PathLike) -> None:
        """Write the table and a plot of each fit to the PDF file `path`."""
        public = self.without_data()
        atomic.write(path, pdf.as_pdf(public._describe(), self._shown(), public.plots()))

    def without_data(self) -> Self:
        """Return the comparison without its sample, and with its thin bins pooled."""
        # The fits' bins could be subtracted from each other, so their ends are chosen together.
        counts = self.grid["n_pairs"].fillna(0).values
        ends = counts.cumsum(axis=-1)
        is_last = np.isin(ends, thin_bins.safe_ends(ends)) & (counts > 0)
        pools = xr.full_like(self.grid[["distance", "gamma", "n_pairs"]], np.nan)
        for cell in np.ndindex(counts.shape[:-1]):
            pooling = Pooling(counts[cell], is_last[cell])
            used = slice(len(pooling.counts))
            pools["n_pairs"].values[cell][used] = pooling.counts
            for name in ("distance", "gamma"):
                pools[name].values[cell][used] = pooling.mean(
                    np.nan_to_num(self.grid[name].values[cell])
                )
        return replace(
            self,
            about=self.about.shared(),
            source=None,
            grid=self.grid.assign(pools.data_vars),
            own_cautions=shared(self.own_cautions),
        )

    def _labelled(self) -> xr.Dataset:
        attrs = self.about.attrs() | self.settings.attrs() | {"estimator": self.estimator}
        for name, dimension in {"model": "model", "method": "fit_method"}.items():
            if dimension in self.grid.dims:
                del attrs[name]
        if self.n_replicates is not None:
            attrs |= {"n_replicates": self.n_replicates, "seed": self.seed}
        if self.filter is not None:
            attrs |= filter_attrs(self.filter)
        return self.grid.assign_attrs(attrs)

    def _drawn(self, cell: Cell) -> Drawn:
        """Return one fit, under a name that tells it from the others."""
        dims = self.grid["status"].dims
        one = self.grid.isel(dict(zip(dims, cell, strict=True)))
        names = [one[name].item() for name in dims[2:]]
        if not names or self.grid.sizes["max_dist"] * self.grid.sizes["n_bins"] > 1:
            max_dist = labels.length(one["max_dist"].item(), self.about.unit)
            names.insert(0, f"{max_dist}, {one['n_bins'].item()} bins")
        bins = one[["distance", "gamma", "n_pairs"]].dropna("lag")
        circles = Circles(*(variable.values for variable in bins.data_vars.values()))
        h = one["h"].values
        curve = one["curve"].values
        return Drawn(self.about, circles, h, curve, ", ".join(names), one["status"].item())

    def _plot_one(self, cell: Cell, ax: "canvas.Axes") -> None:
        """Plot one fit, on the scale that all of them share."""
        fit = self._drawn(cell)
        if fit.status == "failed":
            ax.text(0.5, 0.5, "failed", color="C3", ha="center", transform=ax.transAxes)
        else:
            curve_over_bins(fit, ax, detail=False)
        top = max(float(self.grid["gamma"].max()), self.about.sample_variance)
        ax.set(xlim=(0, 1.03 * float(self.grid["max_dist"].max())), ylim=(0, 1.18 * top))
        label(ax, title=textwrap.fill(fit.name, 27))

    def _plot_the_curves(self, ax: "canvas.Axes", **style: Any) -> None:
        """Plot the curves together. Those of unusable fits are dashed."""
        painter = Painter(ax, self.about.units)
        for cell in np.argwhere(self.grid["status"].values != "failed"):
            fit = self._drawn(tuple(cell))
            painter.curve(fit.h, fit.curve, **styled(style, ls=fit.dashes, label=fit.name))
            painter.need(fit.curve)
        painter.finish(float(self.grid["h"].max()))
        if self.grid["status"].size <= _MOST_NAMED_CURVES:
            legend(ax, ncols=2)

    def plots(self) -> list[canvas.Panel]:
        """Return a plot of each fit."""
        return [partial(self._plot_one, cell) for cell in np.ndindex(self.grid["status"].shape)]

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"curves": self._plot_the_curves}

    def figure(self) -> "canvas.Figure":
        """Return small plots of the first 24 fits. `to_pdf` has all of them."""
        columns = 3 if self.grid["status"].shape[-1] == 3 else 4
        return canvas.arrange(self.plots()[:24], columns, (2.5, 2.1))

    def _shown(self) -> pd.DataFrame:
        """Return the table with each standard error in brackets, after its estimate."""
        table = self.to_frame().drop(columns="Remark", errors="ignore")
        if "se" not in self.grid:
            return table
        for name in PARAMETERS:
            heading = labels.parameter(name, self.about.units)
            errors = table.pop(heading + _OF_THE_ERROR)
            unstable = self.grid["unstable"].sel(parameter=name).values.ravel()
            table[heading] = list(map(_with_error, table[heading], errors, unstable))
        return table

    def _describe(self) -> Summary:
        data = self.grid
        of_all = replace(self.settings, anisotropic=False).facts()
        facts = {"Records": f"{self.about.n_points:,}", "Estimator": self.estimator.capitalize()}
        if "model" not in data.dims:
            facts["Model"] = of_all["Model"]
        if "fit_method" not in data.dims:
            facts["Method"] = of_all["Method"]
        facts["Sample variance"] = labels.number(self.about.sample_variance)
        if self.settings.anisotropic:
            facts.setdefault("Model", "several")
            facts["Anisotropic"] = "the REML fits"
        caption = "Fits"
        if "se" in data:
            caption += ", with bootstrap standard errors in brackets"
            if data["unstable"].any():
                caption += " (* marks an unstable one)"
            facts["Filter"] = described(self.filter) if self.filter else _BY_THE_RULE
            facts |= {"Kept": f"{self.n_replicates:,} for each fit", "Seed": str(self.seed)}
        table = self._shown()
        table["Status"] = table["Status"].map(labels.status)
        title = f"Comparison of fits to {self.about.name}"
        return Summary(title, facts, {caption: table}, cautions=self.cautions)


def _with_error(estimate: float, error: float, is_unstable: bool) -> str:
    cell = labels.number(estimate)
    if not np.isnan(error):
        cell += f" ({labels.number(error)})"
    if is_unstable:
        cell += "*"
    return cell
