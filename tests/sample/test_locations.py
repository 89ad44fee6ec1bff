import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import pdist

import variostrap as vs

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


def test_large_extents_warn_and_then_are_refused():
    with pytest.warns(vs.VariostrapWarning, match="too long"):
        vs.Sample.from_frame(region(10, 50, side=2.5e6), **DEGREES)
    frame = region(110, 50)
    frame.loc[7, ["lon", "lat"]] = 0
    with pytest.raises(ValueError, match=r"too far for one flat map.*row 7"):
        vs.Sample.from_frame(frame, **DEGREES)


def test_wrong_coordinate_options():
    frame = region(110, 50)
    with pytest.raises(ValueError, match=r"not a latitude.*swapped"):
        vs.Sample.from_frame(frame, lon="lat", lat="lon", value="z")
    for options in ({}, {"x": "lon", "lat": "lat"}):
        with pytest.raises(ValueError, match="Name the coordinates"):
            vs.Sample.from_frame(frame, value="z", **options)
    with pytest.raises(ValueError, match="Leave out unit"):
        vs.Sample.from_frame(frame, unit="km", **DEGREES)


def test_degrees_given_as_x_and_y_draw_a_warning():
    frame = region(8, 52, side=20_000)
    coords = frame[["lon", "lat"]]
    with pytest.warns(vs.VariostrapWarning, match="look like degrees"):
        vs.Sample(coords, frame.z)
    assert not vs.Sample(coords, frame.z, unit="km").notes
    assert not vs.Sample(np.random.default_rng(0).uniform(0, 50, (60, 2)), frame.z).notes
    with pytest.warns(vs.VariostrapWarning, match="look like degrees"):
        vs.Sample.from_frame(frame, x="lon", y="lat", value="z", unit="m")
    with pytest.warns(vs.VariostrapWarning, match="look swapped"):
        vs.Sample.from_frame(frame, lon="lat", lat="lon", value="z")
