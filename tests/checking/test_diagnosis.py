import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import draw
from variostrap.core.numerics.models import MODELS
from variostrap.likelihood.deviance import Likelihood

FAULTS = {
    "trend": {"drift": 4},
    "direction": {"ratio": 0.1, "phi": 400},
    "shape": {"shape": "gaussian", "rsv": 0.95, "phi": 200},
    "distribution": {"values": "very skewed"},
    "influence": {"outliers": 2},
}


def as_table(sample):
    return pd.DataFrame(sample.coords, columns=["east m", "north"]).assign(z=sample.values)


def checked(table, method="wls", **options):
    sample = vs.Sample.from_frame(table, x="east m", y="north", value="z")
    return vs.diagnose(vs.fit(vs.variogram(sample), method=method, **options), rng=1)


@pytest.mark.parametrize("check", FAULTS)
def test_each_fault_is_found_and_its_code_mends_it(check):
    table = as_table(draw(3, 300, **FAULTS[check]))
    found = checked(table)
    row = found.to_frame().loc[check]
    assert row["Flagged"]
    mended = eval(row["Try next"], {"vs": vs, "table": table, "fit": found.fit})
    if check == "influence":
        assert sorted(mended.index) == [0, 1]
    else:
        assert not vs.diagnose(mended, rng=1).dataset["flagged"].sel(check=check)


@pytest.mark.parametrize("method", ["wls", "gls", "reml"])
def test_a_sound_fit_passes_whatever_the_order_of_the_rows(method):
    table = as_table(draw(2, 250))
    found = checked(table, method).dataset
    assert list(found["check"].values) == ["structure", *FAULTS]
    assert not found["flagged"].any()
    np.testing.assert_allclose(checked(table[::-1], method).dataset.p_value, found.p_value, 1e-3)


def test_a_wrong_fixed_value_is_a_wrong_shape():
    found = checked(as_table(draw(2, 300)), fixed={"nugget": 0, "phi": 900})
    assert found.dataset["flagged"].sel(check="shape")


@pytest.fixture(scope="module")
def slipped():
    """A table with labels, a missing value, a covariate, and one value far too large."""
    table = as_table(draw(5, 200)).set_axis([f"<b>id{k}" for k in range(200)])
    table["age"] = np.random.default_rng(0).normal(size=200)
    table.loc["<b>id3", "z"], table.loc["<b>id77", "z"] = np.nan, 31.25
    sample = vs.adjust(table, "z ~ age", x="east m", y="north")
    return table, vs.diagnose(vs.fit(vs.variogram(sample), method="reml"), rng=1)


def test_an_outlier_is_named_and_refitted_as_the_user_would(slipped):
    table, found = slipped
    assert found.dataset["row"].values.tolist() == [77]
    assert "row &lt;b&gt;id77" in found._repr_html_()
    rest = vs.adjust(table.drop("<b>id77"), "z ~ age", x="east m", y="north")
    expected = vs.fit(vs.variogram(rest), method="reml").params
    np.testing.assert_allclose(found.dataset["estimate_without"], expected, rtol=1e-3)


def test_saved_without_data_it_holds_no_record(slipped, tmp_path):
    found, path = slipped[1], tmp_path / "d.nc"
    vs.save(found, path)
    loaded = vs.load(path)
    assert repr(loaded).replace("loaded.", "found.") == repr(found)
    vs.save(found, path, include_data=False)
    bare = vs.load(path)
    assert not {"point", "outlier", "rank"} & set(xr.load_dataset(path).dims)
    for secret in ("id77", "[77]", "31.25"):
        assert secret not in bare._repr_html_().split("<img")[0]
    xr.testing.assert_equal(bare.dataset["flagged"], found.dataset["flagged"])
    with pytest.raises(ValueError, match="include_data=False"):
        vs.diagnose(bare.fit)


def test_the_precision_is_the_inverse_covariance():
    sample = draw(1, 100, layout="sites")
    density = Likelihood(sample.coords, sample.values, None, MODELS["exponential"]).density
    matrix = 0.6 * np.exp(-cdist(sample.coords, sample.coords) / 200) + 0.4 * np.eye(100)
    multiply, diagonal = density.precision(200, 0.6)
    np.testing.assert_allclose(diagonal, np.linalg.inv(matrix).diagonal())
    np.testing.assert_allclose(multiply(sample.values), np.linalg.solve(matrix, sample.values))


def test_a_transect_has_no_direction_to_test():
    table = pd.DataFrame({"east m": np.arange(120.0) * 5, "north": 0.0})
    found = checked(table.assign(z=np.random.default_rng(1).normal(size=120)))
    assert np.isnan(found.dataset["p_value"].sel(check="direction"))
    assert "one line" in repr(found)


@pytest.mark.slow
def test_fifty_thousand_points_with_one_slip():
    rng = np.random.default_rng(0)
    coords, waves = rng.uniform(0, 2e4, (50_000, 2)), rng.normal(size=(2, 300)) / 300
    values = np.cos(coords @ waves + rng.uniform(0, 7, 300)).sum(axis=1) / 12
    values += rng.normal(size=50_000)
    values[41_234] = 300
    found = vs.diagnose(vs.fit(vs.variogram(vs.Sample(coords, values))), rng=1).dataset
    assert found["row"].values.tolist() == [41_234]
    assert found["flagged"].sel(check=["structure", "influence"]).values.tolist() == [False, True]


def test_the_suggested_code_keeps_the_missing_codes_and_the_model():
    table = as_table(draw(3, 200, drift=5))
    table.loc[:9, "z"] = -99
    sample = vs.Sample.from_frame(table, x="east m", y="north", value="z", missing={"z": -99})
    found = vs.diagnose(vs.fit(vs.variogram(sample), model="gaussian"), rng=1)
    mended = eval(found.to_frame().loc["trend", "Try next"], {"vs": vs, "table": table})
    assert (mended.dataset.n_points, mended.dataset.model) == (190, "gaussian")


def test_a_slip_among_scores_is_found():
    table = as_table(draw(3, 200))
    table["z"] = table.z.round().clip(-2, 2) + 3
    assert not checked(table).dataset.n_outliers
    table.loc[7, "z"] = 44
    assert checked(table).dataset["row"].values.tolist() == [7]
