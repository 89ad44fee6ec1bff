"""The check that no one record, and no one location, decides the answer.

The analysis is repeated without the most extreme record, and without any location that holds far
more records than the others. If that changes what a report says, the check is flagged.
"""

import numpy as np

from ..core.display import labels
from ..core.display.labels import Tense
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.sites import Sites
from . import without_outliers
from .check import LEVEL, Check, Fix, Found, Tested, Verdict
from .evidence import Influence
from .outliers import Outliers, outlying
from .subject import Subject

# Several outliers are left out together if they lie so many times as far out as the next record.
# Those of a long tail seldom do.
APART = 1.5
_OFF_THE_SCALE = 1.5  # spans from the middle of the other values, and so one beyond their end


def test(subject: Subject) -> Tested:
    """Refit without the most extreme record, and unless that changes the answer, without heaps."""
    outliers = outlying(subject.of_all, subject.outcome, subject.optimum, LEVEL)
    if subject.is_discrete:
        outliers = _off_the_scale(subject, outliers)
    tested = _without(subject, outliers, _most_extreme(outliers.gaps))
    if tested.flagged or not len(subject.heaps):
        return tested

    # A heap is found by its size, so it has neither deviations nor a p-value.
    unknown = np.full(len(subject.heaps), np.nan)
    heaps = Outliers(subject.heaps, unknown, unknown, np.nan)
    n_heaps = len(np.unique(Sites(subject.coords).index[subject.heaps]))
    of_the_heaps = _without(subject, heaps, np.ones(len(subject.heaps), dtype=bool), n_heaps)
    return of_the_heaps if of_the_heaps.flagged else tested


def _most_extreme(gaps: Floats) -> Array:
    """Return which outliers are left out: the worst, or those before the widest gap."""
    count = 1
    if gaps.max(initial=0) >= APART:
        count = int(gaps.argmax()) + 1
    return np.arange(len(gaps)) < count


def _without(
    subject: Subject, outliers: Outliers, is_left_out: Array, n_heaps: int | None = None
) -> Tested:
    fit = subject.fit
    points = subject.order[outliers.records]
    before = without_outliers.Estimates.of(fit)
    after = before
    p_without = None
    if len(points):
        after = without_outliers.refit(fit, points[is_left_out])
        if after.structure.p_value is not None:
            p_without = labels.significant(without_outliers.weaker_p(after.structure), 2)
    influence = Influence(
        row=subject.sample.positions[points],
        deviation=outliers.deviations,
        left_out=is_left_out,
        estimate=before.parameters,
        estimate_without=after.parameters,
        headline=np.array(before.headline),
        headline_without=np.array(after.headline),
        n_outliers=len(points),
        n_left_out=int(is_left_out.sum()),
        n_tested=len(subject.tested),
        status_without=after.status,
        n_heaps=n_heaps,
        p_without=p_without,
    )
    is_changed = without_outliers.changes_the_answer(influence, fit)
    is_moved = is_changed or without_outliers.moves_an_estimate(influence, fit)
    return Tested(float(outliers.p_value), is_moved, is_changed, influence)


def _off_the_scale(subject: Subject, outliers: Outliers) -> Outliers:
    """Keep the outliers that lie beyond the other values by more than the span of those."""
    others = np.delete(subject.outcome, outliers.records)
    middle = (others.min() + others.max()) / 2
    span = np.ptp(others) or np.inf
    is_far = np.abs(subject.outcome[outliers.records] - middle) > _OFF_THE_SCALE * span
    p_value = outliers.p_value if is_far.any() else np.nan
    return Outliers(
        outliers.records[is_far], outliers.deviations[is_far], outliers.gaps[is_far], p_value
    )


def look_up(found: Found) -> str:
    """Write the code that shows the outlying records. It goes into exports, and so names none."""
    if found.evidence.influence.row is None:
        return ""
    return 'table.iloc[vs.diagnose(fit).dataset["row"].values]'


def named(influence: Influence) -> tuple[str, str]:
    """Return the records that were left out, as a sentence's object and as its pronoun."""
    count = influence.n_left_out
    if influence.n_heaps:
        locations = "one location" if influence.n_heaps == 1 else f"{influence.n_heaps} locations"
        return f"the {count:,} records that are heaped at {locations}", "them"
    if count == 1:
        return "the one most extreme record", "it"
    return f"the {count} most extreme records", "them"


def verdict(found: Found) -> Verdict:
    """Say which records stand out, and what they do."""
    influence = found.evidence.influence
    count = influence.n_outliers
    records, them = named(influence)
    fix = Fix(f"Leave {them} out", leaves_out=True)
    if influence.n_heaps:
        effect = _effect(found, Tense.PRESENT)
        sentence = (
            f"The answer hangs on {records}: without them {effect}. If a geocoder put them there, "
            "leave them out."
        )
        return Verdict(sentence, look_up(found), fix=fix)
    if not found.was_tested:
        if found.evidence.distribution.discrete:
            return Verdict("The values take few levels, and none lies far beyond the others.")
        return Verdict("One record holds all of the variation, so the others cannot be tested.")
    if not count:
        return Verdict(f"No record stands out from its neighbours ({found.p}).")

    start = f"{count} records stand out from their neighbours ({found.p})"
    if count == 1:
        start = f"One record stands out from its neighbours ({found.p})"
    if count == influence.n_left_out:
        records = them
    effect = _effect(found, Tense.PRESENT)
    if not found.departs:
        return Verdict(f"{start}, but the answer is much the same without {records}.")
    if not found.flagged:
        sentence = f"{start}, and without {records} {effect}. That matters little."
        return Verdict(sentence, look_up(found))
    advice = f"check {them} for errors"
    if found.evidence.distribution.log_shift is not None:
        advice += ", and otherwise take the logarithm"
    return Verdict(
        f"{start}, and without {records} {effect}, so {advice}.", look_up(found), fix=fix
    )


def _effect(found: Found, tense: Tense) -> str:
    effect = without_outliers.effect(found.evidence.influence, found.fit, tense)
    if effect:
        return effect
    if found.flagged:  # a file without its data does not say by how much
        return f"the variances {tense('change')}"
    return f"the estimates hardly {tense('change')}"


def limitation(found: Found, tense: Tense = Tense.PAST) -> str:
    """State what the outlying records do to the answer."""
    records, _ = named(found.evidence.influence)
    return f"Without {records}, {_effect(found, tense)}."


CHECK = Check(
    test,
    verdict,
    limitation,
    fault="influential records",
    doubt="the answer hangs on a few records or on one location, so look for an error there",
)
