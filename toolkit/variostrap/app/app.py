"""From an upload to a report, without any code.

The page is a function of three things: the choices, the table, and the latest answer. Whenever one
of them changes, `_show` brings all of the page up to date.
"""

import gc
from dataclasses import replace
from functools import partial

import ipywidgets as w
import pandas as pd

from ..core.cautions import InputError
from ..core.display import html
from ..core.explorer.job import Job
from ..core.explorer.kept_panel import KeptPanel
from ..core.explorer.parts import message, row, show_if, side_by_side, words
from ..core.explorer.pins import Pins
from ..core.fit.fit_result import Fit
from ..io.table_choice import File
from . import guessing, host, preview
from .answer import Answer, answer, script
from .checks_panel import ChecksPanel
from .choices import Choices, State
from .column_form import ColumnForm
from .form import TuningForm, action
from .preview import Preview, SamplePreview
from .recipe import Recipe
from .upload import EXAMPLE, Upload

_OUTDATED = (
    "There is no answer for these choices yet. Press “Get the answer” or “Update the answer”."
)
_FADED = "variostrap-outdated"


def _step(number: int, title: str, hint: str, *parts: w.Widget) -> w.VBox:
    heading = (
        f'<div style="margin-top:10px;line-height:1.5"><b style="font-size:1.2em">{number}. {title}'
        f'</b> <span style="opacity:.7;margin-left:.6em">{hint}</span></div>'
    )
    return w.VBox([words(heading), *parts])


class App(KeptPanel):
    """Six steps. The last four appear once an answer has been asked for."""

    def __init__(self) -> None:
        state = State(self._show)
        self._state = state
        self._recipe: Recipe | None = None  # the table, with the choices of its columns
        self._answer: Answer | None = None
        self._asked: Choices | None = None  # what the job is working on
        self._has_results = False
        self._previewed: tuple[Recipe, str, int] | None = None  # the bins that are on show

        self._job = Job(state.lock)
        self._upload = Upload(state, self._begin_with, self._use)
        self._columns = ColumnForm(state)
        self._sample_preview = SamplePreview(state)
        self._downloads = words()
        self._notice = words()  # why there are none
        self._places = {name: words() for name in ("answer", "checks", "bootstrap", "text")}
        self._checks = ChecksPanel(self._go_to)
        self._tuning = TuningForm(state)
        self._bins_preview = Preview(state)
        self._pins = Pins(self._update_stills, host.ASKING_CLASS)
        tip = "Run the whole analysis with your choices, and write it up"
        self._start = action("Get the answer", tip, self._ask, button_style="primary")
        self._start.add_class(host.ASKING_CLASS)
        self._update = action("Update the answer", tip, self._ask, button_style="primary")
        self._update.add_class(host.ASKING_CLASS)
        tip = "Keep this answer's fit on show, to compare others with, or to go back to"
        self._pin = action("Pin this fit", tip, self._add_a_pin)
        super().__init__(self._steps(), layout={"max_width": "1100px"})
        self._begin_with(None)

    def _steps(self) -> list[w.Widget]:
        places = self._places
        status = [self._job, self._notice]  # beside each of the two buttons
        hint = "One row for each record. The file is kept in memory only, until you leave."
        data = _step(1, "Data", hint, self._upload)
        hint = "Say where each record is, and what was measured."
        start = row([self._sample_preview.declare, self._start])
        self._second = _step(2, "Columns", hint, self._columns, self._sample_preview, start)
        hint = "The report holds no location and no individual value."
        result = _step(3, "Answer", hint, *status, self._downloads, places["answer"])
        hint = "Can the answer be trusted? A button applies the remedy for a flag."
        checks = _step(4, "Checks", hint, self._checks, places["checks"])
        hint = "Optional. The circles should rise, then level off. Point at a control for help."
        plots = side_by_side([self._bins_preview, places["bootstrap"]])
        buttons = row([self._update, self._pin])
        tuning = _step(5, "Fine-tuning", hint, self._tuning, buttons, *status, self._pins, plots)
        text = _step(6, "For your manuscript", "The Word file has this text too.", places["text"])
        # It fills the window even before there is an answer, so that its top can be scrolled to.
        self._results = w.VBox([result, checks, tuning, text], layout={"min_height": "100vh"})
        self._results.add_class(host.ANSWER_CLASS)
        style = words(f"<style>.{_FADED}{{opacity:.3}}</style>")
        show_if(style, False)
        return [style, data, self._second, self._results]

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display({"text/html": host.script(self._upload.host), "text/plain": ""}, raw=True)
        super()._ipython_display_()

    @property
    def result(self) -> Fit | None:
        """The answer's REML fit, or None if there is no answer for the present choices.

        If one is being worked out, this waits for it.
        """
        self._job.wait()
        current = self._current()
        return current.report.fit if current else None

    @property
    def pinned(self) -> list[Fit]:
        """The pinned fits."""
        return list(self._pins.fits.values())

    @property
    def code(self) -> str:
        """A script that makes the report from the file, or nothing if the choices make none."""
        if self._recipe is None:
            return ""
        try:
            self._recipe.sample()
            groups = self._recipe.groups()
            return script(self._upload.code, self._recipe, self._state.choices, groups)
        except InputError:
            return ""

    def _current(self) -> Answer | None:
        """Return the answer, if it belongs to the choices."""
        if self._recipe and self._answer and self._answer.choices == self._state.choices:
            return self._answer
        return None

    def _begin_with(self, file: File | None) -> None:
        """Take another file. A corrected one, under the same name, keeps the choices."""
        with self._state.lock:
            earlier = self._upload.file
            is_corrected = bool(file and earlier and file.content and file.name == earlier.name)
            choices = Choices()
            if is_corrected:
                choices = replace(self._state.choices, left_out=(), sheet="")
            if file is EXAMPLE:
                choices = Choices(
                    unit="m", value="birthweight", label="birth weight", value_unit="g"
                )
            self._upload.hold(file, is_corrected=is_corrected)
            self._recipe = None
            self._has_results = self._has_results and is_corrected
            self._take(None)
            self._pins.clear()
            self._state.set(choices)
        if file is None:  # work that was given up holds the data until its next step
            for one in (self._upload, self._sample_preview, self._bins_preview):
                one.job.wait()
            self._job.wait()
        gc.collect()  # closed widgets refer to each other, and so keep the table until then

    def _use(self, table: pd.DataFrame | None) -> None:
        """Take the table as it has just been read. The choices stay, even of columns it lacks."""
        if table is None:
            self._recipe = None
            return
        choices = self._state.choices
        if choices.kind != "geometry" and not any(choices.coordinates):
            choices = replace(choices, **guessing.locations(table))
        self._follow(Recipe(table, choices.of_the_data))
        self._state.set(choices)

    def _follow(self, recipe: Recipe) -> None:
        self._recipe = recipe
        make = partial(preview.of_the_sample, recipe)
        self._sample_preview.follow(make if recipe.is_complete else None)

    def _go_to(self, choices: Choices) -> None:
        """Set the choices, and get their answer."""
        self._state.set(choices)
        self._ask()

    def _ask(self) -> None:
        self._upload.job.wait()  # a pin may be of another sheet
        with self._state.lock:
            choices = self._state.choices
            if self._recipe is None or self._current() or choices == self._asked:
                return
            self._asked = choices
            self._has_results = True
            self._show()
            work = partial(answer, self._upload.code, self._recipe, choices)
            self._job.submit(work, self._publish)

    def _publish(self, outcome: Answer | BaseException) -> None:
        self._asked = None
        if isinstance(outcome, BaseException):
            self._show_the_answer(problem=message(outcome))
            return
        self._take(outcome)
        self._show_the_answer()

    def _take(self, new: Answer | None) -> None:
        self._answer = new
        self._checks.show(new)
        for name, place in self._places.items():
            place.value = new.markup[name] if new else ""

    def _add_a_pin(self) -> None:
        current = self._current()
        if current and current.report.fit:
            use = partial(self._go_to, current.choices)
            subject = ", ".join(filter(None, [current.choices.sheet, current.subject]))
            self._pins.add(current.report.fit, use, subject)

    def _show(self) -> None:
        self._upload.follow()
        choices = self._state.choices
        if self._recipe is None:
            self._sample_preview.follow(None)
        elif self._recipe.choices != choices.of_the_data:
            self._follow(Recipe(self._recipe.table, choices.of_the_data))
        recipe = self._recipe
        self._columns.follow(recipe)
        show_if(self._second, recipe)
        show_if(self._results, recipe and self._has_results)
        self._show_the_bins()
        if choices != self._asked or recipe is None:
            self._job.drop()
            self._asked = None
        self._show_the_answer()

    def _show_the_bins(self) -> None:
        choices = self._state.choices
        if self._recipe is None or not self._has_results:
            self._previewed = None
            self._bins_preview.follow(None)
            return
        bins = (self._recipe, choices.max_dist, choices.n_bins)
        if bins != self._previewed:
            self._previewed = bins
            self._bins_preview.follow(partial(preview.of_the_bins, self._recipe, choices))

    def _show_the_answer(self, problem: str = "") -> None:
        current = self._current()
        self._downloads.value = current.links if current else ""
        if problem:
            self._notice.value = html.callout(problem, severe=True)
        elif current or self._asked or not self._has_results:
            self._notice.value = ""
        else:
            self._notice.value = html.callout(_OUTDATED)
        for part in (*self._places.values(), self._checks):
            if current:
                part.remove_class(_FADED)
            else:
                part.add_class(_FADED)
        self._checks.enable(current is not None)
        self._pin.disabled = current is None or current.report.fit is None
        has_clusters = self._answer and self._answer.recipe.sample().can_tell_cluster_effect
        self._tuning.follow(has_clusters=bool(has_clusters))
