"""Read a sample or a table from a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.base import limits, validation
from ..core.base.atomic import PathLike
from ..core.cautions import InputError, warn
from ..core.sample import columns
from ..core.sample.declarations import Missing
from ..core.sample.sample import Sample
from .file_kinds import tables_in
from .table_choice import File, Request, SeveralTables, choose


def read(
    path: PathLike,
    *,
    value: str,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    cluster: str | None = None,
    missing: Missing = None,
    nondetects: float | None = None,
    as_is: Iterable[str] = (),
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
        A CSV, TSV, Excel, Stata, SPSS, SAS, R, Parquet, Geo-EAS, GeoJSON, GeoPackage or shapefile,
        which may be compressed.
    value, x, y, lon, lat, cluster, missing, nondetects, as_is, unit, value_unit
        As for `Sample.from_frame`. A file with a geometry needs `value` alone.
    table, decimal, encoding
        As for `read_table`.

    Returns
    -------
    Sample
        The complete records. Its display says how many rows were dropped, and why.

    See Also
    --------
    read_table : Read all columns, for example to `adjust` for covariates.

    Examples
    --------
    >>> import variostrap as vs
    >>> vs.datasets.simulated_survey().to_csv("births.csv")
    >>> sample = vs.read("births.csv", x="x", y="y", value="birthweight", unit="m")
    >>> print(f"{len(sample)} births, with a mean of {sample.values.mean():.0f} g")
    1500 births, with a mean of 3389 g
    """
    wanted = [name for name in (value, x, y, lon, lat, cluster) if name is not None]
    frame = _read(path, Request(wanted, decimal, encoding, table))
    where: dict[str, Any] = {"x": x, "y": y, "lon": lon, "lat": lat, "cluster": cluster}
    return Sample.from_frame(
        frame,
        value=value,
        missing=missing,
        nondetects=nondetects,
        as_is=as_is,
        unit=unit,
        value_unit=value_unit,
        **where,
    )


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
        The sheet, layer, R object or file in an archive. Needed only if several could be meant.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file does not tell.
    encoding : str, optional
        The encoding of a text file or an R file, such as ``"cp1250"``. It is needed only if letters
        come out wrong.

    Returns
    -------
    pandas.DataFrame
        Indexed by the file's line or row numbers, so that errors can point to them.

    See Also
    --------
    read : Read a sample in one step.

    Examples
    --------
    >>> import variostrap as vs
    >>> vs.datasets.simulated_survey(300).to_excel("births.xlsx", sheet_name="2019", index=False)
    >>> vs.read_table("births.xlsx", table="2019")[["birthweight", "bmi"]].head(2)
         birthweight   bmi
    row
    2           2825  19.1
    3           3120  24.9
    """
    frame = _read(path, Request([], decimal, encoding, table))
    warn(columns.cautions_on(frame))
    return frame


def _read(path: PathLike, request: Request) -> pd.DataFrame:
    if isinstance(path, pd.DataFrame):
        raise InputError("This is a table already. Pass it to vs.Sample.from_frame.")
    validation.choice("decimal", request.decimal, [None, ".", ","])
    place = Path(path).expanduser()
    if not place.is_file():
        raise FileNotFoundError(f"There is no file {place.absolute()}. Check its name and folder.")

    def beside(name: str) -> bytes | None:
        other = place.with_name(name)
        return _content(other) if other.is_file() else None

    with _naming(place.name):
        content = _content(place)
    return table_of(File(place.name, content, beside), request)


def _content(place: Path) -> bytes:
    limits.check_bytes(place.stat().st_size)
    return place.read_bytes()


def table_of(file: File, request: Request) -> pd.DataFrame:
    """Return the table of a file that is in memory."""
    with _naming(file.name):
        return choose(tables_in(file, request), request.table, request.wanted)


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Put a file's name before any error about its content."""
    try:
        yield
    except SeveralTables as error:
        raise SeveralTables(error.tables, file) from None
    except InputError as error:
        raise InputError(f"{file}: {error.cause}", error.remedy) from error.__cause__
    except ValueError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
