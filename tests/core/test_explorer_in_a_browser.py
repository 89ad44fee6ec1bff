"""Drive the explorer in a real JupyterLab."""

import re
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import variostrap as vs
from in_a_browser import (
    browser,
    control,
    enter,
    execute,
    jupyterlab,
    picture,
    press,
    shows,
    until,
    write_notebook,
)
from support import ROOT

SAMPLE = "vs.datasets.simulated_field(2000, size=6000, rng=2)"


@pytest.mark.slow
def test_the_explorer_in_a_browser(tmp_path):
    code = f"import variostrap as vs\n\nsample = {SAMPLE}\n"
    code += "vs.explore(vs.variogram(sample, max_dist=800, n_bins=12))"
    write_notebook(tmp_path / "explore.ipynb", code)
    sample = eval(SAMPLE)

    with jupyterlab(tmp_path, "explore.ipynb") as page:
        execute(page, "notebook:run-all-cells")
        shows(page, "least squares. Its", vs.fit(vs.variogram(sample, max_dist=800, n_bins=12)))
        enter(page, "Longest distance", "853")
        shows(page, "least squares. Its", vs.fit(vs.variogram(sample, max_dist=853, n_bins=12)))
        press(page.locator(".widget-slider").first, "ArrowLeft", 6)
        fit = vs.fit(vs.variogram(sample, max_dist=700, n_bins=12))
        shows(page, "least squares. Its", fit)

        enter(page, "Seed", "1")
        page.get_by_role("button", name="Bootstrap").click()
        loose = vs.bootstrap(fit, filter=vs.CheckFilter(1.5), rng=1)
        shows(page, "Bootstrap of least", loose)
        picture(output := page.locator(".variostrap-live"), "explorer")
        assert output.bounding_box()["height"] < 620  # what JupyterLab leaves of the screen
        assert not page.locator('.jp-OutputArea [title="null"]').count()
        for table in page.locator(
            ".variostrap table:not([role]):visible"
        ).all():  # no column is cut off
            assert table.evaluate("t => t.offsetWidth <= t.parentElement.clientWidth + 1")

        press(control(page, "Sill limit"), "ArrowLeft", 8)
        strict = vs.bootstrap(fit, filter=vs.CheckFilter(1.1), rng=1)
        assert not strict.se.equals(loose.se)
        shows(page, "Bootstrap of least", strict)
        expect(page.locator("code:visible", has_text="vs.bootstrap")).to_contain_text(
            "tau=1.1), rng=1"
        )
        expect(page.locator(".jp-OutputArea img:visible")).to_have_count(2)

        press(control(page, "Bins"), "ArrowLeft", 10)
        expect(page.locator(".jp-OutputArea").get_by_role("alert")).to_contain_text("Too few bins")
        expect(page.locator(".variostrap:visible")).to_have_count(0)


SLOW_STEP = """import time

from variostrap.core.base import batches

with batches.reporting(True, "Slow") as report:
    for done in range(30):
        time.sleep(0.1)
        report(done, 30)
"""


@pytest.mark.slow
def test_a_saved_notebook_keeps_its_panels(tmp_path):
    small = "vs.datasets.simulated_field(400, size=2500, rng=3)"
    bins = "vs.variogram(births, max_dist=500, n_bins=10)"
    cells = [f"import variostrap as vs\n\nbirths = {small}", SLOW_STEP]
    write_notebook(tmp_path / "kept.ipynb", *cells, f"vs.explore({bins})", f"vs.explore({bins})")
    births = eval(small)
    boot = vs.bootstrap(
        vs.fit(vs.variogram(births, max_dist=600, n_bins=10)), filter=vs.CheckFilter(1.5), rng=1
    )
    reml = vs.fit(eval(bins), method="reml")

    def holds_both(page):
        shows(page, "Bootstrap of least", boot)
        shows(page, "REML, with", reml)
        expect(page.locator(".variostrap-still img:visible")).to_have_count(3)
        lines = page.locator("code:visible", has_text="vs.variogram(vario.sample")
        expect(lines).to_contain_text(["max_dist=600", 'method="reml"'])
        expect(page.locator("progress")).to_have_count(0)
        assert not re.search(r"Error displaying|Loading widget|Slow: \d", page.inner_text("body"))

    with jupyterlab(tmp_path, "kept.ipynb") as page:
        page.set_viewport_size({"width": 1366, "height": 2200})  # cells out of sight are not drawn
        execute(page, "notebook:run-all-cells")
        expect(page.locator("progress")).to_have_count(1, timeout=60_000)
        expect(page.locator(".variostrap-live")).to_have_count(2, timeout=60_000)
        first, second = page.locator(".variostrap-live").all()
        second.locator("select:visible").nth(1).select_option(label="REML (advised)")
        enter(page, "Longest distance", "600")
        enter(page, "Seed", "1")
        first.get_by_role("button", name="Bootstrap").click()
        shows(page, "Bootstrap of least", boot)
        shows(page, "REML, with", reml)
        expect(page.locator(".variostrap-still:visible")).to_have_count(0)
        expect(page.locator(".variostrap-still").first).to_contain_text("vs.bootstrap")
        expect(page.locator(".variostrap-still").last).to_contain_text('method="reml"')

        execute(page, "docmanager:save")
        assert until(lambda: "To reproduce" in (tmp_path / "kept.ipynb").read_text("utf-8"), 30)
        notice = page.get_by_text("saving will keep the panel as it was").locator("visible=true")
        page.wait_for_timeout(3000)
        expect(notice).to_have_count(0)

        page.reload()  # the panels work on, but their stills no longer follow
        shows(page, "Bootstrap of least", boot)
        expect(page.locator(".variostrap-live:visible")).to_have_count(2, timeout=60_000)
        page.wait_for_timeout(3000)
        expect(notice).to_have_count(0)
        enter(page, "Longest distance", "550")
        expect(notice).to_have_count(1, timeout=30_000)
        picture(page, "reloaded")

        page.evaluate("void jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        expect(page.locator(".variostrap-live:visible")).to_have_count(0, timeout=60_000)
        holds_both(page)
        picture(page, "restarted")
        execute(page, "notebook:shutdown-kernel")
        page.get_by_text("No Kernel").first.wait_for()
        page.reload()
        holds_both(page)
        picture(page, "reopened")

    convert = [sys.executable, "-m", "nbconvert", "--to", "html", "kept.ipynb"]
    subprocess.run(convert, cwd=tmp_path, check=True)
    with browser((tmp_path / "kept.html").as_uri()) as page:
        holds_both(page)
        picture(page, "converted", full_page=True)


@pytest.mark.slow
def test_interrupting_a_cell_leaves_a_panels_run_alone(tmp_path):
    fit = 'vs.fit(vs.variogram(vs.datasets.simulated_field(500, size=2500, rng=3)), method="reml")'
    cells = [f"import variostrap as vs\n\npanel = vs.explore({fit})\npanel"]
    cells += ["import time\n\nprint('asleep')\ntime.sleep(100)", "print('waiting')\npanel.result"]
    write_notebook(tmp_path / "busy.ipynb", *cells)
    with jupyterlab(tmp_path, "busy.ipynb") as page:
        page.set_viewport_size({"width": 1366, "height": 2200})
        execute(page, "notebook:run-cell-and-select-next")
        enter(page, "Replicates", "6000")
        page.get_by_role("button", name="Bootstrap").click()
        page.get_by_role("button", name="Cancel").wait_for()
        for cell, word in [(1, "asleep"), (2, "waiting")]:
            page.locator(".jp-Cell .jp-InputPrompt").nth(cell).click()
            execute(page, "notebook:run-cell")
            page.locator(".jp-OutputArea-output", has_text=re.compile(f"^{word}")).wait_for()
            execute(page, "notebook:interrupt-kernel")
            expect(page.locator("[data-mime-type$=stderr]")).to_have_count(cell, timeout=30_000)
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        done = page.locator(".variostrap:visible", has_text="Bootstrap of REML")
        expect(done).to_contain_text("Kept 6,000", timeout=60_000)


@pytest.mark.slow
def test_the_readmes_command_leaves_the_links_alive(tmp_path):
    for folder in ("notebooks", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    arguments = re.search(r"jupyter lab (.*)", (ROOT / "README.md").read_text("utf-8"))[1].split()
    with jupyterlab(tmp_path, *arguments) as page:
        page.locator('.jp-RenderedMarkdown a[href*="docs/"]').first.click()
        expect(page.locator(".lm-TabBar-tab", has_text=".md")).to_have_count(1, timeout=30_000)
