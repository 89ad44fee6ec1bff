"""Typed records of settings and of numbers, which label themselves for a result's dataset."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np


def along(*dims: str, default: Any = MISSING) -> Any:
    """Declare a field that is a variable of a dataset, with these dimensions."""
    return field(default=default, metadata={"dims": dims})


@dataclass(frozen=True, eq=False)
class Record:
    """A field that is declared `along` dimensions is a variable, and any other an attribute.

    Attributes
    ----------
    NAMES : dict
        What a dataset calls some of the fields. One whose name is empty is left out.
    """

    NAMES: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def named_fields(cls) -> Iterator[tuple[str, Field[Any]]]:
        """Yield the fields that a dataset has, with their names there."""
        for one in fields(cls):
            name = cls.NAMES.get(one.name, one.name)
            if name:
                yield name, one

    def attrs(self) -> dict[str, Any]:
        """Return the attributes, as NetCDF can hold them. It has neither None nor truth values."""
        attrs: dict[str, Any] = {}
        for name, one in self.named_fields():
            value = getattr(self, one.name)
            if value is None or "dims" in one.metadata:
                continue
            if isinstance(value, bool | np.bool_):
                value = int(value)
            elif isinstance(value, dict | tuple):
                value = json.dumps(value)
            attrs[name] = value
        return attrs

    def variables(self) -> dict[str, Any]:
        """Return each variable's dimensions and values."""
        variables = {}
        for name, one in self.named_fields():
            value = getattr(self, one.name)
            if value is not None and "dims" in one.metadata:
                variables[name] = (one.metadata["dims"], value)
        return variables
