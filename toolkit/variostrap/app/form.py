"""Controls that show the app's choices and change them, but hold none of their own."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as w

from ..core.explorer.parts import button, close_all, labelled, row, show_if
from ..core.explorer.settings_form import (
    FILTERS,
    bootstrap_controls,
    model_controls,
    model_menu,
    show_the_threshold,
)
from .choices import State

# A menu shows nothing at all for a value of None.
_BINS = {"automatic": 0} | {str(count): count for count in range(4, 41)}
_FILTERS = {"automatic": ""} | FILTERS


class Form(w.VBox):
    """Each of its `controls` stands for the choice of the same name."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self.controls: dict[str, w.ValueWidget] = {}
        self._state = state
        self._is_offering = False

    def _bind(self, name: str, control: w.ValueWidget) -> w.ValueWidget:
        """Tie a control to a choice."""

        def moved(change: Any) -> None:
            with self._state.lock:
                is_an_echo = change["new"] == getattr(self._state.choices, name)
                if not (is_an_echo or self._is_offering):
                    self._state.set(self._state.choices.changed(name, change["new"]))

        control.observe(moved, "value")
        self.controls[name] = control
        return control

    def _offer(self, menu: w.Dropdown, options: Iterable[tuple[str, Any]]) -> None:
        """Replace a menu's options. It then selects one by itself, which is no choice."""
        self._is_offering = True
        try:
            menu.options = tuple(options)
        finally:
            self._is_offering = False

    def show(self) -> None:
        """Set the controls to the choices."""
        for name, control in self.controls.items():
            control.value = getattr(self._state.choices, name)


class _Menu(w.Dropdown):
    """A menu that ignores a click on an option which it has stopped offering meanwhile."""

    def set_state(self, sync_data: dict[str, Any]) -> None:
        """Take a change from the browser, or tell the browser which option is still chosen."""
        index = sync_data.get("index")
        if index is not None and index >= len(self.options):
            self.send_state("index")
        else:
            super().set_state(sync_data)


def menu(label: str, tip: str, width: int, options: dict[str, Any] | None = None) -> w.Dropdown:
    """Return a menu with the `options` by their labels."""
    return _Menu(options=options or {}, **labelled(label, tip, width))


def tick(label: str, tip: str, width: int) -> w.Checkbox:
    """Return a box to tick."""
    return w.Checkbox(indent=False, **labelled(label, tip, width))


def entry(kind: type[w.ValueWidget], label: str, tip: str, width: int, **more: Any) -> Any:
    """Return a box to type in. Each key counts at once, so no click can come before the text."""
    return kind(continuous_update=True, **labelled(label, tip, width), **more)


def fill(box: w.Box, parts: Sequence[w.Widget]) -> None:
    """Replace what a box holds, and close what it no longer does."""
    old = [part for part in box.children if part not in parts]
    box.children = list(parts)
    for part in old:
        close_all(part)


def action(label: str, tip: str, act: Callable[[], None], **options: Any) -> w.Button:
    """Return a button that does something."""
    made = button(label, tip, **options)
    made.layout.flex = "0 0 auto"
    made.on_click(lambda _: act())
    return made


class TuningForm(Form):
    """The choices that make a report of a sample."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        model = model_controls(model_menu(), continuous_update=True)
        bootstrap = bootstrap_controls(_FILTERS, continuous_update=True)
        rows = [row(map(self._bind, part, part.values())) for part in (model, bootstrap)]
        self.children = [self._bins(), *rows]

    def _bins(self) -> w.Box:
        tip = "Pairs farther apart are left out of the bins. It should reach into the level part"
        distance = entry(w.Text, "Longest distance", tip, 260, placeholder="automatic")
        tip = "How many groups the pairs are sorted into by distance. Each is one circle"
        count = menu("Bins", tip, 150, _BINS)
        return row([self._bind("max_dist", distance), self._bind("n_bins", count)])

    def follow(self, *, has_clusters: bool) -> None:
        """Show the choices that can have an effect."""
        choices = self._state.choices
        self.show()
        show_if(self.controls["smoothness"], choices.model == "matern")
        show_if(self.controls["cluster_effect"], has_clusters or choices.cluster_effect != "")
        show_the_threshold(self.controls)
