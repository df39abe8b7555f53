"""The errors that qbb raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class QbbError(Exception):
    """The root of every error that qbb raises on purpose."""


class InputError(QbbError, ValueError):
    """A problem, file or setting is malformed, or asks for something that qbb does not solve."""


class BackendError(QbbError):
    """An optional package, licence or service is missing or has failed."""


class NumericalError(QbbError):
    """A result has failed qbb's own final check. This is a defect in qbb."""


class ProofWarning(UserWarning):
    """The proof of a result could not be written. The result stands."""


def unknown(kind: str, word: object, choices: Iterable[str]) -> InputError:
    """The error for a word that is none of `choices`, with the nearest one as a suggestion."""
    choices = list(choices)
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(choices)}"
    return InputError(f"unknown {kind} {word!r:.80}: {hint}")
