"""The panel that `explore` opens."""

from typing import cast

from ..bootstrap.bootstrap_result import Bootstrap
from ..display import html
from ..display.code import call
from ..fit.fit_result import Fit
from ..sample.sample import Sample
from ..variogram.variogram import Variogram
from .bootstrap_panel import BootstrapPanel
from .fit_panel import FitPanel
from .kept_panel import KeptPanel
from .parts import side_by_side, words

_NAMES = {Sample: "sample", Variogram: "vario", Fit: "fit", Bootstrap: "boot"}
_TO_THE_SAMPLE = {"sample": "sample", "vario": "vario.sample", "fit": "fit.variogram.sample"}


class Explorer(KeptPanel):
    """A fit beside its bootstrap, under their controls, and the code that reproduces them."""

    def __init__(self, start: Sample | Variogram | Fit | Bootstrap) -> None:
        self._start = start
        self._code = words()
        self._fits: FitPanel | None = None
        if isinstance(start, Bootstrap):
            self._boots = BootstrapPanel(self._write_code, start)
            super().__init__([self._boots.controls, self._boots.view, self._code])
            self._write_code()
            return
        boots = BootstrapPanel(self._write_code)
        self._boots = boots
        fits = FitPanel(start, boots.reset, self._update_stills)
        self._fits = fits
        views = side_by_side([fits.view, boots.view])
        super().__init__([fits.bins, fits.controls, fits.pins, boots.controls, views, self._code])
        fits.refit()

    def _wait(self) -> None:
        if self._fits:
            self._fits.job.wait()
        self._boots.job.wait()

    @property
    def result(self) -> Fit | Bootstrap | None:
        """The bootstrap on show, or else the fit; None if the settings give neither.

        If either is still running, this waits for it.
        """
        self._wait()
        return self._boots.boot or (self._fits.fit if self._fits else None)

    @property
    def pinned(self) -> list[Fit]:
        """The pinned fits."""
        if self._fits:
            return list(self._fits.pins.fits.values())
        return []

    @property
    def code(self) -> str:
        """The line of code that reproduces `result`.

        It calls what the panel started from ``sample``, ``vario``, ``fit`` or ``boot``.
        """
        self._wait()
        return self._line()

    def _line(self) -> str:
        boot = self._boots.boot
        if self._fits is None:
            return self._line_from_a_bootstrap(boot) if boot else ""
        if self._fits.fit is None:
            return ""
        fit = self._fits.code(_TO_THE_SAMPLE[_name_of(self._start)])
        if boot is None:
            return fit
        arguments = (fit, str(boot.n_replicates), f"filter=vs.{boot.filter!r}")
        return call("vs.bootstrap", *arguments, rng=boot.seed)

    def _line_from_a_bootstrap(self, boot: Bootstrap) -> str:
        start = cast(Bootstrap, self._start)
        steps = []
        if boot.filter != start.filter:
            steps.append(f".refilter(vs.{boot.filter!r})")
        if boot.n_replicates != start.n_replicates:
            steps.append(f".extend({boot.n_replicates})")
        # Neither step may need more draws than both do, since a file without its data has no more.
        if boot.n_replicates < start.n_replicates:
            steps.reverse()
        return "boot" + "".join(steps)

    def _code_markup(self) -> str:
        line = html.text(self._line())
        style = "white-space:pre-wrap;user-select:all"
        if not line:
            return ""
        hint = f"To reproduce, with your own name for <code>{_name_of(self._start)}</code>:"
        return html.styled(f'<div>{hint} <code style="{style}">{line}</code></div>')

    def _write_code(self) -> None:
        self._code.value = self._code_markup()
        self._update_stills()

    def _content(self) -> tuple[str, str]:
        views = [self._boots.view.markup()]
        pins = ""
        if self._fits:
            views.insert(0, self._fits.view.markup())
            pins = self._fits.pins.markup()
        columns = "".join(html.element("div", "flex:1 1 430px;min-width:0", one) for one in views)
        both = html.element("div", "display:flex;flex-wrap:wrap;gap:0 12px", columns)
        result = self._boots.boot or (self._fits and self._fits.fit)
        text = f"{result!r}\nTo reproduce: {self._line()}" if result else ""
        return pins + both + self._code.value, text

    def _settle(self) -> None:
        self._wait()


def _name_of(start: Sample | Variogram | Fit | Bootstrap) -> str:
    """Return the manual's name for what a panel started from."""
    return next(name for kind, name in _NAMES.items() if isinstance(start, kind))
