"""Voila, set up so that uploaded records stay with the account that started it."""

import logging
import mimetypes
import os
import re
import sys
import tempfile
import threading
import webbrowser
from collections import Counter
from datetime import UTC, datetime
from html import escape
from pathlib import Path
from typing import Any, ClassVar

import zmq
from jupyter_client import KernelManager
from jupyter_core.utils import ensure_async
from tornado.ioloop import IOLoop
from voila.app import Voila, VoilaKernelWebsocketHandler
from voila.tornado.handler import TornadoVoilaHandler

from ..core.base import limits
from . import host

# It stays there, because Binder's address for the app names it.
_NOTEBOOK = Path(__file__).parents[1] / "widgets" / "variostrap.ipynb"
# The path of a Unix socket holds about 100 characters, and Jupyter adds 65 to the folder's.
_LONGEST_FOLDER = 35
_OUTSIDE_LINK = re.compile(r"""<link\b[^>]*href=["']https?://[^>]*>""")
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "connect-src 'self' data: blob: ws://127.0.0.1:* ws://localhost:*; frame-ancestors 'self'"
)
# Windows' registry may call these text/plain, and a browser then refuses them.
_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css"}
_INSTRUCTIONS = """
variostrap is running. If no page opens, or it says that a file cannot be found,
copy this address into your browser:

    {address}

To stop the app, press Ctrl+C here, or close this window.
"""


class _SelfContained:
    """A handler whose pages lose the stylesheets that Voila's templates fetch from elsewhere."""

    def write(self, chunk: Any) -> None:
        if isinstance(chunk, str):
            chunk = _OUTSIDE_LINK.sub("", chunk)
        super().write(chunk)  # type: ignore[misc]


class _Page(_SelfContained, TornadoVoilaHandler):
    async def get(self, path: str | None = None) -> None:
        # Reading this sets the cookie, without which a closing page may not end its kernel.
        _ = self.xsrf_token
        await super().get(path)


class _Socket(VoilaKernelWebsocketHandler):
    """A page's line to its kernel. A page that dies cannot ask for the kernel's end."""

    _open: ClassVar[Counter[str]] = Counter()  # by kernel
    _timers: ClassVar[dict[str, object]] = {}

    async def open(self, kernel_id: str) -> None:
        self._open[kernel_id] += 1
        await super().open(kernel_id)

    def on_close(self) -> None:
        loop = IOLoop.current()
        kernel_id = self.kernel_id
        self._open[kernel_id] -= 1
        # Each cut gets the whole time, whatever an earlier one or the idle minutes have left.
        if kernel_id in self._timers:
            loop.remove_timeout(self._timers[kernel_id])
        self._timers[kernel_id] = loop.call_later(host.SECONDS_TO_RECONNECT, self._end_if_deserted)
        if kernel_id in self.kernel_manager:
            self.kernel_manager.get_kernel(kernel_id).last_activity = datetime.now(UTC)
        super().on_close()

    async def _end_if_deserted(self) -> None:
        if self._open[self.kernel_id] <= 0 and self.kernel_id in self.kernel_manager:
            await ensure_async(self.kernel_manager.shutdown_kernel(self.kernel_id, now=True))


class _PrivateVoila(Voila):
    def init_handlers(self) -> list[Any]:
        login = self.identity_provider.login_handler_class
        guarded = {
            TornadoVoilaHandler: _Page,
            VoilaKernelWebsocketHandler: _Socket,
            login: type("Login", (_SelfContained, login), {}),
        }
        routes = super().init_handlers()
        if not guarded.keys() <= {handler for _, handler, *_ in routes}:
            raise ImportError("Voila no longer has the handlers that guard the records.")
        return [
            (pattern, guarded.get(handler, handler), *rest) for pattern, handler, *rest in routes
        ]

    @property
    def _address(self) -> str:
        return f"{self.connection_url}?token={self.identity_provider.token}"

    def explain(self) -> None:
        """Tell the terminal's user what to do. The port is known only once the server runs."""
        print(_INSTRUCTIONS.format(address=self._address), file=sys.stderr, flush=True)

    def launch_browser(self) -> None:
        """Open the address with its token, through a file: others can read a command line."""
        address = escape(self._address)
        page = Path(self.connection_dir, "open.html")  # the folder is private, and removed later
        page.write_text(
            f'<!DOCTYPE html><meta http-equiv="refresh" content="0;url={address}">'
            f'<a href="{address}">Open variostrap</a>'
        )
        threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()


def transport_options(*, unix_sockets: bool) -> list[str]:
    """Return the options that keep other accounts from listening to the kernel."""
    if unix_sockets:  # they lie in a private folder
        folder = tempfile.gettempdir()
        if len(folder) > _LONGEST_FOLDER:
            folder = "/tmp"
        return ["--KernelManager.transport=ipc", f"--Voila.connection_dir_root={folder}"]
    if hasattr(KernelManager, "transport_encryption") and zmq.has("curve"):
        return ["--MappingKernelManager.transport_encryption=auto"]
    return []


def serve(port: int, *, open_browser: bool) -> None:
    """Serve the app until it is interrupted."""
    os.environ[host.OWN_SERVER] = "1"
    for suffix, kind in _TYPES.items():
        mimetypes.add_type(kind, suffix)
    # Voila would run a voila.py in the working folder, as its configuration.
    app = _PrivateVoila.instance(config_file_paths=[])
    transport = transport_options(unix_sockets=os.name == "posix")
    app.initialize(
        [
            str(_NOTEBOOK),
            f"--Voila.port={port}",
            "--Voila.ip=127.0.0.1",
            "--Voila.auto_token=True",  # other users of this computer share its loopback
            f"--Voila.open_browser={open_browser}",
            f"--Voila.log_level={logging.ERROR}",
            *transport,
            # These end a kernel that its page never reached.
            "--MappingKernelManager.cull_idle_timeout=120",
            "--MappingKernelManager.cull_interval=15",
        ]
    )
    if not transport:
        print(
            "Other accounts on this computer could listen to the app. Upgrade jupyter_client, "
            "jupyter_server and ipykernel, or use a computer of your own.",
            file=sys.stderr,
        )
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it remarks on Jupyter's pings
    app.tornado_settings["websocket_max_message_size"] = 2 * limits.FILE_BYTES
    app.tornado_settings["headers"] = {"Content-Security-Policy": _POLICY}
    IOLoop.current().add_callback(app.explain)
    app.start()
