"""Pictures that follow the choices, so that a wrong one shows before anything is fitted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import ipywidgets as w
import numpy as np

from ..core.base import limits
from ..core.cautions import Caution
from ..core.display import canvas, html, labels
from ..core.explorer.job import Job
from ..core.explorer.parts import message, show_if, with_tooltip
from ..core.sample import columns, globe, sample_plots
from ..core.sample.declarations import without_codes
from ..core.sample.missing_codes import MissingCode
from ..core.sample.records import Projection, Records
from ..core.sample.sample import Sample
from ..core.variogram.variogram import variogram
from .choices import Choices, State
from .form import action
from .recipe import Recipe


class Preview(w.HTML):
    """Markup that is made in the background."""

    def __init__(self, state: State) -> None:
        super().__init__(**with_tooltip(""))
        self.job = Job(state.lock)  # too brief to show its progress

    def follow(self, make: Callable[[], str] | None) -> None:
        """Show what `make` returns, or nothing."""
        if make is None:
            self.job.drop()
            self.value = ""
        else:
            self.job.submit(lambda _: make(), self._publish)

    def _publish(self, outcome: str | BaseException) -> None:
        if isinstance(outcome, BaseException):
            self.value = html.callout(message(outcome), severe=True)
        else:
            self.value = outcome


class SamplePreview(Preview):
    """A preview whose button, `declare`, appears when a missing code has been refused."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._state = state
        self._refused: tuple[str, ...] = ()  # the column, and its codes
        tip = "Add the code to the column's missing codes, which leaves its rows out"
        self.declare = action("Declare it as missing", tip, self._declare, button_style="warning")
        show_if(self.declare, False)

    def follow(self, make: Callable[[], str] | None) -> None:
        """Show what `make` returns, or nothing."""
        self._offer(())
        super().follow(make)

    def _publish(self, outcome: str | BaseException) -> None:
        if isinstance(outcome, MissingCode):
            self._offer((outcome.column, "; ".join(outcome.codes)))
        super()._publish(outcome)

    def _offer(self, refused: tuple[str, ...]) -> None:
        self._refused = refused
        show_if(self.declare, refused)

    def _declare(self) -> None:
        with self._state.lock:
            if self._refused:
                column, codes = self._refused
                choices = self._state.choices
                earlier = dict(choices.missing).get(column, "")
                self._state.set(choices.with_codes(column, f"{earlier}; {codes}".lstrip("; ")))


def picture(panels: Iterable[canvas.Panel], description: str) -> str:
    """Return one plot, or two side by side."""
    png = canvas.png(canvas.arrange(list(panels), 2, (4.6, 2.8)), small=False)
    return html.image(png, canvas.width(png), description)


def _cautions(cautions: Iterable[Caution]) -> str:
    return "".join(html.callout(str(caution)) for caution in cautions)


def of_the_sample(recipe: Recipe) -> str:
    """Return a map and a histogram of the outcome, which the user can recognise, with cautions."""
    sample = recipe.sample()
    about = sample.about
    name = recipe.wording().get("label", about.outcome)
    measured = Records(
        about=replace(about, name=name),
        coords=sample.coords,
        values=sample.outcome,
        positions=sample.positions,
        missing_coords=sample.missing_coords,
        projection=sample.projection,
    )
    heading = labels.with_unit(name, about.value_unit)
    panels = [
        partial(sample_plots.sample_map, measured),
        partial(sample_plots.value_histogram, sample.outcome, heading),
    ]
    parts = [picture(panels, "A map and a histogram of the outcome")]
    place = _the_centre(sample)
    if place and recipe.choices.kind == "degrees":
        place += " If that is wrong, check whether “East” and “North” are swapped."
    if place:
        parts.append(f"<div>{html.text(place)}</div>")
    parts += [
        *_what_the_codes_do(recipe),
        _cautions([*sample.cautions, *recipe.cautions_on_the_groups()]),
    ]
    parts.append(_why_no_groups(recipe))
    return html.styled("".join(parts))


def _the_centre(sample: Sample) -> str:
    """Say where on Earth a sample lies, or nothing if it has no coordinate system."""
    if not sample.projection.crs:
        return ""
    middle = np.median(sample.coords, axis=0, keepdims=True)
    ((lon, lat),) = globe.in_system(middle, sample.projection, Projection("EPSG:4326"))
    if not abs(lat) <= 90:  # a system of the file's own, which is tied to no place
        return ""
    latitude = f"{abs(lat):.1f}° {'north' if lat >= 0 else 'south'}"
    longitude = f"{abs(lon):.1f}° {'east' if lon >= 0 else 'west'}"
    return f"The records lie around {latitude}, {longitude}."


def _what_the_codes_do(recipe: Recipe) -> list[str]:
    rows = recipe.rows(*recipe.choices.only)
    parts = []
    for name, codes in recipe.codes.items():
        column = columns.find(rows, name)
        for code in codes:
            count = int(column.count() - without_codes(column, [code]).count())
            found = labels.counted(count, "row", "rows")
            start = f"In {name}, the missing code “{code}”"
            if not count:
                advice = "Check it, and put a semicolon between any two codes."
                parts.append(html.callout(f"{start} occurs in no row. {advice}"))
            elif name in recipe.choices.needed:
                parts.append(f"<div>{html.text(start)} drops {found}.</div>")
            else:
                kind = "group" if name == recipe.choices.group else "cluster"
                parts.append(f"<div>{html.text(start)} leaves {found} without a {kind}.</div>")
    return parts


def _why_no_groups(recipe: Recipe) -> str:
    group = recipe.choices.group
    if not group or recipe.choices.only or recipe.can_compare:
        return ""
    if len(recipe.levels) < 2:
        return html.callout(
            f"The column {group!r} has fewer than two values, so no groups are compared."
        )
    return html.callout(
        f"The column {group!r} has {len(recipe.levels):,} different values, too many for groups: "
        f"at most {limits.GROUPS} are compared. Choose another under “Groups”, or none."
    )


def of_the_bins(recipe: Recipe, choices: Choices) -> str:
    """Return the variogram in the chosen bins."""
    vario = variogram(recipe.sample(), **choices.bins())
    reach = labels.with_unit(labels.number(vario.max_dist), vario.about.unit)
    parts = [
        f"<b>{vario.n_bins} bins, up to a distance of {html.text(reach)}</b>",
        picture(vario._panels().values(), "The variogram in the chosen bins"),
        _cautions(vario.own_cautions),
    ]
    return html.styled("".join(parts))
