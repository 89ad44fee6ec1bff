"""Plots of a simulation study."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.display import canvas
from ..core.display.painter import GREY, label, legend, log_axis, styled


def _dots(table: pd.DataFrame, target: float, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    rows = np.arange(len(table))
    for (name, values), marker in zip(table.items(), "os^", strict=True):
        ax.plot(values, rows, **styled(style, marker=marker, ls="", ms=4, label=name))
    ax.axvline(target, color=GREY, ls=":", lw=1)
    ax.set_ylim(len(table) - 0.5, -0.5)
    legend(ax)


def coverage(table: pd.DataFrame, level: float, ax: "canvas.Axes", **style: Any) -> None:
    """Plot how often the intervals hold the truth."""
    _dots(100 * table, 100 * level, ax, style)
    label(ax, "Coverage (%)", title=f"{level:.0%} intervals, converged runs")
    ax.set_yticks(range(len(table)), table.index)


def standard_errors(ratios: pd.DataFrame, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the mean standard error as a multiple of the true one."""
    _dots(ratios.where(np.isfinite(ratios) & (ratios > 0)), 1, ax, style)
    log_axis(ax, "x")
    label(ax, "Mean SE / true SE", title="Standard errors, converged runs")
    ax.set_yticks(range(len(ratios)), ratios.index)


def power(table: pd.DataFrame, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the power by the sample size, with two Monte Carlo errors to each side."""
    designs = table.groupby(["density", "max_dist_factor"], dropna=False, sort=False)
    for (density, factor), rows in designs:
        rows = rows.sort_index(level="n")
        name = density if np.isnan(factor) else f"{density}, max_dist_factor {factor:g}"
        options = styled(style, marker="o", ms=4, capsize=2, label=name)
        sizes = rows.index.get_level_values("n")
        ax.errorbar(sizes, 100 * rows["power"], 200 * rows["power_mc_error"], **options)
    ax.set_ylim(0, 104)
    label(ax, "Records", "Power (%)", "How often the test shows structure")
    if len(designs) > 1:
        legend(ax)
