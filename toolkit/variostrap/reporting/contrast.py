"""Compare groups: towns, sites or years."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Kind,
    Note,
    Result,
    announce,
    build,
    cautioned,
    checks,
    data_of,
    limits,
    notes_of,
    shared_notes,
)
from ..base.notes import stored
from ..base.result import packed, unpacked
from ..display import Summary, canvas, groups, labels
from ..empirical import evidence
from ..fitting import Findings, Fit, Quantity, Settings, correlogram, findings_of, findings_with
from ..numerics import PARAMETERS, Floats
from ..numerics.correlogram import default_distances
from ..numerics.models import RSV
from ..resampling import Bootstrap
from ..sample import Description
from . import reportable
from .comparable import dependence, refusals, same_lengths

Member = Fit | Bootstrap
_BOUND = {"bound": ["lower", "upper"]}


class Contrast(Result, kind="contrast"):
    """Groups side by side, and their differences, made by `contrast`.

    Its `dataset` holds ``estimate(group, parameter)``, ``difference(pair, parameter)`` and
    ``independent(pair)``.
    """

    _members: list[Member]

    def _extras(self, include_data: bool) -> dict[str, xr.Dataset]:
        saved = {}
        for index, member in enumerate(self._members):
            test = evidence.attrs_of(member)  # an early release's result needs its sample for it
            for name, data in packed(member, f"group{index}_", include_data=False).items():
                # With the mean of all records, the groups' means would give that of any left over.
                saved[name] = data.drop_dims("term", errors="ignore").assign_attrs(test)
        return saved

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
        data, own = self._data, self._own(checks.level(level))
        bounds = _differences(data["estimate"].values, own)
        bounds[:, RSV] = np.clip(bounds[:, RSV], -1, 1)
        bounds[~(data["comparable"] & data["independent"]).values] = np.nan
        coords = {"pair": data["pair"].values, "parameter": list(PARAMETERS), **_BOUND}
        return xr.DataArray(bounds, coords, list(coords), attrs={"level": level})

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the differences between the groups' correlograms, first group minus second.

        Every group must be a REML fit. See `Fit.correlogram` for what is compared, and `interval`
        for how.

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
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        at = _common_distances(self._members)
        if distances is not None:
            at = correlogram.checked_distances(distances)
        level = checks.level(level)
        own = np.array([correlogram.numbers(member, at, level) for member in self._members])
        first, second = np.triu_indices(len(own), 1)
        difference = own[first, :, :1] - own[second, :, :1]
        found = np.dstack([difference, _differences(own[..., 0], own[..., 1:])])
        found[~self._data["independent"].values, :, 1:] = np.nan
        for pair, members in enumerate(combinations(self._members, 2)):
            if not same_lengths(*members):
                found[pair, at > 0] = np.nan
        index = pd.MultiIndex.from_product(
            [self._data["pair"].values.tolist(), at], names=["pair", "distance"]
        )
        return cautioned(
            pd.DataFrame(found.reshape(-1, 3), index, correlogram.COLUMNS), shared_notes(self)
        )

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return each group's estimates and then the differences, with intervals at `level`."""
        return cautioned(pd.concat(self._tables(level)), shared_notes(self))

    def _tables(self, level: float) -> list[pd.DataFrame]:
        data, tables = self._data, []
        headings = ["Estimate", *(f"{100 * level:g}% {end}" for end in _BOUND["bound"])]
        attrs = [data_of(member).attrs for member in self._members]
        for found, bounds, owners in (
            (data["estimate"], self._own(level), attrs),
            (
                data["difference"],
                self.interval(level).values,
                [a for a, _ in combinations(attrs, 2)],
            ),
        ):
            rows = [
                (labels.parameter(name, owner), str(label))
                for name in PARAMETERS
                for label, owner in zip(found[found.dims[0]].values, owners, strict=True)
            ]
            numbers = np.dstack([found.values, bounds]).transpose(1, 0, 2).reshape(-1, 3)
            index = pd.MultiIndex.from_tuples(rows, names=["Parameter", "Group"])
            tables.append(pd.DataFrame(numbers, index, headings))
        return tables

    def _panels(self) -> dict[str, canvas.Panel]:
        names, own, between = self._data["group"].values, self._own(0.95), self.interval().values
        fits = [data_of(_fit(member)) for member in self._members]
        panels: dict[str, canvas.Panel] = {"curves": partial(groups.curves, names, fits)}
        shared = self._data["comparable"].all("pair").values  # the others have no common axis
        for k in [k for k in (4, 5, 0, 1, 3, 2) if k == 4 or shared[k]]:
            values = self._data["estimate"].values[:, k]
            panels[PARAMETERS[k]] = partial(
                groups.forest,
                labels.parameter(PARAMETERS[k], self._units()),
                names,
                values,
                own[:, k],
            )
            if k == 4:
                pairs, gaps = self._data["pair"].values, self._data["difference"].values[:, k]
                heading = "Difference in structured share"
                panels["differences"] = partial(
                    groups.forest, heading, pairs, gaps, between[:, k], zero=True
                )
        return panels

    def _describe(self) -> Summary:
        facts = {}
        for name, member in zip(self._data["group"].values, self._members, strict=True):
            kind = "bootstrap" if isinstance(member, Bootstrap) else "REML"
            model = Settings.of(member).facts()["Model"]
            about = Description.of(member)
            units = [f"in {unit}" for unit in (about.value_unit, about.unit) if unit]
            facts[str(name)] = ", ".join([f"{about.n_points:,} points", *units, model, kind])
        data = self._data
        own = [_findings(member).parameters for member in self._members]
        tables = {"Estimates, with 95% intervals": self._compact(own, data["group"].values)}
        if data["independent"].values.any():
            between = self._compact(self._reportable_differences(own), data["pair"].values)
            tables["Differences, first minus second"] = between
        if (correlations := _headline_differences(self)) is not None:
            cells = {
                label: {pair: _cell(row) for pair, row in rows.iterrows()}
                for label, rows in correlations.items()
            }
            tables["Differences in the correlogram, first minus second"] = pd.DataFrame(cells).T
        names = differing(self)
        headline = "no difference is shown"
        if names is None:
            headline = "side by side"
        elif names:
            headline = f"a difference is shown in {', '.join(names)}"
        return Summary(f"Contrast of {len(facts)} groups: {headline}", facts, tables, open_tables=3)

    def _reportable_differences(
        self, own: list[Mapping[str, Quantity]]
    ) -> list[Mapping[str, Quantity]]:
        """Return each pair's differences, with an estimate only where both groups have one."""
        found: list[Mapping[str, Quantity]] = []
        intervals, comparable = self.interval().values, self._data["comparable"].values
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
        columns = zip(names, found, strict=True)
        return pd.DataFrame({name: reportable.cells(one, self._units()) for name, one in columns})

    def _units(self) -> dict[str, str]:
        """Return the units that all groups share."""
        about = [data_of(member).attrs for member in self._members]
        shared = [k for k in ("unit", "value_unit") if len({attrs[k] for attrs in about}) == 1]
        return {name: about[0][name] for name in shared}


def _headline_differences(groups: Contrast) -> dict[str, pd.DataFrame] | None:
    """Return the pairs' differences in what a report opens with, if they can be tested."""
    members = groups._members  # noqa: SLF001  (its own module)
    if not data_of(groups)["independent"].values.any():
        return None
    if any(isinstance(one, Bootstrap) or correlogram.basis_of(one) is None for one in members):
        return None
    neighbours = _common_distances(members)[correlogram.NEIGHBOURS]
    table = groups.correlogram([neighbours, 0])
    apart = labels.length(float(f"{neighbours:.2g}"), Description.of(members[0]).unit)
    return {
        f"Correlation at {apart}": table.xs(neighbours, level="distance"),
        "Correlation at one location": table.xs(0, level="distance"),
    }


def _cell(row: pd.Series) -> str:
    return reportable.cell(Quantity(row["estimate"], row["lower"], row["upper"], floor=-np.inf))


def differing(groups: Contrast) -> list[str] | None:
    """Return the quantities in which some pair differs, or None if no pair is independent."""
    if not data_of(groups)["independent"].values.any():
        return None
    names = []
    for label, rows in (_headline_differences(groups) or {}).items():
        if ((rows["lower"] > 0) | (rows["upper"] < 0)).any():
            names.append(label[0].lower() + label[1:])
    lower, upper = np.moveaxis(groups.interval().values, -1, 0)
    differs = np.array(PARAMETERS)[((lower > 0) | (upper < 0)).any(axis=0)]
    return names + [labels.parameter(name, {}).lower().removesuffix(" rsv") for name in differs]


def _differences(estimate: Floats, bounds: Floats) -> Floats:
    """Return Zou and Donner's bounds (pair, k, 2), from `estimate` (group, k) and its `bounds`."""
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
    neighbour = max(distances[correlogram.NEIGHBOURS] for distances in own)
    return default_distances(neighbour, min(Description.of(fit).extent for fit in fits))


def _findings(member: Member) -> Findings:
    if isinstance(member, Bootstrap):
        return findings_with(member.fit, member.interval())
    return findings_of(member)


def _fit(member: Member) -> Fit:
    return member.fit if isinstance(member, Bootstrap) else member


def contrast(results: Mapping[Any, Member]) -> Contrast:
    """Compare the variograms of separate groups.

    Parameters
    ----------
    results : dict
        A REML fit or a bootstrap for each group, by its label.

    Returns
    -------
    Contrast
        Groups that share records or locations are shown side by side, without intervals for their
        differences. What is not comparable, such as phi of two models, is not subtracted.

    Examples
    --------
    >>> import variostrap as vs
    >>> samples = {town: vs.datasets.simulated_field(200, size=1000, rng=town) for town in (1, 2)}
    >>> fits = {town: vs.fit(vs.variogram(s), method="reml") for town, s in samples.items()}
    >>> vs.contrast(fits).interval().dims
    ('pair', 'parameter', 'bound')
    """
    names, members = _checked(results)
    fits = list(map(_fit, members))
    estimate = np.array([fit.params.values for fit in fits])
    pairs, independent, comparable = [], [], []
    said: dict[tuple[str, str], list[str]] = {}
    for (a, first), (b, second) in combinations(zip(names, members, strict=True), 2):
        pairs.append(f"{a} - {b}")
        dependent, why = dependence(first, second)
        refused = refusals(first, second)
        independent.append(not dependent)
        comparable.append([not any(name in barred for barred, _ in refused) for name in PARAMETERS])
        reasons = [("No intervals for" if dependent else "Take care with", why)] * bool(why)
        for barred, why in refused:
            what = ", ".join(labels.parameter(name, {}).lower() for name in barred)
            reasons.append((f"No difference in {what} is computed for", why))
        one, other = (Description.of(member).name for member in (first, second))
        if one != other and comparable[-1][0] and not Description.of(first).value_unit:
            reasons.append(("Take care with", f"{one} and {other} must have the same unit"))
        for reason in reasons:
            said.setdefault(reason, []).append(pairs[-1])
    notes = []
    for (start, why), which in said.items():
        named = "all pairs" if len(which) == len(pairs) > 1 else ", ".join(which)
        notes.append(Note(Kind.GROUPS, f"{start} {named}: {why}."))
    if len(pairs) > 1:
        words = (
            f"Among {len(pairs)} pairs, some intervals will miss 0 by chance. For a 95% chance "
            f"that all of a parameter's hold, use interval({1 - 0.05 / len(pairs):.6g})."
        )
        notes.append(Note(Kind.GROUPS, words))
    announce(notes)
    for name, member in zip(names, members, strict=True):
        # A contrast shows no coefficient, so there is none to withhold.
        own = [note for note in notes_of(member) if note.kind is not Kind.WITHHELD]
        notes += [replace(note, where=name) for note in own]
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
    return build(Contrast, xr.Dataset(data, coords, stored(notes)), _members=members)


def _checked(results: Mapping[Any, Member]) -> tuple[list[str], list[Member]]:
    if not isinstance(results, Mapping) or not 2 <= len(results) <= limits.GROUPS:
        raise ValueError(
            f"contrast takes 2 to {limits.GROUPS} labelled results, as in "
            f'{{"north": a, "south": b}}.'
        )
    names = [" ".join(str(label).split()) for label in results]
    if len(set(names)) < len(names):
        raise ValueError("Two groups have the same label. Give each its own.")
    for name, member in zip(names, results.values(), strict=True):
        if isinstance(member, Bootstrap) and data_of(member).attrs.get("compat") == "egocor":
            raise ValueError(f'{name}: the intervals of compat="egocor" do not hold. Leave it out.')
        if not isinstance(member, Bootstrap) and not (
            isinstance(member, Fit) and Settings.of(member).method == "reml"
        ):
            raise ValueError(
                f'{name}: a contrast needs vs.fit(vario, method="reml") or vs.bootstrap(fit), '
                "whose intervals hold their level."
            )
    return names, list(results.values())
