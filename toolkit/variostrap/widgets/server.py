"""The command ``variostrap``: the explorer as a web page, for this computer alone."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..base import limits


def main(arguments: Sequence[str] | None = None) -> None:
    """Serve the app with Voila until it is interrupted."""
    parser = argparse.ArgumentParser("variostrap", description="Open the explorer in a browser.")
    parser.add_argument(
        "--port", type=int, default=8866, help="default: 8866, or the next free one"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    options = parser.parse_args(arguments)
    try:
        from voila.app import Voila
    except ImportError:
        parser.exit(1, "The app needs the extra variostrap[notebook]. Run `pip install voila`.\n")

    app = Voila.instance()
    app.initialize(
        [
            str(Path(__file__).with_name("variostrap.ipynb")),
            f"--port={options.port}",
            "--Voila.ip=127.0.0.1",
            "--Voila.auto_token=True",  # other users of this computer share its loopback
            f"--Voila.open_browser={not options.no_browser}",
            # A page that is closed ends its kernel. These end one whose browser has died.
            "--MappingKernelManager.cull_idle_timeout=600",
            "--MappingKernelManager.cull_interval=60",
        ]
    )
    app.tornado_settings["websocket_max_message_size"] = 2 * limits.FILE_BYTES
    app.start()
