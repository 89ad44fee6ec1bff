"""What is left of each record once its neighbours are allowed for."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..arrays import Array, Floats
from ..linear_models import without_fit
from ..p_values import smallest_of
from .densities import Point, Precision
from .likelihood import Likelihood

_RECORDS_FOR_EACH = 30  # outlier that is looked for
_MOST_OUTLIERS = 50


def decorrelated(likelihood: Likelihood, values: Floats, point: Point) -> Floats:
    """Return residuals (points,) that are independent, and standard normal for a Gaussian field."""
    white = likelihood.density.whiten(point.phi, point.rsv, likelihood.columns(values)).columns
    rest = without_fit(np.linalg.qr(white[:, :-1]).Q, white[:, -1])
    return rest / rest.std()


class Outliers(NamedTuple):
    """The `records` that stand out, by how many standard errors each, and the smallest p-value."""

    records: Array
    deviations: Floats
    p_value: float


class _Regression:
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
    def freedom(self) -> int:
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
    regression = _Regression(precision, columns[:, -1])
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
        if rest <= 1e-14 * regression.total:
            break
        deviation = scaled[record] / np.sqrt(rest / regression.freedom)
        worst.append(record)
        deviations.append(deviation)
        p_values.append(smallest_of(2 * stdtr(regression.freedom, -abs(deviation)), n))
        regression.add(np.eye(1, n, record)[0])

    count = np.flatnonzero(np.less_equal(p_values, level)).max(initial=-1) + 1
    return Outliers(
        records=likelihood.points[worst[:count]],
        deviations=np.array(deviations[:count]),
        p_value=min(p_values, default=np.nan),
    )
