"""The six plots of a diagnosis."""

from typing import Any

import numpy as np

from ..core.display import canvas, labels
from ..core.display.painter import GREY, Circles, Painter, distance_axis, label, legend, styled
from ..core.fit.fit_result import Fit
from . import without_outliers
from .evidence import Distribution, Envelope, Evidence, Influence, Sectors, Trend


def draw(
    check: str, evidence: Evidence, fit: Fit, ax: "canvas.Axes", *, flagged: bool, **style: Any
) -> None:
    """Plot one check, under a title that says whether it is flagged."""
    title = check.capitalize()
    if flagged:
        title += ": flagged"
    label(ax, title=title)
    _PLOTS[check](getattr(evidence, check), fit, ax, style)
    ax.title.set(color="#a35a00" if flagged else "black", weight="bold" if flagged else "normal")


def _envelope(envelope: Envelope, fit: Fit, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    painter = Painter(ax, fit.about.units)
    distance = envelope.bin_distance
    name = f"95% of {envelope.NAMES['bounds']} samples"
    painter.band(distance, envelope.bounds, color=GREY, alpha=0.3, label=name)
    painter.need(envelope.bounds)
    painter.bins(Circles(distance, envelope.gamma), **styled(style, color="C0"))
    painter.finish(distance.max(), in_km=True)
    legend(ax)


def _trend(trend: Trend, fit: Fit, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    position = trend.strip_position
    mean = trend.strip_mean
    ax.plot(position, mean.mean() + trend.slope * position, color=GREY, lw=1)
    ax.plot(position, mean, **styled(style, marker="o", ms=3, ls=""))
    reach = max(1.5 * fit.about.sample_variance**0.5, 1.1 * np.abs(mean - mean.mean()).max())
    ax.set_ylim(mean.mean() - reach, mean.mean() + reach)
    label(ax, y=labels.with_unit("Mean of a strip", fit.about.value_unit))
    distance_axis(ax, fit.about.unit, f"Position towards {trend.angle:.0f}°")


def _direction(sectors: Sectors, fit: Fit, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    painter = Painter(ax, fit.about.units)
    painter.need(fit.about.sample_variance)
    markers = {"N": "o", "NE": "^", "E": "s", "SE": "v"}
    for row, (name, marker) in enumerate(markers.items()):
        distance = sectors.distance[row]
        gamma = sectors.gamma[row]
        known = np.isfinite(gamma)
        own = styled(style, marker=marker, ms=3, lw=1, label=name)
        painter.curve(distance[known], gamma[known], **own)
        painter.need(gamma)
    painter.finish(fit.binning.max_dist, in_km=True)
    legend(ax, ncols=2)


def _distribution(found: Distribution, _: Fit, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    points = found.qq
    name = "Decorrelated residuals"
    if points is None:
        points = found.qq_means
        name = "Residuals, means of groups"
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    ax.plot(*points, **styled(style, marker="o", ms=2, ls=""))
    label(ax, "Gaussian quantiles", name)


def _influence(influence: Influence, fit: Fit, ax: "canvas.Axes", style: dict[str, Any]) -> None:
    changes = without_outliers.percent_changes(influence, fit)
    rows = range(len(changes))
    ax.barh(rows, list(changes.values()), **styled(style, height=0.5))
    reach = max([20, *(1.15 * abs(change) for change in changes.values())])
    ax.axvline(0, color=GREY, lw=1)
    label(ax, "Change without the outliers (%)")
    ax.set(xlim=(-reach, reach), ylim=(max(len(changes), 1) - 0.4, -0.6))
    ax.set_yticks(rows, list(changes))
    if not (influence.n_outliers and changes):
        if influence.n_outliers:
            words = "no estimate to compare"
        else:
            words = "no outliers"
        middle = styled({}, ha="center", va="center", transform=ax.transAxes)
        ax.text(0.5, 0.5, words, color=GREY, backgroundcolor="white", **middle)


_PLOTS: dict[str, canvas.Panel] = {
    "structure": _envelope,
    "trend": _trend,
    "direction": _direction,
    "shape": _envelope,
    "distribution": _distribution,
    "influence": _influence,
}
