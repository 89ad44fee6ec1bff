"""What a regression's terms are called in a manuscript.

They are named while the columns are still stand-ins. Later, the brackets of a name or a level could
not be told from those of the formula.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .expressions import COLUMN, FACTOR

_CATEGORY = re.compile(rf"(?:C|factor|as\.factor)\(\s*({COLUMN.pattern})\s*[,)].*", re.DOTALL)
_AS_IT_IS = re.compile(r"I\((.*)\)", re.DOTALL)
_LEVEL = re.compile(r"\[(?:T\.)?(.*)\]", re.DOTALL)


class Term(NamedTuple):
    """A column of a design: its `label`, and the `covariate` of which it may be one level."""

    label: str
    covariate: str


def describe(term: str, factors: Mapping[str, str], names: Sequence[str]) -> Term:
    """Describe a term that is written in stand-ins for `factors`, whose columns have `names`."""
    keys = FACTOR.findall(term)
    if not keys:
        return Term(term, "")  # the intercept
    covariates = [_covariate(factors[key], names) for key in keys]
    *inner, last = FACTOR.split(term)[1:]
    endings = [ending.removesuffix(":") for ending in inner] + [last]
    parts = []
    for covariate, ending in zip(covariates, endings, strict=True):
        level = _LEVEL.fullmatch(ending)
        if level:
            parts.append(f"{covariate}: {level[1]}")
        else:
            parts.append(covariate)
    return Term(" × ".join(parts), " × ".join(covariates))


def _covariate(code: str, names: Sequence[str]) -> str:
    inner = _CATEGORY.fullmatch(code) or _AS_IT_IS.fullmatch(code)
    if inner:
        code = inner[1]
    return COLUMN.sub(lambda match: names[int(match[1])], code)
