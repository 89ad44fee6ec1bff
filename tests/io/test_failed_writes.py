"""A write that fails gives one error that names the user's file, and loses nothing."""

import errno
import os
import subprocess
import sys
import zipfile
from functools import partial

import pandas as pd
import pytest

import variostrap as vs
from variostrap.core.base import atomic, batches

ON_A_FULL_DISK = """
import gc, resource, variostrap as vs
sample = vs.datasets.simulated_field(100, size=1000, rng=1)
fit = vs.fit(vs.variogram(sample))
report = vs.report(sample, n_replicates=10, rng=1)
comparison = vs.compare(sample, max_dist=[400, 500])
writes = {
    "old.nc": lambda path: vs.save(fit, path),
    "new.nc": lambda path: vs.save(report, path),
    "report.docx": report.to_docx,
    "report.html": report.to_html,
    "fits.pdf": comparison.to_pdf,
    "runs": lambda path: vs.study.run(n=100, density="high", runs=2, checkpoint=path),
}
report.figure().savefig(__import__("io").BytesIO())  # so that the fonts are listed
writes["old.nc"]("old.nc")
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, -1))
for name, write in writes.items():
    try:
        write(name)
    except OSError as error:
        print(error)
gc.collect()
assert vs.load("old.nc").params.equals(fit.params)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_full_disk(tmp_path):
    command = [sys.executable, "-B", "-W", "ignore", "-c", ON_A_FULL_DISK]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    names = ["old.nc", "new.nc", "report.docx", "report.html", "fits.pdf", "runs"]
    for name, line in zip(names, done.stdout.splitlines(), strict=True):
        assert f"{name} could not be written" in line
        assert "no room" in line or name == "runs"  # SQLite takes that limit for a faulty disk
    assert {path.name for path in tmp_path.iterdir()} <= {"old.nc", "runs"}


def test_a_read_only_file_is_not_replaced(fit, tmp_path):
    comparison = vs.compare(fit.variogram.sample, n_bins=[8, 9])
    writes = {"a.nc": partial(vs.save, fit), "a.pdf": comparison.to_pdf}
    for name, write in writes.items():
        (path := tmp_path / name).write_bytes(b"old")
        path.chmod(0o444)
        with pytest.raises(PermissionError, match=f"{name} could not be written. It is read-only"):
            write(path)
        assert path.read_bytes() == b"old"
    assert len(list(tmp_path.iterdir())) == len(writes)


def test_an_export_keeps_pandas_modes_and_compression(fit, tmp_path):
    table = fit.to_frame()
    table.to_csv(path := tmp_path / "table.csv")
    table.to_csv(path, mode="a", header=False)
    assert len(pd.read_csv(path)) == 2 * len(table)
    with pytest.raises(FileExistsError):
        table.to_csv(path, mode="x")
    table.to_csv(tmp_path / "table.csv.zip")
    with zipfile.ZipFile(tmp_path / "table.csv.zip") as archive:
        assert archive.namelist() == ["table.csv"]
    table.to_excel(excel_writer=tmp_path / "table.xlsx")
    assert len(pd.read_excel(tmp_path / "table.xlsx")) == len(table)


def test_a_lost_worker_is_explained():
    with pytest.raises(RuntimeError, match=r"ran out of memory.*smaller n_jobs"):
        batches.run(os._exit, [(1,), (1,)], lambda _: False, n_jobs=2, prefer="processes")


def test_a_checkpoint_that_fills_up_later_is_named_and_keeps_its_runs(tmp_path):
    from variostrap.study.checkpoint import opened

    path = tmp_path / "runs"
    with pytest.raises(OSError, match=r"runs could not .* no room"), opened(path) as store:
        store.add(0, {"a": [1]})
        store._db.execute("PRAGMA max_page_count = 4")
        store.add(1, {"a": range(10_000)})
    with opened(path) as store:
        assert [number for number, _ in store] == [0]


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_a_file_that_is_open_elsewhere(fit, tmp_path):
    (path := tmp_path / "fit.nc").write_bytes(b"old")
    with path.open("rb"), pytest.raises(PermissionError, match=r"fit\.nc .* open in .* Word"):
        vs.save(fit, path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_protected_folder_is_not_called_an_open_file(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "denied", str(source))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match=r"mine\.docx .* may not change") as caught:
        atomic.write(tmp_path / "mine.docx", b"new")
    assert ".tmp" not in str(caught.value)
    assert not list(tmp_path.iterdir())
