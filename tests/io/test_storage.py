import errno
import json
import re
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import variostrap as vs
from support import ROOT

MAKERS = {
    "sample": lambda boot: vs.Sample(
        [[0, 0], [1, 0], [0, 2], [3, 3]], [1, 2, 4, None], name="体重"
    ),
    "variogram": lambda boot: boot.fit.variogram,
    "fit": lambda boot: vs.fit(boot.fit.variogram, fixed={"nugget": 0}),
    "comparison": lambda boot: vs.compare(boot.fit.variogram.sample, max_dist=[1, 600], n_bins=8),
    "bootstrap": lambda boot: boot,
    "egocor": lambda boot: vs.bootstrap(
        boot.fit, 50, filter=vs.QuantileFilter(0.8), compat="egocor"
    ),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résultat.nc"


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("include_data", [True, False])
def test_round_trip(boot, path, kind, include_data):
    result = MAKERS[kind](boot)
    if kind == "sample" and not include_data:
        with pytest.raises(ValueError, match="nothing but its data"):
            vs.save(result, path, include_data=False)
        return
    vs.save(result, path, include_data=include_data)
    loaded = vs.load(path)
    assert type(loaded) is type(result)
    if include_data:
        assert repr(loaded) == repr(result)
        xr.testing.assert_identical(loaded.dataset, result.dataset)
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    vs.save(loaded, path)
    assert repr(vs.load(path)) == repr(loaded)


def test_plain_xarray_opens_it(boot, path):
    vs.save(boot, path)
    data = xr.load_dataset(path)
    xr.testing.assert_equal(data, boot.dataset)
    assert (data.variostrap_format, data.seed, data.tau, data.max_dist) == (10, 1, 1.5, 700)


def test_a_loaded_bootstrap_can_be_refiltered_and_extended(boot, path):
    vs.save(boot, path)
    filter = vs.QuantileFilter(0.7)
    fresh = vs.bootstrap(boot.fit, 500, filter=filter, rng=1)
    xr.testing.assert_identical(vs.load(path).refilter(filter).extend(500).dataset, fresh.dataset)


def test_without_data_no_location_or_value_is_written(sample, path):
    lon, lat = (sample.coords / 1e5 + [8.123, 52.456]).T
    frame = pd.DataFrame({"lon": lon, "lat": lat, "z": sample.values})
    frame.loc[0, "z"] = np.nan
    private = vs.Sample.from_frame(frame, lon="lon", lat="lat", value="z")
    boot = vs.bootstrap(vs.fit(vs.variogram(private, max_dist=700, n_bins=10)), 100, rng=1)
    vs.save(boot, path, include_data=False)
    secrets = np.r_[private.coords.ravel(), private.values, lon, lat]
    for data in xr.open_groups(path).values():
        assert "aeqd" not in str(data.attrs)
        assert not any(
            np.isin(v.values, secrets).any() for v in data.variables.values() if v.dtype.kind == "f"
        )
        data.close()
    loaded = vs.load(path)
    assert loaded.notes == boot.notes != ()


def test_a_failed_save_leaves_the_old_file_whole(boot, path, monkeypatch):
    vs.save(boot.fit, path)
    before = path.read_bytes()

    def fill_the_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(OSError, match="no room"):
        vs.save(boot, path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_damaged_foreign_and_newer_files(boot, path):
    vs.save(boot, path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        at = file["estimate"].id.get_chunk_info(0).byte_offset + 100
        file.attrs["variostrap_format"] = 11
    with pytest.raises(ValueError, match=r"newer variostrap.*Upgrade"):
        vs.load(path)
    for content in (
        b"",
        whole[:3],
        whole[:5000],
        whole[:-1],
        whole[:at] + b"zzzz" + whole[at + 4 :],
    ):
        path.unlink()
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated or damaged"):
            vs.load(path)
    for engine in ("scipy", "h5netcdf"):
        path.unlink()
        xr.Dataset({"a": ("b", [1.0])}).to_netcdf(path, engine=engine)
        with pytest.raises(ValueError, match=r"not written by vs\.save"):
            vs.load(path)


def test_format_1_still_opens_and_continues():
    """The file holds bootstrap(fit, 50, rng=7) for 150 simulated points."""
    old = vs.load(ROOT / "tests/fixtures/bootstrap-format-1.nc")
    assert (old.n_replicates, old.seed, len(old.fit.variogram.sample)) == (50, 7, 150)
    np.testing.assert_allclose(old.se[:3], [18.23084, 20.43623, 42.91094], rtol=1e-5)
    fresh = vs.bootstrap(old.fit, 200, rng=7)
    np.testing.assert_allclose(old.extend(200).se, fresh.se, rtol=1e-5)


RENAMED = {
    "area_variance": "residual_variance",
    "coefficient_freedom": "coefficient_degrees_of_freedom",
    "method": "fit_method",
    "shuffled": "permuted",
    "shuffled_gamma": "permuted_gamma",
}
REML_TABLES = ["log_phi", "log_ratio", "layer", "cluster_table", "slice_smoothness"]
REML_TABLES += ["slice_row", "slice_column"]
TABLES = {
    (kind, number): table
    for number in range(1, 10)
    for kind, table in json.loads(
        (ROOT / f"tests/fixtures/format-{number}-tables.json").read_text("utf-8")
    ).items()
}


@pytest.mark.parametrize(("kind", "number"), TABLES)
def test_every_kind_of_earlier_file_opens_whole(kind, number, path):
    """The release of each format wrote these files, and the tables that they showed."""
    file = ROOT / f"tests/fixtures/{kind}-format-{number}.nc"
    with pytest.warns(vs.VariostrapWarning, match="saved by variostrap 0.*changelog") as raised:
        old = vs.load(file)
    assert len(raised) == 1 == sum("changelog" in note for note in old.notes)
    # These have another layout now, and show in the intervals.
    saved = xr.load_dataset(file).drop_vars(["bin_covariance", "best_layer"], errors="ignore")
    saved = saved.drop_dims([*REML_TABLES, "cluster_quantity"], errors="ignore")
    saved = saved.drop_vars(["pair_distance", "pair_share"], errors="ignore")
    saved = saved.rename({old: new for old, new in RENAMED.items() if old in saved.variables})
    if "replicate" in saved.dims:
        saved = saved.rename(estimate="unfiltered")
        np.testing.assert_allclose(old.dataset["estimate"].std("replicate", ddof=1), old.se)
    data = old.dataset[list(saved.variables)]
    xr.testing.assert_equal(data.drop_vars(data.coords.keys() - saved.coords.keys()), saved)
    table = old.to_frame()
    if kind.endswith("report"):  # the quantities of its opening follow the parameters
        table = table.iloc[:6]
    lower, upper = (table.filter(like=f"95% {side}") for side in ("lower", "upper"))
    is_open = (lower == 0).any(axis=1) | (upper == np.inf).any(axis=1)
    if hasattr(old, "interval") and number == 1:
        table[["95% lower", "95% upper"]] = old.interval(plain=True).values
    for column, expected in TABLES[kind, number].items():
        if "95%" in column and (column.startswith("WLS") or (kind, number) == ("bootstrap", 2)):
            continue  # they were not saved, and now come from the region
        tolerance = 2e-4 if kind == "reml" else 1e-6
        if "95%" in column and kind in ("cluster", "smoothness"):  # from other points of its region
            tolerance = 0.03
        if column == "WLS estimate":  # it is now rounded to suit its standard error
            tolerance = 0.07
        expected = np.array(expected[: len(table)], float)
        if re.search("error|WLS est", column):  # none stands beside an open bound
            expected[table[column].isna() & is_open] = np.nan
        np.testing.assert_allclose(table[column], expected, rtol=tolerance)
    assert "<img" in old._repr_html_()
    vs.save(old, path)
    shown = repr(old)
    old = vs.load(path)
    assert repr(old) == shown


def test_an_old_broken_run_is_never_mixed_with_new_replicates():
    old = vs.load(ROOT / "tests/fixtures/broken-format-1.nc")
    fresh = vs.bootstrap(old.fit, 300, filter=old.filter, rng=old.seed)
    xr.testing.assert_identical(old.extend(300).dataset, fresh.dataset)


def test_without_h5py_saving_and_loading_say_what_to_do(fit, path, monkeypatch):
    vs.save(fit, path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    for step in (lambda: vs.save(fit, path), lambda: vs.load(path)):
        with pytest.raises(ImportError, match="pip install h5py"):
            step()


@pytest.mark.parametrize("name", ["cluster-format-5", "report-format-9", "shared-report-format-9"])
def test_an_earlier_correlogram_is_relative_to_the_sample_variance(name):
    old = vs.load(ROOT / f"tests/fixtures/{name}.nc")
    results = [old.fit, old.bootstrap] if isinstance(old, vs.Report) else [old]
    for result in results:
        data = getattr(result, "fit", result).dataset
        h = data["h"].values[20]
        estimate, lower, upper = result.correlogram(h).iloc[0, :3]
        assert estimate == pytest.approx(
            1 - data["curve"].values[20] / data.sample_variance, abs=0.02
        )
        assert lower <= estimate < upper
