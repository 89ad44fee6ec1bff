"""Fit a model to an empirical semi-variogram."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ..base import validation
from ..base.result import build, data_of, inherited
from ..notes import Kind, Note, Remedy, announce
from ..numerics.arrays import LOWER
from ..numerics.models import BASIC, PARAMETERS, SILL
from ..sample.complete_rows import Description
from ..variogram import evidence
from ..variogram.binning import about_max_dist
from ..variogram.variogram import Variogram
from . import advice
from .findings import Known
from .fit_result import Fit, findings_of, method_of, verdict_notes
from .least_squares import STATUSES
from .method import Estimate, Size
from .options import checked, method_named
from .settings import Quality, Settings

CURVE_POINTS = 201
_SUSPECT_BIAS = 1.5  # a factor between the sill and the sample variance that is worth a caution


def fit(
    vario: Variogram,
    *,
    model: str | None = None,
    method: str = Settings.method,
    fixed: Mapping[str, float] | None = None,
    smoothness: float | str | None = None,
    weights: str | None = Settings.weights,
    factor: str | None = Settings.factor,
    anisotropic: bool = False,
    cluster_effect: bool | None = None,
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
    model : str, optional
        One of the models above, by default the exponential. Unless a parameter is fixed, REML takes
        the Matérn model with an estimated smoothness if the field is shown to be smoother.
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
    cluster_effect : bool, optional
        For REML, give each location an independent effect that its records share, as those of a
        village or a household do. It is a part of the nugget, and `Fit.cluster_effect` has its
        variance. By default it is there if a fifth or more of the records share a location. It is
        left out, with a note, if none do.

    Returns
    -------
    Fit
        Look at `Fit.status` before you use `Fit.params`.

    See Also
    --------
    bootstrap : Get the standard errors of a least-squares fit.
    diagnose : Check the model's assumptions.

    Notes
    -----
    Least squares has a closed form for the nugget and the partial sill, so only phi is searched.
    REML's intervals are profile-likelihood intervals. Their limit is multiplied by a variance
    inflation factor if the values are not Gaussian, or if the test shows no structure. The details
    are in :doc:`/docs/methods/variogram` and :doc:`/docs/methods/reml`.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752
    * Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are
      unequal. https://doi.org/10.1093/biomet/58.3.545
    * Kent JT (1982). Robust properties of likelihood ratio tests.
      https://doi.org/10.1093/biomet/69.1.19

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> fit = vs.fit(vs.variogram(sample), method="reml")
    >>> fit.params.sel(parameter="rsv").round(2).item()
    0.58
    >>> fit.interval().sel(parameter="rsv").round(1).values
    array([0.4, 0.7])
    """
    validation.instance(vario, Variogram, "vs.variogram(sample)")
    settings = checked(
        Size.of(vario),
        model=model,
        method=method,
        anisotropic=anisotropic,
        cluster_effect=cluster_effect,
        fixed=fixed,
        smoothness=smoothness,
        weights=weights,
        factor=factor,
    )
    settings, on_the_settings = method_named(method).settle(vario, settings)
    found = method_named(method).estimate(vario, settings)
    settings = replace(settings, fitted_smoothness=found.added.attrs.get("fitted_smoothness"))
    result = build(Fit, _dataset(vario, settings, found), vario)

    notes = [*verdict_notes(result), *on_the_settings, *found.notes]
    notes += advice.without_cluster_effect(vario.sample, settings)
    if result.status == "ok":
        notes += method_of(result).doubts(result)
        notes += _suspect_sill(result)
    data_of(result).attrs.update(announce(notes))
    return result


def _dataset(vario: Variogram, settings: Settings, found: Estimate) -> xr.Dataset:
    bins = data_of(vario)
    model = settings.model_spec
    solution = found.solution
    theta = solution.theta[0]
    estimate = model.all_parameters(solution.estimates(settings.fixed))[0]
    quality = Quality(
        status=STATUSES[solution.code[0]],
        loss=float(solution.loss[0]),
        relative_bias=float(estimate[SILL] / Description.of(vario).sample_variance),
    )

    distance = found.added.get("major_distance", bins["distance"]).values
    h = np.linspace(0, max(vario.max_dist, distance.max()), CURVE_POINTS)
    variables = {
        **bins.data_vars,
        "estimate": ("parameter", estimate),
        "fitted": ("lag", model.gamma(distance, theta)),
        # The estimates lack what the data do not determine, but a curve has all of it.
        "curve": ("h", model.gamma(h, theta), dict(zip(BASIC, theta, strict=True))),
        **found.added.data_vars,
    }
    for name in ("se", "plain_se"):
        if name in found.added:
            errors = np.where(np.isnan(estimate), np.nan, found.added[name].values)
            variables[name] = ("parameter", errors)

    coords = {"lag": bins["lag"].values, "parameter": list(PARAMETERS), "h": h}
    attrs = inherited(vario) | evidence.attrs_of(vario.sample)
    attrs |= settings.attrs() | found.added.attrs | quality.attrs()
    return xr.Dataset(variables, coords, attrs)


def _suspect_sill(fit: Fit) -> list[Note]:
    """Return a caution if the sill is far from the sample variance without a good reason."""
    if 1 / _SUSPECT_BIAS <= fit.relative_bias <= _SUSPECT_BIAS:
        return []
    uses_bins = method_of(fit).uses_bins
    if not uses_bins:
        # Under a long range a sample varies less than the field, and its residuals less still.
        about = Description.of(fit)
        least = fit.interval().values[SILL, LOWER]
        if about.residuals or least < about.sample_variance < fit.params.values[SILL]:
            return []
    if findings_of(fit).parameters["sill"].known is Known.AT_LEAST:
        return []

    words = (
        f"The model's sill is {fit.relative_bias:.2g} times the sample variance; the two "
        "should be close."
    )
    sentence = "Try another {}, and look for a trend or for outliers."
    remedy = Remedy("another_model", sentence.format("model"))
    if uses_bins:
        remedy = about_max_dist(sentence)
    summary = "The model's sill is far from the sample variance; the two should be close."
    return [Note(Kind.FIT, words, remedy=remedy, summary=summary)]
