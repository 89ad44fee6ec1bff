"""Plots of variograms and fits. Each draws on one axes; `style` goes to its main mark."""

from typing import Any

import numpy as np
import xarray as xr

from ..display import canvas, labels
from ..display.painter import GREY, Circles, Painter, label, legend, styled

_COUNTED = "bins, with pair counts"
_MOST_NAMED_CURVES = 16


def variogram(
    data: xr.Dataset, ax: "canvas.Axes", *, envelope: xr.DataArray | None = None, **style: Any
) -> None:
    """Plot the bins and the sample variance, over the `envelope` of permuted samples if given."""
    painter = Painter(ax, data.attrs)
    if envelope is not None:
        painter.band(data["distance"], envelope, color=GREY, label="95% of permuted samples")
        style = styled(style, color="C0")
    painter.bins(Circles.of(data), counts=True, **styled(style, label=_COUNTED))
    painter.sample_variance()
    painter.finish(data.max_dist)
    legend(ax)


def fit(
    data: xr.Dataset,
    ax: "canvas.Axes",
    *,
    detail: bool = True,
    marks: bool = True,
    band: xr.DataArray | None = None,
    band_centre: Any = None,
    fading_distance: float | None = None,
    **style: Any,
) -> None:
    """Plot a model over its bins; in `detail`, with pair counts and `marks` for the parameters.

    The `band` belongs to the model, or else to `band_centre`, a bootstrap's curve by GLS. A
    `fading_distance` is marked in place of the sill and the practical range.
    """
    painter = Painter(ax, data.attrs)
    status = data.attrs["status"]
    name = data.attrs["model"]
    if band_centre is not None:
        name = "WLS" if data.attrs["method"] == "wls" else "the fit"
    if status != "ok":
        name += f" ({labels.status(status)})"
    line_style = styled(style, color="C1", ls=_dashes(status), label=name)
    colour = painter.curve(data["h"], data["curve"], **line_style).get_color()

    bins = Circles.of(data)
    if "joint_gamma" in data:
        name = f"{labels.least_squares(data.attrs)} residuals"
        crosses = styled({}, marker="+", ls="", color=GREY, label=name)
        painter.curve(bins.distance, data["gamma"], **crosses)
    dots = colour if style else "C0"
    if detail:
        painter.bins(bins, counts=True, color=dots, label=_COUNTED)
    else:
        painter.bins(bins, size=0.4, color=dots)
    painter.sample_variance()
    if band_centre is not None:
        colour = "C2"
        painter.curve(data["h"], band_centre, color=colour, ls="--", label="GLS")
    if band is not None:
        painter.band(band["h"], band, color=colour, label="95% band")

    if status != "ok" and not detail:  # there is no legend to say so
        ax.text(0.02, 0.04, labels.status(status), color="C3", transform=ax.transAxes)
    elif status == "ok" and detail and marks:
        _mark_parameters(data, fading_distance, painter, ax, colour)

    if "major_distance" in data:
        painter.finish(float(data["h"][-1]), "Equivalent distance in the longest direction")
    else:
        painter.finish(data.attrs["max_dist"])
    if detail:
        legend(ax, ncols=2)


def _dashes(status: str) -> str:
    return "-" if status == "ok" else "--"


def _mark_parameters(
    data: xr.Dataset,
    fading_distance: float | None,
    painter: Painter,
    ax: "canvas.Axes",
    colour: Any,
) -> None:
    estimate = data["estimate"].copy(data=labels.tidy(data["estimate"].values, data.attrs))
    nugget, sill, reach = estimate.sel(parameter=["nugget", "sill", "practical_range"]).values
    lines = styled({}, color=colour, lw=0.9)
    ax.plot(0, nugget, "D", ms=5, clip_on=False, label=f"nugget {labels.number(nugget)}", **lines)
    if "individual_variance" in data:
        own = data["individual_variance"].item()
        name = f"within a location {labels.number(own)}"
        ax.plot(0, own, "D", ms=5, mfc="white", clip_on=False, label=name, **lines)
    name = "fading distance"
    if fading_distance is None:
        ax.axhline(sill, ls="--", label=f"sill {labels.number(sill)}", **lines)
        painter.want(1.04 * sill)
        name = f"practical range {labels.length(reach, data.unit)}"
    else:
        reach = fading_distance
    if not np.isnan(reach):
        ax.axvline(reach, ymax=0.93, ls="-.", label=name, **lines)


def _cell(data: xr.Dataset, index: tuple[int, ...]) -> xr.Dataset:
    """Return one fit of a comparison, with its settings as attributes."""
    dims = data["status"].dims
    cell = data.isel(dict(zip(dims, index, strict=True)))
    return cell.assign_attrs({name: cell[name].item() for name in (*dims, "status")})


def _names(data: xr.Dataset, cell: xr.Dataset) -> list[str]:
    """Return what tells a fit from the others: its bins, and then its model and method."""
    choices = [cell.attrs[name] for name in data["status"].dims[2:]]
    names = []
    if not choices or data.sizes["max_dist"] * data.sizes["n_bins"] > 1:
        max_dist = labels.length(cell.attrs["max_dist"], data.unit)
        names.append(f"{max_dist}, {cell.attrs['n_bins']} bins")
    if choices:
        names.append(", ".join(choices))
    return names


def comparison_cell(data: xr.Dataset, index: tuple[int, ...], ax: "canvas.Axes") -> None:
    """Plot one fit of a comparison, on the scale that all of them share."""
    cell = _cell(data, index)
    if cell.attrs["status"] == "failed":
        ax.text(0.5, 0.5, "failed", color="C3", ha="center", transform=ax.transAxes)
    else:
        fit(cell, ax, detail=False)
    top = max(float(data["gamma"].max()), data.attrs["sample_variance"])
    ax.set(xlim=(0, 1.03 * float(data["max_dist"].max())), ylim=(0, 1.18 * top))
    title = ", ".join(_names(data, cell))
    if len(title) >= 28:
        title = ",\n".join(_names(data, cell))
    label(ax, title=title)


def comparison_curves(data: xr.Dataset, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the curves of a comparison together. Those of unusable fits are dashed."""
    painter = Painter(ax, data.attrs)
    for index in np.argwhere(data["status"].values != "failed"):
        cell = _cell(data, tuple(index))
        own = styled(style, ls=_dashes(cell.attrs["status"]), label=", ".join(_names(data, cell)))
        painter.curve(cell["h"], cell["curve"], **own)
        painter.need(cell["curve"].values)
    painter.finish(float(data["h"].max()))
    if data["status"].size <= _MOST_NAMED_CURVES:
        legend(ax, ncols=2)
