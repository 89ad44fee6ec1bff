"""What a report says and shows of its groups: the quantities that it opens with."""

from functools import cached_property, partial
from itertools import combinations, compress
from math import inf, nan

import pandas as pd

from ..checking import contrast
from ..checking.contrast import Contrast
from ..checking.membership import Membership
from ..core.base.result import data_of
from ..core.display import canvas, labels
from ..core.display.labels import listed
from ..core.fit import reportable
from ..core.fit.findings import Quantity
from ..core.sample.complete_rows import Description


class Groups:
    """The tables, the figure and the sentence of a contrast."""

    def __init__(self, groups: Contrast) -> None:
        self._groups = groups
        self._independent = data_of(groups)["independent"].values
        self._names = contrast.group_names(groups)
        self._members = contrast.members_of(groups)
        self._findings = [contrast.findings_in(member) for member in self._members]
        self._distance = contrast.common_neighbour_distance(groups)
        self._unit = Description.of(self._members[0]).unit
        self._same_unit = len({Description.of(member).unit for member in self._members}) == 1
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
        if contrast.common_neighbour_distance(groups) is None:  # they have no correlograms
            bounds = groups.interval().sel(parameter="rsv").values
            return {"share": [Quantity(nan, lower, upper, -inf) for lower, upper in bounds]}
        found = {"share": contrast.differences_at(groups, 0)}
        if self._distance:
            found = {"correlation": contrast.differences_at(groups, self._distance)} | found
        return found

    def sentence(self) -> str:
        """Name the groups with their sizes, and say whether they differ."""
        sizes = [Description.of(member).n_points for member in self._members]
        counts = [f"{size:,} records" for size in sizes]
        named = listed(list(map(partial(labels.aside, link="with"), self._names, counts)))
        if len(sizes) > 4:
            named = f"the {len(sizes)} groups (of {min(sizes):,} to {max(sizes):,} records)"
        words = {
            "correlation": f"the correlation at {self._at}",
            "share": "the share of the variance",
        }
        shown = [
            words[key] for key, gaps in self._differences.items() if contrast.excludes_zero(gaps)
        ]
        found = "no difference could be tested"
        if shown:
            found = f"a difference was shown in {listed(shown)}"
        elif self._differences:
            tested = " or ".join(words[key] for key in self._differences)
            found = f"no difference was shown in {tested}"
        if not self._differences:
            found += ", because they share locations"
        said = f"Between {named}, {found}."
        if self._differences and not self._independent.all():
            pairs = compress(combinations(self._names, 2), ~self._independent)
            untested = "; ".join(f"{first} and {second}" for first, second in pairs)
            said += f" These share locations, and so could not be compared: {untested}."
        return said

    def sizes(self) -> list[str]:
        """Say why the groups' sizes do not add up to that of the whole, if they do not."""
        about = Membership.of(self._groups)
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
        said = [f"The groups do not add up to the whole, because {listed(reasons)}."]
        unexplained = sum(Description.of(member).n_without_residual for member in self._members)
        if unexplained and about.n_in_no_group:
            records = labels.counted(unexplained, "record", "records")
            said.append(
                f"The groups' own regressions fitted {records} exactly, as in a category of one, "
                "and so left them out."
            )
        return said

    def footing(self) -> str:
        """Say what the compared correlations and shares are relative to."""
        if contrast.common_neighbour_distance(self._groups) is None:
            return "Each share is that of the group's own area."
        return (
            "To make them comparable, all correlations and shares are here relative to "
            f"{contrast.reference_pairs(self._groups)}, and so can differ from each group's own."
        )

    def estimates(self) -> pd.DataFrame:
        """Return a row for each group, with its own numbers."""
        columns = {
            "Records": [f"{Description.of(member).n_points:,}" for member in self._members],
            "p": [labels.p_cell(one.structure.p_value or nan) for one in self._findings],
        }
        own = contrast.own_correlograms(self._groups)
        if not self._distance:
            own = own[[contrast.SHARE]]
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
            return [*contrast.correlations_at(self._groups, distance), *tested]

        columns = {}
        if self._distance:
            correlations = rows(self._distance, self._differences["correlation"])
            columns[f"Correlation at {self._at}"] = list(map(reportable.correlation, correlations))
        columns[contrast.SHARE] = list(map(reportable.share, rows(0, self._differences["share"])))
        pairs = compress(contrast.pair_names(self._groups), self._independent)
        return pd.DataFrame(columns, [*self._names, *pairs])

    def panels(self) -> list[canvas.Panel]:
        """Return the curves, and beside them what the groups determine best."""
        title = "Share of the variance"
        found = [one.share for one in self._findings]
        if self._distance:
            title = f"Correlation at {self._at}"
            found = contrast.correlations_at(self._groups, self._distance)
        return [self._groups._panels()["curves"], contrast.forest(title, self._names, found)]
