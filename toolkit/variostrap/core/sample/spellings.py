"""Names that are one, although they differ in their capitals or spaces."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from ..cautions import Caution, Change, InputError
from . import columns
from .declarations import Declared


def simplified(name: Any) -> str:
    """Return a name without its capitals, accents and spaces."""
    letters = unicodedata.normalize("NFKD", columns.fold(name))
    # Other scripts write vowels and tones with such marks, so only Latin letters lose them.
    kept: list[str] = []
    for letter in letters:
        is_an_accent = unicodedata.combining(letter) and kept and kept[-1].isascii()
        if not is_an_accent and not letter.isspace():
            kept.append(letter)
    return "".join(kept)


def _as_it_looks(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def categories(column: pd.Series, declared: Declared) -> list[list[Any]]:
    """Return the spellings of each category in a column, the commonest first."""
    counts = column.value_counts()
    ranked = sorted(counts[counts > 0].items(), key=lambda pair: (-pair[1], str(pair[0])))
    by_name: dict[Any, list[Any]] = {}
    for spelling, _ in ranked:
        name = spelling
        if isinstance(spelling, str):
            name = _as_it_looks(spelling)
            if not declared.trusts(column.name):
                name = name.casefold()
        by_name.setdefault(name, []).append(spelling)
    return list(by_name.values())


def merged(
    column: pd.Series, declared: Declared, cautions: list[Caution], preferred: Collection[str] = ()
) -> pd.Series:
    """Give each category one spelling: a `preferred` one if it has any, or else the commonest."""
    found = categories(column, declared)
    changes: dict[str, str] = {}
    for spellings in found:
        chosen = max(spellings, key=lambda one: one in preferred)
        changes |= {other: chosen for other in spellings if other != chosen}
    visible = [pair for pair in changes.items() if len(set(map(_as_it_looks, pair))) > 1]
    if visible:
        example = " and ".join(map(repr, visible[0]))
        if len(found) == 1:
            remedy = f"If capitals matter, as in genotypes, {declared.overruling(column.name)}."
            raise InputError(
                f"The categories of {column.name!r} differ only in their capitals, as {example} "
                "do, so they count as a single one.",
                remedy,
            )
        words = f"In {column.name}, spellings that differ only in their capitals were merged"
        cautions.append(Change(f"{words}.", private=f"{words}, such as {example}."))
    if not changes:
        return column
    return column.mask(column.isin(list(changes)), column.astype(object).map(changes))


def _similar(names: Iterable[Any]) -> list[str]:
    """Return some of the distinct `names` that differ only in capitals, accents or spaces."""
    by_name: dict[str, list[str]] = {}
    for name in names:
        if isinstance(name, str):
            by_name.setdefault(simplified(name), []).append(name)
    return next((spellings for spellings in by_name.values() if len(spellings) > 1), [])


def doubts(subject: str, names: Iterable[Any]) -> list[Caution]:
    """Caution about names that differ in an accent or a space, which may well change a meaning."""
    found = _similar(names)
    if not found:
        return []
    words = f"{subject} differ only in their accents or spaces"
    effect = "They count as different. If they are the same, give them one spelling."
    private = f"{words}, as {found[0]!r} and {found[1]!r} do. {effect}"  # it may name one person
    return [Caution(f"{words}. {effect}", private=private)]


def refuse_twice_named(groups: Iterable[Any]) -> None:
    """Refuse groups whose names differ only in their capitals. Their samples cannot be merged."""
    seen: dict[str, str] = {}
    for name in map(str, groups):
        first = seen.setdefault(_as_it_looks(name).casefold(), name)
        if first != name:
            raise InputError(
                f"The groups {first!r} and {name!r} differ only in their capitals or spaces. If "
                "they are one, merge them first, as with table[column].str.strip().str.lower(). If "
                "not, give them other names."
            )
