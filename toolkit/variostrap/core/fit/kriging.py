"""Hand a fitted curve to the libraries that krige."""

import math
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cautions import Caution, InputError
from ..display.code import call, literal
from ..numerics.models import ROUGHEST
from ..numerics.sites import Sites
from ..sample.records import Description
from ..sample.sample import Sample
from .settings import Settings

_IN_GSTAT = {"exponential": "Exp", "spherical": "Sph", "gaussian": "Gau", "matern": "Mat"}


class Curve(NamedTuple):
    """`phi` holds along the `angle`, clockwise from north, and ``ratio * phi`` across it.

    The nugget is the `individual` variance plus any cluster effect.
    """

    nugget: float
    partial_sill: float
    phi: float
    individual: float
    angle: float = 90
    ratio: float = 1

    def in_the_outcomes_unit(self, about: Description) -> "Curve":
        """Return the curve in the outcome's unit, in which the kriging is given its values."""
        if isnan(self.nugget + self.partial_sill) or (self.partial_sill and isnan(self.phi)):
            raise InputError(
                "This fit was saved without the parameters of its curve. Fit it again."
            )
        if about.residuals != "studentized":
            return self
        if about.residual_scale is None:
            raise InputError(
                "This fit to studentized residuals was saved without their scale, so its variances "
                "cannot be given in the outcome's unit. Adjust and fit again."
            )
        variance = about.residual_scale**2
        return self._replace(
            nugget=self.nugget * variance,
            partial_sill=self.partial_sill * variance,
            individual=self.individual * variance,
        )


def site_means(curve: Curve, sample: Sample) -> pd.DataFrame:
    """Return the table of `Fit.site_means`, in the order in which the locations first occur."""
    if sample.about.weighted:
        raise InputError(
            "The records of a weighted regression have variances of their own, so their plain "
            "means cannot be kriged. Adjust and fit without the weights."
        )
    sites = Sites(sample.points)
    x, y = sample.coords[sites.first].T
    mean = np.bincount(sites.index, sample.outcome) / sites.counts
    cluster_variance = curve.nugget - curve.individual
    error_variance = cluster_variance + curve.individual / sites.counts
    table = pd.DataFrame({"x": x, "y": y, "mean": mean, "error_variance": error_variance})
    return table.iloc[sites.first.argsort()].reset_index(drop=True)


def to_gstat(curve: Curve, settings: Settings, about: Description) -> str:
    """Return the call of ``vgm``. Its angle and its range mean what ours do."""
    if about.n_sites in (None, about.n_points):
        return call("vgm", *_arguments_of_vgm(curve, settings))

    # To gstat, records at one location have all of the nugget in common. So the nugget is the
    # cluster effect alone, and the rest is each record's own error, which goes in as a weight.
    if not curve.individual:
        raise InputError(
            "Records share locations, and with a nugget of 0 gstat cannot krige them. Fit with "
            'method="reml", and leave the nugget free.'
        )
    shared = curve._replace(nugget=curve.nugget - curve.individual)
    arguments = ", ".join(_arguments_of_vgm(shared, settings))
    individual = literal(curve.individual)
    weights = f"rep(1 / {individual}, {about.n_points})"
    return (
        f"vgm({arguments}\n"
        f"    # Records share locations. Give krige weights={weights},\n"
        f"    # and add {individual} to its variances.\n"
        ")"
    )


def _arguments_of_vgm(curve: Curve, settings: Settings) -> list[str]:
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


def to_gstools(curve: Curve, settings: Settings) -> Any:
    """Return a ``CovModel``. Its angle is in radians, anticlockwise from east."""
    try:
        import gstools
    except ImportError as error:
        raise ImportError(
            "This needs GSTools. Run `pip install gstools` (in a notebook: `%pip install gstools`)."
        ) from error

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


def cautions(about: Description, *, is_open: bool) -> list[Caution]:
    """Return what kriging with a curve needs. It `is_open` if the data leave a part of it open."""
    found = []
    if is_open:
        words = (
            "The data do not determine all of this curve's parameters. It is the curve that the "
            "fit used, and can serve for kriging within the region, but do not report them."
        )
        found.append(Caution(words))
    if about.lon_column or about.from_geometry:
        words = (
            "The curve's distances and directions are those of sample.coords and site_means(), so "
            "krige with these, and not with degrees."
        )
        found.append(Caution(words))
    return found
