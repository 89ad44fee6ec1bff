"""Cautions. Each is raised once as a warning, and stays with the result for its displays."""

import inspect
import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from enum import StrEnum, auto
from typing import Any, NamedTuple

from .display import notebook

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
    MENDED = auto()  # what was done to the data, in a sentence that a manuscript's methods repeat
    NO_RESIDUAL = auto()
    COPIES = auto()
    CLUSTERS = auto()  # records that share a location, or nearly so
    DISTRIBUTION = auto()
    REGRESSION = auto()
    WITHHELD = auto()
    BINS = auto()
    VERDICT = auto()
    FIT = auto()
    FAILURE = auto()
    BOOTSTRAP = auto()
    OWN_DISPLAY = auto()  # about something that a report leaves out, such as standard errors
    GROUPS = auto()
    UNKNOWN = auto()


# Words for each remedy's name, for a reader who cannot act on code. A notebook has none.
Wording = Mapping[str, str] | None


class Remedy(NamedTuple):
    """What to do: as `code` for a notebook, and by a `name` that others put into their own words.

    Those words may hold the `details`. `private` is other code, which names a record's value.
    """

    name: str = ""
    code: str = ""
    details: tuple[str, ...] = ()
    private: str = ""

    def told(self, wording: Wording) -> str:
        """Return the sentence for a reader."""
        if wording is None:
            return self.private or self.code
        return wording[self.name].format(*self.details)


_NO_REMEDY = Remedy()


class InputError(ValueError):
    """Input that we refuse, with its `cause`. Its `remedy` may depend on who is told."""

    def __init__(self, cause: str, remedy: Remedy = _NO_REMEDY) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        """Return the cause, and the remedy with its code."""
        return self.told(None)

    def told(self, wording: Wording) -> str:
        """Return the message for a reader."""
        return f"{self.cause} {self.remedy.told(wording)}".strip()


class NoSuchMember(AttributeError, InputError):
    """A missing attribute to `hasattr`, and bad input like any other to everyone else."""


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
        A last sentence that recommends REML, with its code. Other readers get a fixed one.
    where : str
        The group or the settings that it is about, if there are several.
    remedy : Remedy
        What follows the words, for each reader.
    summary : str
        Words without one fit's numbers, in which a comparison says it once for several fits.
    """

    kind: Kind
    text: str
    severity: Severity = Severity.CAUTION
    private: str = ""
    towards_reml: str = ""
    where: str = ""
    remedy: Remedy = _NO_REMEDY
    summary: str = ""

    def shared(self) -> "Note":
        """Return the note without its private words."""
        return replace(self, private="", remedy=self.remedy._replace(private=""))

    def told(self, wording: Wording) -> str:
        """Return all of it on one line, for a reader."""
        sentences = [self.private or self.text, self.remedy.told(wording)]
        if self.towards_reml:
            sentences.append(Remedy("reml", self.towards_reml).told(wording))
        words = " ".join(sentences)
        if self.where:
            words = f"{self.where}: {words}"
        return " ".join(words.split())

    def __str__(self) -> str:
        """Return all of it on one line, with its code."""
        return self.told(None)


def stored(notes: Iterable[Note]) -> dict[str, str]:
    """Return the attributes that keep notes: as lines for a reader, and as records."""
    notes = list(notes)
    return {"notes": "\n".join(map(str, notes)), RECORDS: as_json(notes)}


def as_json(notes: Iterable[Note]) -> str:
    """Return notes as text, which NetCDF and pandas can both hold."""
    return json.dumps([asdict(note) for note in notes])


def notes_in(attrs: Mapping[Any, Any], key: str = RECORDS) -> list[Note]:
    """Return the notes that some attributes keep."""
    notes = []
    for record in json.loads(attrs.get(key, "[]")):
        record["kind"] = Kind(record["kind"])
        record["severity"] = Severity(record["severity"])
        name, code, details, private = record["remedy"]
        record["remedy"] = Remedy(name, code, tuple(details), private)
        notes.append(Note(**record))
    return notes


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
        frame = inspect.currentframe()
        depth = 1
        while frame is not None and frame.f_code.co_filename.startswith(package):
            frame = frame.f_back
            depth += 1
        for note in notes:
            with notebook.warning_as_a_caution(str(note)):
                if frame is not None and _is_a_cell(frame.f_code.co_filename):
                    module = frame.f_globals.get("__name__", "__main__")  # with None, it is dropped
                    warnings.warn_explicit(
                        str(note), VariostrapWarning, "This cell", frame.f_lineno, module
                    )
                else:
                    warnings.warn(str(note), VariostrapWarning, stacklevel=depth)
    return stored(notes)


def _is_a_cell(file: str) -> bool:
    """Return whether code stands in a notebook, whose cells have made-up temporary paths."""
    return "ipykernel" in sys.modules and not os.path.exists(file)
