"""Cautions. Each is raised once as a warning, and stays with the result for its displays."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet = ContextVar("quiet", default=False)


class VariostrapWarning(UserWarning):
    """A result was computed, but something about it deserves a look."""


@contextmanager
def quiet() -> Iterator[None]:
    """Record cautions without raising them. Unlike a warnings filter, this is thread-safe."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def is_quiet() -> bool:
    """Return whether this step is part of a larger one, which does the talking."""
    return _quiet.get()


def announce(notes: Iterable[str]) -> str:
    """Warn about each note at the user's own line, and return them as one text to store."""
    lines = [" ".join(note.split()) for note in notes]
    if lines and not is_quiet():
        package = os.path.dirname(os.path.dirname(__file__)) + os.sep
        frame, depth = inspect.currentframe(), 1
        while frame is not None and frame.f_code.co_filename.startswith(package):
            frame, depth = frame.f_back, depth + 1
        for line in lines:
            warnings.warn(line, VariostrapWarning, stacklevel=depth)
    return "\n".join(lines)
