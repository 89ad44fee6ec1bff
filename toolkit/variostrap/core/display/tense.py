"""A report says its findings in the present tense, and its Results say them in the past."""

from enum import Enum, auto

_IRREGULAR = {
    "is": "was",
    "are": "were",
    "have": "had",
    "do": "did",
    "goes": "went",
    "grows": "grew",
    "shrinks": "shrank",
}


class Tense(Enum):
    """Called with a verb in the present tense, it returns that verb in its own."""

    PRESENT = auto()
    PAST = auto()

    def __call__(self, verb: str) -> str:
        """Return the verb in this tense."""
        if self is Tense.PRESENT:
            return verb
        if verb in _IRREGULAR:
            return _IRREGULAR[verb]
        return verb.removesuffix("s").removesuffix("e") + "ed"
