"""Fit a model to an empirical semi-variogram."""

from collections.abc import Mapping
from enum import StrEnum
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from . import advice, checks, evidence, methods
from .display import canvas, figures, labels
from .display.summary import Summary
from .empirical import Variogram
from .notes import announce
from .numerics import Floats
from .numerics.least_squares import STATUSES
from .numerics.models import PARAMETERS
from .numerics.structure import Evidence
from .result import Result, labelled_bounds
from .tables import cautioned


class Status(StrEnum):
    """Whether a fit can be used, and if not, why."""

    OK = "ok"
    NO_STRUCTURE = "no_structure"
    NO_SILL = "no_sill"
    SHORT_RANGE = "short_range"
    NOT_CONVERGED = "not_converged"

    @property
    def message(self) -> str:
        """The status in plain words. The fit's display adds the cause, and what to try."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "The model levels off.",
    Status.NO_STRUCTURE: "The best model is flat, so it has no range.",
    Status.NO_SILL: "The best model does not level off, so it has no sill and no range.",
    Status.SHORT_RANGE: "The model levels off too soon to tell the nugget and the range apart.",
    Status.NOT_CONVERGED: "The fit and its weights keep changing each other.",
}
# The bins play no part in a likelihood, so advice about them would mislead.
_REML_MESSAGES = {
    Status.NO_STRUCTURE: "The likelihood is highest without any spatial structure.",
    Status.NO_SILL: "The likelihood finds no sill within the region. Look for a trend to remove.",
    Status.SHORT_RANGE: "Any correlation ends at distances shorter than those between the points.",
}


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
        return Status(self._data.attrs["status"])

    @property
    def loss(self) -> float:
        """What was minimized: the weighted sum of squares, or -2 log restricted likelihood."""
        return float(self._data.attrs["loss"])

    @property
    def relative_bias(self) -> float:
        """The model's sill divided by the sample variance. Near 1 is good."""
        return float(self._data.attrs["relative_bias"])

    @property
    def se(self) -> xr.DataArray:
        """The standard errors of a GLS or REML fit, by ``parameter``."""
        self._require_own_errors()
        return self._data["se"].copy()

    def interval(self, level: float = 0.95, *, plain: bool = False) -> xr.DataArray:
        """Return a REML fit's profile-likelihood intervals, or a GLS fit's Wald intervals.

        Parameters
        ----------
        level : float
            The confidence level.
        plain : bool
            If True, give the textbook interval. By default a GLS interval is widened where the
            evidence for structure is weak, like a bootstrap's.

        Returns
        -------
        xarray.DataArray
            With dimensions ``parameter`` and ``bound`` (``lower``, ``upper``). A profile
            interval that the data cannot close has an infinite bound.
        """
        self._require_own_errors()
        bounds = methods.intervals(self._data, checks.level(level))
        if not plain and self._data.attrs["method"] == "gls":
            bounds = self._widened(bounds, level)
        return labelled_bounds(bounds, level, ("parameter", list(PARAMETERS)))

    @property
    def _structure(self) -> Evidence | None:
        """The test of no structure, unless the model has none to doubt."""
        return self.variogram._evidence if methods.model_of(self._data.attrs).structured else None

    def _widened(self, bounds: Floats, level: float) -> Floats:
        certainty = evidence.certainty(self._structure, level)
        return evidence.widened(bounds, certainty, methods.fixed_of(self._data.attrs))

    def _require_own_errors(self) -> None:
        if "se" not in self._data:
            raise _NoErrors(
                "A WLS fit has no standard errors or intervals of its own. "
                'Use vs.bootstrap(fit), or fit with method="reml".'
            )

    def range_in(self, library: str) -> float:
        """Return the range parameter that gives this curve in another library.

        Parameters
        ----------
        library : {"gstat", "gstools", "scikit-gstat"}
            For gstat's ``range``, GSTools' ``len_scale``, or scikit-gstat's effective range.

        Returns
        -------
        float
        """
        model = methods.model_of(self._data.attrs)
        factors = {"gstat": 1, "gstools": model.gstools, "scikit-gstat": model.scikit_gstat}
        return float(self.params.values[2] * factors[checks.choice("library", library, factors)])

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the estimates; for GLS and REML, with intervals at `level`."""
        own = "se" in self._data
        table = self._table(
            {"Standard error": self.se} if own else {}, self.interval(level) if own else None
        )
        return cautioned(table, [*filter(None, [self._problem()]), *self.notes])

    def _table(
        self, errors: Mapping[str, xr.DataArray], interval: xr.DataArray | None
    ) -> pd.DataFrame:
        attrs = self._data.attrs
        table = {name: array.values for name, array in {"Estimate": self.params, **errors}.items()}
        if interval is not None:
            for bound in ("lower", "upper"):
                table[f"{100 * interval.level:g}% {bound}"] = interval.sel(bound=bound).values
        index = [
            labels.parameter(p, attrs) + ", fixed" * (f"fixed_{p}" in attrs) for p in PARAMETERS
        ]
        return pd.DataFrame(table, index=index)

    def _facts(self) -> dict[str, str]:
        facts = self.variogram._facts() | labels.fitting(self._data.attrs)
        if self._data.attrs["method"] != "reml":
            facts["Spatial structure"] = evidence.verdict(self.variogram._evidence)
        return facts

    def _options(self) -> dict[str, Any]:
        """Return the options, other than defaults, that make `fit` repeat this fit."""
        attrs = self._data.attrs
        defaults = {
            "model": "exponential",
            "smoothness": None,
            "method": "wls",
            "weights": "distance",
        }
        options = {name: attrs[name] for name, d in defaults.items() if attrs.get(name, d) != d}
        if fixed := methods.fixed_of(attrs):
            options["fixed"] = fixed
        automatic = checks.factor("auto", attrs["n_points"], dense_up_to=methods.EXACT_UP_TO)
        if attrs.get("likelihood_factor", automatic) != automatic:
            options["factor"] = attrs["likelihood_factor"]
        return options

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"fit": partial(figures.fit, self._data)}

    def _advice(self) -> str:
        if self._data.attrs["method"] == "reml":
            return f"{_REML_MESSAGES[self.status]} Its intervals still show what the data allow."
        return advice.why_unusable(self.variogram, self._data)

    def _problem(self) -> str:
        return "" if self.status == "ok" else f"This fit cannot be used. {self._advice()}"

    def _describe(self) -> Summary:
        attrs = self._data.attrs
        facts = self._facts() | {
            "Status": str(self.status),
            "Sample variance": labels.number(attrs["sample_variance"]),
            "Relative bias": labels.number(self.relative_bias),
            "Loss": labels.number(self.loss),
        }
        if "aic" in attrs:
            facts["Loss"], facts["AIC"] = f"{self.loss:,.2f}", f"{attrs['aic']:,.2f}"
        verdict = "" if attrs["method"] == "reml" else evidence.no_structure(self._structure)
        title = f"Fitted semi-variogram of {attrs['name']}"
        return Summary(title, facts, {"Parameters": self.to_frame()}, self._problem(), verdict)


def fit(
    vario: Variogram,
    *,
    model: str = "exponential",
    method: str = "wls",
    fixed: Mapping[str, float] | None = None,
    smoothness: float | None = None,
    weights: str = "distance",
    factor: str = "auto",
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
        restricted maximum likelihood, which uses all points and needs the bins for plots only.
        The last two come with their own `Fit.se` and `Fit.interval`.
    fixed : dict, optional
        Values for any of ``nugget``, ``partial_sill`` and ``phi`` that are not to be estimated.
    smoothness : float, optional
        The Matérn model's nu, from 0.2 to 10. By default 1, which is Whittle's model.
    weights : {"distance", "pairs", "cressie", "equal"}
        For WLS, a bin of N pairs gets ``N / h**2``, ``N``, ``N / model(h)**2`` or 1. These are
        gstat's fit.method 7, 1, 2 and 6.
    factor : {"auto", "dense", "vecchia"}
        For REML, the exact likelihood or one from 30 nearest neighbours. ``"auto"`` is exact up
        to 2,000 points.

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
    data = checks.instance(vario, Variogram, "vs.variogram(sample)")._data
    attrs = vario._inherited() | methods.check_settings(
        data.attrs["n_points"],
        model=model,
        method=method,
        fixed=fixed,
        smoothness=smoothness,
        weights=weights,
        factor=factor,
    )
    solution, added, notes = methods.estimate(vario, attrs)
    shape, theta = methods.model_of(attrs), solution.theta[0]
    estimate = shape.derive(solution.estimates(methods.fixed_of(attrs)))[0]
    attrs |= added.attrs
    attrs["status"], attrs["loss"] = STATUSES[solution.code[0]], float(solution.loss[0])
    attrs["relative_bias"] = float(estimate[3] / attrs["sample_variance"])
    h = np.linspace(0, vario.max_dist, 201)
    variables = {
        **data.data_vars,
        "estimate": ("parameter", estimate),
        "fitted": ("lag", shape.gamma(data["distance"].values, theta)),
        "curve": ("h", shape.gamma(h, theta)),
        **added.data_vars,
    }
    if "se" in added:
        variables["se"] = ("parameter", np.where(np.isnan(estimate), np.nan, added["se"].values))
    coords = {"lag": data["lag"].values, "parameter": list(PARAMETERS), "h": h}
    result = Fit._wrap(found := xr.Dataset(variables, coords, attrs), vario)
    if on_bins := method != "reml":
        notes = [*filter(None, [evidence.no_structure(result._structure)]), *notes]
        notes += advice.doubts(vario, found, shape) if result.status == "ok" else []
    if result.status == "ok" and not 1 / 1.5 <= result.relative_bias <= 1.5:
        notes = [
            *notes,
            f"The model's sill is {result.relative_bias:.2g} times the sample variance; the two "
            f"should be close. Try another {'max_dist' if on_bins else 'model'}, and look for a "
            "trend or for outliers.",
        ]
    found.attrs["notes"] = announce(notes)
    return result
