"""Hand a fitted curve to the libraries that krige."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.result import Result, data_of
from ..display.code import call, literal
from ..notes import InputError, Kind, Note, announce
from ..numerics.models import BASIC, ROUGHEST, THETA
from ..sample.complete_rows import Description
from .settings import Settings

_IN_GSTAT = {"exponential": "Exp", "spherical": "Sph", "gaussian": "Gau", "matern": "Mat"}
_SHARED_LOCATIONS = (
    "Some records share a location, and gstat then gives a map of NA. Before kriging, move each "
    "record at random by about a millimetre. In R, with x in metres, that is "
    "d$x <- jitter(d$x, amount = 0.001)."
)


class _Curve(NamedTuple):
    """`phi` holds along the `angle`, clockwise from north, and ``ratio * phi`` across it."""

    nugget: float
    partial_sill: float
    phi: float
    angle: float = 90
    ratio: float = 1


def to_gstat(fit: Result, *, is_open: bool) -> str:
    """Return the call of ``vgm``. Its angle and its range mean what ours do."""
    curve = _handed_over(fit, is_open)
    about = Description.of(fit)
    if about.n_places not in (None, about.n_points):
        announce([Note(Kind.COORDINATES, _SHARED_LOCATIONS)])
    settings = Settings.of(fit)
    if not curve.partial_sill:
        return call("vgm", psill=curve.nugget, model="Nug", range=0)
    options: dict[str, Any] = {
        "psill": curve.partial_sill,
        "model": _IN_GSTAT[settings.model],
        "range": curve.phi,
        "nugget": curve.nugget,
    }
    if settings.model == "matern":
        options["kappa"] = settings.model_spec.smoothness
    written = [f"{name}={literal(value)}" for name, value in options.items()]
    if curve.ratio < 1:
        written.append(f"anis={call('c', literal(curve.angle), literal(curve.ratio))}")
    return call("vgm", *written)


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


def _handed_over(fit: Result, is_open: bool) -> _Curve:
    """Return the curve that the fit drew, and caution about what kriging with it needs."""
    data = data_of(fit)
    drawn = dict(zip(BASIC, data["estimate"].values[THETA], strict=True)) | data["curve"].attrs
    curve = _Curve(*(float(drawn[name]) for name in BASIC))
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
            nugget=curve.nugget * variance, partial_sill=curve.partial_sill * variance
        )

    cautions = []
    if Settings.of(fit).cluster_effect:
        cautions.append(
            "The cluster effect is handed over as a part of the nugget, so kriging takes the "
            "records at one location to have no effect in common. It then trusts them too much, "
            "and its variances can be too small. Do not report those as the map's uncertainty."
        )
    if is_open:
        cautions.append(
            "The data do not determine all of this curve's parameters. It is the curve that the "
            "fit used, and can serve for kriging within the region, but do not report them."
        )
    if "lon_column" in data.attrs or "from_geometry" in data.attrs:
        cautions.append(
            "The curve's distances and directions are those of sample.coords, so krige with "
            "these, and not with degrees."
        )
    announce(Note(Kind.FIT, words) for words in cautions)
    return curve
