"""The six plots of a diagnosis."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from . import canvas, figures, labels
from .figures import GREY, styled


def draw(
    check: str, data: xr.Dataset, changes: Mapping[str, float], ax: "canvas.Axes", **style: Any
) -> None:
    """Plot one check, under a title that says whether it is flagged.

    `changes` says by how many percent the estimates that may be reported move without the outliers.
    """
    flagged = bool(data["flagged"].sel(check=check))
    figures.label(ax, title=check.capitalize() + ": flagged" * flagged)
    if check == "influence":
        _influence(data, changes, ax, style)
    else:
        _PLOTS[check](data, ax, style)
    ax.title.set(color="#a35a00" if flagged else "black", weight="bold" if flagged else "normal")


def _envelope(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any], name: str) -> None:
    h, gamma, bounds = (data[k].values for k in ("bin_distance", f"{name}_gamma", name))
    ax.fill_between(h, *bounds.T, color=GREY, alpha=0.3, lw=0, label=f"95% of {name} samples")
    ax.plot(h, gamma, **styled(style, marker="o", ms=3, ls=""))
    _as_variogram(data, ax, max(gamma.max(), bounds.max()))


def _as_variogram(data: xr.Dataset, ax: "canvas.Axes", top: float, **legend: Any) -> None:
    ax.set(xlim=(0, None), ylim=(0, 1.08 * top))
    figures.label(ax, y=labels.semi_variance(data.attrs))
    figures.distance_axis(ax, data.unit)
    figures.legend(ax, **legend)


def _trend(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    position, mean = data["strip_position"].values, data["strip_mean"].values
    ax.plot(position, mean.mean() + data.trend_slope * position, color=GREY, lw=1)
    ax.plot(position, mean, **styled(style, marker="o", ms=3, ls=""))
    reach = max(1.5 * data.sample_variance**0.5, 1.1 * np.abs(mean - mean.mean()).max())
    ax.set_ylim(mean.mean() - reach, mean.mean() + reach)
    figures.label(ax, y=labels.with_unit("Mean of a strip", data.value_unit))
    figures.distance_axis(ax, data.unit, f"Position towards {data.trend_angle:.0f}°")


def _direction(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    names, distance, gamma = ("N", "NE", "E", "SE"), data.sector_distance, data.sector_gamma
    for name, marker, h, values in zip(names, "o^sv", distance.values, gamma.values, strict=True):
        known = np.isfinite(values)
        ax.plot(h[known], values[known], **styled(style, marker=marker, ms=3, lw=1, label=name))
    top = np.nanmax(gamma.values, initial=data.sample_variance)
    _as_variogram(data, ax, top, ncols=2)


def _distribution(data: xr.Dataset, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    ax.plot(*data.get("qq", data["qq_means"]).values, **styled(style, marker="o", ms=2, ls=""))
    residuals = "Decorrelated residuals" if "qq" in data else "Residuals, means of five"
    figures.label(ax, "Gaussian quantiles", residuals)


def _influence(
    data: xr.Dataset, changes: Mapping[str, float], ax: "canvas.Axes", style: dict[str, Any]
) -> None:
    rows = range(len(changes))
    ax.barh(rows, list(changes.values()), **styled(style, height=0.5))
    reach = max([20, *(1.15 * abs(change) for change in changes.values())])
    ax.axvline(0, color=GREY, lw=1)
    figures.label(ax, "Change without the outliers (%)")
    ax.set(xlim=(-reach, reach), ylim=(max(len(changes), 1) - 0.4, -0.6))
    ax.set_yticks(rows, list(changes))
    if not (data.n_outliers and changes):
        words = "no estimate to compare" if data.n_outliers else "no outliers"
        middle = styled({}, ha="center", va="center", transform=ax.transAxes)
        ax.text(0.5, 0.5, words, color=GREY, backgroundcolor="white", **middle)


_PLOTS: dict[str, canvas.Panel] = {
    "structure": partial(_envelope, name="shuffled"),
    "trend": _trend,
    "direction": _direction,
    "shape": partial(_envelope, name="simulated"),
    "distribution": _distribution,
}
