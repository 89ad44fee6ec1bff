"""Each public function is documented."""

import inspect
from operator import attrgetter

import variostrap as vs
from support import ROOT

NAMES = [
    *vs.__all__,
    *(f"study.{name}" for name in vs.study.__all__),
    *(f"datasets.{name}" for name in ("fetch_birth", "simulated_field", "simulated_survey")),
]


def test_each_function_has_a_page_and_its_sections():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8").split()
    for name in NAMES:
        found = attrgetter(name)(vs)
        if name[0].isupper() or ".Study." in name or name == "__version__":
            continue
        assert name in reference or inspect.ismodule(found)
        if inspect.isfunction(found):
            headings = set(inspect.getdoc(found).splitlines())
            assert {"Returns", "See Also", "Examples"} <= headings, name
            assert ("Notes" in headings) == ("References" in headings), name
