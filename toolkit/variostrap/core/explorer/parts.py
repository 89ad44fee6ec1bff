"""What the panels are made of."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from ..bootstrap.bootstrap_result import Bootstrap
from ..cautions import InputError
from ..display import canvas, html, labels
from ..fit.fit_result import Fit

_NOT_SHOWN = (
    labels.OPTIONS["max_dist"],
    labels.OPTIONS["n_bins"],
    "Model",
    "Method",
    "Filter",
    "Seed",
    "Loss",
)
_LEFT_OUT = ("Monte Carlo errors", "Correlations")  # there is no room for them


def with_tooltip(text: str) -> dict[str, str]:
    """Return the option that gives a control its tooltip. ipywidgets 7 has another name for it."""
    if hasattr(w.HTML, "tooltip"):
        return {"tooltip": text}
    return {"description_tooltip": text}


def words(markup: str = "") -> w.HTML:
    """Return a widget for text. One without any tooltip would get the tooltip "null"."""
    return w.HTML(markup, **with_tooltip(""))


def labelled(label: str, tooltip: str, width: int) -> dict[str, Any]:
    """Return the options that give a control its label in words, its explanation and its width."""
    sizes = {"layout": {"width": f"{width}px", "max_width": "98%"}}
    return {
        "description": label,
        "style": {"description_width": "initial"},
        **with_tooltip(tooltip),
        **sizes,
    }


def button(label: str, tooltip: str, width: int | None = None, **options: Any) -> w.Button:
    """Return a button that explains itself. Without a `width`, it is as wide as its label."""
    layout = {"width": f"{width}px" if width else "auto"}
    return w.Button(description=label, tooltip=tooltip, layout=layout, **options)


def row(parts: Iterable[w.Widget]) -> w.Box:
    """Put controls side by side, on as many lines as they need."""
    layout = {"flex_flow": "row wrap", "align_items": "center", "grid_gap": "0 8px"}
    return w.Box(list(parts), layout=layout)


def side_by_side(parts: Iterable[w.Widget]) -> w.GridBox:
    """Put views next to each other, or on a narrow screen one below the other."""
    columns = "repeat(auto-fit, minmax(min(430px, 100%), 1fr))"
    return w.GridBox(list(parts), layout={"grid_template_columns": columns, "grid_gap": "0 12px"})


def show_if(widget: w.Widget, condition: object) -> None:
    """Show or hide a widget."""
    widget.layout.display = None if condition else "none"


def message(error: BaseException) -> str:
    """Return an error as it is shown."""
    if isinstance(error, KeyboardInterrupt):
        return "Cancelled."
    if isinstance(error, InputError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}"


class Distance(w.HBox):
    """A box for any distance, beside a slider over round ones that lie about 5% apart."""

    def __init__(self, value: float, label: str, tooltip: str) -> None:
        digits = np.r_[10:20:0.5, 20:50, 50:100:2.5]
        steps = np.outer(10.0 ** (np.floor(np.log10(value)) + np.arange(-3, 1)), digits).ravel()
        self._steps = [labels.significant(x, 3) for x in steps if value / 15 <= x <= 3 * value]
        self.box = w.FloatText(value, **labelled(label, tooltip, 225))
        wide = {"width": "330px", "max_width": "60%"}
        self.slider = w.IntSlider(
            max=len(self._steps) - 1, readout=False, layout=wide, **with_tooltip(tooltip)
        )
        super().__init__([self.box, self.slider], layout={"max_width": "100%"})
        self._follow()
        self.box.observe(self._follow, "value")
        self.slider.observe(self._lead, "value")

    def _nearest(self) -> int:
        return int(np.abs(np.subtract(self._steps, self.box.value)).argmin())

    def _follow(self, _: object = None) -> None:
        self.slider.value = self._nearest()

    def _lead(self, _: object) -> None:
        if self.slider.value != self._nearest():  # or else it has only followed what was typed
            self.box.value = self._steps[self.slider.value]


class View(w.VBox):
    """A figure above a table and its cautions. All are swapped in place, so nothing flickers."""

    def __init__(self) -> None:
        self.image = w.Image(format="png", layout={"max_width": "98%", "display": "none"})
        self.text = words()
        super().__init__([self.image, self.text])

    def show(
        self, result: Fit | Bootstrap, heading: str, kinds: Iterable[str], beside: Fit | None = None
    ) -> None:
        """Show some `kinds` of plot and the table, without what is said of the one `beside` it."""
        known: set[object] = set()
        if beside is not None:
            other = beside._describe()
            known = {*other.cautions, *other.facts, *_fixed_parameters(beside)}
        summary = result._describe()
        (_, main), *others = summary.tables.items()
        tables = {heading: main}
        tables |= {caption: table for caption, table in others if caption not in _LEFT_OUT}
        facts = {**summary.facts, **_fixed_parameters(result)}
        fit = result.fit if isinstance(result, Bootstrap) else result
        if fit.binning.estimator == "matheron":  # the usual one
            facts.pop("Estimator", None)
        brief = replace(
            summary,
            title="",
            tables=tables,
            facts={k: v for k, v in facts.items() if k not in _NOT_SHOWN and k not in known},
            cautions=[caution for caution in summary.cautions if caution not in known],
            open_tables=1,
            details={k: v for k, v in summary.details.items() if k not in _NOT_SHOWN},
        )
        panels = [result._panels()[kind] for kind in kinds]
        if isinstance(result, Fit):  # the table beside it has the numbers
            panels = [partial(panel, marks=None) for panel in panels]
        figure = canvas.arrange(panels, 2, (4.9, 2.45))
        png = canvas.png(figure, small=False)
        self.image.value = png
        self.text.value = html.display(brief, tables_first=True)
        self.image.layout.width = f"{canvas.width(png)}px"
        self.image.layout.display = None

    def markup(self) -> str:
        """Return what is on show, as plain HTML."""
        if self.image.layout.display == "none":
            return self.text.value
        png = bytes(self.image.value)
        return html.image(png, canvas.width(png), "The panel's figure") + self.text.value

    def say(self, text: str, *, severe: bool = False) -> None:
        """Show a message in place of a result."""
        self.image.layout.display = "none"
        self.text.value = html.callout(text, severe=severe) if text else ""

    def fail(self, error: BaseException) -> None:
        """Show an error in place of a result."""
        self.say(message(error), severe=not isinstance(error, KeyboardInterrupt))


def _fixed_parameters(result: Fit | Bootstrap) -> dict[str, str]:
    """Describe the parameters that were fixed before the panel opened. No control shows them."""
    fixed = []
    for name, value in result.settings.fixed.items():
        fixed.append(f"{labels.short_name(name).lower()} at {labels.number(value)}")
    if not fixed:
        return {}
    return {"Fixed": labels.listed(fixed)}


def close_all(widget: w.Widget) -> None:
    """Close a widget and its parts, which ipywidgets would otherwise keep alive."""
    parts = [
        *getattr(widget, "children", ()),
        *(getattr(widget, n, None) for n in ("layout", "style")),
    ]
    for part in filter(None, parts):
        close_all(part)
    widget.close()
