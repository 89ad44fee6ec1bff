"""Hold BLAS to one thread.

joblib supplies the parallelism. A single BLAS thread avoids oversubscription, and makes
the rounding, and so the replicates, the same for every ``n_jobs``.
"""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before it can be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def single_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS until the block ends."""
    return _controller().limit(limits=1, user_api="blas")
