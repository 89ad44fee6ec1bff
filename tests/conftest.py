import gc
import os

import pytest
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import variostrap as vs
from variostrap.core.display import canvas

os.environ["VARIOSTRAP_OFFLINE"] = "1"  # also for the notebooks that tests start
from support import shared


def pytest_collection_finish():
    threadpool_limits(1)  # each core has a worker already


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("VARIOSTRAP_TEST_ALL"):
        pytest.skip("slow; VARIOSTRAP_TEST_ALL=1 runs it, as .ci/run does")
    # The app collects garbage for each file. That need not search what earlier tests have left.
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def birth():
    return vs.read(shared("data/birth.csv"), x="x", y="y", value="birthweight")


@pytest.fixture(scope="session")
def sample():
    return vs.datasets.simulated_field(400, size=2500, rng=3)


@pytest.fixture(scope="session")
def vario(sample):
    return vs.variogram(sample, max_dist=700, n_bins=10)


@pytest.fixture(scope="session")
def fit(vario):
    return vs.fit(vario)


@pytest.fixture(scope="session")
def boot(fit):
    return vs.bootstrap(fit, 300, rng=1)


@pytest.fixture
def small_batches(monkeypatch):
    """Spare a short bootstrap of REML most of a batch that it would not use."""
    monkeypatch.setattr("variostrap.core.bootstrap.steps.LIKELIHOOD_BATCH", 128)


@pytest.fixture
def unpainted(monkeypatch):
    """Have figures laid out only, in tests that do not look at them. Painting takes long."""
    blank = canvas.png(Figure((0.1, 0.1)))
    monkeypatch.setattr(canvas, "png", lambda figure, **options: blank)
