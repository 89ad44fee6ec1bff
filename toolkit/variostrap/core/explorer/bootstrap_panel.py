"""Controls for the bootstrap."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from ..bootstrap.bootstrap import bootstrap, refuse_unsuitable
from ..bootstrap.bootstrap_result import Bootstrap
from ..bootstrap.selection import (
    Filter,
    default_filter,
    threshold_of,
)
from ..cautions import InputError
from ..display import labels
from ..fit.fit_result import Fit
from .job import Job, Listener
from .parts import View, button, row
from .settings_form import FILTERS, bootstrap_controls, filter_of, show_the_threshold

_METHODS = {"wls": "least squares", "gls": "GLS", "reml": "REML"}


def _why_not(fit: Fit | None) -> str:
    """Return why a fit cannot be bootstrapped, or nothing if it can."""
    if fit is None:
        return ""
    if fit.status != "ok":  # the fit's own view says more
        return f"This fit cannot be bootstrapped. Its status is: {labels.status(fit.status)}."
    try:
        refuse_unsuitable(fit)
    except InputError as error:
        return str(error)
    return ""


class BootstrapPanel:
    """Bootstrap a fit on request, and refilter it whenever a control moves."""

    def __init__(self, on_change: Callable[[], None], start: Bootstrap | None = None) -> None:
        self._on_change = on_change
        self._alone = start is not None
        self._fit = start.fit if start else None
        self._finished = start  # the latest run, which outlives an error or a cancelled refit
        self.boot: Bootstrap | None = None
        self._wanted = False
        self._restoring = False
        self._follows_the_rule = start is None  # until the user moves tau

        self._settings = bootstrap_controls(FILTERS, continuous_update=False)
        self.filter, self.tau, self.alpha, self.size, self.seed = self._settings.values()
        if start:  # its threshold may lie beyond the slider's usual ends
            _, name, threshold = threshold_of(start.filter)
            slider = self._settings[name]
            slider.min = min(slider.min, threshold)
            slider.max = max(slider.max, threshold)
        tip = "Refit many artificial surveys like this one, to see how much the estimates vary"
        self.run = button("Bootstrap", tip, 100, button_style="primary")
        self.job = Job()
        self.view = View()
        settings = [self.filter, self.tau, self.alpha, self.size, *([] if start else [self.seed])]
        self.controls = row([self.run, *settings, self.job])

        for control in (self.filter, self.tau, self.alpha, self.size):
            control.observe(self._adjust, "value")
        self.seed.observe(self._reseed, "value")
        self.run.on_click(lambda _: self._submit())
        show_the_threshold(self._settings)
        self._go_back()

    def reset(self, fit: Fit | None) -> None:
        """Stop any run, and show no bootstrap of another fit."""
        with self.job.lock:
            self.job.drop()
            self._fit = fit
            if fit is not None and self._finished is not None and self._finished.fit is not fit:
                self._finished = None
            if fit is not None and self._follows_the_rule:
                self._set({self.tau: default_filter(fit).tau})
            why_not = _why_not(fit)
            self.run.disabled = fit is None or bool(why_not)
            self.view.say(why_not)
            self._go_back()
            self._on_change()

    def _go_back(self) -> None:
        """Show this fit's last finished run with its settings, if it has one."""
        self.boot = self._finished if self._fit else None
        self._wanted = self.boot is not None
        if self.boot is None:
            return
        kind, name, threshold = threshold_of(self.boot.filter)
        slider = self.tau if name == "tau" else self.alpha
        self._set({self.filter: kind, slider: threshold, self.size: self.boot.n_replicates})
        self._show(self.boot)

    def _set(self, values: Mapping[w.ValueWidget, object]) -> None:
        """Move some controls without starting anything."""
        self._restoring = True
        for control, value in values.items():
            control.value = value
        self._restoring = False

    def _reseed(self, _: object) -> None:
        with self.job.lock:
            self._finished = None
            self.reset(self._fit)

    def chosen(self) -> Filter:
        """Return the filter that the controls show."""
        return filter_of(self.filter.value, self.tau.value, self.alpha.value)

    def _adjust(self, change: Any) -> None:
        show_the_threshold(self._settings)
        if self._restoring:
            return
        if change["owner"] is self.tau:
            self._follows_the_rule = False
        if self._wanted:
            self._submit()
        else:
            self._on_change()

    def _submit(self) -> None:
        fit = self._fit
        if fit is None:
            return
        filter = self.chosen()
        size = self.size.value
        seed = self.seed.value

        def work(report: Listener) -> Bootstrap:
            def progress(done: int, total: int) -> None:
                report(done, total)
                if done < total / 2:  # this will take a while, so the old numbers must go
                    self.view.say("")

            earlier = self._finished
            if earlier is None:
                found = bootstrap(fit, size, filter=filter, rng=seed, progress=progress)
            else:
                found = earlier.continued(filter, size, None, progress)
            with self.job.lock:  # the draws are worth keeping even if the filter has moved on
                if (fit, seed) == (self._fit, self.seed.value):
                    self._finished = found
            return found

        with self.job.lock:
            self.job.drop()
            self.boot = None
            self._wanted = True
        self.job.submit(work, self._publish)

    def _show(self, boot: Bootstrap) -> None:
        method = boot.settings.method
        heading = f"Bootstrap of {_METHODS[method]}, with 95% intervals"
        if method == "reml":
            heading = "Bootstrap of REML: its standard errors, with REML's own intervals"
        if boot.options.egocor:
            heading = "Bootstrap as in EgoCor: do not report its intervals"
        if self._alone:
            self.view.show(boot, heading, ["band", "filter"])
        else:
            self.view.show(boot, heading, ["filter"], boot.fit)

    def _publish(self, outcome: Bootstrap | BaseException) -> None:
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            self._show(outcome)
            self.boot = outcome
        except KeyboardInterrupt as cancelled:
            self.view.fail(cancelled)
            self._go_back()
        except Exception as error:
            self.view.fail(error)
        self._on_change()
