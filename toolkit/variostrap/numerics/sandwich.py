"""How far REML's uncertainty must be widened for values that are not Gaussian.

The estimates hold, but the score varies more than the information H says. For a parameter with
the gradient g, its variance grows by ``c = g' inv(H) J inv(H) g / g' inv(H) g``, where J is the
score's real covariance. J is estimated twice, and the larger c counts: from each point's share of
the score, which sees outliers, and from fields simulated with the data's histogram, which see a
variance that follows the mean.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit, ndtr

from .arrays import Floats
from .densities import Density
from .likelihood import Likelihood
from .marginals import latent_correlation
from .models import PARAMETERS

_FIELDS, STEP = 120, 1e-4
_SHARED = 30  # of the Gaussian fields, whose points' shares of the score give the information


class Sandwich:
    """The score at a fit, in the directions log sill, log phi and log(partial sill / nugget).

    `others` are densities that lie one `STEP` away in further directions, and `of_others` is the
    mean c of those.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        t: float,
        v: float,
        fixed: Mapping[str, float],
        others: Sequence[Density] = (),
    ) -> None:
        # At the ends of the table a parameter has no effect, and so no score.
        v, columns = float(np.clip(v, -2.8, 8)), likelihood.columns(values[None])
        noise = np.random.RandomState(0).standard_normal((len(columns), _FIELDS))
        columns = np.column_stack([columns, *fields_like(likelihood, columns[:, -1], t, v, noise)])
        totals, each, of_terms, self.unequal = scores(likelihood, columns, t, v, others, kinds=2)
        fields = totals[:, 1:].reshape(-1, 2, _FIELDS)
        self.of_others = 1.0
        if others:
            by_points, (normal, real) = each[3:].var(axis=1).sum(0), fields[3:].var(-1).sum(0)
            pairs = (by_points[0], by_points[1:].mean()), (real, normal)
            self.of_others = max(1.0, *(top / max(bottom, 1e-300) for top, bottom in pairs))
        each, self._fields, self._of_terms = each[:3], fields[:3], of_terms
        self._own = each[..., 0]
        information = expected_information(each)
        self._gradient = _gradient(likelihood, v)
        held = [self._gradient[:, PARAMETERS.index(name)] for name in fixed]
        free = null_space(np.nan_to_num(held)) if held else np.eye(3)
        free = free if likelihood.model.structured else np.eye(3)[:, : int("nugget" not in fixed)]
        self._scale_is_free = not (fixed.get("nugget") or fixed.get("partial_sill"))
        self._scale_variance = 1 / information[0, 0]
        self._inverse = free @ np.linalg.pinv(free.T @ information @ free, 1e-12) @ free.T

    def inflation(self) -> tuple[Floats, Floats]:
        """Return c by parameter, and its split (parameter, 2) for `Surface.intervals`.

        Widening the whole region for the sill's sake would let it run off to endless ranges. So
        the shape is widened no more than phi and rsv need, and the scale takes the rest.
        """
        direction = self._inverse @ self._gradient
        gaussian = np.maximum((self._gradient * direction).sum(axis=0), 1e-300)
        by_points = np.square(direction.T @ self._own).sum(axis=1) / gaussian
        normal, real = np.einsum("ap,akb->kpb", direction, self._fields).var(axis=-1)
        c = np.maximum(np.maximum(by_points, real / np.maximum(normal, 1e-300)), 1)
        c = np.where(gaussian > 1e-14, c, 1)
        of_scale = self._gradient[0] ** 2 * self._scale_variance * self._scale_is_free
        splits = of_scale > 1e-9 * gaussian
        splits[0] = False  # an endless range leaves the nugget bounded
        shape = np.where(splits, np.minimum(c, c[[2, 4]].max()), c)
        scale = shape + (c - shape) * gaussian / np.where(splits, of_scale, 1)
        # No parameter knows less about the overall scale than the sill does.
        return c, np.column_stack([shape, np.minimum(scale, np.maximum(scale[3], c[3]))])

    def freedom(self) -> Floats:
        """Return Satterthwaite's degrees of freedom for each coefficient's standard error."""
        spread = (self._of_terms * (self._inverse @ self._of_terms)).sum(axis=0)
        return 2 / np.maximum(spread, 1e-12)


def fields_like(
    likelihood: Likelihood, residuals: Floats, t: float, v: float, noise: Floats
) -> tuple[Floats, Floats]:
    """Return Gaussian fields, and fields with the residuals' histogram if that is not Gaussian.

    Both kinds come from the same noise, so the first shows what the second gives by chance.
    """
    density, basis, ranked = likelihood.density, likelihood.basis, np.sort(residuals)

    def transform(z: Floats) -> Floats:
        return ranked[np.minimum((ndtr(z) * len(ranked)).astype(np.intp), len(ranked) - 1)]

    real = normal = density.simulate(np.exp(t), expit(v), noise)
    # A long-range field's histogram is odd by chance, and that must not count as its law.
    chance = _shape(normal - basis @ (basis.T @ normal))
    if (np.abs(_shape(ranked) - chance.mean(axis=1)) > 3 * chance.std(axis=1)).any():
        latent = min(float(latent_correlation(transform)(expit(v))), expit(8))
        real = transform(density.simulate(np.exp(t), latent, noise))
    return normal, real


def scores(
    likelihood: Likelihood,
    columns: Floats,
    t: float,
    v: float,
    others: Sequence[Density],
    kinds: int = 1,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the scores of the data and of some `kinds` of fields, which follow it in `columns`.

    Then come each point's share of the first scores, the gradients of the coefficients' log
    variances, and the factor on each such variance that allows for unequal variances.
    """
    totals, shares, variances, own = [], [], [], likelihood.density
    terms, back = likelihood.basis.shape[1], np.linalg.inv(likelihood.triangle)
    nearby = [(own, t, v), (own, t + STEP, v), (own, t, v + STEP), *((d, t, v) for d in others)]
    for number, (density, log_phi, log_ratio) in enumerate(nearby):
        logs, white = density.whiten(np.exp(log_phi), expit(log_ratio), columns)
        basis, white = white[:, :terms], white[:, terms:]
        covariance = np.linalg.inv(basis.T @ basis)
        if number == 0:
            slopes = covariance @ (basis.T @ white)
        white -= basis @ slopes
        np.square(white, out=white)
        if number == 0:
            sills = white.mean(axis=0)
            weights = basis @ covariance @ back.T  # of the whitened rows, in each coefficient
            unequal = (white[:, 0] @ weights**2) / (sills[0] * (weights**2).sum(axis=0))
            # A field's own sill is part of its score; the data's is fitted.
            sills[1:] = sills[1:].reshape(kinds, -1).mean(axis=1).repeat(len(sills[1:]) // kinds)
            totals.append(-white.sum(axis=0) / sills)
            shares.append(-white[:, : _SHARED + 1] / sills[: _SHARED + 1])
        totals.append(logs.sum() + white.sum(axis=0) / sills)
        shares.append(logs[:, None] + white[:, : _SHARED + 1] / sills[: _SHARED + 1])
        variances.append(np.log((back @ covariance * back).sum(axis=1)))
    centre, *moved = variances[:3]
    of_terms = np.array([np.ones_like(centre), *((x - centre) / STEP for x in moved)])
    each = _derivatives(shares)
    return _derivatives(totals), each - each.mean(axis=1, keepdims=True), of_terms, unequal


def expected_information(each: Floats) -> Floats:
    """Return the information, from each point's share of the simulated fields' scores."""
    return np.einsum("aib,cib->ac", each[..., 1:], each[..., 1:]) / _SHARED


def _shape(values: Floats) -> Floats:
    """Return the skewness and the kurtosis of each column."""
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    square = z * z
    return np.array([(square * z).mean(axis=0), (square * square).mean(axis=0)])


def _derivatives(deviances: list[Floats]) -> Floats:
    """Turn the deviance's derivative in log sill, and its values at nearby points, into scores."""
    by_sill, centre, *moved = deviances
    return -np.array([by_sill, *((x - centre) / STEP for x in moved)]) / 2


def _gradient(likelihood: Likelihood, v: float) -> Floats:
    """Return the parameters' derivatives with shape (3, parameter), at a sill and a phi of 1."""
    s, t, v = ([0, 0, v] + STEP * np.vstack([np.zeros(3), np.eye(3)])).T
    theta = np.exp([s, s, t]).T * np.column_stack([expit(-v), expit(v), np.ones(4)])
    found = np.nan_to_num(likelihood.model.derive(theta))
    return (found[1:] - found[0]) / STEP
