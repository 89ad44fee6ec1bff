"""Excel, Stata, SPSS, R and GIS files, each read by a library that knows the format."""

import importlib
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ..sample.columns import fold, listed
from . import grids

Tables = Mapping[str, Callable[[], pd.DataFrame]]  # each is read when it is asked for


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This kind of file needs the extra variostrap[{extra}]. "
            f"Run `pip install {module}` (in a notebook: `%pip install {module}`)."
        ) from error


@contextmanager
def _reading(format: str) -> Iterator[None]:
    """Turn a library's many ways of failing into one error. Its warnings concern metadata."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"It cannot be read as {format}: it may be damaged, incomplete or protected by a "
            f"password. Export it again, or as CSV. ({type(error).__name__}: {error})"
        ) from error


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    frame.columns = [str(name) for name in frame.columns]
    return frame


def excel(path: Path, wanted: Sequence[Hashable], decimal: str | None) -> Tables:
    """Return the sheets of a workbook. Error cells such as #DIV/0! stay text."""
    with _reading("an Excel workbook"), path.open("rb") as file:
        zipped = file.read(2) == b"PK"
        file.seek(0)
        sheets = _xlsx_cells(file) if zipped else _xls_cells(file)

    def table(cells: list[list[Any]]) -> pd.DataFrame:
        width = max(map(len, cells), default=0)
        rows = [(i, row + [None] * (width - len(row))) for i, row in enumerate(cells, 1)]
        return grids.to_frame(rows, wanted, decimal=decimal, usual_decimal=None, kind="row")

    return {name: partial(table, cells) for name, cells in sheets.items()}


def _xlsx_cells(file: Any) -> dict[str, list[list[Any]]]:
    import openpyxl

    sheets = {}
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table
        sheets[sheet.title] = [list(row) for row in sheet.iter_rows(values_only=True)]
    return sheets


def _xls_cells(file: Any) -> dict[str, list[list[Any]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {s.name: [list(map(value, row)) for row in s.get_rows()] for s in book.sheets()}


def stata(path: Path) -> Tables:
    """Return the table of a Stata file, with codes rather than value labels."""
    with _reading("a Stata file"), path.open("rb") as file:
        frame = pd.read_stata(file, convert_categoricals=False)
    return {"data": partial(_numbered, frame)}


def spss(path: Path) -> Tables:
    """Return the table of an SPSS file. The missing codes that it declares are missing."""
    with _reading("an SPSS file"):
        frame = _extra("pyreadstat", "spss").read_sav(str(path))[0]
    return {"data": partial(_numbered, frame)}


def r_data(path: Path) -> Tables:
    """Return the data frames in an .rda or .rds file."""
    import rdata

    with _reading("an R data file"):
        content = rdata.conversion.convert(rdata.parser.parse_data(path.read_bytes()))
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {
        str(k): partial(_numbered, v) for k, v in objects.items() if isinstance(v, pd.DataFrame)
    }
    if not frames:
        raise ValueError("It holds no data frame. In R, save as.data.frame() of your data.")
    return frames


def gis(path: Path) -> Tables:
    """Return the layers of a GeoPackage or shapefile."""
    geopandas = _extra("geopandas", "geo")
    format = "a GeoPackage, or a shapefile with its .shx and .dbf beside it"

    def layer(name: str) -> pd.DataFrame:
        with _reading(format):
            return _numbered(geopandas.read_file(path, layer=name))

    with _reading(format):
        return {name: partial(layer, name) for name in geopandas.list_layers(path)["name"]}


def choose(tables: Tables, name: str | None, wanted: Sequence[Hashable]) -> pd.DataFrame:
    """Return the table called `name`, or else the only one that can be meant."""
    available = ", ".join(map(repr, tables))
    if name is not None:
        matches = [name] if name in tables else [key for key in tables if fold(key) == fold(name)]
        if len(matches) != 1:
            raise ValueError(f"There is no table {name!r}. The tables are: {available}.")
        return tables[matches[0]]()
    if len(tables) == 1:
        return next(iter(tables.values()))()
    fitting: dict[str, pd.DataFrame | None] = {}  # None: it has the columns, and a fault
    problems = []
    for key, read in tables.items():
        try:
            frame = read()
        except grids.NoTable as error:
            problems.append(f"{key!r}: {error}")
            continue
        except ValueError as error:
            problems.append(f"{key!r}: {error}")
            fitting[key] = None
            continue
        if wanted and not set(map(fold, wanted)) <= set(map(fold, frame.columns)):
            problems.append(f"{key!r} has the columns {listed(frame.columns)}.")
        elif wanted or len(frame.select_dtypes("number").columns):
            fitting[key] = frame
    if len(fitting) > 1:
        raise ValueError(f"It holds several tables: {available}. Choose one with table=.")
    for frame in fitting.values():
        if frame is not None:
            return frame
    raise ValueError(f"None of its tables has the data asked for. {' '.join(problems)}")
