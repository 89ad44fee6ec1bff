"""What the records that stand out do to a fit: its numbers with and without them."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.cautions import InputError, quiet
from ..core.display import labels
from ..core.display.labels import Tense
from ..core.fit import reportable
from ..core.fit.findings import Findings, Known, Quantity
from ..core.fit.fit import fit as fit_to
from ..core.fit.fit_result import Fit
from ..core.fit.options import stated
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.models import PARAMETERS, PHI, RSV
from ..core.variogram import evidence
from ..core.variogram.evidence import Grade, Structure
from ..core.variogram.variogram import variogram
from ..formulas.covariates import without_points
from ..likelihood import estimation
from ..likelihood.reml import RemlFit
from .evidence import Headline, Influence

_MOVED = 0.05  # of an estimate, or in a correlation or a share: this is noted
# Larger moves, which flag the check.
OTHER_VARIANCE = 0.2
_OTHER_DISTANCE = 0.25
OTHER_P = 5  # a factor
_NEGLIGIBLE = 0.01  # of the sample variance, for a part of the sill that is near 0
_VISIBLE = 0.02  # a move that shows in two decimals, however they are rounded


class Estimates(NamedTuple):
    """A fit's estimates, whether or not they may be reported."""

    parameters: Floats
    status: str
    headline: Headline
    structure: Structure

    @classmethod
    def of(cls, fit: Fit) -> "Estimates":
        """Return the estimates of a fit to all records."""
        parameters = fit.estimate
        reach = float(fit.model.fading_distance(parameters[PHI]))
        area = fit.profile.area if isinstance(fit, RemlFit) else None
        headline = Headline(nan, parameters[RSV], reach)
        if area is not None:
            headline = Headline(area.neighbours[0], area.share[0], reach)
        return cls(parameters, str(fit.status), headline, fit.structure)


def refit(fit: Fit, points: Array) -> Estimates:
    """Repeat a fit without some points of its sample."""
    settings = fit.settings
    try:
        with quiet():
            sample = without_points(fit.variogram.sample, points)
            if not isinstance(fit, RemlFit) or settings.has_a_free_shape:
                vario = variogram(sample, **fit.binning.options())
                return Estimates.of(
                    fit_to(vario, **stated(settings.as_named(), fit.variogram.size))
                )
            found = estimation.optimum(sample, settings, fit.profile.region.optimum.log_phi)
    except InputError:
        return Estimates(np.full(len(PARAMETERS), nan), "failed", Headline(), Structure(None))
    reach = float(settings.model_spec.fading_distance(found.parameters[PHI]))
    headline = Headline(found.neighbours, found.share, reach)
    return Estimates(found.parameters, found.status, headline, evidence.structure_of(sample))


def weaker_p(structure: Structure) -> float:
    """Return the p-value of different locations being correlated."""
    return max(structure.p_value or 1, structure.between_p or 0)


def _changes_the_evidence(influence: Influence, fit: Fit) -> bool:
    """Return whether the evidence gets another grade without the outliers.

    Any change takes a p-value over a limit next to it, so the p-value must also move far.
    """
    if influence.p_without is None or fit.findings.structure.p_value is None:
        return False
    before = weaker_p(fit.findings.structure)
    after = influence.p_without
    is_far = max(before / after, after / before) > OTHER_P
    return is_far and Grade.of(before) is not Grade.of(after)


def headlines(influence: Influence) -> tuple[Headline, Headline]:
    """Return a diagnosis's headline estimates, with all records and without the outliers."""
    return Headline(*influence.headline), Headline(*influence.rounded().headline_without)


def _differs(before: float, after: float, *, by: float = 0, share: float = 0) -> bool:
    """Return whether a number moves by more than `by` plus a `share` of itself, or gets lost."""
    return not np.isclose(after, before, rtol=share, atol=by, equal_nan=True)


def headline_moves(
    before: Headline, after: Headline, findings: Findings, distance_share: float = _OTHER_DISTANCE
) -> bool:
    """Return whether a number that a report opens with would read differently."""
    if not findings.structure.shown:
        return False
    if _differs(before.neighbours, after.neighbours, by=_MOVED):
        return True
    if _differs(before.share, after.share, by=_MOVED):
        return True
    if isnan(findings.fading_distance.estimate):
        return False
    return _differs(before.fading_distance, after.fading_distance, share=distance_share)


def _is_steady(name: str, findings: Findings) -> bool:
    """Return whether a parameter's estimate means something. On a ridge it moves at any touch."""
    if not findings.structure.shown:
        return name == "sill"
    return findings.parameters["sill" if name == "rsv" else name].upper != inf


def _moved_parameters(influence: Influence, fit: Fit, names: list[str], share: float) -> list[str]:
    """Return the named parameters that move by more than a share of themselves."""
    moved = []
    for name in names:
        before = influence.estimate[PARAMETERS.index(name)]
        after = influence.estimate_without[PARAMETERS.index(name)]
        slack = 0.0
        if name in ("nugget", "partial_sill"):
            slack = _NEGLIGIBLE * fit.about.sample_variance
        if _is_steady(name, fit.findings) and abs(after - before) > max(slack, share * before):
            moved.append(name)
    return moved


def moves_an_estimate(influence: Influence, fit: Fit) -> bool:
    """Return whether an estimate moves by 5%."""
    moved = _moved_parameters(influence, fit, ["nugget", "partial_sill", "sill", "rsv"], _MOVED)
    return bool(moved) or headline_moves(*headlines(influence), fit.findings, _MOVED)


def changes_the_answer(influence: Influence, fit: Fit) -> bool:
    """Return whether leaving out the outliers changes what the opening or Table 1 says."""
    if _changes_the_evidence(influence, fit):
        return True
    if _moved_parameters(influence, fit, ["sill", "nugget"], OTHER_VARIANCE):
        return True
    before, after = headlines(influence)
    return headline_moves(before, _without_small_moves(before, after, fit.findings), fit.findings)


def _without_small_moves(before: Headline, after: Headline, findings: Findings) -> Headline:
    """Undo each move that stays within a quarter of its interval, or about one standard error."""
    kept = []
    quantities = (findings.neighbours or Quantity(), findings.share, findings.fading_distance)
    for first, second, quantity in zip(before, after, quantities, strict=True):
        if abs(second - first) < (quantity.upper - max(quantity.lower, 0)) / 4:
            second = first
        kept.append(second)
    return Headline(*kept)


def effect(influence: Influence, fit: Fit, tense: Tense) -> str:
    """Say what moves, of all that may be reported, or nothing."""
    if influence.p_without is not None and _changes_the_evidence(influence, fit):
        grade = Grade.of(influence.p_without)
        p_value = labels.p_value(influence.p_without)
        if grade is Grade.NONE:
            return f"the test for spatial structure {tense('is')} inconclusive ({p_value})"
        words = f"there {tense('is')} {grade} evidence of spatial structure ({p_value})"
        _, after = headlines(influence)
        if grade is Grade.CLEAR and not isnan(after.share):
            words += f", with a share of {after.share:.0%}"
        return words
    changes = [_on_the_headline(influence, fit, tense)]
    variances = _moved_parameters(influence, fit, ["nugget", "sill"], OTHER_VARIANCE)
    if not variances and not changes[0]:
        variances = _moved_parameters(influence, fit, ["nugget", "sill", "partial_sill"], _MOVED)
    for name in variances[:1]:
        before = influence.estimate[PARAMETERS.index(name)]
        after = influence.rounded().estimate_without[PARAMETERS.index(name)]
        changes.append(_change(f"the {labels.short_name(name).lower()}", before, after, tense))
    return labels.listed(list(filter(None, changes)))


def _change(subject: str, before: float, after: float, tense: Tense) -> str:
    if isnan(before + after) or not before:
        return f"{subject} {tense('changes')}"
    if after < before / 100:
        return f"{subject} {tense('shrinks')} by over 99%"
    verb = "grows" if after > before else "shrinks"
    return f"{subject} {tense(verb)} by {abs(after / before - 1):.0%}"


def _on_the_headline(influence: Influence, fit: Fit, tense: Tense) -> str:
    before, after = headlines(influence)
    has_share = not isnan(fit.findings.share.estimate)
    share = f"the share {tense('goes')} from {before.share:.0%} to {after.share:.0%}"
    if has_share and abs(after.share - before.share) > _MOVED:
        return share
    has_neighbours = (
        fit.findings.neighbours is not None and fit.findings.neighbours.known is Known.ESTIMATE
    )
    if has_neighbours and abs(after.neighbours - before.neighbours) >= _VISIBLE:
        return (
            f"the neighbours' correlation {tense('goes')} from {before.neighbours:.2f} to "
            f"{after.neighbours:.2f}"
        )
    if has_share and abs(after.share - before.share) >= _VISIBLE:
        return share
    if abs(after.fading_distance / fit.findings.fading_distance.estimate - 1) > _MOVED:
        return _change(
            "the fading distance",
            fit.findings.fading_distance.estimate,
            after.fading_distance,
            tense,
        )
    return ""


class _Row(NamedTuple):
    """An estimate that may be reported, and its value without the outliers."""

    name: str  # in a figure
    heading: str
    before: float
    after: float
    cells: list[str]


def _rows(influence: Influence, fit: Fit) -> list[_Row]:
    first, second = headlines(influence)
    rows = []
    if fit.findings.neighbours is not None and not isnan(first.neighbours):
        before = fit.findings.neighbours.estimate
        after = second.neighbours
        cells = [reportable.correlation(Quantity(x)) for x in (before, after)]
        rows.append(_Row("correlation", "Neighbours' correlation", before, after, cells))
        before = fit.findings.share.estimate
        after = second.share
        cells = [reportable.share(Quantity(x)) for x in (before, after)]
        rows.append(_Row("share", "Share of the area's variance (%)", before, after, cells))

    reach = fit.findings.fading_distance
    unit = labels.distance_unit(fit.about.unit, *reach.numbers)
    heading = labels.with_unit("Fading distance", unit.name)
    rows.append(_rounded_row("distance", heading, reach, second.fading_distance, unit.scale))

    without = labels.tidy(influence.rounded().estimate_without, fit.about.sample_variance)
    units = reportable.units_of(fit.findings.parameters, fit.about.units)
    names = ["rsv", "nugget", "partial_sill", "sill", "phi"]
    if np.isnan(without).all() and influence.status_without != "failed":  # they are withheld
        names = []
    for name in names:
        heading = reportable.heading(name, units[name], fit.settings.fixed)
        after = without[PARAMETERS.index(name)]
        quantity = fit.findings.parameters[name]
        rows.append(
            _rounded_row(name.replace("_", " "), heading, quantity, after, units[name].scale)
        )
    return [row for row in rows if not isnan(row.before)]


def _rounded_row(name: str, heading: str, quantity: Quantity, after: float, scale: float) -> _Row:
    """Write an estimate as the other tables do, and the one without the outliers to match."""
    cells = [labels.rounded(*quantity.numbers, scale)[0], reportable.DASH]
    if not isnan(after):
        cells[1] = labels.rounded_like(after, *quantity.numbers, scale)
    return _Row(name, heading, quantity.estimate, after, cells)


def table(influence: Influence, fit: Fit) -> pd.DataFrame:
    """Return the estimates that may be reported, beside those without the outliers."""
    cells = {row.heading: row.cells for row in _rows(influence, fit)}
    return pd.DataFrame(cells, ["All records", "Without them"]).T


def percent_changes(influence: Influence, fit: Fit) -> dict[str, float]:
    """Return by how many percent each estimate moves without the outliers.

    Phi and rsv are left out where they would repeat the fading distance and the share.
    """
    rows = [row for row in _rows(influence, fit) if row.before > 0 and not isnan(row.after)]
    if fit.findings.neighbours is not None:
        repeated = {"phi", "rsv"}
    else:
        repeated = {"phi"}
    return {
        row.name: 100 * (row.after / row.before - 1) for row in rows if row.name not in repeated
    }
