"""Cautions and refusals. A caution is raised once as a warning, and stays with its result."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Self

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_quiet = ContextVar("quiet", default=False)


class VariostrapWarning(UserWarning):
    """A result was computed, but something about it deserves a look."""


@dataclass(frozen=True)
class Caution:
    """What deserves a look, in words that suit a notebook, the app and a manuscript alike.

    Attributes
    ----------
    text : str
        It is safe to share, and so names no row, no value and no place.
    remedy : str
        What to do.
    private : str
        Words that do name those, and take the place of `text` for the holder of the data.
    """

    text: str
    remedy: str = ""
    private: str = ""

    def shared(self) -> Self:
        """Return it without its private words."""
        return replace(self, private="")

    def about(self, subject: str) -> Self:
        """Return it with the name of the group or of the fits that it concerns."""
        private = f"{subject}: {self.private}" if self.private else ""
        return replace(self, text=f"{subject}: {self.text}", private=private)

    def __str__(self) -> str:
        """Return all of it on one line."""
        return " ".join(f"{self.private or self.text} {self.remedy}".split())


class Change(Caution):
    """Says what was done to the data, in a sentence that a manuscript's Methods repeat."""


class InputError(ValueError):
    """Input that we refuse. Its `cause`, `remedy` and `private` words are those of a `Caution`."""

    def __init__(self, cause: str, remedy: str = "", private: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.private = private

    def shared(self) -> str:
        """Return the message without its private words."""
        return str(Caution(self.cause, self.remedy))

    def __str__(self) -> str:
        """Return the cause and the remedy."""
        return f"{self.private or self.cause} {self.remedy}".strip()


class NoSuchMember(AttributeError, InputError):
    """A missing attribute to `hasattr`, and bad input like any other to everyone else."""


def shared(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Return cautions without their private words."""
    return tuple(caution.shared() for caution in cautions)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep cautions from being raised. Unlike a warnings filter, this is thread-safe."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def is_quiet() -> bool:
    """Return whether this step is part of a larger one, which does the talking."""
    return _quiet.get()


def warn(cautions: Iterable[Caution]) -> None:
    """Raise each caution as a warning, at the user's own line."""
    if is_quiet():
        return
    frame = inspect.currentframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        depth += 1
    for caution in cautions:
        warnings.warn(str(caution), VariostrapWarning, stacklevel=depth)
