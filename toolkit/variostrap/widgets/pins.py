"""A fit that is kept on show, to compare others with."""

from collections.abc import Callable

import ipywidgets as w

from ..base import data_of
from ..base.result import summary_of
from ..checking.reportable import cells
from ..display import canvas, html, labels, raster
from ..fitting import Fit, findings_of
from .parts import button, words


def card(fit: Fit, use: Callable[[], None], remove: Callable[[w.Widget], None]) -> w.VBox:
    """Return a small plot, the main numbers, and buttons to go back to the fit or to drop it."""
    data = data_of(fit)
    facts = summary_of(fit).facts
    png = raster.png(canvas.arrange([lambda ax: fit.plot(ax, detail=False)], 1, (2.6, 1.8)))
    parameters = findings_of(fit).parameters
    lines = [
        f"{facts['Model']}, {data.method.upper()}",
        f"{data.n_bins} bins up to {labels.length(data.max_dist, data.unit)}",
        *(f"{name}: {cell}" for name, cell in cells(parameters, data.attrs).iloc[:2].items()),
        f"AIC: {data.aic:,.1f}" if "aic" in data.attrs else "AIC: with REML only",
    ]
    back = button("Use", "Set the controls to this fit", 100)
    drop = button("Remove", "Take this fit off the board", 100)
    text = words(f'<div style="line-height:1.4">{"<br>".join(map(html.text, lines))}</div>')
    image = w.Image(value=png, width=raster.width(png))
    box = w.VBox([image, text, w.HBox([back, drop])], layout={"margin": "4px"})
    back.on_click(lambda _: use())
    drop.on_click(lambda _: remove(box))
    return box
