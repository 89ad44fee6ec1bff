"""The empirical semi-variogram."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import pandas as pd
import xarray as xr

from ..base import limits, validation
from ..base.result import Result
from ..cautions import Caution, InputError, shared, warn
from ..display import canvas, labels
from ..display.painter import GREY, Circles, Painter, legend, styled
from ..display.summary import Summary
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Bins, Lags, count_pairs
from ..numerics.points import spatial_order
from ..numerics.sites import Sites
from ..numerics.thin_bins import Pooling
from ..sample.records import Description, Size
from ..sample.sample import Sample
from . import evidence
from .binning import MAX_DIST, Binning, bin_facts, binning_for, check_pairs, usual_bins
from .evidence import Structure

_FEW_PAIRS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Variogram(Result):
    """An empirical semi-variogram, made by `variogram`.

    Its `dataset` holds ``distance``, ``gamma`` and ``n_pairs`` along the dimension ``lag``.
    """

    about: Description
    binning: Binning
    bins: Bins
    structure: Structure
    source: Sample | None  # which a shared file lacks
    own_cautions: tuple[Caution, ...] = ()

    @property
    def sample(self) -> Sample:
        """The sample that it describes."""
        if self.source is None:
            raise InputError(
                "This needs the data, but the result was saved with include_data=False. "
                "Repeat the analysis from the data, with the same settings and seed."
            )
        return self.source

    @property
    def max_dist(self) -> float:
        """The longest distance between the two points of a pair."""
        return self.binning.max_dist

    @property
    def n_bins(self) -> int:
        """The number of bins, empty ones included."""
        return self.binning.n_bins

    @property
    def size(self) -> Size:
        """The numbers of its points, of their sites, and of the bins that hold pairs."""
        return self.about.size(len(self.bins.lag))

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those about the data, and about the bins."""
        return (*self.about.cautions, *self.own_cautions)

    def held_lags(self) -> Lags:
        """Return the bins for work that keeps all their pairs in memory."""
        check_pairs(int(self.bins.counts.sum()), limits.HELD_PAIRS)
        return self.binning.lags(self.sample.points)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the bins."""
        columns = {
            labels.with_unit("Mean distance", self.about.unit): self.bins.distance,
            labels.semi_variance(self.about.units): self.bins.gamma,
            "Pairs": self.bins.counts,
        }
        return pd.DataFrame(columns, pd.Index(self.bins.lag + 1, name="Bin"))

    def without_data(self) -> Self:
        """Return the variogram without its sample, and with its thin bins pooled."""
        bins = Pooling(self.bins.counts).of_bins(self.bins)
        cautions = shared(self.own_cautions)
        return replace(
            self, about=self.about.shared(), bins=bins, source=None, own_cautions=cautions
        )

    def attrs(self) -> dict[str, Any]:
        """Return the attributes of its dataset, which those of later results have too."""
        return self.about.attrs() | self.binning.attrs() | self.structure.attrs()

    def variables(self) -> dict[str, Any]:
        """Return the variables of its dataset."""
        return {
            "lag": ("lag", self.bins.lag),
            "distance": ("lag", self.bins.distance),
            "gamma": ("lag", self.bins.gamma),
            "n_pairs": ("lag", self.bins.counts),
        }

    def _labelled(self) -> xr.Dataset:
        return xr.Dataset(self.variables(), attrs=self.attrs())

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"variogram": partial(plot_bins, self)}

    def _describe(self) -> Summary:
        return Summary(
            title=f"Empirical semi-variogram of {self.about.name}",
            facts=bin_facts(self.binning, self.about),
            tables={"Bins": self.to_frame()},
            cautions=self.cautions,
        )


def plot_bins(
    vario: Variogram, ax: "canvas.Axes", *, envelope: Floats | None = None, **style: Any
) -> None:
    """Plot the bins and the sample variance, over the `envelope` of permuted samples if given."""
    bins = vario.bins
    painter = Painter(ax, vario.about.units)
    if envelope is not None:
        painter.band(bins.distance, envelope, color=GREY, label="95% of permuted samples")
        style = styled(style, color="C0")
    circles = Circles(bins.distance, bins.gamma, bins.counts)
    painter.bins(circles, counts=True, **styled(style, label="bins, with pair counts"))
    painter.sample_variance(vario.about.sample_variance)
    painter.finish(vario.max_dist)
    legend(ax)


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
    if sample.about.has_copies:
        raise InputError("This saved sample holds copied rows. Make it again from its table.")
    order = spatial_order(sample.points, sample.values)
    coords = sample.points[order]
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

    cautions = _few_pairs(bins.counts, binning)
    warn(cautions)
    return Variogram(sample.about, binning, bins, evidence.structure_of(sample), sample, cautions)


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
        f"Check the unit of the {MAX_DIST}, and try about {usual}.",
    )


def _few_pairs(counts: Array, binning: Binning) -> tuple[Caution, ...]:
    first = counts[:2]
    if first.min() >= _FEW_PAIRS:
        return ()
    words = (
        "The first bins hold very few pairs, yet they decide the nugget. They have "
        f"{labels.listed(list(map(str, first)))}."
    )
    remedy = f"Use fewer bins or a greater {MAX_DIST}"
    if binning.edges is not None:
        remedy = "Drop the first edges"
    return (Caution(words, f"{remedy}, to get {_FEW_PAIRS} or more."),)
