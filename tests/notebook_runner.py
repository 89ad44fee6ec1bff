"""Execute the notebooks. Run this file to refresh their stored outputs."""

import shutil
import sys
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    options = {"record_timing": False, "store_widget_state": False, "timeout": 900}
    with TemporaryDirectory() as folder:  # a notebook may write files
        where = {"metadata": {"path": shutil.copytree(path.parent, f"{folder}/notebooks")}}
        return NotebookClient(notebook, resources=where, **options).execute()


def _lasts(output):
    is_a_caution = "VariostrapWarning" in output.get("text", "")
    return output.get("data", {}).get("text/plain") != "" and not is_a_caution


def tidy(notebook):
    """Drop live widgets, whose stills remain, and the empty places of progress bars.

    Cautions stand in the displays. As warnings they name a temporary file, and so go too.
    """
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _lasts(output)]
    return notebook


if __name__ == "__main__":
    for path in NOTEBOOKS:
        if not sys.argv[1:] or path.name.startswith(tuple(sys.argv[1:])):
            nbformat.write(tidy(execute(path)), path)
