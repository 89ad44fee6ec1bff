"""A file without its data holds summaries alone, and none from which a few records follow."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist, pdist
from scipy.special import expit

import variostrap as vs
from scenarios import draw
from support import ROOT
from variostrap.core.intervals.bins import pooling
from variostrap.core.numerics import thin_bins
from variostrap.core.numerics.lags import Bins
from variostrap.io import sharing, to_groups

pytestmark = pytest.mark.usefixtures("unpainted", "small_batches")
BINS = {"max_dist": 700, "n_bins": 8}
THIN = {"edges": [14, 20, 26, 32, 60, 61, 150, 300, 500, 700]}


@pytest.fixture
def share(tmp_path):
    def save(result):
        vs.save(result, path := tmp_path / "shared.nc", include_data=False)
        groups = xr.open_groups(path)
        for data in groups.values():
            data.load().close()
        return vs.load(path), groups

    return save


@cache
def made(kind, n, size, thin=False):
    bins = THIN if thin else BINS
    sample = draw(1, n, phi=200)
    vario = vs.variogram(sample, **bins)
    options = {"n_replicates": size, "rng": 1}
    if kind == "variogram":
        return vario
    if kind in ("wls", "gls", "reml"):
        return vs.fit(vario, method=kind)
    if kind == "bootstrap":
        return vs.bootstrap(vs.fit(vario), **options)
    if kind == "egocor":
        return vs.bootstrap(vs.fit(vario), compat="egocor", **options)
    if kind == "bootstrap of REML":
        return vs.bootstrap(vs.fit(vario, method="reml"), **options)
    if kind == "comparison":
        return vs.compare(sample, max_dist=700, n_bins=[6, 8], **options)
    if kind == "permutation":
        return vs.permutation_test(vario, size, rng=1)
    if kind == "diagnosis":
        return vs.diagnose(vs.fit(vario, method="reml"), rng=1)
    if kind == "contrast":
        other = vs.Sample(sample.coords + 9000, sample.values)
        fits = {"a": vs.fit(vario), "b": vs.fit(vs.variogram(other, **bins))}
        return vs.contrast({name: vs.bootstrap(fit, **options) for name, fit in fits.items()})
    if kind == "study":
        settings = {"density": "low", "max_dist_factor": 1.5, "tau": 3, "alpha": []}
        return vs.study.run(n=n, runs=2, **settings, **options)
    return vs.report(sample, **bins, **options)


KINDS = ["variogram", "wls", "gls", "reml", "bootstrap", "egocor", "bootstrap of REML"]
KINDS += ["comparison", "permutation", "diagnosis", "contrast", "report", "study"]
# These axes are as long as the shape of the likelihood, or the spread of the distances, needs.
AT_MOST = {"log_phi": 40, "log_ratio": 65, "pair_group": 251, "bin": 9, "pool": 9, "other_pool": 9}


def count(groups):
    """Count the numbers, with every axis of varying length at its limit."""
    total = 0
    for data in groups.values():
        for dim, size in data.sizes.items():
            assert dim not in ("replicate", "draw", "permutation", "point")
            assert size <= AT_MOST.get(dim, size), dim
        for variable in data.variables.values():
            total += np.prod([AT_MOST.get(dim, size) for dim, size in variable.sizes.items()])
        assert all(np.size(value) == 1 for value in data.attrs.values())
    return total


@pytest.mark.parametrize("kind", KINDS)
def test_the_count_of_numbers_grows_with_neither_records_nor_replicates(kind, share):
    counts = [count(share(made(kind, n, size))[1]) for n, size in [(130, 40), (260, 80)]]
    assert counts[0] == counts[1]


def test_what_is_not_listed_stays_out(vario):
    data = vario.dataset.assign(new=("lag", vario.dataset["gamma"].values)).assign_attrs(new=1)
    data["gamma"].attrs["new"] = 1
    shared = sharing.listed({"variogram": data.assign_coords(other=[1.0])})["variogram"]
    assert not {"new", "other"} & {*shared.variables, *shared.attrs}
    assert not shared["gamma"].attrs


@pytest.mark.parametrize("thin", [False, True])
@pytest.mark.parametrize("kind", ["bootstrap", "gls", "reml", "bootstrap of REML"])
def test_the_intervals_stay_at_any_level(kind, thin, share):
    result = made(kind, 130, 40, thin)
    loaded, _ = share(result)
    for level in (0.8, 0.95):
        xr.testing.assert_identical(loaded.interval(level), result.interval(level))
    xr.testing.assert_identical(loaded.se, result.se)
    if kind != "gls":
        xr.testing.assert_identical(loaded.band(0.9), result.band(0.9))
        pd.testing.assert_frame_equal(loaded.correlogram([7, 77]), result.correlogram([7, 77]))


@pytest.mark.parametrize("kind", ["bootstrap", "egocor"])
def test_a_shared_bootstrap_says_that_it_cannot_be_filtered_again(kind, share):
    boot = made(kind, 130, 40)
    loaded, _ = share(boot)
    pd.testing.assert_frame_equal(loaded.to_frame(), boot.to_frame())
    xr.testing.assert_identical(loaded.correlation, boot.correlation)
    xr.testing.assert_identical(loaded.band(), boot.band())
    assert (loaded.acceptance_rate, loaded.filter) == (boot.acceptance_rate, boot.filter)
    assert "cannot be filtered again" in loaded._repr_html_()
    for call in (lambda: loaded.refilter(vs.CheckFilter(2)), lambda: loaded.extend(50)):
        with pytest.raises(ValueError, match="cannot be filtered again"):
            call()
    with pytest.raises(ValueError, match="holds no replicates"):
        loaded.interval(plain=True)
    assert repr(share(loaded)[0]) == repr(loaded)


def test_a_shared_report_has_the_same_words(share):
    report = made("report", 130, 40, thin=True)
    loaded, _ = share(report)
    assert loaded.text == report.text
    assert repr(loaded) == repr(report)


def ends_in(groups):
    """Return the numbers of closest pairs whose sum of squares a file gives."""
    ends = {0}
    for data in groups.values():
        for name in {"n_pairs", "bin_pairs"} & data.keys():
            ends |= set(data[name].fillna(0).values.cumsum(axis=-1).ravel())
    return np.array(sorted(ends))


@pytest.mark.parametrize("kind", ["variogram", "gls", "permutation", "diagnosis", "report"])
def test_a_bin_of_under_five_pairs_is_pooled(kind, share):
    assert made("variogram", 130, 40, thin=True).dataset["n_pairs"].min() < 3
    loaded, groups = share(made(kind, 130, 40, thin=True))
    assert np.diff(ends_in(groups)).min() >= 5
    assert "<img" in loaded._repr_html_()


def test_a_pooled_bin_is_the_mean_over_its_pairs(share):
    vario = made("variogram", 130, 40, thin=True)
    shared = share(vario)[0].dataset
    distances = pdist(vario.sample.coords)
    halves = pdist(vario.sample.values[:, None], "sqeuclidean")[distances.argsort()] / 2
    parts = np.split(halves, shared["n_pairs"].values.cumsum())[:-1]
    np.testing.assert_allclose(shared["gamma"], [part.mean() for part in parts])
    assert shared["n_pairs"].sum() == vario.dataset["n_pairs"].sum()


def test_the_manuscripts_figure_pools_them_too():
    report = made("report", 130, 40, thin=True)
    circles = report.figure().axes[0].collections[0].get_offsets()
    pooled = report.fit.variogram.without_data().dataset
    np.testing.assert_array_equal(circles[:, 1], pooled["gamma"])
    assert len(circles) < report.fit.variogram.dataset.sizes["lag"]


def test_the_fits_of_a_comparison_cannot_be_subtracted_from_each_other(share):
    compared = vs.compare(draw(1, 130, phi=200), max_dist=[600, 601, 700], n_bins=[9, 10])
    assert np.diff(ends_in({"/": compared.dataset})).min() < 5
    loaded, groups = share(compared)
    assert np.diff(ends_in(groups)).min() >= 5
    pd.testing.assert_frame_equal(loaded.to_frame(), compared.to_frame())


@pytest.mark.parametrize("seed", range(20))
def test_the_pools_of_an_interval_end_where_the_shared_bins_do(seed):
    rng = np.random.default_rng(seed)
    counts = np.r_[rng.integers(31, 40), rng.integers(1, 14, 12)]
    split = np.r_[30, counts[0] - 30, counts[1:]]  # the closest pairs are a bin of their own
    pools = pooling(Bins(np.arange(14), np.arange(14.0), np.ones(14), split))
    of_the_pools = ((pools > 0) @ split).cumsum()
    ends = np.union1d(of_the_pools, counts.cumsum()[thin_bins.may_end(counts)])
    assert np.diff(ends).min() >= 5


def test_a_few_pairs_beyond_the_last_bin_would_follow_from_the_variance(share):
    sample = draw(1, 60)
    farthest = np.sort(pdist(sample.coords))[::-1]
    with pytest.raises(ValueError, match="Choose another max_dist"):
        share(vs.variogram(sample, max_dist=farthest[:2].mean()))
    assert share(vs.variogram(sample, max_dist=farthest[4:6].mean()))[0].n_bins > 1


@pytest.mark.parametrize(("wild", "is_kept"), [(1, False), (4, False), (5, True)])
def test_no_variance_leaves_out_under_five_records(wild, is_kept, share):
    sample = draw(1, 200, phi=200)
    values = sample.values + 40 * (np.arange(200) < wild)
    report = vs.report(vs.Sample(sample.coords, values), n_replicates=20, rng=1)
    assert report.diagnosis.dataset.n_left_out == wild
    assert report.diagnosis.dataset["estimate_without"].notnull().all()
    loaded, _ = share(report)
    assert loaded.diagnosis.dataset["estimate_without"].notnull().any() == is_kept
    assert loaded.text == report.text


def test_the_checks_bins_do_not_leave_out_one_copied_record(share):
    sample = draw(1, 130, phi=200)
    rows = np.r_[np.arange(130), 7]
    copied = vs.Sample(sample.coords[rows], sample.values[rows], as_is=["value"])
    loaded, _ = share(vs.diagnose(vs.fit(vs.variogram(copied)), rng=1))
    assert loaded.dataset["permuted_gamma"].isnull().all()
    assert "<img" in loaded._repr_html_()


def recovered_from(table, coords):
    """Solve REML's table for the centred values, as someone who knows the locations would."""
    n = len(coords)
    centring = np.linalg.svd(np.eye(n) - 1 / n).U[:, :-1]
    forms = []
    table = table.sel(log_ratio=slice(-8, 8))
    for row in table:
        correlation = np.exp(-cdist(coords, coords) / np.exp(row["log_phi"].item()))
        sizes, axes = np.linalg.eigh(centring.T @ correlation @ centring)
        for rsv, square in zip(expit(row["log_ratio"].values), np.exp(row.values), strict=True):
            forms.append(((axes / (1 - rsv + rsv * sizes)) @ axes.T).ravel() / square)
    left, sizes, right = np.linalg.svd(forms, full_matrices=False)
    found = []
    for least in (1e-11, 1e-5):  # for exact numbers, and for rounded ones
        used = sizes > least * sizes[0]
        matrices = right[used].reshape(-1, n - 1, n - 1)
        wanted = left.sum(axis=0)[used] / sizes[used]
        for start in np.random.default_rng(0).normal(size=(4, n - 1)):
            solved = least_squares(
                lambda x, a, b: a @ x @ x - b,
                start,
                lambda x, a, b: 2 * a @ x,
                args=(matrices, wanted),
                max_nfev=40,
            )
            found.append(centring @ solved.x)
    return found


def test_remls_table_does_not_give_the_values_away(share, monkeypatch):
    def best_correlation(seed):
        sample = draw.__wrapped__(seed, 60, rsv=0.3)
        loaded, _ = share(vs.fit(vs.variogram(sample), method="reml"))
        found = recovered_from(to_groups.groups_of(loaded)["fit"]["log_rss"][0], sample.coords)
        return max(abs(np.corrcoef(values, sample.values)[0, 1]) for values in found)

    assert best_correlation(1) < 0.7
    monkeypatch.setattr("variostrap.likelihood.slices.TABLE_PRECISION", 1e-13)
    assert best_correlation(1) > 0.99


def test_too_few_records_for_so_many_numbers_are_refused(share):
    with pytest.raises(ValueError, match="fewer than 50 records"):
        share(vs.fit(vs.variogram(draw(1, 40)), method="reml"))
    with pytest.raises(ValueError, match="Use fewer bins"):
        share(vs.compare(draw(1, 60), max_dist=[600, 700, 900], n_bins=[11, 13]))
    assert share(vs.fit(vs.variogram(draw(1, 40)), method="wls"))[0].params.size == 6


OLD = sorted(path.name for path in (ROOT / "tests/fixtures").glob("*.nc"))
REFUSED = ("adjusted", "smoothness")  # a sample, and a fit with more equations than records


def test_an_earlier_file_that_cannot_be_cleaned_is_refused(share):
    with pytest.raises(ValueError, match="fewer than 110 records, and it has 60"):
        share(vs.load(ROOT / "tests/fixtures/smoothness-format-4.nc"))


@pytest.mark.parametrize("name", [name for name in OLD if not name.startswith(REFUSED)])
def test_saving_an_earlier_file_again_cleans_it(name, share):
    old = vs.load(ROOT / "tests/fixtures" / name)
    loaded, groups = share(old)
    for data in groups.values():
        assert not {"replicate", "draw", "permutation", "point"} & data.sizes.keys()
        assert data.sizes.get("rank_group", 0) <= 20
        if "n_pairs" in data:
            assert data["n_pairs"].min() >= 5
        if 0 < data.attrs.get("n_left_out", 0) < 5:
            assert data["estimate_without"].isnull().all()
    if not isinstance(old, vs.Variogram | vs.PermutationTest):
        numbers = [one.to_frame().select_dtypes("number") for one in (loaded, old)]
        pd.testing.assert_frame_equal(*numbers, rtol=0.1)  # REML's table is now rounded
        pd.testing.assert_frame_equal(*(one.filter(like="stimate") for one in numbers))
