"""The empirical semi-variogram."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Kind,
    Note,
    Record,
    Refusal,
    Remedy,
    Result,
    announce,
    build,
    cautioned,
    data_of,
    inherited,
    limits,
    shared_notes,
    validation,
)
from ..display import Summary, canvas, figures, labels
from ..numerics import Array, Floats
from ..numerics.lags import Lags, count_pairs, spatial_order
from ..numerics.structure_test import default_bins
from ..sample import Description, Sample, points_of
from . import evidence

_FEW_PAIRS = 30


@dataclass(frozen=True)
class Binning(Record):
    """The options of `variogram`. `defaults` names those that it chose itself.

    `edges` are the upper ends of bins that are not equal.
    """

    max_dist: float
    n_bins: int
    estimator: str
    defaults: str
    edges: Floats | None = None
    direction: float | None = None
    tolerance: float = 90

    def attrs(self) -> dict[str, Any]:
        """Return the attributes to store. A tolerance means nothing without a direction."""
        return {k: v for k, v in super().attrs().items() if k != "tolerance" or self.sector}

    @property
    def sector(self) -> tuple[float, float] | None:
        """The direction and its tolerance, unless all pairs count."""
        return None if self.direction is None else (self.direction, self.tolerance)

    @property
    def ends(self) -> Array:
        """The upper end of each bin."""
        equal = self.max_dist / self.n_bins * np.arange(1, self.n_bins + 1)
        return equal if self.edges is None else np.atleast_1d(self.edges)

    @property
    def middles(self) -> Floats:
        """The middle of each bin. A bin of zero distances alone takes that of the next."""
        middles = self.ends - np.diff(self.ends, prepend=0) / 2
        return np.maximum(middles, middles[middles > 0][0])

    def options(self) -> dict[str, Any]:
        """Return the options of `variogram` that give these bins."""
        options: dict[str, Any] = {"max_dist": self.max_dist, "n_bins": self.n_bins}
        options = options if self.edges is None else {"edges": self.ends.tolist()}
        options |= {} if self.estimator == "matheron" else {"estimator": self.estimator}
        return options | dict(zip(("direction", "tolerance"), self.sector or (), strict=False))

    def lags(self, coords: Floats) -> Lags:
        """Return these bins at some points."""
        edges, robust = None if self.edges is None else self.ends, self.estimator == "cressie"
        return Lags(coords, self.max_dist, self.n_bins, robust, edges, self.sector)


class Variogram(Result, kind="variogram"):
    """An empirical semi-variogram, made by `variogram`.

    Its `dataset` holds ``distance``, ``gamma`` and ``n_pairs`` along the dimension ``lag``.
    """

    @property
    def sample(self) -> Sample:
        """The sample that it describes."""
        if self._source is None:
            raise ValueError(
                "This needs the data, but the result was saved with include_data=False. "
                "Repeat the analysis from the data, with the same settings and seed."
            )
        return cast(Sample, self._source)

    @property
    def max_dist(self) -> float:
        """The longest distance between the two points of a pair."""
        return Binning.of(self).max_dist

    @property
    def n_bins(self) -> int:
        """The number of bins, empty ones included."""
        return Binning.of(self).n_bins

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the bins."""
        data, about = self._data, Description.of(self)
        table = data[["distance", "gamma", "n_pairs"]].to_pandas().rename(lambda lag: lag + 1)
        distance = labels.with_unit("Mean distance", about.unit)
        table.columns = [distance, labels.semi_variance(data.attrs), "Pairs"]
        return cautioned(table.rename_axis("Bin"), shared_notes(self))

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"variogram": partial(figures.variogram, self._data)}

    def _describe(self) -> Summary:
        title = f"Empirical semi-variogram of {Description.of(self).name}"
        return Summary(title, bin_facts(self), {"Bins": self.to_frame()})


def bin_facts(result: Result) -> dict[str, str]:
    """Describe the bins behind a result."""
    bins, about = Binning.of(result), Description.of(result)
    mark = dict.fromkeys(bins.defaults.split(), " (default)")
    facts = {
        "Points": f"{about.n_points:,}",
        "max_dist": labels.length(bins.max_dist, about.unit) + mark.get("max_dist", ""),
        "n_bins": f"{bins.n_bins}{mark.get('n_bins', '')}",
        "Estimator": bins.estimator,
    }
    if bins.edges is not None:
        ends = [labels.number(end).replace(",", "") for end in bins.ends]
        facts["Bins end at"] = ", ".join(ends if len(ends) < 13 else [*ends[:10], "…", ends[-1]])
    if bins.sector:
        facts["Direction"] = f"{bins.direction:g}° ± {bins.tolerance:g}°, clockwise from north"
    return facts


def about_max_dist(sentence: str) -> Remedy:
    """Return a remedy in which ``{}`` stands for the longest distance, as each reader knows it."""
    return Remedy(*map(sentence.format, ("max_dist", "maximum distance", "“Longest distance”")))


def held_lags(vario: Variogram) -> Lags:
    """Return the bins for work that keeps all their pairs in memory."""
    _check_pairs(int(data_of(vario)["n_pairs"].values.sum()), limits.HELD_PAIRS)
    return Binning.of(vario).lags(points_of(vario.sample))


def variogram(
    sample: Sample,
    *,
    max_dist: float | None = None,
    n_bins: int | None = None,
    estimator: str = "matheron",
    edges: Iterable[float] | None = None,
    direction: float | None = None,
    tolerance: float | None = None,
) -> Variogram:
    """Estimate the semi-variogram in bins of distance.

    Matheron's (1963) estimator is half the mean of ``(z_i - z_j)**2`` over a bin's pairs. The
    bins are gstat's: of equal width, (lower, upper], with zero distances in the first. Empty
    bins are dropped, and a bin's distance is the mean over its pairs.

    Parameters
    ----------
    sample : Sample
        The points and their values.
    max_dist : float, optional
        The longest distance to use. By default, 30 times the distance that holds the 200 closest
        pairs of locations; longer if the values stay correlated beyond that; and at most about a
        third of the way across the region.
    n_bins : int, optional
        The number of bins, by default from 6 to 30. With the default `max_dist`, as many as leave
        the first bin its 200 pairs. With another, 0.7 times the cube root of the number of pairs.
    estimator : {"matheron", "cressie"}
        Cressie and Hawkins's (1980) estimator resists outliers. For a bin of N pairs it is
        ``mean(sqrt(|z_i - z_j|))**4 / (2 * (0.457 + 0.494 / N))``.
    edges : list of numbers, optional
        Unequal bins, in place of `max_dist` and `n_bins`: gstat's ``boundaries``. A bin ends at
        each, and the first starts at 0. An edge at 0 gives records that share a location a bin of
        their own.
    direction : float, optional
        Use only the pairs that lie in this direction, in degrees clockwise from north (the y
        axis), and those that share a location.
    tolerance : float, optional
        How many degrees a pair may depart from `direction`, by default 22.5.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(rng=1)
    >>> vs.variogram(sample, max_dist=600, n_bins=10).dataset.sizes["lag"]
    10
    """
    validation.instance(sample, Sample, "vs.read or vs.Sample.from_frame")
    validation.choice("estimator", estimator, ["matheron", "cressie"])
    defaults = [name for name, v in (("max_dist", max_dist), ("n_bins", n_bins)) if v is None]
    order = spatial_order(points_of(sample), sample.values)
    coords, values = points_of(sample)[order], sample.values[order]
    ends, sector = None, _checked_sector(direction, tolerance)
    if edges is not None:
        if len(defaults) < 2:
            raise ValueError("edges takes the place of max_dist and n_bins. Leave those out.")
        ends, defaults = _checked_edges(edges), []
        max_dist, n_bins = ends[-1], len(ends)
    elif max_dist is None:
        max_dist, suited = _default_bins(sample)
        n_bins = suited if n_bins is None else n_bins
    max_dist = validation.number("max_dist", max_dist)
    check_reach(sample, max_dist)
    if n_bins is None:
        n_bins = int(np.clip(round(0.7 * np.cbrt(count_pairs(coords, max_dist))), 6, 30))
    if sector and "n_bins" in defaults:  # a sector holds a share of the pairs
        n_bins = max(round(n_bins * np.sqrt(sector[1] / 90)), 6)
    n_bins = validation.whole("n_bins", n_bins, 1, limits.BINS + (ends is not None))

    binning = Binning(max_dist, n_bins, estimator, " ".join(defaults), ends, *sector or ())
    lag, distance, gamma, counts = binning.lags(coords).variogram(values)
    if ends is not None and ends[0] == 0 and 0 not in lag:
        binning, lag = replace(binning, n_bins=n_bins - 1, edges=ends[1:]), lag - 1
    if not distance.any():
        if sector and count_pairs(np.unique(coords, axis=0), max_dist):
            raise ValueError(
                f"No pairs within max_dist={max_dist:g} lie in the direction {sector[0]:g}° ± "
                f"{sector[1]:g}°. Try another direction, a wider tolerance or a longer max_dist."
            )
        usual = labels.number(_default_bins(sample)[0], 2)
        raise Refusal(
            f"No pairs of distinct locations lie within {max_dist:g}.",
            about_max_dist(f"Check the unit of the {{}}, and try about {usual}."),
        )
    notes = []
    if counts[:2].min() < _FEW_PAIRS:
        remedy = "Use fewer bins or a longer {}" if ends is None else "Drop the first edges"
        words = (
            f"The first bins hold very few pairs ({', '.join(map(str, counts[:2]))}), yet they "
            "decide the nugget."
        )
        advice = about_max_dist(f"{remedy}, to get {_FEW_PAIRS} or more.")
        notes.append(Note(Kind.BINS, words, remedy=advice))
    attrs = inherited(sample) | binning.attrs() | evidence.attrs_of(sample)
    attrs |= announce(notes)
    data = {"distance": ("lag", distance), "gamma": ("lag", gamma), "n_pairs": ("lag", counts)}
    return build(Variogram, xr.Dataset(data, {"lag": lag}, attrs), sample)


def _checked_edges(edges: Any) -> Floats:
    given = [] if isinstance(edges, str) or not np.iterable(edges) else islice(edges, 1001)
    ends = np.array([validation.number("Each of the edges", edge, zero=True) for edge in given])
    if not 1 <= np.count_nonzero(ends) <= limits.BINS or (np.diff(ends) <= 0).any():
        raise ValueError(
            "edges must be a list of increasing distances, such as [0, 50, 100, 200], for 1 to "
            f"{limits.BINS} bins."
        )
    return ends


def _checked_sector(direction: Any, tolerance: Any) -> tuple[float, float] | None:
    if direction is None:
        if tolerance is not None:
            raise ValueError("tolerance needs a direction, such as direction=45.")
        return None
    if isinstance(direction, numbers.Real) and -360 <= float(direction) < 0:
        direction = float(direction) + 360
    direction = validation.number(
        "direction, in degrees from north,", direction, zero=True, most=360
    )
    tolerance = validation.number("tolerance", 22.5 if tolerance is None else tolerance, most=90)
    return None if tolerance == 90 else (direction, tolerance)


def _default_bins(sample: Sample) -> tuple[float, int]:
    clear = evidence.Grade.of(evidence.weigh(sample).structure_p) is evidence.Grade.CLEAR
    return default_bins(points_of(sample), sample.values, structured=clear)


def check_reach(sample: Sample, max_dist: float) -> None:
    """Refuse a distance within which there are too many pairs."""
    if len(sample) ** 2 / 2 > limits.PAIRS:
        _check_pairs(count_pairs(points_of(sample), max_dist), limits.PAIRS)


def _check_pairs(count: int, limit: int) -> None:
    if count > limit:
        raise Refusal(
            f"About {count:,} pairs lie in the bins, more than the limit of {limit:,} for this "
            "step.",
            about_max_dist(f"Multiply {{}} by {0.9 * (limit / count) ** 0.5:.2g} or less."),
        )
