import re
import sys
import threading

import ipywidgets
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import variostrap as vs
from app_user import text_of
from scenarios import draw
from variostrap.core.bootstrap.steps import Resampler
from variostrap.core.display.labels import number
from variostrap.likelihood.deviance import Likelihood


def reproduces(panel, **names):
    xr.testing.assert_identical(eval(panel.code, {"vs": vs, **names}).dataset, panel.result.dataset)
    return True


@pytest.fixture
def panel(fit):
    return vs.explore(fit)


@pytest.fixture
def held_run(monkeypatch):
    """Hold a run in its first task: `reached` says it is there, and `go` lets it continue."""
    reached, go, original = threading.Event(), threading.Event(), Resampler.draw

    def held(resampler, batch):
        if batch.start == 0:
            reached.set()
            assert go.wait(60)
        return original(resampler, batch)

    monkeypatch.setattr(Resampler, "draw", held)
    return reached, go


def test_controls_refit_and_the_code_reproduces_the_result(sample):
    panel = vs.explore(sample)
    widgets = len(ipywidgets.widgets.widget._instances)
    image = panel._fits.view.image.value
    panel._fits.max_dist.value, panel._fits.n_bins.value = 650, 9
    assert (panel.result.variogram.max_dist, panel.result.variogram.n_bins) == (650, 9)
    assert panel._fits.view.image.value != image
    assert reproduces(panel, sample=sample)
    panel._boots.run.click()
    panel._boots.tau.value = 1.4
    assert panel.result.filter == vs.CheckFilter(1.4)
    assert reproduces(panel, sample=sample)
    assert "tau=1.4" in panel._code.value
    assert len(ipywidgets.widgets.widget._instances) == widgets


def test_it_starts_from_a_fit_with_its_options(vario):
    fit = vs.fit(vario, fixed={"nugget": 50})
    xr.testing.assert_identical(vs.explore(fit).result.dataset, fit.dataset)
    assert reproduces(vs.explore(fit), fit=fit)


def test_from_a_bootstrap(boot):
    panel = vs.explore(boot)
    assert panel.result is boot
    panel._boots.filter.value, panel._boots.alpha.value = "quantile", 0.8
    panel._boots.size.value = 400
    assert (panel.result.filter, panel.result.n_replicates) == (vs.QuantileFilter(0.8), 400)
    assert reproduces(panel, boot=boot)


def test_errors_appear_in_the_panel_and_it_recovers(panel):
    panel._fits.n_bins.value = 2
    assert panel.result is None
    assert "Too few bins" in panel._fits.view.text.value
    assert panel._boots.run.disabled
    panel._fits.n_bins.value, panel._boots.size.value = 10, 1
    panel._boots.run.click()
    assert isinstance(panel.result, vs.Fit)
    assert "n_replicates" in panel._boots.view.text.value
    panel._boots.size.value = 50
    assert panel.result.n_replicates == 50


def test_pins(panel, fit):
    fits, widgets = panel._fits, len(ipywidgets.widgets.widget._instances)
    fits.pin.click()
    fits.pin.click()
    fits.max_dist.value, fits.n_bins.value = 900, 7
    fits.pin.click()
    assert [pin.variogram.max_dist for pin in panel.pinned] == [700, 900]
    for shown in (*fit.params.values[:3], fit.relative_bias):
        assert re.search(f">{number(shown)}( m)?<", fits.pins.markup())
    buttons = [pin.children[1:] for pin in fits.pins.fits]
    buttons[0][0].click()
    xr.testing.assert_identical(panel.result.dataset, fit.dataset)
    panel._boots.run.click()
    boot = panel.result
    buttons[0][0].click()
    assert panel.result is boot
    for _, remove in buttons:
        remove.click()
    assert not panel.pinned
    assert len(ipywidgets.widgets.widget._instances) == widgets


def test_cancel_returns_to_the_fit(panel, fit, held_run):
    reached, go = held_run
    panel._boots.run.click()
    assert reached.wait(60)
    panel._boots.job.cancel.click()
    go.set()
    assert isinstance(panel.result, vs.Fit)
    assert "Cancelled" in panel._boots.view.text.value
    panel._boots.tau.value = 3
    assert isinstance(panel.result, vs.Fit)
    panel._boots.run.click()
    assert panel.result.n_replicates == 1000
    assert reproduces(panel, fit=fit)


def test_cancel_returns_to_the_finished_bootstrap_with_its_settings(boot, monkeypatch):
    panel, original = vs.explore(boot), Resampler.draw

    def cancelled(*task):
        panel._boots.job.cancel.click()
        return original(*task)

    monkeypatch.setattr(Resampler, "draw", cancelled)
    panel._boots.size.value = 5000
    assert panel.result is boot
    assert panel._boots.size.value == 300
    assert "95% lower" in panel._boots.view.text.value


def test_an_interrupt_in_the_foreground_stops_the_cell(panel, monkeypatch):
    def interrupt(*task):
        raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "google.colab", sys)
    monkeypatch.setattr(Resampler, "draw", interrupt)
    with pytest.raises(KeyboardInterrupt):
        panel._boots._submit()
    assert isinstance(panel.result, vs.Fit)


def test_a_run_for_old_settings_is_never_shown(panel, held_run):
    reached, go = held_run
    panel._boots.run.click()
    assert reached.wait(60)
    panel._fits.n_bins.value = 8
    go.set()
    panel._boots.job.wait()
    assert isinstance(panel.result, vs.Fit)
    assert panel._boots.view.text.value == ""
    panel._boots.run.click()
    assert panel.result.fit.variogram.n_bins == 8


def test_model_and_method_are_controls():
    sample = vs.datasets.simulated_field(150, size=1200, rng=1)
    start = vs.fit(vs.variogram(sample, max_dist=500), weights="pairs")
    panel = vs.explore(start)
    fits = panel._fits
    fits.model.value, fits.smoothness.value = "matern", "1,5"
    for method in ("reml", "gls", "wls"):
        fits.method.value = method
        assert (panel.result.dataset.method, panel.result.dataset.smoothness) == (method, 1.5)
        assert ("95% lower" in fits.view.text.value) == (method != "wls")
        assert reproduces(panel, fit=start)
    assert 'weights="pairs"' in panel.code


def test_a_typed_distance_stays_and_the_slider_is_fine_where_it_matters(sample):
    panel = vs.explore(vs.variogram(sample, max_dist=2800))
    fits, places = panel._fits, []
    for typed in (400, 853, 1000):
        fits.max_dist.value = typed
        assert panel.result.variogram.max_dist == typed
        places.append(fits._slider.value)
    assert places[2] - places[0] > 0.2 * fits._slider.max
    fits._slider.value += 1
    assert panel.result.variogram.max_dist == 1050


def test_unequal_bins_and_directions_are_kept(sample):
    vario = vs.variogram(sample, edges=[100, 200, 400, 800], direction=45)
    panel = vs.explore(vario)
    xr.testing.assert_identical(panel.result.dataset, vs.fit(vario).dataset)
    assert reproduces(panel, vario=vario)


def test_a_caution_appears_once(birth):
    panel = vs.explore(vs.fit(vs.variogram(birth), method="wls"))
    panel._boots.run.click()
    shown = "".join(part.view.text.value for part in (panel._fits, panel._boots) if panel.result)
    assert shown.count("The closest pairs contradict") == 1
    assert not re.search(r"\de-1\d", shown)


@pytest.fixture
def held_likelihood(monkeypatch):
    """Hold REML at its third row, as `held_run` holds a bootstrap."""
    reached, go, entries, calls = threading.Event(), threading.Event(), Likelihood.entries, []

    def held(*arguments):
        calls.append(1)
        if len(calls) == 3:
            reached.set()
            assert go.wait(60)
        return entries(*arguments)

    monkeypatch.setattr(Likelihood, "entries", held)
    return reached, go, calls


def test_a_cancelled_fit_returns_to_the_last_one_and_its_bootstrap(held_likelihood):
    reached, go, calls = held_likelihood
    sample = vs.datasets.simulated_field(200, size=1200, rng=5)
    panel = vs.explore(vs.variogram(sample, max_dist=500))
    panel._boots.run.click()
    boot = panel.result
    assert isinstance(boot, vs.Bootstrap)
    calls.clear()
    panel._fits.method.value = "reml"
    assert reached.wait(60)
    assert panel._fits.job.bar.value > 0
    panel._fits.job.cancel.click()
    go.set()
    assert panel.result is boot
    assert (len(calls), panel._fits.method.value) == (3, "wls")
    assert reproduces(panel, vario=boot.fit.variogram)


def test_a_first_fit_that_was_cancelled_can_be_started_again(held_likelihood):
    reached, go, _ = held_likelihood
    panel = vs.explore(draw(8, 150, layout="sites"))
    assert reached.wait(60)
    panel._fits.job.cancel.click()
    go.set()
    assert panel.result is None
    assert "Cancelled" in panel._fits.view.text.value
    assert panel._fits.again.layout.display is None
    panel._fits.again.click()
    assert panel.result.dataset.method == "reml"
    assert panel._fits.again.layout.display == "none"


@pytest.mark.parametrize("filter", [vs.CheckFilter(1.2), vs.QuantileFilter(0.8)], ids=repr)
def test_the_filters_plot_has_what_is_dropped_beyond_the_limits(boot, filter):
    chosen = boot.refilter(filter)
    ax = chosen.plot(Figure().add_subplot(), kind="filter")
    *limits, kept, dropped, on_the_edge, _ = ax.lines
    highest = limits[0].get_ydata()[0]
    longest = limits[1].get_xdata()[0] if len(limits) > 1 else np.inf
    assert (kept.get_xydata() <= [longest, highest]).all()
    assert (dropped.get_xydata() > [longest, highest]).any(axis=1).all()
    usable = chosen.dataset.status.isin(["ok", "trimmed", "sill_too_large"])
    assert sum(len(dots.get_xdata()) for dots in (kept, dropped, on_the_edge)) == usable.sum()


@pytest.mark.parametrize("place", ["colab", "no threads"])
def test_without_threads_it_runs_in_the_foreground(panel, monkeypatch, place):
    def refuse(_):
        assert place == "no threads"
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    if place == "colab":
        monkeypatch.setitem(sys.modules, "google.colab", sys)
    panel._boots.run.click()
    assert panel._boots.boot.n_replicates == 1000


def test_the_facts_that_no_control_shows(sample, panel):
    robust = vs.variogram(sample, max_dist=700, n_bins=10, estimator="cressie")
    shown = text_of(vs.explore(vs.fit(robust, fixed={"nugget": 60})))
    assert "Estimator Cressie" in shown
    assert "Fixed nugget at 60" in shown
    assert not re.search("Estimator|Fixed", text_of(panel))


def test_bootstrap_is_off_with_the_reason_where_it_would_refuse(sample):
    one_direction = vs.explore(vs.variogram(sample, max_dist=700, n_bins=8, direction=0))
    assert one_direction.result.status == "ok"
    assert one_direction._boots.run.disabled
    assert "assumes one range in all directions" in one_direction._boots.view.text.value


@pytest.mark.parametrize(("tau", "size"), [(1.05, 100), (5, 500)])
def test_the_code_reproduces_a_bootstrap_that_was_saved(fit, tmp_path, tau, size):
    whole = vs.bootstrap(fit, 350, filter=vs.CheckFilter(1.1), rng=1)
    vs.save(whole, tmp_path / "shared.nc", include_data=False)
    with pytest.raises(ValueError, match="cannot be filtered again"):
        vs.explore(vs.load(tmp_path / "shared.nc"))
    vs.save(whole, tmp_path / "whole.nc")
    boot = vs.load(tmp_path / "whole.nc")
    panel = vs.explore(boot)
    panel._boots.tau.value = tau
    panel._boots.size.value = size
    assert panel.result.n_replicates == size
    assert reproduces(panel, boot=boot)


def test_a_distance_that_is_far_too_long_is_told_to_shrink(panel):
    panel._fits.max_dist.value = 70_000
    assert "reach beyond all pairs, so lower the longest distance" in panel._fits.view.text.value
