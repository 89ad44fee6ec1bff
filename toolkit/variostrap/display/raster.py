"""A figure as a PNG image."""

import io
import threading
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 144
_drawing = threading.Lock()  # widgets draw from a second thread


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
