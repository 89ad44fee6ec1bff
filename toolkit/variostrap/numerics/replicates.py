"""The generalized bootstrap: the paper's steps 1 to 4 once, and 5 to 8 for each batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist

from .arrays import Array, Floats
from .cholesky import DenseFactor
from .fitters import Fitter, Weighted
from .lags import Lags, spatial_order, thin
from .least_squares import NO_SILL, Solution
from .linear_models import Refit
from .normal_scores import BackTransform, normal_scores
from .reml import tabulation
from .reml.likelihood import Likelihood
from .reml.tabulation import Table
from .threads import single_blas_thread
from .vecchia import VecchiaFactor

# Each batch has its own random stream, so the batch sizes and `resample_indices` decide what a
# seed means. Changing them would stop saved results from being extended consistently.
BATCH = 128
_LIKELIHOOD_BATCH = 512  # a batch shares its decompositions, which are most of the work


@dataclass(frozen=True)
class Draws:
    """Unfiltered replicates, in the order in which they were drawn."""

    estimate: Floats
    code: Array
    gamma: Floats
    variance: Floats

    def __len__(self) -> int:
        """Return the number of replicates."""
        return len(self.code)

    def __getitem__(self, rows: slice) -> "Draws":
        """Return a run of the replicates."""
        return Draws(*(array[rows] for array in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Draws"]) -> "Draws":
        """Put runs of replicates one after the other."""
        return Draws(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def resample_indices(seed: int, batch: int, n: int, size: int) -> Array:
    """Return which residual each point gets in each replicate, with shape (n, size).

    NumPy guarantees the raw stream across its versions, unlike that of `Generator.integers`.
    """
    raw = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(batch,))).random_raw(
        n * size // 2
    )
    indices = np.multiply(raw.astype("<u8", copy=False).view("<u4"), n, dtype=np.int64)
    indices >>= 32
    return indices.reshape(n, size)


class Resampler:
    """Everything that a worker needs to draw any batch of replicates.

    Attributes
    ----------
    quick : bool
        Whether batches take so little time that several should make up one task.
    residuals : array (n,)
        The decorrelated normal scores.
    score_theta : array (3,)
        The model of the normal scores.
    score_has_sill : bool
        False if phi had to be held at the last bin's distance to give that model a sill.
    refitted : bool
        True if that model had to be fitted by REML, because the bins' would not decorrelate them.
    standardized : bool
        True if the values are too few in kind for normal scores.
    """

    def __init__(
        self,
        lags: Lags,
        values: Floats,
        make_fitter: Callable[[Lags, Array], Fitter],
        fixed: Mapping[str, float],
        *,
        longest: float,
        egocor: bool,
        dense: bool,
        design: Floats | None,
        studentized: bool,
    ) -> None:
        self._fixed = dict(fixed)
        self._variance = values.var(ddof=1)
        centred = values - values.mean()
        self._back: Callable[[Floats], Floats]
        self.standardized = len(np.unique(values)) < 10 and not egocor
        if self.standardized:
            # So few values cannot be made normal, and clamping to their range loses variance.
            scores, self._back = centred / centred.std(), partial(np.multiply, centred.std())
        else:
            scores = normal_scores(values, share_ties=not egocor)
            self._back = BackTransform(scores, centred)
        # Without a nugget the residuals are far from Gaussian, and then the order of the
        # factorization matters. EgoCor's is that of the rows.
        order = np.arange(len(values)) if egocor else spatial_order(lags.coords, values)
        lags, coords, scores = lags.reordered(order), lags.coords[order], scores[order]
        self._fitter = fitter = make_fitter(lags, order)
        design = None if design is None or egocor else design[order]
        self._refit = (
            None if design is None else Refit(design, values[order], studentized=studentized)
        )
        self.size = _LIKELIHOOD_BATCH if fitter.on_values else BATCH
        self.quick = len(values) <= 3000 and isinstance(fitter, Weighted)
        with single_blas_thread():
            self._variogram = lags.batch_variogram(lags.adjacency())
            ratio = scores.var(ddof=1) / self._variance
            held = {name: v * (1 if name == "phi" else ratio) for name, v in fixed.items()}
            rows = scores[None, :] if fitter.on_values else self._variogram(scores[:, None])

            def whiten(fit: Callable[..., Solution], fixed: Mapping[str, float]) -> None:
                solution = fit(fixed)
                self.score_has_sill = bool(solution.code[0] != NO_SILL)
                if not self.score_has_sill:
                    solution = fit({**fixed, "phi": longest})
                nugget, partial_sill, phi = self.score_theta = solution.theta[0]
                diagonal = np.full(len(scores), 1e-15 if egocor else max(nugget, 1e-10))
                kind = DenseFactor if dense else VecchiaFactor
                self.factor = kind(coords, fitter.model, partial_sill, phi, diagonal)
                self.residuals = self.factor.decorrelate(scores)

            whiten(partial(fitter, rows), held)
            by_reml = fitter.on_values and not fixed  # then there is nothing better to turn to
            self.refitted = not (egocor or by_reml or self._resembles(coords, scores))
            if self.refitted:
                reml = Likelihood(coords, scores, design, fitter.model)

                def by_likelihood(held: Mapping[str, float]) -> Solution:
                    return tabulation.optimum(Table(reml, scores[None], held), None)

                whiten(by_likelihood, {})
                self.residuals /= self.residuals.std()  # copied rows have residuals of zero

    def _resembles(self, coords: Floats, scores: Floats) -> bool:
        """Return whether recorrelated scores will vary about as much as the real ones.

        Bins can give a nugget that the closest pairs rule out. Their differences then become huge
        residuals, which resampling would spread over the whole map.
        """
        spread = self.residuals.var()
        mean_gamma = self._fitter.model.gamma(pdist(thin(coords, 200)), self.score_theta).mean()
        inflation = spread * mean_gamma / scores.var(ddof=1)
        chance = 1 + max(0.15, 3 * np.sqrt(2 / len(scores)))
        both_off = min(inflation, spread) > chance or max(inflation, spread) < 1 / chance
        return bool(1 / 1.5 < inflation < 1.5 and not both_off)

    def values(self, seed: int, batch: int) -> Floats:
        """Return one batch of bootstrap samples, less their mean or regression: steps 5 to 7."""
        residuals = self.residuals
        noise = residuals.take(
            resample_indices(seed, batch, len(residuals), self.size), mode="clip"
        )
        values = self._back(self.factor.correlate(noise))
        return values if self._refit is None else self._refit(values)

    def draw(self, seed: int, batches: range) -> Draws:
        """Draw and analyse some batches. Fitting them together saves calls, and changes nothing."""
        # Once glibc has seen a block this large freed, it keeps smaller ones for reuse rather than
        # returning each to the system. In a new worker that saves a fifth of the time.
        np.empty(3_000_000)
        gamma, variance, rows = [], [], []
        with single_blas_thread():
            for batch in batches:
                values = self.values(seed, batch)
                gamma.append(self._variogram(values))
                rows.append(values.T if self._fitter.on_values else gamma[-1])
                n, squares = len(values), np.einsum("ib,ib->b", values, values)
                variance.append((squares - values.sum(axis=0) ** 2 / n) / (n - 1))
            solution = self._fitter(np.concatenate(rows), self._fixed)
        estimate = self._fitter.model.derive(solution.estimates(self._fixed))
        return Draws(estimate, solution.code, np.concatenate(gamma), np.concatenate(variance))

    def __sizeof__(self) -> int:
        """Report a lower bound. joblib sends an argument to dask only once if it looks large."""
        return 1024 + self.residuals.nbytes
