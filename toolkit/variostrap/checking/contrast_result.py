"""The result of a contrast: groups side by side, and their differences."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from math import isnan
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import validation
from ..core.base.result import Result
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.cautions import Caution, InputError, shared
from ..core.display import canvas, labels
from ..core.display.labels import Units
from ..core.display.summary import Summary
from ..core.fit import correlogram_table, reportable
from ..core.fit.findings import Findings, Quantity, reportable_correlation, reportable_share
from ..core.fit.fit_result import NEEDS_REML
from ..core.numerics.arrays import LOWER, UPPER, Array, Floats
from ..core.numerics.distances import default_distances
from ..core.numerics.models import PARAMETERS, RSV
from ..core.sample.columns import fold, is_number
from ..likelihood.intervals import Profile
from ..likelihood.reml import RemlFit
from . import group_plots
from .comparable import Member, fit_of, on_pairs, on_the_parameters, same_lengths
from .membership import Membership

SHARE = "Share of the area's variance (%)"
REVEALING = (
    "Fewer than five records tell some of these groups apart, or are all that they have in common, "
    "so subtracting the groups' variances could give away those records' values."
)
REGROUP = "Choose groups that have no record in common."
_REFERENCE = 1 / 3  # of the diagonal, which is about the usual distance between two records


class _Compared(NamedTuple):
    """A quantity's `heading` in a table, its `phrase` in a sentence, and its `differences`."""

    heading: str
    phrase: str
    differences: list[Quantity]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contrast(Result):
    """Groups side by side, and their differences, made by `contrast`.

    Its `dataset` holds ``estimate(group, parameter)``, ``difference(pair, parameter)`` and
    ``independent(pair)``.
    ``comparable(pair, parameter)`` says which parameters can be subtracted.
    """

    groups: tuple[str, ...]  # their labels
    members: tuple[Member, ...]
    estimate: Floats  # (group, parameter)
    comparable: Array  # (pair, parameter)
    independent: Array  # (pair,)
    membership: Membership
    own_cautions: tuple[Caution, ...] = ()

    @property
    def pairs(self) -> list[str]:
        """The labels of the differences."""
        return [f"{first} - {second}" for first, second in combinations(self.groups, 2)]

    @property
    def names(self) -> list[str]:
        """What a text calls the groups."""
        return list(map(group_name, self.groups))

    @property
    def pair_names(self) -> list[str]:
        """What a text calls the differences."""
        return [f"{first} minus {second}" for first, second in combinations(self.names, 2)]

    @property
    def difference(self) -> Floats:
        """The first group's estimates minus the second's, by pair and parameter."""
        first, second = np.triu_indices(len(self.groups), 1)
        return np.where(self.comparable, self.estimate[first] - self.estimate[second], np.nan)

    @cached_property
    def findings(self) -> list[Findings]:
        """What each group's result found."""
        found = []
        for member, estimate in zip(self.members, self.estimate, strict=True):
            if isinstance(member, Bootstrap):
                found.append(member.fit.findings_with(estimate, member.interval().values))
            else:
                found.append(member.findings)
        return found

    @property
    def on_sharing(self) -> list[Caution]:
        """The caution that the groups reveal a few records, if they do."""
        if not self.membership.reveals_records:
            return []
        return [Caution(f"Do not share this contrast. {REVEALING}", REGROUP)]

    @property
    def on_the_parameters(self) -> list[Caution]:
        """The cautions on parameters that are not subtracted, which a manuscript does not show."""
        return on_pairs(self.names, self.members, on_the_parameters)

    @property
    def on_the_members(self) -> list[Caution]:
        """The cautions of each group, with its name."""
        groups = zip(self.names, self.members, strict=True)
        return [caution.about(name) for name, member in groups for caution in member.cautions]

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the pairs, and then each group's."""
        return (*self.own_cautions, *self.on_sharing, *self.on_the_parameters, *self.on_the_members)

    def without_data(self) -> Self:
        """Return the contrast of the groups without their data, unless that reveals records."""
        if self.membership.reveals_records:
            raise InputError(
                f"{REVEALING} {REGROUP} Or save the contrast without include_data=False, and keep "
                "the file as safe as the data."
            )
        members = tuple(member.without_data() for member in self.members)
        return replace(self, members=members, own_cautions=shared(self.own_cautions))

    def _own(self, level: float) -> Floats:
        """Return each group's bounds, with shape (group, parameter, 2)."""
        return np.array([member.interval(level).values for member in self.members])

    def interval(self, level: float = 0.95) -> xr.DataArray:
        """Return intervals for the differences, first group minus second.

        Each side combines how far the two groups' own intervals reach from their estimates (Zou
        and Donner's method), so a skewed interval stays skewed and an open bound stays open.

        Parameters
        ----------
        level : float
            The confidence level of each interval.

        Returns
        -------
        xarray.DataArray
            With dimensions ``pair``, ``parameter`` and ``bound``. It is NaN for groups that are not
            independent, and for parameters that are not comparable; `notes` says why.
        """
        own = self._own(validation.level(level))
        bounds = zou_donner_bounds(self.estimate, own)
        bounds[:, RSV] = np.clip(bounds[:, RSV], -1, 1)
        bounds[~(self.comparable & self.independent[:, None])] = np.nan
        coords = {"pair": self.pairs, "parameter": list(PARAMETERS), "bound": ["lower", "upper"]}
        return xr.DataArray(bounds, coords, list(coords), attrs={"level": level})

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the differences between the groups' correlograms, first group minus second.

        Every group must be a REML fit. A sample's variance differs by chance and with the size of
        its area, so it has no part here. Each group's correlation is ``1 - gamma(h) / gamma(H)``,
        which compares two records with two that lie a distance H apart. That is a third of the
        diagonal of the smallest group's area. See `interval` for how the bounds are combined.

        Parameters
        ----------
        distances : list of numbers, optional
            By default 0, the longest of the groups' distances between neighbours, and two longer
            ones.
        level : float
            The confidence level of each interval.

        Returns
        -------
        pandas.DataFrame
            By ``pair`` and ``distance``, with the columns ``estimate``, ``lower`` and ``upper``.
            The bounds are NaN for groups that are not independent. Beyond distance 0, all three
            are NaN if the groups' distances are not comparable; `notes` says why.
        """
        at = self._common_distances()
        if distances is not None:
            at = correlogram_table.checked_distances(distances)
        level = validation.level(level)
        own = self._correlograms(at, level)
        first, second = np.triu_indices(len(own), 1)
        estimates = own[..., 0]
        bounds = zou_donner_bounds(estimates, own[..., 1:])
        found = np.dstack([estimates[first] - estimates[second], bounds])
        found[~self.independent, :, 1:] = np.nan
        for pair, members in enumerate(combinations(self.members, 2)):
            if not same_lengths(*members):
                found[pair, at > 0] = np.nan
        index = pd.MultiIndex.from_product([self.pairs, at], names=["pair", "distance"])
        return pd.DataFrame(found.reshape(-1, 3), index, correlogram_table.COLUMNS)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return each group's estimates and then the differences, with intervals at `level`."""
        units = [member.about.units for member in self.members]
        of_the_first = [first for first, _ in combinations(units, 2)]
        groups = _table(self.groups, self.estimate, self._own(level), units, level)
        bounds = self.interval(level).values
        return pd.concat([groups, _table(self.pairs, self.difference, bounds, of_the_first, level)])

    def _profiles(self) -> list[Profile]:
        """Return what each group's correlogram is read from, or say which has none."""
        profiles = []
        for label, member in zip(self.groups, self.members, strict=True):
            if not isinstance(member, RemlFit):
                raise InputError(f"{label}: {NEEDS_REML}")
            profiles.append(member.profile)
        return profiles

    def _common_distances(self) -> Floats:
        """Return default distances at which every group has pairs."""
        own = [profile.default_distances() for profile in self._profiles()]
        neighbour = max(distances[correlogram_table.NEIGHBOURS] for distances in own)
        return default_distances(neighbour, min(member.about.extent for member in self.members))

    def common_neighbour_distance(self) -> float | None:
        """Return the distance at which neighbours are compared, if all have a correlogram."""
        for member in self.members:
            if not isinstance(member, RemlFit) or member.correlogram_distances is None:
                return None
        return float(self._common_distances()[correlogram_table.NEIGHBOURS])

    def _reference_distances(self) -> list[float]:
        """Return each group's H. In one unit it is the smallest, at which all have pairs."""
        about = [member.about for member in self.members]
        own = [one.extent * _REFERENCE for one in about]
        if len({fold(one.unit) for one in about}) > 1:
            return own
        return [min(own)] * len(own)

    def reference_pairs(self) -> str:
        """Name the pairs of records that the compared correlations are relative to."""
        distance, *others = set(self._reference_distances())
        if others:
            return "records a third of the way across each group's own area"
        unit = self.members[0].about.unit
        return f"records {labels.rough_length(distance, unit)} apart"

    def _correlograms(self, distances: Floats, level: float) -> Floats:
        """Return the estimates and the bounds (group, distance, 3) that are compared."""
        groups = zip(self._profiles(), self._reference_distances(), strict=True)
        return np.array([one.correlations(distances, level, far) for one, far in groups])

    def own_correlograms(self) -> pd.DataFrame:
        """Return a row for each group, with what a report on that group alone would open with."""
        rows = {}
        groups = zip(self.names, self.members, self.findings, strict=True)
        for name, member, found in groups:
            apart = labels.rough_length(found.neighbour_distance, member.about.unit)
            rows[name] = {
                "Neighbours' distance": apart,
                "Neighbours' correlation": reportable.correlation(found.neighbours or Quantity()),
                SHARE: reportable.share(found.share),
            }
        return pd.DataFrame(rows).T

    def correlations_at(self, distance: float) -> list[Quantity]:
        """Return what may be reported of each group's correlation, as it is compared."""
        findings = self.findings
        if self.common_neighbour_distance() is None:
            return [one.share for one in findings]
        found = []
        compared = self._correlograms(np.array([distance]), 0.95)[:, 0]
        for own, numbers in zip(findings, compared, strict=True):
            if distance == 0:
                found.append(reportable_share(own.structure, numbers))
            else:
                found.append(reportable_correlation(own.structure, numbers))
        return found

    def differences_at(self, distance: float) -> list[Quantity]:
        """Return each pair's difference in correlation at a distance. It may lack an estimate."""
        pairs = combinations(self.correlations_at(distance), 2)
        rows = self.correlogram(distance).to_numpy()
        found = []
        for (first, second), (estimate, lower, upper) in zip(pairs, rows, strict=True):
            if isnan(first.estimate) or isnan(second.estimate):
                estimate = np.nan
            found.append(Quantity(estimate, lower, upper, floor=-np.inf))
        return found

    def _correlogram_differences(self) -> list[_Compared]:
        """Return the pairs' differences in what a report opens with."""
        distance = self.common_neighbour_distance()
        if distance is None or not self.independent.any():
            return []
        apart = labels.rough_length(distance, self.members[0].about.unit)
        neighbours = _Compared(
            heading=f"Neighbours' correlation at {apart}",
            phrase=f"neighbours' correlation at {apart}",
            differences=self.differences_at(distance),
        )
        share = _Compared(
            heading="Share of the area's variance",
            phrase="share of the area's variance",
            differences=self.differences_at(0),
        )
        return [neighbours, share]

    def _differing(self, in_the_correlogram: list[_Compared]) -> list[str] | None:
        """Return the quantities in which some pair differs, or None if no pair is independent."""
        if not self.independent.any():
            return None
        names = []
        for compared in in_the_correlogram:
            if excludes_zero(compared.differences):
                names.append(compared.phrase)
        bounds = self.interval().values
        differs = ((bounds[..., LOWER] > 0) | (bounds[..., UPPER] < 0)).any(axis=0)
        return names + [labels.short_name(name).lower() for name in np.array(PARAMETERS)[differs]]

    def _labelled(self) -> xr.Dataset:
        variables = {
            "estimate": (("group", "parameter"), self.estimate),
            "difference": (("pair", "parameter"), self.difference),
            "comparable": (("pair", "parameter"), self.comparable),
            "independent": ("pair", self.independent),
        }
        coords = {"group": list(self.groups), "pair": self.pairs, "parameter": list(PARAMETERS)}
        return xr.Dataset(variables, coords, self.membership.attrs())

    def _panels(self) -> dict[str, canvas.Panel]:
        names = self.names
        own = [found.parameters for found in self.findings]
        fits = [fit_of(member).without_data() for member in self.members]  # for a manuscript
        panels: dict[str, canvas.Panel] = {"curves": partial(group_plots.curves, names, fits)}
        for name in reportable.ORDER:
            # A parameter that the groups cannot be compared on has no common axis.
            if name == "rsv" or self.comparable[:, PARAMETERS.index(name)].all():
                title = labels.parameter(name, self._units)
                panels[name] = group_plots.forest(title, names, [one[name] for one in own])
            if name == "rsv":
                gaps = [one[name] for one in self._reportable_differences(own)]
                title = "Difference in structured share"
                panels["differences"] = group_plots.forest(title, self.pair_names, gaps, zero=True)
        return panels

    def _describe(self) -> Summary:
        facts = {}
        for name, member in zip(self.names, self.members, strict=True):
            kind = "bootstrap" if isinstance(member, Bootstrap) else "REML"
            model = member.settings.facts()["Model"]
            about = member.about
            units = [f"in {unit}" for unit in (about.value_unit, about.unit) if unit]
            facts[name] = ", ".join([f"{about.n_points:,} records", *units, model, kind])
        tables = {}
        if self.common_neighbour_distance() is not None:
            facts["Differences are relative to"] = self.reference_pairs()
            tables["Each group in its own area, with 95% intervals"] = self.own_correlograms().T
        cells = {}
        in_the_correlogram = self._correlogram_differences()
        for compared in in_the_correlogram:
            cells[compared.heading] = list(map(reportable.correlation, compared.differences))
        if cells:
            tables["Differences in the correlogram"] = pd.DataFrame(cells, self.pair_names).T
        own = [found.parameters for found in self.findings]
        tables["Estimates, with 95% intervals"] = self._compact(own, self.names)
        if self.independent.any():
            tables["Differences"] = self._compact(
                self._reportable_differences(own), self.pair_names
            )
        names = self._differing(in_the_correlogram)
        headline = "no difference is shown"
        if names is None:
            headline = "side by side"
        elif names:
            headline = f"a difference is shown in {', '.join(names)}"
        title = f"Contrast of {len(self.members)} groups: {headline}"
        return Summary(title, facts, tables, cautions=self.cautions, open_tables=4)

    def _reportable_differences(
        self, own: list[Mapping[str, Quantity]]
    ) -> list[Mapping[str, Quantity]]:
        """Return each pair's differences, with an estimate only where both groups have one."""
        found: list[Mapping[str, Quantity]] = []
        intervals = self.interval().values
        for pair, (first, second) in enumerate(combinations(own, 2)):
            differences = {}
            for k, name in enumerate(PARAMETERS):
                estimate = first[name].estimate - second[name].estimate
                if not self.comparable[pair, k]:
                    estimate = np.nan
                lower, upper = intervals[pair, k]
                differences[name] = Quantity(estimate, lower, upper, floor=-np.inf)
            found.append(differences)
        return found

    def _compact(self, found: list[Mapping[str, Quantity]], names: Any) -> pd.DataFrame:
        units = self._units
        columns = [reportable.cells(one, reportable.own_units(units)) for one in found]
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    @property
    def _units(self) -> Units:
        """Those that all groups share."""
        first, *others = (member.about.units for member in self.members)
        distance = first.distance if all(one.distance == first.distance for one in others) else ""
        value = first.value if all(one.value == first.value for one in others) else ""
        return Units(distance, value)


def _table(
    names: Sequence[str], estimates: Floats, bounds: Floats, units: list[Units], level: float
) -> pd.DataFrame:
    """Return a row for each parameter and each group or pair."""
    rows = []
    numbers = []
    for k, parameter in enumerate(PARAMETERS):
        for row, name in enumerate(names):
            rows.append((labels.parameter(parameter, units[row]), name))
            numbers.append([estimates[row, k], *bounds[row, k]])
    index = pd.MultiIndex.from_tuples(rows, names=["Parameter", "Group"])
    headings = ["Estimate", f"{100 * level:g}% lower", f"{100 * level:g}% upper"]
    return pd.DataFrame(numbers, index, headings)


def group_name(label: str) -> str:
    """Return what a text calls a group. A bare number or letter would not be read as one."""
    if is_number(label):
        return f"group {label.removesuffix('.0')}"
    if len(label) == 1:
        return f"group {label}"
    return label


def excludes_zero(differences: list[Quantity]) -> bool:
    """Return whether some pair is shown to differ."""
    return any(one.lower > 0 or one.upper < 0 for one in differences)


def zou_donner_bounds(estimate: Floats, bounds: Floats) -> Floats:
    """Return Zou and Donner's bounds (pair, k, 2), from `estimate` (group, k) and its `bounds`.

    For estimates a and b, each with its own bounds::

        lower = a - b - sqrt((a - a_lower)**2 + (b_upper - b)**2)
        upper = a - b + sqrt((a_upper - a)**2 + (b - b_lower)**2)
    """
    first, second = np.triu_indices(len(estimate), 1)
    difference = (estimate[first] - estimate[second])[..., None]
    reach = np.abs(bounds - estimate[..., None])
    # The first group's lower bound goes with the second's upper.
    combined = difference + [-1, 1] * np.hypot(reach[first], reach[second, :, ::-1])
    # Without an estimate there is no distance from it, and only the extremes remain.
    extremes = bounds[first] - bounds[second, :, ::-1]
    return np.where(np.isnan(difference), extremes, combined)
