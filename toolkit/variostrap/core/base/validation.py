"""The validation of arguments, with errors that name the cause and the remedy."""

import math
import numbers
from collections.abc import Iterable
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..cautions import InputError
from . import limits

T = TypeVar("T")
Seed = int | np.random.Generator | np.random.SeedSequence | None


def number(name: str, value: Any, *, zero: bool = False, most: float = math.inf) -> float:
    """Return `value` as a finite float above zero (or from `zero`) and up to `most`."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = float(value)
        if math.isfinite(value) and 0 <= value <= most and (zero or value > 0):
            return value
    wanted = "zero or more" if zero else "above 0"
    if most < math.inf:
        wanted += f" and at most {most:g}"
    raise InputError(f"{name} must be a finite number {wanted}, not {value!r}.")


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int from `least` to `most`."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    real = isinstance(value, int | float) and not isinstance(value, bool)
    if real and least <= value <= most and value == int(value):
        return int(value)
    raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")


def level(value: Any) -> float:
    """Return a confidence level strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")


def choice(name: str, value: T, options: Iterable[Any]) -> T:
    """Return `value` if it is one of `options`."""
    options = list(options)
    if isinstance(value, str | None) and value in options:
        return value
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def instance(value: Any, kind: type, maker: str) -> None:
    """Refuse a `value` that is not a `kind`, which `maker` makes."""
    if not isinstance(value, kind):
        raise InputError(
            f"Expected a {kind.__name__} but got a {type(value).__name__}. Make one with {maker}."
        )


def several(name: str, values: Any, *, least: int = 1) -> list[Any]:
    """Return one value or several as a list without repeats."""
    single = isinstance(values, str) or not np.iterable(values)
    items = [values] if single else list(islice(values, 1001))
    if not least <= len(items) <= 1000:
        raise InputError(f"{name} needs at least one value, and fewer than a thousand.")
    return [item for index, item in enumerate(items) if item not in items[:index]]


def choices(name: str, values: Any, options: Iterable[Any], *, least: int = 1) -> list[Any]:
    """Return one or several of `options` as a list without repeats."""
    return [choice(name, value, options) for value in several(name, values, least=least)]


def factor(value: Any, points: int, *, dense_up_to: int) -> str:
    """Return which factor of the covariance to use for so many points."""
    if choice("factor", value, ["auto", "dense", "vecchia"]) == "auto":
        if points <= dense_up_to:
            return "dense"
        return "vecchia"
    if value == "dense" and points > limits.DENSE_POINTS:
        raise InputError(
            f"{points:,} points are more than the limit of {limits.DENSE_POINTS:,} for a dense "
            'factor. Use factor="auto".'
        )
    return value


def seed(rng: Seed) -> int:
    """Return an integer that can be recorded and passed as `rng` to repeat a run."""
    if isinstance(rng, int | np.integer) and 0 <= rng < 2**63:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**31))
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of zero or more, a NumPy Generator or None, not {rng!r}."
        ) from None
