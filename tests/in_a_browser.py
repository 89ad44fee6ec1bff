"""Start servers on loopback, and work their pages in Chromium."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
from playwright.sync_api import expect, sync_playwright

from support import require
from variostrap.core.display.labels import number

JUPYTERLAB = [
    "jupyterlab",
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@contextmanager
def browser(url, requests=None):
    """Yield a page the size of a laptop's, which can reach loopback and nothing else."""
    chromium = shutil.which("chromium")
    require(chromium, "needs chromium on the PATH")
    with sync_playwright() as playwright:
        local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        started = playwright.chromium.launch(executable_path=chromium, args=[local])
        page = started.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(90_000)
        if requests is not None:
            page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
        started.close()


@contextmanager
def served(command, folder, **variables):
    """Start a server in `folder`, and yield it with the address that it prints."""
    require(shutil.which("chromium"), "needs chromium on the PATH")
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR", "TMPDIR")
    (state := folder / ".state").mkdir()
    environment = os.environ | dict.fromkeys(names, str(state)) | variables
    log = folder / "server.log"
    with log.open("w") as file:
        server = subprocess.Popen(
            [sys.executable, "-m", *command], cwd=folder, env=environment, stderr=file
        )
    try:
        for _ in range(900):
            if url := re.search(r"http://127.0.0.1:[1-9]\S*token=\w+", log.read_text("utf-8")):
                break
            assert server.poll() is None, log.read_text("utf-8")
            time.sleep(0.1)
        yield server, url[0]
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def jupyterlab(folder, *arguments):
    """Yield a page that has opened the notebook named last."""
    command = [*JUPYTERLAB, *arguments]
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


def upload(page, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files(path)


def until(condition, seconds):
    for _ in range(10 * seconds):
        if condition():
            return True
        time.sleep(0.1)
    return False


def picture(target, name, **options):
    if folder := os.environ.get("VARIOSTRAP_SCREENSHOTS"):
        target.screenshot(path=f"{folder}/{name}.png", **options)


def download_all(page, folder):
    for name in ("Report for Word", "Report as a web page", "Code that reproduces it"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        download.value.save_as(folder / f"got-{download.value.suggested_filename}")


def shows(page, heading, result):
    """Wait until the table under a heading holds exactly these numbers."""
    table = next(iter(result._describe().tables.values()))
    table = table.drop(columns="Monte Carlo error of SE", errors="ignore")
    display = page.locator(".variostrap:visible", has_text=heading)
    cells = display.locator("table:not([role])").first.locator("td")
    expect(cells.filter(has_text=re.compile(r"\d|∞"))).to_have_text(
        [number(v) for v in table.to_numpy().ravel() if v == v], timeout=60_000
    )


def write_notebook(path, *cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)


def execute(page, name):
    page.evaluate(f"void jupyterapp.commands.execute('{name}')")
