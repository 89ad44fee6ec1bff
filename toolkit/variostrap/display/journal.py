"""The figure of a report: 170 mm wide, and legible in grey."""

from typing import Any

import numpy as np
import xarray as xr

from . import canvas, figures, labels
from .figures import styled

SIZE = (6.7, 3.5)
BLUE, ORANGE = "#1f5f8b", "#c8661a"


def variogram(
    bins: xr.Dataset,
    reml: xr.Dataset | None,
    band: xr.DataArray | None,
    wls: xr.Dataset | None,
    ax: "canvas.Axes",
    **style: Any,
) -> None:
    """Plot the bins, REML's curve, and that of least squares. The band is the first curve's."""
    h, gamma, pairs = (bins[name].values for name in ("distance", "gamma", "n_pairs"))
    dots = styled({}, s=6 + 30 * pairs / pairs.max(), facecolor="white", edgecolor="0.15", lw=0.8)
    ax.scatter(h, gamma, zorder=4, clip_on=False, label="Empirical semi-variance", **dots)
    if reml is not None:
        name, along = "REML", reml["h"].values
        if "anisotropy" in reml and np.isfinite(ratio := reml["anisotropy"].values[1, 0]):
            across = (
                np.append(ratio * along, along[-1]),
                reml["curve"].values[[*range(len(along)), -1]],
            )
            ax.plot(*across, color=BLUE, lw=1.2, ls=":", label="REML, shortest range")
            name += ", longest range"
        ax.plot(along, reml["curve"], **styled(style, color=BLUE, lw=1.8, label=name, zorder=3))
    top = max(gamma.max(), bins.sample_variance)
    if band is not None:
        shade = styled({}, color=ORANGE if reml is None else BLUE, alpha=0.17, lw=0)
        ax.fill_between(band["h"].values, *band.values.T, label="95% band", **shade)
        top = np.clip(float(band.sel(h=slice(bins.max_dist)).max()), top, 1.6 * top)
    if wls is not None:
        ax.plot(
            wls["h"], wls["curve"], color=ORANGE, lw=1.4, ls="--", label="Weighted least squares"
        )
    ax.set(xlim=(0, bins.max_dist), ylim=(0, 1.06 * top))
    figures.label(ax, y=labels.semi_variance(bins.attrs))
    figures.distance_axis(ax, bins.unit)
    figures.legend(ax)
