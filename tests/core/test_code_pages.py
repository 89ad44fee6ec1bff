"""Text that leaves Python where UTF-8 is not the rule."""

import codecs
import io
import locale
import os
import subprocess
import sys

import pandas as pd
import pytest

import variostrap as vs

PRINTING = """
import sys
import variostrap as vs
field = vs.datasets.simulated_field(200, size=1000, rng=1)
report = vs.report(vs.Sample(field.coords, field.values, name="масса"), n_replicates=20, rng=1)
print(report, report.text, report.notes, report.bootstrap, report.to_frame(), [report.fit])
assert "≤" in report.text and sys.stdout.errors == "strict"
"""


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_results_print_into_a_redirected_output(encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", PRINTING], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "p <= 0.001" in done.stdout.decode(encoding)
    assert ("tau = 1.5" if encoding == "cp1252" else "τ = 1.5") in done.stdout.decode(encoding)


@pytest.mark.skipif(sys.flags.utf8_mode, reason="files are then in UTF-8")
def test_results_print_into_a_file_in_the_code_page(monkeypatch):
    fit = vs.fit(vs.variogram(vs.datasets.simulated_field()))
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    file = io.TextIOWrapper(io.BytesIO(), "cp1252")
    print(fit, fit.to_frame(), file=file, flush=True)
    assert b"p <= 0.001" in file.buffer.getvalue()
    assert "p ≤ 0.001" in repr(fit)


def test_a_csv_file_tells_excel_its_encoding(tmp_path):
    field = vs.datasets.simulated_field(100, rng=1)
    table = vs.Sample(field.coords, field.values, name="Größe", value_unit="µg").to_frame()
    path = tmp_path / "table.csv"
    for part in (table, table["Mean"]):
        part.to_csv(path)
        assert path.read_bytes().startswith(codecs.BOM_UTF8)
        assert pd.read_csv(path, index_col=0).index[0] == "Größe (µg)"
    table.to_csv(path, mode="a")
    assert path.read_bytes().count(codecs.BOM_UTF8) == 1
    table.to_csv(path_or_buf=path, encoding="cp1252")
    assert "Größe".encode("cp1252") in path.read_bytes()
    assert table.to_csv().startswith(",Minimum")
