"""Labels, ticks and legends, alike in every plot."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from . import canvas, labels

GREY = "0.5"
_LONGEST_LABEL = 60
_SHORT_SPELLINGS = {"c": "color", "linestyle": "ls", "linewidth": "lw"}


def shortened(text: str, most: int) -> str:
    """Cut a text to so many characters."""
    if len(text) <= most:
        return text
    return text[: most - 1] + "…"


def label(ax: "canvas.Axes", x: str = "", y: str = "", title: str = "") -> None:
    """Label the axes with plain text: a dollar sign in a user's name is no formula."""
    for write, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if text:
            write(shortened(text, _LONGEST_LABEL), parse_math=False, usetex=False)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(partial(_linear_tick, axis))


def styled(style: Mapping[str, Any], **defaults: Any) -> dict[str, Any]:
    """Lay the user's options over the defaults, in one spelling: matplotlib refuses two."""
    return defaults | {_SHORT_SPELLINGS.get(key, key): value for key, value in style.items()}


def _linear_tick(axis: Any, value: float, _: object = None) -> str:
    """Write all of an axis's ticks with an exponent, if its longest would not fit the margin."""
    is_huge = axis.axis_name == "y" and np.abs(axis.get_view_interval()).max() >= 1e7
    if value and is_huge:
        return np.format_float_scientific(value, precision=3, trim="-", exp_digits=1)
    return _tick(value)


def _tick(value: float, _: object = None) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e8:
        return f"{value:,.10g}"
    return f"{value:.3g}"


def log_axis(ax: "canvas.Axes", which: str) -> None:
    """Make an axis logarithmic with a few plain labels. Call it after plotting."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high > 300 * low:
        axis.set_major_locator(LogLocator(subs=(1,)))
    elif high > 20 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    elif high > 5 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_tick)


def distance_axis(ax: "canvas.Axes", unit: str, name: str = "Distance") -> None:
    """Label the x axis with a distance, in km if it is long. Call it after the other labels."""
    shown = labels.distance_unit(unit, np.abs(ax.get_xlim()).max() / 3)
    ax.set_xlabel(labels.with_unit(name, shown.name), parse_math=False, usetex=False)
    ax.xaxis.set_major_formatter(lambda value, _: _tick(value * shown.scale))


def legend(ax: "canvas.Axes", **options: Any) -> None:
    """Add a small legend."""
    box = ax.legend(**styled(options, fontsize=7.5, framealpha=0.75, edgecolor="none"))
    for text in box.get_texts():
        text.set(parse_math=False, usetex=False)
