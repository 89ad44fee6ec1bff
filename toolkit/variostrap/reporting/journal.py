"""The figure of a report: 170 mm wide, and legible in grey."""

from typing import Any

from ..core.display import canvas
from ..core.display.painter import Circles, Painter, legend, styled
from ..core.fit.fit_result import Fit
from ..core.variogram.variogram import Variogram
from ..likelihood.reml import RemlFit

SIZE = (6.7, 3.5)
BLUE = "#1f5f8b"
ORANGE = "#c8661a"


def variogram(
    vario: Variogram, reml: RemlFit | None, wls: Fit | None, ax: "canvas.Axes", **style: Any
) -> None:
    """Plot the bins, REML's curve, and that of least squares. The band is REML's.

    With a direction, the bins lie along the longest range, as REML's curve and band do. Least
    squares knows no direction, and is then left out.
    """
    painter = Painter(ax, vario.about.units)
    bins = Circles(vario.bins.distance, vario.bins.gamma, vario.bins.counts)
    drawn = None if reml is None else reml.drawn
    if drawn is not None and drawn.has_direction:
        bins = drawn.bins
    circles = styled({}, facecolor="white", edgecolor="0.15", lw=0.8, zorder=4, clip_on=False)
    painter.bins(bins, label="Empirical semi-variance", **circles)
    painter.need(vario.about.sample_variance)
    if reml is not None:
        line = styled(style, color=BLUE, lw=1.8, label="REML", zorder=3)
        painter.curve(reml.h, reml.curve, **line)
        painter.band(reml.h, reml.band(), color=BLUE, alpha=0.17, label="95% band")

    if drawn is not None and drawn.has_direction:
        longest = max(vario.max_dist, bins.distance.max())
        painter.finish(longest, drawn.axis, in_km=True)
    else:
        if wls is not None:
            name = "Weighted least squares"
            painter.curve(wls.h, wls.curve, color=ORANGE, lw=1.4, ls="--", label=name)
        painter.finish(vario.max_dist, in_km=True)
    legend(ax)
