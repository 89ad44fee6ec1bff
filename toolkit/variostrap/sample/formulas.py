"""From a regression formula and a table to an outcome and a design matrix."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..numerics import Array, Floats
from . import columns

# Quoted text is passed over. A bare name is a column unless it is called or is a keyword argument.
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]+)`|\bQ\(["'](?P<quoted>.+?)["']\)|"[^"]*"|'[^']*'"""
    r"|(?<![\w.])(?P<bare>[^\W\d][\w.]*+)(?!\s*(?:\(|=(?!=)))"
)
_NOT_COLUMNS = re.compile(r"True|False|None|Treatment|Sum|(np|contr)\..+")


def variables(text: str) -> tuple[str, list[str]]:
    """Return a formula with stand-ins for its columns, and the columns' names.

    Any name then works, even one with a dot or one such as ``C`` that is also a function.
    """
    names: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        name = match["ticked"] or match["quoted"] or match["bare"]
        if not name or (match["bare"] and _NOT_COLUMNS.fullmatch(name)):
            return match[0]
        if name not in names:
            names.append(name)
        return f"column_{names.index(name)}_"

    return re.sub(r"\b(as\.)?factor\(", "C(", _TOKEN.sub(stand_in, text)), names


def evaluate(
    frame: pd.DataFrame, text: str, missing: columns.Missing, notes: list[str]
) -> tuple[Array, str, Floats, pd.DataFrame]:
    """Return the positions of the complete rows, the outcome's name and values, and the design."""
    import formulaic

    formula, names = variables(text)
    _check_operators(formula, text)

    def readable(term: Any) -> str:
        return re.sub(r"column_(\d+)_", lambda match: names[int(match[1])], str(term))

    data = {}
    for index, name in enumerate(names):
        key, column = f"column_{index}_", columns.without_codes(columns.find(frame, name), missing)
        as_category = re.search(rf"\bC\(\s*{key}\s*[,)]", formula)
        if key in formula.partition("~")[0] or (not as_category and _holds_numbers(column)):
            data[key] = columns.measured(column, None, notes)
        elif column.dtype.kind == "M":
            raise ValueError(f"Column {name!r} holds dates. Turn them into a number of days first.")
        else:
            data[key] = column.mask([columns.fold(cell) in columns.BLANKS for cell in column]).array
    table = pd.DataFrame(data).dropna()
    if len(table) < 4:
        raise ValueError(f"Too few rows: {len(table)} have all of {', '.join(names)}.")
    for key in table.select_dtypes("category"):
        table[key] = table[key].cat.remove_unused_categories()
    try:
        with np.errstate(all="ignore"):
            sides = formulaic.model_matrix(
                formula, table, context={"sqrt": np.sqrt}, na_action="ignore"
            )
        left, right = (pd.DataFrame(side).rename(columns=readable) for side in sides)
    except Exception as error:
        reason = readable(error).splitlines()[0]
        raise ValueError(
            f"The formula {text!r} cannot be evaluated. Look for a typing error. ({reason})"
        ) from None
    if left.shape[1] != 1:
        raise ValueError("The formula needs exactly one numeric outcome to the left of ~.")
    both = pd.concat([left, right], axis=1)
    for row, term in np.argwhere(~np.isfinite(both.to_numpy(float)))[:1]:
        where = columns.place(pd.Series(0, frame.index, name=both.columns[term]), table.index[row])
        raise ValueError(f"{where}: the result is not a finite number. Check the transformation.")
    return table.index.to_numpy(), left.columns[0], left.to_numpy(float)[:, 0], right


def _check_operators(formula: str, text: str) -> None:
    """Refuse what looks like arithmetic, but would be read as formula algebra and vanish."""
    bare, calls = formula, 1
    while calls:  # inside a call, operators are arithmetic; remove calls from the inside out
        bare, calls = re.subn(r"[\w.]+\((?:[^()]|(?<![\w.])\([^()]*\))*\)|\{[^{}]*\}", "term", bare)
    if bare.count("~") != 1 or re.search(r"\w\s+\w", bare):
        raise ValueError(
            f'{text!r} is not a formula such as "weight ~ age + bmi". Put backticks around names '
            "that hold spaces."
        )
    if "|" in bare:
        raise ValueError(
            "A formula cannot hold random effects. Fit a statsmodels MixedLM, and pass that."
        )
    if re.search(r"\w\s*(\^|\*\*)", bare) or re.search("[-+*/]", bare.partition("~")[0]):
        raise ValueError(
            f"In {text!r}, arithmetic must be wrapped in I(), as in I(age**2) or I(after - before)."
        )


def _holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from categories, so that a typing error cannot make a number a category."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "M":
        return False
    cells = [
        text
        for cell in column.dropna().head(1000)
        if (text := columns.fold(cell)) not in columns.BLANKS
    ]
    return column.dtype.kind in "biuf" or sum(map(columns.is_number, cells)) > len(cells) / 2
