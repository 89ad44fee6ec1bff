"""A panel that a saved notebook keeps.

A widget lives in the kernel, so a reopened notebook has nothing of it. Each display is therefore
two outputs: the widget, and a still of what it shows, which follows every change. A style sheet in
the live widget hides the still, and one in the still hides a widget that has failed to load.

A page that was reloaded takes no more updates of the still, and the kernel is not told. So each
state has a number, and the live widget has a notice that only the still of that number hides.
"""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import ipywidgets as w

from ..display import html, notebook
from .parts import words

_HINT = "Run this notebook to get the controls."
_HIDE_A_DEAD_WIDGET = (
    "<style>.jp-OutputArea-child:has(+ * .variostrap-still):not(:has(.variostrap-live))"
    "{display:none}</style>"
)
_NOT_SAVED = (
    "This page was opened again, so saving will keep the panel as it was before. To keep a later "
    "state, copy the line of code at its foot into a new cell, and run that."
)
# The notice waits for a still that is only on its way.
_AFTER_A_WHILE = (
    "<style>@keyframes variostrap-wait{from,to{height:0;overflow:hidden;visibility:hidden}}</style>"
)
_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class KeptPanel(w.VBox):
    """A column of widgets, with a still for viewers that cannot run them."""

    def __init__(self, children: Sequence[w.Widget], **options: Any) -> None:
        key = f"variostrap-{uuid4().hex}"
        self._key = key
        self._stills: list[Any] = []
        self._state_number = 0
        self._kept_markup = ""
        self._not_saved = words()
        self._not_saved.layout.margin = "0"
        # After a restart of the kernel, the widget gives way to the still.
        is_dead = ".jupyter-widgets-disconnected"
        hiding = words(
            f"<style>body:has(.{key}-live:not({is_dead})) .{key}{{display:none}}"
            f".{key}-live{is_dead}{{display:none!important}}</style>"
        )
        hiding.layout.display = "none"
        super().__init__([self._not_saved, *children, hiding], **options)
        self.add_class("variostrap-live")
        self.add_class(f"{key}-live")

    def _content(self) -> tuple[str, str]:
        """Return what is on show, as markup and as text."""
        return "", ""

    def _settle(self) -> None:
        """Return once there is something to show."""

    def _still(self) -> dict[str, str]:
        markup, text = self._content()
        still = f'<div class="variostrap-still {self._key}"><p><em>{_HINT}</em></p>{markup}</div>'
        hiding = f"<style>.{self._key}-{self._state_number}{{display:none}}</style>"
        return {"text/html": _HIDE_A_DEAD_WIDGET + hiding + still, "text/plain": text or _HINT}

    def _update_stills(self) -> None:
        if not self._stills:
            return
        markup, _ = self._content()
        if markup == self._kept_markup:
            return
        self._kept_markup = markup
        self._state_number += 1
        for output in self._stills:
            output.update(self._still(), raw=True)
        self._not_saved.value = (
            f'{_AFTER_A_WHILE}<div class="{self._key}-{self._state_number}" '
            f'style="animation:variostrap-wait 2s">{html.callout(_NOT_SAVED)}</div>'
        )

    def _view(self) -> dict[str, Any]:
        """Return the output that stands for the live widget, in ipywidgets 7 as in 8."""
        return {_WIDGET_VIEW: {"version_major": 2, "version_minor": 0, "model_id": self.model_id}}

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return self._view() | self._still()

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if notebook.shell() is None:
            self._settle()
            display(self._still(), raw=True)
            return
        display(self._view() | notebook.NOTHING, raw=True)
        self._kept_markup, _ = self._content()
        self._stills.append(display(self._still(), raw=True, display_id=True))
        self._settle()  # a notebook that is run by a program hears nothing after its cell
