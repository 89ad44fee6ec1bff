"""Hand a fitted curve to the libraries that krige."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..base.result import Result, data_of
from ..display.code import call, literal
from ..notes import InputError, Kind, Note, announce
from ..numerics.models import BASIC, ROUGHEST, THETA
from ..numerics.sites import Sites
from ..sample.complete_rows import Description
from ..sample.sample import Sample, outcome_of, points_of
from .settings import Settings

_IN_GSTAT = {"exponential": "Exp", "spherical": "Sph", "gaussian": "Gau", "matern": "Mat"}


class _Curve(NamedTuple):
    """`phi` holds along the `angle`, clockwise from north, and ``ratio * phi`` across it.

    The nugget is the `individual` variance plus any cluster effect.
    """

    nugget: float
    partial_sill: float
    phi: float
    individual: float
    angle: float = 90
    ratio: float = 1


def site_means(fit: Result, sample: Sample) -> pd.DataFrame:
    """Return the table of `Fit.site_means`, in the order in which the locations first occur."""
    if Description.of(fit).weighted:
        raise InputError(
            "The records of a weighted regression have variances of their own, so their plain "
            "means cannot be kriged. Adjust and fit without the weights."
        )
    curve = _curve_of(fit)
    sites = Sites(points_of(sample))
    x, y = sample.coords[sites.first].T
    mean = np.bincount(sites.index, outcome_of(sample)) / sites.counts
    cluster_variance = curve.nugget - curve.individual
    error_variance = cluster_variance + curve.individual / sites.counts
    table = pd.DataFrame({"x": x, "y": y, "mean": mean, "error_variance": error_variance})
    return table.iloc[sites.first.argsort()].reset_index(drop=True)


def to_gstat(fit: Result, *, is_open: bool) -> str:
    """Return the call of ``vgm``. Its angle and its range mean what ours do."""
    curve = _handed_over(fit, is_open)
    about = Description.of(fit)
    if about.n_places in (None, about.n_points):
        return call("vgm", *_arguments_of_vgm(curve, Settings.of(fit)))

    # To gstat, records at one location have all of the nugget in common. So the nugget is the
    # cluster effect alone, and the rest is each record's own error, which goes in as a weight.
    if not curve.individual:
        raise InputError(
            "Records share locations, and with a nugget of 0 gstat cannot krige them. Fit with "
            'method="reml", and leave the nugget free.'
        )
    shared = curve._replace(nugget=curve.nugget - curve.individual)
    arguments = ", ".join(_arguments_of_vgm(shared, Settings.of(fit)))
    individual = literal(curve.individual)
    weights = f"rep(1 / {individual}, {about.n_points})"
    return (
        f"vgm({arguments}\n"
        f"    # Records share locations. Give krige weights={weights},\n"
        f"    # and add {individual} to its variances.\n"
        ")"
    )


def _arguments_of_vgm(curve: _Curve, settings: Settings) -> list[str]:
    options: dict[str, Any] = {"psill": curve.nugget, "model": "Nug", "range": 0}
    if curve.partial_sill:
        options = {
            "psill": curve.partial_sill,
            "model": _IN_GSTAT[settings.model],
            "range": curve.phi,
            "nugget": curve.nugget,
        }
    if curve.partial_sill and settings.model == "matern":
        options["kappa"] = settings.model_spec.smoothness
    written = [f"{name}={literal(value)}" for name, value in options.items()]
    if curve.ratio < 1:
        written.append(f"anis={call('c', literal(curve.angle), literal(curve.ratio))}")
    return written


def to_gstools(fit: Result, *, is_open: bool) -> Any:
    """Return a ``CovModel``. Its angle is in radians, anticlockwise from east."""
    try:
        import gstools
    except ImportError as error:
        raise ImportError(
            "This needs GSTools. Run `pip install gstools` (in a notebook: `%pip install gstools`)."
        ) from error

    curve = _handed_over(fit, is_open)
    settings = Settings.of(fit)
    if not curve.partial_sill:
        return gstools.Nugget(dim=2, nugget=curve.nugget)
    model = getattr(gstools, settings.model.capitalize())(
        dim=2,
        nugget=curve.nugget,
        var=curve.partial_sill,
        len_scale=curve.phi * settings.model_spec.gstools,
        anis=curve.ratio,
        angles=math.radians(90 - curve.angle),
    )
    if settings.model == "matern":
        model.set_arg_bounds(nu=[ROUGHEST, 30])  # its own begin at 0.2
        model.nu = settings.model_spec.smoothness
    return model


def _curve_of(fit: Result) -> _Curve:
    """Return the curve that the fit drew, in the outcome's unit."""
    data = data_of(fit)
    drawn = dict(zip(BASIC, data["estimate"].values[THETA], strict=True)) | data["curve"].attrs
    nugget, partial_sill, phi = (float(drawn[name]) for name in BASIC)
    curve = _Curve(nugget, partial_sill, phi, float(data.get("individual_variance", nugget)))
    if np.isnan([curve.nugget, curve.partial_sill, curve.phi if curve.partial_sill else 0]).any():
        raise InputError("This fit was saved without the parameters of its curve. Fit it again.")
    if "anisotropy" in data and curve.partial_sill:
        angle, ratio = map(float, data["anisotropy"].sel(statistic="estimate").values)
        curve = curve._replace(angle=angle % 180, ratio=ratio)

    if Description.of(fit).residuals == "studentized":  # the kriging is given the outcome itself
        if "residual_scale" not in data.attrs:
            raise InputError(
                "This fit to studentized residuals was saved without their scale, so its variances "
                "cannot be given in the outcome's unit. Adjust and fit again."
            )
        variance = data.residual_scale**2
        curve = curve._replace(
            nugget=curve.nugget * variance,
            partial_sill=curve.partial_sill * variance,
            individual=curve.individual * variance,
        )
    return curve


def _handed_over(fit: Result, is_open: bool) -> _Curve:
    """Return that curve, and caution about what kriging with it needs."""
    curve = _curve_of(fit)
    data = data_of(fit)
    cautions = []
    if is_open:
        cautions.append(
            "The data do not determine all of this curve's parameters. It is the curve that the "
            "fit used, and can serve for kriging within the region, but do not report them."
        )
    if "lon_column" in data.attrs or "from_geometry" in data.attrs:
        cautions.append(
            "The curve's distances and directions are those of sample.coords and "
            "site_means(), so krige with these, and not with degrees."
        )
    announce(Note(Kind.FIT, words) for words in cautions)
    return curve
