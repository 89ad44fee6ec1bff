"""The scores, which are the derivatives of the log likelihood.

The directions are log sill, log phi and the log ratio, and then any others that the caller adds.
All but the first are forward differences.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Array, Floats
from .densities import Density
from .deviance import Likelihood

STEP = 1e-4
LOG_SILL, LOG_PHI, LOG_RATIO = range(3)
USUAL_DIRECTIONS = 3
_ROWS = 128  # that stay in the processor's cache between two passes
_FIELDS_BY_RECORD = 120  # of the first kind, whose records' scores give the information


class Scores(NamedTuple):
    """The scores of the data, and of simulated fields.

    Attributes
    ----------
    of_data : array (direction,)
    of_fields : array (direction, kind, field)
    data_by_record : array (direction, record)
        The score of each record of the data, less their mean.
    information_by_field : array (direction, direction, field)
        The sums of the outer products of such centred scores, for the first fields.
    of_log_variances : array (direction, term)
        The derivatives of the logarithm of each coefficient's variance.
    unequal_variances : array (term,)
        The factor on each coefficient's variance that allows for unequal variances of the records.
    """

    of_data: Floats
    of_fields: Floats
    data_by_record: Floats
    information_by_field: Floats
    of_log_variances: Floats
    unequal_variances: Floats

    def information(self, directions: int) -> Floats:
        """Return the expected information (directions, directions) in the first directions."""
        return self.information_by_field[:directions, :directions].mean(axis=-1)

    def with_fields_of(self, more: "Scores") -> "Scores":
        """Return these scores, with those of another batch of fields appended."""
        return self._replace(
            of_fields=np.dstack([self.of_fields, more.of_fields]),
            information_by_field=np.dstack([self.information_by_field, more.information_by_field]),
        )


def more_clustered(density: Density) -> Density:
    """Return the density in which one `STEP` of the individual variance is the cluster's."""
    share = density.cluster_share
    return replace(density, cluster_share=share + STEP * (1 - share))


def scores_at(
    likelihood: Likelihood, columns: Floats, point: Point, others: Sequence[Density], kinds: int = 1
) -> Scores:
    """Compute the scores at a point.

    Parameters
    ----------
    likelihood : Likelihood
    columns : array (points, terms + 1 + kinds * fields)
        The basis, the data's residuals, and then the fields of each kind.
    point : Point
    others : sequence of Density
        Each lies one `STEP` away from the likelihood's own, in a further direction.
    kinds : int
    """
    terms = likelihood.terms
    to_terms = np.linalg.inv(likelihood.triangle)
    by_record = slice(1 + _FIELDS_BY_RECORD)

    # At the point itself: the regression and the sills, which then stay as they are.
    log_variances, white = likelihood.density.whiten(point.phi, point.rsv, columns)
    basis = white[:, :terms]
    covariance = np.linalg.inv(basis.T @ basis)
    slopes = covariance @ (basis.T @ white[:, terms:])
    squares = _squared_residuals(white, slopes)
    sills = squares.mean(axis=0)
    weights = basis @ covariance @ to_terms.T  # of the whitened rows, in each coefficient
    unequal = (squares[:, 0] @ weights**2) / (sills[0] * (weights**2).sum(axis=0))
    # A field's own sill is part of its score; the data's is fitted.
    of_each_kind = sills[1:].reshape(kinds, -1)
    sills[1:] = of_each_kind.mean(axis=1).repeat(of_each_kind.shape[1])

    # The deviance of a record is its log variance plus its squared residual over the sill.
    in_log_sill = squares[:, by_record] / sills[by_record]
    sums_of_squares = squares.sum(axis=0) / sills
    del white, basis, squares  # they are as large as all the fields
    nearby = [
        (likelihood.density, point._replace(log_phi=point.log_phi + STEP)),
        (likelihood.density, point._replace(log_ratio=point.log_ratio + STEP)),
        *((density, point) for density in others),
    ]

    def log_variances_of_terms(covariance: Array) -> Floats:
        return np.log((to_terms @ covariance * to_terms).sum(axis=1))

    # The log likelihood is minus half the deviance.
    totals = [sums_of_squares / 2]
    shares = [in_log_sill]
    of_log_variances = [np.ones(terms)]
    for density, moved in nearby:
        log_variances_there, white = density.whiten(moved.phi, moved.rsv, columns)
        change = log_variances_there - log_variances
        covariance_there = np.linalg.inv(white[:, :terms].T @ white[:, :terms])
        squares = _squared_residuals(white, slopes)
        total = change.sum() + squares.sum(axis=0) / sills - sums_of_squares
        totals.append(total / (-2 * STEP))

        share = squares[:, by_record] / sills[by_record]
        del white, squares
        share -= in_log_sill
        share += change[:, None]
        share /= -2 * STEP
        shares.append(share)
        of_terms = log_variances_of_terms(covariance_there) - log_variances_of_terms(covariance)
        of_log_variances.append(of_terms / STEP)
    in_log_sill /= 2
    for share in shares:
        share -= share.mean(axis=0)

    of_all = np.array(totals)
    return Scores(
        of_data=of_all[:, 0],
        of_fields=of_all[:, 1:].reshape(len(of_all), kinds, -1),
        data_by_record=np.array([share[:, 0] for share in shares]),
        information_by_field=_sums_of_products(shares)[..., 1:],
        of_log_variances=np.array(of_log_variances),
        unequal_variances=unequal,
    )


def _sums_of_products(shares: Sequence[Floats]) -> Floats:
    """Return an array (direction, direction, column), from each direction's (record, column)."""
    products = np.empty((len(shares), len(shares), shares[0].shape[1]))
    for first, second in combinations_with_replacement(range(len(shares)), 2):
        products[first, second] = np.einsum("ib,ib->b", shares[first], shares[second])
        products[second, first] = products[first, second]
    return products


def _squared_residuals(white: Floats, slopes: Floats) -> Floats:
    """Return the squared residuals of the columns that follow the basis, in their place."""
    terms = len(slopes)
    for start in range(0, len(white), _ROWS):
        rows = white[start : start + _ROWS]
        residuals = rows[:, terms:]
        residuals -= rows[:, :terms] @ slopes
        np.square(residuals, out=residuals)
    return white[:, terms:]
