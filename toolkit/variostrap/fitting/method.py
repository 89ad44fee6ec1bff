"""What a method of fitting must provide. Nothing outside this folder knows which one it holds."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import xarray as xr

from ..base import Result
from ..empirical import Variogram
from ..numerics import Fitter, Floats, Lags, Solution
from .settings import Settings


class Estimate(NamedTuple):
    """A solution, what the method adds to the fit's dataset (such as ``se``), and cautions."""

    solution: Solution
    added: xr.Dataset
    notes: tuple[str, ...]


class Method(ABC):
    """One way to fit. Where a function takes `fit`, that is a `Fit` by this method."""

    option: ClassVar[str] = ""  # the option of `fit` that only this method takes
    interval_kind: ClassVar[str] = ""  # empty if its uncertainty needs a bootstrap
    uses_bins: ClassVar[bool] = True
    instant: ClassVar[bool] = False  # quick enough to follow a slider

    @abstractmethod
    def check(self, settings: Settings, points: int, bins: int) -> Settings:
        """Refuse a problem that is too large, and return the settings with `option` resolved."""

    @abstractmethod
    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        """Fit a variogram, or its sample."""

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Return bounds with shape (parameter, 2), if there is an `interval_kind`."""
        raise NotImplementedError

    @abstractmethod
    def replicate_fitter(self, fit: Result, lags: Lags, values: Floats) -> Fitter:
        """Return what repeats the fit on other values, for points in the order of `lags`."""

    @abstractmethod
    def why_unusable(self, fit: Result) -> str:
        """Explain a status other than ``ok``, and say what to try."""

    def doubts(self, fit: Result) -> list[str]:
        """Return cautions about a usable fit."""
        return []

    def verdict(self, fit: Result) -> str:
        """Say that no spatial structure was shown, if that is so."""
        return ""

    def facts(self, fit: Result) -> dict[str, str]:
        """Return what the display shows for this method alone."""
        return {}
