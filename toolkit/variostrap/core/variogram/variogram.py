"""The empirical semi-variogram."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import cast

import pandas as pd
import xarray as xr

from ..base import limits, validation
from ..base.cautioned_tables import cautioned
from ..base.result import Result, build, data_of, inherited, notes_of, shared_notes
from ..display import canvas, labels
from ..display.summary import Summary
from ..notes import InputError, Kind, Note, announce
from ..numerics import thin_bins
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags, count_pairs
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..sample.complete_rows import Description
from ..sample.sample import Sample, points_of
from . import evidence, variogram_plots
from .binning import Binning, about_max_dist, bin_facts, binning_for, check_pairs, usual_bins

_FEW_PAIRS = 30


class Variogram(Result, kind="variogram"):
    """An empirical semi-variogram, made by `variogram`.

    Its `dataset` holds ``distance``, ``gamma`` and ``n_pairs`` along the dimension ``lag``.
    """

    @property
    def sample(self) -> Sample:
        """The sample that it describes."""
        if self._source is None:
            raise InputError(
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
        table = self._data[["distance", "gamma", "n_pairs"]].to_pandas()
        table.index = table.index + 1
        distance = labels.with_unit("Mean distance", Description.of(self).unit)
        table.columns = [distance, labels.semi_variance(self._data.attrs), "Pairs"]
        return cautioned(table.rename_axis("Bin"), shared_notes(self))

    def _anonymous(self) -> xr.Dataset:
        return thin_bins.pooled(self._data)

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"variogram": partial(variogram_plots.variogram, self._data)}

    def _describe(self) -> Summary:
        title = f"Empirical semi-variogram of {Description.of(self).name}"
        return Summary(title, bin_facts(self), {"Bins": self.to_frame()})


def held_lags(vario: Variogram) -> Lags:
    """Return the bins for work that keeps all their pairs in memory."""
    check_pairs(int(data_of(vario)["n_pairs"].values.sum()), limits.HELD_PAIRS)
    return Binning.of(vario).lags(points_of(vario.sample))


def variogram(
    sample: Sample,
    *,
    max_dist: float | None = None,
    n_bins: int | None = None,
    estimator: str | None = None,
    edges: Iterable[float] | None = None,
    direction: float | None = None,
    tolerance: float | None = None,
) -> Variogram:
    """Estimate the semi-variogram in bins of distance.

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
    estimator : {"matheron", "cressie"}, optional
        By default Matheron's. That of Cressie and Hawkins (1980) resists outliers. For a bin of N
        pairs it is ``mean(sqrt(|z_i - z_j|))**4 / (2 * (0.457 + 0.494 / N))``.
    edges : list of numbers, optional
        Unequal bins, in place of `max_dist` and `n_bins`: gstat's ``boundaries``. A bin ends at
        each, and the first starts at 0. An edge at 0 gives records that share a location a bin of
        their own.
    direction : float, optional
        Use only the pairs that lie in this direction, in degrees clockwise from north (the y
        axis), and those that share a location.
    tolerance : float, optional
        How many degrees a pair may depart from `direction`, by default 22.5.

    Returns
    -------
    Variogram
        The bins, with the result of the test for spatial structure.

    See Also
    --------
    fit : Fit a model to the bins.
    compare : Try several choices of bins at once.

    Notes
    -----
    Matheron's estimator is half the mean of ``(z_i - z_j)**2`` over a bin's pairs. The bins are
    those of gstat. They have equal widths and include their upper edge, and distances of zero
    belong to the first. Empty bins are dropped, and a bin's distance is the mean over its pairs.
    :doc:`/docs/methods/variogram` has the rule for the default bins, and the test.

    References
    ----------
    * Matheron G (1963). Principles of geostatistics. https://doi.org/10.2113/gsecongeo.58.8.1246
    * Cressie N, Hawkins DM (1980). Robust estimation of the variogram.
      https://doi.org/10.1007/BF01035243

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> vs.variogram(sample, max_dist=600, n_bins=4).to_frame().round()
         Mean distance (m)  Semi-variance  Pairs
    Bin
    1                104.0           62.0    612
    2                232.0           75.0   1663
    3                379.0           97.0   2714
    4                529.0          104.0   3517
    """
    validation.instance(sample, Sample, "vs.read or vs.Sample.from_frame")
    if any(note.kind is Kind.COPIES for note in notes_of(sample)):
        raise InputError("This saved sample holds copied rows. Make it again from its table.")
    order = spatial_order(points_of(sample), sample.values)
    coords = points_of(sample)[order]
    binning = binning_for(
        sample,
        coords,
        max_dist=max_dist,
        n_bins=n_bins,
        estimator=estimator,
        edges=edges,
        direction=direction,
        tolerance=tolerance,
    )

    bins = binning.lags(coords).variogram(sample.values[order])
    if not bins.distance.any():
        raise _no_pairs(sample, coords, binning)
    if binning.ends[0] == 0 and 0 not in bins.lag:  # no records share a location
        binning = replace(binning, n_bins=binning.n_bins - 1, edges=binning.ends[1:])
        bins = bins._replace(lag=bins.lag - 1)

    attrs = inherited(sample) | binning.attrs() | evidence.attrs_of(sample)
    attrs |= announce(_few_pairs(bins.counts, binning))
    variables = {
        "distance": ("lag", bins.distance),
        "gamma": ("lag", bins.gamma),
        "n_pairs": ("lag", bins.counts),
    }
    return build(Variogram, xr.Dataset(variables, {"lag": bins.lag}, attrs), sample)


def _no_pairs(sample: Sample, coords: Floats, binning: Binning) -> InputError:
    if binning.sector and count_pairs(Sites(coords).coords, binning.max_dist):
        return InputError(
            f"No pairs within max_dist={binning.max_dist:g} lie in the direction "
            f"{binning.direction:g}° ± {binning.tolerance:g}°. Try another direction, a wider "
            "tolerance or a longer max_dist."
        )
    usual = labels.number(usual_bins(sample).max_dist, 2)
    return InputError(
        f"No pairs of distinct locations lie within {binning.max_dist:g}.",
        about_max_dist(f"Check the unit of the {{}}, and try about {usual}."),
    )


def _few_pairs(counts: Array, binning: Binning) -> list[Note]:
    first = counts[:2]
    if first.min() >= _FEW_PAIRS:
        return []
    words = (
        f"The first bins hold very few pairs ({', '.join(map(str, first))}), yet they decide the "
        "nugget."
    )
    if binning.edges is not None:
        return [Note(Kind.BINS, f"{words} Drop the first edges, to get {_FEW_PAIRS} or more.")]
    remedy = about_max_dist(f"Use fewer bins or a longer {{}}, to get {_FEW_PAIRS} or more.")
    summary = "The first bins hold very few pairs, yet they decide the nugget."
    return [Note(Kind.BINS, words, remedy=remedy, summary=summary)]
