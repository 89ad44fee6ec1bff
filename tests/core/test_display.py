import re
import subprocess
import sys

import lxml.html
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import variostrap as vs
from scenarios import draw
from variostrap.core.bootstrap import bootstrap_plots

matplotlib.use("agg")
NASTY = r"<b>$\nosuchcommand$</b>"


@pytest.fixture(scope="module")
def results(sample):
    values = np.r_[np.nan, sample.values[1:]]
    named = vs.Sample(sample.coords, values, name=NASTY, unit=NASTY, value_unit=NASTY)
    vario = vs.variogram(named, max_dist=700, n_bins=10)
    fit = vs.fit(vario, fixed={"nugget": 50})
    trend = vs.Sample(sample.coords, sample.coords[:, 0], name=NASTY, unit=NASTY)
    return {
        "sample": named,
        "variogram": vario,
        "fit": fit,
        "unusable fit": vs.fit(vs.variogram(trend), method="wls"),
        "comparison": vs.compare(named, max_dist=[1, 600], n_bins=[8, 10]),
        "bootstrap": vs.bootstrap(fit, 100, rng=1),
        "tiny bootstrap": vs.bootstrap(fit, 2, filter=vs.QuantileFilter(0.5), rng=1),
    }


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_user_text_stays_text_and_no_figure_leaks(results):
    for result in results.values():
        page = result._repr_html_()
        assert "<b>" not in page
        assert "&lt;b&gt;<span>$</span>" in page
        assert page.count("<img") == 1 + isinstance(result, vs.Bootstrap)
        assert len(page) < 100_000
        assert NASTY in repr(result)
        with_dollar = [t for t in result.figure().findobj(Text) if "$" in t.get_text()]
        assert with_dollar
        assert not any(text.get_parse_math() for text in with_dollar)
    assert not plt.get_fignums()


def test_plot_follows_matplotlib_habits(results):
    for result in results.values():
        for kind in result._panels():
            figure, (left, right) = plt.subplots(1, 2)
            assert result.plot(left, kind=kind, color="red", label="mine") is left
            assert left.get_xlabel()
            assert not right.has_data()
            figure.canvas.draw()
            plt.close(figure)
    assert results["fit"].plot(linestyle=":") is plt.gca()
    with pytest.raises(ValueError, match="'map', 'distances'"):
        results["sample"].plot(kind="pie")


def test_plots_show_the_results_numbers(fit, boot, results):
    ax = fit.plot()
    h, curve = ax.lines[0].get_data()
    nugget, partial_sill, phi = fit.params.values[:3]
    np.testing.assert_allclose(curve, nugget + partial_sill * (1 - np.exp(-h / phi)))
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 1], fit.dataset.gamma)
    kept, everything = (
        p.get_data().values for p in boot.plot(plt.subplots()[1], kind="sill").patches
    )
    assert (kept.sum(), everything.sum()) == (300, boot.dataset.unfiltered[:, 3].count())
    errors = bootstrap_plots._errors_by_threshold(boot.selection, "tau", boot.filter.tau)
    np.testing.assert_allclose(errors.loc[boot.filter.tau], boot.se[:3])
    crosses = results["sample"].plot(plt.subplots()[1]).lines[0].get_xydata()
    np.testing.assert_array_equal(crosses, fit.variogram.sample.coords[:1])


def test_problems_and_notes_are_in_the_html(results):
    assert "This fit cannot be used" in results["unusable fit"]._repr_html_()
    assert "Dropped 1 of 400 rows" in results["bootstrap"]._repr_html_()


def test_comparison_as_pdf(results, tmp_path):
    results["comparison"].to_pdf(tmp_path / "fits.pdf")
    content = (tmp_path / "fits.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/Count 2" in content  # the table, and the plots


def test_import_loads_no_plotting_widgets_or_readers():
    heavy = (
        "matplotlib ipywidgets IPython openpyxl xlrd rdata pyreadstat geopandas pyproj h5py pooch"
    )
    code = f"import sys, variostrap; print(sys.modules.keys() & {heavy.split()})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_figure_shows_itself_without_pyplot(sample):
    png, _ = sample.figure()._repr_png_()
    assert png.startswith(b"\x89PNG")


def test_open_bounds_and_statuses_are_written_for_readers(sample):
    drifting = vs.Sample(sample.coords, sample.values + sample.coords[:, 0] / 5)
    fit = vs.fit(vs.variogram(drifting), method="reml")
    for shown in (fit, vs.compare(drifting, n_bins=[8, 9])):
        text = re.sub("<[^>]*>", " ", shown._repr_html_())
        assert not re.search(r"\binf\b|no_sill", text)
    assert "∞" in fit._repr_html_()
    assert "does not level off" in repr(fit)


def test_the_verdict_and_the_cautions_stand_in_tables_which_are_all_that_quarto_keeps():
    noise = vs.Sample(draw(1, 60).coords, [np.nan, *np.random.default_rng(3).normal(size=59)])
    report = vs.report(noise, n_replicates=20, rng=1)
    for result in (vs.fit(report.fit.variogram), report.diagnosis, report):
        tables = lxml.html.fromstring(result._repr_html_()).iter("table")
        kept = " ".join(table.text_content() for table in tables)
        assert "Dropped 1 of 60 rows" in kept
        assert "is inconclusive" in kept


def test_no_mark_squeezes_its_axes(results):
    for name, result in results.items():
        figure = result.figure()
        figure.draw_without_rendering()
        assert figure.axes[0].get_position().width * figure.get_figwidth() > 1.3, name
