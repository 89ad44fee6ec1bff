"""What a cell leaves behind, and what our lines of code call the user's variables."""

import json
import sys

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import variostrap as vs
from scenarios import draw

CELLS = {
    "start": """
import warnings
import numpy as np
import xarray
def surroundings():
    hooks = {name: list(calls) for name, calls in get_ipython().events.callbacks.items()}
    return warnings.showwarning, hooks
before = surroundings()
import variostrap as vs
table = vs.datasets.simulated_survey(300)
table.loc[0, "birthweight"] = np.nan
def read():
    return vs.Sample.from_frame(table, x="x", y="y", value="birthweight")
""",
    "displayed": "read()",
    "assigned": "sample = read()",
    "reported": "vs.report(read(), n_replicates=20, rng=1)",
    "recorded": """
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    read()
len(caught)
""",
    "unchanged": "surroundings() == before",
    "ignored": "with warnings.catch_warnings(action='ignore'):\n    read()",
    "foreign": "warnings.warn('another library')",
    "explored": """
adjusted = vs.adjust(table, "birthweight ~ bmi", x="x", y="y")
def by_reml(inner):
    return vs.explore(vs.fit(vs.variogram(inner), method="reml"))
panel = by_reml(adjusted)
panel
""",
    "renamed": "kept, adjusted = adjusted, sample",
    "line": "print(panel._code.value)",
}


@pytest.fixture(scope="module")
def outputs():
    cells = [nbformat.v4.new_code_cell(code) for code in CELLS.values()]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def markup(outputs):
    return "".join(output.get("data", {}).get("text/html", "") for output in outputs)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["displayed", "assigned", "reported", "explored"])
def test_a_caution_appears_once_and_not_in_red(outputs, cell):
    assert markup(outputs[cell]).count("1 of 300 rows") == 1
    assert "stderr" not in json.dumps(outputs[cell])


@pytest.mark.slow
def test_cautions_are_still_warnings_and_others_are_left_alone(outputs):
    assert [output.data["text/plain"] for output in outputs["recorded"]] == ["1"]
    assert "another library" in outputs["foreign"][0].text
    assert outputs["ignored"] == []


@pytest.mark.slow
def test_neither_the_import_nor_a_caution_changes_the_kernel(outputs):
    assert outputs["unchanged"][0].data["text/plain"] == "True"


@pytest.mark.slow
def test_a_program_that_runs_the_notebook_gets_the_panels_reml_fit(outputs):
    still = markup(outputs["explored"])
    assert "REML, with" in still
    assert "<img" in still
    assert "vs.variogram(adjusted, " in still


@pytest.mark.slow
def test_the_line_follows_a_name_that_goes_to_other_data(outputs):
    assert "vs.variogram(kept, " in outputs["line"][0].text


def test_the_explorer_never_names_other_data(sample):
    other = draw(1, 100)
    assert "vs.variogram(other, " in vs.explore(other).code
    assert "vs.variogram(your_sample, " in vs.explore(draw(2, 100)).code
    bins = vs.variogram(draw(3, 100))
    assert "vs.variogram(bins.sample, " in vs.explore(bins).code


def test_a_try_line_runs_with_the_users_own_names():
    faulty = draw(3, 200, drift=6, outliers=1)
    survey = pd.DataFrame(faulty.coords, columns=["x", "y"]).assign(z=faulty.values)
    table = survey[:50]  # noqa: F841  (a name that the lines must not use)
    first_try = vs.fit(vs.variogram(vs.Sample.from_frame(survey, x="x", y="y", value="z")))
    lines = vs.diagnose(first_try, rng=1).to_frame()["Try next"]
    variables = {"vs": vs, "survey": survey, "first_try": first_try}
    assert eval(lines["influence"], variables).index.tolist() == [0]
    assert eval(lines["trend"], variables).dataset.formula == "z ~ x + y"


def test_code_that_is_run_from_text_still_gets_its_cautions(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    with pytest.warns(vs.VariostrapWarning, match="Dropped 1 of 4"):
        exec("vs.Sample([0, 1, 2, 3], [1, 5, 2, None])", {"vs": vs})
