"""Execute the notebooks. Run this file to refresh their stored outputs."""

import sys

import nbformat
from nbclient import NotebookClient

from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    where = {"metadata": {"path": path.parent}}
    options = {"record_timing": False, "store_widget_state": False, "timeout": 900}
    return NotebookClient(notebook, resources=where, **options).execute()


def tidy(notebook):
    """Drop live widgets, whose stills remain, and warnings, which the displays repeat."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return notebook


if __name__ == "__main__":
    for path in NOTEBOOKS:
        if not sys.argv[1:] or path.name.startswith(tuple(sys.argv[1:])):
            nbformat.write(tidy(execute(path)), path)
