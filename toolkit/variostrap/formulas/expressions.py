"""The inside of a formula's calls: written as in R or in Python, and evaluated as R would."""

import ast
import operator
import re
import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.cautions import InputError
from ..core.display import labels

# Stand-ins end in this, so that no text in a formula and no category's name is taken for one.
MARK = f"x{secrets.token_hex(8)}"
COLUMN = re.compile(rf"column_(\d+)_{MARK}")
FACTOR = re.compile(rf"factor_\d+_{MARK}")
STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
CONSTANTS = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False", "pi": "np.pi"}
# In R these bind more loosely than a comparison, as Python's words do and its signs do not.
_OPERATORS = {"^": "**", "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not "}
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_SPELLINGS = {
    "%%": "(a % 2)",
    "%/%": "(a // 2)",
    "%in%": '(a == "x") | (a == "y")',
    "$": "the column's name alone",
    "offset": "I(outcome - a) to the left of ~",
    "relevel": 'C(a, contr.treatment("reference"))',
    "ns": "cr(a, df=3, constraints='center'), a natural spline with other knots",
    "cut": "I(a > 10) + I(a > 20)",
    "interaction": "a * b",
    "ordered": "factor(a)",
    "as_character": "factor(a)",
    "as_integer": "floor(a), or I(a > 1) for a condition",
    "cbind": "one outcome, such as I(cases / total)",
    "c": "a list such as [1, 2], in C(a, levels=[1, 2]) or bs(a, knots=[1, 2])",
    "s": "bs(a, df=5)",
    "mean": "np.mean(a)",
    "median": "np.median(a)",
    "sd": "np.std(a, ddof=1)",
}


class FormulaError(InputError):
    """Something that R would accept, and that must be written differently here."""

    def __init__(self, what: str, spelling: str = "") -> None:
        spelling = spelling or _SPELLINGS[what]
        super().__init__(f"The formula cannot hold {what}. Write {spelling}.")


def _is_text(value: Any) -> bool:
    return isinstance(value, str) or getattr(getattr(value, "dtype", None), "kind", "") == "O"


def _number(value: Any) -> Any:
    """Count TRUE as 1. NumPy would add two of them up to TRUE."""
    truth = np.asarray(value).dtype == bool
    return value * 1.0 if truth else value


def _truth(value: Any) -> Any:
    if _is_text(value):
        raise FormulaError("a text as a condition", 'a comparison, such as (a == "yes")')
    return value != 0


def _like(value: Any, other: Any) -> Any:
    """Return one side of a comparison as the kind of thing that the `other` side is."""
    if isinstance(value, str) and not _is_text(other):
        if np.asarray(other).dtype != bool or value.upper() not in ("TRUE", "FALSE"):
            raise FormulaError("a comparison of numbers with a text", "the number without quotes")
        return value.upper() == "TRUE"
    if _is_text(value) and np.isscalar(other) and not _is_text(other):
        # A factor whose labels are numbers.
        return pd.to_numeric(pd.Series(value).astype(object), errors="coerce")
    return value


def _compare(name: str, left: Any, right: Any) -> Any:
    left = _like(left, right)
    right = _like(right, left)
    ordered = any(getattr(getattr(x, "dtype", None), "ordered", False) for x in (left, right))
    if name not in ("eq", "ne") and _is_text(left) and not ordered:
        texts = sorted({str(text) for side in (left, right) for text in np.atleast_1d(side)})
        if texts != sorted(texts, key=str.casefold):  # R's order is not Python's here
            raise FormulaError("an order among these texts", '(a == "x") | (a == "y")')
    if not ordered:
        left, right = (x.astype(object) if _is_text(x) and np.ndim(x) else x for x in (left, right))
    return getattr(operator, name)(left, right)


def factor(values: Any, *more: Any, **options: Any) -> Any:
    """Return categories in R's order, which is blind to case."""
    if more or options:
        raise FormulaError("options of factor()", 'C(a, levels=["first", "second"])')
    values = pd.Series(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    levels = list(values.unique())
    if all(isinstance(level, str) for level in levels):
        levels.sort(key=lambda text: (text.casefold(), text.swapcase()))
    else:
        levels.sort(key=lambda level: (isinstance(level, str), level))
    return values.astype(pd.CategoricalDtype(levels))


def _as_numeric(values: Any) -> Any:
    if _is_text(values):
        raise FormulaError("as.numeric() of categories", "a column of the numbers that are meant")
    return _number(values)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    has_factor = any(str(getattr(side, "dtype", "")) == "category" for side in (yes, no))
    if has_factor or _is_text(yes) != _is_text(no):
        what = "ifelse() of a factor, or of a text and a number"
        raise FormulaError(what, "its result into a column")
    return np.where(_truth(test), yes, no)


def _log(values: Any, base: Any = None) -> Any:
    return np.log(_number(values)) / (1 if base is None else np.log(base))


def _elementwise(function: Callable[..., Any], count: int, *values: Any) -> Any:
    if len(values) != count:  # NumPy would write its result into a further one
        arguments = labels.counted(count, "argument", "arguments")
        raise TypeError(f"{function.__name__} takes {arguments}")
    return function(*map(_number, values))


def as_term(values: Any) -> Any:
    """Return a whole term. As in R, conditions and texts make categories."""
    if hasattr(values, "__formulaic_metadata__") or np.ndim(values) != 1:
        return values
    if values.dtype.kind in "bOU":
        return factor(values)
    return values


_NUMPY = "abs ceil cos exp expm1 floor log10 log1p log2 sign sin sqrt tan tanh"
FUNCTIONS: dict[str, Any] = {
    **{name: partial(_elementwise, getattr(np, name), 1) for name in _NUMPY.split()},
    "ceiling": partial(_elementwise, np.ceil, 1),
    "asin": partial(_elementwise, np.arcsin, 1),
    "pmin": partial(_elementwise, np.minimum, 2),
    "pmax": partial(_elementwise, np.maximum, 2),
    "log": _log,
    "ifelse": _ifelse,
    "factor": factor,
    "as_factor": factor,
    "as_numeric": _as_numeric,
    "_number": _number,
    "_compare": _compare,
    "_and": lambda *values: np.logical_and.reduce(np.broadcast_arrays(*map(_truth, values))),
    "_or": lambda *values: np.logical_or.reduce(np.broadcast_arrays(*map(_truth, values))),
    "_not": lambda value: np.logical_not(_truth(value)),
}


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name), list(arguments), [])


class _AsInR(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if isinstance(node.op, ast.Pow) and {type(node.left), type(node.right)} == {ast.Compare}:
            raise FormulaError(
                "^ between two conditions", "(a > 1) != (b > 1) for one but not both"
            )
        left, right = (_call("_number", self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("_not", self.visit(node.operand))
        return ast.UnaryOp(node.op, _call("_number", self.visit(node.operand)))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        return _call(
            "_and" if isinstance(node.op, ast.And) else "_or", *map(self.visit, node.values)
        )

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        name = _COMPARISONS.get(type(node.ops[0]))
        if len(node.ops) > 1 or name is None:
            raise FormulaError("this comparison", "simple ones, such as (a > 1) & (a < 5)")
        return _call(
            "_compare", ast.Constant(name), *map(self.visit, [node.left, *node.comparators])
        )

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if isinstance(node.value, ast.Name):  # R counts from 1, and Python from 0
            raise FormulaError("a[...]", "the value itself, or select the table's rows first")
        return ast.Subscript(self.visit(node.value), self.visit(node.slice))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = ast.unparse(node.func)
        given = [*node.args[1:], *(k.value for k in node.keywords)]
        if name == "offset" and _takes_a_logarithm(node):  # subtracting it would invent structure
            raise FormulaError("offset()", "the rate as the outcome, as in I(count / exposure) ~ 1")
        if name in _SPELLINGS:
            raise FormulaError(f"{name.replace('_', '.')}()", _SPELLINGS[name])
        sizes = [x.value for x in given if isinstance(x, ast.Constant) and type(x.value) is int]
        if name == "poly" and (max(sizes, default=0) > 20 or MARK in ast.unparse(ast.List(given))):
            raise FormulaError(
                "this poly()", "poly(a, 2) * poly(b, 2): one column each, to degree 20"
            )
        degrees = [k.value for k in node.keywords if k.arg in ("df", "degree")] + node.args[1:2]
        if name in ("bs", "cr", "cs", "cc") and any(getattr(x, "value", 0) > 200 for x in degrees):
            raise FormulaError("so large a spline", "df=200 or less")
        return self.generic_visit(node)


def _takes_a_logarithm(node: ast.AST) -> bool:
    functions = [ast.unparse(one.func) for one in ast.walk(node) if isinstance(one, ast.Call)]
    return any(re.fullmatch(r"(np\.)?log(10|2|1p)?", name) for name in functions)


def translate(code: str) -> str:
    """Return Python code that does what R would with a call."""

    def python(match: re.Match[str]) -> str:
        if match[0] in _SPELLINGS:
            raise FormulaError(match[0])
        if match["whole"]:
            return match["whole"]
        if match["as"]:
            return match[0].replace("as.", "as_")
        return _OPERATORS.get(match[0], match[0])

    signs = r"%(?:in|/)?%|\$|\^|&&?|\|\|?|!(?!=)|\b(?P<whole>\d+)L\b|\b(?P<as>as\.\w+)"
    tree = ast.parse(re.sub(f"{STRING}|{signs}", python, code).strip(), mode="eval")
    return ast.unparse(_AsInR().visit(tree))
