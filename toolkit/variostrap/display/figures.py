"""Plots of samples, variograms and fits. Each draws on one axes; `style` goes to its main mark."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from . import canvas, labels
from .labels import number

GREY = "0.5"
_MAPPED_POINTS = 10_000


def label(ax: "canvas.Axes", x: str = "", y: str = "", title: str = "") -> None:
    """Label the axes with plain text: a dollar sign in a user's name is no formula."""
    for write, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if text:
            write(text if len(text) <= 60 else text[:59] + "…", parse_math=False, usetex=False)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(partial(_linear_tick, axis))


def styled(style: Mapping[str, Any], **defaults: Any) -> dict[str, Any]:
    """Lay the user's options over the defaults, in one spelling: matplotlib refuses two."""
    spelling = {"c": "color", "linestyle": "ls", "linewidth": "lw"}
    return defaults | {spelling.get(key, key): value for key, value in style.items()}


def _linear_tick(axis: Any, value: float, _: object = None) -> str:
    """Write all of an axis's ticks with an exponent, if its longest would not fit the margin."""
    huge = value and np.abs(axis.get_view_interval()).max() >= 1e7 and axis.axis_name == "y"
    return f"{value:.4g}".replace("e+0", "e") if huge else _tick(value)


def _tick(value: float, _: object = None) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e8 else f"{value:.3g}"


def log_axis(ax: "canvas.Axes", which: str) -> None:
    """Make an axis logarithmic with a few plain labels. Call it after plotting."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    subs = (1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=subs) if high > 5 * low else MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_tick)


def legend(ax: "canvas.Axes", **options: Any) -> None:
    """Add a small legend."""
    box = ax.legend(**{"fontsize": 7.5, "framealpha": 0.75, "edgecolor": "none"} | options)
    for text in box.get_texts():
        text.set(parse_math=False, usetex=False)


def sample_map(data: xr.Dataset, ax: "canvas.Axes", **style: Any) -> None:
    """Map the points, coloured by value, with a cross where the value is missing."""
    coords, values = data["coords"].values, data["value"].values
    step = -(-len(values) // _MAPPED_POINTS)
    low, high = np.quantile(values, [0.02, 0.98])
    defaults = {"s": np.clip(8000 * step / len(values), 2, 25), "linewidths": 0}
    if "color" not in style:
        defaults |= {"c": values[::step], "vmin": low, "vmax": high}
    points = ax.scatter(*coords[::step].T, **defaults | style)
    if "c" in defaults:
        bar = ax.figure.colorbar(points, ax=ax, pad=0.02, fraction=0.1, aspect=30)
        bar.ax.tick_params(labelsize=8)
    if len(missing := data["missing_coords"].values):
        name = f"value missing ({len(missing):,})"
        ax.plot(*missing[:: -(-len(missing) // 2000)].T, "x", color="C3", ms=4, label=name)
        legend(ax)
    ax.set_aspect("equal", adjustable="datalim")
    attrs = data.attrs
    title = labels.with_unit(attrs["name"], attrs["value_unit"])
    title += f", one point in {step}" if step > 1 else ""
    label(ax, labels.with_unit("x", attrs["unit"]), labels.with_unit("y", attrs["unit"]), title)


def value_histogram(values: Any, name: str, ax: "canvas.Axes") -> None:
    """Plot the distribution of the values."""
    ax.hist(values, int(np.clip(np.sqrt(len(values)), 10, 40)))
    label(ax, name, "Records")


def distance_axis(ax: "canvas.Axes", unit: str, name: str = "Distance") -> None:
    """Label the x axis with a distance, in km if it is long. Call it after the other labels."""
    shown = labels.distance_unit(unit, np.abs(ax.get_xlim()).max() / 3)
    ax.set_xlabel(labels.with_unit(name, shown.name), parse_math=False, usetex=False)
    ax.xaxis.set_major_formatter(lambda value, _: _tick(value * shown.scale))


def distance_histogram(edges: Any, shares: Any, unit: str, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the distribution of the distances between points."""
    ax.stairs(100 * shares, edges, **styled(style, fill=True))
    label(ax, labels.with_unit("Distance", unit), "Share of pairs (%)", "Distances between points")


def variogram(data: xr.Dataset, ax: "canvas.Axes", *, counts: bool = True, **style: Any) -> None:
    """Plot the bins, sized and labelled by their pair counts, and the sample variance."""
    h, gamma, pairs = (data[name].values for name in ("distance", "gamma", "n_pairs"))
    h, gamma, pairs = h[pairs > 0], gamma[pairs > 0], pairs[pairs > 0]
    sizes = (8 + 30 * pairs / pairs.max()) * (1 if counts else 0.4)
    name = "bins, with pair counts" if counts else "_bins"
    ax.scatter(h, gamma, **styled(style, s=sizes, zorder=3, label=name))
    along_top = styled({}, transform=ax.get_xaxis_transform(), ha="center", va="top", size=7)
    per_letter = 0.062 * ax.figure.dpi / ax.bbox.width * data.attrs["max_dist"]
    free = -np.inf  # the distance from which there is room for the next count
    for place, count in zip(h, (f"{n:,.0f}" for n in pairs), strict=True) if counts else ():
        if place - (half := per_letter * (len(count) + 1) / 2) >= free:
            ax.text(place, 0.99, count, color=GREY, **along_top)
            free = place + half
    variance = data.attrs["sample_variance"]
    ax.axhline(variance, color=GREY, ls=":", lw=1, label="sample variance")
    ax.set(xlim=(0, 1.03 * data.attrs["max_dist"]), ylim=(0, 1.18 * max(gamma.max(), variance)))
    _label_variogram(ax, data.attrs)
    if counts:
        legend(ax)


def _label_variogram(ax: "canvas.Axes", attrs: Mapping[Any, Any]) -> None:
    label(ax, labels.with_unit("Distance", attrs["unit"]), labels.semi_variance(attrs))


def fit(
    data: xr.Dataset,
    ax: "canvas.Axes",
    *,
    detail: bool = True,
    marks: bool = True,
    band: xr.DataArray | None = None,
    **style: Any,
) -> None:
    """Plot a model over its bins; in `detail`, with pair counts and `marks` for the parameters."""
    status = data.attrs["status"]
    defaults = {"color": "C1", "ls": "-" if status == "ok" else "--", "label": data.attrs["model"]}
    (line,) = ax.plot(data["h"].values, data["curve"].values, **styled(style, **defaults))
    if "major_distance" in data:  # the curve is that of the major axis
        data = data.assign(distance=data["major_distance"])
        data = data.assign_attrs(max_dist=float(data["h"][-1]))
    if "joint_gamma" in data:
        first = styled({}, marker="+", ls="", color=GREY, label="residuals of OLS")
        ax.plot(data["distance"].values, data["gamma"].values, **first)
        data = data.assign(gamma=data["joint_gamma"])
    variogram(data, ax, counts=detail, color=line.get_color() if style else "C0")
    if "major_distance" in data:
        label(ax, labels.with_unit("Equivalent distance in the longest direction", data.unit))
    if band is not None:
        shade = styled({}, color=line.get_color(), alpha=0.2, lw=0, label="95% band")
        ax.fill_between(band["h"].values, *band.values.T, **shade)
        ax.set_ylim(0, np.clip(1.1 * float(band.max()), ax.get_ylim()[1], 2 * ax.get_ylim()[1]))
    if status != "ok":
        place = (0.02, 1.02 if detail else 0.04)  # clear of the pair counts, or of a title
        ax.text(
            *place,
            f"{'unusable' if band is None else 'the fit'}: {labels.status(status)}",
            color="C3",
            transform=ax.transAxes,
        )
    elif detail and marks:
        nugget, _, _, sill, _, reach = labels.tidy(data["estimate"].values, data.attrs)
        lines = styled({}, color=line.get_color(), lw=0.9)
        ax.plot(0, nugget, "D", ms=5, clip_on=False, label=f"nugget {number(nugget)}", **lines)
        ax.axhline(sill, ls="--", label=f"sill {number(sill)}", **lines)
        name = f"practical range {labels.length(reach, data.unit)}"
        ax.axvline(reach, ymax=0.93, ls="-.", label=name, **lines)
        ax.set_ylim(0, np.clip(1.12 * sill, ax.get_ylim()[1], 2 * ax.get_ylim()[1]))
    if detail:
        legend(ax, ncols=2)


def _cell(data: xr.Dataset, index: tuple[int, ...]) -> tuple[xr.Dataset, str]:
    dims = data["status"].dims
    cell = data.isel(dict(zip(dims, index, strict=True)))
    cell = cell.assign_attrs({name: cell[name].item() for name in (*dims, "status")})
    bins = f"{labels.length(cell.attrs['max_dist'], data.unit)}, {cell.attrs['n_bins']} bins"
    names = [bins] * (len(dims) == 2 or data.sizes["max_dist"] * data.sizes["n_bins"] > 1)
    return cell, ", ".join(names + [cell.attrs[name] for name in dims[2:]])


def comparison_cell(data: xr.Dataset, index: tuple[int, ...], ax: "canvas.Axes") -> None:
    """Plot one fit of a comparison, on the scale that all of them share."""
    cell, title = _cell(data, index)
    if cell.attrs["status"] == "failed":
        ax.text(0.5, 0.5, "failed", color="C3", ha="center", transform=ax.transAxes)
    else:
        fit(cell, ax, detail=False)
    top = max(float(data["gamma"].max()), data.attrs["sample_variance"])
    ax.set(xlim=(0, 1.03 * float(data["max_dist"].max())), ylim=(0, 1.18 * top))
    label(ax, title=title if len(title) < 28 else title.replace("bins, ", "bins,\n"))


def comparison_curves(data: xr.Dataset, ax: "canvas.Axes", **style: Any) -> None:
    """Plot the curves of a comparison together. Those of unusable fits are dashed."""
    for index in np.argwhere(data["status"].values != "failed"):
        cell, name = _cell(data, tuple(index))
        defaults = {"ls": "-" if cell.attrs["status"] == "ok" else "--", "label": name}
        ax.plot(cell["h"].values, cell["curve"].values, **styled(style, **defaults))
    ax.set_ylim(bottom=0)
    _label_variogram(ax, data.attrs)
    if data["status"].size <= 16:
        legend(ax, ncols=2)
