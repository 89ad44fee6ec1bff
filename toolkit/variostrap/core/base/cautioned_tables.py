"""Tables of numbers whose cautions go with them when they are shown or exported."""

import os
import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..display import html, labels, spelling
from . import atomic


class _Disarming(NamedTuple):
    """What a reader of some format would run or reject, and what takes its place."""

    pattern: str
    replacement: str


_FORMULA = _Disarming(r"^(?=\s*[=+@-]|[\t\r])", "'")
_IN_EXCEL = _Disarming(r"^(?=[=#])|[\x00-\x08\x0b-\x1f]", "'")  # also errors, and control codes
_IN_MARKDOWN = _Disarming(r"[<|\[$`*\\]", r"\\\g<0>")
_IN_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "≤": r"$\le$", "τ": r"$\tau$", "α": r"$\alpha$", "∞": r"$\infty$"}
)


def cautioned(
    frame: pd.DataFrame, cautions: Sequence[str], remarks: Sequence[str] = ()
) -> pd.DataFrame:
    """Attach cautions about the whole table, and perhaps a remark for each row."""
    cautions = list(dict.fromkeys(filter(None, cautions)))
    table = CautionedTable(frame)
    if cautions or any(remarks):
        table.attrs = {
            "cautions": tuple(cautions),
            "remarks": dict(zip(frame.index, remarks, strict=False)),
            "columns": tuple(frame.columns),
        }
    return table


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    plain = pd.DataFrame(table.copy())
    plain.attrs = {}
    return plain


def _remarks(table: pd.DataFrame) -> list[str]:
    return [table.attrs.get("remarks", {}).get(label, "") for label in table.index]


def remarked(table: pd.DataFrame) -> pd.DataFrame:
    """Return a plain table, with its remarks as a column if it has any."""
    if any(_remarks(table)):
        return _plain(table).assign(Remark=_remarks(table))
    return _plain(table)


def _has_chosen_columns(table: pd.DataFrame) -> bool:
    """Return whether some of the columns that a table was made with have been left out."""
    made_with = table.attrs.get("columns", ())
    is_transposed = set(table.index) <= set(made_with)
    return table.shape[1] < len(made_with) and not is_transposed


def _notes_below(table: pd.DataFrame) -> list[str]:
    """Return the remarks, each after its row's name, and then the cautions."""
    notes = []
    for label, remark in zip(table.index, _remarks(table), strict=True):
        if remark:
            name = ", ".join(map(labels.number, label if isinstance(label, tuple) else [label]))
            notes.append(f"{name}: {remark}.")
    return [f"Note: {note}" for note in (*notes, *table.attrs.get("cautions", ()))]


def _as_text(table: pd.DataFrame, disarming: _Disarming) -> pd.DataFrame:
    """Disarm every text in a table: its cells, its labels, and their names."""

    def safe(cell: Any) -> Any:
        if isinstance(cell, str):
            return re.sub(disarming.pattern, disarming.replacement, cell)
        return cell

    table = table.rename(index=safe, columns=safe).rename_axis(index=safe, columns=safe)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].astype(object).map(safe))
    return table


def _into_cells(
    write: Callable[..., Any], disarming: _Disarming, **for_a_file: Any
) -> Callable[..., Any]:
    """Return pandas' export to a spreadsheet. Remarks and cautions are its last columns.

    Whoever chooses some columns gets those alone.
    """

    @wraps(write)
    def export(self: pd.DataFrame | pd.Series, *args: Any, **options: Any) -> Any:
        columns = options.pop("columns", None)
        if isinstance(self, pd.Series):
            table = _plain(pd.DataFrame(self))
        elif columns is not None:
            table = _plain(self[list(columns)])
        elif _has_chosen_columns(self):
            table = _plain(self)
        else:
            table = _with_columns_of_text(self)
            if is_list_like(options.get("header")):
                options["header"] = [*options["header"], *table.columns[self.shape[1] :]]
        table = _as_text(table, disarming)

        for name in ("path_or_buf", "excel_writer"):
            if name in options:
                args = (options.pop(name),)
        if not args or not isinstance(args[0], str | os.PathLike):
            return write(table, *args, **options)
        target, *others = args
        if "://" in str(target):  # an address, which pandas hands to another library
            return write(table, target, *others, **for_a_file | options)
        with atomic.replacing(target, options.get("mode", "w")) as temporary:
            return write(table, temporary, *others, **for_a_file | options)

    return export


def _with_columns_of_text(table: pd.DataFrame) -> pd.DataFrame:
    plain = remarked(table)
    if table.attrs.get("cautions"):
        cells = np.full(len(table), "", dtype=object)
        cells[:1] = " ".join(table.attrs["cautions"])
        plain["Cautions on the whole table"] = cells.tolist()
    return plain


def _into_text(
    write: Callable[..., Any],
    with_notes: Callable[[str, list[str]], str],
    disarming: _Disarming | None = None,
    **defaults: Any,
) -> Callable[..., Any]:
    """Return pandas' export to a kind of text. `with_notes` puts the cautions below the table."""

    @wraps(write)
    def export(self: pd.DataFrame, buf: Any = None, *args: Any, **options: Any) -> Any:
        columns = options.pop("columns", None)
        mode = options.pop("mode", "w")
        encoding = options.pop("encoding", None) or "utf-8"
        table = _plain(self if columns is None else self[list(columns)])
        if disarming is not None:
            table = _as_text(table, disarming)
        text = write(table, None, *args, **defaults | options)
        if _notes_below(self):
            text = with_notes(text, _notes_below(self))

        if buf is None:
            return text
        if not isinstance(buf, str | os.PathLike):
            buf.write(text)
            return None
        with atomic.replacing(buf, mode) as path, path.open(mode, encoding=encoding) as file:
            file.write(text)
        return None

    return export


def _below_text(table: str, notes: list[str]) -> str:
    return "\n".join([table, *notes])


def _below_html(table: str, notes: list[str]) -> str:
    return "\n".join([table, *(f"<p>{html.text(note)}</p>" for note in notes)])


def _below_markdown(table: str, notes: list[str]) -> str:
    return "\n\n".join([table, *(re.sub(*_IN_MARKDOWN, note) for note in notes)])


def _below_latex(table: str, notes: list[str]) -> str:
    """Put each note into a paragraph. If the table floats, they float with it."""
    paragraphs = "".join(f"\\par {note.translate(_IN_LATEX)}\n" for note in notes)
    body, end_of_the_float, rest = table.partition(r"\end{table}")
    return body + paragraphs + end_of_the_float + rest


# Without that mark, Excel takes the file for one in its own code page.
_TO_CSV = _into_cells(pd.DataFrame.to_csv, _FORMULA, encoding="utf-8-sig")
_TO_EXCEL = _into_cells(pd.DataFrame.to_excel, _IN_EXCEL)


class Column(pd.Series):
    """A row or a column of a `CautionedTable`, which is exported without its cautions."""

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    @property
    def _constructor_expanddim(self) -> type["CautionedTable"]:
        return CautionedTable

    to_csv = _TO_CSV
    to_excel = _TO_EXCEL


class CautionedTable(pd.DataFrame):
    """A DataFrame that adds its cautions on its way out, and lets no text run as a formula.

    Columns of text in the table itself would break arithmetic on it.
    """

    @property
    def _constructor(self) -> type["CautionedTable"]:
        return CautionedTable

    @property
    def _constructor_sliced(self) -> type["Column"]:
        return Column

    to_clipboard = _into_cells(pd.DataFrame.to_clipboard, _FORMULA)
    to_csv = _TO_CSV
    to_excel = _TO_EXCEL
    to_html = _into_text(pd.DataFrame.to_html, _below_html)
    to_latex = _into_text(pd.DataFrame.to_latex, _below_latex, escape=True)
    to_markdown = _into_text(pd.DataFrame.to_markdown, _below_markdown, _IN_MARKDOWN)
    to_string = _into_text(pd.DataFrame.to_string, _below_text)

    def _repr_html_(self) -> str:
        cautions = map(html.callout, self.attrs.get("cautions", ()))
        plain = remarked(self)
        written = pd.get_option("display.float_format")
        if np.isinf(plain.select_dtypes("floating")).any(axis=None):  # pandas would write "inf"
            written = labels.number
        with pd.option_context("display.float_format", written):
            return "".join([plain._repr_html_() or "", *cautions])

    def __repr__(self) -> str:
        """Write the table, and its cautions below it."""
        cautions = [f"Note: {caution}" for caution in self.attrs.get("cautions", ())]
        return spelling.for_the_output("\n".join([repr(remarked(self)), *cautions]))

    def __str__(self) -> str:
        """Write the table and its cautions, in signs that a file on this computer can hold."""
        return spelling.for_a_file(repr(self))
