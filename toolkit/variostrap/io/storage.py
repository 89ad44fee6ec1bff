"""Save results to NetCDF and load them again.

The file's root is the result's own dataset. Each result that it was made from is a group, named
after its kind, and so is anything else that the result keeps.
"""

import io
import re
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from .._version import __version__
from ..core.base import atomic
from ..core.base.atomic import PathLike
from ..core.base.result import Result
from ..core.cautions import InputError
from . import sharing
from .from_groups import READERS
from .migrations import upgrade
from .to_groups import Groups, groups_of

FORMAT = 10
# Refusing these keeps a slip from replacing the file that the data came from.
_DATA_FILE = re.compile(r"\.(csv|tsv|txt|xlsx?|dta|sav|rda|rds|gpkg|shp)", re.IGNORECASE)


def save(result: Result, path: PathLike, *, include_data: bool = True) -> None:
    """Save a result, with its settings and seed, to one NetCDF file.

    An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    result : Sample, Variogram, Fit, Comparison, Bootstrap or any other result
        What to save. The results that it was made from are saved with it.
    path : str or path
        The file, usually ending in ``.nc``.
    include_data : bool
        If False, the file holds only the summaries that :doc:`/docs/saving` lists. The loaded
        result has its estimates and intervals, but a bootstrap cannot be filtered again.

    Returns
    -------
    None

    See Also
    --------
    load : Read the file again.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> fit = vs.fit(vs.variogram(sample, max_dist=900, n_bins=12))
    >>> vs.save(fit, "to-share.nc", include_data=False)
    >>> vs.load("to-share.nc").params.sel(parameter="nugget").round().item()
    46.0
    """
    if not isinstance(result, Result):
        raise InputError(f"save takes a result and then a path, not a {type(result).__name__}.")
    if not isinstance(include_data, bool | np.bool_):
        raise InputError(f"include_data must be True or False, not {include_data!r}.")
    if _DATA_FILE.fullmatch(Path(path).suffix):
        raise InputError(
            f"save writes NetCDF, so name the file with .nc instead of {Path(path).suffix}. "
            "For a table, use result.to_frame().to_csv(path)."
        )
    require_hdf5()
    if include_data:
        groups = groups_of(result)
    else:
        groups = sharing.listed(groups_of(result.without_data()))
    kind = next(iter(groups))
    root = groups.pop(kind)
    root.attrs |= {
        "variostrap_format": FORMAT,
        "variostrap_version": __version__,
        "variostrap_kinds": kind,
        "variostrap_groups": " ".join(groups),
    }
    atomic.write(path, _as_netcdf({"/": root, **groups}))


def require_hdf5() -> None:
    """Refuse to go on without h5py, which is not installed with us on the newest Python."""
    if find_spec("h5py") is None:
        raise ImportError(
            "Saving and loading results needs h5py. Try `pip install h5py`. If that fails, it is "
            "not yet made for this version of Python, so use Python 3.11 to 3.14."
        )


def _as_netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    """Make the file in memory. After a failed write, HDF5 crashes Python as it tidies up."""
    import h5netcdf

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for name, data in groups.items():
            store = xr.backends.H5NetCDFStore(file, group=name, mode="a")
            data.dump_to_store(store, encoding=_encoding(data))
    return content.getvalue()


def _encoding(data: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Compress every variable, with a checksum that reveals damage."""
    encoding: dict[Any, dict[str, Any]] = {}
    for name, array in data.variables.items():
        is_text = array.dtype.kind == "U"
        if not array.size or not array.ndim or (is_text and name not in data.data_vars):
            continue
        encoding[name] = {"zlib": True, "shuffle": True, "fletcher32": True}
        if is_text:
            encoding[name]["dtype"] = "S1"
    return encoding


def load(path: PathLike) -> Any:
    """Load a result that `save` wrote.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Sample, Variogram, Fit, Comparison, Bootstrap or another result
        What was saved. If an earlier version saved it, a warning says so, and the result keeps that
        among its notes.

    See Also
    --------
    save : Write such a file.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> vs.save(vs.fit(vs.variogram(sample, max_dist=900, n_bins=12)), "fit.nc")
    >>> vs.load("fit.nc").params.sel(parameter="phi").round().item()
    448.0
    """
    file = Path(path).expanduser().absolute()
    with file.open("rb") as handle:
        groups = _groups(handle, file)
    root = groups.pop("")
    stamp = {key: root.attrs.pop(key) for key in list(root.attrs) if key.startswith("variostrap_")}
    kinds = str(stamp.get("variostrap_kinds", "")).split()
    if stamp["variostrap_format"] not in range(1, FORMAT + 1) or not set(kinds) <= READERS.keys():
        raise InputError(
            f"{file.name} was saved by a newer variostrap ({stamp.get('variostrap_version')}), in "
            f"format {stamp['variostrap_format']}. This one reads up to {FORMAT}. Upgrade it."
        )
    try:
        groups = {name: groups[name] for name in stamp["variostrap_groups"].split()}
        groups[kinds[0]] = root
        if stamp["variostrap_format"] < FORMAT:
            upgrade(groups, kinds, stamp["variostrap_version"])
        return READERS[kinds[0]](groups)
    except (KeyError, IndexError) as error:
        raise _damaged(file) from error


def _groups(handle: BinaryIO, file: Path) -> Groups:
    """Read all groups of a file, once it is known to be ours. The root's name is empty."""
    foreign = InputError(f"{file.name} was not written by vs.save. To read data, use vs.read.")
    if not b"\x89HDF".startswith(handle.read(4)):
        raise foreign
    require_hdf5()
    try:
        handle.seek(0)
        opened = xr.open_groups(handle, engine="h5netcdf")
        if "variostrap_format" in opened["/"].attrs:
            return {name.strip("/"): _plain(data.load()) for name, data in opened.items()}
    except Exception as error:
        raise _damaged(file) from error
    raise foreign


def _plain(data: xr.Dataset) -> xr.Dataset:
    data = data.drop_encoding()
    for key, array in data.variables.items():
        if array.dtype.kind == "O":
            data = data.assign({key: array.astype(str)})
    data.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in data.attrs.items()}
    return data


def _damaged(file: Path) -> InputError:
    return InputError(
        f"{file.name} is truncated or damaged. Copy it again from where it was saved, "
        "or repeat the analysis."
    )
