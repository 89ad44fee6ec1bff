"""From an uploaded file to a table. The file is never written to a disk."""

import re
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import pandas as pd

from ..core.display import html
from ..core.display.code import call
from ..core.display.summary import Summary
from ..core.explorer.job import Job
from ..core.explorer.parts import message, row, show_if, with_tooltip, words
from ..core.sample import geometry
from ..datasets import simulated_survey
from ..io.reading import table_of
from ..io.table_choice import File, Request, SeveralTables
from . import host
from .choices import State
from .form import Form, action, menu

EXAMPLE = File("Simulated births", b"")
_FORMATS = (
    "The file needs two columns for the location (lengths, or longitude and latitude) and one for "
    "the outcome. It can be CSV or other text, Excel, Stata, SPSS, SAS, R, Parquet, GeoJSON, "
    "GeoPackage, or a shapefile in a zip."
)
_CORRECTED = (
    "This file takes the place of the earlier one, and your choices are kept. Any pins are gone, "
    "and any records that you left out are back, since their lines may have moved."
)
# The widget writes the number of files that it holds after its label, and it never keeps one.
_WITHOUT_A_COUNT = (
    f"<style>.{host.UPLOAD_CLASS}{{font-size:0!important}}"
    f".{host.UPLOAD_CLASS} i,.{host.UPLOAD_CLASS}::after{{font-size:var(--jp-widgets-font-size)}}"
    f'.{host.UPLOAD_CLASS}::after{{content:"Choose a file"}}</style>'
)
_MARKS = {"as the file shows": "", "point: 1.5": ".", "comma: 1,5": ","}
_NO_SHEET = [("choose…", "")]


class Upload(Form):
    """Pass each file that is chosen to `on_file`, and each table that is read to `on_table`.

    Each gets None when there is no longer one.
    """

    def __init__(
        self,
        state: State,
        on_file: Callable[[File | None], None],
        on_table: Callable[[pd.DataFrame | None], None],
    ) -> None:
        super().__init__(state)
        self.host = host.current()
        self.file: File | None = None
        self._remark = ""
        self._earlier_sheet = ""  # of the file that this one corrects
        self._on_file = on_file
        self._on_table = on_table
        self._reading: Request | None = None  # how the file is being read, or was
        self.chooser = w.FileUpload(
            description="Choose a file",
            button_style="primary",
            layout={"width": "160px"},
            **with_tooltip(self.host.promise),
        )
        self.chooser.add_class(host.UPLOAD_CLASS)
        self.chooser.observe(self._receive, "value")
        tip = "Simulated birth weights in an imaginary town. No record is real"
        self.example = action("Try example data", tip, lambda: on_file(EXAMPLE))
        sheet = menu("Table", "The sheet, layer or R object to use", 300, dict(_NO_SHEET))
        tip = "Needed only if it is unclear whether 1.234 is about one or over a thousand"
        decimal = menu("Decimal mark", tip, 240, _MARKS)
        tip = "Remove the file and all results from memory"
        self.forget = action("Forget the data", tip, lambda: on_file(None))
        self.job = Job(state.lock)
        self.status = words()
        reading = [self._bind("sheet", sheet), self._bind("decimal", decimal)]
        promise = html.text(self.host.promise)
        if not self.host.is_private:
            promise = html.callout(self.host.promise)
        self.children = [
            words(_WITHOUT_A_COUNT + html.styled(promise)),
            row([self.chooser, self.example, *reading, self.forget, self.job]),
            self.status,
        ]

    def _receive(self, _: object) -> None:
        if not self.chooser.value:
            return
        file = _taken_from(self.chooser)
        name = re.split(r"[/\\]", file["name"])[-1] or "data"
        if file["size"] <= self.host.most_bytes:
            self._on_file(File(name, bytes(file["content"])))
            return
        self._on_file(None)
        self.status.value = html.callout(
            f"{name} is larger than this server's limit of {self.host.most_bytes // 10**6} MB. "
            "Export only the rows and columns that you need.",
            severe=True,
        )

    def hold(self, file: File | None, *, is_corrected: bool) -> None:
        """Take another file, which is read when the choices are next followed."""
        self.job.drop()
        self.file = file
        self._reading = None
        self._remark = html.callout(_CORRECTED) if is_corrected else ""
        self._earlier_sheet = self._state.choices.sheet if is_corrected else ""
        self._offer(self.controls["sheet"], _NO_SHEET)
        self.status.value = "" if file else html.styled(_FORMATS)

    def _request(self) -> Request:
        choices = self._state.choices
        return Request(decimal=choices.decimal or None, table=choices.sheet or None)

    @property
    def code(self) -> str:
        """The line that reads the file, if it lies beside the script."""
        if self.file is None or self.file is EXAMPLE:
            return "table = vs.datasets.simulated_survey()"
        request = self._request()
        chosen = {"table": request.table, "decimal": request.decimal}
        options = {name: value for name, value in chosen.items() if value}
        return "table = " + call("vs.read_table", repr(self.file.name), **options)

    def follow(self) -> None:
        """Show the choices, and read the file anew if they call for it."""
        self.show()
        show_if(self.controls["sheet"], len(self.controls["sheet"].options) > 1)
        show_if(self.controls["decimal"], self.file and self.file is not EXAMPLE)
        show_if(self.forget, self.file)
        file = self.file
        request = self._request()
        if file is None or request == self._reading:
            return
        self._reading = request
        self._on_table(None)
        self.status.value = ""
        if file is EXAMPLE:
            self._publish(simulated_survey())
        else:
            self.job.submit(lambda _: table_of(file, request), self._publish)

    def _publish(self, outcome: pd.DataFrame | BaseException) -> None:
        if isinstance(outcome, SeveralTables):
            sheets = [(name, name) for name in outcome.tables]
            self._offer(self.controls["sheet"], [*_NO_SHEET, *sheets])
            sheet = self._earlier_sheet
            self._earlier_sheet = ""
            if sheet in outcome.tables:
                self._state.change(sheet=sheet)
                return
            self.follow()
            self.status.value = html.callout("The file holds several tables. Choose one.")
        elif isinstance(outcome, BaseException):
            self.status.value = html.callout(message(outcome), severe=True)
        elif self.file:
            try:
                self.status.value = _first_rows(outcome, self.file.name) + self._remark
                self._on_table(outcome)
            except Exception as error:  # in a thread, nobody would see it
                self._publish(error)


def _taken_from(chooser: w.FileUpload) -> dict[str, Any]:
    """Return the ``name``, ``size`` and ``content`` of an upload, and let the widget forget it."""
    if not isinstance(chooser.value, dict):
        (file,) = chooser.value
        chooser.value = ()
        return file
    # ipywidgets 7 makes its read-only value of three other traits.
    (file,) = chooser.value.values()
    for name, nothing in {"data": [], "metadata": [], "_counter": 0, "value": {}}.items():
        chooser.set_trait(name, nothing)
    return file["metadata"] | {"content": file["content"]}


def _first_rows(table: pd.DataFrame, name: str) -> str:
    shapes = geometry.find(table)
    first = table.drop(columns=[] if shapes is None else shapes.name).iloc[:3, :30]
    first = first.astype(object).map(lambda cell: str(cell)[:40])
    facts = {name: f"{len(table):,} rows, {table.shape[1]:,} columns"}
    return html.display(Summary("", facts, {"The first rows": first}, open_tables=0))
