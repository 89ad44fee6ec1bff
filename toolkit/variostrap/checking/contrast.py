"""Compare groups: towns, sites or years."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from math import isnan
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import limits, validation
from ..core.base.cautioned_tables import cautioned
from ..core.base.result import (
    Result,
    anonymous,
    build,
    chain_of,
    data_of,
    notes_of,
    packed,
    shared_notes,
    unpacked,
)
from ..core.bootstrap.bootstrap import Bootstrap
from ..core.display import canvas, labels
from ..core.display.summary import Summary
from ..core.fit import correlogram_table, reportable
from ..core.fit.findings import Findings, Quantity, reportable_correlation, reportable_share
from ..core.fit.fit_result import Fit, findings_of, findings_with
from ..core.fit.settings import Settings
from ..core.notes import InputError, Kind, Note, Remedy, announce, stored
from ..core.numerics.area import default_distances
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import PARAMETERS, RSV
from ..core.sample import spellings
from ..core.sample.columns import fold, is_number
from ..core.sample.complete_rows import Description
from ..core.sample.sample import Sample
from ..likelihood import correlogram
from . import group_plots, membership
from .comparable import dependence, refusals, same_lengths
from .membership import Membership

Member = Fit | Bootstrap
_BOUND = {"bound": ["lower", "upper"]}
SHARE = "Share of the area's variance (%)"
REVEALING = (
    "Fewer than five records tell some of these groups apart, or are all that they have in common, "
    "so subtracting the groups' variances could give away those records' values."
)
_REFERENCE = 1 / 3  # of the diagonal, which is about the usual distance between two records
_REGROUP = "Choose groups that have no record in common."


class Contrast(Result, kind="contrast"):
    """Groups side by side, and their differences, made by `contrast`.

    Its `dataset` holds ``estimate(group, parameter)``, ``difference(pair, parameter)`` and
    ``independent(pair)``.
    ``comparable(pair, parameter)`` says which parameters can be subtracted.
    """

    _members: list[Member]

    def _extras(self, include_data: bool) -> dict[str, xr.Dataset]:
        saved = {}
        for index, member in enumerate(self._members):
            for name, data in packed(member, f"group{index}_", include_data).items():
                # With the mean of all records, the groups' means would give that of any left over.
                saved[name] = data.drop_dims("term", errors="ignore")
        return saved

    def _anonymous(self) -> xr.Dataset:
        if Membership.of(self).reveals_records:
            raise InputError(
                f"{REVEALING} {_REGROUP} Or save the contrast without include_data=False, and keep "
                "the file as safe as the data."
            )
        return self._data

    @classmethod
    def _restore(
        cls, data: xr.Dataset, source: Result | None, groups: Mapping[str, xr.Dataset]
    ) -> Self:
        members = [unpacked(groups, f"group{index}_") for index in range(data.sizes["group"])]
        return build(cls, data, _members=members)

    def _own(self, level: float) -> Floats:
        """Return each group's bounds, with shape (group, parameter, 2)."""
        return np.array([member.interval(level).values for member in self._members])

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
        data = self._data
        own = self._own(validation.level(level))
        bounds = _differences(data["estimate"].values, own)
        bounds[:, RSV] = np.clip(bounds[:, RSV], -1, 1)
        bounds[~(data["comparable"] & data["independent"]).values] = np.nan
        coords = {"pair": data["pair"].values, "parameter": list(PARAMETERS), **_BOUND}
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
        for name, member in zip(self._data["group"].values, self._members, strict=True):
            try:
                correlogram.checked_basis(member)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        at = _common_distances(self._members)
        if distances is not None:
            at = correlogram_table.checked_distances(distances)
        level = validation.level(level)
        own = _correlograms(self, at, level)
        first, second = np.triu_indices(len(own), 1)
        estimates = own[..., 0]
        bounds = _differences(estimates, own[..., 1:])
        found = np.dstack([estimates[first] - estimates[second], bounds])
        found[~self._data["independent"].values, :, 1:] = np.nan
        for pair, members in enumerate(combinations(self._members, 2)):
            if not same_lengths(*members):
                found[pair, at > 0] = np.nan
        index = pd.MultiIndex.from_product(
            [self._data["pair"].values.tolist(), at], names=["pair", "distance"]
        )
        return cautioned(
            pd.DataFrame(found.reshape(-1, 3), index, correlogram_table.COLUMNS), shared_notes(self)
        )

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return each group's estimates and then the differences, with intervals at `level`."""
        return cautioned(pd.concat(self._tables(level)), shared_notes(self))

    def _tables(self, level: float) -> list[pd.DataFrame]:
        """Return the table of the groups, and that of the differences."""
        attrs = [data_of(member).attrs for member in self._members]
        of_the_first = [first for first, _ in combinations(attrs, 2)]
        return [
            _table(self._data["estimate"], self._own(level), attrs, level),
            _table(self._data["difference"], self.interval(level).values, of_the_first, level),
        ]

    def _panels(self) -> dict[str, canvas.Panel]:
        names = group_names(self)
        own = [found.parameters for found in findings_in(self)]
        fits = [anonymous(_fit(member)) for member in self._members]  # a manuscript has this plot
        panels: dict[str, canvas.Panel] = {"curves": partial(group_plots.curves, names, fits)}
        shared = self._data["comparable"].all("pair")  # the others have no common axis
        for name in reportable.ORDER:
            if name == "rsv" or shared.sel(parameter=name):
                title = labels.parameter(name, self._units())
                panels[name] = forest(title, names, [one[name] for one in own])
            if name == "rsv":
                gaps = [one[name] for one in self._reportable_differences(own)]
                title = "Difference in structured share"
                panels["differences"] = forest(title, pair_names(self), gaps, zero=True)
        return panels

    def _describe(self) -> Summary:
        facts = {}
        for name, member in zip(group_names(self), self._members, strict=True):
            kind = "bootstrap" if isinstance(member, Bootstrap) else "REML"
            model = Settings.of(member).facts()["Model"]
            about = Description.of(member)
            units = [f"in {unit}" for unit in (about.value_unit, about.unit) if unit]
            facts[name] = ", ".join([f"{about.n_points:,} records", *units, model, kind])
        tables = {}
        if common_neighbour_distance(self) is not None:
            facts["Differences are relative to"] = reference_pairs(self)
            tables["Each group in its own area, with 95% intervals"] = own_correlograms(self).T
        cells = {}
        in_the_correlogram = _correlogram_differences(self)
        for compared in in_the_correlogram:
            cells[compared.heading] = list(map(reportable.correlation, compared.differences))
        if cells:
            tables["Differences in the correlogram"] = pd.DataFrame(cells, pair_names(self)).T
        own = [found.parameters for found in findings_in(self)]
        tables["Estimates, with 95% intervals"] = self._compact(own, group_names(self))
        if self._data["independent"].values.any():
            tables["Differences"] = self._compact(
                self._reportable_differences(own), pair_names(self)
            )
        names = _differing(self, in_the_correlogram)
        headline = "no difference is shown"
        if names is None:
            headline = "side by side"
        elif names:
            headline = f"a difference is shown in {', '.join(names)}"
        title = f"Contrast of {len(self._members)} groups: {headline}"
        return Summary(title, facts, tables, open_tables=4)

    def _reportable_differences(
        self, own: list[Mapping[str, Quantity]]
    ) -> list[Mapping[str, Quantity]]:
        """Return each pair's differences, with an estimate only where both groups have one."""
        found: list[Mapping[str, Quantity]] = []
        intervals = self.interval().values
        comparable = self._data["comparable"].values
        for pair, (first, second) in enumerate(combinations(own, 2)):
            differences = {}
            for k, name in enumerate(PARAMETERS):
                estimate = first[name].estimate - second[name].estimate
                if not comparable[pair, k]:
                    estimate = np.nan
                lower, upper = intervals[pair, k]
                differences[name] = Quantity(estimate, lower, upper, floor=-np.inf)
            found.append(differences)
        return found

    def _compact(self, found: list[Mapping[str, Quantity]], names: Any) -> pd.DataFrame:
        attrs = self._units()
        columns = [reportable.cells(one, attrs, reportable.own_units(attrs)) for one in found]
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    def _units(self) -> dict[str, str]:
        """Return the units that all groups share."""
        about = [data_of(member).attrs for member in self._members]
        shared = [k for k in ("unit", "value_unit") if len({attrs[k] for attrs in about}) == 1]
        return {name: about[0][name] for name in shared}


def _table(
    estimates: xr.DataArray, bounds: Floats, units: list[dict[Any, Any]], level: float
) -> pd.DataFrame:
    """Return a row for each parameter and each group or pair, whose attributes are in `units`."""
    names = estimates[estimates.dims[0]].values
    rows = []
    numbers = []
    for k, parameter in enumerate(PARAMETERS):
        for row, name in enumerate(names):
            rows.append((labels.parameter(parameter, units[row]), str(name)))
            numbers.append([estimates.values[row, k], *bounds[row, k]])
    index = pd.MultiIndex.from_tuples(rows, names=["Parameter", "Group"])
    headings = ["Estimate", f"{100 * level:g}% lower", f"{100 * level:g}% upper"]
    return pd.DataFrame(numbers, index, headings)


def own_correlograms(contrast: Contrast) -> pd.DataFrame:
    """Return a row for each group, with what a report on that group alone would open with."""
    rows = {}
    groups = zip(group_names(contrast), members_of(contrast), findings_in(contrast), strict=True)
    for name, member, found in groups:
        apart = labels.rough_length(found.neighbour_distance, Description.of(member).unit)
        rows[name] = {
            "Neighbours' distance": apart,
            "Neighbours' correlation": reportable.correlation(found.neighbours or Quantity()),
            SHARE: reportable.share(found.share),
        }
    return pd.DataFrame(rows).T


def members_of(contrast: Contrast) -> list[Member]:
    """Return the groups' results."""
    return contrast._members  # noqa: SLF001  (its own module)


def group_name(label: str) -> str:
    """Return what a text calls a group. A bare number or letter would not be read as one."""
    if is_number(label):
        return f"group {label.removesuffix('.0')}"
    if len(label) == 1:
        return f"group {label}"
    return label


def group_names(contrast: Contrast) -> list[str]:
    """Return what a text calls the groups."""
    return [group_name(str(label)) for label in data_of(contrast)["group"].values]


def pair_names(contrast: Contrast) -> list[str]:
    """Return what a text calls the differences."""
    return [f"{first} minus {second}" for first, second in combinations(group_names(contrast), 2)]


def forest(
    title: str, names: list[str], found: list[Quantity], *, zero: bool = False
) -> canvas.Panel:
    """Return a plot of quantities, which has no estimate that a table withholds."""
    numbers = np.array([one.numbers for one in found])
    return partial(group_plots.forest, title, names, numbers[:, 0], numbers[:, 1:], zero=zero)


def common_neighbour_distance(contrast: Contrast) -> float | None:
    """Return the distance at which neighbours are compared, if all groups have a correlogram."""
    members = members_of(contrast)
    if not all(map(correlogram.has_one, members)):
        return None
    return float(_common_distances(members)[correlogram_table.NEIGHBOURS])


def _reference_distances(contrast: Contrast) -> list[float]:
    """Return each group's H. In one unit it is the smallest, so that all have pairs that far."""
    about = [Description.of(member) for member in members_of(contrast)]
    own = [one.extent * _REFERENCE for one in about]
    if len({fold(one.unit) for one in about}) > 1:
        return own
    return [min(own)] * len(own)


def reference_pairs(contrast: Contrast) -> str:
    """Name the pairs of records that the compared correlations are relative to."""
    distance, *others = set(_reference_distances(contrast))
    if others:
        return "records a third of the way across each group's own area"
    unit = Description.of(members_of(contrast)[0]).unit
    return f"records {labels.rough_length(distance, unit)} apart"


def _correlograms(contrast: Contrast, distances: Floats, level: float) -> Floats:
    """Return the estimates and the bounds (group, distance, 3) that are compared."""
    groups = zip(members_of(contrast), _reference_distances(contrast), strict=True)
    return np.array([correlogram.numbers(fit, distances, level, far) for fit, far in groups])


def correlations_at(contrast: Contrast, distance: float) -> list[Quantity]:
    """Return what may be reported of each group's correlation, as it is compared."""
    findings = findings_in(contrast)
    if common_neighbour_distance(contrast) is None:
        return [one.share for one in findings]
    found = []
    compared = _correlograms(contrast, np.array([distance]), 0.95)[:, 0]
    for own, numbers in zip(findings, compared, strict=True):
        if distance == 0:
            found.append(reportable_share(own.structure, numbers))
        else:
            found.append(reportable_correlation(own.structure, numbers))
    return found


def differences_at(contrast: Contrast, distance: float) -> list[Quantity]:
    """Return each pair's difference in correlation at a distance. It may lack an estimate."""
    pairs = combinations(correlations_at(contrast, distance), 2)
    rows = contrast.correlogram(distance).to_numpy()
    found = []
    for (first, second), (estimate, lower, upper) in zip(pairs, rows, strict=True):
        if isnan(first.estimate) or isnan(second.estimate):
            estimate = np.nan
        found.append(Quantity(estimate, lower, upper, floor=-np.inf))
    return found


class _Compared(NamedTuple):
    """A quantity's `heading` in a table, its `phrase` in a sentence, and its `differences`."""

    heading: str
    phrase: str
    differences: list[Quantity]


def _correlogram_differences(contrast: Contrast) -> list[_Compared]:
    """Return the pairs' differences in what a report opens with."""
    distance = common_neighbour_distance(contrast)
    if distance is None or not data_of(contrast)["independent"].values.any():
        return []
    apart = labels.rough_length(distance, Description.of(members_of(contrast)[0]).unit)
    neighbours = _Compared(
        heading=f"Neighbours' correlation at {apart}",
        phrase=f"neighbours' correlation at {apart}",
        differences=differences_at(contrast, distance),
    )
    share = _Compared(
        heading="Share of the area's variance",
        phrase="share of the area's variance",
        differences=differences_at(contrast, 0),
    )
    return [neighbours, share]


def excludes_zero(differences: list[Quantity]) -> bool:
    """Return whether some pair is shown to differ."""
    return any(one.lower > 0 or one.upper < 0 for one in differences)


def _differing(contrast: Contrast, in_the_correlogram: list[_Compared]) -> list[str] | None:
    """Return the quantities in which some pair differs, or None if no pair is independent."""
    if not data_of(contrast)["independent"].values.any():
        return None
    names = []
    for compared in in_the_correlogram:
        if excludes_zero(compared.differences):
            names.append(compared.phrase)
    bounds = contrast.interval().values
    differs = ((bounds[..., LOWER] > 0) | (bounds[..., UPPER] < 0)).any(axis=0)
    return names + [labels.short_name(name).lower() for name in np.array(PARAMETERS)[differs]]


def _differences(estimate: Floats, bounds: Floats) -> Floats:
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


def _common_distances(fits: list[Member]) -> Floats:
    """Return default distances at which every group has pairs."""
    own = [correlogram.checked_basis(fit)["correlogram_distance"].values for fit in fits]
    neighbour = max(distances[correlogram_table.NEIGHBOURS] for distances in own)
    return default_distances(neighbour, min(Description.of(fit).extent for fit in fits))


def findings_in(contrast: Contrast) -> list[Findings]:
    """Return what each group's result found."""
    found = []
    estimates = data_of(contrast)["estimate"].values
    for member, estimate in zip(members_of(contrast), estimates, strict=True):
        if isinstance(member, Bootstrap):
            found.append(findings_with(member.fit, estimate, member.interval().values, None))
        else:
            found.append(findings_of(member))
    return found


def _estimate(member: Member) -> Floats:
    """Return the estimates (6,) that a group's intervals belong to."""
    if isinstance(member, Bootstrap):
        return member.gls_params.values
    return member.params.values


def _fit(member: Member) -> Fit:
    if isinstance(member, Bootstrap):
        return member.fit
    return member


def contrast(results: Mapping[Any, Member]) -> Contrast:
    """Compare the variograms of separate groups.

    Parameters
    ----------
    results : dict
        A REML fit or a bootstrap for each group, by its label. A bootstrap enters with its
        `gls_params`, which its intervals belong to.

    Returns
    -------
    Contrast
        Groups that share records or locations are shown side by side, without intervals for their
        differences. What is not comparable, such as phi of two models, is not subtracted.

    See Also
    --------
    report : Write up the differences, with its option ``groups``.

    Notes
    -----
    The groups are taken to be independent. The interval of a difference combines the two groups'
    own intervals by the method of Zou and Donner, whose formula is in :doc:`/docs/methods/reml`.

    References
    ----------
    * Zou GY, Donner A (2008). Construction of confidence limits about effect measures.
      https://doi.org/10.1002/sim.3095

    Examples
    --------
    >>> import variostrap as vs
    >>> fits = {}
    >>> for town, nugget in [("A", 10), ("B", 80)]:
    ...     sample = vs.datasets.simulated_field(300, nugget=nugget, size=1000, rng=nugget)
    ...     fits[town] = vs.fit(vs.variogram(sample), method="reml")
    >>> vs.contrast(fits).interval().sel(parameter="nugget").round(-1).values
    array([[-100.,  -60.]])
    """
    return contrast_within(None, results)


def contrast_within(whole: Sample | None, results: Mapping[Any, Member]) -> Contrast:
    """Compare groups that will be shared together with the `whole` sample, if there is one."""
    names, members = _checked(results)
    estimate = np.array(list(map(_estimate, members)))
    pairs = []
    independent = []
    comparable = []
    said: dict[_Doubt, list[str]] = {}
    for (a, first), (b, second) in combinations(zip(names, members, strict=True), 2):
        pairs.append(f"{a} - {b}")
        independent.append(not dependence(first, second).is_dependent)
        barred = {name for one in refusals(first, second) for name in one.parameters}
        comparable.append([name not in barred for name in PARAMETERS])
        for doubt in _doubts(first, second):
            said.setdefault(doubt, []).append(f"{group_name(a)} and {group_name(b)}")
    notes = spellings.doubts(Kind.GROUPS, "The names of some groups", map(str, results))
    for doubt, which in said.items():
        if len(which) == len(pairs) > 1:
            named = "all pairs"
        else:
            named = "; ".join(which)
        notes.append(Note(doubt.kind, f"{doubt.start} {named}: {doubt.why}."))
    if len(pairs) > 1:
        words = f"Among {len(pairs)} pairs, some intervals will miss 0 by chance."
        remedy = Remedy(
            "many_pairs",
            "For a 95% chance that all of a parameter's hold, use "
            f"interval({1 - 0.05 / len(pairs):.6g}).",
        )
        notes.append(Note(Kind.GROUPS, words, remedy=remedy))
    overlap = _membership(members, whole)
    if overlap.reveals_records:
        notes.append(Note(Kind.WITHHELD, f"Do not share this contrast. {REVEALING} {_REGROUP}"))
    announce(notes)
    for name, member in zip(names, members, strict=True):
        # A contrast shows no coefficient, so there is none to withhold.
        own = [note for note in notes_of(member) if note.kind is not Kind.WITHHELD]
        notes += [replace(note, where=group_name(name)) for note in own]
    i, j = np.triu_indices(len(names), 1)
    data = {
        "estimate": (("group", "parameter"), estimate),
        "difference": (
            ("pair", "parameter"),
            np.where(comparable, estimate[i] - estimate[j], np.nan),
        ),
        "comparable": (("pair", "parameter"), comparable),
        "independent": ("pair", independent),
    }
    coords = {"group": names, "pair": pairs, "parameter": list(PARAMETERS)}
    attrs = stored(notes) | overlap.attrs()
    return build(Contrast, xr.Dataset(data, coords, attrs), _members=members)


def _membership(members: list[Member], whole: Sample | None) -> Membership:
    """Judge the groups that have their data. The others have been shared already."""
    samples = [chain_of(member).get("sample") for member in members]
    present = [cast(Sample, sample) for sample in samples if sample is not None]
    if len(present) < 2:
        return Membership()
    return membership.of_samples(present, whole)


class _Doubt(NamedTuple):
    """A note on a pair of groups, whose names go between its `start` and `why`."""

    kind: Kind
    start: str
    why: str


def _doubts(first: Member, second: Member) -> list[_Doubt]:
    doubts = []
    dependent, why = dependence(first, second)
    if why:
        start = "No intervals for" if dependent else "Take care with"
        doubts.append(_Doubt(Kind.GROUPS, start, why))
    refused = refusals(first, second)
    for barred, why in refused:
        what = ", ".join(labels.parameter(name, {}).lower() for name in barred)
        doubts.append(_Doubt(Kind.OWN_DISPLAY, f"No difference in {what} is computed for", why))
    one = Description.of(first)
    other = Description.of(second)
    subtracts_variances = not any("nugget" in barred for barred, _ in refused)
    if one.name != other.name and subtracts_variances and not one.value_unit:
        why = f"{one.name} and {other.name} must have the same unit"
        doubts.append(_Doubt(Kind.OWN_DISPLAY, "Take care with", why))
    if fold(one.unit) != fold(other.unit):
        why = "in different units of distance, each share refers to the group's own area"
        doubts.append(_Doubt(Kind.GROUPS, "Take care with", why))
    if Settings.of(first).cluster_effect != Settings.of(second).cluster_effect:
        why = "only one of the fits has a cluster effect, which counts towards its share"
        doubts.append(_Doubt(Kind.GROUPS, "Take care with", why))
    return doubts


def _checked(results: Mapping[Any, Member]) -> tuple[list[str], list[Member]]:
    if not isinstance(results, Mapping) or not 2 <= len(results) <= limits.GROUPS:
        raise InputError(
            f"contrast takes 2 to {limits.GROUPS} labelled results, as in "
            f'{{"north": a, "south": b}}.'
        )
    names = [" ".join(str(label).split()) for label in results]
    if len(set(names)) < len(names):
        raise InputError("Two groups have the same label. Give each its own.")
    spellings.refuse_twice_named(names)
    for name, member in zip(names, results.values(), strict=True):
        if isinstance(member, Bootstrap) and data_of(member).attrs.get("compat") == "egocor":
            raise InputError(f'{name}: the intervals of compat="egocor" do not hold. Leave it out.')
        if not isinstance(member, Bootstrap) and not (
            isinstance(member, Fit) and Settings.of(member).method == "reml"
        ):
            raise InputError(
                f'{name}: a contrast needs vs.fit(vario, method="reml") or vs.bootstrap(fit), '
                "whose intervals hold their level."
            )
    return names, list(results.values())
