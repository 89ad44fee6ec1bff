"""The endless sequence of replicates that a fit and a seed define."""

from collections.abc import Sequence

from ..base import Refusal, Remedy, data_of
from ..fitting import Fit
from ..numerics import BATCH, Draws
from ..sample import Description
from .decorrelation import Whitening
from .filters import Filter, Rule
from .problem import Drawing, problem_of
from .resampler import Resampler
from .steps import seven_steps
from .until_enough import Drawn, Goal, Workers, draw_until, most_draws

BROKEN_FACTOR = 2  # between the replicates' variance and the data's, from which a run is refused


class Stream:
    """A fit's replicates, drawn as far as they are needed.

    Attributes
    ----------
    resampler, whitening
        What the first draws have set up, so that later ones need no factorization.
    """

    def __init__(self, fit: Fit, drawing: Drawing) -> None:
        self.fit = fit
        self.drawing = drawing
        self.resampler: Resampler | None = None
        self.whitening: Whitening | None = None
        self._bins = data_of(fit).sizes["lag"]
        self._sample_variance = Description.of(fit).sample_variance

    def rule(self, filter: Filter) -> Rule:
        """Return the rule that applies a filter to these replicates."""
        if self.drawing.egocor:
            return Rule.of(filter, None)
        return Rule.of(filter, self._sample_variance)

    def extend(
        self, known: Draws | None, rules: Sequence[Rule], size: int, workers: Workers
    ) -> Drawn:
        """Add to any `known` draws until each rule can keep `size` estimates, or to the cap."""
        if known is None:
            known = Draws.none(self._bins)
        goal = Goal(rules, size, self.drawing.seed, known, workers)
        if not goal.needs_more:
            return Drawn(known)
        if self.resampler is not None:
            return draw_until(self.resampler, goal)
        run = seven_steps(problem_of(self.fit, self.drawing), goal)
        self.whitening = run.whitening
        self.resampler = run.resampler
        return run.drawn

    def within_cap(self, draws: Draws, rule: Rule, size: int) -> Draws:
        """Return the draws that a fresh run may spend on keeping `size` estimates."""
        return draws[: most_draws(rule.needed(size), self._bins)]

    def broken(self, draws: Draws) -> Refusal | None:
        """Return why these replicates do not resemble the data, if they do not."""
        if self.drawing.egocor or len(draws) < BATCH:
            return None
        ratio = draws.variance[:BATCH].mean() / self._sample_variance
        if 1 / BROKEN_FACTOR < ratio < BROKEN_FACTOR:
            return None
        return Refusal(
            f"The replicates have {ratio:.2g} times the variance of the data, so they cannot stand "
            "in for it. The usual causes are a trend across the region, a few extreme values, or "
            "very few locations.",
            Remedy(
                "Remove the trend with vs.adjust, take logarithms, or use the intervals of "
                'vs.fit(..., method="reml").',
                "Adjust for a drift, take logarithms, or rely on REML.",
            ),
        )
