"""Residuals of linear models."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from .arrays import Array, Floats
from .lags import thin

_NEARLY_ALL = 0.99  # of a combination's squared weight; what is left hides nothing


def dependent_columns(design: Floats, tolerance: float = 1e-12) -> list[int]:
    """Return the first column that is a combination of those before it, if there is one."""
    lengths = np.linalg.norm(design, axis=0)
    remainder = np.zeros_like(lengths)  # nothing remains of the columns beyond the count of rows
    remainder[: min(design.shape)] = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    return [int(index) for index in np.flatnonzero(remainder <= tolerance * lengths)[:1]]


def studentize(
    outcome: Floats, design: Floats, blocks: Iterable[tuple[Array, Floats]] | None = None
) -> Floats:
    """Return for each row the t statistic that it would get with a coefficient of its own.

    For independent errors that is the usual externally studentized residual. `blocks` gives the
    rows and covariance of each group of dependent ones. Rows that are fitted exactly get NaN.
    """
    n, terms = design.shape
    white, precision, roots = np.column_stack([design, outcome]), np.ones(n), []
    for rows, covariance in blocks or ():
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        white[rows], precision[rows] = root @ white[rows], (root**2).sum(axis=0)
        roots.append((rows, root))
    basis = np.linalg.qr(white[:, :-1])[0]
    residuals = white[:, -1] - basis @ (basis.T @ white[:, -1])
    total = residuals @ residuals
    if total <= 1e-26 * (white[:, -1] @ white[:, -1]):
        return np.full(n, np.nan)
    for rows, root in roots:
        residuals[rows], basis[rows] = root.T @ residuals[rows], root.T @ basis[rows]
    variance = precision - (basis**2).sum(axis=1)
    variance[variance < 1e-10 * precision] = np.nan
    return _external(residuals, variance, total, n - terms)


def independent_columns(design: Floats, tolerance: float = 1e-12) -> Array:
    """Return the columns that are left when each that follows from those before it is dropped."""
    kept = np.flatnonzero(design.any(axis=0))  # empty categories would cost a factorization each
    while dependent := dependent_columns(design[:, kept], tolerance):
        kept = np.delete(kept, dependent)
    return kept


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
    found = []
    for record in np.flatnonzero(leverage >= _NEARLY_ALL / size):
        pull = np.abs(basis @ basis[record])
        pull[record] = -1
        partners = np.argsort(pull)[::-1][: min(2 * size, len(design) - 1)]
        sets = np.array([(record, *others) for others in combinations(partners, size - 1)])
        rows = basis[sets]
        # An eigenvalue of a set's hat matrix is the share of a combination that lies in the set.
        shares, weights = np.linalg.eigh(rows @ rows.transpose(0, 2, 1))
        best = shares[:, -1].argmax()
        found += list(weights[best].T[shares[best] >= _NEARLY_ALL] @ rows[best])
    if not found:
        return np.zeros(0, dtype=np.intp)
    coefficients = np.linalg.solve(triangle, np.transpose(found))
    # Each combination has length 1, so this is free of the covariates' units.
    parts = np.abs(coefficients) * np.linalg.norm(design, axis=0)[:, None]
    return np.flatnonzero((parts > 1e-6).any(axis=1))


def absorbed(coords: Floats, design: Floats, phi: float) -> float:
    """Return the share of an exponential field's variance that the covariates would take with them.

    It is what they take beyond the share that covariates without any spatial pattern would.
    """
    rows = thin(np.arange(len(coords)), 1000)
    varying = design[rows][:, np.ptp(design[rows], axis=0) > 0]
    if not varying.size:
        return 0
    basis = orth((varying - varying.mean(axis=0)) / varying.std(axis=0))
    correlation = np.exp(-cdist(coords[rows], coords[rows]) / phi)
    return float(((basis * (correlation @ basis)).sum() - basis.shape[1]) / len(rows))


class Refit:
    """Repeat a least-squares regression on many sets of errors, of shape (points, batch)."""

    def __init__(self, design: Floats, residuals: Floats, *, studentized: bool) -> None:
        self.basis, self._studentized = np.linalg.qr(design)[0], studentized
        self._variance = np.maximum(1 - (self.basis**2).sum(axis=1, keepdims=True), 1e-10)
        # Raw errors are drawn from residuals that were shrunk once already.
        self._scale = np.sqrt(len(design) / (len(design) - design.shape[1]))
        if studentized:  # rows without a location had a say in the data's scale, but have none here
            self._scale *= residuals.std() / self(residuals[:, None]).std()

    def __call__(self, errors: Floats) -> Floats:
        """Return the residuals, of the same kind as the data's."""
        (n, terms), residuals = self.basis.shape, errors - self.basis @ (self.basis.T @ errors)
        if self._studentized:
            residuals = _external(residuals, self._variance, (residuals**2).sum(axis=0), n - terms)
        return self._scale * residuals


def _external(residuals: Floats, variance: Floats, total: Floats, freedom: int) -> Floats:
    without_row = np.maximum(total - residuals**2 / variance, 1e-16 * total) / (freedom - 1)
    return residuals / np.sqrt(variance * without_row)
