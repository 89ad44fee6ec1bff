"""Outside references and seeded samples that several test modules use."""

import atexit
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import variostrap as vs

ROOT = Path(__file__).resolve().parents[1]


def require(present, reason):
    """Skip without an outside tool; in .ci/run, where all must be present, fail instead."""
    if not present:
        (pytest.fail if os.environ.get("VARIOSTRAP_TEST_ALL") else pytest.skip)(reason)


def shared(name):
    path = ROOT.parent / "shared" / name
    require(path.exists(), f"needs the reference file ../shared/{name}")
    return path


# R takes a second to start, so one session serves all tests. Each line names a script for it.
R_SESSION = """
requests <- file("stdin", "r")
while (length(script <- readLines(requests, 1))) {
    outcome <- try(capture.output(source(script, local = new.env())), silent = TRUE)
    cat(if (inherits(outcome, "try-error")) gsub("\\n", " ", outcome) else "done", "\\n")
    flush(stdout())
}
"""


@cache
def r_session():
    require(shutil.which("Rscript"), "needs R")
    command = ["Rscript", "-e", R_SESSION]
    session = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(session.communicate)  # which ends its input, and so the session
    return session


def in_r(code, folder):
    """Run code in the folder, and return "done" or R's error."""
    script = Path(folder, "script.R")
    script.write_text(f"setwd('{Path(folder).as_posix()}')\n{code}", encoding="utf-8")
    print(script.as_posix(), file=r_session().stdin, flush=True)
    return r_session().stdout.readline().strip()


def require_r(package):
    """Load one of R's packages into the session."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        loaded = in_r(f"suppressMessages(library({package}))", folder)
    require(loaded == "done", f"needs R with the package {package}")


def run_r(package, code, sample):
    """Run R with the sample or table as `d` (x, y, z), and return the data frame `out`."""
    require_r(package)
    table = sample
    if isinstance(sample, vs.Sample):
        table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        table.to_csv(Path(folder, "d.csv"), index=False)
        whole = f"d <- read.csv('d.csv')\n{code}\nwrite.csv(out, 'out.csv', row.names = FALSE)"
        assert in_r(whole, folder) == "done"
        return pd.read_csv(Path(folder, "out.csv"))


def field(coords, rng, nugget=30, partial_sill=70, phi=120):
    """Simulate an exponential field without the package's own simulator."""
    covariance = partial_sill * np.exp(-cdist(coords, coords) / phi) + nugget * np.eye(len(coords))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(coords))


LAYOUTS = ["clustered", "gridded", "repeated"]


@cache  # a sample cannot change, and remembers its test for structure and its likelihoods
def layout(kind, seed=0, n=300):
    rng = np.random.default_rng(seed)
    if kind == "clustered":
        coords = rng.normal(rng.uniform(0, 2000, (12, 2))[rng.integers(12, size=n)], 130)
    elif kind == "gridded":  # with bins 50 wide, many pairs lie exactly on an edge
        coords = 50.0 * np.mgrid[:18, :18].reshape(2, -1).T
    else:
        coords = rng.uniform(0, 1500, (n // 2, 2))[rng.integers(n // 2, size=n)]
    return vs.Sample(coords, field(coords, rng))


def fitted(sample, max_dist=500, n_bins=10, **options):
    return vs.fit(vs.variogram(sample, max_dist=max_dist, n_bins=n_bins), **options)


def plain_reml(sample, **options):
    """Fit by REML, and leave it nothing to choose."""
    named = {"method": "reml", "model": "exponential", "cluster_effect": False}
    return vs.fit(vs.variogram(sample), **named | options)
