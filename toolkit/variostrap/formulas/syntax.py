"""Take a regression formula apart: its columns, its calls, and the algebra of its terms."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..core.cautions import InputError
from ..core.sample import columns
from . import expressions
from .expressions import COLUMN, MARK, STRING, FormulaError

# The scripts whose vowels and tones, as in Thai and Hindi, are marks that \w does not match.
_MARKS = r"\u0300-\u1dff\u200c\u200d"
# Quoted text is passed over. A bare name is a column unless it is called or is a keyword argument.
# Between backticks, two of them stand for one in the name.
_TOKEN = re.compile(
    rf"""`(?P<ticked>(?:[^`]|``)+)`|\bQ\(["'](?P<quoted>.+?)["']\)|{STRING}|%in%"""
    rf"|(?<![\w.])(?P<bare>(?:\.(?=[^\W\d])|[^\W\d])[\w.{_MARKS}]*+)(?!\s*(?:\(|=(?!=)))"
)
_NOT_COLUMNS = re.compile(r"True|False|None|Treatment|Sum|(np|contr)\..+")


def column_key(index: int) -> str:
    """Return the stand-in for one of a formula's columns."""
    return f"column_{index}_{MARK}"


def ticked(name: str) -> str:
    """Write a column's name for a formula. A backtick within it is doubled."""
    if re.fullmatch(r"[^\W\d]\w*", name):
        return name
    doubled = name.replace("`", "``")
    return f"`{doubled}`"


def _like_r(name: Any) -> str:
    """Return a name as R's read.csv spells it."""
    name = re.sub(r"[^\w.]", ".", str(name))
    if re.match(r"[^\W\d_]|\.(?!\d)", name):
        return name
    return f"X{name}"


def variables(text: str, frame: pd.DataFrame) -> tuple[str, list[str]]:
    """Return a formula with stand-ins for its columns, and the columns' names.

    Any name then works, even one with a dot or one such as ``C`` that is also a function.
    """
    names: list[str] = []
    present = set(map(columns.fold, frame.columns))
    dotted = list(map(_like_r, frame.columns))

    def stand_in(match: re.Match[str]) -> str:
        name = (match["ticked"] or "").replace("``", "`") or match["quoted"] or match["bare"]
        if not name:
            return match[0]
        if match["bare"] and _NOT_COLUMNS.fullmatch(name) and name not in frame.columns:
            return name
        known = columns.fold(name) in present
        # Case does not matter in a column's name, but pi is never PI, nor is == T ever t.
        meant = not known or len(name) > 1 or text[: match.start()].rstrip().endswith("=")
        if match["bare"] in expressions.CONSTANTS and name not in frame.columns and meant:
            return expressions.CONSTANTS[name]
        if not known and dotted.count(name) == 1:
            name = str(frame.columns[dotted.index(name)])
        if name not in names:
            names.append(name)
        return column_key(names.index(name))

    return _TOKEN.sub(stand_in, text), names


def _calls(formula: str) -> Iterator[tuple[int, int]]:
    """Yield where each outermost call, or expression in braces, starts and ends."""
    start = 0
    depth = 0
    for token in re.finditer(rf"{STRING}|[\w.]+\s*\(|[(){{}}]", formula):
        if token[0] in ")}" and depth:
            depth -= 1
            if not depth:
                index = re.match(r"(\[[^\[\]]*\])*", formula[token.end() :])
                yield start, token.end() + (index.end() if index else 0)
        elif token[0][-1] in "({" and (depth or token[0] != "("):
            if not depth:
                start = token.start()
            depth += 1


def _tight(code: str) -> str:
    return code.replace(" ", "")


def split(formula: str) -> tuple[str, dict[str, str]]:
    """Return a formula with a stand-in for each call and each column, and their code."""
    factors: dict[str, str] = {}

    def stand_in(code: str) -> str:
        if code.startswith("{"):
            code = f"I({code[1:-1]})"
        for key, known in factors.items():
            spaces_matter = re.search(STRING, code)
            if known == code or (not spaces_matter and _tight(known) == _tight(code)):
                return key
        key = f"factor_{len(factors)}_{MARK}"
        factors[key] = code
        return key

    for start, end in reversed(list(_calls(formula))):
        formula = formula[:start] + stand_in(formula[start:end]) + formula[end:]
    return COLUMN.sub(lambda match: stand_in(match[0]), formula), factors


def check_algebra(bare: str, text: str, others: str) -> None:
    """Refuse what looks like arithmetic, but would be read as formula algebra and vanish."""
    if "$" in bare:
        raise FormulaError("$")
    if bare.count("~") != 1 or re.search(r"\w\s+\w|^\s*~", bare):
        raise InputError(
            f'{text!r} is not a formula such as "weight ~ age + bmi". Put backticks around names '
            "that hold spaces."
        )
    if re.search(r"(?<![\w.])\.(?![\w.])", bare):
        raise FormulaError(
            "a dot, which would take in the coordinates too",
            f"out those of these columns that are covariates: {others}",
        )
    if re.search(r"[<>=!&]|%[%/]", bare):
        raise FormulaError("a condition or a remainder outside I()", "I(age > 40), or I(age % 2)")
    if re.search(r"%in%[^+-]*\(", bare):
        raise FormulaError("%in% before a bracket", "each interaction, as in a:b:c")
    if "|" in bare:
        raise InputError(
            "A formula cannot hold random effects. Leave out one for places, such as villages: it "
            "would remove the very structure that is sought, and records that share a location are "
            "allowed for anyway. Enter a grouping that is not spatial as C(interviewer)."
        )
    left, _, right = bare.partition("~")
    # A number has a meaning only as a power, or as the 0 or 1 that stands for the intercept.
    outer = re.sub(r"(\^|\*\*)\s*\d+", "", right)
    bracketed = any(
        outer.count("(", 0, found.start()) > outer.count(")", 0, found.start())
        for found in re.finditer(r"\b\d", outer)
    )
    scaled = bracketed or re.search(r"[*:/%]\s*[\d.]|(?<![\w.])[\d.]+\s*[*:/%]", outer)
    if re.search(r"\w\s*(\^|\*\*)", bare) or re.search("[-+*/^:]", left) or scaled:
        raise InputError(
            f"In {text!r}, arithmetic must be wrapped in I(), as in I(age**2) or I(after - before)."
        )
    if any(int(power) > 4 for power in re.findall(r"(?:\^|\*\*)\s*(\d+)", right)):
        raise FormulaError("interactions above (...)^4", "those that are needed, as in a:b:c:d:e")
