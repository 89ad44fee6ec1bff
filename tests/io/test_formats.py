"""Files of R, GIS and other programs, and what must not be misread in them."""

import bz2
import gzip
import json
import lzma
import pickle
import re
import subprocess
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

import variostrap as vs
from support import require_r, shared

XYZ = {"x": "x", "y": "y", "value": "z"}
K = np.arange(20)
TABLE = pd.DataFrame({"x": 500_000.0 + 30 * K, "y": 5_700_000.0 + K**2, "z": K**2 % 23 + 0.0})


def assert_reads(path, rows=slice(None), **options):
    sample = vs.read(path, **options or XYZ)
    np.testing.assert_allclose(np.c_[sample.coords, sample.values], TABLE[rows])
    return sample


def workbook(path, cells=(), edit=lambda name, xml: xml):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *TABLE.to_numpy().tolist()]:
        book.active.append(row)
    for place, value in dict(cells).items():
        book.active[place] = value
        book.active[place].fill = openpyxl.styles.PatternFill("solid", "FF0000")
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, edit(name, xml))
    return path


def test_formulas_count_only_once_they_are_calculated(tmp_path):
    def stored(value, stale, cells=None):
        def edit(name, xml):
            xml = xml if stale else xml.replace('fullCalcOnLoad="1"', "")
            return re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>", xml)

        return workbook(tmp_path / "f.xlsx", cells or {"C4": "=2*2"}, edit)

    assert_reads(stored(4, stale=False))
    for value, stale in [(0, True), ("", True), ("", False)]:
        with pytest.raises(ValueError, match=r"'z', row 4.*not been calculated.*save it"):
            vs.read(stored(value, stale), **XYZ)
    zeros = {f"C{row}": "=2*2" for row in (3, 4, 5)}
    assert "All 3 formulas" in vs.read(stored(0, False, zeros), **XYZ).notes[0]
    path = workbook(tmp_path / "g.xlsx", {"D1": "w", **{f"D{k + 2}": "=A2" for k in K}})
    assert_reads(path)
    with pytest.raises(ValueError, match=r"'w', row 2.*not been calculated"):
        vs.adjust(vs.read_table(path), "z ~ w", x="x", y="y")


def test_true_among_numbers(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for i, row in enumerate([list(TABLE), *TABLE.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, True if (i, j) == (4, 2) else cell)
    book.save(tmp_path / "t.xls")
    for path in (tmp_path / "t.xls", workbook(tmp_path / "t.xlsx", {"C5": True})):
        with pytest.raises(ValueError, match="'z', row 5: 'True' is not a number"):
            vs.read(path, **XYZ)
    only = workbook(tmp_path / "u.xlsx", {f"C{k + 2}": bool(k % 2) for k in K})
    assert vs.read(only, **XYZ).values.tolist() == (K % 2).tolist()


def test_far_cells_cost_nothing(tmp_path):
    assert_reads(workbook(tmp_path / "c.xlsx", {"XFD1048576": None, "XFD3": "remark"}))


R_FILES = """
d <- read.csv("t.csv"); n <- nrow(d)
out <- function(name, x, ...) saveRDS(x, paste0(name, ".rds"), ...)
odd <- d; odd$scaled <- scale(d$z); odd$pair <- cbind(a = 1:n, b = 1:n); odd$list <- as.list(1:n)
odd$level <- addNA(factor(c("a", NA))); odd$day <- as.Date("2020-01-01") + 1:n
odd$text <- as.character(1:n); odd$inner <- data.frame(u = 1:n); odd$sorted <- sort(d$z)
odd[[rawToChar(as.raw(c(0x47, 0xc3, 0xb6)))]] <- iconv("\\u00e9", "UTF-8", "latin1")
out("odd", odd, version = 3); out("old", odd, version = 2, compress = "xz")
out("ascii", d, ascii = TRUE); out("matrix", as.matrix(d)); out("list", list(n = 1, d = d))
f <- function(a) for (i in a) print(function() i); e <- new.env(); e$self <- e
model <- lm(z ~ x, d); huge <- 1:2e9
long <- structure(list(k = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L))
for (k in 1:300) assign(paste0("v", k), k)
save(list = setdiff(ls(), c("odd", "out", "long")), file = "workspace.RData")
out("sequence", 1:2e9); out("long", long)
meta <- data.frame(k = 1); M <- as.matrix(d); save(meta, M, file = "beside.RData")
out("attribute", structure(d, data = d[1:5, ]))
out("typed", cbind(d, code = c("01", "02", "10", "10"), land = factor(c("NA", "E", "E", "A", "A"))))
out("twice", cbind(d, z = 1))
haven <- function(...) { d$z <- structure(d$z, class = "haven_labelled_spss", ...); d }
out("values", haven(na_values = 0)); out("range", haven(na_range = c(-Inf, 0)))
big <- d; big$z <- structure(d$z * 2^-1074, class = "integer64"); out("integer64", big)
xy <- as.matrix(d[1:2])
parts <- list(coords = xy, data = d$z, covariate = data.frame(w = 1:n), borders = d)
out("geodata", structure(parts, class = "geodata"))
sf <- function(shape, class) {
  shapes <- lapply(1:n, function(k) structure(shape(k), class = c(class, "sfg")))
  crs <- structure(list(input = "EPSG:32632", wkt = NA_character_), class = "crs")
  table <- d["z"]; table$geom <- structure(shapes, crs = crs, class = "sfc")
  structure(table, sf_column = "geom", class = c("sf", "data.frame"))
}
out("sf", sf(function(k) unname(xy[k, ]), c("XY", "POINT")))
out("depth", sf(function(k) c(xy[k, ], k), c("XYZ", "POINT")))
out("polygons", sf(function(k) list(xy), c("XY", "POLYGON")))
library(sp)
out("sp", SpatialPointsDataFrame(xy, d["z"], proj4string = CRS("+proj=utm +zone=32 +datum=WGS84")))
"""


@pytest.fixture(scope="module")
def r_files(tmp_path_factory):
    require_r("sp")
    folder = tmp_path_factory.mktemp("r")
    TABLE.to_csv(folder / "t.csv", index=False)
    (folder / "make.R").write_text(R_FILES)
    subprocess.run(["Rscript", "make.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "odd.rds",
        "old.rds",
        "ascii.rds",
        "matrix.rds",
        "list.rds",
        "integer64.rds",
        "workspace.RData",
        "beside.RData",
        "attribute.rds",
    ],
)
def test_what_else_an_r_file_holds_does_no_harm(r_files, name):
    assert_reads(r_files / name)


def test_r_columns(r_files):
    table = vs.read_table(r_files / "odd.rds")
    assert table.loc[2, ["pair.b", "text", "inner.u", "Gö", "day"]].tolist() == [
        2,
        "2",
        2,
        "é",
        18264,
    ]
    assert table["level"].isna().tolist()[:2] == [False, True]
    np.testing.assert_allclose(table["scaled"], (TABLE.z - TABLE.z.mean()) / TABLE.z.std())
    with pytest.raises(ValueError, match=r"'list', row 1.*plain values"):
        vs.adjust(table, "z ~ list", x="x", y="y")
    typed = vs.adjust(vs.read_table(r_files / "typed.rds"), "z ~ code + land", x="x", y="y")
    assert (len(typed), typed.dataset.sizes["term"]) == (20, 5)
    for name in ("values.rds", "range.rds"):
        assert_reads(r_files / name, TABLE.z > 0)
    for name, cause in [("twice", "columns 3 and 4"), ("sequence", "no data frame")]:
        with pytest.raises(ValueError, match=cause):
            vs.read(r_files / f"{name}.rds", **XYZ)
    with pytest.raises(ValueError, match="limit of 2,000,000 rows"):
        vs.read_table(r_files / "long.rds")


def test_spatial_objects_of_r(r_files):
    for name in ("sf", "sp"):
        assert assert_reads(r_files / f"{name}.rds", value="z").dataset.unit == "m"
    assert_reads(r_files / "geodata.rds", value="data")
    assert list(vs.read_table(r_files / "geodata.rds")) == ["x", "y", "geometry", "data", "w"]
    assert "depth" in assert_reads(r_files / "depth.rds", value="z").notes[0]
    with pytest.raises(ValueError, match="row 1: a Polygon is not a single point"):
        vs.read(r_files / "polygons.rds", value="z")
    table = pickle.loads(pickle.dumps(vs.read_table(r_files / "sf.rds"))).assign(key=1)
    merged = table[table.z > 1].merge(pd.DataFrame({"key": [1]}))
    assert vs.adjust(merged, "z ~ geometry.x").dataset.crs == "EPSG:32632"


@pytest.mark.parametrize("name", ["p.geojson", "p.gpkg", "sf.rds", "sp.rds"])
def test_a_geometry_is_a_location_and_no_covariate(request, tmp_path, name):
    if name.endswith("rds"):
        tmp_path = request.getfixturevalue("r_files")
    else:
        points = geopandas.points_from_xy(TABLE.x, TABLE.y, crs=32632)
        geopandas.GeoDataFrame(TABLE[["z"]], geometry=points).to_file(tmp_path / name)
    twice = pd.concat([vs.read_table(tmp_path / name) for _ in range(2)])
    twice = twice.rename(columns={"geom": "geometry"})
    once = vs.Sample.from_frame(twice.drop_duplicates("geometry"), value="z")
    np.testing.assert_allclose(once.coords, TABLE[["x", "y"]])
    assert twice.groupby("geometry").size().tolist() == [2] * 20
    assert "POINT (500030" in twice.to_csv()
    for formula in ("z ~ geometry", "z ~ factor(geometry)"):
        with pytest.raises(ValueError, match=r"write geometry\.x \+ geometry\.y"):
            vs.adjust(twice, formula)


def test_gis_files(tmp_path):
    points = geopandas.points_from_xy(TABLE.x, TABLE.y, crs=32632)
    table = geopandas.GeoDataFrame(TABLE[["z"]], geometry=points)
    for name in ("p.geojson", "p.shp", "p.gpkg"):
        table.to_file(tmp_path / name)
    table.to_parquet(tmp_path / "p.parquet")
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr("README.txt", "Collected in spring.\nAsk before use.")
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"p.{suffix}", f"../folder/p.{suffix}")
    for name in ("p.geojson", "p.zip", "p.gpkg", "p.parquet"):
        assert assert_reads(tmp_path / name, value="z").dataset.unit == "m"
    content = json.loads((tmp_path / "p.geojson").read_text("utf-8"))
    del content["crs"]
    (tmp_path / "q.json").write_text(json.dumps(content))
    assert "should hold degrees" in assert_reads(tmp_path / "q.json", value="z").notes[0]
    content["features"][3]["properties"]["z"] = True
    (tmp_path / "q.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="row 4: 'True' is not a number"):
        vs.read(tmp_path / "q.json", value="z")


def test_compressed_text_parquet_sas_and_spss(tmp_path):
    text = TABLE.to_csv(index=False).encode()
    for suffix, library in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (tmp_path / f"t.csv.{suffix}").write_bytes(library.compress(text))
    TABLE.to_csv(tmp_path / "t.csv.zip", index=False)
    TABLE.assign(name="a").set_index("x").to_parquet(tmp_path / "t.parquet")
    pyreadstat.write_xport(TABLE, tmp_path / "t.xpt")
    pyreadstat.write_sav(
        TABLE.assign(day=1e15), tmp_path / "t.sav", variable_format={"day": "DATE11"}
    )
    for path in tmp_path.iterdir():
        assert_reads(path)


@pytest.mark.parametrize("suffix", [".pdf", ".nc", ".kml", ".ods", ".xlsb"])
def test_a_format_that_is_not_read_is_named(tmp_path, suffix):
    (tmp_path / f"f{suffix}").write_bytes(b"x,y,z")
    with pytest.raises(ValueError, match=f"{suffix} files are not read.*CSV"):
        vs.read_table(tmp_path / f"f{suffix}")


def test_the_public_files():
    for path in shared("data").glob("*.*"):
        if path.suffix != ".md":
            assert len(vs.read_table(path)) >= 49, path.name
    for name, value, size in [
        ("moss", "log_Zn", 365),
        ("sulfate", "sulfate", 197),
        ("ca20", "data", 178),
    ]:
        assert len(vs.read(shared(f"data/{name}.rda"), value=value)) == size


def test_the_known_cases():
    for path in shared("cases/files").iterdir():
        spatial = re.match("sf|sp|geodata|points|shapefile|undefined|cores", path.name)
        options = {"value": "data" if "geodata" in path.name else "z"} if spatial else XYZ
        if re.match("formulas|true|two", path.name):
            with pytest.raises(ValueError, match=r"calculated|not a number|different names"):
                vs.read(path, **options)
        else:
            mean = 3034 if "declared" in path.name else 3014.625
            assert vs.read(path, **options).values.mean() == pytest.approx(mean), path.name
