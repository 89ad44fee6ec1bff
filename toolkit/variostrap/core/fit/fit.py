"""Fit a model to an empirical semi-variogram."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..base import validation
from ..cautions import InputError, warn
from ..variogram.variogram import Variogram
from . import advice
from .fit_result import Fit
from .options import checked, method_named
from .settings import ESTIMATE, SWITCHES, Settings


def fit(
    vario: Variogram,
    *,
    model: str | None = None,
    method: str | None = None,
    fixed: Mapping[str, float] | None = None,
    smoothness: float | str | None = None,
    weights: str | None = None,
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
    method : {"wls", "gls", "reml"}, optional
        Weighted least squares, as in Dyck and Sauzet (arXiv:2202.05752). Generalized least
        squares with the Gaussian covariance of the bins (Pardo-Igúzquiza and Dowd, 2001). Or
        restricted maximum likelihood, which uses all points and any covariates, and needs the
        bins for plots only. The last two come with their own `Fit.se` and `Fit.interval`.
        By default it is WLS. But if you have chosen no bins, estimator or weights either, it is
        REML wherever WLS is not sound for the sample. The display gives the reason.
    fixed : dict, optional
        Values for any of ``nugget``, ``partial_sill`` and ``phi`` that are not to be estimated.
    smoothness : float or "estimate", optional
        The Matérn model's nu, from 0.15 to 10. By default 1, which is Whittle's model. REML can
        estimate it, from 0.15 to 5. All intervals then allow for that, and `Fit.smoothness` has it.
    weights : {"distance", "pairs", "cressie", "equal"}, optional
        For WLS, a bin of N pairs gets ``N / h**2``, ``N``, ``N / model(h)**2`` or 1. These are
        gstat's fit.method 7, 1, 2 and 6. The first is the default.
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
    bootstrap : Get the standard errors of a fit by resampling.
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
    options = {
        "model": model,
        "anisotropic": anisotropic,
        "cluster_effect": cluster_effect,
        "fixed": fixed,
        "smoothness": smoothness,
        "weights": weights,
        "factor": factor,
    }
    reason = None
    if method is None:
        method, reason = default_method(vario, options)
    try:
        result = fitted(vario, method, options, reason)
    except InputError as error:
        if method == "reml" and reason:
            raise InputError(
                f'REML was chosen, because {reason}. {error} Or add method="wls".'
            ) from None
        raise
    warn([*result.verdict, *result.own_cautions])
    return result


def fitted(
    vario: Variogram, method: str, options: Mapping[str, Any], reason: str | None = None
) -> Fit:
    """Return a fit that keeps its cautions, and has not raised them yet."""
    settings = checked(vario.size, method=method, **options)
    result = method_named(method).fit(vario, replace(settings, method_reason=reason))

    doubts = advice.without_cluster_effect(vario.sample, result.settings)
    if result.status == "ok" and settings.uses_bins:
        doubts += advice.doubts(result)
    if result.status == "ok":
        doubts += advice.suspect_sill(result)
    if not doubts:
        return result
    return replace(result, own_cautions=(*result.own_cautions, *doubts))


class Choice(NamedTuple):
    """A `method`, and the `reason` for it, unless it follows from what the user has chosen."""

    method: str
    reason: str | None = None


def default_method(vario: Variogram, options: Mapping[str, Any]) -> Choice:
    """Choose the method, given the other options of `fit`.

    The paper's analyst chooses the bins by eye, and discards a bad fit. With the default bins
    nobody has looked, so least squares stands only where none of its cautions would advise REML.
    """
    if not vario.binning.is_default or options.get("weights") is not None:
        return Choice("wls")
    if any(map(options.get, SWITCHES)) or options.get("smoothness") == ESTIMATE:
        return Choice("reml")

    checked(vario.size, **options)  # so that only the data can stop the trial
    try:
        fault = _fault(fitted(vario, "wls", options))
    except InputError:
        fault = "the bins are too few for least squares"
    if fault:
        return Choice("reml", fault)
    return Choice("wls", "nothing speaks against least squares")


def _fault(wls: Fit) -> str:
    """Return why a fit by least squares is not sound, or nothing if it is."""
    sample = wls.variogram.sample
    if not wls.settings.model_spec.structured:
        return ""
    if sample.calls_for_cluster_effect:
        return "many records share a location, which least squares cannot allow for"
    if advice.covariates_take_a_part(sample):
        return "the covariates take a part of the spatial variation from the bins"
    if wls.status != "ok":
        return "least squares finds no usable curve"
    if "nugget" not in wls.settings.fixed and advice.doubt_about_the_nugget(wls):
        return "least squares gives a doubtful nugget"
    return ""
