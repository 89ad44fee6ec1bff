"""The manual says what the product does."""

import re

import numpy as np
import pytest

import variostrap as vs
from manual_figures import run_example
from scenarios import draw
from support import ROOT, shared
from survey_designs import clustered
from variostrap.checking.diagnosis import CHECKS
from variostrap.core.display import labels
from variostrap.core.numerics.models import PARAMETERS


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_recipes_run_and_masking_hides_correlation_nearby():
    variables = run_example("docs/recipes.md")
    weights = variables["table"].birthweight
    assert variables["predicted"].mean() == pytest.approx(weights.mean(), rel=0.02)
    assert 10 < variables["predicted"].std() < weights.std()
    for table in (variables["outcomes"], variables["adjustments"]):
        assert re.fullmatch(r"0\.\d\d \(0\.\d\d to 0\.\d\d\)", table.iloc[0, 1])
        assert not re.search("nan|inf", table.to_string())
    assert variables["outcomes"].loc["bmi", "Fading distance (m)"] == "not determined"
    found = variables["found"]
    given = found.pop("as given")
    assert np.mean([masked[0] for masked in found.values()]) < given[0]


def test_the_guide_has_a_row_for_each_parameter_and_each_check():
    guide = page("docs/guide.md")
    names = [*map(labels.short_name, PARAMETERS), *map(str.capitalize, CHECKS)]
    assert [name for name in names if f"\n| {name} " not in guide] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {vs.__version__}\n" in page("CITATION.cff")
    assert f"\n## {vs.__version__}\n" in page("CHANGELOG.md")


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^   (\w+)", page("docs/reference.md"), re.MULTILINE)
    assert set(listed) == set(vs.__all__) - {"__version__"}


def test_the_recipe_gives_the_papers_estimates(monkeypatch):
    monkeypatch.setenv("VARIOSTRAP_BIRTH", str(shared("data/birth.rda")))
    with pytest.warns(vs.VariostrapWarning):
        fit = run_example("docs/methods/README.md", {"vs": vs})["fit"]
    assert fit.params[:3].values == pytest.approx([88_231, 145_524, 62.86], rel=0.01)


def test_the_examples_of_the_other_pages_run():
    table = vs.datasets.simulated_survey(240).assign(income=np.arange(240) % 3)
    given = {"vs": vs, "table": table}
    sample = run_example("docs/data.md", given)["sample"]
    assert sample.dataset.sizes["term"] == 4

    report = run_example("docs/report.md", given | {"sample": sample})["report"]
    assert "birth weight" in report.text
    loaded = run_example("docs/saving.md", given | {"result": report})["result"]
    assert loaded.text == report.text

    villages = vs.variogram(clustered(1, 40, 3, 0.5, 0.5, 0.3).sample)
    fits = {
        "north_fit": report.fit,
        "south_fit": vs.fit(vs.variogram(draw(1, 100, east=30_000)), method="reml"),
    }
    run_example("docs/groups.md", given | fits | {"vario": villages})
