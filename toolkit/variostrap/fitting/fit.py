"""Fit a model to an empirical semi-variogram."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..base import (
    Kind,
    Note,
    Remedy,
    Result,
    announce,
    build,
    cautioned,
    data_of,
    inherited,
    labelled_bounds,
    shared_notes,
    validation,
)
from ..base.result import cached
from ..display import Summary, canvas, figures, labels
from ..empirical import Variogram, bin_facts, evidence
from ..empirical.variogram import about_max_dist
from ..numerics import PARAMETERS, STATUSES
from ..numerics.models import PHI
from ..sample import Description
from . import verdict
from .findings import Findings, Known, decide
from .method import Method, Size
from .options import METHODS, checked
from .reml import coefficients, correlogram, directions, disclosure, reml
from .settings import Quality, Settings, Status


class _NoErrors(AttributeError, ValueError):
    """A missing attribute to `hasattr`, and bad input like any other to everyone else."""


class Fit(Result, kind="fit"):
    """A fitted semi-variogram model, made by `fit`.

    Its `dataset` adds ``estimate(parameter)``, ``fitted(lag)`` and ``curve(h)`` to the
    variogram's.
    """

    @property
    def variogram(self) -> Variogram:
        """The empirical variogram."""
        return cast(Variogram, self._source)

    @property
    def params(self) -> xr.DataArray:
        """The estimates by ``parameter``. Those that the data do not determine are NaN."""
        return self._data["estimate"].copy()

    @property
    def status(self) -> Status:
        """``"ok"``, or why the fit cannot be used; ``status.message`` explains it."""
        return Status(Quality.of(self).status)

    @property
    def loss(self) -> float:
        """What was minimized: the weighted sum of squares, or -2 log restricted likelihood."""
        return Quality.of(self).loss

    @property
    def relative_bias(self) -> float:
        """The model's sill divided by the sample variance. Near 1 is good."""
        return Quality.of(self).relative_bias

    @property
    def se(self) -> xr.DataArray:
        """The standard errors of a GLS or REML fit, by ``parameter``."""
        self._with_own_errors()
        return self._data["se"].copy()

    def interval(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a REML fit's profile-likelihood intervals, or a GLS fit's Wald intervals.

        Parameters
        ----------
        level : float
            The confidence level.
        plain : bool
            If True, give the textbook interval. By default REML's allows for values that are not
            Gaussian, and GLS's is widened where the evidence for structure is weak.

        Returns
        -------
        xarray.DataArray
            With dimensions ``parameter`` and ``bound`` (``lower``, ``upper``). A profile
            interval that the data cannot close has an infinite bound.
        """
        bounds = self._with_own_errors().intervals(self, validation.level(level), plain=plain)
        return labelled_bounds(bounds, level, ("parameter", list(PARAMETERS)))

    def band(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a REML fit's pointwise profile-likelihood band for the curve.

        Parameters
        ----------
        level, plain
            As for `interval`.

        Returns
        -------
        xarray.DataArray
            With dimensions ``h`` (the distance) and ``bound`` (``lower``, ``upper``).
        """
        bounds = method_of(self).band(self, validation.level(level), plain=plain)
        return labelled_bounds(bounds, level, ("h", self._data["h"].values))

    def correlogram(
        self, distances: Iterable[float] | float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return how alike two records are at some distances, by a REML fit.

        The correlation is ``1 - gamma(h) / mean gamma``, where the mean is over the pairs of
        records. At distance 0 it is the share of the study area's variance that location accounts
        for. A survey can determine it even if it cannot determine the sill or the range, so it is
        there whatever the fit's `status`. For an anisotropic fit it runs along the longest range.

        Parameters
        ----------
        distances : list of numbers, optional
            By default 0, the median distance from a location to the nearest other one, and two
            longer ones. The neighbours' correlation depends least on the model being right.
        level : float
            The confidence level of the profile-likelihood intervals.

        Returns
        -------
        pandas.DataFrame
            By ``distance``, with the columns ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import variostrap as vs
        >>> sample = vs.datasets.simulated_field(200, size=1000, rng=1)
        >>> vs.fit(vs.variogram(sample), method="reml").correlogram([0, 100]).shape
        (2, 3)
        """
        return cautioned(correlogram.table(self, distances, level), shared_notes(self))

    @property
    def smoothness(self) -> pd.DataFrame:
        """The Matérn smoothness of a fit with ``smoothness="estimate"``, with its 95% interval.

        It is one row, with the columns ``estimate``, ``lower`` and ``upper``. The search runs from
        0.15 to 5, and a bound that lies beyond is 0 or infinite.
        """
        if not Settings.of(self).estimates_smoothness:
            raise _NoErrors(
                'This fit has no estimated smoothness. Fit with method="reml", model="matern", '
                'smoothness="estimate".'
            )
        return cautioned(reml.smoothness_table(self), shared_notes(self))

    def _own_notes(self) -> list[Note]:
        # The verdict is made anew, so that a file from an earlier release gets today's.
        kept = [note for note in super()._own_notes() if note.kind is not Kind.VERDICT]
        withheld = disclosure.note(self._data, disclosure.withheld_terms(self))
        return [*_verdict_notes(self), *kept, *withheld]

    def _anonymous(self) -> xr.Dataset:
        data = disclosure.without_them(self._data, disclosure.withheld_terms(self))
        basis = correlogram.basis_of(self)  # an early release's fit gets it from the data
        return data if basis is None else data.assign(basis.data_vars)

    @property
    def coefficients(self) -> pd.DataFrame:
        """A REML fit's regression by term, in the outcome's unit, with 95% intervals.

        The columns are ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. All allow for
        the spatial correlation.
        """
        if "coefficient" not in self._data:
            raise _NoErrors(
                'Only a fit with method="reml" has coefficients, and not if it was saved in format '
                "1. Fit the sample by REML."
            )
        return cautioned(coefficients.table(self._data), shared_notes(self))

    @property
    def anisotropy(self) -> pd.DataFrame:
        """The ``angle`` and the ``ratio`` of an anisotropic fit, with columns as `coefficients`.

        The angle is the direction of the longest range, in degrees clockwise from north. Its
        interval may reach past 0 or 180, and runs from 0 to 180 if the angle is unknown. The ratio
        is the shortest range over the longest. The p-value tests whether all directions are alike,
        and is NaN if no structure was shown between locations.
        """
        if "anisotropy" not in self._data:
            raise _NoErrors('This fit has no direction. Fit with method="reml", anisotropic=True.')
        return cautioned(directions.table(self), shared_notes(self))

    def _with_own_errors(self) -> Method:
        if not (method := method_of(self)).interval_kind:
            raise _NoErrors(
                "A WLS fit has no standard errors or intervals of its own. "
                'Use vs.bootstrap(fit), or fit with method="reml".'
            )
        return method

    def range_in(self, library: str) -> float:
        """Return the range parameter that gives this curve in another library.

        Parameters
        ----------
        library : {"gstat", "gstools", "scikit-gstat"}
            For gstat's ``range``, GSTools' ``len_scale``, or scikit-gstat's effective range.
        """
        model = Settings.of(self).shape
        factors = {"gstat": 1, "gstools": model.gstools, "scikit-gstat": model.scikit_gstat}
        return float(
            self.params.values[2] * factors[validation.choice("library", library, factors)]
        )

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the estimates; for GLS and REML, with intervals at `level`."""
        own = method_of(self).interval_kind
        errors = ({"Standard error": self.se}, self.interval(level)) if own else ({}, None)
        problem = str(self._problem() or "")
        return cautioned(parameter_table(self, *errors), [problem, *shared_notes(self)])

    def _panels(self) -> dict[str, canvas.Panel]:
        band = None if method_of(self).uses_bins else self.band()
        return {"fit": partial(figures.fit, self._data, band=band)}

    def _problem(self) -> Note | None:
        if self.status == "ok":
            return None
        method = method_of(self)
        why = method.why_unusable(self)
        if method.uses_bins:
            return replace(why, text=f"This fit cannot be used. {why.text}")
        return why  # its intervals stand even without an estimate

    def _describe(self) -> Summary:
        about, method = Description.of(self), method_of(self)
        exact = np.allclose(self._data["fitted"], self._data["gamma"], 1e-6, 0)
        facts = bin_facts(self) | Settings.of(self).facts()
        facts |= {
            "Spatial structure": verdict.graded(evidence.structure_of(self)),
            "Status": labels.status(self.status),
            "Sample variance": labels.number(about.sample_variance),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(0 if exact else self.loss),
        } | method.facts(self)
        title, tables = f"Fitted semi-variogram of {about.name}", {"Parameters": self.to_frame()}
        tables |= method.tables(self)
        return Summary(title, facts, tables, verdict=verdict_of(self), open_tables=4)


def method_of(fit: Fit) -> Method:
    """Return the method that made a fit."""
    return METHODS[Settings.of(fit).method]


def findings_with(fit: Fit, interval: xr.DataArray | None) -> Findings:
    """Return what a fit found, given the 95% intervals of itself or of its bootstrap."""
    bounds = np.full((len(PARAMETERS), 2), np.nan) if interval is None else interval.values
    numbers = labels.tidy(np.vstack([fit.params.values, bounds.T]), data_of(fit).attrs).T
    return decide(
        evidence.structure_of(fit),
        Settings.of(fit).shape,
        numbers,
        method_of(fit).fading_distance(fit, numbers[PHI]),
        correlogram.area(fit),
    )


@cached
def findings_of(fit: Fit) -> Findings:
    """Return what a fit found, with its own intervals if it has any."""
    return findings_with(fit, fit.interval() if method_of(fit).interval_kind else None)


def verdict_of(fit: Fit) -> str:
    """Say what the data leave open, such as whether there is any structure."""
    if not Settings.of(fit).shape.structured:
        return ""  # the model claims none
    words = verdict.not_shown(evidence.structure_of(fit))
    if words or method_of(fit).uses_bins:
        return words
    return verdict.left_open(findings_of(fit), Description.of(fit).unit)


def parameter_table(
    fit: Fit, errors: Mapping[str, xr.DataArray], interval: xr.DataArray | None
) -> pd.DataFrame:
    """Return a fit's estimates beside columns of `errors` and an `interval`."""
    table = {name: array.values for name, array in {"Estimate": fit.params, **errors}.items()}
    if interval is not None:
        for bound in ("lower", "upper"):
            table[f"{100 * interval.level:g}% {bound}"] = interval.sel(bound=bound).values
    attrs, fixed = data_of(fit).attrs, Settings.of(fit).fixed
    table = {name: labels.tidy(column, attrs) for name, column in table.items()}
    index = [labels.parameter(name, attrs) + ", fixed" * (name in fixed) for name in PARAMETERS]
    return pd.DataFrame(table, index)


def fit(
    vario: Variogram,
    *,
    model: str = Settings.model,
    method: str = Settings.method,
    fixed: Mapping[str, float] | None = None,
    smoothness: float | str | None = None,
    weights: str | None = Settings.weights,
    factor: str | None = Settings.factor,
    anisotropic: bool = False,
) -> Fit:
    """Fit a model to an empirical semi-variogram. No starting values are needed.

    Each model is ``nugget + partial_sill * f(h / phi)``, in gstat's parameterization:

    =============== ===========================================================
    ``exponential`` ``f(u) = 1 - exp(-u)``
    ``spherical``   ``f(u) = 1.5 * u - 0.5 * u**3`` up to u = 1, and then 1
    ``gaussian``    ``f(u) = 1 - exp(-u**2)``
    ``matern``      ``f(u) = 1 - 2**(1 - nu) / Gamma(nu) * u**nu * K_nu(u)``
    ``nugget``      ``f(u) = 0``: no spatial structure, to compare against
    =============== ===========================================================

    Parameters
    ----------
    vario : Variogram
        The empirical variogram.
    model : str
        One of the models above.
    method : {"wls", "gls", "reml"}
        Weighted least squares, as in Dyck and Sauzet (arXiv:2202.05752). Generalized least
        squares with the Gaussian covariance of the bins (Pardo-Igúzquiza and Dowd, 2001). Or
        restricted maximum likelihood, which uses all points and any covariates, and needs the
        bins for plots only. The last two come with their own `Fit.se` and `Fit.interval`.
    fixed : dict, optional
        Values for any of ``nugget``, ``partial_sill`` and ``phi`` that are not to be estimated.
    smoothness : float or "estimate", optional
        The Matérn model's nu, from 0.15 to 10. By default 1, which is Whittle's model. REML can
        estimate it, from 0.15 to 5. All intervals then allow for that, and `Fit.smoothness` has it.
    weights : {"distance", "pairs", "cressie", "equal"}
        For WLS, a bin of N pairs gets ``N / h**2``, ``N``, ``N / model(h)**2`` or 1. These are
        gstat's fit.method 7, 1, 2 and 6.
    factor : {"auto", "dense", "vecchia"}
        For REML, the exact likelihood, or one from blocks of neighbours that is corrected by exact
        values. ``"auto"`` is exact up to 600 distinct locations.
    anisotropic : bool
        For REML, let the range depend on the direction, as the radius of an ellipse does. phi and
        the practical range are then the longest, and `Fit.anisotropy` has the angle and the ratio.

    Returns
    -------
    Fit
        Look at its `status` before you use its `params`.

    Examples
    --------
    >>> import variostrap as vs
    >>> vario = vs.variogram(vs.datasets.simulated_field(rng=1), max_dist=600, n_bins=10)
    >>> print(vs.fit(vario).status)
    ok
    """
    data = data_of(validation.instance(vario, Variogram, "vs.variogram(sample)"))
    about = Description.of(vario)
    options = {"fixed": fixed, "smoothness": smoothness, "weights": weights, "factor": factor}
    settings = checked(
        Size.of(vario), model=model, method=method, anisotropic=anisotropic, **options
    )
    solution, added, notes = METHODS[method].estimate(vario, settings)
    settings = replace(settings, fitted_smoothness=added.attrs.get("fitted_smoothness"))
    shape, theta = settings.shape, solution.theta[0]
    estimate = shape.derive(solution.estimates(settings.fixed))[0]
    bias = float(estimate[3] / about.sample_variance)
    quality = Quality(STATUSES[solution.code[0]], float(solution.loss[0]), bias)
    attrs = inherited(vario) | settings.attrs() | added.attrs | quality.attrs()
    distance = added.get("major_distance", data["distance"]).values
    h = np.linspace(0, max(vario.max_dist, distance.max()), 201)
    variables = {
        **data.data_vars,
        "estimate": ("parameter", estimate),
        "fitted": ("lag", shape.gamma(distance, theta)),
        "curve": ("h", shape.gamma(h, theta)),
        **added.data_vars,
    }
    for name in [name for name in ("se", "plain_se") if name in added]:
        variables[name] = ("parameter", np.where(np.isnan(estimate), np.nan, added[name].values))
    coords = {"lag": data["lag"].values, "parameter": list(PARAMETERS), "h": h}
    result = build(Fit, xr.Dataset(variables, coords, attrs), vario)
    data_of(result).attrs.update(announce(_cautions(result, notes)))
    return result


def _verdict_notes(fit: Fit) -> list[Note]:
    words = verdict_of(fit)
    return [Note(Kind.VERDICT, words)] if words else []


def _cautions(fit: Fit, own: tuple[Note, ...]) -> list[Note]:
    method, usable = method_of(fit), fit.status == "ok"
    notes = [*_verdict_notes(fit), *own, *(method.doubts(fit) if usable else ())]
    suspect = usable and not 1 / 1.5 <= fit.relative_bias <= 1.5
    if suspect and not method.uses_bins:
        # Under a long range a sample varies less than the field, and its residuals less still.
        about = Description.of(fit)
        suspect = (
            not about.residuals and not fit.interval()[3, 0] < about.sample_variance < fit.params[3]
        )
    if suspect and findings_of(fit).parameters["sill"].known is not Known.AT_LEAST:
        words = (
            f"The model's sill is {fit.relative_bias:.2g} times the sample variance; the two "
            "should be close."
        )
        advice = "Try another {}, and look for a trend or for outliers."
        remedy = Remedy(advice.format("model"), advice.format("model"))
        if method.uses_bins:
            remedy = about_max_dist(advice)
        notes.append(Note(Kind.FIT, words, remedy=remedy))
    return notes
