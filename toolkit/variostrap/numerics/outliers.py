"""What is left of each record once its neighbours are allowed for."""

import numpy as np
from scipy.special import chdtrc, expit, stdtr

from .arrays import Array, Floats
from .likelihood import Likelihood


def decorrelated(likelihood: Likelihood, values: Floats, t: float, v: float) -> Floats:
    """Return residuals that are independent, and standard normal if the field is Gaussian."""
    white = likelihood.density.whiten(np.exp(t), expit(v), likelihood.columns(values[None]))[1]
    basis = np.linalg.qr(white[:, :-1])[0]
    rest = white[:, -1] - basis @ (basis.T @ white[:, -1])
    return rest / rest.std()


def normality(residuals: Floats) -> tuple[float, float, float]:
    """Return the skewness, the excess kurtosis, and the p-value of D'Agostino and Pearson."""
    from scipy import stats

    z = residuals - residuals.mean()
    skewness, kurtosis = float((z**3).mean()), float((z**4).mean() - 3)
    statistic = stats.normaltest(z).statistic if len(z) >= 20 else 0
    return skewness, kurtosis, float(chdtrc(2, statistic))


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
        p_values.append(min(2 * n * stdtr(freedom, -abs(sizes[-1])), 1))
        sweep(np.eye(1, n, point)[0])
    count = np.flatnonzero(np.less_equal(p_values, level)).max(initial=-1) + 1
    return likelihood.points[worst[:count]], np.array(sizes[:count]), min(p_values, default=1.0)
