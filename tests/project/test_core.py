"""The core stands alone, and everything else is loaded when it is first used."""

import re
import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement

import variostrap as vs
from support import ROOT

PACKAGE = ROOT / "toolkit/variostrap"
NEEDED = ["ipywidgets", "numpy", "scipy", "matplotlib", "xarray", "joblib", "tqdm", "threadpoolctl"]

PAPERS_PATH = """
import sys

from importlib.machinery import PathFinder

class WithoutTheOthers(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        return None if name in sys.argv[1:] else PathFinder.find_spec(name, path, target)

sys.meta_path[sys.meta_path.index(PathFinder)] = WithoutTheOthers
import numpy as np
import variostrap as vs

rng = np.random.default_rng(1)
coords = rng.uniform(0, 2000, (200, 2)).repeat(2, axis=0)
distances = np.hypot(*(coords[:, None] - coords).T)
values = np.linalg.cholesky(np.exp(-distances / 200) + np.eye(400)) @ rng.normal(size=400)
sample = vs.Sample(coords, values)
vario = vs.variogram(sample, max_dist=700, n_bins=10)
fit = vs.fit(vario)
boot = vs.bootstrap(fit, 200, rng=1)
for result in (sample, vario, fit, boot, boot.refilter(vs.QuantileFilter(0.9))):
    repr(result), result._repr_html_()
panel = vs.explore(fit)
panel._fits.pin.click()
panel._boots.run.click()
assert isinstance(panel.result, vs.Bootstrap) and panel.pinned
print(*{name.split(".")[1] for name in sys.modules if name.startswith("variostrap.")})
"""


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def with_what_they_bring(names):
    found = set()
    waiting = list(names)
    while waiting:
        name = canonical(waiting.pop())
        if name not in found:
            found.add(name)
            for one in map(Requirement, metadata.requires(name) or ()):
                if not one.marker or one.marker.evaluate({"extra": ""}):
                    waiting.append(one.name)
    return found


def test_the_papers_path_needs_only_the_core_and_eight_libraries():
    allowed = with_what_they_bring(NEEDED) | {"variostrap"}
    barred = [
        module
        for module, owners in metadata.packages_distributions().items()
        if not allowed & set(map(canonical, owners)) and module not in sys.stdlib_module_names
    ]
    assert {"formulaic", "h5py", "pyproj", "docx"} <= set(barred)
    done = subprocess.run(
        [sys.executable, "-c", PAPERS_PATH, *barred], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.split()) == {"core", "_command_line", "_explore", "_version"}


def test_the_core_has_one_door():
    sources = [path.read_text(encoding="utf-8") for path in (PACKAGE / "core").rglob("*.py")]
    assert sum(source.count("import_module(") for source in sources) == 1


def test_every_name_can_be_completed_and_imported():
    assert set(vs.__all__) <= set(dir(vs))
    namespace = {}
    exec("from variostrap import *; from variostrap.study.layouts import DENSITIES", namespace)
    assert set(vs.__all__) <= namespace.keys()
    with pytest.raises(AttributeError, match="no attribute 'bootstrapp'"):
        _ = vs.bootstrapp
