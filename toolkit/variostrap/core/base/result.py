"""What all results share: they cannot be changed, and have cautions, a dataset and a display."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from ..cautions import Caution
from ..display import canvas, html, labels
from ..display.summary import Summary
from ..numerics.arrays import Floats
from . import validation

T = TypeVar("T")


class Result(ABC):
    """Each kind of result is a frozen dataclass, whose arrays are read-only.

    The rest of the package also uses its `_panels` and `_describe`, which are not for users.
    """

    def __post_init__(self) -> None:
        """Make the arrays read-only."""
        _freeze(tuple(vars(self).values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Do that to a copy too. Copied and unpickled arrays start out writeable."""
        self.__dict__.update(state)
        self.__post_init__()

    @property
    @abstractmethod
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the results that this one was made from, and then its own."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Cautions about this result and about those it was made from."""
        return tuple(labels.in_ascii(str(caution)) for caution in self.cautions)

    @property
    def dataset(self) -> xr.Dataset:
        """The numbers behind this result, with its settings in ``attrs``."""
        return self._labelled().copy(deep=True)

    @abstractmethod
    def _labelled(self) -> xr.Dataset:
        """Return the dataset, which may share its arrays with the result."""

    @abstractmethod
    def without_data(self) -> Self:
        """Return the result with summaries in place of all that would give away a few records."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table with readable headings and units."""

    @abstractmethod
    def _describe(self) -> Summary:
        """Return what the display says."""

    @abstractmethod
    def _panels(self) -> dict[str, canvas.Panel]:
        """Return the kinds of plot, the default first."""

    def plot(
        self, ax: "canvas.Axes | None" = None, *, kind: str | None = None, **style: Any
    ) -> "canvas.Axes":
        """Draw one plot with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on the current axes.
        kind : str, optional
            Which plot. A sample has ``"map"`` and ``"distances"``. A bootstrap has ``"band"``,
            ``"filter"``, ``"reasons"``, ``"sensitivity"`` and the name of each parameter. A
            diagnosis has the name of each check, a contrast ``"curves"``, ``"differences"`` and
            the parameters, and a study ``"coverage"``, ``"se"`` and ``"power"``.
            ``"sensitivity"`` applies other filters to the draws at hand, so its
            stricter ones rest on fewer estimates.
        **style
            Options for the main mark, such as ``color`` or ``label``.
        """
        panels = self._panels()
        kind = validation.choice("kind", kind or next(iter(panels)), panels)
        if ax is None:
            ax = canvas.current_axes()
        panels[kind](ax, **style)
        return ax

    def figure(self) -> "canvas.Figure":
        """Return the figure of the notebook display, for example to ``savefig`` it."""
        panels = list(self._panels().values())
        if len(panels) > 2:
            return canvas.arrange(panels[:6], 3, (3.1, 2.5))
        if len(panels) == 2:
            return canvas.arrange(panels, 2, (4.4, 3.2))
        return canvas.arrange(panels, 1, (6.4, 3.3))

    def _further_figure(self) -> "canvas.Figure | None":
        """Return the plots that the display folds away."""
        return None

    def _repr_html_(self) -> str:
        figures = filter(None, [self.figure(), self._further_figure()])
        return html.display(self._describe(), *map(canvas.png, figures))

    def __repr__(self) -> str:
        """Describe the result in plain text."""
        return self._describe().text()


def _freeze(value: Any) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, xr.Dataset):
        _freeze(tuple(variable.values for variable in value.data_vars.values()))
    elif isinstance(value, tuple):
        for part in value:
            _freeze(part)
    elif is_dataclass(value) and not isinstance(value, Result):
        _freeze(tuple(getattr(value, one.name) for one in fields(value)))


def with_remarks(table: pd.DataFrame, *remarks: Sequence[str]) -> pd.DataFrame:
    """Add the column "Remark" if there is any. Each of the `remarks` has one for every row."""
    joined = ["; ".join(filter(None, of_a_row)) for of_a_row in zip(*remarks, strict=True)]
    if not any(joined):
        return table
    return table.assign(Remark=joined)


def cached(work: Callable[..., T]) -> Callable[..., T]:
    """Keep what ``work(owner, *arguments)`` returns, for as long as that immutable owner lives."""
    known: WeakKeyDictionary[Any, dict[Hashable, T]] = WeakKeyDictionary()

    @wraps(work)
    def recall(owner: Any, *arguments: Hashable) -> T:
        answers = known.setdefault(owner, {})
        if arguments not in answers:
            answers[arguments] = work(owner, *arguments)
        return answers[arguments]

    return recall


def labelled_bounds(bounds: Floats, level: float, dimension: tuple[str, Any]) -> xr.DataArray:
    """Label lower and upper bounds by `dimension` (a name and its labels) and ``bound``."""
    return xr.DataArray(bounds, [dimension, ("bound", ["lower", "upper"])], attrs={"level": level})


def central(values: Floats, level: float) -> Floats:
    """Return the ends of the central `level` of each column, with shape (columns, 2)."""
    tail = (1 - validation.level(level)) / 2
    return np.quantile(values, [tail, 1 - tail], axis=0).T
