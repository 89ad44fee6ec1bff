import json
import re

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import variostrap as vs
from notebook_runner import NOTEBOOKS, ROOT, execute, tidy
from support import shared

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return json.dumps([cell.get("outputs") for cell in notebook["cells"]])


def assert_figures_are_pictures(notebook):
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if re.match(r"<\w+ size \d+x", "".join(data.get("text/plain", ""))):
                assert "image/png" in data


@each_notebook
@pytest.mark.slow
def test_runs_offline_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.delenv("VARIOSTRAP_BIRTH", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    notebook = execute(path)
    shown = outputs(tidy(notebook))
    assert "image/png" in shown
    assert not re.search(r'\w+Warning|"stderr"', shown)
    assert not re.search(r"ipykernel_\d+", shown)
    assert_figures_are_pictures(notebook)
    if "case-study" in path.name and "not the paper's data" in shown:
        assert ", published" not in shown


@pytest.mark.slow
def test_case_study_on_the_public_data(monkeypatch):
    monkeypatch.setenv("VARIOSTRAP_BIRTH", str(shared("data/birth.rda")))
    shown = outputs(execute(ROOT / "notebooks/3-case-study.ipynb"))
    assert "not the paper's data" not in shown
    assert re.search(r"nugget +88231.0 +8822\d", shown)


@each_notebook
def test_stored_outputs_suit_a_static_viewer(path):
    text = path.read_text(encoding="utf-8")
    assert "image/png" in outputs(json.loads(text))
    assert len(text) < 400_000
    assert not re.search(r"widget-view|\"/(tmp|home|root)/|\"stderr\"", text)


@pytest.mark.slow
@pytest.mark.parametrize("structure", [0, 60])
def test_tutorial_4_takes_another_file_and_saves_beside_itself(tmp_path, structure):
    sample = vs.datasets.simulated_field(300, partial_sill=structure, size=1500, rng=2)
    table = pd.DataFrame(sample.coords, columns=["east", "north"])
    table.assign(**{"soil pH": sample.values}).to_excel(tmp_path / "mine.xlsx", index=False)
    notebook = nbformat.read(ROOT / "notebooks/4-your-own-data.ipynb", as_version=4)
    (choices,) = [cell for cell in notebook.cells if cell.source.startswith("path = ")]
    choices.source = (
        'path = "mine.xlsx"; outcome = "soil pH"; missing = {}; covariates = "1"\n'
        'place = {"x": "east", "y": "north", "unit": "m"}'
    )
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}, timeout=300).execute()
    saved = vs.load(tmp_path / "result.nc")
    assert (saved.dataset.n_points, saved.dataset.residuals_of) == (300, "soil pH")
    assert isinstance(saved, vs.Bootstrap) or not structure
    assert '"stderr"' not in outputs(tidy(notebook))
