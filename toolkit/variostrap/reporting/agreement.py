"""How least squares compares with REML, and with itself on other bins."""

from enum import Enum, auto
from math import isnan

import numpy as np

from ..display.labels import listed
from ..fitting import Known, Quantity, Settings, findings_of
from . import phrases
from .analysis import Analysis
from .phrases import percent

# What a reader would call a different answer.
_OTHER_SHARE = 0.2
_OTHER_DISTANCE = 2  # a factor
_BEYOND_A_BOUND = 1.25  # a factor


class Agreement(Enum):
    """How an estimate of least squares stands to REML's."""

    AGREES = auto()
    DIFFERS = auto()
    UNDETERMINED = auto()  # REML has no estimate, and its bounds allow that of least squares


def _on_the_share(own: float, reml: Quantity) -> Agreement:
    beyond = max(reml.lower - own, own - reml.upper)
    if isnan(reml.estimate):
        if beyond > _OTHER_SHARE / 2:
            return Agreement.DIFFERS
        return Agreement.UNDETERMINED
    gap = abs(own - reml.estimate)
    if gap > _OTHER_SHARE or (gap > _OTHER_SHARE / 2 and beyond > 0):
        return Agreement.DIFFERS
    return Agreement.AGREES


def _on_the_distance(own: float, reml: Quantity) -> Agreement:
    if own < reml.lower / _BEYOND_A_BOUND or own > _BEYOND_A_BOUND * reml.upper:
        return Agreement.DIFFERS
    if isnan(reml.estimate):
        return Agreement.UNDETERMINED
    if reml.estimate / _OTHER_DISTANCE < own < reml.estimate * _OTHER_DISTANCE:
        return Agreement.AGREES
    return Agreement.DIFFERS


def between_methods(analysis: Analysis) -> list[str]:
    """Say how least squares compares with REML. Without structure there is nothing to compare."""
    reml = analysis.reml
    wls = analysis.wls
    if reml is None or wls is None or not analysis.findings.structure.shown:
        return []
    if wls.status != "ok":
        return ["WLS found no usable curve."]

    first = findings_of(reml)
    second = findings_of(wls)
    found: dict[Agreement, list[str]] = {agreement: [] for agreement in Agreement}
    rsv = first.parameters["rsv"]
    own = second.parameters["rsv"].estimate
    agreement = _on_the_share(own, rsv)
    words = "the structured share"
    if agreement is Agreement.DIFFERS:
        words += f" at {percent(own)}"
        if rsv.known is Known.ESTIMATE:
            words += f" (REML: {percent(rsv.estimate)})"
    found[agreement].append(words)
    if first.structure.shown_between_sites and not Settings.of(reml).anisotropic:
        own = second.fading_distance.estimate
        agreement = _on_the_distance(own, first.fading_distance)
        words = "the fading distance"
        if agreement is Agreement.DIFFERS:
            words += f" at {phrases.rough_distance(analysis, own)}"
        found[agreement].append(words)

    sentences = {
        Agreement.DIFFERS: "The two methods disagreed: WLS put {}.",
        Agreement.AGREES: "WLS agreed with REML on {}.",
        Agreement.UNDETERMINED: "REML left {} too open to compare WLS with.",
    }
    return [words.format(listed(found[key])) for key, words in sentences.items() if found[key]]


def between_bins(analysis: Analysis) -> list[str]:
    """Say how least squares varies with the bins, if it varies much."""
    if "other_rsv" not in analysis.other_bins or not analysis.findings.structure.shown:
        return []
    usable = np.isfinite(analysis.other_bins["other_rsv"].values)
    if not usable.any():
        return []
    rsv = analysis.other_bins["other_rsv"].values[usable]
    reach = analysis.other_bins["other_range"].values[usable]
    has_range = analysis.findings.structure.shown_between_sites
    other_distance = has_range and reach.max() > _OTHER_DISTANCE * reach.min()
    if usable.all() and np.ptp(rsv) <= _OTHER_SHARE and not other_distance:
        return []

    parts = []
    if usable.sum() > 1:
        least = percent(rsv.min())
        most = percent(rsv.max())
        if least == most:
            spread = f"stayed at {least}"
        else:
            spread = f"ran from {least} to {most}"
        parts.append(f"its structured share {spread}")
    if usable.sum() > 1 and has_range:
        shortest, longest = phrases.rough_span(analysis, reach.min(), reach.max())
        parts.append(f"its practical range ran from {shortest} to {longest}")
    if not usable.all():
        parts.append(f"{(~usable).sum()} gave no usable curve")
    return [f"WLS depended on the bins: over {usable.size} choices, {listed(parts)}."]
