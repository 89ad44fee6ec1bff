"""Plots of several groups."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from . import canvas, figures, labels
from .figures import GREY, styled


def _short(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def curves(names: Any, fits: Sequence[xr.Dataset], ax: "canvas.Axes", **style: Any) -> None:
    """Overlay the groups' curves and bins. Unlike units are named in the legend."""
    units = [(fit.unit, labels.squared_unit(fit.attrs)) for fit in fits]
    alike, lines, top = len(set(units)) == 1, [], 0
    for k, fit in enumerate(fits):
        dashes = ["-", "--", "-."][k // 10 % 3]
        lines += ax.plot(fit["h"], fit["curve"], **styled(style, color=f"C{k}", ls=dashes))
        h, gamma = fit.get("major_distance", fit["distance"]), fit.get("joint_gamma", fit["gamma"])
        ax.plot(h, gamma, "o", ms=2, alpha=0.5, color=lines[-1].get_color())
        top = max(top, gamma.values.max(), np.nanmax(fit["curve"].values, initial=0))
    ax.set(
        xlim=(0, max(float(fit["h"][-1]) for fit in fits)),
        ylim=(0, 1.08 * top),
    )
    attrs = fits[0].attrs if alike else {"unit": ""}
    figures.label(ax, y=labels.semi_variance(attrs))
    figures.distance_axis(ax, attrs["unit"])
    entries = [
        labels.with_unit(" " + _short(name, 22), "" if alike else ", ".join(filter(None, unit)))
        for name, unit in zip(names, units, strict=True)
    ]
    figures.legend(ax, handles=lines[:10], labels=entries[:10])


def forest(
    title: str,
    names: Any,
    values: Any,
    bounds: Any,
    ax: "canvas.Axes",
    *,
    zero: bool = False,
    **style: Any,
) -> None:
    """Plot estimates with their intervals. An arrow marks a bound that lies beyond the plot."""
    known = np.r_[values, bounds.ravel(), 0]
    known = known[np.isfinite(known) & (known != -1)]  # which is a correlation's open bound
    low, high = known.min(), known.max()
    if not zero and np.nanmax(values, initial=0) > 0 and high > 1:
        high = min(high, 5 * np.nanmax(values))
    high += 0.15 * (high - low) * np.isinf(bounds).any() + (high == low)
    low -= 0.1 * (high - low) * (bounds < low).any()
    for row, (value, (lower, upper)) in enumerate(zip(values, bounds, strict=True)):
        mark = styled(style, color="0.2" if zero else f"C{row}")
        ax.plot(np.clip([lower, upper], low, high), [row, row], **mark)
        ax.plot(value, row, **styled(mark, marker="o", ms=5))
        if lower < low:
            ax.plot(low, row, marker="<", ms=5, color=mark["color"])
        if upper > high:
            ax.plot(high, row, marker=">", ms=5, color=mark["color"])
        if np.isnan(lower):
            ax.annotate(
                "no interval",
                (0.5, row - 0.15),
                xycoords=("axes fraction", "data"),
                size=8,
                color=GREY,
            )
    if zero:
        ax.axvline(0, color=GREY, ls=":", lw=1)
    figures.label(ax, title)
    ax.set(
        xlim=(low - 0.05 * (high - low), high + 0.05 * (high - low)), ylim=(len(names) - 0.4, -0.6)
    )
    ticks = [textwrap.fill(name, 12, max_lines=3, placeholder="…") for name in names]
    ax.set_yticks(
        range(len(names)), ticks, parse_math=False, usetex=False, size=8 if len(names) < 6 else 5
    )
