import numpy as np
import pytest

import variostrap as vs
from support import fitted, layout


def test_lists_of_models_and_methods_hold_the_single_fits(tmp_path):
    sample, models = layout("clustered", n=120), ["exponential", "matern"]
    options = {"model": models, "method": ["wls", "reml"], "smoothness": 1.5, "weights": "pairs"}
    found = vs.compare(sample, max_dist=[400, 500], n_bins=10, **options)
    data = found.dataset
    assert data["estimate"].dims == ("max_dist", "n_bins", "model", "fit_method", "parameter")
    cell = data.sel(max_dist=500, n_bins=10)
    wls = fitted(sample, weights="pairs")
    np.testing.assert_equal(cell["estimate"].values[0, 0], wls.params.values)
    reml = fitted(sample, model="matern", smoothness=1.5, method="reml")
    np.testing.assert_equal(cell["estimate"].values[1, 1], reml.params.values)
    assert cell["aic"].values[1, 1] == reml.dataset.aic
    assert len(found.to_frame()) == 8
    found.to_pdf(tmp_path / "c.pdf")
    vs.save(found, tmp_path / "c.nc")
    assert repr(vs.load(tmp_path / "c.nc")) == repr(found)


def test_one_model_adds_no_dimension(sample):
    data = vs.compare(sample, max_dist=500, n_bins=10, model="gaussian").dataset
    assert data["estimate"].dims == ("max_dist", "n_bins", "parameter")
    assert (data.attrs["model"], "aic" in data) == ("gaussian", False)
    with pytest.raises(ValueError, match="model must be one of"):
        vs.compare(sample, model=["gaussian", "cubic"])


def test_its_standard_errors_are_those_of_a_bootstrap_with_the_same_seed(sample, tmp_path):
    heard = []
    options = {"filter": vs.CheckFilter(1.5), "rng": 3}
    comparison = vs.compare(
        sample,
        max_dist=[60, 700],
        n_bins=[8, 10],
        n_replicates=150,
        n_jobs=2,
        progress=lambda *step: heard.append(step),
        **options,
    )
    data = comparison.dataset
    assert data["se"].dims == data["estimate"].dims
    is_usable = data["status"] == "ok"
    assert 2 <= is_usable.sum() < 4
    assert (data["se"].notnull() == is_usable).all()
    assert heard == sorted(heard)
    assert heard[-1] == (150 * is_usable.sum(),) * 2

    boot = vs.bootstrap(vs.fit(vs.variogram(sample, max_dist=700, n_bins=8)), 150, **options)
    np.testing.assert_equal(data["se"].sel(max_dist=700, n_bins=8).values, boot.se.values)
    error = comparison.to_frame().loc[(700, 8), "Nugget, standard error"]
    assert error == boot.se.loc["nugget"]
    assert f"({error:.4g})" in repr(comparison)
    vs.save(comparison, tmp_path / "fits.nc", include_data=False)
    assert repr(vs.load(tmp_path / "fits.nc")) == repr(comparison)


def test_an_interrupted_comparison_gives_no_table(sample):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vs.compare(sample, max_dist=700, n_bins=10, n_replicates=2000, progress=interrupt)


def test_a_caution_that_several_fits_share_is_said_once():
    options = {"n_bins": [8, 10, 12], "fixed": {"nugget": 1}, "n_replicates": 20, "rng": 1}
    notes = vs.compare(layout("repeated"), max_dist=700, **options).notes
    [contradicted] = [note for note in notes if "contradict the nugget" in note]
    assert contradicted.startswith("All fits: ")
    assert sum("Fewer than 100 replicates" in note for note in notes) == 1
