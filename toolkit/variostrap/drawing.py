"""Draw replicates of a fit until a filter has enough of them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from . import batches, limits
from .filters import Rule
from .fitting import Fit
from .methods import fixed_of, replicate_fitter
from .numerics.models import PARAMETERS
from .numerics.replicates import BATCH, Draws, Resampler
from .numerics.threads import single_blas_thread


class Stream:
    """The endless sequence of replicates that a fit and a seed define."""

    def __init__(self, fit: Fit, seed: int, *, compat: str, factor: str) -> None:
        self.fit, self.seed, self.factor, self.egocor = fit, seed, factor, compat == "egocor"
        self.bins = fit._data.sizes["lag"]
        self.variance = None if self.egocor else float(fit._data.attrs["sample_variance"])

    @cached_property
    def resampler(self) -> Resampler:
        """The factorization and all else that batches share, made when first needed."""
        vario, data = self.fit.variogram, self.fit._data
        if data.attrs["method"] == "reml" and len(vario.sample) > limits.REML_BOOTSTRAP_POINTS:
            raise ValueError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points. "
                "Use the fit's own se and interval()."
            )
        return Resampler(
            vario._held_lags(),
            vario.sample.values,
            partial(replicate_fitter, data),
            fixed_of(data.attrs),
            longest=data["distance"].values[-1],
            egocor=self.egocor,
            dense=self.factor == "dense",
        )

    def empty(self) -> Draws:
        """Return no draws."""
        estimate, gamma = np.empty((0, len(PARAMETERS))), np.empty((0, self.bins))
        return Draws(estimate, np.empty(0, np.int8), gamma, np.empty(0))

    def broken(self, draws: Draws) -> str:
        """Return why these replicates do not resemble the data, if they do not."""
        if self.variance is None or len(draws) < BATCH:
            return ""
        ratio = draws.variance[:BATCH].mean() / self.variance
        if 0.5 < ratio < 2:
            return ""
        return (
            f"The replicates have {ratio:.2g} times the variance of the data, so they cannot stand "
            "in for it. The usual causes are a trend across the region, a few extreme values, or "
            "very few locations. Remove the trend with vs.adjust, take logarithms, or use the "
            'intervals of vs.fit(..., method="reml").'
        )

    def cap(self, needed: int) -> int:
        """Return the most draws that are spent on finding `needed` replicates."""
        most = limits.most_replicates(self.bins)
        if needed > most:
            raise ValueError(
                f"This takes {needed:,} replicates, more than the limit of {most:,} at "
                f"{self.bins} bins. Lower n_replicates, or raise alpha."
            )
        return min(max(20 * needed, 2000), 2 * limits.STORED_VALUES // self.bins)

    def extend(
        self,
        draws: Draws,
        rules: Sequence[Rule],
        size: int,
        *,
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
        tasks = [(resampler, self.seed, range(a, b)) for a, b in pairwise(starts)]
        try:
            # NumPy releases the interpreter lock, so threads share the factor at no cost.
            with single_blas_thread():
                batches.run(Resampler.draw, tasks, receive, n_jobs=n_jobs, prefer="threads")
        except KeyboardInterrupt:
            return Draws.join(parts), True
        return Draws.join(parts), False
