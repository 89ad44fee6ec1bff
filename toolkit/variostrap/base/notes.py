"""Cautions. Each is raised once as a warning, and stays with the result for its displays."""

import inspect
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from enum import StrEnum, auto
from typing import Any

_quiet = ContextVar("quiet", default=False)
RECORDS = "note_records"  # the attribute that holds the notes themselves, as JSON


class VariostrapWarning(UserWarning):
    """A result was computed, but something about it deserves a look."""


class Severity(StrEnum):
    """Whether a note belongs beside the answer."""

    CAUTION = auto()
    GRAVE = auto()  # the data may not be what the user thinks


class Kind(StrEnum):
    """What a note is about."""

    FILE = auto()  # how it was read
    MISSING_CODE = auto()
    COORDINATES = auto()
    DROPPED_ROWS = auto()
    NO_RESIDUAL = auto()
    COPIES = auto()
    DISTRIBUTION = auto()
    REGRESSION = auto()
    WITHHELD = auto()
    BINS = auto()
    VERDICT = auto()
    FIT = auto()
    FAILURE = auto()
    BOOTSTRAP = auto()
    GROUPS = auto()
    UNKNOWN = auto()  # saved by an early release


@dataclass(frozen=True)
class Note:
    """One caution.

    Attributes
    ----------
    text : str
        Its words, which are safe to share: they name no row, no value and no place.
    private : str
        Other words that do, for the holder of the data.
    towards_reml : str
        A last sentence that recommends REML. A report that has used REML does without it.
    where : str
        The group or the settings that it is about, if there are several.
    """

    kind: Kind
    text: str
    severity: Severity = Severity.CAUTION
    private: str = ""
    towards_reml: str = ""
    where: str = ""

    def shared(self) -> "Note":
        """Return the note without its private words."""
        return replace(self, private="")

    def __str__(self) -> str:
        """Return all of it on one line."""
        words = f"{self.private or self.text} {self.towards_reml}"
        if self.where:
            words = f"{self.where}: {words}"
        return " ".join(words.split())


def stored(notes: Iterable[Note]) -> dict[str, str]:
    """Return the attributes that keep notes: as lines for a reader, and as records."""
    notes = list(notes)
    return {"notes": "\n".join(map(str, notes)), RECORDS: as_json(notes)}


def as_json(notes: Iterable[Note]) -> str:
    """Return notes as text, which NetCDF and pandas can both hold."""
    return json.dumps([asdict(note) for note in notes])


def notes_in(attrs: Mapping[Any, Any], key: str = RECORDS) -> list[Note]:
    """Return the notes that some attributes keep."""
    return [
        Note(**record | {"kind": Kind(record["kind"]), "severity": Severity(record["severity"])})
        for record in json.loads(attrs.get(key, "[]"))
    ]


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


def announce(notes: Iterable[Note]) -> dict[str, str]:
    """Warn about each note at the user's own line, and return the attributes that keep them."""
    notes = list(notes)
    if notes and not is_quiet():
        package = os.path.dirname(os.path.dirname(__file__)) + os.sep
        frame, depth = inspect.currentframe(), 1
        while frame is not None and frame.f_code.co_filename.startswith(package):
            frame, depth = frame.f_back, depth + 1
        for note in notes:
            warnings.warn(str(note), VariostrapWarning, stacklevel=depth)
    return stored(notes)
