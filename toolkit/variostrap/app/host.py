"""What depends on the server that shows the app: where an upload goes, and how large it may be."""

import os
from importlib.resources import files
from typing import NamedTuple

from ..core.base import limits

OWN_SERVER = "VARIOSTRAP_OWN_SERVER"  # the variable that the command sets for its kernels
SECONDS_TO_RECONNECT = 45  # if its first attempt fails, Jupyter's client waits for up to 30
UPLOAD_CLASS = "variostrap-upload"
ASKING_CLASS = "variostrap-asks"  # of the buttons that ask for an answer
ANSWER_CLASS = "variostrap-answer"
_JUPYTERS_LIMIT = 10_000_000  # a little under that of a message, which it cuts the page off for


class Host(NamedTuple):
    """A `promise` about an upload, which may be a warning, and its limit in bytes."""

    promise: str
    is_private: bool
    most_bytes: int


def current() -> Host:
    """Return the host of this kernel."""
    if any(name.startswith("BINDER_") for name in os.environ):
        promise = "This is Binder, a public service. Do not upload confidential data."
        return Host(promise, False, _JUPYTERS_LIMIT)
    if OWN_SERVER in os.environ:
        return Host("Your file stays on this computer.", True, limits.FILE_BYTES)
    promise = "Your file goes to the computer that runs this notebook, which may not be your own."
    return Host(promise, False, _JUPYTERS_LIMIT)


def script(host: Host) -> str:
    """Return the markup that does in the browser what a kernel cannot."""
    calls = [
        f'guardUploads("{UPLOAD_CLASS}", {host.most_bytes});',
        f'scrollToAnswers("{ASKING_CLASS}", "{ANSWER_CLASS}");',
    ]
    if "VOILA_KERNEL_ID" in os.environ:  # JupyterLab looks after its own connection
        calls.append(f"watchConnection({SECONDS_TO_RECONNECT});")
    functions = files(__package__).joinpath("page.js").read_text(encoding="utf-8")
    return f"<script>(() => {{{functions}{''.join(calls)}}})();</script>"
