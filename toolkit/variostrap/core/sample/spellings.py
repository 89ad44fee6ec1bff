"""Names that are probably one, although they differ in their capitals, accents or spaces."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..notes import Kind, Note
from . import columns


def simplified(name: Any) -> str:
    """Return what the spellings of a name have in common."""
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


def without_unseen_differences(column: pd.Series) -> pd.Series:
    """Give texts that look exactly the same the spelling that comes first."""
    first: dict[str, str] = {}
    changes = {}
    for name in column.dropna().unique():
        if isinstance(name, str) and first.setdefault(_as_it_looks(name), name) != name:
            changes[name] = first[_as_it_looks(name)]
    if not changes:
        return column
    return column.mask(column.isin(list(changes)), column.astype(object).map(changes))


def caution(kind: Kind, subject: str, names: Iterable[Any], effect: str) -> list[Note]:
    """Caution if some of the distinct `names` are spellings of one, and say its `effect`."""
    by_name: dict[str, list[str]] = {}
    for name in names:
        if isinstance(name, str):
            by_name.setdefault(simplified(name), []).append(name)
    several = [spellings for spellings in by_name.values() if len(spellings) > 1]
    if not several:
        return []
    first, second, *_ = several[0]
    words = f"{subject} differ only in their capitals, accents or spaces"
    private = f"{words}, as {first!r} and {second!r} do. {effect}"  # one may name a person's kind
    return [Note(kind, f"{words}. {effect}", private=private)]


def of_categories(kind: Kind, subject: str, names: Iterable[Any]) -> list[Note]:
    """Caution about categories with similar spellings. They stay apart, as "Aa" and "aa" must."""
    effect = "They count as different. If they are the same, give them one spelling."
    return caution(kind, subject, names, effect)
