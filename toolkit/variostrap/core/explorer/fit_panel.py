"""Controls for the variogram and the fit, with pinned candidates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import ipywidgets as w

from ..display import labels
from ..display.code import call
from ..fit.default_method import default_method
from ..fit.fit import fit
from ..fit.fit_result import Fit
from ..fit.method import Size
from ..fit.options import METHODS, method_named, stated
from ..fit.settings import ESTIMATE, SWITCHES, Settings
from ..notes import quiet
from ..numerics.models import MODELS
from ..sample.complete_rows import Description
from ..sample.sample import Sample, calls_for_cluster_effect, can_tell_cluster_effect
from ..variogram.binning import Binning
from ..variogram.variogram import Variogram, variogram
from .job import Job
from .parts import Distance, View, button, labelled, row, show_if
from .pins import Pins

_MODELS = {"matern": "Matérn", "nugget": "No structure"}
_METHODS = {
    "reml": "REML (advised)",
    "wls": "Weighted least squares",
    "gls": "Generalized least squares",
}
_HEADINGS = {
    "reml": "REML, with its 95% intervals: the one to report",
    "wls": "Weighted least squares. Its intervals need a bootstrap",
    "gls": "Generalized least squares, with its own 95% intervals",
}
_QUICK = 5000  # points, up to which an instant method needs no thread


class FitPanel:
    """Refit whenever a control moves, and pass the fit (or None) to `on_fit`."""

    def __init__(
        self,
        start: Sample | Variogram | Fit,
        on_fit: Callable[[Fit | None], None],
        on_pin: Callable[[], None],
    ) -> None:
        with quiet():
            vario = variogram(start) if isinstance(start, Sample) else start
        if isinstance(vario, Fit):
            vario = vario.variogram
        self.sample = vario.sample
        self._binning = Binning.of(vario).options()
        if isinstance(start, Fit):
            self._options = stated(Settings.of(start), Size.of(vario))
        else:
            self._options = {"method": default_method(vario, {}).method}
        self._on_fit = on_fit
        self._restoring = False
        self.fit: Fit | None = None
        self._finished: tuple[Fit, dict[w.ValueWidget, Any]] | None = None  # with its controls
        self.pins = Pins(on_pin)

        self._calls_for_clusters = calls_for_cluster_effect(self.sample)
        usual = Settings(model="", smoothness=1, cluster_effect=self._calls_for_clusters)
        chosen = replace(usual, **self._options)
        longest = vario.max_dist
        name = labels.with_unit("Longest distance", Description.of(vario).unit)
        tip = (
            "Pairs farther apart are left out. It should reach well into the level part (max_dist)"
        )
        if isinstance(start, Sample):
            longest = labels.significant(longest, 3)
        distance = Distance(longest, name, tip)
        self.max_dist = distance.box
        self._slider = distance.slider
        tip = "How many groups the pairs are sorted into by distance. Each is one circle (n_bins)"
        self.n_bins = w.IntSlider(
            vario.n_bins, min=1, max=max(40, vario.n_bins), **labelled("Bins", tip, 300)
        )
        tip = "The shape of the curve. It is exponential, unless REML finds a smoother field"
        models = {"Automatic": ""} | {_MODELS.get(key, key.capitalize()): key for key in MODELS}
        self.model = w.Dropdown(options=models, value=chosen.model, **labelled("Model", tip, 175))
        tip = "How gently the curve starts: 0.5 is the exponential, and large is nearly Gaussian"
        given = 1 if chosen.estimates_smoothness else chosen.smoothness
        self.smoothness = w.FloatText(given, step=0.5, **labelled("Smoothness", tip, 150))
        tip = "Let REML find the smoothness, so that its intervals allow for other shapes"
        self.estimated = w.Checkbox(
            chosen.estimates_smoothness, indent=False, **labelled("Estimate it", tip, 100)
        )
        tip = "Let the range depend on the direction, as the radius of an ellipse does"
        self.directional = w.Checkbox(
            chosen.anisotropic, indent=False, **labelled("Allow a direction", tip, 135)
        )
        tip = "Give each location an effect that its records share, as those of a village do"
        self.clustered = w.Checkbox(
            chosen.cluster_effect, indent=False, **labelled("Cluster effect", tip, 115)
        )
        self._has_clusters = can_tell_cluster_effect(self.sample)
        tip = "REML uses every record and has its own intervals. The others fit the bins"
        methods = {_METHODS.get(key, key): key for key in METHODS}
        self.method = w.Dropdown(
            options=methods, value=chosen.method, **labelled("Method", tip, 250)
        )
        self.pin = button("Pin this fit", "Keep this fit on show, to compare others with", 100)
        self.again = button("Fit again", "Start the fit that was cancelled", 100)
        self.job = Job()
        self.view = View()
        self.bins = row([distance, self.n_bins])
        show_if(self.bins, "edges" not in self._binning)
        shape = [self.model, self.smoothness, self.estimated, self.directional, self.clustered]
        self.controls = row([*shape, self.method, self.pin, self.again, self.job])

        self._inputs = [self.max_dist, self.n_bins, *shape, self.method]
        for control in self._inputs:
            control.observe(self.refit, "value")
        self.pin.on_click(self._add_pin)
        self.again.on_click(lambda _: self.refit())

    def refit(self, change: Any = None) -> None:
        """Fit with the controls' current values."""
        method = method_named(self.method.value)
        bins = self.binning()
        options = self.fitting()
        show_if(self.smoothness, self.model.value == "matern")
        show_if(self.estimated, self.model.value == "matern" and self.method.value == "reml")
        show_if(self.directional, self.model.value != "nugget" and self.method.value == "reml")
        show_if(self.clustered, self._has_clusters and self.method.value == "reml")
        self.smoothness.disabled = options.get("smoothness") == ESTIMATE
        follows = (method.instant or not method.uses_bins) and len(self.sample) <= _QUICK
        self._slider.continuous_update = follows
        self.n_bins.continuous_update = follows
        if self._restoring:
            return

        # A likelihood is remembered, so once it is known, new bins cost it nothing.
        known = self.fit is not None and change and change["owner"] in (self.max_dist, self.n_bins)
        quick = bool(follows and (method.instant or known))
        with self.job.lock:
            self.job.drop()
            self.fit = None
            show_if(self.again, False)
            if not quick:
                self.view.say("Fitting…")
                self._announce()
        self.job.submit(
            lambda _: fit(variogram(self.sample, **bins), **options), self._publish, quick=quick
        )

    def _publish(self, outcome: Fit | BaseException) -> None:
        if isinstance(outcome, KeyboardInterrupt) and self._finished:
            outcome, values = self._finished
            self._set(values)
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            self.view.show(outcome, _HEADINGS.get(self.method.value, self.method.label), ["fit"])
            self.fit = outcome
            self._finished = (outcome, self._values())
        except (Exception, KeyboardInterrupt) as error:  # a traceback would vanish into the log
            self.view.fail(error)
            show_if(self.again, isinstance(error, KeyboardInterrupt))
        self._announce()

    def _values(self) -> dict[w.ValueWidget, Any]:
        return {control: control.value for control in self._inputs}

    def _set(self, values: Mapping[w.ValueWidget, Any]) -> None:
        """Move the controls without a refit."""
        self._restoring = True
        for control, value in values.items():
            control.value = value
        self._restoring = False

    def _announce(self) -> None:
        self.pin.disabled = self.fit is None
        self._on_fit(self.fit)

    def binning(self) -> dict[str, Any]:
        """Return the options of `variogram`."""
        if "edges" in self._binning:
            return dict(self._binning)
        return self._binning | {"max_dist": self.max_dist.value, "n_bins": self.n_bins.value}

    def fitting(self) -> dict[str, Any]:
        """Return the options of `fit`: the controls', and those of the start that still apply."""
        model = self.model.value
        method = self.method.value
        options: dict[str, Any] = {}
        if model:
            options["model"] = model
        if model == "matern":
            estimated = self.estimated.value and method == "reml"
            options["smoothness"] = ESTIMATE if estimated else self.smoothness.value
        if method != Settings.method:
            options["method"] = method
        if self.directional.value and method == "reml" and model != "nugget":
            options["anisotropic"] = True
        if self.clustered.value != self._calls_for_clusters and method == "reml":
            options["cluster_effect"] = self.clustered.value
        carried = {"fixed", *METHODS[method]} - set(SWITCHES)
        return options | {name: value for name, value in self._options.items() if name in carried}

    def code(self, sample: str) -> str:
        """Return the call that makes the current fit, given the expression for its `sample`."""
        return call("vs.fit", call("vs.variogram", sample, **self.binning()), **self.fitting())

    def _add_pin(self, _: object) -> None:
        values = self._values()
        settings = (self.binning(), self.fitting())

        def restore() -> None:
            if self.fit is not None and settings == (self.binning(), self.fitting()):
                return  # it is on show, perhaps with its bootstrap
            self._set(values)
            self.refit()

        if self.fit is not None:
            self.pins.add(self.fit, restore)
