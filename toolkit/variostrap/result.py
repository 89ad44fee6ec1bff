"""What all results share: a read-only dataset, the result it came from, and a display."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from . import checks
from .display import canvas, html
from .display.summary import Summary
from .numerics import Floats
from .tables import remarked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OWN = ("notes", "crs")  # a projection's centre is a location, so it stays with the data


class Result(ABC):
    """An immutable result, backed by an xarray dataset."""

    _data: xr.Dataset
    _source: "Result | None"
    _kind: ClassVar[str]  # its name in saved files
    _kinds: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls, kind: str = "") -> None:
        """Register a kind of result, so that `load` can rebuild it."""
        if kind:
            cls._kind, Result._kinds[kind] = kind, cls

    def _extras(self) -> dict[str, xr.Dataset]:
        """Return what must be saved besides the dataset, by group name."""
        return {}

    @classmethod
    def _restore(
        cls, data: xr.Dataset, source: "Result | None", groups: Mapping[str, xr.Dataset]
    ) -> Self:
        return cls._wrap(data, source)

    @classmethod
    def _wrap(cls, data: xr.Dataset, source: "Result | None" = None, **private: Any) -> Self:
        result = object.__new__(cls)
        result._hold(data, source)
        vars(result).update(private)
        return result

    def _hold(self, data: xr.Dataset, source: "Result | None") -> None:
        for name in data.variables.keys() - data.indexes.keys():
            data.variables[name].values.flags.writeable = False
        vars(self).update(_data=data, _source=source)

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse: a changed result would no longer be what its settings produce."""
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    @property
    def dataset(self) -> xr.Dataset:
        """The numbers behind this result, with its settings in ``attrs``."""
        return self._data.copy(deep=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """Cautions about this result and about those it was made from."""
        earlier = () if self._source is None else self._source.notes
        return (*earlier, *self._data.attrs.get("notes", "").splitlines())

    def _inherited(self) -> dict[str, Any]:
        """Return the settings that a result made from this one records too."""
        return {key: value for key, value in self._data.attrs.items() if key not in _OWN}

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table with readable headings and units.

        Its cautions go with it into ``to_csv``, ``to_excel`` and the like.
        """

    @abstractmethod
    def _describe(self) -> Summary: ...

    @abstractmethod
    def _panels(self) -> dict[str, canvas.Panel]:
        """Return the kinds of plot, the default first."""

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None, **style: Any) -> "Axes":
        """Draw one plot with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on the current axes.
        kind : str, optional
            Which plot. A sample has ``"map"`` and ``"distances"``. A bootstrap has ``"band"``,
            ``"reasons"``, ``"sensitivity"`` and the name of each parameter.
        **style
            Options for the main mark, such as ``color`` or ``label``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        panels = self._panels()
        draw = panels[checks.choice("kind", kind or next(iter(panels)), panels)]
        ax = canvas.current_axes() if ax is None else ax
        draw(ax, **style)
        return ax

    def figure(self) -> "Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        panels = list(self._panels().values())
        return canvas.arrange(panels, 2, (4.4, 3.2) if len(panels) > 1 else (6.4, 3.3))

    def _repr_html_(self) -> str:
        return html.render(self._summary(), canvas.png(self.figure()))

    def _summary(self) -> Summary:
        summary = self._describe()
        tables = {caption: remarked(table) for caption, table in summary.tables.items()}
        notes = [note for note in self.notes if note != summary.verdict]
        return replace(summary, tables=tables, notes=notes)

    def __repr__(self) -> str:
        """Describe the result in plain text."""
        return self._summary().text()


def labelled_bounds(bounds: Floats, level: float, dimension: tuple[str, Any]) -> xr.DataArray:
    """Label lower and upper bounds by `dimension` (a name and its labels) and ``bound``."""
    return xr.DataArray(bounds, [dimension, ("bound", ["lower", "upper"])], attrs={"level": level})


def central(values: Floats, level: float) -> Floats:
    """Return the lower and the upper end of the central `level` of each column."""
    tail = (1 - checks.level(level)) / 2
    return np.quantile(values, [tail, 1 - tail], axis=0)


def percentiles(values: Floats, level: float, dimension: tuple[str, Any]) -> xr.DataArray:
    """Return `central` as labelled bounds."""
    return labelled_bounds(central(values, level).T, level, dimension)
