"""Steps 4 to 6 of the bootstrap, for a batch of replicates at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..numerics import Draws, Floats, single_blas_thread
from ..numerics.draws import BATCH, LIKELIHOOD_BATCH, resample_indices
from ..numerics.linear_models import RepeatedRegression
from ..numerics.weighted_fit import Weighted
from .problem import DENSE_UP_TO, Problem


class Analysis:
    """The original analysis, for other values at the same points.

    Attributes
    ----------
    batch_size : int
        The number of replicates in a batch.
    is_quick : bool
        Whether batches take so little time that several should make up one task.
    """

    def __init__(self, problem: Problem) -> None:
        self.fitter = problem.fitter
        self.variogram = problem.lags.batch_estimator()
        self.regression = None
        if problem.design is not None:
            self.regression = RepeatedRegression(
                problem.design, problem.values[problem.order], studentized=problem.studentized
            )
        self._fixed = problem.fixed
        self.batch_size = LIKELIHOOD_BATCH if self.fitter.on_values else BATCH
        self.is_quick = isinstance(self.fitter, Weighted) and len(problem.values) <= DENSE_UP_TO

    def fitters_input(self, values: Floats) -> Floats:
        """Return what the fitter takes of one set of values: themselves, or their variogram."""
        if self.fitter.on_values:
            return values[None, :]
        return self.variogram(values[:, None])

    def __call__(self, batches: Iterable[Floats]) -> Draws:
        """Analyse batches of values (points, batch). Fitting them together only saves calls."""
        gammas = []
        variances = []
        inputs = []
        for values in batches:
            if self.regression is not None:
                values = self.regression(values)
            gamma = self.variogram(values)
            gammas.append(gamma)
            variances.append(_variances(values))
            inputs.append(values.T if self.fitter.on_values else gamma)

        solution = self.fitter(np.concatenate(inputs), self._fixed)
        return Draws(
            estimate=self.fitter.model.all_parameters(solution.estimates(self._fixed)),
            code=solution.code,
            gamma=np.concatenate(gammas),
            variance=np.concatenate(variances),
        )


def _variances(values: Floats) -> Floats:
    """Return the sample variance of each roughly centred column, without a copy of them."""
    n = len(values)
    squares = np.einsum("ib,ib->b", values, values)
    return (squares - values.sum(axis=0) ** 2 / n) / (n - 1)


@dataclass(frozen=True, eq=False, repr=False)
class Resampler:
    """Everything that a worker needs to draw any batch of replicates."""

    residuals: Floats
    recorrelate: Callable[[Floats], Floats]
    transform_back: Callable[[Floats], Floats]
    analyse: Analysis

    def values(self, seed: int, batch: int) -> Floats:
        """Return one batch of bootstrap samples z*, with shape (points, batch)."""
        indices = resample_indices(seed, batch, len(self.residuals), self.analyse.batch_size)
        resampled = self.residuals.take(indices, mode="clip")
        del indices  # they are as large as the batch
        return self.transform_back(self.recorrelate(resampled))

    def draw(self, seed: int, batches: range) -> Draws:
        """Draw and analyse some batches."""
        # Once glibc has seen a block this large freed, it keeps smaller ones for reuse rather than
        # returning each to the system. In a new worker that saves a fifth of the time.
        np.empty(3_000_000)
        with single_blas_thread():
            return self.analyse(self.values(seed, batch) for batch in batches)

    def __sizeof__(self) -> int:
        """Report a lower bound. joblib sends an argument to dask only once if it looks large."""
        return 1024 + self.residuals.nbytes
