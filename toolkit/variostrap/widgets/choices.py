"""From a table to a sample: which columns are what."""

import re
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import pandas as pd

from ..base import limits, quiet
from ..display.code import call, literal
from ..reporting.verdicts import ticked
from ..sample import Sample, columns, geometry
from ..sample.covariates import adjust
from .parts import button, close_all, labelled, row, show_if

_USUAL = {
    "degrees": (r"lon(g|gitude)?|lng", r"lat(itude)?"),
    "lengths": (
        r"x|x[ _.]?co\w*|east(ing)?|utm[ _.]?[xe]|x_.*",
        r"y|y[ _.]?co\w*|north(ing)?|utm[ _.]?[yn]|y_.*",
    ),
}


class Choices(w.VBox):
    """Controls for the columns of one table. `on_change` hears when any of them moves."""

    def __init__(self, table: pd.DataFrame, on_change: Callable[[], None]) -> None:
        self._table, self._on_change = table, on_change
        shapes = geometry.find(table)
        names = [
            name for name in dict.fromkeys(table.columns) if shapes is None or name != shapes.name
        ]

        def column(label: str, tip: str, blank: str = "choose…") -> w.Dropdown:
            return w.Dropdown(
                options=[(blank, ""), *((n, n) for n in names)], **labelled(label, tip, 250)
            )

        kinds = {"Lengths, such as metres": "lengths", "Longitude and latitude": "degrees"}
        kinds = kinds if shapes is None else {"The file's geometry": "geometry", **kinds}
        self.kind = w.Dropdown(
            options=kinds, **labelled("Locations", "How the file says where each record is", 260)
        )
        self.east = column("East", "The column of x, or of the longitude")
        self.north = column("North", "The column of y, or of the latitude")
        units = {"not given": "", "metres": "m", "kilometres": "km", "feet": "ft", "miles": "mi"}
        tip = "The unit of x and y. For degrees or a geometry, the unit in which to give distances"
        self.unit = w.Dropdown(options=units, **labelled("Unit", tip, 150))
        self.value = column("Outcome", "The column of what was measured")
        tip = "Analyse the logarithm. That suits positive values with a long upper tail"
        self.logarithm = w.Checkbox(indent=False, **labelled("Take the logarithm", tip, 150))
        tip = "Codes that stand for a missing value, with semicolons between them"
        self.missing = w.Text(
            placeholder="such as -999; 99",
            continuous_update=False,
            **labelled("Missing codes", tip, 250),
        )
        terms = [(n + how, (n, bool(how))) for n in names for how in ("", " (as categories)")]
        tip = (
            "A column whose effect is to be removed first. Choose “as categories” for numeric codes"
        )
        self.add = w.Dropdown(
            options=[("add a covariate…", ()), *terms], **labelled("Adjust for", tip, 250)
        )
        self._covariates: dict[w.Button, tuple[str, bool]] = {}
        self._chips = row([])
        self.group = column("Groups", "A column that tells towns, sites or years apart", "none")
        tip = "The report can compare all the groups, or be about one of them"
        self.level = w.Dropdown(**labelled("Analyse", tip, 330))
        super().__init__(
            [
                row([self.kind, self.east, self.north, self.unit]),
                row([self.value, self.logarithm, self.missing]),
                row([self.add, self._chips]),
                row([self.group, self.level]),
            ]
        )
        for kind, patterns in _USUAL.items() if shapes is None else ():
            found = [[n for n in names if re.fullmatch(p, columns.fold(n))] for p in patterns]
            if all(found):
                self.kind.value, self.east.value, self.north.value = kind, found[0][0], found[1][0]
        self.add.observe(self._add, "value")
        self.group.observe(self._list_levels, "value")
        self.missing.observe(self._list_levels, "value")
        for control in (
            self.kind,
            self.east,
            self.north,
            self.unit,
            self.value,
            self.logarithm,
            self.level,
        ):
            control.observe(self._changed, "value")
        self._list_levels()

    def _changed(self, _: object = None) -> None:
        for control in (self.east, self.north):
            show_if(control, self.kind.value != "geometry")
        self._on_change()

    def _add(self, _: object) -> None:
        if not (term := self.add.value):
            return
        if term not in self._covariates.values():
            chip = button(f"{self.add.label} ✕", "Leave this covariate out", 0)
            chip.layout.width, self._covariates[chip] = "auto", term
            chip.on_click(self._remove)
        self._chips.children, self.add.index = list(self._covariates), 0
        self._changed()

    def _remove(self, chip: w.Button) -> None:
        del self._covariates[chip]
        self._chips.children = list(self._covariates)
        close_all(chip)
        self._changed()

    def _levels(self) -> list[Any]:
        """Return the groups, of which a blank or a missing code is none."""
        if not (name := self.group.value):
            return []
        cells = columns.without_codes(self._table[[name]].iloc[:, 0], self._codes()).dropna()
        return sorted(
            (x for x in cells.drop_duplicates().tolist() if columns.fold(x) not in columns.BLANKS),
            key=str,
        )

    def _list_levels(self, _: object = None) -> None:
        levels = self._levels()
        together = "all records" + ", and compare the groups" * (1 < len(levels) <= limits.GROUPS)
        chosen = (
            self.level.value if self.level.value and self.level.value[0] in levels[:500] else ()
        )
        self.level.options = [(together, ()), *((f"only {name_of(x)}", (x,)) for x in levels[:500])]
        self.level.value = chosen
        show_if(self.level, levels)
        self._changed()

    def _codes(self) -> list[str] | None:
        return [code.strip() for code in self.missing.value.split(";") if code.strip()] or None

    def _recipe(self) -> tuple[list[str], dict[str, Any]]:
        """Return the formula, if there is need of one, and the options of the call."""
        keys = {"lengths": ("x", "y"), "degrees": ("lon", "lat"), "geometry": ()}[self.kind.value]
        options = dict(zip(keys, (self.east.value, self.north.value), strict=False))
        if "" in (*options.values(), self.value.value):
            raise ValueError("Choose the columns of the locations and of the outcome.")
        options |= {
            k: v for k, v in {"unit": self.unit.value, "missing": self._codes()}.items() if v
        }
        if not (self._covariates or self.logarithm.value):
            return [], {"value": self.value.value, **options}
        terms = [
            f"C({ticked(n)})" if coded else ticked(n) for n, coded in self._covariates.values()
        ]
        outcome = ticked(self.value.value)
        formula = (
            f"{f'log({outcome})' if self.logarithm.value else outcome} ~ {' + '.join(terms) or 1}"
        )
        return [formula], options | {"residuals": "raw"}

    def _compared(self) -> list[Any]:
        levels = [] if self.level.value else self._levels()
        return levels if 1 < len(levels) <= limits.GROUPS else []

    def _sample_of(self, level: Any = None) -> Sample:
        (formula, options), table = self._recipe(), self._table
        if level is not None:
            table = table[columns.find(table, self.group.value).isin([level])]
        return (
            adjust(table, *formula, **options) if formula else Sample.from_frame(table, **options)
        )

    def sample(self) -> Sample:
        """Return the sample to explore."""
        return self._sample_of(*self.level.value)

    def groups(self) -> tuple[dict[Any, Sample], list[str]]:
        """Return the samples to compare by their level, and why any group is left out."""
        found, left_out = {}, []
        for level in self._compared():
            try:
                with quiet():
                    found[level] = self._sample_of(level)
            except ValueError as error:
                left_out.append(f"The group {name_of(level)} is not compared. {error}")
        return found if len(found) > 1 else {}, left_out

    def subset(self) -> dict[str, Any]:
        """Return the option that tells a report which records it is about, unless it is all."""
        chosen = self.level.value
        return {"subset": f"{self.group.value} = {name_of(*chosen)}"} if chosen else {}

    def code(self) -> list[str]:
        """Return the lines that make ``sample``, and perhaps ``groups``, from ``table``."""
        formula, options = self._recipe()

        def making(level: str | None) -> str:
            rows = (
                f"table[table[{literal(self.group.value)}].isin([{level}])]" if level else "table"
            )
            function = "vs.adjust" if formula else "vs.Sample.from_frame"
            return call(function, rows, *map(literal, formula), **options)

        lines = [f"sample = {making(_written(*self.level.value) if self.level.value else None)}"]
        if levels := self.groups()[0]:
            pairs = ", ".join(f"{literal(name_of(x))}: {_written(x)}" for x in levels)
            lines += [f"levels = {{{pairs}}}"]
            lines += [f"groups = {{name: {making('level')} for name, level in levels.items()}}"]
        return lines


def name_of(level: Any) -> str:
    """Return a group's label."""
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def _written(level: Any) -> str:
    return f"pd.Timestamp({str(level)!r})" if isinstance(level, pd.Timestamp) else literal(level)
