"""The public names and signatures. Those in released.json are promised for good."""

import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import variostrap as vs
from support import ROOT

# What has been added since the release. Anything else that is public is a leak.
ADDED = {
    "Bootstrap.correlogram",
    "Bootstrap.gls_params",
    "Bootstrap.summary",
    "Fit.summary",
    "Fit.site_means",
    "Report.summary",
    "study.Study.power",
    "Fit.correlogram",
    "Fit.smoothness",
    "Fit.cluster_effect",
    "Fit.to_gstat",
    "Fit.to_gstools",
    "Contrast.correlogram",
}
# The changelog has an upgrade step for those that change a result.
NEW_DEFAULTS = {
    "adjust": {"residuals": "raw"},
    "bootstrap": {"filter": None},
    "compare": {"filter": None},
    "explore": {"start": None},
    "fit": {"method": None, "weights": None},
    "report": {"estimator": None},
    "variogram": {"estimator": None},
}


def parameters(function):
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def surface():
    """Return every public name, with its parameters if it takes any."""
    found = {name: getattr(vs, name) for name in vs.__all__}
    found |= {f"study.{name}": getattr(vs.study, name) for name in vs.study.__all__}
    for name in ("fetch_birth", "simulated_field", "simulated_survey"):
        found[f"datasets.{name}"] = getattr(vs.datasets, name)
    for name, kind in list(found.items()):
        for base in getattr(kind, "__mro__", ()):
            if base.__module__.startswith("variostrap"):
                found |= {f"{name}.{m}": getattr(kind, m) for m in vars(base) if m[0] != "_"}
    made_by_hand = (vs.Sample, vs.CheckFilter, vs.QuantileFilter)
    return {
        name: parameters(value) if inspect.isroutine(value) or value in made_by_hand else []
        for name, value in sorted(found.items())
    }


RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


def test_released_calls_still_work():
    now = surface()
    for name, then in RELEASED.items():
        for argument, default in NEW_DEFAULTS.get(name, {}).items():
            then = [re.sub(rf"^({argument} \w+) .*", rf"\1 {default!r}", p) for p in then]
        assert [p for p in now[name] if p in then] == then, name
        for new in set(now[name]) - set(then):
            assert "KEYWORD_ONLY" in new, f"{name}: {new}"
            assert not new.endswith("required"), f"{name}: {new}"


def test_each_function_has_a_page_and_its_sections():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8").split()
    for name in surface():
        found = attrgetter(name)(vs)
        if name[0].isupper() or ".Study." in name or name == "__version__":
            continue
        assert name in reference or inspect.ismodule(found)
        if inspect.isfunction(found):
            headings = set(inspect.getdoc(found).splitlines())
            assert {"Returns", "See Also", "Examples"} <= headings, name
            assert ("Notes" in headings) == ("References" in headings), name


def test_nothing_becomes_public_by_accident():
    assert surface().keys() - RELEASED.keys() == ADDED
