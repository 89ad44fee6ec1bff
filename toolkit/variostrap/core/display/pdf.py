"""A table and its figures as a PDF."""

import io
import textwrap
from collections.abc import Sequence

import pandas as pd

from .canvas import Panel, arrange
from .summary import Summary, written

_LINES = 42
_PANELS = 12  # on a page


def as_pdf(summary: Summary, table: pd.DataFrame, panels: Sequence[Panel]) -> bytes:
    """Return the summary with the whole of `table`, followed by the panels."""
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    lines = [summary.title, "; ".join(f"{k}: {v}" for k, v in summary.facts.items()), ""]
    lines += written(table).to_string().splitlines()
    for note in summary.cautions:
        lines += ["", *textwrap.wrap(f"Note: {note}", 130)]
    size = min(8, 1260 / max(map(len, lines)))  # the longest line must fit the page
    file = io.BytesIO()
    with PdfPages(file, metadata={"Title": summary.title}) as pdf:
        for start in range(0, len(lines), _LINES):
            page = Figure((11.7, 8.3))
            text = "\n".join(lines[start : start + _LINES])
            style = {"family": "monospace", "size": size, "linespacing": 1.4, "usetex": False}
            page.text(0.04, 0.95, text, style, va="top", parse_math=False)
            pdf.savefig(page)
        for start in range(0, len(panels), _PANELS):
            pdf.savefig(arrange(panels[start : start + _PANELS], 4, (2.925, 2.75)))
    return file.getvalue()
