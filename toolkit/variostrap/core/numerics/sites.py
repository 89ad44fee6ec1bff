"""The one rule for "the same location"."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Floats

# Of the map's longer side: a millimetre in 1,000 km. That is far more than a change of coordinate
# system rounds off, and far less than any survey measures.
SAME_LOCATION = 1e-9


def same_location_within(coords: Floats) -> float:
    """Return the distance up to which two of these points count as one location."""
    rounding = 4 * np.spacing(np.abs(coords).max())
    return float(SAME_LOCATION * np.ptp(coords, axis=0).max() + rounding)


class Sites:
    """The distinct locations of some records.

    The records of a site reduce exactly to their sum, which alone is correlated with other sites,
    and to contrasts, which are independent and have the nugget as their variance.

    Attributes
    ----------
    coords : array (sites, axes)
        Where the sites are.
    counts, first : arrays (sites,)
        How many records each has, and the position of the first of them.
    index : array (records,)
        Each record's site.
    """

    def __init__(self, coords: Floats) -> None:
        cells = np.rint((coords - coords.min(axis=0)) / same_location_within(coords))
        _, first, index, counts = np.unique(
            cells, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.coords = coords[first]
        self.counts = counts
        self.first = first
        self.index = index.ravel()

    @cached_property
    def _summing(self) -> sparse.csr_array:
        weights = 1 / np.sqrt(self.counts)[self.index]
        records = np.arange(len(self.index))
        return sparse.csr_array((weights, (self.index, records)))

    def __len__(self) -> int:
        """Return the number of sites."""
        return len(self.counts)

    @property
    def repeats(self) -> int:
        """The number of records beyond the first of each site, and so that of the `contrasts`."""
        return len(self.index) - len(self)

    def sums(self, columns: Floats) -> Floats:
        """Turn (records, k) into each site's sum over the root of its count, (sites, k)."""
        return self._summing @ columns

    def means_by_record(self, sums: Floats) -> Floats:
        """Turn `sums` (sites, k) into the mean of each record's site, (records, k)."""
        return self._summing.T @ sums

    def contrasts(self, columns: Floats) -> Floats:
        """Turn (records, k) into Helmert's contrasts, (records - sites, k).

        A record z with m records before it at its site gives
        ``(m * z - their sum) / sqrt(m * (m + 1))``.
        """
        by_site = np.argsort(self.index, kind="stable")
        is_shared = self.counts[self.index[by_site]] > 1
        by_site = by_site[is_shared]
        site = self.index[by_site]
        site_start = np.searchsorted(site, site)
        earlier_count = np.arange(len(by_site)) - site_start

        values = columns[by_site]
        running_sum = np.cumsum(values, axis=0) - values
        earlier_sum = running_sum - running_sum[site_start]

        later = earlier_count > 0
        m = earlier_count[later, None]
        return (m * values[later] - earlier_sum[later]) / np.sqrt(m * (m + 1))


class Within(NamedTuple):
    """What the differences within sites say.

    Attributes
    ----------
    degrees_of_freedom : int
        The number of differences, less that of the covariates that vary within sites.
    square : array (batch,)
        Their sum of squares, after a regression on those.
    """

    degrees_of_freedom: int
    square: Floats

    @classmethod
    def of(cls, sites: Sites, basis: Floats, residuals: Floats) -> "Within":
        """Summarize residuals (records, batch) within sites, given the design's `basis`."""
        directions, sizes, _ = np.linalg.svd(sites.contrasts(basis), full_matrices=False)
        varying = directions[:, sizes > 1e-7]
        contrasts = sites.contrasts(residuals)
        rest = contrasts - varying @ (varying.T @ contrasts)
        return cls(len(contrasts) - varying.shape[1], np.square(rest).sum(axis=0))
