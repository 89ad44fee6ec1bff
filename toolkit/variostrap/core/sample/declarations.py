"""What a user declares of a table's columns, with ``missing=`` and ``as_is=``."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from ..display.code import literal
from . import columns
from .columns import fold, parse

Missing = float | str | Iterable[float | str] | Mapping[str, Any] | None


class Declared(NamedTuple):
    """A `table`'s `missing` codes, and its columns that are taken `as_is`."""

    missing: Missing = None
    as_is: tuple[Hashable, ...] = ()
    table: pd.DataFrame = pd.DataFrame()

    @classmethod
    def of(cls, frame: pd.DataFrame, missing: Missing, as_is: Iterable[Hashable]) -> Self:
        """Check that the table has the columns which are named."""
        names = tuple(_as_list(as_is))
        for name in names:
            columns.find(frame, name)
        if isinstance(missing, Mapping):
            for name in missing:
                columns.find(frame, name)
        return cls(missing, names, frame)

    def trusts(self, *names: Hashable) -> bool:
        """Return whether any of these columns is to be taken as it is."""
        return not set(map(fold, names)).isdisjoint(map(fold, self.as_is))

    def overruling(self, *names: Hashable) -> str:
        """Tell the user how to take these columns as they are too."""
        option = f"as_is={literal(list(map(str, [*self.as_is, *names])))}"
        if len(names) == 1:
            return f"take the column as it is ({option})"
        return f"take the columns as they are ({option})"

    def codes_of(self, name: Hashable) -> list[Any]:
        """Return the missing codes of a column."""
        codes = self.missing
        if isinstance(codes, Mapping):
            folded = {fold(key): own for key, own in codes.items()}
            codes = codes.get(cast(str, name), folded.get(fold(name)))
        return _as_list(codes)

    def with_codes(self, name: Hashable, codes: list[Any]) -> Missing:
        """Return what `missing` would be with further codes for a column."""
        by_column = self.missing
        if not isinstance(by_column, Mapping):  # the new codes may be real values elsewhere
            by_column = {
                str(key): self.codes_of(key)
                for key, column in self.table.items()
                if self.blanked(column).count() < column.count()
            }
        others = {key: own for key, own in by_column.items() if fold(key) != fold(name)}
        return {**others, str(name): [*self.codes_of(name), *codes]}

    def blanked(self, column: pd.Series) -> pd.Series:
        """Return a column without its missing codes."""
        return without_codes(column, self.codes_of(column.name))

    def as_code(self) -> dict[str, str]:
        """Return what a sample records, for the code that makes it again."""
        attrs = {}
        if self.missing is not None:
            attrs["missing_codes"] = literal(self.missing)
        if self.as_is:
            attrs["as_is"] = literal(list(map(str, self.as_is)))
        return attrs


def without_codes(column: pd.Series, codes: Iterable[Any]) -> pd.Series:
    """Blank the cells that hold one of the `codes`."""
    texts = {fold(code) for code in codes}
    if not texts:
        return column
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        hit = np.zeros(len(column), dtype=bool)
    else:
        cells = [fold(cell) for cell in column]
        values = np.array([parse(cell, ".") for cell in cells], dtype=float)
        hit = np.array([cell in texts for cell in cells], dtype=bool)
    for code in texts:
        value = parse(code, ".")
        if value is None:
            value = parse(code, ",")
        if value is not None:
            # A code such as 1e31 or -99.9 may have been stored in single precision.
            if abs(value) < 3.4e38:
                single = float(np.float32(value))
            else:
                single = value
            hit |= np.isin(values, [value, single])
    if not hit.any():
        return column
    blanked = columns.as_column(column.astype(object).mask(hit).tolist())
    return blanked.set_axis(column.index).rename(column.name)


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    if np.iterable(given) and not isinstance(given, str):
        return list(given)
    return [given]
