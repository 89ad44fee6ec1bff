import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import cdist, pdist

import variostrap as vs
from support import field

GEOD = pyproj.Geod(ellps="WGS84")
DEGREES = {"lon": "lon", "lat": "lat", "value": "z"}


def region(lon, lat, side=1e6, n=60):
    rng = np.random.default_rng(0)
    east, north = np.r_[rng.uniform(-1, 1, (n - 4, 2)), [[1, 1], [1, -1], [-1, 1], [-1, -1]]].T
    bearing, reach = np.degrees(np.arctan2(east, north)), np.hypot(east, north) * side / 2
    lons, lats, _ = GEOD.fwd(np.full(n, lon), np.full(n, lat), bearing, reach)
    return pd.DataFrame({"lon": lons, "lat": lats, "z": rng.normal(size=n)})


def geodesics(frame):
    i, j = np.triu_indices(len(frame), 1)
    lon, lat = frame.lon.to_numpy(), frame.lat.to_numpy()
    return GEOD.inv(lon[i], lat[i], lon[j], lat[j])[2]


@pytest.mark.parametrize("centre", [(8, 52), (180, -17), (-70, 0), (30, 89), (0, -60)])
def test_distances_are_geodesic_over_1000_km(centre):
    frame = region(*centre)
    for table in (frame, frame.assign(lon=frame.lon % 360)):
        sample = vs.Sample.from_frame(table, **DEGREES)
        np.testing.assert_allclose(pdist(sample.coords), geodesics(frame), rtol=0.005)
        assert not sample.notes


@pytest.mark.parametrize(
    ("crs", "unit", "metres"), [(4326, "m", 1), (3857, "m", 1), (2263, "US survey foot", 0.3048)]
)
def test_geodataframes_follow_their_crs(crs, unit, metres):
    frame = region(-73.9, 40.7, side=30_000)
    geometry = geopandas.points_from_xy(frame.lon, frame.lat)
    table = geopandas.GeoDataFrame(frame, geometry=geometry, crs=4326).to_crs(crs)
    sample = vs.Sample.from_frame(table, value="z")
    np.testing.assert_allclose(pdist(sample.coords) * metres, geodesics(frame), rtol=0.001)
    assert f"Mean distance ({unit})" in vs.variogram(sample).to_frame()
    table.loc[3, "geometry"] = None
    assert vs.Sample.from_frame(table, value="z").n_dropped == 1
    table.loc[5, "geometry"] = table.geometry[5].buffer(1)
    with pytest.raises(ValueError, match="row 5: a Polygon"):
        vs.Sample.from_frame(table, value="z")


def chords(frame):
    to_space = pyproj.Transformer.from_crs(4326, 4978, always_xy=True)
    return np.column_stack(to_space.transform(frame.lon, frame.lat, 0 * frame.lon))


def as_points(frame, crs):
    geometry = geopandas.points_from_xy(frame.lon, frame.lat)
    return geopandas.GeoDataFrame(frame, geometry=geometry, crs=4326).to_crs(crs)


@pytest.mark.parametrize("side", [3e6, 9e6, 2.5e7])
def test_across_a_continent_distances_are_chords(side):
    frame = region(100, 40, side=side, n=200)
    sample, exact = vs.Sample.from_frame(frame, unit="km", **DEGREES), pdist(chords(frame)) / 1000
    summary = sample.distance_summary()
    np.testing.assert_allclose(
        summary[["Minimum", "Maximum", "Mean"]], [exact.min(), exact.max(), exact.mean()]
    )
    bins = vs.variogram(sample, edges=[1000]).dataset
    near = geodesics(frame)[exact <= 1000] / 1000
    assert bins.n_pairs == len(near)
    assert bins.distance == pytest.approx(near.mean(), rel=0.002)


def test_every_step_works_on_the_globe(tmp_path):
    frame = region(20, 0, side=7e6, n=250)
    space = chords(frame) / 1000
    frame["z"] = field(space, np.random.default_rng(1), phi=700)
    vario = vs.variogram(vs.Sample.from_frame(frame, unit="km", **DEGREES))
    reml = vs.fit(vario, method="reml", model="exponential")
    nugget, partial_sill, phi = reml.params.values[:3]
    matrix = partial_sill * np.exp(-cdist(space, space) / phi) + nugget * np.eye(250)
    weights = np.linalg.solve(matrix, np.ones(250))
    assert reml.coefficients.estimate.item() == pytest.approx(weights @ frame.z / weights.sum())
    assert vs.fit(
        vario, method="reml", model="exponential", factor="vecchia"
    ).loss == pytest.approx(reml.loss, abs=0.05)
    boots = [vs.bootstrap(vs.fit(vario), 200, factor=f, rng=1) for f in ("dense", "vecchia")]
    np.testing.assert_allclose(boots[0].se[0], boots[1].se[0], rtol=0.25)
    assert not vs.diagnose(reml, rng=1).dataset["flagged"][:3].any()
    assert vs.fit(vario, method="reml", model="exponential", anisotropic=True).loss < reml.loss
    vs.save(reml, tmp_path / "f.nc")
    again = vs.load(tmp_path / "f.nc").variogram
    assert vs.fit(again, method="reml", model="exponential").loss == reml.loss


@pytest.mark.parametrize(
    ("centre", "crs", "anew"),
    [
        ((20, 0.5), 3857, True),
        ((10.5, 47.2), 31251, False),
        ((2, 47), 27572, False),
        ((9, 50), 32632, False),
    ],
)
def test_distortion_is_measured_and_not_assumed(centre, crs, anew):
    frame = region(*centre, side=40_000)
    sample = vs.Sample.from_frame(as_points(frame, crs), value="z", unit="km")
    np.testing.assert_allclose(pdist(sample.coords), geodesics(frame) / 1000, rtol=0.001)
    assert any("distorts" in note for note in sample.notes) == anew


def test_a_third_coordinate_is_used_or_named():
    frame = region(8, 52, side=20_000)
    geocentric = geopandas.GeoDataFrame(
        frame, geometry=geopandas.points_from_xy(*chords(frame).T), crs=4978
    )
    sample = vs.Sample.from_frame(geocentric, value="z")
    np.testing.assert_allclose(pdist(sample.coords), geodesics(frame), rtol=1e-5)
    assert not sample.notes
    for depth, said in ((0 * frame.z, False), (frame.z, True)):
        points = geopandas.points_from_xy(frame.lon, frame.lat, depth, crs=4326)
        notes = vs.Sample.from_frame(
            geopandas.GeoDataFrame(frame, geometry=points), value="z"
        ).notes
        assert any("ends up in the nugget" in note for note in notes) == said


def test_a_transect_needs_one_coordinate():
    frame = pd.DataFrame({"along": [0, 10, 20, 30], "z": [1, 2, 4, 7]})
    sample = vs.Sample.from_frame(frame, x="along", value="z")
    assert "along one line" in sample.notes[0]
    for one in (sample, vs.Sample(frame.along, frame.z)):
        assert vs.variogram(one, edges=[10]).dataset.gamma == (1 + 4 + 9) / 6


def test_wrong_coordinate_options():
    frame = region(110, 50)
    with pytest.raises(ValueError, match=r"not a latitude.*swapped"):
        vs.Sample.from_frame(frame, lon="lat", lat="lon", value="z", as_is=["lat"])
    for options in ({}, {"x": "lon", "lat": "lat"}):
        with pytest.raises(ValueError, match="Name the coordinates"):
            vs.Sample.from_frame(frame, value="z", **options)
    with pytest.raises(ValueError, match="leave out unit"):
        vs.Sample.from_frame(frame, unit="degrees", **DEGREES)


def test_a_coordinate_of_any_system_is_no_outcome():
    frame = region(8, 52, side=20_000)
    frame["northing"] = 111_000 * frame.lat + 900 * frame.lon
    with pytest.warns(vs.VariostrapWarning, match="follow from the location alone"):
        vs.Sample.from_frame(frame, lon="lon", lat="lat", value="northing")
    frame["drifting"] = 10 * (frame.lat - 52) / frame.lat.std() + frame.z / frame.z.std()
    assert not vs.Sample.from_frame(frame, lon="lon", lat="lat", value="drifting").notes


def test_every_step_takes_the_same_records_to_share_a_location():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 1000, (60, 2)).round()
    values = rng.normal(size=120)
    nearly = coords + rng.normal(0, 1e-9, coords.shape)  # as after a change of coordinate system
    exact, rounded = (vs.Sample(np.vstack([coords, other]), values) for other in (coords, nearly))
    assert rounded.dataset.n_sites == 60
    assert vs.variogram(rounded, edges=[0, 100]).dataset.n_pairs[0] == 60
    assert vs.variogram(rounded).max_dist == pytest.approx(vs.variogram(exact).max_dist)
    fits = [
        vs.fit(vs.variogram(vs.Sample(c, values[:60])), method="reml") for c in (coords, nearly)
    ]
    assert not vs.contrast(dict(enumerate(fits))).dataset.independent.item()


@pytest.mark.parametrize("unit", ["", "m", "km"])
@pytest.mark.parametrize("centre", [(8, 52), (-83, 40), (28, -26)])
def test_degrees_as_lengths_are_refused(centre, unit):
    frame = region(*centre, side=20_000)
    with pytest.raises(ValueError, match=r"look like degrees.*lon= and lat=.*as_is="):
        vs.Sample(frame[["lon", "lat"]], frame.z, unit=unit)
    assert not vs.Sample(frame[["lon", "lat"]], frame.z, unit=unit, as_is=["x", "y"]).notes


def test_lengths_that_could_be_degrees():
    z = np.random.default_rng(1).normal(size=60)
    plot = np.random.default_rng(0).uniform(0, 50, (60, 2))
    assert not vs.Sample(plot, z).notes
    assert not vs.Sample(plot / 100 + 0.5, z).notes  # a half of the unit square
    (caution,) = vs.Sample((plot / 5 + 10).round(2), z, unit="m").notes
    assert "could be degrees" in caution
    frame = pd.DataFrame(plot, columns=["GPSLongitude", "lat_dd"]).assign(z=z)
    with pytest.raises(ValueError, match="look like degrees"):
        vs.Sample.from_frame(frame, x="GPSLongitude", y="lat_dd", value="z", unit="m")
    frame.columns = ["along", "lateral", "z"]
    assert not vs.Sample.from_frame(frame, x="along", y="lateral", value="z").notes


def test_swapped_names_are_refused():
    frame = region(8, 52)
    with pytest.raises(ValueError, match=r"look swapped.*Exchange"):
        vs.Sample.from_frame(frame, lon="lat", lat="lon", value="z")


def typed(degrees, sides, form):
    side = sides[int(degrees < 0)]
    size = abs(degrees)
    return form.format(
        side=side,
        sign="-" * int(degrees < 0),
        size=size,
        d=int(size),
        m=int(size * 60 % 60),
        minutes=size * 60 % 60,
        s=size * 3600 % 60,
    )


@pytest.mark.parametrize(
    "form",
    [
        "{d}°{m}'{s:.4f}\"{side}",
        "{d}º {m}′ {s:.4f}″ {side}",
        "{side} {d}° {minutes:.6f}'",
        "{sign}{d} {m} {s:.4f}",
        "{d}:{m}:{s:.4f}{side}",
        "{size:.8f} {side}",
        "{sign}{size:.8f}°",
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_degrees_as_people_write_them(form, mark):
    frame = region(0, 0.5, side=300_000)
    written = frame.assign(
        lon=[typed(one, "EW", form).replace(".", mark) for one in frame.lon],
        lat=[typed(one, "NS", form).replace(".", mark) for one in frame.lat],
    )
    expected = vs.Sample.from_frame(frame, **DEGREES)
    np.testing.assert_allclose(
        pdist(vs.Sample.from_frame(written, **DEGREES).coords), pdist(expected.coords), atol=0.1
    )
    with pytest.raises(ValueError, match=r"holds degrees.*lon= and lat="):
        vs.Sample.from_frame(written, x="lon", y="lat", value="z")


def test_a_hemisphere_of_the_other_axis_is_refused():
    frame = region(8, 52).rename(columns={"lon": "a", "lat": "b"})
    frame["a"] = [f"{one:.5f} N" for one in frame.a]
    with pytest.raises(ValueError, match="N' is not a longitude"):
        vs.Sample.from_frame(frame, lon="a", lat="b", value="z")


@pytest.mark.parametrize(
    "form",
    [
        "{lat}, {lon}",
        "({lat} {lon})",
        "POINT ({lon} {lat})",
        "{lat} {lon} 12 5",
        "{lat}N {lon}E",
        "N{lat} E{lon}",
        "{lat}°, {lon}°",
    ],
)
def test_the_line_that_splits_both_coordinates_in_one_column(form):
    frame = region(8, 52)
    table = frame[["z"]].assign(gps=[form.format(**row) for _, row in frame.iterrows()])
    with pytest.raises(ValueError, match="holds both coordinates") as error:
        vs.Sample.from_frame(table, lon="gps", lat="gps", value="z")
    exec(str(error.value).partition("is right: ")[2], {"table": table})
    expected = vs.Sample.from_frame(frame, **DEGREES)
    np.testing.assert_allclose(vs.Sample.from_frame(table, **DEGREES).coords, expected.coords)


@pytest.mark.parametrize("names", [{"lon": "lon", "lat": "lat"}, {"x": "east", "y": "north"}])
def test_rows_at_zero_lack_a_coordinate(names):
    frame = region(-1, 6, side=400_000, n=100)
    frame = frame.assign(east=5e5 + 1e5 * frame.lon, north=1e5 * frame.lat)
    expected = vs.Sample.from_frame(frame[8:], value="z", **names)
    frame.loc[:7, list(names.values())] = 0
    found = vs.Sample.from_frame(frame, value="z", **names)
    np.testing.assert_array_equal(found.coords, expected.coords)
    text = vs.report(found, rng=1, n_replicates=20).text
    assert "after excluding 8 without a true location (recorded at 0, 0)" in text
    assert len(vs.Sample.from_frame(frame, value="z", as_is=names.values(), **names)) == 100


def test_the_corner_of_a_plot_is_a_location():
    grid = np.indices((8, 8)).reshape(2, -1).T * 10.0
    assert len(vs.Sample(grid, np.random.default_rng(0).normal(size=64))) == 64
