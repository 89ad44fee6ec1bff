"""Step 7 of the bootstrap: draw batches until every filter has enough replicates."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from ..base import batches, limits
from ..notes import InputError, Remedy
from ..numerics.arrays import Array
from ..numerics.threads import single_blas_thread
from .draws import Draws
from .selection import Rule
from .steps import Resampler

_DRAWS_FOR_EACH = 20  # replicate that is needed, at most
_LEAST_CAP = 2000  # draws


def draw_until(
    resampler: Resampler,
    known: Draws,
    rules: Sequence[Rule],
    size: int,
    n_jobs: int | None,
    report: Callable[[int, int], object],
) -> Draws:
    """Add to the `known` draws until each rule can keep `size` estimates, or up to the cap.

    `report` hears of (done, total).
    """
    needed = np.array([rule.needed(size) for rule in rules])
    parts = [known]
    count = len(known)
    passed = _passed(known, rules)

    def receive(batch: Draws) -> bool:
        nonlocal count, passed
        new = batch[count % resampler.batch_size :]  # the first may be partly known
        parts.append(new)
        count += len(new)
        passed = passed + _passed(new, rules)
        report(int(size * min((passed / needed).min(), 1)), size)
        return bool((passed >= needed).all())

    cap = most_draws(int(needed.max()), known.bins)
    groups = _batches_by_task(resampler, count, int((needed - passed).max()), cap)
    tasks = [(resampler, group) for group in groups]
    # NumPy releases the interpreter lock, so threads share the factor at no cost.
    with single_blas_thread():
        batches.run(Resampler.draw, tasks, receive, n_jobs=n_jobs, prefer="threads")
    return Draws.join(parts)


def needs_more(known: Draws, rule: Rule, size: int) -> bool:
    """Return whether anything is left to draw before a rule can keep `size` estimates."""
    needed = rule.needed(size)
    return len(known) < most_draws(needed, known.bins) and rule.passes(known).sum() < needed


def within_cap(draws: Draws, rule: Rule, size: int) -> Draws:
    """Return the draws that a fresh run may spend on keeping `size` estimates."""
    return draws[: most_draws(rule.needed(size), draws.bins)]


def most_draws(needed: int, bins: int) -> int:
    """Return the most draws that are spent on finding `needed` replicates."""
    most = limits.most_replicates(bins)
    if needed > most:
        raise InputError(
            f"This takes {needed:,} replicates, more than the limit of {most:,} at {bins} bins.",
            Remedy("fewer_replicates", "Lower n_replicates, or raise alpha."),
        )
    wanted = max(_DRAWS_FOR_EACH * needed, _LEAST_CAP)
    return min(wanted, 2 * limits.STORED_VALUES // bins)


def _passed(draws: Draws, rules: Sequence[Rule]) -> Array:
    return np.array([rule.passes(draws).sum() for rule in rules])


def _batches_by_task(resampler: Resampler, known: int, missing: int, cap: int) -> list[range]:
    """Group the batches that are certain to be needed. The rest go one at a time."""
    size = resampler.batch_size
    first = known // size
    stop = ceil(cap / size)
    certain = min(ceil((known + missing) / size), stop)

    group = 1
    if resampler.is_quick:
        group = int(np.clip((certain - first) // 16, 4, 16))
    starts = [*range(first, certain, group), *range(certain, stop + 1)]
    return [range(start, end) for start, end in pairwise(starts)]
