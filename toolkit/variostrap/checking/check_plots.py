"""The six plots of a diagnosis."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.display import canvas, labels
from ..core.display.painter import GREY, Circles, Painter, distance_axis, label, legend, styled


def draw(
    check: str, data: xr.Dataset, changes: Mapping[str, float], ax: "canvas.Axes", **style: Any
) -> None:
    """Plot one check, under a title that says whether it is flagged.

    `changes` says by how many percent the estimates that may be reported move without the outliers.
    """
    flagged = bool(data["flagged"].sel(check=check))
    title = check.capitalize()
    if flagged:
        title += ": flagged"
    label(ax, title=title)
    if check == "influence":
        _influence(data, changes, ax, style)
    else:
        _PLOTS[check](data, ax, style)
    ax.title.set(color="#a35a00" if flagged else "black", weight="bold" if flagged else "normal")


def _envelope(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any], name: str) -> None:
    painter = Painter(ax, data.attrs)
    distance = data["bin_distance"].values
    painter.band(distance, data[name], color=GREY, alpha=0.3, label=f"95% of {name} samples")
    painter.need(data[name].values)
    painter.bins(Circles(distance, data[f"{name}_gamma"].values), **styled(style, color="C0"))
    painter.finish(distance.max(), in_km=True)
    legend(ax)


def _trend(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    position = data["strip_position"].values
    mean = data["strip_mean"].values
    ax.plot(position, mean.mean() + data.trend_slope * position, color=GREY, lw=1)
    ax.plot(position, mean, **styled(style, marker="o", ms=3, ls=""))
    reach = max(1.5 * data.sample_variance**0.5, 1.1 * np.abs(mean - mean.mean()).max())
    ax.set_ylim(mean.mean() - reach, mean.mean() + reach)
    label(ax, y=labels.with_unit("Mean of a strip", data.value_unit))
    distance_axis(ax, data.unit, f"Position towards {data.trend_angle:.0f}°")


def _direction(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    painter = Painter(ax, data.attrs)
    painter.need(data.sample_variance)
    markers = {"N": "o", "NE": "^", "E": "s", "SE": "v"}
    for row, (name, marker) in enumerate(markers.items()):
        distance = data["sector_distance"].values[row]
        gamma = data["sector_gamma"].values[row]
        known = np.isfinite(gamma)
        own = styled(style, marker=marker, ms=3, lw=1, label=name)
        painter.curve(distance[known], gamma[known], **own)
        painter.need(gamma)
    painter.finish(data.max_dist, in_km=True)
    legend(ax, ncols=2)


def _distribution(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    ax.plot(*data.get("qq", data["qq_means"]).values, **styled(style, marker="o", ms=2, ls=""))
    if "qq" in data:
        residuals = "Decorrelated residuals"
    else:
        residuals = "Residuals, means of groups"
    label(ax, "Gaussian quantiles", residuals)


def _influence(
    data: xr.Dataset, changes: Mapping[str, float], ax: "canvas.Axes", style: dict[str, Any]
) -> None:
    rows = range(len(changes))
    ax.barh(rows, list(changes.values()), **styled(style, height=0.5))
    reach = max([20, *(1.15 * abs(change) for change in changes.values())])
    ax.axvline(0, color=GREY, lw=1)
    label(ax, "Change without the outliers (%)")
    ax.set(xlim=(-reach, reach), ylim=(max(len(changes), 1) - 0.4, -0.6))
    ax.set_yticks(rows, list(changes))
    if not (data.n_outliers and changes):
        if data.n_outliers:
            words = "no estimate to compare"
        else:
            words = "no outliers"
        middle = styled({}, ha="center", va="center", transform=ax.transAxes)
        ax.text(0.5, 0.5, words, color=GREY, backgroundcolor="white", **middle)


_PLOTS: dict[str, canvas.Panel] = {
    "structure": partial(_envelope, name="shuffled"),
    "trend": _trend,
    "direction": _direction,
    "shape": partial(_envelope, name="simulated"),
    "distribution": _distribution,
}
