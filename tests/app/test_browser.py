"""Drive the app in a real browser."""

import json
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import MagicMock, Mock

import docx
import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import variostrap as vs
from in_a_browser import (
    JUPYTERLAB,
    browser,
    control,
    download_all,
    execute,
    picture,
    served,
    until,
    upload,
)
from scenarios import draw
from support import ROOT
from variostrap.app import host


@pytest.mark.slow
def test_from_upload_to_download_in_the_app(tmp_path):
    survey = vs.datasets.simulated_survey(600)
    survey["remark"] = "confidential " * 1500  # more than a web socket takes by default
    survey.to_csv(tmp_path / "births.csv", index=False)
    with served(["variostrap", "--no-browser"], tmp_path) as (_, url), browser(url) as page:
        upload(page, tmp_path / "births.csv")
        for label, choice in [
            ("Outcome", "birthweight"),
            ("Unit", "metres"),
            ("Adjust for", "bmi"),
        ]:
            control(page, label).locator("select").select_option(label=choice)
        page.get_by_role("button", name="bmi ✕").wait_for()
        expect(page.locator("img:visible")).to_have_count(1, timeout=30_000)  # the map
        page.get_by_role("button", name="Get the answer").click()
        sample = vs.adjust(survey, "birthweight ~ bmi", x="x", y="y", unit="m", residuals="raw")
        lead = vs.report(sample, n_replicates=2, rng=1).contents(None).prose[0].words
        expect(page.locator("p.lead")).to_have_text(lead, timeout=90_000)
        page.get_by_role("button", name="Pin this fit").click()

        # The box keeps the focus until the click, which lasts as long as a person's.
        control(page, "Longest distance").locator("input").press_sequentially("853")
        page.get_by_role("button", name="Update the answer").click(delay=150)
        page.get_by_text("up to a distance of 853").wait_for()
        expect(page.get_by_role("link", name="Report for Word")).to_be_in_viewport(timeout=90_000)
        download_all(page, tmp_path)
        assert "max_dist=853" in (tmp_path / "got-report.py").read_text("utf-8")
        page.get_by_role("button", name="Use").click()
        expect(page.get_by_role("link", name="Report for Word")).to_be_in_viewport(timeout=90_000)
        page.set_viewport_size({"width": 1366, "height": 4300})
        page.get_by_role("heading", name="variostrap").scroll_into_view_if_needed()
        picture(page, "app")
        left = [file for file in (tmp_path / ".state").rglob("*") if file.is_file()]
        assert not any(b"confidential" in file.read_bytes() for file in left)
        page.close(run_before_unload=True)

    subprocess.run([sys.executable, "got-report.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "report.html").read_text("utf-8") == (
        tmp_path / "got-report.html"
    ).read_text("utf-8")
    assert (
        "spatial structure in birthweight"
        in docx.Document(tmp_path / "got-report.docx").paragraphs[2].text
    )


@pytest.mark.slow
def test_a_long_name_leaves_room_for_its_codes_and_the_upload_shows_no_count(tmp_path):
    name = "WEIGHT_OF_NEWBORN_WHEN_MEASURED"
    survey = vs.datasets.simulated_survey(100).rename(columns={"birthweight": name})
    survey.to_csv(tmp_path / "births.csv", index=False)
    with served(["variostrap", "--no-browser"], tmp_path) as (_, url), browser(url) as page:
        upload(page, tmp_path / "births.csv")
        control(page, "Outcome").locator("select").select_option(label=name)
        assert control(page, "in WEIGHT").locator("input").bounding_box()["width"] > 80
        chooser = page.get_by_role("button", name="Choose a file")
        expect(chooser).to_have_css("font-size", "0px")  # of its own label, which has the count
        label = chooser.evaluate("button => getComputedStyle(button, '::after').content")
        assert label == '"Choose a file"'
        picture(page, "long-name")


# By the button: the fault, the check that finds it, and what the report and the code then say.
REMEDIES = {
    "Adjust for a drift": ({"drift": 6}, "Trend", "a linear drift in x and y", "z ~ x + y"),
    "Allow a direction": (
        {"ratio": 0.2, "phi": 300},
        "Direction",
        "anisotropic",
        "anisotropic=True",
    ),
    "Estimate the smoothness": (
        {"shape": "gaussian", "rsv": 0.9},
        "Shape",
        "an estimated smoothness",
        'smoothness="estimate"',
    ),
    "Take the logarithm": ({"values": "very skewed"}, "Distribution", "log(z)", "log(z) ~ 1"),
    "Leave it out": (
        {"outliers": 1},
        "Influence",
        "without 1 influential record",
        "drop(index=[2])",
    ),
}


@pytest.mark.slow
def test_each_remedy_leads_from_its_flag_to_a_repaired_report(tmp_path):
    with served(["variostrap", "--no-browser"], tmp_path) as (_, url), browser(url) as page:
        page.set_viewport_size({"width": 1280, "height": 800})
        page.get_by_text("GeoPackage").wait_for()
        picture(page, "first-screen")
        for remedy, (fault, check, in_words, in_code) in REMEDIES.items():
            sample = draw(3, 300, **fault)
            table = pd.DataFrame(np.c_[sample.coords, sample.values], columns=["x", "y", "z"])
            table.to_csv(tmp_path / f"{check}.csv", index=False)
            upload(page, tmp_path / f"{check}.csv")
            page.get_by_text(f"{check}.csv").wait_for()
            control(page, "Outcome").locator("select").select_option(label="z")
            page.get_by_role("button", name="Get the answer").click()
            expect(page.get_by_text("3. Answer")).to_be_in_viewport(timeout=30_000)
            if check == "Shape":  # the automatic model would need no remedy
                control(page, "Model").locator("select").select_option(label="Exponential")
                page.get_by_role("button", name="Update the answer").click()
            line = page.locator(".variostrap", has=page.locator("b", has_text=check))
            expect(line).to_contain_text("flagged", timeout=90_000)
            if check == "Influence":
                expect(page.get_by_text("Line 2: z")).to_be_visible()
            line.scroll_into_view_if_needed()
            picture(page, f"flagged-{check}")

            page.get_by_role("button", name=remedy).click()
            expect(page.get_by_role("button", name="Cancel").first).to_be_in_viewport()
            expect(line).to_contain_text(re.compile("passed|noted"), timeout=90_000)
            expect(page.locator("p.lead")).to_be_in_viewport()
            picture(page, f"repaired-{check}")
            download_all(page, tmp_path)
            assert in_code in (tmp_path / "got-report.py").read_text("utf-8")
            paragraphs = docx.Document(tmp_path / "got-report.docx").paragraphs
            methods = [
                p.text for p in paragraphs if p.text.startswith(("We analysed", "We fitted"))
            ]
            assert in_words in " ".join(methods)
            subprocess.run([sys.executable, "got-report.py"], cwd=tmp_path, check=True)
            made_again = (tmp_path / "report.html").read_text("utf-8")
            assert made_again == (tmp_path / "got-report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_app_keeps_to_itself(tmp_path):
    """It is started as a user would, in a folder with scripts that must not be run."""
    for name in ("voila.py", "numpy.py"):
        (tmp_path / name).write_text("open('was-run', 'w')")
    (opener := tmp_path / "opener").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    opener.chmod(0o700)
    vs.datasets.simulated_survey(50).to_csv(tmp_path / "small.csv", index=False)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(700_000_000)

    requests = []
    with served(["variostrap"], tmp_path, BROWSER=str(opener)) as (server, url):
        assert until(lambda: "press Ctrl+C" in (tmp_path / "server.log").read_text("utf-8"), 30)
        opened = tmp_path / "opened"
        assert until(lambda: opened.exists() and opened.read_text("utf-8").strip(), 30)
        assert "token" not in opened.read_text("utf-8")  # others can read a command line
        with browser(opened.read_text("utf-8").strip(), requests) as page:
            upload(page, tmp_path / "huge.csv")
            expect(page.get_by_role("alert")).to_contain_text("limit of 300 MB", timeout=60_000)
            upload(page, tmp_path / "small.csv")
            page.get_by_text("50 rows").wait_for()
            picture(page, "after-uploads")

            (kernel,) = psutil.Process(server.pid).children()
            sockets = psutil.Process(server.pid).net_connections()
            assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]
            channels = json.loads(Path(kernel.cmdline()[-1]).read_text("utf-8"))
            assert channels["transport"] == "ipc"
            assert Path(channels["ip"]).parent.stat().st_mode & 0o077 == 0
            # ipykernel keeps one port, on which it only receives what child processes print.
            assert [s.status for s in kernel.net_connections("inet")] in ([], ["LISTEN"])

            page.reload()  # the page that is left asks for its kernel's end
            page.get_by_role("button", name="Choose a file").wait_for()
            assert until(lambda: not kernel.is_running(), 30)
            assert "403" not in re.findall(r"\b\d+\b", (tmp_path / "server.log").read_text("utf-8"))
        assert until(lambda: not psutil.Process(server.pid).children(), 75)  # this one could not
        with browser(url.partition("?")[0], requests) as page:
            page.locator("input[type=password]").first.wait_for()
    assert not (tmp_path / "was-run").exists()
    assert all(re.match("http://127.0.0.1:|file:|data:|blob:", asked) for asked in requests)


class Cable:
    """A relay on loopback between the browser and our own server, which can be pulled out."""

    def __init__(self, url):
        self.is_plugged = True
        self._sockets = []
        self._port = int(re.search(r":(\d+)/", url)[1])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            near, _ = self._listener.accept()
            if not self.is_plugged:
                near.close()
                continue
            far = socket.create_connection(("127.0.0.1", self._port))
            self._sockets += [near, far]
            for ends in [(near, far), (far, near)]:
                threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, target):
        with suppress(OSError):
            while piece := source.recv(1 << 16):
                target.sendall(piece)
            target.shutdown(socket.SHUT_RDWR)

    def pull(self, seconds):
        self.is_plugged = False
        while self._sockets:
            with suppress(OSError):
                self._sockets.pop().shutdown(socket.SHUT_RDWR)
        time.sleep(seconds)
        self.is_plugged = True


def takes_an_outcome(page, outcome):
    """Choose it anew. A choice made while the controls are being restored does not count."""
    for label in ("birthweight", outcome):
        control(page, "Outcome").locator("select").select_option(label=label)
        page.wait_for_timeout(2000)
    return control(page, f"in {outcome}").is_visible()


@pytest.mark.slow
def test_a_lost_connection_is_restored_or_else_said_to_be_the_end(tmp_path):
    with served(["variostrap", "--no-browser"], tmp_path) as (server, url):
        cable = Cable(url)
        with browser(cable.url) as page:
            page.get_by_role("button", name="Try example data").click()
            page.get_by_text("1,500 rows").wait_for()
            # An update that is under way during a cut can be lost, which is not tested here.
            expect(page.locator("img:visible")).to_have_count(1, timeout=60_000)
            for seconds, outcome in [(0, "bmi"), (3, "datediff")]:
                cable.pull(seconds)
                if seconds:
                    expect(page.get_by_role("alert")).to_contain_text("connection to the app")
                page.wait_for_timeout(2000)
                expect(page.get_by_role("alert")).to_have_count(0, timeout=45_000)
                # A busy kernel restores the controls only after it has drawn the map.
                expect(page.locator("img:visible")).to_have_count(1, timeout=60_000)
                assert any(takes_an_outcome(page, outcome) for _ in range(10))

            cable.pull(host.SECONDS_TO_RECONNECT + 1)
            expect(page.get_by_role("alert")).to_contain_text("has ended", timeout=30_000)
            assert not re.search("birthweight|data:image", page.locator("body").inner_html())
            picture(page, "ended")
            assert until(lambda: not psutil.Process(server.pid).children(), 30)
            page.get_by_role("link", name="Begin again").click()
            page.get_by_role("button", name="Try example data").click()

            expect(page.locator("img:visible")).to_have_count(1, timeout=30_000)  # the map
            (kernel,) = psutil.Process(server.pid).children()
            kernel.kill()
            expect(page.get_by_role("alert")).to_contain_text(
                "stopped unexpectedly", timeout=30_000
            )
            assert not re.search("birthweight|data:image", page.locator("body").inner_html())


def test_each_cut_gets_its_whole_time_to_reconnect(monkeypatch):
    from variostrap.app import private_voila

    loop = Mock()
    monkeypatch.setattr(private_voila.IOLoop, "current", lambda: loop)
    monkeypatch.setattr(private_voila.VoilaKernelWebsocketHandler, "on_close", lambda _: None)
    manager = MagicMock()
    manager.__contains__.return_value = True
    monkeypatch.setattr(private_voila._Socket, "kernel_manager", manager)
    loop.call_later.side_effect = ["first timer", "second timer"]
    for _ in range(2):
        line = object.__new__(private_voila._Socket)
        line.kernel_id = "a kernel"
        line.on_close()
    loop.remove_timeout.assert_called_once_with("first timer")
    idle = datetime.now(UTC) - manager.get_kernel().last_activity  # by which Jupyter culls
    assert idle < timedelta(seconds=host.SECONDS_TO_RECONNECT)


@pytest.mark.slow
def test_the_app_works_where_the_system_calls_scripts_plain_text(tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        "import mimetypes\nfor suffix in ('.js', '.css'): mimetypes.add_type('text/plain', suffix)"
    )
    types = {}
    command = ["variostrap", "--no-browser"]
    with served(command, tmp_path, PYTHONPATH=str(site)) as (_, url), browser(url) as page:
        page.on("response", lambda sent: types.update({sent.url: sent.headers.get("content-type")}))
        page.reload()
        page.get_by_role("button", name="Try example data").wait_for()
    assert "text/javascript" in types.values()
    assert "text/plain" not in types.values()


@pytest.mark.slow
@pytest.mark.parametrize(
    "address", ["/voila/render/variostrap.ipynb", "/lab/tree/variostrap.ipynb"]
)
def test_on_binder_the_app_warns_and_survives_a_file_past_the_limit(tmp_path, address):
    shutil.copy(ROOT / "toolkit/variostrap/widgets/variostrap.ipynb", tmp_path)
    (tmp_path / "large.csv").write_bytes(b"x,y,z\n" + b"1,2,3\n" * 2_000_000)
    vs.datasets.simulated_survey(50).to_csv(tmp_path / "small.csv", index=False)
    with (
        served(JUPYTERLAB, tmp_path, BINDER_REPO_URL="a repository") as (_, url),
        browser(re.sub("/lab[^?]*", address, url)) as page,
    ):
        if "/lab/" in address:
            page.get_by_text("| Idle").wait_for()
            execute(page, "notebook:run-all-cells")
        page.get_by_text("This is Binder, a public service").wait_for()
        upload(page, tmp_path / "large.csv")
        page.get_by_text("server's limit of 10 MB").wait_for()
        upload(page, tmp_path / "small.csv")
        page.get_by_text("50 rows").wait_for()


def test_without_unix_sockets_the_kernel_is_encrypted_where_jupyter_can():
    from jupyter_client import KernelManager

    from variostrap.app.private_voila import transport_options

    options = transport_options(unix_sockets=False)
    assert bool(options) == hasattr(KernelManager, "transport_encryption")
    assert all("transport_encryption" in option for option in options)


@pytest.mark.parametrize(
    "change",
    [
        "del voila.app.VoilaKernelWebsocketHandler",
        "routes = voila.app.Voila.init_handlers\n"
        "voila.app.Voila.init_handlers = lambda app: [\n"
        "    (route[0], type('New', (route[1],), {}), *route[2:]) for route in routes(app)]",
    ],
)
def test_the_app_refuses_to_start_without_its_guards(change):
    start = "from variostrap.app.server import main\nmain(['--no-browser'])"
    code = f"import voila.app\n{change}\n{start}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "cannot keep records private" in done.stderr
    assert "token" not in done.stderr
