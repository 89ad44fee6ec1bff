"""Spell out the signs that an encoding lacks, as Windows' code pages lack "≤" and "τ"."""

import locale
import sys

_SPELT = {"≤": "<=", "τ": "tau", "α": "alpha", "∞": "inf", "±": "+/-", "×": "x", "°": " deg"}
_SPELT |= {"²": "^2", "³": "^3", "–": "-", "…": "...", "·": "-", "é": "e"}


def _for_the_encoding(text: str, encoding: str) -> str:
    for sign, spelt in _SPELT.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelt)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def for_the_output(text: str) -> str:
    """Return text that can be printed, even if the output is redirected into a code page."""
    return _for_the_encoding(text, getattr(sys.stdout, "encoding", None) or "utf-8")


def for_a_file(text: str) -> str:
    """Return text that a file can take if it was opened without naming an encoding."""
    return _for_the_encoding(text, "utf-8" if sys.flags.utf8_mode else locale.getencoding())


class Printable(str):
    """Text that keeps all of its signs, and spells them out only when it is printed."""

    def __str__(self) -> str:
        """Return what the output can take."""
        return for_the_output(super().__str__())
