"""Controls for the variogram and the fit, with pinned candidates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import ipywidgets as w

from ..cautions import quiet
from ..display import labels
from ..display.code import call
from ..fit.fit import default_method, fit
from ..fit.fit_result import Fit
from ..fit.options import METHODS, stated
from ..fit.settings import ESTIMATE, SWITCHES, Settings
from ..sample.sample import Sample
from ..variogram.variogram import Variogram, variogram
from .job import Job, Listener
from .parts import Distance, View, button, labelled, row, show_if
from .pins import Pins
from .settings_form import ModelChoice, as_chosen, model_controls, model_menu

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
        self._binning = vario.binning.options()
        if isinstance(start, Fit):
            self._options = stated(start.settings, vario.size)
        else:
            self._options = {"method": default_method(vario, {}).method}
        self._on_fit = on_fit
        self._restoring = False
        self.fit: Fit | None = None
        self._finished: tuple[Fit, dict[w.ValueWidget, Any]] | None = None  # with its controls
        self.pins = Pins(on_pin)

        longest = vario.max_dist
        name = labels.with_unit("Longest distance", vario.about.unit)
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
        models = model_menu() | {"No structure": "nugget"}
        self._model_controls = model_controls(models, continuous_update=False)
        self.model, self.smoothness, self.directional, self.clustered = (
            self._model_controls.values()
        )
        for option, value in as_chosen(self._options).items():
            self._model_controls[option].value = value
        self._has_clusters = self.sample.can_tell_cluster_effect
        tip = "REML uses every record and has its own intervals. The others fit the bins"
        methods = {_METHODS.get(key, key): key for key in METHODS}
        self.method = w.Dropdown(
            options=methods,
            value=self._options.get("method", Settings.method),
            **labelled("Method", tip, 250),
        )
        self.pin = button("Pin this fit", "Keep this fit on show, to compare others with", 100)
        self.again = button("Fit again", "Start the fit that was cancelled", 100)
        self.job = Job()
        self.view = View()
        self.bins = row([distance, self.n_bins])
        show_if(self.bins, "edges" not in self._binning)
        shape = list(self._model_controls.values())
        self.controls = row([*shape, self.method, self.pin, self.again, self.job])

        self._inputs = [self.max_dist, self.n_bins, *shape, self.method]
        for control in self._inputs:
            control.observe(self.refit, "value")
        self.pin.on_click(self._add_pin)
        self.again.on_click(lambda _: self.refit())

    def refit(self, change: Any = None) -> None:
        """Fit with the controls' current values."""
        bins = self.binning()
        show_if(self.smoothness, self._choice().model == "matern")
        show_if(self.directional, self.model.value != "nugget" and self.method.value == "reml")
        show_if(self.clustered, self._has_clusters and self.method.value == "reml")
        follows = self.method.value != "gls" and len(self.sample) <= _QUICK
        self._slider.continuous_update = follows
        self.n_bins.continuous_update = follows
        if self._restoring:
            return

        # A likelihood is remembered, so once it is known, new bins cost it nothing.
        known = self.fit is not None and change and change["owner"] in (self.max_dist, self.n_bins)
        quick = bool(follows and (self.method.value == "wls" or known))
        with self.job.lock:
            self.job.drop()
            self.fit = None
            show_if(self.again, False)
            if not quick:
                self.view.say("Fitting…")
                self._announce()
        choice = self._choice()
        others = self._other_options()

        def work(_: Listener) -> Fit:
            return fit(variogram(self.sample, **bins), **choice.model_options(), **others)

        self.job.submit(work, self._publish, quick=quick)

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

    def _choice(self) -> ModelChoice:
        """Return the model, less what only REML can do if the method is another."""
        choice = ModelChoice(**{name: one.value for name, one in self._model_controls.items()})
        if self.method.value != "reml":
            choice = replace(choice, anisotropic=False, cluster_effect="")
            if choice.model == ESTIMATE:
                choice = replace(choice, model="matern")
        if choice.model == "nugget":
            choice = replace(choice, anisotropic=False)
        return choice

    def _other_options(self) -> dict[str, Any]:
        """Return the method, and those options of the start that no control shows."""
        method = self.method.value
        options = {} if method == Settings.method else {"method": method}
        carried = {"fixed", *METHODS[method]} - set(SWITCHES)
        return options | {name: value for name, value in self._options.items() if name in carried}

    def fitting(self) -> dict[str, Any]:
        """Return the options of `fit`."""
        return self._choice().model_options() | self._other_options()

    def code(self, sample: str) -> str:
        """Return the call that makes the current fit, given the expression for its `sample`."""
        return call("vs.fit", call("vs.variogram", sample, **self.binning()), **self.fitting())

    def _add_pin(self, _: object) -> None:
        values = self._values()

        def restore() -> None:
            if self.fit is not None and values == self._values():
                return  # it is on show, perhaps with its bootstrap
            self._set(values)
            self.refit()

        if self.fit is not None:
            self.pins.add(self.fit, restore)
