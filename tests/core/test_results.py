import copy
import pickle
import threading

import joblib
import numpy as np
import pytest

import variostrap as vs
from variostrap.core.numerics import threads


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_copies_are_read_only(boot, clone):
    again = clone(boot)
    with pytest.raises(ValueError, match="read-only"):
        again.fit.variogram.sample.values[0] = 0
    with pytest.raises(AttributeError):
        again.seed = 2
    np.testing.assert_equal(again.extend(400).se.values, boot.extend(400).se.values)


@pytest.mark.slow
def test_the_multiprocessing_backend(fit):
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        boot = vs.bootstrap(fit, 700, rng=1)
    np.testing.assert_equal(boot.se.values, vs.bootstrap(fit, 700, rng=1).se.values)


def test_a_limit_that_holds_for_one_thread_is_set_in_each(monkeypatch):
    """A stand-in for MKL, whose number of threads belongs to the calling thread."""
    own, seen = threading.local(), []

    class Library:
        user_api, internal_api, filepath, prefix = "blas", "mkl", "mkl", "mkl"
        num_threads = property(lambda self: getattr(own, "count", 8))

        def set_num_threads(self, count):
            own.count = count

        def get_num_threads(self):
            return self.num_threads

        def info(self, **_):
            names = ("user_api", "internal_api", "filepath", "prefix", "num_threads")
            return {name: getattr(self, name) for name in names}

    controller = threads.ThreadpoolController._from_controllers([library := Library()])
    monkeypatch.setattr(threads, "_controller", lambda: controller)

    def work():
        with threads.single_blas_thread():
            seen.append(library.num_threads)
        seen.append(library.num_threads)

    with threads.single_blas_thread():
        (worker := threading.Thread(target=work)).start()
        worker.join()
        seen.append(library.num_threads)
    assert [*seen, library.num_threads] == [1, 8, 1, 8]
