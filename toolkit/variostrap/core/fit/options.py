"""The methods by name, and the check of `fit`'s options."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from ..base import validation
from ..cautions import InputError
from ..numerics.models import BASIC, MODELS, ROUGHEST, SMOOTHEST_GIVEN
from ..sample.records import Size
from ..variogram.variogram import Variogram
from . import gls, wls
from .fit_result import Fit
from .settings import ESTIMATE, LEFT_TO_REML, SWITCHES, Settings

# Each method, with the options of `fit` that it alone takes.
METHODS = {"wls": ("weights",), "gls": (), "reml": ("factor", "anisotropic", "cluster_effect")}


class Method(Protocol):
    """What the module of each method provides."""

    def check(self, settings: Settings, size: Size) -> Settings:
        """Refuse too large a problem, and return the settings with its own options resolved."""

    def fit(self, vario: Variogram, settings: Settings) -> Fit:
        """Fit a variogram, or its sample. The cautions stay with the fit, and are not raised."""


def reml() -> Any:
    """Return `likelihood.reml`, which is loaded on first use. It is the core's one door outside."""
    return import_module("variostrap.likelihood.reml")


def method_named(name: str) -> Method:
    """Return one of the `METHODS`."""
    if name == "reml":
        return reml()
    if name == "gls":
        return gls
    return wls


def checked(size: Size, /, **options: Any) -> Settings:
    """Return the settings that these options of `fit` give for a problem of this size."""
    for name in options:
        validation.choice("An option of the fit", name, Settings().options())
    chosen = [name for name in LEFT_TO_REML if options.get(name) is None]
    given = Settings(**{name: value for name, value in options.items() if value is not None})
    if given.method == "reml":
        given = replace(given, left_to_reml=" ".join(chosen))
    validation.choice("model", given.model, MODELS)
    validation.choice("method", given.method, METHODS)
    for name in SWITCHES:
        switch = getattr(given, name)
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {switch!r}.")
    given = replace(
        given, anisotropic=bool(given.anisotropic), cluster_effect=bool(given.cluster_effect)
    )
    unused = _of_other_methods(given)
    smoothness = _checked_smoothness(given)
    settings = replace(given, fixed=_checked_fixed(given), smoothness=smoothness, **unused)
    return method_named(given.method).check(settings, size)


def _of_other_methods(given: Settings) -> dict[str, Any]:
    """Refuse options that belong to another method, and return them as switched off."""
    unused: dict[str, Any] = {}
    for name, its_options in METHODS.items():
        if name == given.method:
            continue
        for option in its_options:
            default = getattr(Settings, option)
            if getattr(given, option) != default:
                raise InputError(f'{option} applies to method="{name}" only. Leave it out.')
            unused[option] = False if default is False else None
    return unused


def _checked_fixed(given: Settings) -> dict[str, float]:
    if not isinstance(given.fixed, Mapping | None):
        raise InputError(f'fixed must be a dict such as {{"nugget": 0}}, not {given.fixed!r}.')
    structured = MODELS[given.model].structured
    fixed = {}
    for name, value in (given.fixed or {}).items():
        validation.choice("A fixed parameter", name, BASIC if structured else ["nugget"])
        may_be_zero = name == "nugget" and structured
        fixed[name] = validation.number(f"The fixed {name}", value, zero=may_be_zero)
    return fixed


def _checked_smoothness(given: Settings) -> float | str | None:
    smoothness = given.smoothness
    if given.model != "matern":
        if smoothness is not None:
            raise InputError(
                'smoothness applies to model="matern" only. Leave it out, or name that model.'
            )
        return None
    if isinstance(smoothness, str):
        if smoothness != ESTIMATE:
            raise InputError(f'smoothness must be a number or "estimate", not {smoothness!r}.')
        if given.method != "reml":
            raise InputError('smoothness="estimate" needs method="reml". Add it, or give a number.')
        return smoothness
    if smoothness is None:
        smoothness = MODELS["matern"].smoothness
    smoothness = validation.number("smoothness", smoothness, most=SMOOTHEST_GIVEN)
    if smoothness < ROUGHEST:
        raise InputError(
            f"smoothness must be from {ROUGHEST} to {SMOOTHEST_GIVEN}, not {smoothness}."
        )
    return smoothness


def stated(settings: Settings, size: Size) -> dict[str, Any]:
    """Return the options that `fit` must be given to arrive at these settings."""
    usual = checked(size, method=settings.method).options() | {"method": None}
    options = {name: value for name, value in settings.options().items() if value != usual[name]}
    if settings.method != "reml":
        return options
    options |= {name: getattr(settings, name) for name in LEFT_TO_REML}
    for name in settings.left_to_reml.split():
        del options[name]
    if "model" in settings.left_to_reml:
        options.pop("smoothness", None)
    return options
