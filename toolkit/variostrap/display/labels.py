"""How numbers, parameters and units are written."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

_NAMES = {
    "nugget": "Nugget",
    "partial_sill": "Partial sill",
    "phi": "Range parameter phi",
    "sill": "Sill",
    "rsv": "Structured share rsv",
    "practical_range": "Practical range",
}


def number(value: Any, digits: int = 4) -> str:
    """Write a number to `digits` significant digits, or whole if it has more before the point."""
    if not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    value = float(value)
    if math.isnan(value):
        return "n/a"
    if 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def with_unit(label: str, unit: str) -> str:
    """Append a unit, if it is known."""
    return f"{label} ({unit})" if unit else label


def length(value: float, unit: str) -> str:
    """Write a distance with its unit."""
    return f"{number(value)} {unit}".strip()


def squared_unit(attrs: Mapping[Any, Any]) -> str:
    """Return the unit of a variance."""
    unit = attrs.get("value_unit", "")
    return "" if not unit else f"{unit}²" if unit.isalpha() else f"({unit})²"


def semi_variance(attrs: Mapping[Any, Any]) -> str:
    """Write the heading of semi-variances, with their unit."""
    return with_unit("Semi-variance", squared_unit(attrs))


def parameter(name: str, attrs: Mapping[Any, Any]) -> str:
    """Write a parameter's name with its unit."""
    distance = attrs.get("unit", "")
    unit = {"phi": distance, "practical_range": distance, "rsv": ""}.get(name, squared_unit(attrs))
    return with_unit(_NAMES[name], unit)


def model(attrs: Mapping[Any, Any]) -> str:
    """Write a model's name, with its smoothness if it has one."""
    smoothness = f", smoothness {attrs['smoothness']:g}" if "smoothness" in attrs else ""
    return f"{attrs['model']}{smoothness}"
