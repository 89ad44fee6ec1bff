"""Read a sample or a table from a file."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..base import PathLike, announce, checks, limits
from ..sample import Sample, columns
from . import formats
from .text import read_text


def read(
    path: PathLike,
    *,
    value: str,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    missing: columns.Missing = None,
    unit: str = "",
    value_unit: str = "",
    table: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sample:
    """Read a sample from a file.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, Excel, Stata, SPSS, R, Geo-EAS, GeoPackage or shapefile.
    value, x, y, lon, lat, missing, unit, value_unit
        As for `Sample.from_frame`. A GeoPackage or shapefile needs `value` alone.
    table, decimal, encoding
        As for `read_table`.
    """
    wanted = [name for name in (value, x, y, lon, lat) if name is not None]
    frame = _read(path, wanted, table, decimal, encoding)
    where: dict[str, Any] = {"x": x, "y": y, "lon": lon, "lat": lat, "unit": unit}
    return Sample.from_frame(frame, value=value, missing=missing, value_unit=value_unit, **where)


def read_table(
    path: PathLike,
    *,
    table: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read all columns of a file, to select rows or to `adjust` for covariates.

    Parameters
    ----------
    path : str or path
        Any file that `read` takes.
    table : str, optional
        The sheet, layer or R object. It is needed only if several could be meant.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file does not tell.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. It is rarely needed.

    Returns
    -------
    pandas.DataFrame
        Indexed by the file's line or row numbers, so that errors can point to them.
    """
    frame = _read(path, [], table, decimal, encoding)
    announce(frame.attrs.get(columns.NOTES, ()))
    return frame


def _read(
    path: PathLike,
    wanted: Sequence[Hashable],
    table: str | None,
    decimal: str | None,
    encoding: str | None,
) -> pd.DataFrame:
    if isinstance(path, pd.DataFrame):
        raise ValueError("This is a table already. Pass it to vs.Sample.from_frame.")
    checks.choice("decimal", decimal, [None, ".", ","])
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file.absolute()}. Check its name and folder.")
    with file.open("rb") as handle:
        start = handle.read(16)
    suffix = file.suffix.lower()
    try:
        if not start:
            raise ValueError("It is empty. Export the data again.")
        if file.stat().st_size > limits.FILE_BYTES:
            raise ValueError(
                f"It is larger than the limit of {limits.FILE_BYTES // 10**6} MB. "
                "Export only the rows and columns that you need."
            )
        if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")) or suffix == ".xlsx":
            tables = formats.excel(file, wanted, decimal)
        elif suffix == ".dta":
            tables = formats.stata(file)
        elif suffix in (".sav", ".zsav"):
            tables = formats.spss(file)
        elif suffix in (".rda", ".rdata", ".rds"):
            tables = formats.r_data(file)
        elif suffix in (".gpkg", ".shp"):
            tables = formats.gis(file)
        else:
            tables = {"data": lambda: read_text(file, wanted, decimal, encoding)}
        return formats.choose(tables, table, wanted)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from error.__cause__
