"""Residuals of linear models. A `design` X has the shape (rows, terms)."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from .arrays import Array, Floats
from .points import thin

_NEARLY_ALL = 0.99  # of a combination's squared weight; what is left hides nothing
_MOST_ROWS = 1000  # whose correlations are held at once


def without_fit(basis: Floats, columns: Floats) -> Floats:
    """Return the least-squares residuals of columns, given an orthonormal basis of the design."""
    return columns - basis @ (basis.T @ columns)


def first_dependent_column(design: Floats, tolerance: float = 1e-12) -> int | None:
    """Return the first column that is a combination of those before it, if there is one."""
    lengths = np.linalg.norm(design, axis=0)
    remainder = np.zeros_like(lengths)  # nothing remains of the columns beyond the count of rows
    remainder[: min(design.shape)] = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    dependent = np.flatnonzero(remainder <= tolerance * lengths)
    if len(dependent):
        return int(dependent[0])
    return None


def independent_columns(design: Floats, tolerance: float = 1e-12) -> Array:
    """Return the columns that are left when each that follows from those before it is dropped."""
    kept = np.flatnonzero(design.any(axis=0))  # empty categories would cost a factorization each
    while True:
        dependent = first_dependent_column(design[:, kept], tolerance)
        if dependent is None:
            return kept
        kept = np.delete(kept, dependent)


def basis_of(design: Floats) -> Floats:
    """Return an orthonormal basis of a design, some of whose columns may follow from others."""
    return np.linalg.qr(design[:, independent_columns(design)]).Q


def studentize(
    outcome: Floats, design: Floats, groups: Iterable[tuple[Array, Floats]] | None = None
) -> Floats:
    """Return for each row the t statistic that it would get with a coefficient of its own.

    For independent errors that is the usual externally studentized residual. Rows that are fitted
    exactly get NaN.

    Parameters
    ----------
    outcome : array (rows,)
    design : array (rows, terms)
    groups : iterable, optional
        The rows and the covariance of each group of dependent errors.
    """
    n, terms = design.shape
    whitened = np.column_stack([design, outcome])
    precision = np.ones(n)
    roots = []
    for rows, covariance in groups or ():
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        whitened[rows] = root @ whitened[rows]
        precision[rows] = (root**2).sum(axis=0)
        roots.append((rows, root))

    basis = np.linalg.qr(whitened[:, :-1]).Q
    white_outcome = whitened[:, -1]
    residuals = without_fit(basis, white_outcome)
    sum_of_squares = residuals @ residuals
    if sum_of_squares <= 1e-26 * (white_outcome @ white_outcome):
        return np.full(n, np.nan)

    for rows, root in roots:
        residuals[rows] = root.T @ residuals[rows]
        basis[rows] = root.T @ basis[rows]
    variance = precision - (basis**2).sum(axis=1)
    variance[variance < 1e-10 * precision] = np.nan
    return _externally_studentized(residuals, variance, sum_of_squares, n - terms)


def _externally_studentized(
    residuals: Floats, variance: Floats, sum_of_squares: Floats, degrees_of_freedom: int
) -> Floats:
    """Return ``r / (s * sqrt(1 - leverage))``, where s is estimated without that row.

    `variance` is ``1 - leverage``.
    """
    without_row = np.maximum(sum_of_squares - residuals**2 / variance, 1e-16 * sum_of_squares)
    mean_square = without_row / (degrees_of_freedom - 1)
    return residuals / np.sqrt(variance * mean_square)


class RepeatedRegression:
    """A least-squares regression, to be repeated on many sets of errors.

    Parameters
    ----------
    design : array (rows, terms)
    residuals : array (rows,)
        Those of the data.
    studentized : bool
        Whether those are studentized.
    """

    def __init__(self, design: Floats, residuals: Floats, *, studentized: bool) -> None:
        rows, terms = design.shape
        self._basis = np.linalg.qr(design).Q
        self._degrees_of_freedom = rows - terms
        self._studentized = studentized
        leverage = (self._basis**2).sum(axis=1, keepdims=True)
        self._variance = np.maximum(1 - leverage, 1e-10)
        # Raw errors are drawn from residuals that were shrunk once already.
        self._scale = np.sqrt(rows / self._degrees_of_freedom)
        if studentized:  # rows without a location had a say in the data's scale, but have none here
            self._scale *= residuals.std() / self(residuals[:, None]).std()

    def __call__(self, errors: Floats) -> Floats:
        """Turn errors (rows, batch) into residuals of the same kind as the data's."""
        residuals = without_fit(self._basis, errors)
        if self._studentized:
            squares = (residuals**2).sum(axis=0)
            residuals = _externally_studentized(
                residuals, self._variance, squares, self._degrees_of_freedom
            )
        return self._scale * residuals


def revealing_terms(design: Floats, fewest: int) -> Array:
    """Return the coefficients from which a mean of under `fewest` records could be worked out.

    That takes a combination of the design's columns that is 0 for all other records, as a rare
    category's is, be it a reference level or a cell of an interaction. One of its records then has
    a leverage of at least 1 / (fewest - 1), and the others are those that pull hardest on its
    fitted value. A coefficient outside all such combinations does not move with those records'
    mean, by least squares or by REML, and so says nothing about it.
    """
    basis, triangle = np.linalg.qr(design)
    leverage = (basis**2).sum(axis=1)
    size = min(fewest - 1, len(design))
    found: list[Floats] = []
    for record in np.flatnonzero(leverage >= _NEARLY_ALL / size):
        found.extend(_confined_combinations(basis, int(record), size))
    if not found:
        return np.zeros(0, dtype=np.intp)

    coefficients = np.linalg.solve(triangle, np.transpose(found))
    # Each combination has length 1, so this is free of the covariates' units.
    parts = np.abs(coefficients) * np.linalg.norm(design, axis=0)[:, None]
    return np.flatnonzero((parts > 1e-6).any(axis=1))


def _confined_combinations(basis: Floats, record: int, size: int) -> Floats:
    """Return combinations (k, terms) of the basis that are 0 but for `size` records around one."""
    pull = np.abs(basis @ basis[record])
    pull[record] = -1
    partners = np.argsort(pull)[::-1][: min(2 * size, len(basis) - 1)]
    sets = np.array([(record, *others) for others in combinations(partners, size - 1)])
    rows = basis[sets]
    # An eigenvalue of a set's hat matrix is the share of a combination that lies in the set.
    shares, weights = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))
    best = shares[:, -1].argmax()
    is_confined = shares[best] >= _NEARLY_ALL
    return weights[best].T[is_confined] @ rows[best]


def absorbed_share(coords: Floats, design: Floats, phi: float) -> float:
    """Return the share of an exponential field's variance that the covariates would take with them.

    With their orthonormal basis Q and the field's correlation R, it is ``tr(Q' R Q) / n``, less
    the ``terms / n`` that covariates without any spatial pattern would take.
    """
    rows = thin(np.arange(len(coords)), _MOST_ROWS)
    varying = design[rows][:, np.ptp(design[rows], axis=0) > 0]
    if not varying.size:
        return 0
    basis = orth((varying - varying.mean(axis=0)) / varying.std(axis=0))
    correlation = np.exp(-cdist(coords[rows], coords[rows]) / phi)
    trace = (basis * (correlation @ basis)).sum()
    return float((trace - basis.shape[1]) / len(rows))
