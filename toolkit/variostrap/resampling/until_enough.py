"""Step 7 of the bootstrap: draw batches until every filter has enough replicates."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from ..base import Refusal, Remedy, batches, limits
from ..numerics import Array, Draws, single_blas_thread
from .filters import Rule
from .resampler import Resampler

_DRAWS_FOR_EACH = 20  # replicate that is needed, at most
_LEAST_CAP = 2000  # draws


class Workers(NamedTuple):
    """How many cores draw, and the function that hears of (done, total)."""

    n_jobs: int | None
    report: Callable[[int, int], object]


class Drawn(NamedTuple):
    """All draws so far, and whether a keyboard interrupt cut them short."""

    draws: Draws
    interrupted: bool = False


class Goal(NamedTuple):
    """To keep `size` estimates under each of the `rules`, going on from the `known` draws."""

    rules: Sequence[Rule]
    size: int
    seed: int
    known: Draws
    workers: Workers

    @property
    def needed(self) -> Array:
        """How many replicates must pass each rule."""
        return np.array([rule.needed(self.size) for rule in self.rules])

    def passed(self, draws: Draws) -> Array:
        """Return how many of some draws pass each rule."""
        return np.array([rule.passes(draws).sum() for rule in self.rules])

    @property
    def cap(self) -> int:
        """The most draws that are spent on it."""
        return most_draws(int(self.needed.max()), self.known.gamma.shape[1])

    @property
    def needs_more(self) -> bool:
        """Whether anything is left to draw."""
        return len(self.known) < self.cap and bool((self.passed(self.known) < self.needed).any())


def most_draws(needed: int, bins: int) -> int:
    """Return the most draws that are spent on finding `needed` replicates."""
    most = limits.most_replicates(bins)
    if needed > most:
        raise Refusal(
            f"This takes {needed:,} replicates, more than the limit of {most:,} at {bins} bins.",
            Remedy("Lower n_replicates, or raise alpha.", "Ask for fewer replicates."),
        )
    wanted = max(_DRAWS_FOR_EACH * needed, _LEAST_CAP)
    return min(wanted, 2 * limits.STORED_VALUES // bins)


def draw_until(resampler: Resampler, goal: Goal) -> Drawn:
    """Add to the known draws until the goal is met, or its cap is reached."""
    if not goal.needs_more:
        return Drawn(goal.known)
    needed = goal.needed
    parts = [goal.known]
    count = len(goal.known)
    passed = goal.passed(goal.known)

    def receive(batch: Draws) -> bool:
        nonlocal count, passed
        new = batch[count % resampler.analyse.batch_size :]  # the first may be partly known
        parts.append(new)
        count += len(new)
        passed = passed + goal.passed(new)
        share_done = min((passed / needed).min(), 1)
        goal.workers.report(int(goal.size * share_done), goal.size)
        return bool((passed >= needed).all())

    tasks = [(resampler, goal.seed, some) for some in _batches_by_task(resampler, goal)]
    try:
        # NumPy releases the interpreter lock, so threads share the factor at no cost.
        with single_blas_thread():
            n_jobs = goal.workers.n_jobs
            batches.run(Resampler.draw, tasks, receive, n_jobs=n_jobs, prefer="threads")
    except KeyboardInterrupt:
        return Drawn(Draws.join(parts), interrupted=True)
    return Drawn(Draws.join(parts))


def _batches_by_task(resampler: Resampler, goal: Goal) -> list[range]:
    """Group the batches that are certain to be needed. The rest go one at a time."""
    size = resampler.analyse.batch_size
    first = len(goal.known) // size
    stop = ceil(goal.cap / size)
    missing = (goal.needed - goal.passed(goal.known)).max()
    certain = min(ceil((len(goal.known) + missing) / size), stop)

    group = 1
    if resampler.analyse.is_quick:
        group = int(np.clip((certain - first) // 16, 4, 16))
    starts = [*range(first, certain, group), *range(certain, stop + 1)]
    return [range(start, end) for start, end in pairwise(starts)]
