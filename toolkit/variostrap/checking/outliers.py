"""What is left of each record once its neighbours are allowed for."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtr

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import TINY, Array, Floats
from ..core.numerics.linear_models import without_fit
from ..likelihood.densities import Precision
from ..likelihood.deviance import Likelihood
from ..likelihood.p_values import smallest_of

SPREAD_RECORDS = 30  # the nearest ones, which give the spread at a place to 13%
_RECORDS_FOR_EACH = 30  # outlier that is looked for
_MOST_OUTLIERS = 50


def decorrelated(likelihood: Likelihood, values: Floats, point: Point) -> Floats:
    """Return residuals (points,) that are independent, and standard normal for a Gaussian field."""
    white = likelihood.density.whiten(point.phi, point.rsv, likelihood.columns(values)).columns
    rest = without_fit(np.linalg.qr(white[:, :-1]).Q, white[:, -1])
    return rest / rest.std()


def local_spread(likelihood: Likelihood, values: Floats, point: Point) -> Floats:
    """Return the standard deviation (points,) of the `decorrelated` residuals around each record.

    As far as chance explains how it differs by place, it is shrunk to 1.
    """
    sites = likelihood.density.sites
    squares = decorrelated(likelihood, values, point) ** 2
    # The sites' sums come first, and then their contrasts.
    site = np.r_[np.arange(len(sites)), np.repeat(np.arange(len(sites)), sites.counts - 1)]
    nearest = int(np.clip(round(SPREAD_RECORDS / sites.counts.mean()), 1, len(sites)))
    _, around = KDTree(sites.coords).query(sites.coords, range(1, nearest + 1))
    records = sites.counts[around].sum(axis=1)
    excess = np.bincount(site, squares)[around].sum(axis=1) / records - squares.mean()

    by_chance = np.mean(squares.var() / records)
    beyond_chance = max(1 - by_chance / max(np.mean(excess**2), TINY), 0)
    return np.sqrt(1 + beyond_chance * excess / squares.mean())[sites.index]


class Outliers(NamedTuple):
    """The `records` that stand out, by how many standard errors each, and the smallest p-value.

    `gaps` says how many times as far each lies out as the worst of those that are left without it.
    """

    records: Array
    deviations: Floats
    gaps: Floats
    p_value: float


class _Stepwise:
    """A generalized regression of residuals r, to which columns are added one at a time.

    With P, the precision that the columns so far leave, `errors` is ``P r``, `diagonal` is that of
    P, and `total` is ``r' P r``.
    """

    def __init__(self, precision: Precision, residuals: Floats) -> None:
        self._multiply = precision.multiply
        self._residuals = residuals
        self._added: list[Floats] = []
        self.errors = precision.multiply(residuals)
        self.diagonal = precision.diagonal
        self.total = self.errors @ residuals

    @property
    def degrees_of_freedom(self) -> int:
        """What one more column would leave."""
        return len(self._residuals) - len(self._added) - 1

    def add(self, column: Floats) -> None:
        """Give a column a coefficient of its own."""
        weighted = self._multiply(column) - sum(other * (other @ column) for other in self._added)
        weighted = weighted / np.sqrt(weighted @ column)
        self._added.append(weighted)
        explained = weighted @ self._residuals
        self.errors = self.errors - weighted * explained
        self.diagonal = self.diagonal - weighted**2
        self.total -= explained**2


def outlying(likelihood: Likelihood, values: Floats, point: Point, level: float) -> Outliers:
    """Return the records that the others cannot predict.

    Each step removes the worst, so that it neither hides another nor blames its neighbours. The
    last step that is significant at `level` for so many records decides, as in Rosner's test.
    """
    precision = likelihood.density.precision(point.phi, point.rsv)
    columns = likelihood.columns(values)
    n = len(columns)
    regression = _Stepwise(precision, columns[:, -1])
    for column in columns[:, :-1].T:
        regression.add(column)

    least = 1e-8 * precision.diagonal  # a record that is fitted exactly has less
    worst = []
    deviations = []
    p_values = []
    for _ in range(int(np.clip(n // _RECORDS_FOR_EACH, 1, _MOST_OUTLIERS))):
        scaled = regression.errors / np.sqrt(np.maximum(regression.diagonal, least))
        scaled = np.where(regression.diagonal > least, scaled, 0)
        record = int(np.abs(scaled).argmax())
        rest = regression.total - scaled[record] ** 2
        holds_it_all = rest <= 1e-14 * regression.total  # what is left is rounding
        rest = max(rest, 1e-14 * regression.total)
        deviation = scaled[record] / np.sqrt(rest / regression.degrees_of_freedom)
        worst.append(record)
        deviations.append(deviation)
        p_values.append(smallest_of(2 * stdtr(regression.degrees_of_freedom, -abs(deviation)), n))
        if holds_it_all:
            break
        regression.add(np.eye(1, n, record)[0])

    count = np.flatnonzero(np.less_equal(p_values, level)).max(initial=-1) + 1
    sizes = np.abs(deviations)
    gaps = sizes / np.append(sizes[1:], np.inf)  # after the last step, the next one is unknown
    return Outliers(
        records=likelihood.points[worst[:count]],
        deviations=np.array(deviations[:count]),
        gaps=gaps[:count],
        p_value=min(p_values, default=np.nan),
    )
