"""Controls for the bootstrap, which runs in the background so that it can be cancelled."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import ipywidgets as w

from ..base import checks, data_of, quiet
from ..fitting import Fit
from ..resampling import KINDS, Bootstrap, CheckFilter, Filter, QuantileFilter, rerun
from ..resampling.bootstrap import bootstrap
from .view import View


class BootstrapPanel(w.VBox):
    """Bootstrap a fit on request, and refilter it whenever a control moves."""

    def __init__(self, on_change: Callable[[], None], start: Bootstrap | None = None) -> None:
        self._on_change = on_change
        self._fit = start.fit if start else None
        self._draws = start  # the latest run of this fit and seed; it outlives an error
        self.boot = start
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        # Each change is a new request, and only the latest may show its outcome.
        self._request, self._lock, self._cancelled = 0, threading.RLock(), threading.Event()

        attrs = data_of(start).attrs if start else {}
        tau, alpha = attrs.get("tau", CheckFilter.tau), attrs.get("alpha", 0.9)
        kind, size = attrs.get("filter", "check"), attrs.get("n_replicates", 1000)
        narrow, slider = {"layout": {"width": "200px"}}, w.FloatSlider
        self.filter = w.Dropdown(options=KINDS.values(), value=kind, description="filter", **narrow)
        self.tau = slider(tau, min=min(1, tau), max=max(5, tau), step=0.05, description="tau")
        self.alpha = slider(alpha, min=min(0.5, alpha), max=1, step=0.01, description="alpha")
        self.size = w.IntText(size, step=100, description="replicates", **narrow)
        self.seed = w.IntText(checks.seed(None) % 10_000, description="seed", **narrow)
        self.run = w.Button(description="Bootstrap", button_style="primary")
        self.cancel = w.Button(description="Cancel", disabled=True)
        self.progress = w.FloatProgress(max=1, layout={"visibility": "hidden"})
        self.view = View()
        settings = [self.filter, self.tau, self.alpha, self.size, *([] if start else [self.seed])]
        rows = (settings, [self.run, self.cancel, self.progress])
        super().__init__(
            [*(w.Box(row, layout={"flex_flow": "row wrap"}) for row in rows), self.view]
        )

        for control in (self.filter, self.tau, self.alpha, self.size):
            control.observe(self._adjust, "value")
        self.seed.observe(lambda _: self.reset(self._fit), "value")
        self.run.on_click(self._submit)
        self.cancel.on_click(lambda _: self._cancelled.set())
        self._show_threshold()
        if start:
            self.view.show(start)

    def reset(self, fit: Fit | None) -> None:
        """Forget the bootstrap and stop any run: they belong to another fit or seed."""
        with self._lock:
            self._request += 1
            self._fit, self._draws, self.boot, self._job = fit, None, None, None
            self.run.disabled = fit is None
            self.view.say("")
            self._set_running(False)
            self._on_change()

    def wait(self) -> None:
        """Return once the latest request has been answered."""
        if job := self._job:
            job.result()

    def _show_threshold(self) -> None:
        self.tau.layout.display = None if self.filter.value == "check" else "none"
        self.alpha.layout.display = "none" if self.filter.value == "check" else None

    def _set_running(self, running: bool) -> None:
        self.cancel.disabled = not running
        self.progress.layout.visibility = "visible" if running else "hidden"

    def _adjust(self, _: object) -> None:
        self._show_threshold()
        if self._draws is not None or self._job is not None:
            self._submit()

    def _submit(self, _: object = None) -> None:
        filter: Filter = CheckFilter(float(f"{self.tau.value:.12g}"))
        if self.filter.value == "quantile":
            filter = QuantileFilter(float(f"{self.alpha.value:.12g}"))
        with self._lock:
            if self._fit is None:
                return
            self._request += 1
            self.boot = None
            self._cancelled.clear()
            self.progress.value = 0
            if self._draws is None:
                self._set_running(True)
            task = (self._request, self._fit, filter, self.size.value, self.seed.value)
            self._job = self._worker.submit(self._work, *task)

    def _work(self, request: int, fit: Fit, filter: Filter, size: int, seed: int) -> None:
        def report(done: int, total: int) -> None:
            with self._lock:
                if request != self._request or self._cancelled.is_set():
                    raise KeyboardInterrupt
                self._set_running(True)
                self.progress.value = done / total
                if done < total / 2:  # this will take a while, so the old numbers must go
                    self.view.say("")

        outcome: Bootstrap | BaseException
        if request != self._request:
            return
        try:
            with quiet():
                if (earlier := self._draws) is None:
                    outcome = bootstrap(fit, size, filter=filter, rng=seed, progress=report)
                else:
                    outcome = rerun(earlier, filter, size, None, report)
        except (Exception, KeyboardInterrupt) as error:
            outcome = error
        with self._lock:
            if isinstance(outcome, Bootstrap) and (fit, seed) == (self._fit, self.seed.value):
                self._draws = outcome
            if request == self._request:
                self._publish(outcome)

    def _publish(self, outcome: Bootstrap | BaseException) -> None:
        self._set_running(False)
        try:
            if not isinstance(outcome, Bootstrap):
                raise outcome
            self.view.show(outcome)
            self.boot = outcome
        except KeyboardInterrupt:
            self.view.say("Cancelled before any replicates were kept.")
        except Exception as error:  # in a background thread, nobody else would see it
            self.view.fail(error)
        self._on_change()
