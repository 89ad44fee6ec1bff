"""What an analysis found, in plain words."""

import re

import numpy as np

from ..base import data_of
from ..base.result import anonymous
from ..display import labels
from ..display.document import Text
from ..empirical import evidence
from ..fitting import Settings
from ..numerics import PARAMETERS
from ..sample import Description
from . import reportable
from .analysis import Analysis

_VAGUE = 0.6  # the width from which an interval says little about the share
_FAULTS = {
    "trend": "the values drift across the region, which inflates the share and the distance",
    "direction": "the distance depends on the direction, so one number is only an average",
    "shape": "the model's curve does not suit the data, so the intervals may be too narrow",
    "influence": "the estimates hang on one or a few records that stand out",
}
# Without structure the answer gives no share and no distance, so a fault must not speak of them.
_FAULTS_WITHOUT_STRUCTURE = {
    "trend": "the values drift across the region, so location may matter after all",
    "direction": "records may be alike in one direction only, which the answer could miss",
    "shape": "the model's curve does not suit the data, so another model may show structure",
    "influence": "one or a few records stand out, and may hide structure",
}


def outcome(analysis: Analysis) -> str:
    """Return the name of what was measured."""
    return Description.of(analysis.vario).outcome


def covariates(analysis: Analysis) -> str:
    """Return what was adjusted for, or nothing."""
    attrs = data_of(analysis.vario).attrs
    if "formula" not in attrs:
        return "the covariates" if outcome(analysis) != attrs["name"] else ""
    right = re.sub(r"^(`[^`]*`|[^~])*~", "", attrs["formula"]).strip()
    if not re.fullmatch(r"(`[^`]*`|[\w.\s+]|\([^()+]*\))*", right):
        return right
    terms = [
        re.sub(r"^(?:C|factor)\((.*)\)$", r"\1", term.strip())
        for term in re.findall(r"(?:`[^`]*`|[^+])+", right)
    ]
    return listed([term.replace("`", "") for term in terms if term not in ("0", "1")])


def listed(items: list[str]) -> str:
    """Join items as a sentence does."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def numbers(analysis: Analysis, name: str) -> tuple[float, float, float]:
    """Return the reported estimate and 95% bounds of a parameter."""
    return tuple(reportable.numbers(analysis.main, analysis.with_intervals)[PARAMETERS.index(name)])


def percent(share: float) -> str:
    """Write a share."""
    return f"{share:.0%}" if share >= 0.0095 or share < 0.0005 else f"{share:.1%}"


def length(analysis: Analysis, written: str) -> str:
    """Add the unit to a distance."""
    return f"{written} {Description.of(analysis.vario).unit or 'coordinate units'}"


def share(analysis: Analysis, *, formal: bool = False) -> str:
    """Say what share of the variance is structured; if `formal`, to follow "the share was"."""
    about, unknown = ("", "unknown") if formal else ("about ", "an unknown share")
    value, lower, upper = numbers(analysis, "rsv")
    low, high = percent(lower), percent(upper)
    if np.isnan(lower):
        return unknown if np.isnan(value) else f"{about}{percent(value)} (without an interval)"
    if np.isnan(value):
        least = f"at least {low}" if lower else unknown
        return f"{least} (95% interval {low} to {high})"
    if lower == upper:
        return f"{low} (as fixed)"
    return f"{about}{percent(value)} (95% interval {low} to {high})"


def reach(analysis: Analysis) -> str:
    """Say over what distance records are alike, as a whole sentence."""
    value, lower, upper = three = numbers(analysis, "practical_range")
    middle, low, high = (length(analysis, x) for x in labels.rounded(*three))
    along = " in the direction of the longest range" * Settings.of(analysis.main).anisotropic
    if np.isnan(lower) or (lower == 0 and upper == np.inf):
        return "The data do not tell over what distance records are alike."
    if upper == np.inf:
        return f"Records are alike over at least {low}{along}; the data give no upper limit."
    if not value > 0:
        return f"Records are alike over no more than {high}{along}; the data give no lower limit."
    low = labels.rounded(*three)[1]
    return f"The likeness fades out at about {middle}{along} (95% interval {low} to {high})."


def subject(analysis: Analysis) -> str:
    """Say what was analysed: the outcome, in which records, and adjusted for what."""
    adjusted = f", after adjusting for {covariates(analysis)}" * bool(covariates(analysis))
    return outcome(analysis) + f" ({analysis.subset})" * bool(analysis.subset) + adjusted


def tested(analysis: Analysis) -> str:
    """Give the test's p-value, and why a small one may not be enough."""
    if (test := evidence.of(analysis.vario)) is None:
        return "not tested"
    overruled = not analysis.structured and test.structure_p <= 0.05
    return (
        labels.p_value(test.structure_p)
        + ", but the 95% interval for its share reaches 0" * overruled
    )


def lead(analysis: Analysis) -> str:
    """Return the answer: whether, how much, how far, and how sure."""
    (value, lower, upper), test = numbers(analysis, "rsv"), evidence.of(analysis.vario)
    if not analysis.structured:
        limit = "Nor can the data rule it out, above all at very short or very long distances."
        if upper < 0.95:
            limit = f"Any there is makes up at most {percent(upper)} of the variance."
        shown = f"No spatial structure was shown in {subject(analysis)} ({tested(analysis)})."
        return f"{shown} {limit} There is no share and no distance to report."
    sure = " The share is known " + (
        "fairly precisely." if upper - lower <= 0.25 else "only roughly."
    )
    sure = sure if upper - lower <= _VAGUE else " The data say little about how large the share is."
    firm = "There is" if not test or test.structure_p <= 0.01 else "There is moderate evidence of"
    return (
        f"{firm} spatial structure in {subject(analysis)}: records close together are more alike "
        f"than records far apart ({tested(analysis)}). Location accounts for {share(analysis)} of "
        f"the variance. {reach(analysis)}{sure * bool(value >= 0 and lower < upper)}"
    )


def faults(analysis: Analysis) -> list[str]:
    """Return the flagged checks that bear on the answer."""
    if analysis.diagnosis is None:
        return []
    data = anonymous(analysis.diagnosis)  # so that the answer is the same without the data
    flagged, (before, after) = (
        data["flagged"].to_series(),
        (data[k].values[3:] for k in ("estimate", "estimate_without")),
    )
    flagged["influence"] &= not np.allclose(after, before, [0.15, 0, 0.25], [0, 0.05, 0], True)
    return [check for check in _FAULTS if flagged[check]]


def disagreement(analysis: Analysis) -> str:
    """Say how least squares differs from REML, if it does."""
    reml, wls = analysis.reml, analysis.wls
    if reml is None or wls is None:
        return ""
    if analysis.structured != reportable.shows_structure(wls):
        return f"only {'REML' if analysis.structured else 'least squares'} shows structure"
    if not analysis.structured:
        return ""
    if wls.status != "ok":
        return "least squares finds no usable curve"
    (rsv, low, high), (far, least, most) = (numbers(analysis, k) for k in PARAMETERS[4:])
    own_rsv, own_far, found = *wls.params.values[4:], []
    gap = abs(own_rsv - rsv) if rsv >= 0 else max(low - own_rsv, own_rsv - high)
    if gap > 0.2 or (gap > 0.1 and not low <= own_rsv <= high):
        found.append(
            f"the share at {percent(own_rsv)}" + f" (REML: {percent(rsv)})" * bool(rsv >= 0)
        )
    apart = far > 0 and not far / 2 < own_far < 2 * far
    if (apart or not 0.8 * least <= own_far <= 1.25 * most) and not Settings.of(reml).anisotropic:
        found.append(f"the distance at {length(analysis, labels.number(float(f'{own_far:.2g}')))}")
    return f"least squares puts {listed(found)}" * bool(found)


def by_bins(analysis: Analysis) -> tuple[bool, str]:
    """Return whether least squares depends on the bins, and how its estimates vary with them."""
    if "other_rsv" not in analysis.other_bins or not analysis.structured:
        return False, ""
    rsv, far = (analysis.other_bins[name].values for name in ("other_rsv", "other_range"))
    if not (usable := np.isfinite(rsv)).any():
        return False, ""
    rsv, far = rsv[usable], far[usable]
    low, high = (labels.number(float(f"{x:.2g}")) for x in (far.min(), far.max()))
    least, most = percent(rsv.min()), percent(rsv.max())
    shares = (
        f"stayed at {least} and its distance ran"
        if least == most
        else f"ran from {least} to {most} and its distance"
    )
    failed = f", and {(~usable).sum()} gave no usable curve" * (not usable.all())
    return bool(np.ptp(rsv) > 0.2 or far.max() > 2 * far.min() or not usable.all()), (
        f"over {usable.size} choices of max_dist and n_bins, its share {shares} from {low} to "
        f"{length(analysis, high)}{failed}"
    )


def advice(analysis: Analysis) -> list[Text]:
    """Return what follows the answer: doubts first, then which numbers to report."""
    parts, (depends, spread) = [], by_bins(analysis)
    wording = _FAULTS if analysis.structured else _FAULTS_WITHOUT_STRUCTURE
    if found := [wording[check] for check in faults(analysis)]:
        words = (
            f"The checks found that {'; and that '.join(found)}. “Checks” below says what to try."
        )
        parts.append(Text(words, "caution", "Before you report this."))
    _, lower, upper = numbers(analysis, "rsv")
    skewed = analysis.diagnosis and "log_shift" in data_of(analysis.diagnosis).attrs
    if skewed and upper - lower > _VAGUE:
        words = "The values are skewed, which widens the intervals. “Checks” below has the code."
        parts.append(Text(words, "caution", "A logarithm may give a sharper answer."))
    if analysis.reml is None:
        words = f"{analysis.failures['REML']} The numbers above are from least squares."
        parts.append(Text(words, "caution", "REML could not be run."))
    else:
        words = "It uses every record, needs no bins, and is the more accurate in simulations."
        if differs := disagreement(analysis):
            words += f" The two methods disagree here: {differs}."
        elif analysis.wls is not None:
            agrees = "agrees with it" if analysis.structured else "shows no structure either"
            words += f" Least squares, the method of Dyck and Sauzet, {agrees}."
        parts.append(Text(words, label="Report REML."))
    if depends:
        words = f"O{spread[1:]}."
        parts.append(Text(words, label="Least squares depends on the bins."))
    return parts
