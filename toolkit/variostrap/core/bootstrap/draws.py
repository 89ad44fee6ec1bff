"""A bootstrap's random numbers, and the record of its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, Floats
from ..numerics.models import PARAMETERS

# Each batch has its own random stream, so the batch sizes and `resample_indices` decide what a
# seed means. Changing them would stop saved results from being extended consistently.
BATCH = 128
LIKELIHOOD_BATCH = 512  # a batch shares its decompositions, which are most of the work


@dataclass(frozen=True)
class Draws:
    """Unfiltered replicates, in the order in which they were drawn.

    Attributes
    ----------
    estimate : array (replicates, 6)
        The parameters.
    code : array (replicates,)
        The position of each fit's status in `STATUSES`.
    gamma : array (replicates, bins)
        The empirical variogram.
    variance : array (replicates,)
        The sample variance.
    closest : array (replicates,)
        The semi-variance of the closest pairs, or NaN if the intervals do not use it.
    smoothness : array (replicates,)
        The estimated one, or NaN if it is fixed.
    """

    estimate: Floats
    code: Array
    gamma: Floats
    variance: Floats
    closest: Floats
    smoothness: Floats

    def __len__(self) -> int:
        """Return the number of replicates."""
        return len(self.code)

    @property
    def bins(self) -> int:
        """The number of bins."""
        return self.gamma.shape[1]

    def __getitem__(self, rows: slice) -> "Draws":
        """Return a run of the replicates."""
        return Draws(
            self.estimate[rows],
            self.code[rows],
            self.gamma[rows],
            self.variance[rows],
            self.closest[rows],
            self.smoothness[rows],
        )

    @staticmethod
    def empty(bins: int) -> "Draws":
        """Return no replicates."""
        return Draws(
            estimate=np.empty((0, len(PARAMETERS))),
            code=np.empty(0, np.int8),
            gamma=np.empty((0, bins)),
            variance=np.empty(0),
            closest=np.empty(0),
            smoothness=np.empty(0),
        )

    @staticmethod
    def join(parts: Sequence["Draws"]) -> "Draws":
        """Put runs of replicates one after the other."""
        return Draws(
            estimate=np.concatenate([part.estimate for part in parts]),
            code=np.concatenate([part.code for part in parts]),
            gamma=np.concatenate([part.gamma for part in parts]),
            variance=np.concatenate([part.variance for part in parts]),
            closest=np.concatenate([part.closest for part in parts]),
            smoothness=np.concatenate([part.smoothness for part in parts]),
        )


def resample_indices(seed: int, batch: int, n: int, size: int) -> Array:
    """Return which of `n` residuals each point gets in each replicate, with shape (n, size).

    A random number r of 32 bits gives the index ``floor(n * r / 2**32)``. NumPy guarantees the raw
    stream across its versions, unlike that of `Generator.integers`.
    """
    generator = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(batch,)))
    of_64_bits = generator.random_raw(n * size // 2)
    of_32_bits = of_64_bits.astype("<u8", copy=False).view("<u4")
    indices = np.multiply(of_32_bits, n, dtype=np.int64)
    indices >>= 32
    return indices.reshape(n, size)
