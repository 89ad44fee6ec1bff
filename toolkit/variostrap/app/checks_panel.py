"""The checks of an answer, each with the button that applies its remedy."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import ipywidgets as w
import pandas as pd

from ..checking.check import Fix
from ..checking.diagnosis import CHECKS, Diagnosis
from ..core.display import html
from ..core.explorer.parts import words
from . import host
from .answer import Answer
from .choices import Choices
from .form import action, fill
from .recipe import Recipe, name_of

_LISTED_RECORDS = 10
_LEAVE_OUT = Fix("Leave out", leaves_out=True)


class ChecksPanel(w.VBox):
    """`apply` is called with the choices that a remedy leads to."""

    def __init__(self, apply: Callable[[Choices], None]) -> None:
        super().__init__()
        self._apply = apply
        self.buttons: dict[Hashable, w.Button] = {}  # by check, or by the row of a record

    def enable(self, is_current: bool) -> None:
        """Let the remedies be used only while the checks belong to the choices."""
        for one in self.buttons.values():
            one.disabled = not is_current

    def show(self, answer: Answer | None) -> None:
        """Show a line for each check, and for each record that stands out."""
        self.buttons = {}
        checked = answer and answer.report.diagnosis
        if answer is None or not checked:
            fill(self, [])
            return
        fixes = {check: checked.verdict(check).fix for check in CHECKS}
        records = _outlying(answer.recipe, checked)
        rows = answer.recipe.rows(*answer.choices.only).index
        left_out = sorted(rows[checked.evidence.influence.rows_left_out])

        lines = []
        for check, found in zip(CHECKS, checked.findings(), strict=True):
            finding = found._replace(sentence=f"{found.sentence} {found.advice}", code="")
            remedy = self._button(check, fixes[check], answer.choices, left_out)
            lines.append(_line(html.finding(finding), remedy))
        if records:
            lines.append(_line(_heading(len(records)), []))
        for row, sentence in list(records.items())[:_LISTED_RECORDS]:
            remedy = self._button(row, _LEAVE_OUT, answer.choices, [row])
            lines.append(_line(f"<div>{html.text(sentence)}</div>", remedy))
        fill(self, lines)

    def _button(
        self, key: Hashable, fix: Fix | None, choices: Choices, rows: Sequence[Hashable]
    ) -> list[w.Button]:
        if fix is None:
            return []
        apply = partial(self._apply, choices.with_remedy(fix, rows))
        tip = "Apply this remedy, and get the answer again"
        style = "" if fix is _LEAVE_OUT else "warning"
        self.buttons[key] = action(fix.label, tip, apply, width=190, button_style=style)
        self.buttons[key].add_class(host.ASKING_CLASS)
        return [self.buttons[key]]


def _line(markup: str, buttons: list[w.Button]) -> w.HBox:
    text = words(html.styled(markup))
    text.layout.flex = "0 1 900px"
    return w.HBox([text, *buttons], layout={"align_items": "center"})


def _heading(count: int) -> str:
    heading = "The records that stand out"
    if count > _LISTED_RECORDS:
        heading = f"The {_LISTED_RECORDS} records that stand out most, of {count:,}"
    return f"<div><b>{heading}.</b> They are shown here only, and not in the report.</div>"


def _outlying(recipe: Recipe, checked: Diagnosis) -> dict[int, str]:
    """Return a sentence with the file's own values for each row, the most extreme first."""
    outliers = checked.evidence.influence
    if outliers.row is None or outliers.n_heaps:  # of a heap, it is the location that stands out
        return {}
    rows = recipe.rows(*recipe.choices.only).iloc[outliers.row]
    deviations = pd.Series(outliers.deviation, rows.index)
    sentences = {}
    for row, deviation in deviations.sort_values(key=abs, ascending=False).items():
        cells = ", ".join(f"{name} {name_of(rows.at[row, name])}" for name in recipe.choices.needed)
        side = "above" if deviation > 0 else "below"
        sentences[row] = (
            f"{recipe.place(row)}: {cells}. It lies {abs(deviation):.1f} standard errors {side} "
            "what was expected."
        )
    return sentences
