"""Work the app as its user does, through its controls."""

import base64
import html
import re
from datetime import UTC, datetime

import variostrap as vs


class User:
    def __init__(self, path=None):
        self.app = vs.explore()
        if path:
            self.upload(path)

    @property
    def choices(self):
        return self.app._state.choices

    @property
    def controls(self):
        app = self.app
        return app._upload.controls | app._columns.controls | app._tuning.controls

    def upload(self, path, size=None):
        content = path.read_bytes()
        about = {"name": path.name, "type": "", "last_modified": datetime.now(UTC)}
        about |= {"size": size or len(content), "content": memoryview(content)}
        self.app._upload.chooser.value = [about]
        self.app._upload.job.wait()

    def choose(self, **choices):
        for name, value in choices.items():
            if name == "add":
                self.app._columns.add.value = value
            elif name == "codes":
                for column, text in value.items():
                    self.app._columns.codes[column].value = text
            else:
                self.controls[name].value = value
            self.app._upload.job.wait()

    def ask(self):
        self.app._start.click()
        return self.downloads()

    def remedy(self, key):
        self.app._checks.buttons[key].click()
        return self.downloads()

    def downloads(self):
        self.app._job.wait()
        links = re.findall(
            r'download="report.(\w+)" href="[^,]*,([^"]*)"', self.app._downloads.value
        )
        return {suffix: base64.b64decode(content) for suffix, content in links}

    def preview(self):
        self.app._sample_preview.job.wait()
        return text_of(self.app._sample_preview)

    def screen(self):
        """Return all words that are in view."""
        for job in (self.app._job, self.app._sample_preview.job, self.app._bins_preview.job):
            job.wait()
        return text_of(self.app)


def text_of(widget):
    if widget.layout.display == "none":
        return ""
    if hasattr(widget, "children"):
        return " ".join(map(text_of, widget.children))
    if type(widget).__name__ in ("HTML", "Preview", "SamplePreview"):
        return html.unescape(re.sub("<[^>]*>", "", widget.value))
    return getattr(widget, "description", "")
