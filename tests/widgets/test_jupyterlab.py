"""Drive the explorer in a real JupyterLab, on loopback."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

import variostrap as vs
from support import require
from variostrap.display.labels import number

SAMPLE = "vs.datasets.simulated_field(2000, size=6000, rng=2)"
OFFLINE = [
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@contextmanager
def jupyterlab(folder, notebook, **browser_options):
    """Yield a page on which all cells of `notebook`, a file in `folder`, have been started."""
    chromium = shutil.which("chromium")
    require(chromium, "needs chromium on the PATH")
    token = secrets.token_hex(16)
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    environment = (
        os.environ | dict.fromkeys(names, str(folder / ".state")) | {"JUPYTER_TOKEN": token}
    )
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--LabApp.expose_app_in_browser=True", *OFFLINE]
    server = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    try:
        for _ in range(600):
            found = [file.read_text() for file in folder.glob(".state/jpserver-*.json")]
            if any(found) or server.poll() is not None:
                break
            time.sleep(0.1)
        assert any(found), "JupyterLab did not start"
        url = json.loads(found[0])["url"]
        with sync_playwright() as playwright:
            local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
            browser = playwright.chromium.launch(executable_path=chromium, args=[local])
            page = browser.new_page(viewport={"width": 1300, "height": 1700}, **browser_options)
            page.goto(f"{url}lab/tree/{notebook}?token={token}")
            page.get_by_text("| Idle").wait_for(timeout=90_000)
            page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
            yield page
            browser.close()
    finally:
        server.terminate()
        server.wait(60)


def slide(page, name, key, times):
    slider = page.locator(".widget-slider", has_text=name).first
    for _ in range(times):
        slider.locator(".noUi-handle").press(key)
    return float(slider.locator(".widget-readout").inner_text())


def shows(page, panel, result):
    """Wait until the table of the fit (0) or the bootstrap (1) holds exactly these numbers."""
    cells = page.locator(".variostrap").nth(panel).locator("table").first.locator("td")
    expect(cells.filter(has_text=re.compile(r"\d"))).to_have_text(
        [number(v) for v in result.to_frame().to_numpy().ravel()], timeout=60_000
    )


@pytest.mark.slow
def test_the_explorer_in_a_browser(tmp_path):
    code = f"import variostrap as vs\n\nsample = {SAMPLE}\n"
    code += "vs.explore(vs.variogram(sample, max_dist=800, n_bins=12))"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    sample = eval(SAMPLE)

    with jupyterlab(tmp_path, "explore.ipynb") as page:
        shows(page, 0, vs.fit(vs.variogram(sample, max_dist=800, n_bins=12)))
        assert slide(page, "max_dist", "ArrowLeft", 10) == 700
        fit = vs.fit(vs.variogram(sample, max_dist=700, n_bins=12))
        shows(page, 0, fit)

        seed = page.locator(".widget-text", has_text="seed").locator("input")
        seed.fill("1")
        seed.press("Enter")
        page.get_by_role("button", name="Bootstrap").click()
        loose = vs.bootstrap(fit, rng=1)
        shows(page, 1, loose)

        assert slide(page, "tau", "ArrowLeft", 38) == 1.1
        strict = vs.bootstrap(fit, filter=vs.CheckFilter(1.1), rng=1)
        assert not strict.se.equals(loose.se)
        shows(page, 1, strict)
        expect(page.locator("code", has_text="vs.bootstrap")).to_contain_text("tau=1.1), rng=1")
        expect(page.locator(".jp-OutputArea img:visible")).to_have_count(2)
        if screenshot := os.environ.get("VARIOSTRAP_SCREENSHOT"):
            page.locator(".jp-OutputArea-output").screenshot(path=screenshot)

        slide(page, "n_bins", "ArrowLeft", 10)
        expect(page.locator(".jp-OutputArea").get_by_role("alert")).to_contain_text("Too few bins")
        expect(page.locator(".variostrap")).to_have_count(0)
