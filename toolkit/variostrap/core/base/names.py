"""What the user calls a result or a table, so that a line of code that we write can be run."""

import inspect
import sys
import sysconfig
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary, ref

import pandas as pd

from ..display import notebook
from ..notes import InputError
from .result import Result, chain_of

_LINKS = ("sample", "variogram", "fit", "bootstrap")  # from one result to another
_NOT_THE_USERS = (
    str(Path(__file__).parents[2]),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
)
_tables: WeakKeyDictionary[Result, ref[pd.DataFrame]] = WeakKeyDictionary()


def users_variables() -> Mapping[str, Any]:
    """Return the variables of the code that called us. The global ones stay up to date."""
    if notebook.shell() is not None:  # a line is run in a cell, which knows no function's own names
        return notebook.shell().user_ns
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame = frame.f_back
    if frame is None:
        return vars(sys.modules["__main__"])
    if frame.f_locals is frame.f_globals:
        return frame.f_globals
    own = {k: v for k, v in frame.f_locals.items() if isinstance(v, Result | pd.DataFrame)}
    # The first map decides what a name means, and the last which name is found first.
    return ChainMap(frame.f_globals, own, frame.f_globals)


def name_of(wanted: object, usual: str, variables: Mapping[str, Any] | None = None) -> str:
    """Return the shortest expression for an object, or else a stand-in such as ``your_fit``.

    Among several, the `usual` name goes first.
    """
    if variables is None:
        variables = users_variables()
    known = {k: v for k, v in dict(variables).items() if k.isidentifier() and k[0] != "_"}
    if usual in known:
        known = {usual: known[usual]} | known
    while known and wanted is not None:
        for expression, value in known.items():
            if value is wanted:
                return expression
        known = _one_link_further(known)
    return f"your_{usual}"


def _one_link_further(known: Mapping[str, Any]) -> dict[str, Result]:
    found = {}
    for expression, value in known.items():
        if not isinstance(value, Result):
            continue
        for link in _LINKS:
            with suppress(AttributeError, InputError):  # it has no such part, or no data
                found[f"{expression}.{link}"] = getattr(value, link)
    return found


def remember_table(sample: Result, table: pd.DataFrame) -> None:
    """Note which table a sample was made from, without keeping either alive."""
    _tables[sample] = ref(table)


def name_of_the_table(result: Result) -> str:
    """Return the name of the table that a result comes from."""
    sample = chain_of(result).get("sample")
    table = None
    if sample is not None and sample in _tables:
        table = _tables[sample]()
    return name_of(table, "table")
