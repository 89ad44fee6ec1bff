"""Finished runs on disk. SQLite commits each one whole, so a study can be killed at any moment."""

import errno
import io
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.atomic import PathLike, not_written
from ..core.cautions import InputError

_APPLICATION_ID = 0x76737431  # "vst1": marks the file as ours, in its first format

# SQLite's codes for what is no fault of the file's content, with the system's.
_OF_THE_DISK = {
    sqlite3.SQLITE_FULL: errno.ENOSPC,
    sqlite3.SQLITE_IOERR: errno.EIO,
    sqlite3.SQLITE_READONLY: errno.EROFS,
    sqlite3.SQLITE_CANTOPEN: errno.EROFS,  # its journal, beside it
    sqlite3.SQLITE_BUSY: errno.EBUSY,
}


def _raise_if_the_disks(error: sqlite3.Error, path: PathLike | None) -> None:
    code = getattr(error, "sqlite_errorcode", 0) % 256  # the rest gives details
    if path and code in _OF_THE_DISK:
        raise not_written(path, _OF_THE_DISK[code]) from None


class Checkpoint:
    """The runs of one study, by number. Without a path they are not stored."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = path
        try:
            self._db = sqlite3.connect(Path(path).expanduser() if path else ":memory:")
        except sqlite3.Error as error:
            raise InputError(
                f"The checkpoint {path} cannot be opened. Check its folder."
            ) from error
        try:
            marked = self._db.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
            if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                self._db.executescript(
                    f"BEGIN; PRAGMA application_id = {_APPLICATION_ID};"
                    "CREATE TABLE settings (json);"
                    "CREATE TABLE runs (number INTEGER PRIMARY KEY, arrays); COMMIT;"
                )
            elif not marked or self._db.execute("PRAGMA quick_check").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError("unexpected content")
        except sqlite3.Error as error:
            self.close()
            _raise_if_the_disks(error, path)
            raise InputError(
                f"{path} is not a study's checkpoint, or is damaged ({error}). Name another file."
            ) from None

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the stored runs; empty for a new checkpoint."""
        row = self._db.execute("SELECT json FROM settings").fetchone()
        return json.loads(row[0]) if row else {}

    def claim(self, settings: Mapping[str, Any]) -> None:
        """Record the settings, or refuse if the stored runs were made with others."""
        text = json.dumps(settings)
        stored = self.settings
        if not self._db.execute("SELECT 1 FROM runs").fetchone():
            with self._db:
                self._db.execute("DELETE FROM settings")
                self._db.execute("INSERT INTO settings VALUES (?)", (text,))
            return
        changes = []
        for name, value in json.loads(text).items():
            if stored.get(name) != value:
                changes.append(f"{name} was {stored.get(name)}, and is now {value}")
        if changes:
            raise InputError(
                f"The checkpoint {self._path} was made with other settings: {'; '.join(changes)}. "
                "Use those settings, or name another file."
            )

    def add(self, number: int, arrays: Mapping[str, Any]) -> None:
        """Store one run."""
        if self._path:
            file = io.BytesIO()
            np.savez(file, **arrays)
            with self._db:
                self._db.execute("REPLACE INTO runs VALUES (?, ?)", (number, file.getvalue()))

    def __iter__(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield the stored runs with their numbers."""
        for number, content in self._db.execute("SELECT number, arrays FROM runs"):
            yield number, dict(np.load(io.BytesIO(content), allow_pickle=False))

    def close(self) -> None:
        """Close the file."""
        self._db.close()


@contextmanager
def opened(path: PathLike | None) -> Iterator[Checkpoint]:
    """Yield a checkpoint. If the study is refused, a new one goes: it could never be finished."""
    file = Path(path).expanduser() if path else None
    is_new = file is not None and not file.exists()
    try:
        with closing(Checkpoint(path)) as store:
            yield store
    except sqlite3.Error as error:
        _raise_if_the_disks(error, path)
        raise
    except ValueError:
        if file and is_new:
            file.unlink(missing_ok=True)
        raise
