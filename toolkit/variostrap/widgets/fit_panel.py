"""Controls for the variogram and the fit, with pinned candidates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w

from ..base import data_of, quiet
from ..base.result import summary_of
from ..display import canvas, html, labels
from ..empirical import Binning, Variogram
from ..empirical.variogram import variogram
from ..fitting import METHODS, Fit, Settings, Size, stated
from ..fitting.fit import fit
from ..numerics import MODELS
from ..sample import Sample
from .view import View, close_all


class FitPanel(w.VBox):
    """Refit whenever a control moves, and pass the fit (or None) to `on_fit`."""

    def __init__(
        self, start: Sample | Variogram | Fit, on_fit: Callable[[Fit | None], None]
    ) -> None:
        with quiet():
            vario = variogram(start) if isinstance(start, Sample) else start
        vario = vario.variogram if isinstance(vario, Fit) else vario
        self._sample, self._estimator = vario.sample, Binning.of(vario).estimator
        self._options = stated(Settings.of(start), Size.of(vario)) if isinstance(start, Fit) else {}
        self._on_fit, self._restoring = on_fit, False
        self.fit: Fit | None = None
        self.pins: dict[w.Widget, Fit] = {}

        top = 3 * vario.max_dist
        digits = 2 - math.floor(math.log10(top))
        max_dist = round(vario.max_dist, digits) if isinstance(start, Sample) else vario.max_dist
        wide, narrow = {"layout": {"width": "min(440px, 98%)"}}, {"layout": {"width": "220px"}}
        step, readout = 10.0**-digits, f".{max(digits, 0)}f"
        scale = {"min": step, "max": round(top, digits), "step": step, "readout_format": readout}
        self.max_dist = w.FloatSlider(max_dist, description="max_dist", **scale, **wide)
        bins, chosen = vario.n_bins, replace(Settings(smoothness=1), **self._options)
        self.n_bins = w.IntSlider(bins, min=1, max=max(40, bins), description="n_bins", **wide)
        self.smoothness = w.FloatText(
            chosen.smoothness, step=0.5, description="smoothness", **narrow
        )
        self.model, self.method = (
            w.Dropdown(options=list(options), value=vars(chosen)[name], description=name, **narrow)
            for name, options in (("model", MODELS), ("method", METHODS))
        )
        self._controls = [self.max_dist, self.n_bins, self.model, self.smoothness, self.method]
        self.pin = w.Button(description="Pin this fit", icon="thumb-tack")
        self.view, self._cards = View(), w.Box(layout={"flex_flow": "row wrap"})
        controls = w.Box([*self._controls, self.pin], layout={"flex_flow": "row wrap"})
        super().__init__([controls, self.view, self._cards])
        for control in self._controls:
            control.observe(self.refit, "value")
        self.pin.on_click(self._add_pin)

    def refit(self, change: Any = None) -> None:
        """Fit with the controls' current values."""
        if self._restoring:
            return
        self.fit, method = None, METHODS[self.method.value]
        self.smoothness.layout.display = None if self.model.value == "matern" else "none"
        follows_bins = method.instant or not method.uses_bins
        self.max_dist.continuous_update = self.n_bins.continuous_update = follows_bins
        bins_only = change and change["owner"] in (self.max_dist, self.n_bins)
        if not (follows_bins if bins_only else method.instant):  # this takes seconds
            self._on_fit(None)
            self.view.say("Fitting…")
        try:
            with quiet():
                current = fit(variogram(self._sample, **self._bins()), **self._fitting())
            self.view.show(current)
            self.fit = current
        except Exception as error:  # a callback's traceback would vanish into the log
            self.view.fail(error)
        finally:
            self.pin.disabled = self.fit is None
            self._on_fit(self.fit)

    def _bins(self) -> dict[str, Any]:
        robust = {} if self._estimator == "matheron" else {"estimator": self._estimator}
        return {"max_dist": self.max_dist.value, "n_bins": self.n_bins.value, **robust}

    def _fitting(self) -> dict[str, Any]:
        """Return the options of `fit`: the controls', and those of the start that still apply."""
        model, method = self.model.value, self.method.value
        options = {"model": model} if model != Settings.model else {}
        options |= {"smoothness": self.smoothness.value} if model == "matern" else {}
        options |= {"method": method} if method != Settings.method else {}
        carried = ("fixed", *METHODS[method].options)
        return options | {name: value for name, value in self._options.items() if name in carried}

    @property
    def code(self) -> str:
        """The call that makes the current fit from ``sample``."""
        return call("vs.fit", call("vs.variogram", "sample", **self._bins()), **self._fitting())

    def _add_pin(self, _: object) -> None:
        if self.fit is None or any(
            data_of(pin).identical(data_of(self.fit)) for pin in self.pins.values()
        ):
            return
        pinned, values = self.fit, {control: control.value for control in self._controls}
        png = canvas.png(canvas.arrange([lambda ax: pinned.plot(ax, detail=False)], 1, (2.9, 2.1)))
        facts = summary_of(pinned).facts
        lines = [", ".join(f"{name} {facts[name]}" for name in ("max_dist", "n_bins"))]
        lines.append(f"{facts['Model']}, {facts['Method']}")
        numbers = [*pinned.params.values[:3], pinned.relative_bias]
        names = ("nugget", "partial sill", "phi", "relative bias")
        lines += [f"{name}: {labels.number(n)}" for name, n in zip(names, numbers, strict=True)]
        use, remove = (
            w.Button(description=d, layout={"width": "110px"}) for d in ("Use", "Remove")
        )
        text = w.HTML(f'<div style="line-height:1.4">{"<br>".join(map(html.text, lines))}</div>')
        image = w.Image(value=png, width=html.image_width(png))
        card = w.VBox([image, text, w.HBox([use, remove])], layout={"margin": "4px"})

        def restore(_: object) -> None:
            self._restoring = True
            for control, value in values.items():
                control.value = value
            self._restoring = False
            self.refit()

        def discard(_: object) -> None:
            del self.pins[card]
            self._cards.children = list(self.pins)
            close_all(card)

        use.on_click(restore)
        remove.on_click(discard)
        self.pins[card] = pinned
        self._cards.children = list(self.pins)


def call(function: str, *arguments: object, **options: object) -> str:
    """Write a call. `arguments` are code already; `options` are values."""
    written = [f"{name}={value!r}" for name, value in options.items()]
    return f"{function}({', '.join([*map(str, arguments), *written])})"
