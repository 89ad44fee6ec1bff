"""From an upload to a report, without any code."""

import base64
from typing import Any

import ipywidgets as w
import pandas as pd

from .._version import __version__
from ..base import quiet
from ..display import html
from ..display.code import call
from ..display.document import fragment
from ..fitting import Fit
from ..reporting.report import Report, exported, opening, report
from ..resampling import Bootstrap
from .choices import Choices, name_of
from .explorer import Explorer, settings_of, stop
from .job import Job
from .parts import button, close_all, message, row, show_if, words
from .upload import Upload

_DOWNLOADS = {
    "docx": (
        "Report for Word",
        "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ),
    "html": ("Report as a web page", "text/html"),
    "py": ("Code that reproduces it", "text/x-python"),
}
_LINK = (
    "display:inline-block;margin:4px 8px 4px 0;padding:2px 14px;border-radius:3px;"
    "background:#1f5f8b;color:#fff;text-decoration:none"
)


def _step(number: int, title: str, hint: str, *parts: w.Widget) -> w.VBox:
    heading = (
        f'<div style="margin-top:10px;line-height:1.5"><b style="font-size:1.2em">{number}. {title}'
        f'</b> <span style="opacity:.7;margin-left:.6em">{hint}</span></div>'
    )
    return w.VBox([words(heading), *parts])


class App(w.VBox):
    """Four steps, each of which appears once the one before it is done."""

    def __init__(self) -> None:
        self._choices: Choices | None = None
        self._explorer: Explorer | None = None
        self._sample: Any = None
        self._stopping: list[Job] = []  # of explorers that were taken away
        self._reported: dict[str, Any] = {}  # the settings of the report on offer
        self._job, self._problem, self._answer = Job(), words(), words()
        self._start = button(
            "Explore", "Fit a variogram to these columns", 100, button_style="primary"
        )
        tip = "Run the whole analysis with these settings, and write it up"
        self._write = button("Write the report", tip, 140, button_style="primary")
        self._form, self._board = w.VBox(), w.VBox()
        self._steps = [
            _step(
                2,
                "Columns",
                "Say where each record is, and what was measured.",
                self._form,
                self._start,
                self._problem,
            ),
            _step(
                3,
                "Explore",
                "The dots should rise, then level off. Point at a control to learn what it does.",
                self._board,
            ),
            _step(
                4,
                "Report",
                "It holds no location and no individual value.",
                row([self._write, self._job]),
                self._answer,
            ),
        ]
        self._upload = Upload(self._use, self._wait)
        hint = "One row for each record. The file is kept in memory only, until you leave."
        super().__init__(
            [_step(1, "Data", hint, self._upload), *self._steps], layout={"max_width": "1100px"}
        )
        self._start.on_click(self._explore)
        self._write.on_click(self._report)

    @property
    def result(self) -> Fit | Bootstrap | None:
        """The bootstrap on show, or else the fit; None if there is neither."""
        return self._explorer.result if self._explorer else None

    @property
    def pinned(self) -> list[Fit]:
        """The pinned fits."""
        return self._explorer.pinned if self._explorer else []

    @property
    def code(self) -> str:
        """A script that makes the report from the file."""
        if not (self._choices and self._explorer):
            return ""
        steps, options = self._choices.code(), settings_of(self._explorer) | self._choices.subset()
        named = [f"filter=vs.{options.pop('filter')!r}", *["groups=groups"] * (len(steps) > 1)]
        lines = [f"# Made with variostrap {__version__}. Run it in the folder of the data."]
        needed = {
            "datetime.": "import datetime",
            "Decimal(": "from decimal import Decimal",
            "pd.T": "import pandas as pd",
        }
        lines += [line for use, line in needed.items() if use in "".join(steps)]
        lines += ["import variostrap as vs", "", self._upload.code, *steps]
        lines += [f"report = {call('vs.report', 'sample', *named, **options)}"]
        return "\n".join(
            [*lines, 'report.to_html("report.html")', 'report.to_docx("report.docx")', ""]
        )

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add a hint, for viewers that cannot run widgets."""
        hint = "Run this notebook to get the controls."
        return (super()._repr_mimebundle_(**options) or {}) | {
            "text/html": f"<em>{hint}</em>",
            "text/plain": hint,
        }

    def _use(self, table: pd.DataFrame | None) -> None:
        if self._choices:
            close_all(self._choices)
        self._choices = None if table is None else Choices(table, self._clear)
        self._form.children = [self._choices] if self._choices else []
        show_if(self._steps[0], self._choices)
        self._clear()

    def _clear(self) -> None:
        """Take away all that was made from other columns."""
        if self._explorer:
            self._stopping += stop(self._explorer)
            close_all(self._explorer)
        self._explorer, self._sample, self._board.children, self._problem.value = None, None, [], ""
        for step in self._steps[1:]:
            show_if(step, False)
        self._withdraw()

    def _wait(self) -> None:
        """Return once the work that was given up has let go of its data."""
        self._job.wait()
        while self._stopping:
            self._stopping.pop().wait()

    def _withdraw(self) -> None:
        with self._job.lock:
            self._job.drop()
            self._answer.value = ""

    def _explore(self, _: object) -> None:
        self._clear()
        if self._choices is None:
            return
        try:
            with quiet():
                self._sample = self._choices.sample()
            self._explorer = Explorer(self._sample, {"method": "reml"}, self._settings_moved)
        except Exception as error:  # a callback's traceback would vanish into the log
            self._problem.value = html.callout(message(error), severe=True)
            return
        self._board.children = [self._explorer]
        for step in self._steps[1:]:
            show_if(step, True)

    def _settings_moved(self) -> None:
        if self._explorer and settings_of(self._explorer) != self._reported:
            self._withdraw()

    def _report(self, _: object) -> None:
        if not (self._choices and self._explorer):
            return
        self._withdraw()
        choices, sample, code = self._choices, self._sample, self.code
        self._reported = options = settings_of(self._explorer)

        def work(progress: Any) -> str:
            compared, left_out = choices.groups()
            groups = {name_of(level): part for level, part in compared.items()} or None
            made = report(sample, groups=groups, progress=progress, **options | choices.subset())
            return "".join(map(html.callout, left_out)) + _offer(made, code)

        def publish(outcome: str | BaseException) -> None:
            self._answer.value = (
                outcome if isinstance(outcome, str) else html.callout(message(outcome), severe=True)
            )

        self._job.submit(work, publish)


def _offer(made: Report, code: str) -> str:
    """Return the report's answer under links that hold the files themselves."""
    files, links = exported(made) | {"py": code.encode}, []
    for suffix, (label, kind) in _DOWNLOADS.items():
        content = base64.b64encode(files[suffix]()).decode()
        address = f'download="report.{suffix}" href="data:{kind};base64,{content}"'
        links.append(f'<a {address} style="{_LINK}">{label}</a>')
    return f"<div>{''.join(links)}</div>{fragment(opening(made))}"
