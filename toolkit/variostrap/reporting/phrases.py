"""The pieces that a report's sentences are made of."""

import re
from math import isfinite

from ..base import data_of
from ..display import labels
from ..fitting import Known, Quantity, Settings
from ..sample import Description
from .analysis import Analysis

_KILOMETRES_FROM = 2000  # metres


def listed(items: list[str]) -> str:
    """Join items as a sentence does."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def outcome(analysis: Analysis) -> str:
    """Return the name of what was measured."""
    return Description.of(analysis.vario).outcome


def covariates(analysis: Analysis) -> str:
    """Return what was adjusted for, or nothing."""
    attrs = data_of(analysis.vario).attrs
    if Description.of(analysis.vario).random_groups:
        return "the covariates and the random effects of a mixed model"
    if "formula" not in attrs:
        return "the covariates" if outcome(analysis) != attrs["name"] else ""
    right = re.sub(r"^(`[^`]*`|[^~])*~", "", attrs["formula"]).strip()
    if not re.fullmatch(r"(`[^`]*`|[\w.\s+]|\([^()+]*\))*", right):
        return right
    terms = [
        re.sub(r"^(?:C|factor)\((.*)\)$", r"\1", term.strip())
        for term in re.findall(r"(?:`[^`]*`|[^+])+", right)
    ]
    return listed([re.sub("`(`?)", r"\1", term) for term in terms if term not in ("0", "1")])


def subject(analysis: Analysis) -> str:
    """Say what was analysed: the outcome, in which records, and adjusted for what."""
    words = outcome(analysis)
    if analysis.subset:
        words += f" ({analysis.subset})"
    if covariates(analysis):
        words += f", after adjusting for {covariates(analysis)}"
    return words


def under_the_model(analysis: Analysis) -> str:
    """Name the model on which the share and the distance rest."""
    settings = Settings.of(analysis.main)
    words = f"Under the {labels.model_name(settings.model)} model"
    if settings.estimates_smoothness:
        words += " with its smoothness estimated"
    return words


def variance(analysis: Analysis) -> str:
    """Name the variance that the share is a share of."""
    words = "the remaining variance" if covariates(analysis) else "the variance"
    if analysis.findings.neighbours is not None:
        words += " in the study area"
    return words


def percent(share: float) -> str:
    """Write a share."""
    return f"{share:.0%}" if share >= 0.0095 or share < 0.0005 else f"{share:.1%}"


def share(quantity: Quantity) -> str:
    """Write a share with its interval, or nothing if it is unknown."""
    estimate, lower, upper = map(percent, quantity.numbers)
    if quantity.known is Known.FIXED:
        return f"{lower} (as fixed)"
    if quantity.lower >= quantity.ceiling:
        return "over 99%"
    return _amount(quantity.known, estimate, lower, upper)


def correlation(quantity: Quantity, interval: str = "") -> str:
    """Write a correlation with its bounds, which `interval` names."""
    estimate, lower, upper = (f"{round(x, 2) + 0:.2f}" for x in quantity.numbers)
    return _amount(quantity.known, estimate, lower, upper, interval=interval)


def distance(analysis: Analysis, quantity: Quantity) -> str:
    """Write a distance with its interval and its unit, or nothing if it is unknown."""
    first = next((x for x in quantity.numbers if isfinite(x) and x), 0)
    scale, unit = _unit(analysis, first)
    return _amount(quantity.known, *labels.rounded(*quantity.numbers, scale), unit=f" {unit}")


def rough_distance(analysis: Analysis, value: float) -> str:
    """Write one distance to two digits, with its unit."""
    scale, unit = _unit(analysis, value)
    return f"{_two_digits(value * scale)} {unit}"


def rough_span(analysis: Analysis, shortest: float, longest: float) -> tuple[str, str]:
    """Write two distances to two digits. Only the second has the unit, which both share."""
    scale, unit = _unit(analysis, longest)
    return _two_digits(shortest * scale), f"{_two_digits(longest * scale)} {unit}"


def _two_digits(value: float) -> str:
    return labels.number(float(f"{value:.2g}"))


def with_unit(analysis: Analysis, written: str) -> str:
    """Add the coordinates' own unit to a distance."""
    return f"{written} {_unit(analysis, 0)[1]}"


def neighbours(analysis: Analysis) -> str:
    """Say who the neighbours are."""
    apart = rough_distance(analysis, analysis.findings.neighbour_distance)
    words = f"records at neighbouring locations, typically {apart} apart,"
    if Settings.of(analysis.main).anisotropic:
        words += " in the direction of the longest range"
    return words


def _unit(analysis: Analysis, value: float) -> tuple[float, str]:
    """Return the factor and the unit in which to write a distance."""
    unit = Description.of(analysis.vario).unit
    if unit == "m" and value >= _KILOMETRES_FROM:
        return 0.001, "km"
    return 1, unit or "coordinate units"


def _amount(
    known: Known, estimate: str, lower: str, upper: str, *, unit: str = "", interval: str = ""
) -> str:
    return {
        Known.ESTIMATE: f"{estimate}{unit} ({interval}{lower} to {upper}{unit})",
        Known.ESTIMATE_ALONE: f"{estimate}{unit} (without an interval)",
        Known.FIXED: f"{lower}{unit} (as fixed)",
        Known.BOTH_BOUNDS: f"between {lower} and {upper}{unit}",
        Known.AT_LEAST: f"at least {lower}{unit}",
        Known.AT_MOST: f"at most {upper}{unit}",
        Known.NOTHING: "",
    }[known]
