"""The controls that say which columns of a table are what."""

from functools import partial
from typing import Any

import ipywidgets as w

from ..core.explorer.parts import row, show_if, words
from .choices import Covariate, State
from .form import Form, action, entry, fill, menu, tick
from .recipe import Recipe, name_of

_KINDS = {
    "The file's geometry": "geometry",
    "Lengths, such as metres": "lengths",
    "Longitude and latitude": "degrees",
}
_UNITS = {"not given": "", "metres": "m", "kilometres": "km", "feet": "ft", "miles": "mi"}
_NONDETECTS = {
    "choose…": "",
    "half the limit (usual)": "0.5",
    "the limit over √2": "0.707",
    "the limit": "1",
    "zero": "0",
}
_LISTED_LEVELS = 500
_LISTED_RECORDS = 7


class ColumnForm(Form):
    """The choices that make a sample of a table."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.codes: dict[str, w.Text] = {}  # by column
        self.as_is: dict[str, w.Checkbox] = {}
        self._codes_heading = words("Missing codes")
        self._codes_row = row([])
        self._as_is_heading = words("Take as it is")
        self._as_is_row = row([])
        self.covariates = row([])
        self.left_out = row([])
        self.children = [
            self._locations(),
            self._outcome(),
            self._adjustment(),
            self._records(),
            self._codes_row,
            self._as_is_row,
        ]

    def _locations(self) -> w.Box:
        kind = menu("Locations", "How the file says where each record is", 260)
        east = menu("East", "The column of x, or of the longitude", 260)
        north = menu("North", "The column of y, or of the latitude", 260)
        tip = "The unit of x and y. For degrees or a geometry, the unit in which to give distances"
        unit = menu("Unit", tip, 150, _UNITS)
        controls = {"kind": kind, "east": east, "north": north, "unit": unit}
        return row(map(self._bind, controls, controls.values()))

    def _outcome(self) -> w.Box:
        value = menu("Outcome", "The column of what was measured", 260)
        tip = "What the report is to call the outcome"
        label = entry(w.Text, "Its name", tip, 260, placeholder="such as birth weight")
        unit = entry(w.Text, "Its unit", "The outcome's unit, if any", 150, placeholder="such as g")
        tip = "Analyse the logarithm. That suits positive values with a long upper tail"
        logarithm = tick("Take the logarithm", tip, 150)
        tip = "Zero has no logarithm. If it occurs, add about the smallest positive value"
        shift = entry(w.Text, "after adding", tip, 170, placeholder="0")
        controls = {"value": value, "label": label, "value_unit": unit}
        tip = (
            "What to put in the place of a value such as “< 2”, which is below a detection limit. "
            "One such as “> 2400” becomes its limit"
        )
        nondetects = menu("Non-detects", tip, 260, _NONDETECTS)
        controls |= {"logarithm": logarithm, "shift": shift, "nondetects": nondetects}
        return row(map(self._bind, controls, controls.values()))

    def _adjustment(self) -> w.Box:
        tip = "A column whose effect is to be removed first. For numeric codes, “as categories”"
        self.add = menu("Adjust for", tip, 260)
        self.add.observe(self._add, "value")
        tip = "Remove a steady rise of the values across the region"
        drift = self._bind("drift", tick("Adjust for a drift", tip, 150))
        return row([self.add, drift, self.covariates])

    def _records(self) -> w.Box:
        tip = (
            "A column that names each record's village or household. The records of each are put "
            "at their mean location"
        )
        cluster = self._bind("cluster", menu("Clusters", tip, 260))
        group = menu("Groups", "A column that tells towns, sites or years apart", 260)
        only = menu("Analyse", "The report can compare all groups, or be about one of them", 330)
        return row([cluster, self._bind("group", group), self._bind("only", only), self.left_out])

    def follow(self, recipe: Recipe | None) -> None:
        """Offer what a table holds, and show the choices. Without a table, keep nothing of it."""
        choices = self._state.choices
        names = recipe.names if recipe else []
        for name, options in self._menus(recipe).items():
            self._offer(self.controls[name], options)
        terms: list[tuple[str, Any]] = [("add a covariate…", ())]
        for name in names:
            for term in (Covariate(name, coded=False), Covariate(name, coded=True)):
                terms.append((_label(term), term))
        self._offer(self.add, terms)
        self.add.index = 0
        self.show()

        for name in ("east", "north"):
            show_if(self.controls[name], choices.kind != "geometry")
        show_if(self.controls["shift"], choices.logarithm)
        show_if(self.controls["nondetects"], recipe and recipe.has_nondetects)
        show_if(self.controls["only"], choices.group)
        self._show_the_codes()
        self._show_the_ticks()
        fill(self.covariates, [self._covariate(term) for term in choices.covariates])
        fill(self.left_out, self._records_left_out(recipe) if recipe else [])

    def _menus(self, recipe: Recipe | None) -> dict[str, list[tuple[str, Any]]]:
        choices = self._state.choices
        has_geometry = choices.kind == "geometry" or (recipe and recipe.has_geometry)
        kinds = [option for option in _KINDS.items() if has_geometry or option[1] != "geometry"]
        names = [(name, name) for name in (recipe.names if recipe else [])]
        menus: dict[str, list[tuple[str, Any]]] = {"kind": kinds}
        for name in ("east", "north", "value", "cluster", "group"):
            blank = "none" if name in ("cluster", "group") else "choose…"
            chosen = getattr(choices, name)
            menus[name] = [(blank, ""), *names]
            if chosen and (chosen, chosen) not in names:
                menus[name].append((chosen, chosen))

        levels = recipe.levels[:_LISTED_LEVELS] if recipe else []
        together = "all records"
        if recipe and recipe.can_compare:
            together += ", and compare the groups"
        levels += [level for level in choices.only if level not in levels]
        menus["only"] = [(together, ()), *((f"only {name_of(one)}", (one,)) for one in levels)]
        return menus

    def _show_the_codes(self) -> None:
        """Show a box for each column in use. One that stays is kept, since it may be typed in."""
        choices = self._state.choices
        tip = "Codes that stand for a missing value in this column alone, such as 77; 88"
        boxes = {}
        for name in choices.in_use:
            box = self.codes.get(name)
            if box is None:
                box = entry(w.Text, f"in {name[:24]}", tip, 200, placeholder="none")
                box.layout.width = "auto"  # or else a long name would take all of it
                box.observe(partial(self._declare, name), "value")
            box.value = dict(choices.missing).get(name, "")
            boxes[name] = box
        self.codes = boxes
        fill(self._codes_row, [self._codes_heading, *boxes.values()])
        show_if(self._codes_row, boxes)

    def _declare(self, column: str, change: Any) -> None:
        with self._state.lock:
            choices = self._state.choices
            if dict(choices.missing).get(column, "") != change["new"]:
                self._state.set(choices.with_codes(column, change["new"]))

    def _show_the_ticks(self) -> None:
        choices = self._state.choices
        tip = "This column means what it says. Nothing in it is refused or mended as a mistake"
        ticks = {}
        for name in choices.in_use:
            box = self.as_is.get(name)
            if box is None:
                box = tick(name[:24], tip, 200)
                box.layout.width = "auto"
                box.observe(partial(self._trust, name), "value")
            box.value = name in choices.as_is
            ticks[name] = box
        self.as_is = ticks
        fill(self._as_is_row, [self._as_is_heading, *ticks.values()])
        show_if(self._as_is_row, ticks)

    def _trust(self, column: str, change: Any) -> None:
        with self._state.lock:
            trusted = set(self._state.choices.as_is)
            if (column in trusted) != change["new"]:
                self._state.change(as_is=tuple(sorted(trusted ^ {column})))

    def _add(self, change: Any) -> None:
        if change["new"] and not self._is_offering:
            term = Covariate(*change["new"])
            others = [one for one in self._state.choices.covariates if one.name != term.name]
            self._state.change(covariates=(*others, term))

    def _covariate(self, term: Covariate) -> w.Button:
        remove = partial(self._remove, "covariates", term)
        return action(f"{_label(term)} ✕", "Leave this covariate out", remove)

    def _records_left_out(self, recipe: Recipe) -> list[w.Button]:
        """Return a button for each record, or one for all if they are many."""
        cells = self._state.choices.cells_left_out
        if len(cells) > _LISTED_RECORDS:
            remove = partial(self._remove, "left_out", *cells)
            return [action(f"{len(cells):,} records are left out ✕", "Take them in again", remove)]
        buttons = []
        for cell in cells:
            remove = partial(self._remove, "left_out", cell)
            buttons.append(
                action(f"{recipe.place(cell.row)} is left out ✕", "Take it in again", remove)
            )
        return buttons

    def _remove(self, name: str, *items: object) -> None:
        others = tuple(one for one in getattr(self._state.choices, name) if one not in items)
        self._state.change(**{name: others})


def _label(term: Covariate) -> str:
    if term.coded:
        return f"{term.name} (as categories)"
    return term.name
