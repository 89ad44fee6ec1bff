"""Controls for the bootstrap."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from ..base import validation
from ..base.result import data_of
from ..bootstrap.bootstrap import Bootstrap, bootstrap, refuse_unsuitable, rerun
from ..bootstrap.selection import (
    STRICT_TAU,
    CheckFilter,
    Filter,
    QuantileFilter,
    default_filter,
    threshold_of,
)
from ..bootstrap.steps import BootstrapOptions
from ..display import labels
from ..fit.fit_result import Fit
from ..fit.settings import Settings
from ..notes import InputError
from .job import Job, Listener
from .parts import View, button, labelled, row, show_if

_METHODS = {"wls": "least squares", "gls": "GLS", "reml": "REML"}
USUAL_ALPHA = 0.9
FILTERS = {"Check the sill": "check", "Trim the largest": "quantile"}


def a_seed() -> int:
    """Return a random seed that is short enough to type."""
    return validation.seed(None) % 10_000


def filter_of(kind: str, tau: float, alpha: float) -> Filter:
    """Return the filter that some controls show, without the rounding errors of their steps."""
    if kind == "quantile":
        return QuantileFilter(labels.significant(alpha, 12))
    return CheckFilter(labels.significant(tau, 12))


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
        self._finished = (
            start  # the latest run; it outlives an error, and a refit that is cancelled
        )
        self.boot = start
        self._wanted = start is not None
        self._restoring = False
        self._follows_the_rule = start is None  # until the user moves tau

        attrs = data_of(start).attrs if start else {}
        tau = attrs.get("tau", STRICT_TAU)
        alpha = attrs.get("alpha", USUAL_ALPHA)
        tip = "How replicates whose fit ran wild are set aside. Checking the sill is advised"
        self.filter = w.Dropdown(
            options=FILTERS, value=attrs.get("filter", "check"), **labelled("Filter", tip, 175)
        )
        tip = "Reject a replicate whose sill is over this many times the sample variance (tau)"
        ends = {"min": min(1, tau), "max": max(5, tau), "step": 0.05}
        self.tau = w.FloatSlider(tau, **ends, **labelled("Sill limit τ", tip, 270))
        tip = "Keep this share of each parameter's estimates, the smallest ones (alpha)"
        ends = {"min": min(0.5, alpha), "max": 1, "step": 0.01}
        self.alpha = w.FloatSlider(alpha, **ends, **labelled("Share kept α", tip, 270))
        tip = "How many artificial surveys to keep. More give steadier numbers"
        size = attrs.get("n_replicates", 1000)
        self.size = w.IntText(size, step=100, **labelled("Replicates", tip, 155))
        tip = "Any whole number. The same one gives the same replicates again"
        self.seed = w.IntText(a_seed(), **labelled("Seed", tip, 120))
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
        self._show_threshold()
        if start:
            self._show(start)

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

    def _show_threshold(self) -> None:
        show_if(self.tau, self.filter.value == "check")
        show_if(self.alpha, self.filter.value != "check")

    def _adjust(self, change: Any) -> None:
        self._show_threshold()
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
                found = rerun(earlier, filter, size, None, progress)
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
        method = Settings.of(boot).method
        heading = f"Bootstrap of {_METHODS[method]}, with 95% intervals"
        if method == "reml":
            heading = "Bootstrap of REML: its standard errors, with REML's own intervals"
        if BootstrapOptions.of(boot).egocor:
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
