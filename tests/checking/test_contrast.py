import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import variostrap as vs
from scenarios import draw
from support import field
from support import plain_reml as reml


@pytest.fixture(scope="module")
def groups():
    return {"a": reml(draw(1, 250, rsv=0.9)), "b": reml(draw(2, 250, rsv=0.6, east=9000))}


def test_differences_are_first_minus_second(groups):
    a, b = groups.values()
    found = vs.contrast(groups)
    bounds = found.interval(0.9)
    assert bounds.dims == ("pair", "parameter", "bound")
    np.testing.assert_allclose(found.dataset["difference"][0], a.params - b.params)
    np.testing.assert_allclose(vs.contrast({"b": b, "a": a}).interval(0.9), -bounds[..., ::-1])
    # The sill's intervals are nearly symmetric at a low level, where errors add as squares.
    width = found.interval(0.3).sel(parameter="sill").diff("bound").item()
    assert width == pytest.approx(2 * 0.3853 * np.hypot(a.se.values[3], b.se.values[3]), rel=0.1)


def test_open_bounds_stay_open(groups):
    noise = reml(draw(3, 200, rsv=0, east=-9000))
    lower, upper = vs.contrast({"a": groups["a"], "noise": noise}).interval()[0].values.T
    assert lower[2] == -np.inf
    assert upper[2] < np.inf
    assert not np.isnan([lower, upper]).any()


def test_shared_locations_are_only_shown_side_by_side(groups):
    coords = groups["a"].variogram.sample.coords
    later = reml(vs.Sample(coords[:150], draw(4, 150).values, unit="m"))
    found = vs.contrast({2019: groups["a"], 2020: later, "b": groups["b"]})
    assert found.interval().isnull().all(["parameter", "bound"]).values.tolist() == [1, 0, 0]
    assert "group 2019 and group 2020: they share locations" in found.notes[0]


def test_degrees_are_compared_on_the_globe():
    """Each sample is projected around its own centre, so equal coordinates prove nothing."""
    sample = draw(1, 120)
    table = pd.DataFrame(sample.coords / 1e5 + [8, 0], columns=["lon", "lat"]).assign(
        z=sample.values
    )
    tables = {
        "all": table,
        "part": table[table.lon < 8.012],
        "far": table.assign(lon=table.lon + 3),
    }
    fits = {
        k: reml(vs.Sample.from_frame(t, lon="lon", lat="lat", value="z")) for k, t in tables.items()
    }
    assert vs.contrast(fits).dataset["independent"].values.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("about", "options", "refused"),
    [
        ({"unit": "km"}, {}, ["phi", "practical_range"]),
        ({"unit": "m", "value_unit": "kg"}, {}, ["nugget", "partial_sill", "sill"]),
        ({"unit": "m", "name": "logValue"}, {}, ["nugget", "partial_sill", "sill"]),
        ({"unit": "m"}, {"fixed": {"nugget": 0}}, ["nugget", "rsv"]),
        ({"unit": "m"}, {"model": "gaussian"}, ["phi"]),
    ],
)
def test_what_is_not_comparable_is_not_subtracted(groups, about, options, refused):
    sample = groups["b"].variogram.sample
    other = reml(vs.Sample(sample.coords, sample.values, **about), **options)
    found = vs.contrast({"a": groups["a"], "b": other})
    for array in (found.interval()[0, :, 0], found.dataset["difference"][0]):
        assert array["parameter"].values[array.isnull()].tolist() == refused
    assert any(note.startswith("No difference in") for note in found.notes)


def test_bootstraps_save_and_labels_stay_text(groups, tmp_path):
    boot = vs.bootstrap(vs.fit(groups["b"].variogram, method="wls"), 150, rng=1)
    found = vs.contrast({"<i>$x$ é": groups["a"], "_b/c": boot})
    vs.save(found, tmp_path / "c.nc")
    again = vs.load(tmp_path / "c.nc")
    xr.testing.assert_identical(again.interval(0.8), found.interval(0.8))
    assert "<i>" not in again._repr_html_()
    assert again.to_frame().shape == (18, 3)


def test_refusals(groups, fit):
    for results, cause in [
        (list(groups.values()), "labelled"),
        ({"a": groups["a"]}, "2 to"),
        ({"a": groups["a"], "b": fit}, 'b: .*method="reml"'),
        ({1: groups["a"], "1": groups["b"]}, "same label"),
    ]:
        with pytest.raises(ValueError, match=cause):
            vs.contrast(results)


def test_correlograms_are_subtracted_at_common_distances(groups, tmp_path):
    """Both are relative to their own curves, at a third of the smaller area's diagonal."""
    a, b = groups.values()
    reference = min(a.dataset.extent, b.dataset.extent) / 3

    def correlation(fit):
        nugget, partial_sill, phi = fit.params.values[:3]
        gamma = nugget + partial_sill * (1 - np.exp(-np.array([0, 80, reference]) / phi))
        return 1 - gamma[:2] / gamma[2]

    found = vs.contrast(groups)
    table = found.correlogram([0, 80], level=0.9)
    assert table.index.names == ["pair", "distance"]
    np.testing.assert_allclose(table.estimate, correlation(a) - correlation(b), rtol=1e-5)
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    swapped = vs.contrast({"b": b, "a": a}).correlogram([0, 80], level=0.9)
    np.testing.assert_allclose(swapped.lower, -table.upper)
    longest = max(fit.correlogram().index[1] for fit in groups.values())
    assert found.correlogram().index[1] == ("a - b", longest)
    vs.save(found, tmp_path / "c.nc")
    pd.testing.assert_frame_equal(vs.load(tmp_path / "c.nc").correlogram(), found.correlogram())


def test_a_city_and_a_county_with_one_variogram_do_not_differ():
    shown = []
    for seed in range(8):
        fits = {}
        for name, side in {"city": 8_000, "county": 80_000}.items():
            rng = np.random.default_rng([seed, side])
            coords = rng.uniform(side, 2 * side, (60, 2)).repeat(6, axis=0)
            fits[name] = reml(vs.Sample(coords, field(coords, rng, 0.64, 0.36, 10_000), unit="m"))
        found = vs.contrast(fits)
        table = found.correlogram()[:2]
        shown.append((table.lower > 0) | (table.upper < 0))
    assert (np.sum(shown, axis=0) <= 1).all()
    assert re.search(r"Differences are relative to: records 3\.\d km apart", repr(found))


def test_correlograms_that_cannot_be_compared(groups):
    sample = groups["b"].variogram.sample
    in_km = reml(vs.Sample(sample.coords / 1000, sample.values, unit="km"))
    table = vs.contrast({"a": groups["a"], "km": in_km}).correlogram([0, 50])
    assert table.notna().all(axis=1).tolist() == [True, False]
    table = vs.contrast({"a": groups["a"], "again": groups["a"]}).correlogram()
    assert (table.estimate == 0).all()
    assert table.lower.isna().all()
    boot = vs.bootstrap(vs.fit(groups["b"].variogram, method="wls"), 100, rng=1)
    with pytest.raises(ValueError, match="b: Only a REML fit"):
        vs.contrast({"a": groups["a"], "b": boot}).correlogram()


def test_a_difference_in_the_correlogram_is_a_difference():
    found = vs.contrast(
        {"a": reml(draw(2, 120, phi=300)), "b": reml(draw(3, 120, rsv=0, east=9e3))}
    )
    assert found.correlogram().lower.iloc[1] > 0
    assert "a difference is shown in neighbours' correlation at " in repr(found)
    assert "Differences in the correlogram" in repr(found)
