"""The parts of a sample: its records, and what is known of them even without the data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..base.records import Record
from ..cautions import Caution, shared
from ..display.labels import Units
from ..numerics.arrays import Array, Floats

# Why rows were dropped although nothing of theirs is blank, by the field that counts them.
REASONS = {
    "n_at_zero": "without a true location (recorded at 0, 0)",
    "n_copies": "that repeated another's location and value",
    "n_without_weight": "of weight 0",
    "n_without_residual": "that the regression fitted exactly, as in a category of one",
}
_LOGARITHM = re.compile(r"(?<![a-z])(log|ln|logged|logarithm)(?![a-z])")
DROPPED = "Dropped"  # the first word of the caution that counts them


class Size(NamedTuple):
    """The size of a problem."""

    points: int = 0
    sites: int = 0
    bins: int = 0


@dataclass(frozen=True, eq=False)
class Description(Record):
    """What is known of a sample even without its data. Every later result has it as `about`."""

    NAMES: ClassVar[Mapping[str, str]] = {"cautions": ""}

    name: str
    unit: str
    value_unit: str
    n_points: int
    n_dropped: int
    sample_variance: float
    n_sites: int | None = None
    extent: float = np.inf  # the diagonal of the region
    cautions: tuple[Caution, ...] = ()
    has_copies: bool | None = None  # as only a sample from an earlier file can

    # Among the dropped rows.
    n_at_zero: int = 0
    n_copies: int = 0
    n_without_weight: int = 0
    n_without_residual: int = 0

    # How it was made of a table. `missing_codes` and `as_is` are written as code.
    x_column: str | None = None
    y_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    from_geometry: bool | None = None
    distances: str | None = None  # "chords", if no flat map keeps them
    cluster_column: str | None = None  # whose records were put at their mean location
    missing_codes: str | None = None
    as_is: str | None = None
    nondetects: float | None = None
    nondetect_counts: dict[str, int] | None = None  # by column

    # If the values are residuals.
    residuals: str | None = None  # their kind
    residuals_of: str | None = None  # the outcome's name
    residual_scale: float | None = None  # what the outcome's own were divided by
    unit_before_logarithm: str | None = None  # of an outcome whose logarithm a formula took
    formula: str | None = None
    covariates: tuple[str, ...] | None = None
    references: dict[str, str | None] | None = None  # each covariate's reference category
    weighted: bool | None = None  # whether the regression has unequal weights
    random_groups: int | None = None  # of a mixed model

    @property
    def units(self) -> Units:
        """The units of the distances and of the values."""
        return Units(self.unit, self.value_unit)

    @property
    def coordinate_columns(self) -> dict[str, str]:
        """The columns of the locations, by the options that named them."""
        named = {"x": self.x_column, "y": self.y_column}
        named |= {"lon": self.lon_column, "lat": self.lat_column}
        return {option: column for option, column in named.items() if column is not None}

    @property
    def least_squares(self) -> str:
        """What a display calls the regression that ignores spatial correlation."""
        return "Weighted regression's" if self.weighted else "OLS"

    def size(self, bins: int = 0) -> Size:
        """Return the size of a problem with so many bins."""
        return Size(self.n_points, self.n_sites or self.n_points, bins)

    def shared(self) -> Self:
        """Return the description without the private words of its cautions."""
        return replace(self, cautions=shared(self.cautions))

    @property
    def outcome(self) -> str:
        """The name of what was measured, whether or not the values are its residuals."""
        return self.residuals_of or self.name

    @property
    def is_logarithm(self) -> bool:
        """Whether the user's name for the values says that they are logarithms."""
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)  # as in logZn
        return bool(_LOGARITHM.search(words.lower()))

    @property
    def reasons(self) -> dict[str, int]:
        """How many rows were dropped for each of the `REASONS` that applies, by its words."""
        counts = {words: getattr(self, field) for field, words in REASONS.items()}
        return {words: count for words, count in counts.items() if count}


class Projection(NamedTuple):
    """A map's coordinate system, if it has one, and the `matrix` that was applied to that."""

    crs: str = ""
    matrix: Floats | None = None


class Regression(NamedTuple):
    """What residuals came from. They are on the scale of the outcome divided by `scale`.

    A formula gives each of its terms a label for a manuscript, and the name of its covariate.
    """

    outcome: Floats
    design: Floats
    terms: list[str]
    scale: float
    term_labels: list[str] | None = None
    term_covariates: list[str] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """The rows of a table that have a location and a value.

    Attributes
    ----------
    coords : array (points, 2)
        Where they lie on a flat map.
    values : array (points,)
    positions : array (points,)
        Those of their rows in the table.
    missing_coords : array (rows, 2)
        The locations of the rows that lack only their value.
    space : array (points, 3), optional
        Where they lie in three dimensions, if no flat map keeps the distances.
    rows, row_kind : array (points,), optional, and str
        The table's own labels, unless those are the positions, and what messages call a row.
    measured : array (points,), optional
        What the values are the residuals of.
    """

    about: Description
    coords: Floats
    values: Floats
    positions: Array
    missing_coords: Floats
    projection: Projection
    space: Floats | None = None
    rows: Array | None = None
    row_kind: str = "row"
    measured: Floats | None = None
    regression: Regression | None = None

    def described(self, **changes: Any) -> Self:
        """Return the records with some changes to their description."""
        return replace(self, about=replace(self.about, **changes))
