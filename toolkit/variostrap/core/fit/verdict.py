"""What the display of a fit says about its findings."""

from ..cautions import Caution
from ..display import labels
from ..variogram.evidence import Structure
from .findings import Findings, Known

EVIDENCE = "Evidence of spatial structure"


def negatively_correlated(structure: Structure) -> str:
    """Say that neighbours are negatively correlated, with the p-value."""
    return f"negatively correlated ({labels.p_value(structure.negative_p or 1)})"


def graded(structure: Structure) -> str:
    """Say in a few words how strong the evidence of structure is."""
    if structure.p_value is None:
        return "not tested"
    p_value = labels.p_value(structure.p_value)
    if structure.shown_negative:
        return f"neighbours are {negatively_correlated(structure)}"
    if not structure.shown:
        return f"inconclusive ({p_value})"
    if structure.within_sites_only:
        return f"{structure.grade} ({p_value}), but only within locations"
    return f"{structure.grade} ({p_value})"


def inconclusive(structure: Structure) -> tuple[Caution, ...]:
    """Return the caution on what the test did not show, unless it showed a range."""
    words = _inconclusive(structure)
    return (Caution(words),) if words else ()


def left_open(findings: Findings) -> tuple[Caution, ...]:
    """Return the caution on estimates that mean nothing because their bounds are open, if any."""
    words = _left_open(findings)
    return (Caution(words),) if words else ()


def _inconclusive(structure: Structure) -> str:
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
        f"The test for spatial structure is inconclusive ({p_value}), so do not report a distance "
        "or the model's parameters. That does not show that there is no structure."
    )


def _left_open(findings: Findings) -> str:
    phi = findings.parameters["phi"]
    if phi.lower == 0:
        return (
            "The distance has no lower bound: the correlation may fade out within the gaps between "
            "locations. So do not report the estimates of phi and the practical range."
        )
    if phi.known is not Known.AT_LEAST:
        return ""
    parameters = "phi and the practical range"
    if findings.parameters["sill"].known is Known.AT_LEAST:
        parameters = "the model's parameters"
    return (
        "The data give only a lower bound for the distance, so do not report the estimates of "
        f"{parameters}."
    )
