"""Plots of a sample. Each draws on one axes; `style` goes to its main mark."""

from math import ceil
from typing import Any

import numpy as np

from ..display import canvas, labels
from ..display.painter import label, legend, styled
from .records import Records

_MAPPED_POINTS = 10_000
_MAPPED_CROSSES = 2000


def sample_map(records: Records, ax: "canvas.Axes", **style: Any) -> None:
    """Map the points, coloured by value, with a cross where the value is missing."""
    values = records.values
    step = ceil(len(values) / _MAPPED_POINTS)
    defaults = {"s": np.clip(8000 * step / len(values), 2, 25), "linewidths": 0}
    by_value = "color" not in style
    if by_value:
        low, high = np.quantile(values, [0.02, 0.98])
        defaults |= {"c": values[::step], "vmin": low, "vmax": high}
    points = ax.scatter(*records.coords[::step].T, **(defaults | style))
    if by_value:
        bar = ax.figure.colorbar(points, ax=ax, pad=0.02, fraction=0.1, aspect=30)
        bar.ax.tick_params(labelsize=8)

    missing = records.missing_coords
    if len(missing):
        shown = missing[:: ceil(len(missing) / _MAPPED_CROSSES)]
        ax.plot(*shown.T, "x", color="C3", ms=4, label=f"value missing ({len(missing):,})")
        legend(ax)

    ax.set_aspect("equal", adjustable="datalim")
    about = records.about
    title = labels.with_unit(about.name, about.value_unit)
    if step > 1:
        title += f", one point in {step}"
    label(ax, labels.with_unit("x", about.unit), labels.with_unit("y", about.unit), title)


def value_histogram(values: Any, name: str, ax: "canvas.Axes") -> None:
    """Plot the distribution of the values."""
    ax.hist(values, int(np.clip(np.sqrt(len(values)), 10, 40)))
    label(ax, name, "Records")


def distance_histogram(edges: Any, shares: Any, unit: str, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the distribution of the distances between points."""
    ax.stairs(100 * shares, edges, **styled(style, fill=True))
    label(ax, labels.with_unit("Distance", unit), "Share of pairs (%)", "Distances between points")
