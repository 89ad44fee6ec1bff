import importlib
import re
from ast import literal_eval

import pytest

from support import ROOT

PAGE = (ROOT / "docs/methods/constants.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `([\w.]+)\.(\w+)` \| ([^|]+) \|", PAGE, re.MULTILINE)


def test_the_manual_lists_the_values_in_the_code():
    assert len(ROWS) > 30
    for module, name, value in ROWS:
        found = getattr(importlib.import_module(f"variostrap.{module}"), name)
        assert tuple(map(float, found if isinstance(found, tuple) else [found])) == pytest.approx(
            literal_eval(f"[{value.strip('()')}]"), rel=1e-3
        ), name
