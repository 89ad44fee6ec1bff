"""Slow work in the background, with its progress, the time left, and a way to cancel."""

import contextvars
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import ipywidgets as w

from ..base import batches
from ..cautions import quiet
from ..display import notebook
from .parts import with_tooltip

Listener = Callable[[int, int], None]
_PATIENCE = 0.2  # seconds; on Windows, an endless wait cannot be interrupted


def _threads_reach_the_page() -> bool:
    """Return False in Pyodide, which has no threads, and in Colab, which drops their updates."""
    return sys.platform != "emscripten" and "google.colab" not in sys.modules


class Job(w.HBox):
    """Runs one request at a time. Each new one replaces the last, whose outcome is never shown.

    An outcome is handed over under the `lock`, which several jobs may share.
    """

    def __init__(self, lock: AbstractContextManager[Any] | None = None) -> None:
        self.bar = w.FloatProgress(max=1, layout={"width": "110px"}, **with_tooltip(""))
        self.left = w.Label(**with_tooltip(""))
        self.cancel = w.Button(
            description="Cancel", tooltip="Stop this step", layout={"width": "80px"}
        )
        super().__init__([self.bar, self.cancel, self.left], layout={"display": "none"})
        self.lock = lock or threading.RLock()
        self._request = 0
        self._cancelled = threading.Event()
        self._thread: threading.Thread | None = None
        self._finished = threading.Event()  # the latest request's
        self._finished.set()
        self.cancel.on_click(lambda _: self._cancelled.set())

    def drop(self) -> None:
        """Give up what is running."""
        with self.lock:
            self._request += 1
            self.layout.display = "none"

    def wait(self) -> None:
        """Return once the latest request has been answered.

        It does not join the thread. If a join is interrupted, Python takes the thread for dead,
        and the kernel then loses whatever it still sends.
        """
        while not self._finished.is_set() and self._thread is not threading.current_thread():
            self._finished.wait(_PATIENCE)  # a new request may replace the event meanwhile

    def submit(
        self, work: Callable[[Listener], Any], done: Callable[[Any], None], *, quick: bool = False
    ) -> None:
        """Call `done` with what `work` returns or raises. To cancel, its progress is interrupted.

        Work that is `quick` is done at once, without a thread.
        """
        with self.lock:
            self.drop()
            request = self._request
            self._cancelled.clear()
            if not quick:
                self.bar.value = 0
                self.left.value = ""
                self.layout.display = None

        def run() -> Any:
            if request != self._request:
                return None
            report = self._reporter(request)
            try:
                with quiet(), batches.watched(report):
                    outcome = work(report)
            except (Exception, KeyboardInterrupt) as error:  # in a thread, nobody would see it
                outcome = error
            with self.lock:
                if request == self._request:
                    self.layout.display = "none"
                    done(outcome)
            return outcome

        if not quick and _threads_reach_the_page() and self._started_in_a_thread(run):
            return
        if not quick:
            self.wait()
        self.cancel.disabled = True  # no click would be heard until the work is over
        outcome = run()
        self.cancel.disabled = False
        if isinstance(outcome, KeyboardInterrupt):  # it came from the keyboard, and stops the cell
            raise outcome

    def _started_in_a_thread(self, run: Callable[[], object]) -> bool:
        """Start `run` after the earlier one, and return whether a thread could be had."""
        earlier = self._finished
        finished = threading.Event()

        def in_turn() -> None:
            try:
                earlier.wait()  # it stops at its next step
                self._thread = threading.current_thread()
                run()
            finally:
                finished.set()

        self._finished = finished
        # ipykernel 7.0 keeps in a context variable what a widget's messages need.
        context = contextvars.copy_context()
        try:
            threading.Thread(target=context.run, args=[in_turn], daemon=True).start()
        except RuntimeError:
            self._finished = earlier
            return False
        return True

    def _reporter(self, request: int) -> Listener:
        started = time.monotonic()
        last = started
        before = 0.0

        def report(done: int, total: int) -> None:
            nonlocal started, last, before
            if request != self._request or self._cancelled.is_set():
                raise KeyboardInterrupt
            now = time.monotonic()
            share = done / total
            if share < before:  # the next stage has begun
                started = last
            if share and (now - last > 0.2 or not before or share < before):
                seconds = (now - started) * (1 - share) / share
                last = now
                self.bar.value = share
                self.left.value = notebook.time_left(seconds)
            before = share

        return report
