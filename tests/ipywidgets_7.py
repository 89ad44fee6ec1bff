"""Both panels under ipywidgets 7 and Notebook 6, which Colab ships. .ci/release runs this file."""

import re

import ipywidgets
from playwright.sync_api import expect

import variostrap as vs
from in_a_browser import (
    browser,
    control,
    download_all,
    enter,
    picture,
    served,
    shows,
    upload,
    write_notebook,
)

NOTEBOOK = ["notebook", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
SAMPLE = "vs.datasets.simulated_field(400, size=2500, rng=3)"
START = (
    "import warnings\nimport variostrap as vs\nwarnings.filterwarnings('error', '.*unrecognized')"
)


def run_all(page):
    page.wait_for_function("window.Jupyter?.notebook?.kernel?.info_reply.status === 'ok'")
    page.wait_for_function("Jupyter.notebook.kernel.widget_manager")
    page.evaluate("Jupyter.notebook.execute_all_cells()")


def test_installing_upgraded_nothing():
    assert ipywidgets.__version__.startswith("7.7")


def test_the_explorer(tmp_path):
    cell = f"sample = {SAMPLE}\nvs.explore(vs.variogram(sample, max_dist=700, n_bins=10))"
    write_notebook(tmp_path / "a.ipynb", START, cell)
    fit = vs.fit(vs.variogram(eval(SAMPLE), max_dist=600, n_bins=10))
    with (
        served(NOTEBOOK, tmp_path) as (_, url),
        browser(url.replace("/?", "/notebooks/a.ipynb?")) as page,
    ):
        run_all(page)
        enter(page, "Longest distance", "600")
        shows(page, "least squares. Its", fit)
        label = control(page, "Seed").locator("label")
        expect(label).to_have_attribute("title", re.compile("Any whole number"))
        enter(page, "Seed", "1")
        page.get_by_role("button", name="Bootstrap").click()
        shows(page, "Bootstrap of least", vs.bootstrap(fit, filter=vs.CheckFilter(1.5), rng=1))
        expect(page.locator(".variostrap-still:visible")).to_have_count(0)
        expect(page.locator(".variostrap-still")).to_contain_text("vs.bootstrap")
        picture(page.locator(".variostrap-live"), "explorer-7")


def test_the_app(tmp_path):
    write_notebook(tmp_path / "a.ipynb", START, "vs.explore()")
    with (
        served(NOTEBOOK, tmp_path) as (_, url),
        browser(url.replace("/?", "/notebooks/a.ipynb?")) as page,
    ):
        run_all(page)
        for size in (100, 200):  # the second is a corrected file
            vs.datasets.simulated_survey(size).to_csv(tmp_path / "births.csv", index=False)
            upload(page, tmp_path / "births.csv")
            page.get_by_text(f"{size} rows").wait_for()
        page.get_by_role("button", name="Forget the data").click()
        expect(page.get_by_text("200 rows")).to_have_count(0)
        upload(page, tmp_path / "births.csv")  # the very same again
        page.get_by_text("200 rows").wait_for()
        control(page, "Outcome").locator("select").select_option(label="birthweight")
        page.get_by_role("button", name="Get the answer").click()
        expect(page.locator("p.lead")).to_contain_text("in birthweight", timeout=90_000)
        picture(page, "app-7")
        download_all(page, tmp_path)
        assert "200 records" in (tmp_path / "got-report.html").read_text("utf-8")
