"""Plots of a bootstrap."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..display import canvas, labels
from ..display.labels import Units
from ..display.painter import GREY, label, legend, log_axis, styled
from ..fit.fit_plots import Drawn, curve_over_bins
from ..fit.fit_result import Fit
from ..fit.least_squares import OK
from ..numerics.arrays import Floats
from ..numerics.models import BASIC, PARAMETERS, PHI, SILL, THETA
from .selection import Filter, Selection, threshold_of

_REASONS = {"ok": "kept", "trimmed": "partly trimmed", "short_range": "range too short"}
_LEAST_TOP = 2  # of the axis of the sills, which thus stays put while a limit moves below it


def band(fit: Drawn, bounds: Floats, gls: Floats | None, ax: "canvas.Axes", **style: Any) -> None:
    """Plot a fit inside its bootstrap band, with the `gls` curve that the band belongs to."""
    curve_over_bins(fit, ax, detail=False, band=bounds, gls_curve=gls, **style)
    legend(ax)


def distribution(chosen: Selection, fit: Fit, name: str, ax: "canvas.Axes", **style: Any) -> None:
    """Plot one parameter's kept and rejected estimates.

    Ranges get a logarithmic axis. For the others, the far tail is gathered in the last bar.
    """
    column = PARAMETERS.index(name)
    original = fit.estimate[column]
    values = chosen.draws.estimate[:, column]
    kept = chosen.kept[:, column]
    kept = kept[np.isfinite(values)]
    values = values[np.isfinite(values)]
    title = labels.parameter(name, fit.about.units)
    if not kept.any() or np.ptp(values[kept]) == 0:
        ax.text(0.5, 0.5, "not estimated", ha="center", color=GREY, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        label(ax, title)
        return
    low = min(values.min(), original)
    high = max(values.max(), original)
    logarithmic = name in ("phi", "practical_range") and high > 20 * low > 0
    if not logarithmic:
        high = min(high, max(low + 1.6 * (np.quantile(values[kept], 0.975) - low), original))
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, 36)
    below, _ = np.histogram(np.minimum(values[kept], high), edges)
    total, _ = np.histogram(np.minimum(values, high), edges)
    ax.stairs(below, edges, **styled(style, fill=True, color="C0", label="kept"))
    if not kept.all():
        ax.stairs(total, edges, baseline=below, fill=True, color="C3", alpha=0.7, label="rejected")
    ax.axvline(original, color="C1", label=f"{fit.settings.method.upper()} estimate")
    if logarithmic:
        log_axis(ax, "x")
    beyond = int((values > high).sum())
    label(ax, title, "Replicates", f"last bar includes {beyond:,} beyond" if beyond else "")
    legend(ax, handlelength=1)


def filtering(chosen: Selection, units: Units, ax: "canvas.Axes", **style: Any) -> None:
    """Plot each replicate's sill against its phi, with the filter's limits and what they drop."""
    rule = chosen.rule
    draws = chosen.draws
    is_usable = draws.code == OK
    variance = draws.variance if rule.variance is None else rule.variance
    sill = (draws.estimate[:, SILL] / variance)[is_usable]
    is_kept = chosen.kept[is_usable][:, [PHI, SILL]].all(axis=1)
    across = draws.estimate[is_usable, PHI]
    has_phi = bool(np.ptp(across) > 0)
    if not has_phi:
        across = np.flatnonzero(is_usable) + 1.0

    line = styled({}, color="0.2", lw=1.1, ls="--")
    if np.isfinite(rule.tau):
        limit = rule.tau
        passed = "kept"
        dropped = "dropped"
        ax.axhline(limit, label=f"limit τ = {limit:g}", **line)
    else:
        limit = sill[chosen.kept[is_usable, SILL]].max()
        passed = "within both"
        dropped = "sill or phi trimmed"
        ax.axhline(limit, label=f"limits α = {rule.alpha:g}", **line)
        if has_phi:
            ax.axvline(chosen.estimates[:, PHI].max(), **line)

    top = 1.15 * max(_LEAST_TOP, limit)
    height = np.minimum(sill, top)  # those beyond sit on the edge
    dots = styled({}, ls="", ms=2.5, mew=0, clip_on=False)
    kept = styled(
        style, marker="o", color="C0", alpha=0.45, label=f"{is_kept.sum():,} {passed}", **dots
    )
    ax.plot(across[is_kept], height[is_kept], **kept)
    crosses = styled({}, ls="", marker="x", ms=3.5, mew=0.8, color="C3", clip_on=False)
    in_view = ~is_kept & (sill <= top)
    ax.plot(across[in_view], height[in_view], label=f"{(~is_kept).sum():,} {dropped}", **crosses)
    ax.plot(across[sill > top], height[sill > top], **styled({"marker": "^"}, **crosses))
    if not is_usable.all():
        ax.plot([], [], ls="", label=f"{(~is_usable).sum():,} without a usable fit")

    ax.set_ylim(0.9 * min(sill.min(), 1), top)
    if has_phi:
        log_axis(ax, "x")
    label(ax, labels.parameter("phi", units) if has_phi else "Draw", "Sill / sample variance")
    legend(ax, ncols=2)


def reasons(chosen: Selection, ax: "canvas.Axes", **style: Any) -> None:
    """Plot how many draws were kept, and why the others were not."""
    counts = pd.Series(chosen.statuses).value_counts()
    colours = ["C0" if status == "ok" else "C3" for status in counts.index]
    ax.barh(range(len(counts)), counts, **styled(style, color=colours, height=0.4))
    for row, (status, count) in enumerate(counts.items()):
        name = _REASONS.get(str(status), str(status).replace("_", " "))
        if status == "ok" and "trimmed" in counts:
            name += " whole"
        ax.text(0, row - 0.25, f" {name}: {count:,}", fontsize=8.5)
    ax.set(yticks=[], ylim=(max(len(counts), 3) - 0.5, -0.7))
    label(ax, "Draws", title="What became of the draws")


def _errors_by_threshold(chosen: Selection, name: str, threshold: float) -> pd.DataFrame:
    """Return the standard errors that this `threshold` and others give with the same draws."""
    others = np.linspace(0.7, 1, 16)
    if name == "tau":
        others = np.geomspace(1.05, 5, 24)
    errors = {}
    for value in np.union1d(others, threshold):
        rule = replace(chosen.rule, **{name: value})
        size = rule.available(chosen.draws)
        if size > 1:
            errors[value] = Selection(rule, chosen.draws, size).se[THETA]
    return pd.DataFrame(errors, BASIC).T.rename_axis(name)


def sensitivity(chosen: Selection, filter: Filter, ax: "canvas.Axes", **style: Any) -> None:
    """Plot standard errors by threshold, as multiples of those at the filter's own."""
    _, of_the_threshold, threshold = threshold_of(filter)
    errors = _errors_by_threshold(chosen, of_the_threshold, threshold)
    ratios = (errors / errors.loc[threshold]).dropna(axis=1, how="all")
    for name, ratio in ratios.where(ratios > 0).items():
        ax.plot(ratio.index, ratio, **styled(style, label=str(name).replace("_", " ")))
    ax.axvline(threshold, color=GREY, ls=":", lw=1)
    if len(ratios.columns):
        log_axis(ax, "y")
        legend(ax)
    title = "Other thresholds, same draws"
    label(ax, str(errors.index.name), "Standard error, relative", title)
