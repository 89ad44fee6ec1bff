"""What a cell leaves behind, and what our lines of code call the user's variables."""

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
}


@pytest.fixture(scope="module")
def outputs():
    cells = [nbformat.v4.new_code_cell(code) for code in CELLS.values()]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def markup(outputs):
    return "".join(output.get("data", {}).get("text/html", "") for output in outputs)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["displayed", "reported", "explored"])
def test_a_caution_is_a_warning_and_stands_once_in_the_display(outputs, cell):
    assert markup(outputs[cell]).count("1 of 300 rows") == 1
    [warning] = [output.text for output in outputs[cell] if "text" in output]
    assert "VariostrapWarning: Dropped 1 of 300 rows" in warning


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
    assert "vs.variogram(fit.variogram.sample, " in still


def test_no_display_depends_on_the_callers_names():
    other = draw(1, 100)
    assert vs.explore(other).code == vs.explore(draw(1, 100)).code
    assert "vs.variogram(sample, " in vs.explore(other).code
    assert "vs.variogram(vario.sample, " in vs.explore(vs.variogram(other)).code


def test_a_try_line_runs_with_the_manuals_names():
    faulty = draw(3, 200, drift=6, outliers=1)
    survey = pd.DataFrame(faulty.coords, columns=["x", "y"]).assign(z=faulty.values)
    first_try = vs.fit(vs.variogram(vs.Sample.from_frame(survey, x="x", y="y", value="z")))
    lines = vs.diagnose(first_try, rng=1).to_frame()["Try next"]
    variables = {"vs": vs, "table": survey, "fit": first_try}
    assert eval(lines["influence"], variables).index.tolist() == [0]
    assert eval(lines["trend"], variables).dataset.formula == "z ~ x + y"
