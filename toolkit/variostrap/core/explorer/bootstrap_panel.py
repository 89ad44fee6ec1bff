"""Controls for the bootstrap."""

from collections.abc import Callable

import ipywidgets as w

from ..base import validation
from ..base.result import data_of
from ..bootstrap.bootstrap import Bootstrap, bootstrap, refuse_unsuitable, rerun
from ..bootstrap.selection import STRICT_TAU, CheckFilter, Filter, QuantileFilter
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
        self._draws = start  # the latest run of this fit and seed; it outlives an error
        self.boot = start
        self._wanted = start is not None

        attrs = data_of(start).attrs if start else {}
        self._is_stopped = "n_asked_for" in attrs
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
        size = attrs.get("n_asked_for", attrs.get("n_replicates", 1000))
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
        self.seed.observe(lambda _: self.reset(self._fit), "value")
        self.run.on_click(self._start)
        self._show_threshold()
        if start:
            self._show(start)

    def reset(self, fit: Fit | None) -> None:
        """Forget the bootstrap and stop any run: they belong to another fit or seed."""
        with self.job.lock:
            self.job.drop()
            self._fit = fit
            self._draws = None
            self.boot = None
            self._wanted = False
            why_not = _why_not(fit)
            self.run.disabled = fit is None or bool(why_not)
            self.view.say(why_not)
            self._on_change()

    def chosen(self) -> Filter:
        """Return the filter that the controls show."""
        return filter_of(self.filter.value, self.tau.value, self.alpha.value)

    def _show_threshold(self) -> None:
        show_if(self.tau, self.filter.value == "check")
        show_if(self.alpha, self.filter.value != "check")

    def _adjust(self, _: object) -> None:
        self._show_threshold()
        if self._wanted:
            self._submit()
        else:
            self._on_change()

    def _start(self, _: object) -> None:
        self._is_stopped = False
        self._submit()

    def _submit(self) -> None:
        fit = self._fit
        if fit is None:
            return
        is_stopped = self._is_stopped
        filter = self.chosen()
        size = self.size.value
        seed = self.seed.value

        def work(report: Listener) -> Bootstrap:
            def progress(done: int, total: int) -> None:
                report(done, total)
                if done < total / 2:  # this will take a while, so the old numbers must go
                    self.view.say("")

            earlier = self._draws
            if earlier is None:
                found = bootstrap(fit, size, filter=filter, rng=seed, progress=progress)
            elif is_stopped:  # only the button goes on with a run that was cancelled
                found = earlier.refilter(filter, progress=progress)
            else:
                found = rerun(earlier, filter, size, None, progress)
            with self.job.lock:  # the draws are worth keeping even if the filter has moved on
                if (fit, seed) == (self._fit, self.seed.value):
                    self._draws = found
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
        if self.job.was_cancelled:
            self._is_stopped = True
            self._wanted = self._draws is not None
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            self._show(outcome)
            self.boot = outcome
        except (Exception, KeyboardInterrupt) as error:
            self.view.fail(error)
        self._on_change()
