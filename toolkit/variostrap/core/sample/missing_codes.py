"""Refuse a number that stands for a missing value, such as -999, unless it is declared."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..cautions import InputError
from ..display import labels
from ..display.code import Code, literal
from ..numerics.arrays import Floats
from . import columns
from .declarations import Declared, without_codes

Rule = Callable[[Floats], list[float]]  # which finds the codes among a column's numbers

_ABOVE_A_SCALE = (7, 8, 9)
_NEAR_A_CODE = 0.1  # of its size: an oxygen saturation of 88 beside 94 to 100 is a value
_TOP_OF_A_SCALE = 0.05  # of the records have its highest answer
_COMMON_ANSWER = 0.2  # of the records; a digit that so many have is no code
_LARGEST_FAMILY = 20  # codes in one column
_FEWEST_RECORDS = 20  # among which a single digit can stand out
_FEWEST_OTHERS = 8  # different values, without which nothing can be called far from them
_FAR_FROM_ZERO = 4  # standard deviations


def measured(column: pd.Series, declared: Declared) -> Floats:
    """Return a column of measurements as finite numbers, with NaN for what is missing."""
    values = columns.finite_numbers(declared.blanked(column))
    judged = values
    if column.dtype == object:
        judged = np.where([isinstance(cell, columns.Substitute) for cell in column], np.nan, values)
    refuse(column, judged, declared, among_measurements)
    return values


def refuse_among_categories(column: pd.Series, declared: Declared) -> None:
    """Refuse a category that is a code, as -999 is beside 0 and 1, or beside "no" and "yes"."""
    levels = column.dropna().unique()
    numbers = {level: columns.parse(columns.fold(level), ".") for level in levels}
    values = column.astype(object).map(numbers).to_numpy(float, na_value=np.nan)
    rule: Rule = _customary
    if None in numbers.values() and np.isin(values[~np.isnan(values)], _customary_codes()).all():
        rule = _every_number
    refuse(column, values, declared, rule)


class MissingCode(InputError):
    """A `column` holds `codes` that were not declared, which the app can offer to do."""

    column: str
    codes: list[str]


def refuse(column: pd.Series, values: Floats, declared: Declared, rule: Rule) -> None:
    """Refuse a column if the `rule` finds codes among its `values`."""
    if declared.trusts(column.name):
        return
    codes = rule(values[np.isfinite(values)])
    if not codes:
        return
    rows = np.flatnonzero(np.isin(values, codes))
    written = list(map(_written, sorted(codes)))
    where = columns.place(column, rows[0])
    found = f"{where}: {written[0]} stands out like a code for a missing value"
    if len(codes) > 1:
        found = f"{where} and others: {labels.listed(written)} stand out like missing codes"
    missing = declared.with_codes(column.name, list(map(Code, written)))
    remedy = (
        f"If such values are missing, declare them as missing codes (missing={literal(missing)}). "
        f"If they are real, {declared.overruling(column.name)}."
    )
    cause = f"A value of {column.name!r} stands out like a code for a missing value."
    error = MissingCode(cause, remedy, f"{found} ({len(rows):,} in all).")
    error.column = str(column.name)
    error.codes = written
    raise error


def _written(code: float) -> str:
    """Write a code with no more digits than it takes to declare it."""
    short = f"{code:.7g}"
    if code % 1 == 0 and abs(code) < 1e12:
        return f"{code:.0f}"
    if without_codes(pd.Series([code]), [short]).isna().all():
        return short
    return repr(code)


def among_coordinates(values: Floats) -> list[float]:
    """Return the customary codes, and 0 if it is one. Any other number may be a remote village."""
    codes = [code for code in _customary(values) if code not in _ABOVE_A_SCALE]
    rest = values[~np.isin(values, codes)]
    if not _zero(rest):
        return codes
    # A grid that is filled in at its centre has its edge at 0, one step from the next line.
    first_step, *steps = np.diff(np.unique(np.abs(rest)))
    return [*codes, 0.0] if first_step > 2 * max(steps) else codes


def among_measurements(values: Floats) -> list[float]:
    """Return the customary codes, and any repeated value that lies far from all others."""
    codes = _customary(values)
    codes += _zero(values[~np.isin(values, codes)])
    return codes + _repeated_extremes(values[~np.isin(values, codes)])


def _every_number(values: Floats) -> list[float]:
    return np.unique(values).tolist()


@cache
def _customary_codes() -> Floats:
    """Return codes such as 99, 9996, 88888 and 99.98 with either sign, 7 to 9, and -1 to -9."""
    whole = [96, 97, 98, 99]
    for digits in range(2, 10):
        whole += [int(digit * digits) for digit in ("6", "7", "8")]
    for digits in range(3, 10):
        whole += range(10**digits - 10, 10**digits)
    sizes = [code / 10**decimals for code in whole for decimals in range(4)]
    sizes = [size for size in sizes if size > 60 or 9.98 < size < 10]
    codes = np.array([*sizes, *np.negative(sizes), *range(-9, 0), *_ABOVE_A_SCALE, -999.25, -32768])
    return np.union1d(codes, codes.astype(np.float32))


def _customary(values: Floats) -> list[float]:
    """Return the customary codes that lie well outside the other values."""
    is_customary = np.isin(values, _customary_codes()) | (np.abs(values) >= 1e20)
    if is_customary.all() or not is_customary.any():
        return []
    others = values[~is_customary]
    levels = np.unique(others)
    low = levels[0]
    high = levels[-1]
    step = max(np.median(np.diff(levels)), 1) if len(levels) > 1 else 1
    upper_tail = high - np.quantile(others, 0.95)
    lower_tail = np.quantile(others, 0.05) - low if (others % 1 == 0).all() else 0

    def gap(code: float) -> float:
        return max(low - code, code - high)

    # Above a short scale, 9 is a code. Above the thin tail of a count, it is a count.
    is_in_steps = low % 1 == 0 and (np.diff(levels) == 1).all()
    is_a_scale = is_in_steps and (high == 1 or np.mean(values == high) >= _TOP_OF_A_SCALE)
    codes = []
    for code in sorted(np.unique(values[is_customary]), key=gap):
        margin = max((high - low) / 2, _NEAR_A_CODE * abs(code), step)
        share = np.mean(values == code)
        is_alone = np.sum(values == code) == 1  # and so may be the end of a long tail
        if code > high and is_alone:
            margin = max(margin, 2 * upper_tail)
        if code in _ABOVE_A_SCALE:
            margin = np.inf
            if is_a_scale and code > high and share < _COMMON_ANSWER:
                margin = 3 if is_alone else 1
        has_odd_sign = code < 0 <= low and gap(code) > step + 2 * lower_tail
        is_in_doubt = abs(code) < 9.5 and (len(levels) < 2 or len(values) < _FEWEST_RECORDS)
        if (gap(code) > margin or has_odd_sign) and not is_in_doubt:
            codes.append(float(code))
        else:  # it is a value, and so may be the next one: a scale can run from -3 to 3
            low = min(low, code)
            high = max(high, code)
    return codes if len(codes) <= _LARGEST_FAMILY else []


def _is_repeated_beside_many(values: Floats, candidate: float, least: int) -> bool:
    """Return whether a value occurs at `least` so often, among others that are many and varied."""
    others = values[values != candidate]
    count = len(values) - len(others)
    return least <= count < len(others) and len(np.unique(others)) >= _FEWEST_OTHERS


def _zero(values: Floats) -> list[float]:
    """Return 0 if it is repeated where no other value comes near it, as among birth weights."""
    if not _is_repeated_beside_many(values, 0, least=2) or values.min() < 0 < values.max():
        return []
    sizes = np.abs(values[values != 0])
    lower, median, upper = np.quantile(sizes, [0.25, 0.5, 0.75])
    sd = (upper - lower) / (2 * ndtri(0.75))
    is_far = median > _FAR_FROM_ZERO * sd and sizes.min() > sd > 0
    return [0.0] if is_far else []


def _repeated_extremes(values: Floats) -> list[float]:
    """Return a repeated whole number that lies farther from the rest than those spread."""
    codes = []
    for extreme in np.unique(values)[[0, -1]] if len(values) else []:
        if extreme % 1 == 0 and _is_repeated_beside_many(values, extreme, least=3):
            others = values[values != extreme]
            if np.abs(others - extreme).min() > np.ptp(others):
                codes.append(float(extreme))
    return codes
