"""The test for spatial structure, beside the bins that permuted values give."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..core.base import batches, limits, validation
from ..core.base.result import Result, build, central, data_of, inherited, labelled_bounds
from ..core.bootstrap.draws import BATCH
from ..core.display import canvas, labels
from ..core.display.summary import Summary
from ..core.notes import InputError
from ..core.numerics import thin_bins
from ..core.numerics.arrays import LOWER, UPPER
from ..core.numerics.points import spatial_order
from ..core.numerics.threads import single_blas_thread
from ..core.sample.sample import points_of
from ..core.variogram import evidence, variogram_plots
from ..core.variogram.binning import bin_facts
from ..core.variogram.variogram import Variogram, held_lags


class PermutationTest(Result, kind="permutation_test"):
    """The outcome of `permutation_test`.

    Its `dataset` holds ``gamma(permutation, lag)``, or if it was saved without its data, the 95%
    ``envelope(lag, bound)``.
    """

    @property
    def variogram(self) -> Variogram:
        """The variogram that was tested."""
        return cast(Variogram, self._source)

    @property
    def p_value(self) -> float:
        """The chance of so high a correlation of neighbours, if location did not matter."""
        return float(self._data.attrs["p_value"])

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
        if "gamma" in self._data:
            bounds = central(self._data["gamma"].values, level)
        elif level == 0.95:
            bounds = self._data["envelope"].values.copy()
        else:
            raise InputError(
                "This test was saved without its data, and so holds only the 95% envelope. "
                "Repeat it from the data."
            )
        return labelled_bounds(bounds, level, ("lag", self._data["lag"].values))

    def to_frame(self) -> pd.DataFrame:
        """Return the bins with their 95% envelope."""
        envelope = self.envelope().values
        columns = {"Envelope, lower": envelope[:, LOWER], "Envelope, upper": envelope[:, UPPER]}
        return self.variogram.to_frame().assign(**columns)

    def _anonymous(self) -> xr.Dataset:
        if "gamma" not in self._data:
            return self._data
        permuted = thin_bins.pooled(self._data.assign(n_pairs=data_of(self.variogram)["n_pairs"]))
        return permuted.assign(envelope=(("lag", "bound"), central(permuted["gamma"].values, 0.95)))

    def _panels(self) -> dict[str, canvas.Panel]:
        bins = data_of(self.variogram)
        return {"envelope": partial(variogram_plots.variogram, bins, envelope=self.envelope())}

    def _describe(self) -> Summary:
        attrs = self._data.attrs
        p_value = labels.p_value(self.p_value)
        title = f"Permutation test for spatial structure in {attrs['name']}: {p_value}"
        facts = {
            "Permutations for the envelope": f"{attrs['n_permutations']:,}",
            "Seed": str(attrs["seed"]),
        }
        return Summary(title, bin_facts(self) | facts, {"Bins": self.to_frame()})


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
    lag = data_of(vario)["lag"].values
    size = validation.whole("n_permutations", n_permutations, 19, limits.most_replicates(len(lag)))

    sample = vario.sample
    order = spatial_order(points_of(sample), sample.values)
    values = sample.values[order] - sample.values.mean()
    lags = held_lags(vario).reordered(order)
    estimator = lags.batch_estimator()

    generator = np.random.default_rng(seed)
    gamma = np.empty((size, len(lag)))
    with batches.reporting(progress, "Permutations") as report, single_blas_thread():
        for start in range(0, size, BATCH):
            count = min(BATCH, size - start)
            permuted = generator.permuted(np.tile(values, (count, 1)), axis=1).T.copy()
            gamma[start : start + count] = estimator(permuted)
            report(start + count, size)

    attrs = inherited(vario) | {"seed": seed, "n_permutations": size}
    attrs["p_value"] = evidence.tested(sample).structure_p
    data = xr.Dataset({"gamma": (("permutation", "lag"), gamma)}, {"lag": lag}, attrs)
    return build(PermutationTest, data, vario)
