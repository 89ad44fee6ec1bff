"""The page of constants and the statistical code must agree, in both directions."""

import ast
import importlib
import re
from numbers import Real

import numpy as np

from support import ROOT

PACKAGE = ROOT / "toolkit/variostrap"
FOLDERS = "core/numerics core/sample core/variogram core/fit core/intervals core/bootstrap"
FOLDERS += " likelihood checking formulas"


def is_numeric(value):
    if isinstance(value, tuple | list | dict | np.ndarray):
        return len(value) > 0 and all(map(is_numeric, value))
    return isinstance(value, Real)


def in_the_code():
    """Return each numeric constant's expression, by its module and its name."""
    files = [file for folder in FOLDERS.split() for file in (PACKAGE / folder).glob("[a-z]*.py")]
    found = {}
    for file in sorted([*files, PACKAGE / "reporting/analysis.py"]):
        if file.stem.endswith("_plots"):
            continue
        name = ".".join(file.relative_to(PACKAGE).with_suffix("").parts)
        module = importlib.import_module(f"variostrap.{name}")
        for line in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
                constant = line.targets[0].id
                if is_numeric(getattr(module, constant)):
                    found[name, constant] = ast.unparse(line.value)
    return found


def on_the_page():
    page = (ROOT / "docs/methods/constants.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w.]+)\.([A-Z_]+)` \| ([^|]+) \|", page, re.MULTILINE)
    found = {(module, constant): value for module, constant, value in rows}
    for module, cell in re.findall(r"^\| `([a-z_.]+)` \| (.+) \|", page, re.MULTILINE):
        for constant, value in re.findall(r"`(\w+) = ([^`]+)`", cell):
            found[module, constant] = value
    return found


def test_the_page_has_every_constant_of_the_code_and_no_other():
    expected = in_the_code()
    assert expected["core.intervals.region", "_STILL_FALLING"] == "0.25"
    assert on_the_page() == expected
