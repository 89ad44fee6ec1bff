"""What all plots share: labels, ticks and legends, and the marks of a variogram."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import canvas, labels

GREY = "0.5"
_LONGEST_LABEL = 60
_SHORT_SPELLINGS = {"c": "color", "linestyle": "ls", "linewidth": "lw"}

_HEADROOM = 1.08
_HEADROOM_FOR_COUNTS = 1.18
_MOST_STRETCH = 2  # of the height that the bins need, to take in a band or a sill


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


class Circles(NamedTuple):
    """Each bin's distance and semi-variance, and perhaps its number of pairs."""

    distance: Any
    gamma: Any
    pairs: Any = None


class Painter:
    """Draws marks on some axes, and keeps track of the room that they need."""

    def __init__(self, ax: "canvas.Axes", units: labels.Units) -> None:
        self._ax = ax
        self._units = units
        self._needed = 0.0  # the height that must be shown
        self._wanted = 0.0  # and that which is shown as far as it can be
        self._counted: Circles | None = None

    def need(self, heights: Any) -> None:
        """Make sure that some heights are shown."""
        self._needed = np.nanmax(heights, initial=self._needed)

    def want(self, heights: Any) -> None:
        """Show some heights, unless that would squeeze the bins."""
        self._wanted = np.nanmax(heights, initial=self._wanted)

    def bins(self, bins: Circles, *, size: float = 1, counts: bool = False, **style: Any) -> None:
        """Draw dots that grow with their pairs. With `counts`, write those along the top."""
        area = 9.0
        if bins.pairs is not None:
            area = 8 + 30 * bins.pairs / bins.pairs.max()
        self._ax.scatter(bins.distance, bins.gamma, **styled(style, s=size * area, zorder=3))
        self.need(bins.gamma)
        if counts:
            self._counted = bins

    def curve(self, distance: Any, gamma: Any, **style: Any) -> Any:
        """Draw a line, and return it."""
        (line,) = self._ax.plot(np.asarray(distance), np.asarray(gamma), **style)
        return line

    def band(self, distance: Any, bounds: Any, **style: Any) -> None:
        """Shade between bounds of shape (distance, 2)."""
        lower, upper = np.asarray(bounds).T
        self._ax.fill_between(np.asarray(distance), lower, upper, **styled(style, alpha=0.2, lw=0))
        self.want(upper)

    def sample_variance(self, variance: float) -> None:
        """Draw the level that the sill should be near."""
        self._ax.axhline(variance, color=GREY, ls=":", lw=1, label="sample variance")
        self.need(variance)

    def finish(self, longest: float, name: str = "Distance", *, in_km: bool = False) -> None:
        """Set the limits and the labels. Long distances may be shown `in_km`."""
        if self._counted is None:
            headroom = _HEADROOM
        else:
            headroom = _HEADROOM_FOR_COUNTS
        least = headroom * self._needed
        top = np.clip(_HEADROOM * self._wanted, least, _MOST_STRETCH * least)
        self._ax.set(xlim=(0, 1.03 * longest), ylim=(0, top or 1))
        unit = self._units.distance
        label(self._ax, labels.with_unit(name, unit), labels.semi_variance(self._units))
        if in_km:
            distance_axis(self._ax, unit, name)
        if self._counted is not None:
            self._write_counts(self._counted, longest)

    def _write_counts(self, bins: Circles, longest: float) -> None:
        """Write as many of the pair counts as have room."""
        ax = self._ax
        along_top = styled({}, transform=ax.get_xaxis_transform(), ha="center", va="top", size=7)
        per_letter = 0.062 * ax.figure.dpi / ax.bbox.width * longest
        free_from = -np.inf
        for distance, pairs in zip(bins.distance, bins.pairs, strict=True):
            count = f"{pairs:,.0f}"
            half_width = per_letter * (len(count) + 1) / 2
            if distance - half_width >= free_from:
                ax.text(distance, 0.99, count, color=GREY, **along_top)
                free_from = distance + half_width
