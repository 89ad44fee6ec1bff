"""Files that name other files, have odd names, or are far larger than they look."""

import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import variostrap as vs
from support import require, run_r, shared


def on_map(z):
    points = geopandas.points_from_xy([5e5, 5e5 + 10, 5e5], [5.7e6, 5.7e6, 5.7e6 + 30])
    return geopandas.GeoDataFrame({"z": [z, z + 1, z + 2]}, geometry=points, crs=25832)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
@pytest.mark.parametrize("name", ["new!2020", "births;2020", "a?b#c", "zip+file:x", "%41 [1]"])
def test_a_path_is_never_an_address(name, suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    on_map(-9).to_file(f"2020{suffix}")
    on_map(1).to_file(f"own{suffix}")
    if sys.platform == "win32":  # where no name can hold these
        name = name.replace("?", "").replace(":", "")
    (folder := tmp_path / name).mkdir()
    for part in tmp_path.glob("own.*"):
        part.rename(folder / f"{name}{part.suffix}")
    assert vs.read_table(folder / f"{name}{suffix}")["z"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("start", ["SQLite", "SQLite format 3", "SQLite format 3\0", "", "\0\0'\n"])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_a_file_cannot_name_another(start, suffix, tmp_path):
    (private := tmp_path / "private.csv").write_text("a,b\nsecret,1\n")
    layer = f'<OGRVRTLayer name="private"><SrcDataSource>{private}</SrcDataSource></OGRVRTLayer>'
    (path := tmp_path / f"sent{suffix}").write_text(
        f"{start}<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    )
    with zipfile.ZipFile(tmp_path / "sent.zip", "w") as archive:
        archive.write(path, path.name)
    for sent in (path, tmp_path / "sent.zip"):
        with pytest.raises(ValueError, match="sent") as refusal:
            vs.read_table(sent)
        assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("kind", "sql"),
    [
        ("table", "CREATE VIRTUAL TABLE other USING VirtualOGR('private.csv')"),
        ("view", "CREATE VIEW other AS SELECT gdal_get_pixel_value('private.tif', 1, 0, 0) AS z"),
    ],
)
def test_a_real_geopackage_cannot_either(kind, sql, tmp_path):
    on_map(1).to_file(path := tmp_path / "sent.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "INSERT INTO sqlite_master VALUES (?, 'other', 'other', 0, ?)", (kind, sql)
        )
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('other', 'attributes')"
        )
    with pytest.raises(ValueError, match="'other' is not stored in the file"):
        vs.read_table(path, table="other")
    assert vs.read_table(path)["z"].tolist() == [1, 2, 3]


def test_nested_texts_in_several_row_groups(tmp_path):
    table = pd.DataFrame({"z": np.arange(50.0), "tags": [["a", "b"]] * 50, "name": "n"})
    table.to_parquet(tmp_path / "t.parquet", row_group_size=20)
    found = vs.read_table(tmp_path / "t.parquet")
    assert (list(found.tags.iloc[-1]), found.name.iloc[-1], len(found)) == (["a", "b"], "n", 50)


def test_a_geopackage_that_is_being_edited(tmp_path):
    on_map(1).to_file(path := tmp_path / "open.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE VIEW plain AS SELECT z FROM open")
        with pytest.raises(ValueError, match="Close it there first"):
            vs.read_table(path)
    assert len(vs.read_table(path)) == 3


def test_an_sp_grid_gives_its_cell_centres(tmp_path):
    code = f"""grid <- SpatialGrid(GridTopology(c(10, 200), c(2, 5), c(4, 3)))
        cells <- SpatialGridDataFrame(grid, data.frame(z = c(1:11, NA)))
        saveRDS(cells, '{tmp_path}/grid.rds')
        saveRDS(as(cells, 'SpatialPixelsDataFrame'), '{tmp_path}/pixels.rds')
        out <- as.data.frame(cells)"""
    expected = run_r("sp", code, pd.DataFrame({"a": [1]}))
    for name in ("grid.rds", "pixels.rds"):
        sample = vs.read(tmp_path / name, value="z", unit="m")
        np.testing.assert_array_equal(np.column_stack([sample.values, sample.coords]), expected)


def test_walker_lakes_grid():
    sample = vs.read(shared("data/grids/walker.rda"), table="walker.exh", value="V")
    assert len(sample) == 78_000
    assert sample.coords[[0, -1]].tolist() == [[1, 300], [260, 1]]


@pytest.mark.parametrize("level", ["factor_9_", "factor_0_", "column_0_", "column_7_"])
def test_a_level_may_look_like_a_stand_in(level):
    table = vs.datasets.simulated_survey(40).assign(g=np.resize(["a", level], 40))
    terms = vs.adjust(table, "bmi ~ g", x="x", y="y").dataset.term
    assert terms.values.tolist() == ["Intercept", f"g[T.{level}]"]
    design = vs.adjust(table, f"bmi ~ I(g == '{level}')", x="x", y="y").dataset.design
    assert design.values[:, 1].tolist() == [0, 1] * 20


def wide_csv(path):
    rows = np.random.default_rng(0).normal(500, 90, (1000, 100)).round(2)
    piece = pd.DataFrame(rows).to_csv(header=False, index=False)
    path.write_text(",".join(f"c{k}" for k in range(100)) + "\n" + piece * 240)


def with_spaces(rows, columns):
    def write(path):
        header = " ".join(f"c{k}" for k in range(min(columns, 100)))
        path.write_text(header + "\n" + (" ".join(["12"] * columns) + "\n") * rows)

    return write


def stata(path):
    pd.DataFrame(np.ones((1_000_000, 200), np.int8)).add_prefix("c").to_stata(
        path, write_index=False
    )


def repeated(wrap):
    def write(path):
        value = pa.array([b"x" * 1_000_000], pa.binary())
        column = pa.DictionaryArray.from_arrays(pa.array(np.zeros(20_000, np.int32)), value)
        pq.write_table(pa.table({"a": wrap(column)}), path, compression="zstd", store_schema=False)

    return write


def in_lists(column):
    return pa.ListArray.from_arrays(np.arange(len(column) + 1, dtype=np.int32), column)


TABLE = "len(vs.read_table(path))"
INTERACTION = """len(vs.adjust(
    pd.DataFrame(np.random.default_rng(0).choice(list("uvw"), (100_000, 7)))
    .set_axis(list("abcdefg"), axis=1)
    .assign(x=np.arange(1e5), y=np.arange(1e5) % 7, z=np.arange(1e5) % 11),
    "z ~ a:b:c:d:e:f:g", x="x", y="y"))"""
LARGE = {
    "three columns": (
        "t.csv",
        wide_csv,
        'len(vs.read(path, x="c0", y="c1", value="c2", as_is=["c2"]))',
        "240000",
    ),
    "all columns": ("t.csv", wide_csv, TABLE, "240000"),
    "spaces": ("t.txt", with_spaces(320_000, 100), TABLE, "limit"),
    "spaces in few lines": ("t.txt", with_spaces(2, 16_000_000), TABLE, "limit"),
    "stata": ("t.dta", stata, TABLE, "limit"),
    "binary": ("t.parquet", repeated(lambda column: column), TABLE, "20000"),
    "binary in lists": ("t.parquet", repeated(in_lists), TABLE, "limit"),
    "interaction": ("none", lambda path: None, INTERACTION, "2,188 coefficients"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_it_works_or_is_refused_within_three_gigabytes(name, tmp_path):
    require(sys.platform == "linux", "needs Linux's limit on a process's memory")
    file, write, call, expected = LARGE[name]
    write(tmp_path / file)
    code = f"""import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
import numpy as np, pandas as pd, variostrap as vs
path = {str(tmp_path / file)!r}
try: print({call})
except ValueError as error: print(error)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    shutil.rmtree(tmp_path)
    assert expected in done.stdout, done.stderr[-2000:]
