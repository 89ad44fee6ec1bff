"""All that the app's user has chosen, as one value. The controls only show it and change it."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

from ..checking.check import Fix
from ..core.base import limits
from ..core.bootstrap.selection import STRICT_TAU
from ..core.cautions import InputError
from ..core.display.code import literal
from ..core.explorer.settings_form import USUAL_ALPHA, ModelChoice, a_seed, as_chosen, filter_of
from ..core.sample import columns


class Covariate(NamedTuple):
    """A column to adjust for, and whether its numbers are codes of categories."""

    name: str
    coded: bool


class Cell(NamedTuple):
    """A value that stood out. Its row is left out for as long as its column is the outcome."""

    sheet: str
    column: str
    row: Hashable


class Outcome(NamedTuple):
    """The choices that belong to one outcome."""

    label: str = ""
    value_unit: str = ""
    logarithm: bool = False
    shift: str = ""


@dataclass(frozen=True)
class DataChoices:
    """The choices that make the sample.

    Attributes
    ----------
    kind : {"lengths", "degrees", "geometry"}
        How the file gives the locations.
    missing : tuple of (column, text)
        The missing codes. Like `shift` and any other number with decimals, they are kept as typed.
    as_is : tuple of str
        The columns that mean what they say.
    nondetects : str
        The multiple of a detection limit to substitute, or nothing.
    earlier_outcomes : dict
        What was chosen for each column that has been the outcome.
    axes : str
        Those along which a `drift` is adjusted for: "xy", or one of them along a transect.
    only : tuple
        The one level of `group` to analyse, or nothing for all records.
    """

    sheet: str = ""
    decimal: str = ""
    kind: str = "lengths"
    east: str = ""
    north: str = ""
    unit: str = ""
    cluster: str = ""
    value: str = ""
    label: str = ""
    value_unit: str = ""
    logarithm: bool = False
    shift: str = ""
    missing: tuple[tuple[str, str], ...] = ()
    as_is: tuple[str, ...] = ()
    nondetects: str = ""
    covariates: tuple[Covariate, ...] = ()
    drift: bool = False
    axes: str = "xy"
    group: str = ""
    only: tuple[Any, ...] = ()
    left_out: tuple[Cell, ...] = ()
    earlier_outcomes: Mapping[str, Outcome] = field(default_factory=dict, compare=False)

    @property
    def coordinates(self) -> list[str]:
        """The columns of the locations."""
        if self.kind == "geometry":
            return []
        return [self.east, self.north]

    @property
    def needed(self) -> list[str]:
        """The chosen columns without which a row is dropped."""
        names = [self.value, *(term.name for term in self.covariates), *self.coordinates]
        return list(dict.fromkeys(filter(None, names)))

    @property
    def in_use(self) -> list[str]:
        """All chosen columns."""
        return list(dict.fromkeys(filter(None, [*self.needed, self.cluster, self.group])))

    @property
    def cells_left_out(self) -> list[Cell]:
        """The values of this outcome that are left out."""
        return [cell for cell in self.left_out if cell[:2] == (self.sheet, self.value)]

    @property
    def rows_left_out(self) -> list[Hashable]:
        """The index labels of their rows."""
        return [cell.row for cell in self.cells_left_out]

    @property
    def added(self) -> float:
        """What is added before the logarithm is taken."""
        if not self.shift.strip():
            return 0
        return self._number("after adding", self.shift)

    def _number(self, control: str, text: str) -> float:
        """Read what was typed, with either decimal mark."""
        plain = columns.fold(text)
        readings = [columns.parse(plain, mark) for mark in ".,"]
        numbers = [one for one in readings if one is not None and math.isfinite(one)]
        if not numbers:
            raise InputError(f"“{control}” must be a number such as 850 or 0.85, and not “{text}”.")
        if "," not in plain:
            return numbers[0]
        if len(numbers) > 1 and self.decimal != ",":
            raise InputError(
                f"Under “{control}”, the comma in {text} could mean decimals or thousands. Type a "
                "point, or leave it out."
            )
        return numbers[-1]


@dataclass(frozen=True)
class Choices(DataChoices, ModelChoice):
    """All choices, of the data and of the report. What is empty or 0 is left to the report."""

    max_dist: str = ""
    n_bins: int = 0
    filter: str = ""
    tau: float = STRICT_TAU
    alpha: float = USUAL_ALPHA
    n_replicates: int = 1000
    seed: int = field(default_factory=a_seed)

    @property
    def of_the_data(self) -> DataChoices:
        """The part that makes the sample."""
        return DataChoices(**{one.name: getattr(self, one.name) for one in fields(DataChoices)})

    def bins(self) -> dict[str, Any]:
        """Return the options of `variogram`."""
        options: dict[str, Any] = {}
        if self.max_dist.strip():
            options["max_dist"] = self._number("Longest distance", self.max_dist)
            if options["max_dist"] <= 0:
                raise InputError("The “Longest distance” must be above 0.")
        if self.n_bins:
            options["n_bins"] = self.n_bins
        return options

    def options(self) -> dict[str, Any]:
        """Return the options of `report`."""
        options = self.bins() | self.model_options()
        if self.filter:
            options["filter"] = filter_of(self.filter, self.tau, self.alpha)
        options["n_replicates"] = _within("Replicates", self.n_replicates, 2, limits.REPLICATES)
        options["rng"] = _within("Seed", self.seed, 0, 10**15)
        return options

    def with_remedy(self, fix: Fix, outlying: Sequence[Hashable]) -> Self:
        """Return the choices with what a remedy changes, given the rows that stand out."""
        if fix.drift:
            return replace(self, drift=True, axes=fix.drift)
        if fix.shift is not None:
            return replace(self, logarithm=True, shift=literal(fix.shift))
        if fix.leaves_out:
            cells = [Cell(self.sheet, self.value, row) for row in outlying]
            return replace(self, left_out=(*self.left_out, *cells))

        return replace(self, **as_chosen(fix.options or {}))

    def with_codes(self, column: str, codes: str) -> Self:
        """Return the choices with other missing codes for a column."""
        missing = dict(self.missing) | {column: codes}
        return replace(self, missing=tuple(sorted(one for one in missing.items() if one[1])))

    def changed(self, name: str, value: Any) -> Self:
        """Return the choices with one of them changed, and what depends on that one."""
        if name == "value":
            return self._with_outcome(value)
        changes = {name: value}
        if name == "group":
            changes["only"] = ()
        if name in ("kind", "east", "north"):
            changes["axes"] = "xy"
        return replace(self, **changes)

    def _with_outcome(self, column: str) -> Self:
        """Each outcome has a name, a unit and a logarithm of its own."""
        if not self.value and column not in self.earlier_outcomes:
            return replace(self, value=column)
        present = Outcome(self.label, self.value_unit, self.logarithm, self.shift)
        outcomes = {**self.earlier_outcomes, self.value: present}
        own = outcomes.get(column, Outcome())
        return replace(self, value=column, earlier_outcomes=outcomes, **own._asdict())


def _within(control: str, value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise InputError(f"“{control}” must be from {least:,} to {most:,}, and not {value:,}.")
    return value


class State:
    """Holds the `choices`, and calls `on_change` after each change.

    Work in the background takes the `lock` before it touches the page.
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.choices = Choices()
        self.lock = threading.RLock()
        self._on_change = on_change

    def set(self, choices: Choices) -> None:
        """Replace all choices."""
        with self.lock:
            self.choices = choices
            self._on_change()

    def change(self, **changes: Any) -> None:
        """Replace some, and leave the others."""
        with self.lock:
            self.set(replace(self.choices, **changes))
