"""How numbers, parameters, units and tenses are written."""

import math
import numbers
import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

_NAMES = {
    "nugget": "Nugget",
    "partial_sill": "Partial sill",
    "phi": "Range parameter phi",
    "sill": "Sill",
    "rsv": "Structured share rsv",
    "practical_range": "Practical range",
}
OPTIONS = {
    "max_dist": "Longest distance (max_dist)",
    "n_bins": "Bins (n_bins)",
    "estimator": "Estimator",
}
_STATUSES = {
    "no_structure": "no structure",
    "no_sill": "does not level off",
    "short_range": "range too short to see",
    "not_converged": "did not converge",
    "sill_too_large": "sill too large",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = {raised: plain for plain, raised in _RAISED.items()}
_KILOMETRES_FROM = 2000  # metres
_IN_ASCII = {"≤": "<=", "τ": "tau", "α": "alpha", "∞": "inf", "±": "+/-", "×": "x", "°": " deg"}
_IN_ASCII |= {"²": "^2", "–": "-", "…": "...", "·": "-", "“": '"', "”": '"', "Matérn": "Matern"}


_IRREGULAR = {
    "is": "was",
    "are": "were",
    "have": "had",
    "do": "did",
    "goes": "went",
    "grows": "grew",
    "shrinks": "shrank",
}


class Units(NamedTuple):
    """Those of a sample's distances and of its values. They may be unknown."""

    distance: str = ""
    value: str = ""

    @property
    def variance(self) -> str:
        """The unit of a variance."""
        if not self.value:
            return ""
        if self.value.isalpha():
            return f"{self.value}²"
        return f"({self.value})²"


NO_UNITS = Units()


def in_ascii(text: str) -> str:
    """Spell out our own signs, so that plain text can be printed under any code page."""
    text = re.sub("(?<=× 10)[⁻⁰¹²³⁴-⁹]+", lambda power: f"^{power[0].translate(_LOWERED)}", text)
    for sign, spelt in _IN_ASCII.items():
        text = text.replace(sign, spelt)
    return text


def status(name: str) -> str:
    """Write a fit's status in words."""
    return _STATUSES.get(name, name)


def significant(value: float, digits: int) -> float:
    """Round a number to so many significant digits."""
    value = float(value)
    if value == 0 or not math.isfinite(value):
        return value
    return round(value, digits - 1 - math.floor(math.log10(abs(value))))


def decimals(value: float, places: int) -> str:
    """Write a number to so many decimal places, and never as -0."""
    return f"{round(value, places) + 0:.{places}f}"


def number(value: Any, digits: int = 4, *, grouped: bool = True) -> str:
    """Write a number to `digits` significant digits, or whole if it has more before the point."""
    comma = "," if grouped else ""
    if not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return f"{int(value):{comma}}"
    value = float(value)
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{value:{comma}.0f}"
    return f"{value:{comma}.{digits}g}"


def tidy(values: Any, variance: float) -> Any:
    """Return values by parameter, along the last axis, with what is left of rounding as 0."""
    scales = {"nugget": variance, "partial_sill": variance, "sill": variance, "rsv": 1}
    least = 1e-9 * np.array([scales.get(name, 0) for name in _NAMES])
    return np.where(np.abs(values) < least, 0, values)


def _places(value: float, estimate: float, lower: float, upper: float, scale: float) -> int:
    """Return the decimal places for a value that stands with an estimate and its bounds."""
    known = [x * scale for x in (estimate, lower, upper) if math.isfinite(x)] or [0]
    half = (max(known) - min(known)) / 2
    centre = known[0]
    nearest = min([abs(x - centre) for x in known if x != centre], default=abs(centre) / 8)
    if centre and centre in known[1:]:  # the bound that it touches must not round it away
        nearest = min(nearest, abs(centre) / 4)
    gap = max(nearest, min(half / 20, abs(centre) / 4)) or 1
    size = math.floor(math.log10(abs(value)))
    if abs(value - centre) < 20 * gap:
        places = 1 - math.floor(math.log10(3 * gap))
    else:  # two digits, or as many as keep it on its side of the estimate
        places = max(1 - size, -math.floor(math.log10(abs(value - centre))))
    if scale == 100 and max(gap, half) > 2:  # whole percentages
        places = 0
    return max(places, -size)


def rounded_like(
    value: float, estimate: float, lower: float, upper: float, scale: float = 1
) -> str:
    """Write a value, times `scale`, as an estimate with these bounds is `rounded`."""
    value = float(value) * scale
    if not math.isfinite(value):
        return number(value)
    if value == 0:
        return "0"
    places = _places(value, estimate, lower, upper, scale)
    if not -9 < places < 8:
        digits = max(places + math.floor(math.log10(abs(value))), 1)
        mantissa, exponent = f"{value:.{digits}e}".split("e")
        return f"{mantissa} × 10{str(int(exponent)).translate(_RAISED)}"
    return f"{round(value, places):,.{max(places, 0)}f}"


def rounded(estimate: float, lower: float, upper: float, scale: float = 1) -> list[str]:
    """Write an estimate and its bounds, to one or two digits of the distance to the nearer one.

    A bound that is far out gets two digits of its own, and an open one is ∞. Only 0 becomes 0.
    """
    return [rounded_like(x, estimate, lower, upper, scale) for x in (estimate, lower, upper)]


def rounded_values(estimate: float, lower: float, upper: float, scale: float = 1) -> list[float]:
    """Return what `rounded` writes, as numbers."""
    values = []
    for value in (float(x) * scale for x in (estimate, lower, upper)):
        if math.isfinite(value) and value:
            value = round(value, _places(value, estimate, lower, upper, scale))
        values.append(value)
    return values


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """Write an estimate with its interval, if it has one."""
    middle, low, high = rounded(estimate, lower, upper)
    if math.isnan(lower):
        return middle
    return f"{middle} ({low} to {high})"


def places_with_error(estimate: float, error: float) -> int:
    """Return the decimal places of an estimate and its standard error: the smaller's second."""
    smaller = min([abs(x) for x in (estimate, error) if x and not math.isnan(x)], default=1)
    if error > 100 * smaller:
        smaller = error / 100
    return 1 - math.floor(math.log10(smaller))


def rounded_with_error(estimate: float, error: float) -> list[str]:
    """Write an estimate and its standard error to the same place."""
    places = places_with_error(estimate, error)
    return [f"{round(x, places):,.{max(places, 0)}f}" for x in (estimate, error)]


def percentage(share: float) -> str:
    """Write a share in whole percent, without the sign. Only one under 1% gets a decimal."""
    places = 1 if 0.0005 <= abs(share) < 0.0095 else 0
    return decimals(100 * share, places)


def p_value(value: float) -> str:
    """Write a p-value in a sentence. None is rounded to 0 or to 1."""
    if value <= 0.001:
        return "p ≤ 0.001"
    if value > 0.99:
        return "p > 0.99"
    return f"p = {value:.2g}"


def p_cell(value: float) -> str:
    """Write a p-value for a table's cell."""
    if math.isnan(value):
        return "not tested"
    if value < 0.001:
        return "< 0.001"
    if value == 0.001:  # the least that a thousand permutations can give
        return "≤ 0.001"
    if value > 0.99:
        return "> 0.99"
    return f"{value:.2g}"


def with_unit(label: str, unit: str) -> str:
    """Append a unit, if it is known."""
    if unit:
        return f"{label} ({unit})"
    return label


def aside(words: str, remark: str, link: str = "") -> str:
    """Append a remark in brackets. Where those would pile up, a comma and a `link` do instead."""
    if not remark:
        return words
    if words.endswith(")") or "(" in remark:
        return " ".join(filter(None, [f"{words},", link, remark]))
    return f"{words} ({remark})"


def length(value: float, unit: str) -> str:
    """Write a distance with its unit."""
    return f"{number(value)} {unit}".strip()


class Unit(NamedTuple):
    """A unit in which to write numbers, and what they are multiplied by for it."""

    name: str
    scale: float = 1


def distance_unit(unit: str, *values: float) -> Unit:
    """Return the unit for a distance, by the first of its `values` that has a size."""
    size = next((abs(value) for value in values if value and math.isfinite(value)), 0)
    if unit == "m" and size >= _KILOMETRES_FROM:
        return Unit("km", 0.001)
    return Unit(unit)


def rough_length(value: float, unit: str) -> str:
    """Write a distance to two digits, in km if it is long."""
    shown = distance_unit(unit, value)
    return length(significant(value * shown.scale, 2), shown.name)


def semi_variance(units: Units) -> str:
    """Write the heading of semi-variances, with their unit."""
    return with_unit("Semi-variance", units.variance)


def parameter(name: str, units: Units = NO_UNITS) -> str:
    """Write a parameter's name with its unit."""
    others = {"phi": units.distance, "practical_range": units.distance, "rsv": ""}
    return with_unit(_NAMES[name], others.get(name, units.variance))


def short_name(name: str) -> str:
    """Write a parameter's name as a report does, without rsv's symbol."""
    if name == "rsv":
        return "Structured share"
    return _NAMES[name]


def model_name(name: str) -> str:
    """Write a model's name as in a sentence."""
    return {"gaussian": "Gaussian", "matern": "Matérn"}.get(name, name)


def listed(items: Sequence[str]) -> str:
    """Join items as a sentence does."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, one: str, many: str) -> str:
    """Write a count with the words that suit it, as in "1 row has" and "2 rows have"."""
    return f"{count:,} {one if count == 1 else many}"


class Tense(Enum):
    """Called with a verb in the present tense, it returns that verb in its own."""

    PRESENT = auto()
    PAST = auto()

    def __call__(self, verb: str) -> str:
        """Return the verb in this tense."""
        if self is Tense.PRESENT:
            return verb
        if verb in _IRREGULAR:
            return _IRREGULAR[verb]
        return verb.removesuffix("s").removesuffix("e") + "ed"
