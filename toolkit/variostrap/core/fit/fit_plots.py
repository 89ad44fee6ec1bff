"""The plot of a fitted curve over its bins. `style` goes to its main mark."""

from math import isnan, nan
from typing import Any, NamedTuple

from ..display import canvas, labels
from ..display.painter import GREY, Circles, Painter, legend, styled
from ..numerics.arrays import Floats
from ..sample.records import Description


class Drawn(NamedTuple):
    """A fit as a plot has it.

    Attributes
    ----------
    bins : Circles
        Those that the curve describes. With a direction they lie along the longest range, and with
        covariates they are those of the residuals of the joint fit.
    h, curve : arrays
    ols_gamma : array, optional
        The bins of the sample's own residuals, if those are others.
    """

    about: Description
    bins: Circles
    h: Floats
    curve: Floats
    name: str
    status: str
    ols_gamma: Floats | None = None
    has_direction: bool = False

    @property
    def dashes(self) -> str:
        """The style of its line."""
        return "-" if self.status == "ok" else "--"

    @property
    def axis(self) -> str:
        """What its distances are."""
        if self.has_direction:
            return "Equivalent distance in the longest direction"
        return "Distance"


class Marks(NamedTuple):
    """The parameters that a plot marks. Those that are NaN are left out."""

    nugget: float
    distance: float
    distance_name: str
    sill: float = nan
    individual_variance: float = nan


def curve_over_bins(
    fit: Drawn,
    ax: "canvas.Axes",
    *,
    detail: bool = True,
    marks: Marks | None = None,
    band: Floats | None = None,
    gls_curve: Floats | None = None,
    **style: Any,
) -> None:
    """Plot a model over its bins; in `detail`, with pair counts and a legend.

    The `band` belongs to the model, or else to a bootstrap's `gls_curve`.
    """
    painter = Painter(ax, fit.about.units)
    name = fit.name
    if fit.status != "ok":
        name += f" ({labels.status(fit.status)})"
    line_style = styled(style, color="C1", ls=fit.dashes, label=name)
    colour = painter.curve(fit.h, fit.curve, **line_style).get_color()

    if fit.ols_gamma is not None:
        name = f"{fit.about.least_squares} residuals"
        crosses = styled({}, marker="+", ls="", color=GREY, label=name)
        painter.curve(fit.bins.distance, fit.ols_gamma, **crosses)
    dots = colour if style else "C0"
    if detail:
        painter.bins(fit.bins, counts=True, color=dots, label="bins, with pair counts")
    else:
        painter.bins(fit.bins, size=0.4, color=dots)
    painter.sample_variance(fit.about.sample_variance)
    if gls_curve is not None:
        colour = "C2"
        painter.curve(fit.h, gls_curve, color=colour, ls="--", label="GLS")
    if band is not None:
        painter.band(fit.h, band, color=colour, label="95% band")

    if fit.status != "ok" and not detail:  # there is no legend to say so
        ax.text(0.02, 0.04, labels.status(fit.status), color="C3", transform=ax.transAxes)
    elif fit.status == "ok" and marks is not None:
        _mark(marks, painter, ax, styled({}, color=colour, lw=0.9))
    painter.finish(fit.h[-1], fit.axis)
    if detail:
        legend(ax, ncols=2)


def _mark(marks: Marks, painter: Painter, ax: "canvas.Axes", lines: dict[str, Any]) -> None:
    name = f"nugget {labels.number(marks.nugget)}"
    ax.plot(0, marks.nugget, "D", ms=5, clip_on=False, label=name, **lines)
    if not isnan(marks.individual_variance):
        name = f"within a location {labels.number(marks.individual_variance)}"
        diamond = styled(lines, ms=5, mfc="white", clip_on=False)
        ax.plot(0, marks.individual_variance, "D", label=name, **diamond)
    if not isnan(marks.sill):
        ax.axhline(marks.sill, ls="--", label=f"sill {labels.number(marks.sill)}", **lines)
        painter.want(1.04 * marks.sill)
    if not isnan(marks.distance):
        ax.axvline(marks.distance, ymax=0.93, ls="-.", label=marks.distance_name, **lines)
