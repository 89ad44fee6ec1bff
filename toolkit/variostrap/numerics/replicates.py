"""The generalized bootstrap: the paper's steps 1 to 4 once, and 5 to 8 for each batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from . import Array, Floats
from .covariance import DenseFactor
from .fitters import Fitter, Weighted
from .lags import Lags, spatial_order
from .least_squares import NO_SILL
from .neighbours import VecchiaFactor
from .scores import BackTransform, normal_scores
from .threads import single_blas_thread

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
    repeat_nugget : float
        If positive, the larger nugget given to records that share a location.
    """

    def __init__(
        self,
        lags: Lags,
        values: Floats,
        make_fitter: Callable[[Lags, Floats], Fitter],
        fixed: Mapping[str, float],
        *,
        longest: float,
        egocor: bool,
        dense: bool,
    ) -> None:
        self._fixed = dict(fixed)
        self._variance = values.var(ddof=1)
        scores = normal_scores(values, share_ties=not egocor)
        self._back = BackTransform(scores, values - values.mean())
        # Without a nugget the residuals are far from Gaussian, and then the order of the
        # factorization matters. EgoCor's is that of the rows.
        order = np.arange(len(values)) if egocor else spatial_order(lags.coords, values)
        lags, coords, scores = lags.reordered(order), lags.coords[order], scores[order]
        self._fitter = fitter = make_fitter(lags, values[order])
        self.size = _LIKELIHOOD_BATCH if fitter.on_values else BATCH
        self.quick = len(values) <= 3000 and isinstance(fitter, Weighted)
        with single_blas_thread():
            self._variogram = lags.batch_variogram()
            self._fit_scores(scores, longest)
            nugget, partial_sill, phi = self.score_theta
            self.repeat_nugget = 0.0
            diagonal = np.full(len(scores), 1e-15 if egocor else max(nugget, 1e-10))
            if not egocor:
                self._allow_for_repeats(coords, scores, diagonal)
            kind = DenseFactor if dense else VecchiaFactor
            self.factor = kind(coords, fitter.model, partial_sill, phi, diagonal)
            self.residuals = self.factor.decorrelate(scores)

    def _fit_scores(self, scores: Floats, longest: float) -> None:
        scale = {"phi": 1.0}
        ratio = scores.var(ddof=1) / self._variance
        fixed = {name: value * scale.get(name, ratio) for name, value in self._fixed.items()}
        rows = scores[None, :] if self._fitter.on_values else self._variogram(scores[:, None])
        solution = self._fitter(rows, fixed)
        self.score_has_sill = bool(solution.code[0] != NO_SILL)
        if not self.score_has_sill:
            solution = self._fitter(rows, fixed | {"phi": longest})
        self.score_theta = solution.theta[0]

    def _allow_for_repeats(self, coords: Floats, scores: Floats, diagonal: Floats) -> None:
        """Raise the nugget of repeated locations if their own differences rule it out.

        Different values at one place are impossible without a nugget. They would turn into
        enormous residuals, which resampling would then spread over the whole map.
        """
        place = np.cumsum(np.r_[False, (np.diff(coords, axis=0) != 0).any(axis=1)])
        counts = np.bincount(place)
        deviations = scores - (np.bincount(place, scores) / counts)[place]
        within = deviations @ deviations / max(len(scores) - len(counts), 1)
        if within > 10 * diagonal[0]:
            self.repeat_nugget = float(within)
            diagonal[counts[place] > 1] = within

    def values(self, seed: int, batch: int) -> Floats:
        """Return one batch of bootstrap samples, less the data's mean: steps 5 to 7."""
        residuals = self.residuals
        noise = residuals.take(
            resample_indices(seed, batch, len(residuals), self.size), mode="clip"
        )
        return self._back(self.factor.correlate(noise))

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
