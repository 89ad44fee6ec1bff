"""What the display of a fit says about its findings."""

from ..display import labels
from ..variogram.evidence import Structure
from .findings import Findings, Known


def negatively_correlated(structure: Structure) -> str:
    """Say that neighbours are negatively correlated, with the p-value."""
    return f"negatively correlated ({labels.p_value(structure.negative_p or 1)})"


def graded(structure: Structure) -> str:
    """Say in a few words whether structure was shown."""
    if structure.p_value is None:
        return "not tested"
    p_value = labels.p_value(structure.p_value)
    if structure.shown_negative:
        return f"neighbours are {negatively_correlated(structure)}"
    if not structure.shown:
        return f"not shown ({p_value})"
    if structure.within_sites_only:
        return f"shown within locations only ({structure.grade} evidence, {p_value})"
    return f"shown ({structure.grade} evidence, {p_value})"


def not_shown(structure: Structure) -> str:
    """Say what the test did not show, or nothing if it showed structure between locations."""
    if structure.p_value is None or structure.shown_between_sites:
        return ""
    if structure.shown_negative:
        return (
            f"Neighbours are {negatively_correlated(structure)}, as when plants compete. No model "
            "here describes that, so do not report the structured share or the range."
        )
    p_value = labels.p_value(structure.p_value)
    if structure.between_p is not None:
        return (
            f"Records at the same location are correlated ({p_value}), but different locations are "
            f"not shown to be ({labels.p_value(structure.between_p)}). Do not report the range as "
            "a finding."
        )
    return (
        "No spatial structure was shown: records close together are not clearly correlated "
        f"(one-sided {p_value}). Do not report the structured share or the "
        "range as findings. A weak effect is not ruled out."
    )


def left_open(findings: Findings, unit: str) -> str:
    """Say which bounds are open although structure was shown."""
    phi = findings.parameters["phi"]
    advice = "Report the intervals, not the estimates."
    if findings.neighbours is not None:
        advice = "Report the correlogram, which the data do determine."
    if findings.parameters["rsv"].lower == 0:
        return (
            "The test shows spatial structure, but the interval for its share reaches down to 0. "
            f"{advice}"
        )
    if phi.lower == 0:
        words = "The range has no lower bound: it may be shorter than the gaps between locations."
        if phi.upper < float("inf"):
            words += f" Phi is at most {labels.length(phi.upper, unit)}."
        return words
    if phi.known is not Known.AT_LEAST:
        return ""
    words = (
        "There is spatial structure, but the data give only a lower bound for its range: phi is at "
        f"least {labels.length(phi.lower, unit)}."
    )
    if findings.parameters["sill"].known is Known.AT_LEAST:
        words += " The partial sill and the sill have no upper bound either."
    return f"{words} {advice}"
