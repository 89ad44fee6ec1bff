"""The panel that `explore` opens."""

from typing import Any, cast

import ipywidgets as w

from ..display import html
from ..empirical import Variogram
from ..fitting import Fit
from ..resampling import Bootstrap
from ..sample import Sample
from .bootstrap_panel import BootstrapPanel
from .fit_panel import FitPanel, call


class Explorer(w.VBox):
    """Fit controls above bootstrap controls, and the code that reproduces what they show."""

    def __init__(self, start: Sample | Variogram | Fit | Bootstrap) -> None:
        self._start, self._code = start, w.HTML()
        self._fits: FitPanel | None = None
        if isinstance(start, Bootstrap):
            self._boots = BootstrapPanel(self._write_code, start)
            self._write_code()
        else:
            self._boots = BootstrapPanel(self._write_code)
            self._fits = FitPanel(start, self._boots.reset)
            self._fits.refit()
        super().__init__(
            [part for part in (self._fits, self._boots, self._code) if part is not None]
        )

    @property
    def result(self) -> Fit | Bootstrap | None:
        """The bootstrap on show, or else the fit; None if the settings give neither.

        If a bootstrap is running, this waits for it.
        """
        self._boots.wait()
        return self._boots.boot or (self._fits.fit if self._fits else None)

    @property
    def pinned(self) -> list[Fit]:
        """The pinned fits."""
        return list(self._fits.pins.values()) if self._fits else []

    @property
    def code(self) -> str:
        """The line of code that reproduces `result` from ``sample``, or from ``boot``."""
        self._boots.wait()
        return self._line()

    def _line(self) -> str:
        boot = self._boots.boot
        if boot is None:
            return self._fits.code if self._fits and self._fits.fit else ""
        filter = f"vs.{boot.filter!r}"
        if self._fits:
            arguments = (self._fits.code, boot.n_replicates, f"filter={filter}")
            return call("vs.bootstrap", *arguments, rng=boot.seed)
        resized = boot.n_replicates != cast(Bootstrap, self._start).n_replicates
        return "boot" + f".extend({boot.n_replicates})" * resized + f".refilter({filter})"

    def _write_code(self) -> None:
        line = html.text(self._line())
        style = "white-space:pre-wrap;user-select:all"
        self._code.value = line and f'To reproduce: <code style="{style}">{line}</code>'

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add a still of the result, for viewers that cannot run widgets."""
        bundle = super()._repr_mimebundle_(**options) or {}
        if result := self._boots.boot or (self._fits and self._fits.fit):
            remark = "<p><em>Run this notebook to get the controls.</em></p>"
            bundle |= {"text/html": remark + result._repr_html_(), "text/plain": repr(result)}
        return bundle
