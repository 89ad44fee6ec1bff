"""Read a sample from a file."""

from os import PathLike

import pandas as pd

from ..sample import Sample


def read(path: str | PathLike[str], *, x: str, y: str, value: str) -> Sample:
    """Read a sample from a CSV file.

    Parameters
    ----------
    path : str or path
        The file.
    x, y, value : str
        The columns of coordinates and of values.

    Returns
    -------
    Sample
    """
    with open(path, "rb") as file:
        frame = pd.read_csv(file)
    return Sample.from_frame(frame, x=x, y=y, value=value)
