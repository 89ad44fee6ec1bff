"""Get ``log|V|`` and products with ``inv(V)`` at many rsv, for the price of one decomposition.

The rotation that makes R tridiagonal or diagonal does the same to ``V = (1 - rsv) I + rsv R``.
After it, each rsv costs one pass over the sites.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core.numerics.arrays import Floats

_MANY_COLUMNS = 40  # from here on, eigenvectors pay for themselves
_MANY_PASSES = 250  # parts times columns; from here on, NumPy is faster than LAPACK


class Products(NamedTuple):
    """What the likelihood needs of the columns C, of which the first are the design X.

    Attributes
    ----------
    log_determinant : array (rsv,)
        ``log|V|``.
    cross : array (rsv, terms, columns)
        ``X' inv(V) C``.
    squares : array (rsv, columns)
        The diagonal of ``C' inv(V) C``.
    """

    log_determinant: Floats
    cross: Floats
    squares: Floats


class Rotated(NamedTuple):
    """A correlation matrix that was rotated to a tridiagonal one, and the columns with it.

    Attributes
    ----------
    diagonal, beside : arrays (sites,)
        The matrix. The last entry beside the diagonal is 0, so several can be stacked.
    sign : array (sites,)
        A block given its neighbours is the density of both (1) less that of the neighbours (-1).
    columns : array (sites, columns)
    """

    diagonal: Floats
    beside: Floats
    sign: Floats
    columns: Floats

    @staticmethod
    def stacked(parts: "list[Rotated]") -> "Rotated":
        """Return the block-diagonal matrix of several."""
        return Rotated(*map(np.concatenate, zip(*parts, strict=True)))


class Rotation(NamedTuple):
    """``rotate(matrix, columns, sign)``, and ``add(total, parts, rsv)`` for what it returns."""

    rotate: Callable[[Floats, Floats, int], Rotated]
    add: Callable[[Products, list[Rotated], Floats], None]

    @staticmethod
    def fastest_for(columns: int) -> "Rotation":
        """Return the better of the two for so many columns."""
        if columns >= _MANY_COLUMNS:
            return Rotation(_to_diagonal, _add_diagonal)
        return Rotation(_to_tridiagonal, _add_tridiagonal)


def _to_tridiagonal(matrix: Floats, columns: Floats, sign: int) -> Rotated:
    n = len(matrix)
    workspace = n * min(max(n // 16, 8), 32)  # which sets LAPACK's block size
    reflectors, diagonal, beside, scales, _ = lapack.dsytrd(
        matrix, lower=1, lwork=workspace, overwrite_a=1
    )
    # With the least workspace, LAPACK takes the way that is faster for few columns.
    rotated, _, _ = lapack.dormqr(
        "L", "T", reflectors[1:, :-1], scales, columns[1:], columns.shape[1]
    )
    columns[1:] = rotated
    return Rotated(diagonal, np.concatenate([beside, [0]]), np.full(n, float(sign)), columns)


def _add_tridiagonal(total: Products, parts: list[Rotated], rsv: Floats) -> None:
    _, terms, width = total.cross.shape
    if len(parts) * width >= _MANY_PASSES:
        for sign in (-1, 1):
            _add_side_by_side(total, [part for part in parts if part.sign[0] == sign], rsv)
        return
    rotated = Rotated.stacked(parts)
    columns = np.asfortranarray(rotated.columns)
    signed = columns * rotated.sign[:, None]
    for i, share in enumerate(rsv):
        diagonal = 1 - share + share * rotated.diagonal
        pivots, _, solved, _ = lapack.dptsv(diagonal, share * rotated.beside[:-1], columns)
        gram = signed.T @ solved
        total.log_determinant[i] += rotated.sign @ np.log(pivots)
        total.cross[i] += gram[:terms]
        total.squares[i] += gram.diagonal()


def _add_side_by_side(total: Products, parts: list[Rotated], rsv: Floats) -> None:
    """Take each step of Gaussian elimination for all rsv, and all parts of one sign, at once.

    LAPACK takes one column at a time, and must wait for each step before the next.
    """
    _, terms, width = total.cross.shape
    steps = max(len(part.diagonal) for part in parts)
    # The shorter parts are filled up with the identity, which adds nothing.
    diagonal = np.ones((steps, len(parts)))
    beside = np.zeros((steps, len(parts)))
    columns = np.zeros((steps, width, 1, len(parts)))
    for number, part in enumerate(parts):
        own = slice(len(part.diagonal))
        diagonal[own, number] = part.diagonal
        beside[own, number] = part.beside
        columns[own, :, 0, number] = part.columns

    share = rsv[:, None]
    log_pivots = np.zeros((len(rsv), len(parts)))
    gram = np.zeros((len(rsv), width, width))
    off_the_pivot = np.zeros((len(rsv), len(parts)))
    off_the_row = np.zeros((width, len(rsv), len(parts)))
    for step in range(steps):
        pivot = 1 - share + share * diagonal[step] - off_the_pivot
        row = columns[step] - off_the_row
        scaled = row * (1 / pivot)
        log_pivots += np.log(pivot)
        gram += scaled.transpose(1, 0, 2) @ row.transpose(1, 2, 0)
        link = share * beside[step]
        off_the_pivot = link * link / pivot
        off_the_row = link * scaled

    sign = parts[0].sign[0]
    total.log_determinant[:] += sign * log_pivots.sum(axis=1)
    total.cross[:] += sign * gram[:, :terms]
    total.squares[:] += sign * gram.diagonal(axis1=1, axis2=2)


def _to_diagonal(matrix: Floats, columns: Floats, sign: int) -> Rotated:
    n = len(matrix)
    eigenvalues, eigenvectors, _ = lapack.dsyevd(matrix, lower=1, overwrite_a=1)
    return Rotated(eigenvalues, np.zeros(n), np.full(n, float(sign)), eigenvectors.T @ columns)


def _add_diagonal(total: Products, parts: list[Rotated], rsv: Floats) -> None:
    rotated = Rotated.stacked(parts)
    terms = total.cross.shape[1]
    variances = 1 - rsv[:, None] + rsv[:, None] * rotated.diagonal
    weights = rotated.sign / variances
    total.log_determinant[:] += np.log(variances) @ rotated.sign
    total.squares[:] += weights @ np.square(rotated.columns)
    for term in range(terms):
        total.cross[:, term] += (weights * rotated.columns[:, term]) @ rotated.columns
