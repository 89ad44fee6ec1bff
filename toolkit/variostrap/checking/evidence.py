"""The numbers behind each check, and what of them is shown to those who do not have the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import nan
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..core.base import limits
from ..core.base.records import Record, along
from ..core.display import labels
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.thin_bins import Pooling

MOST_QUANTILES = 20

# The plots' semi-variances are those of different sets of pairs. Rounded to this share of the
# largest, they look the same, but cannot be subtracted to leave a few pairs.
PLOT_PRECISION = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Envelope(Record):
    """The data's bins, and the central 95% `bounds` (bins, 2) of other samples' bins."""

    bin_distance: Floats = along("bin")
    bin_pairs: Array = along("bin")
    gamma: Floats = along("bin")
    bounds: Floats = along("bin", "bound")

    def without_data(self, *, hides_the_bins: bool) -> Self:
        """Return it with its thin bins pooled, and rounded."""
        pooling = Pooling(self.bin_pairs)
        gamma = _rounded(pooling.mean(self.gamma))
        return replace(
            self,
            bin_distance=pooling.mean(self.bin_distance),
            bin_pairs=pooling.counts,
            gamma=np.full_like(gamma, nan) if hides_the_bins else gamma,
            bounds=_rounded(pooling.mean(self.bounds.T).T),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Permuted(Envelope):
    """The envelope of permuted values."""

    NAMES: ClassVar[Mapping[str, str]] = {"gamma": "permuted_gamma", "bounds": "permuted"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Envelope):
    """The envelope of fields with the fitted curve, and what speaks for another model."""

    NAMES: ClassVar[Mapping[str, str]] = {"gamma": "simulated_gamma", "bounds": "simulated"}

    calls_for_clusters: bool = False
    is_smoother: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Trend(Record):
    """The means of strips along the `angle` in which the values rise, and the `axes` of that."""

    NAMES: ClassVar[Mapping[str, str]] = {
        name: f"trend_{name}" for name in ("angle", "slope", "axes")
    }

    strip_position: Floats = along("strip")
    strip_mean: Floats = along("strip")
    angle: float
    slope: float
    axes: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Sectors(Record):
    """The variograms of four directions. A bin with few pairs is NaN."""

    NAMES: ClassVar[Mapping[str, str]] = {
        "angles": "sector",
        "distance": "sector_distance",
        "gamma": "sector_gamma",
    }

    angles: Array = along("sector")
    distance: Floats = along("sector", "sector_lag")
    gamma: Floats = along("sector", "sector_lag")

    def without_data(self, *, hides_the_bins: bool) -> Self:
        """Return them rounded."""
        if hides_the_bins:
            return replace(self, gamma=np.full_like(self.gamma, nan))
        return replace(self, gamma=_rounded(self.gamma))


@dataclass(frozen=True, eq=False, kw_only=True)
class Distribution(Record):
    """That of the decorrelated residuals. The fields on the logarithm are there if it helps.

    Attributes
    ----------
    qq, qq_means : arrays (2, points)
        The points of a QQ plot, and their means in groups that may be shared.
    """

    qq: Floats | None = along("qq_axis", "rank", default=None)
    qq_means: Floats = along("qq_axis", "rank_group")
    skewness: float
    kurtosis: float
    discrete: bool
    log_tried: bool
    log_shift: float | None = None
    log_skewness: float | None = None
    log_kurtosis: float | None = None

    def without_data(self) -> Self:
        """Return it with a few means in place of its points."""
        count = min(self.qq_means.shape[1], MOST_QUANTILES)
        groups = np.array_split(self.qq_means, count, axis=1)
        means = np.column_stack([group.mean(axis=1) for group in groups])
        return replace(self, qq=None, qq_means=means)


class Headline(NamedTuple):
    """The estimates that a report opens with. A fit without a correlogram has rsv as its share."""

    neighbours: float = nan
    share: float = nan
    fading_distance: float = nan


@dataclass(frozen=True, eq=False, kw_only=True)
class Influence(Record):
    """The records that stand out, and the estimates with and without those that are `left_out`.

    Attributes
    ----------
    row, deviation : arrays (outlier,), optional
        Their positions in the table, and how many standard errors each lies from its prediction.
    n_heaps : int, optional
        The number of their locations, if they stand out by being heaped.
    p_without : float, optional
        The p-value of different locations being correlated, without them.
    """

    row: Array | None = along("outlier", default=None)
    deviation: Floats | None = along("outlier", default=None)
    left_out: Array | None = along("outlier", default=None)
    estimate: Floats = along("parameter")
    estimate_without: Floats = along("parameter")
    headline: Floats = along("headline_quantity")
    headline_without: Floats = along("headline_quantity")
    n_outliers: int
    n_left_out: int
    n_tested: int
    status_without: str
    n_heaps: int | None = None
    p_without: float | None = None

    @property
    def rows_left_out(self) -> Array:
        """The positions in the table of the records that the check left out."""
        if self.row is None:
            return np.zeros(0, dtype=int)
        return self.row[self.left_out]

    def rounded(self) -> Self:
        """Return it with the estimates without the outliers to about two digits.

        Every display has those, so that it agrees with what is shared.
        """
        if not self.n_outliers:
            return self
        estimates = list(map(_roughly, self.estimate, self.estimate_without))
        before = Headline(*self.headline)
        after = Headline(*self.headline_without)
        reach = _roughly(before.fading_distance, after.fading_distance)
        headline = [round(after.neighbours, 2), round(after.share, 2), reach]
        return replace(
            self, estimate_without=np.array(estimates), headline_without=np.array(headline)
        )

    def without_data(self) -> Self:
        """Return it rounded, and without the records."""
        shared = replace(self.rounded(), row=None, deviation=None, left_out=None)
        # A variance without a few records, subtracted from that of all, gives their values.
        if _are_few(self.n_left_out):
            return replace(shared, estimate_without=np.full_like(self.estimate, nan))
        return shared


class Evidence(NamedTuple):
    """The numbers of all checks, each under its name."""

    structure: Permuted
    trend: Trend
    direction: Sectors
    shape: Simulated
    distribution: Distribution
    influence: Influence

    def without_data(self, n_points: int) -> "Evidence":
        """Return them without anything that gives away a few of so many records."""
        hides_the_bins = _are_few(n_points - self.influence.n_tested)
        return Evidence(
            self.structure.without_data(hides_the_bins=hides_the_bins),
            self.trend,
            self.direction.without_data(hides_the_bins=hides_the_bins),
            self.shape.without_data(hides_the_bins=hides_the_bins),
            self.distribution.without_data(),
            self.influence.without_data(),
        )


def _are_few(records: int) -> bool:
    return 0 < records < limits.FEWEST_RECORDS


def _rounded(gamma: Floats) -> Floats:
    """Round to a power of two, so that rounding again changes nothing."""
    largest = np.nanmax(gamma, initial=0) or 1
    step = 2 ** np.round(np.log2(PLOT_PRECISION * largest))
    return (gamma / step).round() * step


def _roughly(before: float, after: float) -> float:
    if 0 < before < 2 * after:
        return before * np.round(after / before, 2)
    return labels.significant(after, 2)
