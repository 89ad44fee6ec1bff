"""Figures outside pyplot, so that none is shown twice or kept alive, and their PNG images."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from math import ceil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[..., object]  # draws on the axes that it is given

# The sizes in a legend: two in inches, and the height of a row in points.
_HANDLE = 0.35
_LETTER = 0.058
_LINE = 10
_MARGIN = 1.0  # inches of a panel that a legend cannot use

DPI = 144
_drawing = threading.Lock()  # widgets draw from a second thread


def current_axes() -> "Axes":
    """Return pyplot's current axes."""
    import matplotlib.pyplot as plt

    return plt.gca()


def arrange(panels: Sequence[Panel], columns: int, size: tuple[float, float]) -> "Figure":
    """Draw panels in rows, each with a `size` in inches."""
    from .sheet import Sheet

    columns = min(columns, len(panels))
    rows = ceil(len(panels) / columns)
    width, height = size
    figure = Sheet((width * columns, height * rows), layout="constrained")
    for index, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, index + 1)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4 if width < 4 else 6)
        panel(ax)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
            text.set_fontsize(9)
        for mark in (*ax.lines, *ax.collections, *ax.texts):
            mark.set_in_layout(False)  # one that is not clipped would squeeze the axes
        _lift_legend(ax, width - _MARGIN)
    return figure


def _lift_legend(ax: "Axes", width: float) -> None:
    """Move a legend above its axes, where it covers nothing."""
    old = ax.get_legend()
    if old is None:
        return
    names = [text.get_text() for text in old.get_texts()]
    for rows in range(1, len(names) + 1):
        columns = [names[start : start + rows] for start in range(0, len(names), rows)]
        if sum(_HANDLE + _LETTER * max(map(len, column)) for column in columns) <= width:
            break
    new = ax.legend(
        list(filter(None, old.legend_handles)),
        names,
        ncols=len(columns),
        fontsize=7.5,
        frameon=False,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=1,
        handlelength=1.5,
        handletextpad=0.4,
        labelspacing=0.3,
    )
    for text in new.get_texts():
        text.set(parse_math=False, usetex=False)
    # The layout would narrow the axes for a wide legend, so the title makes its room instead.
    new.set_in_layout(False)
    if not ax.get_title():
        rows -= 1
    font = ax.title.get_fontproperties().copy()
    title = ax.get_title() or " "
    ax.set_title(title, font=font, color=ax.title.get_color(), pad=6 + _LINE * rows)


def png(figure: "Figure", *, small: bool = True, dpi: int = DPI) -> bytes:
    """Render a figure on its own background, which makes it legible on any notebook theme."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    with _drawing, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the text beside it has the name
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    file = io.BytesIO()
    if small:  # a palette takes a moment, and makes saved notebooks much smaller
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(file, "png")
    else:
        image.save(file, "png", compress_level=1 if dpi == DPI else 6, dpi=(dpi, dpi))
    return file.getvalue()


def width(image: bytes) -> int:
    """Return the width at which to show a rendered figure, in CSS pixels."""
    return int.from_bytes(image[16:20]) * 96 // DPI
