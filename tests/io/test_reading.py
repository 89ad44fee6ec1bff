import sys

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

import variostrap as vs
from support import shared

ROWS = [[1200.5, -30.25, 3.5], [2400.0, 45.0, 1250.125], [950.75, 1800.0, 7.0], [10.0, 20.0, 0.25]]
FRAME = pd.DataFrame(ROWS, columns=["x", "y", "z"])
NAMES = {"x": "x", "y": "y", "value": "z"}


def text(separator=",", write=str, header=("x", "y", "z")):
    lines = [header, *(map(write, row) for row in ROWS)]
    return "".join(separator.join(line) + "\n" for line in lines)


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def read(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return vs.read(path, **NAMES | options)


def rows(sample):
    return np.column_stack([sample.coords, sample.values]).tolist()


SAME = {
    "utf-8 mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without mark": text().encode("utf-16-be"),
    "old line ends": text().replace("\n", "\r"),
    "decimal commas": text(";", lambda v: str(v).replace(".", ",")),
    "quoted decimal commas": text(",", lambda v: f'"{v}"'.replace(".", ",")),
    "thousands points": text(";", german),
    "thousands commas": text(",", lambda v: f'"{v:,}"'),
    "thousands spaces": text(";", lambda v: german(v).replace(".", "\u202f")),
    "apostrophes": text(";", lambda v: f"{v:,}".replace(",", "'")),
    "minus sign": text().replace("-", "\u2212"),
    "title": "Survey, 2024\nExported,3\n\n" + text(),
    "legacy title": ("Größe\n" + text()).encode("cp1252"),
    "code fence": f"```csv\n{text()}```\n",
    "full-width digits": text("\t").replace("3.5", "３．５"),
    "empty rows": text().replace("\n", "\n,,\n  \n"),
    "names": text(", ", header=(" X", "Y ", '"Z"')),
    "declared separator": "sep=|\n" + text("|"),
    "spaces": text("   "),
    "units": text().replace("z\n", "z\nm,m,g\n"),
    "units and limits": text().replace("z\n", "z\nm,m,(mg/L)\n,,0.05 mg/L\n"),
    "limits and one unit": text().replace("z\n", "z\nLOD,,<0.05\n,,mg/L\n"),
    "trailing separator": text().replace("\n", ",\n"),
    "R row numbers": "x y z\n"
    + "".join(f'"{i}" {a} {b} {c}\n' for i, (a, b, c) in enumerate(ROWS, 7)),
    "Geo-EAS": "Title\n3\nX location, m\nY\nZ grade\n" + text("\t").partition("\n")[2],
}


@pytest.mark.parametrize("name", SAME)
def test_ordinary_files_equal_the_clean_one(tmp_path, name):
    assert rows(read(tmp_path, SAME[name])) == ROWS
    assert vs.read_table(tmp_path / "data.csv").to_numpy()[:, -3:].tolist() == ROWS


@pytest.mark.parametrize(
    ("name", "page"), [("größe", "cp1252"), ("вес", "cp1251"), ("体重", "gbk")]
)
def test_names_in_legacy_encodings(tmp_path, name, page):
    content = text(header=("x", "y", name)).encode(page)
    assert rows(read(tmp_path, content, value=name, encoding=page)) == ROWS
    if page == "cp1252":
        assert rows(read(tmp_path, content, value=name)) == ROWS
    else:
        with pytest.raises(ValueError, match="encoding="):
            read(tmp_path, content, value=name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("7.0", "<0.5"), r"Column 'z', line 4: '<0.5' is a value below a detection"),
        (text().replace("7.0", "10²"), "line 4: '10²' is not a number"),
        (text().replace("7.0", "1_000"), "line 4"),
        (text().replace("7.0", "7,0"), "Line 4 has 4 fields"),
        (text().replace("7.0", '"7,5"'), r"'z', line 4.*decimal="),
        (text().replace("7.0", '"4,528"'), r"'z', line 4.*decimal="),
        (text(";", german).replace("7,0", "7.5"), r"'z', line 4.*decimal="),
        (text().replace("2400.0", '"2400.0'), "Line 3 opens a quotation mark"),
        ("x;y;z\n1;2;1.234\n3;4;2.500\n5;7;3.750\n", r"'z', line 2.*decimal="),
        ("plot;x;y;z\n1.1;0;0;1,200\n1.2;7;1;1,213\n1.3;2;9;1,107\n", r"'z', line 2.*decimal="),
        ("id,x,y,z\n1,0,0,1,2\n2,7,1,1,3\n3,2,9,1,1\n", "Line 2 has 5 fields"),
        (text(" ").replace(" 45.0", ""), "Line 3 has 2 fields"),
        (text() + "4561.25,1834.75,1260.875\n", "Line 6 looks like a row of totals"),
        (text(header=("x", "y", "w")), "no column 'z'. The columns are: 'x', 'y', 'w'"),
        ("x,y,z,z\n1,2,3,4\n", "fits columns 3 and 4"),
        (text().partition("\n")[2], "Line 1 holds a record, and no names"),
        (text() + "5,6", "Line 6 has 2 fields"),
        (text().replace("2400.0,", ""), "Line 3 has 2 fields"),
        ("x,y,z\n", "no rows of data"),
        ("", "empty"),
        (bytes(range(256)) * 9, "neither text in a known encoding"),
    ],
    ids=lambda value: repr(value)[-25:],
)
def test_doubtful_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_the_decimal_mark_comes_from_the_option_or_other_columns(tmp_path):
    content = "x;y;z\n1;2;1.234\n3;4;2.500\n5;7;3.750\n"
    assert read(tmp_path, content, decimal=",").values[0] == 1234
    assert read(tmp_path, content, decimal=".").values[0] == 1.234
    assert read(tmp_path, content.replace("1;2", "1.5;2")).values[0] == 1.234
    assert read(tmp_path, content.replace("1;2", "1.000,5;2")).values[0] == 1234


@pytest.mark.parametrize("code", ["-999", "-9999", "1E31", "-1e21", "9999"])
def test_missing_codes(tmp_path, code):
    content = text().replace("7.0", code)
    with pytest.raises(ValueError, match=r"'z', line 4.*missing="):
        read(tmp_path, content)
    for missing in (float(code), [code, "gone"], {"Z": float(code)}):
        assert read(tmp_path, content, missing=missing).values.tolist() == [3.5, 1250.125, 0.25]


def test_codes_as_text_or_in_single_precision(tmp_path):
    assert read(tmp_path, text().replace("7.0", "Refused"), missing="refused").n_dropped == 1
    frame = FRAME.assign(z=np.float32([1, 2, 1e31, 4]))
    assert vs.Sample.from_frame(frame, **NAMES, missing=1e31).n_dropped == 1
    assert not read(tmp_path, text().replace("7.0", "999")).notes  # within the other values


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(FRAME), *ROWS]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(path)


def points():
    geometry = geopandas.points_from_xy(FRAME.x + 500_000, FRAME.y)
    return geopandas.GeoDataFrame(FRAME, geometry=geometry, crs=32632)


WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "xls": write_xls,
    "dta": FRAME.to_stata,
    "sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "rds": lambda path: rdata.write_rds(path, FRAME),
    "rda": lambda path: rdata.write_rda(path, {"n": 3, "survey": FRAME}),
    "gpkg": lambda path: points().to_file(path),
    "shp": lambda path: points().to_file(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](path)
    assert rows(vs.read(path, **NAMES)) == ROWS
    if suffix in ("gpkg", "shp"):
        sample = vs.read(path, value="z")
        assert (sample.coords[0, 0], sample.dataset.unit) == (501_200.5, "m")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(ValueError, match=f"data.{suffix}: It cannot be read as"):
        vs.read(path, **NAMES)


def test_sheets_and_error_cells(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes"])
    for name in ("spring", "autumn"):
        sheet = book.create_sheet(name)
        for row in [list(FRAME), *ROWS]:
            sheet.append(row)
        if name == "spring":
            book.save(path)
            assert rows(vs.read(path, **NAMES)) == ROWS
    sheet["C3"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(ValueError, match=r"several tables.*'spring', 'autumn'.*table="):
        vs.read(path, **NAMES)
    with pytest.raises(ValueError, match="'z', row 3: '#DIV/0!'"):
        vs.read(path, **NAMES, table="Autumn")


@pytest.mark.parametrize(
    ("suffix", "module", "extra"), [("sav", "pyreadstat", "spss"), ("gpkg", "geopandas", "geo")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, suffix, module, extra):
    WRITERS[suffix](tmp_path / f"data.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"variostrap\[{extra}\]"):
        vs.read(tmp_path / f"data.{suffix}", **NAMES)


@pytest.mark.parametrize(
    ("name", "options", "n", "first"),
    [
        ("birth.rda", {"x": "x", "y": "y", "value": "birthweight"}, 903, 3249.6934),
        ("geo_fco2.xlsx", {"x": "X", "y": "Y", "value": "FCO2"}, 188, 5.164),
        ("columbus.dta", {"lon": "x_cntrd", "lat": "y_cntrd", "value": "CRIME"}, 49, 18.801754),
        ("P7_BSKGEO08.csv", {"x": "Xco", "y": "Yco", "value": "VertRan"}, 150, 0.479),
        ("walker.dat", {"x": "Xlocation", "y": "Ylocation", "value": "V"}, 470, 0),
        (
            "walker.dat",
            {"x": "Xlocation", "y": "Ylocation", "value": "U", "missing": 1e31},
            275,
            None,
        ),
        ("moje_punkty.gpkg", {"value": "tavg"}, 188, None),
        (
            "clu_random_modeldata_public.rds",
            {"lon": "lon", "lat": "lat", "value": "precip_12m"},
            160,
            1.598675,
        ),
    ],
)
def test_public_files(name, options, n, first):
    sample = vs.read(shared(f"data/{name}"), **options)
    assert len(sample) == n
    assert first is None or sample.values[0] == pytest.approx(first)
    # The plots of P7_BSKGEO08 come in pairs, a metre or two apart.
    expected = ("Dropped 195", "Dropped 240", "51% of the locations")
    assert not [note for note in sample.notes if not note.startswith(expected)]


def test_a_table_is_not_mistaken_for_geo_eas(tmp_path):
    content = "id x y z\n4 5 5 3.1\n5 9 5 NA\n6 1 2 3.5\n7 8 3 1.0\n8 0 0 2.5\n9 4 4 7.5\n"
    assert read(tmp_path, content).values.tolist() == [3.1, 3.5, 1, 2.5, 7.5]


def test_names_that_are_numbers(tmp_path):
    (tmp_path / "a.csv").write_text("Yields\nx,y,2019,2020,2021\n" + "1,2,3,4,5\n" * 3)
    assert list(vs.read_table(tmp_path / "a.csv")) == ["x", "y", "2019", "2020", "2021"]


def test_mistakes_in_the_options(tmp_path):
    with pytest.raises(ValueError, match="no column 'zz'"):
        read(tmp_path, text(), missing={"zz": 0})
    with pytest.raises(ValueError, match="name in quotes"):
        vs.Sample.from_frame(FRAME, x="x", y="y", value=FRAME.z)
    assert read(tmp_path, text(";", german).replace("7,0", "-99,9"), missing="-99,9").n_dropped == 1
    assert "None" not in repr(read(tmp_path, text(), unit=None, value_unit=None))
    with pytest.raises(ValueError, match=r"with \.nc"):
        vs.save(read(tmp_path, text()), tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text("utf-8") == text()


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "remark",
    [
        "well, pump, tank,\nriver, rain, kiosk",
        "a;b;c;d\n\ne\tf\tg\th, 2 of them",
        "1,\n2",
        "Flat 2, 14, High Street\nLeeds, 12345",
    ],
)
def test_a_quoted_cell_may_hold_line_breaks_and_separators(tmp_path, separator, remark):
    table = FRAME.assign(**{"source, main,\nor other, if any": ["none", remark, remark, "none"]})
    assert rows(read(tmp_path, table.to_csv(index=False, sep=separator))) == ROWS
    assert vs.read_table(tmp_path / "data.csv").iloc[1, 3] == remark


@pytest.mark.parametrize("remarks", [['"', '"', "a", "b"], ["a", '"open', "b", "c"]])
def test_a_stray_quote_still_swallows_no_record(tmp_path, remarks):
    lines = zip(text().splitlines(), ["remark", *remarks], strict=True)
    with pytest.raises(ValueError, match="opens a quotation mark"):
        read(tmp_path, "".join(f"{line},{remark}\n" for line, remark in lines))


def test_a_file_just_past_the_limit_is_refused_before_it_is_split(tmp_path, monkeypatch):
    monkeypatch.setattr("variostrap.io.delimited_text._split", None)
    for width, length in [(3, 2_000_001), (20, 1_500_001)]:
        (path := tmp_path / "long.csv").write_text((",".join("1" * width) + "\n") * (length + 1))
        with pytest.raises(ValueError, match="limit of 2,000,000 rows"):
            vs.read_table(path)


@pytest.mark.parametrize("limits", ["LOD,0,0,0.5", "Detection limit (mg/L),-,-,<0.5", "LOQ,,,2"])
@pytest.mark.parametrize("units", ["", ",m,m,mg/L\n"])
def test_a_row_that_is_called_a_limit_is_no_record(tmp_path, limits, units):
    records = "".join(f"Lod,{x},{y},{z}\n" for x, y, z in ROWS)
    sample = read(tmp_path, f"town,x,y,z\n{units}{limits}\n{records}")
    assert (rows(sample), sample.n_dropped) == (ROWS, 0)
    assert limits[:3] in sample.notes[0]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "codes",
    [
        ["1.1", "1.10", "1.2"],
        ["1.1", "1.10", "2.0"],
        ["1.1", "1.10", "-999"],
        [str(202400000000000000 + k) for k in range(3)],
        ["7", "07", "8"],
    ],
)
def test_codes_that_look_like_numbers_stay_distinct(tmp_path, codes, suffix):
    table = pd.DataFrame({"village": codes * 4, "z": np.arange(12) ** 2 / 8})
    path = tmp_path / f"codes.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    assert vs.read_table(path)["village"].tolist() == codes * 4


def test_a_category_called_average_is_no_row_of_totals(tmp_path):
    table = vs.datasets.simulated_survey(30).assign(grade=["good"] * 29 + ["average"])
    table.to_csv(tmp_path / "grades.csv", index=False)
    assert len(vs.read_table(tmp_path / "grades.csv")) == 30


def test_a_file_without_a_header_is_refused_although_it_has_text(tmp_path):
    table = vs.datasets.simulated_survey(30).assign(field="North", crop="Barley")
    table.to_csv(tmp_path / "bare.csv", index=False, header=False)
    with pytest.raises(ValueError, match="Line 1 holds a record, and no names"):
        vs.read_table(tmp_path / "bare.csv")


def test_the_last_cell_of_a_tab_separated_file_may_be_empty(tmp_path):
    table = vs.datasets.simulated_survey(30).assign(remark=["wet"] + [None] * 29)
    table.to_csv(tmp_path / "a.tsv", sep="\t", index=False)
    assert len(vs.read_table(tmp_path / "a.tsv")) == 30


def test_several_rows_of_summaries_are_refused(tmp_path):
    table = vs.datasets.simulated_survey(30)[["x", "y", "bmi"]]
    pd.concat([table, table.agg(["mean", "std", "min", "max"])]).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="Line 32 looks like a row of totals"):
        vs.read_table(tmp_path / "a.csv")


def test_a_first_record_of_non_detects_is_a_record(tmp_path):
    content = "lat,lon,zinc,lead\n59°54'N,10°42'E,<0.5,<1\n" + "59°55'N,10°43'E,1.5,2.5\n" * 9
    (tmp_path / "a.csv").write_text(content, encoding="utf-8")
    assert len(vs.read_table(tmp_path / "a.csv")) == 10
