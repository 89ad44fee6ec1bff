"""The methods by name, and the check of `fit`'s options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import checks
from ..numerics import BASIC, MODELS
from .gls import GLS
from .method import Method, Size
from .reml import REML
from .settings import Settings
from .wls import WLS

METHODS: dict[str, Method] = {"wls": WLS(), "gls": GLS(), "reml": REML()}


def checked(size: Size, /, **options: Any) -> Settings:
    """Return the settings that these options of `fit` give for a problem of this size."""
    for name in options:
        checks.choice("An option of the fit", name, vars(Settings()))
    given, unused = Settings(**options), dict[str, Any]()
    structured = MODELS[checks.choice("model", given.model, MODELS)].structured
    method = METHODS[checks.choice("method", given.method, METHODS)]
    if not isinstance(given.anisotropic, bool | np.bool_):
        raise ValueError(f"anisotropic must be True or False, not {given.anisotropic!r}.")
    for name, other in METHODS.items():
        for option in () if other is method else other.options:
            if getattr(given, option) != (default := getattr(Settings, option)):
                raise ValueError(f'{option} applies to method="{name}" only. Leave it out.')
            unused[option] = default and None
    smoothness = given.smoothness
    if given.model == "matern":
        smoothness = checks.number("smoothness", 1 if smoothness is None else smoothness, most=10)
        if smoothness < 0.2:
            raise ValueError(f"smoothness must be from 0.2 to 10, not {smoothness}.")
    elif smoothness is not None:
        raise ValueError('smoothness applies to model="matern" only. Leave it out.')
    if not isinstance(given.fixed, Mapping | None):
        raise ValueError(f'fixed must be a dict such as {{"nugget": 0}}, not {given.fixed!r}.')
    fixed = {}
    for name, value in (given.fixed or {}).items():
        checks.choice("A fixed parameter", name, BASIC if structured else BASIC[:1])
        zero = name == "nugget" and structured
        fixed[name] = checks.number(f"The fixed {name}", value, zero=zero)
    return method.check(replace(given, fixed=fixed, smoothness=smoothness, **unused), size)


def stated(settings: Settings, size: Size) -> dict[str, Any]:
    """Return the options that `fit` must be given to arrive at these settings."""
    usual = vars(checked(size, method=settings.method)) | {"method": Settings.method}
    return {name: value for name, value in vars(settings).items() if value != usual[name]}
