"""Evaluate a formula's code on a table with gaps. As in R, ``NA | TRUE`` is TRUE."""

import ast
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.numerics.arrays import Array
from . import expressions
from .expressions import COLUMN
from .syntax import column_key


def columns_in(code: str) -> list[str]:
    """Return the stand-ins of the columns that some code uses."""
    return list(dict.fromkeys(match[0] for match in COLUMN.finditer(code)))


def value_of(code: str, rows: pd.DataFrame) -> Any:
    """Run code on complete rows, without the categories and the types that only served others."""
    from formulaic.transforms import TRANSFORMS

    rows = rows.reset_index(drop=True)
    for key in rows.select_dtypes("category"):
        rows[key] = rows[key].cat.remove_unused_categories()
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("boolean"), bool))
    return eval(code, {**TRANSFORMS, **expressions.FUNCTIONS, **dict(rows.items())})


def as_columns(code: str, table: pd.DataFrame) -> str:
    """Add each ``|``, ``&`` and ``ifelse`` to the table as a column, and return code that uses it.

    Their results may be known in rows where some of their operands are not.
    """
    return ast.unparse(_Branches(table).visit(ast.parse(code, mode="eval")))


class _Operand(NamedTuple):
    """A value for every row, which is arbitrary where it is not known."""

    values: Any
    is_known: Array


class _Branches(ast.NodeTransformer):
    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = ast.unparse(node.func)
        if name not in ("_or", "_and", "ifelse"):
            return node
        by_name = {one.arg: one.value for one in node.keywords}
        named = [by_name[key] for key in ("test", "yes", "no") if key in by_name]
        operands = [self._operand(ast.unparse(one)) for one in [*node.args, *named]]
        result = expressions.FUNCTIONS[name](*(one.values for one in operands))

        column = pd.Series(result, self._table.index)
        if column.dtype == bool:
            column = column.astype("boolean")
        key = column_key(self._table.shape[1])
        self._table[key] = column.where(_is_known(name, operands))
        return ast.Name(key)

    def _operand(self, code: str) -> _Operand:
        rows = self._table[columns_in(code)].dropna()
        values = value_of(code, rows)
        positions = rows.index.get_indexer(self._table.index)
        if np.ndim(values):
            values = pd.Series(values).take(positions).reset_index(drop=True)
        return _Operand(values, positions >= 0)


def _is_known(name: str, operands: list[_Operand]) -> Array:
    if name == "ifelse":
        test, yes, no = operands
        return test.is_known & np.where(test.values != 0, yes.is_known, no.is_known)
    decisive = name == "_or"
    decides = [one.is_known & ((one.values != 0) == decisive) for one in operands]
    return np.any(decides, axis=0) | np.all([one.is_known for one in operands], axis=0)
