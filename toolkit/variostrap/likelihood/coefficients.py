"""The regression inside a REML fit, with errors that allow for the spatial correlation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ..core.base import limits
from ..core.base.records import Record, along
from ..core.cautions import Caution
from ..core.display import labels
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Array, Floats
from ..core.numerics.linear_models import revealing_terms
from ..core.numerics.models import NUGGET, PARTIAL_SILL
from ..core.numerics.values import Levels
from ..core.sample.records import Regression
from ..core.sample.sample import Sample
from .deviance import Likelihood
from .p_values import positive
from .sandwich import Sandwich

COLUMNS = ["estimate", "se", "lower", "upper", "p_value"]
LEAST_DF = 3  # the fewest at which the t distribution has a variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Coefficients(Record):
    """Those of REML and of ordinary least squares, in the outcome's unit.

    Attributes
    ----------
    robust : bool
        Whether the errors allow for a variance that follows the mean.
    is_withheld : array (term,)
        Which would give away the mean of a few records. `n_withheld` counts those that are gone.
    """

    NAMES: ClassVar[Mapping[str, str]] = {
        "estimate": "coefficient",
        "se": "coefficient_se",
        "degrees_of_freedom": "coefficient_degrees_of_freedom",
    }

    term: Array = along("term")
    estimate: Floats = along("term")
    se: Floats = along("term")
    degrees_of_freedom: Floats = along("term")
    ols_coefficient: Floats = along("term")
    ols_se: Floats = along("term")
    is_withheld: Array = along("term")
    term_label: Array | None = along("term", default=None)
    term_covariate: Array | None = along("term", default=None)
    robust: bool = False
    n_withheld: int = 0
    withheld_covariates: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """Their number, with those that were withheld."""
        return len(self.term) + self.n_withheld

    def table(self) -> pd.DataFrame:
        """Return the coefficients with their 95% intervals and two-sided p-values."""
        half_width = stdtrit(self.degrees_of_freedom, 0.975) * self.se
        t = np.abs(self.estimate / self.se)
        columns = {
            "estimate": self.estimate,
            "se": self.se,
            "lower": self.estimate - half_width,
            "upper": self.estimate + half_width,
            "p_value": positive(2 * stdtr(self.degrees_of_freedom, -t)),
        }
        return pd.DataFrame(columns, pd.Index(self.term, name="term"))

    def shown(self, least_squares: str) -> pd.DataFrame:
        """Return the table of the display, with least squares beside it under that name."""
        found = headed(self.table())
        found[f"{least_squares} estimate"] = self.ols_coefficient
        found[f"{least_squares} standard error"] = self.ols_se
        return found

    def without_data(self) -> "Coefficients":
        """Leave out the withheld terms. Even a rare name says something."""
        kept: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                kept[name] = value[~self.is_withheld]
        n_withheld = self._count_withheld()
        covariates = self._covariates_withheld()
        return replace(self, n_withheld=n_withheld, withheld_covariates=covariates, **kept)

    def _count_withheld(self) -> int:
        return self.n_withheld + int(self.is_withheld.sum())

    def _covariates_withheld(self) -> tuple[str, ...]:
        terms = self.term[self.is_withheld]
        names = [term.partition("[")[0] for term in terms]  # as statsmodels writes them
        if self.term_covariate is not None:
            names = [name or "the intercept" for name in self.term_covariate[self.is_withheld]]
        return tuple(dict.fromkeys([*self.withheld_covariates, *map(str, names)]))

    def cautions(self) -> tuple[Caution, ...]:
        """Say what is withheld, by the covariates' names alone."""
        count = self._count_withheld()
        if not count:
            return ()
        words = f"{labels.counted(count, 'coefficient is', 'coefficients are')} withheld from what "
        words += "is shared without the data"
        covariates = self._covariates_withheld()
        if covariates:
            words += f" (of {', '.join(covariates)})"
        words += (
            ", because the mean of fewer than five records could be worked out. The analysis still "
            "adjusts for all terms."
        )
        return (Caution(words, "To publish them, merge the rare categories."),)


def regression(sample: Sample, order: Array) -> Regression:
    """Return what is fitted, in this order. Without covariates, the design is a constant."""
    constant = Regression(sample.values, np.ones((len(order), 1)), ["Intercept"], 1.0)
    found = sample.regression or constant
    return found._replace(
        outcome=found.outcome[order] / found.scale, design=np.ascontiguousarray(found.design[order])
    )


def estimate(
    likelihood: Likelihood,
    regression: Regression,
    optimum: Point,
    theta: Floats,
    sandwich: Sandwich,
) -> Coefficients:
    """Return the coefficients in the outcome's unit, and those of ordinary least squares."""
    values = regression.outcome
    slopes, covariance = likelihood.regression(values, optimum)
    sill = theta[NUGGET] + theta[PARTIAL_SILL]
    variance = sill * covariance.diagonal()
    robust = Levels.of(values) is not Levels.MANY
    if robust:  # the variance of a risk or a count follows its mean
        variance = variance * np.maximum(sandwich.unequal_variances, 1)

    # A smooth covariate's error hangs on a variogram that is itself uncertain.
    degrees_of_freedom = np.full(len(slopes), float(likelihood.degrees_of_freedom))
    if theta[PARTIAL_SILL]:
        degrees_of_freedom = np.clip(
            sandwich.degrees_of_freedom(), LEAST_DF, likelihood.degrees_of_freedom
        )

    to_terms = np.linalg.inv(likelihood.triangle)
    ols_slopes = to_terms @ (likelihood.basis.T @ values[likelihood.points])
    ols_variance = likelihood.variance(values) * (to_terms**2).sum(axis=1)

    term_labels = None
    term_covariates = None
    if regression.term_labels is not None:
        term_labels = np.array(regression.term_labels)
        term_covariates = np.array(regression.term_covariates)
    return Coefficients(
        term=np.array(regression.terms),
        estimate=slopes * regression.scale,
        se=np.sqrt(variance) * regression.scale,
        degrees_of_freedom=degrees_of_freedom,
        ols_coefficient=ols_slopes * regression.scale,
        ols_se=np.sqrt(ols_variance) * regression.scale,
        is_withheld=is_revealing(regression.design),
        term_label=term_labels,
        term_covariate=term_covariates,
        robust=robust,
    )


def is_revealing(design: Floats) -> Array:
    """Return which of a design's terms would give away the mean of a few records."""
    return np.isin(np.arange(design.shape[1]), revealing_terms(design, limits.FEWEST_RECORDS))


def headed(found: pd.DataFrame) -> pd.DataFrame:
    """Return a table of `COLUMNS` as it is shown."""
    found = found.assign(p_value=[labels.p_cell(p) for p in found.p_value])
    headings = ["Estimate", "Standard error", "95% lower", "95% upper", "p"]
    return found.set_axis(headings, axis=1).rename_axis(None)
