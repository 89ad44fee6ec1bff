"""What all results share: a read-only dataset, the result it came from, and a display.

A result's public members are promised to users. The rest of the package also uses its `_panels` and
`_extras`, and the functions below the class, which are not.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, fields, replace
from functools import wraps
from typing import Any, ClassVar, Self, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from ..display import canvas, html, notebook, spelling
from ..display.summary import Summary
from ..notes import RECORDS, Kind, Note, notes_in, stored
from ..numerics.arrays import Floats
from . import validation
from .cautioned_tables import remarked

R = TypeVar("R", bound="Result")
T = TypeVar("T")
# A map's centre is a location, so it stays with the data.
_OWN = ("notes", RECORDS, "crs", "crs_matrix")
KINDS: dict[str, type["Result"]] = {}


class Result(ABC):
    """An immutable result, backed by an xarray dataset."""

    _data: xr.Dataset
    _source: "Result | None"
    _kind: ClassVar[str]  # its name in saved files

    def __init_subclass__(cls, kind: str = "") -> None:
        """Register a kind of result, so that `load` can rebuild it."""
        if kind:
            cls._kind = kind
            KINDS[kind] = cls

    def _extras(self, include_data: bool) -> dict[str, xr.Dataset]:
        """Return what must be saved besides the dataset, by group name."""
        return {}

    def _anonymous(self) -> xr.Dataset:
        """Return the dataset with summaries in place of what would give away a few records."""
        return self._data

    @classmethod
    def _restore(
        cls, data: xr.Dataset, source: "Result | None", groups: Mapping[str, xr.Dataset]
    ) -> Self:
        return build(cls, data, source)

    def _hold(self, data: xr.Dataset, source: "Result | None") -> None:
        for name in data.variables.keys() - data.indexes.keys():
            data.variables[name].values.flags.writeable = False
        vars(self).update(_data=data, _source=source)

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse: a changed result would no longer be what its settings produce."""
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    def __delattr__(self, name: str) -> None:
        """Refuse, as for any other change."""
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make a copy read-only too. Copied and unpickled arrays start out writeable."""
        vars(self).update(state)
        self._hold(self._data, self._source)

    @property
    def dataset(self) -> xr.Dataset:
        """The numbers behind this result, with its settings in ``attrs``."""
        return self._data.copy(deep=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """Cautions about this result and about those it was made from."""
        return tuple(spelling.for_the_output(str(note)) for note in notes_of(self))

    def _own_notes(self) -> list[Note]:
        """Return the notes that are about this result alone."""
        return notes_in(self._data.attrs)

    def _problem(self) -> Note | None:
        """Return why the result cannot be used as it is. That stands above all notes."""
        return None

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
        notebook.withdraw_cautions(notes_of(self))
        figures = filter(None, [self.figure(), self._further_figure()])
        return html.display(summary_of(self), *map(canvas.png, figures))

    def __repr__(self) -> str:
        """Describe the result in plain text."""
        notebook.withdraw_cautions(notes_of(self))
        return spelling.for_the_output(summary_of(self).text())

    def __str__(self) -> str:
        """Describe the result in plain text, in signs that a file on this computer can hold."""
        return spelling.for_a_file(repr(self))


@dataclass(frozen=True)
class Record:
    """Settings or findings, typed. They are attributes only in a dataset, and are inherited."""

    @classmethod
    def of(cls, result: Result) -> Self:
        """Return the record that a result holds. It is parsed when it is first asked for."""
        held = vars(result).setdefault("_records", {})
        if cls not in held:
            held[cls] = cls.parsed(data_of(result).attrs)
        return cast(Self, held[cls])

    @classmethod
    def parsed(cls, attrs: Mapping[Any, Any]) -> Self:
        """Read the record from attributes. A field that they lack keeps its default."""
        return cls(
            **{field.name: attrs[field.name] for field in fields(cls) if field.name in attrs}
        )

    def attrs(self) -> dict[str, Any]:
        """Return the attributes to store. NetCDF has neither None nor truth values."""
        attrs = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool):
                attrs[field.name] = int(value)
            elif value is not None:
                attrs[field.name] = value
        return attrs


def build(kind: type[R], data: xr.Dataset, source: Result | None = None, **private: Any) -> R:
    """Make a result of a dataset, which becomes read-only."""
    result = object.__new__(kind)
    result._hold(data, source)
    vars(result).update(private)
    return result


def data_of(result: Result) -> xr.Dataset:
    """Return the dataset itself, where `Result.dataset` gives users a copy."""
    return result._data


def chain_of(result: Result) -> dict[str, Result]:
    """Return a result and those it was made from, by kind. A saved one may lack its sample."""
    chain = {result._kind: result}
    if result._source is not None:
        chain |= chain_of(result._source)
    return chain


def inherited(result: Result) -> dict[str, Any]:
    """Return the attributes that a result made from this one records too."""
    return {str(key): value for key, value in result._data.attrs.items() if key not in _OWN}


def notes_of(result: Result) -> list[Note]:
    """Return the notes of a result, after those of the results that it was made from."""
    if result._source is None:
        earlier = []
    else:
        earlier = notes_of(result._source)
    return [*earlier, *result._own_notes()]


def shared_notes(result: Result) -> list[str]:
    """Return the words of a result's notes, without anything that names a record."""
    return [str(note.shared()) for note in notes_of(result)]


def summary_of(result: Result) -> Summary:
    """Return what the display says."""
    summary = result._describe()
    problem = result._problem()
    if problem:
        summary = replace(summary, problem=f"{summary.problem} {problem}".strip())
    tables = {caption: remarked(table) for caption, table in summary.tables.items()}
    notes = [note for note in notes_of(result) if note != problem]
    if summary.verdict:  # it stands above the others
        notes = [note for note in notes if note.kind is not Kind.VERDICT or note.where]
    return replace(summary, tables=tables, notes=list(map(str, notes)))


def anonymous(result: Result) -> xr.Dataset:
    """Return the dataset without anything that belongs to one record."""
    data = result._anonymous()
    if "notes" not in data.attrs:
        return data
    return data.assign_attrs(stored(note.shared() for note in result._own_notes()))


def restore(
    kinds: list[str], groups: Mapping[str, xr.Dataset], base: Result | None = None
) -> Result:
    """Rebuild a chain of results from their saved groups. The last was made from `base`."""
    kind, *earlier = kinds
    source = base
    if earlier:
        source = restore(earlier, groups, base)
    return KINDS[kind]._restore(groups[kind], source, groups)


def packed(
    result: Result, prefix: str, include_data: bool, without: Collection[str] = ("sample",)
) -> dict[str, xr.Dataset]:
    """Return the groups in which one result saves another that it holds."""
    part = data_of if include_data else anonymous
    links = {kind: part(link) for kind, link in chain_of(result).items() if kind not in without}
    return {prefix + name: data for name, data in (links | result._extras(include_data)).items()}


def unpacked(groups: Mapping[str, xr.Dataset], prefix: str, base: Result | None = None) -> Any:
    """Return what was `packed`, or None if nothing was."""
    own = {k.removeprefix(prefix): data for k, data in groups.items() if k.startswith(prefix)}
    kinds = [kind for kind in own if kind in KINDS]
    if kinds:
        return restore(kinds, own, base)
    return None


def cached(work: Callable[..., T]) -> Callable[..., T]:
    """Keep what ``work(result, *arguments)`` returns, for as long as that result lives."""
    known: WeakKeyDictionary[Result, dict[Hashable, T]] = WeakKeyDictionary()

    @wraps(work)
    def recall(result: Result, *arguments: Hashable) -> T:
        answers = known.setdefault(result, {})
        if arguments not in answers:
            answers[arguments] = work(result, *arguments)
        return answers[arguments]

    return recall


def labelled_bounds(bounds: Floats, level: float, dimension: tuple[str, Any]) -> xr.DataArray:
    """Label lower and upper bounds by `dimension` (a name and its labels) and ``bound``."""
    return xr.DataArray(bounds, [dimension, ("bound", ["lower", "upper"])], attrs={"level": level})


def central(values: Floats, level: float) -> Floats:
    """Return the ends of the central `level` of each column, with shape (columns, 2)."""
    tail = (1 - validation.level(level)) / 2
    return np.quantile(values, [tail, 1 - tail], axis=0).T
