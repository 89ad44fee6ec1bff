"""The method of a fit for which the user has chosen nothing.

The paper's analyst chooses the bins by eye, and discards a bad fit. With the default bins nobody
has looked, so least squares stands only where none of its cautions would advise REML.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..notes import InputError
from ..sample.sample import calls_for_cluster_effect
from ..variogram.binning import Binning
from ..variogram.variogram import Variogram
from . import advice
from .fit_result import Fit
from .fitting import fitted
from .method import Size
from .options import checked
from .settings import ESTIMATE, SWITCHES, Settings


class Choice(NamedTuple):
    """A `method`, and the `reason` for it, unless it follows from what the user has chosen."""

    method: str
    reason: str | None = None


def default_method(vario: Variogram, options: Mapping[str, Any]) -> Choice:
    """Choose the method, given the other options of `fit`."""
    if not Binning.of(vario).is_default or options.get("weights") is not None:
        return Choice("wls")
    if any(map(options.get, SWITCHES)) or options.get("smoothness") == ESTIMATE:
        return Choice("reml")

    checked(Size.of(vario), **options)  # so that only the data can stop the trial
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
    if not Settings.of(wls).model_spec.structured:
        return ""
    if calls_for_cluster_effect(sample):
        return "many records share a location, which least squares cannot allow for"
    if advice.covariates_take_a_part(sample):
        return "the covariates take a part of the spatial variation from the bins"
    if wls.status != "ok":
        return "least squares finds no usable curve"
    doubt = advice.doubt_about_the_nugget(wls)
    if doubt is not None and doubt.towards_reml:
        return "least squares gives a doubtful nugget"
    return ""
