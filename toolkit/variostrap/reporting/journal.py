"""The figure of a report: 170 mm wide, and legible in grey."""

from typing import Any

import xarray as xr

from ..core.display import canvas
from ..core.display.painter import Circles, Painter, legend, styled

SIZE = (6.7, 3.5)
BLUE = "#1f5f8b"
ORANGE = "#c8661a"


def variogram(
    bins: xr.Dataset,
    reml: xr.Dataset | None,
    band: xr.DataArray | None,
    wls: xr.Dataset | None,
    ax: "canvas.Axes",
    **style: Any,
) -> None:
    """Plot the bins, REML's curve, and that of least squares. The band is REML's.

    With a direction, the bins lie along the longest range, as REML's curve and band do. Least
    squares knows no direction, and is then left out.
    """
    painter = Painter(ax, bins.attrs)
    has_direction = reml is not None and "major_distance" in reml
    circles = styled({}, facecolor="white", edgecolor="0.15", lw=0.8, zorder=4, clip_on=False)
    of_the_bins = Circles.of(reml if reml is not None and has_direction else bins)
    painter.bins(of_the_bins, label="Empirical semi-variance", **circles)
    painter.need(bins.sample_variance)
    if reml is not None:
        line = styled(style, color=BLUE, lw=1.8, label="REML", zorder=3)
        painter.curve(reml["h"].values, reml["curve"].values, **line)
    if band is not None:
        painter.band(band["h"], band, color=BLUE, alpha=0.17, label="95% band")
    if has_direction:
        longest = max(bins.max_dist, of_the_bins.distance.max())
        painter.finish(longest, "Equivalent distance in the longest direction", in_km=True)
    else:
        if wls is not None:
            name = "Weighted least squares"
            painter.curve(wls["h"], wls["curve"], color=ORANGE, lw=1.4, ls="--", label=name)
        painter.finish(bins.max_dist, in_km=True)
    legend(ax)
