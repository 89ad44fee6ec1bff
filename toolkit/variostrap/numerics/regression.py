"""Externally studentized residuals of linear models."""

from collections.abc import Iterable

import numpy as np

from .arrays import Array, Floats


def dependent_columns(design: Floats) -> list[int]:
    """Return the first column that is a combination of those before it, if there is one."""
    lengths = np.linalg.norm(design, axis=0)
    remainder = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    return [int(index) for index in np.flatnonzero(remainder <= 1e-12 * lengths)[:1]]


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
    without_row = np.maximum(total - residuals**2 / variance, 1e-16 * total) / (n - terms - 1)
    return residuals / np.sqrt(variance * without_row)
