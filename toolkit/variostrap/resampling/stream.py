"""Draw replicates of a fit until a filter has enough of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ..base import Record, Refusal, Remedy, batches, data_of, limits
from ..empirical import held_lags
from ..fitting import Fit, Settings, method_of
from ..numerics import PARAMETERS, Floats, single_blas_thread
from ..numerics.replicates import BATCH, Draws, Resampler
from ..sample import Description, regression_of
from .filters import Rule

DENSE_UP_TO = 3000  # points


@dataclass(frozen=True)
class Drawing(Record):
    """The options of `bootstrap` that decide what is drawn."""

    seed: int
    compat: str = "none"
    factor: str = "dense"


@dataclass(frozen=True)
class Whitening(Record):
    """What the paper's steps 1 to 4 found. `score_refitted` is None in early releases' files."""

    score_model: Floats
    score_has_sill: bool
    residual_variance: float
    score_refitted: bool | None = None
    standardized: bool = False  # in place of normal scores


class Stream:
    """The endless sequence of replicates that a fit and a seed define."""

    def __init__(self, fit: Fit, drawing: Drawing) -> None:
        self.fit, self.drawing, self.egocor = fit, drawing, drawing.compat == "egocor"
        self.bins = data_of(fit).sizes["lag"]
        self.variance = None if self.egocor else Description.of(fit).sample_variance

    @cached_property
    def resampler(self) -> Resampler:
        """The factorization and all else that batches share, made when first needed."""
        sample = self.fit.variogram.sample
        return Resampler(
            held_lags(self.fit.variogram),
            sample.values,
            partial(method_of(self.fit).replicate_fitter, self.fit),
            Settings.of(self.fit).fixed,
            longest=data_of(self.fit)["distance"].values[-1],
            egocor=self.egocor,
            dense=self.drawing.factor == "dense",
            design=(regression := regression_of(sample)) and regression.design,
            studentized=Description.of(sample).residuals == "studentized",
        )

    def whitening(self) -> Whitening:
        """Return what is recorded of the resampler."""
        made = self.resampler
        variance = float(made.residuals.var())
        return Whitening(
            made.score_theta, made.score_has_sill, variance, made.refitted, made.standardized
        )

    def empty(self) -> Draws:
        """Return no draws."""
        estimate, gamma = np.empty((0, len(PARAMETERS))), np.empty((0, self.bins))
        return Draws(estimate, np.empty(0, np.int8), gamma, np.empty(0))

    def broken(self, draws: Draws) -> Refusal | None:
        """Return why these replicates do not resemble the data, if they do not."""
        if self.variance is None or len(draws) < BATCH:
            return None
        ratio = draws.variance[:BATCH].mean() / self.variance
        if 0.5 < ratio < 2:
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

    def cap(self, needed: int) -> int:
        """Return the most draws that are spent on finding `needed` replicates."""
        most = limits.most_replicates(self.bins)
        if needed > most:
            raise Refusal(
                f"This takes {needed:,} replicates, more than the limit of {most:,} at "
                f"{self.bins} bins.",
                Remedy("Lower n_replicates, or raise alpha.", "Ask for fewer replicates."),
            )
        return min(max(20 * needed, 2000), 2 * limits.STORED_VALUES // self.bins)

    def extend(
        self,
        draws: Draws,
        rules: Sequence[Rule],
        size: int,
        n_jobs: int | None,
        report: Callable[[int, int], object],
    ) -> tuple[Draws, bool]:
        """Add to `draws` until every rule can keep `size` estimates, or the cap is reached.

        Returns the draws, and whether a keyboard interrupt cut them short.
        """
        needed = np.array([rule.needed(size) for rule in rules])
        cap = self.cap(int(needed.max()))
        passed = np.array([rule.passes(draws).sum() for rule in rules])
        if (passed >= needed).all() or len(draws) >= cap:
            return draws, False
        resampler = self.resampler
        parts, drawn = [draws], len(draws)

        def receive(batch: Draws) -> bool:
            nonlocal drawn, passed
            parts.append(batch[drawn % resampler.size :])  # the first may be partly known
            drawn += len(parts[-1])
            passed = passed + [rule.passes(parts[-1]).sum() for rule in rules]
            report(int(size * min((passed / needed).min(), 1)), size)
            return bool((passed >= needed).all())

        # Batches that are certain to be needed go in groups, and the rest one at a time.
        first, stop = drawn // resampler.size, -(-cap // resampler.size)
        certain = min(-(-(drawn + (needed - passed).max()) // resampler.size), stop)
        step = int(np.clip((certain - first) // 16, 4, 16)) if resampler.quick else 1
        starts = [*range(first, certain, step), *range(certain, stop + 1)]
        tasks = [(resampler, self.drawing.seed, range(a, b)) for a, b in pairwise(starts)]
        try:
            # NumPy releases the interpreter lock, so threads share the factor at no cost.
            with single_blas_thread():
                batches.run(Resampler.draw, tasks, receive, n_jobs=n_jobs, prefer="threads")
        except KeyboardInterrupt:
            return Draws.join(parts), True
        return Draws.join(parts), False
