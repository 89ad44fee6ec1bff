"""The test for spatial structure, beside the bins that permuted values give."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import batches, limits, validation
from ..core.base.result import Result, central, labelled_bounds
from ..core.bootstrap.draws import BATCH
from ..core.cautions import Caution, InputError
from ..core.display import canvas, labels
from ..core.display.summary import Summary
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.points import spatial_order
from ..core.numerics.thin_bins import Pooling
from ..core.numerics.threads import single_blas_thread
from ..core.variogram.binning import bin_facts
from ..core.variogram.evidence import structure_of
from ..core.variogram.variogram import Variogram, plot_bins


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PermutationTest(Result):
    """The outcome of `permutation_test`.

    Its `dataset` holds ``gamma(permutation, lag)``, or if it was saved without its data, the 95%
    ``envelope(lag, bound)``.

    Attributes
    ----------
    variogram : Variogram
        The variogram that was tested.
    p_value : float
        The chance of so high a correlation of neighbours, if location did not matter.
    """

    variogram: Variogram
    p_value: float
    seed: int
    n_permutations: int
    gamma: Floats | None  # (permutation, lag)
    bounds: Floats | None = None  # (lag, 2), in place of those

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of the variogram."""
        return self.variogram.cautions

    def envelope(self, level: float = 0.95) -> xr.DataArray:
        """Return the range in which `level` of the permuted variograms lie, bin by bin.

        Parameters
        ----------
        level : float
            The share. Among many bins, one outside the envelope is no surprise.

        Returns
        -------
        xarray.DataArray
            With dimensions ``lag`` and ``bound`` (``lower``, ``upper``).
        """
        if self.gamma is not None:
            bounds = central(self.gamma, level)
        elif self.bounds is not None and level == 0.95:
            bounds = self.bounds.copy()
        else:
            raise InputError(
                "This test was saved without its data, and so holds only the 95% envelope. "
                "Repeat it from the data."
            )
        return labelled_bounds(bounds, level, ("lag", self.variogram.bins.lag))

    def to_frame(self) -> pd.DataFrame:
        """Return the bins with their 95% envelope."""
        envelope = self.envelope().values
        columns = {"Envelope, lower": envelope[:, LOWER], "Envelope, upper": envelope[:, UPPER]}
        return self.variogram.to_frame().assign(**columns)

    def without_data(self) -> Self:
        """Return the test with the envelope of the pooled bins in place of its permutations."""
        if self.gamma is None:
            return self
        bounds = central(Pooling(self.variogram.bins.counts).mean(self.gamma), 0.95)
        return replace(self, variogram=self.variogram.without_data(), gamma=None, bounds=bounds)

    def _labelled(self) -> xr.Dataset:
        attrs = self.variogram.attrs() | {"seed": self.seed, "n_permutations": self.n_permutations}
        attrs["p_value"] = self.p_value
        variables = {"gamma": (("permutation", "lag"), self.gamma)}
        if self.gamma is None:
            variables = {"envelope": (("lag", "bound"), self.bounds)}
        return xr.Dataset(variables, {"lag": self.variogram.bins.lag}, attrs)

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"envelope": partial(plot_bins, self.variogram, envelope=self.envelope().values)}

    def _describe(self) -> Summary:
        about = self.variogram.about
        p_value = labels.p_value(self.p_value)
        facts = bin_facts(self.variogram.binning, about)
        facts["Permutations for the envelope"] = f"{self.n_permutations:,}"
        facts["Seed"] = str(self.seed)
        title = f"Permutation test for spatial structure in {about.name}: {p_value}"
        return Summary(title, facts, {"Bins": self.to_frame()}, cautions=self.cautions)


def permutation_test(
    vario: Variogram,
    n_permutations: int = 999,
    *,
    rng: validation.Seed = None,
    progress: batches.Progress = True,
) -> PermutationTest:
    """Give the test for spatial structure, with the envelope of a variogram's bins.

    Parameters
    ----------
    vario : Variogram
        The variogram. Its bins decide the envelope, and have no part in the p-value.
    n_permutations : int
        The number of permutations for the envelope.
    rng, progress
        As for `bootstrap`.

    Returns
    -------
    PermutationTest
        The p-value, and the variograms of the permuted values.

    See Also
    --------
    report : It opens with the same p-value, as a fit's display shows it too.

    Notes
    -----
    The values are permuted among the locations. The test takes Moran's statistic among the closest
    pairs, at five scales. It is studentized, so that an unequal spread does not pass for structure.
    Any regression is repeated on each permutation, so that a covariate's map does not either. The
    test has permutations of its own, so a sample has one p-value whatever the seed.
    :doc:`/docs/methods/variogram` has the details.

    References
    ----------
    * Moran PAP (1950). Notes on continuous stochastic phenomena.
      https://doi.org/10.1093/biomet/37.1-2.17
    * Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance levels.
      https://doi.org/10.1080/07350015.1983.10509354

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> vs.permutation_test(vs.variogram(sample, max_dist=600), rng=1).p_value
    0.001
    """
    validation.instance(vario, Variogram, "vs.variogram(sample)")
    seed = validation.seed(rng)
    lag = vario.bins.lag
    size = validation.whole("n_permutations", n_permutations, 19, limits.most_replicates(len(lag)))

    sample = vario.sample
    order = spatial_order(sample.points, sample.values)
    values = sample.values[order] - sample.values.mean()
    lags = vario.held_lags().reordered(order)
    estimator = lags.batch_estimator()

    generator = np.random.default_rng(seed)
    gamma = np.empty((size, len(lag)))
    with batches.reporting(progress, "Permutations") as report, single_blas_thread():
        for start in range(0, size, BATCH):
            count = min(BATCH, size - start)
            permuted = generator.permuted(np.tile(values, (count, 1)), axis=1).T.copy()
            gamma[start : start + count] = estimator(permuted)
            report(start + count, size)

    p_value = cast(float, structure_of(sample).p_value)
    return PermutationTest(
        variogram=vario, p_value=p_value, seed=seed, n_permutations=size, gamma=gamma
    )
