import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest
import rdata

import variostrap as vs
from support import shared


@pytest.fixture
def remote(tmp_path, monkeypatch):
    """Serve a small stand-in for the birth data on loopback, with an empty cache."""
    file = tmp_path / "birth.rda"
    rdata.write_rda(file, {"birth": vs.datasets.simulated_survey(30)})
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(
        vs.datasets, "_BIRTH_URL", f"http://127.0.0.1:{server.server_port}/birth.rda"
    )
    monkeypatch.setattr(vs.datasets, "_BIRTH_SHA256", hashlib.sha256(file.read_bytes()).hexdigest())
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("VARIOSTRAP_BIRTH", "VARIOSTRAP_OFFLINE"):
        monkeypatch.delenv(name, raising=False)
    yield file
    server.shutdown()
    server.server_close()


def test_it_is_downloaded_once(remote):
    assert len(vs.datasets.fetch_birth()) == 30
    remote.unlink()
    assert len(vs.datasets.fetch_birth()) == 30


@pytest.mark.parametrize("fault", ["missing", "altered", "offline"])
def test_a_failed_download_says_how_to_supply_the_file(remote, monkeypatch, fault):
    if fault == "missing":
        remote.unlink()
    elif fault == "altered":
        remote.write_bytes(b"something else")
    else:
        monkeypatch.setenv("VARIOSTRAP_OFFLINE", "1")
    with pytest.raises(OSError, match="VARIOSTRAP_BIRTH"):
        vs.datasets.fetch_birth()


def test_a_local_copy_is_used_and_has_the_pinned_checksum(monkeypatch):
    path = shared("data/birth.rda")
    assert hashlib.sha256(path.read_bytes()).hexdigest() == vs.datasets._BIRTH_SHA256
    assert len(vs.datasets.fetch_birth(path)) == 903
    monkeypatch.setenv("VARIOSTRAP_BIRTH", str(path))
    assert len(vs.datasets.fetch_birth()) == 903
