"""Figures outside pyplot, so that none is shown twice or kept alive."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[..., object]  # draws on the axes that it is given


def current_axes() -> "Axes":
    """Return pyplot's current axes."""
    import matplotlib.pyplot as plt

    return plt.gca()


def arrange(
    panels: Sequence[Panel], columns: int, size: tuple[float, float], margin: float = 0.85
) -> "Figure":
    """Draw panels in rows, each with a `size` that includes a left `margin`, in inches.

    Margins and labels have fixed places, since finding them would double the time it takes to draw.
    """
    from .sheet import Sheet

    columns = min(columns, len(panels))
    rows, (width, height) = -(-len(panels) // columns), size
    figure, axes = Sheet((width * columns, height * rows)), []
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        left, bottom = (column + margin / width) / columns, (rows - row - 1 + 0.5 / height) / rows
        ax = figure.add_axes(
            (left, bottom, (1 - (margin + 0.15) / width) / columns, (1 - 0.8 / height) / rows)
        )
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4 if width < 4 else 6)
        ax.set_title("", y=1)
        ax.xaxis.set_label_coords(0.5, -0.27 / (height - 0.8))
        panel(ax)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
            text.set_fontsize(9)
        axes.append(ax)
    for start in range(0, len(axes), columns):  # the axes of a row stay level with each other
        room = max(_lift_legend(ax, width - margin) for ax in axes[start : start + columns])
        for ax in axes[start : start + columns] if room else ():
            box, left = ax.get_position(original=True), height - 0.8 - room
            ax.set_position((box.x0, box.y0, box.width, left / height / rows))
            ax.xaxis.set_label_coords(0.5, -0.27 / left)
            ax.title.set_y(1 + room / left)
    return figure


def _lift_legend(ax: "Axes", width: float) -> float:
    """Move a legend above its axes, where it covers nothing. Return its height in inches."""
    if (old := ax.get_legend()) is None:
        return 0
    names = [text.get_text() for text in old.get_texts()]
    for rows in range(1, len(names) + 1):
        widths = [
            0.35 + 0.058 * max(map(len, names[k : k + rows])) for k in range(0, len(names), rows)
        ]
        if sum(widths) <= width:
            break
    spacing: dict[str, Any] = {
        "columnspacing": 1,
        "handlelength": 1.5,
        "handletextpad": 0.4,
        "labelspacing": 0.3,
    }
    spacing |= {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "borderaxespad": 0.1,
        "borderpad": 0.2,
    }
    new = ax.legend(
        list(filter(None, old.legend_handles)),
        names,
        ncols=len(widths),
        fontsize=7.5,
        frameon=False,
        **spacing,
    )
    for text in new.get_texts():
        text.set(parse_math=False, usetex=False)
    return 0.14 * rows - (0 if ax.get_title() else 0.14)
