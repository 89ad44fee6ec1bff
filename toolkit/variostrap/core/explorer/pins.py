"""Pinned fits, as the rows of a table."""

from collections.abc import Callable, Iterable

import ipywidgets as w

from ..display import html, labels
from ..fit.fit_result import Fit
from ..numerics.models import THETA
from .parts import button, close_all, show_if, words

_COLUMNS = "grid-template-columns:minmax(0,3fr) repeat(5,minmax(0,1.2fr))"
_HEADINGS = ["Pinned fit", "Nugget", "Partial sill", "Phi", "Relative bias", "AIC"]
_BUTTON = 80  # pixels


class Pins(w.VBox):
    """A row for each pinned fit, with buttons to go back to it or to drop it.

    The first of those gets the `use_class`, by which a page's script can find it.
    """

    def __init__(self, on_change: Callable[[], None], use_class: str = "variostrap-use") -> None:
        self._use_class = use_class
        self.fits: dict[w.Widget, Fit] = {}
        self._subjects: dict[w.Widget, str] = {}
        self._on_change = on_change
        self._heading = words(f"<b>{_row(_HEADINGS)}</b>")
        self._heading.layout = {"margin": f"2px {2 * _BUTTON + 10}px 0 2px"}
        super().__init__([self._heading], layout={"max_width": "1000px", "display": "none"})

    def add(self, fit: Fit, use: Callable[[], None], subject: str = "") -> None:
        """Pin a fit, unless it is there already. Its `subject` tells fits to other data apart."""
        if any(pin.dataset.identical(fit.dataset) for pin in self.fits.values()):
            return
        text = words()
        text.layout.flex = "1"
        back = button("Use", "Set the controls to this fit", _BUTTON)
        back.add_class(self._use_class)
        drop = button("Remove", "Take this fit off the board", _BUTTON)
        pin = w.HBox([text, back, drop], layout={"align_items": "center"})
        back.on_click(lambda _: use())
        drop.on_click(lambda _: self._remove(pin))
        self.fits[pin] = fit
        self._subjects[pin] = subject
        self._arrange()

    def clear(self) -> None:
        """Drop all pins."""
        for pin in list(self.fits):
            self._remove(pin)

    def _remove(self, pin: w.Widget) -> None:
        del self.fits[pin]
        del self._subjects[pin]
        self._arrange()
        close_all(pin)

    def _arrange(self) -> None:
        # An AIC compares only fits to the same values, so those of the latest pin alone have one.
        with_aic = [_values_of(fit) for fit in self.fits.values() if fit.settings.method == "reml"]
        for pin, fit in self.fits.items():
            cells = _cells(fit, self._subjects[pin])
            if fit.settings.method != "reml":
                cells.append("REML only")
            elif _values_of(fit) == with_aic[-1]:
                cells.append(f"{fit.attrs()['aic']:,.1f}")
            else:
                cells.append("other data")
            pin.children[0].value = _row(cells)
        self.children = [self._heading, *self.fits]
        show_if(self, self.fits)
        self._on_change()

    def markup(self) -> str:
        """Return the table without its buttons."""
        if not self.fits:
            return ""
        return self._heading.value + "".join(pin.children[0].value for pin in self.fits)


def _values_of(fit: Fit) -> tuple[object, ...]:
    """Return what tells the records, the outcome and the covariates of a fit from others."""
    about = fit.about
    return (
        about.n_points,
        labels.significant(about.sample_variance, 10),
        about.covariates or (),
    )


def _cells(fit: Fit, subject: str) -> list[str]:
    bins = fit.binning
    unit = fit.about.unit
    reach = labels.length(bins.max_dist, unit)
    name = f"{', '.join(fit.settings.facts().values())}; {bins.n_bins} bins up to {reach}"
    if subject:
        name = f"{subject}: {name}"
    if fit.status != "ok":
        name += f" ({labels.status(fit.status)})"
    nugget, partial_sill, phi = map(
        labels.number, labels.tidy(fit.params.values, fit.about.sample_variance)[THETA]
    )
    return [name, nugget, partial_sill, f"{phi} {unit}", labels.number(fit.relative_bias)]


def _row(cells: Iterable[str]) -> str:
    name, *numbers = map(html.text, cells)
    right = "".join(html.element("span", "text-align:right", number) for number in numbers)
    grid = html.element("div", f"display:grid;gap:8px;{_COLUMNS}", f"<span>{name}</span>{right}")
    return html.styled(grid)
