"""What is left of each record once its neighbours are allowed for."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, stdtr

from ..arrays import Array, Floats
from ..p_values import positive, smallest_of
from .likelihood import Likelihood


def decorrelated(likelihood: Likelihood, values: Floats, t: float, v: float) -> Floats:
    """Return residuals that are independent, and standard normal if the field is Gaussian."""
    white = likelihood.density.whiten(np.exp(t), expit(v), likelihood.columns(values[None]))[1]
    basis = np.linalg.qr(white[:, :-1])[0]
    rest = white[:, -1] - basis @ (basis.T @ white[:, -1])
    return rest / rest.std()


class Moments(NamedTuple):
    """The skewness and the excess kurtosis, which are 0 for Gaussian values."""

    skewness: float
    kurtosis: float

    @property
    def departure(self) -> float:
        """Both in one number, weighted as in Jarque and Bera's test by their standard errors."""
        return float(np.hypot(2 * self.skewness, self.kurtosis))


def moments(values: Floats) -> Moments:
    """Return the moments of some values."""
    z = (values - values.mean()) / (values.std() or 1)
    return Moments(float((z**3).mean()), float((z**4).mean() - 3))


def normality(residuals: Floats) -> float:
    """Return the p-value of D'Agostino and Pearson's test, for 20 residuals or more."""
    from scipy import stats

    return float(positive(stats.normaltest(residuals - residuals.mean()).pvalue))


def outlying(
    likelihood: Likelihood, values: Floats, t: float, v: float, level: float
) -> tuple[Array, Floats, float]:
    """Return the points that the others cannot predict, by how many errors, and the p-value.

    Each step removes the worst, so that it neither hides another nor blames its neighbours. The
    last step that is significant for so many points decides, as in Rosner's test.
    """
    multiply, diagonal = likelihood.density.precision(np.exp(t), expit(v))
    columns, removed = likelihood.columns(values[None]), list[Floats]()
    errors = multiply(columns[:, -1])
    total, n, least = errors @ columns[:, -1], len(columns), 1e-8 * diagonal

    def sweep(column: Floats) -> None:
        """Give a column a coefficient of its own."""
        nonlocal errors, diagonal, total
        weighted = multiply(column) - sum(other * (other @ column) for other in removed)
        removed.append(weighted := weighted / np.sqrt(weighted @ column))
        explained = weighted @ columns[:, -1]
        errors, diagonal = errors - weighted * explained, diagonal - weighted**2
        total -= explained**2

    for column in columns[:, :-1].T:
        sweep(column)
    worst, sizes, p_values = [], [], []
    for _ in range(int(np.clip(n // 30, 1, 50))):
        scaled = np.where(diagonal > least, errors / np.sqrt(np.maximum(diagonal, least)), 0)
        point, freedom = int(np.abs(scaled).argmax()), n - len(removed) - 1
        if (rest := total - scaled[point] ** 2) <= 1e-14 * total:
            break
        worst.append(point)
        sizes.append(scaled[point] / np.sqrt(rest / freedom))
        p_values.append(smallest_of(2 * stdtr(freedom, -abs(sizes[-1])), n))
        sweep(np.eye(1, n, point)[0])
    count = np.flatnonzero(np.less_equal(p_values, level)).max(initial=-1) + 1
    return likelihood.points[worst[:count]], np.array(sizes[:count]), min(p_values, default=np.nan)
