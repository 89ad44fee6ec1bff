"""Run numbered batches through joblib, in order, with progress."""

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count, islice
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from ..cautions import InputError, is_quiet
from ..display import notebook
from ..numerics.threads import single_blas_thread

T = TypeVar("T")
Progress = bool | Callable[[int, int], object]
_ATTEMPTS = 4
_LOST_WORKER = (
    "One of the processes that share the work has ended unexpectedly, most likely because the "
    "computer ran out of memory. Run it again with a smaller n_jobs, or with n_jobs=1. The same "
    "seed gives the same result."
)
_watcher: ContextVar[Callable[[int, int], object] | None] = ContextVar("watcher", default=None)


def cores(n_jobs: int | None) -> int | None:
    """Return `n_jobs` if it is one that joblib takes."""
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of cores, or -1 for all of them, not {n_jobs!r}."
        )
    return n_jobs


def run(
    work: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    receive: Callable[[T], bool],
    *,
    n_jobs: int | None,
    prefer: str,
) -> None:
    """Hand ``work(*task)`` to `receive` in the tasks' order, until it returns True."""
    cores(n_jobs)
    received = 0
    finished = False

    def pending() -> Iterator[Any]:
        for task in tasks[received:]:
            if finished:
                return
            yield delayed(work)(*task)

    for attempt in range(1, _ATTEMPTS + 1):
        results = _results(pending(), n_jobs, prefer)
        try:
            # The limit is the process's, so it must outlast each worker thread's own.
            with single_blas_thread():
                for result in results:
                    received += 1
                    finished = finished or receive(result)
            return
        except CancelledError:
            # dask repeats a lost worker's tasks, but cancels those whose input was lost with it.
            if attempt == _ATTEMPTS:
                raise CancelledError(_LOST_WORKER) from None
        except BrokenExecutor as error:
            raise type(error)(_LOST_WORKER) from None
        except BaseException:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on unused results
                results.close()
            raise


def _results(calls: Iterator[Any], n_jobs: int | None, prefer: str) -> Generator[Any, None, None]:
    if get_active_backend(prefer=prefer)[0].supports_return_generator:
        yield from Parallel(n_jobs, prefer=prefer, batch_size=1, return_as="generator")(calls)
        return
    # Such a backend, as "multiprocessing" is, hands back whole lists only. So it gets short ones.
    with Parallel(n_jobs, prefer=prefer, batch_size=1) as parallel:
        while True:
            wave = list(islice(calls, 2 * effective_n_jobs(n_jobs)))
            if not wave:
                return
            yield from parallel(wave)


@contextmanager
def watched(report: Callable[[int, int], object]) -> Iterator[None]:
    """Send the progress of steps that have no function of their own for it to `report`."""
    token = _watcher.set(report)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Callable[[int, int], object]]:
    """Yield a function of (done, total). With True, a bar appears once the run proves long."""
    listener = progress if callable(progress) else _watcher.get()
    if listener is not None:
        yield listener
        return
    started = time.monotonic()
    bar: Any = None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and progress and done < total and time.monotonic() - started > 2:
            bar = _bar(label, total, done)
        if bar is not None:
            bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def _bar(label: str, total: int, done: int) -> Any:
    if notebook.shell() is not None:
        return notebook.Bar(label, total, done)
    from tqdm import tqdm

    return tqdm(total=total, initial=done, desc=label, leave=False)


@contextmanager
def stepping(label: str, expected: int) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each step of a fit, of which about `expected` are to come."""
    steps = count(1)
    with reporting(not is_quiet(), label) as report:
        yield lambda: report(min(next(steps), expected - 1), expected)
