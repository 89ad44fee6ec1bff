"""The part of a panel that shows a result or an error."""

import ipywidgets as w

from ..base.result import Result, panels_of, summary_of
from ..display import canvas, html
from ..resampling import Bootstrap


class View(w.VBox):
    """A figure above a summary. Both are swapped in place, so nothing flickers or piles up."""

    def __init__(self) -> None:
        self.image = w.Image(format="png", layout={"max_width": "100%", "display": "none"})
        self.text = w.HTML()
        super().__init__([self.image, self.text])

    def show(self, result: Result) -> None:
        """Show a result."""
        if isinstance(result, Bootstrap):  # its full figure takes too long to follow a slider
            panels = panels_of(result)
            figure = canvas.arrange([panels["band"], panels["phi"]], 2, (3.6, 2.5))
        else:
            figure = result.figure()
        png, text = canvas.png(figure, small=False), html.render(summary_of(result))
        self.image.value, self.text.value = png, text
        self.image.layout.width, self.image.layout.display = f"{html.image_width(png)}px", None

    def say(self, message: str, *, severe: bool = False) -> None:
        """Show a message in place of a result."""
        self.image.layout.display = "none"
        self.text.value = html.callout(message, severe=severe) if message else ""

    def fail(self, error: Exception) -> None:
        """Show an error in place of a result."""
        prefix = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        self.say(f"{prefix}{error}", severe=True)


def close_all(widget: w.Widget) -> None:
    """Close a widget and its parts, which ipywidgets would otherwise keep alive."""
    parts = [
        *getattr(widget, "children", ()),
        *(getattr(widget, n, None) for n in ("layout", "style")),
    ]
    for part in filter(None, parts):
        close_all(part)
    widget.close()
