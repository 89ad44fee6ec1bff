"""What is done differently under a Jupyter kernel, where a cell's output is saved with it."""

import sys
import time
from typing import Any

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
