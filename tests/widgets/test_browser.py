"""Drive the explorer in a real JupyterLab and as an app, on loopback."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import docx
import nbformat
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import variostrap as vs
from support import ROOT, require
from variostrap.display.labels import number

SAMPLE = "vs.datasets.simulated_field(2000, size=6000, rng=2)"
OFFLINE = [
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@contextmanager
def browser(url):
    """Yield a page the size of a laptop's, which can reach loopback and nothing else."""
    chromium = shutil.which("chromium")
    require(chromium, "needs chromium on the PATH")
    with sync_playwright() as playwright:
        local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        started = playwright.chromium.launch(executable_path=chromium, args=[local])
        page = started.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(90_000)
        page.goto(url)
        yield page
        started.close()


@contextmanager
def served(command, folder):
    """Start a server in `folder`, and yield it with the address that it prints."""
    require(shutil.which("chromium"), "needs chromium on the PATH")
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR", "TMPDIR")
    (state := folder / ".state").mkdir()
    environment, log = os.environ | dict.fromkeys(names, str(state)), folder / "server.log"
    with log.open("w") as file:
        server = subprocess.Popen(
            [sys.executable, "-m", *command], cwd=folder, env=environment, stderr=file
        )
    try:
        for _ in range(900):
            if url := re.search(r"http://127.0.0.1:[1-9]\S*token=\w+", log.read_text()):
                break
            assert server.poll() is None, log.read_text()
            time.sleep(0.1)
        yield server, url[0]
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def jupyterlab(folder, *arguments):
    """Yield a page that has opened the notebook named last."""
    command = ["jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", *OFFLINE]
    command += ["--LabApp.expose_app_in_browser=True", *arguments]
    address = f"/lab/tree/{arguments[-1]}"
    with served(command, folder) as (_, url), browser(re.sub("/lab[^?]*", address, url)) as page:
        page.get_by_text("| Idle").wait_for()
        page.add_style_tag(content=".Toastify {display: none}")
        yield page


def control(page, label):
    return page.locator(
        ".widget-inline-hbox", has=page.locator("label", has_text=re.compile(f"^{label}"))
    ).first


def enter(page, label, text):
    control(page, label).locator("input").fill(text)
    control(page, label).locator("input").press("Enter")


def press(slider, key, times):
    for _ in range(times):
        slider.locator(".noUi-handle").press(key)


def picture(target, name, **options):
    if folder := os.environ.get("VARIOSTRAP_SCREENSHOTS"):
        target.screenshot(path=f"{folder}/{name}.png", **options)


def shows(page, panel, result):
    """Wait until the table of the fit (0) or the bootstrap (1) holds exactly these numbers."""
    table = result.to_frame().drop(columns="Monte Carlo error of SE", errors="ignore")
    cells = page.locator(".variostrap").nth(panel).locator("table").first.locator("td")
    expect(cells.filter(has_text=re.compile(r"\d"))).to_have_text(
        [number(v) for v in table.to_numpy().ravel()], timeout=60_000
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
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        page.evaluate("void jupyterapp.commands.execute('application:toggle-left-area')")
        shows(page, 0, vs.fit(vs.variogram(sample, max_dist=800, n_bins=12)))
        enter(page, "Longest distance", "853")
        shows(page, 0, vs.fit(vs.variogram(sample, max_dist=853, n_bins=12)))
        press(page.locator(".widget-slider").first, "ArrowLeft", 6)
        fit = vs.fit(vs.variogram(sample, max_dist=700, n_bins=12))
        shows(page, 0, fit)

        enter(page, "Seed", "1")
        page.get_by_role("button", name="Bootstrap").click()
        loose = vs.bootstrap(fit, filter=vs.CheckFilter(1.5), rng=1)
        shows(page, 1, loose)
        picture(output := page.locator(".jp-OutputArea-output"), "explorer")
        assert output.bounding_box()["height"] < 620  # what JupyterLab leaves of the screen
        assert not page.locator('.jp-OutputArea [title="null"]').count()

        press(control(page, "Sill limit"), "ArrowLeft", 8)
        strict = vs.bootstrap(fit, filter=vs.CheckFilter(1.1), rng=1)
        assert not strict.se.equals(loose.se)
        shows(page, 1, strict)
        expect(page.locator("code", has_text="vs.bootstrap")).to_contain_text("tau=1.1), rng=1")
        expect(page.locator(".jp-OutputArea img:visible")).to_have_count(2)

        press(control(page, "Bins"), "ArrowLeft", 10)
        expect(page.locator(".jp-OutputArea").get_by_role("alert")).to_contain_text("Too few bins")
        expect(page.locator(".variostrap")).to_have_count(0)


@pytest.mark.slow
def test_the_readmes_command_leaves_the_links_alive(tmp_path):
    for folder in ("notebooks", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    arguments = re.search(r"jupyter lab (.*)", (ROOT / "README.md").read_text())[1].split()
    with jupyterlab(tmp_path, *arguments) as page:
        page.locator('.jp-RenderedMarkdown a[href*="docs/"]').first.click()
        expect(page.locator(".lm-TabBar-tab", has_text=".md")).to_have_count(1, timeout=30_000)


@pytest.mark.slow
def test_from_upload_to_download_in_the_app(tmp_path):
    survey = vs.datasets.simulated_survey(600)
    survey["remark"] = "confidential " * 1500  # more than a web socket takes by default
    survey.to_csv(tmp_path / "births.csv", index=False)
    with served(["variostrap", "--no-browser"], tmp_path) as (server, url), browser(url) as page:
        sockets = psutil.Process(server.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Choose a file").click()
        chooser.value.set_files(tmp_path / "births.csv")
        for label, choice in [
            ("Outcome", "birthweight"),
            ("Unit", "metres"),
            ("Adjust for", "bmi"),
        ]:
            control(page, label).locator("select").select_option(label=choice)
        page.get_by_role("button", name="bmi ✕").wait_for()
        page.get_by_role("button", name="Explore").click()
        sample = vs.adjust(survey, "birthweight ~ bmi", x="x", y="y", unit="m", residuals="raw")
        shows(page, 1, vs.fit(vs.variogram(sample), method="reml"))
        page.get_by_role("button", name="Pin this fit").click()
        page.get_by_role("button", name="Write the report").click()
        for name in ("Report for Word", "Report as a web page", "Code that reproduces it"):
            with page.expect_download() as download:
                page.get_by_role("link", name=name).click()
            download.value.save_as(tmp_path / f"got-{download.value.suggested_filename}")
        page.set_viewport_size({"width": 1366, "height": 2000})
        page.get_by_role("heading", name="variostrap").scroll_into_view_if_needed()
        picture(page, "app")
        left = [file for file in (tmp_path / ".state").rglob("*") if file.is_file()]
        assert not any(b"confidential" in file.read_bytes() for file in left)
        page.close(run_before_unload=True)

    subprocess.run([sys.executable, "got-report.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "report.html").read_text() == (tmp_path / "got-report.html").read_text()
    assert (
        "spatial structure in birthweight"
        in docx.Document(tmp_path / "got-report.docx").paragraphs[2].text
    )
