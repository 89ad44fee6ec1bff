"""The pieces that a report's sentences are made of."""

from collections.abc import Sequence
from math import inf

from ..core.display import labels
from ..core.display.labels import Unit, listed
from ..core.fit.findings import Known, Quantity
from ..core.fit.fit_result import Fit
from ..core.numerics.models import ROUGHEST
from ..formulas.covariates import drift_axes
from ..likelihood.shapes import SMOOTHEST
from .analysis import Analysis

_NO_UNIT = "coordinate units"


def outcome(analysis: Analysis) -> str:
    """Return the name of what was measured."""
    return analysis.label or analysis.vario.about.outcome


def covariates(analysis: Analysis) -> str:
    """Return what was adjusted for, or nothing."""
    about = analysis.vario.about
    if about.random_groups:
        return "the covariates and the random effects of a mixed model"
    if not about.formula:  # a statsmodels model, or none
        if about.residuals:
            return "the covariates"
        return ""
    names = list(about.covariates or ())
    axes = drift_axes(about)
    if axes:
        names = [name for name in names if name not in axes]
        names.append(f"a linear drift in {listed(axes)}")
    return listed(names)


def outcome_in_the_subset(analysis: Analysis) -> str:
    """Name the outcome, and which of a table's records were analysed."""
    return labels.aside(outcome(analysis), analysis.subset)


def subject(analysis: Analysis) -> str:
    """Say what was analysed: the outcome, in which records, and adjusted for what."""
    words = outcome_in_the_subset(analysis)
    if covariates(analysis):
        words += f", after adjusting for {covariates(analysis)}"
    return words


def with_p(words: str, test: str) -> str:
    """Append a test's result to words that may end in the user's own brackets."""
    return labels.aside(words, test, link="with")


def under_the_model(analysis: Analysis) -> str:
    """Name the model on which the share and the distance rest."""
    settings = analysis.main.settings
    words = f"Under the {labels.model_name(settings.model)} model"
    if settings.estimates_smoothness:
        words += " with its smoothness estimated"
    return words


def variance(analysis: Analysis) -> str:
    """Name the variance that the share is a share of."""
    if covariates(analysis):
        words = "the remaining variance"
    else:
        words = "the variance"
    if analysis.findings.neighbours is not None:
        words += " in the study area"
    return words


def percent(share: float) -> str:
    """Write a share."""
    return f"{labels.percentage(share)}%"


def share(quantity: Quantity) -> str:
    """Write a share with its interval, or nothing if it is unknown."""
    estimate, lower, upper = map(percent, quantity.numbers)
    if quantity.known is Known.FIXED:
        return f"{lower} (as fixed)"
    if quantity.lower >= quantity.ceiling:
        return "over 99%"
    return _amount(quantity.known, estimate, lower, upper)


def tells_the_own_share(analysis: Analysis) -> bool:
    """Return whether the locations' own part of the share is more than a matter of chance."""
    findings = analysis.findings
    return findings.structure.shown_between_sites and findings.share.known is not Known.NOTHING


def correlation(quantity: Quantity) -> str:
    """Write a correlation with its bounds. As the first number of an answer, it names them."""
    estimate, lower, upper = (labels.decimals(x, 2) for x in quantity.numbers)
    return _amount(quantity.known, estimate, lower, upper, interval="95% interval ")


def smoothness(reml: Fit) -> str:
    """Write an estimated smoothness with its interval, which may pass the ends of the search."""
    estimate, lower, upper = reml.smoothness.iloc[0]
    low = f"below {ROUGHEST:g}"
    if lower:
        low = f"{lower:.2g}"
    high = f"above {SMOOTHEST:g}"
    if upper < inf:
        high = f"{upper:.2g}"
    return f"{estimate:.2g} ({low} to {high})"


def unit_of_the_ranges(analysis: Analysis) -> Unit:
    """Return the one unit of the fading distance and the ranges, in the text and in Table 1."""
    findings = analysis.findings
    numbers = [*findings.fading_distance.numbers, *findings.parameters["phi"].numbers]
    return labels.distance_unit(analysis.vario.about.unit, *numbers)


def distance(analysis: Analysis, quantity: Quantity) -> str:
    """Write a fading distance with its interval and its unit, or nothing if it is unknown."""
    name, scale = unit_of_the_ranges(analysis)
    unit = f" {name or _NO_UNIT}"
    return _amount(quantity.known, *labels.rounded(*quantity.numbers, scale), unit=unit)


def direction(analysis: Analysis) -> str:
    """Write the direction of the longest range with its interval, if one was shown."""
    if analysis.direction is None:
        return ""
    angle = labels.with_interval(*analysis.direction.angle.numbers)
    return f"{angle} degrees clockwise from north"


def rough_distance(analysis: Analysis, value: float) -> str:
    """Write one distance to two digits, with its unit."""
    unit, scale = _unit(analysis, value)
    return f"{_two_digits(value * scale)} {unit}"


def _two_digits(value: float) -> str:
    return labels.number(labels.significant(value, 2))


def exact_distances(analysis: Analysis, values: Sequence[float]) -> str:
    """Write a list of distances in full, and then their unit."""
    unit, scale = _unit(analysis, max(values) / 5)  # 2,796 m reads better than 2.796 km
    return f"{listed([labels.number(value * scale) for value in values])} {unit}"


def _unit(analysis: Analysis, *values: float) -> Unit:
    """Return the unit in which a sentence has a distance."""
    return labels.distance_unit(analysis.vario.about.unit or _NO_UNIT, *values)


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
