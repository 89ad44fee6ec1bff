"""What a method of fitting must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..base.result import Result, data_of
from ..notes import InputError, Note
from ..numerics.arrays import Array, Floats
from ..numerics.lags import Lags
from ..numerics.models import PARAMETERS, Model
from ..sample.complete_rows import Description
from ..variogram.variogram import Variogram
from .findings import Area
from .least_squares import Fitter, Solution
from .settings import Settings


class Size(NamedTuple):
    """The size of a problem."""

    points: int = 0
    places: int = 0
    bins: int = 0

    @classmethod
    def of(cls, result: Result) -> "Size":
        """Return the size of a sample, a variogram or a fit."""
        about = Description.of(result)
        bins = data_of(result).sizes.get("lag", 0)
        return cls(about.n_points, about.n_places or about.n_points, bins)


class Estimate(NamedTuple):
    """A solution, what the method adds to the fit's dataset (such as ``se``), and cautions."""

    solution: Solution
    added: xr.Dataset
    notes: tuple[Note, ...]


class Method(ABC):
    """One way to fit. Where a function takes `fit`, that is a `Fit` by this method."""

    interval_kind: ClassVar[str] = ""  # empty if its uncertainty needs a bootstrap
    uses_bins: ClassVar[bool] = True
    instant: ClassVar[bool] = False  # quick enough to follow a slider

    @abstractmethod
    def check(self, settings: Settings, size: Size) -> Settings:
        """Refuse too large a problem, and return the settings with its own options resolved."""

    def settle(self, vario: Variogram, settings: Settings) -> tuple[Settings, list[Note]]:
        """Return the settings that can be used on these data, and what must be said of them."""
        return settings, []

    @abstractmethod
    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        """Fit a variogram, or its sample."""

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Return bounds with shape (parameter, 2), if there is an `interval_kind`."""
        raise NotImplementedError

    def extended_bounds(self, fit: Result, level: float) -> Array:
        """Return which bounds (parameter, 2) were extended to hold the estimate."""
        return np.zeros((len(PARAMETERS), 2), dtype=bool)

    def band(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Return bounds on the curve with shape (h, 2)."""
        raise InputError('Only a fit with method="reml" has a band. Use vs.bootstrap(fit).band().')

    @abstractmethod
    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        """Return what repeats the fit on other values. `lags` has the points in this `order`."""

    @abstractmethod
    def why_unusable(self, fit: Result) -> Note:
        """Explain a status other than ``ok``, and say what to try."""

    def doubts(self, fit: Result) -> list[Note]:
        """Return cautions about a usable fit."""
        return []

    def fading_distance(self, fit: Result, phi: Floats) -> Floats:
        """Return the (estimate, lower, upper) of the fading distance, given those of phi."""
        return Settings.of(fit).model_spec.fading_distance(phi)

    def area(self, fit: Result) -> Area | None:
        """Return what the fit says about the study area, if it has a correlogram."""
        return None

    def anonymous(self, fit: Result) -> xr.Dataset:
        """Return the fit's dataset without anything that would give away a few records."""
        return data_of(fit)

    def withheld(self, fit: Result) -> list[Note]:
        """Return notes on what a file without its data leaves out."""
        return []

    def tables(self, fit: Result) -> dict[str, pd.DataFrame]:
        """Return the tables that the display shows for this method alone."""
        return {}

    def facts(self, fit: Result) -> dict[str, str]:
        """Return what the display shows for this method alone."""
        return {}


class ByLikelihood(Method):
    """What the core asks of REML, beyond what every method provides."""

    @abstractmethod
    def correlogram(self, fit: Result, distances: Any, level: float) -> pd.DataFrame:
        """Return the table of `Fit.correlogram`."""

    @abstractmethod
    def table(self, fit: Result, name: str) -> pd.DataFrame:
        """Return the table of the fit's smoothness, cluster_effect, coefficients or anisotropy."""

    @abstractmethod
    def fitter_of(
        self, coords: Floats, values: Floats, design: Floats | None, model: Model
    ) -> Callable[[Mapping[str, float]], Solution]:
        """Return the function that fits some values (points,), given the fixed parameters."""
