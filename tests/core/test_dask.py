import os

import joblib
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import variostrap as vs


@pytest.fixture
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


def remote(fit, **options):
    with joblib.parallel_config(backend="dask"):
        return vs.bootstrap(fit, 6000, rng=1, **options)


def test_replicates_equal_the_local_ones_and_arrays_are_sent_once(client, fit, monkeypatch):
    client.amm.stop()  # or dask drops a copy whenever its timer finds a worker idle
    sent, scatter = [], Client.scatter
    monkeypatch.setattr(Client, "scatter", lambda c, d, **o: sent.append(d) or scatter(c, d, **o))
    for factor in ("dense", "vecchia"):  # in one cluster, which is slow to start
        sent.clear()
        client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
        local = vs.bootstrap(fit, 6000, rng=1, factor=factor)
        xr.testing.assert_identical(remote(fit, factor=factor).dataset, local.dataset)
        assert [type(item).__name__ for item in sent] == ["Resampler"]
        received = client.run(
            lambda dask_worker: [e["total"] for e in dask_worker.transfer_incoming_log]
        )
        assert all(sum(size > 4000 for size in sizes) <= 1 for sizes in received.values())


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.slow
def test_a_lost_worker_changes_nothing(client, fit, lost):
    """With both workers lost, the arrays are gone from the cluster too."""
    victims = list(client.run(os.getpid).values())[:lost]

    def kill(done, total):
        while victims:
            os.kill(victims.pop(), 9)

    result = remote(fit, progress=kill)
    assert not victims
    xr.testing.assert_identical(result.dataset, vs.bootstrap(fit, 6000, rng=1).dataset)
