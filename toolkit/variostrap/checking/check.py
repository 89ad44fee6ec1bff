"""What a check is made of."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..display import labels
from ..fitting import Fit
from .subject import Subject

LEVEL = 0.03  # of each test; five at 5% would flag over a fifth of all sound fits


class Tested(NamedTuple):
    """A check's p-value, which is NaN if there was no test, and its part of the dataset."""

    p_value: float
    flagged: bool
    data: xr.Dataset

    @classmethod
    def at_the_level(cls, p_value: float, data: xr.Dataset, *, matters: bool = True) -> "Tested":
        """Flag what is significant, if it `matters`."""
        return cls(float(p_value), bool(p_value <= LEVEL and matters), data)


class Found(NamedTuple):
    """What a sentence is made from: one check's result, and the diagnosis's `data` and `fit`."""

    p_value: float
    flagged: bool
    data: xr.Dataset
    fit: Fit

    @property
    def was_tested(self) -> bool:
        """Whether there is a p-value."""
        return not np.isnan(self.p_value)

    @property
    def p(self) -> str:
        """The p-value as a sentence has it."""
        return labels.p_value(self.p_value)


class Fix(NamedTuple):
    """A remedy as the app applies it: its button's `label`, and what it changes.

    Attributes
    ----------
    options : dict or None
        All options of the new fit, unless they stay.
    drift : str
        The axes along which to adjust for a drift.
    shift : float or None
        What to add before taking the logarithm, if that is to be taken.
    leaves_out : bool
        Whether the records that stand out go.
    """

    label: str
    options: dict[str, Any] | None = None
    drift: str = ""
    shift: float | None = None
    leaves_out: bool = False


class Verdict(NamedTuple):
    """A sentence, and its remedy: as `code`, as `advice` that follows it, and as a `fix`.

    The code takes the fit to be ``fit``, and the user's table ``table``.
    """

    sentence: str
    code: str = ""
    advice: str = ""
    fix: Fix | None = None


class Check(NamedTuple):
    """One check.

    Attributes
    ----------
    test, verdict : callables
    fault : str
        What it looks for, as a manuscript names it. It is empty if the answer says that itself.
    doubt, doubt_without_structure : str
        What a flag means for an answer with and without a share and a distance, if anything.
    """

    test: Callable[[Subject], Tested]
    verdict: Callable[[Found], Verdict]
    fault: str = ""
    doubt: str = ""
    doubt_without_structure: str = ""
