"""Excel workbooks. pandas would turn an error such as #DIV/0! into a missing value."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any

import pandas as pd

from ..core.cautions import Caution
from ..core.sample.columns import Uncalculated, add_cautions
from . import cells, header
from .table_choice import File, Request, Tables, reading

Sheet = dict[int, dict[int, Any]]  # the cells that hold anything, by row number and position

_FORMAT = "an Excel workbook"
_STALE = re.compile(
    rb"""calcPr(?=[^>]*fullCalcOnLoad=["'](1|true)|[^>]*calcOnSave=["'](0|false))"""
)


def xlsx(file: File, request: Request) -> Tables:
    """Return the sheets of a workbook."""
    import openpyxl

    @cache
    def book(data_only: bool) -> Any:
        return openpyxl.load_workbook(file.open(), True, data_only=data_only, keep_links=False)

    def cells_of(title: str, data_only: bool) -> Iterator[Any]:
        sheet = book(data_only)[title]
        sheet.reset_dimensions()  # or every row is filled up to the last cell that has a colour
        return (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))

    with reading(_FORMAT), zipfile.ZipFile(file.open()) as archive:
        titles = [sheet.title for sheet in book(False).worksheets]
        main = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_stale = any(_STALE.search(archive.read(name)) for name in main)

    def table(title: str) -> pd.DataFrame:
        sheet: Sheet = {}
        formulas = set()
        results = []
        with reading(_FORMAT):
            for cell in cells_of(title, False):
                value = cell.value
                if cell.data_type == "f":
                    formulas.add(cell.coordinate)
                    value = Uncalculated(getattr(value, "text", value))
                if header.filled(value):
                    sheet.setdefault(cell.row, {})[cell.column - 1] = value
            # A reading gives either the formulas or their results.
            for cell in cells_of(title, True) if formulas and not is_stale else ():
                has_a_result = cell.value is not None or cell.data_type != "n"
                if cell.coordinate in formulas and has_a_result:
                    sheet[cell.row][cell.column - 1] = cell.value
                    results.append(cell.value)
        frame = _table(sheet, request)
        # LibreOffice keeps the zeros that a program stored, and saves them as if calculated.
        if len(results) > 2 and set(results) == {0}:
            words = (
                f"All {len(results):,} formulas of the sheet give 0, so they may never have been "
                "calculated. Recalculate it (Ctrl+Alt+F9; in LibreOffice, Ctrl+Shift+F9), and "
                "save it."
            )
            add_cautions(frame, [Caution(words)])
        return frame

    return {title: partial(table, title) for title in titles}


def xls(file: File, request: Request) -> Tables:
    """Return the sheets of a workbook in the format before 2007."""
    import xlrd

    with reading(_FORMAT):
        book = xlrd.open_workbook(file_contents=file.content, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2.9e6:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    def table(rows: Iterable[Any]) -> pd.DataFrame:
        sheet = {}
        for number, row in enumerate(rows, 1):
            sheet[number] = {k: v for k, v in enumerate(map(value, row)) if header.filled(v)}
        return _table(sheet, request)

    return {sheet.name: partial(table, sheet.get_rows()) for sheet in book.sheets()}


def _table(sheet: Sheet, request: Request) -> pd.DataFrame:
    rows = (
        (number, [row.get(position) for position in range(max(row, default=0) + 1)])
        for number, row in sheet.items()
    )
    found = header.find(header.first_rows(rows), request.wanted, "row")
    numbers = pd.Index([number for number in sheet if number >= found.first_line], name="row")
    body = pd.DataFrame([sheet[number] for number in numbers], numbers, dtype=object)
    return cells.to_frame(body, found, request.decimal, cells.marks_of(found, None))
