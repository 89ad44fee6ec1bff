"""What must work on every system. .ci/release also runs this with a Windows build of Python."""

import io
import re

import joblib
import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from manual_figures import run_example
from support import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def example():
    return run_example("README.md")


def test_the_readmes_examples_give_what_it_shows(example):
    quoted = " ".join(re.findall(r"^> (.*)", README, re.MULTILINE))
    assert quoted.replace("≤", "<=") == example["report"].text.split("\n\n")[0]
    line, table = re.search(r"```pycon\n>>> (.*?)\n(.*?)```", README, re.DOTALL).groups()
    shown = pd.read_csv(io.StringIO(table), sep=r"\s+", skiprows=[1], index_col=0)
    computed = eval(line, example)
    assert list(shown) == list(computed)
    np.testing.assert_allclose(shown, computed, atol=1)


def test_a_report_is_saved_and_loaded_under_any_name(example, tmp_path):
    path = tmp_path / "Größe в метрах.nc"
    for _ in range(2):  # the second time, over the file that was loaded
        vs.save(example["report"], path)
        assert vs.load(path).text == example["report"].text


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_two_workers_draw_the_same_replicates(example, backend):
    with joblib.parallel_config(backend=backend):
        boot = vs.bootstrap(example["fit"], rng=1, n_jobs=2)
    np.testing.assert_allclose(boot.se, example["boot"].se, rtol=1e-6)
