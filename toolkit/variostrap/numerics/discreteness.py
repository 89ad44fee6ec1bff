"""The one rule for "a discrete outcome"."""

from enum import Enum, auto

import numpy as np

from .arrays import Floats

FEW_LEVELS = 10
SEVERAL_LEVELS = 30
_RECORDS_FOR_EACH = 5  # level, on average; with fewer, ties are those of a small sample


class Levels(Enum):
    """How many different values an outcome takes."""

    FEW = auto()  # as answers on a scale do; they cannot be made normal
    SEVERAL = auto()  # as counts do; their variance follows their mean
    MANY = auto()

    @classmethod
    def of(cls, values: Floats) -> "Levels":
        """Grade values (n,)."""
        levels = len(np.unique(values))
        if levels < min(FEW_LEVELS, len(values)):
            return cls.FEW
        if levels < min(SEVERAL_LEVELS, len(values) / _RECORDS_FOR_EACH):
            return cls.SEVERAL
        return cls.MANY
