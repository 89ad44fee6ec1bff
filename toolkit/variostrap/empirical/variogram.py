"""The empirical semi-variogram."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import Record, Result, announce, build, cautioned, checks, data_of, inherited, limits
from ..display import Summary, canvas, figures, labels
from ..numerics import Floats
from ..numerics.lags import Lags, count_pairs, spatial_order
from ..numerics.structure import default_bins
from ..sample import Description, Sample
from . import evidence

_FEW_PAIRS = 30


@dataclass(frozen=True)
class Binning(Record):
    """The options of `variogram`. `defaults` names those that it chose itself."""

    max_dist: float
    n_bins: int
    estimator: str
    defaults: str

    def lags(self, coords: Floats) -> Lags:
        """Return these bins at some points."""
        return Lags(coords, self.max_dist, self.n_bins, self.estimator == "cressie")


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
        return cautioned(table.rename_axis("Bin"), self.notes)

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"variogram": partial(figures.variogram, self._data)}

    def _describe(self) -> Summary:
        title = f"Empirical semi-variogram of {Description.of(self).name}"
        return Summary(title, bin_facts(self), {"Bins": self.to_frame()})


def bin_facts(result: Result) -> dict[str, str]:
    """Describe the bins behind a result."""
    bins, about = Binning.of(result), Description.of(result)
    mark = dict.fromkeys(bins.defaults.split(), " (default)")
    return {
        "Points": f"{about.n_points:,}",
        "max_dist": labels.length(bins.max_dist, about.unit) + mark.get("max_dist", ""),
        "n_bins": f"{bins.n_bins}{mark.get('n_bins', '')}",
        "Estimator": bins.estimator,
    }


def held_lags(vario: Variogram) -> Lags:
    """Return the bins for work that keeps all their pairs in memory."""
    _check_pairs(int(data_of(vario)["n_pairs"].values.sum()), limits.HELD_PAIRS)
    return Binning.of(vario).lags(vario.sample.coords)


def variogram(
    sample: Sample,
    *,
    max_dist: float | None = None,
    n_bins: int | None = None,
    estimator: str = "matheron",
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

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(rng=1)
    >>> vs.variogram(sample, max_dist=600, n_bins=10).dataset.sizes["lag"]
    10
    """
    checks.instance(sample, Sample, "vs.read or vs.Sample.from_frame")
    checks.choice("estimator", estimator, ["matheron", "cressie"])
    defaults = [name for name, v in (("max_dist", max_dist), ("n_bins", n_bins)) if v is None]
    order = spatial_order(sample.coords, sample.values)
    coords, values = sample.coords[order], sample.values[order]
    if max_dist is None:
        max_dist, suited = _default_bins(sample)
        n_bins = suited if n_bins is None else n_bins
    max_dist = checks.number("max_dist", max_dist)
    if len(coords) ** 2 / 2 > limits.PAIRS:
        _check_pairs(count_pairs(coords, max_dist), limits.PAIRS)
    if n_bins is None:
        n_bins = int(np.clip(round(0.7 * np.cbrt(count_pairs(coords, max_dist))), 6, 30))
    n_bins = checks.whole("n_bins", n_bins, 1, limits.BINS)

    binning = Binning(max_dist, n_bins, estimator, " ".join(defaults))
    lag, distance, gamma, counts = binning.lags(coords).variogram(values)
    if not distance.any():
        raise ValueError(
            f"No pairs of distinct locations lie within max_dist={max_dist:g}. Check its unit, "
            f"and try about {labels.number(_default_bins(sample)[0], 2)}."
        )
    notes = []
    if counts[:2].min() < _FEW_PAIRS:
        notes.append(
            f"The first bins hold very few pairs ({', '.join(map(str, counts[:2]))}), yet they "
            f"decide the nugget. Use fewer bins or a longer max_dist, to get {_FEW_PAIRS} or more."
        )
    attrs = inherited(sample) | binning.attrs() | evidence.weigh(sample)._asdict()
    attrs["notes"] = announce(notes)
    data = {"distance": ("lag", distance), "gamma": ("lag", gamma), "n_pairs": ("lag", counts)}
    return build(Variogram, xr.Dataset(data, {"lag": lag}, attrs), sample)


def _default_bins(sample: Sample) -> tuple[float, int]:
    clear = evidence.weigh(sample).structure_p <= 0.01
    return default_bins(sample.coords, sample.values, structured=clear)


def _check_pairs(count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(
            f"About {count:,} pairs lie within max_dist, more than the limit of {limit:,} for "
            f"this step. Multiply max_dist by {0.9 * (limit / count) ** 0.5:.2g} or less."
        )
