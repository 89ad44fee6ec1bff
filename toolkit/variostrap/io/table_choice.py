"""What every reader shares: the request, a file's tables, and the choice among them."""

import importlib
import io
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from ..core.base.limits import TooLarge
from ..core.cautions import InputError
from ..core.sample.columns import fold, listed

Tables = Mapping[str, Callable[[], pd.DataFrame]]  # each is read when it is asked for


class File(NamedTuple):
    """A file in memory, so that no copy of an upload or of what is unpacked is left on a disk.

    `beside` returns the content of another file in its folder by name, or None.
    """

    name: str
    content: bytes
    beside: Callable[[str], bytes | None] = lambda _: None

    @property
    def stem(self) -> str:
        """The name without its ending."""
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        """The ending, in lower case."""
        return PurePosixPath(self.name).suffix.lower()

    def open(self) -> io.BytesIO:
        """Return the content as a stream."""
        return io.BytesIO(self.content)


class Request(NamedTuple):
    """What the user asked for."""

    wanted: Sequence[Hashable] = ()
    decimal: str | None = None
    encoding: str | None = None
    table: str | None = None


class NoTable(InputError):
    """There is no table here, or not the one asked for."""


class SeveralTables(InputError):
    """The user must choose among some `tables`, which a panel can offer."""

    def __init__(self, tables: Sequence[str] = (), file: str = "") -> None:
        cause = f"It holds several tables: {', '.join(map(repr, tables))}."
        if file:
            cause = f"{file}: {cause}"
        super().__init__(cause, "Choose one with table=.")
        self.tables = tables


def extra(module: str, name: str) -> ModuleType:
    """Import a library that comes with the extra `name`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise ImportError(
            f"This kind of file needs the extra variostrap[{name}]. "
            f"Run `pip install {library}` (in a notebook: `%pip install {library}`)."
        ) from error


@contextmanager
def reading(format: str) -> Iterator[None]:
    """Turn a library's many ways of failing into one error. Its warnings concern metadata.

    Whether the file or the library is at fault cannot be told, so neither is blamed.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ImportError, MemoryError, TooLarge):
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be read as {format}. If it opens in the program that wrote it, export the "
            f"table from there as CSV. If not, it is incomplete. ({type(error).__name__}: {error})"
        ) from error


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose rows count from 1, as in the program that wrote them."""
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    frame.columns = [str(name) for name in frame.columns]
    return frame


def choose(tables: Tables, name: str | None, wanted: Sequence[Hashable]) -> pd.DataFrame:
    """Return the table called `name`, or else the only one that can be meant."""
    available = ", ".join(map(repr, tables))
    if name is not None:
        if name in tables:
            matches = [name]
        else:
            matches = [key for key in tables if fold(key) == fold(name)]
        if len(matches) != 1:
            raise InputError(f"There is no table {name!r}. The tables are: {available}.")
        return tables[matches[0]]()
    if len(tables) == 1:
        return next(iter(tables.values()))()
    fitting: dict[str, pd.DataFrame | None] = {}  # None: it has the columns, and a fault
    problems = []
    for key, read in tables.items():
        try:
            frame = read()
        except NoTable as error:
            problems.append(f"{key!r}: {error}")
            continue
        except SeveralTables as error:  # a workbook in an archive
            fitting |= dict.fromkeys(error.tables)
            continue
        except ValueError as error:
            problems.append(f"{key!r}: {error}")
            fitting[key] = None
            continue
        if wanted and not set(map(fold, wanted)) <= set(map(fold, frame.columns)):
            problems.append(f"{key!r} has the columns {listed(frame.columns)}.")
        elif wanted or len(frame.select_dtypes("number").columns):
            fitting[key] = frame
    if len(fitting) > 1:
        raise SeveralTables(list(fitting))
    for frame in fitting.values():
        if frame is not None:
            return frame
    raise InputError(f"None of its tables has the data asked for. {' '.join(problems)}")
