"""Turn a formula and a table into a design matrix, with a label for each of its terms.

The terms are named while the columns are still stand-ins. Later, the brackets of a name or a level
could not be told from those of the formula.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.base import limits
from ..core.cautions import Caution, InputError
from ..core.display import labels
from ..core.numerics.arrays import Array, Floats
from ..core.sample import columns, geometry, missing_codes, spellings
from ..core.sample.declarations import Declared
from . import conditions, expressions
from .expressions import COLUMN, FACTOR, STRING, FormulaError
from .syntax import check_algebra, column_key, split, variables

_CATEGORY = re.compile(rf"(?:C|factor|as\.factor)\(\s*({COLUMN.pattern})\s*[,)].*", re.DOTALL)
_AS_IT_IS = re.compile(r"I\((.*)\)", re.DOTALL)
_LEVEL = re.compile(r"\[(?:T\.)?(.*)\]", re.DOTALL)
_BASIS = re.compile(rf"(bs|cr|cs|cc|poly)\(\s*({COLUMN.pattern})\s*[,)].*", re.DOTALL)
_SCALED = re.compile(rf"scale\(\s*({COLUMN.pattern})\s*\)")
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*([23])(?![\d.])")
GEOMETRY = {"geometry.x": "easting", "geometry.y": "northing"}


class Term(NamedTuple):
    """A column of a design: its `label`, and the `covariate` of which it may be one level."""

    label: str
    covariate: str


def describe(term: str, factors: Mapping[str, str], names: Sequence[str]) -> Term:
    """Describe a term that is written in stand-ins for `factors`, whose columns have `names`."""
    covariates = []
    parts = []
    for key, ending in _endings(term):
        covariate = _covariate(factors[key], names)
        covariates.append(covariate)
        level = _LEVEL.fullmatch(ending)
        if not level:
            parts.append(covariate)
        elif _BASIS.fullmatch(factors[key]):
            parts.append(f"{covariate}, term {level[1]}")
        else:
            parts.append(f"{covariate}: {_written(level[1])}")
    if not parts:
        return Term(term, "")  # the intercept
    return Term(" × ".join(parts), " × ".join(covariates))


def _endings(term: str) -> list[tuple[str, str]]:
    """Return the stand-in of each factor in a term, with what follows it, such as "[T.north]"."""
    endings = [ending.removesuffix(":") for ending in FACTOR.split(term)[1:]]
    return list(zip(FACTOR.findall(term), endings, strict=True))


def _written(level: str) -> str:
    if re.fullmatch(r"-?\d+\.0", level):
        return level.removesuffix(".0")
    return level


def _covariate(code: str, names: Sequence[str]) -> str:
    """Return a factor in words, as far as it has any."""
    inner = _CATEGORY.fullmatch(code) or _AS_IT_IS.fullmatch(code)
    basis = _BASIS.fullmatch(code)
    scaled = _SCALED.fullmatch(code)
    if inner:
        code = inner[1]
    elif basis:
        code = f"{basis[2]} ({'polynomial' if basis[1] == 'poly' else 'spline'})"
    elif scaled:
        code = f"{scaled[1]} (standardized)"
    code = _POWER.sub(lambda match: "²" if match[1] == "2" else "³", code.replace("np.", ""))
    in_words = [GEOMETRY.get(name, name) for name in names]
    return COLUMN.sub(lambda match: in_words[int(match[1])], code)


class Evaluated(NamedTuple):
    """A formula at the complete `rows`, which are positions in the table.

    `name` is the outcome's, and `terms` describes each column of the `design` by its name.
    `references` has each category's reference level, or None if fewer than five records have it.
    `sources` are the columns of which the outcome is made.
    """

    rows: Array
    name: str
    outcome: Floats
    design: pd.DataFrame
    terms: dict[str, Term]
    references: dict[str, str | None]
    sources: list[str]


def reference_level(values: Any, coded: Collection[str]) -> str | None:
    """Return the level that has no coefficient among those `coded`, unless it is rare."""
    counts = pd.Series(values).value_counts()
    for level, count in counts.items():
        if str(level) not in coded and count >= limits.FEWEST_RECORDS:
            return _written(str(level))
    return None


def _references(
    terms: Iterable[str], values: dict[str, Any], factors: Mapping[str, str], names: Sequence[str]
) -> dict[str, str | None]:
    """Return the reference of each category among terms that are written in stand-ins."""
    coded: dict[str, set[str]] = {}
    for term in terms:
        for key, ending in _endings(term):
            if ending.startswith("[T."):
                coded.setdefault(key, set()).add(ending.removeprefix("[T.").removesuffix("]"))
    return {
        _covariate(factors[key], names): reference_level(_unwrapped(values[key]), levels)
        for key, levels in coded.items()
    }


def _table(
    frame: pd.DataFrame, formula: str, names: list[str], declared: Declared, cautions: list[Caution]
) -> pd.DataFrame:
    """Return the columns as numbers, truth values or categories."""
    data = {}
    for index, name in enumerate(names):
        column = columns.find(frame, name)
        if geometry.find(column.to_frame()) is not None:
            raise InputError(
                f"Column {name!r} holds the locations. For a trend across the region, write "
                "geometry.x + geometry.y."
            )
        key = column_key(index)
        data[key] = _typed(column, key, formula, declared, cautions)
    return pd.DataFrame(data)


def _complete_rows(table: pd.DataFrame, code: Iterable[str], names: list[str]) -> pd.Index:
    """Return the rows that have all the columns in some pieces of code."""
    rows = table[conditions.columns_in(" ".join(code))].dropna().index
    if len(rows) < 4:
        raise InputError(f"Too few rows: {len(rows)} have all of {', '.join(names)}.")
    return rows


def _is_called_a_category(key: str, formula: str) -> bool:
    return bool(re.search(rf"\b(C|factor)\(\s*{key}\s*[,)]", formula))


def measured_columns(frame: pd.DataFrame, text: str) -> list[str]:
    """Return the columns of a formula that it does not call categories."""
    formula, names = variables(text, frame)
    check_algebra(split(formula)[0], text, columns.listed(frame.columns))
    return [
        name for k, name in enumerate(names) if not _is_called_a_category(column_key(k), formula)
    ]


def _typed(
    given: pd.Series, key: str, formula: str, declared: Declared, cautions: list[Caution]
) -> Any:
    """Return one column as what its content, and its place `key` in the formula, make it."""
    column = declared.blanked(given)
    as_category = _is_called_a_category(key, formula)
    unusable = [cell for cell in column if isinstance(cell, columns.Unusable)]
    # A category's label needs no decimal mark.
    if not as_category or not all(isinstance(cell, columns.Ambiguous) for cell in unusable):
        columns.check_usable(column)

    names_its_levels = re.search(rf"\bC\(\s*{key}\s*,", formula) and column.dtype.kind == "O"
    if not names_its_levels:
        truths = columns.truth_values(column)
        if truths is not None:
            return truths.array

    left, _, _ = formula.partition("~")
    is_numeric_outcome = key in left and not re.search("[=!]=", left)
    if is_numeric_outcome or (not as_category and _holds_numbers(column)):
        return missing_codes.measured(given, declared)
    if column.dtype.kind in "Mm":
        raise InputError(
            f"Column {column.name!r} holds dates. Turn them into a number of days first."
        )

    # A column with missing values of its own kind may have a real "NA", as for Namibia.
    has_own_blanks = column.dtype == "category" or getattr(column.dtype, "na_value", 0) is pd.NA
    blanks = {""} if has_own_blanks else columns.BLANKS
    column = column.mask([columns.fold(cell) in blanks for cell in column])
    missing_codes.refuse_among_categories(column, declared)
    quoted = [text[1:-1] for text in re.findall(STRING, formula)]
    column = spellings.merged(column, declared, cautions, preferred=quoted)
    levels = [] if declared.trusts(column.name) else column.dropna().unique()
    cautions += spellings.doubts(f"Some categories of {column.name!r}", levels)
    return column.array


def _unwrapped(found: Any) -> Any:
    """Return the values of a factor, without the wrapper that formulaic may have put on them."""
    return getattr(found, "__wrapped__", found)


def _evaluated(code: str, table: pd.DataFrame, complete: pd.Index) -> Any:
    """Return a factor at the complete rows.

    As in R, what a function such as scale or bs takes from the data, it takes from all rows that
    have the columns which it uses itself.
    """
    from formulaic.materializers import FactorValues

    own = table[conditions.columns_in(code)]
    found = conditions.value_of(code, own.loc[complete])
    own_rows = own.dropna().index
    dtype = getattr(_unwrapped(found), "dtype", None)
    is_numeric = not _is_category(found) and getattr(dtype, "kind", "f") in "bif"
    if len(own_rows) == len(complete) or "(" not in code or not is_numeric:
        return found

    found = conditions.value_of(code, own.loc[own_rows])
    is_complete = own_rows.isin(complete)
    plain = _unwrapped(found)
    part: Any
    if isinstance(plain, dict):
        part = {name: np.asarray(column)[is_complete] for name, column in plain.items()}
    else:
        part = np.asarray(plain)[is_complete]
    metadata = getattr(found, "__formulaic_metadata__", None)
    if metadata is None:
        return part
    return FactorValues(part, metadata=metadata)


def _is_category(found: Any) -> bool:
    kind = getattr(getattr(found, "__formulaic_metadata__", None), "kind", None)
    return "CATEGORICAL" in str(kind) or isinstance(getattr(found, "dtype", 0), pd.CategoricalDtype)


def _check_margins(terms: Any, values: dict[str, Any], readable: Callable[[Any], str]) -> None:
    """Refuse a model such as ``a:f + f:g``, in which R mistakes ``a:f`` for ``f`` and drops it."""
    sets = [frozenset(f.expr for f in term.factors) for term in terms]
    categories = {key for key, found in values.items() if _is_category(found)}
    for index, term in enumerate(sets):
        for key in term & categories:
            margin = term - {key}
            if not margin or margin in sets:
                continue
            if any(margin < other and other - margin - categories for other in sets[:index]):
                name = readable(":".join(sorted(margin)))
                raise FormulaError(f"these interactions without {name}", f"+ {name} as well")


def _check_size(
    terms: Any, values: dict[str, Any], rows: int, readable: Callable[[Any], str]
) -> None:
    """Refuse a design that is too large, before it is made."""

    def width(key: str, is_contrast: bool) -> int:
        found = values.get(key, 1)
        plain = _unwrapped(found)
        if _is_category(found):
            return max(pd.Series(plain).nunique() - is_contrast, 1)
        if isinstance(plain, dict):
            return len(plain)
        return math.prod(np.shape(plain)[1:])

    # A category gives up one level only if the model also holds the term without it.
    sets = {str(term): frozenset(f.expr for f in term.factors) - {"1"} for term in terms}
    present = set(sets.values())
    sizes = {
        name: math.prod(width(key, keys - {key} in present) for key in keys)
        for name, keys in sets.items()
    }
    total = sum(sizes.values())
    if total * rows > limits.DESIGN:
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"The model has {total:,} coefficients, more than the limit of "
            f"{limits.DESIGN // rows:,} for {rows:,} rows. {readable(largest)} alone has "
            f"{sizes[largest]:,}, one for each of its levels. Merge its categories, or leave it "
            "out if it is an identifier."
        )


def evaluate(
    frame: pd.DataFrame, text: str, declared: Declared, cautions: list[Caution]
) -> Evaluated:
    """Return the outcome and the design of a formula."""
    import formulaic

    formula, names = variables(text, frame)
    bare, factors = split(formula)
    check_algebra(bare, text, columns.listed(frame.columns))

    by_key = {column_key(index): name for index, name in enumerate(names)}

    def readable(term: Any) -> str:
        term = FACTOR.sub(lambda match: factors[match[0]], str(term))
        return COLUMN.sub(lambda match: by_key.get(match[0], "a condition"), term)

    try:
        code = {key: expressions.translate(written) for key, written in factors.items()}
    except SyntaxError as error:
        raise _not_understood(text, error.msg) from None
    table = _table(frame, formula, names, declared, cautions)
    left, _, right = bare.partition("~")
    try:
        with np.errstate(all="ignore"):
            code = {key: conditions.as_columns(source, table) for key, source in code.items()}
            rows = _complete_rows(table, code.values(), names)
            values = {key: _evaluated(source, table, rows) for key, source in code.items()}
            outcome = np.asarray(values[left.strip("() \n\t")], dtype=float).reshape(len(rows))
            values = {
                key: expressions.as_term(found) for key, found in values.items() if key in right
            }
            terms = formulaic.Formula(right.replace("%in%", ":"))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _not_understood(text, readable(error)) from None
    for key, found in values.items():
        if _AS_IT_IS.fullmatch(factors[key]) and _is_category(found) and found.nunique() < 2:
            raise InputError(
                f"The effect of {readable(key)} cannot be estimated, because it is the same in all "
                "records. Check the spelling of any text in it."
            )
    _check_margins(terms, values, readable)
    _check_size(terms, values, len(rows), readable)
    try:
        design = pd.DataFrame(
            formulaic.model_matrix(
                terms, pd.DataFrame(index=range(len(rows))), context=values, na_action="ignore"
            )
        )
    except MemoryError:
        raise
    except Exception as error:
        raise _not_understood(text, readable(error)) from None
    if not design.shape[1]:
        raise FormulaError("no term at all", "outcome ~ 1 for a constant mean")

    def columns_in(term: str) -> set[str]:
        written = " ".join(factors[key] for key in FACTOR.findall(term))
        return {match[0] for match in COLUMN.finditer(written)}

    headings = [left.strip("() \n\t"), *design.columns]
    both = np.column_stack([outcome, design.to_numpy(float)])
    if not np.isfinite(both).all():
        row, k = np.argwhere(~np.isfinite(both))[0]
        where = columns.place(pd.Series(0, frame.index, name=readable(headings[k])), rows[row])
        is_logarithm = any("log" in factors[key] for key in FACTOR.findall(headings[k]))
        inputs = table.loc[rows, sorted(columns_in(headings[k]))].rename(columns=readable)
        raise _not_finite(where, inputs if is_logarithm else inputs.iloc[:, :0])
    name = readable(headings[0])
    if columns_in(left) and columns_in(left) <= columns_in(right):
        words = (
            f"The outcome {name!r} is adjusted for itself, so what remains of it means nothing. "
            "Leave it out of the covariates."
        )
        cautions.append(Caution(words))
    described = {readable(term): describe(term, factors, names) for term in design.columns}
    references = _references(design.columns, values, factors, names)
    design = design.rename(columns=readable)
    sources = [by_key[key] for key in columns_in(left)]
    return Evaluated(rows.to_numpy(), name, outcome, design, described, references, sources)


def _not_finite(where: str, logged: pd.DataFrame) -> InputError:
    """Return the error for a term that is not finite. `logged` has its columns, if it is a log."""
    cause = f"{where}: the result is not a finite number."
    for name, column in logged.select_dtypes("number").items():
        zero = int((column == 0).sum())
        negative = int((column < 0).sum())
        if zero or negative:
            counts = f"{labels.counted(zero, 'value is', 'values are')} zero"
            if negative:
                counts += f" and {labels.counted(negative, 'is', 'are')} negative"
            remedy = "Add a constant first, as in log(a + 1), or leave out the logarithm."
            return InputError(
                f"{cause} In {name!r}, {counts}, and those have no logarithm.", remedy
            )
    return InputError(f"{cause} Check the transformation.")


def _not_understood(text: str, reason: str) -> InputError:
    return InputError(
        f"The formula {text!r} cannot be evaluated ({reason.splitlines()[0][:200]}). It needs one "
        "numeric outcome, and knows I, factor, poly, bs, scale, log, log10, sqrt, exp, abs, pmin, "
        "pmax, ifelse and NumPy's functions, such as np.sin. Compute anything else as a column."
    )


def _holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from categories, so that a typing error cannot make a number a category."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "Mm":
        return False
    if column.dtype.kind in "biuf":
        return True
    texts = [columns.fold(cell) for cell in column.dropna().head(1000)]
    texts = [text for text in texts if text not in columns.BLANKS]
    return sum(map(columns.is_number, texts)) > len(texts) / 2
