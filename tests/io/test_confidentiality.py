"""Plant recognisable records, and search everything that is shared without the data."""

import itertools
import re
import zipfile
import zlib

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import variostrap as vs
from scenarios import draw
from support import ROOT
from variostrap.core.numerics.linear_models import revealing_terms

WHERE = {"x": "x", "y": "y", "unit": "m", "residuals": "raw"}
ALONE, CODE, EAST, NORTH = 18733.25, 9999999, 7_654_321.5, 3_456_789.25
WORDS = [
    "Ottilie",
    "Zwickau",
    "leprosy",
    "18733",
    "18,733",
    "9999999",
    "9,999,999",
    "4321.5",
    "417.25",
]
WORDS += ["7654321", "7,654,321", "3456789", "3,456,789"]


def births(n=120, seed=1):
    sample = draw(seed, n, phi=300)
    x, y = sample.coords.T
    return pd.DataFrame({"x": x, "y": y, "weight": 3400 + 300 * sample.values})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    import geopandas

    table = births().assign(diagnosis=np.resize(["none", "other"], 120), age=np.arange(120) % 17)
    table[["x", "y"]] += [EAST, NORTH] - table.loc[9, ["x", "y"]].to_numpy(float)
    table.loc[[5, 6, 7], "diagnosis"] = "leprosy"
    table.loc[5, "weight"], table.loc[6, "x"], table.loc[16, "weight"] = ALONE, np.nan, CODE
    heights = np.where(np.arange(120) == 3, 4321.5, 417.25)
    points = geopandas.points_from_xy(table.x, table.y, heights)
    table = geopandas.GeoDataFrame(table, geometry=points).rename(lambda k: f"Ottilie {k}")
    sample = vs.adjust(table, "weight ~ diagnosis + age", unit="m", as_is=["weight"])

    path = tmp_path_factory.mktemp("planted") / "births.csv"
    header, *rows = births(100, 2).assign(x=lambda t: t.x + 9000).to_csv(index=False).splitlines()
    path.write_text("\n".join([header, "Zwickau,Ottilie,unknown", *rows]))
    other = vs.read(path, x="x", y="y", value="weight", unit="m")

    report = vs.report(sample, groups={"a": sample, "b": other}, rng=1, n_replicates=50)
    vario = report.fit.variogram
    return {
        "variogram": vario,
        "wls": vs.fit(vario),
        "reml": report.fit,
        "comparison": vs.compare(sample, n_bins=[6, 8], method=["wls", "reml"]),
        "permutation": vs.permutation_test(vario, 19, rng=1),
        "bootstrap": vs.bootstrap(vs.fit(vs.variogram(other)), 20, rng=1),
        "diagnosis": report.diagnosis,
        "contrast": vs.contrast({"a": report.fit, "b": vs.fit(vs.variogram(other), method="reml")}),
        "report": report,
    }


def assert_no_words(content):
    content = re.sub(rb"base64,[\w+/=]+", b"", content)
    for word in WORDS:
        assert not re.search(rb"(?<![\d.])" + re.escape(word.encode()), content), word


def assert_no_record(path):
    assert_no_words(path.read_bytes())
    for data in xr.open_groups(path).values():
        for name, array in data.variables.items():
            if array.dtype.kind == "f":
                for secret in (ALONE, CODE, EAST, NORTH):
                    assert not np.isclose(array.values, secret, rtol=0, atol=0.01).any(), name
            elif array.dtype.kind in "OUS":
                assert_no_words(str(array.values.tolist()).encode())
        data.close()


KINDS = "variogram wls reml comparison permutation bootstrap diagnosis contrast report"


@pytest.mark.parametrize("kind", KINDS.split())
def test_no_file_and_no_table_holds_a_record(results, kind, tmp_path):
    result = results[kind]
    vs.save(result, path := tmp_path / "shared.nc", include_data=False)
    assert_no_record(path)
    assert_no_words(result.to_frame().to_csv().encode())
    bare = vs.load(path)
    assert_no_words((repr(bare) + bare._repr_html_()).encode())
    assert len(bare.notes) == len(result.notes)


def test_the_holder_of_the_data_sees_the_records(results, tmp_path):
    vs.save(results["report"], tmp_path / "all.nc")
    for fit in (results["reml"], vs.load(tmp_path / "all.nc").fit):
        assert any("from 417.25 to 4321.5" in note for note in fit.notes)
        assert "diagnosis[T.none]" in fit.coefficients.index
        assert all(type(note) is str for note in fit.notes)


@pytest.mark.usefixtures("unpainted")
def test_no_document_holds_a_record(results, tmp_path):
    report = results["report"]
    report.to_html(page := tmp_path / "r.html")
    assert_no_words(page.read_bytes())
    assert "coefficients are withheld" in page.read_text("utf-8")
    assert "a depth or height" in page.read_text("utf-8")
    report.to_docx(tmp_path / "r.docx")
    with zipfile.ZipFile(tmp_path / "r.docx") as word:
        for name in [name for name in word.namelist() if name.endswith(".xml")]:
            assert_no_words(word.read(name))
    report.to_html(page, include_data=True)
    assert "diagnosis: none" in page.read_text("utf-8")

    results["comparison"].to_pdf(tmp_path / "c.pdf")
    streams = re.findall(rb"stream\n(.*?)\nendstream", (tmp_path / "c.pdf").read_bytes(), re.S)
    pages = b"".join(zlib.decompressobj().decompress(one) for one in streams if one[:1] == b"x")
    text = b"".join(re.findall(rb"\(((?:\\.|[^()\\])*)\)", pages))
    assert b"depth or height" in text
    assert_no_words(text)


DESIGNS = {
    "a rare level": ("weight ~ g + age", {"g": lambda k: np.where(k < 4, "rare", "common")}),
    "a rare reference": ("weight ~ g + age", {"g": lambda k: np.where(k < 4, "a", k % 2)}),
    "a rare cell": ("weight ~ g * h", {"g": lambda k: k < 60, "h": lambda k: (k < 4) | (k > 90)}),
    "a number": ("weight ~ g + age", {"g": lambda k: 7.0 * (k < 4)}),
    "two that differ": (
        "weight ~ g + h",
        {"g": lambda k: k < 50, "h": lambda k: (k < 50) & (k > 3)},
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.usefixtures("unpainted")
def test_what_is_shared_does_not_move_with_four_records(name, tmp_path):
    formula, columns = DESIGNS[name]
    k = np.arange(120)
    table = births().assign(age=k % 17, **{key: make(k) for key, make in columns.items()})
    table["g"] = table.g if table.g.dtype.kind in "bf" else "level " + table.g
    shared = []
    for shift in (0, 5000):
        moved = table.assign(weight=table.weight + shift * (k < 4))
        fit = vs.fit(vs.variogram(vs.adjust(moved, formula, **WHERE)), method="reml")
        vs.save(fit, tmp_path / "fit.nc", include_data=False)
        shared.append(vs.load(tmp_path / "fit.nc"))
    xr.testing.assert_allclose(shared[0].dataset, shared[1].dataset, rtol=1e-3, atol=1e-5)
    assert len(shared[0].coefficients) < len(fit.coefficients)
    assert "withheld" in shared[0].notes[-1]
    assert "<img" in shared[0]._repr_html_()
    if "age" in formula:
        assert "age" in shared[0].coefficients.index


def test_five_records_and_ordinary_covariates_are_not_withheld():
    rng = np.random.default_rng(0)
    for n, _ in itertools.product((30, 60, 500), range(20)):
        design = np.column_stack([np.ones(n), np.arange(n) < 5, rng.lognormal(0, 0.7, (n, 2))])
        assert not len(revealing_terms(design, 5))


def test_the_groups_means_cannot_be_subtracted_from_the_whole(results, tmp_path):
    vs.save(results["report"], tmp_path / "r.nc", include_data=False)
    with h5py.File(tmp_path / "r.nc") as file:
        fits = [name for name in file if name.startswith("groups_") and name.endswith("_fit")]
        assert len(fits) == 2
        assert not any("coefficient" in variable for name in fits for variable in file[name])


def test_an_older_files_warning_is_graded_and_not_passed_on(tmp_path):
    path = tmp_path / "old.nc"
    path.write_bytes((ROOT / "tests/fixtures/reml-format-2.nc").read_bytes())
    words = (
        "Column 'z', row Ottilie: 9999999 stands out like a code for a missing value (1 in all), "
        "but was used as a number. If it is one, pass missing=9999999."
    )
    with h5py.File(path, "r+") as file:
        file["sample"].attrs["notes"] = words
    old = vs.load(path)
    assert old.notes[0] == words
    assert old.cautions[0].private
    vs.save(old, tmp_path / "shared.nc", include_data=False)
    assert_no_record(tmp_path / "shared.nc")


@pytest.mark.parametrize("weights", [[4, 1], [20, 10], [1.2, 0.8, 1, 0.9], [3, 2, 1, 0.5], [50]])
def test_records_of_unequal_weight_are_found(weights):
    rng, rare = np.random.default_rng(0), np.zeros(80)
    rare[: len(weights)] = weights
    design = np.column_stack([np.ones(80), rng.normal(size=80), rare])
    assert revealing_terms(design, 5).tolist() == [2]


def test_an_older_file_without_its_design_is_judged_by_its_errors(tmp_path, monkeypatch):
    monkeypatch.setattr("variostrap.io.earlier_tables.as_slices", lambda data: data)
    table = births().assign(g=np.resize(["a", "b"], 120))
    table.loc[[3, 4], "g"] = "leprosy"
    fit = vs.fit(vs.variogram(vs.adjust(table, "weight ~ g", **WHERE)), method="reml")
    vs.save(fit, path := tmp_path / "old.nc")
    with h5py.File(path, "r+") as file:  # as format 3 had it
        file.attrs.update(variostrap_kinds="fit variogram", variostrap_groups="variogram")
        file.attrs["variostrap_format"] = 3
        del file["is_withheld"], file.attrs["n_withheld"]
    vs.save(vs.load(path), tmp_path / "again.nc", include_data=False)
    assert_no_record(tmp_path / "again.nc")
    again = vs.load(tmp_path / "again.nc")
    assert again.coefficients.index.tolist() == ["Intercept", "g[T.b]"]
    assert sum("withheld" in note for note in again.notes) == 1


@pytest.mark.parametrize(
    ("parts", "is_withheld"),
    [
        ([slice(0, 61), slice(1, 61)], True),  # one person tells them apart
        ([slice(0, 60), slice(60, None)], False),
    ],
)
@pytest.mark.usefixtures("unpainted")
def test_groups_cannot_be_subtracted_from_the_whole(tmp_path, parts, is_withheld):
    places = births()[["x", "y"]].to_numpy()
    ill = np.random.default_rng(0).binomial(1, 0.3, 120)
    groups = {str(k): vs.Sample(places[rows], ill[rows]) for k, rows in enumerate(parts)}
    report = vs.report(vs.Sample(places, ill), groups=groups, n_replicates=20, rng=1)
    assert any("variances are withheld" in note for note in report.notes) is is_withheld
    report.to_html(tmp_path / "report.html")
    assert ("semi-variograms, and their" in (tmp_path / "report.html").read_text("utf-8")) is (
        not is_withheld
    )

    vs.save(report, tmp_path / "whole.nc")
    assert vs.load(tmp_path / "whole.nc").text == report.text
    vs.save(vs.load(tmp_path / "whole.nc"), tmp_path / "shared.nc", include_data=False)
    with h5py.File(tmp_path / "shared.nc") as file:
        assert any(name.startswith("groups_") for name in file) is not is_withheld
    assert ("variances are withheld" in vs.load(tmp_path / "shared.nc").text) is is_withheld
