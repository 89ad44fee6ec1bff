"""What is done differently under a Jupyter kernel, where a cell's output is saved with it."""

import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any
from weakref import WeakMethod

from . import html

_SECONDS_BETWEEN_UPDATES = 0.2
NOTHING = {"text/html": "", "text/plain": ""}  # an output that every viewer leaves empty


def shell() -> Any:
    """Return the IPython shell of a kernel, or None anywhere else."""
    if "ipykernel" not in sys.modules:
        return None
    from IPython import get_ipython

    found = get_ipython()
    return found if hasattr(found, "kernel") else None


def after_each_cell(method: Callable[[], None]) -> None:
    """In a kernel, call an object's method whenever a cell ends, as long as the object lives."""
    living = WeakMethod(method)

    def call(_: object) -> None:
        found = living()
        if found is not None:
            found()

    if shell() is not None:
        shell().events.register("post_run_cell", call)


class Bar:
    """A progress bar that is an ordinary output. A widget would leave an error in a saved file."""

    def __init__(self, label: str, total: int, initial: int) -> None:
        from IPython.display import DisplayHandle

        self.n = initial
        self.total = total
        self._label = label
        self._initial = initial
        self._started = time.monotonic()
        self._shown = self._started
        self._output = DisplayHandle()
        self._output.display(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        words = f"{self._label}: {self.n / self.total:.0%}"
        if self.n > self._initial:
            pace = (time.monotonic() - self._started) / (self.n - self._initial)
            words += f", {time_left(pace * (self.total - self.n))}"
        bar = f'<progress value="{self.n}" max="{self.total}"></progress> {html.text(words)}'
        return {"text/html": html.styled(f"<div>{bar}</div>"), "text/plain": words}

    def update(self, steps: int) -> None:
        """Move on by some steps."""
        self.n += steps
        if time.monotonic() - self._shown > _SECONDS_BETWEEN_UPDATES:
            self._shown = time.monotonic()
            self._output.update(self._bundle(), raw=True)

    def close(self) -> None:
        """Leave nothing behind."""
        self._output.update(NOTHING, raw=True)


def time_left(seconds: float) -> str:
    """Say how long a run will still take."""
    if seconds < 1:
        return "nearly done"
    if seconds < 100:
        return f"about {seconds:.0f} s left"
    return f"about {seconds / 60:.0f} min left"


class _CellCautions:
    """The outputs in which the present cell shows our warnings, by their words."""

    def __init__(self) -> None:
        self._cell: int | None = None
        self._outputs: dict[str, Any] = {}

    def outputs(self) -> dict[str, Any]:
        """Return the present cell's outputs. An earlier cell's are forgotten, and stay on show."""
        if self._cell != shell().execution_count:
            self._cell = shell().execution_count
            self._outputs = {}
        return self._outputs


_cautions = _CellCautions()


@contextmanager
def warning_as_a_caution(words: str) -> Iterator[None]:
    """Under a kernel, turn the red text of a warning into an output that can be withdrawn.

    It still is a warning, so filters can ignore it, record it or turn it into an error.
    """
    if shell() is None:
        yield
        return
    from IPython.display import display

    with redirect_stderr(io.StringIO()) as printed:
        yield
    if words in printed.getvalue() and words not in _cautions.outputs():
        bundle = {"text/html": html.styled(html.callout(words)), "text/plain": f"Note: {words}"}
        _cautions.outputs()[words] = display(bundle, raw=True, display_id=True)


def withdraw_cautions(cautions: Iterable[object]) -> None:
    """Take cautions out of the present cell, since a result's display is about to hold them."""
    if shell() is None:
        return
    for caution in cautions:
        output = _cautions.outputs().pop(str(caution), None)
        if output is not None:
            output.update(NOTHING, raw=True)
