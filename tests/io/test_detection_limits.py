"""Values such as "< 2"."""

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from app_user import User
from scenarios import draw

MAP = {"x": "x", "y": "y", "unit": "m"}


def wells(*cells, n=40):
    sample = draw(1, n)
    table = pd.DataFrame(sample.coords.round(), columns=["x", "y"])
    arsenic = (3 + np.exp(sample.values)).round(2).astype(object)
    arsenic[: len(cells)] = cells
    return table.assign(arsenic=arsenic)


def sample_of(table, **options):
    return vs.Sample.from_frame(table, value="arsenic", **MAP, **options)


@pytest.mark.parametrize(
    "cell",
    [
        *["<2.5", "< 2.5", "<2,5", "≤ 2.5", "<=2.5", "＜2.5", "<2.5e0", "< 2.5 µg/L", "<2.5 ppm"],
        *["2.5 U", "2.5U", "ND (2.5)", "ND<2.5", "<LOD (2,5)", "LT 2.5", "less than 2.5", "<2.5 U"],
    ],
)
def test_the_spellings_of_laboratories(cell):
    assert sample_of(wells(cell), nondetects=0.5).values[0] == 1.25
    with pytest.raises(ValueError, match=r"row 0.*below a detection limit.*nondetects=") as error:
        sample_of(wells(cell))
    assert "missing=" not in str(error.value)


@pytest.mark.parametrize("cell", ["ND", "n.d.", "<LOD", "< LOQ", "BDL", "not detected"])
def test_one_without_its_limit_asks_for_it(cell):
    with pytest.raises(ValueError, match="gives no limit"):
        sample_of(wells(cell), nondetects=0.5)
    assert sample_of(wells(cell), nondetects=0).values[0] == 0


@pytest.mark.parametrize(
    ("decimal", "cell", "expected"),
    [(",", "<0,005", 0.005), (",", "< 1,250", 1.25), (".", "<1.250", 1.25), (".", "<0.5", 0.5)],
)
def test_a_file_says_which_mark_its_limits_have(tmp_path, decimal, cell, expected):
    table = wells(0)
    table["arsenic"] = [cell, *(str(value).replace(".", decimal) for value in table.arsenic[1:])]
    table.to_csv(tmp_path / "wells.csv", sep=";", decimal=decimal, index=False)
    assert (
        vs.read(tmp_path / "wells.csv", value="arsenic", nondetects=1, **MAP).values[0] == expected
    )


def test_an_unclear_mark_or_multiple_is_refused():
    with pytest.raises(ValueError, match="decimal mark or a thousands separator"):
        sample_of(wells("<1,250"), nondetects=0.5)
    for multiple in (2, -1, "half"):
        with pytest.raises(ValueError, match="multiple of the limit"):
            sample_of(wells("<2"), nondetects=multiple)


def test_they_are_counted_and_stated(tmp_path):
    table = wells("<2", "<2", "<4", "<2")
    table.loc[3, "x"] = np.nan
    sample = vs.adjust(table, "log(arsenic) ~ 1", nondetects=0.5, residuals="raw", **MAP)
    np.testing.assert_allclose(sample.dataset["outcome"][:3], np.log([1, 1, 2]))
    assert table.arsenic[0] == "<2"
    assert "Non-detects in arsenic: 3, taken as 0.5 times the limit" in repr(sample)
    vs.save(
        vs.report(sample, method="wls", n_bins=6, n_replicates=20),
        tmp_path / "r.nc",
        include_data=False,
    )
    stated = "In arsenic, 3 values (8%) lay below a detection limit, and 0.5 times that limit"
    assert stated in vs.load(tmp_path / "r.nc").text


def test_a_covariate_that_is_mostly_below_its_limit_is_no_category():
    table = wells(*["<2"] * 30).assign(z=draw(2, 40).values, age=["<5", "5-9", "10+", "5-9"] * 10)
    with pytest.raises(ValueError, match="below a detection limit"):
        vs.adjust(table, "z ~ arsenic", **MAP)
    design = vs.adjust(table, "z ~ arsenic + age", nondetects=0.5, **MAP).dataset["design"]
    assert design.sizes["term"] == 4
    assert design.sel(term="arsenic")[0] == 1


def test_declaring_them_missing_draws_a_caution():
    table = wells("< 2", "< 2", "ND")
    options = {"missing": ["< 2", "ND"]}
    for sample in (sample_of(table, **options), vs.adjust(table, "arsenic ~ 1", **options, **MAP)):
        assert "3 values below a detection limit were declared missing" in sample.notes[0]


def test_the_app_offers_to_substitute_them(tmp_path, unpainted):
    wells("<2", "<2").to_csv(tmp_path / "wells.csv", index=False)
    user = User(tmp_path / "wells.csv")
    assert "Non-detects" not in user.screen()
    user.choose(value="arsenic")
    assert "in the place of non-detects" in user.preview()
    assert user.controls["nondetects"].layout.display != "none"
    user.choose(nondetects="0.5")
    assert "detection limit" not in user.preview()
    assert "nondetects=0.5" in user.app.code


@pytest.mark.parametrize("cell", [">2400", "> 2400", "≥2400", ">2400 MPN/mL", "2400+"])
def test_a_value_above_a_limit_becomes_that_limit(cell):
    with pytest.raises(ValueError, match=r"above an upper limit.*nondetects=") as error:
        sample_of(wells(cell))
    assert "missing=" not in str(error.value)
    for multiple in (0, 0.5):
        sample = sample_of(wells(cell, "<2"), nondetects=multiple)
        assert sample.values[:2].tolist() == [2400, 2 * multiple]
    methods = vs.report(sample, rng=1, n_replicates=20).text.partition("We analysed")[2]
    assert "In arsenic, 1 value lay above an upper limit, which was substituted." in methods


def test_classes_with_open_ends_are_categories():
    table = wells().assign(age=["<40", ">40"] * 20, size=["<5", "5-9", ">9", "5-9", "<5"] * 8)
    assert vs.adjust(table, "arsenic ~ age + size", **MAP).dataset.sizes["term"] == 4


def test_a_repeated_limit_is_no_missing_code():
    table = wells(*[">2400"] * 5).assign(depth=np.arange(40.0))
    assert sample_of(table, nondetects=0.5).values[:5].tolist() == [2400] * 5
    assert len(vs.adjust(table, "depth ~ arsenic", nondetects=0.5, **MAP)) == 40
