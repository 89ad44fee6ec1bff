import gzip
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest

import variostrap as vs


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    return vs.Sample(rng.uniform(0, 1000, (60_000, 2)), rng.normal(size=60_000))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda large, fit: vs.variogram(large, max_dist=2000),
            "pairs.*limit.*Multiply the",
        ),
        (lambda large, fit: vs.variogram(large, max_dist=5, n_bins=10**9), "n_bins.* to 500"),
        (lambda large, fit: vs.bootstrap(fit, 10**9), "n_replicates.* to 1,000,000"),
        (lambda large, fit: vs.compare(large, max_dist=range(1, 99), n_bins=range(3, 99)), "fewer"),
        (lambda large, fit: vs.compare(large, max_dist=range(1, 10**9)), "fewer"),
    ],
)
def test_refusal_comes_before_allocation(large, fit, call, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call(large, fit)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_too_many_points():
    values = np.arange(250_001.0)
    with pytest.raises(ValueError, match=r"limit of 250,000.*region"):
        vs.Sample(np.column_stack([values, values]), values)


CAPPED = """
import resource, sys
import variostrap as vs
import numpy as np, pandas as pd
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
try:
    {call}
except ValueError as error:
    print(error)
"""
LEVELS = "pd.DataFrame(np.random.rand(30000, 3), columns=[*'xyz']).assign(id=np.arange(30000) // 2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "name", "call", "message"),
    [
        (6_000_000, "t.csv", "vs.read_table(path)", "limit of 2,000,000 rows"),
        (1_500_000, "t.csv", "vs.read(path, x='x', y='y', value='z')", "limit of 250,000"),
        (30_000_000, "t.csv.gz", "vs.read_table(path)", "limit of 300 MB"),
        (30_000_000, "t.zip", "vs.read_table(path)", "limit of 300 MB"),
        (0, "t.csv", f"vs.adjust({LEVELS}, 'z ~ C(id)', x='x', y='y')", "C(id) alone has 14,999"),
    ],
)
def test_refusals_under_a_cap_on_memory(tmp_path, rows, name, call, message):
    pytest.importorskip("resource")
    path, content = tmp_path / name, b"x,y,z\n" + b"1001,2002,3.25\n" * rows
    if name.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("t.csv", content)
    else:
        path.write_bytes(gzip.compress(content, 1) if name.endswith("gz") else content)
    script = CAPPED.format(call=f"path = sys.argv[1]; {call}")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script, path], capture_output=True, text=True, env=environment
    )
    assert message in done.stdout, done.stderr
