"""What the app makes of files and choices, and what it tells its user."""

import gc
import re
import sys
import weakref
import zipfile

import ipywidgets
import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from app_user import User
from scenarios import draw
from survey_designs import clustered
from variostrap.app import guessing, host
from variostrap.app.choices import Choices
from variostrap.core.display import labels

pytestmark = pytest.mark.usefixtures("unpainted")

CODE = r"\w=|\bvs\.|\b[a-z]+_[a-z]+\b|rank-deficient|Error"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def survey():
    table = vs.datasets.simulated_survey(240).rename(columns={"birthweight": '<b>"w" $g$'})
    table.loc[3, "bmi"] = -999
    return table.assign(side=np.where(table.x > table.x.median(), "east", "it's west"))


@pytest.fixture
def given(tmp_path):
    def start(table, **options):
        table.to_csv(path := tmp_path / "my survey.csv", **{"index": False} | options)
        return User(path)

    return start


def field(seed, size, **fault):
    sample = draw(seed, size, **fault)
    return pd.DataFrame(sample.coords, columns=["x", "y"]).assign(z=sample.values)


def reproduces(files):
    exec(files["py"].decode(), {})
    with open("report.html", "rb") as again:
        return again.read() == files["html"]


def test_the_downloaded_code_makes_the_downloaded_report(survey, given):
    user = given(survey, sep=";", decimal=",", index=True)
    assert (user.choices.east, user.choices.north) == ("x", "y")
    assert not user.ask()
    assert "Choose the columns" in user.screen()
    user.choose(value=survey.columns[2], logarithm=True, label="birth weight", value_unit="g")
    user.choose(add=("bmi", False), group="side", codes={"bmi": "-999"})
    user.choose(add=("primiparous", True), filter="quantile", max_dist="1200,0", n_bins=9)
    files = user.ask()
    assert (user.app.result.dataset.n_points, user.app.result.dataset.method) == (239, "reml")
    assert (user.app.result.variogram.max_dist, user.app.result.variogram.n_bins) == (1200, 9)
    assert reproduces(files)
    assert user.app.code == files["py"].decode()
    assert b"side east minus side it" in files["html"]
    assert b"Spatial structure of log birth weight" in files["html"]
    assert b'<b>"w"' not in files["html"] + user.app._sample_preview.value.encode()

    user.choose(only=("east",))
    assert user.app.result is None
    user.ask()
    assert user.app.result.dataset.n_points == ((survey.side == "east") & (survey.bmi > 0)).sum()
    for widget in ipywidgets.widgets.widget._instances.values():
        if getattr(widget, "description", ""):
            assert widget.tooltip, widget.description


def test_forgetting_frees_the_data_and_leaves_nothing_of_them(survey, given):
    user = given(survey)
    user.choose(value="datediff", group="side", add=("bmi", False), n_replicates=20)
    user.choose(codes={"bmi": "-999"})
    user.ask()
    user.app._pin.click()
    table, sample = weakref.ref(user.app._recipe.table), weakref.ref(user.app._recipe.sample())
    gc.disable()  # so that only the button can have freed them
    try:
        user.app._upload.forget.click()
        assert (table(), sample()) == (None, None)
    finally:
        gc.enable()
    assert (user.app._upload.file, user.app._upload.chooser.value) == (None, ())
    assert not re.search("datediff|west|bmi", str([c.get_state() for c in user.controls.values()]))
    assert not user.app.pinned


def test_an_upload_is_never_written_to_a_disk(survey, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "packed.zip", "w") as archive:
        archive.writestr("survey.csv", survey.to_csv())
    user = User()
    written = []

    def watch(event, arguments):
        is_writing = event == "open" and set(str(arguments[1])) & set("wax+")
        if written is not None and (is_writing or event.startswith("tempfile")):
            written.append(str(arguments[0]))

    sys.addaudithook(watch)  # it cannot be removed, only made idle
    user.upload(path)
    seen, written = written, None
    assert "240 rows" in user.screen()
    assert [name for name in seen if "__pycache__" not in name] == []


def test_a_sheet_is_chosen_also_inside_a_zip(survey, tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        survey.to_excel(book, sheet_name="2019")
        survey[:50].to_excel(book, sheet_name="2020")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write("two.xlsx")
        archive.writestr("other.csv", survey.to_csv())
    for name, sheet in [("two.xlsx", "2020"), ("all.zip", "two.xlsx/2020")]:
        user = User(tmp_path / name)
        assert "several tables" in user.screen()
        user.choose(sheet=sheet)
        assert "50 rows" in user.screen()
        assert len(eval(user.app._upload.code.removeprefix("table = "))) == 50
    (path := tmp_path / "paper.pdf").write_bytes(b"%PDF-1.7")
    user.upload(path)
    assert "paper.pdf: .pdf files are not read" in user.screen()
    assert "Columns" not in user.screen()


def test_a_name_with_a_backtick_is_used_and_never_run(survey, given, tmp_path):
    name = "bmi` + I(open('made', 'w').write('')) + `bmi"
    user = given(survey.assign(**{name: survey.x**2}))
    user.choose(value="datediff", add=(name, False), n_replicates=20)
    user.ask()
    assert user.app.result.coefficients.index.tolist() == ["Intercept", name]
    assert not (tmp_path / "made").exists()


def test_the_screen_has_all_that_the_report_says():
    user = User()
    assert "Stata" in user.screen()
    user.app._upload.example.click()
    files = user.ask()
    assert reproduces(files)
    screen = user.screen()
    for paragraph in user.app._answer.report.text.split("\n\n"):
        assert paragraph in labels.in_ascii(screen)
    assert "spatial structure in birth weight" in screen
    assert not re.search(CODE, screen)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"north": "primiparous"}, "looks like a category.*columns of the coordinates"),
        ({"add": ("datediff", False)}, "adjusted for itself"),
        ({"value": "w", "logarithm": True, "add": ("w", False)}, "adjusted for itself"),
        ({"group": "x"}, r"\d+ different values, too many for groups"),
        ({"value": "bmi"}, "-999 stands out.*missing codes.*as it is"),
        ({"value": "primiparous", "logarithm": True}, r"\d+ values are zero.*[Aa]dd"),
        ({"value": "side"}, "'side' holds text, such as .*Choose a column of numbers"),
        ({"value": "typo"}, "line 9: '2l' is not a number.*missing code"),
        ({"kind": "degrees"}, "not a longitude.*as lengths"),
        ({"value": "y"}, "'y' is a coordinate"),
        ({"value": "lat1"}, "follow from the location alone"),
        ({"add": ("year", False)}, "effect of year cannot be estimated.*Remove it"),
        ({"add": ("x", False), "drift": True, "east": "twice"}, "effect of twice cannot be"),
        (
            {"east": "lon1", "north": "lat1", "unit": "m"},
            "look like degrees.*longitude",
        ),
        (
            {"east": "lon1", "north": "lat1", "unit": "km"},
            "look like degrees.*longitude",
        ),
    ],
)
def test_a_doubtful_choice_is_told_at_once_with_code_in_brackets(survey, given, choices, words):
    table = survey.assign(w=survey.iloc[:, 2], year=2019, twice=2 * survey.x)
    table = table.assign(lon1=8.5 + survey.x / 68e3, lat1=52 + survey.y / 111e3)
    user = given(table.assign(typo=survey.bmi.astype(object).mask(survey.index == 7, "2l")))
    user.choose(**{"value": "datediff"} | choices)
    assert re.search(words, user.preview())
    assert not re.search(CODE, re.sub(r"\(.*?\)", "", user.preview()))


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"max_dist": "far"}, "“Longest distance” must be a number such as"),
        ({"max_dist": "1,250"}, "could mean decimals or thousands"),
        ({"max_dist": "0"}, "“Longest distance” must be above 0"),
        ({"max_dist": "0.001"}, "No pairs.*longest distance"),
        ({"model": "matern", "smoothness": "0"}, "“Smoothness” must be from 0.15 to 10"),
        ({"n_replicates": 1}, "“Replicates” must be from 2"),
        ({"seed": -1}, "“Seed” must be from 0"),
    ],
)
def test_an_impossible_setting_is_named_by_its_control(given, choices, words):
    user = given(field(2, 100))
    user.choose(value="z", **choices)
    assert not user.ask()
    assert re.search(words, user.screen())
    assert not re.search(CODE, re.sub(r"\(.*?\)", "", user.screen()))


@pytest.mark.parametrize(
    ("names", "guess"),
    [
        ("X x y", ("lengths", "x", "y")),
        ("X longitude latitude y", ("degrees", "longitude", "latitude")),
        ("X Y", None),
        ("X y", None),
        ("Easting Northing", ("lengths", "Easting", "Northing")),
        ("x_utm y_utm y_2019", ("lengths", "x_utm", "y_utm")),
        ("x_ray y_2019", None),
        ("x y easting northing", None),
        ("home_lon home_lat work_lon work_lat", None),
        ("gps_lon gps_lat", ("degrees", "gps_lon", "gps_lat")),
    ],
)
@pytest.mark.parametrize("numbers", [np.arange(1, 51), np.arange(50) * 7, np.arange(50)[::-1]])
def test_locations_are_guessed_only_where_they_are_clear(names, guess, numbers):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.uniform(0, 50, 50) for name in names.split()})
    if "X" in table:
        table["X"] = numbers
    assert tuple(guessing.locations(table).values()) == (guess or ())


def test_a_missing_code_counts_in_its_own_column_alone(given):
    table = field(2, 100).assign(
        pressure=np.arange(100.0) % 60 + 50, bmi=18.0 + np.arange(100) % 17
    )
    table["site"] = [1, 2] * 49 + [9, 9]
    table.loc[:4, "bmi"] = [99, 99, 99, 77, 88]
    user = given(table)
    user.choose(value="pressure", add=("bmi", False), group="site")
    user.choose(codes={"bmi": "99; 77, 88", "site": "9", "pressure": "77,88"})
    assert len(user.app._recipe.sample()) == 95  # with the pressures of 77, 88 and 99
    for words in [
        "In bmi, the missing code “99” drops 3 rows.",
        "“77” drops 1 row.",
        "“88” drops 1 row.",
        "“9” leaves 2 rows without a group.",
        "In pressure, the missing code “77,88” occurs in no row.",
    ]:
        assert words in user.preview()


def test_degrees_are_placed_on_the_earth_so_that_a_swap_shows(given):
    table = field(2, 100)
    user = given(table.assign(lon=-0.2 + table.x / 1e6, lat=7 + table.y / 1e6))
    user.choose(value="z")
    assert "around 7.0° north, 0.2° west. If that is wrong" in user.preview()
    user.choose(east="lat", north="lon")
    assert "look swapped" in user.preview()
    user.app._columns.as_is["lat"].value = True
    assert "around 0.2° south, 7.0° east." in user.preview()
    user.choose(kind="lengths", east="x", north="y")
    assert "°" not in user.preview()


def test_a_group_may_be_a_covariate_and_one_that_is_too_small_is_named(given):
    user = given(field(2, 200).assign(g=["a", "b"] * 99 + ["c"] * 2))
    user.choose(value="z", group="g", add=("g", True))
    files = user.ask()
    assert b"g a minus g b" in files["html"]
    assert b"We could not analyse g c separately. Too few" in files["html"]
    assert "The group “g c” is not compared. Too few" in user.screen()
    assert reproduces(files)


def test_the_manuscript_has_the_true_reason_why_a_group_was_not_compared(given):
    table = field(2, 240).assign(g=["a", "b", "c"] * 80, age=np.arange(240) % 7)
    table.loc[table.g == "c", "age"] = 3
    user = given(table)
    user.choose(value="z", group="g", add=("age", False), n_replicates=20)
    files = user.ask()
    assert b"We could not analyse g c separately. The effect of age cannot be" in files["html"]
    assert b"too few" not in files["html"]
    assert reproduces(files)


def test_records_are_shown_as_in_the_file_and_left_out_one_by_one(given):
    table = field(2, 300).assign(g=["a", "b"] * 150)
    table["z"] = np.exp(table.z).round(3)
    table.loc[[41, 77], "z"] = [123456.5, 0.00001]
    user = given(table)
    user.choose(value="z", logarithm=True, group="g", only=("b",), n_replicates=20)
    user.ask()
    assert "Line 43: z 123456.5, x " in user.screen()  # after the headings, from 1
    files = user.remedy(43)
    assert b"table.drop(index=[43])" in files["py"]
    assert "149 records (g = b, without 1 influential record)" in files["html"].decode()
    assert b"table.drop(index=[43, 79])" in user.remedy(79)["py"]

    user.app._columns.left_out.children[0].click()
    assert user.choices.rows_left_out == [79]
    user.choose(only=("a",))
    assert user.app._recipe.wording() == {"subset": "g = a"}
    user.choose(value="x", only=())
    assert user.choices.rows_left_out == []
    user.choose(value="z")
    assert len(user.app._recipe.sample()) == 299


def test_a_long_tail_gets_the_logarithm_and_flags_no_record(given):
    user = given(field(3, 300, values="very skewed"))
    user.choose(value="z", n_replicates=20)
    user.ask()
    assert [name for name in user.app._checks.buttons if isinstance(name, str)] == ["distribution"]


def test_clusters_are_joined_and_get_their_effect(given):
    sample = clustered(1, 60, 4, 0.5, 0.5, 0.3).sample
    jitter = np.random.default_rng(0).normal(0, 3, sample.coords.shape)
    table = pd.DataFrame(sample.coords + jitter, columns=["x", "y"])
    user = given(table.assign(z=sample.values, home=np.arange(240) // 4))
    user.choose(value="z")
    assert "as the clusters" in user.preview()

    user.choose(cluster="home")
    files = user.ask()
    assert b"a nugget and a cluster effect" in files["html"]
    assert b'cluster="home"' in files["py"]
    assert reproduces(files)
    assert "Cluster effect" in user.screen()
    user.choose(cluster_effect=False)
    assert b"a nugget and a cluster effect" not in user.ask()["html"]


@pytest.mark.parametrize(
    ("variables", "words", "megabytes"),
    [
        ([host.OWN_SERVER], "stays on this computer", 300),
        (["BINDER_REPO_URL"], "Binder, a public service", 10),
        (["BINDER_REPO_URL", host.OWN_SERVER], "Binder, a public service", 10),
        ([], "may not be your own", 10),
    ],
)
def test_privacy_is_promised_only_where_it_holds(
    monkeypatch, tmp_path, variables, words, megabytes
):
    for name in variables:
        monkeypatch.setenv(name, "1")
    user = User()
    assert words in user.screen()
    assert words in user.app._upload.chooser.tooltip
    (path := tmp_path / "big.csv").write_bytes(b"x")
    user.upload(path, size=megabytes * 10**6 + 1)
    assert f"big.csv is larger than this server's limit of {megabytes} MB" in user.screen()


def test_a_column_that_numbers_the_rows_is_neither_outcome_nor_coordinate(given):
    table = field(2, 100).sort_values("x").assign(posts=5 * np.arange(100))
    user = given(
        table.assign(X=np.arange(100) * 4 // 3, metres=table.x.round() + np.arange(100), flat=0)
    )
    for control in ("value", "east", "north"):
        user.choose(value="z", east="x", north="y")
        user.choose(**{control: "X"})
        assert "'X' only numbers the rows" in user.preview()
        assert user.ask() == {}
    user.choose(east="metres", north="y")  # whole metres, in a file that is sorted by them
    assert "numbers the rows" not in user.preview()
    user.choose(east="posts")  # one every five metres along a river
    assert "numbers the rows" not in user.preview()
    user.choose(east="X", north="flat")  # equal steps along a transect
    assert "numbers the rows" not in user.preview()


def test_each_outcome_has_its_own_logarithm_and_keeps_its_unit(given):
    table = field(2, 100)
    user = given(table.assign(zinc=np.exp(table.z)))
    user.choose(value="zinc", value_unit="mg/kg", n_replicates=20)
    user.ask()
    user.app._pin.click()
    user.choose(logarithm=True, shift="1")
    assert b"measured in mg/kg before its logarithm" in user.ask()["html"]
    assert "(mg/kg)²" not in user.screen()
    user.app._pin.click()
    first, second = (pin.children[0].value for pin in user.app._pins.fits)
    assert "other data" in first
    assert f"{user.app.result.dataset.aic:,.1f}" in second
    user.choose(value="z")
    assert (user.choices.logarithm, user.choices.shift) == (False, "")
    user.choose(value="zinc")
    assert (user.choices.logarithm, user.choices.shift) == (True, "1")


@pytest.mark.parametrize("model", ["", "estimate"])
def test_a_direction_is_the_same_as_a_tick_and_as_a_remedy(given, model):
    """The field is smooth, so the automatic model is not the exponential."""
    drawn = draw(1, 200, ratio=0.15, phi=400, rsv=0.97, shape="gaussian")
    user = given(pd.DataFrame(drawn.coords, columns=["x", "y"]).assign(z=drawn.values))
    user.choose(value="z", model=model, n_replicates=20)
    user.ask()
    assert user.app.result.dataset.model == "matern"
    ticked = user.choices.changed("anisotropic", True)
    user.app._checks.buttons["direction"].click()
    assert user.choices == ticked


def test_no_menu_goes_blank():
    user = User()
    user.choose(n_bins=9, cluster_effect=False)
    for name in ("n_bins", "cluster_effect"):
        user.controls[name].index = 0
        user.app._state.change(seed=1)
        assert user.controls[name].label == "automatic"
    assert user.choices.options().keys() == {"n_replicates", "rng"}


def test_a_corrected_workbook_lists_its_own_sheets(tmp_path):
    def workbook(*names):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for name in names:
                field(2, 30).to_excel(writer, sheet_name=name, index=False)
        return tmp_path / "book.xlsx"

    user = User(workbook("a", "b"))
    user.choose(sheet="b", value="z")
    for names, chosen in [("bcd", "b"), ("ef", "")]:
        user.upload(workbook(*names))
        assert [value for _, value in user.controls["sheet"].options] == ["", *names]
        assert (user.choices.sheet, user.choices.value) == (chosen, "z")


def test_a_lone_shp_file_is_to_be_zipped_with_its_parts(tmp_path):
    import geopandas

    table = field(2, 30)
    points = geopandas.points_from_xy(table.x, table.y, crs=32632)
    geopandas.GeoDataFrame(table, geometry=points).to_file(tmp_path / "wells.shp")
    said = User(tmp_path / "wells.shp").screen()
    assert "lacks its .shx and .dbf. Put all the files that have its name into one zip" in said


@pytest.mark.parametrize(
    ("typed", "number"), [("850", 850), ("0,85", 0.85), ("1.234", 1.234), ("1,234.5", 1234.5)]
)
def test_a_typed_number_may_have_either_decimal_mark(typed, number):
    assert Choices(max_dist=typed).bins() == {"max_dist": number}


def test_a_button_declares_a_refused_code_and_a_tick_overrules_it(survey, given):
    user = given(survey)
    user.choose(value="bmi", n_replicates=20)
    assert user.ask() == {}
    user.app._columns.as_is["bmi"].value = True
    assert len(user.app._recipe.sample()) == 240
    assert 'as_is=["bmi"]' in user.app.code
    user.app._columns.as_is["bmi"].value = False
    user.preview()
    button = user.app._sample_preview.declare
    assert button.layout.display is None
    button.click()
    assert "the missing code “-999” drops 1 row" in user.preview()
    assert button.layout.display == "none"
    assert reproduces(user.ask())


def test_the_spellings_of_a_group_are_one_unless_they_are_all_there_is(given):
    table = field(2, 240).assign(g=["yes", "Yes", "yes", "no"] * 60, type=["AA", "Aa", "aa"] * 80)
    user = given(table)
    user.choose(value="z", group="g", n_replicates=20)
    groups = user.app._recipe.groups()
    assert {name: len(one) for name, one in groups.items()} == {"g no": 60, "g yes": 180}
    assert reproduces(user.ask())
    user.choose(group="type")
    assert "only in their capitals" in user.preview()
    user.app._columns.as_is["type"].value = True
    assert reproduces(user.ask())
    assert len(user.app._recipe.groups()) == 3
