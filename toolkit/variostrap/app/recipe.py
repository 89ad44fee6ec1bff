"""What the app's choices mean for a table: the samples, and the code that makes them."""

import re
from collections.abc import Hashable, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from ..core.base import limits
from ..core.cautions import Caution, InputError, quiet
from ..core.display import labels
from ..core.display.code import call, literal
from ..core.sample import columns, detection_limits, geometry, spellings
from ..core.sample.declarations import Declared
from ..core.sample.sample import Sample
from ..formulas.covariates import adjust
from ..formulas.syntax import ticked
from ..reporting.analysis import why_refused
from . import guessing
from .choices import DataChoices

_KEYS = {"lengths": ("x", "y"), "degrees": ("lon", "lat"), "geometry": ()}
_BETWEEN_CODES = re.compile(r";|,\s")  # a comma alone may be a decimal mark


class Recipe:
    """A table with the choices of its columns. Neither changes, so any thread may keep it."""

    def __init__(self, table: pd.DataFrame, choices: DataChoices) -> None:
        self.table = table
        self.choices = choices
        self._sample: Sample | None = None

    @property
    def has_geometry(self) -> bool:
        """Whether the table holds its locations as shapes."""
        return len(self.names) < len(set(self.table.columns))

    @cached_property
    def names(self) -> list[str]:
        """The columns that can be chosen."""
        shapes = geometry.find(self.table)
        names = dict.fromkeys(self.table.columns)
        return [name for name in names if shapes is None or name != shapes.name]

    @property
    def is_complete(self) -> bool:
        """Whether the columns of the locations and of the outcome are chosen."""
        return all([*self.choices.coordinates, self.choices.value])

    def place(self, row: Hashable) -> str:
        """Say where a row stands in the file."""
        return f"{'Line' if self.table.index.name == 'line' else 'Row'} {row}"

    @property
    def codes(self) -> dict[str, list[str]]:
        """The missing codes of each column in use that has any."""
        found = {}
        for name, text in self.choices.missing:
            codes = [code.strip() for code in _BETWEEN_CODES.split(text) if code.strip(" ,")]
            if codes and name in self.choices.in_use:
                found[name] = codes
        return found

    @property
    def _declared(self) -> Declared:
        trusted = tuple(name for name in self.choices.as_is if name in self.choices.in_use)
        return Declared(self.codes, trusted)

    @cached_property
    def has_nondetects(self) -> bool:
        """Whether the outcome or a covariate has values beyond a limit."""
        used = [name for name in self.choices.needed if name in self.names]
        return any(detection_limits.found_in(self.table[[name]].iloc[:, 0]).any() for name in used)

    def _formula(self, *, of_a_group: bool) -> str:
        """Return the formula, or nothing if there is no need of one."""
        choices = self.choices
        terms = []
        for name, coded in choices.covariates:
            if of_a_group and name == choices.group:  # it does not vary there
                continue
            terms.append(f"C({ticked(name)})" if coded else ticked(name))
        axes = {"x": ticked(choices.east), "y": ticked(choices.north)}
        if choices.kind == "geometry":
            axes = {"x": "geometry.x", "y": "geometry.y"}
        if choices.drift:
            terms += [axes[axis] for axis in choices.axes if self._varies(axis)]
        if not terms and not choices.logarithm:
            return ""
        outcome = ticked(choices.value)
        if choices.logarithm:
            added = f" + {literal(choices.added)}" if choices.added else ""
            outcome = f"log({outcome}{added})"
        return f"{outcome} ~ {' + '.join(terms) or 1}"

    def _varies(self, axis: str) -> bool:
        """Return False for the coordinate that is constant along a transect."""
        name = dict(zip("xy", self.choices.coordinates, strict=False)).get(axis)
        return name is None or columns.find(self.table, name).nunique() > 1

    def _options(self, formula: str) -> dict[str, Any]:
        choices = self.choices
        options: dict[str, Any] = {} if formula else {"value": choices.value}
        options |= zip(_KEYS[choices.kind], choices.coordinates, strict=True)
        if choices.cluster:
            options["cluster"] = choices.cluster
        if choices.unit:
            options["unit"] = choices.unit
        if choices.value_unit.strip():
            options["value_unit"] = choices.value_unit.strip()
        if self.codes:
            options["missing"] = self.codes
        if self._declared.as_is:
            options["as_is"] = list(self._declared.as_is)
        if choices.nondetects and self.has_nondetects:
            options["nondetects"] = float(choices.nondetects)
        return options

    def _of_the_level(self, *level: Any) -> pd.DataFrame:
        if level:
            column = columns.find(self.table, self.choices.group)
            return self.table[column.isin(self._spellings_of(*level))]
        return self.table

    def rows(self, *level: Any) -> pd.DataFrame:
        """Return the rows that are kept: all of them, or those of one `level` of the groups."""
        rows = self._of_the_level(*level)
        if self.choices.rows_left_out:
            return rows.drop(index=self.choices.rows_left_out, errors="ignore")
        return rows

    def _check(self) -> None:
        """Refuse choices that make no sample. Some may have been made for another table."""
        choices = self.choices
        if not self.is_complete:
            raise InputError("Choose the columns of the locations and of the outcome.")
        for name in choices.in_use:
            if name not in self.names:
                raise InputError(
                    f"This table has no column {name!r}. Choose another, or remove it."
                )
        if choices.kind == "geometry" and not self.has_geometry:
            raise InputError("This table has no geometry. Change that under “Locations”.")
        if choices.only and self._of_the_level(*choices.only).empty:
            raise InputError("No record is in the chosen group. Change that under “Analyse”.")
        if choices.value in choices.coordinates:
            raise InputError(
                f"The column {choices.value!r} is a coordinate. Under “Outcome”, choose what was "
                "measured."
            )
        self._refuse_row_numbers()
        self.cautions_on_the_groups()

    def _refuse_row_numbers(self) -> None:
        """Files are often sorted by place, so their rows' numbers would show clear structure."""
        choices = self.choices
        wanted = {choices.value: "Under “Outcome”, choose what was measured."}
        is_a_transect = not (self._varies("x") and self._varies("y"))
        if choices.coordinates and not is_a_transect:  # along one, the steps may well be equal
            wanted[choices.east] = "Under “East”, choose a coordinate."
            wanted[choices.north] = "Under “North”, choose a coordinate."
        for name, remedy in wanted.items():
            is_trusted = self._declared.trusts(name)
            if not is_trusted and guessing.numbers_the_rows(columns.find(self.table, name)):
                raise InputError(
                    f"The column {name!r} only numbers the rows. {remedy} If it is right, tick it "
                    "under “Take as it is”."
                )

    def _sample_of(self, *level: Any) -> Sample:
        self._check()
        with quiet():
            formula = self._formula(of_a_group=bool(level))
            if formula:
                return adjust(self.rows(*level), formula, **self._options(formula))
            return Sample.from_frame(self.rows(*level), **self._options(formula))

    def sample(self) -> Sample:
        """Return the sample to analyse. It is kept, since it remembers its likelihoods."""
        if self._sample is None:
            self._sample = self._sample_of(*self.choices.only)
        return self._sample

    @cached_property
    def _group_column(self) -> pd.Series:
        """The names of the groups, of which a blank or a missing code is none."""
        if self.choices.group not in self.names:
            return pd.Series([], dtype=object)
        column = self._declared.blanked(self.table[[self.choices.group]].iloc[:, 0]).dropna()
        return column[[columns.fold(cell) not in columns.BLANKS for cell in column]]

    @cached_property
    def _spellings(self) -> dict[Any, list[Any]]:
        """Those of each group, by its commonest."""
        return {one[0]: one for one in spellings.categories(self._group_column, self._declared)}

    def _spellings_of(self, level: Any) -> list[Any]:
        return self._spellings.get(level, [level])

    @cached_property
    def levels(self) -> list[Any]:
        """The groups."""
        is_numeric = all(isinstance(level, int | float) for level in self._spellings)
        return sorted(self._spellings, key=None if is_numeric else str)

    def cautions_on_the_groups(self) -> list[Caution]:
        """Say which of the groups' names are merged or in doubt. Refuse if only one is left."""
        cautions: list[Caution] = []
        spellings.merged(self._group_column, self._declared, cautions)
        if not self._declared.trusts(self.choices.group):
            cautions += spellings.doubts("The names of some groups", self.levels)
        return cautions

    @property
    def can_compare(self) -> bool:
        """Whether there are enough groups for a contrast, and not too many."""
        return 1 < len(self.levels) <= limits.GROUPS

    def _name_of(self, level: Any) -> str:
        name = f"{self.choices.group} {name_of(level)}"
        alike = [one for one in self.levels if columns.fold(one) == columns.fold(level)]
        if len(alike) > 1:  # such as genotypes, which a report would take for one group
            return f"{name} ({alike.index(level) + 1})"
        return name

    def groups(self) -> dict[str, Sample | InputError]:
        """Return the samples to compare by their names, or why a group has none."""
        found: dict[str, Sample | InputError] = {}
        for level in self.levels if self.can_compare and not self.choices.only else []:
            try:
                found[self._name_of(level)] = self._sample_of(level)
            except InputError as error:
                found[self._name_of(level)] = error
        return found

    def wording(self) -> dict[str, Any]:
        """Return the options that tell a report which records it is about, and their outcome."""
        choices = self.choices
        subset = [f"{choices.group} = {name_of(level)}" for level in choices.only]
        left_out = len(self._of_the_level(*choices.only)) - len(self.rows(*choices.only))
        if left_out:
            records = labels.counted(left_out, "influential record", "influential records")
            subset.append(f"without {records}")
        label = choices.label.strip()
        if label and choices.logarithm:
            if choices.added:
                label = f"log({label} + {choices.added:g})"
            else:
                label = f"log {label}"
        options = {"subset": ", ".join(subset), "label": label}
        return {name: words for name, words in options.items() if words}

    def code(self, groups: Mapping[str, Sample | InputError]) -> list[str]:
        """Return the lines that make ``sample`` from ``table``, and these ``groups``."""
        lines = []
        if self.choices.rows_left_out:
            lines.append("# These rows stood out in the check of influence.")
            lines.append(f"table = table.drop(index={literal(self.choices.rows_left_out)})")
        lines.append(f"sample = {self._making(*map(self._written, self.choices.only))}")
        compared = [name for name, sample in groups.items() if isinstance(sample, Sample)]
        if groups:
            levels = {self._name_of(level): self._written(level) for level in self.levels}
            pairs = ", ".join(f"{literal(name)}: {levels[name]}" for name in compared)
            lines.append(f"levels = {{{pairs}}}")
            lines.append(
                f"groups = {{name: {self._making('level')} for name, level in levels.items()}}"
            )
        for name, error in groups.items():
            if isinstance(error, InputError):
                lines.append(f"groups[{literal(name)}] = ValueError({literal(why_refused(error))})")
        return lines

    def _written(self, level: Any) -> str:
        """Write the list of a level's spellings."""
        return f"[{', '.join(map(_as_code, self._spellings_of(level)))}]"

    def _making(self, level: str = "") -> str:
        """Write the call that makes a sample of all rows, or of those of a `level` in code."""
        if level:
            rows = f"table[table[{literal(self.choices.group)}].isin({level})]"
        else:
            rows = "table"
        formula = self._formula(of_a_group=bool(level))
        if formula:
            return call("vs.adjust", rows, literal(formula), **self._options(formula))
        return call("vs.Sample.from_frame", rows, **self._options(formula))


def name_of(cell: Any) -> str:
    """Write a level of the groups, or any other cell, as the file has it."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def _as_code(level: Any) -> str:
    if isinstance(level, pd.Timestamp):
        return f"pd.Timestamp({str(level)!r})"
    return literal(level)
