"""What a report says and shows of its groups: the quantities that it opens with."""

from functools import cached_property, partial
from itertools import combinations, compress
from math import inf, isnan, nan
from typing import NamedTuple

import pandas as pd

from ..checking.contrast_result import SHARE, Contrast
from ..checking.group_plots import forest
from ..core.display import canvas, labels
from ..core.display.labels import listed
from ..core.fit import reportable
from ..core.fit.findings import Quantity

_MOST_PAIRS = 3  # that a sentence names


class _Gap(NamedTuple):
    """By how much one group is `higher` than another."""

    higher: str
    lower: str
    size: Quantity

    @classmethod
    def of(cls, first: str, second: str, difference: Quantity) -> "_Gap":
        """Turn the difference of the first minus the second so that it is positive."""
        gap = cls(first, second, difference)
        if gap.middle >= 0:
            return gap
        estimate, lower, upper = difference.numbers
        return cls(second, first, Quantity(-estimate, -upper, -lower, difference.floor))

    @property
    def middle(self) -> float:
        """The estimate, or without one the middle of the bounds."""
        if isnan(self.size.estimate):
            return (self.size.lower + self.size.upper) / 2
        return self.size.estimate

    def words(self, key: str) -> str:
        """Write it for the "correlation" or for the "share"."""
        amount = reportable.correlation(self.size)
        if key == "share":
            amount = f"{reportable.share(self.size)} percentage points"
        return f"higher in {self.higher} than in {self.lower}, by {amount}"


class Groups:
    """The tables, the figure and the sentence of a contrast."""

    def __init__(self, groups: Contrast) -> None:
        self._groups = groups
        self._independent = groups.independent
        self._names = groups.names
        self._members = groups.members
        self._findings = groups.findings
        self._distance = groups.common_neighbour_distance()
        self._unit = self._members[0].about.unit
        self._same_unit = len({member.about.unit for member in self._members}) == 1
        if not self._same_unit:
            self._distance = None

    @property
    def _at(self) -> str:
        return labels.rough_length(self._distance or 0, self._unit)

    @cached_property
    def _differences(self) -> dict[str, list[Quantity]]:
        """The pairs' differences in the correlation and in the share, as far as there are any."""
        groups = self._groups
        if not self._independent.any():
            return {}
        if groups.common_neighbour_distance() is None:  # they have no correlograms
            bounds = groups.interval().sel(parameter="rsv").values
            return {"share": [Quantity(nan, lower, upper, -inf) for lower, upper in bounds]}
        found = {"share": groups.differences_at(0)}
        if self._distance:
            found = {"correlation": groups.differences_at(self._distance)} | found
        return found

    def sentences(self) -> list[str]:
        """Name the groups with their sizes, and say which is higher and by how much."""
        sizes = [member.about.n_points for member in self._members]
        counts = [f"{size:,} records" for size in sizes]
        named = listed(list(map(partial(labels.aside, link="with"), self._names, counts)))
        if len(sizes) > 4:
            named = f"the {len(sizes)} groups (of {min(sizes):,} to {max(sizes):,} records)"
        if not self._differences:
            return [
                f"Between {named}, no difference could be tested, because they share locations."
            ]

        sentences = [f"We compared {named}."]
        for key in self._differences:
            sentences += self._on_one_quantity(key)
        if not self._independent.all():
            pairs = compress(combinations(self._names, 2), ~self._independent)
            untested = "; ".join(f"{first} and {second}" for first, second in pairs)
            sentences.append(f"These share locations, and so could not be compared: {untested}.")
        return sentences

    def _on_one_quantity(self, key: str) -> list[str]:
        """Give a single pair's difference, or the largest of those that were shown."""
        subject = "the share of the variance"
        if key == "correlation":
            subject = f"the correlation at {self._at}"
        pairs = zip(combinations(self._names, 2), self._differences[key], strict=True)
        tested = [_Gap.of(*names, gap) for names, gap in compress(pairs, self._independent)]
        shown = sorted((gap for gap in tested if gap.size.lower > 0), key=lambda gap: -gap.middle)

        if not shown:
            words = f"No difference was shown in {subject}"
            if len(tested) == 1 and not isnan(tested[0].size.estimate):
                words += f", which was {tested[0].words(key)}"
            return [f"{words}."]
        gaps = "; ".join(gap.words(key) for gap in shown[:_MOST_PAIRS])
        sentences = [f"{subject[0].upper()}{subject[1:]} was {gaps}."]
        if len(shown) > _MOST_PAIRS:
            others = labels.counted(len(shown) - _MOST_PAIRS, "further pair", "further pairs")
            sentences.append(f"A smaller difference in {subject} was shown for {others}.")
        return sentences

    def sizes(self) -> list[str]:
        """Say why the groups' sizes do not add up to that of the whole, if they do not."""
        about = self._groups.membership
        reasons = []
        if about.n_in_no_group:
            records = labels.counted(about.n_in_no_group, "record is", "records are")
            reasons.append(f"{records} in none of them")
        if about.n_in_several_groups:
            records = labels.counted(about.n_in_several_groups, "record is", "records are")
            reasons.append(f"{records} in more than one")
        if about.n_outside_the_whole:
            reasons.append(
                f"they hold {about.n_outside_the_whole:,} that the main analysis does not have"
            )
        if not reasons:
            return []
        sentences = [f"The groups do not add up to the whole, because {listed(reasons)}."]
        unexplained = sum(member.about.n_without_residual for member in self._members)
        if unexplained and about.n_in_no_group:
            records = labels.counted(unexplained, "record", "records")
            sentences.append(
                f"The groups' own regressions fitted {records} exactly, as in a category of one, "
                "and so left them out."
            )
        return sentences

    def footing(self) -> str:
        """Say what the compared correlations and shares are relative to."""
        if self._groups.common_neighbour_distance() is None:
            return "Each share is that of the group's own area."
        return (
            "To make them comparable, all correlations and shares are here relative to "
            f"{self._groups.reference_pairs()}, and so can differ from each group's own."
        )

    def estimates(self) -> pd.DataFrame:
        """Return a row for each group, with its own numbers."""
        columns = {
            "Records": [f"{member.about.n_points:,}" for member in self._members],
            "p": [labels.p_cell(one.structure.p_value or nan) for one in self._findings],
        }
        own = self._groups.own_correlograms()
        if not self._distance:
            own = own[[SHARE]]
        columns |= {str(heading): cells.tolist() for heading, cells in own.items()}
        if self._same_unit:
            reaches = [one.fading_distance for one in self._findings]
            unit = labels.distance_unit(self._unit, *(x for one in reaches for x in one.numbers))
            heading = labels.with_unit("Fading distance", unit.name)
            columns[heading] = [reportable.cell(one, unit.scale) for one in reaches]
        return pd.DataFrame(columns, self._names)

    def differences(self) -> pd.DataFrame | None:
        """Return a row for each group and each pair that can be tested, unless there is none."""
        if not self._differences:
            return None

        def rows(distance: float, gaps: list[Quantity]) -> list[Quantity]:
            tested = compress(gaps, self._independent)
            return [*self._groups.correlations_at(distance), *tested]

        columns = {}
        if self._distance:
            correlations = rows(self._distance, self._differences["correlation"])
            columns[f"Correlation at {self._at}"] = list(map(reportable.correlation, correlations))
        columns[SHARE] = list(map(reportable.share, rows(0, self._differences["share"])))
        pairs = compress(self._groups.pair_names, self._independent)
        return pd.DataFrame(columns, [*self._names, *pairs])

    def panels(self) -> list[canvas.Panel]:
        """Return the curves, and beside them what the groups determine best."""
        title = "Share of the variance"
        found = [one.share for one in self._findings]
        if self._distance:
            title = f"Correlation at {self._at}"
            found = self._groups.correlations_at(self._distance)
        return [self._groups._panels()["curves"], forest(title, self._names, found)]
