"""Plots of several groups."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.display import canvas, labels
from ..core.display.painter import GREY, Circles, Painter, label, legend, shortened, styled
from ..core.fit.findings import Quantity
from ..core.fit.fit_result import Fit


def curves(names: Any, fits: Sequence[Fit], ax: "canvas.Axes", **style: Any) -> None:
    """Overlay the groups' curves and bins. Different units are named in the legend."""
    units = [fit.about.units for fit in fits]
    have_same_units = len(set(units)) == 1
    painter = Painter(ax, units[0] if have_same_units else labels.NO_UNITS)
    lines = []
    entries = []
    for k, (name, fit) in enumerate(zip(names, fits, strict=True)):
        dashes = ["-", "--", "-."][k // 10 % 3]  # there are ten colours
        line = painter.curve(fit.h, fit.curve, **styled(style, color=f"C{k}", ls=dashes))
        painter.need(fit.curve)
        bins = Circles(fit.bins.distance, fit.bins.gamma)
        painter.bins(bins, size=0.4, alpha=0.5, color=line.get_color())

        entry = " " + shortened(name, 22)  # matplotlib would hide one that starts with _
        if not have_same_units:
            known = filter(None, [units[k].distance, units[k].variance])
            entry = labels.with_unit(entry, ", ".join(known))
        lines.append(line)
        entries.append(entry)
    painter.finish(max(float(fit.h[-1]) for fit in fits), in_km=True)
    legend(ax, handles=lines[:10], labels=entries[:10])


def forest(
    title: str, names: list[str], found: list[Quantity], *, zero: bool = False
) -> canvas.Panel:
    """Return a plot of quantities, which has no estimate that a table withholds."""
    numbers = np.array([one.numbers for one in found])
    return partial(_forest, title, names, numbers[:, 0], numbers[:, 1:], zero=zero)


def _forest(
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
    low = known.min()
    high = known.max()
    if not zero and np.nanmax(values, initial=0) > 0 and high > 1:
        high = min(high, 5 * np.nanmax(values))
    if high == low:
        high += 1
    elif np.isinf(bounds).any():
        high += 0.15 * (high - low)
    if (bounds < low).any():
        low -= 0.1 * (high - low)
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
    label(ax, title)
    ax.set(
        xlim=(low - 0.05 * (high - low), high + 0.05 * (high - low)), ylim=(len(names) - 0.4, -0.6)
    )
    ticks = [textwrap.fill(name, 12, max_lines=3, placeholder="…") for name in names]
    ax.set_yticks(
        range(len(names)), ticks, parse_math=False, usetex=False, size=8 if len(names) < 6 else 5
    )
